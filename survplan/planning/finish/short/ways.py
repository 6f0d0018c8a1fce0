"""The paths and answers that a demand's scheme and limits allow, each the lightest under given weights."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain

import numpy as np

from survplan.graph.arcs import graph_of, lanes_along
from survplan.graph.limited_kernel import gauge_of, labels_for, lane_amounts, limited_path, most_of
from survplan.graph.shortest import shortest_tree
from survplan.model.arrays import Floats
from survplan.model.design import Reserve
from survplan.model.network.path_limits import PathLimits
from survplan.model.problem import is_measured
from survplan.planning.finish.short.room import Room
from survplan.planning.finish.short.routes import LaneAnswer, LaneRoute
from survplan.verifier.checks.schemes import gaps
from survplan.verifier.walking import Lanes

Way = tuple[float, Lanes]
"""A weight and a path; infinite and empty where there is none."""
NO_WAY: Way = (math.inf, ())
Bypass = Callable[[int, int, int, str | None], Way]
"""The way in a failure from one node to another, in a Reserve or else in spare capacity."""


class Ways:
    """Weights are per lane, and infinite on one that is closed."""

    def __init__(self, room: Room) -> None:
        ledger, network = room.ledger, room.ledger.design.network
        self._room, self._network, self._problem = room, network, ledger.design.problem
        self._graph = graph = graph_of(network, ledger.capacity > 0)
        self._gauge, self._labels = gauge_of(graph, lane_amounts(network, graph)), labels_for(graph)
        self._distance, self._path = np.empty(graph.n_nodes), np.empty(graph.n_nodes + 1, np.int32)
        self.ends = [(network.node_index[k.source], network.node_index[k.target]) for k in network.demands]
        self._most, self._unlimited = cache(lambda limits: most_of([limits])[0]), PathLimits()
        self._standby = {standby.id: standby for standby in network.standby}
        self._gaps, self.shortest = cache(self._gaps_of), cache(lambda k: self.working(k, room.km))
        self._working_limits, self._failure_limits = ledger.working_limits, ledger.failure_limits

    def keeps_routes(self, k: int) -> bool:
        return self._problem.keeps_routes(self._network.demands[k])

    def working(self, k: int, weight: Floats) -> Way:
        return self._within(k, self._working_limits[k], weight)

    def in_failure(self, k: int, weight: Floats) -> Way:
        return self._within(k, self._failure_limits[k], weight)

    def between(self, start: int, end: int, weight: Floats, limits: PathLimits | None = None) -> Way:
        most, path = self._most(limits or self._unlimited), self._path
        total, hops, exact = limited_path(
            self._graph, self._gauge, most, weight, start, end, self._labels, self._distance, path
        )
        return (total if exact else float(weight[path[:hops]].sum()), tuple(path[:hops].tolist())) if hops else NO_WAY

    def distances(self, demands: list[int], weight: Floats) -> Floats:
        """Of each demand's lightest path, with no regard to limits."""
        sources, targets = np.array([self.ends[k] for k in demands]).T
        found = np.empty((self._graph.n_nodes,) * 2)
        for source in set(sources.tolist()):
            shortest_tree(self._graph, weight, source, -1, found[source], self._path)
        return found[sources, targets]

    def _within(self, k: int, limits: PathLimits, weight: Floats) -> Way:
        if not limits.listed:
            return self.between(*self.ends[k], weight, limits)
        paths = (tuple(lanes_along(self._network, self._network.demands[k].source, path)) for path in limits.listed)
        built = (path for path in paths if self._room.ledger.capacity[self._graph.lane_link[list(path)]].all())
        ways = ((float(weight[list(path)].sum()), path) for path in built if self._keeps(limits, path))
        return min([NO_WAY, *ways])

    def _keeps(self, limits: PathLimits, lanes: Lanes) -> bool:
        if not limits:
            return True
        listed = not limits.listed or tuple(self._room.ledger.link_of(lane).id for lane in lanes) in limits.listed
        return listed and bool((self._gauge.adds[:, list(lanes)].sum(axis=1) <= self._most(limits)).all())

    def bypasses(self, k: int) -> bool:
        """Whether the demand has any local protection to use."""
        return self._room.schemes[k].local or (bool(self._standby) and self._room.schemes[k].aims)

    def local(self, k: int, route: LaneRoute, f: int, bypass: Bypass) -> Iterator[tuple[float, LaneAnswer]]:
        """The lightest way round the route's gaps; then with no APS, and with no spare capacity, if those differ."""
        spans, choices = self._gaps(k, route.lanes, f), []
        for _, _, start, end, means in spans:
            choices.append(sorted(((*bypass(f, start, end, name), name) for name in means), key=lambda way: way[0]))
        reserves, seen = self._room.reserves, []
        for allowed in (lambda _: True, lambda name: not (name and reserves[name][0].protects), bool):
            best = [next((way for way in ways if way[1] and allowed(way[2])), None) for ways in choices]
            if spans and (chosen := list(filter(None, best))) == best and chosen not in seen:
                seen.append(chosen)
                cuts = [0, *chain.from_iterable(span[:2] for span in spans), len(route.lanes)]
                kept = [route.lanes[a:b] for a, b in zip(cuts[::2], cuts[1::2], strict=True)]
                lanes = kept[0] + sum((way[1] + rest for way, rest in zip(chosen, kept[1:], strict=True)), ())
                if self._keeps(self._failure_limits[k], lanes):
                    answer = LaneAnswer(lanes, (f,), tuple(way[1:] for way in chosen), route, sum(kept, ()), local=True)
                    yield sum(way[0] for way in chosen), answer

    def _gaps_of(self, k: int, lanes: Lanes, f: int) -> list[tuple[int, int, int, int, list[str | None]]]:
        """Each gap's two positions in the path, its two nodes, and what may bypass it. None is spare capacity."""
        room, index = self._room, self._network.node_index
        links, nodes = [room.ledger.link_of(lane) for lane in lanes], [self._network.demands[k].source]
        for link in links:
            nodes.append(link.target if link.source == nodes[-1] else link.source)
        found = []
        for a, b in gaps(nodes, room.dead[f, list(lanes)].tolist(), room.ledger.design.failures[f].nodes):
            gap = [link.id for link in links[a:b]]
            means: list[str | None] = [name for name, (r, _) in room.reserves.items() if self._serves(r, k, gap)]
            found.append((a, b, index[nodes[a]], index[nodes[b]], means + [None] * room.schemes[k].bypasses))
        return found

    def _serves(self, reserve: Reserve, k: int, gap: list[str]) -> bool:
        scheme, standby = self._room.schemes[k], self._standby.get(reserve.id)
        if standby and not (scheme.aims and is_measured(self._network.demands[k], self._problem)):
            return False
        if reserve.protects is not None:
            return bool(standby or scheme.switches) and gap == [reserve.protects]
        across = len(gap) == 1 and (standby or scheme).straddles
        return bool(standby or scheme.rings) and (across or set(gap).issubset(reserve.links))
