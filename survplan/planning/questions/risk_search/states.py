"""The least that each likely state must lose, as a function of the capacities, and what is known of that function.

Give each lane a *toll* π from 0 to 1. A unit of commodity k is either lost, or crosses living lanes whose tolls add up
to its shortest distance at least. A lane collects no more than its toll times its capacity. So whatever the routing,

    loss(s) ≥ Σ volume(k) × min(1, distance(k)) − Σ π(lane) × capacity(lane), over the lanes that live in s.

Distances are those of the whole network, so one set of tolls speaks of every state. The prices of the most that a
state can carry make this an equation for that state and those capacities. The first sum is always computed afresh.
"""

import threading
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.graph.arcs import Graph
from survplan.graph.rerouting.allowed import allowed_paths
from survplan.graph.rerouting.most_flow import SLACK, most_flow
from survplan.graph.rerouting.pieces import Pieces
from survplan.graph.shortest import grow_tree, trace_lanes
from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.planning.capacity.needs import SURELY
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline
from survplan.solver.kernels import hot_kernel, wide

_AT_ONCE, _TOLLS_PER_LINK = 64, 15
_NOISE = 2 * (1 - SURELY)
"""Of all the traffic. Tolls that give a smaller loss might prove none."""


class Tolls(NamedTuple):
    """Set t has the tolls ``per_link[t]``, summed over each link's lanes, of which the traffic owes ``owed[t]``."""

    per_link: Floats
    owed: Floats


class LossLimit(NamedTuple):
    """Some η ≥ 0 has  ``tail`` × η + Σ chance(s) × max(loss(s) − η, 0) ≤ ``most``. With a tail of 0, η is 0."""

    tail: float
    most: float

    def level(self, chance: Floats, loss: Floats) -> float:
        """The best η."""
        if not self.tail:
            return 0.0
        order = np.argsort(-loss, kind="stable")
        return float(np.append(loss[order], 0.0)[np.searchsorted(np.cumsum(chance[order]), self.tail)])

    def used(self, chance: Floats, loss: Floats) -> float:
        """The least that the left side can be."""
        level = self.level(chance, loss)
        return float(self.tail * level + chance @ np.maximum(loss - level, 0.0))


class _Scratch(NamedTuple):
    distance: Floats
    via: Ints
    frontier: Ints
    weight: Floats


def _scratch_for(graph: Graph) -> _Scratch:
    n = graph.n_nodes
    return _Scratch(np.zeros((n, n)), np.zeros(n, np.int32), np.zeros(n, np.int32), np.zeros(graph.n_lanes))


