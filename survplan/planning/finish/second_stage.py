"""The second stage: what the bought capacity really gives.

A least-cost plan restores no more than its targets ask. With capacities and working flows fixed and every goal
kept, this maximises D(f) in each failure over all restoration paths, and then raises E(f). It concerns the demands
whose scheme restores; the others do only what their plan stores.
"""

import math
from dataclasses import replace

import numpy as np

from survplan.graph.rerouting.fair_share import Flows, restore_jointly, restore_most
from survplan.graph.rerouting.share_lp import SLACK
from survplan.graph.rerouting.whole_flows import top_up
from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE, ZERO_GAP, Plan, Records
from survplan.model.problem import Goal, goals_of, objective_of
from survplan.planning.finish.outages import Outages, restoring
from survplan.planning.finish.stage_goals import Needs, StageGoals
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import notice
from survplan.verifier.costing import cost_parts, largest_loads
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import least_reached, measures_of
from survplan.verifier.verdict import verify_plan

AllFlows = dict[int, Flows]

_TURN, _LEAST_TURN = 1.5, 4
"""A failure's turn at fair sharing: times an equal part of the time left, and times the mean time to find a D(f)."""


def second_stage(plan: Plan, deadline: Deadline | None = None) -> Plan:
    """The same design with the best restoration that it allows, at no higher cost.

    Failures that ``deadline`` leaves no time for keep their Moves. The plan's ``unfinished`` and a notice say so.
    """
    if not restoring(plan).any():
        return plan.after("restoration", finished=True)
    ledger, deadline = Ledger.of(plan), deadline or Deadline()
    goals, limit = goals_of(plan.problem), _load_limits(ledger)
    if maximized := objective_of(plan.problem):
        goals = (*goals, replace(maximized, value=least_reached(ledger, maximized)))
    undone: list[str] = []
    records = _restored(ledger, goals, limit, deadline, undone)
    others = {name: _restored(other, goals, limit, deadline, undone) for name, other in ledger.others.items()}
    for sentence in undone:
        notice(f"{sentence} The targets hold, but the measures may understate the plan.")
    if records is plan.records and all(found is plan.matrix_records[name] for name, found in others.items()):
        return plan.after("restoration", finished=not undone)
    improved = replace(plan, records=records, matrix_records=others).after("restoration", finished=not undone)
    improved = _restated(improved, maximized)
    violations = verify_plan(improved).violations
    if violations and len(violations) > len(verify_plan(plan).violations):
        notice(f"The second stage was set aside, so the measures may understate the plan. {violations[0]}")
        return plan.after("restoration", finished=False)
    return improved


def _load_limits(ledger: Ledger) -> Floats:
    """``[link]``: the most that it may carry in a failure. One that charges for its largest load gets no larger."""
    limit = ledger.capacity * ledger.plan.problem.max_utilization_failed
    charged = np.array([link.routing_cost > 0 for link in ledger.plan.network.links])
    return np.where(charged, np.minimum(limit, largest_loads(ledger)), limit)


def _restored(ledger: Ledger, goals: tuple[Goal, ...], limit: Floats, deadline: Deadline, undone: list[str]) -> Records:
    """The records of one matrix; the very same if nothing can be gained. ``undone`` gets what was left, in words."""
    plan, measures = ledger.plan, measures_of(ledger)
    if measures.S.s_min >= 1:
        return plan.records
    if deadline.expired:  # On a large plan, even stating the outages takes a while.
        if lossy := int((measures.shares["S"] < 1)[restoring(plan)].any(axis=0).sum()):
            undone.append(_undone(f"left {lossy} of {lossy} failures with a loss as they were", deadline))
        return plan.records
    problems = Outages(ledger, measures.shares["S"], limit)
    if not problems.outages:
        return plan.records
    if plan.problem.routing == "split":
        flows, left = _Stage(ledger, problems, StageGoals(ledger, problems, goals), deadline).best_flows()
        undone += [_undone(left, deadline)] if left else []
    else:
        flows = _topped_up(plan, problems, deadline)
        undone.append(f"Under {plan.problem.routing} routing the second stage fills idle capacity greedily.")
    return problems.records_with(flows) if flows else plan.records


def _topped_up(plan: Plan, problems: Outages, deadline: Deadline) -> AllFlows:
    """No pair loses anything, so every goal holds."""
    units, flows = np.array([demand.routing_unit for demand in plan.network.demands]), {}
    for f, outage in problems.outages.items():
        if not deadline.expired:
            whole = units[outage.demand] if plan.problem.routing == "integer" else None
            flows[f] = top_up(problems.graph, outage, problems.first[f], whole)
    return flows


def _undone(what: str, deadline: Deadline) -> str:
    why = "it was stopped early" if deadline.expired else "the solver could not settle the numbers"
    return f"The second stage {what}, as {why}."


