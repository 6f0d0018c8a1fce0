"""What path limits force onto a set of links, which need not part the network: the ways round it may be too long."""

import threading
from collections import deque
from collections.abc import Sequence
from itertools import combinations
from weakref import WeakKeyDictionary

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.limited_kernel import Labels, guided_path, labels_for
from survplan.graph.shortest import grow_tree
from survplan.model.arrays import Bools, Floats, Ints
from survplan.planning.capacity.needs import SURELY, Needs
from survplan.planning.capacity.space import Space
from survplan.planning.statement.traffic import Commodities
from survplan.solver.kernels import hot_kernel, wide

_WIDEST = 6
"""The most links of a partition whose subsets are tried."""
_PAIRS_PER_CALL, _MOST_SETS = 400_000, 3000
"""A set's needs take a time in proportion to the pairs of commodity and state."""


class ForcedSets:
    """A growing collection of link sets, with the capacity that each needs in each state. Threads share it."""

    def __init__(self, matrices: Sequence[Needs]) -> None:
        self._matrices, statement = matrices, matrices[0].statement
        self._per_call = _PAIRS_PER_CALL // sum(needs.counted.size for needs in matrices)
        self._waiting = deque[tuple[int, ...]]((e,) for e in range(statement.n_links))
        self._seen, self._lock = set(self._waiting), threading.Lock()
        self._sets: Bools = np.zeros((0, statement.n_links), np.bool_)
        self._needs: Floats = np.zeros((0, statement.n_states))

    def try_within(self, crossing: Bools) -> None:
        """Queue the subsets of each row's links."""
        for row in crossing[crossing.sum(axis=1) <= _WIDEST] if len(self._seen) < _MOST_SETS else ():
            links = np.flatnonzero(row).tolist()
            subsets = [subset for size in range(len(links), 1, -1) for subset in combinations(links, size)]
            self._waiting.extend(self._unseen(subsets))

    def try_dearest(self, weight: Floats) -> None:
        """Put the few links that weigh most at the head of the queue."""
        order = np.argsort(-weight, kind="stable")[: min(_WIDEST, np.count_nonzero(weight))].tolist()
        self._waiting.extendleft(self._unseen([tuple(sorted(order[:size])) for size in range(2, len(order) + 1)]))

    def _unseen(self, sets: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        new = [links for links in sets if links not in self._seen]
        self._seen.update(new)
        return new

    def grown(self) -> tuple[Bools, Floats]:
        """Work out some of the queued sets. Returns all so far: sets by links, and their needs by states."""
        with self._lock:
            sets = np.zeros((min(len(self._waiting), self._per_call), self._sets.shape[1]), np.bool_)
            for row in sets:
                row[list(self._waiting.popleft())] = True
        if len(sets):
            needs = np.max([self._needs_of(matrix, sets) for matrix in self._matrices], axis=0)
            kept = needs.any(axis=1)
            with self._lock:
                self._sets, self._needs = np.vstack([self._sets, sets[kept]]), np.vstack([self._needs, needs[kept]])
        with self._lock:
            return self._sets, self._needs

    def _needs_of(self, needs: Needs, sets: Bools) -> Floats:
        statement, traffic = needs.statement, needs.statement.traffic
        may_lose = traffic.limits.can_hit & (np.arange(statement.n_states) > 0)
        owed = needs.counted * (traffic.volume[:, None] - needs.excuses.each[:, None] * may_lose)
        n, loads = statement.graph.n_nodes, np.zeros((len(sets), statement.n_states))
        scratch = labels_for(statement.graph), np.zeros(n), np.zeros(statement.n_links), np.zeros((2, n), np.int32)
        for links, load in zip(sets.astype(np.float64), loads, strict=True):
            _add_loads(statement.graph, statement.backwards, traffic, owed, links, *scratch, load)
        return loads * SURELY / needs.utilization


_SHARED: WeakKeyDictionary[Space, ForcedSets] = WeakKeyDictionary()


def forced_sets(matrices: Sequence[Needs], space: Space) -> ForcedSets | None:
    """The one collection of a search. None with no limits, or where a link's two directions have a capacity each."""
    limited, first = (
        [needs for needs in matrices if needs.statement.traffic.limits.limited.any()],
        matrices[0].statement,
    )
    if not limited or first.graph.n_lanes > first.n_links:
        return None
    return _SHARED.setdefault(space, ForcedSets(limited))


@hot_kernel
def _add_loads(
    graph: Graph,
    backwards: Graph,
    traffic: Commodities,
    owed: Floats,
    links: Floats,
    labels: Labels,
    to_go: Floats,
    weight: Floats,
    paths: Ints,
    load: Floats,
) -> None:
    """Per state, what is ``owed`` times the fewest of the ``links`` that it can cross.

    Where a state can hit none of a commodity's working paths, it stays on them, and so within their limits.
    """
    limits, n = traffic.limits, len(traffic.source)
    for k in range(n):
        source, target = wide(traffic.source[k]), wide(traffic.target[k])
        if k == 0 or target != traffic.target[k - 1]:
            grow_tree(backwards, links, target, wide(-1), to_go, paths[0], paths[1])
        calm, hops, _ = guided_path(graph, limits.gauge, limits.most[k], links, source, target, labels, to_go, paths[0])
        for s in range(len(load)):
            crossed, moves = calm, s > 0 and limits.can_hit[k, s] and owed[k, s] > 0
            hit = False
            for lane in paths[0, : hops * moves]:
                hit |= traffic.dead[lane, s]
            if hit or (moves and calm > to_go[source]):
                for lane in range(len(weight)):
                    weight[lane] = np.inf if traffic.dead[lane, s] else links[lane]
                most = limits.most[n + k]
                crossed = guided_path(graph, limits.gauge, most, weight, source, target, labels, to_go, paths[1])[0]
            load[s] += owed[k, s] * crossed if crossed < np.inf else 0.0
