"""The paths that each demand may take, as arrays for kernels: those within its bounds, or only those that it lists."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph, lanes_along, offsets
from survplan.graph.limited_kernel import (
    Gauge,
    Labels,
    gauge_of,
    keeps_limits,
    labels_for,
    lane_amounts,
    lightest_listed,
    limited_path,
    most_of,
)
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.network import Demand, Network
from survplan.model.network.path_limits import LinkAmounts, PathLimits
from survplan.solver.kernels import hot_kernel, wide


class AllowedPaths(NamedTuple):
    """Demand k lists the paths ``first_path[k]`` up to ``first_path[k + 1]``, whose ``lanes`` are indexed likewise."""

    graph: Graph
    source: Ints
    target: Ints
    limited: Bools
    most: Floats
    gauge: Gauge
    first_path: Ints
    first_lane: Ints
    lanes: Ints


class SearchSpace(NamedTuple):
    """One thread's working space for ``lightest_allowed``."""

    labels: Labels
    distance: Floats


def allowed_paths(
    network: Network, graph: Graph, demands: Sequence[Demand], limits: Sequence[PathLimits]
) -> AllowedPaths:
    """``limits`` are per demand."""
    amounts, most = LinkAmounts(network), most_of(limits)
    kept = [[path for path in own.listed if own.allows(path, amounts)] for own in limits]
    most[[bool(own.listed) and not paths for own, paths in zip(limits, kept, strict=True)]] = -1.0  # No path is left.
    listed = [lanes_along(network, k.source, path) for k, paths in zip(demands, kept, strict=True) for path in paths]
    if np.isfinite(most).any():
        gauge = gauge_of(graph, lane_amounts(network, graph))
    else:
        gauge = Gauge(np.zeros((most.shape[1], graph.n_lanes)), np.zeros((0, 0, 0)))
    return AllowedPaths(
        graph=graph,
        source=np.array([network.node_index[demand.source] for demand in demands], np.int32),
        target=np.array([network.node_index[demand.target] for demand in demands], np.int32),
        limited=np.array([bool(own) for own in limits], np.bool_),
        most=most,
        gauge=gauge,
        first_path=offsets([len(paths) for paths in kept]),
        first_lane=offsets([len(lanes) for lanes in listed]),
        lanes=np.fromiter(chain.from_iterable(listed), np.int32),
    )


def search_space(graph: Graph, room: int | None = None) -> SearchSpace:
    """With ``room`` for so many labels."""
    return SearchSpace(labels_for(graph, room), np.empty(graph.n_nodes))


@hot_kernel
def is_allowed(allowed: AllowedPaths, k: int, path: Ints) -> bool:
    """Whether demand k may take these lanes."""
    listed = allowed.first_path[k] == allowed.first_path[k + 1]
    for j in range(allowed.first_path[k], allowed.first_path[k + 1]):
        same = allowed.first_lane[j + 1] - allowed.first_lane[j] == len(path)
        for i in range(len(path) if same else 0):
            same = same and allowed.lanes[allowed.first_lane[j] + i] == path[i]
        listed = listed or same
    return listed and keeps_limits(allowed.gauge.adds, allowed.most[k], path)


@hot_kernel
def lightest_allowed(
    allowed: AllowedPaths, k: int, weight: Floats, space: SearchSpace, lanes: Ints
) -> tuple[float, int, bool]:
    """``limited_path`` for demand k: its weight, its length, and whether the space sufficed to be sure of them."""
    if allowed.first_path[k] == allowed.first_path[k + 1]:
        source, target = wide(allowed.source[k]), wide(allowed.target[k])
        return limited_path(
            allowed.graph, allowed.gauge, allowed.most[k], weight, source, target, space.labels, space.distance, lanes
        )
    listed = allowed.first_lane[allowed.first_path[k] : allowed.first_path[k + 1] + 1]
    least, hops = lightest_listed(listed, allowed.lanes, weight, lanes)
    return least, hops, True


def lightest_lanes(allowed: AllowedPaths, k: int, weight: Floats) -> tuple[float, tuple[int, ...]]:
    """The weight and lanes of demand k's lightest path, with as much space as it takes. Empty if there is none."""
    space, lanes = search_space(allowed.graph), np.empty(allowed.graph.n_nodes, np.int32)
    while True:
        least, hops, sure = lightest_allowed(allowed, k, weight, space, lanes)
        if sure:
            return least, tuple(lanes[:hops].tolist())
        space = search_space(allowed.graph, 8 * len(space.labels.heap))
