"""A share of time that is known to within bounds, and whether that is close enough to state it."""

from typing import NamedTuple

from survplan.model.network import MINUTES_PER_YEAR

Bounds = tuple[float, float]

RELATIVE_ERROR = 0.1
NEGLIGIBLE_ERROR = 0.1 / MINUTES_PER_YEAR


def is_known(value: float, error: float) -> bool:
    """Whether a share of time is known to a tenth of itself, or to a tenth of a minute a year."""
    return error <= max(RELATIVE_ERROR * value, NEGLIGIBLE_ERROR)


def in_minutes(share: float | None) -> float | None:
    """A share of time as minutes a year."""
    return None if share is None else share * MINUTES_PER_YEAR


class Estimate(NamedTuple):
    """``best`` lies within the guaranteed ``bounds``. If it rests on samples, ``half_width`` is its error at 95 %."""

    best: float
    bounds: Bounds
    half_width: float | None = None

    @property
    def interval(self) -> Bounds | None:
        if self.half_width is None:
            return None
        return max(self.bounds[0], self.best - self.half_width), min(self.bounds[1], self.best + self.half_width)

    @property
    def value(self) -> float | None:
        """``best``, if it is known. No other number may stand in for it."""
        low, high = self.interval or self.bounds
        return self.best if is_known(self.best, max(self.best - low, high - self.best)) else None

    @property
    def minutes(self) -> float | None:
        return in_minutes(self.value)

    @property
    def minutes_bounds(self) -> Bounds:
        return _in_minutes(self.bounds)

    @property
    def minutes_interval(self) -> Bounds | None:
        return self.interval and _in_minutes(self.interval)


def _in_minutes(shares: Bounds) -> Bounds:
    return shares[0] * MINUTES_PER_YEAR, shares[1] * MINUTES_PER_YEAR