class RiskStates:
    """The first ``n_seen`` are the statement's, from state 0, and the others follow by falling chance.

    Losses are volumes in solver units. ``gone`` is the share of each link's capacity that a state cannot use.
    """

    def __init__(self, statement: Statement, dead: Bools, chance: Floats, unavoidable: Floats) -> None:
        """The arguments are for the failures alone."""
        task = statement.task
        self.statement, self.n_seen = statement, statement.n_states
        self.dead = np.pad(dead, ((1, 0), (0, 0)))
        self.chance, self.unavoidable = np.append(0.0, chance), np.append(0.0, unavoidable)
        self.gone = self.dead.astype(np.float64)
        self.gone[0] = 1 - task.problem.max_utilization
        self._gone = sparse.csr_array(self.gone)
        leaders = [members[0] for members in statement.members]
        self._allowed = allowed_paths(
            task.network, statement.graph, leaders, list(map(task.limits.in_failure, leaders))
        )
        self.tolls = Tolls(np.zeros((1, statement.n_links)), np.zeros(1))
        self._known: tuple[dict[bytes, Floats], ...] = {}, {}
        """Those that overloaded state 0, and the others. The latest come last."""
        self._most_known = _TOLLS_PER_LINK * statement.n_links
        self._lock = threading.Lock()

    def solve(self, capacity: Floats, n_states: int, deadline: Deadline) -> None:
        """Learn the tolls that give the losses of the first states, as far as there is time.

        Where state 0 loses traffic, the others would only tell of a point that no plan is near.
        """
        if not n_states:
            return
        start = self._start(capacity)
        edges, tolls = [0, *range(1, min(n_states, len(self.dead)), _AT_ONCE), n_states], list[Floats]()
        for first, end in pairwise(edges):
            if deadline.expired or (found := self._prices(capacity, *start, slice(first, end), deadline)) is None:
                break
            if len(found) and not first:
                self._learn(np.vstack([found, self._round_parts(found[0])]), self._known[0])
                return
            tolls += list(found)
        if tolls:
            self._learn(np.array(tolls), self._known[1])

    def _start(self, capacity: Floats) -> tuple[Pieces, Floats]:
        """The commodities on paths that fit with no failure, where that is easy; and links by those that cross them."""
        graph, traffic, n = self.statement.graph, self.statement.traffic, len(self.statement.members)
        paths = np.zeros((n, graph.n_nodes), np.int32), np.zeros(n, np.int32)
        reversible = self.statement.task.network.link_model == "undirected"
        pieces = Pieces(np.arange(n, dtype=np.int32), traffic.source, traffic.target, np.ones(n), *paths, reversible)
        order, crosses = np.argsort(-traffic.volume, kind="stable"), np.zeros((len(capacity), n))
        _seat(graph, pieces, traffic.volume, order, capacity[graph.lane_link], _scratch_for(graph), crosses)
        return pieces, crosses

    def _prices(
        self, capacity: Floats, pieces: Pieces, crosses: Floats, states: slice, deadline: Deadline
    ) -> Floats | None:
        """Per lane, for each of these states that loses any. None if the time ran out."""
        graph, volume = self.statement.graph, self.statement.traffic.volume
        room = np.ascontiguousarray((capacity * (1 - self.gone[states]))[:, graph.lane_link]) / volume.sum()
        need, enough = np.tile(volume / volume.sum(), (len(room), 1)), np.full(len(room), np.inf)
        seated = (self._gone[states] @ crosses == 0) & (pieces.length > 0)
        try:
            found = most_flow(self._allowed, pieces, need, room, seated, enough, 1.0, deadline)
        except TimeoutError:
            return None
        lossy = (need - found[0]).sum(axis=1) > _NOISE
        return np.where(room > SLACK, found[2].clip(0, 1), 1.0)[lossy].round(9)

    def _round_parts(self, tolls: Floats) -> Floats:
        """For each part that these tolls set apart, a toll on the lanes that leave it. Those fit more points."""
        graph = self.statement.graph
        free, n = tolls[graph.lane] == 0, graph.n_nodes
        joined = sparse.csr_array((np.ones(free.sum()), (graph.tail[free], graph.head[free])), (n, n))
        n_parts, part = csgraph.connected_components(joined, connection="strong")
        leaving, around = part[graph.tail] != part[graph.head], np.zeros((n_parts, graph.n_lanes))
        around[part[graph.tail[leaving]], graph.lane[leaving]] = 1.0
        return around

    def _learn(self, tolls: Floats, known: dict[bytes, Floats]) -> None:
        """Those that have longest not been found again make way."""
        statement, owed = self.statement, np.zeros(len(tolls))
        graph, traffic = statement.graph, statement.traffic
        _charge(graph, traffic.source, traffic.target, traffic.volume, tolls, owed, _scratch_for(graph))
        per_link = tolls.reshape(len(tolls), statement.n_links, -1).sum(axis=2)
        found = {row.round(7).tobytes(): row for row in np.column_stack([per_link, owed * SURELY])}
        with self._lock:
            self._most_known = max(self._most_known, 2 * len(found))
            for key in found:
                known.pop(key, None)
            known.update(found)
            for key in list(known)[: -self._most_known]:
                del known[key]
            rows = np.array([np.zeros(statement.n_links + 1), *(self._known[0] | self._known[1]).values()])
            self.tolls = Tolls(np.ascontiguousarray(rows[:, :-1]), rows[:, -1].copy())

    def losses_by(self, tolls: Tolls, capacity: Floats, states: slice) -> Floats:
        """States by sets: the loss that each set of tolls proves."""
        collected = tolls.per_link * capacity
        return self._gone[states] @ collected.T + (tolls.owed - collected.sum(axis=1))

    def worst(self, capacity: Floats, states: slice) -> tuple[Floats, Tolls]:
        """Per state, the highest loss that any tolls prove, and those tolls."""
        tolls = self.tolls
        proven = self.losses_by(tolls, capacity, states)
        best = proven.argmax(axis=1)
        return proven[np.arange(len(best)), best], Tolls(tolls.per_link[best], tolls.owed[best])


@hot_kernel
def _seat(
    graph: Graph, pieces: Pieces, volume: Floats, order: Indices, room: Floats, scratch: _Scratch, crosses: Floats
) -> None:
    """Put each piece in turn on a short path that has much ``room`` left, if there is one. The room is spent."""
    for k in order:
        for lane in range(len(room)):
            scratch.weight[lane] = 1 + 10 * volume[k] / room[lane] if room[lane] >= volume[k] else np.inf
        source, target = wide(pieces.source[k]), wide(pieces.target[k])
        grow_tree(graph, scratch.weight, source, target, scratch.distance[0], scratch.via, scratch.frontier)
        pieces.length[k] = trace_lanes(graph, scratch.via, target, pieces.lanes[k])
        for i in range(pieces.length[k]):
            room[pieces.lanes[k, i]] -= volume[k]
            crosses[graph.lane_link[pieces.lanes[k, i]], k] = 1.0


@hot_kernel
def _charge(
    graph: Graph, source: Ints, target: Ints, volume: Floats, tolls: Floats, owed: Floats, scratch: _Scratch
) -> None:
    """Add up what is owed under each row of tolls. Each toll then falls as far as leaves all distances the same."""
    distance, via, frontier = scratch.distance, scratch.via, scratch.frontier
    for t in range(len(tolls)):
        for v in range(len(via)):
            grow_tree(graph, tolls[t], wide(v), wide(-1), distance[v], via, frontier)
        for k in range(len(volume)):
            owed[t] += volume[k] * min(distance[source[k], target[k]], 1.0)
        for lane in range(tolls.shape[1]):
            tolls[t, lane] = 0.0
        for arc in range(len(graph.tail)):
            tolls[t, graph.lane[arc]] = distance[graph.tail[arc], graph.head[arc]]
