"""From "these links must have this much capacity in each state" to the deepest rows in whole modules.

Each state's row is rounded to each of a few module sizes. States that kill one of the links each are also summed:
the first n count each of these links n - 1 times, so dividing by that and rounding again gives
Σ capacity ≥ n R / (n - 1) in whole modules.
"""

from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Bools, Floats, Ints
from survplan.solver.kernels import compact, hot_kernel, inlined, wide

KEPT = 2
"""Rows per partition."""
_MOST_DIVISORS = 4
_VIOLATION = 1e-5


class Frame(NamedTuple):
    """The catalogue and the failures, with the Space's ``setup`` and ``lost`` columns.

    The states that kill link e are ``killers[killer_first[e]:killer_first[e + 1]]``. A unit lost spares
    ``per_loss`` of capacity. All sizes are about multiples of the ``grain``, unless it is 0.
    """

    first: Ints
    size: Floats
    installed: Floats
    whole: bool
    grain: float
    setup: Ints
    lost: Ints
    per_loss: float
    dead: Bools
    killer_first: Ints
    killers: Ints


class Found(NamedTuple):
    """For partition p, row i is ``coefs[p, i] @ x[columns[p]] ≥ need[p, i]``, if its ``depth`` is above 0."""

    columns: Ints
    coefs: Floats
    need: Floats
    depth: Floats


class _Scratch(NamedTuple):
    link: Ints
    x: Floats
    ends: Ints
    hits: Ints
    states: Ints
    rows: Floats


class _Local(NamedTuple):
    """One partition's columns: modules, then losses, then setups. ``ends`` says where each kind ends."""

    columns: Ints
    link: Ints
    x: Floats
    ends: Ints
    coefs: Floats
    need: Floats
    depth: Floats


@hot_kernel
def round_row(row: Floats, need: float, n_whole: int, n: int) -> float:
    """Mixed-integer rounding, in place, of ``row[:n] @ x ≥ need`` with nothing negative. Returns the new need.

    With f the fractional part of the need, a whole column's a becomes floor(a) + min(frac(a) / f, 1), any other
    becomes a / f, and the need is rounded up. A need within rounding noise of a whole number counts as that number.
    """
    whole = np.ceil(need - 1e-9 * max(abs(need), 1.0))
    stretch = 1 / min(need - whole + 1, 1.0)
    for j in range(n_whole):
        floor = np.floor(row[j])
        row[j] = min(floor + min((row[j] - floor) * stretch, 1.0), max(whole, 0.0))
    for j in range(n_whole, n):
        row[j] *= stretch
    return whole


@hot_kernel
def _round_twice(row: Floats, need: float, n_whole: int, n: int, grains: float) -> float:
    """``round_row``, first to the given number of ``grains`` per unit. A rounder need credits small modules less."""
    if grains > 1.5:
        for j in range(n):
            row[j] *= grains
        need = round_row(row, need * grains, n_whole, n) / grains
        for j in range(n):
            row[j] /= grains
    return round_row(row, need, n_whole, n)


@hot_kernel
def _offer(local: _Local, row: Floats, need: float) -> None:
    """Keep the row if it is among the deepest. It is spent.

    No link gives a row more than its whole need, so need × setup can stand in for a link's modules.
    """
    n_modules, n_plain, n = local.ends[0], local.ends[1], local.ends[2]
    j = 0
    for at in range(n_plain, n):
        while local.link[j] != local.link[at]:
            j += 1
        start, supply = j, 0.0
        while j < n_modules and local.link[j] == local.link[at]:
            supply, j = supply + row[j] * local.x[j], j + 1
        row[at] = need if need * local.x[at] < supply else 0.0
        for k in range(start, j if row[at] else start):
            row[k] = 0.0
    short, square = need, 1e-18
    for j in range(n):
        short -= row[j] * local.x[j]
        square += row[j] * row[j] * (j < n_modules or j >= n_plain)
    depth = short / np.sqrt(square)
    weakest = wide(local.depth[1] < local.depth[0])
    if short > _VIOLATION and depth > local.depth[weakest] + 1e-12 and abs(depth - local.depth[1 - weakest]) > 1e-12:
        local.depth[weakest], local.need[weakest] = depth, need
        for j in range(n):
            local.coefs[weakest, j] = row[j]


@inlined
def _divisor(frame: Frame, local: _Local, used: Floats, count: int) -> float:
    """The size, not yet ``used``, that the point has most of; 0 if there is none."""
    best, most = 0.0, -1.0
    for j in range(local.ends[0]):
        size, fresh = frame.size[local.columns[j]], True
        for k in range(count):
            fresh &= abs(size - used[k]) > 1e-9 * size
        if fresh and (local.x[j] + 1e-9) * size > most:
            best, most = size, (local.x[j] + 1e-9) * size
    return best


