"""A network of queues as arrays over phases y and queues i, and its steady state in each phase."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import root

from survplan.markov import queues
from survplan.markov.traffic import fixed_point
from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.errors import InputError
from survplan.model.markov.queues import QueueNetwork

MEASURES = ("loss", "throughput", "number")
"""The share of the offered packets lost, the packets delivered per second, and the packets in the network."""


@dataclass(frozen=True, kw_only=True)
class Stages:
    """The last phase is the normal one. ``seconds`` has the mean lengths of the others."""

    service: Floats
    buffers: Indices
    seconds: tuple[float, ...]
    entering: Floats
    routing: Floats
    down: Bools

    @classmethod
    def of(cls, network: QueueNetwork) -> "Stages":
        ids, stages = [queue.id for queue in network.queues], network.stages()
        place = {name: i for i, name in enumerate(ids)}
        routing = np.zeros((len(stages), len(ids), len(ids)))
        for y, stage in enumerate(stages):
            for name, row in stage.routing.items():
                routing[y, place[name], [place[to] for to in row]] = list(row.values())
        return cls(
            service=np.array([queue.service_rate for queue in network.queues]),
            buffers=np.array([queue.buffer for queue in network.queues], dtype=np.int64),
            seconds=tuple(1 / phase.rate if phase.rate else math.inf for phase in network.phases),
            entering=np.array([[(stage.arrivals or {}).get(name, 0.0) for name in ids] for stage in stages], float),
            routing=routing,
            down=np.array([[name in stage.down for name in ids] for stage in stages]),
        )

    @property
    def offered(self) -> float:
        return float(self.entering[-1].sum())

    @cached_property
    def leaving(self) -> Floats:
        """``[y, i]``: the share of a queue's output that is delivered."""
        rest = 1 - self.routing.sum(axis=2)
        return np.where(rest > 1e-12, rest, 0.0)

    @cached_property
    def arrivals(self) -> Floats:
        """``[y, i]``: Γ_j = γ_j + Σ_i Γ_i (1 - b_i) r_ij. What flows into a dead queue is counted, and lost."""
        return np.array([self._traffic(y) for y in range(len(self.down))])

    @cached_property
    def loads(self) -> Floats:
        return self.arrivals / self.service

    @cached_property
    def blocking(self) -> Floats:
        return np.where(self.down, 1.0, queues.blocking(self.loads, self.buffers))

    @cached_property
    def steady(self) -> Floats:
        """``[y, measure]``, with the queues taken as independent."""
        lost = (self.arrivals * self.blocking).sum(axis=1)
        delivered = (self.arrivals * (1 - self.blocking) * self.leaving).sum(axis=1)
        held = np.where(self.down, 0.0, queues.mean_length(self.loads, self.buffers)).sum(axis=1)
        return np.column_stack([lost / self.offered, delivered, held])

    def _traffic(self, y: int) -> Floats:
        def step(rates: Floats) -> Floats:
            rates = np.maximum(rates, 0.0)
            passing = ~self.down[y] * (1 - queues.blocking(rates / self.service, self.buffers))
            return self.entering[y] + (rates * passing) @ self.routing[y]

        rates, converged = fixed_point(step, self.entering[y], self.offered)
        if not converged:  # Strong feedback makes plain steps crawl.
            rates = step(root(lambda x: step(x) - x, rates, tol=1e-14).x)
            if np.abs(step(rates) - rates).max() > 1e-9 * rates.max():
                raise InputError(f"The traffic equations of phase {y + 1} do not converge; weaken the routing's loops.")
        return rates
