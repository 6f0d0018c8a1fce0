"""A study's cases: all are checked first, and each is planned as soon as the one that it builds on has been."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from survplan.formats.network_json import item_to_dict
from survplan.model.design import TOLERANCE, Plan
from survplan.model.errors import MOST_PROBLEMS_SHOWN, InputError, shown, some_of
from survplan.model.network import SECTIONS, Network
from survplan.model.results.study import BASE, Case
from survplan.planning.posing.as_bought import outlay
from survplan.planning.posing.task import HeadStart
from survplan.runs.as_it_runs import as_it_runs
from survplan.runs.request import Request
from survplan.runs.scheme_choice import METRIC_OPTIONS
from survplan.studies.cases import Cases, checked
from survplan.studies.changes import CHANGES, changed
from survplan.studies.jobs import CaseAnswer, over_periods, problem_key, solving
from survplan.studies.keeping import keeping
from survplan.studies.marks import against, cumulative
from survplan.studies.options import beside, inherited, keywords, overlaid, without_reading
from survplan.studies.runner import PENDING
from survplan.studies.store import Outcome
from survplan.studies.study_file import StudyFile, WhatIf, by_parent
from survplan.verifier.ledger import Ledger

_OWN_STEPS = "The forecast is not followed, as some what-ifs keep the capacity of another case or build on it."


@dataclass(frozen=True)
class Posed:
    """A case's request, and the options that its own what-ifs inherit."""

    request: Request
    options: Mapping[str, Any]


def posed_cases(study: StudyFile, overrides: Mapping[str, Any]) -> dict[str, Posed]:
    """Every case on the network that it will have, but for the capacity that it inherits."""
    try:
        options = overlaid(keywords(study.plan, study.folder), overrides)
        posed = {BASE: _base(study, options)}
    except InputError as error:
        raise InputError(f"Cannot run {study.origin}: {error}", error.problems) from None
    problems: list[str] = []
    for what_if in study.ordered:
        if (parent := posed.get(what_if.parent)) is not None and len(problems) <= MOST_PROBLEMS_SHOWN:
            try:
                posed[what_if.name] = _posed(study, what_if, parent, parent.request.network)
            except InputError as error:
                problems += [f"what_if {shown(what_if.name)}: {problem}" for problem in error.problems]
    if problems:
        raise InputError.listing(f"Cannot run {study.origin}", problems)
    return posed


def _base(study: StudyFile, options: Mapping[str, Any]) -> Posed:
    """A study that takes its own steps from one case's capacity to the next has no use for a forecast's."""
    request = checked(beside(study.folder, study.network), options)
    if over_periods(request) and not request.horizon.given() and any(what_if.builds for what_if in study.what_ifs):
        options = {**options, "periods": 1}
        request = checked(request.network, without_reading(options))
        request = replace(request, assumptions=(*request.assumptions, _OWN_STEPS))
    return Posed(request, options)


def _posed(study: StudyFile, what_if: WhatIf, parent: Posed, network: Network) -> Posed:
    own = keywords({key: value for key, value in what_if.keys.items() if key not in CHANGES}, study.folder)
    network = changed(network, what_if.keys)
    options = inherited(parent.options, parent.request, network, own)
    request = checked(network, options)
    if what_if.builds and (over_periods(request) or over_periods(parent.request)):
        raise InputError(
            "after and replan = false take over the capacity of one period, so they do not go with a plan over "
            "several; give periods = 1, or let the case be planned afresh."
        )
    if not what_if.replan and request.problem.follows_metrics and not any(own.get(key) for key in METRIC_OPTIONS):
        request = replace(request, problem=replace(request.problem, metrics="keep", max_metric_changes=None))
    if not what_if.replan:
        problem = replace(request.problem, budget=None, maximize=None)
        request = replace(request, problem=problem, evaluate=request.evaluate or problem.targets.on_risk)
    return Posed(replace(request, unprotected=not what_if.builds), options)


@dataclass(frozen=True)
class _Handover:
    """What a finished case hands on. ``spent`` is what the cases before it paid."""

    answer: CaseAnswer
    outcome: Outcome
    spent: float


