"""Freed Work that has limits on its paths.

Such a commodity is routed afresh in every state, so pricing charges it the shortest path in each. With no failure it
must keep its limits, and pays more. Without that, no cut could show that the paths within the limits are full.
"""

import numpy as np

from survplan.graph.arcs import lanes_along
from survplan.model.network.path_limits import PathLimits
from survplan.planning.routers.pinned.work_prices import SAME, Picks, Prices
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_MOST_IN_A_QUICK_ROUND = 50


def charge_for_limits(
    statement: Statement, prices: Prices, picks: Picks, deadline: Deadline, *, thorough: bool
) -> None:
    """Raise these commodities' floors. Those that there is no time for keep theirs, which are lower and so valid."""
    traffic, paths, calm = statement.traffic, statement.task.paths, prices.slot[0]
    bound = np.flatnonzero(traffic.limits.limited & traffic.frees & ~traffic.fixed & (picks.hops > 0)).tolist()
    if calm < 0 or not bound:
        return
    price = prices.lane[:, calm]
    dearer = [k for k in bound if price[picks.lanes[k, : picks.hops[k]]].sum() * SAME > picks.shortest[k, calm]]
    for k in dearer if thorough else dearer[:_MOST_IN_A_QUICK_ROUND]:
        if deadline.expired:
            return
        demand = statement.members[k][0]
        path = paths.shortest(*paths.ends(demand), PathLimits.of(demand), price)
        assert path is not None  # Pricing has found one.
        lanes = lanes_along(paths.network, demand.source, path)
        picks.floor[k] += max(price[lanes].sum() - picks.shortest[k, calm], 0.0)
        if prices.loose[k]:
            picks.found[k], picks.hops[k], picks.lanes[k, : len(lanes)] = picks.floor[k], len(lanes), lanes
