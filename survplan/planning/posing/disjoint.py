"""The working path and backup that share the fewest failures.

Where every failure is one link or one node, Menger's theorem settles it. With risk groups or limits on the working
path the problem is NP-hard, so it is a branch and bound over working paths, with a limit on its steps.
A set of failures is the bits of an integer.
"""

import heapq
import math
from collections.abc import Sequence
from functools import cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from survplan.graph.working_paths import WorkingPaths
from survplan.model.arrays import Bools
from survplan.model.network import Demand
from survplan.model.network.path_limits import HOPS, Path, PathLimits
from survplan.model.problem import Failure

_STEPS_IN_ALL = 400_000
"""A step is one node reached in a search."""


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


class _Found(NamedTuple):
    working: Path
    backup: Path
    shared: int


class _Finder:
    """``steps`` are those left for the present demand."""

    def __init__(self, paths: WorkingPaths, failures: Sequence[Failure], dead: Bools) -> None:
        self.steps, self._paths = 0, paths
        self._hops_to = cache(lambda target: paths.least_left(target, HOPS).tolist())
        self._compound = _bits(np.array([len(f.links) + len(f.nodes) > 1 for f in failures], dtype=np.bool_))
        self._killers = {link.id: _bits(column) for link, column in zip(paths.network.links, dead.T, strict=True)}

    def pairs(self, demand: Demand, counted: Bools, steps: int) -> list[Pair]:
        given, limits, mask = self._paths.given(demand), PathLimits.of(demand), _bits(counted)
        if not (given or limits or mask & self._compound):
            return []
        self.steps, ends = steps, self._paths.ends(demand)
        if given:
            return [self._best_listed([path], ends, mask) for path in given]
        if limits.listed:
            return [self._best_listed(self._paths.listed(limits), ends, mask)]
        return [self._best(limits, ends, mask)]

    def _best_listed(self, paths: Sequence[Path], ends: tuple[int, int], mask: int) -> Pair:
        best = None
        for path in paths:
            best = self._backup(path, ends, mask, best) or best
        return self._pair(best)

    def _best(self, limits: PathLimits, ends: tuple[int, int], mask: int) -> Pair:
        """Depth first. A working path only gains failures as it grows, so its start bounds what it must share."""
        best: _Found | None = None

        def promising(start: Path) -> bool:
            return best is None or self._backup(start, ends, mask, best) is not None

        for node, links in self._paths.trails(*ends, limits, promising, nearest_first=True):
            if best is not None and (not best.shared or self.steps <= 0):
                break
            if node == ends[1]:
                best = self._backup(links, ends, mask, best) or best
        return self._pair(best)

    def _backup(self, working: Path, ends: tuple[int, int], mask: int, best: _Found | None) -> _Found | None:
        """The backup that shares the fewest failures with the working path, if it shares fewer than the ``best``.

        A node keeps every set that holds none of its earlier ones; once the steps are spent, only its first.
        """
        hit = reduce(or_, (self._killers[link] for link in working), 0) & mask
        fewer_than = best.shared.bit_count() if best else math.inf
        settled: dict[int, list[int]] = {}
        hops, exits = self._hops_to(ends[1]), self._paths.exits
        index, links = self._paths.network.link_index, self._paths.network.links
        frontier: list[tuple[int, float, int, int, tuple[int, ...]]] = [(0, 0.0, ends[0], 0, ())]
        while frontier:
            _, _, u, shared, path = heapq.heappop(frontier)
            if u == ends[1]:
                return _Found(working, tuple(links[e].id for e in path), shared)
            earlier = settled.setdefault(u, [])
            if earlier and (self.steps <= 0 or any(other & shared == other for other in earlier)):
                continue
            self.steps -= 1 + len(earlier) // 8
            earlier.append(shared)
            for v, link, _ in exits[u]:
                more = shared | self._killers[link] & hit
                if (size := more.bit_count()) < fewer_than and (v not in settled or settled[v][0]):
                    heapq.heappush(frontier, (size, len(path) + 2 * hops[v], v, more, (*path, index[link])))
        return None

    def _pair(self, found: _Found | None) -> Pair:
        assert found is not None  # The demand has a working path, and no counted failure severs it.
        shared, failures = found.shared, []
        while shared:
            failures.append(shared.bit_length() - 1)
            shared ^= 1 << failures[-1]
        return Pair(found.working, found.backup, tuple(reversed(failures)), proven=not failures or self.steps > 0)
