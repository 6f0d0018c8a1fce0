"""Cutting the capacity LP before any branching: partitions, then cuts from the path LP, then Gomory's."""

from collections.abc import Generator, Iterator

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.capacity.gomory import gomory_rows
from survplan.planning.capacity.partitions import Separator
from survplan.planning.routers.router import Effort, Fit
from survplan.planning.routers.table import router_for
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.tree import CapacityTree
from survplan.runtime.clock import Deadline

CUTTING = Effort(rounds=10, prove=True, depth=0.5)
_PROBING = Effort(rounds=10, depth=0.5)
_SCOUTING = Effort(rounds=5, depth=0.99, pull=10.0)
_RELAXING = Effort(rounds=70, prove=True, depth=0.996, pull=10.0, long_proof=True)
_POLISHING = Effort(rounds=40, prove=True, depth=0.9995, pull=10.0)
_SCOUTS, _COMPETITIVE = 4, 0.98
"""The path LP's optimum is not worth proving if, within so many looks, it falls below this share of the point's."""
_FAR_SHORT, _LEAST_PATIENCE, _MOST_PATIENCE = 0.01, 3, 10
"""The share of the cost that partitions may miss before the path LP is solved outright. For each such share, one more
of its cuts may fail to raise the bound."""


class Root:
    """The prover's tools, and their use on the first LP. Each generator yields after every step."""

    def __init__(self, known: BestKnown, deadline: Deadline, rng: np.random.Generator, share: float = 0.8) -> None:
        """No one proof gets more than this ``share`` of the time that is left."""
        self._known, self._deadline, self._rng, self._share = known, deadline, rng, share
        self.tree = CapacityTree(known, rng, proven_only=True)
        self.separator = Separator(known.matrices, known.space, rng)
        self.router = router_for(known.matrices, rng)

    def cut(self) -> Iterator[None]:
        """Add rows of every kind, until they stall."""
        self.add_rows_of_nodes()
        if (point := (yield from self._partition_rounds(patience=3))) is not None:
            self._known.to_repair = point[: self._known.space.n_modules]
            yield from self._path_rounds(point)
            yield from self._gomory_rounds()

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
        """A cut from the path LP and more partitions, for as long as that pays.

        Once the path LP has much to add, its cuts are sought half-way to capacities that fit. Those are deeper.
        """
        known, space, bounds = self._known, self._known.space, list[float]()
        inside: Floats | None = None
        patience, relaxed = _LEAST_PATIENCE, False
        while point is not None:
            bounds.append(reached := self._cost(point))
            if _stalled(bounds, patience, 0.02 * (min(known.cost, 1.1 * reached) - reached)):
                return
            outside = space.catalogue.capacity(point[: space.n_modules])
            owned = outside if inside is None else (outside + inside) / 2
            fit = self.router.fit(owned, self._deadline, CUTTING if len(bounds) > 1 else _PROBING)
            known.post(fit)
            overlooked = known.pool.add(self.separator.along(fit.cut, point))
            yield
            short = self._linear_cost(fit.wanted - owned, fit.peak) / (reached or 1.0)
            cut_off = fit.cut is not None and fit.cut.likely_need > fit.cut.weight @ space.in_use(point)
            if not relaxed and not overlooked and _FAR_SHORT < short < np.inf:
                relaxed, inside = True, (yield from self._relax(point))
                patience = patience if inside is None else int(np.clip(short / _FAR_SHORT, patience, _MOST_PATIENCE))
            elif inside is not None and not cut_off:
                inside = _fitting(fit, owned)
            elif not cut_off and not overlooked:
                return
            point = yield from self._partition_rounds(patience=1)

    def _linear_cost(self, added: Floats, peak: Floats) -> float:
        """Of capacity at each link's best rate, and of routing: what the path LP sees of a plan's cost."""
        catalogue = self._known.catalogue
        if not np.isfinite(added + peak).all():
            return np.inf
        return float(np.nan_to_num(catalogue.rate, posinf=0.0) @ np.maximum(added, 0.0) + catalogue.routing @ peak)

    def _relax(self, point: Floats) -> Generator[None, None, Floats | None]:
        """Post the cut of the path LP's optimum, if it comes near the point. Returns capacities that fit.

        On 50 nodes its proof can take half a minute. Where it was quick and holds the bound, it is made more exact.
        """
        known, space, installed = self._known, self._known.space, self._known.catalogue.installed
        reached = self._linear_cost(space.catalogue.capacity(point[: space.n_modules]) - installed, space.in_use(point))
        for _ in range(_SCOUTS):
            known.post(fit := self.router.fit(installed, self._deadline, _SCOUTING))
            yield
            if self._linear_cost(fit.wanted - installed, fit.peak) < _COMPETITIVE * reached:
                return None
        for effort in (_RELAXING, _POLISHING):
            deadline = self._deadline.within(self._deadline.remaining * self._share)
            known.post(fit := self.router.fit(installed, deadline, effort))
            before, quick = known.bound, deadline.elapsed < deadline.remaining / 5
            yield from self.solved()
            if known.bound <= before or not quick:
                break
        return _fitting(fit, installed)


def cut_alone(known: BestKnown, deadline: Deadline) -> float:
    """Raise the bound to that of the capacity LP, with no search for plans. Returns it in the network's money."""
    for _ in Root(known, deadline, np.random.default_rng(known.task.options.seed)).cut():
        if deadline.expired:
            break
    return known.bound * known.units.money


def _fitting(fit: Fit, owned: Floats) -> Floats | None:
    return np.maximum(owned, fit.load) if np.isfinite(fit.load).all() else None


def _stalled(history: list[float], steps: int, gain: float) -> bool:
    return len(history) > steps and history[-1] <= history[-1 - steps] + gain
