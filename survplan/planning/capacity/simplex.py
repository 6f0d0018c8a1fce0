"""A dual simplex method for the capacity LP: very many rows, few of them held, and millions of small changes.

At a vertex, k rows are *held* at one of their limits and fix k *basic* columns. The other columns rest at a limit of
their own. Only the k by k inverse is kept, so a large catalogue of modules costs little. Every column is boxed, so any
basis stays dual feasible when limits change, and a node of the tree starts from whatever basis the last one left.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.arrays import Floats, Ints
from survplan.planning.capacity.shelf import (
    CLOCK,
    FEASIBLE,
    PIVOTS,
    SHELVED,
    WORK,
    Lp,
    activity,
    add_row,
    entry,
    fetch,
    fill,
    rank,
    shelve,
)
from survplan.solver.kernels import apart, hot_kernel, inlined, truth, wide

_PIVOT, _SINGULAR, _DUAL_SLACK = 1e-8, 1e-11, 1e-10
_MOST_PIVOTS, _MOST_WORK = 300, 50_000_000
SOLVED, PAUSED, FAILED = range(3)
_RIVALS = 6
_HUGE = 1e30


class DualBasis(NamedTuple):
    """``size[0]`` is k. Row ``held[q]`` is at its low limit if ``side[q]`` is 1, and at its high one if it is -1.

    ``inverse[p, q]`` is how column ``basic[p]`` moves with that limit, and ``place`` is the way back, or -1.
    ``rest`` is the side of a column that is not basic, and 0 where it is basic or its limits meet.
    """

    size: NDArray[np.int64]
    inverse: Floats
    held: Ints
    side: Floats
    dual: Floats
    basic: Ints
    place: Ints
    rest: Floats
    reduced: Floats
    x: Floats


def basis_for(n: int) -> DualBasis:
    """``rebuild`` completes it."""
    held, basic, place = np.zeros((3, n + 1), np.int32)
    side, dual = np.zeros((2, n + 1))
    return DualBasis(np.zeros(1, np.int64), np.empty((n + 1, n + 1)), held, side, dual, basic, place, *np.zeros((3, n)))


@hot_kernel
def copy_basis(source: DualBasis, to: DualBasis) -> None:
    k = to.size[0] = source.size[0]
    for v in range(len(source.x)):
        to.place[v], to.rest[v] = source.place[v], source.rest[v]
    for v in range(len(source.x)):
        to.reduced[v], to.x[v] = source.reduced[v], source.x[v]
    for p in range(k):
        to.held[p], to.side[p], to.dual[p], to.basic[p] = (
            source.held[p],
            source.side[p],
            source.dual[p],
            source.basic[p],
        )
        line, copy = source.inverse[p], to.inverse[p]
        for q in range(k):
            copy[q] = line[q]


@hot_kernel
def _on_rows(lp: Lp, basis: DualBasis, i: int) -> None:
    """``on_rows[q]`` becomes how row i moves with the limit of held row q."""
    k, total, lines = basis.size[0], lp.on_rows, 8
    for q in range(k):
        total[q] = 0.0
    for p in range(k):
        coef = 1.0 * (basis.basic[p] == i) if i < len(basis.x) else entry(lp, i, wide(basis.basic[p]))
        if coef:
            line = basis.inverse[p]
            for q in range(k):
                total[q] += coef * line[q]
            lines += 1
    lp.tally[WORK] += lines * k // 8


@hot_kernel
def _on_columns(lp: Lp, basis: DualBasis, i: int) -> None:
    """After ``_on_rows``, ``on_columns[v]`` becomes how row i moves with the resting column v."""
    total = lp.on_columns
    for v in range(len(total)):
        total[v] = 0.0
    add_row(lp, i, 1.0, total)
    for q in range(basis.size[0]):
        if abs(lp.on_rows[q]) > 1e-14:
            add_row(lp, wide(basis.held[q]), -lp.on_rows[q], total)


@inlined
def _free(lp: Lp, basis: DualBasis, v: int) -> None:
    """Make column v basic, and hold its own limit as the last row."""
    k, coefs, last = basis.size[0], basis.inverse[basis.size[0]], basis.size[0]
    for q in range(k):
        coefs[q] = entry(lp, wide(basis.held[q]), v)
    for p in range(k):
        line, total = basis.inverse[p], 0.0
        for q in range(k):
            total += line[q] * coefs[q]
        line[last] = -total
    for q in range(k):
        coefs[q] = 0.0
    coefs[last], lp.on_rows[last], basis.dual[last] = 1.0, lp.on_columns[v], basis.reduced[v]
    basis.basic[last], basis.place[v], basis.rest[v], basis.size[0] = v, last, 0.0, k + 1


@inlined
def _settle(basis: DualBasis, v: int, r: int) -> None:
    """Let column v rest, whose own limit is the held row r."""
    last, p = basis.size[0] - 1, basis.place[v]
    basis.reduced[v], basis.rest[v] = basis.dual[r], basis.side[r]
    line, moved = basis.inverse[p], basis.inverse[last]
    for q in range(last + 1):
        line[q] = moved[q]
    for other in range(last):
        basis.inverse[other, r] = basis.inverse[other, last]
    basis.held[r], basis.side[r], basis.dual[r] = basis.held[last], basis.side[last], basis.dual[last]
    basis.basic[p], basis.place[basis.basic[last]] = basis.basic[last], p
    basis.place[v], basis.size[0] = -1, last


@hot_kernel
def _exchange(lp: Lp, basis: DualBasis, i: int, leaving: int, change: float) -> float:
    """Hold row i, already expressed, whose activity changes by ``change``. Returns its dual.

    What is let go is column ``leaving``, or from n on the held row that is so far past n.
    """
    n, alpha = len(basis.x), lp.on_rows
    r = leaving - n if leaving >= n else basis.size[0]
    if leaving < n:
        _free(lp, basis, leaving)
    k, per_pivot, lines = basis.size[0], 1 / alpha[r], 8
    for p in range(k):
        line = basis.inverse[p]
        if abs(line[r]) > 1e-14:
            moves = line[r] * per_pivot
            for q in range(k):
                line[q] -= moves * alpha[q]
            line[r] = moves
            basis.x[basis.basic[p]] += moves * change
            lines += 1
    step = basis.dual[r] * per_pivot
    for q in range(k):
        basis.dual[q] -= step * alpha[q]
    for v in range(n):
        basis.reduced[v] -= step * lp.on_columns[v]
    basis.dual[r], basis.held[r], basis.side[r] = step, i, 1.0 if change > 0 else -1.0
    if i < n:
        _settle(basis, i, r)
    lp.tally[WORK] += lines * k // 6 + 2 * n
    lp.tally[PIVOTS] += 1
    return step


@inlined
def _invert(lp: Lp, basis: DualBasis) -> bool:
    """Gauss-Jordan in place, which reorders the basic columns. False if the held rows do not fix them."""
    k, lines = basis.size[0], 0
    for q in range(k):
        for p in range(k):
            basis.inverse[q, p] = entry(lp, wide(basis.held[q]), wide(basis.basic[p]))
    for q in range(k):
        row, best = basis.inverse[q], q
        for p in range(q, k):
            best = p if abs(row[p]) > abs(row[best]) else best
        if abs(row[best]) * lp.scale[basis.held[q]] < _SINGULAR:
            return False
        basis.basic[q], basis.basic[best], per_pivot = basis.basic[best], basis.basic[q], 1 / row[best]
        row[best], row[q] = row[q], -1.0
        for p in range(k):
            row[p] *= -per_pivot
        for other in range(k):
            line = basis.inverse[other]
            if other != q:
                factor = line[best]
                line[best], line[q] = line[q], 0.0
                if factor:
                    for p in range(k):
                        line[p] += factor * row[p]
                    lines += 1
    lp.tally[WORK] += lines * k // 8 + 4 * k * k
    return True


@apart
def rebuild(lp: Lp, basis: DualBasis, afresh: bool) -> None:
    """Compute all else from the held rows and basic columns, which ends any drift. ``afresh`` lets go of them."""
    for q in range(basis.size[0]):
        shelve(lp, wide(basis.held[q]))
    if afresh or not _invert(lp, basis):
        basis.size[0] = 0
    k = basis.size[0]
    for v in range(len(basis.x)):
        basis.place[v], basis.reduced[v] = -1, lp.cost[v]
    for q in range(k):
        basis.place[basis.basic[q]], basis.rest[basis.basic[q]], basis.dual[q] = q, 0.0, 0.0
    for v in range(len(basis.x)):
        lp.filled[v] *= basis.place[v] >= 0 or lp.low[v] != 0
    for p in range(k):
        line, cost = basis.inverse[p], lp.cost[basis.basic[p]]
        for q in range(k):
            basis.dual[q] += cost * line[q]
    for q in range(k):
        add_row(lp, wide(basis.held[q]), -basis.dual[q], basis.reduced)
    lp.tally[PIVOTS] = 0


@hot_kernel
def _locate(lp: Lp, basis: DualBasis) -> float:
    """Put the vertex where the present limits are, and return its cost."""
    k, limit, cost = basis.size[0], lp.on_rows, 0.0
    for q in range(k):
        i = basis.held[q]
        if abs(basis.dual[q]) > _DUAL_SLACK and lp.high[i] < _HUGE:
            basis.side[q] = 1.0 if basis.dual[q] > 0 else -1.0
        limit[q], lp.seen[i] = lp.low[i] if basis.side[q] > 0 else lp.high[i], lp.tally[CLOCK]
    for v in range(len(basis.x)):
        if basis.place[v] < 0:
            high = basis.reduced[v] < (_DUAL_SLACK if basis.rest[v] < 0 else -_DUAL_SLACK)
            basis.x[v] = x = lp.high[v] if high else lp.low[v]
            basis.rest[v] = (-1.0 if high else 1.0) * (lp.low[v] < lp.high[v])
            if x:
                cost += lp.cost[v] * x
                for q in range(k):
                    limit[q] -= x * entry(lp, wide(basis.held[q]), v)
    for p in range(k):
        line, total = basis.inverse[p], 0.0
        for q in range(k):
            total += line[q] * limit[q]
        basis.x[basis.basic[p]] = total
        cost += lp.cost[basis.basic[p]] * total
    for at in range(lp.tally[SHELVED]):
        i = lp.shelved[at]
        lp.shelf_low[at] = (lp.low[i] - FEASIBLE) * lp.scale[i]
        lp.shelf_high[at] = (lp.high[i] + FEASIBLE) * lp.scale[i]
    lp.tally[WORK] += 3 * len(basis.x) + k * k // 8
    return cost


@hot_kernel
def _least(lp: Lp, basis: DualBasis, total: Floats, weights: Floats, sign: float) -> float:
    """The least that ``total @ x`` can be, by the columns' limits and these multiples of the held rows. It is spent."""
    least = 0.0
    for q in range(basis.size[0]):
        i, weight = wide(basis.held[q]), sign * weights[q]
        if weight > 0 or (weight < 0 and lp.high[i] < _HUGE):
            least += weight * (lp.low[i] if weight > 0 else lp.high[i])
            add_row(lp, i, -weight, total)
    for v in range(len(total)):
        least += total[v] * (lp.low[v] if total[v] > 0 else lp.high[v])
    return least


