"""The paths that the forwarding tables give each demand, and how long they get."""

from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.ecmp.delivery import Streams
from survplan.graph.ecmp.forwarding import NextHops, NodeScratch, Routers, converge, farthest, mark_stale
from survplan.model.arrays import Bools, Floats, Ints
from survplan.solver.kernels import inner, kernel, wide

MOST_PATHS = 32
"""A grid has millions of equal paths. Beyond this many, a demand gets fewer that put the same load on every link."""
_DUST = 1e-12


class SharedPaths(NamedTuple):
    """Path p takes a ``share`` of its ``demand`` over ``lanes[first[p] : first[p + 1]]``, in order from the source."""

    demand: Ints
    share: Floats
    first: Ints
    lanes: Ints


@kernel
def longest_totals(
    routers: Routers,
    normal: NextHops,
    now: NextHops,
    streams: Streams,
    crossed: Bools,
    adds: Floats,
    dead: Bools,
    totals: Floats,
    scratch: NodeScratch,
) -> None:
    """``totals[b, i, k]``: the most that ``adds[i]`` sums to on a path of demand k in state b; -1 if it has none."""
    total, stale = np.empty(len(routers.transit)), np.empty(len(routers.target), np.bool_)
    for b in range(len(dead)):
        mark_stale(crossed, dead[b], stale)
        converge(routers, normal, stale, dead[b], now, scratch)
        for s in range(len(streams.table)):
            d = streams.table[s]
            tables = now if stale[d] else normal
            for i in range(len(adds)):
                farthest(routers.graph, tables.arcs[d, : tables.size[d]], wide(routers.target[d]), adds[i], total)
                for k in streams.members[streams.first[s] : streams.first[s + 1]]:
                    totals[b, i, k] = total[streams.source[k]]


@kernel
def list_paths(routers: Routers, tables: NextHops, demands: Ints, source: Ints, table: Ints, found: SharedPaths) -> int:
    """Write the paths of ``demands``, which come by table, and return their number; -1 if ``found`` is too small."""
    graph, n = routers.graph, len(routers.transit)
    part, ways, flow = np.empty(len(graph.head)), np.empty(n), np.empty(len(graph.head))
    held, trail, count, d = np.empty(n), np.empty(n, np.int32), wide(0), -1
    for k in demands:
        t, arcs = wide(routers.target[table[k]]), tables.arcs[table[k], : tables.size[table[k]]]
        if table[k] != d:
            d = table[k]
            _count_ways(graph, arcs, tables.split[d], t, part, ways)
        before, start = count, wide(source[k])
        if ways[start] > MOST_PATHS:
            count = _peel(graph, arcs, part, start, t, held, flow, trail, found, count)
        elif ways[start] > 0:
            count = _each_path(graph, part, start, t, trail, found, count)
        if count < 0:
            break
        for p in range(before, count):
            found.demand[p] = k
    return count


@inner
def _count_ways(graph: Graph, arcs: Ints, split: Floats, t: int, part: Floats, ways: Floats) -> None:
    """One table's ``split`` as a ``part`` for every arc, and the number of paths from each node."""
    for arc in range(len(part)):
        part[arc] = 0.0
    for v in range(len(ways)):
        ways[v] = 0.0
    ways[t] = 1.0
    for i in range(len(arcs)):
        part[arcs[i]] = split[i]
        ways[graph.tail[arcs[i]]] += ways[graph.head[arcs[i]]]


@inner
def _each_path(graph: Graph, part: Floats, start: int, t: int, trail: Ints, found: SharedPaths, count: int) -> int:
    """Depth first."""
    depth, trail[0] = 0, graph.first[start] - 1
    while depth >= 0 and count >= 0:
        trail[depth] += 1
        arc, node = trail[depth], graph.head[trail[depth - 1]] if depth else start
        if arc == graph.first[node + 1]:
            depth -= 1
        elif part[arc] > 0 and graph.head[arc] != t:
            depth += 1
            trail[depth] = graph.first[graph.head[arc]] - 1
        elif part[arc] > 0:
            share = 1.0
            for i in range(depth + 1):
                share *= part[trail[i]]
            count = _add(graph, trail[: depth + 1], share, found, count)
    return count


@inner
def _peel(
    graph: Graph,
    arcs: Ints,
    part: Floats,
    start: int,
    t: int,
    held: Floats,
    flow: Floats,
    trail: Ints,
    found: SharedPaths,
    count: int,
) -> int:
    """Take the demand's flow apart along its fullest arcs. Each path empties one, so there are no more than arcs."""
    for v in range(len(held)):
        held[v] = 0.0
    for arc in range(len(flow)):
        flow[arc] = 0.0
    held[start] = 1.0
    for i in range(len(arcs) - 1, -1, -1):
        arc = arcs[i]
        flow[arc] = held[graph.tail[arc]] * part[arc]
        held[graph.head[arc]] += flow[arc]
    while count >= 0:
        node, length, share = start, 0, 1.0
        while node != t:
            fullest = wide(graph.first[node])
            for arc in range(graph.first[node] + 1, graph.first[node + 1]):
                if flow[arc] > flow[fullest]:
                    fullest = arc
            if flow[fullest] <= _DUST:
                return count
            trail[length], node, share = fullest, wide(graph.head[fullest]), min(share, flow[fullest])
            length += 1
        for i in range(length):
            flow[trail[i]] -= share
        count = _add(graph, trail[:length], share, found, count)
    return count


@inner
def _add(graph: Graph, trail: Ints, share: float, found: SharedPaths, count: int) -> int:
    at = found.first[count]
    if count == len(found.share) or at + len(trail) > len(found.lanes):
        return -1
    for i in range(len(trail)):
        found.lanes[at + i] = graph.lane[trail[i]]
    found.share[count], found.first[count + 1] = share, at + len(trail)
    return count + 1
