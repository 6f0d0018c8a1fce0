"""Descent: move traffic off overloaded lanes, a little at a time, until it fits.

An overloaded lane has a price, which grows with its overload. Each commodity in turn shifts flow from its dearest path
to its cheapest, as far as that pays. A lane that stays overloaded keeps some of its price from one sweep to the next
(its *multiplier*), so the pressure builds until the flow gives way, or the prices show that it cannot.

That is coordinate descent on the augmented Lagrangian of the path LP, whose other rows are treated as the lanes are.
``excess[i]`` is row i's activity, less its limit, plus its multiplier. Descent lowers ½ Σ max(0, excess)², so a
row's price is max(0, excess). A step shifts flow between two columns of one commodity, which keeps demands routed
and hit flow accounted for, or moves one extra column; only the inequalities are ever violated.
"""

from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Bools, Floats, Ints
from survplan.planning.routers.pinned.flows import BACKUP, Extras, Flows, Routes
from survplan.planning.statement.layout import Layout, RowGrid
from survplan.planning.statement.statement import Statement
from survplan.solver.kernels import apart, compact, inlined, inner, wide

SINGLE = -1.0
"""The grain of a commodity that may not split at all. Other grains are a routing unit, or 0 for any split."""
_SWEEPS_PER_ROUND = 10
_FEWEST_PER_SWEEP, _SHARE_PER_SWEEP = 500, 0.4
"""Of the commodities. Among many, some suffice to level the prices, and it is the multipliers that take time."""
_TINY = 1e-13
_DAMPING = 0.75
"""The share of the way to its price that a multiplier moves. Whole steps are at the edge of stability."""
_SKIP = 0.6
"""Flow stays put when it would gain less than this share of the mean gain of its kind."""


class Elastic(NamedTuple):
    """The links' ``capacity``, which descent changes in place. A unit costs ``own_rate`` up to ``owned``, and
    ``extra_rate`` beyond.
    """

    capacity: Floats
    owned: Floats
    own_rate: Floats
    extra_rate: Floats


class Scratch(NamedTuple):
    """Working space. ``direction`` and ``sign`` are all zero between steps; the last five are per group of the
    commodity in hand.
    """

    direction: Floats
    touched: Ints
    levels: Floats
    coefs: Floats
    best_option: Ints
    add_price: Floats
    drop_price: Floats
    hit_flow: Floats
    sign: Floats