class _Stage:
    def __init__(self, ledger: Ledger, problems: Outages, goals: StageGoals, deadline: Deadline) -> None:
        self._ledger, self._problems, self._goals, self._deadline = ledger, problems, goals, deadline

    def best_flows(self) -> tuple[AllFlows, str | None]:
        """New flows for the failures that there was time for, and what was left undone.

        The first pass is safe, and may be too strict.
        """
        first, deadline = self._problems.first, self._deadline
        flows = self._each(first, self._goals.safe(first))
        if len(flows) < len(first):
            return flows, f"left {len(first) - len(flows)} of {len(first)} failures with a loss as they were"
        best = self._with_needs_relaxed(flows) if self._goals.tied else flows
        if best is None:
            return flows, "did not trade failures against each other within B_avg or a class's A_avg"
        return best or flows, "may not have shared every loss fairly" if deadline.expired else None

    def _with_needs_relaxed(self, safe: AllFlows) -> AllFlows | None:
        """Each failure's own best if the goals survive it, else the best A_avg that they allow."""
        problems, goals = self._problems, self._goals
        free = self._each(safe, goals.untied())
        if len(free) < len(safe):
            return None
        if goals.ties_hold(free):
            return free
        if np.all(self._volumes(safe) >= self._volumes(free) * (1 - ZERO_GAP)):
            return safe
        measured = np.einsum("k,kf->f", self._ledger.volume, ~np.isnan(measures_of(self._ledger).shares["S"]))
        joint = restore_jointly(
            problems.graph,
            problems.size,
            list(problems.outages.values()),
            [dict.fromkeys(free[f], 0.0) | safe[f] for f in problems.outages],
            worth=np.array([self._ledger.plan.failures[f].weight / measured[f] for f in problems.outages]),
            floors=goals.floors,
            quotas=goals.joint_quotas(self._volumes(problems.first)),
            limits=goals.limits,
            deadline=self._deadline,
        )
        if joint is None:
            return None
        flows = dict(zip(problems.outages, joint, strict=True))
        return flows | self._each(flows, goals.safe(flows))

    def _each(self, starts: AllFlows, needs: Needs) -> AllFlows:
        """Solve failure by failure. Every D(f) comes before any E(f)."""
        outages, clock = self._problems.outages, Deadline()
        most = {f: flows for f in starts if (flows := self._solved(f, starts[f], needs, self._deadline)) is not None}
        lossy = {f: flows for f, flows in most.items() if (outages[f].lacks - outages[f].restored(flows)).max() > SLACK}
        return most | self._fair(lossy, needs, _LEAST_TURN * clock.elapsed / len(starts))

    def _fair(self, starts: AllFlows, needs: Needs, least_seconds: float) -> AllFlows:
        """E(f) is found early, and the shares above it take most of the time. So each failure has a turn first."""
        deadline, found, cut_short = self._deadline, {}, []
        for done, (f, start) in enumerate(starts.items()):
            turn = deadline.within(max(_TURN * deadline.remaining / (len(starts) - done), least_seconds))
            found[f] = self._solved(f, start, needs, turn, fair=True) or start
            if turn.expired:
                cut_short.append(f)
        for f in cut_short:
            if (flows := self._solved(f, starts[f], needs, deadline, fair=True)) and not deadline.expired:
                found[f] = flows
        return found

    def _solved(self, f: int, start: Flows, needs: Needs, deadline: Deadline, *, fair: bool = False) -> Flows | None:
        if deadline.expired:
            return None
        problems, (floors, quotas) = self._problems, needs[f]
        outage = problems.outages[f]
        return restore_most(problems.graph, problems.size, outage, start, floors, deadline, fair=fair, quotas=quotas)

    def _volumes(self, flows: AllFlows) -> Floats:
        return np.array([outage.volume @ outage.restored(flows[f]) for f, outage in self._problems.outages.items()])


def _restated(plan: Plan, maximized: Goal | None) -> Plan:
    """New Moves may raise the measure that is maximized, and lower a link's largest load and so its routing cost."""
    ledger, stated = Ledger.of(plan), plan
    cost = math.fsum(cost_parts(ledger).values()) if any(e.routing_cost for e in plan.network.links) else plan.cost
    if cost < plan.cost * (1 - ZERO_GAP):
        rounding = maximized is None and cost < plan.bound <= cost * (1 + TOLERANCE)
        stated = replace(plan, cost=cost, bound=cost if rounding else plan.bound)
    if maximized is not None:
        value = least_reached(ledger, maximized)
        stated = replace(stated, value=value, bound=value if 0 < value - plan.bound <= TOLERANCE else plan.bound)
    return replace(stated, status="optimal") if stated is not plan and stated.gap <= plan.options.gap else stated
