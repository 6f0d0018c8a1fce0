"""A bound from blocks of periods apart, once the rows that join the blocks have become prices.

Any prices of 0 or more give a valid bound. Those of the LP keep all that the LP knows of how the periods bind each
other, and each block's own tree then adds what whole modules cost. Solved blocks merge, which proves more.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.planning.capacity.space import Row
from survplan.planning.periods.master import Joint, Master, Window
from survplan.planning.periods.proving import MOST_COLUMNS, Proof
from survplan.planning.periods.testing import Tester
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Solver

_LP_SHARE, _NEAR = 0.3, 0.02
_CLOSE = 1e-4
"""Of the whole value: a block whose own gap is smaller counts as solved."""


class _Joining:
    """The proven rows that span several periods, from ``first`` to ``last``. With no LP, their prices are 0."""

    def __init__(self, joint: Joint, point: Floats | None, deadline: Deadline) -> None:
        """Given the LP's ``point``, only the rows that it nearly holds matter."""
        window, rows, lp = joint.space, joint.pool.rows, Solver()
        near = rows.proven & (point is None or rows.shortfall(point) > -_NEAR * rows.norm)
        near[: len(window.ties)] = rows.proven[: len(window.ties)]
        matrix, need = rows.matrix[np.flatnonzero(near)], rows.need[near]
        lp.add_columns(window.cost, 0, window.upper)
        lp.add_rows(matrix, need)
        duals = lp.solve(deadline).duals
        touched = np.array([np.diff(matrix[:, window.part(t)].indptr) > 0 for t in window.periods])
        joining = np.flatnonzero(touched.sum(axis=0) > 1)
        self.matrix, self.need, self.summed = matrix[joining], need[joining], rows.summed[near][joining]
        self.price = np.zeros(len(joining)) if duals is None else np.maximum(duals[joining], 0.0)
        self.first = touched[:, joining].argmax(axis=0)
        self.last = len(touched) - 1 - touched[::-1, joining].argmax(axis=0)

    def inside(self, periods: range) -> Bools:
        return (self.first >= periods.start) & (self.last < periods.stop)

    def paid(self, rows: Bools) -> float:
        return float(self.price[rows] @ self.need[rows])


@dataclass
class _Block:
    """Its value leaves out what the rows inside it would pay, so that merging blocks can only raise their sum."""

    master: Master
    work: Iterator[None]
    steps: float = 1.0
    ended: bool = False

    @property
    def gap(self) -> float:
        return 0.0 if self.ended else self.master.cost - self.master.bound


def bound_apart(
    joint: Joint, tester: Tester, clock: Deadline, rng: np.random.Generator, point: Floats | None = None
) -> Iterator[None]:
    """Yields after each step, which goes to the block with the most left to prove. Ends short of a single block."""
    if joint.best is None:
        return
    joining = _Joining(joint, point, clock.within(clock.remaining * _LP_SHARE))
    constant = joint.space.sunk + joining.paid(joining.price > 0)

    def block_of(periods: range, bound: float = -np.inf) -> _Block:
        master = _master(joint, joining, periods)
        master.raise_bound(bound)
        proof = Proof(master, tester, rng)
        return _Block(master, chain(proof.cut(summing=True), proof.branch()))

    blocks = [block_of(range(t, t + 1)) for t in joint.space.periods]
    while True:
        while running := [block for block in blocks if block.gap > _CLOSE * joint.cost]:
            block = max(running, key=lambda block: block.gap / block.steps)
            block.steps, block.ended = block.steps + 1, next(block.work, block) is block
            joint.raise_bound(constant + sum(block.master.bound for block in blocks))
            yield
        sizes = [len(one.master.space.cost) + len(next_.master.space.cost) for one, next_ in pairwise(blocks)]
        if len(blocks) <= 2 or min(sizes) > MOST_COLUMNS:
            return
        apart = [sum(_value(joint, block.master) - block.master.bound for block in pair) for pair in pairwise(blocks)]
        i = max(range(len(sizes)), key=lambda i: (-sizes[i], apart[i]))
        one, other = (block.master for block in blocks[i : i + 2])
        blocks[i : i + 2] = [
            block_of(range(one.space.periods.start, other.space.periods.stop), one.bound + other.bound)
        ]


def _master(joint: Joint, joining: _Joining, periods: range) -> Master:
    whole, inside = joint.space, joining.inside(periods)
    columns = slice(whole.part(periods[0]).start, whole.part(periods[-1]).stop)
    window = Window(joint.years, periods, joint.aim.weights)
    window.cost = (whole.cost - joining.matrix.T @ (joining.price * ~inside))[columns]
    window.sunk = -joining.paid(inside)
    own = joining.matrix[np.flatnonzero(inside)][:, columns]
    entries = zip(pairwise(own.indptr), joining.need[inside], joining.summed[inside], strict=True)
    window.ties = [Row(own.indices[a:b], own.data[a:b], need, summed=summed) for (a, b), need, summed in entries]
    master = Master(window)
    master.best, master.cost = joint.best, _value(joint, master)
    master.bound = float(np.minimum(window.cost, 0.0) @ window.upper) + window.sunk
    return master


def _value(joint: Joint, master: Master) -> float:
    """Of the best timeline, in a block."""
    assert joint.best is not None
    return float(master.space.cost @ master.space.point_of(joint.best)) + master.space.sunk
