"""The worker that improves a timeline: a small tree changes some links in some periods, and the routers test it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.planning.capacity.space import RowPool, Rows
from survplan.planning.periods.master import Joint, Window
from survplan.planning.periods.testing import Tester
from survplan.planning.periods.years import Timeline
from survplan.planning.search.improver import CHEAPER, region_of
from survplan.planning.search.tree import CapacityTree
from survplan.runtime.clock import Deadline

_REGION_WORK, _REGION_TESTS = 3e7, 12
_RISING, _MOST_EFFORT = 1.02, 50.0
"""The effort on a region rises with each that gains nothing."""
_FIRST_SIZE = 16.0
"""Links times periods."""


class _Around(RowPool):
    """The rows of a pool, none of which cuts off the centre. A row that is only an estimate might."""

    def __init__(self, pool: RowPool, centre: Floats) -> None:
        self._pool, self._centre = pool, centre

    @property
    def rows(self) -> Rows:
        rows = self._pool.rows
        return rows._replace(need=np.where(rows.proven, rows.need, np.minimum(rows.need, rows.matrix @ self._centre)))


@dataclass(frozen=True)
class _Region:
    space: Window
    pool: RowPool


class TimelineImprover:
    """For each number of periods, the region grows when it holds no saving, and shrinks when that is slow to tell."""

    def __init__(self, joint: Joint, deadline: Deadline, rng: np.random.Generator) -> None:
        self._joint, self._years, self._rng = joint, joint.years, rng
        self._tester = Tester(joint.years, deadline, rng, proving=False)
        self._effort = 1.0
        self._links = {span: max(_FIRST_SIZE / span, 3.0) for span in {1, 2, 3, min(joint.years.count, 6)}}

    def work(self) -> Iterator[None]:
        """Yields after each step, and never ends."""
        spans = sorted(span for span in self._links if span <= self._years.count)
        while True:
            if (centre := self._joint.best) is not None:
                yield from self._solve_around(centre, int(self._rng.choice(spans)))
            yield

    def _solve_around(self, centre: Timeline, span: int) -> Iterator[None]:
        joint, years, tests, growth = self._joint, self._years, 0.0, 0.85
        start = int(np.clip(self._rng.integers(years.count + 1) - span // 2, 0, years.count - span))
        links = region_of(years.periods[0].matrices[0], round(self._links[span]), self._rng)
        region = _Region(joint.space, _Around(joint.pool, joint.space.point_of(centre)))
        tree = CapacityTree(
            region, self._rng, proven_only=False, box=self._box(centre, range(start, start + span), links)
        )
        while tree.work < _REGION_WORK * self._effort and tests < _REGION_TESTS * self._effort:
            stop = tree.advance(joint.cost * CHEAPER, 3e6, 0.5)
            yield
            if stop is None:
                growth = 1.12 if joint.best is centre else 1.0
                break
            if not stop.whole:
                continue
            before, rows = joint.cost, len(joint.pool)
            if carried := (yield from self._tester.carried(joint, stop.point, joint.best)):
                joint.found(stop.point, carried)
            if joint.cost == before and not region.pool.cuts_off(stop.point, proven_only=False):
                tree.set_aside()
            tests += 1 if len(joint.pool) <= rows + 2 else 0.25
        self._effort = min(self._effort * _RISING, _MOST_EFFORT) if joint.best is centre else max(self._effort / 2, 1.0)
        self._links[span] = min(max(self._links[span] * growth, 2.0), len(links))

    def _box(self, centre: Timeline, periods: range, links: Bools) -> tuple[Floats, Floats]:
        """Limits that free these links by a best-value module or two, and by more of the others."""
        window, catalogue, space = self._joint.space, self._years.catalogue, self._years.periods[0].space
        n, reach = space.n_modules, np.zeros(len(self._years.prices))
        reach[:n] = links[catalogue.link] * np.where(np.arange(n) == catalogue.first[catalogue.link], 1, 3)
        reach[space.setup[links & (space.setup >= 0)]] = 1
        for limit, columns in zip(catalogue.shared, space.extended, strict=True):
            reach[columns] = 2 * reach[limit.columns].any()
        reach *= self._rng.integers(1, 3)
        lower, upper = np.zeros(len(window.upper)), window.upper.copy()
        for t, owned in enumerate(centre.owned):
            free, at = reach * (t in periods), window.lasting(t)
            lower[at], upper[at] = np.maximum(owned - free, 0), np.maximum(np.minimum(owned + free, upper[at]), owned)
        if periods.start:
            for at in map(window.lasting, periods):
                lower[at] = np.maximum(lower[at], centre.owned[periods.start - 1])
        if periods.stop < self._years.count:
            for at in map(window.lasting, periods):
                upper[at] = np.minimum(upper[at], centre.owned[periods.stop])
        return lower, upper
