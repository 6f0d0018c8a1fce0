"""P'bk: the long-run blocking of trunks that fail one by one and share one repairer."""

import numpy as np

from survplan.markov.chain import Jumps, birth_death, generator, gth, steady_state
from survplan.markov.erlang import log_blocking
from survplan.model.arrays import Floats

_MOST_DENSE_TRUNKS = 120
_MOST_STATES = 250_000


def hierarchical_blocking(good: Floats, load: float) -> float:
    """Σ πA(i) B(i, load), in O(n). It is close to P'bk when calls are much shorter than repairs."""
    return float(good @ np.exp(log_blocking(len(good) - 1, load)))


def composite_blocking(good: Floats, load: float, failure_rate: float, repair_rate: float) -> tuple[float, bool]:
    """Σ π(i, i) of the chain of i good and j busy trunks, and whether it is exact. ``good`` is πA, and rates are per
    holding time. Where even the levels that matter have too many states, the hierarchical form stands in.
    """
    if repair_rate < 1e-11 * (load + len(good)):  # Lost in rounding, and by then the hierarchical form is exact.
        return hierarchical_blocking(good, load), True
    if len(good) <= _MOST_DENSE_TRUNKS:
        return _level_by_level(good, load, failure_rate, repair_rate), True
    blocked = good * np.exp(log_blocking(len(good) - 1, load))
    matter = np.flatnonzero((good > 1e-14) | (blocked > 1e-12 * blocked.sum()))
    levels = range(matter[0], matter[-1] + 1)
    if len(levels) * levels.stop > _MOST_STATES:
        return hierarchical_blocking(good, load), False
    return _on_levels(levels, load, failure_rate, repair_rate), True


def _on_levels(levels: range, load: float, failure_rate: float, repair_rate: float) -> float:
    """The chain cut down to some levels, as a sparse system."""
    first = np.concatenate([[0], np.cumsum(np.array(levels) + 1)])
    jumps: list[Jumps] = []
    for place, i in enumerate(levels):
        busy = np.arange(i + 1)
        jumps += birth_death(np.full(i, load), busy[1:], first[place])
        if place:
            here, below = first[place] + busy, first[place - 1] + busy[:-1]
            jumps.append((here[:-1], below, (i - busy[:-1]) * failure_rate))
            jumps += [(here[1:], below, busy[1:] * failure_rate), (below, here[:-1], repair_rate)]
    return float(steady_state(generator(first[-1], jumps))[first[1:] - 1].sum())


def _level_by_level(good: Floats, load: float, failure_rate: float, repair_rate: float) -> float:
    """The whole chain, in O(n⁴).

    Going up, each level i is solved with the excursions below it folded in. Going down, that gives the calls on each
    level, whose total is known to be πA(i). So rare levels are as accurate as common ones.
    """
    returns: list[Floats] = []
    rates = np.zeros((1, 1))
    for i in range(1, len(good)):
        np.fill_diagonal(rates, 0.0)
        until_repair = _stochastic(np.linalg.inv(np.diag(rates.sum(axis=1) + repair_rate) - rates))
        busy = np.arange(i + 1.0)
        fails = (np.eye(i + 1, i) * (i - busy)[:, None] + np.eye(i + 1, i, -1) * busy[:, None]) / i
        returns.append(fails @ until_repair)
        rates = np.eye(i + 1, k=1) * load + np.eye(i + 1, k=-1) * busy[:, None]
        rates[:, :i] += i * failure_rate * returns[-1]
    calls = gth(rates)
    blocking = good[-1] * calls[-1]
    for i in reversed(range(len(returns))):
        calls = calls @ returns[i]
        blocking += good[i] * calls[-1]
    return float(blocking)


def _stochastic(matrix: Floats) -> Floats:
    return matrix / matrix.sum(axis=1, keepdims=True)
