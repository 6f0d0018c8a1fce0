"""One run of a checked request: search, measure, evaluate, and store."""

import math
from collections.abc import Callable
from dataclasses import replace

from survplan.evaluation.equipment import optical_figures
from survplan.evaluation.explanation import explain
from survplan.evaluation.promises import promises_of
from survplan.evaluation.routes import route_figures
from survplan.evaluation.unlimited_moves import limits_left
from survplan.model.design import Plan
from survplan.model.errors import InputError, SurvplanError, some_of
from survplan.model.problem import DemandLimits
from survplan.model.results.provenance import Provenance
from survplan.model.results.result import Result
from survplan.model.results.risk import RiskOutcome
from survplan.planning.optical.choosing import with_candidates
from survplan.planning.periods.budgets import over_budget
from survplan.planning.periods.candidates import candidate_links
from survplan.planning.periods.programme import CANDIDATES_SHARE, Programme, appraised, make_programme
from survplan.planning.periods.refusals import check_periods
from survplan.planning.planner import make_plan, make_plan_at_risk
from survplan.planning.posing.task import HeadStart
from survplan.planning.posing.timetable import kept_for_unprotected
from survplan.planning.questions.unprotected import unprotected_cost
from survplan.runs.evaluating import evaluation_of, evaluation_request
from survplan.runs.period_figures import outlook_of, plan_paths, with_periods
from survplan.runs.period_folder import refuse_what_is_in_the_way
from survplan.runs.plan_folder import add_evaluation, write_result, write_results
from survplan.runs.reading import plan_in
from survplan.runs.rehearsal import rehearsing
from survplan.runs.request import Request
from survplan.runtime.clock import Deadline, catching_interrupts, interrupted, search_deadline
from survplan.runtime.garbage import few_full_collections
from survplan.runtime.holding import HeldFolder
from survplan.runtime.progress import muted, notice, status
from survplan.runtime.workers.jobs import described
from survplan.verifier.measures import cosares_measures

_LEAST_EVALUATION_SECONDS = 0.05
_MOST_LENT = 0.4
"""Of the evaluation's time, to the candidate links of a single period."""


class UnevaluatedError(SurvplanError):
    """A plan was found, but its evaluation or its report broke down. ``result`` has what there is."""

    result: Result


def head_start_of(start: object) -> HeadStart:
    """What ``start`` offers the search. It is a plan, a result, the file or folder of one, or already a HeadStart."""
    if start is None or isinstance(start, HeadStart):
        return start or HeadStart()
    if (found := plan_in(start)) is None:
        raise InputError(f"Cannot start from a {type(start).__name__}; give a plan, a result, or a plan's folder.")
    return HeadStart(start=found)


@few_full_collections()
def run_request(
    request: Request,
    head_start: HeadStart | None = None,
    *,
    folder: HeldFolder | None = None,
    origin: Provenance | None = None,
    priced: Callable[[Request, Result], Result] | None = None,
) -> Result:
    """Solve and evaluate. The results are written to the ``folder``, if there is one.

    ``priced`` adds the price ladder to the whole result, once the plan is written and before it is evaluated.
    """
    with catching_interrupts(), rehearsing(request):
        check_run(request, folder)
        found, seconds, risk, programme = _searched(request, head_start)
        if programme is None and _has_candidates(request):
            request, programme, seconds = _appraised(request, found, seconds)
            [found] = programme.plans
        return delivered(request, found, seconds, risk, programme, folder=folder, origin=origin, priced=priced)


def check_run(request: Request, folder: HeldFolder | None) -> None:
    """Refuse, before the search, what the periods cannot do and a folder that has no room for them."""
    check_periods(request.problem, request.horizon, request.options)
    if folder is not None:
        refuse_what_is_in_the_way(folder.path, plan_paths(request.horizon.ids(request.network)))


