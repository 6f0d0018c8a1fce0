"""The jobs that buy nothing: a what-if that keeps the capacity, and a plan under other failures or other targets."""

import math
from dataclasses import replace

from survplan.model.design import Plan
from survplan.model.errors import UnreachableError
from survplan.model.problem import Problem, SearchOptions
from survplan.model.results.risk import RiskOutcome
from survplan.planning.finish.loop import finished
from survplan.planning.finish.passes import all_passes, passes_for
from survplan.planning.posing.as_bought import with_nothing_for_sale
from survplan.planning.posing.task import HeadStart, pose
from survplan.planning.questions.reach import require_connectivity
from survplan.planning.refitting import refitted
from survplan.planning.search.least_cost import cheapest
from survplan.runs.request import Request
from survplan.runtime.clock import Deadline, search_deadline
from survplan.studies.jobs import CaseAnswer, design, problem_key
from survplan.studies.runner import Job
from survplan.studies.store import Outcome, key_of
from survplan.verifier.verdict import verify_plan

_LEAST_SECONDS = 5.0
_NONE_FOUND = "No routes that meet the targets in this capacity were found."
_NONE_AT_ALL = "No routes meet the targets in this capacity."


def keeping(name: str, request: Request, old: Plan) -> Job:
    """The request's network has the old plan's capacity installed."""
    return Job(f"routing {name}", _key("kept", request, old), _keep, (request, old))


def judging(name: str, request: Request, old: Plan) -> Job:
    """The request has the old plan's network, and other failures."""
    return Job(f"judging {name}", _key("judged", request, old), _judge, (request, old))


def polishing(name: str, request: Request, old: Plan) -> Job:
    """The second stage of a plan that was made for another point, and verifies for this request."""
    return Job(f"finishing {name}", _key("polished", request, old), _polish, (old,))


def judged(plan: Plan) -> CaseAnswer:
    """A plan that does not verify has ``missed``, and the verifier says how."""
    violations = verify_plan(plan).violations
    more = f" There are {len(violations) - 1} more such findings." * (len(violations) > 1)
    return CaseAnswer(plan=plan, verdict={"status": "missed", "reason": violations[0] + more} if violations else {})


def unproven(problem: Problem) -> RiskOutcome | None:
    """Any targets on the Liew-Lu function, with no guarantee until an evaluation gives one."""
    if risks := {name: least for name, (_, least) in problem.targets.risks().items()}:
        return RiskOutcome(hazard="", policy="", goodness="", targets=risks, guaranteed=dict.fromkeys(risks, 0.0))
    return None


def _key(kind: str, request: Request, old: Plan) -> str:
    return key_of(
        kind, problem_key(request), problem_key(Request(problem=old.problem, options=old.options)), design(old)
    )


def _refit(request: Request, old: Plan, *, buying: bool) -> CaseAnswer:
    task = pose(request.problem, request.options)
    return judged(refitted(task, old, buying=buying, deadline=_deadline(request.options)))


def _deadline(options: SearchOptions) -> Deadline:
    return search_deadline(options, max(options.time_limit / 4, _LEAST_SECONDS))


def _polish(old: Plan) -> Outcome:
    deadline = _deadline(old.options)
    plan = finished(old, passes_for(pose(old.problem, old.options)), deadline)
    return CaseAnswer(plan=plan, seconds=deadline.elapsed).to_outcome()


def _judge(request: Request, old: Plan) -> Outcome:
    return _refit(request, old, buying=True).to_outcome()


def _keep(request: Request, old: Plan) -> Outcome:
    """Where the old routes miss the targets, the planner looks for others in the same capacity."""
    clock, answer = Deadline(), _refit(request, old, buying=False)
    if answer.verdict:
        plan, bound = _rerouted(request, answer.plan)
        if plan is not None:
            answer = CaseAnswer(plan=plan, verdict={"reason": "The capacity is enough, but only with new routes."})
        else:
            proof = _NONE_AT_ALL if math.isinf(bound) else _NONE_FOUND
            answer = replace(answer, verdict={"status": "missed", "reason": f"{answer.verdict['reason']} {proof}"})
    return replace(answer, seconds=clock.elapsed, risk=unproven(request.problem)).to_outcome()


def _rerouted(request: Request, start: Plan | None) -> tuple[Plan | None, float]:
    """Any plan that buys nothing, and a bound that is infinite if there is none.

    It is verified with modules on sale again. Best effort would otherwise exempt whoever hangs on one built link.
    """
    problem, options = request.problem, request.options
    targets = replace(problem.targets, mean=None, tail=None, tail_percent=None)
    task = pose(
        replace(problem, network=with_nothing_for_sale(problem.network), targets=targets), replace(options, gap=1.0)
    )
    try:
        require_connectivity(task)
    except UnreachableError:
        return None, math.inf
    plan, bound = cheapest(replace(task, head_start=HeadStart(start=start)), search_deadline(options))
    if plan is not None:
        plan = finished(plan, all_passes(task), _deadline(options))
        plan = plan.restated(problem=problem, options=options, bound=None)
    return (plan if plan is not None and verify_plan(plan).ok else None), bound
