"""The cheapest plan that the evaluator guarantees to meet targets on the Liew-Lu function.

The planner sees only some states. Each round solves with a limit on their loss, lets the evaluator judge the plan,
adds the states that cost it most, and moves the limit by what the plan missed or had to spare. A round whose limit
leaves nothing for the unseen states but what no plan avoids is a relaxation, and gives the bound.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from survplan.evaluation.risk_judge import RiskJudge, is_met
from survplan.model.design import Plan, relative_gap
from survplan.model.errors import NoPlanError, UnreachableError, some_of
from survplan.model.results.risk import RiskOutcome
from survplan.planning.finish.loop import finished
from survplan.planning.finish.passes import BACKUPS, passes_for, shortening_passes
from survplan.planning.posing.task import HeadStart, Task
from survplan.planning.posing.timetable import kept_for_second_stage, kept_for_short_routes, second_stage_seconds
from survplan.planning.questions.risk_rows import Limits, RiskRows, never_carried
from survplan.planning.questions.risk_search.search import search_capacities, suits
from survplan.planning.search.least_cost import adopted, answer_to, cheapest, more_time, required
from survplan.runtime.clock import Deadline, interrupted
from survplan.runtime.progress import muted, notice, status

_FIRST_SHARE, _ROUND_SHARE, _LAST_SHARE, _JUDGING_SHARE = 0.06, 0.25, 0.85, 0.3
"""Of the time left."""
_LEAST_JUDGING_SHARE = 0.02
"""Of the time limit."""
_MOST_ROUNDS, _MOST_ROUNDS_BY_WORK, _IDLE_ROUNDS, _MOST_MISSES = 40, 10, 5, 6
_SAFETY = 0.005
"""Of the loss allowed: how much further the limit falls after a second miss in a row. It triples with each miss."""


def cheapest_at_risk(task: Task, judge: RiskJudge, deadline: Deadline) -> tuple[Plan, RiskOutcome]:
    """The plan is past its second stage, since a policy may act on what that stores."""
    ceilings = judge.ceilings(deadline.within(deadline.remaining * _FIRST_SHARE))
    cause = "with every link built and no limit on capacity, what stays connected gives"
    _require_within(task, ceilings, cause, "Add links, or lower the target.")
    if lost := never_carried(task, judge):
        advice = f"These demands have no route at all: {some_of(list(lost))}. Ease their limits, or lower the target."
        routed = dict.fromkeys(ceilings, 1 - math.fsum(lost.values()))
        _require_within(task, routed, f"under policy {judge.policy}, the demands that can be routed give", advice)
    kept_back = 3 * _LEAST_JUDGING_SHARE * task.options.time_limit  # The last round's second stages and verdict.
    rounds = deadline.within(deadline.remaining - kept_back - kept_for_short_routes(task))
    return _shortened(task, judge, *_Rounds(task, judge, ceilings, rounds).run(), deadline)


def _shortened(
    task: Task, judge: RiskJudge, plan: Plan, outcome: RiskOutcome, deadline: Deadline
) -> tuple[Plan, RiskOutcome]:
    """New routes change the loss in states that the plan does not list. So each try is judged, and the next is more
    careful.
    """
    status("Shortening routes")
    for passes in (shortening_passes(task), shortening_passes(task, every_pair=True), [BACKUPS]):
        if interrupted() or deadline.expired:
            break
        with muted():
            shorter = finished(plan, passes, Deadline(second_stage_seconds(task, plan, deadline.remaining) / 2))
        if shorter.records is plan.records and shorter.matrix_records is plan.matrix_records:
            judged = outcome
        else:
            judged = judge.outcome(shorter, _judging(task, deadline))
        if is_met(judged) and (plan.understated or not shorter.understated):
            plan, outcome = shorter, judged
            if len(passes) > 1 and "routes" not in plan.unfinished:
                return plan, outcome
            break
    notice("Routes may be longer than the capacity needs, as none shorter were shown in time to keep the risk target.")
    return plan.after("routes", finished=False), outcome


def _judging(task: Task, deadline: Deadline) -> Deadline:
    """A plan that is not judged is of no use, so judging gets a moment even after the limit."""
    return Deadline(max(deadline.remaining * _JUDGING_SHARE, _LEAST_JUDGING_SHARE * task.options.time_limit, 0.2))


def _require_within(task: Task, ceilings: Limits, cause: str, advice: str) -> None:
    asked = {name: least for name, (_, least) in task.problem.targets.risks().items()}
    if missed := {name: ceilings[name] for name, least in asked.items() if least > ceilings[name] + 1e-13}:
        lines = [
            f"No plan can reach {name} = {asked[name]:.12g}; {cause} at most {math.floor(most * 1e12) / 1e12:.12g}."
            for name, most in missed.items()
        ]
        raise UnreachableError("\n".join([*lines, advice]), reachable=missed)


@dataclass(slots=True)
class _Dial:
    """One target's next ``limit``. A guess that leaves the range between what is known gives way to its middle."""

    limit: float
    tight: float = -math.inf
    loose: float = math.inf

    def too_tight(self, tried: float, guess: float) -> None:
        self.tight, self.loose = tried, self.loose if self.loose > tried else math.inf
        self._aim(guess)

    def too_loose(self, tried: float, guess: float) -> None:
        self.tight, self.loose = self.tight if self.tight < tried else -math.inf, tried
        self._aim(guess)

    def _aim(self, guess: float) -> None:
        margin = (self.loose - self.tight) / 5
        inside = math.isinf(margin) or self.tight + margin <= guess <= self.loose - margin
        self.limit = guess if inside else (self.tight + self.loose) / 2

    def shift(self, added: float) -> None:
        """More states are seen, with this loss, so what was known of the limit no longer holds."""
        self.limit, self.tight, self.loose = self.limit + added, -math.inf, math.inf

    def clip(self, least: float, most: float) -> None:
        self.limit = min(max(self.limit, least), most)


