"""A group of trunks that blocks calls when all are busy. Everything here takes O(n) for n trunks."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import brentq

from survplan.markov.chain import product_form
from survplan.model.arrays import Floats


def occupancy(trunks: int, load: float) -> Floats:
    """P(j) ∝ load^j / j! for j up to ``trunks``: busy trunks, or good ones where ``load`` is repair over failure."""
    return product_form(load / np.arange(1, trunks + 1))


def log_blocking(trunks: int, load: float) -> Floats:
    """log B(k, load) for k = 0 to ``trunks``, where ``load`` is above 0."""
    logs = np.concatenate([[0.0], np.cumsum(np.log(load / np.arange(1, trunks + 1)))])
    return logs - np.logaddexp.accumulate(logs)


def offered_load(trunks: int, blocking: float) -> float:
    """The load in erlangs at which ``trunks`` block this share of the calls."""
    if trunks == 0:
        return 0.0
    target = math.log(blocking)
    low, high = target, math.log(2 * trunks / (1 - blocking))
    return math.exp(brentq(lambda x: log_blocking(trunks, math.exp(x))[-1] - target, low - 1, high, xtol=1e-14))


def after_trunk_failure(busy: Floats) -> tuple[Floats, float]:
    """The calls on the other trunks just after one fails, and Nd, the chance that it carried a call."""
    trunks = len(busy) - 1
    on_failed = busy * np.arange(trunks + 1) / trunks
    return busy[:-1] * np.arange(trunks, 0, -1) / trunks + on_failed[1:], float(on_failed.sum())


def excess_blocked(
    start: Floats, phases: Sequence[tuple[int, float]], trunks: int, load: float, service_rate: float
) -> float:
    """Nb = λ ∫ (Pbk(t) - m0) dt over all time, exactly.

    The calls start as ``start``, pass through ``phases`` of (trunks, mean seconds) with never fewer trunks than
    before, and end on ``trunks``. The last term is what the calls then in progress still cost, or save.
    """
    logs = log_blocking(trunks, load)
    m0, blocked, calls = math.exp(logs[-1]), 0.0, start
    for size, seconds in phases:
        if seconds > 0:
            calls = _at_phase_end(_padded(calls, size), load, 1 / (seconds * service_rate))
            blocked += load * service_rate * seconds * (calls[-1] - m0)
    still_to_block = np.concatenate([[0.0], np.cumsum(np.exp(logs[-1] - logs[:-1]))])
    return float(blocked + (_padded(calls, trunks) - occupancy(trunks, load)) @ still_to_block)


def _padded(calls: Floats, trunks: int) -> Floats:
    return np.concatenate([calls, np.zeros(trunks + 1 - len(calls))])


def _at_phase_end(calls: Floats, load: float, rate: float) -> Floats:
    """θz with z(θI - Q) = calls, in units of the holding time. It is also the mean distribution during the phase."""
    trunks = len(calls) - 1
    if trunks == 0 or rate < 1e-13 * (load + trunks):
        return occupancy(trunks, load)
    deaths = np.arange(trunks + 1.0)
    births = np.where(deaths < trunks, load, 0.0)
    ending = solve_banded((1, 1), np.array([-deaths, rate + births + deaths, -births]), calls)
    return ending / ending.sum()


def mean_share(good: Floats) -> float:
    """E[N]: the expected share of the trunks that work, from the distribution of their number."""
    return float(good @ np.linspace(0, 1, len(good)))


def percentiles(good: Floats) -> dict[str, float]:
    """Nr by r: the probability that no more than r % of the trunks work."""
    return {str(r): float(good[: (len(good) - 1) * r // 100 + 1].sum()) for r in (0, 20, 40, 60, 80, 90, 99)}
