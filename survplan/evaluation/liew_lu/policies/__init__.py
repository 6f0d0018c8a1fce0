"""What the network does in a state. A policy is one module here and one line in ``POLICIES``."""

from importlib import import_module
from typing import TYPE_CHECKING

from survplan.model.errors import InputError, did_you_mean
from survplan.model.problem import Problem

if TYPE_CHECKING:
    from survplan.evaluation.liew_lu.policies.base import Policy
    from survplan.evaluation.liew_lu.traffic import DesignTraffic

POLICIES = {
    "none": ("stored", "dedicated_only"),
    "planned": ("stored", "planned"),
    "restore": ("rerouting", "Restore"),
    "reroute": ("rerouting", "Reroute"),
    "mixed": ("rerouting", "Mixed"),
    "igp": ("igp", "Igp"),
    "connectivity": ("connectivity", "Connectivity"),
}
"""Module and maker. They load on use, since most need the compiler."""


def default_policy(problem: Problem) -> str:
    """The simplest policy under which every demand does what its scheme says."""
    if problem.follows_metrics:
        return "igp"
    classes = {demand.service_class for demand in problem.network.demands if demand.volume > 0} or {None}
    protections = [problem.protection(service_class) for service_class in classes]
    if not any(protection.restores for protection in protections):
        return "planned" if any(protection.preplans for protection in protections) else "none"
    if all(protection.restores and not protection.frees for protection in protections):
        return "restore"
    all_freed = all(protection.frees and not protection.on_links for protection in protections)
    return "reroute" if all_freed and not problem.network.standby else "mixed"


def policy_of(problem: Problem, asked: str | None) -> str:
    """The one that is asked for, else the default. What a plan under metrics has planned is what its routers do."""
    as_planned = asked is None or (problem.follows_metrics and asked in ("planned", "mixed"))
    return default_policy(problem) if as_planned else str(asked)


def check_policy(name: str) -> None:
    """Refuse an unknown name."""
    if name not in POLICIES:
        raise InputError(f'--policy is "{name}"; choose from {", ".join(POLICIES)}.' + did_you_mean(name, POLICIES))


def policy_for(name: str, traffic: "DesignTraffic") -> "Policy":
    """Prepare a policy for many states."""
    module, maker = POLICIES[name]
    return getattr(import_module(f"{__name__}.{module}"), maker)(traffic)