@inlined
def proven(lp: Lp, basis: DualBasis) -> float:
    """The bound that the duals prove, from the rows themselves: it holds however far the inverse has drifted."""
    for v in range(len(basis.x)):
        lp.on_columns[v] = lp.cost[v]
    return _least(lp, basis, lp.on_columns, basis.dual, 1.0)


@inlined
def _refuted(lp: Lp, basis: DualBasis, i: int, sign: float) -> bool:
    """Whether row i, less the held rows that express it, is out of the columns' reach."""
    for v in range(len(basis.x)):
        lp.on_columns[v] = 0.0
    add_row(lp, i, -sign, lp.on_columns)
    return sign * (lp.low[i] if sign > 0 else lp.high[i]) + _least(lp, basis, lp.on_columns, lp.on_rows, -sign) > 5e-10


@hot_kernel
def _violated(lp: Lp, basis: DualBasis, most: int) -> int:
    """List the columns and shelved rows that are furthest outside their limits."""
    found, m, values, lines = wide(0), lp.tally[SHELVED], lp.values, 4
    for k in range(m):
        values[k] = 0.0
    for v in range(len(basis.x)):
        x = basis.x[v]
        if abs(x) > 1e-13:
            fill(lp, v)
            line = lp.shelf[v]
            for k in range(m):
                values[k] += x * line[k]
            lines += 1
    for p in range(basis.size[0]):
        v = wide(basis.basic[p])
        if max(lp.low[v] - basis.x[v], basis.x[v] - lp.high[v]) > 1e-9:
            found = rank(lp, found, most, v, max(lp.low[v] - basis.x[v], basis.x[v] - lp.high[v]))
    least = 0.0
    for k in range(m):
        outside = max(lp.shelf_low[k] - values[k], values[k] - lp.shelf_high[k])
        if outside > least:
            found = rank(lp, found, most, wide(lp.shelved[k]), outside)
            least = lp.worst[found - 1] if found == most else 0.0
    lp.tally[WORK] += lines * m // 8
    return found


