"""``--scheme igp``: the planner of ``planning/igp``, with the bound of free rerouting where it has none of its own."""

import math
from dataclasses import replace

from survplan.model.design import Plan
from survplan.model.errors import UnreachableError
from survplan.planning.igp.case import IgpCase, tunes
from survplan.planning.igp.causes import why_not_with_kept_metrics
from survplan.planning.igp.planner import best_plan, needs_a_search
from survplan.planning.igp.sizing import IMPOSSIBLE, Sized
from survplan.planning.posing.relaxing import reroutes_alike, rerouting
from survplan.planning.posing.task import Task
from survplan.runtime.clock import PAUSES, Deadline
from survplan.runtime.progress import PROGRESS, muted, notice, status
from survplan.verifier.verdict import verify_plan

BOUND_SHARE = 0.1
"""Of the time, or of the work limit."""
_CHECK_PER_CELL = 4e-8
"""Seconds to verify a plan, for each destination, state and arc."""


def solve(task: Task, deadline: Deadline) -> tuple[Plan | None, float]:
    """The best verified plan, if any, and a bound, which is infinite when there is no plan at all."""
    found = search(IgpCase(task), deadline)
    plan = found.plan and found.plan.restated(bound=found.bound)
    if plan is not None and (violations := verify_plan(plan).violations):
        notice(f"A plan failed verification and was set aside. Please report this fault: {violations[0]}")
        return None, found.bound
    return plan, found.bound


def search(case: IgpCase, deadline: Deadline, most: float = 1.0) -> Sized:
    """As ``solve``, but unverified, and it leaves the time to verify. No plan within a budget gets above ``most``."""
    task = case.task
    cells = len(case.by_rank.sinks.node) * (len(task.failures) + 1) * len(case.given)
    deadline = deadline.within(max(deadline.remaining - _CHECK_PER_CELL * cells / 10, 0.8 * deadline.remaining))
    pinned, bound = None, task.head_start.bound
    if needs_a_search(case) and task.has_traffic and case.objective is None:
        pinned, relaxed = _rerouted(task, deadline.within(deadline.remaining * BOUND_SHARE))
        bound = max(bound, relaxed)
    return IMPOSSIBLE if math.isinf(bound) else best_plan(case, deadline, Sized(bound=bound, most=most), pinned)


def briefly_rerouting(task: Task) -> Task:
    """The relaxed task, for the engine and with its share of any work limit."""
    work = task.options.work_limit and math.ceil(task.options.work_limit * BOUND_SHARE)
    return replace(rerouting(task), options=replace(task.options, method="auto", work_limit=work))


def _rerouted(task: Task, deadline: Deadline) -> tuple[Plan | None, float]:
    with PAUSES.stopped():
        from survplan.planning.search.engine import solve as solve_pinned
        from survplan.planning.search.pyomo_method import bound_over_all_paths
    status("Finding a bound with free routing")
    with muted(PROGRESS):
        if not reroutes_alike(task):  # The verifier would pass no plan of the relaxed task.
            return None, bound_over_all_paths(task, deadline)
        return solve_pinned(briefly_rerouting(task), deadline)


def why_none(task: Task, deadline: Deadline) -> UnreachableError:
    """The error for a task that is proven to have no plan."""
    if not tunes(task.problem) and not (case := IgpCase(task)).free.any():
        return why_not_with_kept_metrics(case)
    from survplan.planning.search.bottleneck import explain_bottleneck

    error = explain_bottleneck(rerouting(task), deadline)
    message = f"{error}\nThat holds for any routing, and shortest paths may reach less."
    return UnreachableError(message, error.links, error.demands, error.reachable)
