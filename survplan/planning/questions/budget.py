"""The question turned round: the highest value of a measure that a budget buys.

The least cost never falls as a target rises. So a plan within the budget shows a value that can be had, a bound
above the budget shows one that cannot, and each probe of a target between the two moves one of them.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from survplan.model.design import TOLERANCE, ZERO_GAP, Plan
from survplan.model.errors import NoPlanError, UnreachableError
from survplan.model.problem import Goal, Problem, SearchOptions, objective_of, service_order, targets_of
from survplan.model.results.measures import MEASURE_LABELS
from survplan.planning.candidates.listing import candidates
from survplan.planning.finish.second_stage import second_stage
from survplan.planning.posing.as_bought import as_bought, outlay, with_nothing_for_sale
from survplan.planning.posing.lessons import Lesson
from survplan.planning.posing.relaxing import reroutes_alike
from survplan.planning.posing.task import HeadStart, Task, pose
from survplan.planning.questions.reach import ceiling
from survplan.planning.search.least_cost import adopted, cheapest, more_time, no_plan
from survplan.runtime.clock import PAUSES, Deadline, available_cores, interrupted, search_deadline
from survplan.runtime.progress import PROGRESS, muted, notice, status
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import least_reached

_FINEST = 20 * TOLERANCE
"""Targets hold to a tolerance, so probes cannot tell closer values apart."""
_PROBE_SHARE = 0.2
"""Of the time left, or of the work limit."""
_SECONDS_PER_PAIR, _MOST_SHARE = 1e-4, 0.6
"""Per demand and failure, until a probe has a good plan; and the most of the time left that it gets for that."""
_FEW = 3
"""With time for fewer such probes, no more is spent on the bound once a probe for it has been in vain."""
_AIM = 0.997
"""Of the budget."""
_ROOM = 0.99
"""Of the best plan's cost: what its value might be had for, as its probe ended with the first plan that would do."""
_SEARCH_SHARE = 0.85
_MOST_PROBES_BY_WORK = 16
_MOST_COLUMNS = 12_000
_ROUGH = 0.05
"""Where the whole MIP can close the gap, probes only narrow it this far."""


def best_within_budget(task: Task, deadline: Deadline) -> tuple[Plan, float]:
    """A plan that has its value as a target, and a value that no plan within the budget exceeds."""
    goal, budget = objective_of(task.problem), task.problem.budget
    assert goal is not None and budget is not None
    if task.problem.follows_metrics:
        return _following_metrics(task, goal, budget, deadline)
    search = _Search(replace(task.problem, budget=None, maximize=None), task.options, goal, budget)
    search.lessons = [] if task.head_start.lessons is None else task.head_start.lessons
    search.begin(task.head_start.start, deadline)
    search.aim_towards(task.head_start.opposite)
    if task.options.method == "pyomo":
        search.solve_whole(deadline)
    elif candidates(task, _MOST_COLUMNS) is not None:
        search.narrow(deadline.within(deadline.remaining * _PROBE_SHARE / 2), max(task.options.gap, _ROUGH))
        search.solve_whole(deadline.within(deadline.remaining * _SEARCH_SHARE))
    else:
        search.narrow(deadline.within(deadline.remaining * _SEARCH_SHARE), task.options.gap)
        search.use_capacity(deadline)
    search.narrow(deadline, task.options.gap)
    search.economise(deadline)
    return search.best, search.most


def probing_seconds(problem: Problem, options: SearchOptions) -> float:
    """About what it takes to round the path LP once. A shorter probe has only a dear plan, and so decides little."""
    alone = (options.threads or available_cores()) == 1
    return _SECONDS_PER_PAIR * len(problem.network.demands) * len(problem.planned_failures()) * (1 + alone)


