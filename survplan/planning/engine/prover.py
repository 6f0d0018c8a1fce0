"""The worker that raises the bound: cut the capacity LP, then branch, and fit or cut off each whole solution."""

from collections import Counter
from collections.abc import Generator, Iterator
from itertools import islice, takewhile

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.engine.board import Board
from survplan.planning.engine.capacity.gomory import gomory_rows
from survplan.planning.engine.capacity.partitions import Separator
from survplan.planning.engine.flow.fitting import Effort, Fit, Fitter
from survplan.planning.engine.tree import Tree
from survplan.planning.engine.turns import Turns
from survplan.planning.engine.whole_mip import all_columns, solve_whole
from survplan.runtime.clock import Deadline

_ROOT_STARTS, _NODE_STARTS = 600, 100
_WORK_PER_STEP, _PLUNGE = 3e6, 0.1
_FIRST_NODES, _MOST_NODES = 2000, 2**30
_MOST_VISITS = 5
_STEPS_BEFORE_THE_WHOLE_MIP, _SECONDS_BEFORE_THE_WHOLE_MIP = 150, 1.0
_FAR_SHORT, _LEAST_PATIENCE, _MOST_PATIENCE = 0.01, 3, 10
"""The share of the cost that partitions may miss before the path LP is solved outright. For each such share, one more
of its cuts may fail to raise the bound."""
_PROBING = Effort(rounds=10, depth=0.5)
_CUTTING = Effort(rounds=10, prove=True, depth=0.5)
_RELAXING = Effort(rounds=70, prove=True, depth=0.996, pull=10.0, proof_steps=100_000_000)
_POLISHING = Effort(rounds=40, prove=True, depth=0.9995, pull=10.0)
_GROWING, _PARTITIONING, _FITTING = range(3)


