"""The fast engine from the outside: a task goes in, and a verified plan and a bound come out."""

import math
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from survplan.model.design import Plan, Records, relative_gap
from survplan.planning.posing.task import Task
from survplan.planning.posing.timetable import checking_seconds, pricing_seconds, stopping_seconds
from survplan.planning.routers.pinned.fitting import Fitter, Routing
from survplan.planning.routers.pinned.records import has_brief_form, moves_to_write, records_of
from survplan.planning.routers.pinned.tidying import tidied
from survplan.planning.search.board import Board, Incumbent
from survplan.planning.search.least_cost import restated
from survplan.planning.search.root import Root
from survplan.planning.search.threads import search
from survplan.planning.statement.statement import statement_of
from survplan.runtime.clock import Deadline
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
    board = Board(statement_of(task))
    ending = stopping_seconds(task) + checking_seconds(task, moves=0) - _OVERTIME
    searching = deadline.within(min(deadline.remaining * (1 - _TIDYING_SHARE), deadline.remaining - ending))
    keeper = _Keeper(board, deadline, searching)
    with threadpool_limits(1):  # The matrices are small, and BLAS's own threads would only spin.
        search(board, searching, keeper.watch)
        # Where the workers had no time to start, a bound takes somewhat longer than the first plan did.
        unbounded = searching.expired and board.bound <= board.statement.catalogue.sunk
        if unbounded and (spare := deadline.remaining - keeper.finishing_seconds) > 1.5 * deadline.elapsed:
            _cut(board, deadline.within(spare))
    bound = board.bound * board.statement.units.money
    if (best := board.best) is not None and best.cost <= board.cost:
        keeper.show("  tidying routes")
        left = deadline.remaining + _OVERTIME - keeper.finishing_seconds - pricing_seconds(task)
        seconds = math.inf if task.options.work_limit else min(left, 5 + deadline.elapsed)
        tidy = _tidy_plan(board, best, Deadline(seconds))
        if tidy is None or not keeper.accept(tidy, brief=False):
            keeper.accept(best, brief=False)
    kept = min((plan for plan in (keeper.plan, board.adopted) if plan), key=lambda plan: plan.cost, default=None)
    return kept and restated(task, kept, bound), bound


def _tidy_plan(board: Board, best: Incumbent, deadline: Deadline) -> Incumbent | None:
    """The plan with tidy flows, if they cost no more."""
    statement = board.statement
    if statement.task.problem.routing != "split" or deadline.expired:
        return None
    capacity = np.maximum(statement.catalogue.capacity(best.counts), best.load)
    pairs = zip((statement, *statement.others), best.flows.listed, strict=True)
    flows = tuple(tidied(matrix, own, capacity, deadline) for matrix, own in pairs)
    fitter = Fitter(statement, np.random.default_rng(0))
    fitter.resume(Routing(flows, flows))
    plan = board.plan_of(fitter.current(capacity), best.counts)
    return plan if plan is not None and plan.cost <= best.cost * (1 + 1e-10) else None


def capacity_bound(task: Task, deadline: Deadline) -> float:
    """The bound of the capacity LP alone."""
    board = Board(statement_of(task))
    _cut(board, deadline)
    return board.bound * board.statement.units.money


def _cut(board: Board, deadline: Deadline) -> None:
    for _ in Root(board, deadline, np.random.default_rng(board.statement.task.options.seed)).cut():
        if deadline.expired:
            break


class _Keeper:
    """Passes incumbents to the verifier, as often as a fiftieth of the time allows, and keeps the last that passed."""

    def __init__(self, board: Board, deadline: Deadline, searching: Deadline) -> None:
        self._board, self._deadline, self._searching = board, deadline, searching
        self._checked: Incumbent | None = None
        self._passed = False
        self._next_check = self._next_line = self._check_seconds = 0.0
        self.plan: Plan | None = None

    @property
    def finishing_seconds(self) -> float:
        """About what the last plan's records and checks will take. Later plans have more Moves than the first."""
        statement, best = self._board.statement, self._board.best
        moves = sum(map(moves_to_write, (statement, *statement.others), best.flows.listed)) if best else 0
        return max(checking_seconds(statement.whole_task, moves), 4 * self._check_seconds - 0.3)

    def watch(self) -> None:
        best, now, left = self._board.best, self._deadline.elapsed, self._deadline.remaining
        finishing = stopping_seconds(self._board.statement.whole_task) + self.finishing_seconds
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
        board, money = self._board, self._board.statement.units.money
        cost = "no plan yet" if math.isinf(board.cost) else f"cost {board.cost * money:,.9g}"
        gap = "" if math.isinf(board.cost) else f"  gap {relative_gap(board.cost, board.bound):.2%}"
        status(f"{cost}  bound {min(board.bound, board.cost) * money:,.7g}{gap}  {self._deadline.elapsed:.1f} s{doing}")

    def accept(self, incumbent: Incumbent, *, brief: bool) -> bool:
        """Whether the verifier passes the incumbent, which then becomes the plan. See ``records_of`` for ``brief``."""
        statement, task = self._board.statement, self._board.statement.whole_task
        if incumbent is self._checked and (brief or not any(map(has_brief_form, (statement, *statement.others)))):
            return self._passed
        self._checked = incumbent
        pairs = zip((statement, *statement.others), incumbent.flows.listed, strict=True)
        made = (records_of(matrix, flows, brief=brief) for matrix, flows in pairs)
        tasks = (task, *task.others)
        records, *others = (next(made) if own.demands else Records(reserves=own.standby) for own in tasks)
        plan = task.plan(
            statement.catalogue.purchases(task.network, incumbent.counts),
            records,
            float(f"{incumbent.cost * statement.units.money:.12g}"),
            0.0,
            node_modules=statement.catalogue.node_purchases(incumbent.counts),
            matrix_records={matrix.id: own for matrix, own in zip(task.network.matrices, others, strict=True)},
        )
        verdict = verify_plan(plan)
        if verdict.cost < plan.cost * (1 - 1e-9):  # Failures that are there for a risk alone add no routing cost.
            plan = replace(plan, cost=verdict.cost)
            verdict = verify_plan(plan)
        self._passed = verdict.ok
        if verdict.ok:
            self.plan = plan
        else:
            notice(f"A plan failed verification and was set aside. Please report this fault: {verdict.violations[0]}")
        return verdict.ok
