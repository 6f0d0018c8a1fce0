"""Module counts for a large network, where one test by the path LP takes as long as a thousand small trees.

Under full restoration, counts that no partition objects to nearly always fit, but for a module here and there. So the
search for counts runs far ahead on the rows alone, and the path LP sees only its latest *sketch*.
"""

import threading
from collections.abc import Generator, Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.capacity.partitions import Separator
from survplan.planning.capacity.remembered import Remembered
from survplan.planning.capacity.space import VIOLATION, Columns, RowPool
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.improver import CHEAPER, region_of
from survplan.planning.search.tree import CapacityTree

_LEAST_NODES, _LEAST_PAIRS = 70, 100_000
"""A pair is a commodity and a failure that it must survive."""
_HEADROOM = 0.002
"""Of the traffic. Flows take very long to fit across a partition that has next to nothing to spare."""
_REGION_WORK, _MENDING_WORK, _MENDINGS = 6e6, 1e9, 8
_SPREAD, _COOLING = 0.05, 3
"""Of the logarithm of a price in the walk, at most; and the regions per link over which that falls to nothing."""
_CHECKS = 4


class _Region(NamedTuple):
    """The capacity MIP, with only those sums to branch on that a box leaves free."""

    space: Columns
    pool: RowPool


class Sketcher:
    """Any thread may take its ``steps``. ``counts`` is the latest sketch, and never changes in place."""

    @staticmethod
    def suits(known: BestKnown) -> bool:
        """Whether the network is large, and nothing but partitions is likely to keep its traffic from fitting."""
        catalogue, task = known.catalogue, known.task
        if catalogue.fractional or catalogue.routing.any() or task.network.modes or task.problem.routing != "split":
            return False
        for matrix in known.matrices:
            traffic, layout = matrix.traffic, matrix.layout
            lossy = matrix.losses.allowed.any() or layout.n_rows > layout.grid.goal_row
            if lossy or traffic.limits.limited.any() or traffic.fixed.any():
                return False
        return (
            len(catalogue.link) > 0
            and len(task.network.nodes) >= _LEAST_NODES
            and sum(matrix.traffic.served.sum() for matrix in known.matrices) >= _LEAST_PAIRS
            and all(way.restores and way.releases and not way.preplans for way in task.protections)
        )

    def __init__(self, known: BestKnown, remembered: Remembered, rng: np.random.Generator) -> None:
        catalogue = known.catalogue
        self._known, self._catalogue, self._rng = known, catalogue, rng
        more = 1 + _HEADROOM * (not catalogue.capped.any())
        busier = [
            replace(own, traffic=own.traffic._replace(volume=own.traffic.volume * more)) for own in known.matrices
        ]
        self._separator = Separator(busier, known.space, rng)
        self._separator.remembered = remembered
        self._summed = np.array([columns[-1] for columns, _ in known.space.sums], np.intp)
        self._reach = np.where(np.arange(len(catalogue.link)) == catalogue.first[catalogue.link], 1, 3)
        self._floor = np.zeros(len(catalogue.link))
        self._steps: Iterator[None] | None = None
        self._lock = threading.Lock()
        self._asked, self._answered, self._size = 0, 0, 20.0
        self.counts: Floats | None = None
        self.vain_regions = 0
        """Since the sketch last changed."""

    def start(self, counts: Floats) -> None:
        self._steps = self._draw(counts)

    def steps(self) -> Iterator[None]:
        """Once it has started. It never ends."""
        while self._steps is not None:
            with self._lock:
                next(self._steps)
            yield

    def check(self) -> Iterator[None]:
        """Before the path LP is given the sketch: search hard for partitions, and wait until it is mended."""
        steps = self.steps()
        for _ in range(_CHECKS):
            self._asked += 1
            while self._answered < self._asked:
                yield next(steps)
            with self._lock:
                if self.counts is None or not self._partitioned(self._known.space.point_of(self.counts), 1000):
                    return

    def hold(self, tried: Floats, needed: Floats) -> None:
        """Keep what the path LP has added to a sketch, on the links around which the sketch is still the same."""
        catalogue, ends = self._catalogue, self._known.matrices[0].link_ends
        changed = catalogue.per_link(tried != self.counts) > 0
        held = (catalogue.capacity(needed) > catalogue.capacity(tried)) & ~np.isin(ends, ends[changed]).any(axis=1)
        self._floor = np.where(held[catalogue.link], needed, self._floor)

    def _draw(self, best: Floats) -> Iterator[None]:
        """Let the capacity MIP improve one region after another, first those where the sketch has had to grow.

        Once that stalls, a walk goes on at random prices, whose spread falls to nothing over and over. The sketch is
        the cheapest point of the walk.
        """
        known, catalogue, grown, walk, turn = self._known, self._catalogue, list[int](), best, 0
        while True:
            asked, before, together = self._asked, best, walk is best
            if together or self._rng.random() < 0.3:
                self._partitioned(known.space.point_of(walk), 32)
            best = yield from self._mended(best)
            grown += np.unique(catalogue.link[best != before]).tolist() * (self.counts is not None)
            if grown:
                best = yield from self._improved(best, grown.pop(), 0.0)
                walk = best if together else walk
            else:
                turn += turn > 0 or self.vain_regions > known.n_links / 10
                spread = _SPREAD * max(1 - turn / (_COOLING * known.n_links) % 1.25, 0.0) * (turn > 0)
                walk = best if together else (yield from self._mended(walk))
                walk = yield from self._improved(walk, None, spread)
                best = walk if catalogue.price(walk) < catalogue.price(best) * CHEAPER else best
            self.counts, self.vain_regions = best, (self.vain_regions + 1) * (best is before)
            self._answered = self._answered if grown else asked
            yield

    def _improved(self, counts: Floats, around: int | None, spread: float) -> Generator[None, None, Floats]:
        """The same counts, or cheaper ones at prices with so much ``spread``. Regions grow while their trees end."""
        known, catalogue = self._known, self._catalogue
        reach = self._reach * region_of(known.matrices[0], round(self._size), self._rng, around)[catalogue.link]
        box = np.maximum(counts - reach, np.minimum(self._floor, counts)), self._raised(counts, reach)
        dearer = catalogue.cost * np.expm1(self._rng.normal(0, spread, len(counts)))
        better, ended = yield from self._solved(box, catalogue.price(counts) + float(dearer @ counts), dearer)
        self._size = min(max(self._size * (1.03 if ended else 0.93), 4), known.n_links)
        return counts if better is None else better

    def _raised(self, counts: Floats, more: Floats) -> Floats:
        return np.maximum(np.minimum(counts + more, self._catalogue.most), counts)

    def _partitioned(self, point: Floats, starts: int) -> bool:
        """Whether a search cuts the point off. Rows that ask for headroom prove nothing."""
        rows = self._separator.violated(point, starts, 20, tight=True)
        return self._known.pool.add([row._replace(proven=False) for row in rows]) > 0

    def _mended(self, counts: Floats) -> Generator[None, None, Floats]:
        """The same counts if they meet the floor and the rows. Else larger ones that do, or those of the best plan."""
        known, catalogue, floor = self._known, self._catalogue, self._floor
        if (low := catalogue.per_link(np.maximum(floor - counts, 0.0)) > 0).any():
            counts = np.where(low[catalogue.link], floor, counts)
        for reach in range(1, _MENDINGS):
            rows = known.pool.rows
            broken = np.flatnonzero((rows.shortfall(known.space.point_of(counts)) > VIOLATION) & (rows.worth > 0))
            if not len(broken):
                return counts
            more: Floats = reach * np.isin(np.arange(len(counts)), rows.matrix[broken].indices).astype(np.float64)
            if (found := (yield from self._solved((counts, self._raised(counts, more)), np.inf))[0]) is not None:
                return found
        return counts if known.best is None else known.best.counts

    def _solved(
        self, box: tuple[Floats, Floats], cost: float, dearer: Floats | float = 0.0
    ) -> Generator[None, None, tuple[Floats | None, bool]]:
        """The best counts found in the box for less than ``cost``, and whether the tree came to its end."""
        space, best = copy(self._known.space), None
        space.cost = np.append(space.cost[: space.n_modules] + dearer, space.cost[space.n_modules :])
        space.sums = [space.sums[i] for i in np.flatnonzero((box[0] < box[1])[self._summed])]
        tree = CapacityTree(_Region(space, self._known.pool), self._rng, proven_only=False, box=box)
        while tree.work < (_REGION_WORK if np.isfinite(cost) else _MENDING_WORK):
            if (stop := tree.advance(cost * CHEAPER, _REGION_WORK / 2, 1.0)) is None:
                return best, True
            if stop.whole and not self._partitioned(stop.point, 32):
                best, cost = space.counts(stop.point), min(cost, float(space.cost @ stop.point) + space.sunk)
            yield
        return best, False