def _following_metrics(task: Task, goal: Goal, budget: float, deadline: Deadline) -> tuple[Plan, float]:
    """Targets set the order of service, so probes of them would ask other questions. The planner raises the measure
    itself, from any plan within the budget. Where it has no bound of its own, it takes that of free rerouting.
    """
    with PAUSES.stopped():
        from survplan.planning.igp.case import IgpCase
        from survplan.planning.igp.planner import needs_a_search
        from survplan.planning.search.igp_method import BOUND_SHARE, briefly_rerouting, search

    limit, options = budget * (1 + ZERO_GAP), task.options
    plain = replace(task, problem=replace(task.problem, budget=None, maximize=None))
    ranks, head_start = service_order(task.problem).ranks, HeadStart(start=task.head_start.start, enough=limit)
    first = search(IgpCase(replace(plain, head_start=head_start), ranks), deadline)
    if proven := first.bound > limit * (1 + TOLERANCE / 100):
        again = IgpCase(replace(plain, head_start=HeadStart(start=first.plan, bound=first.bound)), ranks)
        first = search(again, search_deadline(options, 3.0, within=deadline))
    if first.plan is None and (math.isinf(first.bound) or not proven):
        raise no_plan(plain, first.bound, deadline)
    if first.plan is None or first.plan.cost > limit:
        raise _over_budget(task, budget, first.plan, first.bound, proven=proven)
    case, most = IgpCase(replace(task, head_start=HeadStart(start=first.plan))), ceiling(task, goal)
    if needs_a_search(case) and reroutes_alike(task) and not deadline.expired:
        with muted(PROGRESS), suppress(NoPlanError):
            most = best_within_budget(briefly_rerouting(task), deadline.within(deadline.remaining * 2 * BOUND_SHARE))[1]
    found = search(case, deadline, most)
    return replace(found.plan or first.plan, problem=task.problem), min(most, found.most)


def _over_budget(task: Task, budget: float, plan: Plan | None, bound: float, *, proven: bool) -> BaseException:
    what = "carry the traffic" + (" and meet the targets" if any(goal.value for goal in task.goals) else "")
    costs = f"it costs at least {bound:,.9g}"
    if plan is not None and plan.cost > bound:
        costs += f", and a plan for {plan.cost:,.12g} is known"
    elif plan is not None:
        costs = f"it costs {plan.cost:,.12g}"
    if proven:
        return UnreachableError(f"A budget of {budget:,.12g} cannot {what}: {costs}. Raise --budget.")
    if interrupted():
        return KeyboardInterrupt()
    return NoPlanError(
        f"No plan within the budget was found, and none is ruled out: to {what}, {costs}. "
        f"Raise --budget or {more_time(task.options)}."
    )


def answered(task: Task, plan: Plan, most: float) -> Plan:
    """A finished plan, stated as the answer to the task's own question."""
    goal = objective_of(task.problem)
    assert goal is not None
    plan = replace(plan, problem=task.problem, options=task.options, value=least_reached(Ledger.of(plan), goal))
    if plan.refutes(most):
        notice(f"A bound of {most:.9g} is set aside, as a plan reaches {plan.value:.9g}. Please report this fault.")
    return plan.restated(bound=most)


@dataclass(frozen=True, slots=True)
class _Probe:
    """The cheapest plan found for a target, if any, and a cost that none goes below."""

    target: float
    plan: Plan | None
    bound: float

    @property
    def likely_cost(self) -> float:
        """A search that stopped early has a poor plan more often than a poor bound."""
        return self.bound if self.plan is None else (self.bound + min(self.plan.cost, 1.2 * self.bound)) / 2


