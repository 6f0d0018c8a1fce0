"""The worker that finds plans: round the path LP, repair the capacity MIP's points, and search around the best."""

from collections.abc import Generator, Iterator

import numpy as np

from survplan.planning.engine.board import Board, Incumbent
from survplan.planning.engine.capacity_mip import CapacityMip
from survplan.planning.engine.fitting import Fitter, K
from survplan.planning.engine.partitions import Separator
from survplan.routing.graph import Bools, Floats
from survplan.runtime.clock import Deadline

SEARCH_STEPS = int(K("SS",2_000_000))


class Improver:
    def __init__(self, board: Board, deadline: Deadline, rng: np.random.Generator) -> None:
        self._board, self._deadline, self._rng = board, deadline, rng
        self._catalogue = board.problem.catalogue
        self._separator = Separator(board.problem, board.space, rng)
        self._fitter = Fitter(board.problem, rng)
        self._steps = SEARCH_STEPS // len(board.problem.members)
        self._size = 12.0

    def log(self, *a):
        if K("V", 0):
            M = self._board.problem.units.money
            print(f"   I {self._deadline.elapsed:6.2f} [{self._board.cost*M:.0f} {self._board.bound*M:.0f}]", *a, self._fitter.rounds, flush=True)

    def work(self) -> Iterator[None]:
        """Yields after each step, and never ends."""
        board, catalogue = self._board, self._catalogue
        for _ in range(3):
            board.post(self._fitter.fit(catalogue.installed, self._deadline, rounds=2, depth=0.99))
            self.log("relax")
            yield
        tried = None
        if K("DIVE",1): yield from self._repair(np.zeros(len(catalogue.link)))
        turn = 0
        while True:
            turn += 1
            hint = board.hint
            if board.best is None or (hint is not None and hint is not tried and turn % 6 == 1):
                tried = hint
                yield from self._repair(np.zeros(len(catalogue.link)) if hint is None else np.floor(hint + 0.5))
            else:
                yield from self._search_around(board.best)

    def _repair(self, counts: Floats) -> Generator[None, None, Incumbent | None]:
        """Buy the modules that the elastic LP uses best, a few links at a time, until the flows fit."""
        board, catalogue = self._board, self._catalogue
        for attempt in range(60):
            owned = catalogue.capacity(counts)
            fit = self._fitter.fit(owned, self._deadline, rounds=int(K("RR",5)), depth=0.7)
            if fit.verdict == "unsure" and (fit.wanted - owned) @ self._fitter.rate < 0.05 * catalogue.cost.mean():
                fit = self._fitter.fit(owned, self._deadline, rounds=15)
            plan = board.post(fit, counts)
            yield
            if fit.verdict == "fits":
                self.log("repaired", attempt, plan and plan.cost * board.problem.units.money)
                return plan
            wanted = fit.wanted if (fit.wanted > owned).any() else fit.load
            larger = catalogue.cover(wanted)
            short = np.flatnonzero(catalogue.capacity(larger) > owned)
            if not len(short):
                return None
            price = (catalogue.link_costs(larger) - catalogue.link_costs(counts))[short]
            use = (wanted - owned)[short] * self._fitter.rate[short]
            best = short[np.argsort(-use / np.maximum(price, 1e-9), kind="stable")[: max(1, int(K("SHARE",.3) * min(len(short), 2*(use / np.maximum(price, 1e-9)).sum())))]]
            counts = np.where(np.isin(catalogue.link, best), larger, counts)
            if catalogue.price(counts, 0 * owned) > board.cost * 1.01:
                self.log("repair abandoned", attempt)
                return None
        return None

    def _neighbourhood(self, size: int) -> Bools:
        """The links nearest to a random node, by hops of random length."""
        from scipy.sparse import csgraph, csr_array
        graph, ends = self._board.problem.graph, self._board.problem.link_ends
        lengths = csr_array((self._rng.exponential(size=len(ends)) + 0.1, (ends[:, 0], ends[:, 1])), (graph.n_nodes,) * 2)
        centres = self._rng.choice(ends.ravel(), self._rng.integers(1, 3))
        distance = csgraph.dijkstra(lengths, directed=False, indices=centres, min_only=True)
        free = np.zeros(len(ends), dtype=np.bool_)
        free[np.argsort(distance[ends].sum(axis=1), kind="stable")[:size]] = True
        return free

    def _search_around(self, centre: Incumbent) -> Iterator[None]:
        """Let the capacity MIP change a region's modules, cutting off what does not fit, until it finds a saving."""
        board, catalogue = self._board, self._catalogue
        free = self._neighbourhood(round(self._size))[catalogue.link]
        largest = np.maximum.reduceat(catalogue.size, catalogue.first[catalogue.link])
        reach = free * self._rng.integers(1, 3) * np.where(np.arange(len(free)) == catalogue.first[catalogue.link], 1, 3)
        box = np.maximum(centre.counts - reach, 0), np.minimum(centre.counts + reach, np.maximum(catalogue.most, centre.counts))
        mip, fits, r0, solves = CapacityMip(board, proven_only=False, box=box), 0, self._fitter.rounds, 0
        outcome = "hard"
        for solves in range(25):
            found = mip.solve(self._deadline, cutoff=centre.cost * (1 - 1e-6), nodes=100, gap=1e-4)
            yield
            if not found.points:
                outcome = "empty" if found.complete else "hard"
                break
            point = found.points[0]
            if mip.absorb(point):
                continue
            board.pool.add(self._separator.violated(point, 300, 15))
            if mip.absorb(point):
                continue
            counts = board.space.counts(point)
            if K("RESUME",0): self._fitter.resume(centre.flows)
            fit = self._fitter.fit(catalogue.capacity(counts), self._deadline, rounds=int(K("LR",20)), steps=self._steps)
            plan = board.post(fit, counts)
            yield
            fits += 1
            if plan is not None and plan.cost < centre.cost:
                outcome = "better"
                break
            if not mip.absorb(point):
                outcome = "unsure"
                break
            if fits >= K("FITS",5):
                break
        self.log("lns", round(self._size), outcome, solves, fits, self._fitter.rounds - r0)
        factor = {"empty": 1.12, "hard": 0.85}.get(outcome, 1.0)
        self._size = min(max(self._size * factor, 4), board.problem.n_links)
