"""What the same network would cost with no protection, which puts a price on survivability."""

import math
from dataclasses import replace

from survplan.model.design import Plan, Reference, relative_gap
from survplan.model.problem import Targets
from survplan.planning.optical.choosing import with_candidates
from survplan.planning.posing.task import HeadStart, pose
from survplan.planning.posing.timetable import LEAST_UNPROTECTED_SECONDS, UNPROTECTED_SHARE
from survplan.planning.search.least_cost import cheapest
from survplan.runtime.clock import interrupted, search_deadline
from survplan.runtime.progress import PROGRESS, muted, status


def unprotected_cost(plan: Plan, elapsed: float) -> Reference | None:
    """As ``--scheme none`` gives it, from a short solve. Routers that follow metrics still do, but in no failure.

    None if the plan is empty or free, or if nothing cheaper is found or ruled out.
    """
    if not (plan.records.works or plan.metrics) or not plan.cost or interrupted():
        return None
    # Where nothing moves no load rises, so failures matter only if their cap is the tighter one.
    tighter = plan.problem.max_utilization_failed < plan.problem.max_utilization
    problem = replace(
        plan.problem,
        scheme="none",
        targets=Targets(),
        budget=None,
        maximize=None,
        failures=(),
        listed_failures=plan.failures if tighter else plan.failures[:1],
    )
    if plan.network.modes:  # The failures must follow the links that are added.
        problem = replace(problem, failures=plan.problem.failures, listed_failures=plan.problem.listed_failures)
    if plan.problem.follows_metrics:
        problem = replace(problem, scheme=plan.problem.scheme, failures=(), listed_failures=())
    options = replace(plan.options, method="auto")
    left = max(options.time_limit - elapsed, LEAST_UNPROTECTED_SECONDS)
    # With failures to heed it is about as hard as the plan itself, so a quick plan does not shorten it.
    seconds = min(UNPROTECTED_SHARE * options.time_limit, math.inf if tighter else 0.5 + elapsed / 2, left)
    deadline = search_deadline(options, seconds)
    status("Pricing the same network unprotected")
    with muted(PROGRESS):
        problem = with_candidates(problem, options, deadline=deadline.within(deadline.remaining / 4)).problem
        task = replace(pose(problem, options), head_start=HeadStart(start=plan if plan.metrics else None))
        found, bound = cheapest(task, deadline, UNPROTECTED_SHARE if options.work_limit else 1.0)
    if found is None or (found.cost >= plan.cost and relative_gap(plan.cost, bound) > options.gap):
        return None
    if found.cost > plan.cost and tighter and any(work.holding == "freed" for work in plan.records.works):
        return None  # This plan meets that cap by moving or shedding flow that no failure hits, which none cannot.
    # The plan's own capacities carry the traffic too.
    cost = min(found.cost, plan.cost)
    return Reference(cost=cost, bound=min(bound, cost))
