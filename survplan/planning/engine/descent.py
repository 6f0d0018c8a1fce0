"""Coordinate descent on the augmented Lagrangian of the path LP.

``excess[i]`` is row i's activity, less its limit, plus its multiplier. Descent lowers ½ Σ max(0, excess)², so a
row's price is max(0, excess). Every step shifts flow between two columns of one commodity, which keeps demands
routed and hit flow accounted for; only the inequalities are ever violated.
"""

from typing import NamedTuple

import numpy as np

from survplan.planning.engine.flows import Flows, Layout
from survplan.routing.graph import Bools, Floats, Ints
from survplan.runtime.kernels import hot_kernel

TINY = 1e-13


class Scratch(NamedTuple):
    """Working space. ``direction`` and ``sign`` are all zero between steps."""

    direction: Floats
    touched: Ints
    rows: Ints
    coefs: Floats
    best_option: Ints
    add_price: Floats
    drop_price: Floats
    hit_flow: Floats
    sign: Floats


def scratch_for(layout: Layout) -> Scratch:
    per_state, most = layout.n_states, 4 * layout.pair_row + 64
    return Scratch(
        np.zeros(layout.n_rows),
        np.zeros(most, np.int32),
        np.zeros(most, np.int32),
        np.zeros(most),
        np.zeros(per_state, np.int32),
        *np.zeros((4, per_state)),
    )


@hot_kernel
def add_activity(flows: Flows, n_states: int, releases: bool, activity: Floats) -> None:
    """Add what the flows put on each row."""
    for w in range(len(flows.work_flow)):
        _add_work(flows, w, flows.work_flow[w], n_states, releases, activity)
    for o in range(len(flows.option_flow)):
        for i in range(flows.entry_first[o], flows.entry_first[o + 1]):
            activity[flows.entry_row[i]] += flows.option_flow[o] * flows.entry_coef[i]


@hot_kernel
def _add_work(flows: Flows, w: int, amount: float, n_states: int, releases: bool, rows: Floats) -> None:
    for i in range(flows.lane_first[w], flows.lane_first[w + 1]):
        lane = rows[flows.lanes[i] * n_states : (flows.lanes[i] + 1) * n_states]
        for s in range(len(lane)):
            lane[s] += amount
        if releases:
            for h in range(flows.hit_first[w], flows.hit_first[w + 1]):
                lane[flows.hit_state[h]] -= amount


@hot_kernel
def _step(excess: Floats, rows: Ints, coefs: Floats, n: int, slope: float, most: float, relax: float) -> float:
    """Go at most ``most`` along a sparse direction with linear cost ``slope``, and return how far.

    The derivative is piecewise linear and rising, so a bracketed Newton search finds its root in a few steps.
    """
    low, high, step, start = 0.0, np.inf, 0.0, 0.0
    for attempt in range(12):
        derivative, curvature = slope, 0.0
        for i in range(n):
            over = excess[rows[i]] + coefs[i] * step
            over = max(over, 0.0)
            active = coefs[i] if over > 0 else 0.0
            derivative += active * over
            curvature += active * active
        if attempt == 0:
            start = -derivative
            if start <= TINY:
                return 0.0
        if abs(derivative) <= 0.02 * start:
            break
        if derivative > 0:
            high = step
        elif step >= most:
            break
        else:
            low = step
        step = min(step - derivative / curvature, most) if curvature > 0 else most
        if not low < step < high:
            step = (low + high) / 2
    return min(step * relax, most)


@hot_kernel
def _add_option(flows: Flows, o: int, amount: float, scratch: Scratch, n: int) -> int:
    for i in range(flows.entry_first[o], flows.entry_first[o + 1]):
        row = flows.entry_row[i]
        if scratch.direction[row] == 0:
            scratch.touched[n] = row
            n += 1
        scratch.direction[row] += amount * flows.entry_coef[i]
    return n


@hot_kernel
def _collect(scratch: Scratch, n_touched: int, n: int) -> int:
    """Move the touched entries of ``direction`` to the end of the sparse direction."""
    for i in range(n_touched):
        row = scratch.touched[i]
        if scratch.direction[row] != 0:
            scratch.rows[n], scratch.coefs[n] = row, scratch.direction[row]
            scratch.direction[row] = 0.0
            n += 1
    return n


