"""Coordinate descent on the augmented Lagrangian of the path LP.

``excess[i]`` is row i's activity, less its limit, plus its multiplier. Descent lowers ½ Σ max(0, excess)², so a
row's price is max(0, excess). A step shifts flow between two columns of one commodity, which keeps demands routed
and hit flow accounted for; only the inequalities are ever violated. Multipliers follow the prices after each sweep.
"""

from typing import NamedTuple

import numpy as np

from survplan.planning.engine.flows import Flows, Layout
from survplan.routing.graph import Bools, Floats, Ints
from survplan.runtime.kernels import hot_kernel, inlined, wide

_TINY = 1e-13
_DAMPING = 0.75
"""The share of the way to its price that a multiplier moves. Whole steps are at the edge of stability."""
_SKIP = 0.6
"""Working flow, which is dear to shift, stays put when it would gain less than this share of the mean gain."""


class Elastic(NamedTuple):
    """The variables beside the flows, which descent changes in place, with their limits and prices.

    A unit of a link's ``capacity`` costs ``own_rate`` up to ``owned`` and ``extra_rate`` beyond. Under B_avg,
    ``allowance`` is b(k), from 0 to ``most_allowed``.
    """

    capacity: Floats
    owned: Floats
    own_rate: Floats
    extra_rate: Floats
    allowance: Floats
    most_allowed: Floats


class Scratch(NamedTuple):
    """Working space. ``direction`` and ``sign`` are all zero between steps; the last five are per state."""

    direction: Floats
    touched: Ints
    levels: Floats
    coefs: Floats
    best_option: Ints
    add_price: Floats
    drop_price: Floats
    hit_flow: Floats
    sign: Floats


def scratch_for(layout: Layout) -> Scratch:
    most, states = 4 * layout.pair_row + 64, layout.n_states
    sparse_direction = np.zeros(most, np.int32), np.zeros(most), np.zeros(most)
    return Scratch(np.zeros(layout.n_rows), *sparse_direction, np.zeros(states, np.int32), *np.zeros((4, states)))


@hot_kernel
def add_activity(flows: Flows, n_states: int, releases: bool, activity: Floats) -> None:
    """Add what the flows put on each row."""
    for w in range(len(flows.work_flow)):
        if flows.work_flow[w] > 0:
            _add_work(flows, w, flows.work_flow[w], n_states, releases, activity)
    for o in range(len(flows.option_flow)):
        for i in range(flows.entry_first[o], flows.entry_first[o + 1]):
            activity[flows.entry_row[i]] += flows.option_flow[o] * flows.entry_coef[i]


@inlined
def _add_work(flows: Flows, w: int, amount: float, n_states: int, releases: bool, rows: Floats) -> None:
    for i in range(flows.lane_first[w], flows.lane_first[w + 1]):
        first = flows.lanes[i] * n_states
        for s in range(n_states):
            rows[np.uint64(first + s)] += amount  # An unsigned index needs no wrap-around test, so this vectorises.
        for h in range(flows.hit_first[w], flows.hit_first[w + 1] * releases):
            rows[first + flows.hit_state[h]] -= amount


@hot_kernel
def _step(levels: Floats, coefs: Floats, n: int, slope: float, most: float) -> float:
    """The step, up to ``most``, that minimises slope × step + ½ Σ max(0, levels + coefs × step)² over n rows.

    The derivative is piecewise linear and rising, so a bracketed Newton search finds its root in a few tries.
    """
    low, high, step, start = 0.0, np.inf, 0.0, 0.0
    for attempt in range(12):
        derivative, curvature = slope, 0.0
        for i in range(n):
            over = levels[i] + coefs[i] * step
            derivative += coefs[i] * over if over > 0 else 0.0
            curvature += coefs[i] * coefs[i] if over > 0 else 0.0
        if attempt == 0:
            start = -derivative
        if start <= _TINY or abs(derivative) <= 0.02 * start or (derivative < 0 and step >= most):
            return step
        low, high = (low, step) if derivative > 0 else (step, high)
        step = min(step - derivative / curvature, most) if curvature > 0 else most
        if not low < step < high:
            step = (low + min(high, most)) / 2
    return low


@inlined
def _add_option(flows: Flows, o: int, amount: float, scratch: Scratch, n: int) -> int:
    """Add an option's column to the direction, and return the new number of touched rows."""
    for i in range(flows.entry_first[o], flows.entry_first[o + 1]):
        row = np.uint64(flows.entry_row[i])
        scratch.touched[n] = row
        n += scratch.direction[row] == 0
        scratch.direction[row] += amount * flows.entry_coef[i]
    return n


