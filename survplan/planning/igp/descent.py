"""A local search for capacities that meet goals which tolerate losses, under given metrics."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Floats, Indices
from survplan.planning.igp.losses import HOLDS, GoalLosses, RoutedCase, excess
from survplan.planning.statement.catalogue import SLACK, Catalogue
from survplan.runtime.clock import Deadline

_MOST_STAIRS = 24
_MOST_PASSES = 3


class _Point(NamedTuple):
    """Each link's ``rung`` on its ladder, and what that costs. ``missed`` is what the measure that is maximised lacks
    of 1, and ``harm`` a smooth sum of all losses.
    """

    rung: Indices
    cost: float
    holds: bool
    missed: float
    harm: float


class LossDescent:
    """Each link has a ladder of capacities, from its floor to where it drops nothing. It starts at the top of all.

    ``raised`` are the losses of the measure that is maximised within the ``budget``, which is in solver units.
    """

    def __init__(
        self, routed: RoutedCase, goals: Sequence[GoalLosses], raised: Sequence[GoalLosses] | None, budget: float
    ) -> None:
        case, catalogue = routed.case, routed.case.catalogue
        self._routed, self._goals, self._raised, self._budget = routed, goals, raised, budget
        self._top = np.minimum(routed.full, catalogue.plenty)
        ladders = [_ladder(catalogue, e, routed.floor[e], self._top[e]) for e in range(case.links)]
        self._highest, self._links = np.array([len(ladder) - 1 for ladder in ladders]), np.arange(case.links)
        padded = [ladder + ladder[-1:] * (self._highest.max() + 1 - len(ladder)) for ladder in ladders]
        self._capacity, self._cost = np.moveaxis(np.array(padded), 2, 0)
        price = catalogue.price(catalogue.cover(self._top), routed.peak)
        self._other_costs = price - self._cost[:, -1].sum() if math.isfinite(price) else catalogue.sunk
        self._power = 4 if any(goal.measure == "d_min" for goal in case.goals) else 1
        self._by_worst = case.objective is not None and case.objective.measure == "s_min"
        self._volumes = [own.matrix.volume[own.demand] / own.matrix.volume.sum() for own in routed.exposures or ()]
        self._best = self._at(self._highest)

    def _at(self, rung: Indices) -> _Point:
        lost, harm = self._routed.lost(self._capacity[self._links, rung]), 0.0
        for own, volume, each in zip(self._routed.exposures or (), self._volumes, lost, strict=True):
            harm += float((np.bincount(own.failure, volume * each) ** self._power).sum())
        cost = float(self._other_costs + self._cost[self._links, rung].sum())
        missed = 0.0 if self._raised is None else max(excess(self._raised, lost), 0.0)
        return _Point(rung, cost, excess(self._goals, lost) <= HOLDS, missed, harm ** (1 / self._power))

    def _moved(self, point: _Point, e: int, rungs: int) -> _Point:
        return self._at(point.rung + rungs * (self._links == e))

    def _down(self, point: _Point, deadline: Deadline, *, spared: int = -1, thrifty: bool = True) -> _Point:
        """Lower one link at a time, the one that harms least for what it saves, while the goals hold.

        It ends once the budget is kept, or if ``thrifty`` once the measure that is maximised would then fall.
        """
        queue = [(-math.inf, e) for e in np.flatnonzero(point.rung).tolist() if e != spared]
        while queue and (point.cost > self._budget or (thrifty and not deadline.expired)):
            e = heapq.heappop(queue)[1]
            lower = self._moved(point, e, -1)
            if not lower.holds or (lower.missed > point.missed + HOLDS and point.cost <= self._budget):
                continue
            price = lower.missed if self._by_worst else (lower.harm - point.harm) / (point.cost - lower.cost + 1e-9)
            if not queue or price <= queue[0][0] + 0.1 * abs(price) * (not self._by_worst):
                point = lower
            if point.rung[e]:
                heapq.heappush(queue, (price, e))
        return point

    def descend(self, deadline: Deadline) -> Floats:
        """The capacities that one descent ends on."""
        self._best = self._down(self._best, deadline)
        return np.minimum(self._capacity[self._links, self._best.rung], self._top)

    def polish(self, deadline: Deadline) -> Floats:
        """Raise each link in turn and descend on the others, while that helps."""
        budgeted = self._raised is not None

        def rank(point: _Point) -> tuple[float, ...]:
            return (point.cost > self._budget, point.missed, point.harm) if budgeted else (point.cost, point.harm)

        self.descend(deadline)
        for _ in range(_MOST_PASSES):
            before = self._best
            for e in self._links.tolist():
                if self._best.rung[e] < self._highest[e] and not deadline.expired:
                    other = self._down(self._moved(self._best, e, 1), deadline, spared=e, thrifty=not budgeted)
                    self._best = min(self._best, other, key=rank)
            if self._best is before:
                break
        return self.descend(deadline)


def _ladder(catalogue: Catalogue, e: int, floor: float, top: float) -> list[tuple[float, float]]:
    """The capacities that a link may sensibly have between two needs, lowest first, each with its cost."""
    own, installed, ladder, need = catalogue.columns(e), catalogue.installed[e], [], floor
    while True:
        counts = np.array(catalogue.cover_link(e, need - installed, need or 1.0))
        capacity = installed + counts @ catalogue.size[own]
        ladder.append((float(capacity), float(counts @ catalogue.cost[own] + catalogue.setup[e] * counts.any())))
        if need >= top or capacity * (1 + SLACK) >= top:
            return ladder
        need = min(max(capacity * (1 + 10 * SLACK), need + (top - floor) / _MOST_STAIRS), top)
