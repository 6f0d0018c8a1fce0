"""Solve a program with HiGHS, and read a plan and a bound from it."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from scipy import sparse

from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE, Design, Plan, relative_gap
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.mip.arrays import PYOMO, Arrays
from survplan.planning.mip.flows import rows, total, variables
from survplan.planning.mip.frequencies import NoFrequenciesError, add_frequencies
from survplan.planning.mip.program import Program, build_program
from survplan.planning.mip.solution import plan_of
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import units_of
from survplan.runtime.clock import Deadline, search_deadline
from survplan.runtime.progress import status

_MEASURE_SCALE = 1e4
Outcome = tuple[Plan | None, float]
"""The best plan found, if any, and a bound on the cost or on the measure maximised: infinite if there is no plan."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CapacityRows:
    """Rows ``matrix @ x ≥ need`` that some best plan meets, while it buys no module but those named.

    The first columns count the ``modules``, named by link index and by mode or capacity. The others are
    auxiliaries from 0 to ``upper``, and whole where ``integer``.
    """

    matrix: Any
    need: Floats
    modules: Sequence[tuple[int, str | float]]
    upper: Floats | Sequence[float] = ()
    integer: Bools | Sequence[bool] = ()


def solve_candidates(
    task: Task, candidates: Sequence[Candidates], deadline: Deadline, cuts: CapacityRows | None = None, **limits: Any
) -> Outcome:
    """Build the program of these records, and solve it under ``solve_program``'s limits. Any thread may call this."""
    with PYOMO:
        program = build_program(task, candidates, units_of(task))
        if cuts is not None:
            add_cuts(program, cuts)
    return solve_program(program, deadline, **limits)


def add_cuts(program: Program, cuts: CapacityRows) -> None:
    m, links = program.model, program.task.network.links
    named = [(links[e].id, name) for e, name in cuts.modules]
    counts = {**m.modules, **m.lightpaths}
    m.unnamed, kept = rows(), set(named)
    for name in (name for name in counts if name not in kept):
        m.unnamed[name] = counts[name] <= 0
    m.auxiliary, m.cuts = variables(), rows()
    for j, (upper, whole) in enumerate(zip(cuts.upper, cuts.integer, strict=True)):
        m.auxiliary[j].domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
        m.auxiliary[j].setub(float(upper))
    columns = [counts.get(name, 0.0) for name in named] + list(m.auxiliary.values())
    matrix = sparse.csr_array(cuts.matrix)
    for i, need in enumerate(cuts.need):
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        row = total(a * columns[j] for j, a in zip(matrix.indices[entries], matrix.data[entries].tolist(), strict=True))
        if (holds := row >= float(need)) is not True:
            m.cuts[i] = pyo.Constraint.Infeasible if holds is False else holds


def solve_program(
    program: Program,
    deadline: Deadline,
    *,
    cutoff: float = math.inf,
    on_bound: Callable[[float], None] | None = None,
    nodes: int | None = None,
) -> Outcome:
    """The best plan of the model as it stands that costs less than ``cutoff``, and a bound for it of at most that.

    Costs are in the network's own money. ``nodes`` limits the branch and bound. Where frequencies then cost more
    than the spectrum rows foresaw, a small model gets rows for them, and is solved again.
    """
    plan, bound, foreseen = _solve(program, deadline, cutoff, on_bound, nodes)
    if foreseen or deadline.expired or not add_frequencies(program):
        return plan, bound
    for family in filter(None, map(program.model.component, ("cuts", "unnamed"))):
        family.deactivate()  # They hold for some best plan only while the frequencies are open.
    exact, closer, _ = _solve(program, deadline, cutoff, on_bound, nodes)
    if program.task.problem.maximize:
        return exact or plan, min(bound, closer)
    best, bound = min(filter(None, (exact, plan)), key=lambda each: each.cost, default=None), max(bound, closer)
    return best and best.restated(bound=bound), bound


