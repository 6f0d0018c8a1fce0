"""What the network does in a state. A policy is one module here and one line in ``POLICIES``."""

from importlib import import_module
from typing import TYPE_CHECKING

from survplan.model.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from survplan.evaluation.liew_lu.policies.base import Policy
    from survplan.evaluation.liew_lu.traffic import Traffic

POLICIES = {
    "none": ("stored", "dedicated_only"),
    "planned": ("stored", "planned"),
    "restore": ("rerouting", "Restore"),
    "reroute": ("rerouting", "Reroute"),
    "igp": ("igp", "Igp"),
    "connectivity": ("connectivity", "Connectivity"),
}
"""Module and maker. They load on use, since most need the compiler."""

_FOR_SCHEME = {"path": "restore", "reroute": "reroute", "none": "none", "diversity": "none"}


def default_policy(scheme: str) -> str:
    """The policy that a scheme stands for."""
    return _FOR_SCHEME.get(scheme, "planned")


def check_policy(name: str) -> None:
    """Refuse an unknown name."""
    if name not in POLICIES:
        raise InputError(f'--policy is "{name}"; choose from {", ".join(POLICIES)}.' + did_you_mean(name, POLICIES))


def policy_for(name: str, traffic: "Traffic") -> "Policy":
    """Prepare a policy for many states."""
    module, maker = POLICIES[name]
    return getattr(import_module(f"{__name__}.{module}"), maker)(traffic)
