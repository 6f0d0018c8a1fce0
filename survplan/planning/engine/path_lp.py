"""The path LP on HiGHS, over given columns. Descent is faster; this gives exact prices and tidy vertex flows.

    minimise   Σ own_rate(e) used(e) + extra_rate(e) extra(e)
    such that  Σ x(k) = volume(k)                         for each commodity
               Σ options(k, s) = Σ x(k) hit by s          for each pair
               working(r) - released(r, s) + moved(r, s) ≤ used(e) + extra(e)    for each lane and state
               used(e) ≤ owned(e), and the targets' rows

Each lane's working load is a variable of its own, which keeps the matrix sparse.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from survplan.planning.engine.flows import Flows, Layout, owners, target_limits
from survplan.planning.engine.problem import Problem
from survplan.routing.graph import Floats
from survplan.routing.highs import Solver
from survplan.runtime.clock import Deadline

_MOST_ROWS_FOR_SIMPLEX = 3000


class Optimum(NamedTuple):
    """``excess`` has a row's price where it has one, and minus its spare room elsewhere."""

    flows: Flows
    excess: Floats
    objective: float


def solve_path_lp(
    problem: Problem,
    layout: Layout,
    flows: Flows,
    owned: Floats,
    rates: tuple[Floats, Floats],
    deadline: Deadline,
    hop_cost: float = 0.0,
) -> Optimum | None:
    """The best flows on these columns, or None if time runs out or none fit. An infinite rate forbids extra.

    ``rates`` are (own, extra) per link. ``hop_cost`` is paid per unit and link of working flow, and a tenth of it
    for restoration.
    """
    commodities, links, pairs = len(problem.members), problem.n_links, len(flows.pair_state)
    works, options, lanes = len(flows.work_flow), len(flows.option_flow), problem.graph.n_lanes
    limits = target_limits(problem, layout)
    live = np.flatnonzero(np.isfinite(limits))
    on_lanes = _ones(flows.lanes, owners(flows.lane_first), (lanes, works))
    option_rows = sparse.csc_array((flows.entry_coef, flows.entry_row, flows.entry_first), (layout.n_rows, options))
    live = live[(live < layout.pair_row) | np.isin(live, flows.entry_row)]
    lane_rows = np.arange(layout.state_row)
    capacity = -_ones(lane_rows, lane_rows // (layout.state_row // links), (layout.n_rows, links))
    working = _ones(lane_rows, lane_rows // layout.n_states, (layout.n_rows, lanes))
    released = _released(flows, on_lanes, layout) * problem.traffic.releases
    blocks = [-released, option_rows, working, _allowances(layout, commodities), capacity, capacity]
    inequalities = sparse.hstack(blocks, format="csr")[live]
    counted = flows.hit_pair >= 0
    hit = _ones(flows.hit_pair[counted], owners(flows.hit_first)[counted], (pairs, works))
    equations = sparse.block_array(
        [
            [_ones(owners(flows.work_first), np.arange(works), (commodities, works)), None, None],
            [-hit, _ones(owners(flows.option_first), np.arange(options), (pairs, options)), None],
            [on_lanes, None, -sparse.eye_array(lanes)],
        ]
    )
    solver = Solver(primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
    if len(live) + pairs > _MOST_ROWS_FOR_SIMPLEX:
        solver.set_options(solver="ipm")
    given = problem.traffic.fixed[owners(flows.work_first)]
    solver.add_columns(hop_cost * np.diff(flows.lane_first), flows.work_flow * given)
    solver.add_columns(hop_cost / 10 * np.diff(flows.entry_first))
    solver.add_columns(np.zeros(lanes))
    solver.add_columns(np.zeros(commodities), 0, problem.losses.per_commodity)
    solver.add_columns(rates[0], 0, owned)
    solver.add_columns(np.where(np.isfinite(rates[1]), rates[1], 0), 0, np.where(np.isfinite(rates[1]), np.inf, 0))
    solver.add_rows(inequalities, upper=limits[live])
    totals = np.concatenate([problem.traffic.volume, np.zeros(pairs + lanes)])
    solver.add_rows(equations, totals, totals)
    solution = solver.solve(deadline)
    if solution.values is None or solution.duals is None:
        return None
    excess, price = np.where(np.isfinite(limits), 0.0, -np.inf), -solution.duals[: len(live)]
    excess[live] = np.where(price > 1e-12, price, np.minimum(inequalities @ solution.values - limits[live], 0.0))
    values = np.where(solution.values > 1e-11, solution.values, 0.0)
    best = flows._replace(work_flow=values[:works].copy(), option_flow=values[works : works + options].copy())
    return Optimum(best, excess, solution.objective)


def _ones(rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> sparse.csc_array:
    return sparse.csc_array((np.ones(np.size(rows)), (rows, columns)), shape)


def _released(flows: Flows, on_lanes: sparse.csc_array, layout: Layout) -> sparse.csc_array:
    """1 at each work's lanes in each state that hits it."""
    work_of_hit = owners(flows.hit_first)
    lane, hit = on_lanes[:, work_of_hit].nonzero()
    return _ones(lane * layout.n_states + flows.hit_state[hit], work_of_hit[hit], (layout.n_rows, on_lanes.shape[1]))


def _allowances(layout: Layout, commodities: int) -> sparse.csc_array:
    """The columns of b(k)."""
    shape, pairs = (layout.n_rows, commodities), np.arange(layout.n_rows - layout.pair_row)
    total = _ones(np.full(commodities, layout.worst_row), np.arange(commodities), shape)
    return layout.worst_coef * total - _ones(layout.pair_row + pairs, pairs // layout.n_states, shape)
