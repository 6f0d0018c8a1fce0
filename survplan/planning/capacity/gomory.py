"""Gomory's mixed-integer cuts: sums of rows that a point nearly holds, rounded. They join what partitions say apart.

No cut is summed again, which keeps them sparse. Each is formed from the rows themselves, so it is valid however
inexact its multipliers are.
"""

import numpy as np
from scipy import linalg

from survplan.model.arrays import Bools, Floats
from survplan.planning.capacity.space import Columns, Row, Rows

_MOST_ENTRIES = 500_000
"""All columns times those strictly between their limits. The matrices are dense."""
_LONGEST_ROW = 1e6
"""Rounding errors in a longer one could outgrow the margin."""
_ROWS_PER_COLUMN, _NEARLY_HELD = 4, 0.05
_LEAST_FRACTION, _LEAST_DEPTH, _MOST_PARALLEL = 0.05, 1e-3, 0.6
_MOST_DENOMINATOR, _MOST_MULTIPLIER = 12, 1e3
_SMALLEST, _MARGIN = 1e-4, 1e-7
"""Shares of a cut's largest coefficient: the least that is kept, and what its need gives way for rounding errors."""


def gomory_rows(space: Columns, rows: Rows, point: Floats, rng: np.random.Generator, most: int) -> list[Row]:
    """The deepest cuts of one random basis, no two of them nearly parallel. They are proven for all plans."""
    inside = (point > 1e-7) & (point < space.upper - 1e-7)
    if not (inside & space.whole).any() or inside.sum() * len(point) > _MOST_ENTRIES:
        return []
    matrix, need, multipliers = _basis(space, rows, point, inside, rng)
    coefs, need = _rounded_sums(space, point, matrix, need, multipliers)
    largest = np.abs(coefs).max(axis=1, initial=1e-3)
    coefs, need = coefs / largest[:, None], need / largest
    tiny = np.abs(coefs) < _SMALLEST
    need = need - (np.maximum(coefs, 0.0) * tiny) @ space.upper - _MARGIN * (1 + np.abs(need))
    coefs[tiny] = 0.0
    norm = np.linalg.norm(coefs, axis=1) + 1e-30
    depth, directions, cuts = (need - coefs @ point) / norm, coefs / norm[:, None], list[Row]()
    candidates = (depth > _LEAST_DEPTH) & coefs.any(axis=1)
    while candidates.any() and len(cuts) < most:
        i = np.argmax(depth * candidates)
        candidates &= directions @ directions[i] < _MOST_PARALLEL
        columns = np.flatnonzero(coefs[i]).astype(np.int32)
        cuts.append(Row(columns, coefs[i, columns], float(need[i]), summed=True))
    return cuts


def _basis(
    space: Columns, rows: Rows, point: Floats, inside: Bools, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Rows with little surplus that, with some limits, fix the columns ``inside``; their needs; and for each whole
    column or sum of them, the multipliers of those rows that give it.
    """
    surplus, n = -rows.shortfall(point), int(inside.sum())
    near = np.flatnonzero(rows.proven & ~rows.summed & (surplus < 1) & (rows.norm < _LONGEST_ROW))
    near = near[np.argsort(surplus[near] / rows.norm[near], kind="stable")[: _ROWS_PER_COLUMN * n]]
    matrix = rows.matrix[near].toarray()
    candidates = np.vstack([matrix[:, inside], np.eye(n)])
    room = np.append(np.maximum(surplus[near], 0.0), np.minimum(point, space.upper - point)[inside])
    weight = rng.lognormal(0, 0.5, len(room)) / (np.minimum(room, 100.0) + _NEARLY_HELD)
    chosen = linalg.qr((candidates * weight[:, None]).T, mode="r", pivoting=True)[1][:n]
    sums = [np.bincount(columns, coefs, len(point))[inside] for columns, coefs in space.sums if inside[columns].any()]
    forms = np.vstack([np.eye(n)[space.whole[inside]], *sums])
    held = chosen < len(near)
    multipliers = (forms @ np.linalg.inv(candidates[chosen]))[:, held]
    modest = np.abs(multipliers).max(axis=1, initial=0.0) < _MOST_MULTIPLIER
    return matrix[chosen[held]], rows.need[near[chosen[held]]], multipliers[modest]


def _rounded_sums(
    space: Columns, point: Floats, matrix: Floats, need: Floats, multipliers: Floats
) -> tuple[Floats, Floats]:
    """The cuts of Σ multiplier × (row − surplus) = Σ multiplier × need. Columns count from their nearer limit."""
    scale = _whole_scales(matrix, need, space.whole)
    whole_surplus, scale = scale > 0, np.maximum(scale, 1.0)
    matrix, need, multipliers = matrix * scale[:, None], need * scale, multipliers / scale
    matrix[whole_surplus], need[whole_surplus] = np.round(matrix[whole_surplus]), np.round(need[whole_surplus])
    flipped = (point > space.upper / 2) & ~(space.whole & (space.upper % 1 > 0))
    sign, origin = np.where(flipped, -1.0, 1.0), np.where(flipped, space.upper, 0.0)
    total = multipliers @ (need - matrix @ origin)
    fraction = total % 1
    useful = (np.abs(fraction - 0.5) < 0.5 - _LEAST_FRACTION) & (np.abs(total) < 1e5)
    multipliers, fraction = multipliers[useful], fraction[useful, None]
    on_columns = _gomory(multipliers @ matrix * sign, fraction, space.whole) * sign
    on_surpluses = _gomory(-multipliers, fraction, whole_surplus)
    return on_columns + on_surpluses @ matrix, 1 + on_columns @ origin + on_surpluses @ need


def _gomory(coefs: Floats, fraction: Floats, whole: Bools) -> Floats:
    """If Σ coef × y has this fractional part, and y ≥ 0, then Σ result × y ≥ 1."""
    part = coefs % 1
    rounded = np.minimum(part / fraction, (1 - part) / (1 - fraction))
    return np.where(whole, rounded, np.maximum(coefs / fraction, -coefs / (1 - fraction)))


def _whole_scales(matrix: Floats, need: Floats, whole: Bools) -> Floats:
    """Per row, a small factor that makes its surplus a whole number, or 0."""
    numbers = np.column_stack([matrix, need])
    row, column = np.nonzero(numbers)
    scales, plain = np.zeros(len(need)), ~matrix[:, ~whole].any(axis=1)
    for factor in range(_MOST_DENOMINATOR, 0, -1):
        scaled = numbers[row, column] * factor
        scales[plain & (np.bincount(row, np.abs(scaled - np.round(scaled)) > 1e-9, len(need)) == 0)] = factor
    return scales