class WhatIfs:
    """Runs a study whose cases have been posed."""

    def __init__(self, cases: Cases, study: StudyFile, posed: Mapping[str, Posed]) -> None:
        self._cases, self._study, self._posed = cases, study, dict(posed)
        self._children = by_parent(study.what_ifs)

    def run(self) -> list[Case]:
        """The base, and then the what-ifs as they were written."""
        cases, request = self._cases, self._posed[BASE].request
        job = solving(BASE, cases.for_workers(request), HeadStart())
        cases.runner.add(job, partial(self._finish, WhatIf(name=BASE, keys={}), None))
        cases.runner.drain()
        base = cases.done[BASE]
        return [against(base, base), *(self._against(what_if, base) for what_if in self._study.what_ifs)]

    def _against(self, what_if: WhatIf, base: Case) -> Case:
        """A case that has the base's own capacity differs from it by no search."""
        case = against(self._cases.done[what_if.name], base)
        same = problem_key(self._posed[what_if.name].request) == problem_key(self._posed[BASE].request)
        kept = not what_if.replan and what_if.parent == BASE
        return case.marked(within_gaps=False) if case.cost is not None and (same or kept) else case

    def _begin(self, what_if: WhatIf, handover: _Handover) -> None:
        cases, name, old = self._cases, what_if.name, handover.answer.plan
        parent, then = self._posed[what_if.parent], partial(self._finish, what_if, handover)
        if handover.outcome == PENDING:
            return cases.runner.give(PENDING, then)
        if what_if.builds:
            if old is None:
                reason = f'It builds on "{what_if.parent}", which has no plan.'
                return cases.runner.give({"status": "skipped", "reason": reason}, then)
            try:
                self._posed[name] = _posed(self._study, what_if, parent, as_it_runs(old))
            except InputError as error:
                return cases.runner.give({"status": "error", "reason": " ".join(error.problems)}, then)
        request = cases.for_workers(self._posed[name].request)
        if old is not None and not what_if.replan:
            return cases.runner.add(keeping(name, request, old), then)
        if not what_if.builds and problem_key(request) == problem_key(parent.request):
            return cases.runner.give(handover.outcome, then)
        start = old
        if old and what_if.builds:
            start = replace(old, modules={}, node_modules={}, lightpaths=(), fibre_pairs={})
        elif over_periods(request) or over_periods(parent.request):
            start = None
        return cases.runner.add(solving(name, request, HeadStart(start=start)), then)

    def _finish(self, what_if: WhatIf, handover: _Handover | None, outcome: Outcome) -> None:
        request = self._posed[what_if.name].request
        answer, spent = CaseAnswer.of(outcome, request), 0.0
        before, network = self._posed[what_if.parent].request.network, request.network
        removed = [demand for demand in before.demands if demand.id not in network.demand_index]
        marks: dict[str, Any] = {
            "description": what_if.description,
            "changes": _plain(what_if.keys),
            "replan": what_if.replan,
            "after": what_if.after,
            "added_cost": None,
            "removed_demands": [demand.id for demand in removed],
        }
        if (plan := answer.plan) is not None:
            marks |= _carried(plan)
            if what_if.builds and handover is not None and (old := handover.answer.plan) is not None:
                spent = handover.spent + outlay(old)
                marks |= cumulative(plan, spent)
                added = marks["cost"] - handover.spent - old.cost
                marks["added_cost"] = added if abs(added) > 1e-12 * marks["cost"] else 0.0
            if not what_if.replan and marks["not_carried"] and "status" not in answer.verdict:
                marks |= {"status": "missed", "reason": "Best effort leaves out demands that have no route."}
            if gone := [k.id for k in removed if not {k.source, k.target} <= network.node_index.keys()]:
                lost = sum(before.demands[before.demand_index[k]].volume for k in gone)
                marks["removed_site_share"] = share = lost / sum(demand.volume for demand in before.demands)
                said = marks.get("reason") or answer.verdict.get("reason", "")
                marks["reason"] = (
                    f"No plan could save the {share:.1%} of the traffic that ends at a removed node, so it is in no "
                    f"figure: {some_of(gone, 3)}. {said}".strip()
                )
        for child in self._children.get(what_if.name, ()):
            self._begin(child, _Handover(answer, outcome, spent))
        self._cases.conclude(what_if.name, request, answer, **marks)


def _carried(plan: Plan) -> dict[str, Any]:
    """The share of the traffic that arrives with nothing failed, and per demand the volume that does not."""
    routed = Ledger(plan).routed.tolist()
    lacking = {demand.id: demand.volume - amount for demand, amount in zip(plan.network.demands, routed, strict=True)}
    short = {k.id: lacking[k.id] for k in plan.network.demands if lacking[k.id] > TOLERANCE * k.volume}
    return {"carried": 1 - sum(short.values()) / sum(k.volume for k in plan.network.demands), "not_carried": short}


def _plain(value: Any) -> Any:
    """A what-if's keys as JSON, whatever Python objects they hold."""
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if type(value) in SECTIONS.values():
        return item_to_dict(value)
    return value if isinstance(value, str | int | float | None) else str(value)
