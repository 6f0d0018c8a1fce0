"""The cheapest working path of each commodity under given row prices, with a proof.

Let π_s(p) be the price of path p's lanes in state s, and ρ_s the price of the commodity's cheapest option there
(a shortest restoration path or the loss; 0 if exempt). With stub release, a unit of working flow on p costs

    Σ π_s(p) over the states that miss p  +  Σ ρ_s over the states that hit p,

and without it the first sum runs over all states. That is no shortest-path problem. Two linearisations find
good paths, and branch and bound finds the best, or a lower bound on it when its steps run out.
"""

from typing import NamedTuple

import numpy as np

from survplan.planning.engine.flows import Flows
from survplan.planning.engine.problem import Traffic
from survplan.routing.graph import Bools, Floats, Graph, Ints
from survplan.routing.shortest import shortest_tree, trace_lanes
from survplan.runtime.clock import Deadline
from survplan.runtime.kernels import hot_kernel, inlined, kernel, wide

_STEPS_BETWEEN_LOOKS_AT_THE_CLOCK = 2_000_000


class Prices(NamedTuple):
    """Only the ``states`` in which something has a price matter; ``slot`` maps a state to its place there, or -1.

    ``lane`` is lanes by slots, 0 where dead. ``weight`` is slots by lanes, infinite where dead. ``loss`` is
    commodities by slots. ``length`` per lane is far below any price, and breaks ties towards short paths.
    """

    states: Ints
    slot: Ints
    lane: Floats
    weight: Floats
    loss: Floats
    length: Floats


class Offers(NamedTuple):
    """Per commodity: the cheapest path found, as ``hops`` lanes, and two prices per unit.

    ``found`` is that path's price, and no path at all costs less than ``floor``. ``shortest`` is commodities by
    slots: the price of the shortest path in each state.
    """

    lanes: Ints
    hops: Ints
    found: Floats
    floor: Floats
    shortest: Floats


class _Search(NamedTuple):
    """The depth-first search's stack. ``paid`` is depths by slots; ``to_go`` is nodes by slots."""

    to_go: Floats
    option: Floats
    paid: Floats
    hits: Ints
    open_lanes: Ints
    visited: Bools
    node: Ints
    arc: Ints
    path: Ints
    hop_distance: Floats


@inlined
def _count(traffic: Traffic, prices: Prices, lane: int, change: int, counts: Ints) -> None:
    """Add ``change`` to the count of each priced state that kills the lane."""
    for i in range(traffic.killer_first[lane], traffic.killer_first[lane + 1]):
        slot = prices.slot[traffic.killers[i]]
        if slot >= 0:
            counts[slot] += change


@hot_kernel
def _path_price(traffic: Traffic, prices: Prices, path: Ints, search: _Search) -> float:
    """The price of a whole path. It leaves each π_s(p) in ``search.paid[0]``."""
    paid, price = search.paid[0], 0.0
    for a in range(len(paid)):
        paid[a], search.hits[a] = 0.0, 0
    for lane in path:
        _count(traffic, prices, lane, 1, search.hits)
        for a in range(len(paid)):
            paid[a] += prices.lane[lane, a]
    for a in range(len(paid)):
        price += paid[a] if search.hits[a] == 0 else search.option[a] + (0.0 if traffic.releases else paid[a])
    return price


@inlined
def _offer(offers: Offers, k: int, path: Ints, price: float) -> None:
    if price < offers.found[k] * (1 - 1e-9):
        offers.found[k], offers.hops[k] = price, len(path)
        for i in range(len(path)):
            offers.lanes[k, i] = path[i]


@inlined
def _least(traffic: Traffic, search: _Search, depth: int) -> float:
    """A lower bound on the price of every path that starts with the ``depth`` lanes on the stack.

    A state that can no longer be hit costs at least the lanes so far plus its shortest way on. Any other costs
    at least its option, which is never dearer than a path that survives.
    """
    paid, to_go, least = search.paid[depth], search.to_go[search.node[depth]], 0.0
    for a in range(len(paid)):
        missed = paid[a] + to_go[a]
        hit = search.option[a] + (0.0 if traffic.releases else paid[a])
        least += hit if search.hits[a] > 0 else (min(hit, missed) if search.open_lanes[a] > 0 else missed)
    return least


@inlined
def _close_arcs(graph: Graph, traffic: Traffic, prices: Prices, search: _Search, v: int, change: int) -> None:
    """A path that has left v takes no other arc at v. ``open_lanes`` counts each state's dead arcs still in reach."""
    for arc in range(graph.first[v], graph.first[v + 1]):
        if not search.visited[graph.head[arc]]:
            _count(traffic, prices, graph.lane[arc], change, search.open_lanes)


