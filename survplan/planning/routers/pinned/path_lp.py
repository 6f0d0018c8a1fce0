"""The path LP on HiGHS, over given columns. Descent is faster; this gives exact prices and tidy vertex flows.

    minimise   Σ own_rate(e) used(e) + extra_rate(e) extra(e)
    such that  Σ x(k) = volume(k)                         for each commodity
               Σ options = Σ share × x that claims it     for each group
               working(r) - released(r, s) + moved(r, s) ≤ used(e) + extra(e)    for each lane and state
               used(e) ≤ owned(e), and the rows of the goals and gaps

Each lane's working load is a variable of its own, which keeps the matrix sparse.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from survplan.model.arrays import Bools, Floats
from survplan.planning.routers.pinned.flows import BACKUP, PATH, Flows, owners
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.layout import LANE
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solver

_MOST_ROWS_FOR_SIMPLEX = 5000


class Optimum(NamedTuple):
    """``excess`` has a row's price where it has one, and minus its spare room elsewhere.

    Flows that cannot be ``on_target`` with these columns miss the goals as little as they can, at any load.
    """

    flows: Flows
    excess: Floats
    objective: float
    on_target: bool


class PathLp:
    """The columns are works, options, working loads, extras, used and extra capacity, in this order.

    Commodities that are not ``moving`` keep their flows. Capacities are in the RowGrid's units.
    """

    def __init__(self, statement: Statement, flows: Flows, moving: Bools | None = None) -> None:
        self._statement, self._flows = statement, flows
        layout, grid, routes, extras = statement.layout, statement.layout.grid, flows.routes, flows.extras
        commodities, links, groups = len(statement.members), statement.n_links, len(routes.group_state)
        self._moving = np.ones(commodities, dtype=np.bool_) if moving is None else moving
        works, options, lanes = len(routes.work_flow), len(routes.option_flow), statement.graph.n_lanes
        self._extras = slice(works + options + lanes, works + options + lanes + len(extras.flow))
        live = layout.kind == LANE
        live[routes.entry_row] = live[extras.row[extras.coef > 0]] = True
        self._live = np.flatnonzero((live | (layout.limits < 0)) & np.isfinite(layout.limits))
        on_lanes = _matrix(routes.lanes, owners(routes.lane_first), (lanes, works))
        lane_rows, per_state = layout.held(list(range(lanes)))
        capacity = -_matrix(lane_rows, lane_rows // (grid.goal_row // links), (layout.n_rows, links))
        work_of_release = owners(routes.release_first)
        lane, release = on_lanes[:, work_of_release].nonzero()
        released = lane * grid.width + routes.release_state[release]
        blocks = [
            -_matrix(released, work_of_release[release], (layout.n_rows, works)),
            _matrix(routes.entry_row, owners(routes.entry_first), (layout.n_rows, options), routes.entry_coef),
            _matrix(lane_rows, lane_rows // grid.width, (layout.n_rows, lanes), per_state),
            _matrix(extras.row, owners(extras.first), (layout.n_rows, len(extras.flow)), extras.coef),
            capacity,
            capacity,
        ]
        self._inequalities = sparse.hstack(blocks, format="csr")[self._live]
        claims = _matrix(routes.claim_group, owners(routes.claim_first), (groups, works), routes.claim_share)
        self._equations = sparse.block_array(
            [
                [_matrix(owners(routes.work_first), np.arange(works), (commodities, works)), None, None],
                [-claims, _matrix(owners(routes.option_first), np.arange(options), (groups, options)), None],
                [on_lanes, None, -sparse.eye_array(lanes)],
            ]
        )

    def _solver(self, owned: Floats, rates: tuple[Floats, Floats], hop_cost: float) -> Solver:
        statement, routes, extras, solver = self._statement, self._flows.routes, self._flows.extras, Solver()
        work, group = owners(routes.work_first), self._moving[owners(routes.group_first)]
        free, option, elastic = self._moving[work], group[owners(routes.option_first)], np.isfinite(rates[1])
        least = routes.work_flow * (statement.traffic.fixed[work] | ~free)
        solver.add_columns(hop_cost * np.diff(routes.lane_first), least, np.where(free, np.inf, least))
        least = routes.option_flow * ~option
        solver.add_columns(hop_cost / 10 * self._option_hops(), least, np.where(option, np.inf, least))
        solver.add_columns(np.zeros(statement.graph.n_lanes))
        hops = [len(s.links) or len(s.detours[0][1]) if s.standby is None else 0 for s in self._flows.supplies]
        most = np.append(extras.most[: self._flows.first_supply], np.full(len(hops), np.inf))
        solver.add_columns(hop_cost / 10 * np.append(np.zeros(self._flows.first_supply), hops), 0, most)
        solver.add_columns(rates[0], 0, owned)
        solver.add_columns(np.where(elastic, rates[1], 0), 0, np.where(elastic, np.inf, 0))
        solver.add_rows(self._inequalities, upper=statement.layout.limits[self._live])
        totals = np.zeros(self._equations.shape[0])
        totals[: len(statement.members)] = statement.traffic.volume
        binding = np.flatnonzero(np.concatenate([self._moving, group, np.ones(statement.graph.n_lanes)]))
        solver.add_rows(self._equations.tocsr()[binding], totals[binding], totals[binding])
        solver.set_options(primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
        if solver.n_rows * self._moving.mean() > _MOST_ROWS_FOR_SIMPLEX:
            solver.set_options(solver="ipm")
        return solver

    def _option_hops(self) -> Floats:
        """The links of an end-to-end option. Any other counts as two."""
        routes, grid = self._flows.routes, self._statement.layout.grid
        lane, option = routes.entry_row // grid.width, owners(routes.entry_first)
        fresh = (np.diff(lane, prepend=-1) != 0) | (np.diff(option, prepend=-1) != 0)
        hops = np.bincount(option, fresh & (routes.entry_row < grid.goal_row), len(routes.option_flow))
        return np.where((routes.option_kind == PATH) | (routes.option_kind == BACKUP), hops, 2.0)

    def _flows_of(self, values: Floats) -> Flows:
        """A commodity too small for HiGHS's tolerance keeps the flows that it had."""
        old, volume, values = self._flows.routes, self._statement.traffic.volume, np.maximum(values, 0.0)
        works, commodity = len(old.work_flow), owners(old.group_first)
        residual = self._equations @ values[: self._equations.shape[1]]
        error = np.abs(residual[: len(volume)] - volume)
        np.maximum.at(error, commodity, np.abs(residual[len(volume) :][: len(commodity)]))
        solved, option_flow = error <= SLACK * volume, values[works : works + len(old.option_flow)]
        return self._flows.with_flows(
            np.where(solved[owners(old.work_first)], values[:works], old.work_flow),
            np.where(solved[commodity][owners(old.option_first)], option_flow, old.option_flow),
            values[self._extras],
        )

    def solve(
        self, owned: Floats, rates: tuple[Floats, Floats], deadline: Deadline, hop_cost: float = 0.0
    ) -> Optimum | None:
        """The best flows on these columns, or None if time runs out or none fit.

        ``rates`` are (own, extra) per link, and an infinite one forbids extra. ``hop_cost`` is paid per unit and link
        of working flow, and a tenth of it for protection.
        """
        layout, live, solver = self._statement.layout, self._live, self._solver(owned, rates, hop_cost)
        solution = solver.solve(deadline)
        on_target = solution.outcome != "infeasible"
        if not on_target and np.isfinite(rates[1]).all():
            goals = np.flatnonzero(layout.kind[live] != LANE)
            solver.set_costs(range(solver.n_columns), 0.0)
            misses = -_matrix(goals, range(len(goals)), (solver.n_rows, len(goals)))
            solver.add_columns(np.ones(len(goals)), matrix=misses)
            solution = solver.solve(deadline)
        if solution.values is None or solution.duals is None:
            return None
        excess = np.where(np.isfinite(layout.limits), 0.0, -np.inf)
        values = solution.values[: self._inequalities.shape[1]]
        price, room = -solution.duals[: len(live)], layout.limits[live] - self._inequalities @ values
        excess[live] = np.where(price > 1e-12, price, -np.maximum(room, 0.0))
        return Optimum(self._flows_of(values), excess, solution.objective, on_target)


def _matrix(
    rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int], values: Floats | None = None
) -> sparse.csc_array:
    """With no values, ones."""
    return sparse.csc_array((np.ones(np.size(rows)) if values is None else values, (rows, columns)), shape)
