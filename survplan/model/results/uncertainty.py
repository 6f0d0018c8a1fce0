"""Uncertain demand: how it is drawn, and what a fixed plan then gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import TYPE_CHECKING, Any

from typing_extensions import TypedDict

from survplan.model.errors import InputError
from survplan.model.evaluation.estimate import Bounds
from survplan.model.problem import flag
from survplan.model.results.measures import Table
from survplan.model.validation import plain_data
from survplan.model.values import in_range
from survplan.model.written import Written

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SAMPLES, MOST_SAMPLES = 200, 100_000


@dataclass(frozen=True, slots=True, kw_only=True)
class Spread:
    """Each volume is multiplied by a factor of its own and by one that all share, both lognormal with mean 1.

    ``demand_spread`` and ``common_spread`` are their standard deviations.
    """

    demand_spread: float | None = None
    common_spread: float | None = None
    demand_samples: int | None = None

    def __post_init__(self) -> None:
        problems = [
            f"{flag(name)} is {value!r}; give a standard deviation from 0 to 200%, such as 0.2 or 20%."
            for name in ("demand_spread", "common_spread")
            if (value := getattr(self, name)) is not None and not in_range(value, 0, 2)
        ]
        if self.demand_samples is not None and not in_range(self.demand_samples, 2, MOST_SAMPLES, Integral):
            problems.append(
                f"--demand-samples is {self.demand_samples!r}; give a whole number from 2 to {MOST_SAMPLES}."
            )
        if self.demand_samples is not None and not self:
            problems.append("--demand-samples needs --demand-spread or --common-spread, to say how demand varies.")
        if problems:
            raise InputError.listing("Cannot simulate demand", problems)

    def __bool__(self) -> bool:
        return self.demand_spread is not None or self.common_spread is not None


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
