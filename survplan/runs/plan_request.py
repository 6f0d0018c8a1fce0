"""From the keywords of ``plan`` to a checked request, with nothing solved."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from os import PathLike
from typing import Any

from survplan.evaluation.as_built import MOST_PAIRS
from survplan.formats.blanks import within_pairs
from survplan.formats.failure_sets import listed_failures
from survplan.formats.hazard_file import hazard_content
from survplan.formats.options import READ_OPTIONS
from survplan.formats.sndlib.model import sndlib_model
from survplan.model.errors import InputError, some_of
from survplan.model.evaluation.settings import DEFAULT_TOLERANCE, STOPS
from survplan.model.flags import among, given_options
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import Network, igp_metrics, link_lengths
from survplan.model.network.path_limits import FIBRE_MS_PER_KM
from survplan.model.problem import (
    MEASURES,
    DemandLimits,
    Problem,
    SearchOptions,
    Targets,
    check_limits,
    check_scopes,
    default_failures,
    failure_kinds,
    floors_of,
    service_order,
    targets_of,
)
from survplan.model.problem.horizon import Horizon
from survplan.planning.posing.refusals import check_problem
from survplan.runs.evaluating import evaluation_request, markov_settings
from survplan.runs.options import EVALUATION_OPTIONS, HORIZON_OPTIONS, OPTIONS, SEARCH_OPTIONS
from survplan.runs.reading import read
from survplan.runs.request import Request
from survplan.runs.scheme_choice import check_combinations, with_default_scheme, with_metrics_decided

EVAL_TIME = 15.0
NO_TARGET = "No target was given, so the plan is for S_min = 1 with best effort: all that stays connected is restored."
UNFAILING = "No failure is planned for: the plan carries all traffic with nothing failed, and promises no more."
IGNORED = "Scheme none is the unprotected network, so targets and budgets are ignored; diversity would aim for them."


def plan_request(source: Any, **options: Any) -> Request:
    """Read the network and refuse whatever the run would refuse. None stands for an option's default.

    For a Network that was read with an ``sndlib_model``, give that option again to have the options that it implies.
    """
    given = with_implied(given_options(options, OPTIONS, ("start", "output")))
    search, horizon = SearchOptions(**among(given, SEARCH_OPTIONS)), Horizon(**among(given, HORIZON_OPTIONS))
    if "failures" in given:
        given["failures"] = _failure_kinds(given)
    problem = Problem(targets=targets_in(given), **among(given, [field.name for field in fields(Problem)]))
    with within_pairs(problem.failures, MOST_PAIRS):
        network = read(source, **among(given, READ_OPTIONS))
    problem = replace(
        problem,
        network=network,
        failures=given.get("failures", default_failures(network)),
        listed_failures=listed_failures(given.get("failure_set", ()), network),
    )
    check_scopes(problem)
    chosen: tuple[str, ...] = ()
    if "scheme" not in given:
        problem, chosen = with_default_scheme(problem, sndlib_model="sndlib_model" in given)
    problem = with_metrics_decided(problem)
    check_combinations(problem)
    check_limits(problem)
    horizon.check(network)
    problem, aimed = _with_default_target(problem)
    problem, delayed = _with_implied_delay(problem, markov_settings(given))
    assumptions: tuple[str, ...] = (*chosen, *aimed, *_on_failures(problem), *horizon.assumptions(network), *delayed)
    assumptions += (*_on_lengths(problem), *_on_metrics(problem))
    check_problem(problem, search)
    evaluate, evaluation = given.get("evaluate", True), among(given, EVALUATION_OPTIONS)
    if evaluate or problem.targets.on_risk:
        evaluation = _evaluation(network, problem.targets, evaluation)
    return Request(
        problem=problem,
        options=search,
        horizon=horizon,
        evaluation=evaluation,
        evaluate=evaluate,
        assumptions=assumptions,
    )


def targets_in(options: Mapping[str, Any]) -> Targets:
    """Those given by their own keywords, and those given by name."""
    return targets_of(among(options, MEASURES), options.get("target", ()))


def with_implied(given: Mapping[str, Any]) -> dict[str, Any]:
    """What an SNDlib model implies gives way to the given options, and its target to any other question."""
    implied = sndlib_model(given["sndlib_model"]).settings if "sndlib_model" in given else {}
    if "s_min" in implied and (targets_in(given) or "maximize" in given):
        del implied["s_min"]
    return {**implied, **given}


def _failure_kinds(given: Mapping[str, Any]) -> tuple[str, ...]:
    """A blank, as from a shell's unset variable, must not pass for ``none``."""
    kinds = given["failures"]
    if isinstance(kinds, str) and not kinds.strip(", ") and not given.get("failure_set"):
        raise InputError(f"--failures {kinds!r} selects no failure; give links or nodes, or none to plan for none.")
    return failure_kinds(kinds)


