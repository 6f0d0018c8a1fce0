"""One matrix of a plan, open to rerouting: its flows, the capacity that they leave, and what they may lose."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE, Records
from survplan.model.network import link_lengths
from survplan.model.problem import Goal, goals_of
from survplan.model.problem.targets import Layer
from survplan.planning.finish.short.routes import (
    Flows,
    LaneAnswer,
    LaneRoute,
    flows_of,
    in_any_unit,
    is_pooled,
    records_of,
)
from survplan.verifier.ledger import Ledger, ratio
from survplan.verifier.measures import measures_of

NOISE = TOLERANCE / 10
"""Of a demand's volume: a smaller flow or loss is rounding."""
_DECIMALS = 10
"""Of differences, for the reason that ``in_any_unit`` gives."""


class Quota(NamedTuple):
    """What D_min or A_avg allows. A unit that one of the ``members`` loses in f adds ``profile[f]`` to ``row[f]``."""

    on: Layer
    members: Bools
    profile: Floats
    row: list[int]


class Room:
    """Flows are in units of the mean demand, and ``km`` per lane in units of the mean working path.

    ``left`` is what remains of all that demands share: first ``spare``, which is states by lanes, and then the rows
    of the ``quotas``. State f + 1 has failure f. A pair that is ``tracked`` may lose ``most_lost[layer][k, f]``.
    """

    def __init__(self, ledger: Ledger, limit: Floats, goals: Sequence[Goal] | None) -> None:
        """``limit`` is the most that each link may carry in any state. With no ``goals``, no pair may lose more."""
        design, problem = ledger.design, ledger.design.problem
        self.ledger, self.unit = ledger, float(ledger.routed[ledger.routed > 0].mean())
        self.volume, self.flows = np.vectorize(in_any_unit)(ledger.routed / self.unit), flows_of(ledger, self.unit)
        self.schemes = [problem.protection(demand.service_class) for demand in design.network.demands]
        km = ledger.per_lane(np.array(link_lengths(design.network)[0]))
        self.km: Floats = km * in_any_unit(ledger.routed.sum() / (ledger.working_flow @ km))
        self.dead: Bools = ledger.dead_lanes
        self.length = cache(lambda lanes: sum(map(self.km.item, lanes)))
        self.tracked_hits = cache(self._tracked_hits)
        killers = [np.flatnonzero(column).tolist() for column in self.dead.T]
        self.hits = cache(lambda lanes: sorted({f for lane in lanes for f in killers[lane]}))

        pooled = zip(design.records.reserves, ledger.trace.reserves, strict=True)
        self.reserves = {reserve.id: (reserve, lanes) for reserve, lanes in pooled if is_pooled(reserve)}
        self.reserved = {name: in_any_unit(reserve.amount / self.unit) for name, (reserve, _) in self.reserves.items()}
        self.drawn: defaultdict[tuple[str, int, int], float] = defaultdict(float)
        for own in self.flows if self.reserves else ():
            self._draw(own, 1.0)

        self.tracked: Bools = ~np.isnan(measures_of(ledger).shares["S"]) & problem.aims
        self.tracked[ledger.moved(ledger.move_amount).nonzero()] = True
        self.quotas: list[Quota] = []
        caps = [problem.max_utilization, *[problem.max_utilization_failed] * len(design.failures)]
        most = ledger.per_lane(np.minimum(np.outer(caps, ledger.capacity), limit))
        spare = np.maximum(most - np.vstack([ledger.working_load, ledger.failure_load]), 0) / self.unit
        spare[1:][self.dead] = np.inf
        self.left: Floats = spare.ravel()
        protects = any(goal.on == "P" for goal in goals or goals_of(problem)) or (not goals and ledger.dedicated.any())
        layers: tuple[Layer, ...] = ("S", "P") if protects else ("S",)
        self.most_lost = {on: self._allowed(on, goals) for on in layers}
        self.left = self.left.round(_DECIMALS)
        self.spare: Floats = self.left[: spare.size].reshape(spare.shape)

    def _allowed(self, on: Layer, goals: Sequence[Goal] | None) -> Floats:
        """``[k, f]``: the most flow that each pair may lose. B_avg is kept by keeping each demand's own B."""
        ledger, design = self.ledger, self.ledger.design
        served = (
            ledger.served if on == "S" else ledger.carried(ledger.work_amount, ledger.move_amount * ledger.dedicated)
        )
        lost = (self.volume[:, None] - served / self.unit) * self.tracked
        shares = ratio(lost, self.volume[:, None]).round(_DECIMALS)
        lost = self.volume[:, None] * shares * (shares >= NOISE / 100)
        if goals is None:
            return lost
        counted = ~np.isnan(measures_of(ledger).shares[on])
        most = self.volume[:, None] * counted
        for goal in goals:
            if goal.value > 0 and goal.on == on:
                members = np.array([goal.demands is None or k.id in goal.demands for k in design.network.demands])
                if goal.measure == "s_min" or goal.value >= 1:
                    most[members] = np.minimum(most, round(1 - goal.value, _DECIMALS) * self.volume[:, None])[members]
                elif goal.measure == "b_avg":
                    most[members] = np.minimum(most, (lost * counted).max(axis=1, keepdims=True))[members]
                else:
                    self._add_quota(on, goal, members, counted, lost)
        return np.maximum(most, lost)

    def _add_quota(self, on: Layer, goal: Goal, members: Bools, counted: Bools, lost: Floats) -> None:
        """Rows are in flow, so that the solver's tolerance means the same in all."""
        at_stake, failures = (members * self.volume) @ counted, self.ledger.design.failures
        profile, row, allowed = np.ones(len(failures)), np.arange(len(failures)), (1 - goal.value) * at_stake
        if goal.measure == "a_avg":
            weight = np.array([failure.weight for failure in failures]) * (at_stake > 0)
            profile = ratio(weight, at_stake * weight.sum()) * at_stake.max()
            row, allowed = 0 * row, np.array([(1 - goal.value) * at_stake.max()])
        self.quotas.append(Quota(on, members, profile, (row + len(self.left)).tolist()))
        self.left = np.append(self.left, np.maximum(allowed - np.bincount(row, profile * (members @ lost)), 0))

    def _tracked_hits(self, k: int, route: LaneRoute) -> tuple[int, ...]:
        """The failures in which the route's flow is lost unless it is answered."""
        if route.holding == "freed":
            return tuple(np.flatnonzero(self.tracked[k]).tolist())
        return tuple(f for f in self.hits(route.lanes) if self.tracked[k, f])

    def lost(self, k: int, flows: Flows, on: Layer) -> Floats:
        """``[f]``: what these flows of a demand lose."""
        lost = np.zeros(len(self.dead))
        for item, flow in flows.items():
            if isinstance(item, LaneRoute):
                lost[self.hits(item.lanes) if on == "P" else list(self.tracked_hits(k, item))] += flow
            elif on == "S" or item.dedicated:
                lost[list(item.failures)] -= flow
        return lost * self.tracked[k]

    def lift(self, k: int) -> Flows:
        """Take a demand's flows out, until ``lay`` puts some back."""
        self._charge(k, self.flows[k], -1.0)
        return self.flows[k]

    def lay(self, k: int, flows: Flows) -> None:
        self.flows[k] = flows
        self._charge(k, flows, 1.0)

    def reserve(self, name: str, amount: float) -> None:
        self.spare[:, list(self.reserves[name][1])] -= amount - self.reserved[name]
        self.reserved[name] = amount

    def take(self, item: LaneRoute | LaneAnswer, flow: float) -> None:
        """Charge ``spare`` alone."""
        spare = self.spare
        failures: Sequence[int]
        if isinstance(item, LaneRoute):
            spare[: 1 if item.holding == "freed" else None, list(item.lanes)] -= flow
            failures, lanes, flow = self.hits(item.lanes) if item.holding == "released" else (), item.lanes, -flow
        else:
            failures, lanes = item.failures, item.spare
            if item.owned:
                spare[:, list(item.owned)] -= flow
        for f in failures:
            for lane in lanes:
                spare[f + 1, lane] -= flow

    def _charge(self, k: int, flows: Flows, sign: float) -> None:
        for item, flow in flows.items():
            self.take(item, sign * flow)
        if self.reserves:
            self._draw(flows, sign)
        for on in self.most_lost:
            self.charge_quotas(k, flows, on, sign)

    def charge_quotas(self, k: int, flows: Flows, on: Layer, sign: float) -> None:
        if quotas := [quota for quota in self.quotas if quota.on == on and quota.members[k]]:
            lost = self.lost(k, flows, on)
            for quota in quotas:
                np.subtract.at(self.left, quota.row, sign * quota.profile * lost)

    def needed(self) -> dict[str, float]:
        """The amount that each APS and ring needs for the flows that lie in the room."""
        needed, least = dict.fromkeys(self.reserves, 0.0), NOISE * self.volume[self.volume > 0].min()
        for (name, _, _), flow in self.drawn.items():
            needed[name] = max(needed[name], flow * (flow > least))
        return needed

    def _draw(self, flows: Flows, sign: float) -> None:
        for item, flow in flows.items():
            for place in item.draws() if isinstance(item, LaneAnswer) else ():
                self.drawn[place] += sign * flow

    def records(self) -> Records:
        return records_of(self.ledger, self.flows, self.reserved, self.unit)
