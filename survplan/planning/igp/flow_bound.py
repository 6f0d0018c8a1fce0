"""A fullest link that no routing at all can beat, in one state of one matrix.

Give each lane any length. All traffic travels at least its shortest distance, so some lane is at least
Σ length × load on shortest paths / Σ length × capacity full. The best lengths are the prices of an LP that mixes
shortest-path flows for each destination, and they give the next flows to add. Every round's bound is valid.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from survplan.model.arrays import Bools, Floats
from survplan.planning.igp.flow_kernel import ABSENT, Whole
from survplan.planning.igp.routing import EcmpRouting
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solver

_LONGEST = 1e11
"""Lengths are whole numbers up to this."""
_MOST_ROUNDS = 150
_STEADYING = 0.5
"""The part of the best lengths so far in the next ones."""


def rising_bounds(
    calm: EcmpRouting, room: Floats, dead: Bools, weight: Whole, deadline: Deadline
) -> Iterator[tuple[float, float]]:
    """Ever closer values below and above the least fullest lane. There is always a first pair.

    ``calm`` routes one layer with no failure, ``dead`` is per arc, and ``weight`` gives a good routing to start from.
    """
    lanes, sinks = len(room), len(calm.sinks.node)
    lp = Solver()
    lp.add_columns([1.0])
    lp.add_rows(-np.ones((lanes, 1)), upper=0.0)
    lp.add_rows(np.zeros((sinks, 1)), 1.0, 1.0)

    def add_flows(weight: Whole) -> Floats:
        load, trees = calm.follow(np.where(dead, ABSENT, weight)), calm.trees
        present = trees.side, np.arange(sinks)
        sink, entry = np.nonzero(np.arange(trees.cell.shape[2]) < trees.size[present][:, None])
        lane, amount = trees.cell[present][sink, entry], trees.amount[present][sink, entry]
        flows = sparse.csc_array((amount / room[lane], (lane, sink)), shape=(lanes, sinks))
        lp.add_columns(np.zeros(sinks), matrix=sparse.vstack([flows, sparse.eye_array(sinks)]))
        return load / room

    full = add_flows(weight)
    below, above = 0.0, float(full.max())
    price = best = (full / (above or 1.0)) ** 64
    for turn in range(_MOST_ROUNDS):
        steadying = _STEADYING * (turn % 4 != 1)
        mixed = steadying * best / (best.sum() or 1.0) + (1 - steadying) * price / (price.sum() or 1.0)
        length = (1 + _LONGEST * mixed / room / ((mixed / room).max() or 1.0)).astype(np.int64)
        if (found := float(length * room @ add_flows(length[calm.net.lane]) / (length @ room))) > below:
            below, best = found, mixed
        yield below, above
        solution = lp.solve(deadline)
        if solution.duals is None:
            return
        above, price = solution.objective, np.abs(solution.duals[:lanes])
