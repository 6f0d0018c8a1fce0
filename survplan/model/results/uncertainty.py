"""Uncertain demand: what a fixed plan gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from typing_extensions import TypedDict

from survplan.model.evaluation.estimate import Bounds
from survplan.model.results.measures import Table
from survplan.model.validation import plain_data
from survplan.model.written import Written

if TYPE_CHECKING:
    import pandas as pd


class Chance(TypedDict):
    """The share of the matrices in which something happens, with its 95 % interval."""

    chance: float
    interval: Bounds


class TargetChance(Chance):
    """That a target holds."""

    target: float


class Overloads(Chance):
    """That working flow is over some link's capacity, and over that of each of the ``links`` where it was seen."""

    links: Mapping[str, float]


class MeasureSpread(TypedDict):
    """Of a measure. ``nominal`` is its value at the network's own volumes, and ``error`` the mean's standard error."""

    nominal: float
    mean: float
    error: float
    quantiles: Mapping[str, float]
    quantile_intervals: Mapping[str, Bounds]


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedDemand(Written):
    """What is stored of simulated demand. ``measures`` are named as in ``S.d_min``."""

    spread: float
    common: float
    samples: int
    seed: int
    policy: str
    overload: Overloads
    measures: Mapping[str, MeasureSpread] = field(repr=False)
    targets: Mapping[str, TargetChance]

    def to_dict(self) -> dict[str, Any]:
        return plain_data({each.name: getattr(self, each.name) for each in fields(SimulatedDemand)})


@dataclass(frozen=True, kw_only=True, eq=False)
class UncertainDemand(SimulatedDemand):
    """The distribution of the measures over simulated demand matrices, for a plan that does not change."""

    sample_table: Table = field(repr=False)
    samples: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", len(self.sample_table.ids))

    @property
    def table(self) -> pd.DataFrame:
        """A row per measure: its nominal value, mean, error, and a column per quantile."""
        rows = [
            {"nominal": row["nominal"], "mean": row["mean"], "error": row["error"]}
            | {f"q{p}": q for p, q in row["quantiles"].items()}
            for row in self.measures.values()
        ]
        return Table("measure", list(self.measures), {key: [row[key] for row in rows] for key in rows[0]}).frame()

    @property
    def per_sample(self) -> pd.DataFrame:
        """A row per matrix: its total demand, whether working flow overloads, and the measures."""
        return self.sample_table.frame()
