"""Shares of demands that fit into spare capacity, over all allowed paths, by column generation.

    Σ y(p) over the paths of claim c = r(c)              r and y are shares of the claim's volume
    Σ volume(c) y(p) over the paths on a lane ≤ room     in each state

Callers give the objective, and any further rows, on r. Rows are divided by a volume or by a lane's size, so that
the solver's absolute tolerances are relative ones, in any unit.
"""

from collections.abc import Iterable
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from survplan.graph.arcs import Graph
from survplan.graph.rerouting.allowed import AllowedPaths, is_allowed, lightest_lanes
from survplan.graph.shortest import grow_tree, trace_lanes
from survplan.model.arrays import Floats, Ints
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solution, Solver
from survplan.solver.kernels import kernel, wide

SLACK = 1e-9
"""The solver's tolerance, and the share of a lane that counts as no room."""

Column = tuple[int, tuple[int, ...]]
"""A claim, and the lanes of one of its paths."""


@kernel
def _paths_worth_adding(
    graph: Graph, weight: Floats, state: Ints, source: Ints, target: Ints, limit: Floats, lanes: Ints, lengths: Ints
) -> None:
    """Write each claim's shortest path under ``weight[state]``, if shorter than its limit; else a length of 0."""
    distance = np.empty(len(graph.first) - 1, np.float64)
    via, frontier = np.empty(len(distance), np.int32), np.empty(len(distance), np.int32)
    rooted = -1
    for c in range(len(state)):
        lengths[c] = 0
        if limit[c] <= 0:
            continue
        if rooted < 0 or state[c] != state[rooted] or source[c] != source[rooted]:
            grow_tree(graph, weight[state[c]], wide(source[c]), wide(-1), distance, via, frontier)
            rooted = c
        if distance[target[c]] < limit[c]:
            lengths[c] = trace_lanes(graph, via, np.int64(target[c]), lanes[c])  # type: ignore[arg-type]


class ShareLp:
    """Column c of ``solver`` is r(c). ``room`` is ``[state, lane]``, and ``size`` a positive scale for each lane.

    Claim c is that of ``demand[c]`` in ``state[c]``. Claims that are sorted by state and source share path searches.
    """

    def __init__(
        self,
        allowed: AllowedPaths,
        size: Floats,
        demand: Ints,
        volume: Floats,
        state: Ints,
        room: Floats,
        start: Iterable[Column] = (),
    ) -> None:
        self._allowed, self._size, self._demand, self._volume, self._state = allowed, size, demand, volume, state
        self._graph, self._source, self._target = allowed.graph, allowed.source[demand], allowed.target[demand]
        self._closed = np.where(room > SLACK * size, 0.0, np.inf)
        self._columns: dict[Column, int] = {}
        n = len(demand)
        self.shares = np.arange(n)
        self.solver = Solver(presolve="off", primal_feasibility_tolerance=SLACK, dual_feasibility_tolerance=1e-8)
        upper = np.concatenate((np.zeros(n), (room / size).ravel()))
        self.solver.add_rows(
            sparse.csr_array((len(upper), 0)), np.concatenate((np.zeros(n), np.full(room.size, -np.inf))), upper
        )
        own_rows = sparse.csc_array((np.full(n, -1.0), self.shares, np.arange(n + 1)), shape=(len(upper), n))
        self.solver.add_columns(np.zeros(n), matrix=own_rows)
        self._add(chain(start, self._shortest(self._closed + 1, np.full(n, np.inf))))
        self.connected = np.isin(self.shares, [claim for claim, _ in self._columns])
        """Whether each claim has any path with room."""

    def add_sum_rows(self, rows: NDArray, columns: NDArray, entries: Floats, lower: ArrayLike) -> NDArray:
        """Append rows Σ entry × column ≥ lower, numbered from 0 in ``rows``, and return their indices."""
        matrix = sparse.csr_array((entries, (rows, columns)), shape=(rows.max() + 1, self.solver.n_columns))
        return np.array(self.solver.add_rows(matrix, lower))

    def add_claim_rows(self, columns: NDArray, sign: float, lower: Floats) -> NDArray:
        """Append r(c) + sign × columns[c] ≥ lower[c] for each claim."""
        entries = np.repeat([1.0, sign], len(self.shares))
        return self.add_sum_rows(np.tile(self.shares, 2), np.append(self.shares, columns), entries, lower)

    def optimise(self, deadline: Deadline, ideal: float = -np.inf) -> Solution | None:
        """Minimise over all paths, or until the objective is down to ``ideal``. None if stopped or infeasible."""
        n, volume = len(self.shares), self._volume
        per_hop = 1e-10 / volume.max()  # Of equally cheap paths, the one with the fewest hops.
        while True:
            solution = self.solver.solve(deadline)
            if solution.duals is None:
                return None
            if solution.objective <= ideal + SLACK * abs(ideal):
                return solution
            prices = np.maximum(-solution.duals[n : n + self._closed.size], 0).reshape(self._closed.shape)
            worth = (solution.duals[:n] - 1e-8) / volume
            if not self._add(self._shortest(self._closed + prices / self._size + per_hop, worth)):
                return solution

    def flows(self, values: Floats) -> dict[Column, float]:
        """The paths that a solution uses, with their shares."""
        shares = values.tolist()  # Paths that were added after this solution are not in it.
        return {path: shares[j] for path, j in self._columns.items() if j < len(shares) and shares[j] > 1e-12}

    def _shortest(self, weight: Floats, limit: Floats) -> list[Column]:
        """A claim's paths within limits are sought only where its shortest of all is worth adding, and breaks them."""
        lanes, lengths = np.empty((len(limit), self._graph.n_nodes), np.int32), np.empty(len(limit), np.int32)
        _paths_worth_adding(self._graph, weight, self._state, self._source, self._target, limit, lanes, lengths)
        for c in np.flatnonzero(self._allowed.limited[self._demand] & (lengths > 0)).tolist():
            if not is_allowed(self._allowed, k := int(self._demand[c]), lanes[c, : lengths[c]]):
                least, path = lightest_lanes(self._allowed, k, weight[self._state[c]])
                lanes[c, : len(path)], lengths[c] = path, len(path) if least < limit[c] else 0
        return [(c, tuple(lanes[c, :length].tolist())) for c, length in enumerate(lengths.tolist()) if length]

    def _add(self, paths: Iterable[Column]) -> bool:
        """Add the paths that are new, and say whether any was."""
        new = [path for path in dict.fromkeys(paths) if path not in self._columns]
        if not new:
            return False
        hops = np.array([len(lanes) + 1 for _, lanes in new])
        claim = np.repeat([c for c, _ in new], hops)
        lane = np.fromiter(chain.from_iterable((-1, *lanes) for _, lanes in new), np.int64, hops.sum())
        rows = np.where(lane < 0, claim, len(self.shares) + self._state[claim] * len(self._size) + lane)
        entries = np.where(lane < 0, 1.0, self._volume[claim] / self._size[lane])
        matrix = sparse.csc_array((entries, rows, np.append(0, hops.cumsum())), shape=(self.solver.n_rows, len(new)))
        self._columns.update(zip(new, self.solver.add_columns(np.zeros(len(new)), matrix=matrix), strict=True))
        return True
