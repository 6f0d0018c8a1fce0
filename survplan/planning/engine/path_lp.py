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

from survplan.planning.engine.catalogue import SLACK
from survplan.planning.engine.flows import Flows, Layout, owners, target_limits
from survplan.planning.engine.problem import Problem
from survplan.routing.graph import Bools, Floats
from survplan.routing.highs import Solver
from survplan.runtime.clock import Deadline

_MOST_ROWS_FOR_SIMPLEX = 5000


class Optimum(NamedTuple):
    """``excess`` has a row's price where it has one, and minus its spare room elsewhere."""

    flows: Flows
    excess: Floats
    objective: float


class PathLp:
    """The columns are works, options, working loads, b(k), used and extra, in this order.

    Commodities that are not ``moving`` keep their flows.
    """

    def __init__(self, problem: Problem, layout: Layout, flows: Flows, moving: Bools | None = None) -> None:
        self._problem, self._flows = problem, flows
        self._moving = np.ones(len(problem.members), dtype=np.bool_) if moving is None else moving
        commodities, links, pairs = len(problem.members), problem.n_links, len(flows.pair_state)
        works, options, lanes = len(flows.work_flow), len(flows.option_flow), problem.graph.n_lanes
        self.used = works + options + lanes + commodities + np.arange(links)
        self._limits = target_limits(problem, layout)
        live = np.flatnonzero(np.isfinite(self._limits))
        self._live = live[(live < layout.pair_row) | np.isin(live, flows.entry_row)]
        on_lanes = _ones(flows.lanes, owners(flows.lane_first), (lanes, works))
        lane_rows = np.arange(layout.state_row)
        capacity = -_ones(lane_rows, lane_rows // (layout.state_row // links), (layout.n_rows, links))
        blocks = [
            -_released(flows, on_lanes, layout) * problem.traffic.releases,
            sparse.csc_array((flows.entry_coef, flows.entry_row, flows.entry_first), (layout.n_rows, options)),
            _ones(lane_rows, lane_rows // layout.n_states, (layout.n_rows, lanes)),
            _allowances(layout, commodities),
            capacity,
            capacity,
        ]
        self._inequalities = sparse.hstack(blocks, format="csr")[self._live]
        counted = flows.hit_pair >= 0
        hit = _ones(flows.hit_pair[counted], owners(flows.hit_first)[counted], (pairs, works))
        self._equations = sparse.block_array(
            [
                [_ones(owners(flows.work_first), np.arange(works), (commodities, works)), None, None],
                [-hit, _ones(owners(flows.option_first), np.arange(options), (pairs, options)), None],
                [on_lanes, None, -sparse.eye_array(lanes)],
            ]
        )

    def solver(self, owned: Floats, rates: tuple[Floats, Floats], hop_cost: float = 0.0) -> Solver:
        """The loaded LP. ``rates`` are (own, extra) per link, and an infinite one forbids extra.

        ``hop_cost`` is paid per unit and link of working flow, and a tenth of it for restoration.
        """
        problem, flows, solver = self._problem, self._flows, Solver()
        work, pair = owners(flows.work_first), self._moving[owners(flows.pair_first)]
        free, option, elastic = self._moving[work], pair[owners(flows.option_first)], np.isfinite(rates[1])
        least = flows.work_flow * (problem.traffic.fixed[work] | ~free)
        solver.add_columns(hop_cost * np.diff(flows.lane_first), least, np.where(free, np.inf, least))
        least = flows.option_flow * ~option
        solver.add_columns(hop_cost / 10 * np.diff(flows.entry_first), least, np.where(option, np.inf, least))
        solver.add_columns(np.zeros(problem.graph.n_lanes))
        solver.add_columns(np.zeros(len(problem.members)), 0, problem.losses.per_commodity)
        solver.add_columns(rates[0], 0, owned)
        solver.add_columns(np.where(elastic, rates[1], 0), 0, np.where(elastic, np.inf, 0))
        solver.add_rows(self._inequalities, upper=self._limits[self._live])
        totals = np.zeros(self._equations.shape[0])
        totals[: len(problem.members)] = problem.traffic.volume
        binding = np.flatnonzero(np.concatenate([self._moving, pair, np.ones(problem.graph.n_lanes, dtype=np.bool_)]))
        solver.add_rows(self._equations.tocsr()[binding], totals[binding], totals[binding])
        return solver

    def flows(self, values: Floats) -> Flows:
        """The flows of a solution. A commodity too small for HiGHS's tolerance keeps the flows that it had."""
        old, volume = self._flows, self._problem.traffic.volume
        values, works, pairs = (
            np.maximum(values[: self._equations.shape[1]], 0.0),
            len(old.work_flow),
            len(old.pair_state),
        )
        residual, commodity_of_pair = self._equations @ values, owners(old.pair_first)
        error = np.abs(residual[: len(volume)] - volume)
        np.maximum.at(error, commodity_of_pair, np.abs(residual[len(volume) :][:pairs]))
        solved = error <= SLACK * volume
        option_flow = values[works : works + len(old.option_flow)]
        return old._replace(
            work_flow=np.where(solved[owners(old.work_first)], values[:works], old.work_flow),
            option_flow=np.where(solved[commodity_of_pair][owners(old.option_first)], option_flow, old.option_flow),
        )

    def solve(
        self, owned: Floats, rates: tuple[Floats, Floats], deadline: Deadline, hop_cost: float = 0.0
    ) -> Optimum | None:
        """The best flows on these columns, or None if time runs out or none fit."""
        solver = self.solver(owned, rates, hop_cost)
        solver.set_options(primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
        if solver.n_rows * self._moving.mean() > _MOST_ROWS_FOR_SIMPLEX:
            solver.set_options(solver="ipm")
        solution = solver.solve(deadline)
        if solution.values is None or solution.duals is None:
            return None
        live, excess = self._live, np.where(np.isfinite(self._limits), 0.0, -np.inf)
        price, room = -solution.duals[: len(live)], self._limits[live] - self._inequalities @ solution.values
        excess[live] = np.where(price > 1e-12, price, -np.maximum(room, 0.0))
        return Optimum(self.flows(solution.values), excess, solution.objective)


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
