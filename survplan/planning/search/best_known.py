"""What the workers share: the best plan, the bound, and the pool of rows."""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE, ZERO_GAP, Plan
from survplan.planning.capacity.space import Row, RowPool, Space
from survplan.planning.posing.task import HeadStart, Task
from survplan.planning.routers.router import Cut, Fit, Routing
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.statement import Statement, statements_of
from survplan.verifier.verdict import verify_plan

CUTOFF = 1 - ZERO_GAP / 2.5
"""Times the best cost: a search that finds nothing below this has closed the gap."""


@dataclass(frozen=True, slots=True)
class Incumbent:
    """A plan in solver units."""

    cost: float
    counts: Floats
    load: Floats
    flows: Routing


class BestKnown:
    """``bound`` is proven for all plans, and infinite once it is proven that there are none.

    ``to_repair`` is a recent point of the prover's tree, perhaps fractional: cheap, and a few modules short of a plan.
    ``timed`` is false for a search that must repeat exactly, and so counts steps in place of seconds.
    """

    def __init__(self, task: Task, matrices: tuple[Statement, ...] = ()) -> None:
        self.task, self.matrices, self.timed = task, matrices or statements_of(task), not task.options.work_limit
        first = self.matrices[0]
        self.units, self.catalogue, self.n_links = first.units, first.catalogue, first.n_links
        self.space = Space(first)
        self.pool = RowPool(self.space)
        self.best: Incumbent | None = None
        self.adopted: Plan | None = None
        head_start, money = task.head_start, self.units.money
        self.bound = max(self.catalogue.sunk, head_start.bound / money)
        self._enough = None if head_start.enough is None else head_start.enough / money * (1 + 1e-10)
        self.to_repair: Floats | None = None
        self.cuts: list[Floats] = []
        """As a Lesson has them, but in solver units. They are listed only for a task that keeps lessons."""
        self.paths_matter = False
        """Whether the capacity LP's point was found to be far from fitting."""
        self._lock = threading.Lock()

    @property
    def cost(self) -> float:
        adopted = math.inf if self.adopted is None else self.adopted.cost / self.units.money
        return adopted if self.best is None else min(self.best.cost, adopted)

    def adopt(self, plan: Plan) -> bool:
        """Keep a plan that was found outside the engine, if it is the cheapest. False unless it verifies."""
        if not verify_plan(plan).ok:
            return False
        if plan.cost / self.units.money < self.cost:
            self.adopted = plan
        return True

    def within(self, gap: float) -> bool:
        """Whether the best plan is proven to be within ``gap`` of optimal, or that there is none."""
        return self.bound >= self.cost * (1 - max(gap, ZERO_GAP / 2))

    @property
    def decided(self) -> bool:
        """Whether the caller has a plan that is cheap enough, or the proof that there is none."""
        return self._enough is not None and (self.cost <= self._enough or self.bound > self._enough)

    @property
    def ceiling(self) -> float:
        """No proof need look at points that cost this much."""
        return self.cost if self._enough is None else min(self.cost, self._enough * (1 + 10 * TOLERANCE) + 1e-9)

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)

    def keep(self, cut: Cut) -> None:
        self.pool.add(self.space.rows_of(cut))
        if self.task.head_start.lessons is not None:
            self.cuts.append(np.append(cut.weight, (cut.need, cut.allowances[0], cut.likely_need, cut.allowances[1])))

    def post(self, fit: Fit, counts: Floats | None = None) -> Incumbent | None:
        """Keep a fit's cut, and return the plan that its flows make, keeping that too if it is the best."""
        if fit.cut is not None:
            self.keep(fit.cut)
        plan = self.plan_of(fit, counts)
        if plan is not None and (self.best is None or plan.cost < self.best.cost * (1 - 1e-12)):
            plan = self.with_frequencies(plan)
        self.offer(plan)
        return plan

    def offer(self, plan: Incumbent | None) -> None:
        """Keep a plan if it is the best. Its cost must include its frequencies."""
        with self._lock:
            if plan is not None and (self.best is None or plan.cost < self.best.cost * (1 - 1e-12)):
                self.best = plan

    def afresh(self) -> "BestKnown":
        """The same problem with the bound and the proven rows, and with no plan or head start."""
        fresh, rows = BestKnown(replace(self.task, head_start=HeadStart()), self.matrices), self.pool.rows
        first, columns, coefs = rows.matrix.indptr, rows.matrix.indices, rows.matrix.data
        fresh.bound, fresh.paths_matter = self.bound, self.paths_matter
        for i in np.flatnonzero(rows.proven).tolist():
            own = slice(first[i], first[i + 1])
            fresh.pool.add([Row(columns[own], coefs[own], float(rows.need[i]), True, rows.smooth[i], rows.summed[i])])
        return fresh

    def with_frequencies(self, plan: Incumbent | None) -> Incumbent | None:
        """At its cost once its lightpaths have frequencies; None if none are found. Only the best are worth asking."""
        extra = math.inf if plan is None else self.catalogue.continuity_cost(plan.counts)
        return None if plan is None or math.isinf(extra) else replace(plan, cost=plan.cost + extra)

    def plan_of(self, fit: Fit, counts: Floats | None) -> Incumbent | None:
        """The cheapest modules for a fit's loads, with ``counts`` where they suffice. None if there are none."""
        catalogue = self.catalogue
        if not np.isfinite(fit.load).all():
            return None
        choices = [catalogue.cover(fit.load)]
        if counts is not None:
            enough = fit.load <= catalogue.capacity(counts) * (1 + SLACK)
            better = enough & (catalogue.link_costs(counts) <= catalogue.link_costs(choices[0]))
            # A dearer mix can be smaller, and so spare a switch.
            keeping = (better, enough) if catalogue.shared else (better,)
            mixed = [np.where(keep[catalogue.link], counts, choices[0]) for keep in keeping]
            choices = mixed + choices * bool(catalogue.shared)
        cost, bought = min(
            ((catalogue.price(choice, fit.peak), choice) for choice in choices), key=lambda pair: pair[0]
        )
        if math.isinf(cost) or (fit.load > catalogue.capacity(bought) * (1 + 2 * SLACK)).any():
            return None
        return Incumbent(cost, bought, fit.load, fit.flows)
