"""The time until a chain is absorbed, for chains that are long and narrow, such as a packet's way through queues.

Their probability moves as a sharp wave, which a Krylov space follows only in short windows. Uniformisation takes a
sparse product per jump, whatever the shape.
"""

import numpy as np
from scipy.special import gammaln, xlogy

from survplan.markov.chain import Generator
from survplan.markov.transient import MOST_DENSE_STATES, course
from survplan.model.arrays import Floats

_MOST_JUMPS = 40_000
_LEFT_OVER = 1e-13
_CHECK_EVERY = 64


def absorbed_within(q: Generator, start: Floats, times: Floats) -> Floats:
    """The probability of being in the last state, which is absorbing, at each of these rising times."""
    rate = float(-q.diagonal().min())
    if len(start) > MOST_DENSE_STATES and rate > 0 and (by_jump := _by_jump(q, start, rate)) is not None:
        return np.array([_poisson_mean(by_jump, rate * t) for t in times])
    last = np.zeros((len(start), 1))
    last[-1] = 1.0
    return course(q, start, last, times[-1])(times)[:, 0]


def _by_jump(q: Generator, start: Floats, rate: float) -> Floats | None:
    """The last state's probability after 0, 1, 2 ... uniform jumps until all is absorbed; None if that is too many."""
    change, moving = (q.T / rate).tocsr(), q.diagonal() < 0
    state, reached = start, []
    for jump in range(_MOST_JUMPS):
        reached.append(state[-1])
        if jump % _CHECK_EVERY == 0:
            if state[moving].sum() <= _LEFT_OVER * state[-1]:
                return np.array(reached)
            state = np.where(state > 1e-100, state, 0.0)  # Subnormal numbers are slow.
        state = state + change @ state
    return None


def _poisson_mean(values: Floats, mean: float) -> float:
    """E[values[N]] for a Poisson N, where the last value holds for good."""
    spread = 9 * np.sqrt(mean) + 30
    if mean - spread > len(values):
        return float(values[-1])
    counts = np.arange(max(0, int(mean - spread)), int(mean + spread))
    weights = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
    return float((weights * values[np.minimum(counts, len(values) - 1)]).sum() / weights.sum())