class _Rounds:
    def __init__(self, task: Task, judge: RiskJudge, ceilings: Limits, deadline: Deadline) -> None:
        self._task, self._judge, self._ceilings, self._deadline = task, judge, ceilings, deadline
        self._rows = RiskRows(task, judge)
        self._allowed = {name: 1 - least for name, (_, least) in task.problem.targets.risks().items()}
        self._dials = {name: _Dial(most) for name, most in self._loosest().items()}
        self._best: tuple[Plan, RiskOutcome] | None = None
        self._nearest: RiskOutcome | None = None
        self._last = task.head_start.start
        self._bound, self._bounded_with, self._misses = task.head_start.bound, 0, 0

    @property
    def _cost(self) -> float:
        return math.inf if self._best is None else self._best[0].cost

    def run(self) -> tuple[Plan, RiskOutcome]:
        options, idle = self._task.options, 0
        if self._last is not None and (start := adopted(self._task, self._last)) is not None:
            self._judged(start)
        if suits(self._task, self._judge) and not self._closed() and not self._deadline.expired:
            self._search_capacities()
        for number in range(_MOST_ROUNDS_BY_WORK if options.work_limit else _MOST_ROUNDS):
            if self._closed() or idle >= _IDLE_ROUNDS or ((number or self._best) and self._deadline.expired):
                break
            before = self._cost, self._bound, self._rows.seen.sum()
            cost = "no plan yet" if self._best is None else f"cost {self._cost:,.9g}"
            status(f"Risk target, round {number + 1}: {before[2]:,} states, {cost}")
            if number % 3 == 0 and self._bound_may_rise():
                self._raise_bound()
                continue
            limits = {name: dial.limit for name, dial in self._dials.items()}
            proven = self._round(limits, self._share() if number else _FIRST_SHARE)
            same = proven and before == (self._cost, self._bound, self._rows.seen.sum())
            idle = idle + 1 if same and (self._best is not None or self._misses > _MOST_MISSES) else 0
        if self._best is None:
            raise self._no_plan()
        if self._bound_may_rise() and not self._closed() and not self._deadline.expired:
            self._raise_bound()
        return answer_to(self._task, self._best[0], self._bound), self._best[1]

    def _search_capacities(self) -> None:
        """Restoration makes no use of what the second stage stores, so the outcome stands."""
        task, judge = self._task, self._judge
        allowed = self._loosest(RiskRows(task, judge, np.ones(len(judge.dead), np.bool_)))
        staging = kept_for_second_stage(task)
        searching = self._deadline.within(self._deadline.remaining - staging)
        best, bound = search_capacities(task, judge, allowed, searching, cost=self._cost, bound=self._bound)
        if best is not None:
            with muted():
                self._best = finished(best[0], passes_for(task), Deadline(self._step().remaining + staging)), best[1]
            if searching.expired:
                self._deadline.cancel()
        self._take_bound(bound)

    def _share(self) -> float:
        """Once there is a plan, rounds stop getting shorter: a short one would not better it."""
        if self._best is None or self._task.options.work_limit:
            return _ROUND_SHARE
        return min(_ROUND_SHARE * self._task.options.time_limit / max(self._deadline.remaining, 1e-9), _LAST_SHARE)

    def _closed(self) -> bool:
        return self._best is not None and relative_gap(self._cost, self._bound) <= self._task.options.gap

    def _bound_may_rise(self) -> bool:
        """A plan comes first. Then, unless the relaxation with the present states is solved, there is more to prove."""
        return self._best is not None and self._bounded_with < self._rows.seen.sum()

    def _loosest(self, rows: RiskRows | None = None) -> Limits:
        """The limits that every plan which meets the targets keeps, in the states that these or the own rows see."""
        limits, rows = dict(self._allowed), rows or self._rows
        for name in (name for name, share in rows.shares.items() if share == 1):
            limits[name] -= max(0.0, 1 - self._ceilings[name] - rows.loss(self._judge.unavoidable, name))
        return {name: max(most, self._floor(name, rows)) for name, most in limits.items()}

    def _floor(self, name: str, rows: RiskRows) -> float:
        return rows.loss(self._judge.unavoidable, name) * (1 + 1e-9) + 1e-15

    def _raise_bound(self) -> None:
        if self._rows.relaxes_policy:
            self._round(self._loosest(), self._share())
            return
        self._bounded_with = int(self._rows.seen.sum())
        for task in (
            self._rows.relaxed().task(self._loosest(), HeadStart()),
            replace(self._task, head_start=HeadStart()),
        ):
            self._take_bound(cheapest(task, self._deadline, _ROUND_SHARE / 2)[1])

    def _take_bound(self, bound: float) -> None:
        if math.isfinite(bound):
            self._bound = max(self._bound, bound)
        elif self._best is None:
            # Raises with the cause, if that lies in the other targets.
            required(
                replace(self._task, head_start=HeadStart(enough=math.inf)), Deadline(self._deadline.remaining + 1.0)
            )
            raise UnreachableError(
                f"No plan can reach {self._asked()}: the scheme, or the capacity that the links can take, loses more "
                "than that in the likeliest failures alone.\nChoose another --scheme, add links, or lower the target."
            )

    def _round(self, limits: Limits, share: float) -> bool:
        """Solve, judge and recalibrate. Returns whether the solve ran to its end."""
        start = self._last if self._best is None else self._best[0]
        plan, bound = cheapest(self._rows.task(limits, HeadStart(start=start)), self._deadline, share)
        if self._rows.relaxes_policy and all(limits[name] >= most for name, most in self._loosest().items()):
            if plan is not None and plan.status == "optimal":
                self._bounded_with = int(self._rows.seen.sum())
            self._take_bound(bound)
        if plan is None:
            self._misses += 1
            for name, loosest in self._loosest().items():
                self._dials[name].too_tight(limits[name], (limits[name] + loosest) / 2)
            return math.isinf(bound)
        if plan.cost < self._cost or plan.status == "optimal":
            self._last = plan
            judged = self._judged(plan)
            if not self._deadline.expired:
                self._recalibrate(limits, *judged)
        return plan.status == "optimal"

    def _step(self) -> Deadline:
        return _judging(self._task, self._deadline)

    def _judged(self, plan: Plan) -> tuple[Plan, RiskOutcome]:
        with muted():
            plan = finished(plan, passes_for(self._task), self._step())
        outcome = self._judge.outcome(plan, self._step())
        if is_met(outcome) and plan.cost < self._cost:
            self._best = plan, outcome
        if self._nearest is None or sum(outcome.guaranteed.values()) > sum(self._nearest.guaranteed.values()):
            self._nearest = outcome
        return plan, outcome

    def _recalibrate(self, limits: Limits, plan: Plan, outcome: RiskOutcome) -> None:
        rows, options = self._rows, self._task.options
        self._misses = 0 if is_met(outcome) else self._misses + 1
        lost = self._judge.losses(plan, self._step())
        before = {name: rows.loss(lost, name) for name in limits}
        at_stake = min(self._allowed[name] * share for name, share in rows.shares.items())
        at_once = max(32, len(self._task.network.links)) * (2 ** min(self._misses - 1, 5) if self._best is None else 1)
        # Each state slows the search, so the further that is from a proof, the more loss is left to the limit.
        rough = min(max(10 * options.gap, 3 * plan.gap), 0.5) if self._misses < 2 else min(10 * options.gap, 0.05)
        grown = rows.add_costly(lost, at_once, rough * at_stake)
        safety = 1e-6 + plan.gap / 10 + _SAFETY * (3 ** max(self._misses - 1, 0) - 1) / 2
        for name, loosest in self._loosest().items():
            dial, slack = self._dials[name], outcome.guaranteed[name] - outcome.targets[name]
            if slack >= 0:
                used = before[name] if rows.relaxes_policy else limits[name]
                dial.too_tight(limits[name], max(limits[name], used + 0.9 * slack))
            else:
                dial.too_loose(limits[name], min(limits[name], before[name]) + slack - safety * self._allowed[name])
            if grown:
                dial.shift(rows.loss(lost, name) - before[name])
            dial.clip(self._floor(name, rows), loosest if rows.relaxes_policy else 1.0)

    def _asked(self) -> str:
        return " and ".join(f"{name} = {1 - allowed:.12g}" for name, allowed in self._allowed.items())

    def _no_plan(self) -> BaseException:
        if interrupted():
            return KeyboardInterrupt()
        if not self._rows.relaxes_policy and not self._deadline.expired:
            self._raise_bound()
        nearest = self._nearest
        got = "" if nearest is None else ", ".join(f"{n} = {v:.12g}" for n, v in nearest.guaranteed.items())
        mend = f"Raise {more_time(self._task.options)}, lower" if self._deadline.expired else "Lower"
        return NoPlanError(
            f"No plan was found that is guaranteed to reach {self._asked()} under policy {self._judge.policy}, "
            f"and none is ruled out.{f' The nearest reaches {got}.' * bool(got)}\n"
            f"{mend} the target, plan for more --failures, or choose a --scheme and --policy that restore more."
        )
