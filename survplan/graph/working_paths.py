"""The working paths that a demand may take: its given routes, or else those within its limits."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from survplan.graph.connection import reaches
from survplan.graph.limited_paths import PathSearch
from survplan.model.arrays import Bools
from survplan.model.network import Demand, Network
from survplan.model.network.path_limits import Path, PathLimits


class WorkingPaths(PathSearch):
    """The search, asked about demands. With ``free_routes``, given routes do not bind."""

    def __init__(self, network: Network, usable: Sequence[bool], *, free_routes: bool = False) -> None:
        super().__init__(network, usable)
        self._free_routes = free_routes

    @cached_property
    def _joined(self) -> Bools:
        return reaches(self.graph, np.array(self._usable, dtype=np.bool_))

    def ends(self, demand: Demand) -> tuple[int, int]:
        return self.network.node_index[demand.source], self.network.node_index[demand.target]

    def given(self, demand: Demand) -> dict[Path, float]:
        """The flow on each route that the demand must keep."""
        flows: dict[Path, float] = {}
        for route in () if self._free_routes else demand.routes:
            if route.flow > 0:
                flows[tuple(route.links)] = flows.get(tuple(route.links), 0.0) + route.flow
        return flows

    def exist(self, demand: Demand, limits: PathLimits | None = None) -> bool:
        """Whether the demand can be routed at all, within these limits or else its own."""
        limits = PathLimits.of(demand) if limits is None else limits
        if given := self.given(demand):
            return all(self.can_take(path, limits) for path in given)
        return self.joins(*self.ends(demand), limits) if limits else bool(self._joined[self.ends(demand)])
