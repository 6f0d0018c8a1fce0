"""The second stage: what the bought capacity really gives.

A least-cost plan restores no more than its targets ask. With capacities and working flows fixed and every goal
kept, this maximises D(f) in each failure over all restoration paths, and then raises E(f). It concerns the demands
whose scheme restores; the others do only what their plan stores.
"""

from dataclasses import replace

import numpy as np

from survplan.graph.rerouting.fair_share import restore_jointly
from survplan.graph.rerouting.fitting import fit
from survplan.graph.rerouting.outage import Flows
from survplan.graph.rerouting.share_lp import SLACK
from survplan.model.arrays import Floats
from survplan.model.design import ZERO_GAP, Design, Plan, Records
from survplan.model.problem import Goal, goals_of, objective_of
from survplan.planning.finish.loop import Improvement, Pass, finished
from survplan.planning.finish.outages import LossyFailures, restoring
from survplan.planning.finish.stage_goals import Needs, StageGoals
from survplan.runtime.clock import Deadline
from survplan.verifier.costing import largest_loads
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import least_reached, measures_of

AllFlows = dict[int, Flows]

_TURN, _LEAST_TURN = 1.5, 4
"""A failure's turn at fair sharing: times an equal part of the time left, and times the mean time to find a D(f)."""


def restores(design: Design) -> bool:
    return bool(restoring(design).any())


def restore_more(design: Design, deadline: Deadline) -> Improvement:
    """The best restoration that the design allows, at no higher cost. Failures with no time left keep their Moves."""
    ledger = Ledger.of(design)
    goals, limit = goals_of(design.problem), _load_limits(ledger)
    if maximized := objective_of(design.problem):
        goals = (*goals, replace(maximized, value=least_reached(ledger, maximized)))
    undone: list[str] = []
    records = _restored(ledger, goals, limit, deadline, undone)
    others = {name: _restored(other, goals, limit, deadline, undone) for name, other in ledger.others.items()}
    same = records is design.records and all(found is design.matrix_records[name] for name, found in others.items())
    return design if same else replace(design, records=records, matrix_records=others), undone


RESTORATION = Pass(restore_more, restores, "restoration")


def second_stage(plan: Plan, deadline: Deadline | None = None) -> Plan:
    """The plan after this pass alone, which needs no task."""
    return finished(plan, [RESTORATION], deadline or Deadline())


def _load_limits(ledger: Ledger) -> Floats:
    """``[link]``: the most that it may carry in a failure. One that charges for its largest load gets no larger."""
    limit = ledger.capacity * ledger.design.problem.max_utilization_failed
    charged = np.array([link.routing_cost > 0 for link in ledger.design.network.links])
    return np.where(charged, np.minimum(limit, largest_loads(ledger)), limit)


def _restored(ledger: Ledger, goals: tuple[Goal, ...], limit: Floats, deadline: Deadline, undone: list[str]) -> Records:
    """The records of one matrix; the very same if nothing can be gained. ``undone`` gets what was left, in words."""
    design, measures = ledger.design, measures_of(ledger)
    if measures.S.s_min >= 1:
        return design.records
    if deadline.expired:  # On a large plan, even stating the outages takes a while.
        if lossy := int((measures.shares["S"] < 1)[restoring(design)].any(axis=0).sum()):
            undone.append(_undone(f"left {lossy} of {lossy} failures with a loss as they were", deadline))
        return design.records
    failures = LossyFailures(ledger, measures.shares["S"], limit)
    if not failures.outages:
        return design.records
    if design.problem.routing == "split":
        flows, left = _Stage(ledger, failures, StageGoals(ledger, failures, goals), deadline).best_flows()
        undone += [_undone(left, deadline)] if left else []
    else:
        flows = _topped_up(failures, design.problem.routing, deadline)
        undone.append(f"Under {design.problem.routing} routing the second stage fills idle capacity greedily.")
    return failures.records_with(flows) if flows else design.records


def _topped_up(failures: LossyFailures, routing: str, deadline: Deadline) -> AllFlows:
    """No pair loses anything, so every goal holds."""
    in_time = ((f, outage) for f, outage in failures.outages.items() if not deadline.expired)
    return {f: fit(outage, routing, deadline, start=failures.first[f]) or {} for f, outage in in_time}


def _undone(what: str, deadline: Deadline) -> str:
    why = "it was stopped early" if deadline.expired else "the solver could not settle the numbers"
    return f"The second stage {what}, as {why}."


class _Stage:
    def __init__(self, ledger: Ledger, failures: LossyFailures, goals: StageGoals, deadline: Deadline) -> None:
        self._ledger, self._failures, self._goals, self._deadline = ledger, failures, goals, deadline

    def best_flows(self) -> tuple[AllFlows, str | None]:
        """New flows for the failures that there was time for, and what was left undone.

        The first pass is safe, and may be too strict.
        """
        first, deadline = self._failures.first, self._deadline
        flows = self._each(first, self._goals.safe(first))
        if len(flows) < len(first):
            return flows, f"left {len(first) - len(flows)} of {len(first)} failures with a loss as they were"
        best = self._with_needs_relaxed(flows) if self._goals.tied else flows
        if best is None:
            return flows, "did not trade failures against each other within B_avg or a class's A_avg"
        return best or flows, "may not have shared every loss fairly" if deadline.expired else None

    def _with_needs_relaxed(self, safe: AllFlows) -> AllFlows | None:
        """Each failure's own best if the goals survive it, else the best A_avg that they allow."""
        failures, goals = self._failures, self._goals
        free = self._each(safe, goals.untied())
        if len(free) < len(safe):
            return None
        if goals.ties_hold(free):
            return free
        if np.all(self._volumes(safe) >= self._volumes(free) * (1 - ZERO_GAP)):
            return safe
        measured = np.einsum("k,kf->f", self._ledger.volume, ~np.isnan(measures_of(self._ledger).shares["S"]))
        joint = restore_jointly(
            list(failures.outages.values()),
            [dict.fromkeys(free[f], 0.0) | safe[f] for f in failures.outages],
            worth=np.array([self._ledger.design.failures[f].weight / measured[f] for f in failures.outages]),
            floors=goals.floors,
            quotas=goals.joint_quotas(self._volumes(failures.first)),
            limits=goals.limits,
            deadline=self._deadline,
        )
        if joint is None:
            return None
        flows = dict(zip(failures.outages, joint, strict=True))
        return flows | self._each(flows, goals.safe(flows))

    def _each(self, starts: AllFlows, needs: Needs) -> AllFlows:
        """Solve failure by failure. Every D(f) comes before any E(f)."""
        outages, clock = self._failures.outages, Deadline()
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
        outage, (floors, quotas) = self._failures.outages[f], needs[f]
        return fit(outage, "split", deadline, start=start, floors=floors, quotas=quotas, fair=fair)

    def _volumes(self, flows: AllFlows) -> Floats:
        return np.array([outage.volume @ outage.restored(flows[f]) for f, outage in self._failures.outages.items()])
