"""The basis of a primal simplex method for path flows, with generalised upper bounds (Dantzig and Van Slyke).

Each piece of traffic has one *key* path, which takes whatever its other paths leave. Not being carried is a path too,
with no lanes and no profit. What remains of the basis has one column per lane, each a lane's slack or a path less its
piece's key, so its inverse is small and is kept dense.
"""

from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Floats, Ints
from survplan.solver.kernels import hot_kernel, wide

PIVOT = 1e-9
ZERO = 1e-13


class PathBasis(NamedTuple):
    """Paths are rows: first a key per piece, then one per column, and last the candidate that may enter.

    A slack is a path of one lane with ``owner`` -1. ``inverse[lane, column]`` is transposed, so that a path's column is
    a sum of rows. ``price`` is per lane. ``rate`` is scratch: how fast each row's flow falls as the candidate's grows.
    """

    lanes: Ints
    length: Ints
    owner: Ints
    profit: Floats
    flow: Floats
    rate: Floats
    inverse: Floats
    price: Floats


def new_basis(n_pieces: int, n_lanes: int, longest: int) -> PathBasis:
    """Room for one LP at a time."""
    rows = n_pieces + n_lanes + 1
    lanes, length, owner = np.zeros((rows, longest), np.int32), np.zeros(rows, np.int32), np.zeros(rows, np.int32)
    profit, flow, rate = np.zeros((3, rows))
    return PathBasis(lanes, length, owner, profit, flow, rate, np.zeros((n_lanes, n_lanes)), np.zeros(n_lanes))


@hot_kernel
def worth(basis: PathBasis, row: int) -> float:
    """A path's profit less the price of its lanes."""
    total = basis.profit[row]
    for i in range(basis.length[row]):
        total -= basis.price[basis.lanes[row, i]]
    return total


@hot_kernel
def _copy_path(basis: PathBasis, row: int, to: int) -> None:
    for i in range(basis.length[row]):
        basis.lanes[to, i] = basis.lanes[row, i]
    basis.length[to] = basis.length[row]
    basis.owner[to] = basis.owner[row]
    basis.profit[to] = basis.profit[row]
    basis.flow[to] = basis.flow[row]


@hot_kernel
def _add_column(basis: PathBasis, row: int, sign: float, rate: Floats) -> None:
    for i in range(basis.length[row]):
        line = basis.inverse[basis.lanes[row, i]]
        for r in range(len(rate)):
            rate[r] += sign * line[r]


@hot_kernel
def enter(basis: PathBasis, gain: float, moving: Ints) -> float:
    """Bring in the candidate, whose reduced profit is ``gain``, and return its flow. ``moving`` is scratch."""
    candidate = len(basis.flow) - 1
    first, piece = candidate - len(basis.price), wide(basis.owner[candidate])
    rate = basis.rate[first:candidate]
    _add_column(basis, candidate, 1.0, rate)
    n_moving = 0
    if piece >= 0:
        _add_column(basis, piece, -1.0, rate)
        basis.rate[piece] = 1.0
        moving[0] = piece
        n_moving = 1
    for row in range(first, candidate):
        if abs(basis.rate[row]) <= ZERO:
            basis.rate[row] = 0.0
            continue
        moving[n_moving] = row
        n_moving += 1
        key = basis.owner[row]
        if key >= 0:
            basis.rate[key] -= basis.rate[row]
            moving[n_moving] = key  # It may be listed twice, which does no harm.
            n_moving += 1

    leaving, step, pivot = wide(-1), np.inf, 0.0
    for i in range(n_moving):
        falls = basis.rate[moving[i]]
        if falls > PIVOT:
            ratio = max(basis.flow[moving[i]], 0.0) / falls
            if ratio < step or (ratio == step and falls > pivot):
                leaving, step, pivot = wide(moving[i]), ratio, falls
    if leaving < 0:
        step = 0.0
    for i in range(n_moving):
        row = moving[i]
        basis.flow[row] -= step * basis.rate[row]
        if row < first:
            basis.rate[row] = 0.0
    basis.flow[candidate] = step

    if 0 <= leaving < first:
        leaving = _demote_key(basis, leaving, first, pivot)
    if leaving >= first:
        _pivot(basis, leaving - first, rate, gain)
    if leaving >= 0:
        _copy_path(basis, candidate, leaving)
    for r in range(len(rate)):
        rate[r] = 0.0
    return step


@hot_kernel
def _demote_key(basis: PathBasis, key: int, first: int, falls: float) -> int:
    """A key is to leave. If its piece has another basic path, make that the key, and return the row that it had."""
    n_lanes, heir = len(basis.price), -1
    for r in range(n_lanes):
        if basis.owner[first + r] == key:
            heir = r if heir < 0 else heir
            for lane in range(n_lanes):
                line = basis.inverse[lane]
                line[heir] = -line[heir] if r == heir else line[heir] - line[r]
    if heir < 0:
        return key
    _copy_path(basis, first + heir, key)
    basis.rate[first + heir] = falls
    return first + heir


@hot_kernel
def _pivot(basis: PathBasis, column: int, rate: Floats, gain: float) -> None:
    for lane in range(len(rate)):
        line = basis.inverse[lane]
        if abs(line[column]) <= ZERO:
            line[column] = 0.0
            continue
        factor = line[column] / rate[column]
        for r in range(len(rate)):
            line[r] -= factor * rate[r]
        line[column] = factor
        price = basis.price[lane] + gain * factor
        basis.price[lane] = price if abs(price) > ZERO else 0.0
