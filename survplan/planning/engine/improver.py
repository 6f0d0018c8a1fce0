"""The worker that finds plans: round the path LP, repair the capacity MIP's points, and search around the best."""

from collections.abc import Generator, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.planning.engine.annealing import Annealer
from survplan.planning.engine.board import Board, Incumbent
from survplan.planning.engine.capacity_mip import CapacityMip
from survplan.planning.engine.fitting import Effort, Fit, Fitter, K
from survplan.planning.engine.partitions import Separator
from survplan.planning.engine.turns import Turns
from survplan.routing.graph import Bools, Floats
from survplan.runtime.clock import Deadline

_RELAXING = Effort(rounds=2, depth=0.99, pull=20.0)
_DIVING = Effort(rounds=int(K("RR",4)), depth=0.5, guess=True, pull=K("DP",10.0))
_TESTING = Effort(rounds=int(K("LR",25)), guess=bool(K("GUESS",1)))

Steps = Generator[None, None, None]


class Improver:
    def __init__(self, board: Board, deadline: Deadline, rng: np.random.Generator) -> None:
        self._board, self._deadline, self._rng = board, deadline, rng
        self._catalogue = board.problem.catalogue
        self._separator = Separator(board.problem, board.space, rng)
        self._fitter = Fitter(board.problem, rng)
        self._size, self._gained = 12.0, False

    def log(self, *a):
        if K("V", 0):
            M = self._board.problem.units.money
            print(f"   I {self._deadline.elapsed:6.2f} [{self._board.cost*M:.0f} {self._board.bound*M:.0f}]", *a, self._fitter.rounds, flush=True)

    def work(self, *, from_scratch: bool) -> Iterator[None]:
        """Yields after each step, and never ends. Unless ``from_scratch``, it starts from the best plan."""
        board, nothing = self._board, np.zeros(len(self._catalogue.link))
        if from_scratch or board.best is None:
            for _ in range(3):
                board.post(self._fitter.fit(self._catalogue.installed, self._deadline, _RELAXING))
                yield
            yield from self._repair(nothing)
        else:
            self._fitter.resume(board.best.flows)
        while board.best is None:
            yield from self._repair(self._catalogue.most)
        moves = self._repair_hint, self._solve_around, self._anneal_around
        turns = Turns(len(moves), timed=not board.problem.task.settings.work_limit)
        while True:
            ready = board.hint is not None, True, not self._catalogue.routing.any()
            move, before = turns.next_of(np.flatnonzero(ready).tolist()), board.best
            taken = yield from turns.take(moves[move](before))
            turns.charge(move, taken * (0.25 if self._gained else 3 if move == 0 else 1))
            self._gained = False
            yield

    def _post(self, fit: Fit, counts: Floats) -> None:
        before = self._board.cost
        plan = self._board.post(fit, counts)
        self._gained |= plan is not None and plan.cost < before

    def _repair_hint(self, _best: Incumbent) -> Steps:
        hint, self._board.hint = self._board.hint, None
        if hint is not None:
            yield from self._repair(np.floor(hint + 0.5))

    def _repair(self, counts: Floats) -> Steps:
        """Buy the modules that the elastic LP uses best, a few links at a time, until the flows fit."""
        board, catalogue = self._board, self._catalogue
        for attempt in range(60):
            owned = catalogue.capacity(counts)
            fit = self._fitter.fit(owned, self._deadline, _DIVING)
            if fit.verdict != "fits" and not (fit.wanted > owned).any():
                fit = self._fitter.fit(owned, self._deadline, _TESTING)
            self._post(fit, counts)
            yield
            wanted = fit.wanted if (fit.wanted > owned).any() else fit.load
            larger = catalogue.cover(wanted)
            short = np.flatnonzero(catalogue.capacity(larger) > owned)
            if fit.verdict == "fits" or not len(short):
                self.log("repaired", attempt, catalogue.price(counts, fit.load) * board.problem.units.money)
                return
            price = (catalogue.link_costs(larger) - catalogue.link_costs(counts))[short]
            use = (wanted - owned)[short] * catalogue.rate[short] / np.maximum(price, 1e-9)
            buying = max(1, int(K("SHARE",0.3) * min(len(short), 2 * use.sum())))
            counts = np.where(np.isin(catalogue.link, short[np.argsort(-use, kind="stable")[:buying]]), larger, counts)
            if catalogue.price(counts, 0 * owned) > board.cost * 1.01:
                self.log("repair abandoned", attempt)
                return

    def _test(self, counts: Floats) -> str:
        if K("RES",1): self._fitter.resume(self._board.best.flows)
        fit = self._fitter.fit(self._catalogue.capacity(counts), self._deadline, _TESTING)
        self._post(fit, counts)
        return fit.verdict[0]

    def _anneal_around(self, centre: Incumbent) -> Steps:
        """Test the annealer's points, each of which adds a cut or a better plan."""
        board, annealer = self._board, Annealer(self._board, centre, self._rng)
        misses, outcome, r0 = 0, "", self._fitter.rounds
        for _ in range(int(K("SAN",10))):
            counts = annealer.propose(board.cost * (1 - 1e-6), K("HEAT",0.14) * 2 ** self._rng.uniform(-1.5, 1.5))
            if counts is None:
                misses += 1
                outcome += "-"
            elif not board.pool.add(self._separator.violated(board.space.point_of(counts), 100, 4)):
                outcome += self._test(counts)
            else: outcome += "c"
            yield
            if board.best is not centre:
                centre = board.best or centre
                annealer = Annealer(board, centre, self._rng)
            if misses > 2:
                break
        self.log("sa", outcome, self._fitter.rounds - r0)

    def _solve_around(self, centre: Incumbent) -> Steps:
        """Let the capacity MIP change a region's modules, cutting off what does not fit, until it finds a saving."""
        board, catalogue = self._board, self._catalogue
        free = self._region(round(self._size))[catalogue.link]
        best_value = np.arange(len(free)) == catalogue.first[catalogue.link]
        reach = free * self._rng.integers(1, 3) * np.where(best_value, 1, 3)
        box = np.maximum(centre.counts - reach, 0), np.maximum(np.minimum(centre.counts + reach, catalogue.most), centre.counts)
        mip, outcome, growth, r0 = CapacityMip(board, proven_only=False, box=box), "", 0.85, self._fitter.rounds
        for _ in range(20):
            found = mip.solve(self._deadline, cutoff=centre.cost * (1 - 1e-6), nodes=int(K("LN",50)), gap=1e-4)
            yield
            if not found.points:
                growth = 1.12 if found.complete else growth
                break
            point = found.points[0]
            if not mip.absorb(point):
                board.pool.add(self._separator.violated(point, 300, 15))
                if not mip.absorb(point):
                    outcome += self._test(board.space.counts(point))
                    yield
                    if board.cost < centre.cost:
                        growth = 1.0
                    if board.cost < centre.cost or not mip.absorb(point) or len(outcome) >= K("FITS",5):
                        break
        self.log("lns", round(self._size), growth, _, outcome, self._fitter.rounds - r0)
        self._size = min(max(self._size * growth, 4), board.problem.n_links)

    def _region(self, size: int) -> Bools:
        """The links nearest to one or two random nodes, by hops of random length."""
        nodes, ends = self._board.problem.graph.n_nodes, self._board.problem.link_ends
        lengths = sparse.csr_array((self._rng.exponential(size=len(ends)) + 0.1, tuple(ends.T)), (nodes, nodes))
        centres = self._rng.choice(ends.ravel(), self._rng.integers(1, 3))
        distance = csgraph.dijkstra(lengths, directed=False, indices=centres, min_only=True)
        return np.isin(np.arange(len(ends)), np.argsort(distance[ends].sum(axis=1), kind="stable")[:size])
