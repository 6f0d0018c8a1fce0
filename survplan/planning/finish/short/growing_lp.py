"""An LP that grows by columns and rows between solves, and keeps its basis."""

from collections.abc import Hashable, Iterable

import numpy as np
from scipy import sparse

from survplan.model.arrays import Bools, Floats
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solution, Solver

Entries = Iterable[tuple[int, float]]
_PRECISION, _ROUGH = 1e-9, 1e-7
"""A plan holds only to a tolerance, so its own flows may need the second."""
_DEVEX = 1
"""Steepest edge would work out its weights afresh after each change."""


class GrowingLp:
    """The first rows are *shared*, each with its ``most``. Few of them bind, so HiGHS gets one only if it is
    ``tight`` at first, or once a solution breaks it. Further rows have names.
    """

    def __init__(self, most: Floats, tight: Bools) -> None:
        self.solver = Solver(primal_feasibility_tolerance=_PRECISION, simplex_dual_edge_weight_strategy=_DEVEX)
        self.rows: dict[Hashable, int] = {}
        self.cost: list[float] = []
        self._n_shared, self._bounds = len(most), np.column_stack([np.full(len(most), -np.inf), most])
        self._matrix = sparse.csc_array((len(most), 0))
        self._loaded, self._waiting = np.zeros(0, np.intp), np.flatnonzero(tight)
        self._new_rows: list[tuple[float, float]] = []
        self._new_columns: list[tuple[float, float]] = []
        self._new_entries: list[tuple[int, float]] = []
        self._late_entries: list[tuple[float, int, int]] = []
        self._starts = [0]

    def add_row(self, name: Hashable, least: float, most: float) -> int:
        self.rows[name] = self._n_shared + len(self.rows)
        self._new_rows.append((least, most))
        return self.rows[name]

    def add_column(self, cost: float, entries: Entries, least: float = 0.0, most: float = np.inf) -> int:
        self.cost.append(cost)
        self._new_columns.append((least, most))
        self._new_entries += entries
        self._starts.append(len(self._new_entries))
        return len(self.cost) - 1

    def add_entry(self, row: int, column: int, value: float) -> None:
        """Of an older column, in a row that is not loaded yet."""
        self._late_entries.append((value, row, column))

    def load(self, *, every_row: bool = False) -> None:
        """Give HiGHS what is new."""
        known, height = len(self._bounds), len(self._bounds) + len(self._new_rows)
        self._bounds = np.vstack([self._bounds, np.reshape(self._new_rows, (-1, 2))])
        self._matrix.resize((height, self._matrix.shape[1]))
        if self._new_columns:
            rows, values = np.reshape(self._new_entries, (-1, 2)).T
            new = sparse.csc_array((values, rows.astype(np.int32), self._starts), (height, len(self._new_columns)))
            new.sum_duplicates()
            least, most = np.transpose(self._new_columns)
            self.solver.add_columns(self.cost[self.solver.n_columns :], least, most, matrix=new[self._loaded])
            self._matrix = sparse.hstack([self._matrix, new], format="csc")
        if self._late_entries:
            late, *places = zip(*self._late_entries, strict=True)
            self._matrix, self._late_entries = self._matrix + sparse.csc_array((late, places), self._matrix.shape), []
        if every_row:
            self._waiting = np.flatnonzero(np.isfinite(self._bounds[: self._n_shared, 1]))
        waiting = np.append(np.setdiff1d(self._waiting, self._loaded), np.arange(known, height))
        if len(waiting):
            self.solver.add_rows(self._matrix[waiting], *self._bounds[waiting].T)
        self._loaded, self._waiting = np.append(self._loaded, waiting), waiting[:0]
        self._new_rows, self._new_columns, self._new_entries, self._starts = [], [], [], [0]

    def solve(self, deadline: Deadline) -> Solution | None:
        """An optimum that keeps all rows, with a dual for each. None if time runs out, or there is none."""
        while True:
            self.load()
            solution = self.solver.solve(deadline)
            if solution.values is None and not deadline.expired:
                self.solver.set_options(primal_feasibility_tolerance=_ROUGH)
                solution = self.solver.solve(deadline)
            if solution.values is None or solution.duals is None:
                return None
            broken = np.flatnonzero(self._matrix @ solution.values > self._bounds[:, 1] + _PRECISION)
            self._waiting = np.setdiff1d(broken, self._loaded)
            if not len(self._waiting):
                duals = np.zeros(len(self._bounds))
                duals[self._loaded] = solution.duals
                return Solution(solution.outcome, solution.objective, solution.bound, solution.values, duals)