def _on_failures(problem: Problem) -> tuple[str, ...]:
    if problem.failures or problem.listed_failures or not problem.aims or problem.targets.on_risk:
        return ()
    if problem.maximize is not None:
        raise InputError(f"--maximize {problem.maximize} has nothing to measure with --failures none.")
    return (UNFAILING,)


def _on_metrics(problem: Problem) -> tuple[str, ...]:
    """What was assumed of the file's metrics, unless all are chosen afresh, and the order of service."""
    if not problem.follows_metrics:
        overloaded = [node.id for node in problem.network.nodes if node.igp_overload]
        sentence = f"Pinned paths may pass through {some_of(overloaded)}: igp_overload binds --scheme igp alone."
        return (sentence,) * bool(overloaded)
    afresh = problem.metrics == "tune" and problem.max_metric_changes is None
    return (*(() if afresh else igp_metrics(problem.network)[1]), *service_order(problem).assumptions)


def _with_default_target(problem: Problem) -> tuple[Problem, tuple[str, ...]]:
    """The problem to solve, and a sentence if its targets are not those that were given."""
    asked = bool(problem.targets or problem.maximize or floors_of(problem.network))
    if not problem.aims:
        plain = replace(problem, targets=Targets(), budget=None, maximize=None)
        return (plain, (IGNORED,)) if asked else (replace(plain, best_effort=True), ())
    if asked:
        return problem, ()
    fails = bool(problem.failures or problem.listed_failures)
    return replace(problem, targets=Targets(s_min=1.0), best_effort=True), (NO_TARGET,) * fails


def _with_implied_delay(problem: Problem, markov: MarkovSettings) -> tuple[Problem, tuple[str, ...]]:
    """No packet is quicker than its path, so ``--max-delay-seconds`` limits the paths too.

    Where a link has no delay of its own, the Markov measures may take another speed of light than the planner does.
    """
    if markov.max_delay_seconds is None:
        return problem, ()
    slower = markov.propagation_us_per_km / (1000 * FIBRE_MS_PER_KM)
    slowest = max((slower if link.delay_ms is None else 1.0 for link in problem.network.links), default=1.0)
    most = float(f"{1000 * markov.max_delay_seconds / slowest:.12g}") if slowest else math.inf
    normal, failed = problem.max_delay_ms, problem.max_delay_ms_failed
    if not most < 1e15 or next((limit for limit in (failed, normal) if limit is not None), math.inf) <= most:
        return problem, ()
    sentence = (
        f"--max-delay-seconds is planned for as a limit of {most:g} ms on every path. A demand may still fail it: time "
        "in queues comes on top, and its own max_delay_ms_failed comes first."
    )
    normal = most if normal is None else min(normal, most)
    return replace(problem, max_delay_ms=normal, max_delay_ms_failed=failed and most), (sentence,)


def _on_lengths(problem: Problem) -> tuple[str, ...]:
    """What was assumed of the links' lengths, if a limit rests on them."""
    network, limits = problem.network, DemandLimits(problem)
    if not (assumed := link_lengths(network)[1]):
        return ()
    of_km = {"max_km", "max_delay_ms"} if any(link.delay_ms is None for link in network.links) else {"max_km"}
    bounds = (bound for k in network.demands for bound in (*limits.working(k).bounds, *limits.in_failure(k).bounds))
    return assumed if any(limit in of_km for limit, _ in bounds) else ()


def _evaluation(network: Network, targets: Targets, options: dict[str, Any]) -> dict[str, Any]:
    if not options.keys() & STOPS:
        options = options | {"eval_time": EVAL_TIME}
    checked = evaluation_request(network, **options)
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
