"""A dual simplex method for the capacity LP: few columns, very many rows, and millions of small changes.

A vertex is n *constraints* held at one of their limits, for n columns. Every column is boxed, so any basis stays
dual feasible when limits change, and a node of the tree starts from whatever basis the last one left. Only the rows
that have mattered lately, which lie on a dense *shelf*, are priced at every pivot.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.arrays import Floats, Ints
from survplan.solver.kernels import apart, hot_kernel, inlined, truth, wide

ROWS, SHELVED, CLOCK, WORK, PIVOTS, N_TALLIES = range(6)
"""The entries of ``Lp.tally``. Work is counted in multiplications, and pivots since the inverse was rebuilt."""
_FEASIBLE, _PIVOT, _DUAL_SLACK = 1e-6, 1e-8, 1e-10
_MOST_PIVOTS, _MOST_WORK = 600, 50_000_000
SOLVED, PAUSED, FAILED = range(3)
_PROMOTED, _RIVALS = 16, 6
SHELF = 1032
_HUGE = 1e30


class Lp(NamedTuple):
    """min ``cost @ x`` with ``low[i]`` ≤ row i ≤ ``high[i]``. The first n rows are the columns themselves.

    ``seen[i]`` is the clock when row i last mattered. ``shelf[:, k]`` is row ``shelved[k]``, and ``slot`` is the way
    back, or -1. The last four arrays are working space.
    """

    cost: Floats
    first: NDArray[np.uint32]
    column: NDArray[np.uint32]
    coef: Floats
    low: Floats
    high: Floats
    scale: Floats
    seen: NDArray[np.int64]
    slot: Ints
    shelved: Ints
    shelf: Floats
    shelf_low: Floats
    shelf_high: Floats
    tally: NDArray[np.int64]
    alpha: Floats
    values: Floats
    worst: Floats
    worst_rows: Ints


class DualBasis(NamedTuple):
    """Place j holds row ``held[j]`` at its low limit if ``side[j]`` is 1, and at its high one if it is -1.

    ``inverse[v, j]`` is how column v moves with that limit. A column that is itself held, at ``place[v]``, moves with
    no other, and its line of the inverse is not kept; for the rest ``place`` is -1.
    """

    inverse: Floats
    held: Ints
    side: Floats
    place: Ints
    dual: Floats
    x: Floats


def basis_for(n: int) -> DualBasis:
    """Every column at its low limit. ``rebuild`` completes it."""
    columns = np.arange(n, dtype=np.int32)
    return DualBasis(np.empty((n, n)), columns, np.ones(n), columns.copy(), np.zeros(n), np.zeros(n))


@hot_kernel
def copy_basis(source: DualBasis, to: DualBasis) -> None:
    for v in range(len(source.x)):
        to.held[v], to.side[v], to.place[v] = source.held[v], source.side[v], source.place[v]
        to.dual[v], to.x[v] = source.dual[v], source.x[v]
        if source.place[v] < 0:
            line, copy = source.inverse[v], to.inverse[v]
            for j in range(len(line)):
                copy[j] = line[j]


@inlined
def activity(lp: Lp, i: int, x: Floats) -> float:
    total = 0.0
    for at in range(np.uint64(lp.first[np.uint64(i)]), np.uint64(lp.first[np.uint64(i + 1)])):
        total += lp.coef[at] * x[lp.column[at]]
    return total


@inlined
def _write(lp: Lp, i: int, k: int, factor: float) -> None:
    for at in range(lp.first[i], lp.first[i + 1]):
        lp.shelf[lp.column[at], k] = factor * lp.coef[at]


@hot_kernel
def unshelve(lp: Lp, k: int) -> None:
    """Empty slot k, and move the last row into it."""
    lp.tally[SHELVED] -= 1
    last = lp.tally[SHELVED]
    gone, moved = wide(lp.shelved[k]), wide(lp.shelved[last])
    _write(lp, gone, k, 0.0)
    if k < last:
        _write(lp, moved, last, 0.0)
        _write(lp, moved, k, lp.scale[moved])
    lp.shelved[k], lp.slot[moved], lp.slot[gone] = moved, k, -1


@hot_kernel
def shelve(lp: Lp, i: int) -> None:
    """Price row i at every pivot. On a full shelf it takes the place of the row that has mattered least lately."""
    lp.seen[i] = lp.tally[CLOCK]
    if lp.slot[i] < 0:
        if lp.tally[SHELVED] == SHELF:
            oldest = wide(0)
            for k in range(SHELF):
                oldest = k if lp.seen[lp.shelved[k]] < lp.seen[lp.shelved[oldest]] else oldest
            unshelve(lp, oldest)
        k = lp.tally[SHELVED]
        lp.shelved[k], lp.slot[i], lp.tally[SHELVED] = i, k, k + 1
        _write(lp, i, k, lp.scale[i])


@hot_kernel
def _express(lp: Lp, basis: DualBasis, i: int) -> None:
    """``alpha[j]`` becomes how row i moves with the limit at place j."""
    alpha = lp.alpha
    for j in range(len(alpha)):
        alpha[j] = 0.0
    for at in range(lp.first[i], lp.first[i + 1]):
        v, coef = lp.column[at], lp.coef[at]
        if basis.place[v] >= 0:
            alpha[basis.place[v]] += coef
        else:
            line = basis.inverse[v]
            for j in range(len(alpha)):
                alpha[j] += coef * line[j]


@hot_kernel
def _exchange(lp: Lp, basis: DualBasis, i: int, r: int, change: float) -> None:
    """Row i, already expressed, takes place r, and its activity changes by ``change``."""
    alpha, n, pivot = lp.alpha, len(lp.alpha), lp.alpha[r]
    if basis.held[r] < n:
        line = basis.inverse[basis.held[r]]
        for j in range(n):
            line[j] = 0.0
        line[r], basis.place[basis.held[r]] = 1.0, -1
    lines = 4
    for v in range(n):
        if basis.place[v] < 0 and abs(basis.inverse[v, r]) > 1e-14:
            line, moves = basis.inverse[v], basis.inverse[v, r] / pivot
            for j in range(n):
                line[j] -= moves * alpha[j]
            line[r] = moves
            basis.x[v] += moves * change
            lines += 1
    step = basis.dual[r] / pivot
    for j in range(n):
        basis.dual[j] -= step * alpha[j]
    basis.dual[r], basis.held[r] = step, i
    if i < n:
        basis.place[i] = r
    lp.tally[WORK] += (8 + lines) * n // 8
    lp.tally[PIVOTS] += 1


@apart
def rebuild(lp: Lp, basis: DualBasis, old: DualBasis, afresh: bool) -> None:
    """Compute the inverse anew, which ends its drift. ``afresh`` also lets go of all rows. ``old`` is overwritten."""
    n = len(basis.x)
    for v in range(n):
        old.held[v], old.place[v], old.side[v] = basis.held[v], basis.place[v], basis.side[v]
        basis.held[v], basis.place[v], basis.side[v], basis.dual[v] = v, v, 1.0, lp.cost[v]
    for k in range(0 if afresh else n):
        if old.held[k] >= n:
            _express(lp, basis, wide(old.held[k]))
            r, largest = wide(-1), _PIVOT / lp.scale[old.held[k]]
            for j in range(n):
                if basis.held[j] < n and old.place[j] < 0 and abs(lp.alpha[j]) > largest:
                    r, largest = j, abs(lp.alpha[j])
            if r >= 0:
                _exchange(lp, basis, wide(old.held[k]), r, 0.0)
    lp.tally[PIVOTS] = 0


@hot_kernel
def _locate(lp: Lp, basis: DualBasis) -> float:
    """Put the vertex where the present limits are, and return its cost."""
    n, limit = len(basis.x), lp.alpha
    for j in range(n):
        i = basis.held[j]
        if abs(basis.dual[j]) > _DUAL_SLACK and lp.high[i] < _HUGE:
            basis.side[j] = 1.0 if basis.dual[j] > 0 else -1.0
        limit[j], lp.seen[i] = lp.low[i] if basis.side[j] > 0 else lp.high[i], lp.tally[CLOCK]
    for k in range(lp.tally[SHELVED]):
        i = lp.shelved[k]
        lp.shelf_low[k] = (lp.low[i] - _FEASIBLE) * lp.scale[i]
        lp.shelf_high[k] = (lp.high[i] + _FEASIBLE) * lp.scale[i]
    cost = 0.0
    for v in range(n):
        if basis.place[v] >= 0:
            basis.x[v] = limit[basis.place[v]]
        else:
            line, total = basis.inverse[v], 0.0
            for j in range(n):
                total += line[j] * limit[j]
            basis.x[v] = total
        cost += lp.cost[v] * basis.x[v]
    return cost


@hot_kernel
def proven(lp: Lp, basis: DualBasis) -> float:
    """The bound that the duals prove, from the rows themselves: it holds however far the inverse has drifted."""
    n, reduced, bound = len(basis.x), lp.alpha, 0.0
    for v in range(n):
        reduced[v] = lp.cost[v]
    for j in range(n):
        i, dual = basis.held[j], basis.dual[j]
        if i >= n and (dual > 0 or lp.high[i] < _HUGE):
            bound += dual * (lp.low[i] if dual > 0 else lp.high[i])
            for at in range(lp.first[i], lp.first[i + 1]):
                reduced[lp.column[at]] -= dual * lp.coef[at]
    for v in range(n):
        bound += reduced[v] * (lp.low[v] if reduced[v] > 0 else lp.high[v])
    return bound


@inlined
def _rank(lp: Lp, found: int, most: int, i: int, depth: float) -> int:
    """Put row i in the list of the ``most`` deepest, which has ``found`` so far, and return its new length."""
    if found < most or depth > lp.worst[found - 1]:
        found = min(found + 1, most)
        at = found - 1
        while at and lp.worst[at - 1] < depth:
            lp.worst[at], lp.worst_rows[at] = lp.worst[at - 1], lp.worst_rows[at - 1]
            at -= 1
        lp.worst[at], lp.worst_rows[at] = depth, i
    return found


@hot_kernel
def fetch(lp: Lp, x: Floats) -> bool:
    """Shelve the most violated of the other rows. False if there is none."""
    found = wide(0)
    for i in range(len(x), lp.tally[ROWS]):
        if lp.slot[i] < 0:
            value = activity(lp, i, x)
            outside = max(lp.low[i] - value, value - lp.high[i])
            if outside > 2 * _FEASIBLE:
                found = _rank(lp, found, wide(_PROMOTED), i, outside * lp.scale[i])
    for k in range(found):
        shelve(lp, wide(lp.worst_rows[k]))
    lp.tally[WORK] += lp.first[lp.tally[ROWS]] + 8 * lp.tally[ROWS]
    return found > 0


@hot_kernel
def _violated(lp: Lp, basis: DualBasis, most: int) -> int:
    """List the columns and shelved rows that are furthest outside their limits."""
    found, m, values, lines = wide(0), lp.tally[SHELVED], lp.values, 4
    for k in range(m):
        values[k] = 0.0
    for v in range(len(basis.x)):
        x = basis.x[v]
        if abs(x) > 1e-13:
            line = lp.shelf[v]
            for k in range(m):
                values[k] += x * line[k]
            lines += 1
        if basis.place[v] < 0 and max(lp.low[v] - x, x - lp.high[v]) > 1e-9:
            found = _rank(lp, found, most, v, max(lp.low[v] - x, x - lp.high[v]))
    for k in range(m):
        values[k] = max(lp.shelf_low[k] - values[k], values[k] - lp.shelf_high[k])
    least = 0.0
    for k in range(m):
        if values[k] > least:
            found = _rank(lp, found, most, wide(lp.shelved[k]), values[k])
            least = lp.worst[found - 1] if found == most else 0.0
    lp.tally[WORK] += lines * m // 8
    return found


@inlined
def _outside(lp: Lp, basis: DualBasis, i: int) -> float:
    """The change that takes row i to the limit that it violates."""
    value = activity(lp, i, basis.x)
    return lp.low[i] - value if value < lp.low[i] else lp.high[i] - value


@inlined
def _entering(lp: Lp, basis: DualBasis) -> int:
    """Of the few most violated rows, the one with the steepest edge, expressed; -1 if all hold."""
    found, best, steepest = _violated(lp, basis, wide(_RIVALS)), wide(-1), -1.0
    for k in range(found - 1, -1, -1):
        i = wide(lp.worst_rows[k])
        _express(lp, basis, i)
        square = 1e-30
        for j in range(len(basis.x)):
            square += (lp.alpha[j] / lp.scale[basis.held[j]]) ** 2
        steepness = (lp.worst[k] / lp.scale[i]) ** 2 / square
        if steepness >= steepest:
            best, steepest = i, steepness
    if found and best != lp.worst_rows[0]:
        _express(lp, basis, best)
    return best


@inlined
def _leaving(lp: Lp, basis: DualBasis, sign: float, least: float) -> int:
    """Harris's ratio test: the largest pivot among the places whose dual reaches 0 about first."""
    reach, r, largest = np.inf, wide(-1), least
    for j in range(len(basis.x)):
        slope = sign * basis.side[j] * lp.alpha[j]
        if slope > least and lp.low[basis.held[j]] < lp.high[basis.held[j]]:
            reach = min(reach, (max(basis.side[j] * basis.dual[j], 0.0) + _DUAL_SLACK) / slope)
    for j in range(len(basis.x)):
        slope = sign * basis.side[j] * lp.alpha[j]
        free = slope > largest and lp.low[basis.held[j]] < lp.high[basis.held[j]]
        if free and basis.side[j] * basis.dual[j] <= reach * slope:
            r, largest = j, slope
    return r


