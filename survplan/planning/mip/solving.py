"""Solve a program with HiGHS, and read a plan and a bound from it."""

import math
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

    The first columns count the ``modules``, named by link index and capacity. The others are auxiliaries from 0 to
    ``upper``, and whole where ``integer``.
    """

    matrix: Any
    need: Floats
    modules: Sequence[tuple[int, float]]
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
    named = [(links[e].id, float(size)) for e, size in cuts.modules]
    for name in set(m.modules) - set(named):
        m.modules[name].setub(0)
    m.auxiliary, m.cuts = variables(), rows()
    for j, (upper, whole) in enumerate(zip(cuts.upper, cuts.integer, strict=True)):
        m.auxiliary[j].domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
        m.auxiliary[j].setub(float(upper))
    on_offer = set(m.modules)
    columns = [m.modules[name] if name in on_offer else 0.0 for name in named] + list(m.auxiliary.values())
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

    Costs are in the network's own money. ``nodes`` limits the branch and bound.
    """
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
        return None, bound
    plan = plan_of(program)
    if solution.outcome == "optimal" and bound >= plan.cost * (1 - TOLERANCE):
        bound = plan.cost
    return plan.restated(bound=bound), bound


def _maximize(program: Program, deadline: Deadline, warm: bool, options: dict[str, Any]) -> Outcome:
    """The highest value within the budget, and then, in as much time again, the least cost of that value."""
    m, task, clock = program.model, program.task, Deadline()
    best = Arrays(m, _MEASURE_SCALE, program.purchases).solve(deadline, warm=warm, **options)
    bound = min(-best.bound, 1.0)
    if best.values is None:
        return None, bound
    value = min(max(m.value.value, 0.0), 1.0)
    plan = plan_of(program)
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
        plan = plan_of(program)
    plan = plan.restated(bound=bound)
    return plan, plan.bound


def _start_from(program: Program, start: Design) -> None:
    """Give the counts of modules the values that they have in an earlier design."""
    for counts, bought in ((program.model.modules, start.modules), (program.model.node_modules, start.node_modules)):
        for (name, size), variable in counts.items():
            count = sum(purchase.count for purchase in bought.get(name, ()) if purchase.capacity == size)
            most = math.inf if variable.ub is None else variable.ub
            variable.set_value(min(math.ceil(count) if variable.is_integer() else count, most))
