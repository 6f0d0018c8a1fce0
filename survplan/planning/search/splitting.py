"""Branch and bound on the joint LP: few nodes, each with the one cut that is best for it.

A node's value is soon known, but a proof of it takes far longer. So the tree grows towards an *aim*: a node that is
worth less is split with no proof, and one that is worth more is proved only as far as the aim. Then the aim rises.
"""

import heapq
from collections.abc import Generator, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from survplan.planning.capacity.partitions import Separator
from survplan.planning.search.best_known import CUTOFF, BestKnown
from survplan.planning.search.joint import JointLp
from survplan.planning.search.tree import CapacityTree
from survplan.runtime.clock import Deadline

_WHOLE = 0.03
_FIRST_ROUNDS, _MOST_PROOFS = 2, 5
_TRIALS = 3
"""Columns with no past that are tried at a node."""
_MARGIN, _STRIDE = 0.6, 1.5
"""In mean gains of a split: how far above the aim a node must be for a quick proof, and how far the aim rises."""
_WORK = 1e7
_MOST_BYTES = 3e8


class _Leaf(NamedTuple):
    bound: float
    number: int
    lp: JointLp


class Splitter:
    """The leaves cover every plan that is cheaper than the best. ``promise`` is the bound that it is working on."""

    def __init__(self, known: BestKnown, root: JointLp, deadline: Deadline, separator: Separator) -> None:
        self._known, self._deadline, self._separator = known, deadline, separator
        self._rng, self._numbers = np.random.default_rng(known.task.options.seed), count()
        self._leaves, self._pruned_at = [_Leaf(known.bound, next(self._numbers), root)], np.inf
        self._gain, self._tries = np.zeros((2, 2, len(known.space.cost)))
        self._mean_gain, self.promise = 2 * root.tolerance, root.value

    def work(self) -> Iterator[None]:
        """Ends when the weakest leaf is whole, or memory is short."""
        known, leaves = self._known, self._leaves
        while leaves and len(leaves) * leaves[0].lp.nbytes < _MOST_BYTES:
            bound, _, lp = heapq.heappop(leaves)
            if bound >= self.promise - 1e-9 * abs(self.promise):
                self.promise = bound + _STRIDE * self._mean_gain
            self.promise = aim = min(self.promise, ceiling := known.ceiling * CUTOFF)
            bound = yield from self._proved(lp, bound, aim)
            children = (lp,) if bound >= aim * (1 - 1e-9) else (yield from self._split(lp))
            if not children:
                return
            if bound >= ceiling:
                self._pruned_at, children = min(self._pruned_at, bound), ()
            for child in children:
                heapq.heappush(leaves, _Leaf(bound, -next(self._numbers), child))
            known.raise_bound(min(self._pruned_at, leaves[0].bound if leaves else np.inf))
            yield

    def _bound(self, lp: JointLp, aim: float) -> float:
        """That of a short search of the capacity MIP, within the node's limits."""
        tree = CapacityTree(self._known, self._rng, proven_only=True, box=(lp.buyer.low, lp.buyer.high))
        ceiling = self._known.ceiling
        while (stop := tree.advance(ceiling, _WORK / 5 * bool(tree.work), 0.0)) is not None and not stop.whole:
            if tree.work > _WORK or tree.bound >= aim:
                break
        return tree.bound

    def _proved(self, lp: JointLp, bound: float, aim: float) -> Generator[None, None, float]:
        """The node's bound, after proofs for as long as they may take it to the aim."""
        for _ in range(_MOST_PROOFS):
            if lp.value < aim + _MARGIN * self._mean_gain or (bound := max(bound, self._bound(lp, aim))) >= aim:
                return bound
            for _ in range(int(np.clip(lp.effort, 1, 4))):
                lp.round(self._deadline)
                yield
            lp.round(self._deadline, prove=True)
            yield
        return max(bound, self._bound(lp, aim))

    def _split(self, lp: JointLp) -> Generator[None, None, tuple[JointLp, ...]]:
        """The children of the column that should raise both most. A column with no past is tried."""
        known, point, space = self._known, lp.buyer.point, self._known.space
        if known.pool.add(self._separator.violated(point, 100, 20)):
            lp.round(self._deadline)
            yield
            point = lp.buyer.point
        steps = np.array([point % 1, 1 - point % 1])
        open_ = np.flatnonzero(space.whole & (steps.min(axis=0) > _WHOLE))
        if not len(open_):
            known.to_repair = point[: space.n_modules]
            return ()
        # With no past, a step costs a share of its price, and a larger one where it is most of the column.
        guess = 0.8 * space.cost / np.sqrt(np.maximum(point, 0.5))
        rates = np.where(self._tries > 0, self._gain / np.maximum(self._tries, 1), guess)
        scores = (rates * steps**1.5).prod(axis=0)
        best: tuple[JointLp, ...] = ()
        most = -1.0
        for column in open_[np.argsort(-scores[open_], kind="stable")][:_TRIALS].tolist():
            if scores[column] <= most:
                break
            new, children = not self._tries[0, column], (lp.branch(column, up=False), lp.branch(column, up=True))
            for child in children:
                for _ in range(_FIRST_ROUNDS):
                    child.round(self._deadline)
                    yield
            room = max(min(known.cost, 1.1 * lp.value) - lp.value, lp.tolerance)
            gains = np.clip([child.value - lp.value for child in children], room / 300, room / 3)
            self._gain[:, column] += gains / steps[:, column] ** 1.5
            self._tries[:, column] += 1
            if gains.prod() > most:
                best, most = children, float(gains.prod())
            if not new:
                break
        self._mean_gain += 0.15 * (np.sqrt(most) - self._mean_gain)
        return best