@inlined
def _entering(lp: Lp, basis: DualBasis) -> int:
    """Of the few most violated rows, the one with the steepest edge, expressed; -1 if all hold."""
    found, best, steepest = _violated(lp, basis, wide(_RIVALS)), wide(-1), -1.0
    for k in range(found - 1, -1, -1):
        i = wide(lp.worst_rows[k])
        _on_rows(lp, basis, i)
        square = 1e-30 + (i >= len(basis.x)) / lp.scale[i] ** 2
        for q in range(basis.size[0]):
            square += (lp.on_rows[q] / lp.scale[basis.held[q]]) ** 2
        steepness = (lp.worst[k] / lp.scale[i]) ** 2 / square
        if steepness >= steepest:
            best, steepest = i, steepness
    if found:
        if best != lp.worst_rows[0]:
            _on_rows(lp, basis, best)
        _on_columns(lp, basis, best)
    return best


@inlined
def _leaving(lp: Lp, basis: DualBasis, sign: float, least: float) -> int:
    """Harris's ratio test: the largest pivot among the limits whose dual reaches 0 about first. See ``_exchange``."""
    n, reach, rivals, count = len(basis.x), _HUGE, lp.worst_rows, 0
    for q in range(basis.size[0]):
        i, slope = basis.held[q], sign * basis.side[q] * lp.on_rows[q]
        if slope > least * lp.scale[i] and lp.low[i] < lp.high[i]:
            reach = min(reach, (max(basis.side[q] * basis.dual[q], 0.0) + _DUAL_SLACK * lp.scale[i]) / slope)
    for v in range(n):
        slope, room = sign * basis.rest[v] * lp.on_columns[v], basis.rest[v] * basis.reduced[v]
        if max(least - slope, room - reach * slope) < 0:
            reach, rivals[count] = min(reach, (max(room, 0.0) + _DUAL_SLACK) / slope), v
            count += 1
    leaving, largest = wide(-1), least
    for at in range(count):
        v = wide(rivals[at])
        slope = sign * basis.rest[v] * lp.on_columns[v]
        if slope > largest and basis.rest[v] * basis.reduced[v] <= reach * slope:
            leaving, largest = v, slope
    for q in range(basis.size[0]):
        i, slope = basis.held[q], sign * basis.side[q] * lp.on_rows[q]
        if slope > largest * lp.scale[i] and lp.low[i] < lp.high[i] and basis.side[q] * basis.dual[q] <= reach * slope:
            leaving, largest = n + q, slope / lp.scale[i]
    return leaving


