"""The commodities' ``PathLimits`` as arrays, for kernels. A new line in ``ADDITIVE`` is a new row here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import lanes_along, offsets
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.network import Demand
from survplan.model.network.path_limits import ADDITIVE, PathLimits
from survplan.planning.posing.task import Task

HOPS, KM = (list(ADDITIVE).index(limit) for limit in ("max_hops", "max_km"))


class Paths(NamedTuple):
    """Commodity k has the paths ``first[k]`` up to ``first[k + 1]``, whose lanes are ragged in the same way."""

    first: Ints
    lane_first: Ints
    lanes: Ints
    flow: Floats

    def of(self, k: int) -> list[tuple[Ints, float]]:
        """The lanes and the flow of each of a commodity's paths."""
        return [(self.lanes[slice(*self.lane_first[i : i + 2])], self.flow[i]) for i in range(*self.first[k : k + 2])]


class LimitArrays(NamedTuple):
    """Lane r ``adds[i, r]`` towards limit i, and a working path of commodity k may total ``most[k, i]``.

    A commodity with ``listed`` paths works on no other. One that is not ``limited`` may take every simple path.
    """

    adds: Floats
    most: Floats
    listed: Paths
    limited: Bools


def limits_of(task: Task, leaders: Sequence[Demand], volume: Floats) -> LimitArrays:
    """``leaders`` has a demand of each commodity. Given routes are listed with their flows, and other paths with 0."""
    network, limits, listed = task.network, [PathLimits.of(demand) for demand in leaders], []
    for demand, own, whole in zip(leaders, limits, volume.tolist(), strict=True):
        given = task.paths.given(demand)
        flows = {path: whole * flow / sum(given.values()) for path, flow in given.items()}
        flows = flows or dict.fromkeys(task.paths.listed(own), 0.0)
        listed.append([(lanes_along(network, demand.source, path), flow) for path, flow in flows.items()])
    adds = np.array([additive.per_link(network) for additive in ADDITIVE.values()], dtype=np.float64)
    most = np.array([[own.most(limit) for limit in ADDITIVE] for own in limits])
    most[:, HOPS] = np.minimum(most[:, HOPS], len(network.nodes) - 1)
    limited = np.array([bool(own or paths) for own, paths in zip(limits, listed, strict=True)])
    return LimitArrays(adds.take(task.graph.lane_link, axis=1), most, paths_of(listed), limited)


def paths_of(listed: Sequence[Sequence[tuple[Sequence[int] | Ints, float]]]) -> Paths:
    """From each commodity's paths, as lanes and a flow."""
    paths, flows = [lanes for own in listed for lanes, _ in own], [flow for own in listed for _, flow in own]
    first, lane_first = offsets([len(own) for own in listed]), offsets([len(path) for path in paths])
    return Paths(first, lane_first, np.concatenate([[], *paths]).astype(np.int32), np.array(flows, dtype=np.float64))
