"""The Cosares measures of a plan, and the verifier's verdict on it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from survplan.model.evaluation.bounded import Bounded, at_least
from survplan.model.results.utilization import Utilization
from survplan.model.written import RoughShare

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

MEASURE_LABELS = {"s_min": "S_min", "d_min": "D_min", "b_avg": "B_avg", "a_avg": "A_avg"}


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns over ids. It needs pandas only to become a frame."""

    index_name: str
    ids: Sequence[str]
    columns: Mapping[str, Sequence[Any]]

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """A row per id, with None for a value that is not defined, or infinite."""
        return {
            key: {
                name: None if isinstance(value, float) and not math.isfinite(value) else value
                for name, value in zip(self.columns, row, strict=True)
            }
            for key, *row in zip(self.ids, *self.columns.values(), strict=True)
        }

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(dict(self.columns), index=pd.Index(self.ids, name=self.index_name))


@dataclass(frozen=True, slots=True, kw_only=True)
class NetworkMeasures:
    """The worst pair, the worst failure, the mean demand's worst failure, and the mean failure.

    With no pair to measure, nothing is lost and each is 1.
    """

    s_min: RoughShare = 1.0
    d_min: RoughShare = 1.0
    b_avg: RoughShare = 1.0
    a_avg: RoughShare = 1.0


@dataclass(frozen=True, kw_only=True)
class Layers:
    """The network measures after restoration (``S``) and before it (``P``)."""

    S: NetworkMeasures
    P: NetworkMeasures

    def to_dict(self) -> dict[str, dict[str, float]]:
        return {"S": asdict(self.S), "P": asdict(self.P)}


@dataclass(frozen=True, kw_only=True)
class MeasureSummary(Layers):
    """Over so many ``pairs`` of demand and failure."""

    pairs: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Measures:
    """How much of each demand a plan serves in each planned failure.

    ``S`` and ``P`` leave out the exempt pairs. Under best effort those include the pairs that no plan could serve;
    ``without_exemption`` counts them as lost, and ``exposed`` names their demands. ``at_least`` has S, or S and P,
    where the second stage did not finish: the stored routes reach those measures, and the capacity may give more.
    ``utilization`` and ``link_table`` hold for all matrices.
    """

    S: NetworkMeasures
    P: NetworkMeasures
    pairs: int
    best_effort: bool
    without_exemption: MeasureSummary
    exposed: tuple[str, ...]
    classes: Mapping[str, MeasureSummary]
    demand_table: Table = field(repr=False)
    failure_table: Table = field(repr=False)
    shares: Mapping[str, NDArray[np.float64]] = field(repr=False)
    """``shares["S"][k, f]`` and ``shares["P"][k, f]``, NaN for an exempt pair."""
    utilization: Utilization
    link_table: Table = field(repr=False)
    at_least: tuple[str, ...] = ()

    def bounded(self, share: float, on: str = "S") -> Bounded:
        """One of these measures, as it may be stated."""
        return at_least(share, unless=on not in self.at_least)

    @property
    def per_demand(self) -> pd.DataFrame:
        """A(k), B(k) and C(k) on S and on P, the worst failure, and the failures that disconnect the demand."""
        return self.demand_table.frame()

    @property
    def per_failure(self) -> pd.DataFrame:
        """D(f) and E(f) on S and on P, the volume hit and lost, and the demand that fares worst."""
        return self.failure_table.frame()

    @property
    def per_link(self) -> pd.DataFrame:
        """Each link's utilisation with no failure and at its worst, and the failure that brings the worst."""
        return self.link_table.frame()

    @property
    def per_class(self) -> pd.DataFrame:
        """The network measures within each class of demand."""
        columns = {
            f"{on}.{name}": [getattr(getattr(summary, on), name) for summary in self.classes.values()]
            for on in "SP"
            for name in MEASURE_LABELS
        }
        return Table("class", list(self.classes), columns).frame()

    def matrix(self, on: str = "S") -> pd.DataFrame:
        """S(k, f) or P(k, f), with a row per demand and a column per failure. Exempt pairs are NaN."""
        columns = dict(zip(self.failure_table.ids, self.shares[on].T, strict=True))
        return Table("demand", self.demand_table.ids, columns).frame()

    def to_dict(self) -> dict[str, Any]:
        """The keys that a result takes from here."""
        result: dict[str, Any] = {"measures": Layers(S=self.S, P=self.P).to_dict(), "measured_pairs": self.pairs}
        if self.at_least:
            result["measures_at_least"] = list(self.at_least)
        if self.best_effort:
            result.update(exposed=list(self.exposed), measures_without_exemption=self.without_exemption.to_dict())
        return {
            **result,
            "utilization": self.utilization.to_dict(),
            "link_utilization": self.link_table.to_dict(),
            "per_class": {name: summary.to_dict() for name, summary in self.classes.items()},
            "per_demand": self.demand_table.to_dict(),
            "per_failure": self.failure_table.to_dict(),
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Verdict:
    """What the verifier found. Each violation is a sentence that names its place.

    Figures are recomputed, not read from the plan. Where a path or a purchase makes no sense they cannot be, and
    then ``cost`` is NaN and ``measures`` is None. ``notes`` say what the plan gave no grounds to check.
    """

    violations: tuple[str, ...]
    cost: float = math.nan
    cost_parts: Mapping[str, float] = field(default_factory=dict)
    measures: Measures | None = None
    notes: tuple[str, ...] = ()
    link_table: Table = field(default=Table("link", (), {}), repr=False)

    @property
    def ok(self) -> bool:
        """Whether the plan is all that it claims to be."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok

    @property
    def per_link(self) -> pd.DataFrame:
        """Capacity, working and largest load, the failure that brings the largest, and cost."""
        return self.link_table.frame()

    def to_dict(self) -> dict[str, Any]:
        """What ``survplan verify --json`` prints."""
        return {
            "ok": self.ok,
            "violations": list(self.violations),
            "notes": list(self.notes),
            "cost": self.cost if math.isfinite(self.cost) else None,
            "cost_parts": dict(self.cost_parts),
            **(self.measures.to_dict() if self.measures else {"measures": None}),
            "per_link": self.link_table.to_dict(),
        }
