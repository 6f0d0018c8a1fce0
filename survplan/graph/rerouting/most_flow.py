"""The most valuable multicommodity flow that fits, for thousands of states in a row.

    maximise Σ profit(p) × carried(p),  carried(p) ≤ need(p),  load(lane) ≤ room(lane),  over all allowed paths

A compiled simplex method prices paths by Dijkstra, and searches within a demand's limits where that path breaks them.
An answer counts only once its loads are recomputed and fit, and its value meets the dual bound
Σ room × price + Σ need × max(0, profit − cheapest path). HiGHS takes any state that fails.
The method pauses in a long solve, so that the clock and Ctrl-C are heard.
"""

from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.rerouting.allowed import AllowedPaths, SearchSpace, is_allowed, lightest_allowed, search_space
from survplan.graph.rerouting.highs_flow import LEAST_HIGHS_SECONDS, compact_lp, path_lp
from survplan.graph.rerouting.pieces import Pieces
from survplan.graph.rerouting.simplex_basis import PathBasis, enter, new_basis, worth
from survplan.graph.shortest import grow_tree, trace_lanes
from survplan.model.arrays import Bools, Floats, Ints
from survplan.runtime.clock import Deadline
from survplan.solver.kernels import compact, hot_kernel, wide

GAIN = 1e-11
"""The least reduced profit worth a pivot."""
GAP = 1e-10
"""Of the value of all the traffic."""
SLACK = 1e-13
"""Less room than this is none, and an overload this small is rounding."""
TIE = 1e-14
MOST_SWEEPS = 1000
WORK_BETWEEN_PAUSES = 200_000_000
"""In pivots times the entries of the inverse, which a pivot may all change."""


class _Scratch(NamedTuple):
    active: Ints
    root: Ints
    per_node: Ints
    moving: Ints
    via: Ints
    frontier: Ints
    distance: Floats
    weight: Floats
    visits: Ints
    """One number: how many pieces the sweeps of a paused state have visited. It is 0 between states."""
    wanted: Floats
    """One number: what the state must still gain to have enough."""


class _Limited(NamedTuple):
    """With no limits the kernels get None in its place, and are compiled without the search."""

    allowed: AllowedPaths
    space: SearchSpace


def most_flow(
    allowed: AllowedPaths,
    pieces: Pieces,
    need: Floats,
    room: Floats,
    seated: Bools,
    enough: Floats,
    whole_value: float,
    deadline: Deadline,
) -> tuple[Floats, Bools, Floats]:
    """For each state b, the volume carried per piece, the links that carry any, and the method's last lane prices.

    ``seated[b, p]`` suggests starting p on its own path. A state may stop early once its value exceeds ``enough[b]``.
    States that take only a moment are solved even after the ``deadline``. Any other then raises TimeoutError.
    """
    graph = allowed.graph
    limited = _Limited(allowed, search_space(graph)) if allowed.limited.any() else None
    n_pieces, n_lanes, n = len(pieces.source), graph.n_lanes, graph.n_nodes
    basis = new_basis(n_pieces, n_lanes, max(n, pieces.lanes.shape[1]))
    active, root, count, moving, via, frontier = (
        np.zeros(size, np.int32) for size in (n_pieces, n_pieces, n, 2 * n_lanes + 1, n, n)
    )
    scratch = _Scratch(
        active, root, count, moving, via, frontier, np.zeros(n), np.zeros(n_lanes), np.zeros(1, np.int32), np.zeros(1)
    )
    carried, proven = np.zeros(need.shape), np.zeros(len(need), np.bool_)
    used = np.zeros((len(need), graph.lane_link.max() + 1), np.bool_)
    prices = np.zeros(room.shape)
    problem = graph, limited, pieces, basis, scratch, need, room, seated, enough, GAP * whole_value
    state, pivots = 0, 1 + WORK_BETWEEN_PAUSES // n_lanes**2
    while (state := _solve_from(state, pivots, *problem, carried, used, prices, proven)) < len(need):
        if deadline.expired:
            raise TimeoutError
    for b in np.flatnonzero(~proven):
        limit = Deadline(max(deadline.remaining, LEAST_HIGHS_SECONDS), interruptible=not deadline.expired)
        state_lp = pieces, need[b], room[b], limit
        carried[b] = compact_lp(graph, *state_lp) if limited is None else path_lp(allowed, *state_lp)
        used[b, graph.lane_link[room[b] > 0]] = True
    return carried, used, prices


