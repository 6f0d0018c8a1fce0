"""The capacity MIP as a search tree that follows the pool of rows."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from survplan.graph.arcs import offsets
from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.planning.capacity import branching, simplex
from survplan.planning.capacity.branching import NODES, OPEN, Forms, Nodes
from survplan.planning.capacity.shelf import N_TALLIES, PROMOTED, ROWS, SHELF, WORK, Lp, shelve
from survplan.planning.capacity.space import Columns, RowPool, Rows, longer
from survplan.solver.kernels import hot_kernel

_MOST_NODES = 2**23
_TOLERANCE = 5e-7


class Stop(NamedTuple):
    """Where the search paused: a point of all columns, whether it solves the MIP, and whether it solves its LP."""

    point: Floats
    whole: bool
    solved: bool


class Mip(Protocol):
    """Columns, and the rows found for them so far."""

    @property
    def space(self) -> Columns: ...

    @property
    def pool(self) -> RowPool: ...


class CapacityTree:
    """Costs and bounds include the sunk cost. With ``proven_only`` and no ``box``, bounds hold for all plans.

    A ``box`` has lower and upper limits for the first columns.
    """

    def __init__(
        self, known: Mip, rng: np.random.Generator, *, proven_only: bool, box: tuple[Floats, Floats] | None = None
    ) -> None:
        space = known.space
        self._known, self._proven_only = known, proven_only
        lower, upper = np.zeros(len(space.cost)), space.upper.copy()
        if box is not None:
            lower[: len(box[0])], upper[: len(box[0])] = box
        self._free = free = np.flatnonzero(lower < upper)
        self._fixed = np.where(lower < upper, 0.0, lower)
        self._index = np.where(lower < upper, np.cumsum(lower < upper) - 1, -1).astype(np.int32)
        self._offset = space.sunk + float(space.cost @ self._fixed)
        self._grain = _grain(space.cost[free], space.whole[free])
        self._lp, self._forms = self._start(lower[free], upper[free], rng)
        self._basis, self._spare = simplex.basis_for(len(free)), simplex.basis_for(len(free))
        simplex.rebuild(self._lp, self._basis, True)
        self._loaded, self._set_aside, self._pruned_at, self._current = 0, math.inf, math.inf, -1
        self._nodes = branching.root_alone()

    def _start(self, lower: Floats, upper: Floats, rng: np.random.Generator) -> tuple[Lp, Forms]:
        space, n = self._known.space, len(lower)
        rows = [(np.array([v]), np.ones(1)) for v in range(n)]
        summed, alone = np.zeros((2, n), np.bool_)
        for columns, coefs in space.sums:
            own = self._index[columns[inside := (self._index[columns] >= 0) & (coefs > 0)]]
            (summed if len(own) > 1 else alone)[own] = True
            rows += [(own, coefs[inside])] * (len(own) > 1)
        m = len(rows)
        low, high = (np.array([coefs @ limit[columns] for columns, coefs in rows]) for limit in (lower, upper))
        lp = Lp(
            # Costs that differ a little, and only downwards, keep the simplex from stalling.
            cost=(cost := space.cost[self._free]) * (1 - 0.4 * _TOLERANCE * rng.random(n) * np.sign(cost)),
            first=offsets([len(columns) for columns, _ in rows]).astype(np.uint32),
            column=np.concatenate([[], *(columns for columns, _ in rows)]).astype(np.uint32),
            coef=np.concatenate([[], *(coefs for _, coefs in rows)]),
            low=low.copy(),
            high=high.copy(),
            scale=np.array([1 / math.sqrt(coefs @ coefs) for _, coefs in rows]),
            sketch=np.zeros((n, m), np.float32),
            seen=np.zeros(m, np.int64),
            slot=np.full(m, -1, np.int32),
            shelved=np.zeros(SHELF, np.int32),
            shelf=np.zeros((n, SHELF)),
            filled=np.zeros(n, np.int32),
            lines=np.zeros((SHELF, n)),
            shelf_low=np.zeros(SHELF),
            shelf_high=np.zeros(SHELF),
            values=np.zeros(SHELF),
            tally=np.zeros(N_TALLIES, np.int64),
            on_columns=np.zeros(n),
            on_rows=np.zeros(n + 1),
            rough=np.zeros(m, np.float32),
            worst=np.zeros(PROMOTED),
            worst_rows=np.zeros(n + PROMOTED, np.int32),
        )
        lp.tally[ROWS] = m
        row = np.repeat(np.arange(m), np.diff(lp.first))
        lp.sketch[lp.column, row] = lp.coef * lp.scale[row]
        whole, last = space.whole[self._free], summed & ~alone
        order = np.concatenate([np.flatnonzero(whole & ~last), np.arange(n, m), np.flatnonzero(whole & last)])
        n_first = len(order) - int((whole & last).sum())
        return lp, Forms(order.astype(np.int32), n_first, low, high, *np.zeros((2, 2, m)), *np.zeros((2, m)))

    @property
    def work(self) -> int:
        return int(self._lp.tally[WORK])

    @property
    def bound(self) -> float:
        """No point that meets the rows costs less."""
        nodes, bound = self._nodes, self._set_aside
        for node in [self._current] * (self._current >= 0) + [nodes.heap[0]] * bool(nodes.tally[OPEN]):
            bound = min(bound, float(nodes.bound[node]))
        if self._grain and math.isfinite(bound):
            bound = self._grain * math.ceil(bound / self._grain * (1 - 1e-9) - 1e-9)
        return min(bound + self._offset, self._pruned_at)

    @property
    def stalled(self) -> bool:
        """Whether a node that was set aside is what holds the bound down."""
        nodes = self._nodes
        return self._current < 0 < nodes.tally[OPEN] and bool(self._set_aside <= nodes.bound[nodes.heap[0]])

    def set_aside(self) -> None:
        """Leave the node of the last stop undecided. The bound cannot pass its own."""
        self._set_aside, self._current = min(self._set_aside, float(self._nodes.bound[self._current])), -1

    def advance(self, cutoff: float, work: float, plunge: float) -> Stop | None:
        """Search on for points that cost less than ``cutoff``, which must never rise. None if no node is left."""
        self._pruned_at = min(self._pruned_at, cutoff)
        limit = (cutoff - self._offset) * (1 - _TOLERANCE)
        if self._grain and math.isfinite(limit):
            limit = min(limit, self._grain * (math.ceil(limit / self._grain) - 1 + 1e-3))
        self._load(self._known.pool.rows)
        if self._current >= 0:
            branching.push(self._nodes, self._current)
        self._current = -1
        if (size := len(self._nodes.bound)) < 2 * self._nodes.tally[NODES] + 8 and size < _MOST_NODES:
            self._nodes = Nodes._make([*(longer(array, 4 * size) for array in self._nodes[:-2]), *self._nodes[-2:]])
        elif self._nodes.tally[NODES] + 4 > size:
            return None
        how = branching.explore(self._lp, self._basis, self._spare, self._nodes, self._forms, limit, plunge, int(work))
        if how == branching.EXHAUSTED:
            self._nodes.tally[OPEN] = 0
            return None
        self._current, point = int(self._nodes.heap[-1]), self._fixed.copy()
        point[self._free] = np.maximum(self._basis.x, 0.0)
        if how == branching.STUCK:
            self.set_aside()
        if how == branching.WHOLE:
            point = np.where(self._known.space.whole, np.round(point), point)
        return Stop(point, how == branching.WHOLE, how != branching.UNFINISHED)

    def _load(self, rows: Rows) -> None:
        """Take in the pool's new rows, and keep as near only those that have mattered lately."""
        lp, m = self._lp, int(self._lp.tally[ROWS])
        if self._loaded == len(rows.need):
            return
        first = rows.matrix.indptr
        most_rows, most_entries = m + len(rows.need) - self._loaded, int(lp.first[m]) + first[-1] - first[self._loaded]
        if most_rows >= len(lp.low):
            names = "first", "low", "high", "scale", "seen", "slot", "rough"
            sketch = np.zeros((len(lp.cost), size := most_rows * 3 // 2 + 2), np.float32)
            sketch[:, :m] = lp.sketch[:, :m]
            lp = lp._replace(sketch=sketch, **{name: longer(getattr(lp, name), size) for name in names})
        if most_entries > len(lp.coef):
            lp = lp._replace(column=longer(lp.column, 2 * most_entries), coef=longer(lp.coef, 2 * most_entries))
        wanted = self._loaded + np.flatnonzero(rows.proven[self._loaded :] | (not self._proven_only))
        entries = first, rows.matrix.indices, rows.matrix.data
        _append(lp, self._forms, *entries, rows.need, wanted, self._index, self._fixed, self._loaded > 0)
        self._lp, self._loaded = lp, len(rows.need)


@hot_kernel
def _append(
    lp: Lp,
    forms: Forms,
    first: Ints,
    column: Ints,
    coef: Floats,
    need: Floats,
    wanted: Indices,
    index: Ints,
    fixed: Floats,
    near: bool,
) -> None:
    """Add the wanted rows, on the free columns, but for those that the columns' limits make true."""
    for row in wanted:
        i = lp.tally[ROWS]
        end, left, least, square = np.int64(lp.first[i]), need[row], 0.0, 0.0
        for at in range(first[row], first[row + 1]):
            v = index[column[at]]
            left -= coef[at] * fixed[column[at]]
            if v >= 0:
                lp.column[end], lp.coef[end] = v, coef[at]
                least += coef[at] * (forms.low[v] if coef[at] > 0 else forms.high[v])
                square += coef[at] ** 2
                end += 1
        if least < left - 1e-6:
            lp.first[i + 1], lp.low[i], lp.high[i], lp.scale[i] = end, left, np.inf, 1 / np.sqrt(square + 1e-12)
            lp.tally[ROWS] += 1
            lp.slot[i] = -1
            for at in range(lp.first[i], end):
                lp.sketch[lp.column[at], i] = lp.coef[at] * lp.scale[i]
            if near:
                shelve(lp, i)


def _grain(cost: Floats, whole: Bools) -> float:
    """The amount that every solution's cost is a multiple of, or 0."""
    units = np.round(cost * 1e6)
    if cost[~whole].any() or np.abs(units - cost * 1e6).max(initial=0.0) > 1e-5 or units.max(initial=0.0) > 1e15:
        return 0.0
    return float(np.gcd.reduce(units.astype(np.int64))) / 1e6
