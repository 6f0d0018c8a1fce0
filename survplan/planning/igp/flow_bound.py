"""A fullest link that no routing at all can beat, in one state of one matrix.

Give each lane any length. All traffic travels at least its shortest distance, so some lane is at least
Σ length × load on shortest paths / Σ length × capacity full. So every round's bound is valid.

The first lengths grow steeply with the load of a routing that spreads out round by round. Rounded to a cut, they often
give the best bound at once. The later ones are the prices of an LP that mixes each destination's flows.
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
_SPREADING_ROUNDS, _LP_ROUNDS = 24, 150
_STEEPEST = 24.0
_STEPS = 0.5 ** np.arange(12)
_STEADYING = 0.5
"""The part of the best lengths so far in the next ones."""
_CUTS_PER_ROUND = 3


class FlowBound:
    """The least fullest lane lies between ``below`` and ``above``.

    ``calm`` routes one layer with no failure, ``dead`` is per arc, and ``weight`` gives a good routing to start from.
    """

    def __init__(self, calm: EcmpRouting, room: Floats, dead: Bools, weight: Whole) -> None:
        self._calm, self._room, self._dead, self._weight = calm, room, dead, weight
        self._full = self._follow(weight)
        self.below, self.above = 0.0, float(self._full.max())
        self._best = np.ones(len(room))

    def _follow(self, weight: Whole) -> Floats:
        return self._calm.follow(np.where(self._dead, ABSENT, weight)) / self._room

    def _try(self, price: Floats) -> Floats:
        """Route by these prices of a whole lane, and return how full that makes the lanes."""
        length = (1 + _LONGEST * price / self._room / ((price / self._room).max() or 1.0)).astype(np.int64)
        full, worth = self._follow(length[self._calm.net.lane]), length * self._room
        if (found := float(worth @ full / worth.sum())) > self.below:
            self.below, self._best = found, price
        return full

    def roughly(self) -> Iterator[None]:
        """Rounds of the Frank-Wolfe method, which need no LP."""
        mix, rng = self._full, np.random.default_rng(0)
        for turn in range(1, _SPREADING_ROUNDS + 1):
            steep = (3 + _STEEPEST * turn / _SPREADING_ROUNDS) / (mix.max() or 1.0)
            full = self._try(np.exp(steep * (mix - mix.max())))
            for t in rng.integers(len(self._calm.sinks.node), size=_CUTS_PER_ROUND).tolist():
                self.below = max(self.below, self._cut_round(t))
            mixes = mix + _STEPS[:, None] * (full - mix)
            mix = mixes[np.logaddexp.reduce(steep * mixes, axis=1).argmin()]
            self.above = min(self.above, float(mix.max()))
            yield

    def _cut_round(self, t: int) -> float:
        """The most traffic over capacity that must enter any set of the nodes nearest to a sink."""
        net, sinks, trees = self._calm.net, self._calm.sinks, self._calm.trees
        distance, n = trees.distance[trees.side, np.arange(len(trees.side))], len(net.first) - 1
        place = np.argsort(np.argsort(distance[t], kind="stable"))

        def entering(outside: Whole, inside: Whole, amount: Floats) -> Floats:
            amount = (amount * (inside < outside)).ravel()
            inside, outside = (each.ravel() for each in np.broadcast_arrays(inside, outside))
            return (np.bincount(inside, amount, n) - np.bincount(outside, amount, n)).cumsum()

        traffic = entering(place, place[sinks.node, None], sinks.volume * (distance < ABSENT))
        room = entering(place[net.tail], place[net.head], self._room[net.lane] * ~self._dead)
        sound = room > 1e-7 * room.max()  # Running sums leave rounding errors where a set has no way in.
        return float((traffic[sound] / room[sound]).max(initial=0.0))

    def exactly(self, deadline: Deadline) -> Iterator[None]:
        """Rounds of column generation."""
        lanes, sinks, lp = len(self._room), len(self._calm.sinks.node), Solver()
        lp.add_columns([1.0])
        lp.add_rows(-np.ones((lanes, 1)), upper=0.0)
        lp.add_rows(np.zeros((sinks, 1)), 1.0, 1.0)
        self._follow(self._weight)
        for turn in range(_LP_ROUNDS):
            lp.add_columns(np.zeros(sinks), matrix=sparse.vstack([self._flows(), sparse.eye_array(sinks)]))
            if (solution := lp.solve(deadline)).duals is None:
                return
            self.above, price = min(self.above, solution.objective), np.abs(solution.duals[:lanes])
            steadying = _STEADYING * (turn % 4 != 3)
            self._try(steadying * self._best / self._best.sum() + (1 - steadying) * price / (price.sum() or 1.0))
            yield

    def _flows(self) -> sparse.csc_array:
        """Lanes by sinks: how full the routing that was last followed makes them."""
        trees = self._calm.trees
        present = trees.side, np.arange(len(trees.side))
        sink, entry = np.nonzero(np.arange(trees.cell.shape[2]) < trees.size[present][:, None])
        lane, amount = trees.cell[present][sink, entry], trees.amount[present][sink, entry]
        return sparse.csc_array((amount / self._room[lane], (lane, sink)), shape=(len(self._room), len(trees.side)))
