"""What each demand gets when the routers forward with no regard for capacity.

A lane serves the ranks in order. Of each it passes min(1, capacity left / load offered), and a path delivers the least
such share on it. Routers know no path limits: traffic on a path that breaks them takes its capacity, and is lost.
"""

from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.ecmp.forwarding import NextHops, NodeScratch, Routers, converge, empty_tables, farthest, mark_stale
from survplan.graph.limited_kernel import keeps_limits
from survplan.graph.rerouting.allowed import AllowedPaths, is_allowed
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import TOLERANCE
from survplan.solver.kernels import apart, compact, inner, kernel, wide

MOST_STEPS = 100_000
"""In the walk over one demand's equal-cost paths, of which some break its limits. Those not reached count as lost."""


class Streams(NamedTuple):
    """Stream s is the demands ``members[first[s] : first[s + 1]]``, which share a ``table`` and a ``rank``."""

    table: Ints
    rank: Ints
    first: Ints
    members: Ints
    source: Ints
    volume: Floats


class Offered(NamedTuple):
    """``load[rank, lane]``, how many streams use each link, and ``crossed[link, d]``: whether any of table d does."""

    load: Floats
    users: Ints
    crossed: Bools


class Rerouted(NamedTuple):
    """One state: which tables are ``stale``, those ``tables`` as they now are, and its ``load`` and ``users``."""

    stale: Bools
    tables: NextHops
    load: Floats
    users: Ints


def rerouted_for(routers: Routers, offered: Offered) -> Rerouted:
    stale = np.empty(len(routers.target), np.bool_)
    return Rerouted(stale, empty_tables(routers), np.empty_like(offered.load), np.empty_like(offered.users))


@compact
def offer(
    routers: Routers, tables: NextHops, streams: Streams, offered: Offered, own: Ints, scratch: NodeScratch
) -> None:
    """Fill ``offered``, which starts at 0. So does ``own``, which is working space with an entry per link."""
    for s in range(len(streams.table)):
        _send(routers.graph, tables, streams, wide(s), wide(1), scratch.held, offered.load, own)
        for e in range(len(own)):
            offered.crossed[e, streams.table[s]] |= own[e] > 0
            offered.users[e], own[e] = offered.users[e] + own[e], 0


@compact
def deliver(
    routers: Routers,
    normal: NextHops,
    now: Rerouted,
    streams: Streams,
    offered: Offered,
    capacity: Floats,
    allowed: AllowedPaths | None,
    dead: Bools,
    shares: Floats,
    used: Bools,
    scratch: NodeScratch,
) -> None:
    """For each row of ``dead``: the demands' ``shares``, from 0, and the links ``used``. ``now`` is scratch too."""
    for b in range(len(dead)):
        reroute(routers, normal, now, streams, offered, dead[b], scratch)
        for e in range(len(now.users)):
            used[b, e] = now.users[e] > 0
        _serve_in_order(capacity, now.load)
        for s in range(len(streams.table)):
            d, members = streams.table[s], streams.members[streams.first[s] : streams.first[s + 1]]
            tables, t = now.tables if now.stale[d] else normal, wide(routers.target[d])
            arcs, split, passes = tables.arcs[d, : tables.size[d]], tables.split[d], now.load[streams.rank[s]]
            _arrive(routers.graph, arcs, split, t, passes, members, streams.source, scratch.held, shares[b])
            if allowed is not None:
                _keep_limits(allowed, arcs, split, t, passes, members, shares[b])


@apart
def reroute(
    routers: Routers,
    normal: NextHops,
    now: Rerouted,
    streams: Streams,
    offered: Offered,
    dead: Bools,
    scratch: NodeScratch,
) -> None:
    """Fill ``now`` for the state in which these links are ``dead``."""
    stale, tables, load, users = now
    mark_stale(offered.crossed, dead, stale)
    converge(routers, normal, stale, dead, tables, scratch)
    for rank in range(len(load)):
        for lane in range(load.shape[1]):
            load[rank, lane] = offered.load[rank, lane]
    for e in range(len(users)):
        users[e] = offered.users[e]
    for s in range(len(streams.table)):
        if stale[streams.table[s]]:
            _send(routers.graph, normal, streams, wide(s), wide(-1), scratch.held, load, users)
            _send(routers.graph, tables, streams, wide(s), wide(1), scratch.held, load, users)