@hot_kernel
def _advance(excess: Floats, scratch: Scratch, n: int, step: float) -> None:
    for i in range(n):
        excess[scratch.rows[i]] += scratch.coefs[i] * step


@hot_kernel
def _balance_pair(flows: Flows, j: int, excess: Floats, scratch: Scratch, relax: float) -> None:
    """Shift flow from the pair's dearest used option to its cheapest, and note its prices for ``_balance_works``."""
    best, worst, best_rank, worst_price, paid, total = -1, -1, np.inf, 0.0, 0.0, 0.0
    for o in range(flows.option_first[j], flows.option_first[j + 1]):
        price, tightest = 0.0, -np.inf
        for i in range(flows.entry_first[o], flows.entry_first[o + 1]):
            over = excess[flows.entry_row[i]]
            price += max(over, 0.0) * flows.entry_coef[i]
            tightest = max(tightest, over)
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
    if worst < 0 or worst_price - max(best_rank, 0.0) <= TINY:
        return
    n = _collect(scratch, _add_option(flows, worst, -1.0, scratch, _add_option(flows, best, 1.0, scratch, 0)), 0)
    step = _step(excess, scratch.rows, scratch.coefs, n, 0.0, flows.option_flow[worst], relax)
    _advance(excess, scratch, n, step)
    flows.option_flow[worst] -= step
    flows.option_flow[best] += step


@hot_kernel
def _balance_works(
    flows: Flows, k: int, n_states: int, releases: bool, excess: Floats, scratch: Scratch, relax: float
) -> None:
    """Shift flow from each dearer working path of the commodity to its cheapest."""
    best, worst, best_price, worst_price = -1, -1, np.inf, 0.0
    for w in range(flows.work_first[k], flows.work_first[k + 1]):
        price = 0.0
        for i in range(flows.lane_first[w], flows.lane_first[w + 1]):
            lane = excess[flows.lanes[i] * n_states : (flows.lanes[i] + 1) * n_states]
            for s in range(len(lane)):
                price += max(lane[s], 0.0)
            if releases:
                for h in range(flows.hit_first[w], flows.hit_first[w + 1]):
                    price -= max(lane[flows.hit_state[h]], 0.0)
        adding = dropping = price
        for h in range(flows.hit_first[w], flows.hit_first[w + 1]):
            if flows.hit_pair[h] >= 0:
                adding += scratch.add_price[flows.hit_state[h]]
                dropping += scratch.drop_price[flows.hit_state[h]]
        if adding < best_price:
            best, best_price = w, adding
        if flows.work_flow[w] > 0 and dropping > worst_price:
            worst, worst_price = w, dropping
    if worst >= 0 and worst != best and worst_price - best_price > TINY:
        _shift_work(flows, k, worst, best, n_states, releases, excess, scratch, relax)


@hot_kernel
def _shift_work(
    flows: Flows, k: int, old: int, new: int, n_states: int, releases: bool, excess: Floats, scratch: Scratch, relax: float
) -> None:
    """States that hit only the old path give up their options in proportion; those of the new take their cheapest."""
    for w, sign in ((old, -1.0), (new, 1.0)):
        for h in range(flows.hit_first[w], flows.hit_first[w + 1]):
            scratch.sign[flows.hit_state[h]] += sign
    n_touched = 0
    for j in range(flows.pair_first[k], flows.pair_first[k + 1]):
        s = flows.pair_state[j]
        if scratch.sign[s] > 0:
            n_touched = _add_option(flows, scratch.best_option[s], 1.0, scratch, n_touched)
        elif scratch.sign[s] < 0:
            for o in range(flows.option_first[j], flows.option_first[j + 1]):
                if flows.option_flow[o] > 0:
                    n_touched = _add_option(flows, o, -flows.option_flow[o] / scratch.hit_flow[s], scratch, n_touched)
    _add_work(flows, old, -1.0, n_states, releases, scratch.direction)
    _add_work(flows, new, 1.0, n_states, releases, scratch.direction)
    n = 0
    for w in (old, new):
        for i in range(flows.lane_first[w], flows.lane_first[w + 1]):
            for row in range(flows.lanes[i] * n_states, (flows.lanes[i] + 1) * n_states):
                scratch.rows[n], scratch.coefs[n] = row, scratch.direction[row]
                n += scratch.direction[row] != 0
                scratch.direction[row] = 0.0
    n = _collect(scratch, n_touched, n)
    step = _step(excess, scratch.rows, scratch.coefs, n, 0.0, flows.work_flow[old], relax)
    _advance(excess, scratch, n, step)
    flows.work_flow[old] -= step
    flows.work_flow[new] += step
    for j in range(flows.pair_first[k], flows.pair_first[k + 1]):
        s = flows.pair_state[j]
        if scratch.sign[s] > 0:
            flows.option_flow[scratch.best_option[s]] += step
        elif scratch.sign[s] < 0:
            left = scratch.hit_flow[s] - step
            share = left / scratch.hit_flow[s] if left > TINY else 0.0
            for o in range(flows.option_first[j], flows.option_first[j + 1]):
                flows.option_flow[o] *= share
    for s in range(n_states):
        scratch.sign[s] = 0.0


