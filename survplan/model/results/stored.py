"""The ``result.json`` of a plan or an evaluation, as it reads back. Keys that nothing reads have no field.

Reports are made from these records alone. So whatever a report relies on is a type here, or a check that follows it.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from typing_extensions import TypedDict

from survplan.model.errors import InputError
from survplan.model.evaluation.bounded import Bounded
from survplan.model.markov.plan import DemandMarkov, DemandService, PlanMarkov
from survplan.model.results.comparisons import Comparisons
from survplan.model.results.evaluation import Survivability
from survplan.model.results.ladder import Ladder
from survplan.model.results.measures import Layers
from survplan.model.results.optical import Optical
from survplan.model.results.periods import CandidateLink, Outlook, PeriodFigures
from survplan.model.results.promises import PromiseCounts
from survplan.model.results.provenance import Provenance
from survplan.model.results.routes import RouteTotals
from survplan.model.results.uncertainty import SimulatedDemand


def require(holds: object, otherwise: str) -> None:
    """For values that are each of the right type, and could still contradict each other."""
    if not holds:
        raise InputError(otherwise)


def _are_percents(keys: Iterable[str]) -> bool:
    return all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", key) for key in keys)


class DemandRow(TypedDict):
    volume: float


class LinkUse(TypedDict):
    """None stands for a load on no capacity."""

    normal: float | None
    worst: float | None
    failure: str | None


class RiskTarget(TypedDict):
    guaranteed: float


@dataclass(frozen=True, kw_only=True)
class StoredRisk:
    hazard: str
    policy: str
    targets: Mapping[str, RiskTarget]


@dataclass(frozen=True, kw_only=True)
class StoredFunction(Survivability):
    def __post_init__(self) -> None:
        tails = (self.quantile_bounds, self.tail_means, self.tail_mean_bounds)
        alike = all(each.keys() == self.quantiles.keys() for each in tails)
        alike &= self.percentiles.keys() <= self.quantiles.keys() and _are_percents(self.quantiles)
        require(alike, "its percentiles, quantiles and tail means are not for the same per cents.")


@dataclass(frozen=True, kw_only=True)
class StoredDemand(DemandMarkov, DemandService):
    """Either part keeps its defaults if its model was left out."""


@dataclass(frozen=True, kw_only=True)
class StoredMarkov(PlanMarkov):
    demands: Mapping[str, StoredDemand] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, curve in self.curves.items():
            require(name in self.failures, f"curves has {name}, which failures lacks.")
            timed = len(curve.seconds) == len(curve.loss) and any(time > 0 for time in curve.seconds)
            require(timed, f"curves.{name} needs times after the failure, and a loss for each.")

    def service_of(self, demand: str) -> DemandService:
        return self.demands.get(demand, DemandService())


@dataclass(frozen=True, kw_only=True, eq=False)
class StoredSimulation(SimulatedDemand):
    def __post_init__(self) -> None:
        percents = {tuple(row["quantiles"]) for row in self.measures.values()}
        alike = len(percents) == 1 and all(keys and _are_percents(keys) for keys in percents)
        require(alike, "its measures do not have quantiles for the same per cents.")


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    """An evaluation has no ``status``, cost or bound, and a lone plan file has nothing at all."""

    status: str | None = None
    cost: float | None = None
    bound: float | None = None
    gap: float | None = None
    value: float | None = None
    seconds: float | None = None
    interrupted: bool = False
    dropped: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    measures: Layers | None = None
    measures_at_least: tuple[str, ...] = ()
    exposed: tuple[str, ...] | None = None
    per_demand: Mapping[str, DemandRow] = field(default_factory=dict)
    per_failure: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    link_utilization: Mapping[str, LinkUse] = field(default_factory=dict)
    routes: RouteTotals | None = None
    promises: PromiseCounts | None = None
    risk: StoredRisk | None = None
    uncertain_demand: StoredSimulation | None = None
    survivability: StoredFunction | None = None
    markov: StoredMarkov | None = None
    comparisons: Comparisons | None = None
    provenance: Provenance | None = None
    ladder: Ladder | None = None
    optical: Optical | None = None
    periods: tuple[PeriodFigures, ...] = ()
    horizon: Outlook | None = None
    candidates: tuple[CandidateLink, ...] = ()

    @property
    def minutes(self) -> Bounded | None:
        """The downtime a year, as a mean over the traffic."""
        return self.markov.minutes if self.markov else None


@dataclass(frozen=True, kw_only=True)
class StoredPlanning(StoredRun):
    """What ``plan`` always stores."""

    status: str = field()
    cost: float = field()
    bound: float = field()
    gap: float = field()
    measures: Layers = field()


@dataclass(frozen=True, kw_only=True)
class StoredEvaluation(StoredRun):
    """What ``evaluate`` always stores."""

    measures: Layers = field()
    survivability: StoredFunction = field()
