"""The columns of the capacity MIP, and the pool of rows that have been found for it."""

import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.planning.routers.router import Cut
from survplan.planning.statement.statement import Statement

VIOLATION = 1e-5
_MOST_LOSS_COLUMNS = 1000
_MOST_THRESHOLDS = 6


class Row(NamedTuple):
    """``coefs @ x[columns] ≥ need``. Only a row that is ``proven`` for all plans may enter the bound.

    A ``smooth`` row comes from the path LP: it touches a curved boundary, so a point that barely meets it seldom fits.
    A ``summed`` one is a rounded sum of others. It may ask for less of any column, as well as for more.
    """

    columns: Ints
    coefs: Floats
    need: float
    proven: bool = True
    smooth: bool = False
    summed: bool = False


class Rows(NamedTuple):
    """``matrix @ x ≥ need``. ``norm`` is a row's length, and ``worth`` the least price of adding 1 to it.

    ``worth`` is 0 for a row that does not ask for modules alone.
    """

    matrix: sparse.csr_array
    need: Floats
    proven: Bools
    smooth: Bools
    summed: Bools
    norm: Floats
    worth: Floats

    def shortfall(self, point: Floats) -> Floats:
        return self.need - self.matrix @ point


class Columns:
    """A capacity MIP before any row is found. Columns run from 0 to ``upper``; the first ``n_modules`` are counts.

    ``sums`` are whole multiples of columns that are worth branching on. Every solution meets the ``ties``, and pays
    what is ``sunk``.
    """

    cost: Floats
    upper: Floats
    whole: Bools
    n_modules: int
    sums: list[tuple[Indices, Floats]]
    ties: list[Row]
    sunk: float


class Space(Columns):
    """The columns, in this order, with the rows that tie them together.

    ``z``: module counts. ``extended[i]``: the extensions of shared limit i. ``setup[e]``: 1 if a link with a setup cost
    is built. ``used[e]``: the capacity in use on a link with a routing cost. ``lost[s]``: L(s), under A_avg. All but
    the first hold column indices, or -1 where there is none.
    """

    def __init__(self, statement: Statement) -> None:
        catalogue, losses, problem = statement.catalogue, statement.losses, statement.task.problem
        self.catalogue, self.n_modules = catalogue, len(catalogue.link)
        self.cost, self.upper, self.sunk = catalogue.cost, catalogue.most, catalogue.sunk
        self.extended = []
        for limit in catalogue.shared:
            sizes, costs = np.reshape(limit.extensions, (-1, 2)).T
            capacity = (catalogue.plenty - catalogue.installed)[np.unique(catalogue.link[limit.columns])].sum()
            most = max(capacity * (limit.use / catalogue.size[limit.columns]).max(initial=0.0) - limit.left, 0.0)
            self.extended.append(self._add(sizes > 0, costs, np.minimum(np.ceil(most / sizes), limit.most)))
        n_counts = len(self.cost)
        self.setup = self._add((catalogue.setup > 0) & np.isfinite(catalogue.rate), catalogue.setup, 1.0)
        self.integers = np.arange(n_counts if catalogue.fractional else 0, len(self.cost))
        # A link's largest load is no less than this share of the capacity that it uses.
        utilization = min(problem.max_utilization, problem.max_utilization_failed)
        self.used = self._add(catalogue.routing > 0, catalogue.routing * utilization, catalogue.plenty)
        most_lost = np.minimum(losses.per_state, statement.traffic.volume.sum())
        varies = np.isfinite(losses.mean_total) and statement.n_states <= _MOST_LOSS_COLUMNS
        self.lost = self._add((losses.state_weight > 0) & varies, 0.0, most_lost)
        self.whole = np.isin(np.arange(len(self.cost)), self.integers)
        self.sums = [] if catalogue.fractional else list(self._sums(statement))
        self.ties = [*self._limits(), *self._ties(statement)]

    def _add(self, wanted: Bools, cost: Floats | float, upper: Floats | float) -> Ints:
        columns = np.where(wanted, len(self.cost) + np.cumsum(wanted) - 1, -1).astype(np.int32)
        self.cost = np.append(self.cost, np.broadcast_to(cost, wanted.shape)[wanted])
        self.upper = np.append(self.upper, np.broadcast_to(upper, wanted.shape)[wanted])
        return columns

    def _sums(self, statement: Statement) -> Iterator[tuple[Indices, Floats]]:
        """Whole sums of a link's columns that are worth branching on: its modules from a size up, and its capacity.

        A link with a long list of sizes has many others to stand in for it. So those are also summed at each node, and
        over the whole network.
        """
        catalogue = self.catalogue
        for e in np.flatnonzero(np.diff(catalogue.first) > 1):
            own = np.arange(catalogue.first[e], catalogue.first[e + 1])
            sizes = catalogue.size[own]
            yield from _thresholds(own, sizes)
            if catalogue.slots[e] > 1:
                yield own, np.minimum(np.round(sizes / sizes.min()), 1000)
        long = np.flatnonzero((np.diff(catalogue.first) >= _MOST_THRESHOLDS)[catalogue.link])
        ends = statement.link_ends[catalogue.link[long]]
        for own in [long[(ends == v).any(axis=1)] for v in np.unique(ends)] + [long] * bool(len(long)):
            yield from _thresholds(own, catalogue.size[own])

    def _limits(self) -> Iterator[Row]:
        """A link's slots and room, and the shared limits."""
        catalogue = self.catalogue
        for e in range(len(catalogue.installed)):
            own = np.arange(catalogue.first[e], catalogue.first[e + 1], dtype=np.int32)
            for coefs, limit in ((np.ones(len(own)), catalogue.slots[e]), (catalogue.size[own], catalogue.room[e])):
                if coefs @ catalogue.most[own] > limit:
                    coefs, limit = coefs / coefs.min(), limit / coefs.min()
                    if self.setup[e] >= 0:
                        yield Row(np.append(own, self.setup[e]), np.append(-coefs, limit), 0.0)
                    else:
                        yield Row(own, -coefs, -limit)
        for shared, extensions in zip(catalogue.shared, self.extended, strict=True):
            coefs = np.append([size for size, _ in shared.extensions], -shared.use)
            scale = np.abs(coefs).min() if len(coefs) else 1.0
            yield Row(
                np.append(extensions, shared.columns), coefs / scale, -(shared.left + 1e-9 * shared.taken) / scale
            )

    def _ties(self, statement: Statement) -> list[Row]:
        catalogue, losses, rows = self.catalogue, statement.losses, []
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
        """The module counts of a MIP solution."""
        return np.maximum(np.where(self.whole, np.round(point), point)[: self.n_modules], 0.0) + 0.0

    def point_of(self, counts: Floats) -> Floats:
        """The point with these counts that no partition can object to for its other columns."""
        return np.append(counts, self.upper[self.n_modules :])

    def in_use(self, point: Floats) -> Floats:
        """Per link, the capacity that a point pays to use."""
        capacity, metered = self.catalogue.capacity(point[: self.n_modules]), self.used >= 0
        capacity[metered] = point[self.used[metered]]
        return capacity

    def _row(self, weight: Floats, need: float, metered: Bools, *, proven: bool) -> Row:
        """Σ weight × capacity in use ≥ need, on the columns."""
        catalogue = self.catalogue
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
        needs = [(cut.need - margin, True)] * (cut.need > 0)
        needs += [(cut.likely_need, False)] * (cut.likely_need > max(cut.need + 1e3 * margin, 0))
        metered = self.used >= 0
        rows = [self._row(cut.weight, need, metered, proven=proven) for need, proven in needs]
        if needs and metered.any():  # The annealer knows only modules.
            rows.append(self._row(cut.weight, needs[-1][0], metered & False, proven=False))
        return rows


