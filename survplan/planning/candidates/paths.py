"""Candidate paths for the schemes: all of them, or the few cheapest."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from survplan.graph.shortest import shortest_tree
from survplan.model.arrays import Floats
from survplan.model.design import Records
from survplan.model.network import Demand, Network
from survplan.model.network.offers import offers_of
from survplan.model.network.path_limits import Path, PathLimits
from survplan.planning.posing.task import Task
from survplan.runtime.clock import Deadline

Arcs = tuple[int, ...]
_MOST_CYCLES = 16
"""Independent cycles. A network with more has too many paths between any two nodes."""
_MOST_STEPS = 200_000
_NO_LIMITS = PathLimits()


class TooMany(Exception):
    """The candidates cannot all be listed."""


def nodes_along(network: Network, start: str, links: Iterable[str]) -> list[str] | None:
    """The nodes of a path that leaves ``start``, or None if the links do not lead on from there."""
    nodes = [start]
    for name in links:
        link = network.links[network.link_index[name]]
        if link.source != nodes[-1] and (link.target != nodes[-1] or network.link_model == "directed"):
            return None
        nodes.append(link.target if link.source == nodes[-1] else link.source)
    return nodes


class PathFinder:
    """Simple paths as link ids: all of them with ``most=None``, else the ``most`` of least module cost per unit.

    The paths of ``known`` records and of the task's pairs are offered beside those few. It raises ``TimeoutError``
    once the deadline has passed, and ``TooMany`` where all paths are wanted and cannot be listed.
    """

    def __init__(
        self, task: Task, most: int | None = None, deadline: Deadline | None = None, known: Records | None = None
    ) -> None:
        network, graph = task.network, task.graph
        self.complete, self.known = most is None, known or Records()
        self._task, self._most, self._deadline = task, most or 0, deadline or Deadline(interruptible=False)
        self._graph = graph._replace(lane=np.arange(len(graph.link), dtype=np.int32))  # So that weights are per arc.
        self._first, self._tail = graph.first.tolist(), graph.tail.tolist()
        self._link = [network.links[e].id for e in graph.link]
        self._arcs_of: dict[str, list[int]] = defaultdict(list)
        for arc, link in enumerate(self._link):
            self._arcs_of[link].append(arc)
        offers = offers_of(network, fractional=True).offers
        rates = [min((o.price / o.capacity for o in offers[e.id]), default=0.0) + e.routing_cost for e in network.links]
        self._link_rate = np.array(rates) + 1e-9 * (max(rates) or 1.0)
        self._rate = self._link_rate[graph.link]
        self._distance, self._via = np.empty(graph.n_nodes), np.empty(graph.n_nodes, dtype=np.int32)
        self._found: dict[tuple[str, str, frozenset[str], PathLimits], list[Path]] = {}
        self._known = self._by_ends(_paths_in(task, self.known))

    def check_time(self) -> None:
        if self._deadline.expired:
            raise TimeoutError

    def offer(self, start: str, end: str, path: Path) -> None:
        """Make a path known."""
        if path not in self._known[start, end]:
            self._known[start, end].append(path)

    def paths(
        self, start: str, end: str, avoiding: frozenset[str] = frozenset(), limits: PathLimits = _NO_LIMITS
    ) -> list[Path]:
        """From one node to another within the limits, over none of the links to avoid. There are some if any exists."""
        self.check_time()
        if (key := (start, end, avoiding, limits)) not in self._found:
            self._found[key] = [path for path in self._listed(*key) if avoiding.isdisjoint(path)]
        if self.complete:
            return self._found[key]
        known = (path for path in self._known[start, end] if avoiding.isdisjoint(path) and self._keeps(path, limits))
        return list(dict.fromkeys((*self._found[key], *known)))

    def working(self, demand: Demand, *, diverse: bool = False) -> list[Path]:
        """The paths that a demand may work on. A ``diverse`` few include some that have no link in common."""
        ends, limits = (demand.source, demand.target), self._task.limits.working(demand)
        found, used = self.paths(*ends, limits=limits), frozenset[str]()
        if self.complete or limits.listed:
            return found
        while diverse and (apart := next(self._few(*ends, used, limits), None)):
            found.append(apart)
            used = used.union(apart)
        return list(dict.fromkeys(found))

    def _keeps(self, path: Path, limits: PathLimits) -> bool:
        return not limits or limits.allows(path, self._task.paths.amounts)

    def _listed(self, start: str, end: str, avoiding: frozenset[str], limits: PathLimits) -> Iterable[Path]:
        if limits.listed:
            return self._task.paths.listed(limits)
        if not self.complete:
            return self._few(start, end, avoiding, limits)
        if avoiding:
            return self.paths(start, end, limits=limits)
        if not limits and len(self._arcs_of) - self._graph.n_nodes > _MOST_CYCLES:
            raise TooMany
        return self._within(start, end, limits)

    def _within(self, start: str, end: str, limits: PathLimits) -> Iterator[Path]:
        """Every path within the bounds."""
        source, target = (self._task.network.node_index[node] for node in (start, end))
        for steps, (node, links) in enumerate(self._task.paths.trails(source, target, limits)):
            if steps > _MOST_STEPS:
                raise TooMany
            if node == target:
                yield links

    def _few(self, start: str, end: str, avoiding: frozenset[str], limits: PathLimits) -> Iterator[Path]:
        """Those of the cheapest that keep the bounds, or else the cheapest that does."""
        kept = (path for path in self._cheapest(start, end, avoiding) if self._keeps(path, limits))
        if (first := next(kept, None)) is None and limits:
            network, search, rate = self._task.network, self._task.paths, self._link_rate.copy()
            rate[[network.link_index[link] for link in avoiding]] = np.inf
            source, target = network.node_index[start], network.node_index[end]
            if search.any_within(source, target, limits, np.isinf(rate)):  # Much quicker, where there is none.
                first = search.shortest(source, target, limits, rate[search.graph.lane_link])
        if first:
            yield first
            yield from kept

    def _cheapest(self, start: str, end: str, avoiding: frozenset[str]) -> Iterator[Path]:
        """Yen's ranking."""
        source, target = (self._task.network.node_index[node] for node in (start, end))
        rate = self._rate.copy()
        rate[[arc for link in avoiding for arc in self._arcs_of.get(link, ())]] = np.inf
        best = self._shortest(rate, source, target)
        waiting: list[tuple[float, Arcs, int]] = [(0.0, best, 0)] if best else []
        taken: list[Arcs] = []
        while waiting and len(taken) < self._most:
            _, arcs, branched = heapq.heappop(waiting)
            if arcs in taken:
                continue
            taken.append(arcs)
            yield tuple(self._link[arc] for arc in arcs)
            weight = rate.copy()
            for i, arc in enumerate(arcs if len(taken) < self._most else ()):
                node = self._tail[arc]
                if i >= branched:
                    weight[[other[i] for other in taken if other[:i] == arcs[:i]]] = np.inf
                    if rest := self._shortest(weight, node, target):
                        heapq.heappush(waiting, (float(rate[[*arcs[:i], *rest]].sum()), arcs[:i] + rest, i))
                weight[self._first[node] : self._first[node + 1]] = np.inf

    def _shortest(self, weight: Floats, source: int, target: int) -> Arcs:
        shortest_tree(self._graph, weight, source, target, self._distance, self._via)
        arcs = []
        while (arc := int(self._via[target])) >= 0:
            arcs.append(arc)
            target = self._tail[arc]
        return tuple(reversed(arcs))

    def _by_ends(self, paths: Iterable[Path]) -> dict[tuple[str, str], list[Path]]:
        """Those that are simple and usable, in each direction in which they can be followed."""
        network, found = self._task.network, defaultdict(list)
        for path in dict.fromkeys(way for links in paths for way in (links, links[::-1])):
            if path and all(link in self._arcs_of for link in path):
                first = network.links[network.link_index[path[0]]]
                for start in (first.source, first.target):
                    if (nodes := nodes_along(network, start, path)) and len(set(nodes)) == len(nodes):
                        found[start, nodes[-1]].append(path)
        return found


def _paths_in(task: Task, records: Records) -> Iterator[Path]:
    yield from (work.links for work in records.works)
    yield from (detour.links for move in records.moves for detour in move.detours)
    yield from (path for pairs in task.pairs.values() for pair in pairs for path in (pair.working, pair.backup))
