"""The routers' forwarding tables, and their repair after a failure. Metrics are whole, so ties are exact."""

from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.model.arrays import Bools, Floats, Ints
from survplan.solver.kernels import apart, inner, wide


class Routers(NamedTuple):
    """``metric`` is per arc. The arcs into node v are ``entering[first_in[v] : first_in[v + 1]]``.

    Table d is for the destination ``target[d]``. Only nodes with ``transit`` pass on the traffic of others.
    """

    graph: Graph
    metric: Floats
    transit: Bools
    first_in: Ints
    entering: Ints
    target: Ints


class NextHops(NamedTuple):
    """Table d lists ``size[d]`` arcs, nearest to the destination first. Each takes a ``split`` of its tail's flow."""

    arcs: Ints
    split: Floats
    size: Ints


def empty_tables(routers: Routers) -> NextHops:
    """Memory is only taken for the tables that get filled."""
    shape = len(routers.target), len(routers.metric)
    return NextHops(np.empty(shape, np.int32), np.empty(shape), np.zeros(shape[0], np.int32))


class NodeScratch(NamedTuple):
    """Working space of one thread, with an entry per node."""

    distance: Floats
    reach: Floats
    held: Floats
    kept: Ints
    frontier: Ints


def scratch_for(routers: Routers) -> NodeScratch:
    n = len(routers.transit)
    return NodeScratch(np.empty(n), np.empty(n), np.empty(n), np.empty(n, np.int32), np.empty(n, np.int32))


@apart
def converge(
    routers: Routers, before: NextHops, stale: Bools, dead: Bools, after: NextHops, scratch: NodeScratch
) -> None:
    """Write the ``stale`` tables into ``after``, as they are once the ``dead`` links are gone.

    Only the nodes that lose all their next hops of ``before`` are searched for. From empty tables, that is every node.
    """
    for d in range(len(stale)):
        if stale[d]:
            _repair(routers, before, wide(d), dead, after, scratch)


@inner
def _repair(routers: Routers, before: NextHops, d: int, dead: Bools, after: NextHops, scratch: NodeScratch) -> None:
    """``distance`` is final or infinite, and ``reach`` is the best so far of a node on the ``frontier``."""
    graph, metric, t = routers.graph, routers.metric, routers.target[d]
    distance, reach, _, kept, frontier = scratch
    for v in range(len(distance)):
        distance[v] = reach[v] = np.inf
    distance[t] = 0.0
    n_kept = size = 0
    for i in range(before.size[d]):
        arc = before.arcs[d, i]
        u, rest = graph.tail[arc], distance[graph.head[arc]]
        if distance[u] == np.inf and rest < np.inf and not dead[graph.link[arc]]:
            distance[u], kept[n_kept] = metric[arc] + rest, u
            n_kept += 1
    for u in range(len(distance)):
        if distance[u] == np.inf:
            for arc in range(graph.first[u], graph.first[u + 1]):
                v = graph.head[arc]
                if not dead[graph.link[arc]] and (v == t or routers.transit[v]):
                    reach[u] = min(reach[u], metric[arc] + distance[v])
            if reach[u] < np.inf:
                frontier[size] = u
                size += 1
    at = count = 0
    while at < n_kept or size:
        nearest = 0
        for i in range(1, size):
            if reach[frontier[i]] < reach[frontier[nearest]]:
                nearest = i
        if size and (at == n_kept or reach[frontier[nearest]] < distance[kept[at]]):
            u = frontier[nearest]
            size -= 1
            frontier[nearest], distance[u] = frontier[size], reach[u]
            for i in range(routers.first_in[u], routers.first_in[u + 1] if routers.transit[u] else 0):
                arc = routers.entering[i]
                v = graph.tail[arc]
                if distance[v] == np.inf and not dead[graph.link[arc]]:
                    if reach[v] == np.inf:
                        frontier[size] = v
                        size += 1
                    reach[v] = min(reach[v], metric[arc] + distance[u])
        else:
            u = kept[at]
            at += 1
        first = count
        for arc in range(graph.first[u], graph.first[u + 1]):
            v = graph.head[arc]
            if (
                metric[arc] + distance[v] == distance[u]
                and not dead[graph.link[arc]]
                and (v == t or routers.transit[v])
            ):
                after.arcs[d, count] = arc
                count += 1
        for i in range(first, count):
            after.split[d, i] = 1 / (count - first)
    after.size[d] = count


@inner
def mark_stale(crossed: Bools, dead: Bools, stale: Bools) -> None:
    """Mark the tables whose traffic, by ``crossed[link, d]``, meets a dead link. Other traffic stays where it is."""
    for d in range(len(stale)):
        stale[d] = False
    for e in range(len(dead)):
        if dead[e]:
            for d in range(len(stale)):
                stale[d] |= crossed[e, d]


@inner
def farthest(graph: Graph, arcs: Ints, t: int, adds: Floats, total: Floats) -> None:
    """Per node, the most that ``adds``, per lane, sum to on any of its paths over one table's ``arcs``; -1 if none."""
    for v in range(len(total)):
        total[v] = -1.0
    total[t] = 0.0
    for arc in arcs:
        total[graph.tail[arc]] = max(total[graph.tail[arc]], adds[graph.lane[arc]] + total[graph.head[arc]])
