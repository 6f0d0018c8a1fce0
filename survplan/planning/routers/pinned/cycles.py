"""Cycles that protect more than they cost: a local search finds them, and a small MIP proves that none is left."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.graph.shortest import shortest_tree, trace_lanes
from survplan.model.arrays import Bools, Floats
from survplan.planning.routers.pinned.flows import sums
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solver

Cycle = tuple[int, ...]
_STARTS, _CLIMBS, _OFFERED = 24, 12, 12
_MARGIN = 1e-5
_PROOF_NODES = 300


class CycleFinder:
    """A cycle is worth the prices of the gaps on it, and twice those of the links that straddle it.

    That overlooks other dead links on it, so it is never too little. ``gaps`` lists each gap's links.
    """

    def __init__(self, statement: Statement, gaps: Sequence[tuple[int, ...]], rng: np.random.Generator) -> None:
        self._rng, self._ends, links = rng, statement.link_ends, statement.n_links
        self._usable = np.isin(np.arange(links), statement.graph.link)
        self._touches = np.zeros((links, statement.graph.n_nodes), dtype=np.float32)
        self._touches[np.arange(links)[:, None], self._ends] = 1
        self._size = np.array([len(gap) for gap in gaps])
        self._lone = (self._size == 1) & (np.arange(len(gaps)) < statement.layout.n_originals)
        """The gaps that can straddle. A copy cannot, whatever its size."""
        self._gaps = self._rows(gaps)
        self._first_link = np.array([gap[0] for gap in gaps])
        self._small = self._rows(_small_cycles(statement, rng))
        self._splits: dict[bytes, Bools] = {}

    def _rows(self, sets: Sequence[Sequence[int]]) -> np.ndarray:
        rows = np.zeros((len(sets), len(self._ends)), dtype=np.float32)
        for row, links in zip(rows, sets, strict=True):
            row[list(links)] = 1
        return rows

    def undercut(
        self, used: Sequence[Cycle], cost: Floats, price: Floats, straddles: bool, proving: Deadline | None
    ) -> tuple[list[Cycle], Floats, bool]:
        """The best cycles found, a factor per gap that brings the prices down to what they cost, and whether it is
        proven to do so for all cycles.
        """
        known = np.vstack([self._rows(used), self._small])
        starts = known[self._rng.permutation(len(used) or len(known))][:_STARTS]
        starts = np.vstack([starts, self._small[self._rng.permutation(len(self._small))[: _STARTS // 4]]])
        found = np.unique(np.vstack([known, self._climbed(starts, cost, price, straddles)]), axis=0)
        gain = self._served(found, straddles) @ price - found @ cost
        best = [found[i] for i in np.argsort(-gain, kind="stable")[:_OFFERED] if gain[i] > 1e-9 * cost.max()]
        factor, proven = self._lowered(found, cost, price, straddles), not price.any()
        margin = _MARGIN
        for _ in range(12 if proving is not None and not proven else 0):
            factor *= 1 - min(margin, 0.1)
            rivals, proven = self._rivals(cost, price * factor, straddles, proving)
            if proven or (proving is not None and proving.expired):
                break
            margin *= 1.5 if len(rivals) else 8
            if len(rivals):
                rivals = np.vstack([rivals, self._climbed(rivals, cost, price * factor, straddles)])
                factor *= self._lowered(rivals, cost, price * factor, straddles)
                best += list(rivals[self._served(rivals, straddles) @ price > rivals @ cost])
        return list(dict.fromkeys(tuple(np.flatnonzero(cycle).tolist()) for cycle in best)), factor, proven

    def _served(self, cycles: np.ndarray, straddles: bool) -> np.ndarray:
        """Cycles by gaps."""
        on = (cycles @ self._gaps.T == self._size).astype(np.float32)
        return on + 2 * self._straddled(cycles)[:, self._first_link] * self._lone if straddles else on

    def _straddled(self, cycles: np.ndarray) -> Bools:
        return (cycles @ self._touches) @ self._touches.T - cycles == 4

    def _lowered(self, cycles: np.ndarray, cost: Floats, price: Floats, straddles: bool) -> Floats:
        served, costs, factor = self._served(cycles, straddles), cycles @ cost, np.ones(len(price))
        while len(cycles):
            ratio = costs / np.maximum(served @ (price * factor), 1e-300)
            ratio[served @ (price * factor) == 0] = 1.0
            if ratio.min() >= 1 - 1e-12:
                break
            factor[served[ratio.argmin()] > 0] *= ratio.min()
        return factor

    def _per_link(self, price: Floats) -> Floats:
        """The prices of the gaps that are one link."""
        return sums(self._first_link, price * self._lone, len(self._ends))

    def _climbed(self, cycles: np.ndarray, cost: Floats, price: Floats, straddles: bool) -> np.ndarray:
        """Each cycle, after trading a stretch for the other side of a small cycle, again and again while that pays."""
        own, wide = self._per_link(price), np.flatnonzero(~self._lone & (price > 0))
        small_nodes, cycles = (self._small @ self._touches > 0).astype(np.float32), cycles.copy()

        def gain(rows: np.ndarray) -> Floats:
            value = rows @ (own - cost) + (rows @ self._gaps[wide].T == self._size[wide]) @ price[wide]
            return value + self._straddled(rows) @ (2 * own) if straddles else value

        now, moving = gain(cycles), np.arange(len(cycles))
        for _ in range(_CLIMBS):
            shared = cycles[moving] @ self._small.T
            one_stretch = (shared > 0) & ((cycles[moving] @ self._touches > 0) @ small_nodes.T == shared + 1)
            which, small = np.nonzero(one_stretch)
            trials = np.abs(cycles[moving[which]] - self._small[small])
            values = np.full(one_stretch.shape, -np.inf)
            values[which, small] = gain(trials)
            better = values.max(axis=1, initial=-np.inf) > now[moving] + 1e-9 * cost.max()
            if not better.any():
                break
            moving, values = moving[better], values[better]
            cycles[moving] = np.abs(cycles[moving] - self._small[values.argmax(axis=1)])
            now[moving] = values.max(axis=1)
        return cycles

    def _rivals(
        self, cost: Floats, price: Floats, straddles: bool, deadline: Deadline | None
    ) -> tuple[np.ndarray, bool]:
        """Cycles that are worth more than they cost, or else whether it is proven that there are none.

        The MIP picks links x, with none or two at each node (y), so any number of cycles. The columns after those
        are the links that straddle and the gaps of several links. A straddler's ends must lie on one cycle; the
        rows that say so are added as they are violated, and are kept for later calls.
        """
        (links, nodes), scale = self._touches.shape, 1e3 / (cost.max() + price.max())
        own, wide = self._per_link(price), np.flatnonzero(~self._lone & (price > 0))
        solver = Solver(mip_rel_gap=0.0, mip_abs_gap=1e-7, mip_max_nodes=_PROOF_NODES)
        solver.add_columns(np.append(cost - own, np.zeros(nodes)) * scale, 0, np.append(self._usable, np.ones(nodes)))
        solver.add_columns(-np.append(2 * own, price[wide]) * scale, 0, np.append([straddles] * links, [1] * len(wide)))
        solver.set_integer(range(links + nodes))
        solver.set_options(objective_bound=-1e-6, mip_heuristic_run_feasibility_jump=False)
        eye, (gap, link) = sparse.eye_array(links), np.nonzero(self._gaps[wide])
        at_ends = [-sparse.eye_array(nodes, format="csr")[side] for side in self._ends.T]
        blocks = [
            [sparse.csr_array(self._touches.T), -2 * sparse.eye_array(nodes), None, None],
            *([eye, side, eye, None] for side in at_ends),
            [-eye.tocsr()[link], None, None, sparse.eye_array(len(wide), format="csr")[gap]],
        ]
        matrix = sparse.block_array(blocks)
        solver.add_rows(matrix, np.where(np.arange(matrix.shape[0]) < nodes, 0, -np.inf), 0)
        new = list(self._splits.values())
        for _ in range(20):
            for crossing in new:
                across = eye.tocsr()[np.flatnonzero(crossing & (own > 0))].toarray()
                rows = np.hstack([crossing - 2 * across, np.zeros((len(across), nodes)), -2 * across])
                solver.add_rows(np.pad(rows, ((0, 0), (0, len(wide)))), 0)
            solution = solver.solve(deadline)
            if solution.values is None or solution.objective > -1e-6:
                return self._rows([]), solution.outcome != "stopped"
            cycles, new = self._parts(solution.values[:links] > 0.5)
            worthy = self._served(cycles, straddles) @ price > cycles @ cost
            if worthy.any() or not new:
                return cycles[worthy], False
        return self._rows([]), False

    def _parts(self, chosen: Bools) -> tuple[np.ndarray, list[Bools]]:
        """The cycles among the chosen links, and the links that leave each, where those are new."""
        nodes = self._touches.shape[1]
        joined = sparse.csr_array((np.ones(chosen.sum()), tuple(self._ends[chosen].T)), (nodes, nodes))
        part = csgraph.connected_components(joined, directed=False)[1][self._ends]
        labels = np.unique(part[chosen, 0])
        splits = {crossing.tobytes(): crossing for crossing in ((part == label).sum(axis=1) == 1 for label in labels)}
        new = [crossing for key, crossing in splits.items() if key not in self._splits and len(labels) > 1]
        self._splits |= {crossing.tobytes(): crossing for crossing in new}
        return (chosen & (part[:, 0] == labels[:, None])).astype(np.float32), new


def _small_cycles(statement: Statement, rng: np.random.Generator) -> list[Cycle]:
    """A few short cycles through each link, by hops of random length."""
    graph, found = statement.graph, set()
    distance, (via, lanes) = np.zeros(graph.n_nodes), np.zeros((2, graph.n_nodes), np.int32)
    for e in np.unique(graph.link).tolist():
        (start, end), length = statement.link_ends[e].tolist(), 1 + rng.random(statement.n_links) / 2
        length[e] = np.inf
        for _ in range(3):
            shortest_tree(graph, length[graph.lane_link], start, end, distance, via)
            path = graph.lane_link[lanes[: trace_lanes(graph, via, end, lanes)]].tolist()
            found |= {tuple(sorted([e, *path]))} if path else set()
            length[path] *= 3
    return sorted(found)
