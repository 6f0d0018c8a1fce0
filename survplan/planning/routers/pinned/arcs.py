"""The ways round gaps that a Reserve offers: along an APS detour, or over a cycle's arcs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from survplan.model.arrays import Floats, Indices
from survplan.planning.statement.statement import Statement

Lanes = tuple[int, ...]
Detour = tuple[int, Lanes]
"""A gap, and living lanes from its start to its end."""


class Arcs:
    """``links`` lists each gap's links. Detours are found for original gaps, and ``apart`` turns them to copies."""

    def __init__(self, statement: Statement) -> None:
        self._statement, self._gaps, graph = statement, statement.layout.gaps, statement.graph
        self.links = [tuple(graph.lane_link[list(gap.lanes)].tolist()) for gap in self._gaps]
        self._ends = statement.link_ends.tolist()
        self._lane = {(tail, e): lane for tail, e, lane in np.transpose([graph.tail, graph.link, graph.lane]).tolist()}
        self._gaps_from: dict[int, list[int]] = defaultdict(list)
        for g, links in enumerate(self.links[: statement.layout.n_originals]):
            self._gaps_from[links[0]].append(g)
        self._copy = {(gap.original, gap.detour): c for c, gap in enumerate(self._gaps) if gap.detour}

    @cached_property
    def _dead(self) -> list[frozenset[int]]:
        """Per state. The lane -1 is a link taken against its direction, or one that can have no capacity."""
        return [frozenset([-1, *np.flatnonzero(lanes).tolist()]) for lanes in self._statement.traffic.dead.T]

    def walk(self, links: Iterable[int], start: int) -> tuple[list[int], list[int]]:
        """The links of a path or cycle in order from a node on it, and the node that each leaves."""
        at, ordered, nodes = defaultdict(list), [], [start]
        for e in links:
            for node in self._ends[e]:
                at[node].append(e)
        while at[nodes[-1]]:
            ordered.append(at[nodes[-1]].pop())
            nodes.append(sum(self._ends[ordered[-1]]) - nodes[-1])
            at[nodes[-1]].remove(ordered[-1])
        return ordered, nodes[:-1]

    def _lanes(self, links: list[int], nodes: list[int]) -> Lanes:
        return tuple(self._lane.get(step, -1) for step in zip(nodes, links, strict=True))

    def of_detour(self, protected: int, links: tuple[int, ...]) -> Iterator[Detour]:
        """Every gap that is the protected link alone, and that the detour survives."""
        ways = {start: self._lanes(*self.walk(links, start)) for start in self._ends[protected]}
        for g in self._gaps_from[protected]:
            gap = self._gaps[g]
            if len(gap.lanes) == 1 and self._dead[gap.state].isdisjoint(ways[gap.start]):
                yield g, ways[gap.start]

    def of_cycle(self, links: tuple[int, ...], straddles: bool) -> Iterator[Detour]:
        """Every surviving arc round a gap on the cycle or, with ``straddles``, across it."""
        ordered, nodes = self.walk(links, self._ends[links[0]][0])
        place, on, n = {node: i for i, node in enumerate(nodes)}, set(links), len(links)
        forwards, backwards = (self._lanes(ordered, tails) * 2 for tails in (nodes, nodes[1:] + nodes[:1]))
        across = [e for e, (u, v) in enumerate(self._ends) if u in place and v in place] if straddles else links
        for g in (g for e in across for g in self._gaps_from[e]):
            gap = self._gaps[g]
            if len(gap.lanes) == 1 or on.issuperset(self.links[g]):
                i, j = place[gap.start], place[gap.end]
                for lanes in (forwards[i : j + n * (j < i)], backwards[j : i + n * (i < j)][::-1]):
                    if self._dead[gap.state].isdisjoint(lanes):
                        yield g, lanes

    def closed_by(self, g: int, lanes: Lanes) -> tuple[int, ...]:
        """The links of the cycle that a detour makes with its gap."""
        return tuple(sorted([*self._statement.graph.lane_link[list(lanes)].tolist(), *self.links[g]]))

    def rows(self, detours: Iterable[Detour]) -> Indices:
        """A row of the detours' gaps, and one of their copies: the gap again where a detour has none."""
        pairs = [(g, self._copy.get((g, lanes), g)) for g, lanes in detours]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2).T

    def apart(self, detours: Iterable[Detour], worth: Floats) -> tuple[Detour, ...]:
        """Those of one Reserve's detours that it can carry at once, the dearest and shortest first.

        Each serves its copy of the gap, unless it has none or the original is worth more.
        """
        taken: dict[int, set[int]] = defaultdict(set)
        chosen, value = [], worth.item
        if self._copy:
            detours = [(max(self._copy.get((g, lanes), g), g, key=value), lanes) for g, lanes in detours]
        for g, lanes in sorted(detours, key=lambda detour: (-value(detour[0]), len(detour[1]))):
            if taken[self._gaps[g].state].isdisjoint(lanes):
                taken[self._gaps[g].state].update(lanes)
                chosen.append((g, lanes))
        return tuple(sorted(chosen))
