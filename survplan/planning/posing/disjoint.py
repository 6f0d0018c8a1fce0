"""The working path and backup that share the fewest failures, each within its own limits.

Where every failure is one link or one node, Menger's theorem settles it. With risk groups or limits on the paths
the problem is NP-hard, so it is a branch and bound over working paths, with a limit on its steps.
A set of failures is the bits of an integer.
"""

import heapq
import math
from collections.abc import Sequence
from functools import cache
from operator import add, le
from typing import NamedTuple

import numpy as np

from survplan.graph.surviving import SurvivingPaths, bits, positions
from survplan.graph.working_paths import WorkingPaths
from survplan.model.arrays import Bools
from survplan.model.network import Demand
from survplan.model.network.path_limits import HOPS, Path, PathLimits
from survplan.model.problem import Failure
from survplan.model.problem.limits import DemandLimits

_STEPS_IN_ALL = 400_000
"""A step is one node reached in a search."""


class Pair(NamedTuple):
    """``shared`` are the failures that hit both paths, by position. If ``proven``, no pair shares fewer."""

    working: Path
    backup: Path
    shared: tuple[int, ...]
    proven: bool


def least_sharing(
    paths: WorkingPaths,
    limits: DemandLimits,
    failures: Sequence[Failure],
    dead: Bools,
    demands: Sequence[Demand],
    counted: Bools,
) -> list[list[Pair]]:
    """Per demand: the best pair over its ``counted`` failures, none of which may sever it; or one per given route.

    The list is empty where a disjoint pair is certain with no search. Most others get one at the first try, and
    the rest share the steps.
    """
    finder = _Finder(paths, limits, failures, dead)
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


class _Wanted(NamedTuple):
    """A backup between these nodes and within these limits. Only the failures in ``mask`` count."""

    source: int
    target: int
    limits: PathLimits
    mask: int


class _Finder:
    """``steps`` are those left for the present demand."""

    def __init__(self, paths: WorkingPaths, limits: DemandLimits, failures: Sequence[Failure], dead: Bools) -> None:
        self.steps, self._paths, self._limits, self._surviving = 0, paths, limits, SurvivingPaths(paths, dead)
        self._least_left = cache(lambda target, limit: paths.least_left(target, limit).tolist())
        self._compound = bits(np.array([len(f.links) + len(f.nodes) > 1 for f in failures], dtype=np.bool_))

    def pairs(self, demand: Demand, counted: Bools, steps: int) -> list[Pair]:
        given, limits, mask = self._paths.given(demand), self._limits.working(demand), bits(counted)
        if not (given or limits or mask & self._compound):
            return []
        self.steps, wanted = steps, _Wanted(*self._paths.ends(demand), self._limits.in_failure(demand), mask)
        if given:
            return [self._best_listed([path], wanted) for path in given]
        if limits.listed:
            return [self._best_listed(self._paths.listed(limits), wanted)]
        return [self._best(limits, wanted)]

    def _best_listed(self, paths: Sequence[Path], wanted: _Wanted) -> Pair:
        best = None
        for path in paths:
            best = self._better(path, wanted, best)
        return self._pair(best)

    def _best(self, limits: PathLimits, wanted: _Wanted) -> Pair:
        """Depth first. A working path only gains failures as it grows, so its start bounds what it must share."""
        best: _Found | None = None

        def promising(start: Path) -> bool:
            return best is None or self._backup(start, wanted, best) is not None

        for node, links in self._paths.trails(wanted.source, wanted.target, limits, promising, nearest_first=True):
            if best is not None and (not best.shared or self.steps <= 0):
                break
            if node == wanted.target:
                best = self._better(links, wanted, best)
        return self._pair(best)

    def _better(self, working: Path, wanted: _Wanted, best: _Found | None) -> _Found:
        """A search that is cut short may find no backup within the limits. The working path is then its own."""
        alone = _Found(working, working, self._surviving.hitting(working) & wanted.mask)
        return self._backup(working, wanted, best) or best or alone

    def _backup(self, working: Path, wanted: _Wanted, best: _Found | None) -> _Found | None:
        """The backup that shares the fewest failures with the working path, if it shares fewer than the ``best``."""
        hit, fewer_than = self._surviving.hitting(working) & wanted.mask, best.shared.bit_count() if best else math.inf
        if wanted.limits.listed:
            backups = self._paths.listed(wanted.limits)
            found = [_Found(working, path, self._surviving.hitting(path) & hit) for path in backups]
            least = min(found, key=lambda pair: pair.shared.bit_count())
            return least if least.shared.bit_count() < fewer_than else None
        searched = self._search(wanted, hit, fewer_than)
        return searched and _Found(working, *searched)

    def _search(self, wanted: _Wanted, hit: int, fewer_than: float) -> tuple[Path, int] | None:
        """The path within the bounds that the fewest of the failures ``hit`` kill, and those failures.

        A node keeps every way to it that no earlier one beats in both failures and totals; once the steps are spent,
        only its first.
        """
        source, target, limits, _ = wanted
        exits, killers, hops = self._paths.exits, self._surviving.killers, self._least_left(target, HOPS)
        index, links = self._paths.network.link_index, self._paths.network.links
        bounds = [limit for limit, _ in reversed(limits.bounds)]
        amounts, most = [self._paths.amounts[limit] for limit in bounds], list(map(limits.most, bounds))
        rests = [self._least_left(target, limit) for limit in bounds]
        settled: dict[int, list[tuple[int, list[float]]]] = {}
        frontier: list[tuple[int, float, int, int, tuple[int, ...], list[float]]]
        frontier = [(0, 0.0, source, 0, (), [0.0] * len(bounds))]
        while frontier:
            _, _, u, shared, path, totals = heapq.heappop(frontier)
            if u == target:
                return tuple(links[e].id for e in path), shared
            earlier = settled.setdefault(u, [])
            beaten = (other & shared == other and all(map(le, spent, totals)) for other, spent in earlier)
            if earlier and (self.steps <= 0 or any(beaten)):
                continue
            self.steps -= 1 + len(earlier) // 8
            earlier.append((shared, totals))
            for v, link, _ in exits[u]:
                more = shared | killers[link] & hit
                if (size := more.bit_count()) >= fewer_than or (not bounds and v in settled and not settled[v][0][0]):
                    continue
                spent, promise = totals, len(path) + 2 * hops[v]
                if bounds:
                    spent = list(map(add, totals, [amount[link] for amount in amounts]))
                    at_least = list(map(add, spent, [rest[v] for rest in rests]))
                    if not all(map(le, at_least, most)):
                        continue
                    promise = at_least[0]
                heapq.heappush(frontier, (size, promise, v, more, (*path, index[link]), spent))
        return None

    def _pair(self, found: _Found | None) -> Pair:
        assert found is not None  # The demand has a working path.
        shared = tuple(positions(found.shared))
        return Pair(found.working, found.backup, shared, proven=not shared or self.steps > 0)
