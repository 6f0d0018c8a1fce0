"""The least capacity for given metrics, or the best within a budget.

Each link first gets what every plan needs. Where that meets the goals and no limit is shared, it is optimal. Otherwise
a descent takes capacity away from a network that drops nothing, and the Pyomo model goes on from there.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE, ZERO_GAP, Design, Plan
from survplan.planning.igp.descent import LossDescent
from survplan.planning.igp.losses import HOLDS, RoutedCase, excess
from survplan.planning.posing.task import HeadStart
from survplan.planning.statement.catalogue import SLACK, Catalogue
from survplan.runtime.clock import PAUSES, Deadline
from survplan.solver.highs import Solver

_POLISHING_SHARE = 0.3
"""Of the time, where the MIP follows."""
_SECONDS_PER_PATH = 1e-4
"""To state it in the Pyomo model."""
_MOST_PATHS_IN_A_MODEL = 300_000


class Sized(NamedTuple):
    """The best plan found, if any, with the ``value`` of the measure that is maximised, or else 0.

    No plan costs less than ``bound``, and none within the budget gets above ``most``. They are infinite, and less than
    0, if there is no plan.
    """

    plan: Plan | None = None
    value: float = 0.0
    bound: float = 0.0
    most: float = 1.0

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better."""
        return (math.inf, math.inf) if self.plan is None else (-round(self.value, 9), self.plan.cost)

    def or_better(self, other: "Sized") -> "Sized":
        """With the other's plan, if that is better."""
        return self._replace(plan=other.plan, value=other.value) if other.rank < self.rank else self


IMPOSSIBLE = Sized(bound=math.inf, most=-1.0)


