"""What ``sweep``, ``run`` and ``compare`` return: cases, each with its plan, and a table of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from survplan.model.design import Plan
from survplan.model.evaluation.bounded import Bounded
from survplan.model.problem import MEASURES
from survplan.model.results.display import Displayed, format_of
from survplan.model.results.stored_study import StoredCase
from survplan.model.validation import plain_data, validated

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["sweep", "study", "comparison"]
BASE = "base"
EARLIER_COST = "earlier_cost"
"""The key of what was paid for the capacity that a case inherits, and that its plan has as installed."""

_OWN_COLUMNS = {
    "sweep": ("at", "knee", "step_cost", "marginal_cost", "within_gaps", "plan_from"),
    "study": ("replan", "after", "added_cost", "cost_difference", "within_gaps", "carried"),
    "comparison": ("cost_difference", "within_gaps"),
}


@dataclass(frozen=True, kw_only=True)
class Case:
    """One point of a sweep, one what-if or one compared plan.

    ``plan`` is None where there is none, and ``result`` is the content of its ``result.json``. ``marks`` are what the
    study says of the case. They come first, so that the ``cost`` of a case that builds on another is cumulative.
    Over several periods, ``plan`` is that of the first, ``later`` has the others, and the cost is the present value.
    """

    name: str
    plan: Plan | None = None
    later: tuple[Plan, ...] = ()
    result: Mapping[str, Any] = field(default_factory=dict)
    marks: Mapping[str, Any] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """optimal, feasible, missed, unreachable, no-plan, skipped, error, or pending after Ctrl-C."""
        return self["status"]

    @property
    def cost(self) -> float | None:
        return self["cost"]

    @property
    def bound(self) -> float | None:
        return self["bound"]

    @property
    def gap(self) -> float | None:
        return self["gap"]

    def __getitem__(self, key: str) -> Any:
        """Any key of ``to_dict``."""
        return self.to_dict()[key]

    def __repr__(self) -> str:
        return f"Case({self.name!r}, {self.status}" + ("" if self.cost is None else f", cost={self.cost:.12g}") + ")"

    @cached_property
    def stored(self) -> StoredCase:
        """As a report reads it back."""
        return validated(StoredCase, plain_data(self.to_dict()), f'Cannot list case "{self.name}"', other_keys=True)

    def marked(self, **marks: Any) -> Case:
        return replace(self, marks={**self.marks, **marks})

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the study's ``result.json``."""
        return {"name": self.name, **dict.fromkeys(("status", "cost", "bound", "gap")), **self.result, **self.marks}


@dataclass(frozen=True, kw_only=True)
class Study(Displayed):
    """The cases of a sweep, a study or a comparison, by name and in order.

    ``about`` has the other keys of ``result.json``. ``interrupted`` says that Ctrl-C left some work undone.
    """

    kind: Kind
    cases: Mapping[str, Case]
    about: Mapping[str, Any]
    interrupted: bool = False

    @property
    def table(self) -> pd.DataFrame:
        """A row per case, those with no plan included."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    @property
    def link_table(self) -> pd.DataFrame:
        """The capacity, in each case, of the links that differ."""
        import pandas as pd

        return pd.DataFrame.from_dict(self.links(), orient="index").rename_axis("link")

    def __repr__(self) -> str:
        return f"Study({self.kind} of {self.about['name']}, {len(self.cases)} cases)"

    def rows(self) -> list[dict[str, Any]]:
        """The table as plain dicts, with None for what a case lacks."""
        return [_row(case, _OWN_COLUMNS[self.kind]) for case in self.cases.values()]

    def links(self) -> dict[str, dict[str, float | None]]:
        """By link and then by case, with None where a case has no such link. Of several periods, the last counts."""
        plans = {name: (case.plan, *case.later)[-1] for name, case in self.cases.items() if case.plan is not None}
        sizes = {name: {link.id: plan.capacity(link) for link in plan.network.links} for name, plan in plans.items()}
        every = dict.fromkeys(link for own in sizes.values() for link in own)
        found = {link: {name: own.get(link) for name, own in sizes.items()} for link in every}
        return {link: row for link, row in found.items() if len(set(map(_rounded, row.values()))) > 1}

    def to_dict(self) -> dict[str, Any]:
        """The content of ``result.json``."""
        entries = {name: case.to_dict() for name, case in self.cases.items()}
        content = {"format": format_of(self.kind), **self.about, "interrupted": self.interrupted}
        content["table"] = self.rows()
        if self.kind == "sweep":
            return content | {"points": list(entries.values())}
        content["links"] = self.links()
        if self.kind == "comparison":
            return content | {"plans": list(entries.values())}
        return content | {BASE: entries.pop(BASE), "cases": entries}


def _row(case: Case, own: tuple[str, ...]) -> dict[str, Any]:
    """A figure that work cut short has left unknown is None."""
    entry, stored = case.to_dict(), case.stored
    row: dict[str, Any] = {"name": stored.name, "scheme": stored.scheme, "policy": stored.policy}
    row |= {key: entry.get(key) for key in ("status", "cost", "bound", "gap", "value", *own)}
    row["exposed"] = stored.exposed_count
    for on, prefix in (("S", ""), ("P", "P.")):
        row |= {prefix + name: (stored.measure(name, on) or Bounded()).value for name in MEASURES}
    for key, stem, known in (
        ("mean", "mean", stored.expected),
        ("p_full", "p_full", stored.all_survives),
        ("downtime_minutes_per_year", "downtime", stored.minutes),
    ):
        figure = known or Bounded()
        row |= {key: figure.value, f"{stem}_low": figure.low, f"{stem}_high": figure.high}
    return row | {
        "ELF": stored.markov and stored.markov.network.get("ELF"),
        "calls_lost_per_year": stored.calls_lost_per_year,
        "recovery_seconds": stored.recovery_seconds,
        "measures_at_least": stored.measures and bool(stored.measures_at_least),
        "reason": stored.reason,
        "paths": stored.paths,
        "traffic_km_ratio": stored.traffic_km_ratio,
        "worst_delay_ms": stored.worst_delay_ms,
        "promises_broken": stored.promises_broken,
        "promises_not_known": stored.promises_not_known,
        "utilization": stored.fullest,
        "dead_site_share": stored.dead_site_share,
        "removed_site_share": stored.removed_site_share,
    }


def _rounded(size: float | None) -> str | None:
    return None if size is None else f"{size:.9g}"
