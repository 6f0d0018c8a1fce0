"""A figure with what is known of it, and the words for that. Every figure that work cut short can touch is shown so."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from survplan.model.evaluation.estimate import Bounds

NOT_KNOWN = "not known"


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


def stated(value: float | None, bounds: Bounds | None, likely: Bounds | None = None) -> Bounded | None:
    """A stored figure that is null where it is not known. None if it has no bounds either, and so does not apply."""
    if value is None and bounds is None:
        return None
    low, high = bounds or (None, None)
    return Bounded(value, low, high, likely)


def at_least(share: float, *, unless: bool) -> Bounded:
    """A share that more work could only raise, ``unless`` that work was done."""
    return Bounded.exactly(share) if unless or share >= 1 else Bounded(share, low=share)


def at_most(amount: float, *, unless: bool) -> Bounded:
    """A share or an amount that more work could only lower, ``unless`` that work was done."""
    return Bounded.exactly(amount) if unless or amount <= 0 else Bounded(amount, high=amount)
