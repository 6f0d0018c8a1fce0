"""Branch and cut on a Master. Its bound holds for all plans."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.capacity.gomory import gomory_rows
from survplan.planning.periods.master import Master
from survplan.planning.periods.testing import Tester
from survplan.planning.search.time_share import TimeShare
from survplan.planning.search.tree import CapacityTree

MOST_COLUMNS = 1000
"""For a tree over several periods, whose basis is dense."""
_WORK_PER_STEP, _PLUNGE = 3e6, 0.1
_MOST_VISITS = 6
_PATIENCE, _LEAST_GAIN = 4, 1e-4
_GROWING, _PARTITIONING = range(2)


class Proof:
    """One tree serves from the first LP to the end. ``point`` is the last that was cut. Each generator yields
    after every step.
    """

    def __init__(self, master: Master, tester: Tester, rng: np.random.Generator) -> None:
        self._master, self._tester, self._rng = master, tester, rng
        self._tree = CapacityTree(master, rng, proven_only=True)
        self.point: Floats | None = None

    def cut(self, *, summing: bool) -> Iterator[None]:
        """Add partitions to the LP, and Gomory's cuts if ``summing``, until its bound stalls."""
        master, bounds = self._master, []
        while (stop := self._tree.advance(master.cost, 0, 0.0)) is not None:
            master.raise_bound(self._tree.bound)
            yield
            if not stop.solved:
                continue
            self.point = stop.point
            bounds.append(float(master.space.cost @ stop.point))
            if len(bounds) > _PATIENCE and bounds[-1] <= bounds[-1 - _PATIENCE] + _LEAST_GAIN * abs(bounds[-1]):
                return
            found = self._summed(stop.point, 30) if summing else 0
            if not found + self._tester.partition(master, stop.point, starts=200, most=30):
                return
        master.raise_bound(self._tree.bound)

    def branch(self) -> Iterator[None]:
        """Grow the tree, and fit or cut off its whole points. Ends when it can prove no more."""
        master, tree, visits = self._master, self._tree, Counter[bytes]()
        shares = TimeShare(2, timed=not master.years.options.work_limit)
        while not tree.stalled:
            job, started = shares.next_of(range(2)), shares.now()
            stop = tree.advance(master.cost, _WORK_PER_STEP * (job == _GROWING), _PLUNGE)
            master.raise_bound(tree.bound)
            if stop is None:
                return
            if stop.whole:
                before, rows = master.cost, len(master.pool.rows.need)
                if carried := (yield from self._tester.carried(master, stop.point, master.best)):
                    master.found(stop.point, carried)
                cut_off = len(master.pool.rows.need) > rows and master.pool.cuts_off(stop.point, proven_only=True)
                if master.cost == before and not cut_off:
                    visits[place := stop.point[master.space.whole].tobytes()] += 1
                    if visits[place] >= _MOST_VISITS:
                        tree.set_aside()
            elif job == _GROWING:
                shares.charge(job, shares.since(started))
            else:
                found = self._summed(stop.point, 5) + self._tester.partition(master, stop.point)
                shares.charge(job, shares.since(started) * (2 if found else 8))
            yield

    def _summed(self, point: Floats, most: int) -> int:
        master = self._master
        return master.pool.add(gomory_rows(master.space, master.pool.rows, point, self._rng, most))
