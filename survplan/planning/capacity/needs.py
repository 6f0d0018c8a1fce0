"""What must cross a partition of the nodes in each state, under one traffic matrix, for every plan over all paths.

On one-way links, only what goes from an earlier to a later part counts. Needs are capacities: a volume is divided
by its state's utilisation cap.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.problem import Goal, Protection
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.statement import Statement

_MOST_GROUPS = 8
SURELY = 1 - 2 * SLACK
"""What the engine would let pass, or rounding noise, must not cost a module."""


class _Excuses(NamedTuple):
    """Commodity k may lose ``each[k]`` in a judged state s, and those of ``groups[g]`` together ``shared[g, s]``."""

    each: Floats
    groups: Bools
    shared: Floats


class Needs:
    """``lone[e]`` is a state that kills link e alone and exempts nobody, or 0. ``counted`` includes state 0."""

    def __init__(self, statement: Statement) -> None:
        task, traffic, losses = statement.task, statement.traffic, statement.losses
        self.statement, self._one_way = statement, task.network.link_model != "undirected"
        self.dead = np.pad(task.dead, ((1, 0), (0, 0)))
        self.counted = traffic.counted & task.problem.aims
        self.protected: Bools = self.counted.sum(axis=1) > 0
        plain = (self.dead.sum(axis=1) == 1) & (self.counted == self.protected[:, None]).all(axis=0)
        self.counted[:, 0] = True
        self._exempt = sparse.csr_array((self.protected[:, None] & ~self.counted).T, dtype=np.float64)
        self._judged = np.append(False, task.judged)
        self.lone = np.zeros(statement.n_links, dtype=np.intp)
        self.lone[self.dead[plain].argmax(axis=1)] = np.flatnonzero(plain)
        self.wide = np.flatnonzero(~plain & self.dead.any(axis=1) & self.counted.any(axis=0))
        self.utilization = np.full(statement.n_states, task.problem.max_utilization_failed)
        self.utilization[0] = task.problem.max_utilization
        self.standby = np.zeros(statement.n_links)
        for standby in task.network.standby:
            self.standby[[task.network.link_index[link] for link in standby.links]] += (
                standby.amount / statement.units.flow
            )

        on_s = self._excuses([(goal, True) for goal in task.goals if goal.demands is not None])
        by_mean = np.divide(
            losses.mean_total,
            losses.state_weight,
            out=np.full(statement.n_states, np.inf),
            where=losses.state_weight > 0,
        )
        overall = np.where(losses.allowed, np.minimum(np.minimum(losses.per_state, losses.worst_total), by_mean), 0.0)
        self.excuses = _Excuses(
            losses.per_commodity,
            np.vstack([np.ones((1, len(traffic.volume)), np.bool_), on_s.groups]),
            np.vstack([overall, on_s.shared]),
        )
        ways = [task.problem.protection(members[0].service_class) for members in statement.members]
        static = np.array([not _uses_spare(way) for way in ways], dtype=np.bool_)
        self._on_p = self._excuses([(goal, goal.on == "P" or static) for goal in task.goals])
        reserving = np.array([way.on_links or way.backup == "dedicated" for way in ways], dtype=np.bool_)
        straddling = np.array([way.straddles for way in ways], dtype=np.bool_)
        self._straddled = bool(straddling.any())
        bound = (self._on_p.each < traffic.volume) | self._on_p.groups.any(axis=0)
        self.doubled: Bools = self.protected & bound & reserving & ~straddling & (not task.network.standby)
        """Per commodity, whether each unit that is to outlive a failure of its link needs a unit of Reserve."""

    def _excuses(self, goals: list[tuple[Goal, Bools | bool]]) -> _Excuses:
        """What these goals allow, each binding only the commodities that it is given with."""
        statement, volume = self.statement, self.statement.traffic.volume
        each, groups, shared = volume.copy(), [], []
        counted, weights = self.counted & self._judged, np.append(0.0, statement.task.weights)
        for goal, binds in goals:
            shares = np.ones(len(volume))
            if goal.demands is not None:
                shares = np.array([np.mean([d.id in goal.demands for d in members]) for members in statement.members])
            if goal.measure == "s_min":
                each = np.where((shares == 1) & binds, np.minimum(each, (1 - goal.value) * volume), each)
                continue
            # The volume at stake may be overstated, where a commodity has members outside the goal.
            at_stake = (volume * (shares > 0)) @ counted
            allowed = (1 - goal.value) * at_stake
            if goal.measure == "b_avg":
                allowed[:] = (1 - goal.value) * (volume * (shares > 0)) @ counted.any(axis=1)
            elif goal.measure == "a_avg":
                allowed *= weights @ (at_stake > 0) / np.maximum(weights, 1e-300 + 1e-12 * weights.max())
            groups.append((shares == 1) & binds)
            shared.append(np.where(self._judged & ((weights > 0) | (goal.measure != "a_avg")), allowed, np.inf))
        largest = sorted(range(len(groups)), key=lambda g: -(volume @ groups[g]))[:_MOST_GROUPS]
        return _Excuses(
            each,
            np.reshape(groups, (-1, len(volume)))[largest] > 0,
            np.reshape(shared, (-1, statement.n_states))[largest],
        )

    def across(self, parts: Ints) -> Floats:
        """Partitions by commodities: 1 where the commodity must cross."""
        tail, head = parts[:, self.statement.traffic.source], parts[:, self.statement.traffic.target]
        return (tail < head if self._one_way else tail != head).astype(np.float64)

    def of(self, crossing: Bools, across: Floats) -> tuple[Floats, Floats]:
        """Partitions by states: the capacity that must cross with no loss, and how much the goals excuse."""
        carried = across * self.statement.traffic.volume
        whole = self._per_state(carried)
        whole[:, 0] = carried.sum(axis=1) + crossing @ self.standby
        return whole * SURELY / self.utilization, self._excused(self.excuses, across) / self.utilization

    def _per_state(self, amounts: Floats) -> Floats:
        """Amounts per commodity, summed over those that count in each failure."""
        sums = np.repeat((amounts @ self.protected)[:, None], self.statement.n_states, axis=1)
        sums[:, 0] = 0.0
        return np.maximum(sums - (self._exempt @ amounts.T).T, 0.0) if self._exempt.nnz else sums

    def _excused(self, excuses: _Excuses, across: Floats) -> Floats:
        least = total = self._per_state(across * excuses.each)
        for group, shared in zip(excuses.groups, excuses.shared, strict=True):
            inside = total if group.all() else self._per_state(across * (excuses.each * group))
            least = np.minimum(least, total - inside + shared)
        return least

    def with_reserves(self, crossing: Bools, across: Floats, need: Floats) -> Floats:
        """Per partition, the capacity that its n crossing links need together, given what each state ``need``s.

        Flow that outlives the failure of its crossing link has its like in Reserves on the others. They are held
        with no failure. Summed over the n failures, each unit is held n - 1 times and drawn on once.
        """
        doubled, n = across * self.doubled, crossing.sum(axis=1)
        unprotected = (self._excused(self._on_p, doubled)[:, self.lone] * crossing).sum(axis=1)
        reserved = (doubled @ self.statement.traffic.volume - unprotected) * SURELY
        normal = need[:, 0] + reserved / self.utilization[0]
        failed = ((need[:, self.lone] * crossing).sum(axis=1) + (n - 2) * reserved / self.utilization[-1]) / np.maximum(
            n - 1, 1
        )
        applies = (reserved > 0) & ~(crossing & ~self._judged[self.lone]).any(axis=1)
        return np.maximum(normal, failed * ((n > 1) & (not self._straddled))) * applies

    @property
    def doubled_volume(self) -> Floats:
        """Per commodity, about what it needs in Reserves."""
        return (
            np.maximum(self.statement.traffic.volume - 2 * self._on_p.each * (not len(self._on_p.groups)), 0)
            * self.doubled
        )


def _uses_spare(way: Protection) -> bool:
    return way.restores or way.bypasses or way.backup == "shared"