@hot_kernel
def descend(lp: Lp, basis: DualBasis, cutoff: float, pivots: int) -> tuple[float, bool]:
    """Pivot on the shelved rows. Returns the cost reached, and whether they all hold or ``cutoff`` is passed."""
    cost = _locate(lp, basis)
    for _ in range(pivots):
        if cost >= cutoff:
            return cost, True
        i = _entering(lp, basis)
        if i < 0:
            return cost, True
        change = _outside(lp, basis, i)
        sign = 1.0 if change > 0 else -1.0
        r = _leaving(lp, basis, sign, _PIVOT / lp.scale[i])
        if r < 0:
            return (np.inf, True) if _refuted(lp, basis, i, sign) else (cost, False)
        if basis.side[r] * basis.dual[r] < 0:
            basis.dual[r] = 0.0
        _exchange(lp, basis, i, r, change)
        basis.side[r], lp.seen[i] = sign, lp.tally[CLOCK]
        cost += basis.dual[r] * change
    return cost, False


@hot_kernel
def _refuted(lp: Lp, basis: DualBasis, i: int, sign: float) -> bool:
    """Whether row i, less the held rows that express it, is out of the columns' reach. It spends ``alpha``."""
    n, left = len(basis.x), lp.worst[_PROMOTED:]
    need = sign * (lp.low[i] if sign > 0 else lp.high[i])
    for v in range(n):
        left[v] = 0.0
    for at in range(lp.first[i], lp.first[i + 1]):
        left[lp.column[at]] = sign * lp.coef[at]
    for j in range(n):
        row, weight = basis.held[j], -sign * lp.alpha[j]
        if row >= n and (weight > 0 or lp.high[row] < _HUGE):
            need += weight * (lp.low[row] if weight > 0 else lp.high[row])
            for at in range(lp.first[row], lp.first[row + 1]):
                left[lp.column[at]] += weight * lp.coef[at]
    for v in range(n):
        need -= left[v] * (lp.high[v] if left[v] > 0 else lp.low[v])
    return need > 5e-10


@hot_kernel
def solve(lp: Lp, basis: DualBasis, spare: DualBasis, cutoff: float, everywhere: bool) -> tuple[float, int]:
    """The proven bound under the shelved rows, or all, and how it ended: ``SOLVED`` also if it passes ``cutoff``."""
    setbacks, until, best, most = 0, lp.tally[WORK] + _MOST_WORK, -np.inf, _MOST_PIVOTS + len(basis.x)
    while True:
        if lp.tally[PIVOTS] >= most:
            rebuild(lp, basis, spare, truth(False))
        cost, done = descend(lp, basis, cutoff, most)
        if cost == np.inf:
            return cost, SOLVED
        more = done and cost < cutoff and everywhere and fetch(lp, basis.x)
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
        rebuild(lp, basis, spare, setbacks > 1)