def delivered(
    request: Request,
    found: Plan,
    seconds: float,
    risk: RiskOutcome | None = None,
    programme: Programme | None = None,
    *,
    folder: HeldFolder | None,
    origin: Provenance | None = None,
    priced: Callable[[Request, Result], Result] | None = None,
) -> Result:
    """As ``result_of``, and written to any folder: first with no evaluation, so that the plan outlives a failure."""
    try:
        result = replace(_measured_in_all(request, found, seconds, risk, programme), provenance=origin)
    except BaseException:
        if folder is not None:
            write_results(folder, found, None)
        raise
    if folder is not None:
        status("Writing the plan")
        write_result(folder, result)
    if priced is not None:
        result = priced(request, result)
    if request.evaluate:
        try:
            result = _evaluated_in_all(request, result)
            if folder is not None:
                status("Writing the results")
                add_evaluation(folder, result)
        except Exception as error:
            where = "was found" if folder is None else f"is written to {folder.path}"
            step = "evaluation" if result.survivability is None else "report"
            failure = UnevaluatedError(f"The plan {where}, but its {step} failed: {described(error)}")
            failure.result = result
            raise failure from error
    if interrupted():
        notice("Interrupted: this is the best verified plan so far.")
    return replace(result, interrupted=interrupted())


def _searched(
    request: Request, head_start: HeadStart | None
) -> tuple[Plan, float, RiskOutcome | None, Programme | None]:
    for sentence in request.assumptions:
        notice(sentence)
    clock, problem, horizon, options = Deadline(), request.problem, request.horizon, request.options
    if horizon.count(request.network) > 1:
        start, kept_back = head_start.start if head_start else None, request.kept_back
        programme = make_programme(
            problem, horizon, options, start, kept_back=kept_back, appraising=request.unprotected
        )
        return programme.plans[0], clock.elapsed, None, programme
    kept_back = kept_for_unprotected(problem, options) if request.unprotected else 0.0
    found, risk = _solved(request, head_start, kept_back + request.kept_back)
    if horizon.first_over_budget([found.cost]) is not None:
        raise over_budget(horizon, 0, horizon.ids(request.network)[0], found.cost, found.bound, options)
    if kept_back:
        found = replace(found, unprotected=unprotected_cost(found, clock.elapsed))
    return found, clock.elapsed, risk, None


def _has_candidates(request: Request) -> bool:
    problem = request.problem
    asked = request.unprotected and not (problem.maximize or problem.targets.on_risk)
    return asked and bool(candidate_links(problem.network))


def _appraised(request: Request, found: Plan, seconds: float) -> tuple[Request, Programme, float]:
    """A single period's candidate links take what its search has left, and then some of the evaluation's time.

    Returns the request with the time that the evaluation keeps, and the seconds that count against the time limit.
    """
    clock, options = Deadline(), request.options
    left = max(options.time_limit - request.kept_back - seconds, 0.0)
    whole = request.evaluation.get("eval_time", 0.0) if request.evaluate and not options.work_limit else 0.0
    offered = min(max(CANDIDATES_SHARE * options.time_limit - left, 0.0), _MOST_LENT * whole)
    programme = appraised(request.problem, request.horizon, found, search_deadline(options, left + offered))
    lent = min(max(clock.elapsed - left, 0.0), offered)
    return _within(request, whole - lent) if lent else request, programme, seconds + clock.elapsed - lent


def _solved(request: Request, head_start: HeadStart | None, kept_back: float) -> tuple[Plan, RiskOutcome | None]:
    problem, options = request.problem, request.options
    if not problem.targets.on_risk:
        return make_plan(problem, options, head_start, kept_back=kept_back), None
    from survplan.evaluation.risk_judge import RiskJudge

    clock = Deadline()
    choice = with_candidates(problem, options, head_start)
    problem = choice.problem
    asked = evaluation_request(problem.network, seed=options.seed, threads=options.threads, **request.evaluation)
    if not request.evaluate:
        for sentence in asked.space.assumptions:
            notice(sentence)
    judge = RiskJudge(problem, asked.space, asked.settings)
    with choice.refusing():
        plan, risk = make_plan_at_risk(problem, options, judge, choice.head_start, kept_back=kept_back + clock.elapsed)
    return choice.settled(plan), risk