class _Search:
    """``best`` is within the budget and reaches ``value``. No plan within it exceeds ``most``.

    The probes pass their ``lessons`` to each other. Some may come from searches within other budgets.
    """

    def __init__(self, problem: Problem, options: SearchOptions, goal: Goal, budget: float) -> None:
        self._problem, self._options, self._goal = problem, options, goal
        self._budget, self._limit = budget, budget * (1 + ZERO_GAP)
        self._probes: list[_Probe] = []
        self._undecided: list[float] = []
        self._share, self._vain = _PROBE_SHARE, False
        self._first, self._probing_seconds = -math.inf, probing_seconds(problem, options)
        self.lessons: list[Lesson] = []
        self.best: Plan
        self.value, self.most, self._ceiling = -math.inf, 1.0, 1.0

    def begin(self, start: Plan | None, deadline: Deadline) -> None:
        """Find any plan within the budget, or raise the reason why there is none."""
        task = self._task(0.0, HeadStart(start=start, enough=self._limit))
        probe = _Probe(0.0, *cheapest(task, deadline))
        if probe.plan is None and (math.isinf(probe.bound) or not self._rules_out(probe)):
            raise no_plan(task, probe.bound, deadline)
        if probe.plan is None or probe.plan.cost > self._limit:
            raise self._too_little(task, probe, deadline)
        self._probes.append(probe)
        raised = start is not None and start.problem.maximize == self._goal.name and probe.plan.records is start.records
        self._keep(probe.plan, deadline, raised=raised)
        self.most = self._ceiling = ceiling(task, self._goal)
        self._recall_probes()

    def aim_towards(self, dearer: Plan | None) -> None:
        """Let the first probe be on the line from the best plan to one that a larger budget has bought."""
        if dearer is not None and dearer.value is not None and dearer.cost > self._limit and dearer.value > self.value:
            self._probes.append(_Probe(dearer.value, dearer, 0.0))
            share = (self._limit - self.best.cost) / (dearer.cost - self.best.cost)
            self._first = self.value + share * (dearer.value - self.value)

    def _recall_probes(self) -> None:
        """A bound on the cost of a target holds whatever the budget, so one above this budget rules the target out."""
        for lesson in self.lessons:
            target = lesson.problem.targets.by_name().get(self._goal.name, 0.0)
            probe = _Probe(target, None, lesson.bound)
            if self.value < target <= self.most and self._rules_out(probe) and lesson.problem == self._asking(target):
                self._probes.append(probe)
                self.most = target

    def _too_little(self, task: Task, probe: _Probe, deadline: Deadline) -> BaseException:
        plan, bound = probe.plan, probe.bound
        if self._rules_out(probe):
            # The search stopped as soon as it knew, and the planner will want a figure to ask for.
            task = replace(
                task, problem=self._problem, options=self._options, head_start=HeadStart(start=plan, bound=bound)
            )
            plan, bound = cheapest(task, search_deadline(self._options, 10.0, within=deadline), _PROBE_SHARE)
            if math.isinf(bound):
                return no_plan(task, bound, deadline)
        return _over_budget(task, self._budget, plan, bound, proven=self._rules_out(probe))

    def _rules_out(self, probe: _Probe) -> bool:
        return probe.bound > self._limit * (1 + TOLERANCE / 100)

    def _task(self, target: float, head_start: HeadStart | None = None) -> Task:
        """Its gap is 0, since only the budget tells when a probe is done."""
        task = pose(self._asking(target), replace(self._options, gap=0.0))
        return replace(task, head_start=replace(head_start or HeadStart(), lessons=self.lessons))

    def _asking(self, target: float) -> Problem:
        asked = self._problem.targets.by_name()
        asked[self._goal.name] = max(target, asked.get(self._goal.name, 0.0))
        return replace(self._problem, targets=targets_of(asked))

    def _keep(self, plan: Plan, deadline: Deadline, *, raised: bool = False) -> None:
        """Take a plan within the budget, at the value that its routes allow. It may be ``raised`` to that already."""
        if not raised:
            with muted():
                plan = second_stage(self._holding(plan)[0], deadline.within(deadline.remaining * _PROBE_SHARE))
        plan, value = self._holding(plan)
        if value > self.value or (value == self.value and plan.cost < self.best.cost):
            self.best, self.value = plan, value

    def _holding(self, plan: Plan) -> tuple[Plan, float]:
        """The plan with the value that it reaches as a target, which a second stage must then keep."""
        value = least_reached(Ledger.of(plan), self._goal)
        return plan.restated(problem=self._asking(value), options=replace(self._options, gap=0.0)), value

    def closed(self, gap: float) -> bool:
        return self.most - self.value <= max(gap * self.most, TOLERANCE)

    def narrow(self, deadline: Deadline, gap: float) -> None:
        """Probe until the gap is closed or the limit is reached."""
        by_work = bool(self._options.work_limit)
        while not (self.closed(gap) or deadline.expired or (by_work and len(self._probes) > _MOST_PROBES_BY_WORK)):
            hurried = self._vain and not by_work and deadline.remaining < _FEW * self._probing_seconds
            if (target := self._next_target(gap, hurried=hurried)) is not None:
                self._probe(target, deadline)
            elif self._undecided and self._share < 1 and not by_work:
                self._undecided, self._share = [], min(2 * self._share, 1.0)
            else:
                return

    def _next_target(self, gap: float, *, hurried: bool) -> float | None:
        """Below the undecided probes a better plan may lie, and above them a better bound. The plan comes first."""
        first, self._first = self._first, -math.inf
        if self.value + _FINEST < first < self.most:
            return first
        if all(probe.target < self.most for probe in self._probes):
            return self.most
        open_ = sorted(target for target in self._undecided if self.value < target <= self.most)
        step = max(0.99 * gap * self.value, _FINEST)
        if open_:
            below, above = open_[0] - self.value, self.most - open_[-1]
            if max(below, above) <= max(step, 1e-4):
                return None
            if 3 * below > above or (hurried and below > step):
                return open_[0] - self._retreat(open_[0])
            return None if hurried else open_[-1] + above / 3
        width = self.most - self.value
        if width <= 1.01 * _FINEST:
            return None
        return self.value + (step if step < width < 3 * step else max(width * self._crossing(), min(step, width / 2)))

    def _retreat(self, target: float) -> float:
        """How far below an undecided target its plan would be within the budget, by the slope of its cuts."""
        below, asked = target - self.value, self._asking(target)
        cost = min((p.plan.cost for p in self._probes if p.target == target and p.plan is not None), default=math.inf)
        spared = next((lesson.spared for lesson in reversed(self.lessons) if lesson.problem == asked), 0.0)
        far = (1 - _AIM * self._limit / cost) * (1 - target) / spared if spared else math.inf
        return min(max(far, below / 10), below / 2)

    def _crossing(self) -> float:
        """Where between ``value`` and ``most`` the cost meets the budget, on a line to the nearest probe above."""
        low = _ROOM * self.best.cost
        high = min((probe for probe in self._probes if probe.target >= self.most), key=lambda probe: probe.target)
        rise = high.likely_cost - low
        return min(max((self._limit - low) / rise, 0.25), 0.75) if 0 < rise < math.inf else 0.5

    def _probe(self, target: float, deadline: Deadline) -> None:
        label = MEASURE_LABELS.get(self._goal.name, self._goal.name)
        status(f"{label} {self.value:.6g}  bound {self.most:.6g}  trying {target:.6g}")
        known = [(self.value, self.best), *((p.target, p.plan) for p in self._probes if p.target > self.value)]
        start = min(((abs(at - target), plan) for at, plan in known if plan is not None), key=lambda pair: pair[0])[1]
        head_start = HeadStart(start=start, bound=self._bound_at(target), enough=self._limit)
        for_bound = any(self.value < other < target for other in self._undecided)
        least = 0.0 if self._options.work_limit or for_bound else self._probing_seconds / (deadline.remaining + 1e-9)
        share = max(self._share, min(least, _MOST_SHARE))
        probe = _Probe(target, *cheapest(self._task(target, head_start), deadline, share))
        self._probes.append(probe)
        if probe.plan is not None and probe.plan.cost <= self._limit:
            self._keep(probe.plan, deadline)
        elif self._rules_out(probe):
            self.most = target
        # A plan meets its target only to a tolerance, so a probe that succeeds may leave the value just below it.
        if self.value + TOLERANCE < target < self.most or (target == self.most and not self._rules_out(probe)):
            self._undecided.append(target)
            self._vain |= for_bound

    def _bound_at(self, target: float) -> float:
        return max((probe.bound for probe in self._probes if probe.target <= target), default=0.0)

    def solve_whole(self, deadline: Deadline) -> None:
        """Maximise the measure itself in the Pyomo model, from the best plan so far."""
        if self.closed(self._options.gap) or deadline.expired:
            return
        from survplan.planning.search.pyomo_method import solve

        problem = replace(self._problem, budget=self._limit, maximize=self._goal.name)
        plan, most = solve(replace(pose(problem, self._options), head_start=HeadStart(start=self.best)), deadline)
        if plan is not None:
            self._consider(plan, deadline)
        if self.value - TOLERANCE <= most < self.most:
            self.most = most

    def use_capacity(self, deadline: Deadline) -> None:
        """The best value on the capacities found: the same search, on a network with nothing left to buy."""
        if self.closed(0.0) or deadline.expired:
            return
        best = self.best
        spent, network = outlay(best), with_nothing_for_sale(as_bought(best))
        search = _Search(replace(self._problem, network=network), self._options, self._goal, self._limit - spent)
        search.best = replace(best.answering(network=network), modules={}, node_modules={}, cost=best.cost - spent)
        search.value, search.most = self.value, self.most
        search._probing_seconds /= _FEW  # There is nothing to round.
        search._probes = [_Probe(0.0, None, 0.0), _Probe(self.most, None, math.inf)]
        short = search_deadline(self._options, 2.0 + deadline.elapsed / 4, within=deadline)
        # The routes are often the best already, which one probe shows.
        search._probe(min(self.value + _FINEST, self.most), short)
        search.narrow(short, 0.0)
        routed = replace(best, records=search.best.records, matrix_records=search.best.matrix_records)
        self._consider(routed, deadline)

    def _consider(self, other: Plan, deadline: Deadline) -> None:
        """Take a plan from another search, if it holds here."""
        if (plan := adopted(self._task(0.0), other)) is not None and plan.cost <= self._limit:
            self._keep(plan, deadline)

    def economise(self, deadline: Deadline) -> None:
        """Spend no more than the value needs. Where more money would buy nothing, that is all that is left to do."""
        topped = self.value >= self._ceiling - TOLERANCE
        if not deadline.expired:
            task = self._task(self.value, HeadStart(start=self.best, bound=self._bound_at(self.value)))
            task = replace(task, options=self._options)
            short = search_deadline(self._options, 0.5 + deadline.elapsed / 4, within=deadline)
            plan = cheapest(task, deadline if topped else short)[0]
            if plan is not None and plan.cost < self.best.cost:
                self.best = plan
