"""The deepest row of the convex hull of one set of links: of their module counts and their losses.

With c(i) the capacity bought on link i, C their sum, and l(i) what is lost when link i fails, a plan has

    C ≥ floor,    C − c(i) ≥ hard(i),    C − c(i) + l(i) ≥ soft(i)

Call such counts and losses a *corner*. A point is in the hull if it is no less than a mean of corners, that is, if

    max Σ μ  such that  Σ μ × corner ≤ point,  μ ≥ 0

reaches 1. A primal simplex method solves this, and a dynamic programme finds the cheapest corner at its prices y.
Whatever y ≥ 0 is, every plan has y × (counts, losses) ≥ the price of the cheapest corner. That is the row, so it rests
only on the programme. All amounts are in grains, and sizes are whole.
"""

from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Floats, Ints
from survplan.solver.kernels import hot_kernel, inner, wide

_MOST_PIVOTS, _TINY = 300, 1e-9
_WORTHWHILE, _INSIDE = 0.97, 1 - 1e-3
"""A corner this cheap enters at once. A point that packs so much counts as in the hull."""


class Crossing(NamedTuple):
    """Link i has the modules ``first[i]`` up to ``first[i + 1]``, each with a ``size``, and ``most`` of them.

    No need is above ``top``, so no link has use for more.
    """

    first: Ints
    size: Ints
    most: Ints
    floor: int
    hard: Ints
    soft: Floats
    top: int


class Tables(NamedTuple):
    """Working space. ``cover[j, s]`` is the least price of s or more from module j and those of its link before it,
    with ``taken[j, s]`` of j. ``total[i, c]`` is the least price of c or more from the links before i.
    """

    cover: Floats
    taken: Ints
    total: Floats
    inverse: Floats
    price: Floats
    corner: Floats
    rate: Floats


def tables_for(links: int, modules: int, top: int) -> Tables:
    """For crossings up to these sizes."""
    n, per_module = links + modules, (modules, top + 2)
    total = np.zeros((links + 1, 2 * top + 1))
    return Tables(np.zeros(per_module), np.zeros(per_module, np.int32), total, np.zeros((n, n)), *np.zeros((3, n)))


@inner
def _price_links(crossing: Crossing, tables: Tables) -> None:
    for i in range(len(crossing.hard)):
        for j in range(crossing.first[i], crossing.first[i + 1]):
            size, price = wide(crossing.size[j]), max(tables.price[j], 0.0)
            for s in range(crossing.top + 1):
                least, count, enough = np.inf, 0, (s + size - 1) // size
                for k in range(enough if j == crossing.first[i] else 0, min(enough, crossing.most[j]) + 1):
                    paid = k * price + (tables.cover[j - 1, s - k * size] if k < enough else 0.0)
                    if paid < least:
                        least, count = paid, k
                tables.cover[j, s], tables.taken[j, s] = least, count
            tables.cover[j, crossing.top + 1] = np.inf


@inner
def _link_price(crossing: Crossing, tables: Tables, i: int, s: int, whole: int) -> float:
    """Of s on link i and of its loss, if all links have ``whole``. Infinite if more costs the same."""
    j, per_loss = crossing.first[i + 1] - 1, max(tables.price[len(crossing.size) + i], 0.0)
    if tables.cover[j, s] == tables.cover[j, s + 1] or whole - s < crossing.hard[i]:
        return np.inf
    return tables.cover[j, s] + per_loss * max(crossing.soft[i] - whole + s, 0.0)


@inner
def _price_total(crossing: Crossing, tables: Tables, whole: int, known: float) -> float:
    """The least price of the corners whose capacities add up to ``whole``, if that is under one that is ``known``.

    Those with more are priced too high here, and right at their own sum. From twice the top on, nothing is lost.
    """
    total = tables.total
    for c in range(whole + 1):
        total[0, c] = np.inf if c else 0.0
    for i in range(len(crossing.hard)):
        before, after = total[i], total[i + 1]
        for c in range(whole + 1):
            after[c] = np.inf
        for s in range(min(crossing.top, whole) + 1):
            price = _link_price(crossing, tables, i, s, whole)
            if price < known:
                for c in range(s):
                    after[c] = min(after[c], before[0] + price)
                for at in range(np.uint64(s), np.uint64(whole + 1)):
                    paid = before[at - np.uint64(s)] + price
                    after[at] = paid if paid < after[at] else after[at]
    return total[len(crossing.hard), whole]