@hot_kernel
def descend(lp: Lp, basis: DualBasis, cutoff: float, pivots: int) -> tuple[float, bool]:
    """Pivot on the shelved rows. Returns the cost reached, and whether they all hold or ``cutoff`` is passed."""
    n, cost = len(basis.x), _locate(lp, basis)
    for _ in range(pivots):
        if cost >= cutoff:
            return cost, True
        i = _entering(lp, basis)
        if i < 0:
            return cost, True
        value = activity(lp, i, basis.x)
        change = lp.low[i] - value if value < lp.low[i] else lp.high[i] - value
        sign = 1.0 if change > 0 else -1.0
        leaving = _leaving(lp, basis, sign, _PIVOT / lp.scale[i])
        if leaving < 0:
            return (np.inf, True) if _refuted(lp, basis, i, sign) else (cost, False)
        if leaving < n and basis.rest[leaving] * basis.reduced[leaving] < 0:
            basis.reduced[leaving] = 0.0
        if leaving >= n and basis.side[leaving - n] * basis.dual[leaving - n] < 0:
            basis.dual[leaving - n] = 0.0
        cost += _exchange(lp, basis, i, leaving, change) * change
        if i < n:
            basis.x[i] = lp.low[i] if change > 0 else lp.high[i]
            basis.rest[i] *= lp.low[i] < lp.high[i]
        lp.seen[i] = lp.tally[CLOCK]
    return cost, False


@hot_kernel
def solve(lp: Lp, basis: DualBasis, cutoff: float) -> tuple[float, int]:
    """The proven bound under all rows, and how it ended: ``SOLVED`` also if it passes ``cutoff``."""
    setbacks, until, best, most = 0, lp.tally[WORK] + _MOST_WORK, -np.inf, _MOST_PIVOTS + 4 * basis.size[0]
    while True:
        if lp.tally[PIVOTS] >= most:
            rebuild(lp, basis, truth(False))
        cost, done = descend(lp, basis, cutoff, most)
        if cost == np.inf:
            return cost, SOLVED
        more = done and cost < cutoff and fetch(lp, basis.x)
        if more and lp.tally[WORK] < until:
            continue
        bound = proven(lp, basis)
        if bound >= cutoff or (done and not more and cost < cutoff and bound >= cost - 1e-7 * abs(cost) - 1e-9):
            return bound, SOLVED
        if more or (not done and bound > best):
            if lp.tally[WORK] >= until and best > -np.inf:
                return bound, PAUSED
            best = bound
            continue
        setbacks += 1
        if setbacks == 4:
            return bound, FAILED
        rebuild(lp, basis, setbacks > 1)
