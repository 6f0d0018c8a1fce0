"""P'bk: the long-run blocking of trunks that fail one by one and share one repairer."""

import numpy as np

from survplan.markov.chain import Floats, gth
from survplan.markov.erlang import log_blocking


def hierarchical_blocking(good: Floats, load: float) -> float:
    """Σ πA(i) B(i, load), in O(n). It is close to P'bk when calls are much shorter than repairs."""
    return float(good @ np.exp(log_blocking(len(good) - 1, load)))


def composite_blocking(good: Floats, load: float, failure_rate: float, repair_rate: float) -> float:
    """Σ π(i, i) of the chain of i good and j busy trunks, in O(n⁴). Rates are per holding time; ``good`` is πA.

    Going up, each level i is solved with the excursions below it folded in. Going down, that gives the calls on each
    level, whose total is known to be πA(i). So rare levels are as accurate as common ones.
    """
    if repair_rate < 1e-11 * (load + len(good)):  # Lost in rounding, and by then the hierarchical form is exact.
        return hierarchical_blocking(good, load)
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
