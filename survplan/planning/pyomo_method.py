"""``--method pyomo``: list the paths, build the whole MIP and hand it to HiGHS."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from survplan.evaluation.verifier import verify_plan
from survplan.model.plan import TOLERANCE, Plan
from survplan.model.records import Records
from survplan.planning.engine.method import capacity_bound
from survplan.planning.paths import PathFinder
from survplan.planning.pyomo_model import build_model, solution_of
from survplan.planning.schemes import proposer
from survplan.planning.task import Task
from survplan.planning.units import units_of
from survplan.routing.highs import Solution, Solver
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import notice, status

MOST_COLUMNS = 60_000
FEW_PATHS = 4


def solve(task: Task, deadline: Deadline) -> tuple[Plan | None, float]:
    """The best plan found, if any, and a bound over all paths, which is infinite when there is no plan at all."""
    propose = proposer(task.settings.scheme)
    if finder := PathFinder.listing_all(task, MOST_COLUMNS):
        return solve_candidates(task, propose(task, finder), deadline)
    notice(
        f"There are too many paths to list, so the Pyomo model has the {FEW_PATHS} cheapest per demand and failure. "
        "Its own bound would hold only for those, so the bound given is the capacity LP's, over all paths."
    )
    bound = capacity_bound(task, deadline.within(deadline.remaining / 10))
    try:
        candidates = propose(task, PathFinder(task, FEW_PATHS, deadline))
    except TimeoutError:
        return None, bound
    plan = None if math.isinf(bound) else solve_candidates(task, candidates, deadline)[0]
    return plan and task.plan(plan.modules, plan.records, plan.cost, bound), bound


def solve_candidates(task: Task, candidates: Records, deadline: Deadline) -> tuple[Plan | None, float]:
    """The best plan from these records, and a bound that holds over them."""
    units, settings = units_of(task), task.settings
    status("Building the Pyomo model")
    model = build_model(task, candidates, units)
    solution = _solve_model(model, task, deadline, units.money)
    bound = max(solution.bound, 0.0) * units.money
    if solution.values is None:
        return None, bound
    modules, records = solution_of(model, task, candidates, units)
    cost = verify_plan(task.plan(modules, records, 0.0, 0.0)).cost
    closed = solution.outcome == "optimal" and settings.gap == 0 and bound >= cost * (1 - TOLERANCE)
    return task.plan(modules, records, cost, cost if closed else bound), bound


def _solve_model(model: pyo.ConcreteModel, task: Task, deadline: Deadline, money: float) -> Solution:
    """Solve through arrays, which unlike Pyomo's own interface keeps the incumbent on Ctrl-C, and load the values."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    cost, offset, right = form.c.toarray()[0], float(form.c_offset[0]), np.array(form.rhs, dtype=np.float64)
    sense = np.array([row.bound_type for row in form.rows])
    lower = np.array([variable.lb for variable in form.columns], dtype=np.float64)
    upper = np.array([np.inf if variable.ub is None else variable.ub for variable in form.columns], dtype=np.float64)
    integer = np.flatnonzero([variable.is_integer() for variable in form.columns])

    def loaded(**options: float) -> Solver:
        solver = Solver(**options)
        solver.add_columns(cost, lower, upper)
        solver.add_rows(form.A, np.where(sense > 0, -np.inf, right), np.where(sense < 0, np.inf, right))
        return solver

    def show(bound: float) -> None:
        status(f"Pyomo model  bound {max(bound + offset, 0) * money:,.0f}  {deadline.elapsed:.0f} s")

    settings = task.settings
    mip = loaded(
        mip_rel_gap=settings.gap,
        mip_abs_gap=0.0,
        random_seed=settings.seed,
        mip_max_nodes=min(settings.work_limit or 2**30, 2**30),
    )
    mip.set_integer(integer)
    solution = mip.solve(deadline, on_bound=show)
    if (values := solution.values) is not None:
        # A count of 1e-7 passes as whole and can still carry flow, so fit the flows again to the rounded counts.
        lp = loaded(primal_feasibility_tolerance=1e-9)
        lp.set_column_bounds(integer, values[integer].round(), values[integer].round())
        refitted = lp.solve(Deadline(1.0 + deadline.elapsed / 20, interruptible=False)).values
        for variable, value in zip(form.columns, values if refitted is None else refitted, strict=True):
            variable.set_value(float(value), skip_validation=True)
    return replace(solution, bound=solution.bound + offset)
