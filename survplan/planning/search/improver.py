"""The worker that finds plans: round the path LP, repair the capacity MIP's points, and search around the best."""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.model.arrays import Bools, Floats
from survplan.planning.capacity.partitions import Separator
from survplan.planning.routers.pinned.fitting import Effort, Fit, Fitter
from survplan.planning.search.annealing import Annealer
from survplan.planning.search.board import Board, Incumbent
from survplan.planning.search.diving import Dive, tested
from survplan.planning.search.tree import Tree
from survplan.planning.search.turns import Turns
from survplan.runtime.clock import Deadline

_RELAXING = Effort(rounds=2, depth=0.99, pull=20.0)
_CONVERGING = Effort(rounds=5, depth=0.9999, pull=10.0)
_PATIENT = Effort(rounds=40)
_CHEAPER = 1 - 1e-6
_HEAT = 0.1
"""Of a link's mean cost: how much dearer a step of the walk may be, on average."""
_REGION_WORK, _REGION_TESTS = 2e7, 10
_REPAIRING, _SOLVING, _ANNEALING, _WANDERING = range(4)
_FIRST_RECORD = (1.0, 1.0, 3.0, 1.0)


class Improver:
    """Its four moves share the time, with more for the one that has lately found the better plans."""

    def __init__(self, board: Board, deadline: Deadline, rng: np.random.Generator) -> None:
        self._board, self._deadline, self._rng = board, deadline, rng
        self._catalogue = board.statement.catalogue
        self._separator = Separator(board.statement, board.space, rng)
        self._fitter = Fitter(board.statement, rng)
        self._region_size, self._gained, self._fruitless = 12.0, False, 0
        self._ambition = math.inf
        self._walk: tuple[Incumbent, Incumbent] | None = None

    def work(self, *, from_scratch: bool) -> Iterator[None]:
        """Yields after each step, and never ends. Unless ``from_scratch``, it starts from the best plan."""
        board, catalogue = self._board, self._catalogue
        if (start := board.statement.task.head_start.start) is not None:
            yield from self._start_from(
                catalogue.counts_of(board.statement.task.network, board.statement.units, start.modules)
            )
        if from_scratch or board.best is None:
            for _ in range(3):
                board.post(self._fitter.fit(catalogue.installed, self._deadline, _RELAXING))
                yield
            yield from self._repair(np.zeros(len(catalogue.link)), decided=False)
        while board.best is None:
            yield from self._repair_hint()
            yield from self._repair(catalogue.cover(catalogue.plenty * self._rng.random()) * (not catalogue.shared))
        self._fitter.resume(board.best.flows)
        around = {_SOLVING: self._again(self._solve_around), _ANNEALING: self._again(self._anneal_around)}
        turns, record = Turns(4, timed=not board.statement.task.options.work_limit), np.array(_FIRST_RECORD)
        while True:
            ready = board.hint is not None, True, Annealer.suits(catalogue), True
            move, self._gained = turns.next_of(np.flatnonzero(ready).tolist()), False
            if move in around:
                taken = yield from turns.take(around[move], 1)
            elif move == _REPAIRING:  # A dive keeps the fitter to itself.
                taken = yield from turns.take(self._repair_hint())
            else:
                taken = yield from turns.take((self._relax if catalogue.fractional else self._wander)(board.best))
            if self._gained:
                record *= 0.85
                record[move] += 1
            turns.charge(move, taken * (3 if move == _REPAIRING else 1) / (0.2 + record[move] / record.sum()))
            yield

    def _again(self, move: Callable[[Incumbent], Iterator[None]]) -> Iterator[None]:
        """A move around the best plan, over and over."""
        while self._board.best is not None:
            yield from move(self._board.best)

    def _post(self, fit: Fit, counts: Floats) -> Incumbent | None:
        before = self._board.cost
        plan = self._board.post(fit, counts)
        self._gained |= plan is not None and plan.cost < before
        return plan

    def _start_from(self, counts: Floats) -> Iterator[None]:
        """Try another plan's modules as they are, and repair them if they fall short."""
        fit = self._fitter.fit(self._catalogue.capacity(counts), self._deadline, _PATIENT)
        self._post(fit, counts)
        yield
        if fit.verdict != "fits":
            yield from self._repair(counts)

    def _repair_hint(self) -> Iterator[None]:
        hint, self._board.hint = self._board.hint, None
        if hint is not None:
            yield from self._repair(self._catalogue.nearest(hint))

    def _repair(self, counts: Floats, *, decided: bool = True) -> Generator[None, None, Incumbent | None]:
        """Add modules until the flows fit, or cost clearly more than the best plan."""
        dive = Dive(self._catalogue, counts, np.full(self._board.statement.n_links, decided))
        return self._dive(dive, 1.01 * self._board.cost)

    def _dive(self, dive: Dive, most: float) -> Generator[None, None, Incumbent | None]:
        return dive.run(self._fitter, self._deadline, self._post, most)

    def _rebuild(self, centre: Incumbent, links: int, most: float) -> Generator[None, None, Incumbent | None]:
        """Empty a region, and round it afresh at slightly random prices."""
        region = self._region(links)
        counts, noise = centre.counts * ~region[self._catalogue.link], self._rng.lognormal(0, 0.1, len(region))
        self._fitter.resume(centre.flows)
        return self._dive(Dive(self._catalogue, counts, ~region, noise, self._rng.uniform(0, 0.8)), most)

    def _relax(self, best: Incumbent) -> Iterator[None]:
        """With fractional modules there is nothing to round, and the path LP's optimum is a plan."""
        self._fitter.resume(best.flows)
        for _ in range(10):
            self._post(self._fitter.fit(self._catalogue.installed, self._deadline, _CONVERGING), best.counts)
            yield

    def _wander(self, best: Incumbent) -> Iterator[None]:
        """Rebuild one region of a walk that starts from the best plan, and goes on from any that is not much dearer."""
        links = self._board.statement.n_links
        centre = self._walk[1] if self._walk is not None and self._walk[0] is best else best
        allowed = centre.cost + _HEAT * self._rng.exponential() * best.cost / links
        plan = yield from self._rebuild(centre, int(self._rng.integers(4, max(links // 3, 7))), allowed)
        self._walk = best, plan if plan is not None and plan.cost < allowed else centre

    def _test(self, counts: Floats, centre: Incumbent) -> Incumbent | None:
        """Get a plan or a cut out of counts near the centre."""
        self._fitter.resume(centre.flows)
        fit = tested(self._catalogue, self._fitter, self._catalogue.capacity(counts), self._deadline)
        self._board.pool.add(self._separator.along(fit.cut, self._board.space.point_of(counts)))
        plan = self._post(fit, counts)
        saved = 0.0 if plan is None else centre.cost - plan.cost
        self._ambition = 1.5 * saved if saved > 0 else self._ambition / 2
        return plan

    def _cutoff(self, centre: Incumbent) -> float:
        """What the next point should cost. Tests are dear, so the aim is high while they succeed."""
        self._ambition = min(self._ambition, max(centre.cost - self._board.bound, 0.0) / 4)
        return min(centre.cost * _CHEAPER, centre.cost - self._ambition)

    def _anneal_around(self, centre: Incumbent) -> Iterator[None]:
        """Descend from the best plan. If that stalls, rebuild half of the links and descend from there."""
        board = self._board
        yield from self._descend_from(centre, patience=40)
        if board.best is centre:
            rebuilt = yield from self._rebuild(centre, board.statement.n_links // 2, 1.05 * board.cost)
            if rebuilt is not None:
                yield from self._descend_from(rebuilt, patience=15)

    def _descend_from(self, centre: Incumbent, patience: int) -> Iterator[None]:
        """Move to each cheaper point of the annealer's that fits, until the best plan changes or patience ends."""
        best, roaming, left = self._board.best, 1.0, patience
        annealer = Annealer(self._board, centre, self._rng)
        while left and self._board.best is best:
            left -= 1
            counts = annealer.propose(self._cutoff(centre), roaming)
            self._ambition /= 1 + (counts is None)
            roaming = min(roaming * 1.3, 8.0) if counts is None else max(roaming / 1.3, 1.0)
            plan = None if counts is None or self._partitioned(counts) else self._test(counts, centre)
            if plan is not None and plan.cost < centre.cost:
                centre, left, annealer = plan, patience, Annealer(self._board, plan, self._rng)
            yield

    def _partitioned(self, counts: Floats) -> bool:
        """Whether a quick search cuts the counts off. The longer that it finds nothing, the rarer it is tried."""
        board = self._board
        if self._rng.random() * (1 + self._fruitless / 3) > 1:
            return False
        found = board.pool.add(self._separator.violated(board.space.point_of(counts), 100, 4)) > 0
        self._fruitless = 0 if found else self._fruitless + 1
        return found

    def _solve_around(self, centre: Incumbent) -> Iterator[None]:
        """Let the capacity MIP change a region's modules, cutting off what does not fit, until it finds a saving.

        The region grows when it is proven to hold no saving, and shrinks when that takes too long to tell.
        """
        board, tests, growth = self._board, 0, 0.85
        tree = Tree(board, self._rng, proven_only=False, box=self._box(centre.counts))
        cutoff = self._cutoff(centre)
        while tree.work < _REGION_WORK and tests < _REGION_TESTS:
            stop = tree.advance(cutoff, 3e6, 0.5)
            yield
            if board.best is not centre:
                return
            if stop is None:
                growth, self._ambition = 1.12, self._ambition / 2
                break
            if not stop.whole or self._partitioned(board.space.counts(stop.point)):
                continue
            self._test(board.space.counts(stop.point), centre)
            tests += 1
            yield
            if board.cost < centre.cost:
                growth = 1.0
                break
            if not board.pool.cuts_off(stop.point, proven_only=False):
                tree.set_aside()
        self._region_size = min(max(self._region_size * growth, 4), board.statement.n_links)

    def _box(self, counts: Floats) -> tuple[Floats, Floats]:
        """Bounds that free a random region by one or two of its best-value modules, and by more of the others."""
        catalogue = self._catalogue
        best_value = np.arange(len(counts)) == catalogue.first[catalogue.link]
        free = self._region(round(self._region_size))[catalogue.link]
        reach = free * self._rng.integers(1, 3) * np.where(best_value, 1, 3)
        return np.maximum(counts - reach, 0), np.maximum(np.minimum(counts + reach, catalogue.most), counts)

    def _region(self, size: int) -> Bools:
        """The links nearest to one or two random nodes, by hops of random length."""
        nodes, ends = self._board.statement.graph.n_nodes, self._board.statement.link_ends
        lengths = sparse.csr_array((self._rng.exponential(size=len(ends)) + 0.1, tuple(ends.T)), (nodes, nodes))
        centres = self._rng.choice(ends.ravel(), self._rng.integers(1, 3))
        distance = csgraph.dijkstra(lengths, directed=False, indices=centres, min_only=True)
        nearest = np.argsort(distance[ends].sum(axis=1), kind="stable")[:size]
        return np.isin(np.arange(len(ends)), nearest)
