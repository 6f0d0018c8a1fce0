"""From the keywords of ``plan`` to a checked request, with nothing solved."""

from dataclasses import fields, replace
from os import PathLike
from typing import Any

from survplan.api import evaluating
from survplan.api.reading import read
from survplan.evaluation.as_built import MOST_PAIRS
from survplan.formats.blanks import within_pairs
from survplan.formats.failure_sets import listed_failures
from survplan.formats.hazard_file import hazard_content
from survplan.formats.options import READ_OPTIONS
from survplan.formats.sndlib_model import sndlib_model
from survplan.model.errors import refuse_unknown_options
from survplan.model.evaluation.settings import DEFAULT_TOLERANCE
from survplan.model.network import Network
from survplan.model.problem import (
    MEASURES,
    Problem,
    SearchOptions,
    Targets,
    check_scopes,
    failure_kinds,
    floors_of,
    share_of,
    targets_of,
)
from survplan.planning.posing.refusals import check_problem
from survplan.runs.request import Request

EVAL_TIME = 15.0
NO_TARGET = "No target was given, so the plan is for S_min = 1 with best effort: all that stays connected is restored."
IGNORED = "Scheme none is the unprotected network, so targets and budgets are ignored; diversity would aim for them."

_PROBLEM = tuple(field.name for field in fields(Problem) if field.name not in ("network", "targets", "listed_failures"))
_SEARCH = tuple(field.name for field in fields(SearchOptions))
_SWITCHES = ("best_effort", "stub_release", "free_routes", "fractional_modules")
_SHARES = ("gap", "max_utilization", "max_utilization_failed")
_OWN = (*MEASURES, "target", "failure_set", *_PROBLEM, *_SEARCH, "evaluate")
OPTIONS = tuple(dict.fromkeys((*_OWN, *READ_OPTIONS, *evaluating.OPTIONS)))
"""All that ``plan_request`` takes: the keywords of ``plan`` but for ``start`` and ``output``."""


def plan_request(source: Any, **options: Any) -> Request:
    """Read the network and refuse whatever the run would refuse. None stands for an option's default.

    For a Network that was read with an ``sndlib_model``, give that option again to have the settings it implies.
    """
    refuse_unknown_options(options, OPTIONS, ("start", "output"))
    given = {name: value for name, value in options.items() if value is not None}
    reading = {name: given.pop(name) for name in READ_OPTIONS if name in given}
    own = {name: given.pop(name) for name in _OWN if name in given}
    problem, search = _settings(
        own, sndlib_model(reading["sndlib_model"]).settings if "sndlib_model" in reading else {}
    )
    with within_pairs(problem.failures, MOST_PAIRS):
        network = read(source, **reading)
    problem = replace(problem, network=network, listed_failures=listed_failures(own.get("failure_set", ()), network))
    check_scopes(problem)
    problem, assumptions = _with_default_target(problem)
    check_problem(problem, search)
    evaluate = bool(own.get("evaluate", True))
    if evaluate or problem.targets.on_risk:
        given = _evaluation(network, problem.targets, given)
    return Request(problem=problem, options=search, evaluation=given, evaluate=evaluate, assumptions=assumptions)


def _settings(own: dict[str, Any], implied: dict[str, Any]) -> tuple[Problem, SearchOptions]:
    """What an SNDlib model implies gives way to the caller's options, and its target to any other question."""
    targets = targets_of({name: own[name] for name in MEASURES if name in own}, own.get("target", ()))
    if not targets and "maximize" not in own:
        targets = Targets(s_min=implied.get("s_min"))
    chosen = {name: value for name, value in (implied | own).items() if name in (*_PROBLEM, *_SEARCH)}
    for names, convert in ((_SWITCHES, bool), (_SHARES, share_of), (("failures",), failure_kinds)):
        chosen |= {name: convert(chosen[name]) for name in names if name in chosen}
    search = SearchOptions(**{name: chosen.pop(name) for name in _SEARCH if name in chosen})
    return Problem(targets=targets, **chosen), search


def _with_default_target(problem: Problem) -> tuple[Problem, tuple[str, ...]]:
    """The settings to plan with, and a sentence if their targets are not those that were given."""
    asked = bool(problem.targets or problem.maximize or floors_of(problem.network))
    if not problem.aims:
        plain = replace(problem, targets=Targets(), budget=None, maximize=None)
        return (plain, (IGNORED,)) if asked else (replace(plain, best_effort=True), ())
    if asked:
        return problem, ()
    return replace(problem, targets=Targets(s_min=1.0), best_effort=True), (NO_TARGET,)


def _evaluation(network: Network, targets: Targets, options: dict[str, Any]) -> dict[str, Any]:
    if not options.keys() & {"eval_time", "tolerance", "max_failures"}:
        options = options | {"eval_time": EVAL_TIME}
    checked = evaluating.evaluation_request(network, **options)
    if targets.on_risk:
        from survplan.evaluation.risk_judge import check_risk_targets

        check_risk_targets(network, checked.settings)
        # What the evaluator leaves unvisited counts as lost, so it must be small beside the loss allowed.
        fine = min(share * (1 - least) for share, least in targets.risks().values()) / 1e4
        if fine < DEFAULT_TOLERANCE and "eval_time" in options:
            options = {"tolerance": fine} | options
    if isinstance(options.get("hazard"), str | PathLike):
        options = options | {"hazard": hazard_content(options["hazard"])}
    return options
