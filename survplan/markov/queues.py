"""The M/M/1/K queue, where K counts the packet in service. The closed forms hold at any load, 0 and 1 included."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtrc

from survplan.markov.chain import product_form
from survplan.model.arrays import Floats


def lengths(load: float, buffer: int) -> Floats:
    """P(k) ∝ load^k for k up to ``buffer``."""
    return product_form(np.full(buffer, load))


def blocking(load: Floats, buffer: ArrayLike) -> Floats:
    """P(K), for loads from 0 to infinity."""
    size = np.asarray(buffer, dtype=float)
    with np.errstate(all="ignore"):
        x = np.log(load)
        full = np.expm1(-np.abs(x)) / np.expm1(-(size + 1) * np.abs(x)) * np.exp(size * np.minimum(x, 0))
    return np.where(x == 0, 1 / (size + 1), full)


def mean_length(load: Floats, buffer: ArrayLike) -> Floats:
    """Σ k P(k). Near a load of 1 the closed form cancels, and its series takes over."""
    size = np.asarray(buffer, dtype=float)
    with np.errstate(all="ignore"):
        x = np.log(load)
        closed = 1 / np.expm1(-x) - (size + 1) / np.expm1(-(size + 1) * x)
        return np.where(np.abs(x) * (size + 1) < 1e-3, size / 2 + x * size * (size + 2) / 12, closed)


def mean_services(load: Floats, buffer: ArrayLike) -> Floats:
    """Service times that an accepted packet stays for: its own, and those of the at most K - 1 that it finds."""
    return 1 + mean_length(load, np.asarray(buffer) - 1)


def settling_services(load: Floats, buffer: ArrayLike) -> Floats:
    """About how many service times a queue takes to forget its state: K² at a load near 1, and fewer elsewhere."""
    size = np.asarray(buffer, dtype=float)
    with np.errstate(all="ignore"):
        return np.fmin((size + 1) ** 2, size / np.abs(1 - load) + 4 / (1 - np.sqrt(load)) ** 2)


def excess_loss(packet_rate: float, load: float, buffer: int, outage_seconds: float) -> float:
    """EELO: the extra packets lost when service stops for an exponential time of this mean.

        λ t Σ_{k<K} P(k) q^(K-k),  q = λt / (λt + 1)

    The sum is geometric, and is taken in logarithms.
    """
    arrivals = packet_rate * outage_seconds
    if arrivals <= 0:
        return 0.0
    log_q, log_load = -math.log1p(1 / arrivals), math.log(load)
    if log_load > 0:  # Count from the full end, where the probability is.
        share = log_q - log_load + _log_geometric(log_q - log_load, buffer) - _log_geometric(-log_load, buffer + 1)
    else:
        share = buffer * log_q + _log_geometric(log_load - log_q, buffer) - _log_geometric(log_load, buffer + 1)
    return arrivals * math.exp(share)


def _log_geometric(x: float, terms: int) -> float:
    """log Σ e^(kx) over k < terms."""
    if x == 0:
        return math.log(terms)
    return (terms - 1) * max(x, 0) + math.log(math.expm1(-terms * abs(x)) / math.expm1(-abs(x)))


def excess_loss_fixed(packet_rate: float, load: float, buffer: int, outage_seconds: float) -> float:
    """EELO for an outage of fixed length: Σ_{k<K} P(k) E[max(0, X - (K - k))], for X Poisson arrivals."""
    arrivals, room = packet_rate * outage_seconds, np.arange(buffer, 0, -1)
    overflow = arrivals * pdtrc(room - 1, arrivals) - room * pdtrc(room, arrivals)
    return float(lengths(load, buffer)[:-1] @ np.maximum(overflow, 0.0))
