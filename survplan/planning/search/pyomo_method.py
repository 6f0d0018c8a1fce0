"""``--method pyomo``: list the candidates, build the whole MIP and hand it to HiGHS."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo
from scipy import sparse

from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE, Plan, relative_gap
from survplan.model.errors import InputError
from survplan.planning.candidates import listing as schemes
from survplan.planning.candidates.paths import PathFinder, TooMany
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.mip.arrays import PYOMO, Arrays
from survplan.planning.mip.flows import rows, total, variables
from survplan.planning.mip.program import Program, build_program
from survplan.planning.mip.solution import plan_of
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import units_of
from survplan.planning.search.least_cost import restated
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import notice, status
from survplan.verifier.verdict import verify_plan

MOST_COLUMNS = 60_000
FEW_PATHS = 4
_LARGEST_MODEL = 2_000_000
_MEASURE_SCALE = 1e4
Outcome = tuple[Plan | None, float]
"""The best plan found, if any, and a bound on the cost or on the measure maximised: infinite if there is no plan."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Cuts:
    """Rows ``matrix @ x ≥ need`` that some best plan meets, while it buys no module but those named.

    The first columns count the ``modules``, named by link index and capacity. The others are auxiliaries from 0 to
    ``upper``, and whole where ``integer``.
    """

    matrix: Any
    need: Floats
    modules: Sequence[tuple[int, float]]
    upper: Floats | Sequence[float] = ()
    integer: Bools | Sequence[bool] = ()


def solve(task: Task, deadline: Deadline) -> Outcome:
    """The bound holds over all paths."""
    status("Building the Pyomo model")
    if (every := schemes.candidates(task, MOST_COLUMNS)) is not None:
        plan, bound = solve_candidates(task, every, deadline)
        return _if_valid(plan), bound
    notice(few_paths_notice() + " Its own bound would hold only for those, so the bound given is over all paths.")
    bound = bound_over_all_paths(task, deadline.within(deadline.remaining / 10))
    try:
        plan = None if math.isinf(bound) else solve_candidates(task, few_candidates(task, deadline), deadline)[0]
    except TimeoutError:
        plan = None
    return _if_valid(plan and with_bound(task, plan, bound)), bound


def _if_valid(plan: Plan | None) -> Plan | None:
    """A search that the limit cut short may end on a solution that holds only by HiGHS's tolerance."""
    if plan is not None and (violations := verify_plan(plan).violations):
        notice(f"The solver's plan failed verification and was set aside. Please report this fault: {violations[0]}")
        return None
    return plan


def few_paths_notice() -> str:
    return f"There are too many paths to list, so the model has the {FEW_PATHS} cheapest for each route and detour."


def few_candidates(task: Task, deadline: Deadline | None = None) -> Candidates:
    """On the cheapest paths and those of the starting plan. Raises ``TimeoutError``."""
    known = None if task.head_start.start is None else task.head_start.start.records
    try:
        return schemes.propose(task, PathFinder(task, FEW_PATHS, deadline, known), _LARGEST_MODEL)
    except TooMany:
        raise InputError(
            f"The Pyomo model would have over {_LARGEST_MODEL:,} columns; plan with --method auto, or fewer --failures."
        ) from None


def bound_over_all_paths(task: Task, deadline: Deadline) -> float:
    """The capacity LP's bound on the cost. No measure is above 1."""
    from survplan.planning.search.engine import capacity_bound

    if task.problem.maximize:
        return 1.0
    return max(capacity_bound(task, deadline) if task.has_traffic else 0.0, task.head_start.bound)


def with_bound(task: Task, plan: Plan, bound: float) -> Plan:
    """The plan with this bound on its cost or its value, and the status that follows."""
    if plan.value is None:
        return restated(task, plan, bound)
    plan = replace(plan, bound=min(bound, 1.0) if bound > plan.value + TOLERANCE else plan.value)
    return replace(plan, status="optimal" if plan.gap <= task.options.gap else "feasible")


def solve_candidates(
    task: Task,
    candidates: Candidates,
    deadline: Deadline,
    *,
    cutoff: float = math.inf,
    start: Plan | None = None,
    on_bound: Callable[[float], None] | None = None,
    nodes: int | None = None,
    cuts: Cuts | None = None,
) -> Outcome:
    """The best plan from these records that costs less than ``cutoff``, and a bound over them, of at most that.

    Costs are in the network's own money. ``nodes`` limits the branch and bound. Any thread may call this.
    """
    with PYOMO:
        program = build_program(task, candidates, units_of(task))
        if cuts is not None:
            add_cuts(program, cuts)
    return solve_program(program, deadline, cutoff=cutoff, start=start, on_bound=on_bound, nodes=nodes)


def add_cuts(program: Program, cuts: Cuts) -> None:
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
    start: Plan | None = None,
    on_bound: Callable[[float], None] | None = None,
    nodes: int | None = None,
) -> Outcome:
    """Solve the model as it stands, with the task's aids. The bound holds for that model."""
    task, options, head_start = program.task, program.task.options, program.task.head_start
    tuning = {
        "mip_rel_gap": float(options.gap),
        "random_seed": options.seed,
        "mip_max_nodes": min(nodes or options.work_limit or 2**30, 2**30),
    }
    warm = _start_from(program, start or head_start.start)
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
    return with_bound(task, plan, bound), bound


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
        rest = deadline.within(math.inf if task.options.work_limit else 1.0 + clock.elapsed)
        cheapest = Arrays(m, 1 / program.units.money, program.purchases).solve(rest, warm=True, **options)
    finally:
        m.del_component(m.least_cost)
        m.objective.activate()
        m.value.setlb(0)
    if cheapest.objective < plan.cost:
        plan = plan_of(program)
    plan = with_bound(task, plan, bound)
    return plan, plan.bound


def _start_from(program: Program, start: Plan | None) -> bool:
    if start is not None:
        for counts, bought in (
            (program.model.modules, start.modules),
            (program.model.node_modules, start.node_modules),
        ):
            for (name, size), variable in counts.items():
                count = sum(purchase.count for purchase in bought.get(name, ()) if purchase.capacity == size)
                most = math.inf if variable.ub is None else variable.ub
                variable.set_value(min(math.ceil(count) if variable.is_integer() else count, most))
    return start is not None
