"""A figure with what is known of it, and the words for that. Every figure that work cut short can touch is shown so."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from survplan.model.evaluation.estimate import is_known

NOT_KNOWN = "not known"
DOWNTIME = "downtime_minutes_per_year"

Row = Mapping[str, Any]
"""An object of ``result.json``."""


@dataclass(frozen=True, slots=True)
class Bounded:
    """The truth lies from ``low`` to ``high``; None is no limit on that side.

    ``value`` is the best estimate, where one deserves the name. ``likely`` is a 95 % interval.
    """

    value: float | None = None
    low: float | None = None
    high: float | None = None
    likely: tuple[float, float] | None = None

    @classmethod
    def exactly(cls, value: float) -> Bounded:
        return cls(value, value, value)

    @property
    def exact(self) -> bool:
        return self.low is not None and self.low == self.high

    def times(self, factor: float) -> Bounded:
        """In another unit."""
        value, low, high = (None if x is None else factor * x for x in (self.value, self.low, self.high))
        return Bounded(value, low, high, self.likely and (factor * self.likely[0], factor * self.likely[1]))

    def minus(self, other: Bounded) -> Bounded:
        pairs = ((self.value, other.value), (self.low, other.high), (self.high, other.low))
        value, low, high = (None if a is None or b is None else a - b for a, b in pairs)
        return Bounded(value, low, high)

    def shown(self, form: Callable[[float], str]) -> str:
        """One number only where both bounds read the same. Else "57 (50 to 64)", "50 to 11,543" or "at least 50"."""
        limits = self._limits(form)
        if self.low is None or self.high is None or form(self.low) == form(self.high):
            return limits or self.brief(form)
        if self.value is not None:
            return f"{form(self.value)} ({limits})"
        return limits + (f" (likely {form(self.likely[0])} to {form(self.likely[1])})" if self.likely else "")

    def brief(self, form: Callable[[float], str]) -> str:
        """For a headline or a label: "about 57" takes the place of an estimate with its bounds."""
        one_sided = (self.low is None) != (self.high is None)
        alike = self.low is not None and self.high is not None and form(self.low) == form(self.high)
        if self.value is None or one_sided or alike:
            return self._limits(form) or NOT_KNOWN
        return f"about {form(self.value)}"

    def _limits(self, form: Callable[[float], str]) -> str:
        if self.low is None:
            return "" if self.high is None else f"at most {form(self.high)}"
        if self.high is None:
            return f"at least {form(self.low)}"
        return " to ".join(dict.fromkeys((form(self.low), form(self.high))))


def stated(value: float | None, bounds: Any, likely: Any = None) -> Bounded | None:
    """A stored figure that is null where it is not known. None if it has no bounds either, and so does not apply."""
    if value is None and bounds is None:
        return None
    low, high = bounds or (None, None)
    return Bounded(value, low, high, likely and (likely[0], likely[1]))


def downtime_of(row: Row | None) -> Bounded | None:
    """Minutes a year, of a demand, a class, the network or an alternative. Every downtime that is shown comes so."""
    row = row or {}
    return stated(row.get(DOWNTIME), row.get("downtime_bounds"), row.get("downtime_interval"))


def any_loss_of(row: Row) -> Bounded | None:
    """The minutes a year in which anything is lost, of a survivability function or one of its rows."""
    return stated(row.get("any_loss_minutes_per_year"), row.get("any_loss_minutes_bounds"))


def share_of(function: Row, value: float, bounds: Any) -> Bounded:
    """A share or a probability of a survivability function.

    Where the evaluation stopped early with no samples, the stored value is only some point between the bounds.
    """
    if function.get("exact"):
        return Bounded.exactly(value)
    low, high = bounds or (0.0, 1.0)
    estimated = function.get("samples") or function.get("stopped_by") == "tolerance"
    known = estimated or is_known(min(value, 1 - value), max(value - low, high - value))
    return Bounded(value if known else None, low, high)


def figure_of(function: Row, name: str, row: Row | None = None) -> Bounded:
    """The share ``name`` of a function, or of one of its rows, which has its bounds under ``name_bounds``."""
    row = function if row is None else row
    return share_of(function, row[name], row.get(f"{name}_bounds"))


def gain_of(function: Row, culprit: Row) -> Bounded:
    """The rise in E[S] if it never failed. One from an earlier version has no bounds."""
    if function["exact"] or culprit.get("gain_bounds"):
        return figure_of(function, "gain", culprit)
    return Bounded(None if figure_of(function, "mean").value is None else culprit["gain"])


def tail_figures(function: Row, percent: str) -> dict[str, Bounded | None]:
    """The paper's ``percentile``, the ``quantile`` and the ``tail_mean``. The first is None where it is not defined."""
    quantile = share_of(function, function["quantiles"][percent], function["quantile_bounds"][percent])
    tail_mean = share_of(function, function["tail_means"][percent], function["tail_mean_bounds"][percent])
    value, percentile = function["percentiles"].get(percent), None
    if value is not None and function["exact"]:
        percentile = Bounded.exactly(value)
    elif percent in function["percentiles"] and not function["exact"]:
        percentile = Bounded(None if quantile.value is None else value)
    return {"percentile": percentile, "quantile": quantile, "tail_mean": tail_mean}


def at_least(share: float, *, unless: bool) -> Bounded:
    """A share that more work could only raise, ``unless`` that work was done."""
    return Bounded.exactly(share) if unless or share >= 1 else Bounded(share, low=share)


def at_most(amount: float, *, unless: bool) -> Bounded:
    """A share or an amount that more work could only lower, ``unless`` that work was done."""
    return Bounded.exactly(amount) if unless or amount <= 0 else Bounded(amount, high=amount)
