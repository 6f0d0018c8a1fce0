"""Descent meets the rows only in the limit. This makes any flows meet those of the goals and gaps, at some load."""

from dataclasses import dataclass

import numpy as np

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.planning.routers.pinned.descent import Descent, activity_of
from survplan.planning.routers.pinned.flows import Extras, Flows, owners, sums
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.goal_rows import P, S
from survplan.planning.statement.layout import OPEN, STANDING, Layout
from survplan.planning.statement.statement import Statement
from survplan.solver.kernels import hot_kernel

_DUST = 1e-9
"""Of a commodity's volume. A smaller flow is rounding noise, which must not make an empty link look used."""
_POLISHING_ROUNDS = 40


@dataclass(frozen=True, slots=True)
class Standing:
    """Flows, the capacity that they need per link, its largest load, and how far they are over the goals' rows."""

    flows: Flows
    load: Floats
    peak: Floats
    miss: float

    @property
    def on_target(self) -> bool:
        return self.miss <= 0

    def within(self, owned: Floats) -> bool:
        return bool((self.load <= owned * (1 + SLACK)).all())


def standing_of(statement: Statement, flows: Flows) -> Standing:
    """That of a tightened copy."""
    return measured(statement, tightened(statement, flows))


def polished(statement: Statement, standing: Standing, rng: np.random.Generator) -> Standing:
    """Where no option can make up for a loss, only other working flows can: descend on the goals' rows alone."""
    if standing.on_target:
        return standing
    descent, flows, misses = Descent(statement, rng), standing.flows.snapshot(), [standing.miss]
    for turn in range(_POLISHING_ROUNDS):
        descent.round(flows, None, fresh=turn == 0)
        result = standing_of(statement, flows)
        if result.on_target:
            return result
        misses.append(result.miss)
        if len(misses) > 5 and misses[-1] > 0.7 * misses[-5]:
            break
    return standing


def tightened(statement: Statement, flows: Flows) -> Flows:
    """A copy of the flows with losses cut back.

    Flow only moves to options that a goal does not charge. Where a group has none, a goal may still be missed.
    """
    layout, flows = statement.layout, flows.snapshot()
    routes, dust = flows.routes, _DUST * statement.traffic.volume
    _hold_standby(layout, flows)
    if layout.grid.goal_row < layout.n_rows:
        kind = layout.kind[routes.entry_row]
        _cut_back(layout, flows, np.flatnonzero((kind == S) | (kind == STANDING)))
        if (kind == P).any():
            _cut_back(layout, flows, np.flatnonzero((kind == S) | (kind == STANDING) | (kind == P)))
    routes.work_flow[routes.work_flow < dust[owners(routes.work_first)]] = 0.0
    routes.option_flow[routes.option_flow < dust[owners(routes.group_first)][owners(routes.option_first)]] = 0.0
    return flows


def measured(statement: Statement, flows: Flows) -> Standing:
    """It first makes the supplies just enough, in place."""
    layout, grid = statement.layout, statement.layout.grid
    over = activity_of(layout, flows) - layout.limits
    new = flows.first_supply + np.flatnonzero([supply.standby is None for supply in flows.supplies])
    if len(new):
        _match_supplies(flows.extras, new[np.argsort(-flows.extras.flow[new], kind="stable")], layout.kind, over)
    lanes = np.maximum(over[: grid.goal_row], 0.0).reshape(-1, grid.width)
    failed = lanes[:, 1:].max(axis=1, initial=0.0)
    load, peak = (
        np.maximum(calm, failed).reshape(statement.n_links, -1).max(axis=1)
        for calm in (lanes[:, 0], lanes[:, 0] / grid.calm)
    )
    miss = (over - layout.tolerance)[grid.goal_row :].max(initial=0.0)
    return Standing(flows, load / layout.usable, peak, float(miss))


