"""What ``sweep``, ``run`` and ``compare`` return: cases, each with its plan, and a table of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from survplan.model.design import Plan
from survplan.model.problem import MEASURES
from survplan.model.results.bounded import DOWNTIME, Bounded, at_least, downtime_of, figure_of
from survplan.model.results.display import Displayed, format_of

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
    """

    name: str
    plan: Plan | None = None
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
        return [_row(case.to_dict(), _OWN_COLUMNS[self.kind]) for case in self.cases.values()]

    def links(self) -> dict[str, dict[str, float | None]]:
        """By link and then by case, with None where a case has no such link."""
        plans = {name: case.plan for name, case in self.cases.items() if case.plan is not None}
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


def _row(entry: Mapping[str, Any], own: tuple[str, ...]) -> dict[str, Any]:
    measures = entry.get("measures") or {}
    return {
        "name": entry["name"],
        "scheme": entry["scheme"],
        "policy": (entry.get("survivability") or {}).get("policy"),
        **{key: entry.get(key) for key in ("status", "cost", "bound", "gap", "value", *own)},
        "exposed": len(entry["exposed"]) if "exposed" in entry else None,
        **{name: measures.get("S", {}).get(name) for name in MEASURES},
        **{f"P.{name}": measures.get("P", {}).get(name) for name in MEASURES},
        **figures_of(entry),
        "reason": entry.get("reason"),
    }


def figures_of(entry: Mapping[str, Any]) -> dict[str, Any]:
    """The columns of a case's row that rest on work that may be cut short. A figure that is not known is None."""
    markov, known = entry.get("markov") or {}, bounded_figures(entry)
    recoveries = [failure["loss"]["tR"] for failure in markov.get("failures", {}).values()]
    complete = None not in recoveries and len(recoveries) == len(entry.get("per_failure") or ())
    columns: dict[str, Any] = {}
    for key, stem in (("mean", "mean"), ("p_full", "p_full"), (DOWNTIME, "downtime")):
        figure = known.get(key) or Bounded()
        columns |= {key: figure.value, f"{stem}_low": figure.low, f"{stem}_high": figure.high}
    return columns | {
        **{key: markov.get("network", {}).get(key) for key in ("ELF", "calls_lost_per_year")},
        "recovery_seconds": max(recoveries, default=None) if complete else None,
        "measures_at_least": bool(entry.get("measures_at_least")) if entry.get("measures") else None,
    }


def bounded_figures(entry: Mapping[str, Any]) -> dict[str, Bounded]:
    """A case's measures, E[S], P[S = 1] and downtime, as they may be stated, by their keys in its row."""
    function, unfinished = entry.get("survivability"), entry.get("measures_at_least") or ()
    figures = {
        name if on == "S" else f"{on}.{name}": at_least(share, unless=on not in unfinished)
        for on, layer in (entry.get("measures") or {}).items()
        for name, share in layer.items()
    }
    if function:
        figures |= {name: figure_of(function, name) for name in ("mean", "p_full")}
    totals = (entry.get("markov") or {}).get("network") or {}
    if downtime := downtime_of(totals):
        figures |= {DOWNTIME: downtime} | ({"ELF": Bounded()} if totals.get("ELF") is None else {})
    return figures


def _rounded(size: float | None) -> str | None:
    return None if size is None else f"{size:.9g}"
