"""Cutting the capacity LP before any branching: partitions, then cuts from the path LP, then Gomory's."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.capacity.gomory import gomory_rows
from survplan.planning.capacity.partitions import Separator
from survplan.planning.routers.router import Effort
from survplan.planning.routers.table import router_for
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.joint import JointLp
from survplan.planning.search.tree import CapacityTree
from survplan.runtime.clock import Deadline

CUTTING = Effort(rounds=10, prove=True, depth=0.5)
_PROBING = Effort(rounds=10, depth=0.5)
_FAR_SHORT, _PATIENCE = 0.005, 3
"""The share of the cost that partitions may miss before the joint LP is solved, and how many cuts may fail to raise the
bound until then."""
_HEDGES, _FIRST_HEDGE, _SMALL_HEDGE = (0.5, 0.3, 0.2, 0.12, 0.06, 0.0), 1, 0.15
_FIRST_ROUNDS, _MOST_ROUNDS, _MOST_PROOFS = 4, 16, 12
_CHEAP_PROOF, _PROOFS_TO_SPLIT = 2.5, 60
"""A small hedge gives away little. Once a proof is worth more rounds than this, the time goes to branching."""


class Root:
    """The prover's tools, and their use on the first LP. Each generator yields after every step."""

    def __init__(
        self,
        known: BestKnown,
        deadline: Deadline,
        rng: np.random.Generator,
        share: float = 0.8,
        *,
        by_paths: bool = True,
    ) -> None:
        """No one proof gets more than this ``share`` of the time that is left.

        Unless ``by_paths``, the path LP is not asked to cut fractional points.
        """
        self.by_paths = by_paths
        self._known, self._deadline, self._rng, self._share = known, deadline, rng, share
        self.tree = CapacityTree(known, rng, proven_only=True)
        self.separator = Separator(known.matrices, known.space, rng)
        self.router = router_for(known.matrices, rng)
        self.joint: JointLp | None = None
        """As it was when it last raised the bound."""
        self.promise = self.proof_seconds = 0.0
        """The bound that the joint LP is being proved towards, and what its last proof took."""

    def cut(self) -> Iterator[None]:
        """Add rows of every kind, until they stall."""
        self.add_rows_of_nodes()
        if (point := (yield from self._partition_rounds(patience=3))) is not None:
            self._known.to_repair = point[: self._known.space.n_modules]
            if self.by_paths:
                yield from self._path_rounds(point)
            yield from self._gomory_rounds()

    @property
    def can_split(self) -> bool:
        """Whether there is a joint LP, and time for enough proofs to branch on it."""
        return self.joint is not None and _PROOFS_TO_SPLIT * self.proof_seconds <= self._deadline.remaining

    def add_rows_of_nodes(self) -> None:
        """Each node's links must carry its own traffic."""
        self._known.pool.add(self.separator.around_nodes(np.zeros(len(self._known.space.cost))))

    def add_rows(self, point: Floats, *, starts: int, partitions: int, sums: int = 0) -> int:
        """Cut a point off with so many partitions, from so many climbs, and Gomory's cuts. Returns how many are new."""
        known = self._known
        summed = gomory_rows(known.space, known.pool.rows, point, self._rng, sums) if sums else []
        return known.pool.add(summed + self.separator.violated(point, starts, partitions))

    def solved(self) -> Generator[None, None, Floats | None]:
        """The LP's point under all rows so far, or None if it has none."""
        while True:
            stop = self.tree.advance(self._known.ceiling, 0, 0.0)
            self._known.raise_bound(self.tree.bound)
            yield
            if stop is None or stop.solved:
                return None if stop is None else stop.point

    def _cost(self, point: Floats) -> float:
        return float(self._known.space.cost @ point) + self._known.catalogue.sunk

    def _partition_rounds(self, patience: int) -> Generator[None, None, Floats | None]:
        """Returns the LP's last point."""
        bounds = []
        while (point := (yield from self.solved())) is not None:
            bounds.append(float(self._known.space.cost @ point))
            # While rows abound, a level bound only means that losses or other links still make up for them.
            found = self.add_rows(point, starts=600, partitions=80)
            if found <= 2 or _stalled(bounds, patience * (3 if found >= 20 else 1), 2e-4 * bounds[-1]):
                break
        return point

    def _gomory_rounds(self) -> Iterator[None]:
        bounds = []
        while (point := (yield from self.solved())) is not None:
            bounds.append(self._cost(point))
            if _stalled(bounds, 8, 0.04 * (bounds[-1] - bounds[0]) + 1e-5 * bounds[-1]):
                return
            if not self.add_rows(point, starts=100, partitions=10, sums=30):
                return

    def _path_rounds(self, point: Floats | None) -> Iterator[None]:
        """A cut from the path LP and more partitions, for as long as that pays, or the joint LP if much is missing."""
        known, space, bounds, tried = self._known, self._known.space, list[float](), False
        while point is not None:
            bounds.append(reached := self._cost(point))
            if _stalled(bounds, _PATIENCE, 0.02 * (min(known.cost, 1.1 * reached) - reached)):
                return
            owned = space.catalogue.capacity(point[: space.n_modules])
            fit = self.router.fit(owned, self._deadline, CUTTING if len(bounds) > 1 else _PROBING)
            known.post(fit)
            overlooked = known.pool.add(self.separator.along(fit.cut, point))
            yield
            short = self._linear_cost(fit.wanted - owned, fit.peak) / (reached or 1.0)
            if not tried and (len(bounds) > 1 or not overlooked) and _FAR_SHORT < short < np.inf:
                tried = True
                yield from self._solve_jointly()
                self.promise = 0.0
                if self.joint is not None:
                    return
            cut_off = fit.cut is not None and fit.cut.likely_need > fit.cut.weight @ space.in_use(point)
            if not cut_off and not overlooked:
                return
            point = yield from self._partition_rounds(patience=1)

    def _linear_cost(self, added: Floats, peak: Floats) -> float:
        """Of capacity at each link's best rate, and of routing: what the path LP sees of a plan's cost."""
        catalogue = self._known.catalogue
        if not np.isfinite(added + peak).all():
            return np.inf
        return float(np.nan_to_num(catalogue.rate, posinf=0.0) @ np.maximum(added, 0.0) + catalogue.routing @ peak)

    def _solve_jointly(self) -> Iterator[None]:
        """Prove the joint LP's optimum under ever smaller hedges, for as long as there is time for the proofs."""
        if (flows := self.router.relaxation()) is None:
            return
        joint, level = JointLp(self._known, flows), _FIRST_HEDGE if flows.hedges else len(_HEDGES) - 1
        yield from self._converge(joint, _FIRST_ROUNDS)
        self._known.paths_matter = True
        yield from self.solved()
        if joint.value < self._known.bound * (1 + _FAR_SHORT):  # The capacity MIP's own tree gains that much sooner.
            return
        self.promise = joint.value
        while 0 <= level < len(_HEDGES):
            joint.hedge, before = _HEDGES[level], self._known.bound
            seconds = yield from self._prove(joint)
            if self._known.bound > before:
                self.joint, self.proof_seconds = joint.copied(), seconds or self.proof_seconds
            if seconds is None:
                if self.joint is not None or level != _FIRST_HEDGE:
                    return
                level = -1
            elif 3 * seconds > self._deadline.remaining * self._share or (
                seconds and joint.hedge < _SMALL_HEDGE and joint.effort > _CHEAP_PROOF and self.can_split
            ):
                return
            level += 1

    def _converge(self, joint: JointLp, least: int) -> Iterator[None]:
        """At least so many rounds, and more while the prices are far from proving the flows' cost."""
        for done in range(1, _MOST_ROUNDS):
            joint.round(self._deadline)
            self.add_rows(joint.buyer.point, starts=200, partitions=40, sums=10)
            yield
            if done >= least and (least == 1 or joint.value - joint.likely < 2 * joint.tolerance):
                return

    def _prove(self, joint: JointLp) -> Generator[None, None, float | None]:
        """Raise the bound to the joint LP's value. Returns the last proof's seconds, or None if it was given up."""
        known, seconds, rounds = self._known, 0.0, _FIRST_ROUNDS
        for _ in range(_MOST_PROOFS):
            yield from self._converge(joint, rounds)
            if joint.value < known.bound + joint.tolerance:
                break
            deadline = self._deadline.within(self._deadline.remaining * self._share)
            exact = joint.round(deadline, prove=True)
            seconds, rounds = deadline.elapsed, math.ceil(min(joint.effort, _MOST_ROUNDS))
            yield from self.solved()
            if not exact:
                return None
            # A dear proof is better spent under the next hedge.
            if joint.value < known.bound + joint.tolerance * (1 + 3 * (joint.hedge > _SMALL_HEDGE)) or (
                2 * seconds > self._deadline.remaining
            ):
                break
        return seconds


def cut_alone(known: BestKnown, deadline: Deadline) -> float:
    """Raise the bound to that of the capacity LP, with no search for plans. Returns it in the network's money."""
    for _ in Root(known, deadline, np.random.default_rng(known.task.options.seed)).cut():
        if deadline.expired:
            break
    return known.bound * known.units.money


def _stalled(history: list[float], steps: int, gain: float) -> bool:
    return len(history) > steps and history[-1] <= history[-1 - steps] + gain
