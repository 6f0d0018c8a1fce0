"""The goals and risks as rows of the path LP, on the volumes that go unserved (layer S) or unprotected (layer P).

    per pair    l(k, s) ≤ its cap, or ≤ b(k) under B_avg        B_avg   Σ b(k) ≤ (1 − value) Σ d(k)
    D_min       Σ l(k, s) ≤ (1 − value) T(s)                    A_avg   Σ w(s) l(k, s) / T(s) ≤ (1 − value) Σ w(s)
    a tail      Σ worth(k) l(k, s) ≤ η + u(s) − unavoidable(s), and η + Σ p(s) u(s) / tail ≤ most

b, u and η are the *sliders*. A goal of 1 needs no row: it bars the loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.planning.posing.task import Risk, Task
from survplan.planning.posing.units import Units
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.traffic import Commodities

S, P = range(2)
_WORST = 0.5
"""Rows that all commodities share are scaled down, which lets descent take longer steps."""
_STIFF = 3.5
"""A row of one pair is scaled up, the more for a small commodity, or its price would take too long to build up."""


class Aim(NamedTuple):
    """A goal over the commodities ``members``."""

    layer: int
    measure: str
    value: float
    members: Indices

    @property
    def per_pair(self) -> bool:
        """Whether it comes down to a cap on each pair's loss."""
        return self.measure == "s_min" or self.value == 1 or (len(self.members) == 1 and self.measure != "a_avg")


class Charges(NamedTuple):
    """What a unit of loss puts on the rows.

    Term t charges commodity k in state s with ``scale[t, k] * profile[t, s]``, on the row
    ``row[t] + k * commodity_step[t] + s * state_step[t]``. In a ``judged`` state, ``barred[layer, k]`` allows no loss.
    """

    layer: Ints
    row: Ints
    commodity_step: Ints
    state_step: Ints
    scale: Floats
    profile: Floats
    barred: Bools
    judged: Bools


class Slider(NamedTuple):
    """A column from 0 to ``most``. One that ``covers`` is of use only as far as its rows with -1 need it."""

    rows: Indices
    coefs: Floats
    most: float
    covers: bool = True
    owner: int = -1
    """The commodity whose b(k) on S it is."""


@dataclass
class GoalRows:
    """The rows from ``first`` on. ``caps`` is per commodity on S, and ``pair_row`` begins that layer's pair rows."""

    first: int
    barred: Bools
    caps: Floats
    pair_row: int = -1
    blocks: list[tuple[int, Floats, Floats]] = field(default_factory=list)
    """Layer, limits and tolerances."""
    terms: list[tuple[int, int, int, int, Floats, Floats]] = field(default_factory=list)
    sliders: list[Slider] = field(default_factory=list)

    @property
    def end(self) -> int:
        return self.first + sum(len(limits) for _, limits, _ in self.blocks)

    @cached_property
    def owners(self) -> Indices:
        return np.array([slider.owner for slider in self.sliders], dtype=np.intp)

    @cached_property
    def covers(self) -> Bools:
        return np.array([slider.covers for slider in self.sliders], dtype=np.bool_)

    def add(self, layer: int, limits: ArrayLike, asked: ArrayLike) -> int:
        """Append rows, and return the first. A row's tolerance is relative to what it ``asked`` to be served."""
        row, values = self.end, np.ravel(limits).astype(np.float64)
        self.blocks.append((layer, values, SLACK * np.broadcast_to(asked, np.shape(limits)).ravel()))
        return row

    def charges(self, judged: Bools) -> Charges:
        steps = np.array([term[:4] for term in self.terms], dtype=np.int32).reshape(-1, 4).T.copy()
        scale = np.array([term[4] for term in self.terms], dtype=np.float64).reshape(-1, len(self.caps))
        profile = np.array([term[5] for term in self.terms], dtype=np.float64).reshape(-1, len(judged))
        return Charges(steps[0], steps[1], steps[2], steps[3], scale, profile, self.barred, judged)


def aims_of(task: Task, merged: Sequence[list[int]]) -> list[Aim]:
    """The goals that ask for anything."""
    commodity = {task.demands[i].id: k for k, group in enumerate(merged) for i in group}
    aims = []
    for goal in task.goals:
        members = np.unique([commodity[name] for name in goal.demands or commodity if name in commodity])
        if goal.value > 0 and len(members):
            aims.append(Aim(P if goal.on == "P" else S, goal.measure, goal.value, members))
    return aims


def goal_rows(
    task: Task, units: Units, traffic: Commodities, aims: list[Aim], leaders: list[int], first: int
) -> GoalRows:
    """``leaders`` has a demand of each commodity."""
    rows = GoalRows(first, np.zeros((2, len(leaders)), dtype=np.bool_), traffic.volume.copy())
    weight, judged = np.append(0.0, task.weights * task.judged), np.append(False, task.judged).astype(np.float64)
    for layer in (S, P):
        own = [aim for aim in aims if aim.layer == layer]
        _add_pairs(rows, traffic, layer, own, judged)
        _add_own_means(rows, traffic, layer, [aim for aim in own if len(aim.members) == 1 and not aim.per_pair], weight)
        for aim in (aim for aim in own if len(aim.members) > 1 and not aim.per_pair and aim.measure != "b_avg"):
            _add_totals(rows, traffic, aim, weight, judged)
    for risk in task.risks:
        _add_risk(rows, traffic, risk, risk.worth[leaders] * units.flow)
    return rows


