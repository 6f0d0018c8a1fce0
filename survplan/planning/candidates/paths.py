"""Candidate paths for the schemes: all of them, or the few cheapest."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from survplan.graph.shortest import shortest_tree
from survplan.model.arrays import Floats
from survplan.model.design import Records
from survplan.model.network import Demand, Network
from survplan.model.network.path_limits import Path, PathLimits
from survplan.planning.posing.task import Task
from survplan.runtime.clock import Deadline

Arcs = tuple[int, ...]
_MOST_CYCLES = 16
"""Independent cycles. A network with more has too many paths between any two nodes."""
_MOST_STEPS = 200_000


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
        rates = [min((m.cost / m.capacity for m in e.modules), default=0.0) + e.routing_cost for e in network.links]
        self._rate = np.array(rates)[graph.link] + 1e-9 * (max(rates) or 1.0)
        self._distance, self._via = np.empty(graph.n_nodes), np.empty(graph.n_nodes, dtype=np.int32)
        self._found: dict[tuple[str, str, frozenset[str]], list[Path]] = {}
        self._known = self._by_ends(_paths_in(task, self.known))

    def paths(self, start: str, end: str, avoiding: frozenset[str] = frozenset()) -> list[Path]:
        """From one node to another, over none of the links to avoid."""
        if self._deadline.expired:
            raise TimeoutError
        if (key := (start, end, avoiding)) not in self._found:
            if not self.complete:
                listed = [*self._cheapest(start, end, avoiding), *self._known.get((start, end), ())]
            elif avoiding:
                listed = self.paths(start, end)
            elif len(self._arcs_of) - self._graph.n_nodes > _MOST_CYCLES:
                raise TooMany
            else:
                listed = list(self._within(start, end, PathLimits()))
            self._found[key] = [path for path in dict.fromkeys(listed) if avoiding.isdisjoint(path)]
        return self._found[key]

    def working(self, demand: Demand, *, diverse: bool = False) -> list[Path]:
        """The paths that a demand may work on. A ``diverse`` few include some that have no link in common."""
        ends, limits, search = (demand.source, demand.target), PathLimits.of(demand), self._task.paths
        if limits.listed:
            return search.listed(limits)
        if self.complete:
            return list(self._within(*ends, limits)) if limits else self.paths(*ends)
        found, used = list(self.paths(*ends)), frozenset[str]()
        while diverse and (apart := next(self._cheapest(*ends, used), None)):
            found.append(apart)
            used = used.union(apart)
        allowed = [path for path in dict.fromkeys(found) if search.can_take(path, limits)]
        return allowed or list(islice(self._within(*ends, limits), 1))

    def _within(self, start: str, end: str, limits: PathLimits) -> Iterator[Path]:
        """Every path within the bounds."""
        source, target = (self._task.network.node_index[node] for node in (start, end))
        for steps, (node, links) in enumerate(self._task.paths.trails(source, target, limits)):
            if steps > _MOST_STEPS and self.complete:
                raise TooMany
            if node == target:
                yield links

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
