"""Freed Work that has limits on its paths.

Such a commodity is routed afresh in every state, so pricing charges it the shortest path in each. With no failure it
must keep its limits, and pays more. Without that, no cut could show that the paths within the limits are full.
"""

import heapq
from collections import defaultdict
from operator import add, le

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.routers.pinned.work_prices import SAME, Picks, Prices
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_MOST_IN_A_QUICK_ROUND = 50


def charge_for_limits(
    statement: Statement, prices: Prices, picks: Picks, deadline: Deadline, *, thorough: bool
) -> None:
    """Raise these commodities' floors. Those that there is no time for keep theirs, which are lower and so valid."""
    traffic, calm = statement.traffic, prices.slot[0]
    bound = np.flatnonzero(traffic.limits.limited & traffic.frees & ~traffic.fixed & (picks.hops > 0)).tolist()
    if calm < 0 or not bound:
        return
    price = prices.lane[:, calm]
    dearer = [k for k in bound if price[picks.lanes[k, : picks.hops[k]]].sum() * SAME > picks.shortest[k, calm]]
    for k in dearer if thorough else dearer[:_MOST_IN_A_QUICK_ROUND]:
        if deadline.expired:
            return
        lanes = _cheapest_within_limits(statement, k, price)
        picks.floor[k] += max(price[lanes].sum() - picks.shortest[k, calm], 0.0)
        if prices.loose[k]:
            picks.found[k], picks.hops[k], picks.lanes[k, : len(lanes)] = picks.floor[k], len(lanes), lanes


def _cheapest_within_limits(statement: Statement, k: int, price: Floats) -> list[int]:
    """Dijkstra on labels: a dearer way to a node is kept only if it has spent less of some limit.

    ``PathSearch.shortest`` finds the same price, but a round of pricing takes over half as long again with it.
    """
    traffic, limits, prices = statement.traffic, statement.traffic.limits, price.tolist()
    if listed := limits.listed.of(k):
        return min((lanes.tolist() for lanes, _ in listed), key=lambda lanes: price[lanes].sum())
    is_set = np.isfinite(limits.most[k])
    adds, most, target = limits.adds[is_set].T.tolist(), limits.most[k, is_set].tolist(), int(traffic.target[k])
    reached: dict[int, list[list[float]]] = defaultdict(list)
    queue = [(0.0, [0.0] * len(most), int(traffic.source[k]), list[int]())]
    while True:  # The commodity has a path.
        paid, spent, node, lanes = heapq.heappop(queue)
        if node == target:
            return lanes
        if any(all(map(le, earlier, spent)) for earlier in reached[node]):
            continue
        reached[node].append(spent)
        for head, _, lane in statement.task.paths.exits[node]:
            if all(map(le, totals := list(map(add, spent, adds[lane])), most)):
                heapq.heappush(queue, (paid + prices[lane], totals, head, [*lanes, lane]))
