"""The capacity MIP of several periods: their columns side by side, their rows, and the rows that join them."""

import math
import threading
from collections.abc import Iterator, Sequence

import numpy as np

from survplan.model.arrays import Floats, Ints
from survplan.model.design import ZERO_GAP
from survplan.planning.capacity.space import Columns, Row, RowPool, Rows
from survplan.planning.periods.plans import chained, designs_of, with_frequencies
from survplan.planning.periods.years import Carried, SpendingAim, Timeline, Years, falls


class Window(Columns):
    """The columns of some ``periods`` in a row. Those of period t are ``part(t)``, and count all that is then owned.

    The ties keep what is owned from shrinking.
    """

    def __init__(self, years: Years, periods: range, weights: Floats) -> None:
        spaces, self.years, self.periods = [years.periods[t].space for t in periods], years, periods
        self._first = np.cumsum([0, *(len(space.cost) for space in spaces)]).tolist()
        self.cost, self.sunk, self.n_modules = self.form(weights), weights[0] * years.catalogue.sunk, 0
        self.upper = np.concatenate([space.upper for space in spaces])
        self.whole = np.concatenate([space.whole for space in spaces])
        self.sums = [(at + first, coefs) for s, first in zip(spaces, self._first, strict=False) for at, coefs in s.sums]
        pairs = (pair for t in periods[1:] for pair in np.column_stack([self.lasting(t - 1), self.lasting(t)]))
        self.ties = [Row(pair, np.array([-1.0, 1.0]), 0.0) for pair in pairs]

    def part(self, t: int) -> slice:
        return slice(*self._first[t - self.periods.start :][:2])

    def lasting(self, t: int) -> Ints:
        return self.part(t).start + np.arange(len(self.years.prices), dtype=np.int32)

    def form(self, weights: Floats) -> Floats:
        """``weights @ spend`` on the columns, but for what is sunk. Routing is paid in every period."""
        years, lasting = self.years, len(self.years.prices)
        costs = ((t, years.periods[t].space.cost) for t in self.periods)
        return np.concatenate([np.append(falls(weights)[t] * c[:lasting], weights[t] * c[lasting:]) for t, c in costs])

    def cap(self, form: Floats, most: float) -> Row:
        coefs, most = -self.form(form), most * (1 + 5e-10) - form[0] * self.years.catalogue.sunk
        columns, scale = np.flatnonzero(coefs).astype(np.int32), 100 / (np.abs(coefs).max(initial=0.0) or 1.0)
        return Row(columns, coefs[columns] * scale, -most * scale)

    def point_of(self, timeline: Timeline) -> Floats:
        """The timeline's point, with the other columns where no row can object to them."""
        point = self.upper.copy()
        for t in self.periods:
            point[self.lasting(t)] = timeline.owned[t]
        return point


class WindowPool(RowPool):
    """It follows the pools of the periods. Rows that are added to it are its own."""

    def __init__(self, window: Window) -> None:
        self._window, self._copied, self._copying = window, dict.fromkeys(window.periods, 0), threading.Lock()
        super().__init__(window)

    @property
    def rows(self) -> Rows:
        with self._copying:
            for t in self._window.periods:
                self.add(list(self._new_rows(t)))
        return super().rows

    def _new_rows(self, t: int) -> Iterator[Row]:
        rows, shift = self._window.years.periods[t].pool.rows, self._window.part(t).start
        first, columns, coefs = rows.matrix.indptr, rows.matrix.indices, rows.matrix.data
        for i in range(self._copied[t], len(rows.need)):
            at = slice(first[i], first[i + 1])
            yield Row(columns[at] + shift, coefs[at], rows.need[i], rows.proven[i], rows.smooth[i], rows.summed[i])
        self._copied[t] = len(rows.need)


class Master:
    """A search over a window: the value of the best point that fits, and a ``bound`` on all that do."""

    def __init__(self, space: Window) -> None:
        self.space, self.pool, self.years = space, WindowPool(space), space.years
        self.cost, self.bound = math.inf, -math.inf
        self.best: Timeline | None = None
        self._lock = threading.Lock()

    def found(self, point: Floats, carried: Sequence[Carried]) -> None:
        """A whole point in which each period's traffic fits."""
        self.cost = min(self.cost, float(self.space.cost @ point) + self.space.sunk)

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)

    def within(self, gap: float) -> bool:
        return self.bound >= self.cost * (1 - max(gap, ZERO_GAP / 2))


class Joint(Master):
    """All periods under one aim. The search is ``decided`` once a timeline's value is ``enough``."""

    def __init__(self, years: Years, aim: SpendingAim, enough: float = -math.inf) -> None:
        window = Window(years, range(years.count), aim.weights)
        window.ties += [window.cap(form, most) for form, most in aim.caps]
        for t in window.periods if aim.caps else ():
            window.ties += [row._replace(columns=row.columns + window.part(t).start) for row in years.true_setups()]
        super().__init__(window)
        self.aim, self._enough, self.bound = aim, enough, 0.0

    @property
    def decided(self) -> bool:
        return self.cost <= self._enough

    @property
    def over(self) -> bool:
        return self.decided or self.within(self.years.options.gap)

    def use_bounds_of_each(self) -> None:
        if (falls(self.aim.weights) >= 0).all():
            self.raise_bound(self.years.bound_from_each(self.aim.weights) / self.years.money)

    def found(self, point: Floats, carried: Sequence[Carried]) -> None:
        self.offer(self.years.timeline(np.array([point[self.space.lasting(t)] for t in self.space.periods]), carried))

    def offer(self, timeline: Timeline | None) -> None:
        """Keep the timeline if it is the best."""
        if timeline is not None and self._gains(timeline):
            timeline = with_frequencies(self.years, timeline)
            if timeline is not None and self._holds(timeline):
                with self._lock:
                    if self._gains(timeline):
                        self.best, self.cost = timeline, self.aim.value(timeline.spend)

    def _gains(self, timeline: Timeline) -> bool:
        """Of two that are equal, the one that spends later is better."""
        value = self.aim.value(timeline.spend)
        if self.best is None or not math.isclose(value, self.cost, rel_tol=1e-12):
            return value < self.cost
        return bool(timeline.spend.cumsum().sum() < self.best.spend.cumsum().sum() * (1 - 1e-9))

    def _holds(self, timeline: Timeline) -> bool:
        """Pinned routes hold in any larger capacity. Shortest paths may not, as a link with capacity draws traffic."""
        if not self.years.problem.follows_metrics:
            return True
        return (designs := designs_of(self.years, timeline)) is not None and chained(self.years, designs) is not None
