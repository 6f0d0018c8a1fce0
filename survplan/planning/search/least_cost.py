"""One search for the cheapest plan, by the chosen method, that never does worse than its head start."""

import math
from dataclasses import replace
from typing import Any

from survplan.model.design import Plan
from survplan.model.errors import NoPlanError, UnreachableError
from survplan.model.problem import SearchOptions
from survplan.planning.posing.task import Task, answering
from survplan.runtime.clock import PAUSES, Deadline, interrupted
from survplan.verifier.verdict import verify_plan


def required(task: Task, deadline: Deadline) -> Plan:
    """The best plan before the second stage. If there is none, the error says why."""
    plan, bound = cheapest(task, deadline)
    if plan is None:
        raise no_plan(task, bound, deadline)
    return plan


def no_plan(task: Task, bound: float, deadline: Deadline) -> BaseException:
    """Why a search that proved this bound has no plan."""
    if math.isinf(bound) and not task.has_traffic:
        return UnreachableError(
            "No demand has a route, and the links cannot be given the capacity that their standby holds. "
            "Give them modules, or raise their limits or those of their switches."
        )
    if math.isinf(bound):
        from survplan.planning.search.bottleneck import explain_bottleneck
        from survplan.planning.search.igp_method import why_none

        explain = why_none if task.problem.follows_metrics else explain_bottleneck
        return explain(task, Deadline(min(deadline.remaining, 20.0) + 1.0))
    if interrupted():
        return KeyboardInterrupt()
    return NoPlanError(f"No plan was found within the limit, and none is ruled out. Raise {more_time(task.options)}.")


def more_time(options: SearchOptions) -> str:
    """The flag that limits the search."""
    return "--work-limit" if options.work_limit else "--time-limit"


def cheapest(task: Task, deadline: Deadline, share: float = 1.0) -> tuple[Plan | None, float]:
    """The best plan, if any, before the second stage, and a bound that is infinite when there is no plan at all.

    The search takes at most a ``share`` of the time that is left, or of the work limit.
    """
    head_start, options = task.head_start, task.options
    # The verifier does not know the risk rows.
    held = None if head_start.start is None or task.risks else adopted(task, head_start.start)
    if held is not None:
        held = answer_to(task, held, head_start.bound)
        if held.status == "optimal" or held.cost <= (head_start.enough or 0.0):
            return held, held.bound
    part = replace(
        task, options=replace(options, work_limit=options.work_limit and math.ceil(share * options.work_limit))
    )
    # A method is loaded only when it is used, and off the clock. With every demand dropped the engine has nothing to
    # route, but Standby and switches may still need modules.
    with PAUSES.stopped():
        if task.problem.follows_metrics:
            from survplan.planning.search.igp_method import solve
        elif options.method == "auto" and task.has_traffic:
            from survplan.planning.search.engine import solve
        else:
            from survplan.planning.search.pyomo_method import solve
    found, bound = solve(part, deadline.within(deadline.remaining * share))
    bound = max(bound, head_start.bound)
    best = min((plan for plan in (found, held) if plan is not None), key=lambda plan: plan.cost, default=None)
    if best is None:
        return None, bound
    if task.problem.follows_metrics:  # A start may leave out a link that the bound for kept metrics counts on.
        bound = min(bound, best.cost)
    # A start that holds only to the verifier's tolerance can lie in a problem that is proven to have none.
    best = answer_to(task, best, best.cost if math.isinf(bound) and found is None else bound)
    return best, best.bound


def answer_to(task: Task, plan: Plan, bound: float) -> Plan:
    """A plan's purchases, routes and cost as an answer to this task, with this bound."""
    more: dict[str, Any] = {"node_modules": plan.node_modules, "matrix_records": plan.matrix_records}
    more["unfinished"] = plan.unfinished
    more |= {"lightpaths": plan.lightpaths, "fibre_pairs": plan.fibre_pairs, "metrics": plan.metrics}
    return task.plan(plan.modules, plan.records, plan.cost, bound, **more)


def adopted(task: Task, plan: Plan) -> Plan | None:
    """An earlier plan at the task's prices, if it verifies under the task's settings."""
    if plan.problem.follows_metrics != task.problem.follows_metrics:
        return None
    planned = {failure.id for failure in task.failures}
    if any(failure.id not in planned for failure in plan.failures):
        others = {name: answering(records, planned) for name, records in plan.matrix_records.items()}
        plan = replace(plan, records=answering(plan.records, planned), matrix_records=others)
    plan = answer_to(task, plan, 0.0)
    verdict = verify_plan(plan)
    if not verdict.ok and math.isfinite(verdict.cost) and not math.isclose(verdict.cost, plan.cost):
        plan = plan.restated(cost=verdict.cost, bound=None)
        verdict = verify_plan(plan)
    return plan if verdict.ok else None
