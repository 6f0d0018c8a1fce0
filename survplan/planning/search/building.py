"""The worker that makes plans of a large network's sketches."""

from collections.abc import Generator, Iterator
from itertools import takewhile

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
_WARMING_SHARE, _DRAWING_SHARE, _FOLLOWING_SHARE, _CHECKING_SHARE = 0.1, 0.2, 0.2, 0.06
"""Of the time that is left."""
_NEAR, _FAR = 0.005, 0.03
"""Shares of a sketch's cost, in capacity that the flows lack: ready for a dive, and more than partitions can mend."""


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
        if (yield from self._follow()):
            yield from self._build()
        yield from Improver(known, self._deadline, self._rng).work(from_scratch=True)

    def _build(self) -> Iterator[None]:
        known, catalogue, sketcher = self._known, self._catalogue, self._sketcher
        improving, tried = Improver(known, self._deadline, self._rng).work(from_scratch=False), None
        while True:
            if self._promises(tried):
                yield from self._check()
            if not self._promises(tried):
                yield next(improving)
                continue
            dive = PatientDive(catalogue, tried := self._sketch, np.ones(known.n_links, np.bool_))
            if (plan := (yield from dive.run(self._router, self._deadline, known.post, np.inf))) is None:
                return
            sketcher.hold(tried, plan.counts)

    def _check(self) -> Iterator[None]:
        clock = self._clock(_CHECKING_SHARE)
        return takewhile(lambda _: not clock.expired, self._sketcher.check())

    def _promises(self, tried: Floats | None) -> bool:
        return self._sketch is not tried and self._catalogue.price(self._sketch) < self._known.cost * (1 - 1e-6)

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

    def _follow(self) -> Generator[None, None, bool]:
        """Fit the flows roughly to the sketch as it changes. False if they stay far from fitting."""
        catalogue, clock = self._catalogue, self._clock(_FOLLOWING_SHARE)
        yield from self._check()
        for _ in range(_FOLLOWING_STEPS):
            owned, price = catalogue.capacity(self._sketch), catalogue.price(self._sketch)
            self._known.post(fit := self._router.fit(owned * (1 - _NEAR), self._deadline, _FOLLOWING, 2.0))
            yield
            lacking = np.nan_to_num(catalogue.rate, posinf=0.0) @ np.clip(fit.wanted - owned, 0.0, catalogue.plenty)
            if clock.expired or lacking < _NEAR * price:
                return True
        return bool(lacking < _FAR * price)
