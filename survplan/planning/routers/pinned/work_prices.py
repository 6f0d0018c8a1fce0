"""What a working path costs under given row prices: its own lanes, and the way out in each failure that hits it.

Let π_s(p) be the price of path p's lanes in state s, and ρ_s(p) that of the cheapest answer there (0 if none is
needed). With stub release, a unit of working flow on p costs

    Σ π_s(p) over the states that miss p  +  Σ ρ_s(p) over the states that hit p,

and without it the first sum runs over all states. A backup takes the place of the whole second sum.
"""

from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.limited_kernel import keeps_limits
from survplan.model.arrays import Bools, Floats, Ints
from survplan.planning.routers.pinned.answers import gaps_along, local_price, served_hits
from survplan.planning.routers.pinned.searches import Finder, cheapest_way, failure_rule, weigh_backup
from survplan.planning.routers.pinned.splices import cheapest_copies
from survplan.planning.statement.gaps import SPARE, Copies, GapIndex
from survplan.planning.statement.traffic import SHARED, Commodities
from survplan.solver.kernels import apart, inlined, inner, wide

SAME = 1 - 1e-9
"""Times a price: what another must be under to count as lower."""


class Prices(NamedTuple):
    """Only the ``states`` in which something has a price matter; ``slot`` maps a state to its place there, or -1.

    ``row`` has every row's price. ``lane`` is lanes by slots, 0 where dead, and ``total`` is its sum per lane.
    ``weight`` is slots by lanes, infinite where dead; in a slot that is not ``steep``, some path is free. ``gap`` is
    families by gaps, and ``least_gap`` families by slots. ``tie`` is far below any price, and favours short paths.
    With ``loose``, a commodity whose Work is freed may move in states that do not hit it. One with limits in a failure
    bypasses gaps by their ``copies``.
    """

    states: Ints
    slot: Ints
    row: Floats
    lane: Floats
    total: Floats
    weight: Floats
    steep: Bools
    gap: Floats
    least_gap: Floats
    tie: float
    symmetric: bool
    loose: Bools
    copies: Copies


class Picks(NamedTuple):
    """Per commodity: the cheapest path found, as ``hops`` lanes, whether it is ``backed``, and two prices per unit.

    ``found`` is that path's price, and no path at all costs less than ``floor``. ``shortest`` is commodities by
    slots: the price of the shortest path in each state.
    """

    lanes: Ints
    hops: Ints
    backed: Bools
    found: Floats
    floor: Floats
    shortest: Floats


class Bill(NamedTuple):
    """Per slot, for the commodity in hand: the ``exposure`` that an answer pays unless it is dedicated, and the
    ``base`` price of the loss or a restoration path. For the last path tried: what it ``paid``, and its ``hits``.
    """

    exposure: Floats
    base: Floats
    paid: Floats
    hits: Ints
    finder: Finder


@inlined
def count_hits(killer_first: Ints, killers: Ints, slot: Ints, lane: int, change: int, counts: Ints) -> None:
    """Add ``change`` to the count of each priced state that kills the lane."""
    i, end = np.uint64(killer_first[np.uint64(lane)]), np.uint64(killer_first[np.uint64(lane + 1)])
    while i < end:  # A range would be unrolled for lengths that never come.
        a, i = slot[np.uint64(killers[i])], i + np.uint64(1)
        if a >= 0:
            counts[np.uint64(a)] += change


@apart
def backup_price(graph: Graph, traffic: Commodities, prices: Prices, bill: Bill, k: int, path: Ints) -> float:
    """The cheapest backup that is disjoint from a path. It only grows with the path."""
    finder, price = bill.finder, 0.0
    states = finder.listing[: served_hits(traffic, k, path, finder.seen, finder.listing)]
    for s in states[: len(states) * (traffic.backup[k] == SHARED)]:
        price += bill.exposure[prices.slot[s]]
    weigh_backup(traffic, k, states, prices.total, prices.weight, prices.slot, finder)
    if len(states):
        price += cheapest_way(graph, traffic, k, failure_rule(traffic, k), finder.weight, finder, finder.lanes)[0]
    return price


@inner
def _spliced_price(
    traffic: Commodities, prices: Prices, bill: Bill, k: int, path: Ints, gaps: Ints, a: int, switched: bool
) -> float:
    """``local_price`` for a commodity with limits in a failure."""
    s, least = wide(prices.states[a]), np.inf
    for spare in range(1 + (traffic.families[k, SPARE] >= 0)):
        price = cheapest_copies(traffic, prices.copies, prices.gap, k, path, s, gaps, switched, spare, bill.finder)
        least = min(least, price + bill.exposure[a] if spare else price)
    return least


@apart
def _local_answer(traffic: Commodities, prices: Prices, bill: Bill, k: int, path: Ints, gaps: Ints, a: int) -> float:
    """ρ for a commodity with local protection, which also pays to hold on to the rest of its path."""
    kept, best, answer = bill.paid[a] if traffic.releases[k] else 0.0, bill.base[a], 0.0
    for part in range(2):
        if traffic.limits.limited[failure_rule(traffic, k)]:
            price = _spliced_price(traffic, prices, bill, k, path, gaps, a, part == 1)
        else:
            price = local_price(traffic.families[k], prices.gap, gaps, part == 1, bill.exposure[a])
        best = min(best, kept + price)
        share = traffic.switched_share if part else 1 - traffic.switched_share
        answer += share * best if share > 0 else 0.0
    return answer


@inner
def try_path(
    graph: Graph,
    traffic: Commodities,
    index: GapIndex,
    prices: Prices,
    bill: Bill,
    picks: Picks,
    k: int,
    path: Ints,
    backed: bool,
) -> float:
    """The price of a path. It becomes the pick if it is the best so far, and keeps the commodity's limits."""
    paid, hits, listing, price, answers = bill.paid, bill.hits, bill.finder.listing, 0.0, 0.0
    for a in range(len(paid)):
        paid[a], hits[a] = 0.0, 0
    for lane in path:
        count_hits(traffic.killer_first, traffic.killers, prices.slot, lane, wide(1), hits)
        for a in range(len(paid)):
            paid[a] += prices.lane[lane, a]
    local = traffic.local[k] and not backed
    for a in range(len(paid)):
        price += paid[a] if hits[a] == 0 or not traffic.releases[k] else 0.0
        if hits[a] > 0 and local and bill.base[a] > 0:
            gaps = listing[: gaps_along(index, traffic.dead, path, wide(prices.states[a]), listing)]
            answers += _local_answer(traffic, prices, bill, k, path, gaps, a)
        elif hits[a] > 0:
            answers += bill.base[a]
    price += min(answers, backup_price(graph, traffic, prices, bill, k, path)) if backed else answers
    limits = traffic.limits
    if price < picks.found[k] * SAME and len(path) and keeps_limits(limits.gauge.adds, limits.most[k], path):
        picks.found[k], picks.hops[k], picks.backed[k] = price, len(path), backed
        for i in range(len(path)):
            picks.lanes[k, i] = path[i]
    return price
