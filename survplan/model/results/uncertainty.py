"""Uncertain demand: how it is drawn, and what a fixed plan then gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

from survplan.model.errors import InputError
from survplan.model.problem import flag
from survplan.model.results.measures import Table
from survplan.model.values import in_range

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


@dataclass(frozen=True, kw_only=True, eq=False)
class UncertainDemand:
    """The distribution of the measures over simulated demand matrices, for a plan that does not change.

    Each ``interval`` is one of 95 %, and ``error`` is the standard error of a mean. ``overload`` has the ``chance``
    that working flow is over some link's capacity, and that chance for each of the ``links`` where it was seen.
    ``measures`` are named as in ``S.d_min``, and ``nominal`` is their value at the network's own volumes.
    """

    spread: float
    common: float
    seed: int
    policy: str
    overload: Mapping[str, Any]
    measures: Mapping[str, Mapping[str, Any]] = field(repr=False)
    targets: Mapping[str, Mapping[str, Any]]
    sample_table: Table = field(repr=False)

    @property
    def samples(self) -> int:
        return len(self.sample_table.ids)

    @property
    def table(self) -> pd.DataFrame:
        """A row per measure: its nominal value, mean, error, and a column per quantile."""
        rows = [
            {key: row[key] for key in ("nominal", "mean", "error")} | {f"q{p}": q for p, q in row["quantiles"].items()}
            for row in self.measures.values()
        ]
        return Table("measure", list(self.measures), {key: [row[key] for row in rows] for key in rows[0]}).frame()

    @property
    def per_sample(self) -> pd.DataFrame:
        """A row per matrix: its total demand, whether working flow overloads, and the measures."""
        return self.sample_table.frame()

    def to_dict(self) -> dict[str, Any]:
        """The ``uncertain_demand`` object of a result."""
        names = ("spread", "common", "samples", "seed", "policy", "overload", "measures", "targets")
        return {name: getattr(self, name) for name in names}
