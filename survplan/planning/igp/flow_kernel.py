"""Equal-cost shortest-path flows towards one destination, with no failure and in every failure.

A failure changes only the routes of the nodes upstream of a dead arc, so only those are settled again, and its
loads are kept as differences from the loads with no failure. A failure that hits no flow costs nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.arrays import Bools, Floats
from survplan.solver.kernels import hot_kernel, inlined, inner, merged, wide

Ids = NDArray[np.uint32]
"""Unsigned, so that indexing with one needs no test for a negative index."""
Whole = NDArray[np.int64]

ABSENT = 1 << 50
"""The weight of an arc that is no adjacency, and the distance of a node that has no path."""
_WARM_SWEEPS, _FEW = 5, 40
"""Sweeps before the heap takes over, from the last order; and so few nodes that they need no heap."""


class Wiring(NamedTuple):
    """Arcs by tail, as in ``Graph``. ``twin`` is the arc back, or the arc itself if there is none.

    The ragged lists are the arcs ``into`` each node, the arcs ``dead`` in each state, and the states that are the
    ``killers`` of each arc. State 0 has no failure. An arc is ``barred`` if its head carries no transit.
    """

    first: Ids
    tail: Ids
    head: Ids
    lane: Ids
    twin: Ids
    barred: Bools
    into_first: Ids
    into: Ids
    dead_first: Ids
    dead: Ids
    killer_first: Ids
    killers: Ids


class Sinks(NamedTuple):
    """Sink t is the ``volume[t, v]`` that each node v sends to one ``node``. It loads one ``layer`` of the table."""

    node: Ids
    layer: Ids
    volume: Floats


class Rules(NamedTuple):
    """Sink t has the rules ``first[t]`` up to ``first[t + 1]``. Rule j asks that its ``source`` has a path, in each
    state that is ``binding[j, state]``, and that all its paths keep the limits.

    Those are at 2j with no failure and at 2j + 1 in one: the ``most`` of each amount that the arcs ``add``, and a
    ragged list of the admissible paths, if it has any.
    """

    first: Ids
    source: Ids
    binding: Bools
    add: Floats
    most: Floats
    path_first: Ids
    arc_first: Ids
    arcs: Ids


class Trees(NamedTuple):
    """What is known of each sink. Arrays by side have the present routing at ``side[t]``, and a trial at the other.

    The sink adds ``amount[:size]`` to each ``cell`` of the flat table of loads. An arc's ``slack`` is the least by
    which it misses a shortest path in any state, so a smaller fall in its weight changes nothing, and nor does a rise
    if it is above 0. ``broken`` is 0 if the rules hold. ``order`` has the other nodes, nearest first.
    """

    side: Ids
    order: Ids
    distance: Whole
    slack: Whole
    size: Whole
    cell: Ids
    amount: Floats
    broken: Floats


class FlowScratch(NamedTuple):
    """``cost`` is the weight of each arc as the sink in hand sees it. The rest is per node, per arc or per state."""

    cost: Whole
    near: Whole
    heap: Whole
    position: Ids
    upstream: Ids
    inside: Bools
    through: Floats
    change: Floats
    ways: Floats
    tight: Bools
    flow: Floats
    hit: Bools
    longest: Floats
    longest_calm: Floats


@inlined
def _push(heap: Whole, size: int, distance: int, node: int) -> None:
    """Into a heap of so many rows of a distance and a node."""
    at = np.uint32(size)
    while at > 0:
        above = np.uint32((wide(at) - 1) >> 1)
        if heap[above, 0] <= distance:
            break
        heap[at, 0], heap[at, 1] = heap[above, 0], heap[above, 1]
        at = above
    heap[at, 0], heap[at, 1] = distance, node


@merged
def _dijkstra(net: Wiring, cost: Whole, distance: Whole, nodes: Ids, count: int, heap: Whole) -> None:
    """From distances that are at most those over one arc to the settled nodes."""
    size, done = wide(0), wide(0)
    for i in range(count):
        if distance[nodes[i]] < ABSENT:
            _push(heap, size, distance[nodes[i]], wide(nodes[i]))
            size += 1
    while size:
        least, v = heap[0, 0], np.uint32(heap[0, 1])
        size -= 1
        at = wide(0)
        while 2 * at + 1 < size:
            below = np.uint32(2 * at + 1)
            child = np.uint32(below + (heap[np.uint32(below + 1), 0] < heap[below, 0]))
            heap[np.uint32(at), 0], heap[np.uint32(at), 1] = heap[child, 0], heap[child, 1]
            at = wide(child)
        if at < size:
            _push(heap, at, heap[size, 0], heap[size, 1])
        if least == distance[v]:
            heap[len(heap) - 1 - done, 1] = v
            done += 1
            for k in range(net.into_first[v], net.into_first[v + 1]):
                u, through = net.tail[net.into[k]], least + cost[net.into[k]]
                if through < distance[u]:
                    distance[u] = through
                    _push(heap, size, through, wide(u))
                    size += 1
    last = count
    for i in range(count - 1, -1, -1):
        if distance[nodes[i]] >= ABSENT:
            last -= 1
            nodes[last] = nodes[i]
    for i in range(done):
        nodes[i] = heap[len(heap) - 1 - i, 1]


@inner
def settle(net: Wiring, cost: Whole, distance: Whole, nodes: Ids, count: int, heap: Whole, sweeps: int) -> None:
    """Find the distances of the first ``count`` nodes, given all others, and sort those nodes, nearest first.

    Where they are few or nearly in order, a few ``sweeps`` to and fro beat a heap. It has a row for each arc, and two
    for each node.
    """
    for i in range(count):
        distance[nodes[i]] = ABSENT
    start, stop, step, moving = wide(0), count, wide(1), True
    while moving and sweeps:
        moving, sweeps = False, sweeps - 1
        for i in range(start, stop, step):
            u = nodes[np.uint32(i)]
            least = distance[u]
            for a in range(net.first[u], net.first[u + 1]):
                least = min(least, cost[a] + distance[net.head[a]])
            moving |= least < distance[u]
            distance[u] = least
        start, stop, step = (count - 2, -1, -1) if step > 0 else (1, count, 1)
    if moving:
        _dijkstra(net, cost, distance, nodes, count, heap)
        return
    for i in range(1, count):
        u, j = nodes[i], i
        while j and distance[nodes[np.uint32(j - 1)]] > distance[u]:
            nodes[np.uint32(j)] = nodes[np.uint32(j - 1)]
            j -= 1
        nodes[np.uint32(j)] = u


@inlined
def see_from(net: Wiring, weight: Whole, cost: Whole, sink: int) -> None:
    """The weights for traffic to this node, which may enter it even if it carries no transit."""
    for a in range(len(weight)):
        cost[a] = ABSENT if net.barred[a] and net.head[a] != sink else weight[a]


@inner
def _broken(net: Wiring, rules: Rules, work: FlowScratch, t: int, state: int, nodes: Ids, count: int) -> float:
    """At least 1 for each rule that is broken at one of these nodes, and more the further it is from holding.

    ``longest`` has the largest total of each amount on a node's paths, and then their number.
    """
    longest, near, cost, amounts = work.longest, work.near, work.cost, rules.add.shape[1]
    for i in range(count):
        u = nodes[i]
        for g in range(amounts + 1):
            longest[u, g] = 0.0
        for a in range(net.first[u], net.first[u + 1]):
            if cost[a] + near[net.head[a]] == near[u]:
                longest[u, amounts] += longest[net.head[a], amounts]
                for g in range(amounts):
                    longest[u, g] = max(longest[u, g], longest[net.head[a], g] + rules.add[a, g])
    total = 0.0
    for j in range(wide(rules.first[t]), wide(rules.first[t + 1])):
        u, row = rules.source[j], 2 * j + (state > 0)
        if not rules.binding[j, state] or (state > 0 and not work.inside[u]):
            continue
        if near[u] >= ABSENT:
            total += 2.0
            continue
        for g in range(amounts):
            if longest[u, g] > rules.most[row, g]:
                total += 2.0 - rules.most[row, g] / longest[u, g]
        if rules.path_first[row] < rules.path_first[row + 1]:
            unlisted = longest[u, amounts]
            for p in range(rules.path_first[row], rules.path_first[row + 1]):
                length = wide(0)
                for i in range(rules.arc_first[p], rules.arc_first[p + 1]):
                    length += cost[rules.arcs[i]]
                unlisted -= length == near[u]
            total += (unlisted > 0) + unlisted / longest[u, amounts]
    for i in range(count):
        for g in range(amounts + 1):
            if state == 0:
                work.longest_calm[nodes[i], g] = longest[nodes[i], g]
            longest[nodes[i], g] = work.longest_calm[nodes[i], g]
    return total


@merged
def _upstream(net: Wiring, work: FlowScratch, state: int) -> int:
    """Kill the state's arcs, and list the nodes that had a shortest path over one."""
    count, done = wide(0), wide(0)
    for i in range(net.dead_first[state], net.dead_first[state + 1]):
        a = net.dead[i]
        work.cost[a] += ABSENT
        if work.tight[a] and not work.inside[net.tail[a]]:
            work.inside[net.tail[a]], work.upstream[count] = True, net.tail[a]
            count += 1
    while done < count:
        v = work.upstream[done]
        done += 1
        for i in range(net.into_first[v], net.into_first[v + 1]):
            a = net.into[i]
            if work.tight[a] and not work.inside[net.tail[a]]:
                work.inside[net.tail[a]], work.upstream[count] = True, net.tail[a]
                count += 1
    return count


