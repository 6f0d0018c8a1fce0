"""``--method pyomo``: list the candidates, build the whole MIP and hand it to HiGHS."""

import math
from collections.abc import Sequence

from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.planning.candidates import listing as schemes
from survplan.planning.candidates.paths import PathFinder, TooMany
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.mip.solving import Outcome, solve_candidates
from survplan.planning.posing.relaxing import rerouting
from survplan.planning.posing.task import Task
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import notice, status
from survplan.verifier.verdict import verify_plan

MOST_COLUMNS = 60_000
FEW_PATHS = 4
_LARGEST_MODEL = 2_000_000


def solve(task: Task, deadline: Deadline) -> Outcome:
    """The bound holds over all paths."""
    status("Building the Pyomo model")
    if (every := schemes.candidates(task, MOST_COLUMNS)) is not None:
        plan, bound = solve_candidates(task, every, deadline)
        return _if_valid(plan), bound
    notice(few_paths_notice() + " Its own bound would hold only for those, so the bound given is over all paths.")
    bound = bound_over_all_paths(task, deadline.within(deadline.remaining / 10))
    try:
        plan = None if math.isinf(bound) else solve_candidates(task, few_candidates(task, deadline), deadline)[0]
    except TimeoutError:
        plan = None
    return _if_valid(plan and plan.restated(bound=bound)), bound


def _if_valid(plan: Plan | None) -> Plan | None:
    """A search that the limit cut short may end on a solution that holds only by HiGHS's tolerance."""
    if plan is not None and (violations := verify_plan(plan).violations):
        notice(f"The solver's plan failed verification and was set aside. Please report this fault: {violations[0]}")
        return None
    return plan


def few_paths_notice() -> str:
    return f"There are too many paths to list, so the model has the {FEW_PATHS} cheapest for each route and detour."


def few_candidates(task: Task, deadline: Deadline | None = None) -> Sequence[Candidates]:
    """On the cheapest paths and those of the starting plan. Raises ``TimeoutError``."""
    known = None if task.head_start.start is None else task.head_start.start.records
    try:
        return schemes.propose(task, PathFinder(task, FEW_PATHS, deadline, known), _LARGEST_MODEL)
    except TooMany:
        raise InputError(
            f"The Pyomo model would have over {_LARGEST_MODEL:,} columns; plan with --method auto, or fewer --failures."
        ) from None


def bound_over_all_paths(task: Task, deadline: Deadline) -> float:
    """The capacity LP's bound on the cost. No measure is above 1."""
    from survplan.planning.search.best_known import BestKnown  # The kernels are slow to load.
    from survplan.planning.search.root import cut_alone

    if task.problem.maximize:
        return 1.0
    if task.problem.follows_metrics:
        task = rerouting(task)
    return max(cut_alone(BestKnown(task), deadline) if task.has_traffic else 0.0, task.head_start.bound)
