"""The cases of a stored study, and the words and columns that all three kinds share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from survplan.model.design import ZERO_GAP
from survplan.model.results.bounded import DOWNTIME, Bounded
from survplan.model.results.measures import MEASURE_LABELS
from survplan.model.results.study import bounded_figures
from survplan.reporting import numbers
from survplan.reporting.document import Column, Grid, Quantity

Case = Mapping[str, Any]
"""A case's result, with its row of the study's table laid over it. "bounded" has its figures with bounds."""

STATUSES = {
    "missed": "misses its targets",
    "unreachable": "out of reach",
    "no-plan": "no plan in time",
    "error": "failed",
    "skipped": "skipped",
    "pending": "not run",
}


@dataclass(frozen=True)
class Cases:
    content: Mapping[str, Any]
    all: Sequence[Case]

    @classmethod
    def of(cls, content: Mapping[str, Any]) -> "Cases":
        results = content.get("points") or content.get("plans") or [content["base"], *content["cases"].values()]
        rows = content["table"]
        if [(row["name"], row["cost"]) for row in rows] != [(case["name"], case.get("cost")) for case in results]:
            raise ValueError("its table and its cases differ")
        merged = ({**case, **row, "bounded": bounded_figures(case)} for case, row in zip(results, rows, strict=True))
        return cls(content, [case if buys(case) else {**case, "bound": None, "gap": None} for case in merged])

    @cached_property
    def planned(self) -> list[Case]:
        return having(self.all, "cost")

    @cached_property
    def by_scheme(self) -> dict[str, list[Case]]:
        curves: dict[str, list[Case]] = {}
        for case in self.all:
            curves.setdefault(case["scheme"], []).append(case)
        return curves

    @cached_property
    def _mixed_bounds(self) -> bool:
        return any(map(maximises, self.all))

    @property
    def currency(self) -> str | None:
        return self.content["currency"]

    def money(self, value: float) -> str:
        return numbers.with_unit(numbers.money(value), self.currency)

    def more(self, cost: float, base: float) -> str:
        """Such as "1,200 EUR more (15 %)"."""
        if same(cost, base):
            return "the same"
        share = f" ({numbers.percent(abs(cost - base) / base)})" if base > 0 else ""
        return f"{self.money(abs(cost - base))}{share} {'more' if cost > base else 'less'}"

    def columns(self, *keys: str) -> dict[str, Column]:
        """The columns for these keys of a row."""
        known = {
            "name": Column("Case"),
            "scheme": Column("Scheme"),
            "policy": Column("Policy"),
            "status": Column("Status"),
            "cost": Column("Cost", numbers.money, self.currency),
            "bound": Column("Bound", numbers.money, None if self._mixed_bounds else self.currency),
            "gap": Column("Gap", numbers.percent),
            "value": Column("Maximised measure", numbers.served),
            "exposed": Column("Exposed demands", numbers.amount),
            **{name: Column(label, numbers.served) for name, label in MEASURE_LABELS.items()},
            **{f"P.{name}": Column(f"P: {label}", numbers.served) for name, label in MEASURE_LABELS.items()},
            "mean": Column("E[S]", numbers.percent),
            "mean_low": Column("E[S] at least", numbers.percent),
            "mean_high": Column("E[S] at most", numbers.percent),
            "p_full": Column("P[S = 1]", numbers.rough),
            DOWNTIME: Column("Downtime", numbers.rough, "min/year"),
            "ELF": Column("ELF", numbers.rough, "packets/s"),
            "calls_lost_per_year": Column("Calls lost a year", numbers.rough),
            "recovery_seconds": Column("Longest recovery, tR", numbers.duration),
            "within_gaps": Column("Within the gaps"),
        }
        return {key: known[key] for key in keys}

    def grid(self, title: str, rows: Sequence[Case], columns: Mapping[str, Column], **more: Any) -> Grid:
        """Columns that no row has a value for are left out."""
        used = {key: column for key, column in columns.items() if having(rows, key) or rated(rows, key)}
        return Grid(title, list(used.values()), [[self._cell(row, key) for key in used] for row in rows], **more)

    def _cell(self, case: Case, key: str) -> Any:
        value = case["bounded"].get(key) or case.get(key)
        if key == "bound" and self._mixed_bounds:
            return Quantity(value, numbers.served) if maximises(case) else Quantity(value, numbers.money, self.currency)
        return status_of(case) if key == "status" else value


def having(cases: Iterable[Case], key: str) -> list[Case]:
    return [case for case in cases if case.get(key) is not None]


def rated(cases: Iterable[Case], key: str) -> list[Case]:
    """The cases that have this figure, if only as bounds."""
    return [case for case in cases if key in case["bounded"]]


def stated(case: Case, key: str, form: numbers.Format) -> str:
    """A case's figure, within a sentence."""
    figure: Bounded = case["bounded"][key]
    return figure.brief(form)


def minutes(value: float) -> str:
    return numbers.duration(60 * value)


def buys(case: Case) -> bool:
    """A what-if that keeps the capacity is not searched for a cheaper plan, so it has no bound of its own."""
    return case.get("replan") is not False


def status_of(case: Case) -> str:
    if not buys(case) and case["status"] in ("optimal", "feasible"):
        return "meets its targets"
    return STATUSES.get(case["status"]) or case["status"]


def maximises(case: Case) -> bool:
    """Whether the case's bound and gap are about a measure, and not about its cost."""
    return case.get("value") is not None


def same(one: float, other: float) -> bool:
    """Whether two costs or measures differ by no more than rounding noise."""
    return abs(one - other) <= ZERO_GAP * max(one, other)


def quoted(case: Case) -> str:
    return f"“{case['name']}”"


def measure_name(name: str) -> str:
    """``gold.P.s_min`` as ``gold.P.S_min``, and the targets on the risk in the words of the function."""
    if name == "mean":
        return "E[S]"
    if name.startswith("tail") and name[4:].replace(".", "", 1).isdigit():
        return f"mean S of the worst {name[4:]} %"
    scope, dot, measure = name.rpartition(".")
    return scope + dot + MEASURE_LABELS.get(measure, measure)
