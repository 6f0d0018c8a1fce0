"""The jobs that buy nothing: a what-if that keeps the capacity, and a plan under other failures or other targets."""

import math
from dataclasses import replace
from typing import Any

from survplan.model.design import Design, Plan, Records
from survplan.model.errors import UnreachableError
from survplan.model.network import igp_metrics
from survplan.model.problem import DemandLimits, Problem, SearchOptions
from survplan.model.results.risk import RiskOutcome
from survplan.planning.finish.loop import finished
from survplan.planning.finish.passes import all_passes, passes_for
from survplan.planning.posing.as_bought import as_bought, with_nothing_for_sale
from survplan.planning.posing.task import HeadStart, pose
from survplan.planning.questions.reach import require_connectivity
from survplan.planning.refitting import refitted
from survplan.planning.search.least_cost import cheapest
from survplan.runs.request import Request
from survplan.runtime.clock import Deadline, search_deadline
from survplan.studies.jobs import CaseAnswer, design, problem_key
from survplan.studies.runner import Job
from survplan.studies.store import Outcome, key_of
from survplan.verifier.topology import Topology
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


def polishing(name: str, request: Request, old: Plan, seconds: float) -> Job:
    """The second stage of a plan that was made for another point, and verifies for this request."""
    return Job(
        f"finishing {name}", key_of("polished", _key("polished", request, old), seconds), _polish, (old, seconds)
    )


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
    problem, options = request.problem, request.options
    if problem.follows_metrics:
        return judged(_following_metrics(request, old, buying=buying))
    if not problem.network.modes:
        return judged(refitted(pose(problem, options), old, buying=buying, deadline=_deadline(options)))
    # Lightpaths are capacity like any other, once they are bought.
    network = as_bought(old.answering(network=problem.network)) if buying else problem.network
    task = pose(replace(problem, network=with_nothing_for_sale(network)), options)
    plan = refitted(task, old, buying=False, deadline=_deadline(options))
    return judged(_priced(replace(plan, problem=problem, **(_purchases(old) if buying else {})), options))


def _purchases(design: Design) -> dict[str, Any]:
    return {name: getattr(design, name) for name in ("modules", "node_modules", "lightpaths", "fibre_pairs")}


def _priced(design: Design, options: SearchOptions) -> Plan:
    return Plan.of(design, verify_plan(Plan.of(design, 0.0)).cost, options=options)


def _following_metrics(request: Request, old: Plan, *, buying: bool) -> Plan:
    """The routers find their own way. Kept capacity comes with its metrics in the request's network."""
    problem = request.problem
    design = Design(problem=problem, modules={}, failures=problem.planned_failures(), records=Records())
    if buying:
        return _priced(replace(design, metrics=old.metrics, dropped=old.dropped, **_purchases(old)), request.options)
    network, limits = problem.network, DemandLimits(problem)
    metrics = igp_metrics(network)[0]
    design = replace(design, metrics={link.id: metrics[link.id] for link in network.links if link.installed})
    if problem.best_effort:
        topology = Topology(design)
        stranded = (k.id for k in network.demands if k.volume and not topology.working_path(k, limits.working(k)))
        design = replace(design, dropped=tuple(stranded))
    return _priced(design, request.options)


def _deadline(options: SearchOptions) -> Deadline:
    return search_deadline(options, max(options.time_limit / 4, _LEAST_SECONDS))


def _polish(old: Plan, seconds: float) -> Outcome:
    deadline = search_deadline(old.options, seconds)
    plan = finished(old, passes_for(pose(old.problem, old.options)), deadline)
    return CaseAnswer(plan=plan, seconds=deadline.elapsed).to_outcome()


def _judge(request: Request, old: Plan) -> Outcome:
    return _refit(request, old, buying=True).to_outcome()


def _keep(request: Request, old: Plan) -> Outcome:
    """Where the old routes miss the targets, the planner looks for others in the same capacity."""
    clock, answer = Deadline(), _refit(request, old, buying=False)
    if answer.verdict and request.problem.metrics != "keep":
        plan, bound = _rerouted(request, answer.plan)
        if plan is not None:
            new = "metrics" if request.problem.follows_metrics else "routes"
            answer = CaseAnswer(plan=plan, verdict={"reason": f"The capacity is enough, but only with new {new}."})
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