class Prover:
    """One tree serves from the first LP to the end."""

    def __init__(self, board: Board, deadline: Deadline, rng: np.random.Generator, share: float = 0.8) -> None:
        """No one proof gets more than this ``share`` of the time that is left."""
        self._board, self._deadline, self._rng, self._share = board, deadline, rng, share
        self._tree = Tree(board, rng, proven_only=True)
        self._separator = Separator(board.problem, board.space, rng)
        self._fitter = Fitter(board.problem, rng)
        self._visits: Counter[bytes] = Counter()

    def work(self) -> Iterator[None]:
        """Yields after each step. Ends when it can prove no more."""
        yield from self.cut_the_relaxation()
        yield from self._gomory_rounds()
        branching = self._branch()
        timed, clock = not self._board.problem.task.settings.work_limit, Deadline(_SECONDS_BEFORE_THE_WHOLE_MIP)
        yield from takewhile(lambda _: not (timed and clock.expired), islice(branching, _STEPS_BEFORE_THE_WHOLE_MIP))
        yield
        if (columns := all_columns(self._board.problem)) is None:
            yield from branching
            return
        nodes = _FIRST_NODES
        while not solve_whole(self._board, columns, self._deadline, nodes):
            nodes = min(10 * nodes, _MOST_NODES)
            yield

    def cut_the_relaxation(self) -> Iterator[None]:
        """Partition rows until they stall, then a cut from the path LP, and again while that pays.

        Once the path LP has much to add, its cuts are sought half-way to capacities that fit. Those are deeper.
        """
        board, space = self._board, self._board.space
        bounds: list[float] = []
        inside: Floats | None = None
        patience = _LEAST_PATIENCE
        board.pool.add(self._separator.around_nodes(np.zeros(len(space.cost))))
        while (point := (yield from self._partition_rounds(patience=1 if bounds else 3))) is not None:
            if not bounds:
                board.hint = point[: space.n_modules]
            bounds.append(reached := float(space.cost @ point) + space.catalogue.sunk)
            if _stalled(bounds, patience, 0.02 * (min(board.cost, 1.1 * reached) - reached)):
                return
            outside = space.catalogue.capacity(point[: space.n_modules])
            owned = outside if inside is None else (outside + inside) / 2
            fit = self._fitter.fit(owned, self._deadline, _CUTTING if len(bounds) > 1 else _PROBING)
            board.post(fit)
            overlooked = board.pool.add(self._separator.along(fit.cut, point))
            yield
            short = self._unseen_cost(fit, owned) / (reached or 1.0)
            cut_off = fit.cut is not None and fit.cut.likely_need > fit.cut.weight @ space.in_use(point)
            if inside is None and not overlooked and short > _FAR_SHORT:
                patience = int(np.clip(short / _FAR_SHORT, _LEAST_PATIENCE, _MOST_PATIENCE))
                inside = yield from self._relaxed()
            elif inside is not None and not cut_off:
                inside = np.maximum(owned, fit.load) if np.isfinite(fit.load).all() else None
            elif not cut_off and not overlooked:
                return

    def _unseen_cost(self, fit: Fit, owned: Floats) -> float:
        """About what partitions miss: the price of the extra capacity that the flows want, and their routing cost."""
        if not np.isfinite(fit.wanted).all():
            return 0.0
        catalogue = self._board.space.catalogue
        extra = np.nan_to_num(catalogue.rate, posinf=0.0) @ np.maximum(fit.wanted - owned, 0.0)
        return float(extra + catalogue.routing @ fit.peak)

    def _relaxed(self) -> Generator[None, None, Floats | None]:
        """Post the cut of the path LP's optimum, and return capacities that fit.

        On 50 nodes its proof can take half a minute. Where it was quick and holds the bound, it is made more exact.
        """
        board, installed = self._board, self._board.space.catalogue.installed
        for effort in (_RELAXING, _POLISHING):
            deadline = self._deadline.within(self._deadline.remaining * self._share)
            board.post(fit := self._fitter.fit(installed, deadline, effort))
            before, quick = board.bound, deadline.elapsed < deadline.remaining / 5
            self._tree.advance(board.ceiling, 0, 0.0)
            board.raise_bound(self._tree.bound)
            yield
            if board.bound <= before or not quick:
                break
        return fit.load if np.isfinite(fit.load).all() else None

    def _partition_rounds(self, patience: int) -> Generator[None, None, Floats | None]:
        """Returns the LP's last point, or None if it has none."""
        board, bounds = self._board, []
        while True:
            stop = self._tree.advance(board.ceiling, 0, 0.0)
            board.raise_bound(self._tree.bound)
            if stop is None:
                return None
            if stop.solved:
                bounds.append(float(board.space.cost @ stop.point))
                found = board.pool.add(self._separator.violated(stop.point, _ROOT_STARTS, 80))
            yield
            if stop.solved and (found <= 2 or _stalled(bounds, patience, 2e-4 * bounds[-1])):
                return stop.point

    def _gomory_rounds(self) -> Iterator[None]:
        """Gomory's cuts, and the partitions that they bring to light, until they stall."""
        board, bounds = self._board, list[float]()
        while (stop := self._tree.advance(board.ceiling, 0, 0.0)) is not None and not stop.whole:
            board.raise_bound(self._tree.bound)
            if stop.solved:
                bounds.append(float(board.space.cost @ stop.point))
                if _stalled(bounds, 8, 0.04 * (bounds[-1] - bounds[0]) + 1e-5 * bounds[-1]):
                    return
                self._gomory(stop.point, 30)
                self._partition(stop.point)
            yield

    def _gomory(self, point: Floats, most: int) -> bool:
        board = self._board
        return board.pool.add(gomory_rows(board.space, board.pool.rows, point, self._rng, most)) > 0

    def _branch(self) -> Iterator[None]:
        """Grow the tree and test its whole solutions. Fractional ones are cut too, the more often the more it works."""
        board, tree, turns = self._board, self._tree, Turns(3, timed=not self._board.problem.task.settings.work_limit)
        while not tree.stalled:
            job, started = turns.next_of(range(3)), turns.now()
            stop = tree.advance(board.ceiling, _WORK_PER_STEP * (job == _GROWING), _PLUNGE)
            board.raise_bound(tree.bound)
            if stop is None:
                return
            if stop.whole:
                if not self._partition(stop.point) and not self._test(stop.point):
                    tree.set_aside()
            elif job == _GROWING:
                turns.charge(job, turns.since(started))
            else:
                board.hint = stop.point[: board.space.n_modules]
                cut_off = self._partition(stop.point) if job == _PARTITIONING else self._cut(stop.point)
                cut_off |= job == _PARTITIONING and self._gomory(stop.point, 5)
                turns.charge(job, turns.since(started) * (2 if cut_off else 8))
            yield

    def _partition(self, point: Floats) -> bool:
        """Cut a point off with rows that are quickly found."""
        return self._board.pool.add(self._separator.violated(point, _NODE_STARTS, 10)) > 0

    def _cut(self, point: Floats) -> bool:
        """Cut a point off with a row from the path LP."""
        board = self._board
        fit = self._fitter.fit(board.space.catalogue.capacity(point[: board.space.n_modules]), self._deadline, _CUTTING)
        board.post(fit)
        board.pool.add(self._separator.along(fit.cut, point))
        return board.pool.cuts_off(point, proven_only=True)

    def _test(self, point: Floats) -> bool:
        """Fit a point or cut it off, with more care each time it returns. False once that is hopeless."""
        board, counts = self._board, self._board.space.counts(point)
        place = counts.round(2).tobytes()
        self._visits[place] += 1
        visits, owned = self._visits[place], board.space.catalogue.capacity(counts)
        fit = self._fitter.fit(owned, self._deadline, Effort(rounds=30 * visits, prove=True, depth=0.6))
        board.post(fit, counts)
        board.hint = board.hint if fit.verdict == "fits" else counts
        board.pool.add(self._separator.along(fit.cut, point))
        cut_off = board.pool.cuts_off(point, proven_only=True)
        if visits > 1 + cut_off:
            firmness = 4.0 ** min(visits - 2, 6)
            board.post(self._fitter.settle(owned, self._deadline, rounds=20 * visits, firmness=firmness), counts)
            cut_off = board.pool.cuts_off(point, proven_only=True)
        return cut_off or visits < _MOST_VISITS


def _stalled(history: list[float], steps: int, gain: float) -> bool:
    return len(history) > steps and history[-1] <= history[-1 - steps] + gain
