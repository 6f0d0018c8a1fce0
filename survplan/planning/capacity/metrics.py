"""Metric rows: give each link any length, and in each state the traffic travels at least its shortest distance.

    Σ length(e) × capacity(e) over the living links  ≥  Σ volume(k) × distance(k) over what the state must carry

That holds for every scheme and any lengths, as the need is computed from them afresh, over all paths. A partition is
the case of lengths 0 and 1. The lengths come from the prices of the most flow that fits in one state, which takes
milliseconds where a cut from the path LP takes a proof. They are tried as small whole numbers too, since such rows
round well to modules.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.graph.arcs import Graph
from survplan.graph.rerouting.allowed import allowed_paths
from survplan.graph.rerouting.most_flow import most_flow
from survplan.graph.rerouting.pieces import Pieces
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.network.path_limits import PathLimits
from survplan.planning.capacity.needs import SURELY, Needs
from survplan.planning.capacity.space import VIOLATION, Row, Space
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_LEAST_LINKS, _MOST_NODES, _AT_ONCE = 30, 80, 4
_LONGEST = np.array([2, 3, 4, 6, 8, 12])
"""Of the whole lengths that are tried."""
_LOST, _MOST_DIVISORS = 1e-6, 4


class Metrics:
    """Finds the metric rows that a point violates."""

    @staticmethod
    def suits(matrices: Sequence[Statement]) -> bool:
        """On a smaller network the path LP is as quick, and on a larger one all distances take too long. Where
        traffic may be lost, the rows hold but say little.
        """
        lossy = any(matrix.losses.allowed.any() for matrix in matrices)
        return matrices[0].n_links >= _LEAST_LINKS and matrices[0].graph.n_nodes <= _MOST_NODES and not lossy

    def __init__(self, matrices: Sequence[Statement], space: Space, rng: np.random.Generator) -> None:
        self._matrices = [_Matrix(matrix, space, rng) for matrix in matrices]

    def violated(self, point: Floats, deadline: Deadline, most: int, tries: int | None = None) -> list[Row]:
        """For each matrix, rows from about ``most`` states, of so many ``tries`` or all."""
        return [row for matrix in self._matrices for row in matrix.violated(point, deadline, most, tries)]


class _Matrix:
    """``owed`` is states by commodities: the capacity that each takes along its path, after all that it may lose."""

    def __init__(self, statement: Statement, space: Space, rng: np.random.Generator) -> None:
        needs, volume = Needs(statement), statement.traffic.volume
        self._statement, self._space, self._rng, self._dead = statement, space, rng, needs.dead
        owed = needs.counted.T * np.maximum(volume - needs.excuses.each, 0.0)
        owed[0] = volume
        self._owed = owed * SURELY / needs.utilization[:, None]
        leaders = [members[0] for members in statement.members]
        self._allowed = allowed_paths(statement.task.network, statement.graph, leaders, [PathLimits()] * len(leaders))
        total = self._owed.sum(axis=1)
        self._states = np.flatnonzero(total > 0)
        self._urgency = np.zeros(len(total))

    def violated(self, point: Floats, deadline: Deadline, most: int, tries: int | None) -> list[Row]:
        """The states that lately had a row come first, and then those that kill most capacity."""
        catalogue = self._space.catalogue
        capacity = catalogue.capacity(point[: self._space.n_modules])
        gone = self._dead[self._states] @ capacity
        if not capacity.any() or not len(gone):
            return []
        rank = self._urgency[self._states] + gone / capacity.max() * self._rng.random(len(gone))
        states = self._states[np.argsort(-rank, kind="stable")]
        states = states[(self._dead[states] @ capacity > 1e-6 * capacity.max()) | (states == 0)][:tries]
        graph, lanes = _open_part(self._statement.graph, capacity > 1e-6 * capacity.max())
        links, rows, found = self._statement.graph.lane_link[lanes], list[Row](), 0
        pieces, scale = self._on_short_paths(graph, capacity[links] ** -0.5), self._owed[0].sum()
        for first in range(0, len(states), _AT_ONCE):
            some = states[first : first + _AT_ONCE]
            need = self._owed[some] / scale
            room = np.ascontiguousarray(capacity[links] * ~self._dead[some][:, links]) / scale
            seated = np.tile(pieces.length > 0, (len(some), 1))
            try:
                carried, _, prices = most_flow(
                    self._allowed._replace(graph=graph),
                    pieces,
                    need,
                    room,
                    seated,
                    need.sum(axis=1) - _LOST,
                    1.0,
                    deadline,
                )
            except TimeoutError:
                break
            short = (need - carried).sum(axis=1) > 2 * _LOST
            self._urgency[some] = np.where(short, 1.0, np.minimum(self._urgency[some], 1.0) / 2)
            for i in np.flatnonzero(short & (prices * room).any(axis=1)):
                length = np.full(self._statement.graph.n_lanes, np.inf)
                length[lanes[room[i] > 0]] = np.maximum(prices[i, room[i] > 0], 0.0)
                rows += self._rows(int(some[i]), length, point)
                found += 1
            if found >= most or deadline.expired:
                break
        return rows

    def _on_short_paths(self, graph: Graph, length: Floats) -> Pieces:
        traffic, n = self._statement.traffic, graph.n_nodes
        order = np.argsort(-length[graph.lane], kind="stable")
        lane = np.full((n, n), -1, np.int32)
        lane[graph.tail[order], graph.head[order]] = graph.lane[order]
        before = csgraph.dijkstra(sparse.csr_array(np.where(lane >= 0, length[lane], 0.0)), return_predecessors=True)[1]
        count = len(traffic.source)
        lanes, hops, at = np.zeros((count, n), np.int32), np.zeros(count, np.int32), traffic.target.copy()
        while (going := np.flatnonzero(before[traffic.source, at] >= 0)).size:
            tail = before[traffic.source[going], at[going]]
            lanes[going, hops[going]], at[going] = lane[tail, at[going]], tail
            hops[going] += 1
        both_ways = self._statement.task.network.link_model == "undirected"
        return Pieces(
            np.arange(count, dtype=np.int32), traffic.source, traffic.target, np.ones(count), lanes, hops, both_ways
        )

    def _rows(self, state: int, length: Floats, point: Floats) -> list[Row]:
        """The row of these lengths per lane, and the deepest that rounding makes of it.

        A lane is never longer than the way round it, so one with no capacity gets a length that shortens no path.
        """
        graph, traffic, catalogue = self._statement.graph, self._statement.traffic, self._space.catalogue
        known, n = np.isfinite(length), graph.n_nodes
        length = np.where(known, length / length[known].max(), n)
        lengths = np.vstack([length, np.round(_LONGEST[:, None] * length)])
        alive = ~self._dead[state, graph.link]
        tail, head, lane = graph.tail[alive], graph.head[alive], graph.lane[alive]
        distance = np.full((n, n, len(lengths)), n * lengths.max())
        np.minimum.at(distance, (tail, head), lengths.T[lane])
        distance[np.arange(n), np.arange(n)] = 0.0
        distance = np.ascontiguousarray(distance.transpose(2, 0, 1))
        for v in range(n):
            np.minimum(distance, distance[:, :, v, None] + distance[:, None, v], out=distance)
        per_lane = np.zeros((graph.n_lanes, len(lengths)))
        np.maximum.at(per_lane, lane, distance[:, tail, head].T)
        weight = per_lane.reshape(len(catalogue.installed), -1, len(lengths)).sum(axis=1).T
        need = distance[:, traffic.source, traffic.target] @ self._owed[state] - weight @ catalogue.installed
        coefs, x = weight[:, catalogue.link] * catalogue.size, point[: len(catalogue.link)]
        rows = [_row(coefs[0], need[0], smooth=True)] if need[0] > 0 else []
        if not catalogue.fractional:
            sizes, kind = np.unique(catalogue.size, return_inverse=True)
            sizes = sizes[np.argsort(-np.bincount(kind, x) * sizes, kind="stable")[:_MOST_DIVISORS]]
            divisors = np.outer(sizes, [1, 2, 3]).ravel()[:, None]
            coefs, need = (coefs / divisors[:, :, None]).reshape(-1, len(x)), (need / divisors).ravel()
            whole = np.ceil(need - 1e-9 * np.maximum(np.abs(need), 1.0))
            stretch = 1 / np.minimum(need - whole + 1, 1.0)[:, None]
            coefs = np.minimum(np.floor(coefs) + np.minimum(coefs % 1 * stretch, 1.0), np.maximum(whole, 0.0)[:, None])
            depth = (whole - coefs @ x) / (np.linalg.norm(coefs, axis=1) + 1e-9) * (whole > 0)
            rows += [
                _row(coefs[i], whole[i], smooth=False) for i in np.argsort(-depth, kind="stable")[:2] if depth[i] > 0
            ]
        return [row for row in rows if row.need - row.coefs @ point[row.columns] > 2 * VIOLATION]


def _row(coefs: Floats, need: float, *, smooth: bool) -> Row:
    columns = np.flatnonzero(coefs).astype(np.int32)
    scale = 100 / coefs.max(initial=1e-3 * need) if smooth else 1.0
    return Row(columns, np.maximum(coefs[columns] * scale, 1e-4), float(need * scale), smooth=smooth)


def _open_part(graph: Graph, is_open: Bools) -> tuple[Graph, Ints]:
    """The graph of the open links, whose lanes are numbered afresh, and the lanes that those were."""
    kept, arcs = is_open[graph.lane_link], is_open[graph.link]
    first = np.searchsorted(graph.tail[arcs], np.arange(len(graph.first))).astype(np.int32)
    lane = (np.cumsum(kept) - 1)[graph.lane[arcs]].astype(np.int32)
    part = Graph(first, graph.tail[arcs], graph.head[arcs], graph.link[arcs], lane, graph.lane_link[kept])
    return part, np.flatnonzero(kept).astype(np.int32)