@hot_kernel
def _match_supplies(extras: Extras, order: Indices, kind: np.ndarray, over: Floats) -> None:
    """Raise the largest supplies first to what their gaps lack; then lower the smallest first by what they spare."""
    for turn in range(2 * len(order)):
        raising = turn < len(order)
        j, lack = order[turn if raising else 2 * len(order) - 1 - turn], -np.inf
        for i in range(extras.first[j], extras.first[j + 1]):
            if kind[extras.row[i]] == OPEN:
                lack = max(lack, over[extras.row[i]] / -extras.coef[i])
        change = max(lack, 0.0) * (lack > 1e-14) if raising else max(min(lack, 0.0), -extras.flow[j])
        change = -extras.flow[j] if not raising and extras.flow[j] + change < 1e-13 else change
        extras.flow[j] += change
        for i in range(extras.first[j], extras.first[j + 1] if change != 0 else 0):
            over[extras.row[i]] += change * extras.coef[i]


def _hold_standby(layout: Layout, flows: Flows) -> None:
    """Scale the uses of each Standby to just its amount."""
    for i in {supply.standby for supply in flows.supplies} - {None}:
        uses = flows.first_supply + np.flatnonzero([supply.standby == i for supply in flows.supplies])
        amounts = flows.extras.flow[uses] + 1e-300
        flows.extras.flow[uses] = amounts / amounts.sum() * layout.limits[layout.standby_row + (i or 0)]


def _cut_back(layout: Layout, flows: Flows, entries: Indices) -> None:
    """Bring the rows of these entries within their limits: first those of single pairs, and then the shared ones."""
    routes = flows.routes
    if not len(entries):
        return
    option, group = owners(routes.entry_first)[entries], owners(routes.option_first)
    rows, row = np.unique(routes.entry_row[entries], return_inverse=True)
    charged = np.zeros(len(group), dtype=np.bool_)
    charged[option] = True
    refuge = np.full(len(routes.group_state), len(group))
    np.minimum.at(refuge, group[~charged], np.flatnonzero(~charged))
    movable = charged & (refuge[group] < len(group))
    flow, coef = routes.option_flow * movable, routes.entry_coef[entries]
    forced = sums(row, coef * (routes.option_flow - flow)[option], len(rows))
    room = _room(layout, flows, rows, forced, sums(row, coef * flow[option], len(rows)))
    alone = np.bincount(row, minlength=len(rows)) == 1
    for stage in (alone, ~alone):
        kept = np.where(stage, _share_kept(sums(row, coef * flow[option], len(rows)), room), 1.0)
        share = np.ones(len(flow))
        np.minimum.at(share, option, kept[row])
        flow *= share
    moved = (routes.option_flow - flow)[movable]
    routes.option_flow[movable] -= moved
    np.add.at(routes.option_flow, refuge[group[movable]], moved)


def _room(layout: Layout, flows: Flows, rows: Ints, forced: Floats, movable: Floats) -> Floats:
    """What the rows leave for movable flow, once the sliders cover as much of it as their own rows allow."""
    extras, covers = flows.extras, np.zeros(len(flows.extras.flow), dtype=np.bool_)
    covers[: flows.first_supply] = layout.goals.covers
    if not len(covers):
        return layout.limits[rows] - forced
    column = owners(extras.first)
    room = layout.limits - sums(extras.row, extras.coef * (extras.flow * ~covers)[column], layout.n_rows)
    room[rows] -= forced
    if covers.any():
        wanted = -room
        wanted[rows] += movable
        least, most = (_covering(extras, covers, column, need) for need in (-room, wanted))
        costs = covers[column] & (extras.coef > 0)
        row, coef, at = extras.row[costs], extras.coef[costs], column[costs]
        left = room - sums(row, coef * least[at], len(room))
        share = np.ones(len(covers))
        np.minimum.at(share, at, _share_kept(sums(row, coef * (most - least)[at], len(room))[row], left[row]))
        extras.flow[covers] = (least + share * (most - least))[covers]
        room -= sums(extras.row, extras.coef * (extras.flow * covers)[column], len(room))
    return room[rows]


def _covering(extras: Extras, covers: Bools, column: np.ndarray, need: Floats) -> Floats:
    """Per slider, the largest need among the rows that it covers, up to its limit."""
    needs = np.where(covers[column] & (extras.coef < 0), need[extras.row] / -extras.coef, 0.0)
    return np.clip(np.maximum.reduceat(needs, extras.first[:-1]), 0.0, extras.most)


def _share_kept(total: Floats, room: Floats) -> Floats:
    return np.where(total > 0, np.clip(np.minimum(room, total) / np.maximum(total, 1e-300), 0.0, 1.0), 1.0)
