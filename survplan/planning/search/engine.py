"""The fast engine from the outside: a task goes in, and a verified plan and a bound come out."""

import math
import time

import numpy as np
from threadpoolctl import threadpool_limits

from survplan.model.design import Plan, Records, relative_gap
from survplan.planning.posing.task import Task
from survplan.planning.posing.timetable import checking_seconds, pricing_seconds, stopping_seconds
from survplan.planning.routers.router import Routing
from survplan.planning.routers.table import router_for
from survplan.planning.search.best_known import BestKnown, Incumbent
from survplan.planning.search.carrying import note, recall
from survplan.planning.search.root import cut_alone
from survplan.planning.search.threads import search
from survplan.runtime.clock import Deadline, search_deadline
from survplan.runtime.progress import notice, status
from survplan.verifier.verdict import verify_plan

_TIDYING_SHARE = 0.05
"""Of the time limit."""
_OVERTIME = 0.2
"""Seconds past the limit for tidying and the last check, so that the search keeps nearly all of a short one."""
_CHECKS_LEFT = 10
"""A plan is checked during the search only while there is time for so many checks. The workers slow it down."""


def solve(task: Task, deadline: Deadline) -> tuple[Plan | None, float]:
    """The best verified plan, if any, and a bound over all paths, which is infinite when there is no plan at all."""
    known = BestKnown(task)
    recall(known)
    ending = stopping_seconds(task) + checking_seconds(task, moves=0) - _OVERTIME
    searching = deadline.within(min(deadline.remaining * (1 - _TIDYING_SHARE), deadline.remaining - ending))
    checker = _PlanChecker(known, deadline, searching)
    with threadpool_limits(1):  # The matrices are small, and BLAS's own threads would only spin.
        search(known, searching, checker.watch)
        # Where the workers had no time to start, a bound takes somewhat longer than the first plan did.
        unbounded = searching.expired and known.bound <= known.catalogue.sunk
        if unbounded and (spare := deadline.remaining - checker.finishing_seconds) > 1.5 * deadline.elapsed:
            cut_alone(known, deadline.within(spare))
    note(known)
    bound = known.bound * known.units.money
    if (best := known.best) is not None and best.cost <= known.cost:
        checker.show("  tidying routes")
        left = deadline.remaining + _OVERTIME - checker.finishing_seconds - pricing_seconds(task)
        tidy = _tidy_plan(known, best, search_deadline(task.options, min(left, 5 + deadline.elapsed)))
        if tidy is None or not checker.accept(tidy, brief=False):
            checker.accept(best, brief=False)
    kept = min((plan for plan in (checker.plan, known.adopted) if plan), key=lambda plan: plan.cost, default=None)
    return kept and kept.restated(options=task.options, bound=bound), bound


def _tidy_plan(known: BestKnown, best: Incumbent, deadline: Deadline) -> Incumbent | None:
    """The plan with tidy flows, if they cost no more."""
    capacity = np.maximum(known.catalogue.capacity(best.counts), best.load)
    fit = router_for(known.matrices, np.random.default_rng(0)).tidy(best.flows, capacity, deadline)
    plan = None if fit is None else known.with_frequencies(known.plan_of(fit, best.counts))
    return plan if plan is not None and plan.cost <= best.cost * (1 + 1e-10) else None


def records_of(task: Task, flows: Routing, *, brief: bool) -> tuple[Records, dict[str, Records]]:
    """For the network's own matrix, and by id for the further ones."""
    made = iter(flows.records(brief=brief))
    records, *others = (next(made) if own.demands else Records(reserves=own.standby) for own in task.per_matrix)
    return records, {matrix.id: own for matrix, own in zip(task.network.matrices, others, strict=True)}


class _PlanChecker:
    """Passes incumbents to the verifier, as often as a fiftieth of the time allows, and keeps the last that passed."""

    def __init__(self, known: BestKnown, deadline: Deadline, searching: Deadline) -> None:
        self._known, self._deadline, self._searching = known, deadline, searching
        self._checked: Incumbent | None = None
        self._passed = False
        self._next_check = self._next_line = self._check_seconds = 0.0
        self.plan: Plan | None = None

    @property
    def finishing_seconds(self) -> float:
        """About what the last plan's records and checks will take. Later plans have more Moves than the first."""
        moves = best.flows.n_moves if (best := self._known.best) else 0
        return max(checking_seconds(self._known.task, moves), 4 * self._check_seconds - 0.3)

    def watch(self) -> None:
        best, now, left = self._known.best, self._deadline.elapsed, self._deadline.remaining
        finishing = stopping_seconds(self._known.task) + self.finishing_seconds
        if best is not None and left + _OVERTIME < finishing:
            self._searching.cancel()  # On a huge problem, the last check must fit within the limit too.
        elif best is not None and now >= self._next_check and left > _CHECKS_LEFT * finishing:
            started = time.thread_time()  # Waiting for the workers does not count: they end before the last check.
            self.accept(best, brief=True)
            self._check_seconds = max(time.thread_time() - started, self._check_seconds)
            self._next_check = now + 50 * self._check_seconds
        if now >= self._next_line:
            self._next_line = now + 0.1
            self.show()

    def show(self, doing: str = "") -> None:
        known, money = self._known, self._known.units.money
        cost = "no plan yet" if math.isinf(known.cost) else f"cost {known.cost * money:,.9g}"
        gap = "" if math.isinf(known.cost) else f"  gap {relative_gap(known.cost, known.bound):.2%}"
        status(f"{cost}  bound {min(known.bound, known.cost) * money:,.7g}{gap}  {self._deadline.elapsed:.1f} s{doing}")

    def accept(self, incumbent: Incumbent, *, brief: bool) -> bool:
        """Whether the verifier passes the incumbent, which then becomes the plan. See ``Routing`` for ``brief``."""
        task, catalogue = self._known.task, self._known.catalogue
        if incumbent is self._checked and (brief or not incumbent.flows.has_brief_form):
            return self._passed
        self._checked = incumbent
        records, others = records_of(task, incumbent.flows, brief=brief)
        bought = catalogue.bought(incumbent.counts)
        assert bought is not None  # Its cost would be infinite.
        plan = task.plan(
            bought.modules,
            records,
            float(f"{incumbent.cost * self._known.units.money:.12g}"),
            0.0,
            **bought.beside_modules,
            matrix_records=others,
        )
        verdict = verify_plan(plan)
        if verdict.cost < plan.cost * (1 - 1e-9):  # Failures that are there for a risk alone add no routing cost.
            plan = plan.restated(cost=verdict.cost)
            verdict = verify_plan(plan)
        self._passed = verdict.ok
        if verdict.ok:
            self.plan = plan
        else:
            notice(f"A plan failed verification and was set aside. Please report this fault: {verdict.violations[0]}")
        return verdict.ok
