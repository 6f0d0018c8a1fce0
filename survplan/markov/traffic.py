"""The steady state of packets on fixed paths through M/M/1/K queues, each queue taken as independent."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.markov.queues import blocking, mean_services
from survplan.model.arrays import Floats

Hops = NDArray[np.intp]
_TOLERANCE = 1e-12
_MOST_ROUNDS = 1000
_LEAST_LOAD = 1e-6
"""A class is taken to add at least this, as the difference of two losses would drown in rounding."""


class SteadyTraffic(NamedTuple):
    """Per queue, the rate that arrives and the share turned away. Per path, the shares lost and delivered."""

    arrivals: Floats
    blocking: Floats
    lost: Floats
    delivered: Floats
    seconds: Floats
    converged: bool


def hop_table(paths: Sequence[Sequence[int]], filler: int) -> Hops:
    """A column per path and a row per hop. Short paths end in ``filler``, which stands for no queue."""
    sizes = np.fromiter(map(len, paths), np.intp, len(paths))
    table = np.full((len(paths), sizes.max(initial=1)), filler, dtype=np.intp)
    table[np.arange(table.shape[1]) < sizes[:, None]] = np.fromiter(chain.from_iterable(paths), np.intp)
    return table.T.copy()


def fixed_point(step: Callable[[Floats], Floats], arrivals: Floats, total: float) -> tuple[Floats, bool]:
    """Solve traffic equations to 1e-12 of the total rate. Steps are damped once plain ones stop gaining fast."""
    damping, last_change = 1.0, np.inf
    for _ in range(_MOST_ROUNDS):
        change = step(arrivals) - arrivals
        size = np.abs(change).max(initial=0.0)
        if size <= _TOLERANCE * total:
            return arrivals + change, True
        if size > last_change / 2:
            damping = min(damping, 0.5) if size < last_change else max(damping / 2, 0.05)
        arrivals, last_change = arrivals + damping * change, size
    return arrivals, False


def loads(arrivals: Floats, service_rates: Floats) -> Floats:
    """Arrivals over service. A queue that serves nothing is infinitely loaded, so it blocks everything."""
    return np.divide(arrivals, service_rates, out=np.full(len(arrivals), np.inf), where=service_rates > 0)


def blocking_behind(ahead: Floats, load: Floats, buffer: int) -> Floats:
    """For a class that the load ``ahead`` pushes out of a full queue: what both lose, less what that loses alone."""
    own, serves = np.maximum(load, _LEAST_LOAD), np.isfinite(load)
    with np.errstate(invalid="ignore"):
        added = (ahead + own) * blocking(ahead + own, buffer) - ahead * blocking(ahead, buffer)
        return np.where(serves, (added / own).clip(0, 1), 1.0)


def prioritised_traffic(
    hops: Hops, offered: Floats, rank: Hops, service_rates: Floats, buffer: int, latency: Floats
) -> SteadyTraffic:
    """``steady_traffic`` where each path has a rank. A queue takes no notice of the ranks after a packet's own."""
    if not rank.any():
        return steady_traffic(hops, offered, service_rates, buffer, latency)
    ahead, per_path, converged = np.zeros(len(service_rates)), np.empty((3, len(offered))), True
    for paths in (np.flatnonzero(rank == own) for own in np.unique(rank)):
        found = steady_traffic(hops[:, paths], offered[paths], service_rates, buffer, latency, ahead)
        ahead, converged = ahead + found.arrivals, converged and found.converged
        per_path[:, paths] = found.lost, found.delivered, found.seconds
    lost, delivered, seconds = per_path
    return SteadyTraffic(ahead, blocking(loads(ahead, service_rates), buffer), lost, delivered, seconds, converged)


def steady_traffic(
    hops: Hops, offered: Floats, service_rates: Floats, buffer: int, latency: Floats, ahead: Floats | None = None
) -> SteadyTraffic:
    """Γ_e = Σ over paths of the offered rate × Π (1 - b) over the queues before e.

    The filler of ``hops`` is the number of queues. Each round takes O(paths × longest path). ``ahead`` is the rate
    that arrives at each queue with a higher priority.
    """
    count = len(service_rates)

    def turned_away(rates: Floats) -> Floats:
        load = loads(rates, service_rates)
        return blocking(load, buffer) if ahead is None else blocking_behind(loads(ahead, service_rates), load, buffer)

    def arriving(passing: Floats) -> Floats:
        passing, flow, total = np.append(passing, 1.0), offered, np.zeros(count + 1)
        for queues in hops:
            total += np.bincount(queues, flow, count + 1)
            flow = flow * passing[queues]
        return total[:-1]

    arrivals, converged = fixed_point(
        lambda rates: arriving(1 - turned_away(rates)),
        arriving((service_rates > 0).astype(float)),
        float(offered.sum()),
    )
    load, blocked = loads(arrivals if ahead is None else arrivals + ahead, service_rates), turned_away(arrivals)
    with np.errstate(divide="ignore"):
        log_passing = np.append(np.log1p(-blocked), 0.0)[hops].sum(axis=0)
        stay = np.where(service_rates > 0, mean_services(load, buffer) / service_rates + latency, 0.0)
    seconds = np.append(stay, 0.0)[hops].sum(axis=0)
    return SteadyTraffic(arrivals, blocked, 0.0 - np.expm1(log_passing), np.exp(log_passing), seconds, converged)
