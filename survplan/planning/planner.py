"""From a problem to a verified plan, whichever question they ask."""

from dataclasses import replace
from typing import TYPE_CHECKING

from survplan.model.design import Plan
from survplan.model.errors import SurvplanError
from survplan.model.problem import Problem, SearchOptions
from survplan.model.results.risk import RiskOutcome
from survplan.planning.finish.loop import finished
from survplan.planning.finish.passes import all_passes
from survplan.planning.optical.choosing import searched, with_candidates
from survplan.planning.posing.task import HeadStart, Task, pose
from survplan.planning.posing.timetable import kept_for_second_stage, kept_for_short_routes, second_stage_seconds
from survplan.planning.questions.budget import answered, best_within_budget
from survplan.planning.questions.reach import require_connectivity
from survplan.planning.search.least_cost import required
from survplan.runtime.clock import Deadline, interrupted, search_deadline
from survplan.runtime.progress import status
from survplan.verifier.verdict import verify_plan

if TYPE_CHECKING:
    from survplan.evaluation.risk_judge import RiskJudge


def make_plan(
    problem: Problem, options: SearchOptions, head_start: HeadStart | None = None, *, kept_back: float = 0.0
) -> Plan:
    """The cheapest plan found, or the best within the budget, verified. ``kept_back`` is seconds of the time limit."""
    clock = Deadline()
    choice = with_candidates(problem, options, head_start)
    with choice.refusing():
        if problem.network.modes and problem.maximize is None:
            require_connectivity(pose(choice.problem, options))
            choice = searched(choice, options, kept_back + clock.elapsed)
        return choice.settled(_on_given_links(choice.problem, options, choice.head_start, kept_back + clock.elapsed))


def _on_given_links(problem: Problem, options: SearchOptions, head_start: HeadStart, kept_back: float) -> Plan:
    task, deadline = _posed(problem, options, head_start, kept_back)
    searching = deadline.within(deadline.remaining - kept_for_second_stage(task) - kept_for_short_routes(task))
    if problem.maximize is None:
        return _verified(_finished(task, required(task, searching), deadline))
    plan, most = best_within_budget(task, searching)
    return _verified(answered(task, _finished(pose(plan.problem, plan.options), plan, deadline), most))


def make_plan_at_risk(
    problem: Problem,
    options: SearchOptions,
    judge: "RiskJudge",
    head_start: HeadStart | None = None,
    *,
    kept_back: float = 0.0,
) -> tuple[Plan, RiskOutcome]:
    """As ``make_plan``, for a problem with a target on the Liew-Lu function. It adds no links."""
    from survplan.planning.questions.risk import cheapest_at_risk

    task, deadline = _posed(problem, options, head_start, kept_back)
    plan, outcome = cheapest_at_risk(task, judge, deadline)
    return _verified(plan), outcome


def _posed(
    problem: Problem, options: SearchOptions, head_start: HeadStart | None, kept_back: float
) -> tuple[Task, Deadline]:
    deadline = search_deadline(options, options.time_limit - kept_back)
    task = replace(pose(problem, options), head_start=head_start or HeadStart())
    require_connectivity(task)
    return task, deadline


def _finished(task: Task, plan: Plan, deadline: Deadline) -> Plan:
    """A solution after the finishing passes. They get a second after Ctrl-C."""
    status("Restoring all that the capacity allows, on short routes")
    seconds = 1.0 if interrupted() else second_stage_seconds(task, plan, deadline.remaining)
    return finished(plan, all_passes(task), Deadline(seconds, interruptible=not interrupted()))


def _verified(plan: Plan) -> Plan:
    if violations := verify_plan(plan).violations:
        raise SurvplanError(f"The plan failed verification. Please report this fault: {violations[0]}")
    return plan
