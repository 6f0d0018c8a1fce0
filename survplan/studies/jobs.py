"""The work that workers do, and the inputs by which each piece of it is known."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from math import comb
from typing import Any

from survplan.formats.plan_json import plan_from_dict, plan_to_dict
from survplan.model.design import Plan
from survplan.model.errors import NoPlanError, UnreachableError
from survplan.model.evaluation.settings import STOPS
from survplan.model.flags import among
from survplan.model.network import Network
from survplan.model.problem import Problem, service_order
from survplan.model.results.result import Result
from survplan.model.results.risk import RiskOutcome
from survplan.planning.posing.task import HeadStart
from survplan.runs.planning import result_of, run_request
from survplan.runs.request import Request
from survplan.runtime.clock import Deadline
from survplan.runtime.files import json_text
from survplan.studies.lessons import lessons_to_outcome
from survplan.studies.runner import Job
from survplan.studies.store import Outcome, key_of

REPEATABLE_STATES = 20_000
"""With no clock, an evaluation visits the states with up to so many failures that it stays within these."""
REPEATABLE_TOLERANCE = 0.003
"""Where those leave more probability unvisited than this, it samples until this is its tolerance."""
FAILURE_DATA = ("failure_probability", "mtbf_hours", "mttr_hours")
_FALLIBLE = ("nodes", "links", "risk_groups", "fibres")
_OF_THE_SEARCH = ("optical", "candidates")
_OF_ALL_PERIODS = ("status", "cost", "bound", "gap", "periods", "horizon")
_BESIDE_THE_VERDICT = ("plan", "seconds", "risk", "searched", "later", "lessons")
_SPREADS = {"demand_spread", "common_spread"}
"""With either, an evaluation gives the chance that each target holds."""


@dataclass(frozen=True, kw_only=True)
class CaseAnswer:
    """A plan or none. ``verdict`` has a status and a reason, unless the plan's own status says it all.

    ``searched`` has the keys of ``result.json`` that only the search can give. Over several periods those include the
    cost and its bound, ``plan`` is that of the first period, and ``later`` has the others.
    ``lessons`` are as ``lessons_to_outcome`` gives them.
    """

    plan: Plan | None = None
    seconds: float = 0.0
    risk: RiskOutcome | None = None
    verdict: Mapping[str, Any] = field(default_factory=dict)
    searched: Mapping[str, Any] = field(default_factory=dict)
    later: tuple[Plan, ...] = ()
    lessons: Sequence[dict[str, Any]] = ()

    @classmethod
    def of(cls, outcome: Outcome, request: Request) -> "CaseAnswer":
        """The plan gets the request's problem and options, as it may have been made under another name or limit."""
        verdict = {key: value for key, value in outcome.items() if key not in _BESIDE_THE_VERDICT}
        plan = plan_from_dict(outcome["plan"]) if "plan" in outcome else None
        if plan is not None and not over_periods(request):
            plan = replace(plan, problem=with_links_of(plan, request.problem), options=request.options)
        elif plan is not None:
            plan = plan.answering(network=failing_as(plan.network, [request.network]))
        risk = RiskOutcome(**outcome["risk"]) if outcome.get("risk") else None
        later = (plan_from_dict(content) for content in outcome.get("later", ()))
        return cls(
            plan=plan,
            seconds=outcome.get("seconds", 0.0),
            risk=risk,
            verdict=verdict,
            searched=outcome.get("searched", {}),
            later=tuple(one.answering(network=failing_as(one.network, [request.network])) for one in later),
            lessons=outcome.get("lessons", ()),
        )

    def to_outcome(self) -> Outcome:
        plan = {} if self.plan is None else {"plan": plan_to_dict(self.plan)}
        outcome = {**plan, "seconds": self.seconds, "risk": self.risk and asdict(self.risk), **self.verdict}
        outcome |= {"searched": dict(self.searched), "later": list(map(plan_to_dict, self.later))}
        outcome |= {"lessons": list(self.lessons)} if self.lessons else {}
        return json.loads(json.dumps(outcome, default=lambda number: number.item()))


def over_periods(request: Request) -> bool:
    """Whether the answer is a schedule of purchases, which no single plan stands for."""
    return request.horizon.count(request.network) > 1 or bool(request.horizon.period_budget)


def with_links_of(plan: Plan, problem: Problem) -> Problem:
    """The problem as that plan answers it: in two layers, the plan says which links there are."""
    if not problem.network.modes:
        return problem
    network = failing_as(replace(problem.network, links=plan.network.links), [problem.network])
    return replace(problem, network=network)


def failing_as(network: Network, models: Sequence[Network]) -> Network:
    """Each element with the failure data of the first of the ``models`` that has it."""

    def section(name: str) -> tuple[Any, ...]:
        known = {item.id: item for model in reversed(models) for item in getattr(model, name)}
        return tuple(
            replace(item, **{key: getattr(known.get(item.id, item), key) for key in FAILURE_DATA})
            for item in getattr(network, name)
        )

    sections: dict[str, Any] = {name: section(name) for name in _FALLIBLE}
    return replace(network, **sections)


