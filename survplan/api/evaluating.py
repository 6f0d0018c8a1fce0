"""``evaluate``: how a plan, or a network as it stands, behaves under failures."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from os import PathLike
from typing import Any

from survplan.api.reading import load
from survplan.evaluation.as_built import MOST_PAIRS, bare_plan
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import check_policy
from survplan.formats.blanks import within_pairs
from survplan.formats.hazard_file import hazard_from_dict, read_hazard
from survplan.formats.options import READ_OPTIONS
from survplan.model.design import Plan
from survplan.model.errors import InputError, refuse_unknown_options
from survplan.model.evaluation.hazards import Cuts, Hazard, Independent, Part, PoissonCuts, Storm
from survplan.model.evaluation.settings import EvaluationSettings
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import Network
from survplan.model.problem import DEFAULT_FAILURES, Problem, failure_kinds, flag
from survplan.model.results.evaluation import Evaluation
from survplan.model.results.uncertainty import Spread
from survplan.runs.evaluation_steps import EvaluationRequest, run_evaluation
from survplan.runs.inputs import input_paths
from survplan.runs.plan_folder import evaluation_content, plan_folder, write_results
from survplan.runs.provenance import provenance
from survplan.runtime.clock import Deadline, catching_interrupts
from survplan.runtime.progress import notice
from survplan.verifier.ledger import Ledger
from survplan.verifier.verdict import verify_plan

WRAPPING_UP = 0.06
"""The share of the time that is kept for deriving the figures."""

_HAZARD_FLAGS: dict[str, Callable[[Any], Part]] = {
    "link_probability": lambda chance: Independent(links=chance),
    "rho": lambda rho: Storm(rho=rho),
    "cuts": lambda count: Cuts(count=count),
    "mean_cuts": lambda mean: PoissonCuts(mean=mean),
}
_FOR_BARE_NETWORKS = ("failures", "stub_release", "aps")


def _names(settings: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(settings))


OPTIONS = (*_HAZARD_FLAGS, "hazard", *_names(EvaluationSettings), "markov", *_names(MarkovSettings), *_names(Spread))
"""What ``evaluate`` takes for a plan, and so what ``plan`` can pass on."""


def evaluate(
    source: Plan | Network | str | PathLike[str], *, output: str | PathLike[str] | None = None, **options: Any
) -> Evaluation:
    """Cosares' measures, the Liew-Lu function and the Markov measures, with no optimisation.

    ``source`` is a plan, a network with installed capacity, or a file with either. Options are the flags of
    ``survplan evaluate`` with underscores. ``hazard`` is a file or its content as a dict, ``service_level`` a pair
    such as ``(0.9, 0.999)``, and ``markov=False`` skips the Markov measures. Ctrl-C returns what is known so far.
    Files are written only if ``output`` names a folder.
    """
    given = dict(options)
    reading = _take(options, READ_OPTIONS)
    bare = {name: value for name in _FOR_BARE_NETWORKS if (value := options.pop(name, None)) is not None}
    kinds = failure_kinds(bare.get("failures", DEFAULT_FAILURES))
    with within_pairs(kinds, MOST_PAIRS):
        loaded, clock = load(source, **reading), Deadline()
    if isinstance(loaded, Plan):
        if bare:
            raise InputError("A plan has its own failures, stub release and APS; those options are for a bare network.")
        _check_plan(loaded, source)
        plan = loaded
    else:
        bare["failures"] = kinds
        plan = bare_plan(Problem(network=loaded, **bare))
    request = _request(plan.network, {"seed": plan.options.seed} | _given(options))
    origin = provenance("evaluate", source, plan.network, given, {})
    with plan_folder(output, input_paths([source], given), "evaluation") as folder, catching_interrupts():
        deadline = Deadline(request.settings.seconds * (1 - WRAPPING_UP) - clock.elapsed)
        evaluation = replace(
            run_evaluation(plan, request, deadline, bare=not isinstance(loaded, Plan)), provenance=origin
        )
        if folder is not None:
            write_results(folder, evaluation.plan or plan, evaluation_content(evaluation))
    return evaluation


def evaluation_request(network: Network, **options: Any) -> EvaluationRequest:
    """Refuses now whatever ``evaluate`` would refuse for a plan of this network."""
    return _request(network, _given(options))


def _check_plan(plan: Plan, source: object) -> None:
    """Any plan's paths must make sense. One from a file is verified as well."""
    in_memory = isinstance(source, Plan)
    if problems := Ledger(plan).trace.problems:
        raise InputError.listing(f"Cannot evaluate {'this plan' if in_memory else source}", problems)
    if not in_memory and not (verdict := verify_plan(plan)).ok:
        notice(
            f"This plan does not pass `survplan verify`, so its stored measures may flatter it. {verdict.violations[0]}"
        )


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not None, after refusing unknown ones."""
    refuse_unknown_options(options, OPTIONS, (*_FOR_BARE_NETWORKS, *READ_OPTIONS))
    return {name: value for name, value in options.items() if value is not None}


def _take(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove these from the options, and return those that were there."""
    return {name: options.pop(name) for name in names if name in options}


def _request(network: Network, options: dict[str, Any]) -> EvaluationRequest:
    from survplan.evaluation.liew_lu.hazards import state_space

    chosen = options.pop("markov", True)
    if not isinstance(chosen, bool | MarkovSettings):
        raise InputError(f"markov is {chosen!r}; give True, False or MarkovSettings.")
    changes = _take(options, _names(MarkovSettings))
    markov = replace(chosen if isinstance(chosen, MarkovSettings) else MarkovSettings(), **changes)
    hazard = _hazard(network, options.pop("hazard", None), _take(options, _HAZARD_FLAGS))
    spread = Spread(**_take(options, _names(Spread)))
    settings = EvaluationSettings(**options)
    if settings.policy is not None:
        check_policy(settings.policy)
    goodness_of(network, settings.goodness)
    space = state_space(network, hazard, cut_km_years=markov.cut_km_years, mttr_hours=markov.mttr_hours)
    return EvaluationRequest(settings, space, markov if chosen else None, spread)


def _hazard(network: Network, given: Any, flags: Mapping[str, Any]) -> Hazard:
    """A file's hazards and those of the flags are independent of each other. With neither, the network's data apply."""
    parts = {flag(name): _HAZARD_FLAGS[name](value) for name, value in flags.items()}
    if problems := [f"{place}: {problem}" for place, part in parts.items() for problem in part.problems(network)]:
        raise InputError.listing("Cannot use this hazard", problems)
    if given is None:
        return Hazard(parts=tuple(parts.values())) if parts else Hazard()
    hazard = read_hazard(given, network) if isinstance(given, str | PathLike) else hazard_from_dict(given, network)
    # A file's name, and its word that it is a share of time, do not cover the flags.
    return Hazard(parts=(*hazard.parts, *parts.values())) if parts else hazard
