"""The worker that makes plans of a large network's sketches."""

from collections.abc import Generator, Iterator

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.routers.router import Effort
from survplan.planning.routers.table import router_for
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.diving import PatientDive
from survplan.planning.search.improver import Improver
from survplan.planning.search.sketching import Sketcher
from survplan.runtime.clock import Deadline

_FOLLOWING = Effort(rounds=2, depth=0.99, pull=80.0, hasty=True)
_WARMING_STEPS, _FOLLOWING_STEPS = 5, 6
_WARMING_SHARE, _DRAWING_SHARE, _FOLLOWING_SHARE = 0.1, 0.2, 0.2
"""Of the time that is left."""
_NEAR = 0.005
"""The flows follow the sketch as it changes, until the capacity that they lack is this share of its cost."""
_MISLED = 1.04
"""Times the cost of a sketch. If its plan costs more, the partitions miss too much of the problem."""


class Builder:
    """It starts the sketcher, and draws until the sketch is worth routing. Once it ``routes``, another thread may."""

    def __init__(self, known: BestKnown, sketcher: Sketcher, deadline: Deadline, rng: np.random.Generator) -> None:
        self._known, self._sketcher, self._deadline, self._rng = known, sketcher, deadline, rng
        self._catalogue, self._router = known.catalogue, router_for(known.matrices, rng)
        self.routes = False

    def work(self) -> Iterator[None]:
        """Make a plan of each sketch that is cheaper than the best, and else improve that. It never ends."""
        known, catalogue, sketcher = self._known, self._catalogue, self._sketcher
        sketcher.start((yield from self._first_counts()))
        clock, drawing = self._clock(_DRAWING_SHARE), sketcher.steps()
        while sketcher.counts is None or (sketcher.vain_regions < known.n_links / 10 and not clock.expired):
            yield next(drawing)
        self.routes = True
        yield from self._follow()
        improving, tried = Improver(known, self._deadline, self._rng).work(from_scratch=False), None
        while True:
            if (sketch := self._sketch) is tried or catalogue.price(sketch) >= known.cost * (1 - 1e-6):
                yield next(improving)
                continue
            tried, most = sketch, _MISLED * catalogue.price(sketch)
            dive = PatientDive(catalogue, sketch, np.ones(known.n_links, np.bool_))
            plan = yield from dive.run(self._router, self._deadline, known.post, np.inf)
            if plan is None or plan.cost > most:
                yield from Improver(known, self._deadline, self._rng).work(from_scratch=not dive.hurried)
                return
            sketcher.hold(plan.counts, catalogue.capacity(plan.counts) > catalogue.capacity(sketch))
            while not sketcher.mended and not self._deadline.expired:
                yield next(drawing)

    @property
    def _sketch(self) -> Floats:
        assert self._sketcher.counts is not None
        return self._sketcher.counts

    def _clock(self, share: float) -> Deadline:
        return self._deadline.within(self._deadline.remaining * share)

    def _first_counts(self) -> Generator[None, None, Floats]:
        """Those of a given plan, or of the capacity LP rounded up. Until that has a point, the path LP stands in."""
        known, catalogue, clock = self._known, self._catalogue, self._clock(_WARMING_SHARE)
        if (start := known.task.head_start.start) is not None:
            return catalogue.counts_in(start)
        for _ in range(_WARMING_STEPS):
            known.post(fit := self._router.fit(catalogue.installed, self._deadline, _FOLLOWING))
            yield
            if (point := known.to_repair) is not None:
                return catalogue.cover(catalogue.capacity(point))
            if clock.expired:
                break
        return catalogue.cover(np.minimum(fit.wanted, catalogue.plenty))

    def _follow(self) -> Iterator[None]:
        catalogue, clock = self._catalogue, self._clock(_FOLLOWING_SHARE)
        for _ in range(_FOLLOWING_STEPS):
            owned = catalogue.capacity(sketch := self._sketch)
            self._known.post(fit := self._router.fit(owned * (1 - _NEAR), self._deadline, _FOLLOWING, 2.0))
            yield
            lacking = np.nan_to_num(catalogue.rate, posinf=0.0) @ np.clip(fit.wanted - owned, 0.0, catalogue.plenty)
            if clock.expired or lacking < _NEAR * catalogue.price(sketch):
                return
