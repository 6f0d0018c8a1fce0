"""One state of ``most_flow`` by HiGHS, for when the compiled method gives no proof."""

import numpy as np
from scipy import sparse

from survplan.graph.arcs import Graph
from survplan.graph.rerouting.allowed import AllowedPaths
from survplan.graph.rerouting.pieces import Pieces
from survplan.graph.rerouting.share_lp import ShareLp
from survplan.model.arrays import Floats, Ints
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solver

HIGHS_SCALE = 1e4
LEAST_HIGHS_SECONDS = 0.5
_NO_ROOM = 1e-13


def compact_lp(graph: Graph, pieces: Pieces, need: Floats, room: Floats, deadline: Deadline | None = None) -> Floats:
    """The volume carried per piece in one state, from a fresh HiGHS model with a flow per source and arc."""
    active, arcs = np.flatnonzero(need > 0), np.flatnonzero(room[graph.lane] > 0)
    carried = np.zeros(len(need))
    if not len(active) or not len(arcs):
        return carried
    sources, commodity = np.unique(pieces.source[active], return_inverse=True)

    def picking(rows: Ints, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))

    n, height = graph.n_nodes, len(sources) * graph.n_nodes
    leaving = picking(graph.tail[arcs], n) - picking(graph.head[arcs], n)
    taken = picking(commodity * n + pieces.target[active], height) - picking(
        commodity * n + pieces.source[active], height
    )
    balance = sparse.hstack([taken, sparse.kron(sparse.eye_array(len(sources)), leaving)])
    loads = sparse.hstack(
        [sparse.csr_array((len(room), len(active))), picking(np.tile(graph.lane[arcs], len(sources)), len(room))]
    )
    solver = Solver()
    solver.add_columns(-pieces.profit[active] * HIGHS_SCALE, upper=need[active] * HIGHS_SCALE)
    solver.add_columns(np.zeros(len(sources) * len(arcs)))
    solver.add_rows(balance, 0, 0)
    solver.add_rows(loads, upper=room * HIGHS_SCALE)
    carried[active] = _solved(solver.solve(deadline).values, deadline)[: len(active)] / HIGHS_SCALE
    return carried.clip(0, need)


def path_lp(allowed: AllowedPaths, pieces: Pieces, need: Floats, room: Floats, deadline: Deadline) -> Floats:
    """The same where paths are limited, which flows on arcs cannot say."""
    active, carried = np.flatnonzero(need > 0), np.zeros(len(need))
    if len(active):
        size, state = np.where(room > _NO_ROOM, room, 1.0), np.zeros(len(active), np.int32)
        lp = ShareLp(allowed, size, pieces.demand[active], need[active], state, room[None])
        gain = pieces.profit[active] * need[active]
        lp.solver.set_column_bounds(lp.shares, 0.0, 1.0)
        lp.solver.set_costs(lp.shares, -HIGHS_SCALE * gain / (gain.sum() or 1.0))
        solution = lp.optimise(deadline)
        values = _solved(solution.values if solution else None, deadline)
        carried[active] = need[active] * values[lp.shares].clip(0, 1)
    return carried


def _solved(values: Floats | None, deadline: Deadline | None) -> Floats:
    if values is None and deadline is not None and deadline.remaining < LEAST_HIGHS_SECONDS / 10:
        raise TimeoutError
    if values is None:
        raise RuntimeError("HiGHS did not solve a flow problem that always has a solution")
    return values
