"""Freed Work that is bound by hops, length or a list of paths.

Such a commodity is routed afresh in every state, so pricing charges it the shortest path in each. With no failure it
must keep its limits, and pays more. Without that, no cut could show that the paths within the limits are full.
"""

import heapq
import math

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.routers.pinned.work_prices import SAME, Offers, Prices
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_MOST_IN_A_QUICK_ROUND = 50


def charge_for_limits(
    statement: Statement, prices: Prices, offers: Offers, deadline: Deadline, *, thorough: bool
) -> None:
    """Raise these commodities' floors. Those that there is no time for keep theirs, which are lower and so valid."""
    traffic, calm = statement.traffic, prices.slot[0]
    limited = np.isfinite(traffic.max_km) | (traffic.max_hops < statement.graph.n_nodes - 1)
    limited |= np.diff(traffic.listed.first) > 0
    bound = np.flatnonzero(limited & traffic.frees & ~traffic.fixed & (offers.hops > 0)).tolist()
    if calm < 0 or not bound:
        return
    price = prices.lane[:, calm]
    dearer = [k for k in bound if price[offers.lanes[k, : offers.hops[k]]].sum() * SAME > offers.shortest[k, calm]]
    for k in dearer if thorough else dearer[:_MOST_IN_A_QUICK_ROUND]:
        if deadline.expired:
            return
        lanes = _cheapest_within_limits(statement, k, price)
        offers.floor[k] += max(price[lanes].sum() - offers.shortest[k, calm], 0.0)
        if prices.loose[k]:
            offers.found[k], offers.hops[k], offers.lanes[k, : len(lanes)] = offers.floor[k], len(lanes), lanes


def _cheapest_within_limits(statement: Statement, k: int, price: Floats) -> list[int]:
    """Dijkstra on labels: a dearer way to a node is kept only if it is shorter in hops or in kilometres."""
    traffic, graph, listed = statement.traffic, statement.graph, statement.traffic.listed
    if own := range(listed.first[k], listed.first[k + 1]):
        paths = (listed.lanes[listed.lane_first[i] : listed.lane_first[i + 1]].tolist() for i in own)
        return min(paths, key=lambda lanes: price[lanes].sum())
    length = traffic.km if math.isfinite(traffic.max_km[k]) else np.zeros_like(traffic.km)
    reached: list[list[tuple[int, float]]] = [[] for _ in range(graph.n_nodes)]
    queue: list[tuple[float, int, float, int, list[int]]] = [(0.0, 0, 0.0, int(traffic.source[k]), [])]
    while True:  # The commodity has a path.
        paid, hops, km, node, lanes = heapq.heappop(queue)
        if node == traffic.target[k]:
            return lanes
        if hops == traffic.max_hops[k] or any(h <= hops and far <= km for h, far in reached[node]):
            continue
        reached[node].append((hops, km))
        for arc in range(graph.first[node], graph.first[node + 1]):
            lane = int(graph.lane[arc])
            if km + length[lane] <= traffic.max_km[k]:
                step = paid + price[lane], hops + 1, km + length[lane], int(graph.head[arc]), [*lanes, lane]
                heapq.heappush(queue, step)