@inlined
def _next_hops(net: Wiring, work: FlowScratch, slack: Whole, u: int) -> int:
    """How many the node has. It also lowers the slack of its arcs."""
    ways = wide(0)
    for a in range(net.first[u], net.first[u + 1]):
        gap = work.cost[a] + work.near[net.head[a]] - work.near[u]
        ways += gap == 0
        slack[a] = min(slack[a], gap)
    return ways if work.near[u] < ABSENT else 0


@inner
def route(
    net: Wiring, sinks: Sinks, rules: Rules, trees: Trees, work: FlowScratch, weight: Whole, lanes: int, t: int
) -> bool:
    """Write the sink's trial side. False if it has too few cells. The table is layers by states by ``lanes``."""
    trial, sink, states = 1 - trees.side[t], wide(sinks.node[t]), len(net.dead_first) - 1
    order, volume, distance, slack = trees.order[t], sinks.volume[t], trees.distance[trial, t], trees.slack[trial, t]
    cell, amount = trees.cell[trial, t], trees.amount[trial, t]
    cost, near, through, change, flow = work.cost, work.near, work.through, work.change, work.flow
    see_from(net, weight, cost, sink)
    near[sink] = 0
    settle(net, cost, near, order, len(order), work.heap, wide(_WARM_SWEEPS))
    for v in range(len(near)):
        distance[v], through[v] = near[v], volume[v]
    for a in range(len(cost)):
        slack[a], flow[a], work.tight[a] = ABSENT, 0.0, False

    size, row = wide(0), wide(sinks.layer[t]) * states * lanes
    for i in range(len(order) - 1, -1, -1):
        u = order[i]
        ways = _next_hops(net, work, slack, u)
        work.position[u], work.ways[u] = i, ways
        if not ways:
            continue
        each = through[u] / ways
        for a in range(net.first[u], net.first[u + 1]):
            if slack[a] == 0:
                work.tight[a] = True
                if each > 0:
                    flow[a], cell[size], amount[size] = each, row + net.lane[a], each
                    size += 1
                    through[net.head[a]] += each
                    for k in range(net.killer_first[a], net.killer_first[a + 1]):
                        work.hit[net.killers[k]] = True
    ruled, broken, fits = rules.first[t] < rules.first[t + 1], 0.0, True
    if ruled:
        for g in range(work.longest.shape[1]):
            work.longest[sink, g] = g == rules.add.shape[1]
        broken = _broken(net, rules, work, t, wide(0), order, len(order))

    for state in range(1, states):
        row += lanes
        if not work.hit[state]:
            continue
        work.hit[state] = False
        fits &= size + len(cost) <= len(cell)
        if not fits:
            continue
        count = _upstream(net, work, state)
        settle(net, cost, near, work.upstream, count, work.heap, wide(count + 2 if count <= _FEW else 1))
        if ruled:
            broken += _broken(net, rules, work, t, state, work.upstream, count)
        # Upstream nodes send all their traffic afresh. The others pass on the difference, along their old paths.
        farthest = wide(-1)
        for i in range(count - 1, -1, -1):
            u = work.upstream[i]
            ways = _next_hops(net, work, slack, u)
            each = (volume[u] + change[u]) / ways if ways else 0.0
            change[u] = 0.0
            for a in range(net.first[u], net.first[u + 1]):
                v = net.head[a]
                sent = each if cost[a] + near[v] == near[u] else 0.0
                if work.inside[v]:
                    change[v] += sent
                if sent != flow[a]:
                    cell[size], amount[size] = row + net.lane[a], sent - flow[a]
                    size += 1
                    if not work.inside[v] and v != sink:
                        change[v] += sent - flow[a]
                        farthest = max(farthest, wide(work.position[v]))
        for i in range(farthest, -1, -1):
            u = order[np.uint32(i)]
            if change[u] != 0:
                each, change[u] = change[u] / work.ways[u], 0.0
                if abs(each) <= 1e-14 * through[u]:
                    continue
                for a in range(net.first[u], net.first[u + 1]):
                    if work.tight[a]:
                        cell[size], amount[size] = row + net.lane[a], each
                        size += 1
                        change[net.head[a]] += each
        change[sink] = 0.0
        for i in range(count):
            u = work.upstream[i]
            near[u], work.inside[u] = distance[u], False
        for k in range(net.dead_first[state], net.dead_first[state + 1]):
            cost[net.dead[k]] -= ABSENT
    trees.size[trial, t], trees.broken[trial, t] = size, broken
    return fits


@hot_kernel
def route_all(
    net: Wiring, sinks: Sinks, rules: Rules, trees: Trees, work: FlowScratch, weight: Whole, lanes: int
) -> bool:
    """Route every sink, and make that the present side. False if one has too few cells."""
    for t in range(len(trees.side)):
        if not route(net, sinks, rules, trees, work, weight, lanes, t):
            return False
        trees.side[t] = 1 - trees.side[t]
    return True


@inlined
def add_loads(trees: Trees, side: int, t: int, sign: float, table: Floats) -> None:
    cell, amount = trees.cell[side, t], trees.amount[side, t]
    for i in range(trees.size[side, t]):
        table[cell[i]] += sign * amount[i]


@hot_kernel
def add_up(trees: Trees, table: Floats) -> None:
    """Fill the flat table from the present side of every sink."""
    for i in range(len(table)):
        table[i] = 0.0
    for t in range(len(trees.side)):
        add_loads(trees, wide(trees.side[t]), t, 1.0, table)
