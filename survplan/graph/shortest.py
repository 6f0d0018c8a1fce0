"""Shortest paths, compiled. Weights are per lane, never negative, and infinite on a lane that is closed."""

import numpy as np

from survplan.graph.arcs import Graph
from survplan.model.arrays import Floats, Ints
from survplan.solver.kernels import apart, hot_kernel


def shortest_tree(graph: Graph, weight: Floats, source: int, target: int, distance: Floats, via: Ints) -> None:
    """Dijkstra from ``source``, filling ``distance`` and the arc ``via`` which each node is reached (-1 if none).

    It stops once ``target`` is settled; pass -1 for the whole tree. The frontier is a plain list, which beats a
    heap on sparse networks of up to several hundred nodes.
    """
    grow_tree(graph, weight, int(source), int(target), distance, via, np.empty(len(distance), np.int32))


@apart
def grow_tree(
    graph: Graph, weight: Floats, source: int, target: int, distance: Floats, via: Ints, frontier: Ints
) -> None:
    """``shortest_tree`` for kernels. ``frontier`` is working space, with an entry per node."""
    for v in range(len(distance)):
        distance[v] = np.inf
        via[v] = -1
    frontier[0] = source
    distance[source] = 0.0
    size = 1
    while size:
        nearest = 0
        reach = distance[frontier[0]]
        for i in range(1, size):
            if distance[frontier[i]] < reach:
                nearest = i
                reach = distance[frontier[i]]
        u = frontier[nearest]
        if u == target:
            return
        size -= 1
        frontier[nearest] = frontier[size]
        for arc in range(graph.first[u], graph.first[u + 1]):
            v = graph.head[arc]
            through = reach + weight[graph.lane[arc]]
            if through < distance[v]:
                if via[v] < 0:
                    frontier[size] = v
                    size += 1
                distance[v] = through
                via[v] = arc


@hot_kernel
def trace_lanes(graph: Graph, via: Ints, target: int, lanes: Ints) -> int:
    """Write the tree's path to ``target`` into ``lanes``, in order from the source, and return its length."""
    length = 0
    v = target
    while via[v] >= 0:
        length += 1
        v = graph.tail[via[v]]
    v = target
    for i in range(length - 1, -1, -1):
        lanes[i] = graph.lane[via[v]]
        v = graph.tail[via[v]]
    return length