@inner
def _send(
    graph: Graph, tables: NextHops, streams: Streams, s: int, sign: int, held: Floats, load: Floats, users: Ints
) -> None:
    """Add stream s to the loads, or take it off them."""
    d, rank = streams.table[s], streams.rank[s]
    for v in range(len(held)):
        held[v] = 0.0
    for k in streams.members[streams.first[s] : streams.first[s + 1]]:
        held[streams.source[k]] += streams.volume[k]
    for i in range(tables.size[d] - 1, -1, -1):
        arc = tables.arcs[d, i]
        flow = held[graph.tail[arc]] * tables.split[d, i]
        if flow > 0:
            held[graph.head[arc]] += flow
            load[rank, graph.lane[arc]] += sign * flow
            users[graph.link[arc]] += sign


@inner
def _serve_in_order(capacity: Floats, load: Floats) -> None:
    """Turn each ``load[rank, lane]`` into the share of it that passes."""
    for lane in range(len(capacity)):
        ahead = 0.0
        for rank in range(len(load)):
            own, left = max(load[rank, lane], 0.0), capacity[lane] - ahead
            ahead += own
            if capacity[lane] > 0 and ahead <= capacity[lane] * (1 + TOLERANCE):
                load[rank, lane] = 1.0
            else:
                load[rank, lane] = left / own if left > 0 else 0.0


@inner
def _arrive(
    graph: Graph,
    arcs: Ints,
    split: Floats,
    t: int,
    passing: Floats,
    members: Ints,
    source: Ints,
    held: Floats,
    shares: Floats,
) -> None:
    """The mean of a path's least share is the integral, over levels, of the chance that it stays above each."""
    level = 0.0
    while level < 1:
        for v in range(len(held)):
            held[v] = 0.0
        held[t] = above = 1.0
        for i in range(len(arcs)):
            arc = arcs[i]
            if passing[graph.lane[arc]] > level:
                above = min(above, passing[graph.lane[arc]])
                held[graph.tail[arc]] += split[i] * held[graph.head[arc]]
        for k in members:
            shares[k] += (above - level) * held[source[k]]
        level = above


@kernel
def _keep_limits(
    allowed: AllowedPaths, arcs: Ints, split: Floats, t: int, passing: Floats, members: Ints, shares: Floats
) -> None:
    """Count afresh the share of each demand that lists its paths, or whose longest path breaks a limit."""
    graph, adds = allowed.graph, allowed.gauge.adds
    longest, part = np.empty((len(adds), len(graph.first) - 1)), np.zeros(len(graph.head))
    for i in range(len(adds)):
        farthest(graph, arcs, t, adds[i], longest[i])
    for i in range(len(arcs)):
        part[arcs[i]] = split[i]
    for k in members:
        doubtful = allowed.first_path[k] < allowed.first_path[k + 1]
        for i in range(len(adds)):
            doubtful = doubtful or longest[i, allowed.source[k]] > allowed.most[k, i]
        if doubtful:
            shares[k] = _share_within(allowed, wide(k), part, passing)


@kernel
def _share_within(allowed: AllowedPaths, k: int, part: Floats, passing: Floats) -> float:
    """Depth first over the paths of demand k. An arc takes its ``part`` of what is at its tail."""
    graph = allowed.graph
    arcs, lanes = np.empty(len(graph.first), np.int32), np.empty(len(graph.first), np.int32)
    share, depth, arcs[0] = 0.0, 0, graph.first[allowed.source[k]] - 1
    for _ in range(MOST_STEPS):
        arcs[depth] += 1
        arc, node = arcs[depth], graph.head[arcs[depth - 1]] if depth else allowed.source[k]
        if arc == graph.first[node + 1]:
            if not depth:
                break
            depth -= 1
        elif part[arc] > 0:
            lanes[depth] = graph.lane[arc]
            if graph.head[arc] != allowed.target[k]:
                if keeps_limits(allowed.gauge.adds, allowed.most[k], lanes[: depth + 1]):
                    depth += 1
                    arcs[depth] = graph.first[graph.head[arc]] - 1
            elif is_allowed(allowed, k, lanes[: depth + 1]):
                sent, passed = 1.0, 1.0
                for i in range(depth + 1):
                    sent, passed = sent * part[arcs[i]], min(passed, passing[lanes[i]])
                share += sent * passed
    return share