@inlined
def _take(row: int, most: float, excess: Floats, scratch: Scratch, n: int) -> int:
    """Clear a row of the direction, listing it for the line search if a step of ``most`` could give it a price."""
    at, coef, level = np.uint64(n), scratch.direction[np.uint64(row)], excess[np.uint64(row)]
    scratch.levels[at], scratch.coefs[at], scratch.direction[np.uint64(row)] = level, coef, 0.0
    return n + ((coef != 0) & (level + max(coef, 0.0) * most > 0))


@inlined
def _shift_option(flows: Flows, o: int, amount: float, excess: Floats) -> None:
    flows.option_flow[o] += amount
    for i in range(flows.entry_first[o], flows.entry_first[o + 1]):
        excess[np.uint64(flows.entry_row[i])] += amount * flows.entry_coef[i]


@inlined
def _balance_pair(flows: Flows, j: int, excess: Floats, scratch: Scratch) -> None:
    """Shift flow from the pair's dearest used option to its cheapest, and note its prices for the working paths."""
    best, worst, best_rank, worst_price, paid, total = -1, -1, np.inf, 0.0, 0.0, 0.0
    for o in range(flows.option_first[j], flows.option_first[j + 1]):
        price, tightest = 0.0, -np.inf
        for i in range(np.uint64(flows.entry_first[o]), np.uint64(flows.entry_first[o + 1])):
            over = excess[np.uint64(flows.entry_row[i])]
            price += (over if over > 0 else 0.0) * flows.entry_coef[i]
            tightest = over if over > tightest else tightest
        rank = price if price > 0 else tightest  # Among free options, the one with most room.
        if rank < best_rank:
            best, best_rank = o, rank
        if flows.option_flow[o] > 0 and price > worst_price:
            worst, worst_price = o, price
        paid += price * flows.option_flow[o]
        total += flows.option_flow[o]
    s = flows.pair_state[j]
    scratch.best_option[s], scratch.add_price[s], scratch.hit_flow[s] = best, max(best_rank, 0.0), total
    scratch.drop_price[s] = paid / total if total > 0 else 0.0
    if worst >= 0 and worst_price - max(best_rank, 0.0) > _TINY:
        most, n = flows.option_flow[worst], wide(0)
        for i in range(_add_option(flows, worst, -1.0, scratch, _add_option(flows, best, 1.0, scratch, n))):
            n = _take(wide(scratch.touched[i]), most, excess, scratch, n)
        step = _step(scratch.levels, scratch.coefs, n, 0.0, most)
        _shift_option(flows, worst, -step, excess)
        _shift_option(flows, best, step, excess)


@inlined
def _extreme_works(
    flows: Flows, k: int, n_states: int, releases: bool, excess: Floats, scratch: Scratch
) -> tuple[int, int, float]:
    """The commodity's dearest used working path, its cheapest, and the difference in price."""
    best, worst, best_price, worst_price = -1, -1, np.inf, 0.0
    for w in range(flows.work_first[k], flows.work_first[k + 1]):
        price = 0.0
        for i in range(flows.lane_first[w], flows.lane_first[w + 1]):
            first = flows.lanes[i] * n_states
            for s in range(n_states):
                over = excess[np.uint64(first + s)]
                price += over if over > 0 else 0.0
            for h in range(np.uint64(flows.hit_first[w]), np.uint64(flows.hit_first[w + 1] * releases)):
                over = excess[np.uint64(first + flows.hit_state[h])]
                price -= over if over > 0 else 0.0
        adding = dropping = price
        for h in range(flows.hit_first[w], flows.hit_first[w + 1]):
            if flows.hit_pair[h] >= 0:
                adding += scratch.add_price[flows.hit_state[h]]
                dropping += scratch.drop_price[flows.hit_state[h]]
        if adding < best_price:
            best, best_price = w, adding
        if flows.work_flow[w] > 0 and dropping > worst_price:
            worst, worst_price = w, dropping
    return worst, best, worst_price - best_price


@hot_kernel
def _shift_work(
    flows: Flows, k: int, old: int, new: int, n_states: int, releases: bool, excess: Floats, scratch: Scratch
) -> None:
    """States that hit only the old path give up their options in proportion; those of the new take their cheapest."""
    most, n_touched, n = flows.work_flow[old], wide(0), wide(0)
    for w, sign in ((old, -1.0), (new, 1.0)):
        _add_work(flows, w, sign, n_states, releases, scratch.direction)
        for h in range(flows.hit_first[w], flows.hit_first[w + 1]):
            scratch.sign[flows.hit_state[h]] += sign
    for j in range(flows.pair_first[k], flows.pair_first[k + 1]):
        for o in range(flows.option_first[j], flows.option_first[j + 1]):
            share = _option_share(flows, j, o, scratch)
            if share != 0:
                n_touched = _add_option(flows, o, share, scratch, n_touched)
    for w in (old, new):
        for i in range(flows.lane_first[w], flows.lane_first[w + 1]):
            for row in range(flows.lanes[i] * n_states, (flows.lanes[i] + 1) * n_states):
                n = _take(row, most, excess, scratch, n)
    for i in range(n_touched):
        n = _take(wide(scratch.touched[i]), most, excess, scratch, n)
    step = _step(scratch.levels, scratch.coefs, n, 0.0, most)
    for w, sign in ((old, -1.0), (new, 1.0)):
        flows.work_flow[w] += sign * step
        _add_work(flows, w, sign * step, n_states, releases, excess)
    for j in range(flows.pair_first[k], flows.pair_first[k + 1]):
        for o in range(flows.option_first[j], flows.option_first[j + 1]):
            share = _option_share(flows, j, o, scratch)
            if share != 0:
                emptied = flows.option_flow[o] + share * step < _TINY
                _shift_option(flows, o, -flows.option_flow[o] if emptied else share * step, excess)
    for s in range(n_states):
        scratch.sign[s] = 0.0