def _add_pairs(rows: GoalRows, traffic: Commodities, layer: int, aims: list[Aim], judged: Floats) -> None:
    volume, measured = traffic.volume, traffic.counted.sum(axis=1) > 0
    floor, averaged = np.zeros(len(volume)), [aim for aim in aims if aim.measure == "b_avg" and not aim.per_pair]
    for aim in (aim for aim in aims if aim.per_pair):
        floor[aim.members] = np.maximum(floor[aim.members], aim.value)
    rows.barred[layer], cap = floor == 1, (1 - floor) * volume
    asked, budgets = floor.copy(), dict[int, tuple[int, ...]]()
    for aim in averaged:
        members = aim.members[measured[aim.members]]
        total = _WORST * volume[members].sum()
        row = rows.add(layer, (1 - aim.value) * total, aim.value * total)
        asked[members] = np.where(asked[members] > 0, np.minimum(asked[members], aim.value), aim.value)
        for k in members[floor[members] < 1].tolist():
            budgets[k] = (*budgets.get(k, ()), row)
    limited = (asked > 0) & (floor < 1) & measured
    if not limited.any():
        return
    limits = np.where(np.isin(np.arange(len(cap)), list(budgets)), 0.0, cap)
    states, stiff = len(judged), _STIFF / np.sqrt(np.maximum(volume, 1e-4))
    bounds = np.where(limited[:, None] & traffic.counted, (limits * stiff)[:, None], np.inf)
    row = rows.add(layer, bounds, (asked * volume * stiff)[:, None])
    rows.terms.append((layer, row, states, 1, limited * stiff, judged))
    for k, shared in budgets.items():
        own = row + k * states + np.flatnonzero(traffic.counted[k])
        coefs = np.append(np.full(len(own), -stiff[k]), [_WORST] * len(shared))
        rows.sliders.append(Slider(np.append(own, shared), coefs, cap[k], owner=k if layer == S else -1))
    if layer == S:
        rows.pair_row, rows.caps = row, cap


def _add_own_means(rows: GoalRows, traffic: Commodities, layer: int, aims: list[Aim], weight: Floats) -> None:
    if not aims:
        return
    floor, profile = np.zeros(len(traffic.volume)), weight / (weight.max() or 1.0)
    for aim in aims:
        floor[aim.members] = np.maximum(floor[aim.members], aim.value)
    total = traffic.volume * (traffic.counted @ profile)
    row = rows.add(layer, np.where(floor > 0, (1 - floor) * total, np.inf), floor * total)
    rows.terms.append((layer, row, 1, 0, (floor > 0).astype(np.float64), profile))


def _add_totals(rows: GoalRows, traffic: Commodities, aim: Aim, weight: Floats, judged: Floats) -> None:
    member = np.isin(np.arange(len(traffic.volume)), aim.members).astype(np.float64)
    total = (traffic.volume * member) @ traffic.counted
    if aim.measure == "d_min":
        row = rows.add(aim.layer, (1 - aim.value) * total, aim.value * total)
        rows.terms.append((aim.layer, row, 0, 1, member, judged))
    elif (weight := weight * (total > 0)).any():
        profile = np.divide(weight, total, out=np.zeros_like(weight), where=weight > 0)
        scale = 1 / (profile.max() * np.sqrt(len(weight)))
        row = rows.add(aim.layer, (1 - aim.value) * weight.sum() * scale, aim.value * weight.sum() * scale)
        rows.terms.append((aim.layer, row, 0, 0, member, profile * scale))


def _add_risk(rows: GoalRows, traffic: Commodities, risk: Risk, worth: Floats) -> None:
    unit = float(worth.max()) or 1.0
    chance, unavoidable = np.append(0.0, risk.probability), np.append(0.0, risk.unavoidable) / unit
    worth, most = worth / unit, risk.most / unit
    if risk.tail >= 1:
        scale = 1 / ((chance.max() or 1.0) * np.sqrt(len(chance)))
        row = rows.add(S, (most - chance @ unavoidable) * scale, most * scale)
        rows.terms.append((S, row, 0, 0, worth, chance * scale))
        return
    scale = _WORST / max(chance.max() / risk.tail, 1.0)
    total = rows.add(S, most * scale, most * scale)
    row, states = rows.add(S, np.where(chance > 0, -unavoidable, np.inf), most), np.flatnonzero(chance)
    rows.terms.append((S, row, 0, 1, worth, (chance > 0).astype(np.float64)))
    everything = float(worth @ traffic.volume + unavoidable.max())
    for s in states.tolist():
        rows.sliders.append(
            Slider(np.array([row + s, total]), np.array([-1, scale * chance[s] / risk.tail]), everything)
        )
    rows.sliders.append(Slider(np.append(row + states, total), np.append(-np.ones(len(states)), scale), most, False))
