"""The commodities' ``PathLimits`` as arrays, for kernels. A new line in ``ADDITIVE`` is a new row here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph, lanes_along, offsets
from survplan.graph.limited_kernel import Gauge, gauge_of, lane_amounts, most_of
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.network import Demand
from survplan.model.network.path_limits import ADDITIVE
from survplan.planning.posing.task import Task

HOPS, KM = (list(ADDITIVE).index(limit) for limit in ("max_hops", "max_km"))
ROUNDING = 1 + 1e-12
"""Times a limit: room for sums that were taken in another order."""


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
    """Of n commodities, *rule* k binds the working paths of commodity k, and rule n + k all that carries it in a
    failure. The second is never the stricter.

    A path under rule j may total ``most[j, i]`` of limit i, and is one of its ``listed`` paths if it has any. A rule
    that is not ``limited`` sets no limit, though it may list given routes. ``can_hit`` is commodities by states, and
    false where no working path within the limits could have to move.
    """

    gauge: Gauge
    most: Floats
    listed: Paths
    limited: Bools
    can_hit: Bools


def limits_of(task: Task, leaders: Sequence[Demand], volume: Floats, dead: Bools, frees: Bools) -> LimitArrays:
    """``leaders`` has a demand of each commodity. Given routes are listed with their flows, and other paths with 0."""
    network, graph, n = task.network, task.graph, len(leaders)
    rules = [*map(task.limits.working, leaders), *map(task.limits.in_failure, leaders)]
    listed = []
    for j, (demand, rule) in enumerate(zip([*leaders, *leaders], rules, strict=True)):
        given = task.paths.given(demand) if j < n else {}
        flows = {path: float(volume[j]) * flow / sum(given.values()) for path, flow in given.items()}
        flows = flows or dict.fromkeys(task.paths.listed(rule), 0.0)
        listed.append([(lanes_along(network, demand.source, path), flow) for path, flow in flows.items()])
    adds, most, limited = lane_amounts(network, graph), most_of(rules), np.array(list(map(bool, rules)))
    most[:n, HOPS] = np.minimum(most[:n, HOPS], graph.n_nodes - 1)
    gauge = gauge_of(graph, adds) if limited.any() else Gauge(adds, np.zeros((0, 0, 0)))
    can_hit = np.ones((n, dead.shape[1]), dtype=np.bool_)
    for k in np.flatnonzero(limited[:n] & ~frees).tolist():
        lanes = [lane for path, _ in listed[k] for lane in path]
        usable = lanes or _lanes_within(graph, gauge, most[k], *task.paths.ends(leaders[k]))
        can_hit[k, 1:] = dead[usable, 1:].any(axis=0)
    return LimitArrays(gauge, most, paths_of(listed), limited, can_hit)


def _lanes_within(graph: Graph, gauge: Gauge, most: Floats, source: int, target: int) -> Ints:
    """Those that a path within the limits might take."""
    least = gauge.left[graph.tail, :, source] + gauge.adds.T[graph.lane] + gauge.left[target, :, graph.head]
    return graph.lane[(least <= most * ROUNDING).all(axis=1)]


def paths_of(listed: Sequence[Sequence[tuple[Sequence[int] | Ints, float]]]) -> Paths:
    """From each commodity's paths, as lanes and a flow."""
    paths, flows = [lanes for own in listed for lanes, _ in own], [flow for own in listed for _, flow in own]
    first, lane_first = offsets([len(own) for own in listed]), offsets([len(path) for path in paths])
    return Paths(first, lane_first, np.concatenate([[], *paths]).astype(np.int32), np.array(flows, dtype=np.float64))
