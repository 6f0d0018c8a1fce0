"""Plans side by side, under one hazard and one set of failures."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from survplan.formats.failure_sets import listed_failures
from survplan.model.design import Plan
from survplan.model.errors import some_of
from survplan.model.network import Network, RiskGroup
from survplan.model.problem import DemandLimits, Failure, failure_kinds, flag
from survplan.model.problem.schemes import DEFAULT_SCHEME
from survplan.model.results.study import Case
from survplan.planning.posing.task import HeadStart
from survplan.runs.request import Request
from survplan.studies.cases import Cases, checked
from survplan.studies.jobs import CaseAnswer, failing_as, solving
from survplan.studies.keeping import judged, judging, unproven
from survplan.studies.marks import against, cumulative
from survplan.studies.options import evaluation_within
from survplan.studies.store import Outcome

Members = TypeVar("Members", RiskGroup, Failure)
SHARED_DATA = (
    "The plans' networks differ in risk groups or failure data. All are judged with every plan's risk groups, and "
    "with the failure data of the first plan that has each element."
)


def plan_each(cases: Cases, requests: Mapping[str, Request]) -> list[Case]:
    """One network under several schemes, which are the names. Each search has its whole limit."""

    def finish(name: str, outcome: Outcome) -> None:
        cases.conclude(name, requests[name], CaseAnswer.of(outcome, requests[name]), scheme=name)

    for name, request in requests.items():
        cases.runner.add(solving(name, cases.for_workers(request), HeadStart()), partial(finish, name))
    return _side_by_side(cases, requests)


def judge_each(
    cases: Cases, plans: Mapping[str, Plan], requests: Mapping[str, Request], earlier: Mapping[str, float]
) -> list[Case]:
    """A plan keeps its own cost and bound, on top of what its ``earlier`` steps cost.

    Under failures or a hazard that it was not made for, it may miss its targets.
    """

    def finish(name: str, answer: CaseAnswer) -> None:
        plan = plans[name]
        own = {key: getattr(plan, key) for key in ("status", "cost", "bound", "gap", "value")}
        own |= cumulative(plan, earlier[name]) if earlier[name] else {}
        answer = replace(answer, risk=unproven(plan.problem) if requests[name].evaluate else None)
        cases.conclude(name, requests[name], answer, trusted=True, **own | dict(answer.verdict))

    def finish_judged(name: str, outcome: Outcome) -> None:
        finish(name, CaseAnswer.of(outcome, requests[name]))

    for name, plan in plans.items():
        request = requests[name]
        if request.problem.planned_failures() == plan.failures:
            finish(name, judged(plan.answering(network=request.network)))
        else:
            cases.runner.add(judging(name, request, plan), partial(finish_judged, name))
    return _side_by_side(cases, plans)


def requests_to_judge(plans: list[Plan], options: Mapping[str, Any]) -> list[Request]:
    """The hazard and the failure sets are checked against the first plan's network. The others take what they have."""
    kinds = None if options.get("failures") is None else failure_kinds(options["failures"])
    sets = listed_failures(options.get("failure_set") or (), plans[0].network)
    grounds = _on_common_ground(plans, kinds, sets)
    plain = {"best_effort": True, "scheme": DEFAULT_SCHEME, "periods": 1}  # Only the evaluation's options are in doubt.
    planned = kinds if kinds is not None else plans[0].problem.failures
    first = checked(grounds[0].network, {**plain, **options, "failures": planned})
    evaluation = {**first.evaluation, "seed": first.options.seed}
    return [
        replace(
            request,
            options=replace(request.options, threads=first.options.threads),
            evaluation=evaluation_within(evaluation, request.network),
            evaluate=first.evaluate,
        )
        for request in grounds
    ]


def unlike_limits(plans: Mapping[str, Plan]) -> Iterator[str]:
    """A sentence for each way in which a plan was held to other limits than the first, and so is no fair rival."""
    (first, base), *others = ((name, plan.problem) for name, plan in plans.items())
    limits = DemandLimits(base)
    usual = {demand.id: (limits.working(demand), limits.in_failure(demand)) for demand in base.network.demands}
    for name, problem in others:
        limits = DemandLimits(problem)
        shared = (demand for demand in problem.network.demands if demand.id in usual)
        if unlike := [k.id for k in shared if (limits.working(k), limits.in_failure(k)) != usual[k.id]]:
            yield (
                f'The path limits of "{name}" differ from those of "{first}" for {some_of(unlike, 3)}. Each plan is '
                "judged by its own, so a part of the difference in cost may be the price of those limits."
            )
        for key in ("max_utilization", "max_utilization_failed"):
            if (own := getattr(problem, key)) != getattr(base, key):
                yield f'"{name}" was made with {flag(key)} {own:g}, and "{first}" with {getattr(base, key):g}.'


def _on_common_ground(plans: Sequence[Plan], kinds: tuple[str, ...] | None, sets: Sequence[Failure]) -> list[Request]:
    """Each plan's problem with the failures of them all, or of ``kinds``, and with these ``sets`` beside them."""
    theirs = [] if kinds is not None else [failure for plan in plans for failure in plan.problem.listed_failures]
    listed = {failure.id: failure for failure in (*theirs, *sets)}
    if kinds is None:
        kinds = tuple(dict.fromkeys(kind for plan in plans for kind in plan.problem.failures))
    networks = [plan.network for plan in plans]
    groups = _joined(group for network in networks for group in network.risk_groups)
    requests = []
    for plan, own in zip(plans, networks, strict=True):
        network = replace(failing_as(own, networks), risk_groups=_within(groups, own))
        problem = replace(plan.problem, network=network, failures=kinds, listed_failures=_within(listed.values(), own))
        if problem.planned_failures() != plan.failures:  # What it reached within its budget no longer holds.
            problem = replace(problem, budget=None, maximize=None)
        requests.append(Request(problem=problem, options=plan.options, assumptions=(SHARED_DATA,) * (network != own)))
    return requests


def _side_by_side(cases: Cases, names: Iterable[str]) -> list[Case]:
    cases.runner.drain()
    found = [cases.done[name] for name in names]
    first = next((case for case in found if case.plan is not None), None)
    return [against(case, first or case) for case in found]


def _joined(groups: Iterable[RiskGroup]) -> list[RiskGroup]:
    """Groups of one id become one, as a plan without some link has lost it from its groups too."""
    found: dict[str, RiskGroup] = {}
    for group in groups:
        first = found.get(group.id, group)
        links, nodes, fibres = (
            tuple(dict.fromkeys((*getattr(first, k), *getattr(group, k)))) for k in ("links", "nodes", "fibres")
        )
        found[group.id] = replace(first, links=links, nodes=nodes, fibres=fibres)
    return list(found.values())


def _within(sets: Iterable[Members], network: Network) -> tuple[Members, ...]:
    kept = (
        replace(
            one,
            links=tuple(link for link in one.links if link in network.link_index),
            nodes=tuple(node for node in one.nodes if node in network.node_index),
            fibres=tuple(fibre for fibre in one.fibres if fibre in network.fibre_index),
        )
        for one in sets
    )
    return tuple(one for one in kept if one.links or one.nodes or one.fibres)