class Sizing:
    def __init__(self, routed: RoutedCase) -> None:
        self.routed, self._case, self._catalogue = routed, routed.case, routed.case.catalogue
        case = routed.case
        self._goals = routed.losses_of([goal for goal in case.task.goals if goal.value > 0], with_risks=True)
        self._raised = None if case.objective is None else routed.losses_of([replace(case.objective, value=1.0)])
        self._budget = math.inf if case.problem.budget is None else case.problem.budget * (1 + ZERO_GAP)

    @cached_property
    def _descent(self) -> LossDescent:
        return LossDescent(self.routed, self._goals, self._raised, self._budget / self._case.units.money)

    def quickly(self, deadline: Deadline, *, to_beat: float = math.inf) -> Sized:
        """With no MIP. Its bounds hold for these metrics. It looks for no plan if none costs under ``to_beat``."""
        routed, catalogue = self.routed, self._catalogue
        top = np.minimum(routed.full, catalogue.plenty)
        if routed.unrouted or (routed.floor > catalogue.plenty * (1 + SLACK)).any():
            return IMPOSSIBLE
        if excess(self._goals, lost := routed.lost(top)) > HOLDS:
            return IMPOSSIBLE
        most = 1.0 if self._raised is None else 1 - max(excess(self._raised, lost), 0.0)
        least = _least_cover(catalogue, routed.floor)
        if least is None:
            return IMPOSSIBLE
        own_costs = catalogue.sunk + catalogue.link_costs(least).sum() + catalogue.routing @ routed.peak
        bound = float(own_costs) * self._case.units.money
        if bound > self._budget * (1 + TOLERANCE):
            return IMPOSSIBLE._replace(bound=bound)
        best = Sized(bound=bound, most=most)
        if bound >= to_beat:
            return best
        if routed.exposures is None:
            return best.or_better(self._by_shares())
        best = best.or_better(self.with_counts(least))
        if not self.settles(best):
            capacity = self._descent.descend(deadline)
            if self._raised is not None:  # One descent may leave much of a budget unspent.
                capacity = self._descent.polish(deadline.within(deadline.remaining / 20))
            best = best.or_better(self.with_counts(catalogue.cover(capacity)))
        return best

    def exactly(self, known: Sized, deadline: Deadline, *, always: bool = False) -> Sized:
        """Go on from what is ``known``, unless that is settled: by local search, and by MIP if the time allows."""
        exposures = self.routed.exposures
        if known.most < 0 or exposures is None or (self.settles(known) and not always):
            return known
        paths = sum(len(exposure.part) for exposure in exposures)
        too_large = paths > _MOST_PATHS_IN_A_MODEL or 2 * paths * _SECONDS_PER_PATH >= deadline.remaining
        if paths and not always:
            polishing = deadline.within(deadline.remaining * (1.0 if too_large else _POLISHING_SHARE))
            known = known.or_better(self.with_counts(self._catalogue.cover(self._descent.polish(polishing))))
        if too_large:
            return known
        with PAUSES.stopped():
            from survplan.planning.igp.model import solve_model
        enough = self._case.task.head_start.enough
        plan, bound = solve_model(self.routed, HeadStart(start=known.plan, enough=enough), deadline)
        if always:
            known = Sized(bound=known.bound, most=known.most) if plan is not None else known
        if plan is not None:
            value = self._value(self._capacity_of(plan))
            known = known.or_better(Sized(plan.restated(value=None, bound=None), value))
        if self._raised is None:
            return known._replace(bound=max(known.bound, bound))
        return known._replace(most=min(known.most, bound))

    def settles(self, known: Sized) -> bool:
        """Whether there is no need to look further."""
        task = self._case.task
        if (enough := task.head_start.enough) is not None and known.bound > enough * (1 + TOLERANCE):
            return True
        if known.plan is None:
            return False
        cheapest = known.plan.cost <= max(known.bound * (1 + ZERO_GAP), enough or 0.0)
        return cheapest and (self._raised is None or known.value >= known.most - HOLDS)

    def with_counts(self, counts: Floats) -> Sized:
        """These purchases, if they meet the goals within the budget."""
        routed, capacity = self.routed, self._catalogue.capacity(counts)
        if (routed.floor > capacity * (1 + 2 * SLACK)).any() or excess(self._goals, routed.lost(capacity)) > HOLDS:
            return Sized()
        plan = self._case.plan(routed.metrics, counts, routed.peak)
        return Sized() if plan is None or plan.cost > self._budget else Sized(plan, self._value(capacity))

    def like(self, design: Design) -> Sized:
        """Another design's purchases, if they can be shown to do here."""
        if self.routed.unrouted or self.routed.exposures is None:
            return Sized()
        return self.with_counts(self._catalogue.counts_in(design))

    def _capacity_of(self, plan: Plan) -> Floats:
        return np.array([plan.capacity(link) for link in plan.network.links]) / self._case.units.flow

    def _value(self, capacity: Floats) -> float:
        return 0.0 if self._raised is None else 1 - max(excess(self._raised, self.routed.lost(capacity)), 0.0)

    def _by_shares(self) -> Sized:
        """With no list of paths: every lane passes the share that the goals ask, or the most that the budget buys."""
        low = max((goal.value for goal in self._case.task.goals if goal.measure != "s_min"), default=0.0)
        best, high, reach = Sized(), 1.0, 1.0
        for _ in range(1 if self._raised is None else 16):
            need = self.routed.need_at(reach)
            counts = self._catalogue.cover(need)
            if (need <= self._catalogue.capacity(counts) * (1 + 2 * SLACK)).all() and (
                found := self.with_counts(counts)
            ).plan:
                best, low = found._replace(value=reach * (self._raised is not None)), reach
            else:
                high = reach
            reach = (low + high) / 2
        return best


def _least_cover(catalogue: Catalogue, need: Floats) -> Floats | None:
    """For each link alone, the counts that are proven to be the cheapest for its need. None if a link has none."""
    counts = np.zeros(len(catalogue.link))
    for e in np.flatnonzero(need > catalogue.installed * (1 + SLACK)).tolist():
        own, more = catalogue.columns(e), need[e] - catalogue.installed[e]
        size, cost = catalogue.size[own], catalogue.cost[own]
        counts[own] = catalogue.cover_link(e, more, need[e])
        # The cover's search is cut short after 2,000 steps, and makes fewer than there are mixes of all sizes but one.
        if not catalogue.fractional and len(size) * np.prod(np.ceil(more / size[:-1]) + 1) > 2000:
            solver, least = Solver(mip_rel_gap=0.0, mip_feasibility_tolerance=1e-9), more - need[e] * SLACK
            solver.set_integer(solver.add_columns(cost, 0, catalogue.most[own]))
            solver.add_rows([size, np.ones(len(size))], [least, 0], [catalogue.room[e], catalogue.slots[e]])
            if (exact := solver.solve(Deadline(interruptible=False)).values) is not None:
                counts[own] = exact.round()
        if counts[own] @ size < more - need[e] * 2 * SLACK:
            return None
    return counts