@hot_kernel
def _branch_and_bound(
    graph: Graph,
    backwards: Graph,
    traffic: Traffic,
    prices: Prices,
    k: int,
    steps: int,
    search: _Search,
    offers: Offers,
) -> float:
    """Search the commodity's simple paths, offering the best, and return a price that none goes below."""
    for a in range(len(prices.states)):
        search.paid[0, a], search.hits[a], search.open_lanes[a] = 0.0, 0, 0
    for lane in graph.lane:
        _count(traffic, prices, lane, 1, search.open_lanes)
    depth, floor, v = 0, np.inf, traffic.source[k]
    search.node[0], search.arc[0], search.visited[v] = v, graph.first[v], True
    _close_arcs(graph, traffic, prices, search, v, -1)
    _close_arcs(backwards, traffic, prices, search, v, -1)
    while depth >= 0:
        u, arc = search.node[depth], search.arc[depth]
        if arc == graph.first[u + 1]:
            _close_arcs(graph, traffic, prices, search, u, 1)
            _close_arcs(backwards, traffic, prices, search, u, 1)
            search.visited[u] = False
            depth -= 1
            if depth >= 0:
                _count(traffic, prices, search.path[depth], -1, search.hits)
            continue
        search.arc[depth] += 1
        v, lane = graph.head[arc], graph.lane[arc]
        if search.visited[v] or depth + 1 + search.hop_distance[v] > traffic.max_hops[k]:
            continue
        search.path[depth], search.node[depth + 1] = lane, v
        _count(traffic, prices, lane, 1, search.hits)
        for a in range(len(prices.states)):
            search.paid[depth + 1, a] = search.paid[depth, a] + prices.lane[lane, a]
        steps -= 1
        least = _least(traffic, search, depth + 1)
        if least < offers.found[k] * (1 - 1e-9):
            if v == traffic.target[k]:
                price = 0.0
                for a in range(len(prices.states)):
                    paid = search.paid[depth + 1, a]
                    price += paid if search.hits[a] == 0 else search.option[a] + (0.0 if traffic.releases else paid)
                _offer(offers, k, search.path[: depth + 1], price)
            elif steps > 0:
                depth += 1
                search.arc[depth], search.visited[v] = graph.first[v], True
                _close_arcs(graph, traffic, prices, search, v, -1)
                _close_arcs(backwards, traffic, prices, search, v, -1)
                continue
            else:
                floor = min(floor, least)
        _count(traffic, prices, lane, -1, search.hits)
    return min(floor, offers.found[k] * (1 - 1e-9))


@kernel
def _price_works(
    graph: Graph,
    backwards: Graph,
    traffic: Traffic,
    flows: Flows,
    prices: Prices,
    start: int,
    stop: int,
    steps: int,
    search: _Search,
    offers: Offers,
) -> None:
    n, slots = len(search.node), len(prices.states)
    distance, via, weight = np.empty(n), np.empty(n, np.int32), np.empty(len(prices.length))
    total = np.empty(len(weight))
    for lane in range(len(weight)):
        total[lane] = prices.length[lane]
        for a in range(slots):
            total[lane] += prices.lane[lane, a]
    grown, everywhere = -1, wide(-1)
    for k in range(start, stop):
        source, target = wide(traffic.source[k]), wide(traffic.target[k])
        if target != grown:
            grown = target
            for lane in range(len(weight)):
                weight[lane] = 1.0
            shortest_tree(backwards, weight, target, everywhere, search.hop_distance, via)
            for a in range(slots):
                shortest_tree(backwards, prices.weight[a], target, everywhere, distance, via)
                for v in range(n):
                    search.to_go[v, a] = distance[v]
        root = 0.0
        for a in range(slots):
            shortest = offers.shortest[k, a] = search.to_go[source, a]
            search.option[a] = min(shortest, prices.loss[k, a]) if traffic.counted[k, prices.states[a]] else 0.0
            root += shortest if prices.states[a] == 0 else search.option[a]
        given = 0.0
        for w in range(flows.work_first[k], flows.work_first[k + 1]):
            known = flows.lanes[flows.lane_first[w] : flows.lane_first[w + 1]]
            price = _path_price(traffic, prices, known, search)
            given += price * flows.work_flow[w] / traffic.volume[k]
            _offer(offers, k, known, price)
        if traffic.fixed[k]:
            offers.found[k] = offers.floor[k] = given
            continue
        offers.floor[k] = min(root, offers.found[k])
        if offers.found[k] <= root * (1 + 1e-9):
            continue
        for release in (1.0, 0.0):
            _path_price(traffic, prices, offers.lanes[k, : offers.hops[k]], search)
            for lane in range(len(weight)):
                price = total[lane]
                for i in range(traffic.killer_first[lane], traffic.killer_first[lane + 1]):
                    a = prices.slot[traffic.killers[i]]
                    if a >= 0:
                        price += search.option[a] - release * search.paid[0, a]
                weight[lane] = max(price, prices.length[lane])
            shortest_tree(graph, weight, source, target, distance, via)
            path = search.path[: trace_lanes(graph, via, target, search.path)]
            if len(path) <= traffic.max_hops[k]:
                _offer(offers, k, path, _path_price(traffic, prices, path, search))
        if steps > 0:
            offers.floor[k] = _branch_and_bound(graph, backwards, traffic, prices, k, steps, search, offers)


def cheapest_works(
    graph: Graph, backwards: Graph, traffic: Traffic, flows: Flows, prices: Prices, steps: int, deadline: Deadline
) -> Offers:
    """Price every commodity, with up to ``steps`` steps of branch and bound for each."""
    n, slots, commodities = graph.n_nodes, len(prices.states), len(traffic.source)
    search = _Search(
        to_go=np.zeros((n, slots)),
        option=np.zeros(slots),
        paid=np.zeros((n + 1, slots)),
        hits=np.zeros(slots, np.int32),
        open_lanes=np.zeros(slots, np.int32),
        visited=np.zeros(n, np.bool_),
        node=np.zeros(n, np.int32),
        arc=np.zeros(n, np.int32),
        path=np.zeros(n, np.int32),
        hop_distance=np.zeros(n),
    )
    offers = Offers(
        np.zeros((commodities, n), np.int32),
        np.zeros(commodities, np.int32),
        np.full(commodities, np.inf),
        np.zeros(commodities),
        np.zeros((commodities, slots)),
    )
    steps = min(steps, _STEPS_BETWEEN_LOOKS_AT_THE_CLOCK)
    batch = _STEPS_BETWEEN_LOOKS_AT_THE_CLOCK // max(steps, 10 * n)
    for start in range(0, commodities, batch):
        allowed = 0 if deadline.expired else steps
        _price_works(
            graph, backwards, traffic, flows, prices, start, min(start + batch, commodities), allowed, search, offers
        )
    return offers
