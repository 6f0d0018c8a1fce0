"""Values that no plan exceeds, whatever is bought, because of the graph and of what the schemes can do.

Let λ(f, e) be the share of a demand's flow over link e that nothing can save in failure f. Its flow crosses every
cut, so it loses at least 1 / c in some failure, where c is its least cut with capacities 1 / max λ(f, e). For
diversity, c is the number of disjoint paths. Its mean loss is at least its shortest path with lengths Σ w(f) λ(f, e).

Limits in a failure may *block* a working path: no detours round its gaps keep them. If each working path is blocked by
one of n failures, a demand that has only local Moves loses at least 1 / n in one of those.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from survplan.graph.connection import LeastCuts, reaches
from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.network.path_limits import Path
from survplan.model.problem import Goal, Layer, aps_share
from survplan.planning.candidates.gaps import WaysRound
from survplan.planning.posing.disjoint import least_sharing
from survplan.planning.posing.task import Task


class Ceiling(NamedTuple):
    """``lossy`` is whether some loss is certain, however slight. A scheme holds back the ``limited`` demands."""

    value: float
    lossy: bool
    limited: Sequence[int] = ()

    def excludes(self, target: float) -> bool:
        return self.lossy and (target == 1 or target > self.value * (1 + 1e-12) + 1e-12 * bool(self.limited))


class Means(NamedTuple):
    """What can save flow in one layer, where no end-to-end path can: of any gap, and of a gap of one link."""

    any_gap: bool
    one_link: float


class Limit(NamedTuple):
    """A demand loses at least ``worst`` of its volume in some failure, and ``each`` in each if its routes are given."""

    worst: float
    each: Floats | None = None
    means: Means | None = None


class Ceilings:
    """For the goals of one task, over its judged failures."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._counted = task.counted & task.judged
        self._volumes, self._weights = task.volumes, task.weights
        self._most_hit = np.array([failure.most_on_a_path for failure in task.failures])
        self.severed: Bools = task.severed & self._counted
        self._limits: dict[tuple[int, Layer], Limit] = {}
        self._ways_round = WaysRound(task)
        self._blocked: dict[int, float] = {}
        self._losses: dict[Means, sparse.csr_array] = {}
        self._cuts: dict[bytes, LeastCuts] = {}

    def members(self, goal: Goal) -> Indices:
        """The goal's demands that have a pair that counts."""
        members = self._task.members(goal)
        return members[self._counted[members].any(axis=1)]

    def of(self, goal: Goal, *, by_scheme: bool = True) -> Ceiling:
        """Without ``by_scheme``, it is the measure when every pair that stays connected is served in full."""
        members = self.members(goal)
        limits = {i: self.limit(k, goal.on) for i, k in enumerate(members.tolist()) if by_scheme}
        limits = {i: limit for i, limit in limits.items() if limit.worst > 0}
        severed, volume = self.severed[members], self._volumes[members]
        if not limits and not severed.any():
            return Ceiling(1.0, lossy=False)
        worst = np.where(severed.any(axis=1), 1.0, 0.0)
        worst[list(limits)] = np.maximum(worst[list(limits)], [limit.worst for limit in limits.values()])
        if goal.measure in ("s_min", "b_avg"):
            loss = worst.max() if goal.measure == "s_min" else volume @ worst / volume.sum()
        else:
            loss = self._loss_per_failure(goal.measure, members, limits)
        return Ceiling(max(float(1 - loss), 0.0), lossy=True, limited=members[list(limits)].tolist())

    def _loss_per_failure(self, measure: str, members: Indices, limits: dict[int, Limit]) -> float:
        """The worst or the mean, over the failures, of the share of the members' volume that is lost."""
        severed, volume = self.severed[members], self._volumes[members]
        at_stake, lost = volume @ self._counted[members], volume @ severed
        weight = self._weights * (at_stake > 0)
        at_stake[at_stake == 0] = 1.0
        price = weight / weight.sum() / at_stake
        somewhere = 0.0
        for i, limit in limits.items():
            if limit.each is not None:
                lost += volume[i] * limit.each * ~severed[i]
            elif limit.means is not None:
                somewhere += volume[i] * self._least_loss(members[i], limit.means, price * ~severed[i])
        mean = float(price @ lost + somewhere)
        if measure == "a_avg":
            return mean
        alone = [volume[i] * limit.worst / at_stake[self._counted[members[i]]].max() for i, limit in limits.items()]
        return float(max((lost / at_stake).max(), mean, *alone))

    def limit(self, k: int, on: Layer) -> Limit:
        """What the scheme costs one demand."""
        if (k, on) not in self._limits:
            self._limits[k, on] = self._limit(k, on)
        return self._limits[k, on]

    def _limit(self, k: int, on: Layer) -> Limit:
        task = self._task
        demand, protection = task.demands[k], task.protections[k]
        if (protection.restores or protection.follows_metrics) and on == "S":
            return Limit(0.0)
        given = task.paths.given(demand)
        if protection.backs_up(on):
            if not (backupless := self.backupless.get(k)):
                return Limit(0.0)
            given = {path: flow for path, flow in given.items() if path in backupless}
        bypasses = protection.goes_round(on)
        means = Means(bypasses, 1.0 if bypasses else aps_share(task.problem.aps) * protection.switches)
        loss = self._loss(means)
        if given:
            each, total = np.zeros(len(task.failures)), max(sum(r.flow for r in demand.routes), demand.volume)
            for path, flow in given.items():
                links = [task.network.link_index[name] for name in path]
                lost = loss[:, links].max(axis=1).toarray().ravel()
                lost[self._blocking(k, path)] = 1.0
                each += flow / total * lost * self._counted[k]
            return Limit(float(each.max()), each)
        worst = max(self._worst(k, means) if loss.nnz else 0.0, self.blocked(k))
        return Limit(worst, means=means) if worst else Limit(0.0)

    def blocked(self, k: int) -> float:
        """A share of a demand that some failure blocks, whatever its working paths."""
        if k not in self._blocked:
            task, demand = self._task, self._task.demands[k]
            if given := task.paths.given(demand):
                share = max(flow * bool(self._blocking(k, path)) for path, flow in given.items()) / sum(given.values())
            elif self._splices(k) and (failures := self._ways_round.bypassable(demand).blocking):
                share = 1.0 if task.problem.routing == "single" else 1 / len(failures)
            else:
                share = 0.0
            self._blocked[k] = share
        return self._blocked[k]

    def held_by_limits(self, k: int) -> bool:
        """Whether its limits in a failure may be why a demand lacks a backup or a way round."""
        limited = self._task.limits.in_failure(self._task.demands[k])
        return bool(limited and (self.backupless.get(k) or self.blocked(k)))

    def _blocking(self, k: int, path: Path) -> list[int]:
        return list(self._ways_round.blocking(self._task.demands[k], path)) if self._splices(k) else []

    def _splices(self, k: int) -> bool:
        """Whether a demand has local Moves, and limits that they must keep."""
        task = self._task
        return bool((task.protections[k].local or task.network.standby) and task.limits.in_failure(task.demands[k]))

    @cached_property
    def backupless(self) -> dict[int, list[Path]]:
        """By demand: the working paths that are proven to have no disjoint backup. One stands for all if none is given.

        Best effort has seen to the demands that have nothing else.
        """
        task, cut_off = self._task, np.any(self.severed, axis=1).reshape(-1)
        backed = [
            k for k, p in enumerate(task.protections) if p.backup and not (p.needs_backup and task.problem.best_effort)
        ]
        unsure = [k for k in backed if not cut_off[k]]
        found = least_sharing(
            task.paths, task.limits, task.failures, task.dead, [task.demands[k] for k in unsure], self._counted[unsure]
        )
        lacking = {
            k: [p.working for p in pairs if p.shared and p.proven] for k, pairs in zip(unsure, found, strict=True)
        }
        return lacking | {k: list(task.paths.given(task.demands[k])) or [()] for k in backed if cut_off[k]}

    def _worst(self, k: int, means: Means) -> float:
        task, loss = self._task, self._loss(means)
        demand, counted = task.demands[k], self._counted[k]
        per_link, per_node = np.zeros(len(task.network.links)), np.zeros(len(task.network.nodes))
        np.maximum.at(per_link, loss.indices, loss.data * np.repeat(counted, np.diff(loss.indptr)))
        if not means.any_gap:
            failures, nodes = self._bare_nodes
            per_node[nodes[counted[failures]]] = 1.0
        key = per_link.tobytes() + per_node.tobytes()
        if key not in self._cuts:
            with np.errstate(divide="ignore"):
                self._cuts = {key: LeastCuts(task.graph, 1 / per_link, 1 / per_node)}
        cut = self._cuts[key].least(*task.paths.ends(demand))
        if math.isinf(cut):
            return 0.0
        least = float(per_link[per_link > 0].min(initial=1.0))
        most_paths = 1.0 if task.problem.routing == "single" else len(task.limits.working(demand).listed) or math.inf
        return max(1 / cut, least / most_paths)

    @cached_property
    def _bare_nodes(self) -> Indices:
        """Rows of failures and of their nodes, but for the nodes of rings that exist already."""
        network, failures = self._task.network, self._task.failures
        ringed = {end for link in compress(network.links, self._ringed) for end in (link.source, link.target)}
        dead = [
            (f, network.node_index[v]) for f, failure in enumerate(failures) for v in failure.nodes if v not in ringed
        ]
        return np.array(dead, dtype=np.intp).reshape(-1, 2).T

    def _least_loss(self, k: int, means: Means, price: Floats) -> float:
        """The least Σ price(f) × share lost, over the demand's paths. A failure's price is spread over its links."""
        from survplan.graph.shortest import shortest_tree

        task, graph = self._task, self._task.graph
        length = (price * self._counted[k] / self._most_hit) @ self._loss(means)
        source, target = task.paths.ends(task.demands[k])
        distance, via = np.empty(graph.n_nodes), np.empty(graph.n_nodes, dtype=np.int32)
        shortest_tree(graph, length[graph.lane_link], source, target, distance, via)
        return float(distance[target])

    def _loss(self, means: Means) -> sparse.csr_array:
        """λ, failures by links."""
        if means not in self._losses:
            task, index = self._task, self._task.network.node_index
            share, existing = aps_share(task.problem.aps), {s.protects for s in task.network.standby}
            switched = np.array([share * (link.id in existing) for link in task.network.links])
            saved = np.maximum(np.maximum(switched, self._ringed), means.one_link)
            loss = sparse.csr_array(task.dead, dtype=np.float64)
            for f in np.flatnonzero(task.judged) if saved.any() else ():
                joined, gone = reaches(task.graph, ~task.dead[f]), task.failures[f].nodes
                for i in range(loss.indptr[f], loss.indptr[f + 1]):
                    e = loss.indices[i]
                    link = task.network.links[e]
                    if link.source in gone or link.target in gone:
                        loss.data[i] = not (means.any_gap or self._ringed[e])
                    elif joined[index[link.source], index[link.target]]:
                        loss.data[i] = 1 - saved[e]
            loss.eliminate_zeros()
            self._losses[means] = loss
        return self._losses[means]

    @cached_property
    def _ringed(self) -> Bools:
        """Per link: whether a ring or p-cycle that exists already protects it."""
        network = self._task.network
        ringed = np.zeros(len(network.links), dtype=np.bool_)
        for ring in (standby for standby in network.standby if standby.protects is None):
            own = [network.link_index[name] for name in ring.links]
            nodes = {end for e in own for end in (network.links[e].source, network.links[e].target)}
            ringed[own] = True
            if ring.straddles:
                ringed |= [link.source in nodes and link.target in nodes for link in network.links]
        return ringed
