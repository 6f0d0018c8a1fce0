"""From a curve M(t) to m0, ma, mu, mr and tR. Curves need not be monotone, so a grid brackets and a search refines."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from survplan.model.arrays import Floats
from survplan.model.markov.transient import Transient

Curve = Callable[[Floats], Floats]
BAND = 0.01
"""A measure has recovered once it stays within this share of m0."""
NARROWEST_BAND = 1e-9
_POINTS_PER_DECADE = 24


def log_times(first: float, last: float, points: int | None = None) -> Floats:
    """0, and then times from ``first`` to ``last`` in equal ratios."""
    points = points or 2 + math.ceil(_POINTS_PER_DECADE * math.log10(last / first))
    return np.concatenate([[0.0], np.geomspace(first, last, points)])


def column_of(curves: Curve, column: int = 0) -> Curve:
    """One of several curves that are computed side by side."""
    return lambda times: curves(times)[:, column]


def five_measures(
    curve: Curve, times: Floats, m0: float, at: float, *, floor: float = NARROWEST_BAND, values: Floats | None = None
) -> Transient:
    """``times`` start at 0 and end where the curve has settled; ``values`` are the curve there, if already known.

    The band of tR is 1 % of m0, and at least ``floor``.
    """
    values = curve(times) if values is None else values
    ma, mr = float(values[0]), float(curve(np.array([at]))[0])
    defined = np.isfinite(values - m0)
    if not defined.any():
        return Transient(m0=m0, ma=ma, mu=math.nan, mr=mr, tR=math.nan, t_peak=math.nan)

    def distance(t: float) -> float:
        return abs(float(curve(np.array([t]))[0]) - m0)

    times, distances = times[defined], np.abs(values[defined] - m0)
    distances[distances < 1e-12 * abs(m0)] = 0.0  # Rounding noise has no peak.
    t_peak, mu = _peak(distance, times, distances)
    place = np.searchsorted(times, t_peak)
    times, distances = np.insert(times, place, t_peak), np.insert(distances, place, mu)
    recovered = _last_crossing(distance, times, distances, max(BAND * abs(m0), floor))
    return Transient(m0=m0, ma=ma, mu=mu, mr=mr, tR=recovered, t_peak=t_peak)


def _peak(distance: Callable[[float], float], times: Floats, distances: Floats) -> tuple[float, float]:
    """On a plateau, the earliest time that is within rounding of the peak."""
    top = distances.max()
    near = np.flatnonzero(distances >= top * (1 - 1e-9))
    best = int(near[0])
    if best == 0 or len(near) > 2 or best == len(times) - 1:
        return float(times[best]), float(top)
    low, high = times[best - 1], times[best + 1]
    found = minimize_scalar(lambda t: -distance(t), bounds=(low, high), options={"xatol": 1e-6 * high})
    return (float(found.x), float(-found.fun)) if -found.fun > top else (float(times[best]), float(top))


def _last_crossing(distance: Callable[[float], float], times: Floats, distances: Floats, band: float) -> float:
    outside = np.flatnonzero(distances > band)
    if not len(outside):
        return 0.0
    if outside[-1] == len(times) - 1:
        return math.inf
    low, high = times[outside[-1]], times[outside[-1] + 1]
    if not distance(low) > band > distance(high):  # Rounding has put a grid point on the edge of the band.
        return float(high)
    return float(brentq(lambda t: distance(t) - band, low, high, xtol=1e-10 * high))


def integral(curve: Curve, first: float, until: float) -> float:
    """The area under a curve from 0 to ``until``, by Gauss-Legendre on panels that grow from ``first``."""
    if until <= 0:
        return 0.0
    first = min(first, until / 2)
    edges = log_times(first, until, 2 + math.ceil(5 * math.log10(until / first)))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    times = edges[:-1, None] + half * (nodes + 1)
    return float((curve(times.ravel()).reshape(times.shape) * half * weights).sum())
