"""What given metrics need of the capacity, and what their traffic loses where it gets less.

A *gate* is a lane in a failure, as one rank of traffic meets it. It passes (capacity − before) / load of that rank,
within 0 and 1, where ``before`` is the load of the ranks that go first. A path delivers the least that its gates pass.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from survplan.graph.arcs import offsets
from survplan.model.arrays import Floats, Indices
from survplan.model.problem import Goal
from survplan.planning.igp.case import IgpCase, IgpMatrix
from survplan.planning.igp.flow_kernel import Whole
from survplan.planning.igp.path_kernel import BROKEN
from survplan.planning.igp.paths import RiskyPaths, risky_paths
from survplan.planning.igp.routing import ids
from survplan.planning.posing.task import Risk
from survplan.planning.statement.catalogue import SLACK

HOLDS = 1e-9
"""The excess up to which goals hold."""
_A_LITTLE = 1e-4
"""Of the mean demand: the capacity that makes a candidate exist, where any fraction of a module may be bought."""


class LossyPairs:
    """The pairs of one matrix that may lose traffic: pair i is ``demand[i]`` in ``failure[i]``.

    Path p is a ``part`` of its ``pair``. Gates have a ``place`` (rank, state and lane), and their loads are in units of
    capacity. ``unrouted`` are the demands that lose traffic with no failure, whatever is bought.
    """

    def __init__(self, matrix: IgpMatrix, paths: RiskyPaths, place: Indices, link: Indices, loads: Floats) -> None:
        failing, lengths, states = paths.state > 0, np.diff(paths.first), len(matrix.task.failures) + 1
        self.matrix, self.unrouted, self.part = matrix, np.unique(paths.rule[~failing]), paths.part[failing]
        self.first, self.gates = offsets(lengths[failing]), paths.gates[np.repeat(failing, lengths)]
        pairs, self.pair = np.unique((paths.rule * states + paths.state)[failing], return_inverse=True)
        self.demand, self.failure = pairs // states, pairs % states - 1
        self.place, self.link, (self.before, self.load) = place, link, loads

    def lost(self, capacity: Floats) -> Floats:
        """Per pair, the share that is lost."""
        if not len(self.part):
            return np.zeros(0)
        passes = np.clip((capacity[self.link] * (1 + 2 * SLACK) - self.before) / self.load, 0, 1)
        passes[BROKEN] = 0.0
        delivered = np.minimum.reduceat(passes[self.gates], self.first[:-1])
        return np.bincount(self.pair, self.part * (1 - delivered)).astype(np.float64)

    def raise_floor(self, floor: Floats) -> None:
        """A path that is more of its demand than may be lost needs the rest to pass each of its gates."""
        promised = self.matrix.promised[self.demand] * self.matrix.task.judged[self.failure]
        share = 1 - (1 - promised[self.pair]) / self.part
        least = np.zeros(len(self.link))
        np.maximum.at(least, self.gates, np.repeat(share, np.diff(self.first)))
        needed = np.flatnonzero(least[1:] > 1e-12) + 1
        np.maximum.at(floor, self.link[needed], self.before[needed] + least[needed] * self.load[needed])


class GoalLosses:
    """By how much the losses of some pairs exceed what goals and risks allow, as a share: at most 0 if they hold."""

    def __init__(self, pairs: LossyPairs, goals: Sequence[Goal], risks: Sequence[Risk] = ()) -> None:
        task, volume, self._pairs, self._risks = pairs.matrix.task, pairs.matrix.volume, pairs, risks
        self._judged, allowed, self._on_worst = task.judged[pairs.failure], np.ones(len(volume)), []
        rows, most = [sparse.csr_array((1, len(pairs.demand)))], [1.0]
        for goal in goals:
            members = task.members(goal)
            if not (counted := task.counted[members] & task.judged).any():
                continue
            if goal.measure == "s_min":
                allowed[members] = np.minimum(allowed[members], 1 - goal.value)
            elif goal.measure == "b_avg":
                total = volume[members] @ counted.any(axis=1)
                self._on_worst.append((members, volume[members] / total, 1 - goal.value))
            else:
                at_stake, own = volume[members] @ counted, np.flatnonzero(np.isin(pairs.demand, members) & self._judged)
                failure, shape = pairs.failure[own], (len(at_stake), len(pairs.demand))
                each = sparse.csr_array((volume[pairs.demand[own]] / at_stake[failure], (failure, own)), shape)
                weight = task.weights * (at_stake > 0)
                rows.append(each if goal.measure == "d_min" else sparse.csr_array([weight / weight.sum()]) @ each)
                most += [1 - goal.value] * rows[-1].shape[0]
        self._allowed, self._rows, self._most = allowed[pairs.demand], sparse.vstack(rows, format="csr"), np.array(most)

    def excess(self, lost: Floats) -> float:
        judged = lost * self._judged
        found = [(judged - self._allowed).max(initial=-1.0), (self._rows @ lost - self._most).max()]
        if self._on_worst:
            worst = np.zeros(len(self._pairs.matrix.volume))
            np.maximum.at(worst, self._pairs.demand, judged)
            found += [worst[members] @ weights - most for members, weights, most in self._on_worst]
        found += [self._mean_loss(risk, lost) / max(risk.most, 1e-7) - min(risk.most / 1e-7, 1) for risk in self._risks]
        return float(max(found))

    def _mean_loss(self, risk: Risk, lost: Floats) -> float:
        """Over the worst part of the probability."""
        worth = (risk.worth * self._pairs.matrix.task.volumes)[self._pairs.demand]
        loss = risk.unavoidable + np.bincount(self._pairs.failure, worth * lost, len(risk.unavoidable))
        order = np.argsort(-loss)
        within = np.diff(np.minimum(risk.probability[order].cumsum(), risk.tail), prepend=0.0)
        return float(loss[order] @ within / risk.tail)


class RoutedCase:
    """A case under given weights. Per link: the ``peak`` load that it is offered, the capacity that it needs with no
    failure (``working``), and the capacity with which it drops nothing (``full``).
    """

    def __init__(self, case: IgpCase, weight: Whole) -> None:
        self.case, self.weight = case, weight.copy()
        self._loads = case.by_rank.loads(self.weight).reshape(len(case.matrices), case.n_ranks, -1, case.lanes)
        total, catalogue = self._loads.sum(axis=1), case.catalogue
        self.peak = case.per_link(total[:, np.append(True, case.task.judged)])
        offered = case.per_link(total)
        least = np.full(case.links, np.inf)
        np.minimum.at(least, catalogue.link, _A_LITTLE if catalogue.fractional else catalogue.size)
        built = np.where(case.optional & (offered > 0) & np.isfinite(least), least, 0.0)
        self.working = np.maximum(case.per_link(total[:, 0]) * case.calm, built)
        self.full = np.maximum(self.working, case.per_link(total[:, 1:]) * case.failed)
        self.metrics = case.metrics(self.weight, offered)

    def need_at(self, reach: float) -> Floats:
        """The capacity with which every lane passes ``IgpCase.shares_by_rank``."""
        loads, shares = self._loads[:, :, 1:], self.case.shares_by_rank(reach)[:, None, None]
        needs = (loads.cumsum(axis=1) - loads * (1 - shares)) * (loads * shares > 0)
        return np.maximum(self.working, self.case.per_link(needs) * self.case.failed)

    @cached_property
    def loses_nothing(self) -> bool:
        """Whether all traffic that has a path must arrive, and does so in the ``full`` capacity."""
        case = self.case
        if case.task.risks or not all((own.promised >= 1).all() for own in case.matrices):
            return False
        if not case.may_break_rules(self.weight):
            return True
        if case.has_limits and case.problem.best_effort:
            return False
        case.ruled.follow(self.weight)
        return not case.ruled.broken

    @cached_property
    def exposures(self) -> list[LossyPairs] | None:
        """Of each matrix with traffic that may be lost. None if their paths are too many to list."""
        found = []
        for matrix, loads in () if self.loses_nothing else zip(self.case.matrices, self._loads, strict=True):
            if matrix.task.demands:
                if (exposure := self._exposure(matrix, loads)) is None:
                    return None
                found.append(exposure)
        return found

    def _exposure(self, matrix: IgpMatrix, loads: Floats) -> LossyPairs | None:
        case, lane_link = self.case, self.case.task.graph.lane_link
        up_to = loads.cumsum(axis=0) * case.failed
        at_risk = (loads > 0) & (up_to > np.maximum(self.working, case.catalogue.installed)[lane_link] * (1 + SLACK))
        at_risk[:, 0] = False
        gate = (at_risk.cumsum().reshape(loads.shape) * at_risk).astype(np.int32)
        sinks, rules, demand = case.rules_of(matrix)
        if (paths := risky_paths(case.net, ids(sinks), rules, self.weight, matrix.rank[demand], gate)) is None:
            return None
        place, own = np.vstack([[0, 0, 0], np.argwhere(at_risk)]), loads[at_risk] * case.failed
        both = np.column_stack([[0.0, 1.0], [up_to[at_risk] - own, own]])
        return LossyPairs(matrix, paths._replace(rule=demand[paths.rule]), place, lane_link[place[:, 2]], both)

    @cached_property
    def unrouted(self) -> list[str]:
        """The demands that lose traffic with no failure, whatever is bought."""
        return list({own.matrix.task.demands[k].id: 0 for own in self.exposures or () for k in own.unrouted})

    @cached_property
    def floor(self) -> Floats:
        """A capacity that every plan with these metrics has."""
        floor = (self.full if self.loses_nothing else self.working).copy()
        for exposure in self.exposures or ():
            exposure.raise_floor(floor)
        return floor

    def losses_of(self, goals: Sequence[Goal], *, with_risks: bool = False) -> list[GoalLosses]:
        """One for each exposure."""
        return [GoalLosses(own, goals, own.matrix.task.risks * with_risks) for own in self.exposures or ()]

    def lost(self, capacity: Floats) -> list[Floats]:
        return [exposure.lost(capacity) for exposure in self.exposures or ()]


def excess(losses: Sequence[GoalLosses], lost: Sequence[Floats]) -> float:
    """In the matrix where it is largest."""
    return max((own.excess(each) for own, each in zip(losses, lost, strict=True)), default=0.0)
