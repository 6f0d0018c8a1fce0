"""Which paths a design's demands could take, over the links that have capacity or could be given some.

The verifier searches on its own, so that a fault in the planner's graph code cannot hide from it.
"""

from collections import defaultdict
from collections.abc import Collection, Set
from functools import cached_property
from operator import le
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.design import Design
from survplan.model.network import Demand, usable_links
from survplan.model.network.path_limits import LinkAmounts, Path, PathLimits

_NO_LIMITS = PathLimits()


def entrances(design: Design) -> tuple[Indices, int]:
    """Per node, the vertex at which traffic enters it; and the number of vertices.

    A router that passes no transit is entered at a second vertex, which nothing leaves.
    """
    nodes, follows_metrics = design.network.nodes, design.problem.follows_metrics
    closed = [v for v, node in enumerate(nodes) if node.igp_overload and follows_metrics]
    entrance = np.arange(len(nodes))
    entrance[closed] = len(nodes) + np.arange(len(closed))
    return entrance, len(nodes) + len(closed)


class Topology:
    def __init__(self, design: Design) -> None:
        network, index = design.network, design.network.node_index
        self._design, self.network = design, network
        self._usable = usable_links(network, fractional=design.problem.fractional_modules)
        self._arcs = []
        for e, link in enumerate(network.links):
            ends = index[link.source], index[link.target]
            if self._usable[e]:
                self._arcs += [(*ends, e)] if network.link_model == "directed" else [(*ends, e), (*ends[::-1], e)]
        self._tail, self._head, self._link = np.array(self._arcs, dtype=np.int32).reshape(-1, 3).T
        self._entrance, self._n = entrances(design)
        self._head = self._entrance[self._head].astype(np.int32)
        self._no_transit = {node.id for v, node in enumerate(network.nodes) if self._entrance[v] != v}
        self.sources = np.array([index[demand.source] for demand in network.demands], dtype=np.int64)
        self.targets = np.array([index[demand.target] for demand in network.demands], dtype=np.int64)
        self.amounts = LinkAmounts(network)
        self._left: dict[tuple[str, str], dict[str, float]] = {}

    @cached_property
    def exits(self) -> dict[str, list[tuple[str, str]]]:
        """Per node, the links that leave it, each with the node that it leads to."""
        nodes, exits = self.network.nodes, defaultdict(list)
        for tail, head, e in self._arcs:
            exits[nodes[tail].id].append((self.network.links[e].id, nodes[head].id))
        return exits

    def cut_off(self, demands: Indices, dead_links: Bools) -> Indices:
        """Those of ``demands`` that have no path left."""
        alive, n, targets = ~dead_links[self._link], self._n, self._entrance[self.targets]
        graph = sparse.csr_array((np.ones(alive.sum()), (self._tail[alive], self._head[alive])), shape=(n, n))
        _, part = csgraph.connected_components(graph, connection="strong")
        apart = demands[part[self.sources[demands]] != part[targets[demands]]]
        if not len(apart) or (self.network.link_model != "directed" and not self._no_transit):
            return apart
        sources, rows = np.unique(self.sources[apart], return_inverse=True)
        return apart[np.isinf(csgraph.dijkstra(graph, indices=sources, unweighted=True)[rows, targets[apart]])]

    def least_totals(self, demands: Indices, dead_links: Bools, limit: str) -> Floats:
        """Per demand, the least that a surviving path adds up towards a limit."""
        sources, rows = np.unique(self.sources[demands], return_inverse=True)
        targets = self._entrance[self.targets[demands]]
        return csgraph.dijkstra(self._graph(limit, dead_links), indices=sources)[rows, targets]

    def _least_left(self, limit: str, target: str) -> dict[str, float]:
        """Per node, the least that a path from there to the target adds up, with no failure."""
        if (limit, target) not in self._left:
            graph, index = self._graph(limit, np.zeros(len(self.network.links), np.bool_)), self.network.node_index
            totals = csgraph.dijkstra(graph.T, indices=self._entrance[index[target]])[self._entrance].tolist()
            self._left[limit, target] = dict(zip(index, totals, strict=True))
        return self._left[limit, target]

    def _graph(self, limit: str, dead_links: Bools) -> Any:
        """Sparse ``[tail, head]``: the least that a surviving link between them adds towards a limit."""
        alive, n = ~dead_links[self._link], self._n
        amounts = np.array(list(self.amounts[limit].values()))[self._link[alive]]
        ends, arc_ends = np.unique(self._tail[alive].astype(np.int64) * n + self._head[alive], return_inverse=True)
        least = np.full(len(ends), np.inf)
        np.minimum.at(least, arc_ends, amounts)  # A sparse matrix would add parallel links up.
        tails, heads = np.divmod(ends, n)
        return sparse.csr_array((least, (tails.astype(np.int32), heads.astype(np.int32))), shape=(n, n))

    def is_open(self, path: Path, limits: PathLimits) -> bool:
        """Whether a path is within the limits, on links that can have capacity."""
        return all(self._usable[self.network.link_index[link]] for link in path) and limits.allows(path, self.amounts)

    def working_path(self, demand: Demand, limits: PathLimits) -> Path | None:
        """Of the working paths that the demand may take, the one of fewest links. Given routes must all be open."""
        if given := given_routes(self._design, demand):
            return min(given, key=len) if all(self.is_open(path, limits) for path in given) else None
        return self.path_within(demand, limits)

    def path_within(self, demand: Demand, limits: PathLimits, dead: Set[str] = frozenset()) -> Path | None:
        """Of the demand's paths that keep the limits and avoid ``dead`` links, the one of fewest links."""
        if limits.listed:
            left = (path for path in limits.listed if dead.isdisjoint(path) and self.is_open(path, limits))
            return min(left, key=len, default=None)
        return self.fewest_links((demand.source,), demand.target, dead, limits)

    def fewest_links(
        self, behind: tuple[str, ...], target: str, dead: Collection[str] = (), limits: PathLimits = _NO_LIMITS
    ) -> Path | None:
        """A path on from the last of the nodes ``behind``, clear of those and of ``dead`` links, within the bounds.

        It searches breadth first. Under bounds, a node is entered again by a path that has used less of one of them.
        """
        amounts = [self.amounts[limit] for limit, _ in limits.bounds]
        most = [limits.most(limit) for limit, _ in limits.bounds]
        left = [self._least_left(limit, target) for limit, _ in limits.bounds]
        closed, arrivals = set(behind), defaultdict[str, list[list[float]]](list)
        queue: list[tuple[str, Path, list[float]]] = [(behind[-1], (), [0.0] * len(most))]
        for node, path, used in queue:
            for link, to in self.exits[node]:
                if to in closed or link in dead or (to in self._no_transit and to != target):
                    continue
                totals = used
                if most:
                    totals = [so_far + amount[link] for so_far, amount in zip(used, amounts, strict=True)]
                    if any(total + rest[to] > bound for total, rest, bound in zip(totals, left, most, strict=True)):
                        continue
                    if any(all(map(le, other, totals)) for other in arrivals[to]):
                        continue
                    arrivals[to].append(totals)
                else:
                    closed.add(to)
                if to == target:
                    return (*path, link)
                queue.append((to, (*path, link), totals))
        return None


def given_routes(design: Design, demand: Demand) -> list[Path]:
    """The routes that the demand must keep."""
    free = design.problem.free_routes or design.problem.follows_metrics
    return [] if free else [route.links for route in demand.routes if route.flow > 0]
