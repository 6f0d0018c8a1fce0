"""The working path and backup that share the fewest failures.

Where every failure is one link or one node, Menger's theorem settles it. With risk groups or limits on the working
path the problem is NP-hard, so it is a branch and bound over working paths, with a limit on its steps.
A set of failures is the bits of an integer.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from survplan.graph.working_paths import Path, WorkingPaths
from survplan.model.arrays import Bools
from survplan.model.network import Demand
from survplan.model.problem import Failure

_STEPS_IN_ALL = 400_000
"""A step is one node reached in a search."""

_Links = tuple[int, ...]


class Pair(NamedTuple):
    """``shared`` are the failures that hit both paths, by position. If ``proven``, no pair shares fewer."""

    working: Path
    backup: Path
    shared: tuple[int, ...]
    proven: bool


def _bits(chosen: Bools) -> int:
    return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")


def least_sharing(
    paths: WorkingPaths, failures: Sequence[Failure], dead: Bools, demands: Sequence[Demand], counted: Bools
) -> list[list[Pair]]:
    """Per demand: the best pair over its ``counted`` failures, none of which may sever it; or one per given route.

    The list is empty where a disjoint pair is certain with no search. Most others get one at the first try, and
    the rest share the steps.
    """
    finder = _Finder(paths, failures, dead)
    found = [finder.pairs(demand, row, 0) for demand, row in zip(demands, counted, strict=True)]
    hard, left = [k for k, pairs in enumerate(found) if any(pair.shared for pair in pairs)], _STEPS_IN_ALL
    for done, k in enumerate(hard):
        allowance = left // (len(hard) - done)
        again = finder.pairs(demands[k], counted[k], allowance)
        found[k] = [min(new, old, key=lambda pair: len(pair.shared)) for new, old in zip(again, found[k], strict=True)]
        left -= allowance - max(finder.steps, 0)
    return found


class _Finder:
    """``steps`` are those left for the present demand."""

    def __init__(self, paths: WorkingPaths, failures: Sequence[Failure], dead: Bools) -> None:
        self.steps = 0
        self._paths, graph = paths, paths.graph
        self._hops_to: dict[int, list[float]] = {}
        self._compound = _bits(np.array([len(f.links) + len(f.nodes) > 1 for f in failures], dtype=np.bool_))
        self._killers = [_bits(column) for column in dead.T]
        self._out: list[list[tuple[int, int]]] = [[] for _ in range(graph.n_nodes)]
        for tail, head, e in zip(graph.tail.tolist(), graph.head.tolist(), graph.link.tolist(), strict=True):
            self._out[tail].append((head, e))

    def pairs(self, demand: Demand, counted: Bools, steps: int) -> list[Pair]:
        network, mask = self._paths.network, _bits(counted)
        given = self._paths.given(demand)
        if not (given or demand.admissible or demand.max_hops or demand.max_km is not None or mask & self._compound):
            return []
        ends = network.node_index[demand.source], network.node_index[demand.target]
        if ends[1] not in self._hops_to:
            self._hops_to[ends[1]] = self._paths.hops_left(demand).tolist()
        self.steps = steps
        if given:
            return [self._best_listed([path], ends, mask) for path in given]
        if demand.admissible:
            return [self._best_listed(self._paths.admissible(demand), ends, mask)]
        return [self._best(demand, ends, mask)]

    def _best_listed(self, paths: Sequence[Path], ends: tuple[int, int], mask: int) -> Pair:
        best: tuple[_Links, _Links, int] | None = None
        for path in paths:
            working, hit = tuple(self._paths.network.link_index[name] for name in path), 0
            for e in working:
                hit |= self._killers[e] & mask
            if found := self._backup(ends, hit, best[2].bit_count() if best else math.inf):
                best = (working, *found)
        assert best is not None
        return self._pair(*best)

    def _best(self, demand: Demand, ends: tuple[int, int], mask: int) -> Pair:
        """Depth first. A working path only gains failures as it grows, so its start bounds what it must share."""
        best: tuple[_Links, _Links, int] | None = None
        hops = self._hops_to[ends[1]]
        stack: list[tuple[_Links, _Links, int, float]] = [((ends[0],), (), 0, 0.0)]
        while stack and (best is None or (best[2] and self.steps > 0)):
            nodes, links, hit, km = stack.pop()
            if best is not None or nodes[-1] == ends[1]:
                found = self._backup(ends, hit, best[2].bit_count() if best else math.inf)
                if found is None:
                    continue
                if nodes[-1] == ends[1]:
                    best = (links, *found)
                    continue
            onward = sorted(self._onward(demand, hops, nodes, km), reverse=True)
            stack += [((*nodes, v), (*links, e), hit | self._killers[e] & mask, so_far) for _, v, e, so_far in onward]
        assert best is not None
        return self._pair(*best)

    def _onward(
        self, demand: Demand, hops: list[float], nodes: _Links, km: float
    ) -> Iterator[tuple[float, int, int, float]]:
        """(promise, node, link, length so far) for each next link from which the target is within the limits."""
        left = self._paths.km_left(demand, demand.max_hops and max(demand.max_hops - len(nodes), 0))
        for v, e in self._out[nodes[-1]]:
            so_far = 0.0 if demand.max_km is None else km + self._paths.km[e]
            if v not in nodes and left[v] < math.inf and demand.spans(so_far + left[v]):
                yield hops[v] if demand.max_km is None else so_far + left[v], v, e, so_far

    def _backup(self, ends: tuple[int, int], hit: int, fewer_than: float) -> tuple[_Links, int] | None:
        """The path that the fewest of the failures ``hit`` hit too, and those, if they are few enough.

        A node keeps every set that holds none of its earlier ones; once the steps are spent, only its first.
        """
        settled: dict[int, list[int]] = {}
        hops = self._hops_to[ends[1]]
        frontier = [(0, 0.0, ends[0], 0, _Links())]
        while frontier:
            _, _, u, shared, links = heapq.heappop(frontier)
            if u == ends[1]:
                return links, shared
            earlier = settled.setdefault(u, [])
            if earlier and (self.steps <= 0 or any(other & shared == other for other in earlier)):
                continue
            self.steps -= 1 + len(earlier) // 8
            earlier.append(shared)
            for v, e in self._out[u]:
                more = shared | self._killers[e] & hit
                if (size := more.bit_count()) < fewer_than and (v not in settled or settled[v][0]):
                    heapq.heappush(frontier, (size, len(links) + 2 * hops[v], v, more, (*links, e)))
        return None

    def _pair(self, working: _Links, backup: _Links, shared: int) -> Pair:
        links, failures = self._paths.network.links, []
        while shared:
            failures.append(shared.bit_length() - 1)
            shared ^= 1 << failures[-1]
        names = (tuple(links[e].id for e in path) for path in (working, backup))
        return Pair(next(names), next(names), tuple(reversed(failures)), proven=not failures or self.steps > 0)
