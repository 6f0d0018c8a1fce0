"""Leaps to far cheaper plans, where modules are so large that the choice is mostly which links to use.

A dive rounds badly there, and a search near its plan mends that one link at a time. So a walk takes the counts as low
as the rows allow. Partitions and metrics refute most of its points quickly, and the path LP sees only the rest.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.capacity.metrics import Metrics
from survplan.planning.capacity.partitions import Separator
from survplan.planning.routers.router import Effort, Fit, Router, Routing
from survplan.planning.search.annealing import Annealer
from survplan.planning.search.best_known import BestKnown, Incumbent
from survplan.planning.search.weighting import Weighting
from survplan.runtime.clock import Deadline

_MOST_MODULES = 2.0
"""Of best value, on the mean link that is in use."""
_FIRST_SHARE, _LEAST_SAVING = 0.8, 1e-6
"""The share of the gap that a walk first tries to save, and the least share of the cost."""
_STEPS, _STEPS_PER_WALK = 2000, 30_000
_STATES_REFUTED = 4
_FITTING, _MOST_FITS, _MOST_MENDS = Effort(rounds=5, depth=0.3, pull=20.0), 8, 4
_SHUT = 30.0


def keeping_shut(owned: Floats) -> Floats:
    """Surcharges. Flow leaves a link with no capacity so slowly that points which fit would seem not to."""
    return np.where(owned > 0, 1.0, _SHUT)


class Leaper:
    """``vain`` grows by 1 with each point that the path LP refuses, and by less with others, until one fits."""

    def __init__(
        self, known: BestKnown, deadline: Deadline, rng: np.random.Generator, separator: Separator, router: Router
    ) -> None:
        self._known, self._deadline, self._rng = known, deadline, rng
        self._separator, self._router = separator, router
        self._metrics = Metrics(known.matrices, known.space, rng) if Metrics.suits(known.matrices) else None
        self.vain = 0.0

    def suits(self, plan: Incumbent) -> bool:
        """Whether modules are large, and the quick rows know all that each state must carry."""
        catalogue = self._known.catalogue
        if self._metrics is None or not Annealer.suits(catalogue):
            return False
        added = catalogue.per_link(plan.counts * catalogue.size)
        used = np.flatnonzero(added)
        return bool(len(used) and (added[used] / catalogue.size[catalogue.first[used]]).mean() <= _MOST_MODULES)

    def leap(self, centre: Incumbent, post: Callable[[Fit, Floats], object]) -> Iterator[None]:
        """One walk from this plan. It aims lower after each plan that it finds, and less low after each failure."""
        known, flows, share = self._known, centre.flows, _FIRST_SHARE
        assert self._metrics is not None
        walk = Weighting(known, centre.counts, self._rng)
        while walk.steps < _STEPS_PER_WALK:
            saving = max(share * (known.cost - known.bound), _LEAST_SAVING * known.cost)
            counts = walk.propose(centre.cost - known.cost + saving, _STEPS)
            yield
            if counts is None:
                share, self.vain = share * 0.6, self.vain + 0.1
            elif known.pool.add(self._separator.violated(point := known.space.point_of(counts), 100, 20, tight=True)):
                continue
            elif known.pool.add(self._metrics.violated(point, self._deadline, _STATES_REFUTED)):
                share, self.vain = share * 0.98, self.vain + 0.02
            else:
                before = known.cost
                flows = self._mended(counts, flows, post)
                share, self.vain = (share, 0.0) if known.cost < before else (share * 0.8, self.vain + 1)
                yield

    def _mended(self, counts: Floats, flows: Routing, post: Callable[[Fit, Floats], object]) -> Routing:
        """Fit the counts, and enlarge the link that is shortest a few times, while that could still save."""
        known, catalogue = self._known, self._known.catalogue
        self._router.resume(flows)
        for _ in range(_MOST_MENDS):
            fit = self._fitted(owned := catalogue.capacity(counts))
            known.pool.add(self._separator.along(fit.cut, known.space.point_of(counts)))
            post(fit, counts)
            e = int(np.argmax(fit.wanted - owned))
            if fit.verdict == "fits" or not owned[e] < fit.wanted[e] < math.inf or self._deadline.expired:
                break
            counts = counts.copy()
            counts[catalogue.columns(e)] = catalogue.cover_link(e, fit.wanted[e] - catalogue.installed[e])
            if catalogue.price(counts, fit.peak) >= known.cost:
                break
        return fit.flows

    def _fitted(self, owned: Floats) -> Fit:
        """The flows have far to go, so they get time for as long as the overload shrinks."""
        before = math.inf
        for _ in range(_MOST_FITS):
            fit = self._router.fit(owned, self._deadline, _FITTING, keeping_shut(owned))
            overload = float(np.maximum(fit.load - owned, 0).sum())
            if fit.verdict != "unsure" or overload > 0.9 * before or self._deadline.expired:
                break
            before = overload
        return fit