def problem_key(request: Request) -> str:
    """Names, notes, cores and, unless a target rests on it, the hazard change no plan."""
    network, problem, options = _unnamed(request.network), request.problem, replace(request.options, threads=None)
    asked = options, request.unprotected, request.horizon
    if problem.targets.on_risk:
        hazard = sorted(request.evaluation.items())
        return key_of("problem", replace(problem, network=network), asked, hazard)
    blank: dict[str, Any] = dict.fromkeys(FAILURE_DATA)
    plain: dict[str, Any] = {name: [replace(item, **blank) for item in getattr(network, name)] for name in _FALLIBLE}
    return key_of("problem", replace(problem, network=replace(network, **plain)), asked)


def design(plan: Plan) -> tuple[object, ...]:
    """What a plan builds and does, whatever it was made for."""
    bought = plan.modules, plan.node_modules, plan.lightpaths, plan.fibre_pairs
    return *bought, plan.records, plan.matrix_records, plan.metrics, plan.failures


def solving(name: str, request: Request, head_start: HeadStart, *, known_as: object = None) -> Job:
    """A timed search is as good from one start as from another, so only a run that must repeat is known by it."""
    options, leaning = request.options, None
    if options.work_limit:
        plans = [plan and design(plan) for plan in (head_start.start, head_start.opposite)]
        lessons = [lessons_to_outcome([lesson], lesson.problem) for lesson in head_start.lessons or ()]
        leaning = plans, lessons, head_start.bound, options.work_limit, options.seed
    key = key_of("plan", known_as or problem_key(request), leaning)
    return Job(f"planning {name}", key, _solve, (request, head_start))


def evaluating(name: str, request: Request, plan: Plan, risk: RiskOutcome | None) -> Job:
    """Equal plans are evaluated once, unless their targets differ and the evaluation judges those."""
    problem = replace(plan.problem, network=_unnamed(plan.network))
    order = service_order(problem).ranks.tolist() if problem.follows_metrics else None
    if not problem.targets.on_risk and not request.evaluation.keys() & _SPREADS:
        problem = replace(problem, targets=Problem().targets, budget=None, maximize=None)
    options = sorted(request.evaluation.items())
    key = key_of("evaluation", problem, plan.options.seed, design(plan), order, options, risk)
    return Job(f"evaluating {name}", key, _evaluate, (request, plan, risk))


def as_stored(result: Result) -> Outcome:
    """The content of ``result.json``, as it reads back."""
    return json.loads(json_text(result.to_dict()))


def _solve(request: Request, head_start: HeadStart) -> Outcome:
    """Optimise, with no evaluation. That there is no plan is an answer too."""
    clock, given = Deadline(), head_start.lessons
    lessons = None if given is None else list(given)
    try:
        result = run_request(replace(request, evaluate=False, assumptions=()), replace(head_start, lessons=lessons))
    except UnreachableError as error:
        cause = {"links": error.links, "demands": error.demands, "reachable": error.reachable}
        answer = CaseAnswer(seconds=clock.elapsed, verdict={"status": "unreachable", "reason": str(error), **cause})
    except NoPlanError as error:
        answer = CaseAnswer(seconds=clock.elapsed, verdict={"status": "no-plan", "reason": str(error)})
    else:
        several = over_periods(request)
        content = as_stored(result) if several or result.optical or result.candidates else {}
        answer = CaseAnswer(
            plan=result.plan,
            seconds=result.seconds,
            risk=result.risk,
            searched=among(content, _OF_THE_SEARCH + _OF_ALL_PERIODS * several),
            later=tuple(period.plan for period in result.later),
        )
    learnt = (lessons or [])[len(given or ()) :]
    return replace(answer, lessons=lessons_to_outcome(learnt, request.problem)).to_outcome()


def _evaluate(request: Request, plan: Plan, risk: RiskOutcome | None) -> Outcome:
    """A study with a work limit must repeat, so its evaluations take no clock unless they were given one."""

    def until(**stop: float) -> Result:
        result = result_of(replace(request, evaluation={**request.evaluation, **stop}), plan, 0.0, risk)
        if result.risk is None or (found := result.survivability) is None:
            return result
        return replace(
            result, risk=replace(result.risk, hazard=found.hazard, policy=found.policy, goodness=found.goodness)
        )

    if request.evaluation.keys() & STOPS:
        return {"result": as_stored(until())}
    links = len(plan.network.fibres or plan.network.links)
    most = next((n for n in range(1, links) if comb(links, n + 1) > REPEATABLE_STATES), links)
    result = until(max_failures=most)
    if result.survivability is not None and result.survivability.unvisited > REPEATABLE_TOLERANCE:
        result = until(tolerance=REPEATABLE_TOLERANCE)
    return {"result": as_stored(result)}


def _unnamed(network: Network) -> Network:
    return replace(network, name="", assumptions=())
