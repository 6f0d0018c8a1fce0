"""A group's options: those that it had, the cheapest of each kind that its scheme allows, and the loss."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.graph.arcs import Graph
from survplan.model.arrays import Bools, Floats, Ints
from survplan.planning.routers.pinned.answers import (
    best_family,
    charged_row,
    gaps_along,
    is_barred,
    served_hits,
)
from survplan.planning.routers.pinned.descent import Scratch, balance_group, scratch_for
from survplan.planning.routers.pinned.flows import LOCAL, LOSS, PATH, Routes, ints
from survplan.planning.routers.pinned.searches import Finder, cheapest_way, failure_rule, finder_for, weigh_backup
from survplan.planning.routers.pinned.splices import cheapest_copies
from survplan.planning.routers.pinned.work_prices import Prices
from survplan.planning.statement.gaps import SPARE, Copies, GapIndex
from survplan.planning.statement.goal_rows import Charges, P, S
from survplan.planning.statement.layout import RowGrid
from survplan.planning.statement.statement import Statement
from survplan.planning.statement.traffic import DEDICATED, Commodities
from survplan.solver.kernels import apart, compact, inlined, inner, wide

_DEAR = 0.5
"""Of the mean gain of a step. A path that costs less cannot gain that much, and gets no rival this time."""


class Options(NamedTuple):
    """That part of the new Routes, and the *draft*: the ``rows`` and ``coefs`` of the option in hand."""

    first: Ints
    flow: Floats
    kind: NDArray[np.int8]
    entry_first: Ints
    entry_row: Ints
    entry_coef: Floats
    rows: Ints
    coefs: Floats


class Menu(NamedTuple):
    """What options are made from. ``weight`` is states by lanes. A path that weighs under ``free`` needs no rival.

    Unless descent's ``excess`` is empty, each group takes a step as soon as it has its options, and the weights follow.
    The next group then finds the way that is best now. At fixed weights all would find the same one, and fill it.
    """

    graph: Graph
    traffic: Commodities
    grid: RowGrid
    charges: Charges
    gap_index: GapIndex
    copies: Copies
    gap_price: Floats
    weight: Floats
    total: Floats
    free: float
    keep: int
    all_states: Ints
    path: Ints
    finder: Finder
    tie: float
    excess: Floats
    scratch: Scratch


def menu_of(statement: Statement, prices: Prices, excess: Floats, keep: int, *, stepping: bool) -> Menu:
    layout, nodes = statement.layout, statement.graph.n_nodes + 1
    lane = excess[: layout.grid.goal_row].reshape(-1, layout.grid.width).T
    return Menu(
        graph=statement.graph,
        traffic=statement.traffic,
        grid=layout.grid,
        charges=layout.charges,
        gap_index=layout.gap_index,
        copies=layout.copies,
        gap_price=prices.gap,
        weight=np.ascontiguousarray(_weight(lane, prices.tie) + statement.closed),
        total=prices.total + prices.tie,
        free=prices.tie * nodes,
        keep=keep,
        all_states=np.arange(statement.n_states, dtype=np.int32),
        path=ints(nodes),
        finder=finder_for(statement),
        tie=prices.tie,
        excess=excess.copy() if stepping else np.zeros(0),
        scratch=scratch_for(layout, 2 * _longest(statement), 1),
    )


def _weight(excess: Any, tie: float) -> Any:
    """Of lanes, or of one: the price, and among free paths a preference for those with room."""
    return np.maximum(excess, 0.0) + tie * (0.05 + 1 / (1 + 4 * np.maximum(-excess, 0.0)))


_lane_weight = inlined(_weight)


def _longest(statement: Statement) -> int:
    """The most entries that an option can have."""
    return (2 * statement.graph.n_nodes + 2 + len(statement.layout.charges.layer)) * statement.n_states


def options_of(statement: Statement, new: Routes) -> Options:
    longest = _longest(statement)
    entries, draft = (new.entry_first, new.entry_row, new.entry_coef), (ints(longest), np.empty(longest))
    return Options(new.option_first, new.option_flow, new.option_kind, *entries, *draft)


@inlined
def listed(first: Ints, items: Ints, start: int, stop: int, wanted: Ints) -> bool:
    """Whether one of the ragged lists from ``start`` up to ``stop`` equals ``wanted``."""
    for i in range(start, stop):
        same = first[i + 1] - first[i] == len(wanted)
        for n in range(len(wanted) if same else 0):
            same = same and items[first[i] + n] == wanted[n]
        if same:
            return True
    return False


@inlined
def append(first: Ints, items: Ints, at: int, added: Ints) -> None:
    first[at + 1] = first[at] + len(added)
    for n in range(len(added)):
        items[first[at] + n] = added[n]


@inlined
def _add(new: Options, j: int, kind: int, rows: Ints, coefs: Floats, flow: float) -> bool:
    """False when out of room."""
    at = wide(new.first[j + 1])
    if at == len(new.flow) or new.entry_first[at] + len(rows) > len(new.entry_row):
        return False
    append(new.entry_first, new.entry_row, at, rows)
    for i in range(len(rows)):
        new.entry_coef[new.entry_first[at] + i] = coefs[i]
    new.flow[at], new.kind[at] = flow, kind
    new.first[j + 1] += 1
    return True


@inner
def _add_draft(
    new: Options, charges: Charges, k: int, j: int, kind: int, n: int, states: Ints, layer: int, flow: float
) -> bool:
    """Add the first n entries of the draft, charged from ``layer`` on, unless that is barred or listed."""
    for s in states:
        if (layer <= S and is_barred(charges, S, k, s)) or (layer <= P and is_barred(charges, P, k, s)):
            return True
        for t in range(len(charges.layer)):
            if charges.layer[t] >= layer and charges.scale[t, k] * charges.profile[t, s] > 0:
                new.rows[n] = charged_row(charges, t, k, s)
                new.coefs[n] = charges.scale[t, k] * charges.profile[t, s]
                n += 1
    rows = new.rows[:n]
    if flow == 0 and listed(new.entry_first, new.entry_row, wide(new.first[j]), wide(new.first[j + 1]), rows):
        return True
    return _add(new, j, kind, rows, new.coefs, flow)


@inlined
def _draft_path(new: Options, dead: Bools, width: int, path: Ints, states: Ints, n: int) -> int:
    """Draft the path's living lanes in each of the states."""
    for lane in path:
        for s in states:
            new.rows[n], new.coefs[n] = lane * width + s, 1.0
            n += not dead[lane, s]
    return n


