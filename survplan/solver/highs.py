"""The one door to highspy: arrays in, arrays out, every status checked, every solve under a deadline.

Callers scale their models to about 1 to 1e4: HiGHS's tolerances are absolute.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from survplan.model.arrays import Floats
from survplan.runtime.clock import Deadline

Outcome = Literal["optimal", "infeasible", "stopped"]
_THREAD = threading.local()
_STATUS = highspy.HighsModelStatus
_OUTCOMES: dict[Any, Outcome] = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kModelEmpty: "optimal",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kUnboundedOrInfeasible: "infeasible",  # No model here is unbounded.
}


@dataclass(frozen=True, slots=True)
class Solution:
    """``values`` is None when there is no feasible point. ``bound`` is proven; ``duals`` come with an optimal LP."""

    outcome: Outcome
    objective: float
    bound: float
    values: Floats | None
    duals: Floats | None = None


def _floats(values: ArrayLike, size: int) -> Floats:
    array = np.ascontiguousarray(np.broadcast_to(np.asarray(values, dtype=np.float64), size))
    if np.isnan(array).any():
        raise RuntimeError("NaN in a model for HiGHS")
    return array


def _indices(values: ArrayLike) -> Any:
    return np.ascontiguousarray(values, dtype=np.int32)


def _packed(matrix: Any) -> tuple[int, Any, Any, Floats]:
    matrix.sum_duplicates()
    return matrix.nnz, _indices(matrix.indptr[:-1]), _indices(matrix.indices), _floats(matrix.data, matrix.nnz)


def _checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a call")


def _run(highs: Any) -> None:
    """The first solve on a thread fixes the size of its scheduler, and HiGHS refuses any other size until a reset.

    So the scheduler is reset after our solve, for the caller's own, and before it if the caller's came first.
    """
    if getattr(_THREAD, "solving", False):  # From a callback: the outer solve still needs the scheduler.
        highs.run()
        return
    _THREAD.solving = True
    try:
        if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _STATUS.kNotset:
            highspy.Highs.resetGlobalScheduler(True)
            highs.run()
    finally:
        _THREAD.solving = False
        highspy.Highs.resetGlobalScheduler(True)


class Solver:
    """A minimisation that stays loaded, so that edits re-solve from a hot basis. It runs on the calling thread.

    Bounds and costs may be scalars or arrays. Keyword arguments are HiGHS options.
    """

    def __init__(self, **options: bool | int | float | str) -> None:
        self._highs = highspy.Highs()
        self._integral = False
        self.set_options(**{"output_flag": False, "threads": 1, "simplex_strategy": 0, **options})

    @property
    def n_columns(self) -> int:
        return self._highs.getNumCol()

    @property
    def n_rows(self) -> int:
        return self._highs.getNumRow()

    def set_options(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            _checked(self._highs.setOptionValue(name, value))

    def add_columns(
        self, cost: ArrayLike, lower: ArrayLike = 0, upper: ArrayLike = np.inf, matrix: Any = None
    ) -> range:
        """Append a column per cost, with its entries in ``matrix`` (rows by new columns), and return their indices."""
        first, n = self.n_columns, np.size(cost)
        entries = sparse.csc_array((self.n_rows, n) if matrix is None else matrix)
        _checked(self._highs.addCols(n, _floats(cost, n), _floats(lower, n), _floats(upper, n), *_packed(entries)))
        return range(first, first + n)

    def add_rows(self, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> range:
        """Append the rows of ``matrix``, sparse or dense, and return their indices."""
        entries = sparse.csr_array(matrix)
        first, n = self.n_rows, entries.shape[0]
        _checked(self._highs.addRows(n, _floats(lower, n), _floats(upper, n), *_packed(entries)))
        return range(first, first + n)

    def set_column_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        n = np.size(columns)
        _checked(self._highs.changeColsBounds(n, _indices(columns), _floats(lower, n), _floats(upper, n)))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        n = np.size(rows)
        change = self._highs.changeRowsBounds  # type: ignore[attr-defined]  # Missing from the stubs.
        _checked(change(n, _indices(rows), _floats(lower, n), _floats(upper, n)))

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        n = np.size(columns)
        _checked(self._highs.changeColsCost(n, _indices(columns), _floats(cost, n)))

    def set_integer(self, columns: ArrayLike) -> None:
        """Make these columns whole numbers, and so the model a MIP."""
        n = np.size(columns)
        if n:
            _checked(self._highs.changeColsIntegrality(n, _indices(columns), np.ones(n, dtype=np.uint8)))
            self._integral = True

    def solve(
        self,
        deadline: Deadline | None = None,
        *,
        start: Floats | None = None,
        on_incumbent: Callable[[Floats], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
    ) -> Solution:
        """Solve until done or ``deadline``. For a MIP, ``start`` gives values for the first columns.

        A MIP also stops on Ctrl-C and on a cancelled deadline; an LP does so when it has over 2,000 rows, since
        on a smaller one the callback costs more than the wait.
        """
        highs, limit = self._highs, deadline or Deadline()
        if limit.expired:
            return Solution("stopped", math.inf, -math.inf, None)
        # For an LP, HiGHS counts its limit over all runs so far.
        self.set_options(time_limit=limit.remaining + (0.0 if self._integral else highs.getRunTime()))
        if start is not None:
            _checked(highs.setSolution(len(start), _indices(np.arange(len(start))), _floats(start, len(start))))

        def poll(event: Any) -> None:
            if on_bound is not None:
                on_bound(event.data_out.mip_dual_bound)
            event.interrupt(limit.expired)

        hooks: list[tuple[Any, Callable[[Any], None]]] = []
        if self._integral:
            hooks.append((highs.cbMipInterrupt, poll))
            if on_incumbent is not None:
                hooks.append((highs.cbMipImprovingSolution, lambda e: on_incumbent(np.array(e.data_out.mip_solution))))
        elif deadline is not None and self.n_rows > 2000:
            hooks += [(highs.cbSimplexInterrupt, poll), (highs.cbIpmInterrupt, poll)]
        for hook, function in hooks:
            hook.subscribe(function)
        try:
            _run(highs)
        finally:
            for hook, function in hooks:
                hook.unsubscribe(function)
        return self._solution()

    def _solution(self) -> Solution:
        highs = self._highs
        outcome, info, found = _OUTCOMES.get(highs.getModelStatus(), "stopped"), highs.getInfo(), highs.getSolution()
        if outcome == "infeasible":
            return Solution(outcome, math.inf, math.inf, None)
        objective = info.objective_function_value
        if not self._integral:
            if outcome == "stopped":
                return Solution(outcome, math.inf, -math.inf, None)
            return Solution(outcome, objective, objective, np.array(found.col_value), np.array(found.row_dual))
        bound = info.mip_dual_bound if info.valid and math.isfinite(info.mip_dual_bound) else -math.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Solution(outcome, math.inf, bound, None)
        return Solution(outcome, objective, bound, np.array(found.col_value))
