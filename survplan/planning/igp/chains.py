"""Chains of annealing, one on each core, that cool together."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from survplan.model.design import LARGEST_METRIC
from survplan.model.problem import SearchOptions
from survplan.planning.igp.flow_kernel import ABSENT, Whole, add_up
from survplan.planning.igp.routing import EcmpRouting
from survplan.planning.igp.search_kernel import anneal
from survplan.planning.igp.search_state import ChainState, Climate, Freedom, LoadPrices
from survplan.runtime.clock import Deadline, available_cores

MOVES_PER_STEP = 100
"""Of a work limit."""
_MOST_THREADS = 8
_SECONDS_PER_CALL = 0.03
_MOST_BYTES = 800e6
"""For all chains together."""


class Stint(NamedTuple):
    """What is left to spend: the time, and the moves of each chain."""

    deadline: Deadline
    moves: float

    @classmethod
    def of(cls, options: SearchOptions, deadline: Deadline) -> "Stint":
        return cls(deadline, options.work_limit * MOVES_PER_STEP if options.work_limit else math.inf)

    def share(self, part: float, most_moves: float = math.inf) -> "Stint":
        return Stint(self.deadline.within(self.deadline.remaining * part), min(self.moves * part, most_moves))


class MetricChain:
    """``value`` is the true value of its ``weight``, and ``guide`` the smooth one."""

    def __init__(self, routing: EcmpRouting, prices: LoadPrices, freedom: Freedom, weight: Whole, seed: int) -> None:
        self.routing, self.prices, self.freedom = routing, prices, freedom
        lanes, most_arcs = routing.shape[2], int(np.diff(routing.net.first).max()) + 6
        self.walk = ChainState(
            weight=weight.copy(),
            best=weight.copy(),
            record=np.full(2, np.inf),
            seed=np.random.default_rng(seed).integers(2**63, size=1, dtype=np.uint64),
            tables=np.zeros((2, math.prod(routing.shape))),
            moved=np.zeros(most_arcs, np.int64),
            before=np.zeros(most_arcs, np.int64),
            heaviest=np.argsort(-routing.sinks.volume.sum(axis=1), kind="stable"),
            affected=np.zeros(len(routing.sinks.node), np.int64),
            need=np.zeros(max(lanes, len(prices.stepped) + len(prices.routing))),
            top=np.zeros(lanes),
            heat=np.zeros(lanes),
        )
        self.value = self.guide = math.inf
        self.moves = self.routed = 0
        self._at_once = 4
        self.go_to(weight)

    @property
    def weight(self) -> Whole:
        return self.walk.weight

    @property
    def record(self) -> tuple[float, float]:
        """The value of its best weights, and how much they change."""
        return float(self.walk.record[0]), float(self.walk.record[1])

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for array in (*self.routing.trees, self.walk.tables))

    def go_to(self, weight: Whole) -> None:
        self.walk.weight[:] = np.where(self.freedom.fixed & (weight != ABSENT), self.freedom.given, weight)
        self.routing.follow(self.walk.weight, self.walk.tables[0])

    def forget(self) -> None:
        """Drop the record, as for other prices."""
        self.walk.record[:] = np.inf

    def run(self, climate: Climate, effort: Stint, *, timed: bool) -> None:
        """It values its weights even with no effort left. Unless ``timed``, the clock has no say in what it does."""
        left, routing = effort.moves, self.routing
        while True:
            clock, moves = Deadline(), 0 if effort.deadline.expired else math.ceil(min(left, self._at_once))
            if routing.crowded:
                self.go_to(self.weight)
            add_up(routing.trees, self.walk.tables[0])
            arrays = routing.net, routing.sinks, routing.rules, routing.trees, routing.work
            self.value, self.guide, routed = anneal(*arrays, self.prices, self.freedom, self.walk, climate, moves)
            left, self.moves, self.routed = left - moves, self.moves + moves, self.routed + routed
            if not timed:
                self._at_once = MOVES_PER_STEP
            elif moves:
                seconds = min(_SECONDS_PER_CALL, effort.deadline.remaining + 1e-3)
                self._at_once = max(1, min(4 * self._at_once, int(moves * seconds / (clock.elapsed + 1e-9))))
            if left <= 0 or effort.deadline.expired:
                return


def chains_for(options: SearchOptions, make: Callable[[int], MetricChain]) -> list[MetricChain]:
    """One for each core, as far as memory allows. ``make`` takes a seed."""
    seeds = np.random.default_rng(options.seed).integers(2**62, size=_MOST_THREADS).tolist()
    first = make(seeds[0])
    threads = 1 if options.work_limit else min(options.threads or available_cores(), int(_MOST_BYTES / first.bytes))
    return [first, *map(make, seeds[1:threads])]


def cooling(
    chains: Sequence[MetricChain], climate: Callable[[float], Climate], effort: Stint, stages: int, *, timed: bool
) -> Iterator[None]:
    """Anneal under the climates from 0 to 1, and pause after each stage. The caller may then change the chains."""
    with ThreadPoolExecutor(len(chains), "survplan") as pool:
        for stage in range(stages):
            now = climate(stage / max(stages - 1, 1))
            part = Stint(effort.share(1 / (stages - stage)).deadline, effort.moves / stages)
            try:
                for job in [pool.submit(chain.run, now, part, timed=timed) for chain in chains]:
                    job.result()
            finally:
                part.deadline.cancel()
            yield
            if effort.deadline.expired:
                return


def follow_the_leaders(chains: Sequence[MetricChain]) -> None:
    """The worse half of the chains go on from where the better half are."""
    ranked = sorted(chains, key=lambda chain: chain.guide)
    for leader, follower in zip(ranked[: len(chains) // 2], reversed(ranked), strict=False):
        follower.go_to(leader.weight)


def typical_metric(weight: Whole) -> float:
    usual = weight[weight < LARGEST_METRIC]
    return float(np.median(usual)) if len(usual) else 1.0


def largest_metric(given: Whole) -> int:
    """How far a few metrics must be able to rise, to keep traffic off their links while the others stay."""
    return int(min(max(20 * typical_metric(given), 2 * given[given < LARGEST_METRIC].max(initial=1)), LARGEST_METRIC))
