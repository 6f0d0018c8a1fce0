"""What an evaluation is asked: under which hazard, what to measure, how far to go, and how demand varies."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from survplan.model.flags import Flag, flag
from survplan.model.validation import Rule, Seconds, Seed, Share, check_fields, field_problems, number, refuse, whole

DEFAULT_SECONDS = 60.0
DEFAULT_TOLERANCE = 1e-8
DEFAULT_SAMPLES, MOST_SAMPLES = 200, 100_000
STOPS = frozenset(("eval_time", "tolerance", "max_failures"))
"""The options that say when an evaluation ends."""

_Level = Annotated[tuple[Share, Share], Rule("a share and a probability, each from 0 to 1, such as 0.9:99.9%")]
_Tolerance = Annotated[float, number(0, 1, "a number from 0 to 1, such as 1e-6")]
_Deviation = Annotated[float, number(0, 2, "a standard deviation from 0 to 200%, such as 0.2 or 20%")]
_Failures = Annotated[int, whole(0, 1e18, "a whole number from 0")]
_Samples = Annotated[int, whole(2, MOST_SAMPLES)]
_hazard = partial(Flag, panel="Hazard")
_flag = partial(Flag, panel="Evaluation")
_spread = partial(Flag, panel="Uncertain demand")


@dataclass(frozen=True, slots=True, kw_only=True)
class HazardOptions:
    """Each is one part of a hazard, which checks it against the network."""

    link_probability: Annotated[
        float | None,
        _hazard("Every link, or every fibre if there are any, fails with this probability.", "P", percent=True),
    ] = None
    rho: Annotated[
        float | None, _hazard("A storm: the longest cable fails with R, the others by length.", "R", percent=True)
    ] = None
    cuts: Annotated[int | None, _hazard("Exactly N cuts, falling uniformly along the fibre.", "N")] = None
    mean_cuts: Annotated[float | None, _hazard("A Poisson number of cuts with this mean.", "M")] = None
    hazard: Annotated[
        Any, _hazard("A hazard file. With no hazard flag, the network's own failure data apply.", "FILE", files=True)
    ] = None


@dataclass(frozen=True, slots=True, kw_only=True)
class EvaluationSettings:
    """What the Liew-Lu function measures, and how far it goes. In a plan, ``seed`` and ``threads`` are the search's."""

    policy: Annotated[
        str | None,
        _flag(
            "none, planned, restore, reroute, mixed, igp or connectivity.",
            "NAME",
            shown="by the scheme, or igp with metrics",
        ),
    ] = None
    goodness: Annotated[str, _flag("traffic, revenue, connected:NODE or subscribers:NODE.", "NAME", shown="{}")] = (
        "traffic"
    )
    eval_time: Annotated[
        Seconds | None, _flag("Time for the evaluation.", "SECONDS", shown="15 in a plan, else 60")
    ] = None
    tolerance: Annotated[
        _Tolerance | None,
        _flag("Stop once E[S] and each probability are known to this. Given alone, it lifts the clock.", "T"),
    ] = None
    max_failures: Annotated[
        _Failures | None, _flag("Visit just the states with up to N failures, with no clock or sampling.", "N")
    ] = None
    service_level: Annotated[
        _Level | None,
        _flag(
            "Test each demand and class: 0.9:99.9% is 90 % carried, 99.9 % sure.", "SHARE:P", percent=True, joint=":"
        ),
    ] = None
    seed: Seed = 0
    threads: Annotated[int, whole(1, 1e6, "a whole number from 1")] | None = None

    def __post_init__(self) -> None:
        check_fields(self, "Cannot evaluate with these settings", flag)

    @property
    def seconds(self) -> float:
        """The time budget. A number of failures has none, and neither has a tolerance on its own."""
        if self.max_failures is not None or (self.eval_time is None and self.tolerance is not None):
            return math.inf
        return DEFAULT_SECONDS if self.eval_time is None else self.eval_time


@dataclass(frozen=True, slots=True, kw_only=True)
class Spread:
    """Each volume is multiplied by a factor of its own and by one that all share, both lognormal with mean 1."""

    demand_spread: Annotated[
        _Deviation | None, _spread("Simulate each demand varying by this standard deviation, such as 20%.", "SHARE")
    ] = None
    common_spread: Annotated[
        _Deviation | None, _spread("Simulate all demands varying together by this much.", "SHARE")
    ] = None
    demand_samples: Annotated[
        _Samples | None, _spread("Matrices to simulate.", "N", shown=f"{DEFAULT_SAMPLES}, as time allows")
    ] = None

    def __post_init__(self) -> None:
        problems = field_problems(self, flag)
        if self.demand_samples is not None and not self:
            problems.append("--demand-samples needs --demand-spread or --common-spread, to say how demand varies.")
        refuse("Cannot simulate demand", problems)

    def __bool__(self) -> bool:
        return self.demand_spread is not None or self.common_spread is not None