@compact
def _solve_from(
    first: int,
    pivots: int,
    graph: Graph,
    limited: _Limited | None,
    pieces: Pieces,
    basis: PathBasis,
    scratch: _Scratch,
    need: Floats,
    room: Floats,
    seated: Bools,
    enough: Floats,
    gap: float,
    carried: Floats,
    used: Bools,
    prices: Floats,
    proven: Bools,
) -> int:
    """Solve the states from ``first`` on. Pause at one that takes so many ``pivots``, and return how many are done."""
    for b in range(first, len(need)):
        if not scratch.visits[0]:
            scratch.wanted[0] = enough[b] - _start(pieces, basis, need[b], room[b], seated[b])
        n_active = _group(pieces, scratch, need[b], seated[b])
        bound = _optimise(graph, limited, pieces, basis, scratch, n_active, need[b], room[b], pivots)
        if scratch.visits[0]:
            return b
        value = _collect(graph, basis, scratch.weight, need[b], room[b], carried[b], used[b])
        proven[b] = value > enough[b] or value >= bound - gap
        for lane in range(len(basis.price)):
            prices[b, lane] = basis.price[lane]
    return len(need)


@hot_kernel
def _start(pieces: Pieces, basis: PathBasis, need: Floats, room: Floats, seated: Bools) -> float:
    """All slacks are basic. A piece starts on its own path if it fits whole, else is not carried. Return the value."""
    first, n_lanes = len(need), len(room)
    for lane in range(n_lanes):
        row = first + lane
        basis.lanes[row, 0], basis.length[row], basis.owner[row] = lane, 1, -1
        basis.profit[row], basis.flow[row], basis.price[lane] = 0.0, room[lane], 0.0
        for r in range(n_lanes):
            basis.inverse[lane, r] = 0.0
        basis.inverse[lane, lane] = 1.0
    value = 0.0
    for p in range(first):
        basis.length[p], basis.owner[p], basis.profit[p], basis.flow[p] = 0, p, 0.0, need[p]
        fits = seated[p] and need[p] > 0
        for i in range(pieces.length[p] if fits else 0):
            fits = fits and basis.flow[first + pieces.lanes[p, i]] >= need[p] - SLACK / 2
        if fits:
            for i in range(pieces.length[p]):
                basis.lanes[p, i] = pieces.lanes[p, i]
                basis.flow[first + pieces.lanes[p, i]] -= need[p]
            basis.length[p], basis.profit[p] = pieces.length[p], pieces.profit[p]
            value += need[p] * pieces.profit[p]
    return value


@hot_kernel
def _group(pieces: Pieces, scratch: _Scratch, need: Floats, seated: Bools) -> int:
    """List the pieces in need by the root of their search, and return their number.

    One tree serves all the pieces of a root, so each takes the end that more displaced pieces share.
    """
    count, root = scratch.per_node, scratch.root
    for v in range(len(count)):
        count[v] = 0
    for p in range(len(need)):
        if need[p] > 0 and not seated[p]:
            count[pieces.source[p]] += 1
            count[pieces.target[p]] += 1
    for p in range(len(need)):
        s, t = pieces.source[p], pieces.target[p]
        root[p] = t if pieces.reversible and (count[t] > count[s] or (count[t] == count[s] and t < s)) else s
    for v in range(len(count)):
        count[v] = 0
    for p in range(len(need)):
        count[root[p]] += need[p] > 0
    total = 0
    for v in range(len(count)):
        count[v], total = total, total + count[v]
    for p in range(len(need)):
        if need[p] > 0:
            scratch.active[count[root[p]]] = p
            count[root[p]] += 1
    return total


@hot_kernel
def _weigh(basis: PathBasis, room: Floats, weight: Floats) -> None:
    """A lane weighs its price. Among equal prices, a trace of weight steers paths towards lanes with slack."""
    first, n_lanes = len(basis.flow) - 1 - len(room), len(room)
    for lane in range(n_lanes):
        weight[lane] = 0.0
    mean = SLACK
    for row in range(first, first + n_lanes):
        if basis.owner[row] < 0:
            weight[basis.lanes[row, 0]] = max(basis.flow[row], 0.0)
            mean += weight[basis.lanes[row, 0]] / n_lanes
    for lane in range(n_lanes):
        crowding = 1 + mean / (weight[lane] + mean / 50)
        weight[lane] = max(basis.price[lane], 0.0) + TIE * crowding if room[lane] > SLACK else np.inf


