"""The other rungs of the price ladder, searched within the time limit of a plan of scheme igp."""

from dataclasses import replace

from survplan.model.design import Plan
from survplan.model.errors import NoPlanError, UnreachableError
from survplan.model.network import has_metrics
from survplan.model.problem import Problem
from survplan.model.problem.schemes import DEFAULT_SCHEME
from survplan.model.results.ladder import ROUTING_LABELS, Ladder, Routing, Rung
from survplan.model.results.result import Result
from survplan.planning.posing.task import HeadStart
from survplan.runs.planning import run_request
from survplan.runs.request import Request
from survplan.runtime.clock import Deadline, interrupted, search_deadline
from survplan.runtime.progress import PROGRESS, muted, status
from survplan.runtime.workers.jobs import described

_SHARES: dict[Routing, float] = {"kept": 0.05, "pinned": 0.1, "tuned": 0.25}
"""Of the time limit or the work limit, in the order of the searches. Tuning starts from the plan before it."""
_FULL_SIZE = 20
"""Links. A smaller network needs less, and its tuning may have no proof to end it."""
_LEAST_SECONDS = 0.3
_LEAST_PER_PAIR: dict[Routing, float] = {"kept": 1e-6, "pinned": 1.2e-6, "tuned": 2.6e-6}
"""Seconds for a first plan, which no clock stops, per demand and failure. That is on one ordinary core."""


def has_ladder(request: Request) -> bool:
    return request.evaluate and request.problem.follows_metrics


def kept_for_ladder(request: Request) -> float:
    """Seconds that the plan's own search leaves. A rung that its share is too short for only gets what is left over."""
    seconds = {routing: share * request.options.time_limit for routing, share in _shares(request).items()}
    return sum(own for routing, own in seconds.items() if own >= _for_a_first_plan(request, routing))


def with_ladder(request: Request, result: Result) -> Result:
    """A rung that fails is a row that says so. It never costs the run its plan."""
    own, options = _routing_of(request.problem), request.options
    left = search_deadline(options, options.time_limit - result.seconds + _LEAST_SECONDS)
    rungs = {own: replace(_rung(own, result), this_plan=True)}
    plans = {own: result.plan}
    for routing, share in _shares(request).items():
        status(f"Pricing the same targets with {ROUTING_LABELS[routing].lower()}")
        seconds = min(max(share * options.time_limit, _LEAST_SECONDS), left.remaining)
        seconds *= left.remaining >= _for_a_first_plan(request, routing)
        rungs[routing], found = _priced(request, routing, seconds, plans.get("kept") if routing == "tuned" else None)
        plans |= {routing: found} if found else {}
    if own == "kept" and _is_worse(rungs["tuned"], rungs["kept"]):
        rungs["tuned"] = _no_change(rungs["tuned"], rungs["kept"])
    return replace(result, ladder=Ladder(rungs=tuple(rungs[name] for name in ROUTING_LABELS if name in rungs)))


def _routing_of(problem: Problem) -> Routing:
    return "tuned" if problem.metrics == "tune" else "kept"


def _shares(request: Request) -> dict[Routing, float]:
    network = request.network
    size = min(1.0, (len(network.links) + len(network.fibres)) / _FULL_SIZE) ** 2
    left_out = {_routing_of(request.problem), *(() if has_metrics(network) else ("kept",))}
    return {routing: share * size for routing, share in _SHARES.items() if routing not in left_out}


def _for_a_first_plan(request: Request, routing: Routing) -> float:
    network = request.network
    cases = (1 + len(network.matrices)) * request.horizon.count(network)
    return _LEAST_PER_PAIR[routing] * cases * len(network.demands) * len(request.problem.planned_failures())


def _priced(request: Request, routing: Routing, seconds: float, start: Plan | None) -> tuple[Rung, Plan | None]:
    clock, options = Deadline(), request.options
    if not seconds:
        reason = "The run was interrupted." if interrupted() else "Too little time was left; raise --time-limit."
        return Rung(routing=routing, status="no-plan", cut_short=True, reason=reason), None
    problem = replace(request.problem, metrics="keep" if routing == "kept" else "tune", max_metric_changes=None)
    if routing == "pinned":
        problem = replace(problem, scheme=DEFAULT_SCHEME, metrics=None)
    options = replace(
        options,
        method="auto",
        time_limit=seconds,
        work_limit=options.work_limit and max(1, int(options.work_limit * _SHARES[routing])),
    )
    asked = replace(request, problem=problem, options=options, evaluate=False, unprotected=False, kept_back=0.0)
    try:
        with muted(), muted(PROGRESS):
            found = run_request(asked, HeadStart(start=start))
    except UnreachableError as error:
        return Rung(routing=routing, status="unreachable", seconds=clock.elapsed, reason=str(error)), None
    except NoPlanError as error:
        return Rung(routing=routing, status="no-plan", cut_short=True, seconds=clock.elapsed, reason=str(error)), None
    except Exception as error:
        return Rung(routing=routing, status="error", seconds=clock.elapsed, reason=described(error)), None
    return _rung(routing, found), found.plan


def _rung(routing: Routing, result: Result) -> Rung:
    return Rung(
        routing=routing,
        status=result.status,
        cost=result.cost,
        bound=result.bound,
        value=result.value,
        cut_short=result.status != "optimal",
        seconds=result.seconds,
        changed_links=result.igp.changed_links if routing == "tuned" and result.igp else None,
        exposed=len(result.measures.exposed),
    )


def _is_worse(tuned: Rung, kept: Rung) -> bool:
    return kept.cost is not None and tuned.cost is not None and _standing(tuned) > _standing(kept)


def _standing(rung: Rung) -> tuple[float, float]:
    """Lower is better."""
    return -(rung.value or 0.0), rung.cost or 0.0


def _no_change(tuned: Rung, kept: Rung) -> Rung:
    """Today's metrics are among those that tuning may choose."""
    self_evident = 0.0 if kept.value is None else 1.0
    bound = self_evident if tuned.bound is None else tuned.bound
    figures = replace(kept, routing="tuned", status="feasible", bound=bound, seconds=tuned.seconds)
    return replace(figures, this_plan=False, cut_short=True, changed_links=0)
