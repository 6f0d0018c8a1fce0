"""A bound from the periods apart, once the rows that join them have become prices.

Any prices of 0 or more give a valid bound. Those of the LP keep all that the LP knows of how the periods bind each
other, and each period's own tree then adds what whole modules cost.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.periods.master import Joint, Master, Window
from survplan.planning.periods.proving import Proof
from survplan.planning.periods.testing import Tester
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solver

_LP_SHARE = 0.15
_CLOSE = 1e-4
"""Of the whole value: a period whose own gap is smaller is left."""


def bound_apart(joint: Joint, tester: Tester, clock: Deadline, rng: np.random.Generator) -> Iterator[None]:
    """Yields after each step, which goes to the period with the most left to prove."""
    if (best := joint.best) is None:
        return
    whole, blocks = joint.space, []
    cost, paid = _priced(joint, clock.within(clock.remaining * _LP_SHARE))
    for t in whole.periods:
        window = Window(joint.years, range(t, t + 1), joint.aim.weights)
        window.cost, window.sunk = cost[whole.part(t)], 0.0
        block = Master(window)
        block.best, block.cost = best, float(window.cost @ window.point_of(best))
        block.bound = float(np.minimum(window.cost, 0.0) @ window.upper)
        proof = Proof(block, tester, rng)
        blocks.append((block, chain(proof.cut(summing=True), proof.branch())))
    running, steps, over = blocks.copy(), dict.fromkeys((block for block, _ in blocks), 1.0), object()
    while running := [pair for pair in running if pair[0].cost - pair[0].bound > _CLOSE * joint.cost]:
        block, work = pair = max(running, key=lambda pair: (pair[0].cost - pair[0].bound) / steps[pair[0]])
        steps[block] += 1
        if next(work, over) is over:
            running.remove(pair)
        joint.raise_bound(whole.sunk + paid + sum(block.bound for block, _ in blocks))
        yield


def _priced(joint: Joint, deadline: Deadline) -> tuple[Floats, float]:
    """The columns' costs with the joining rows priced in, and what those rows pay. With no LP, the prices are 0."""
    window, rows = joint.space, joint.pool.rows
    proven, lp = np.flatnonzero(rows.proven), Solver()
    matrix, need = rows.matrix[proven], rows.need[proven]
    lp.add_columns(window.cost, 0, window.upper)
    lp.add_rows(matrix, need)
    if (duals := lp.solve(deadline).duals) is None:
        return window.cost, 0.0
    joining = sum(np.diff(matrix[:, window.part(t)].indptr) > 0 for t in window.periods) > 1
    prices = np.maximum(duals, 0.0) * joining
    return window.cost - matrix.T @ prices, float(prices @ need)