@inner
def _copy_options(menu: Menu, old: Routes, was: int, new: Options, j: int, s: int) -> tuple[bool, float, float]:
    """Keep the options of old group ``was``. Returns the least weight among its paths, and the flow that it lost."""
    least, lost, idle, fits = np.inf, 0.0, 0, True
    first, last = (old.option_first[was], old.option_first[was + 1]) if was >= 0 else (0, 0)
    for o in range(first, last):
        idle += old.option_flow[o] <= 0 and old.option_kind[o] != LOSS
    for o in range(first, last):
        start, stop, kind = old.entry_first[o], old.entry_first[o + 1], wide(old.option_kind[o])
        if kind == LOSS:
            lost = old.option_flow[o]
        elif old.option_flow[o] <= 0 and idle > menu.keep:
            idle -= 1
        else:
            fits &= _add(new, j, kind, old.entry_row[start:stop], old.entry_coef[start:stop], old.option_flow[o])
            total = 0.0 if kind == PATH else np.inf
            for row in old.entry_row[start : stop if kind == PATH else start]:
                total += menu.weight[s, row // menu.grid.width] if row < menu.grid.goal_row else 0.0
            least = min(least, total)
    return fits, least, lost


@apart
def _add_staying(menu: Menu, routes: Routes, new: Options, k: int, j: int, states: Ints) -> bool:
    """In a state that has just freed the commodity, the works that it does not hit go on as they were."""
    fits = True
    for w in range(routes.work_first[k], routes.work_first[k + 1]):
        path, flow = routes.lanes[routes.lane_first[w] : routes.lane_first[w + 1]], routes.work_flow[w]
        n = _draft_path(new, menu.traffic.dead, menu.grid.width, path, states, wide(0))
        if flow > 0 and n == len(path):
            fits &= _add_draft(new, menu.charges, k, j, wide(PATH), n, states, wide(P), flow)
    return fits


@inner
def _add_end_to_end(menu: Menu, new: Options, k: int, j: int, states: Ints, backup: bool, least: float) -> bool:
    """The cheapest backup or restoration path, if it weighs less than ``least``."""
    traffic, grid, finder, dedicated = menu.traffic, menu.grid, menu.finder, menu.traffic.backup[k] == DEDICATED
    if backup:
        weigh_backup(traffic, k, states, menu.total, menu.weight, menu.all_states, finder)
    weight = finder.weight if backup else menu.weight[states[0]]
    price, hops = cheapest_way(menu.graph, traffic, k, failure_rule(traffic, k), weight, finder, menu.path)
    if hops == 0 or not price < least * (1 - 1e-12):
        return True
    path, n = menu.path[:hops], wide(0)
    for lane in path[: len(path) * dedicated]:
        for state in range(grid.width):
            new.rows[n], new.coefs[n] = lane * grid.width + state, 1.0 if state else grid.calm[lane]
            n += 1
    n = n if dedicated else _draft_path(new, traffic.dead, grid.width, path, states, n)
    return _add_draft(new, menu.charges, k, j, PATH + wide(backup), n, states, P + wide(dedicated), 0.0)


@apart
def _add_local(menu: Menu, new: Options, k: int, j: int, switched: bool, path: Ints, states: Ints) -> bool:
    """The cheapest way round the gaps, and the cheapest that is dedicated."""
    traffic, grid, prices, s, fits = menu.traffic, menu.grid, menu.gap_price, wide(states[0]), True
    gaps = menu.path[: gaps_along(menu.gap_index, traffic.dead, path, s, menu.path)]
    kept = path[: len(path) * (traffic.releases[k] and grid.width > 1)]
    for attempt in range(2 * (len(gaps) > 0)):
        asked, spare, possible, dedicated = gaps, 1 - attempt, True, True
        if traffic.limits.limited[failure_rule(traffic, k)]:
            if cheapest_copies(traffic, menu.copies, prices, k, path, s, gaps, switched, spare, menu.finder) == np.inf:
                break
            asked = menu.finder.copies[0]
        for i in range(len(gaps)):
            family = best_family(traffic.families[k], prices, wide(asked[i]), switched, spare)[0]
            possible, dedicated = possible and family >= 0, dedicated and family != traffic.families[k, SPARE]
            new.rows[i], new.coefs[i] = grid.gap_row + family * grid.n_gaps + asked[i], 1.0
        if possible:
            n = _draft_path(new, traffic.dead, grid.width, kept, states, len(gaps))
            fits &= _add_draft(new, menu.charges, k, j, wide(LOCAL), n, states, P + wide(dedicated), 0.0)
    return fits


@inner
def _share_out(new: Routes, j: int, flow: float) -> None:
    """Make the options add up to the group's flow. That fills a new group, and clears rounding from an old one."""
    total = 0.0
    for o in range(new.option_first[j], new.option_first[j + 1]):
        total += new.option_flow[o]
    for o in range(new.option_first[j], new.option_first[j + 1]):
        new.option_flow[o] = new.option_flow[o] * (flow / total) if total > 0 else flow * (o == new.option_first[j])


@inner
def _step(menu: Menu, routes: Routes, j: int, s: int) -> float:
    """Balance the group, and weigh its lanes anew. Returns the difference in price that it found."""
    gain = balance_group(routes, j, wide(0), 0.0, menu.free, menu.excess, menu.scratch)
    first, last = routes.entry_first[routes.option_first[j]], routes.entry_first[routes.option_first[j + 1]]
    for row in routes.entry_row[first : last if gain > menu.free else first]:
        if row < menu.grid.goal_row:
            menu.weight[s, row // menu.grid.width] = _lane_weight(menu.excess[row], menu.tie)
    return gain


@compact
def fill_groups(menu: Menu, old: Routes, was: Ints, flow: Floats, routes: Routes, new: Options) -> bool:
    """List the options of each group j: the old group ``was[j]``, or a new one for -1. False when out of room."""
    traffic, listing, gains, steps = menu.traffic, menu.finder.listing, 0.0, 1
    for k in range(len(traffic.source)):
        for j in range(wide(routes.group_first[k]), wide(routes.group_first[k + 1])):
            s, w = wide(routes.group_state[j]), max(routes.group_work[j], 0)
            new.first[j + 1], listing[0] = new.first[j], s
            work, n = routes.lanes[routes.lane_first[w] : routes.lane_first[w + 1]], 1
            if s < 0:
                n = served_hits(traffic, k, work, menu.finder.seen, listing)
            states = listing[:n]
            fits, least, lost = _copy_options(menu, old, wide(was[j]), new, j, s)
            if traffic.frees[k] and routes.freed[k, s] and not old.freed[k, s]:
                fits &= _add_staying(menu, routes, new, k, j, states)
            dear = least > menu.free + _DEAR * gains / steps
            if s < 0 or (traffic.restores[k] and dear):
                fits &= _add_end_to_end(menu, new, k, j, states, s < 0, least)
            if s >= 0 and traffic.local[k]:
                fits &= _add_local(menu, new, k, j, routes.switched[j], work, states)
            if not (fits and _add_draft(new, menu.charges, k, j, wide(LOSS), wide(0), states, wide(S), lost)):
                return False
            _share_out(routes, j, flow[j])
            if len(menu.excess) and s >= 0 and flow[j] > 0:
                gains, steps = gains + (_step(menu, routes, j, s) if dear else 0.0), steps + 1
    return True
