"""Candidate paths for the Pyomo model: all of them, or the few cheapest."""

from collections.abc import Collection
from itertools import islice, pairwise

import networkx as nx

from survplan.model.network import Demand
from survplan.planning.task import Task
from survplan.runtime.clock import Deadline

Path = tuple[str, ...]
_MOST_CYCLES = 16


class PathFinder:
    """Simple paths as link ids: all of them with ``most=None``, else the ``most`` of least module cost per unit."""

    def __init__(self, task: Task, most: int | None = None, deadline: Deadline | None = None) -> None:
        self._most, self._deadline = most, deadline or Deadline()
        self._all: dict[tuple[str, str], list[Path]] = {}
        # Each arc passes through a node of its own, because networkx's path ranking refuses parallel links.
        self._graph = nx.DiGraph()
        network, graph = task.network, task.graph
        for tail, head, e in zip(graph.tail, graph.head, graph.link, strict=True):
            link, start = network.links[e], network.nodes[tail].id
            rate = min((module.cost / module.capacity for module in link.modules), default=0.0) + link.routing_cost
            self._graph.add_edge(start, (link.id, start), link=link.id, rate=rate)
            self._graph.add_edge((link.id, start), network.nodes[head].id, link=link.id, rate=0.0)

    def paths(self, demand: Demand, avoiding: Collection[str] = (), max_hops: int | None = None) -> list[Path]:
        """Raises ``TimeoutError`` once the deadline has passed."""
        if self._deadline.expired:
            raise TimeoutError
        limit = max_hops or len(self._graph)
        if self._most is None:
            every = self._every(demand)
            return [path for path in every if len(path) <= limit and not any(link in avoiding for link in path)]

        def rate(_tail: object, _head: object, arc: dict) -> float | None:
            return None if arc["link"] in avoiding else arc["rate"]

        try:
            ranked = nx.shortest_simple_paths(self._graph, demand.source, demand.target, rate)
            found = [path for path in map(self._links, islice(ranked, self._most)) if len(path) <= limit]
        except nx.NetworkXNoPath:
            return []
        return found or [self._links(nx.shortest_path(self._graph, demand.source, demand.target))]

    def _every(self, demand: Demand, most: int | None = None) -> list[Path]:
        ends = demand.source, demand.target
        if ends not in self._all:
            self._all[ends] = list(map(self._links, islice(nx.all_simple_paths(self._graph, *ends), most)))
        return self._all[ends]

    def _links(self, nodes: list) -> Path:
        return tuple(self._graph.edges[arc]["link"] for arc in list(pairwise(nodes))[::2])

    @classmethod
    def listing_all(cls, task: Task, most_columns: int) -> "PathFinder | None":
        """A finder of all paths, unless a column per path and state would be more than ``most_columns``."""
        if len(task.network.links) - len(task.network.nodes) > _MOST_CYCLES:
            return None
        finder, left = cls(task), most_columns // (len(task.failures) + 1)
        for demand in task.demands:
            left -= len(finder._every(demand, left + 1))
            if left < 0:
                return None
        return finder
