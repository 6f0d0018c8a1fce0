"""What a sweep can vary, and which way each makes the problem harder."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from survplan.model.errors import InputError, did_you_mean, shown
from survplan.model.flags import among, given_options
from survplan.model.network import Network
from survplan.model.problem import MEASURES, DemandLimits, Problem, targets_of
from survplan.runs.evaluating import markov_settings
from survplan.runs.options import DEFAULTS, LIMIT_OPTIONS, OPTIONS
from survplan.studies.values import spelled, values_of

SCALE, BUDGET = "scale_demand", "budget"
_STRETCH = "max_stretch"
_PATH_LIMITS = tuple(name for name, option in LIMIT_OPTIONS.items() if not option.is_switch)
_LIMITS = (BUDGET, "max_utilization", "max_utilization_failed", *_PATH_LIMITS, "max_metric_changes", "max_bypass")
_EASING = (*_LIMITS, "discount", "price_decline", "period_budget")
"""The higher, the less a plan costs."""
_SETTINGS = (*_EASING, "growth")
_CHOICES = [name.replace("_", "-") for name in (*MEASURES, SCALE, *_SETTINGS)]


@dataclass(frozen=True, slots=True)
class Axis:
    """``name`` is a target, a limit, a rate per period, or the scale of all demand."""

    name: str
    values: tuple[float, ...]

    @property
    def is_target(self) -> bool:
        return self.name not in (SCALE, *_SETTINGS)

    @property
    def spelled(self) -> str:
        """As ``--vary`` takes it."""
        return f"{self.name}={','.join(map(spelled, self.values))}"

    def hardness(self, value: float) -> float:
        """It rises as the problem gets harder."""
        return -value if self.name in _EASING else value

    def nested(self, problem: Problem) -> bool:
        """Whether every plan for a harder point gives one as good for an easier, which is what lets bounds carry.

        Whole routing units do not scale down, and a guaranteed E[S] is not known to survive it. Under best effort a
        tighter path limit exempts more, and so may cost less. A demand whose own delay limit is the tighter one
        gets no looser limit in a failure, so raising the limit for all can take that away.
        """
        loosened = self.name == "max_delay_ms" and problem.max_delay_ms_failed is not None
        if loosened and any(demand.max_delay_ms is not None for demand in problem.network.demands):
            return False
        if self.name in _PATH_LIMITS:
            return not problem.best_effort or (
                self.name == _STRETCH and not problem.follows_metrics and _stretch_exempts_nothing(problem)
            )
        return self.name != SCALE or (problem.routing != "integer" and not problem.targets.on_risk)

    def point(self, network: Network, options: Mapping[str, Any], value: float) -> tuple[Network, dict[str, Any]]:
        """The network and the options of ``plan`` at a value."""
        if self.name == SCALE:
            return network.scale_demand(value), dict(options)
        if not self.is_target:
            whole = OPTIONS[self.name].kind is int and value.is_integer()
            return network, {**options, self.name: int(value) if whole else value}
        return network, {**options, "target": {**targets_of(options.get("target") or ()).by_name(), self.name: value}}

    def refuse_clashes(self, options: Mapping[str, Any]) -> None:
        fixed = targets_of(among(options, MEASURES), options.get("target") or ()).by_name()
        if self.name in fixed or (self.name in _SETTINGS and options.get(self.name) not in (None, DEFAULTS[self.name])):
            raise InputError(f"--vary sets {self.name} at each point; do not give it a fixed value too.")
        if self.name == "max_delay_ms" and markov_settings(given_options(options, OPTIONS)).max_delay_seconds:
            raise InputError("--vary sets max_delay_ms at each point, and --max-delay-seconds would fix it too.")
        if self.name == BUDGET and options.get("maximize") is None:
            raise InputError("--vary budget needs --maximize, such as --maximize d-min.")


def _stretch_exempts_nothing(problem: Problem) -> bool:
    """A demand's shortest path keeps any stretch. It is open to one with no other limit and no need of a backup."""
    limits = DemandLimits(replace(problem, max_stretch=None))
    bound = any(limits.working(k) or problem.keeps_routes(k) for k in problem.network.demands)
    return not bound and not any(protection.needs_backup for protection in problem.mix.protections)


def axis_of(vary: Any) -> Axis:
    """From ``NAME=VALUES``, or a dict with one name."""
    if isinstance(vary, Mapping) and len(vary) == 1:
        [(written, given)] = vary.items()
    else:
        written, _, given = vary.rpartition("=") if isinstance(vary, str) else ("", "", "")
    if not str(written).strip():
        raise InputError(f"--vary is {shown(vary)}; write one NAME=VALUES, such as s-min=0:1:0.25 or d-min=0.9,0.99.")
    name = str(written).strip().lower().replace("-", "_")
    if name not in (SCALE, *_SETTINGS):
        try:
            [name] = targets_of({str(written): 1.0}).by_name()
        except InputError:
            raise InputError(
                f"--vary cannot vary {shown(written)}; choose from {', '.join(_CHOICES)}, or any name that --target "
                "takes." + did_you_mean(name[:80], _CHOICES)
            ) from None
    return Axis(name, tuple(values_of(given, f"--vary {written}")))