def result_of(request: Request, found: Plan, seconds: float, risk: RiskOutcome | None = None) -> Result:
    """Measure and explain a verified plan, and evaluate it if the request says so."""
    result = _measured(request, found, seconds, risk)
    return _evaluated(request, result) if request.evaluate else result


def _measured_in_all(
    request: Request, found: Plan, seconds: float, risk: RiskOutcome | None, programme: Programme | None
) -> Result:
    """Only the first period's caveats are said aloud."""
    first = _measured(request, found, seconds, risk)
    if programme is None:
        return with_periods(request, [first])
    with muted():
        later = [_measured(request, plan, seconds, None) for plan in programme.plans[1:]]
    outlook = outlook_of(request, programme) if later else None
    return with_periods(request, [replace(first, horizon=outlook, candidates=programme.candidates), *later])


def _evaluated_in_all(request: Request, result: Result) -> Result:
    """The later periods share half of the evaluation's time. The first gets the rest, and the comparisons."""
    clock, later, whole = Deadline(), list(result.later), request.evaluation.get("eval_time", math.inf)
    with muted():
        for t, own in enumerate(later):
            later[t] = _evaluated(
                _within(request, max((whole / 2 - clock.elapsed) / (len(later) - t), whole / 4 / len(later))),
                own,
                comparing=False,
            )
    first = _evaluated(_within(request, max(whole - clock.elapsed, whole / 2)) if later else request, result)
    return with_periods(request, [first, *later])


def _within(request: Request, seconds: float) -> Request:
    limit = {"eval_time": max(seconds, _LEAST_EVALUATION_SECONDS)} if math.isfinite(seconds) else {}
    return replace(request, evaluation={**request.evaluation, **limit})


def _measured(request: Request, found: Plan, seconds: float, risk: RiskOutcome | None) -> Result:
    result = Result(
        plan=found,
        seconds=seconds,
        measures=cosares_measures(found),
        explanation=explain(found),
        risk=risk,
        routes=route_figures(found),
        promises=promises_of(found),
        optical=optical_figures(found),
    )
    caveats = (*_left_out(result), *limits_left(found))
    for sentence in caveats:
        notice(sentence)
    assumptions = (*found.network.assumptions, *request.assumptions, *caveats)
    return replace(result, assumptions=assumptions, interrupted=interrupted())


def _evaluated(request: Request, result: Result, *, comparing: bool = True) -> Result:
    clock, plan = Deadline(), result.plan
    options = {"seed": plan.options.seed, "threads": request.options.threads, **request.evaluation}
    evaluation = evaluation_of(plan, replace(evaluation_request(plan.network, **options), comparing=comparing), clock)
    parts = ("survivability", "markov", "comparisons", "uncertain_demand", "promises")
    result = replace(result, interrupted=interrupted(), **{name: getattr(evaluation, name) for name in parts})
    if result.risk is None or result.survivability is None:
        return result
    from survplan.evaluation.risk_judge import reconciled

    risk, function = reconciled(result.risk, result.survivability, plan.problem.targets.risks())
    return replace(result, risk=risk, survivability=function)


def _left_out(result: Result) -> list[str]:
    """Say who best effort leaves without a route or without protection."""
    sentences, dropped, exposed = [], result.plan.dropped, result.measures.exposed
    limits = DemandLimits(result.plan.problem)
    demands, index = result.plan.network.demands, result.plan.network.demand_index
    if dropped:
        route = "within their limits" if any(limits.working(demands[index[k]]) for k in dropped) else "at all"
        sentences.append(f"These demands have no route {route}, and are left out of the plan: {some_of(dropped)}.")
    if at_risk := [demand for demand in exposed if demand not in dropped]:
        limited = any(limits.in_failure(demands[index[k]]) for k in at_risk)
        paths = "shortest path" if result.plan.problem.follows_metrics else "path"
        harm = f"leaves them no {paths} within their limits" if limited else "disconnects them"
        sentences.append(f"These demands are exposed, as some failure {harm}: {some_of(at_risk)}.")
    return sentences