@hot_kernel
def _slide(excess: Floats, scratch: Scratch, n: int, slope: float, down: float, up: float) -> float:
    """Move one bounded variable, whose column is the sparse direction, and return its change."""
    change = _step(excess, scratch.rows, scratch.coefs, n, slope, up, 1.0) if up > 0 else 0.0
    if change > 0 or down <= 0:
        _advance(excess, scratch, n, change)
        return change
    for i in range(n):
        scratch.coefs[i] = -scratch.coefs[i]
    change = _step(excess, scratch.rows, scratch.coefs, n, -slope, down, 1.0)
    _advance(excess, scratch, n, change)
    return -change


@hot_kernel
def sweep_flows(flows: Flows, layout: Layout, releases: bool, fixed: Bools, order: Ints, allowance: Floats, most: Floats, excess: Floats, scratch: Scratch, relax: float) -> None:
    """One step for every pair and commodity. Under B_avg each ``allowance`` b(k) moves too, from 0 to ``most``."""
    for k in order:
        for j in range(flows.pair_first[k], flows.pair_first[k + 1]):
            _balance_pair(flows, j, excess, scratch, relax)
        if flows.work_first[k + 1] - flows.work_first[k] > 1 and not fixed[k]:
            _balance_works(flows, k, layout.n_states, releases, excess, scratch, relax)
        if layout.paired and excess[layout.worst_row] > -np.inf:
            for s in range(layout.n_states):
                scratch.rows[s], scratch.coefs[s] = layout.pair_row + k * layout.n_states + s, -1.0
            scratch.rows[layout.n_states], scratch.coefs[layout.n_states] = layout.worst_row, layout.worst_coef
            allowance[k] += _slide(excess, scratch, layout.n_states + 1, 0.0, allowance[k], most[k] - allowance[k])


@hot_kernel
def sweep_capacities(capacity: Floats, owned: Floats, own_rate: Floats, extra_rate: Floats, width: int, excess: Floats, scratch: Scratch) -> None:
    """One step for each link's capacity in use, which is in the link's ``width`` rows.

    A unit costs ``own_rate`` up to ``owned``, and ``extra_rate`` beyond.
    """
    for e in range(len(capacity)):
        for beyond in (True, False):
            above = capacity[e] - owned[e]
            if (above >= 0 and extra_rate[e] < np.inf) if beyond else (above <= TINY and own_rate[e] > 0):
                for i in range(width):
                    scratch.rows[i], scratch.coefs[i] = e * width + i, -1.0
                if beyond:
                    capacity[e] = owned[e] + (above + _slide(excess, scratch, width, extra_rate[e], above, 1e6))
                else:
                    capacity[e] = owned[e] + (above + _slide(excess, scratch, width, own_rate[e], capacity[e], -above))


@hot_kernel
def update_multipliers(excess: Floats, multiplier: Floats, rate: float) -> None:
    """Move each multiplier towards its row's price."""
    for i in range(len(excess)):
        change = rate * (max(excess[i], 0.0) - multiplier[i])
        multiplier[i] += change
        excess[i] += change
