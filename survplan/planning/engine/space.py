"""The columns of the capacity MIP, and the pool of rows that have been found for it."""

import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from survplan.planning.engine.cuts import Cut
from survplan.planning.engine.problem import Problem
from survplan.routing.graph import Bools, Floats, Ints

VIOLATION = 1e-5


class Row(NamedTuple):
    """``coefs @ x[columns] ≥ need``. Only a row that is ``proven`` for all plans may enter the bound."""

    columns: Ints
    coefs: Floats
    need: float
    proven: bool = True


@dataclass(frozen=True, slots=True)
class Rows:
    """``matrix @ x ≥ need``. ``norm`` is the length of each row."""

    matrix: sparse.csr_array
    need: Floats
    proven: Bools
    norm: Floats

    def shortfall(self, point: Floats) -> Floats:
        return self.need - self.matrix @ point


class Space:
    """The columns, in this order, with the rows that tie them together.

    ``z``: module counts. ``setup[e]``: 1 if a link with a setup cost is built. ``used[e]``: the largest load of a
    link with a routing cost. ``lost[s]``: L(s), under A_avg. ``worst[k]``: b(k), under B_avg. The last four hold
    column indices, or -1 where there is none.
    """

    def __init__(self, problem: Problem) -> None:
        catalogue, losses = problem.catalogue, problem.losses
        self.catalogue, self.n_modules = catalogue, len(catalogue.link)
        self.cost, self.upper = catalogue.cost, catalogue.most
        self.setup = self._add((catalogue.setup > 0) & np.isfinite(catalogue.rate), catalogue.setup, 1.0)
        self.n_integer = len(self.cost)
        self.used = self._add(catalogue.routing > 0, catalogue.routing, np.inf)
        self.lost = self._add((losses.state_weight > 0) & np.isfinite(losses.mean_total), 0.0, losses.per_state)
        self.worst = self._add((losses.per_commodity > 0) & np.isfinite(losses.worst_total), 0.0, losses.per_commodity)
        self.ties = self._ties(problem)

    def _add(self, wanted: Bools, cost: Floats | float, upper: Floats | float) -> Ints:
        columns = np.where(wanted, len(self.cost) + np.cumsum(wanted) - 1, -1).astype(np.int32)
        self.cost = np.append(self.cost, np.broadcast_to(cost, wanted.shape)[wanted])
        self.upper = np.append(self.upper, np.broadcast_to(upper, wanted.shape)[wanted])
        return columns

    def _ties(self, problem: Problem) -> list[Row]:
        catalogue, losses, rows = self.catalogue, problem.losses, []
        for j, e in enumerate(catalogue.link):
            if self.setup[e] >= 0:
                rows.append(Row(np.array([self.setup[e], j]), np.array([catalogue.most[j], -1.0]), 0.0))
        for e in np.flatnonzero(self.used >= 0):
            own = np.arange(catalogue.first[e], catalogue.first[e + 1])
            rows.append(Row(np.append(own, self.used[e]), np.append(catalogue.size[own], -1), -catalogue.installed[e]))
        for columns, weight, total in (
            (self.lost, losses.state_weight, losses.mean_total),
            (self.worst, np.ones(len(self.worst)), losses.worst_total),
        ):
            if (columns >= 0).any():
                rows.append(Row(columns[columns >= 0], -weight[columns >= 0], -total))
        return rows

    def counts(self, point: Floats) -> Floats:
        """The whole module counts of a MIP solution."""
        return np.round(point[: self.n_modules]) + 0.0

    def in_use(self, point: Floats) -> Floats:
        """Per link, the capacity that a point pays to use."""
        return np.where(self.used >= 0, point[self.used], self.catalogue.capacity(point[: self.n_modules]))

    def row(self, weight: Floats, need: float, *, proven: bool = True) -> Row:
        """Σ weight × capacity in use ≥ need, on the columns."""
        catalogue, metered = self.catalogue, self.used >= 0
        coefs = np.zeros(len(self.cost))
        coefs[: self.n_modules] = (weight * ~metered)[catalogue.link] * catalogue.size
        coefs[self.used[metered]] = weight[metered]
        need -= float((weight * ~metered) @ catalogue.installed)
        scale = 100 / (coefs.max() or max(abs(need), 1e-12))
        columns = np.flatnonzero(coefs).astype(np.int32)
        # HiGHS drops a tiny coefficient, which would make the row too strong. Raising it is safe.
        return Row(columns, np.maximum(coefs[columns] * scale, 1e-4), need * scale, proven)

    def rows_of(self, cut: Cut) -> list[Row]:
        """The proven row, and the likely one too where it says more."""
        margin = 1e-9 * abs(cut.likely_need)
        rows = [self.row(cut.weight, cut.need - margin)] if cut.need > 0 else []
        if cut.likely_need > max(cut.need + 1e3 * margin, 0):
            rows.append(self.row(cut.weight, cut.likely_need, proven=False))
        return rows


class Pool:
    """Every row found so far, shared by the threads. Rows keep their indices."""

    def __init__(self, space: Space) -> None:
        self._lock = threading.Lock()
        self._seen: set[int] = set()
        self._rows = Rows(sparse.csr_array((0, len(space.cost))), np.zeros(0), np.zeros(0, dtype=np.bool_), np.zeros(0))
        self.add(space.ties)

    @property
    def rows(self) -> Rows:
        return self._rows

    def add(self, rows: list[Row]) -> int:
        """Keep the rows that are new, and return how many."""
        with self._lock:
            new = []
            for row in rows:
                key = hash((*row.columns.tolist(), *row.coefs.round(9).tolist(), round(row.need, 9), row.proven))
                if key not in self._seen:
                    self._seen.add(key)
                    new.append(row)
            if new:
                old, first = self._rows, np.cumsum([0, *(len(row.columns) for row in new)])
                entries = np.concatenate([row.coefs for row in new]), np.concatenate([row.columns for row in new])
                block = sparse.csr_array((*entries, first), shape=(len(new), old.matrix.shape[1]))
                self._rows = Rows(
                    sparse.vstack([old.matrix, block], format="csr"),
                    np.append(old.need, [row.need for row in new]),
                    np.append(old.proven, [row.proven for row in new]),
                    np.append(old.norm, [np.linalg.norm(row.coefs) or 1.0 for row in new]),
                )
            return len(new)