class Descent:
    """The multipliers of one problem, and its ``excess`` after the last round. Steps keep to each commodity's grain."""

    def __init__(self, statement: Statement, rng: np.random.Generator, grain: Floats | None = None) -> None:
        self._statement, self._rng = statement, rng
        self._grain = np.zeros(len(statement.members)) if grain is None else grain
        self.multiplier = self.excess = np.zeros(statement.layout.n_rows)

    def refresh(self, flows: Flows, elastic: Elastic | None) -> None:
        """Compute the ``excess`` afresh."""
        layout, lanes = self._statement.layout, self._statement.layout.grid.goal_row
        self.excess = activity_of(layout, flows) - layout.limits + self.multiplier
        self.excess[:lanes] -= elastic.capacity.repeat(lanes // len(elastic.capacity)) if elastic else np.inf

    def round(self, flows: Flows, elastic: Elastic | None, *, fresh: bool, sweeps: int = _SWEEPS_PER_ROUND) -> Floats:
        """Change the flows in place, and return the mean multipliers, which make better cuts than the last ones.

        With no ``elastic``, the lanes have no limit. Unless ``fresh``, nothing has moved since the last round.
        """
        layout, lanes = self._statement.layout, self._statement.layout.grid.goal_row
        if fresh:
            self.refresh(flows, elastic)
        mean, n = np.zeros(layout.n_rows), len(self._grain)
        each = n if self._grain.any() else max(min(n, _FEWEST_PER_SWEEP), int(_SHARE_PER_SWEEP * n))
        turns = self._rng.permuted(np.tile(np.arange(n, dtype=np.int32), (-(-sweeps * each // n), 1)), axis=1)
        _descend(
            flows.routes,
            flows.extras,
            layout.grid,
            elastic or Elastic(*np.zeros((4, 0))),
            self._statement.traffic.fixed,
            self._grain,
            turns.ravel()[: sweeps * each].reshape(sweeps, each),
            self.excess,
            self.multiplier,
            mean,
            _scratch_for(layout, flows),
        )
        # A multiplier fades geometrically and never reaches 0, which would leave every state to be priced.
        mean[:lanes][mean[:lanes] < 1e-4 * mean[:lanes].max()] = 0.0
        return mean


def _scratch_for(layout: Layout, flows: Flows) -> Scratch:
    routes = flows.routes
    entries = np.diff(routes.entry_first[routes.option_first[routes.group_first]]).max()
    most = 2 * layout.grid.goal_row + entries + np.diff(flows.extras.first).max(initial=0) + 8
    return scratch_for(layout, most, np.diff(routes.group_first).max())


def scratch_for(layout: Layout, most: int, groups: int) -> Scratch:
    """For directions of up to ``most`` entries, and commodities of so many ``groups``."""
    sparse_direction = np.empty(most, np.int32), np.empty(most), np.empty(most)
    return Scratch(np.zeros(layout.n_rows), *sparse_direction, np.zeros(groups, np.int32), *np.zeros((4, groups)))


def activity_of(layout: Layout, flows: Flows) -> Floats:
    """What the flows put on each row."""
    activity = np.zeros(layout.n_rows)
    _add_activity(flows.routes, flows.extras, layout.grid, activity)
    return activity


@compact
def _add_activity(flows: Routes, extras: Extras, grid: RowGrid, activity: Floats) -> None:
    for w in range(len(flows.work_flow)):
        if flows.work_flow[w] > 0:
            _add_work(flows, w, flows.work_flow[w], grid, activity)
    for o in range(len(flows.option_flow)):
        for i in range(flows.entry_first[o], flows.entry_first[o + 1]):
            activity[flows.entry_row[i]] += flows.option_flow[o] * flows.entry_coef[i]
    for j in range(len(extras.flow)):
        for i in range(extras.first[j], extras.first[j + 1]):
            activity[extras.row[i]] += extras.flow[j] * extras.coef[i]


@inlined
def _add_work(flows: Routes, w: int, amount: float, grid: RowGrid, rows: Floats) -> None:
    for i in range(flows.lane_first[w], flows.lane_first[w + 1]):
        first = flows.lanes[i] * grid.width
        for s in range(grid.width):
            rows[np.uint64(first + s)] += amount  # An unsigned index needs no wrap-around test, so this vectorises.
        rows[first] += amount * (grid.calm[flows.lanes[i]] - 1)
        for h in range(flows.release_first[w], flows.release_first[w + 1]):
            rows[first + flows.release_state[h]] -= amount


@inner
def _best_step(levels: Floats, coefs: Floats, n: int, slope: float, most: float) -> float:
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


@apart
def _whole_step(levels: Floats, coefs: Floats, n: int, step: float, most: float, grain: float) -> float:
    """The better of the two whole steps on either side of the best one."""
    size = most if grain == SINGLE else grain
    low = np.floor(step / size + 1e-9) * size
    change = 0.0
    for i in range(n):
        change += max(levels[i] + coefs[i] * (low + size), 0.0) ** 2 - max(levels[i] + coefs[i] * low, 0.0) ** 2
    return min(low + size if change < 0 and low + size <= most * (1 + 1e-9) else low, most)


@inlined
def _add_option(flows: Routes, o: int, amount: float, scratch: Scratch, n: int) -> int:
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
def _shift_option(flows: Routes, o: int, amount: float, excess: Floats) -> None:
    flows.option_flow[o] += amount
    for i in range(flows.entry_first[o], flows.entry_first[o + 1]):
        excess[np.uint64(flows.entry_row[i])] += amount * flows.entry_coef[i]


@inner
def _trade(flows: Routes, j: int, old: int, new: int, grain: float, excess: Floats, scratch: Scratch) -> None:
    """Shift flow between two options. Only end-to-end ones must be whole, and a single one may take any amount."""
    ends = (flows.option_kind[old] <= BACKUP) + wide(flows.option_kind[new] <= BACKUP)
    if grain == SINGLE and flows.option_kind[old] > BACKUP and ends:
        for o in range(flows.option_first[j], flows.option_first[j + 1]):
            new = wide(o) if flows.option_kind[o] <= BACKUP and flows.option_flow[o] > 0 else new
    most, n = flows.option_flow[old], wide(0)
    for i in range(_add_option(flows, old, -1.0, scratch, _add_option(flows, new, 1.0, scratch, n))):
        n = _take(wide(scratch.touched[i]), most, excess, scratch, n)
    step = _best_step(scratch.levels, scratch.coefs, n, 0.0, most)
    if grain != 0 and ends > (grain == SINGLE):
        step = _whole_step(scratch.levels, scratch.coefs, n, step, most, grain)
    _shift_option(flows, old, -step, excess)
    _shift_option(flows, new, step, excess)


@inner
def balance_group(
    flows: Routes, j: int, at: int, grain: float, least: float, excess: Floats, scratch: Scratch
) -> float:
    """Shift flow from the group's dearest used option to its cheapest, and note its prices for the working paths.

    Returns the difference in price. One of ``least`` or less is not worth a step.
    """
    best, worst, best_rank, worst_price, paid, total = wide(-1), wide(-1), np.inf, 0.0, 0.0, 0.0
    for o in range(flows.option_first[j], flows.option_first[j + 1]):
        price, tightest = 0.0, -np.inf
        for i in range(np.uint64(flows.entry_first[o]), np.uint64(flows.entry_first[o + 1])):
            over = excess[np.uint64(flows.entry_row[i])]
            price += (over if over > 0 else 0.0) * flows.entry_coef[i]
            tightest = over if over > tightest else tightest
        rank = price if price > 0 else tightest  # Among free options, the one with most room.
        if rank < best_rank:
            best, best_rank = wide(o), rank
        if flows.option_flow[o] > 0 and price > worst_price:
            worst, worst_price = wide(o), price
        paid += price * flows.option_flow[o]
        total += flows.option_flow[o]
    scratch.best_option[at], scratch.add_price[at], scratch.hit_flow[at] = best, max(best_rank, 0.0), total
    scratch.drop_price[at] = paid / total if total > 0 else 0.0
    gain = max(worst_price - max(best_rank, 0.0), 0.0)
    if gain > max(least, _TINY):
        _trade(flows, j, worst, best, grain, excess, scratch)
    return gain


@inner
def _extreme_works(flows: Routes, k: int, grid: RowGrid, excess: Floats, scratch: Scratch) -> tuple[int, int, float]:
    """The commodity's dearest used working path, its cheapest, and the difference in price."""
    best, worst, best_price, worst_price = wide(-1), wide(-1), np.inf, 0.0
    for w in range(flows.work_first[k], flows.work_first[k + 1]):
        price = 0.0
        for i in range(flows.lane_first[w], flows.lane_first[w + 1]):
            first = flows.lanes[i] * grid.width
            for s in range(grid.width):
                over = excess[np.uint64(first + s)]
                price += over if over > 0 else 0.0
            price += max(excess[first], 0.0) * (grid.calm[flows.lanes[i]] - 1)
            for h in range(np.uint64(flows.release_first[w]), np.uint64(flows.release_first[w + 1])):
                over = excess[np.uint64(first + flows.release_state[h])]
                price -= over if over > 0 else 0.0
        adding = dropping = price
        for c in range(flows.claim_first[w], flows.claim_first[w + 1]):
            adding += flows.claim_share[c] * scratch.add_price[flows.claim_group[c] - flows.group_first[k]]
            dropping += flows.claim_share[c] * scratch.drop_price[flows.claim_group[c] - flows.group_first[k]]
        if adding < best_price:
            best, best_price = w, adding
        if flows.work_flow[w] > 0 and dropping > worst_price:
            worst, worst_price = w, dropping
    return worst, best, worst_price - best_price


@inner
def _shift_work(
    flows: Routes, k: int, old: int, new: int, grid: RowGrid, grain: float, excess: Floats, scratch: Scratch
) -> None:
    """Groups that only the old path claims give up their options in proportion; the new one's take their cheapest."""
    most, n_touched, n, first = flows.work_flow[old], wide(0), wide(0), flows.group_first[k]
    for w, sign in ((old, -1.0), (new, 1.0)):
        _add_work(flows, w, sign, grid, scratch.direction)
        for c in range(flows.claim_first[w], flows.claim_first[w + 1]):
            scratch.sign[flows.claim_group[c] - first] += sign * flows.claim_share[c]
    for j in range(first, flows.group_first[k + 1]):
        for o in range(flows.option_first[j], flows.option_first[j + 1]):
            share = _option_share(flows, j - first, o, scratch)
            if share != 0:
                n_touched = _add_option(flows, wide(o), share, scratch, n_touched)
    for w in (old, new):
        for i in range(flows.lane_first[w], flows.lane_first[w + 1]):
            for row in range(flows.lanes[i] * grid.width, (flows.lanes[i] + 1) * grid.width):
                n = _take(row, most, excess, scratch, n)
    for i in range(n_touched):
        n = _take(wide(scratch.touched[i]), most, excess, scratch, n)
    step = _best_step(scratch.levels, scratch.coefs, n, 0.0, most)
    step = _whole_step(scratch.levels, scratch.coefs, n, step, most, grain) if grain else step
    for w, sign in ((old, -1.0), (new, 1.0)):
        flows.work_flow[w] += sign * step
        _add_work(flows, w, sign * step, grid, excess)
    for j in range(first, flows.group_first[k + 1]):
        for o in range(flows.option_first[j], flows.option_first[j + 1]):
            share = _option_share(flows, j - first, o, scratch)
            if share != 0:
                emptied = flows.option_flow[o] + share * step < _TINY
                _shift_option(flows, wide(o), -flows.option_flow[o] if emptied else share * step, excess)
        scratch.sign[j - first] = 0.0


@inlined
def _option_share(flows: Routes, at: int, o: int, scratch: Scratch) -> float:
    """How option o of the commodity's group ``at`` changes with each unit of working flow that is shifted."""
    if scratch.sign[at] < 0 and flows.option_flow[o] > 0:
        return scratch.sign[at] * flows.option_flow[o] / scratch.hit_flow[at]
    return scratch.sign[at] if scratch.sign[at] > 0 and o == scratch.best_option[at] else 0.0


@inner
def _slide_extras(extras: Extras, excess: Floats, levels: Floats, coefs: Floats) -> None:
    """Move each extra column to its own best value."""
    for j in range(len(extras.flow)):
        first, n, price = extras.first[j], wide(extras.first[j + 1] - extras.first[j]), 0.0
        for i in range(n):
            levels[i] = excess[extras.row[first + i]]
            price += extras.coef[first + i] * levels[i] if levels[i] > 0 else 0.0
        sign, most = (-1.0, extras.flow[j]) if price > 0 else (1.0, extras.most[j] - extras.flow[j])
        if price != 0 and most > 0:
            for i in range(n):
                coefs[i] = sign * extras.coef[first + i]
            step = _best_step(levels, coefs, n, 0.0, most)
            extras.flow[j] += sign * step
            for i in range(n):
                excess[extras.row[first + i]] += step * coefs[i]


@inner
def _slide_limit(rows: Floats, slope: float, down: float, up: float, levels: Floats, coefs: Floats) -> float:
    """Move a variable that is the limit of all ``rows``, and return its change."""
    change = 0.0
    for sign, most in ((1.0, up), (-1.0, down)):
        if most > 0 and change == 0:
            for i in range(len(rows)):
                levels[i], coefs[i] = rows[i], -sign
            change = sign * _best_step(levels, coefs, len(rows), sign * slope, most)
    for i in range(len(rows)):
        rows[i] -= change
    return change


@compact
def _descend(
    flows: Routes,
    extras: Extras,
    grid: RowGrid,
    elastic: Elastic,
    fixed: Bools,
    grain: Floats,
    orders: Ints,
    excess: Floats,
    multiplier: Floats,
    mean: Floats,
    scratch: Scratch,
) -> None:
    """One sweep per row of ``orders``: a step for each group, commodity, extra and link, and then the multipliers."""
    worthwhile, traded, groups = _TINY, 0.0, 1
    for sweep in range(len(orders)):
        gains, traded, groups = 0.0, traded / groups, 1
        for turn in range(orders.shape[1]):
            k = wide(orders[sweep, turn])
            least = 0.0 if grain[k] else _SKIP * traded / groups
            for j in range(flows.group_first[k], flows.group_first[k + 1]):
                traded += balance_group(flows, j, j - flows.group_first[k], grain[k], least, excess, scratch)
                groups += 1
            if flows.work_first[k + 1] - flows.work_first[k] > 1 and not fixed[k]:
                old, new, gain = _extreme_works(flows, k, grid, excess, scratch)
                gains += max(gain, 0.0)
                if old >= 0 and old != new and gain > worthwhile:
                    _shift_work(flows, k, old, new, grid, grain[k], excess, scratch)
        worthwhile = max(_SKIP * gains / orders.shape[1], _TINY)
        _slide_extras(extras, excess, scratch.levels, scratch.coefs)
        for e in range(len(elastic.capacity)):
            width = grid.goal_row // len(elastic.capacity)
            rows, above = excess[e * width : (e + 1) * width], elastic.capacity[e] - elastic.owned[e]
            if above >= 0:
                above += _slide_limit(rows, elastic.extra_rate[e], above, 1e6, scratch.levels, scratch.coefs)
            if above <= 0 and elastic.own_rate[e] > 0:
                down = elastic.owned[e] + above
                above += _slide_limit(rows, elastic.own_rate[e], down, -above, scratch.levels, scratch.coefs)
            elastic.capacity[e] = elastic.owned[e] + above
        for i in range(len(excess)):
            change = _DAMPING * ((excess[i] if excess[i] > 0 else 0.0) - multiplier[i])
            multiplier[i] += change
            excess[i] += change
            mean[i] += (multiplier[i] - mean[i]) / (sweep + 1)
