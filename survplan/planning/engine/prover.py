"""The worker that raises the bound: cut the capacity LP, then solve the MIP, cut its solution off, and repeat."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from survplan.planning.engine.board import Board
from survplan.planning.engine.capacity_mip import CapacityMip
from survplan.planning.engine.fitting import Effort, Fit, Fitter, K
from survplan.planning.engine.partitions import Separator
from survplan.planning.engine.whole_mip import all_columns, solve_whole
from survplan.routing.graph import Floats
from survplan.runtime.clock import Deadline

_STARTS = 600
_MOST_VISITS = 5


class Prover:
    def __init__(self, board: Board, deadline: Deadline, rng: np.random.Generator) -> None:
        self._board, self._deadline, self._rng = board, deadline, rng
        self._mip = CapacityMip(board, proven_only=True)
        self._separator = Separator(board.problem, board.space, rng)
        self._fitter = Fitter(board.problem, rng)
        self.laborious = False
        """Whether it has come to MIPs on a network too large to solve whole, which raise the bound slowly."""
        self._visits: Counter[bytes] = Counter()

    def log(self, *a):
        if K("V", 0):
            M = self._board.problem.units.money
            print(f"P {self._deadline.elapsed:6.2f} [{self._board.cost*M:.0f} {self._board.bound*M:.0f}]", *a, self._fitter.rounds, flush=True)

    def work(self) -> Iterator[None]:
        """Yields after each step. Ends when it can prove no more."""
        yield from self.cut_the_relaxation()
        columns = all_columns(self._board.problem)
        self.laborious = columns is None
        yield from islice(self._branch(), None if columns is None else 6)
        nodes = 2000
        while columns is not None and not solve_whole(self._board, self._fitter, columns, self._deadline, nodes):
            nodes = min(4 * nodes, 2**30)
            yield

    def cut_the_relaxation(self) -> Iterator[None]:
        """Partition rows until they stall, then a cut from the path LP, and again while that pays."""
        board, history, before, inside = self._board, [], [], None
        catalogue = board.space.catalogue
        board.pool.add(self._separator.around_nodes(np.zeros(len(board.space.cost))))
        while (point := self._relaxed()) is not None:
            history.append(board.bound)
            found = board.pool.add(self._separator.violated(point, _STARTS, 80 if not before else 30))
            yield
            if found > 2 and not _stalled(history, 1 if before else 3, 2e-4 * board.bound):
                continue
            counts = point[: board.space.n_modules]
            if not before:
                board.hint = counts
            before.append(board.bound)
            if _stalled(before, 3, K("STALL",0.02) * (min(board.cost, 1.1 * board.bound) - board.bound)):
                return
            outside = catalogue.capacity(counts)
            # Cuts found half-way to capacities that fit are deeper, and the LP settles in fewer of them.
            owned = outside if inside is None else (outside + inside) / 2
            fit = self._fitter.fit(owned, self._deadline, Effort(rounds=10, prove=True))
            board.post(fit)
            yield
            violation = 0.0 if fit.cut is None else fit.cut.need / max(fit.cut.weight @ board.space.in_use(point), 1e-12) - 1
            self.log("lp", fit.verdict, violation)
            if inside is None and violation <= 0:
                return
            if inside is None and violation > 0.005:
                fit = self._fitter.fit(catalogue.installed, self._deadline, Effort(rounds=50, prove=True, depth=0.997, pull=10.0))
                board.post(fit)
                inside = fit.load
                self.log("relaxed")
                yield
            elif inside is not None and violation <= 0:
                inside = np.maximum(owned, fit.load)

    def _relaxed(self) -> Floats | None:
        solution = self._mip.relax(self._deadline)
        self._board.raise_bound(solution.bound)
        return solution.values

    def _fit(self, point: Floats, rounds: int) -> Fit:
        owned = self._board.space.catalogue.capacity(point[: self._board.space.n_modules])
        return self._fitter.fit(owned, self._deadline, Effort(rounds=rounds, prove=True))

    def _branch(self) -> Iterator[None]:
        board, nodes = self._board, 200
        while True:
            found = self._mip.solve(
                self._deadline, cutoff=board.cost * (1 - 4e-10), nodes=nodes, seed=int(self._rng.integers(2**30)), on_bound=board.raise_bound
            )
            board.raise_bound(found.bound)
            self.log("mip", nodes, len(self._mip._mip_rows), found.complete, len(found.points), found.points and board.space.cost @ found.points[0] * board.problem.units.money)
            yield
            nodes = nodes if found.complete else min(2 * nodes, 2**30)
            if not found.points:
                if found.complete:
                    return
                continue
            for point in found.points[2:0:-1]:
                self._partition(point)
            if self._partition(found.points[0]):
                continue
            board.hint = board.space.counts(found.points[0])
            if not self._test(found.points[0], found.complete):
                return
            yield

    def _partition(self, point: Floats) -> bool:
        """Cut a point off with rows that are known or quickly found."""
        self._board.pool.add(self._separator.violated(point, _STARTS, 30))
        return self._mip.absorb(point)

    def _test(self, point: Floats, cheapest: bool) -> bool:
        """Fit a point or cut it off, with more care each time it returns. False once that is hopeless."""
        board, counts = self._board, self._board.space.counts(point)
        self._visits[counts.tobytes()] += 1
        visits = self._visits[counts.tobytes()]
        fit = self._fit(point, rounds=30 * visits)
        board.post(fit, counts)
        self.log("fit", fit.verdict, visits, fit.cut and (round(fit.cut.need / (1e-12+fit.cut.weight @ board.space.in_use(point)),5), round(fit.cut.likely_need / (1e-12+fit.cut.weight @ board.space.in_use(point)),5)))
        cut_off = self._mip.absorb(point)
        if visits > 1 and (not cut_off or visits > 2):
            owned = board.space.catalogue.capacity(counts)
            fit = self._fitter.settle(owned, self._deadline, rounds=20 * visits, firmness=4.0 ** min(visits - 2, 6))
            board.post(fit, counts)
            cut_off |= self._mip.absorb(point)
            self.log("settle", fit.verdict, cut_off)
        if cheapest:
            board.close_at(board.space.cost @ point + board.space.catalogue.sunk)
        return cut_off or visits < _MOST_VISITS


def _stalled(history: list[float], steps: int, gain: float) -> bool:
    return len(history) > steps and history[-1] <= history[-1 - steps] + gain