def _solve(
    program: Program, deadline: Deadline, cutoff: float, on_bound: Callable[[float], None] | None, nodes: int | None
) -> tuple[Plan | None, float, bool]:
    """Also says whether the frequencies of its solution cost no more than the model has paid for."""
    task, options, head_start = program.task, program.task.options, program.task.head_start
    tuning = {
        "mip_rel_gap": float(options.gap),
        "random_seed": options.seed,
        "mip_max_nodes": min(nodes or options.work_limit or 2**30, 2**30),
    }
    warm = head_start.start is not None
    if head_start.start is not None:
        _start_from(program, head_start.start)
    if task.problem.maximize:
        return _maximize(program, deadline, warm, tuning)
    search = deadline.within()

    def found(cost: float) -> None:
        if relative_gap(cost, head_start.bound) <= options.gap or (
            head_start.enough is not None and cost <= head_start.enough
        ):
            search.cancel()

    def proved(bound: float) -> None:
        if on_bound is None:
            status(f"Pyomo model  bound {max(bound, 0):,.0f}  {deadline.elapsed:.0f} s")
        elif bound > 0:
            on_bound(bound)
        if head_start.enough is not None and bound > head_start.enough * (1 + TOLERANCE):
            search.cancel()

    arrays = Arrays(program.model, 1 / program.units.money, program.purchases)
    solution = arrays.solve(search, warm=warm, cutoff=cutoff, on_incumbent=found, on_bound=proved, **tuning)
    bound = max(solution.bound, min(head_start.bound, cutoff))
    if solution.values is None or solution.objective >= cutoff:
        return None, bound, True
    plan, foreseen = _plan_of(program)
    if plan is None:
        return None, bound, False
    if solution.outcome == "optimal" and bound >= plan.cost * (1 - TOLERANCE):
        bound = plan.cost
    return plan.restated(bound=bound), bound, foreseen


def _plan_of(program: Program) -> tuple[Plan | None, bool]:
    """None if it has no frequencies, or only some that break the budget."""
    try:
        plan = plan_of(program)
    except NoFrequenciesError:
        return None, False
    if not plan.lightpaths or plan.cost <= pyo.value(program.model.cost) * (1 + TOLERANCE):
        return plan, True
    budget = program.task.problem.budget
    return plan if budget is None or plan.cost <= budget else None, False


def _maximize(
    program: Program, deadline: Deadline, warm: bool, options: dict[str, Any]
) -> tuple[Plan | None, float, bool]:
    """The highest value within the budget, and then, in as much time again, the least cost of that value."""
    m, task, clock = program.model, program.task, Deadline()
    best = Arrays(m, _MEASURE_SCALE, program.purchases).solve(deadline, warm=warm, **options)
    bound = min(-best.bound, 1.0)
    if best.values is None:
        return None, bound, True
    value = min(max(m.value.value, 0.0), 1.0)
    if (plan := _plan_of(program)[0]) is None:
        return None, bound, False
    m.objective.deactivate()
    m.least_cost = pyo.Objective(expr=m.cost)
    m.value.setlb(value)
    try:
        rest = search_deadline(task.options, 1.0 + clock.elapsed, within=deadline)
        cheapest = Arrays(m, 1 / program.units.money, program.purchases).solve(rest, warm=True, **options)
    finally:
        m.del_component(m.least_cost)
        m.objective.activate()
        m.value.setlb(0)
    if cheapest.objective < plan.cost:
        plan = min(filter(None, (_plan_of(program)[0], plan)), key=lambda each: each.cost)
    plan = plan.restated(bound=bound)
    return plan, plan.bound, True


def _start_from(program: Program, start: Design) -> None:
    """Give the counts of modules the values that they have in an earlier design."""
    for counts, bought in ((program.model.modules, start.modules), (program.model.node_modules, start.node_modules)):
        for (name, size), variable in counts.items():
            count = sum(purchase.count for purchase in bought.get(name, ()) if purchase.capacity == size)
            most = math.inf if variable.ub is None else variable.ub
            variable.set_value(min(math.ceil(count) if variable.is_integer() else count, most))
    lit = Counter((lightpath.link, lightpath.mode) for lightpath in start.lightpaths)
    for name, variable in program.model.lightpaths.items():
        variable.set_value(lit[name])
    for name, variable in program.model.pairs.items():
        variable.set_value(min(start.fibre_pairs.get(name, 0), math.inf if variable.ub is None else variable.ub))
