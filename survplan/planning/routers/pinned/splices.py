"""The cheapest detours round all the gaps of a working path that, spliced into it, keep the limits in a failure."""

import numpy as np

from survplan.model.arrays import Floats, Ints
from survplan.planning.routers.pinned.answers import best_family
from survplan.planning.routers.pinned.searches import Finder, failure_rule
from survplan.planning.statement.gaps import Copies
from survplan.planning.statement.limits import HOPS
from survplan.planning.statement.traffic import Commodities
from survplan.solver.kernels import apart, inlined, inner, wide


@apart
def cheapest_copies(
    traffic: Commodities,
    copies: Copies,
    gap_price: Floats,
    k: int,
    path: Ints,
    s: int,
    gaps: Ints,
    switched: bool,
    spare: int,
    finder: Finder,
) -> float:
    """The least price of a copy of each gap, infinite if none fit. The copies are left in ``finder.copies[0]``.

    Depth first, with a gap at each depth: its own row, and then each of its copies.
    """
    rule, best, trial, slack = failure_rule(traffic, k), finder.copies[0], finder.copies[1], finder.slack
    for i in range(len(slack)):
        slack[i] = traffic.limits.most[rule, i]
        for lane in path:
            slack[i] -= traffic.limits.gauge.adds[i, lane]
    least, depth, trial[0] = np.inf, 0 if len(gaps) else -1, -1
    while depth >= 0:
        g = gaps[depth]
        trial[depth] = g if trial[depth] < 0 else max(trial[depth] + 1, copies.first[g])
        if trial[depth] >= copies.first[g + 1]:
            depth -= 1
            continue
        price = 0.0
        for c in trial[: depth + 1]:
            price += best_family(traffic.families[k], gap_price, wide(c), switched, spare)[1]
        if price >= least or not _may_fit(copies, slack, gaps, trial[: depth + 1]):
            continue
        if depth + 1 < len(gaps):
            depth += 1
            trial[depth] = -1
        elif _is_admissible(traffic, copies, rule, path, s, trial[: len(gaps)]):
            least = price
            for d in range(len(gaps)):
                best[d] = trial[d]
    return least


@inner
def _may_fit(copies: Copies, slack: Floats, gaps: Ints, chosen: Ints) -> bool:
    """With these copies of the first gaps, and the shortest of the others."""
    fits = True
    for i in range(len(slack)):
        extra = 0.0
        for d in range(len(gaps)):
            extra += copies.extra[chosen[d], i] if d < len(chosen) else copies.least[gaps[d], i]
        fits &= extra <= slack[i]
    return fits


@inner
def _is_admissible(traffic: Commodities, copies: Copies, rule: int, path: Ints, s: int, chosen: Ints) -> bool:
    """A walk from end to end is a listed path if it has as many links, and none that the path lacks."""
    listed, hops = traffic.limits.listed, float(len(path))
    admissible = listed.first[rule] == listed.first[rule + 1]
    for c in chosen:
        hops += copies.extra[c, HOPS] if c >= copies.first[0] else np.inf
    for i in range(listed.first[rule], listed.first[rule + 1]):
        route = listed.lanes[listed.lane_first[i] : listed.lane_first[i + 1]]
        same = hops == len(route)
        for lane in path:
            same = same and (traffic.dead[lane, s] or _has(route, lane))
        for c in chosen:
            for lane in copies.lanes[copies.lane_first[c] : copies.lane_first[c + 1]]:
                same = same and _has(route, lane)
        admissible |= same
    return admissible


@inlined
def _has(route: Ints, lane: int) -> bool:
    found = False
    for own in route:
        found |= own == lane
    return found