@hot_kernel
def _family(
    frame: Frame, local: _Local, need: Floats, varies: bool, grain: float, states: Ints, n_chain: int, rows: Floats
) -> None:
    """Offer the rows of ``states``, of which the first ``n_chain`` are summed. With ``varies``, losses count."""
    n_modules, n = wide(local.ends[0]), wide(local.ends[1])
    row, raw_sum, once_sum, divisors = rows[0], rows[1], rows[2], rows[3]
    for turn in range(1 + _MOST_DIVISORS * frame.whole):
        taken = wide(max(turn - 1, 0))  # The first turn leaves the rows unrounded.
        divisor = divisors[taken] = _divisor(frame, local, divisors, taken)
        if turn and not divisor:
            return
        divisor, raw_need, once_need = divisor or 1.0, 0.0, 0.0
        grains = divisor / grain if grain else 0.0
        for j in range(n):
            raw_sum[j] = once_sum[j] = 0.0
        for i in range(len(states)):
            s = states[i]
            for j in range(n_modules):
                e = local.link[j]
                row[j] = 0.0 if frame.dead[s, e] else frame.size[local.columns[j]] / divisor
            for j in range(n_modules, n):
                row[j] = frame.per_loss / divisor if varies and local.columns[j] == frame.lost[s] else 0.0
            right = need[s] / divisor
            if i < n_chain:
                raw_need += right
                for j in range(n):
                    raw_sum[j] += row[j]
            right = _round_twice(row, right, n_modules, n, grains) if turn else right
            if i < n_chain:
                once_need += right
                for j in range(n):
                    once_sum[j] += row[j]
            _offer(local, row, right)
            for rounded in range((1 + (turn > 0)) * (0 < i < n_chain)):
                for j in range(n):
                    row[j] = (once_sum[j] if rounded else raw_sum[j]) / i
                right = (once_need if rounded else raw_need) / i
                _offer(local, row, _round_twice(row, right, n_modules, n, grains) if turn else right)


@hot_kernel
def _order(frame: Frame, crosses: Bools, capacity: Floats, need: Floats, hits: Ints, states: Ints) -> tuple[int, int]:
    """List the states that still need something once the installed capacity is taken off ``need``.

    First comes the chain: per link the neediest state that kills it alone, largest capacity first. Returns the
    lengths of the chain and of the list.
    """
    installed, n_chain = 0.0, wide(0)
    for s in range(len(need)):
        hits[s] = 0
    for e in range(len(crosses)):
        installed += crosses[e] * frame.installed[e]
        for at in range(frame.killer_first[e], frame.killer_first[e + 1] * crosses[e]):
            hits[frame.killers[at]] += 1
            need[frame.killers[at]] += frame.installed[e]
    for s in range(len(need)):
        need[s] -= installed
    links = hits[len(need) :]
    for e in range(len(crosses)):
        best = -1
        for at in range(frame.killer_first[e], frame.killer_first[e + 1] * crosses[e]):
            s = frame.killers[at]
            best = s if hits[s] == 1 and need[s] > 0 and (best < 0 or need[s] > need[best]) else best
        if best >= 0:
            at, n_chain, hits[best] = n_chain, n_chain + 1, 0
            while at and capacity[links[at - 1]] < capacity[e]:
                states[at], links[at], at = states[at - 1], links[at - 1], at - 1
            states[at], links[at] = best, e
    n = n_chain
    for s in range(len(need)):
        states[n] = s
        n += (hits[s] > 0 or s == 0) and need[s] > 0
    return n_chain, n


@hot_kernel
def _gather(frame: Frame, local: _Local, crosses: Bools, point: Floats, varies: bool) -> None:
    n = 0
    for e in range(len(crosses)):
        for j in range(frame.first[e], frame.first[e + 1] * crosses[e]):
            local.columns[n], local.link[n], n = j, e, n + 1
    local.ends[0] = n
    for s in range(len(frame.lost) * varies):
        hit = False
        for e in range(len(crosses) * (frame.lost[s] >= 0)):
            hit |= frame.dead[s, e] and crosses[e]
        if hit:
            local.columns[n], n = frame.lost[s], n + 1
    local.ends[1] = n
    for e in range(len(crosses)):
        if crosses[e] and frame.setup[e] >= 0:
            local.columns[n], local.link[n], n = frame.setup[e], e, n + 1
    local.ends[2] = n
    for j in range(n):
        local.x[j] = point[local.columns[j]]


def deepest_rows(frame: Frame, crossing: Bools, needs: Floats, point: Floats, capacity: Floats, found: Found) -> None:
    """For each p: in state s, the living links of ``crossing[p]`` have a capacity of at least ``needs[0, p, s]``.

    If there is a ``needs[1]``, the same holds for it, less the state's loss. ``needs`` is spent.
    """
    n_columns, n_states = len(point) + _MOST_DIVISORS, needs.shape[2]
    link, x, ends = np.empty(n_columns, np.int32), np.empty(n_columns), np.empty(3, np.int32)
    hits, states = np.empty(n_states + len(capacity), np.int32), np.empty(n_states + 1, np.int32)
    rows = np.empty((4, n_columns))
    _find_deepest(frame, crossing, needs, point, capacity, found, _Scratch(link, x, ends, hits, states, rows))


@compact
def _find_deepest(
    frame: Frame, crossing: Bools, needs: Floats, point: Floats, capacity: Floats, found: Found, scratch: _Scratch
) -> None:
    link, x, ends, hits, states, rows = scratch
    for p in range(len(crossing)):
        local = _Local(found.columns[p], link, x, ends, found.coefs[p], found.need[p], found.depth[p])
        _gather(frame, local, crossing[p], point, len(needs) > 1)
        for way in range(len(needs)):
            n_chain, n = _order(frame, crossing[p], capacity, needs[way, p], hits, states)
            # Beside a loss, rounding to the grain first gives other rows, not better ones.
            for plain in range(1 + (way > 0 and frame.grain > 0)):
                _family(frame, local, needs[way, p], way > 0, frame.grain * (1 - plain), states[:n], n_chain, rows)
