"""One thread's tools for telling, period by period, whether a point of a Master fits."""

from collections.abc import Generator

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import Design
from survplan.planning.periods.master import Master
from survplan.planning.periods.years import Carried, Timeline, Years
from survplan.planning.search.diving import tested
from survplan.planning.search.prover import Prover
from survplan.planning.search.root import Root
from survplan.planning.statement.catalogue import SLACK
from survplan.runtime.clock import Deadline


class Tester:
    """What it finds goes into the periods' pools. With ``proving``, a point that returns is tested with more care."""

    def __init__(self, years: Years, deadline: Deadline, rng: np.random.Generator, *, proving: bool) -> None:
        self._years, self._deadline, self._proving = years, deadline, proving
        self.roots = [Root(period, deadline, rng, share=0.3 / years.count) for period in years.periods]
        self.provers = [Prover(period, deadline, root) for period, root in zip(years.periods, self.roots, strict=True)]

    def partition(self, master: Master, point: Floats, *, starts: int = 100, most: int = 10) -> int:
        """Cut the point off with partitions in each period. Returns how many rows are new."""
        window = master.space
        return sum(
            self.roots[t].add_rows(point[window.part(t)], starts=starts, partitions=most) for t in window.periods
        )

    def carried(
        self, master: Master, point: Floats, near: Timeline | None
    ) -> Generator[None, None, list[Carried] | None]:
        """How each period's traffic fits a whole point. None if one is cut off, or is not found to fit."""
        parts = {t: point[master.space.part(t)] for t in master.space.periods}
        doubted = [t for t, own in parts.items() if not self._settled(t, own, near)]
        if sum(self.roots[t].add_rows(parts[t], starts=100, partitions=6) for t in doubted):
            return None
        for t in doubted:
            self._test(t, parts[t], near)
            yield
            if self._fitting(t, parts[t], near) is None:
                return None
        fitting = [each for t, own in parts.items() if (each := self._fitting(t, own, near))]
        return fitting if len(fitting) == len(parts) else None  # Another thread's flows may have pushed one out.

    def _fitting(self, t: int, own: Floats, near: Timeline | None) -> Carried | None:
        """Of the known flows that fit, those that cost least."""
        years = self._years
        known, capacity = [*([near.carried[t]] if near else []), *years.periods[t].recent.copy()], years.capacity(own)
        fitting = (each for each in known if (each.load <= capacity * (1 + 2 * SLACK)).all())
        return min(fitting, key=lambda each: years.catalogue.routing @ each.peak, default=None)

    def _settled(self, t: int, own: Floats, near: Timeline | None) -> bool:
        """Whether known flows fit, and cost no more than the point allows for routing."""
        years, fitting = self._years, self._fitting(t, own, near)
        allowed = (years.periods[t].space.cost * own)[len(years.prices) :].sum()
        return fitting is not None and bool(years.catalogue.routing @ fitting.peak <= allowed * (1 + SLACK))

    def _test(self, t: int, own: Floats, near: Timeline | None) -> None:
        if self._proving:
            self.provers[t].test(own)
            return
        period, root = self._years.periods[t], self.roots[t]
        if near is not None and not isinstance(flows := near.carried[t].routes, Design):
            root.router.resume(flows)
        fit = tested(period.catalogue, root.router, self._years.capacity(own), self._deadline)
        period.pool.add(root.separator.along(fit.cut, own))
        period.post(fit, period.space.counts(own))
