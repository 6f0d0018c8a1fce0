"""The ``result.json`` of a sweep, a study or a comparison, as it reads back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from typing_extensions import TypedDict

from survplan.model.evaluation.bounded import Bounded, at_least
from survplan.model.results.stored import StoredRun, require


class Fullest(TypedDict):
    worst: float | None


@dataclass(frozen=True, kw_only=True)
class StoredCase(StoredRun):
    """A case's own result, if it has a plan, and what the study says of it."""

    name: str
    scheme: str
    status: str = field()
    reason: str | None = None
    cost_difference: float | None = None
    within_gaps: bool | None = None
    folder: str | None = None
    utilization: Fullest | None = None
    dead_site_share: float | None = None
    dead_site_failure: str | None = None
    # Of a sweep's point:
    at: float = math.nan
    knee: bool | None = None
    step_cost: float | None = None
    marginal_cost: float | None = None
    # Of a what-if:
    description: str | None = None
    changes: Mapping[str, object] = field(default_factory=dict)
    replan: bool | None = None
    after: str | None = None
    added_cost: float | None = None
    carried: float | None = None
    not_carried: Mapping[str, float] = field(default_factory=dict)
    removed_demands: tuple[str, ...] = ()
    removed_site_share: float | None = None

    def __post_init__(self) -> None:
        whole = self.cost is None or None not in (self.bound, self.gap, self.measures)
        require(whole, "it has a cost, but lacks its bound, its gap or its measures.")

    def measure(self, name: str, on: str = "S") -> Bounded | None:
        """One of the four network measures, as it may be stated."""
        if self.measures is None:
            return None
        return at_least(getattr(getattr(self.measures, on), name), unless=on not in self.measures_at_least)

    @property
    def exposed_count(self) -> int | None:
        return None if self.exposed is None else len(self.exposed)

    @property
    def fullest(self) -> float | None:
        """The highest utilisation of any link in any planned state."""
        return self.utilization["worst"] if self.utilization else None

    @property
    def paths(self) -> int | None:
        """To configure. None where the routers find their own."""
        return (self.routes.paths or None) if self.routes else None

    @property
    def traffic_km_ratio(self) -> float | None:
        return self.routes.traffic_km_ratio if self.routes else None

    @property
    def worst_delay_ms(self) -> float | None:
        return self.routes.worst_delay_ms if self.routes else None

    @property
    def promises_broken(self) -> int | None:
        return self.promises.broken if self.promises else None

    @property
    def promises_not_known(self) -> int | None:
        return self.promises.not_known if self.promises else None

    @property
    def policy(self) -> str | None:
        return self.survivability.policy if self.survivability else None

    @property
    def expected(self) -> Bounded | None:
        """E[S]."""
        return self.survivability.expected if self.survivability else None

    @property
    def all_survives(self) -> Bounded | None:
        """P[S = 1]."""
        return self.survivability.all_survives if self.survivability else None

    @property
    def packets_lost(self) -> float | Bounded | None:
        """ELF, in packets a second. It is not known where the downtime is not."""
        packets = self.markov.network.get("ELF") if self.markov else None
        return Bounded() if packets is None and self.minutes else packets

    @property
    def calls_lost_per_year(self) -> float | None:
        calls = self.markov.network.get("calls_lost_per_year", math.nan) if self.markov else math.nan
        return None if math.isnan(calls) else calls

    @property
    def recovery_seconds(self) -> float | None:
        """The longest tR, if every planned failure has one."""
        times = [failure.loss.tR for failure in self.markov.failures.values()] if self.markov else []
        complete = len(times) == len(self.per_failure) and not any(map(math.isnan, times))
        return max(times, default=None) if complete else None


@dataclass(frozen=True, kw_only=True)
class TableRow:
    """The rest of a row repeats its case, from which reports take it."""

    name: str
    cost: float | None


@dataclass(frozen=True, kw_only=True)
class StoredStudy:
    """``links`` has the capacity, in each case, of the links that differ. ``cautions`` must be read with the costs."""

    name: str
    currency: str | None
    unit: str | None
    description: str | None = None
    assumptions: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    version: str = ""
    command: tuple[str, ...] | None = None
    inputs: Mapping[str, str]
    table: tuple[TableRow, ...]
    links: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        alike = [(row.name, row.cost) for row in self.table] == [(case.name, case.cost) for case in self.all]
        require(alike, "its table and its cases differ.")

    @property
    def all(self) -> tuple[StoredCase, ...]:
        """The cases, in the order of the table."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class StoredPoint(StoredCase):
    at: float = field()


@dataclass(frozen=True, kw_only=True)
class StoredSweep(StoredStudy):
    vary: str
    maximize: str | None
    points: tuple[StoredPoint, ...]

    @property
    def all(self) -> tuple[StoredCase, ...]:
        return self.points


@dataclass(frozen=True, kw_only=True)
class StoredWhatIfs(StoredStudy):
    base: StoredCase
    cases: Mapping[str, StoredCase]

    @property
    def all(self) -> tuple[StoredCase, ...]:
        return self.base, *self.cases.values()


@dataclass(frozen=True, kw_only=True)
class StoredComparison(StoredStudy):
    plans: tuple[StoredCase, ...]

    @property
    def all(self) -> tuple[StoredCase, ...]:
        return self.plans
