"""The worker that makes plans of a large network's sketches."""

from collections.abc import Generator, Iterator
from itertools import takewhile

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.routers.router import Effort
from survplan.planning.routers.table import router_for
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.diving import PatientDive
from survplan.planning.search.improver import CHEAPER, Improver
from survplan.planning.search.sketching import Sketcher
from survplan.runtime.clock import Deadline

_WARMING = Effort(rounds=2, depth=0.99, pull=80.0, hasty=True)
_WARMING_STEPS = 5
_WARMING_SHARE, _DRAWING_SHARE, _CHECKING_SHARE = 0.1, 0.2, 0.06
"""Of the time that is left."""
_LAST_DIVE = 1.2
"""Times the seconds of the one before."""


class Builder:
    """It starts the sketcher, and draws until the sketch is worth routing. Once it ``routes``, another thread may."""

    def __init__(self, known: BestKnown, sketcher: Sketcher, deadline: Deadline, rng: np.random.Generator) -> None:
        self._known, self._sketcher, self._deadline, self._rng = known, sketcher, deadline, rng
        self._catalogue, self._router = known.catalogue, router_for(known.matrices, rng)
        self.routes = False

    def work(self) -> Iterator[None]:
        """Make a plan of each sketch that is cheaper than the best, and else improve that. It never ends."""
        known, sketcher = self._known, self._sketcher
        sketcher.start((yield from self._first_counts()))
        clock, drawing = self._clock(_DRAWING_SHARE), sketcher.steps()
        while sketcher.counts is None or (sketcher.vain_regions < known.n_links / 10 and not clock.expired):
            yield next(drawing)
        self.routes = True
        yield from self._build()
        yield from Improver(known, self._deadline, self._rng).work(from_scratch=True)

    def _build(self) -> Iterator[None]:
        """Ends if a sketch turns out to be far from fitting."""
        known, improving = self._known, Improver(self._known, self._deadline, self._rng).work(from_scratch=False)
        tried, seconds = None, 0.0
        while True:
            # With time for one more dive and not for two, it starts late, from a better sketch.
            while _LAST_DIVE * seconds < self._deadline.remaining < 2 * seconds:
                known.post(self._dive().nearer(self._router, self._deadline))
                yield
            if self._promises(tried):
                yield from self._check()
            if not self._promises(tried):
                yield next(improving)
                continue
            tried, dive, clock = self._sketch, self._dive(), self._deadline.within()
            if (plan := (yield from dive.run(self._router, clock, known.post, np.inf))) is None or dive.hopeless:
                return
            self._sketcher.hold(tried, plan.counts)
            seconds = clock.elapsed

    def _dive(self) -> PatientDive:
        return PatientDive(self._catalogue, self._sketch, np.ones(self._known.n_links, np.bool_))

    def _check(self) -> Iterator[None]:
        clock = self._clock(_CHECKING_SHARE)
        return takewhile(lambda _: not clock.expired, self._sketcher.check())

    def _promises(self, tried: Floats | None) -> bool:
        return self._sketch is not tried and self._catalogue.price(self._sketch) < self._known.cost * CHEAPER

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
            known.post(fit := self._router.fit(catalogue.installed, self._deadline, _WARMING))
            yield
            if (point := known.to_repair) is not None:
                return catalogue.cover(catalogue.capacity(point))
            if clock.expired:
                break
        return catalogue.cover(np.minimum(fit.wanted, catalogue.plenty))