@inner
def _trace(crossing: Crossing, tables: Tables, whole: int) -> None:
    """Write the corner of the last ``_price_total``."""
    left, modules, bought = whole, len(crossing.size), 0.0
    for i in range(len(crossing.hard) - 1, -1, -1):
        least, own = np.inf, 0
        for s in range(min(crossing.top, whole) + 1):
            paid = tables.total[i, max(left - s, 0)] + _link_price(crossing, tables, i, s, whole)
            if paid < least:
                least, own = paid, s
        left, bought, tables.corner[modules + i] = max(left - own, 0), bought + own, own
        for j in range(crossing.first[i + 1] - 1, crossing.first[i] - 1, -1):
            tables.corner[j] = tables.taken[j, own]
            own = max(own - tables.taken[j, own] * crossing.size[j], 0)
    for i in range(len(crossing.hard)):
        tables.corner[modules + i] = max(crossing.soft[i] - bought + tables.corner[modules + i], 0.0)


@inner
def _cheapest(crossing: Crossing, tables: Tables, start: int) -> tuple[float, int]:
    """The price of a corner, and its sum. The price is the least of all, unless it is worthwhile."""
    _price_links(crossing, tables)
    least, best, sums = np.inf, start, 2 * crossing.top + 1 - crossing.floor
    for turn in range(sums):
        whole = crossing.floor + (start - crossing.floor + turn) % sums
        price = _price_total(crossing, tables, whole, least)
        if price < least:
            least, best = price, whole
            _trace(crossing, tables, whole)
        if least < _WORTHWHILE:
            break
    return least, best


@inner
def _pivot(tables: Tables, values: Floats, gain: float) -> float:
    """Bring in the corner, and return how much of it; 0 if there is no limit."""
    n, inverse, rate, leaving, step = len(values), tables.inverse, tables.rate, -1, np.inf
    for k in range(n):
        rate[k] = 0.0
        for j in range(n):
            rate[k] += inverse[k, j] * tables.corner[j]
        if rate[k] > _TINY and values[k] < step * rate[k]:
            leaving, step = k, values[k] / rate[k]
    if leaving < 0:
        return 0.0
    for j in range(n):
        inverse[leaving, j] /= rate[leaving]
        tables.price[j] += gain * inverse[leaving, j]
    for k in range(n):
        values[k] = step if k == leaving else values[k] - step * rate[k]
        for j in range(n * (k != leaving)):
            inverse[k, j] -= rate[k] * inverse[leaving, j]
    return step


@hot_kernel
def hull_row(crossing: Crossing, tables: Tables, point: Floats, coefs: Floats) -> bool:
    """Whether a row ``coefs @ (counts, losses) ≥ 1`` was found. The ``point`` is above 0 throughout, and is spent."""
    n, packed, whole = len(point), 0.0, wide(crossing.floor)
    for j in range(n):
        tables.price[j] = 0.0
        for k in range(n):
            tables.inverse[j, k] = j == k
    for _ in range(_MOST_PIVOTS):
        slack, gain = -1, _TINY
        for j in range(n):
            tables.corner[j] = 0.0
            if -tables.price[j] > gain:
                slack, gain = j, -tables.price[j]
        if slack >= 0:
            tables.corner[slack] = 1.0
        else:
            least, whole = _cheapest(crossing, tables, whole)
            if least > 1 - 1e-7:
                for j in range(n):
                    coefs[j] = max(tables.price[j], 0.0) / least
                return least < np.inf
            gain = 1.0
            for j in range(n):
                gain -= tables.price[j] * tables.corner[j]
        step = _pivot(tables, point, gain)
        packed += step * gain
        if step <= 0 or packed > _INSIDE:
            break
    return False