def _thresholds(columns: Indices, sizes: Floats) -> Iterator[tuple[Indices, Floats]]:
    """The sums of these columns from a few sizes up."""
    least = np.unique(sizes)
    if len(least) > _MOST_THRESHOLDS:
        spread = np.geomspace(least[0], least[-1], _MOST_THRESHOLDS, endpoint=False) * (1 - 1e-9)
        least = np.unique(least[np.searchsorted(least, spread)])
    yield from ((columns, (sizes >= size) * 1.0) for size in least)


class RowPool:
    """Every row found so far, shared by the threads. Rows keep their indices."""

    def __init__(self, space: Columns) -> None:
        self._lock = threading.Lock()
        self._seen: set[int] = set()
        self._space = space
        self._first, self._columns, self._coefs = np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0)
        self._facts = [np.zeros(0, kind) for kind in (float, bool, bool, bool, float, float)]
        self._rows: Rows | None = None
        self.add(space.ties)

    def __len__(self) -> int:
        return len(self._seen)

    @property
    def rows(self) -> Rows:
        with self._lock:
            if self._rows is None:
                n, matrix = len(self), sparse.csr_array((len(self), len(self._space.cost)))
                end = self._first[n]  # The constructor would copy views that are much smaller than their arrays.
                matrix.indptr, matrix.indices, matrix.data = (
                    self._first[: n + 1],
                    self._columns[:end],
                    self._coefs[:end],
                )
                self._rows = Rows(matrix, *(fact[:n] for fact in self._facts))
            return self._rows

    def cuts_off(self, point: Floats, *, proven_only: bool) -> bool:
        rows = self.rows
        return bool(((rows.shortfall(point) > VIOLATION) & (rows.proven | (not proven_only))).any())

    def add(self, rows: list[Row]) -> int:
        """Keep the rows that are new, and return how many."""
        with self._lock:
            before = len(self)
            for row in rows:
                columns = row.columns.astype(np.int32).tobytes()
                key = hash((columns, row.coefs.round(9).tobytes(), round(row.need, 9), row.proven))
                if key not in self._seen:
                    self._append(row)
                    self._seen.add(key)
            return len(self) - before

    def _append(self, row: Row) -> None:
        space, n = self._space, len(self)
        start, end = self._first[n], self._first[n] + len(row.columns)
        if n + 2 > len(self._first):
            self._first, self._facts = longer(self._first, 2 * n + 64), [longer(f, 2 * n + 64) for f in self._facts]
        if end > len(self._coefs):
            self._columns, self._coefs = longer(self._columns, 2 * end), longer(self._coefs, 2 * end)
        self._first[n + 1], self._columns[start:end], self._coefs[start:end] = end, row.columns, row.coefs
        plain = end > start and row.columns.max() < space.n_modules and row.coefs.min() > 0
        worth = max((space.cost[row.columns] / row.coefs).min(), 1e-9) if plain else 0.0
        facts = row.need, row.proven, row.smooth, row.summed, math.sqrt(row.coefs @ row.coefs) or 1.0, worth
        for fact, value in zip(self._facts, facts, strict=True):
            fact[n] = value
        self._rows = None


def longer(array: NDArray[Any], size: int) -> NDArray[Any]:
    """A copy, filled up with zeros."""
    copy = np.zeros(size, array.dtype)
    copy[: len(array)] = array
    return copy
