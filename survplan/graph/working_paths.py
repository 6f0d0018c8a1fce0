"""Who has a working path within the limits on hops, length and admissible paths."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from survplan.graph.arcs import graph_of
from survplan.graph.connection import reaches
from survplan.model.arrays import Bools, Floats
from survplan.model.network import Demand, Network, link_lengths

Path = tuple[str, ...]


class WorkingPaths:
    """The working paths over the ``usable`` links. With ``free_routes``, given routes do not bind."""

    def __init__(self, network: Network, usable: Sequence[bool], *, free_routes: bool = False) -> None:
        self.network, self.graph = network, graph_of(network, usable)
        self._usable, self._free_routes = usable, free_routes
        self._tables: dict[tuple[int, bool], list[Floats]] = {}

    @cached_property
    def km(self) -> Floats:
        """Per link."""
        return np.array(link_lengths(self.network)[0])

    @cached_property
    def _joined(self) -> Bools:
        return reaches(self.graph, np.array(self._usable, dtype=np.bool_))

    def given(self, demand: Demand) -> dict[Path, float]:
        """The flow on each route that the demand must keep."""
        flows: dict[Path, float] = {}
        for route in () if self._free_routes else demand.routes:
            if route.flow > 0:
                flows[tuple(route.links)] = flows.get(tuple(route.links), 0.0) + route.flow
        return flows

    def admissible(self, demand: Demand) -> list[Path]:
        """Those of its admissible paths that it can take."""
        return [path for path in demand.admissible if self._allows(demand, path)]

    def exist(self, demand: Demand) -> bool:
        """Whether the demand can be routed at all."""
        if given := self.given(demand):
            return all(self._allows(demand, path) for path in given)
        if demand.admissible:
            return bool(self.admissible(demand))
        if demand.max_hops is None and demand.max_km is None:
            return bool(self._joined[self.network.node_index[demand.source], self.network.node_index[demand.target]])
        km = self.km_left(demand, demand.max_hops)[self.network.node_index[demand.source]]
        return bool(km < np.inf) and demand.spans(km)

    def km_left(self, demand: Demand, hops: int | None) -> Floats:
        """Per node: the shortest way to the demand's target with at most so many links. 0 if length is no limit."""
        table = self._table(demand)
        return table[-1 if hops is None else min(hops, len(table) - 1)]

    def hops_left(self, demand: Demand) -> Floats:
        """Per node: the fewest links to the demand's target; over all others where it cannot be reached."""
        return np.isinf(self._table(demand)).sum(axis=0, dtype=np.float64)

    def _table(self, demand: Demand) -> list[Floats]:
        key = self.network.node_index[demand.target], demand.max_km is not None
        if key not in self._tables:
            self._tables[key] = self._bellman_ford(*key)
        return self._tables[key]

    def _bellman_ford(self, target: int, by_length: bool) -> list[Floats]:
        graph = self.graph
        length = self.km[graph.link] if by_length else 0.0
        table = [np.where(np.arange(graph.n_nodes) == target, 0.0, np.inf)]
        while True:
            further = table[-1].copy()
            np.minimum.at(further, graph.tail, table[-1][graph.head] + length)
            if np.array_equal(further, table[-1]):
                return table
            table.append(further)

    def _allows(self, demand: Demand, path: Path) -> bool:
        links = [self.network.link_index[name] for name in path]
        short = len(path) <= (demand.max_hops or len(path))
        return (
            short
            and all(self._usable[e] for e in links)
            and (demand.max_km is None or demand.spans(self.km[links].sum()))
        )