@inlined
def _option_share(flows: Flows, j: int, o: int, scratch: Scratch) -> float:
    """How option o of pair j changes with each unit of working flow that is shifted."""
    s = flows.pair_state[j]
    if scratch.sign[s] < 0 and flows.option_flow[o] > 0:
        return -flows.option_flow[o] / scratch.hit_flow[s]
    return 1.0 if scratch.sign[s] > 0 and o == scratch.best_option[s] else 0.0


@hot_kernel
def _slide_limit(
    rows: Floats,
    shared: Floats,
    shared_coef: float,
    slope: float,
    down: float,
    up: float,
    levels: Floats,
    coefs: Floats,
) -> float:
    """Move a variable that is the limit of all ``rows`` and counts in the ``shared`` row, and return its change."""
    n, change = len(rows), 0.0
    for sign, most in ((1.0, up), (-1.0, down)):
        if most > 0 and change == 0:
            for i in range(n):
                levels[i], coefs[i] = rows[i], -sign
            levels[n], coefs[n] = shared[0], sign * shared_coef
            change = sign * _step(levels, coefs, n + 1, sign * slope, most)
    for i in range(n):
        rows[i] -= change
    shared[0] += change * shared_coef
    return change


@hot_kernel
def descend(
    flows: Flows,
    layout: Layout,
    elastic: Elastic,
    releases: bool,
    fixed: Bools,
    orders: Ints,
    excess: Floats,
    multiplier: Floats,
    mean: Floats,
    scratch: Scratch,
) -> None:
    """One sweep per row of ``orders``: a step for each pair, commodity and link, and then the multipliers."""
    states, width = layout.n_states, layout.state_row // len(elastic.capacity)
    worst_row, worthwhile = excess[layout.worst_row : layout.worst_row + 1], _TINY
    for sweep in range(len(orders)):
        gains = 0.0
        for turn in range(orders.shape[1]):
            k = wide(orders[sweep, turn])
            for j in range(flows.pair_first[k], flows.pair_first[k + 1]):
                _balance_pair(flows, j, excess, scratch)
            if flows.work_first[k + 1] - flows.work_first[k] > 1 and not fixed[k]:
                old, new, gain = _extreme_works(flows, k, states, releases, excess, scratch)
                gains += max(gain, 0.0)
                if old >= 0 and old != new and gain > worthwhile:
                    _shift_work(flows, k, old, new, states, releases, excess, scratch)
            if layout.paired and worst_row[0] > -np.inf:
                own, now = (
                    excess[layout.pair_row + k * states : layout.pair_row + (k + 1) * states],
                    elastic.allowance[k],
                )
                elastic.allowance[k] += _slide_limit(
                    own,
                    worst_row,
                    layout.worst_coef,
                    0.0,
                    now,
                    elastic.most_allowed[k] - now,
                    scratch.levels,
                    scratch.coefs,
                )
        worthwhile = max(_SKIP * gains / orders.shape[1], _TINY)
        for e in range(len(elastic.capacity)):
            rows, above = excess[e * width : (e + 1) * width], elastic.capacity[e] - elastic.owned[e]
            if above >= 0:
                above += _slide_limit(
                    rows, worst_row, 0.0, elastic.extra_rate[e], above, 1e6, scratch.levels, scratch.coefs
                )
            if above <= 0 and elastic.own_rate[e] > 0:
                down = elastic.owned[e] + above
                above += _slide_limit(
                    rows, worst_row, 0.0, elastic.own_rate[e], down, -above, scratch.levels, scratch.coefs
                )
            elastic.capacity[e] = elastic.owned[e] + above
        for i in range(len(excess)):
            change = _DAMPING * ((excess[i] if excess[i] > 0 else 0.0) - multiplier[i])
            multiplier[i] += change
            excess[i] += change
            mean[i] += (multiplier[i] - mean[i]) / (sweep + 1)
