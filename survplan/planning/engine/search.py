"""Run the workers on threads, keep the newest verified plan, and stop at the gap, the limit or Ctrl-C."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import cycle, islice

import numpy as np

from survplan.planning.engine.board import Board
from survplan.planning.engine.fitting import Fitter
from survplan.planning.engine.improver import Improver
from survplan.planning.engine.prover import Prover
from survplan.runtime.clock import Deadline, available_cores

_MOST_THREADS = 8
_TICK_SECONDS = 0.02


def search(board: Board, deadline: Deadline, on_tick: Callable[[], None]) -> None:
    """Fill the board. The calling thread only watches, so that it is free to take a Ctrl-C."""
    settings = board.problem.task.settings
    threads = 1 if settings.work_limit else min(settings.threads or available_cores(), _MOST_THREADS)
    seeds = [np.random.default_rng([settings.seed, i]) for i in range(max(threads, 2))]
    _first_plan(board, deadline, seeds[0])
    if board.within(0):
        return
    clock = deadline.within()

    def prove() -> Iterator[None]:
        yield from Prover(board, clock, seeds[0]).work()
        if not board.within(0):
            yield from improve(seeds[0])

    def improve(rng: np.random.Generator) -> Iterator[None]:
        yield from Improver(board, clock, rng).work()

    def run(steps: Iterator[None]) -> None:
        for _ in steps:
            if clock.expired or board.within(settings.gap if settings.work_limit else 0):
                break
        clock.cancel()

    workers = [prove(), *map(improve, seeds[1:])]
    if threads == 1:
        workers = [islice(_by_turns(workers, timed=not settings.work_limit), settings.work_limit)]
    stop_at = math.inf
    with ThreadPoolExecutor(len(workers), "survplan") as pool:
        try:
            running = [pool.submit(run, worker) for worker in workers]
            while not clock.expired and clock.elapsed < stop_at and not any(job.done() for job in running):
                on_tick()
                wait(running, _TICK_SECONDS, FIRST_EXCEPTION)
                if board.within(settings.gap) and not settings.work_limit:
                    # The optimum is often a moment away when the gap closes, and a planner would rather have it.
                    stop_at = min(stop_at, 1.5 * clock.elapsed + 0.5)
        finally:
            clock.cancel()
    for job in running:
        job.result()


def _first_plan(board: Board, deadline: Deadline, rng: np.random.Generator) -> None:
    """Shortest paths, whatever the clock says. If they overload a link that cannot grow, see whether anything fits."""
    fitter, plenty = Fitter(board.problem, rng), board.problem.catalogue.plenty
    if board.post(fitter.current(plenty)) is None:
        fit = fitter.decide(plenty, deadline)
        board.post(fit)
        if fit.verdict == "short":
            board.raise_bound(math.inf)


def _by_turns(workers: list[Iterator[None]], *, timed: bool) -> Iterator[None]:
    """Share one thread: equal time each, or, for a run that must repeat exactly, one step each."""
    spent = [0.0] * len(workers)
    for turn in cycle(range(len(workers))):
        i = spent.index(min(spent)) if timed else turn
        started = time.monotonic()
        if next(workers[i], StopIteration) is StopIteration:
            return
        spent[i] += time.monotonic() - started
        yield
