"""What a working path costs under given row prices.

Let π_s(p) be the price of path p's lanes in state s, and ρ_s(p) that of the cheapest answer there (0 if none is
needed). With stub release, a unit of working flow on p costs

    Σ π_s(p) over the states that miss p  +  Σ ρ_s(p) over the states that hit p,

and without it the first sum runs over all states. A backup takes the place of the whole second sum.
"""

from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.shortest import grow_tree
from survplan.model.arrays import Bools, Floats, Ints
from survplan.planning.routers.pinned.answers import close_casualties, gaps_along, is_local, local_price, served_hits
from survplan.planning.statement.gaps import GapIndex
from survplan.planning.statement.traffic import DEDICATED, SHARED, Traffic
from survplan.solver.kernels import inlined, inner, merged, wide

SAME = 1 - 1e-9
"""Times a price: what another must be under to count as lower."""


class Prices(NamedTuple):
    """Only the ``states`` in which something has a price matter; ``slot`` maps a state to its place there, or -1.

    ``row`` has every row's price. ``lane`` is lanes by slots, 0 where dead, and ``total`` is its sum per lane.
    ``weight`` is slots by lanes, infinite where dead; in a slot that is not ``steep``, some path is free. ``gap`` is
    families by gaps, and ``least_gap`` families by slots. ``tie`` is far below any price, and favours short paths.
    With ``loose``, a commodity whose Work is freed may move in states that do not hit it.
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


class Offers(NamedTuple):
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


class Finder(NamedTuple):
    """Per slot, for the commodity in hand: the ``exposure`` that an answer pays unless it is dedicated, and the
    ``base`` price of the loss or a restoration path. For the last path tried: what it ``paid``, and its ``hits``.
    """

    exposure: Floats
    base: Floats
    paid: Floats
    hits: Ints
    seen: Ints
    listing: Ints
    weight: Floats
    distance: Floats
    via: Ints
    frontier: Ints


@inlined
def count_hits(killer_first: Ints, killers: Ints, slot: Ints, lane: int, change: int, counts: Ints) -> None:
    """Add ``change`` to the count of each priced state that kills the lane."""
    i, end = np.uint64(killer_first[np.uint64(lane)]), np.uint64(killer_first[np.uint64(lane + 1)])
    while i < end:  # A range would be unrolled for lengths that never come.
        a, i = slot[np.uint64(killers[i])], i + np.uint64(1)
        if a >= 0:
            counts[np.uint64(a)] += change


@inner
def backup_price(graph: Graph, traffic: Traffic, prices: Prices, finder: Finder, k: int, path: Ints) -> float:
    """The cheapest backup that is disjoint from a path. It only grows with the path."""
    states, price = finder.listing[: served_hits(traffic, k, path, finder.seen, finder.listing)], 0.0
    for lane in range(len(finder.weight)):
        finder.weight[lane] = prices.total[lane] if traffic.backup[k] == DEDICATED else 0.0
    for s in states[: len(states) * (traffic.backup[k] == SHARED)]:
        price += finder.exposure[prices.slot[s]]
        for lane in range(len(finder.weight)):
            finder.weight[lane] += prices.weight[prices.slot[s], lane]
    close_casualties(traffic, states, finder.weight)
    target = wide(traffic.target[k])
    grow_tree(graph, finder.weight, wide(traffic.source[k]), target, finder.distance, finder.via, finder.frontier)
    return price + finder.distance[target] if len(states) else 0.0


@merged
def _local_answer(traffic: Traffic, prices: Prices, finder: Finder, k: int, gaps: Ints, a: int) -> float:
    """ρ for a commodity with local protection, which also pays to hold on to the rest of its path."""
    kept, best, answer = finder.paid[a] if traffic.releases[k] else 0.0, finder.base[a], 0.0
    for part in range(2):
        best = min(best, kept + local_price(traffic.families[k], prices.gap, gaps, part == 1, finder.exposure[a]))
        share = traffic.switched_share if part else 1 - traffic.switched_share
        answer += share * best if share > 0 else 0.0
    return answer


@inner
def try_path(
    graph: Graph,
    traffic: Traffic,
    index: GapIndex,
    prices: Prices,
    finder: Finder,
    offers: Offers,
    k: int,
    path: Ints,
    backed: bool,
) -> float:
    """The price of a path. It becomes the offer if it is the best so far, and keeps the commodity's limits."""
    paid, hits, km, price, answers = finder.paid, finder.hits, 0.0, 0.0, 0.0
    for a in range(len(paid)):
        paid[a], hits[a] = 0.0, 0
    for lane in path:
        km += traffic.km[lane]
        count_hits(traffic.killer_first, traffic.killers, prices.slot, lane, wide(1), hits)
        for a in range(len(paid)):
            paid[a] += prices.lane[lane, a]
    local = is_local(traffic.families[k]) and not backed
    for a in range(len(paid)):
        price += paid[a] if hits[a] == 0 or not traffic.releases[k] else 0.0
        if hits[a] > 0 and local and finder.base[a] > 0:
            gaps = finder.listing[: gaps_along(index, traffic.dead, path, wide(prices.states[a]), finder.listing)]
            answers += _local_answer(traffic, prices, finder, k, gaps, a)
        elif hits[a] > 0:
            answers += finder.base[a]
    price += min(answers, backup_price(graph, traffic, prices, finder, k, path)) if backed else answers
    if price < offers.found[k] * SAME and 0 < len(path) <= traffic.max_hops[k] and km <= traffic.max_km[k]:
        offers.found[k], offers.hops[k], offers.backed[k] = price, len(path), backed
        for i in range(len(path)):
            offers.lanes[k, i] = path[i]
    return price
