"""The gaps that a failure tears in a working path, and the ways round them that a demand's limits leave."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

from survplan.graph.surviving import SurvivingPaths, bits, positions
from survplan.model.network import Demand
from survplan.model.network.path_limits import Path, PathLimits
from survplan.planning.candidates.paths import nodes_along
from survplan.planning.posing.task import Task

_MOST_STEPS = 2_000
"""In the search for one demand's working path."""

Ways = tuple[Path, ...]
"""A detour for each gap."""


class Gap(NamedTuple):
    """A dead link of a working path, or dead links that dead nodes join. ``failure`` is an index."""

    failure: int
    start: str
    end: str
    links: Path


class Bypassable(NamedTuple):
    """A working ``path`` that no failure is known to block.

    Where it is proven that there is none, each working path is blocked by one of the failures ``blocking``.
    """

    path: Path | None = None
    blocking: frozenset[int] = frozenset()


def gaps_in(task: Task, demand: Demand, path: Path, f: int) -> list[Gap]:
    """In order along the path."""
    network, dead_nodes = task.network, task.failures[f].nodes
    nodes = nodes_along(network, demand.source, path) or []
    gaps: list[Gap] = []
    for i, link in enumerate(path):
        if nodes[i] in dead_nodes:
            gaps[-1] = gaps[-1]._replace(end=nodes[i + 1], links=(*gaps[-1].links, link))
        elif task.dead[f, network.link_index[link]]:
            gaps.append(Gap(f, nodes[i], nodes[i + 1], (link,)))
    return gaps


def spliced(path: Path, gaps: Sequence[Gap], ways: Ways) -> Path:
    """The links as they are walked, with no loop removed."""
    instead = {link: () if i else way for gap, way in zip(gaps, ways, strict=True) for i, link in enumerate(gap.links)}
    return tuple(walked for link in path for walked in instead.get(link, (link,)))


def slack(task: Task, limits: PathLimits, path: Path, gaps: Sequence[Gap]) -> dict[str, float]:
    """What each bound leaves for all the detours together."""
    kept = spliced(path, gaps, ((),) * len(gaps))
    return {limit: limits.most(limit) - task.paths.total(kept, limit) for limit, _ in limits.bounds}


class WaysRound:
    """For demands that have limits in a failure. A failure *blocks* a path if no detours round its gaps keep them."""

    def __init__(self, task: Task) -> None:
        self._task, self._surviving = task, SurvivingPaths(task.paths, task.dead)
        self._least = cache(lambda gap, limit: task.paths.least(*self._ends(gap), limit, task.dead[gap.failure]))

    def best(self, demand: Demand, path: Path, gaps: Sequence[Gap]) -> list[Ways]:
        """The detours that are likeliest to keep the limits, or all that give a listed path.

        The list is empty only if the path is blocked. With several gaps and several bounds, it may be blocked anyway.
        """
        search, limits = self._task.paths, self._task.limits.in_failure(demand)
        if limits.listed:
            return list(self._listed(demand, limits, path, gaps))
        left, found = slack(self._task, limits, path, gaps), []
        for limit, most in left.items():
            ways = tuple(self._least(gap, limit) or () for gap in gaps)
            if not all(ways) or sum(search.total(way, limit) for way in ways) > most:
                return []
            found.append(ways)
        if len(gaps) > 1 or any(limits.allows(spliced(path, gaps, ways), search.amounts) for ways in found):
            return found
        dead = self._task.dead[gaps[0].failure]
        way = search.any_within(*self._ends(gaps[0]), PathLimits(tuple(left.items())), dead)
        return [(way,)] if way else []

    def blocking(self, demand: Demand, path: Path) -> Iterator[int]:
        """The planned failures that count for the demand and block the path, but for those that sever the demand."""
        task, k = self._task, self._task.position[demand.id]
        for f in positions(self._surviving.hitting(path) & bits(task.counted[k] & task.judged & ~task.severed[k])):
            if not self.best(demand, path, gaps_in(task, demand, path, f)):
                yield f

    def bypassable(self, demand: Demand) -> Bypassable:
        """A search through the demand's working paths, shortest first, for a limited number of steps."""
        search, limits = self._task.paths, self._task.limits.working(demand)
        source, target = search.ends(demand)
        trails = search.trails(source, target, limits, nearest_first=True)
        found = (path for node, path in islice(trails, _MOST_STEPS) if node == target)
        blocking: set[int] = set()
        for path in search.listed(limits) if limits.listed else found:
            if (f := next(self.blocking(demand, path), None)) is None:
                return Bypassable(path)
            blocking.add(f)
        return Bypassable(blocking=frozenset(blocking if limits.listed or not next(trails, None) else ()))

    def _listed(self, demand: Demand, limits: PathLimits, path: Path, gaps: Sequence[Gap]) -> Iterator[Ways]:
        for listed in self._task.paths.listed(limits):
            place = {node: i for i, node in enumerate(nodes_along(self._task.network, demand.source, listed) or ())}
            ways = tuple(listed[place.get(gap.start, len(listed)) : place.get(gap.end, 0)] for gap in gaps)
            if spliced(path, gaps, ways) == listed and not self._surviving.hitting(listed) >> gaps[0].failure & 1:
                yield ways

    def _ends(self, gap: Gap) -> tuple[int, int]:
        return self._task.network.node_index[gap.start], self._task.network.node_index[gap.end]
