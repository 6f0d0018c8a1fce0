"""The rows of the capacity LP. Only those that have mattered lately, on a dense *shelf*, are priced at every pivot."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.arrays import Floats, Ints, Singles
from survplan.solver.kernels import hot_kernel, inlined, wide

ROWS, SHELVED, CLOCK, WORK, PIVOTS, N_TALLIES = range(6)
"""The entries of ``Lp.tally``. Work is counted in multiplications, and pivots since the inverse was rebuilt."""
FEASIBLE = 1e-6
SHELF, PROMOTED = 1032, 16
_BLUR = 1e-4
"""The most that a sum in single precision is taken to be off, for a row of length 1 and a point of length 1."""


class Lp(NamedTuple):
    """min ``cost @ x`` with ``low[i]`` ≤ row i ≤ ``high[i]``. The first n rows are the columns themselves.

    ``scale[i]`` gives row i a length of 1, and ``sketch[:, i]`` is that row in single precision. ``seen[i]`` is the
    clock when it last mattered. ``lines[k]`` is row ``shelved[k]``, and ``slot`` is the way back, or -1. ``shelf[v]``
    is column v of the first ``filled[v]`` of those, scaled. The last six arrays are working space.
    """

    cost: Floats
    first: NDArray[np.uint32]
    column: NDArray[np.uint32]
    coef: Floats
    low: Floats
    high: Floats
    scale: Floats
    sketch: Singles
    seen: NDArray[np.int64]
    slot: Ints
    shelved: Ints
    shelf: Floats
    filled: Ints
    lines: Floats
    shelf_low: Floats
    shelf_high: Floats
    tally: NDArray[np.int64]
    on_columns: Floats
    on_rows: Floats
    values: Floats
    rough: Singles
    worst: Floats
    worst_rows: Ints


@inlined
def activity(lp: Lp, i: int, x: Floats) -> float:
    total = 0.0
    for at in range(np.uint64(lp.first[np.uint64(i)]), np.uint64(lp.first[np.uint64(i + 1)])):
        total += lp.coef[at] * x[lp.column[at]]
    return total


@inlined
def entry(lp: Lp, i: int, v: int) -> float:
    """Row i's coefficient of column v."""
    if lp.slot[i] >= 0:
        return lp.lines[lp.slot[i], v]
    found = 0.0
    for at in range(lp.first[i], lp.first[i + 1]):
        found = lp.coef[at] if lp.column[at] == v else found
    return found


@hot_kernel
def add_row(lp: Lp, i: int, factor: float, total: Floats) -> None:
    """Add a multiple of row i to a value per column."""
    start, end = np.uint64(lp.first[i]), np.uint64(lp.first[i + 1])
    if lp.slot[i] >= 0 and 8 * wide(end - start) > len(total):
        line = lp.lines[lp.slot[i]]
        for v in range(len(total)):
            total[v] += factor * line[v]
        lp.tally[WORK] += len(total) // 8
    else:
        for at in range(start, end):
            total[lp.column[at]] += factor * lp.coef[at]
        lp.tally[WORK] += wide(end - start)


@inlined
def fill(lp: Lp, v: int) -> None:
    """Bring ``shelf[v]`` up to date. Only the few columns that a point uses need it."""
    line = lp.shelf[v]
    for k in range(lp.filled[v], lp.tally[SHELVED]):
        line[k] = lp.lines[k, v] * lp.scale[lp.shelved[k]]
    lp.filled[v] = lp.tally[SHELVED]


@hot_kernel
def unshelve(lp: Lp, k: int) -> None:
    """Empty slot k, and move the last row into it."""
    lp.tally[SHELVED] -= 1
    last = lp.tally[SHELVED]
    gone, moved = wide(lp.shelved[k]), wide(lp.shelved[last])
    line, source = lp.lines[k], lp.lines[last]
    for v in range(len(line)):
        line[v] = source[v]
    for v in range(len(line)):
        if lp.filled[v] > k:
            lp.shelf[v, k], lp.filled[v] = line[v] * lp.scale[moved], min(lp.filled[v], last)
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
        line = lp.lines[k]
        for v in range(len(line)):
            line[v] = 0.0
        for at in range(np.uint64(lp.first[i]), np.uint64(lp.first[i + 1])):
            line[lp.column[at]] = lp.coef[at]


@inlined
def rank(lp: Lp, found: int, most: int, i: int, depth: float) -> int:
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
    """Shelve the most violated of the other rows. False if there is none.

    The sketch tells which rows are worth adding up exactly.
    """
    found, m, rough, lines, square = wide(0), lp.tally[ROWS], lp.rough, 16, 0.0
    for i in range(m):
        rough[i] = 0.0
    for v in range(len(x)):
        if abs(x[v]) > 1e-13:
            line, value = lp.sketch[v], np.float32(x[v])
            for i in range(m):
                rough[i] += value * line[i]
            lines, square = lines + 1, square + x[v] ** 2
    blur = _BLUR * np.sqrt(square)
    least = -blur
    for i in range(len(x), m):
        if max(lp.low[i] * lp.scale[i] - rough[i], rough[i] - lp.high[i] * lp.scale[i]) >= least and lp.slot[i] < 0:
            exact = activity(lp, i, x)
            outside = max(lp.low[i] - exact, exact - lp.high[i])
            if outside > 2 * FEASIBLE:
                found = rank(lp, found, wide(PROMOTED), i, outside * lp.scale[i])
                least = lp.worst[found - 1] - blur if found == PROMOTED else -blur
    for k in range(found):
        shelve(lp, wide(lp.worst_rows[k]))
    lp.tally[WORK] += lines * m // 12
    return found > 0
