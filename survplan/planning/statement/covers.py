"""The cheapest mix of modules that adds up to a need, on one link or in one switch."""

import math
from collections.abc import Sequence
from itertools import permutations

PriceList = Sequence[tuple[float, float]]
"""(size, cost), best value first."""

_MOST_STEPS = 2000


def cheapest_cover(
    offers: PriceList, need: float, room: float = math.inf, slots: float = math.inf
) -> tuple[float, list[float]]:
    """The cost and whole counts of the cheapest mix that reaches ``need``, within ``room`` and ``slots`` modules.

    Where none does, the cost is infinite and the counts come closest. Branch and bound: on a catalogue too
    intricate for ``_MOST_STEPS`` the mix may not be the best.
    """
    counts, steps = [0.0] * len(offers), 0
    best, best_counts = (math.inf, need), counts.copy()

    def branch(i: int, left: float, spent: float, room: float, slots: float) -> None:
        nonlocal best, best_counts, steps
        size, cost = offers[i]
        enough = math.ceil(left / size)
        top = math.floor(min(enough, room / size + 1e-10, slots))
        outcome = (spent + top * cost, 0.0) if top == enough else (math.inf, left - top * size)
        if outcome < best:
            best, best_counts = outcome, [*counts[:i], top, *[0] * (len(offers) - i - 1)]
        for count in range(min(top, enough - 1), -1, -1) if i + 1 < len(offers) else ():
            steps += 1
            rest = left - count * size
            if steps > _MOST_STEPS or spent + count * cost + rest * offers[i + 1][1] / offers[i + 1][0] >= best[0]:
                return
            if count < slots:
                counts[i] = count
                branch(i + 1, rest, spent + count * cost, room - count * size, slots - count)

    if need <= 0:
        return 0.0, counts
    if slots == 1:
        for i, (size, cost) in enumerate(offers):
            if size <= room and (outcome := (cost, 0.0) if size >= need else (math.inf, need - size)) < best:
                best, best_counts = outcome, [*counts[:i], 1, *counts[i + 1 :]]
    elif offers:
        branch(0, need, 0.0, room, slots)
    return best[0], best_counts


def fractional_cover(
    offers: PriceList, need: float, room: float = math.inf, slots: float = math.inf
) -> tuple[float, list[float]]:
    """As ``cheapest_cover``, with any counts. The best mix is one module, or two that fill the slots."""
    reached = max(min(need, room, max((size * slots for size, _ in offers), default=0.0)), 0.0)
    mixes = [{i: reached / size} for i, (size, _) in enumerate(offers) if reached <= size * slots]
    for (i, (small, _)), (j, (large, _)) in permutations(enumerate(offers), 2):
        if small * slots < reached < large * slots:
            count = (reached - small * slots) / (large - small)
            mixes.append({i: slots - count, j: count})
    costs = [sum(offers[i][1] * count for i, count in mix.items()) for mix in mixes]
    cost, mix = min(zip(costs, mixes, strict=True), key=lambda entry: entry[0], default=(0.0, {}))
    return cost if reached >= need else math.inf, [mix.get(i, 0.0) for i in range(len(offers))]
