"""Run the workers on threads, and stop at the gap, the limit or Ctrl-C."""

import math
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import chain, islice
from typing import Protocol

import numpy as np

from survplan.model.problem import SearchOptions
from survplan.planning.routers.table import router_for
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.building import Builder
from survplan.planning.search.improver import Improver
from survplan.planning.search.prover import Prover
from survplan.planning.search.restarting import improving
from survplan.planning.search.root import Root
from survplan.planning.search.sketching import Sketcher
from survplan.planning.search.time_share import TimeShare
from survplan.runtime.clock import Deadline, available_cores

_MOST_THREADS = 8
_TICK_SECONDS = 0.02
_RISING = 0.05
"""Of the gap. While doubling the prover's effort closes less, it lends most of its thread."""
_THRIFT, _NEARLY_PROVEN = 0.17, 0.02
"""Where plans come first, it also does so after this share of all threads' time, once the joint LP has raised the
bound, unless the gap is this small."""


class SearchState(Protocol):
    """How far a search has come."""

    @property
    def decided(self) -> bool: ...

    def within(self, gap: float) -> bool: ...


def thread_count(options: SearchOptions) -> int:
    return 1 if options.work_limit else min(options.threads or available_cores(), _MOST_THREADS)


def search(known: BestKnown, deadline: Deadline, on_tick: Callable[[], None]) -> None:
    """A first plan, and then the prover and the improvers."""
    options, clock = known.task.options, deadline.within()
    threads = thread_count(options)
    rngs = [np.random.default_rng([options.seed, i]) for i in range(threads + 1)]
    _first_plan(known, deadline, rngs[0])
    if known.within(0) or known.decided or clock.expired:
        return
    if Sketcher.suits(known):
        workers = _sketching_workers(known, clock, rngs[0], threads)
    else:
        workers = [_prove_and_improve(known, clock, rngs[:2], alone=threads == 1)]
    workers += [improving(known, clock, rng, from_scratch=True) for rng in rngs[len(workers) + 1 :]]
    run_workers(workers, known, options, clock, on_tick)


def run_workers(
    workers: list[Iterator[None]],
    known: SearchState,
    options: SearchOptions,
    clock: Deadline,
    on_tick: Callable[[], None],
) -> None:
    """Each on a thread, until one ends. The calling thread only watches, so that it is free to take a Ctrl-C."""
    timed, stop_at = not options.work_limit, math.inf

    def run(steps: Iterator[None]) -> None:
        for _ in islice(steps, options.work_limit):
            if clock.expired or known.decided or known.within(0 if timed else options.gap):
                break
        clock.cancel()

    with _quick_handovers(), ThreadPoolExecutor(len(workers), "survplan") as pool:
        try:
            running = [pool.submit(run, worker) for worker in workers]
            while not clock.expired and clock.elapsed < stop_at and not any(job.done() for job in running):
                on_tick()
                wait(running, _TICK_SECONDS, FIRST_COMPLETED)
                if timed and known.decided:
                    break
                if timed and known.within(options.gap):
                    # The optimum is often a moment away when the gap closes, and a planner would rather have it.
                    stop_at = min(stop_at, clock.elapsed + min(clock.elapsed / 2 + 1.0, 4.0))
        finally:
            clock.cancel()
    for job in running:
        job.result()


def _first_plan(known: BestKnown, deadline: Deadline, rng: np.random.Generator) -> None:
    """Shortest paths, whatever the clock says. If they overload a link that cannot grow, see whether anything fits."""
    router, plenty = router_for(known.matrices, rng), known.catalogue.plenty
    if known.post(router.current(plenty)) is None:
        fit = router.decide(plenty, deadline)
        known.post(fit)
        if fit.verdict == "short":
            known.raise_bound(math.inf)


def _prove_and_improve(
    known: BestKnown, clock: Deadline, rngs: list[np.random.Generator], *, alone: bool
) -> Iterator[None]:
    """The first thread. It improves plans too if no other does, while the bound stalls, and when proving ends."""
    prover = Prover(known, clock, root := Root(known, clock, rngs[0], share=0.4 if alone else 0.8))
    jobs = prover.work(), improving(known, clock, rngs[1], from_scratch=alone)
    shares = TimeShare(len(jobs), timed=known.timed)
    spent, then, bound_then, rising = 0.0, 1.0 if known.timed else 50.0, -math.inf, True
    thrifty = known.timed and known.task.head_start.plans_first
    enough = _THRIFT * clock.remaining * thread_count(known.task.options) if thrifty else math.inf
    while True:
        gap = min(known.cost, 1.1 * known.bound) - known.bound
        sated = spent > enough and root.joint is not None and not known.within(_NEARLY_PROVEN)
        gaining = not (sated or prover.splitting) and (rising or root.promise - known.bound > 2 * _RISING * gap)
        job = shares.next_of((0, 1) if alone or not gaining else (0,))
        taken = yield from shares.take(jobs[job], 1)
        if not taken:
            yield from jobs[1]
        shares.charge(job, taken * (1 if gaining or job else 6 if sated else 1 if prover.splitting else 3))
        spent += taken * (job == 0)
        if spent >= then:
            rising, then, bound_then = known.bound - bound_then > _RISING * gap, 2 * spent, known.bound


def _sketching_workers(
    known: BestKnown, clock: Deadline, rng: np.random.Generator, threads: int
) -> list[Iterator[None]]:
    """The first thread proves and draws, and the second builds. The longer drawing gains nothing, the less it gets."""
    rngs = rng.spawn(4)
    root = Root(known, clock, rngs[0], by_paths=False)
    sketcher = Sketcher(known, root.separator.remembered, rngs[1])
    builder = Builder(known, sketcher, clock, rngs[2])
    proving = chain(Prover(known, clock, root).work(), Improver(known, clock, rngs[3]).work(from_scratch=False))
    jobs = proving, sketcher.steps(), builder.work()

    def first_thread() -> Iterator[None]:
        shares, cut = TimeShare(len(jobs), timed=known.timed), False
        while True:
            cut |= known.to_repair is not None
            job = shares.next_of(np.flatnonzero([True, cut and builder.routes, threads == 1]).tolist())
            taken = yield from shares.take(jobs[job], 1)
            shares.charge(job, taken * (1 + 2 * cut, 1 + sketcher.vain_regions / (8 * known.n_links), 0.5)[job])

    return [first_thread(), jobs[2]][:threads]


@contextmanager
def _quick_handovers() -> Iterator[None]:
    """A thread back from a short kernel must not wait Python's usual 5 ms for the GIL."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, 1e-4))
    try:
        yield
    finally:
        sys.setswitchinterval(usual)
