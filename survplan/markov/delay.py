"""The delay of delivered packets, by decomposition: a packet that finds k others in a queue stays k + 1 services."""

import numpy as np

from survplan.markov import queues
from survplan.markov.absorption import absorbed_within
from survplan.markov.chain import Jumps, generator
from survplan.markov.phased import mix
from survplan.markov.stages import Stages
from survplan.model.arrays import Floats

PERCENTILES = (50, 90, 95, 99)
DELAYS = ("delay", *(f"delay_p{percent}" for percent in PERCENTILES))
_GRID_POINTS = 800


def percentiles_of(grid: Floats, cdf: Floats) -> list[float]:
    """``PERCENTILES`` of a distribution function on a grid of delays, which need not reach 1; NaN if it is all 0."""
    if not cdf[-1] > 0:
        return [np.nan] * len(PERCENTILES)
    return np.interp(np.array(PERCENTILES) / 100 * cdf[-1], np.maximum.accumulate(cdf), grid).tolist()


class Delays:
    """Each phase has a steady distribution, and they mix in proportion to the packets that they deliver."""

    def __init__(self, stages: Stages) -> None:
        self._delivered = stages.steady[:, 1]
        self._means = np.array([_mean(stages, y) for y in range(len(stages.down))])
        known = self._means[np.isfinite(self._means)]
        shortest, longest = (known.min(), known.max()) if len(known) else (1.0, 1.0)
        self._grid = np.geomspace(min(shortest / 20, 0.1 / stages.service.max()), 200 * longest, _GRID_POINTS)
        self._cdf = np.array([_delivered_within(stages, y, self._grid) for y in range(len(stages.down))])

    def __call__(self, shares: Floats) -> Floats:
        """From a row of P(y) per time, a row of ``DELAYS``."""
        tails = [percentiles_of(self._grid, cdf) for cdf in shares @ self._cdf]
        return np.column_stack([mix(shares, self._means, self._delivered), tails])


def _mean(stages: Stages, y: int) -> float:
    """Σ Γ_i d_i W_i over the delivered rate, where d_i is the chance that a packet that reaches i is delivered."""
    passing = 1 - stages.blocking[y]
    delivered = np.linalg.solve(
        np.eye(len(passing)) - passing[:, None] * stages.routing[y], passing * stages.leaving[y]
    )
    stay = queues.mean_services(stages.loads[y], stages.buffers) / stages.service
    return float(stages.arrivals[y] * delivered @ stay / stages.steady[y, 1]) if stages.steady[y, 1] > 0 else np.nan


def _delivered_within(stages: Stages, y: int, grid: Floats) -> Floats:
    """The share of the offered packets delivered within each delay, from a chain that follows one packet.

    Its state is the packet's queue and the number ahead of it; the last two states are lost and delivered.
    """
    first = np.concatenate([[0], np.cumsum(stages.buffers)])
    size = int(first[-1]) + 2
    joining = np.zeros((len(stages.buffers), size))
    joining[:, -2] = stages.blocking[y]
    for i in np.flatnonzero(~stages.down[y]).tolist():
        joining[i, first[i] : first[i + 1]] = queues.lengths(stages.loads[y, i], int(stages.buffers[i]))[:-1]
    jumps: list[Jumps] = []
    for i, rate in enumerate(stages.service):
        waiting, after = np.arange(first[i] + 1, first[i + 1]), stages.routing[y, i] @ joining
        after[-1] = stages.leaving[y, i]
        likely = np.flatnonzero(after > 1e-12)
        jumps += [(waiting, waiting - 1, rate), (first[i], likely, rate * after[likely])]
    start = stages.entering[y] @ joining / stages.offered
    return absorbed_within(generator(size, jumps), start, grid)
