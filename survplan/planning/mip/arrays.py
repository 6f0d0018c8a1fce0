"""A Pyomo model as arrays for HiGHS, which unlike Pyomo's own interface keeps the incumbent on Ctrl-C."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from survplan.model.arrays import Floats
from survplan.model.errors import InputError
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solution, Solver

PYOMO = threading.RLock()
"""Held while a model is built or compiled: Pyomo keeps some state for the whole process."""
_FINE, _FINEST = 1e-9, 1e-10
_ACCEPTED = 1e-7
"""By how much a solution may miss a row, relative to its sides: a tenth of what the verifier allows."""
_MIP_TOLERANCES = (1e-6, _ACCEPTED / 2, _FINEST)
"""HiGHS's own comes first. The finer ones are for a load that lies within it of a whole number of modules."""


class Arrays:
    """A minimisation of ``scale`` times the objective, whose columns begin with the variables ``first``.

    Objectives and bounds, going in and coming out, are the model's own, negated if it maximises.
    """

    def __init__(self, model: pyo.ConcreteModel, scale: float = 1.0, first: Sequence[Any] = ()) -> None:
        self._scale = scale
        try:
            with PYOMO:
                form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        except InfeasibleConstraintException:
            self.columns, self._leading, self._matrix = [], 0, None
            return
        except ValueError as error:
            raise InputError(f"HiGHS cannot take the model: {error}") from error
        leading = {id(variable) for variable in first}
        order = np.argsort([id(variable) not in leading for variable in form.columns], kind="stable")
        self.columns = [form.columns[j] for j in order]
        self._leading = sum(id(variable) in leading for variable in self.columns)
        self._matrix = form.A[:, order]
        self._cost, self._offset = form.c.toarray()[0][order] * scale, float(form.c_offset[0])
        sense, right = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=np.float64)
        self._rows = np.where(sense > 0, -np.inf, right), np.where(sense < 0, np.inf, right)
        bounds = np.array([variable.bounds for variable in self.columns], dtype=np.float64).reshape(-1, 2)
        self._bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T
        self._integer = np.flatnonzero([not variable.is_continuous() for variable in self.columns])

    def solve(
        self,
        deadline: Deadline,
        *,
        warm: bool = False,
        cutoff: float = np.inf,
        on_incumbent: Callable[[float], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
        **options: bool | int | float | str,
    ) -> Solution:
        """Solve, and load the best values into the model. If ``warm``, start from the values of the first variables."""
        if self._matrix is None:
            return Solution("infeasible", np.inf, np.inf, None)
        if not len(self._integer):
            solution = self._solver(primal_feasibility_tolerance=_FINE, **options).solve(deadline)
        else:

            def found(values: Floats) -> None:
                if on_incumbent is not None and self._holds(values):
                    on_incumbent(self._own(self._cost @ values))

            solution = self._whole_solution(
                deadline,
                options | {"mip_abs_gap": 0.0, "objective_bound": (cutoff - self._offset) * self._scale},
                start=np.array([variable.value or 0.0 for variable in self.columns[: self._leading]]) if warm else None,
                on_incumbent=on_incumbent and found,
                on_bound=on_bound and (lambda bound: on_bound(min(self._own(bound), cutoff))),
            )
        if solution.values is None:
            return replace(solution, bound=min(self._own(solution.bound), cutoff))
        for variable, value in zip(self.columns, solution.values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        objective = self._own(self._cost @ solution.values)
        return replace(solution, objective=objective, bound=min(self._own(solution.bound), cutoff))

    def is_feasible(self, deadline: Deadline) -> bool:
        """Whether a solution is found, whatever it costs."""
        if self._matrix is None:
            return False
        solver = self._solver()
        solver.set_costs(np.arange(len(self.columns)), 0.0)
        solver.set_integer(self._integer)
        return solver.solve(deadline).values is not None

    def has_ray(self, deadline: Deadline) -> bool:
        """Whether some direction improves the objective for ever. A feasible model is then unbounded."""
        if self._matrix is None:
            return False
        (low, high), (least, most), solver = self._bounds, self._rows, Solver()
        cost = self._cost / (np.abs(self._cost).max(initial=0.0) or 1.0)
        solver.add_columns(cost, -1.0 * np.isinf(low), 1.0 * np.isinf(high))
        solver.add_rows(self._matrix, np.where(np.isinf(least), least, 0.0), np.where(np.isinf(most), most, 0.0))
        return solver.solve(deadline).objective < -_FINE

    def _whole_solution(self, deadline: Deadline, options: dict[str, Any], **hooks: Any) -> Solution:
        """Solve again, more finely, while the solution holds only by HiGHS's tolerance. Every bound is valid."""
        best = Solution("stopped", np.inf, -np.inf, None)
        for tolerance in _MIP_TOLERANCES:
            mip = self._solver(mip_feasibility_tolerance=tolerance, **options)
            mip.set_integer(self._integer)
            solution = mip.solve(deadline, **hooks)
            bound = max(best.bound, solution.bound)
            if solution.values is None and solution.bound == -np.inf:
                continue  # HiGHS gives up, with no bound, when its own last check rejects such a solution.
            if solution.values is None:  # With no time to do better, the verifier may still pass the earlier one.
                return replace(best, outcome="stopped", bound=bound) if solution.outcome == "stopped" else solution
            values = self._refitted(solution.values, 1.0 + deadline.elapsed / 20)
            best = replace(solution, values=values, bound=bound)
            if self._holds(values):
                break
        return best

    def _holds(self, values: Floats) -> bool:
        """Whether the rows hold once the whole numbers are rounded."""
        assert self._matrix is not None
        rounded, (least, most) = values.copy(), self._rows
        rounded[self._integer] = rounded[self._integer].round()
        sums, size = self._matrix @ rounded, abs(self._matrix) @ np.abs(rounded)
        return bool((np.maximum(least - sums, sums - most) <= np.maximum(_ACCEPTED * size / 2, _FINEST)).all())

    def _own(self, objective: float) -> float:
        return float(objective / self._scale + self._offset)

    def _solver(self, **options: bool | int | float | str) -> Solver:
        solver = Solver(**options)
        solver.add_columns(self._cost, *self._bounds)
        solver.add_rows(self._matrix, *self._rows)
        return solver

    def _refitted(self, values: Floats, seconds: float) -> Floats:
        """A count of 1e-7 passes as whole and can still carry flow, so fit the flows again to the rounded counts."""
        lp, whole = self._solver(primal_feasibility_tolerance=_FINE), values[self._integer].round()
        lp.set_column_bounds(self._integer, whole, whole)
        refitted = lp.solve(Deadline(seconds, interruptible=False)).values
        return values if refitted is None else refitted


@contextmanager
def pinned(variables: Iterable[Any]) -> Iterator[None]:
    """Hold variables at their present values, rounded if they are whole numbers."""
    before = [(variable, variable.lower, variable.upper) for variable in variables]
    for variable, _, _ in before:
        value = max(variable.value or 0.0, 0.0)
        variable.bounds = (value if variable.is_continuous() else round(value),) * 2
    try:
        yield
    finally:
        for variable, *bounds in before:
            variable.bounds = tuple(bounds)