@hot_kernel
def _optimise(
    graph: Graph,
    limited: _Limited | None,
    pieces: Pieces,
    basis: PathBasis,
    scratch: _Scratch,
    n_active: int,
    need: Floats,
    room: Floats,
    pivots: int,
) -> float:
    """Sweep over the pieces until no path gains, and return the dual bound; infinity if it stops before that."""
    candidate = len(basis.flow) - 1
    visits, wanted = wide(scratch.visits[0]), scratch.wanted[0]
    scratch.visits[0] = 0
    for sweep in range(visits // max(n_active, 1), MOST_SWEEPS):
        first = max(visits - sweep * n_active, 0)
        bound, moved, root = 0.0, first > 0, -1  # A pause comes after a pivot, so that sweep proves nothing.
        for i in range(first, n_active):
            p = wide(scratch.active[i])
            if wanted < 0:
                return np.inf
            now = worth(basis, p)
            best = pieces.profit[p]
            if best - now > GAIN:
                if scratch.root[p] != root:
                    root = wide(scratch.root[p])
                    _weigh(basis, room, scratch.weight)
                    grow_tree(graph, scratch.weight, root, wide(-1), scratch.distance, scratch.via, scratch.frontier)
                basis.length[candidate] = trace_lanes(
                    graph, scratch.via, pieces.source[p] + pieces.target[p] - root, basis.lanes[candidate]
                )
                basis.owner[candidate], basis.profit[candidate] = p, best
                best = worth(basis, candidate)
                if limited is not None:  # noqa: SIM102 (the compiler drops only a test that stands alone)
                    if best - now > GAIN and basis.length[candidate]:
                        if not _keep_limits(limited, wide(pieces.demand[p]), basis, scratch.weight):
                            return np.inf
                        best = worth(basis, candidate)
                if best <= 0 or not basis.length[candidate]:
                    basis.length[candidate], basis.profit[candidate], best = 0, 0.0, 0.0
                if best - now > GAIN:
                    wanted -= (best - now) * enter(basis, best - now, scratch.moving)
                    wanted -= _free_slacks(basis, scratch.moving)
                    moved = True
                    pivots -= 1
                    if not pivots:
                        scratch.visits[0], scratch.wanted[0] = sweep * n_active + i + 1, wanted
                        return np.inf
            bound += need[p] * best
        if not moved:
            for lane in range(len(room)):
                if basis.price[lane] < -GAIN:
                    return np.inf
                bound += room[lane] * max(basis.price[lane], 0.0)
            return bound
    return np.inf


@hot_kernel
def _keep_limits(limited: _Limited, k: int, basis: PathBasis, weight: Floats) -> bool:
    """Make the candidate demand k's cheapest allowed path, if it is not. False if the search ran out of space."""
    lanes = basis.lanes[-1]
    if not limited.allowed.limited[k] or is_allowed(limited.allowed, k, lanes[: basis.length[-1]]):
        return True
    _, basis.length[-1], sure = lightest_allowed(limited.allowed, k, weight, limited.space, lanes)
    return sure


@hot_kernel
def _free_slacks(basis: PathBasis, moving: Ints) -> float:
    """Bring in the slacks of lanes with a negative price, and return the value gained."""
    candidate, gained = len(basis.flow) - 1, 0.0
    for _ in range(MOST_SWEEPS):
        cheapest, gain = -1, GAIN
        for lane in range(len(basis.price)):
            if -basis.price[lane] > gain:
                cheapest, gain = lane, -basis.price[lane]
        if cheapest < 0:
            break
        basis.lanes[candidate, 0], basis.length[candidate] = cheapest, 1
        basis.owner[candidate], basis.profit[candidate] = -1, 0.0
        gained += gain * enter(basis, gain, moving)
    return gained


@hot_kernel
def _collect(
    graph: Graph, basis: PathBasis, load: Floats, need: Floats, room: Floats, carried: Floats, used: Bools
) -> float:
    """Add up the paths afresh and return their value, or minus infinity if they do not fit."""
    for lane in range(len(room)):
        load[lane] = 0.0
    value = 0.0
    for row in range(len(basis.flow) - 1):
        p, flow = basis.owner[row], basis.flow[row]
        if p >= 0 and basis.length[row] and flow > need[p] * SLACK:
            carried[p] += flow
            value += flow * basis.profit[row]
            if carried[p] > need[p] + 10 * SLACK:
                return -np.inf
            for i in range(basis.length[row]):
                load[basis.lanes[row, i]] += flow
    for lane in range(len(room)):
        if load[lane] > room[lane] + 10 * SLACK:
            return -np.inf
        if load[lane] > 0:
            used[graph.lane_link[lane]] = True
    return value
