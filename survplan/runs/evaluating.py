"""From the keywords of ``evaluate`` to a checked request, and that request within its time."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from os import PathLike
from typing import Any

from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import check_policy
from survplan.formats.hazard_file import hazard_from_dict, read_hazard
from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.model.evaluation.hazards import Cuts, Hazard, HazardPart, Independent, PoissonCuts, Storm
from survplan.model.evaluation.settings import EvaluationSettings, Spread
from survplan.model.flags import among, given_options
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import Network
from survplan.model.problem import Problem, check_limits, default_failures, default_scheme, failure_kinds, flag
from survplan.model.problem.schemes import IGP
from survplan.model.results.evaluation import Evaluation
from survplan.model.validation import refuse
from survplan.runs.evaluation_steps import EvaluationRequest, run_evaluation
from survplan.runs.options import EVALUATION_OPTIONS, SEARCH_OPTIONS
from survplan.runs.scheme_choice import network_clashes, pinning_flags
from survplan.runtime.clock import Deadline

WRAPPING_UP = 0.06
"""The share of the time that is kept for deriving the figures."""
WRAPPING_UP_PER_DEMAND = 1e-4
"""The least seconds that are kept, at the speed of one ordinary core."""

BY_METRICS = (
    "The network has IGP metrics, so its traffic takes the shortest paths, as its routers send it. For pinned paths "
    "with the best restoration, give --policy restore."
)
_HAZARD_FLAGS: dict[str, Callable[[Any, Network], HazardPart]] = {
    "link_probability": lambda p, network: Independent(fibres=p) if network.fibres else Independent(links=p),
    "rho": lambda rho, _: Storm(rho=rho),
    "cuts": lambda count, _: Cuts(count=count),
    "mean_cuts": lambda mean, _: PoissonCuts(mean=mean),
}
FOR_PLANS = EVALUATION_OPTIONS | among(SEARCH_OPTIONS, ("seed", "threads"))
"""What ``evaluate`` takes for a plan."""


def audited_problem(network: Network, policy: str | None, **options: Any) -> tuple[Problem, tuple[str, ...]]:
    """How a bare network is taken to route, and a sentence on that where it has metrics.

    It follows its metrics unless a policy, rings and APS, or a flag that only suits pinned paths says otherwise.
    """
    if not network.links:
        advice = " It has only fibres: `survplan plan` lights links over them, and evaluates the result."
        raise InputError(f"Cannot evaluate {network.name}: it has no links." + advice * bool(network.modes))
    kinds = failure_kinds(options.pop("failures")) if "failures" in options else default_failures(network)
    problem = Problem(network=network, failures=kinds, **options)
    check_limits(problem)
    clashes, by_default = list(network_clashes(problem)), default_scheme(network) == IGP
    flags = pinning_flags(problem)
    if asked := (policy == "igp" and not network.standby):
        clashes += [f"--policy igp pins no paths, so it does not go with {name}." for name in flags]
    refuse("Cannot use these settings", clashes)
    routers = replace(problem, scheme=IGP, metrics="keep", free_routes=any(k.routes for k in network.demands))
    if asked:
        return routers, ()
    if not by_default or policy not in (None, "connectivity"):
        return problem, ()
    if reasons := flags + ["the network's rings and APS"] * bool(network.standby):
        return problem, (f"The audit pins paths, and follows no IGP metrics, because of {' and '.join(reasons)}.",)
    return routers, (BY_METRICS,)


def evaluation_of(plan: Plan, request: EvaluationRequest, clock: Deadline, *, bare: bool = False) -> Evaluation:
    """What the ``clock`` has used already counts against the evaluation's time."""
    seconds, least_kept = request.settings.seconds, WRAPPING_UP_PER_DEMAND * len(plan.network.demands)
    deadline = Deadline(min(seconds * (1 - WRAPPING_UP), seconds - least_kept) - clock.elapsed)
    return run_evaluation(plan, request, deadline, bare=bare)


def evaluation_request(network: Network, **options: Any) -> EvaluationRequest:
    """Refuses now whatever ``evaluate`` would refuse for a plan of this network."""
    from survplan.evaluation.liew_lu.hazards import state_space

    options = given_options(options, FOR_PLANS)

    def fields_for(record: type) -> dict[str, Any]:
        return among(options, [field.name for field in fields(record)])

    markov = markov_settings(options)
    hazard = _hazard(network, options.get("hazard"), among(options, _HAZARD_FLAGS))
    spread = Spread(**fields_for(Spread))
    settings = EvaluationSettings(**fields_for(EvaluationSettings))
    if settings.policy is not None:
        check_policy(settings.policy)
    goodness_of(network, settings.goodness)
    space = state_space(network, hazard, cut_km_years=markov.cut_km_years, mttr_hours=markov.mttr_hours)
    return EvaluationRequest(settings, space, markov if options.get("markov", True) else None, spread)


def markov_settings(options: Mapping[str, Any]) -> MarkovSettings:
    """Those that are given as ``markov``, under those that are given one by one."""
    chosen = options.get("markov", True)
    if not isinstance(chosen, bool | MarkovSettings):
        raise InputError(f"markov is {chosen!r}; give True, False or MarkovSettings.")
    own = among(options, [field.name for field in fields(MarkovSettings)])
    return replace(chosen if isinstance(chosen, MarkovSettings) else MarkovSettings(), **own)


def _hazard(network: Network, given: Any, flags: Mapping[str, Any]) -> Hazard:
    """A file's hazards and those of the flags are independent of each other. With neither, the network's data apply."""
    parts = {flag(name): _HAZARD_FLAGS[name](value, network) for name, value in flags.items()}
    if problems := [f"{place}: {problem}" for place, part in parts.items() for problem in part.problems(network)]:
        raise InputError.listing("Cannot use this hazard", problems)
    if given is None:
        return Hazard(parts=tuple(parts.values())) if parts else Hazard()
    hazard = read_hazard(given, network) if isinstance(given, str | PathLike) else hazard_from_dict(given, network)
    # A file's name, and its word that it is a share of time, do not cover the flags.
    return Hazard(parts=(*hazard.parts, *parts.values())) if parts else hazard
