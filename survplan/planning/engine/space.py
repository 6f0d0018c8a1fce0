"""The columns of the capacity MIP, and the pool of rows that have been found for it."""

import threading
from typing import NamedTuple

import numpy as np
from scipy import sparse

from survplan.planning.engine.cuts import Cut
from survplan.planning.engine.problem import Problem
from survplan.routing.graph import Bools, Floats, Ints, offsets

VIOLATION = 1e-5


class Row(NamedTuple):
    """``coefs @ x[columns] ≥ need``. Only a row that is ``proven`` for all plans may enter the bound.

    A ``smooth`` row comes from the path LP: it touches a curved boundary, so a point that barely meets it seldom fits.
    """

    columns: Ints
    coefs: Floats
    need: float
    proven: bool = True
    smooth: bool = False


class Rows(NamedTuple):
    """``matrix @ x ≥ need``. ``norm`` is a row's length, and ``worth`` the least price of adding 1 to it.

    ``worth`` is 0 for a row that is not on modules alone.
    """

    matrix: sparse.csr_array
    need: Floats
    proven: Bools
    smooth: Bools
    norm: Floats
    worth: Floats

    def shortfall(self, point: Floats) -> Floats:
        return self.need - self.matrix @ point


class Space:
    """The columns, in this order, with the rows that tie them together.

    ``z``: module counts. ``setup[e]``: 1 if a link with a setup cost is built. ``used[e]``: the largest load of a
    link with a routing cost. ``lost[s]``: L(s), under A_avg. The last three hold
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
        if (varies := self.lost >= 0).any():
            rows.append(Row(self.lost[varies], -losses.state_weight[varies], -losses.mean_total))
        return rows

    def counts(self, point: Floats) -> Floats:
        """The whole module counts of a MIP solution."""
        return np.round(point[: self.n_modules]) + 0.0

    def point_of(self, counts: Floats) -> Floats:
        """The point with these counts that no row can object to for its other columns."""
        return np.append(counts, np.minimum(self.upper[self.n_modules :], 1e9))

    def in_use(self, point: Floats) -> Floats:
        """Per link, the capacity that a point pays to use."""
        return np.where(self.used >= 0, point[self.used], self.catalogue.capacity(point[: self.n_modules]))

    def in_use_matrix(self) -> tuple[sparse.csr_array, Floats]:
        """``in_use`` as a matrix, links by columns, and a constant."""
        catalogue, metered = self.catalogue, self.used >= 0
        links = np.append(catalogue.link, np.flatnonzero(metered))
        columns = np.append(np.arange(self.n_modules), self.used[metered])
        sizes = np.append(catalogue.size * ~metered[catalogue.link], np.ones(metered.sum()))
        return sparse.csr_array(
            (sizes, (links, columns)), (len(metered), len(self.cost))
        ), catalogue.installed * ~metered

    def row(self, weight: Floats, need: float, *, proven: bool = True) -> Row:
        """Σ weight × capacity in use ≥ need, on the columns."""
        catalogue, metered = self.catalogue, self.used >= 0
        coefs = np.zeros(len(self.cost))
        coefs[: self.n_modules] = (weight * ~metered)[catalogue.link] * catalogue.size
        coefs[self.used[metered]] = weight[metered]
        need -= float((weight * ~metered) @ catalogue.installed)
        scale = 100 / (coefs.max(initial=0.0) or max(abs(need), 1e-12))
        columns = np.flatnonzero(coefs).astype(np.int32)
        # HiGHS drops a tiny coefficient, which would make the row too strong. Raising it is safe.
        return Row(columns, np.maximum(coefs[columns] * scale, 1e-4), need * scale, proven, smooth=True)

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
        self._space = space
        self._rows = self._table([])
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
                (matrix, *old), (block, *added) = self._rows, self._table(new)
                self._rows = Rows._make([sparse.vstack([matrix, block], format="csr"), *map(np.append, old, added)])
            return len(new)

    def _table(self, rows: list[Row]) -> Rows:
        space, first = self._space, offsets([len(row.columns) for row in rows])
        coefs = np.concatenate([[], *(row.coefs for row in rows)])
        columns = np.concatenate([[], *(row.columns for row in rows)]).astype(np.int32)
        on_modules = [len(row.columns) and row.columns.max() < space.n_modules for row in rows]
        worth = [
            max((space.cost[row.columns] / row.coefs).min(), 1e-9) if plain else 0.0
            for row, plain in zip(rows, on_modules, strict=True)
        ]
        return Rows(
            matrix=sparse.csr_array((coefs, columns, first), shape=(len(rows), len(space.cost))),
            need=np.array([row.need for row in rows], dtype=np.float64),
            proven=np.array([row.proven for row in rows], dtype=np.bool_),
            smooth=np.array([row.smooth for row in rows], dtype=np.bool_),
            norm=np.array([np.linalg.norm(row.coefs) or 1.0 for row in rows], dtype=np.float64),
            worth=np.array(worth, dtype=np.float64),
        )
