"""A recovery by simulation: many independent failures, each watched in short windows around the times asked for."""

import math

import numpy as np
from scipy.special import stdtrit

from survplan.markov.delay import percentiles_of
from survplan.markov.measures import BAND
from survplan.markov.queues import settling_services
from survplan.markov.stages import Stages
from survplan.model.arrays import Floats
from survplan.model.errors import InputError
from survplan.model.markov.transient import Transient
from survplan.runtime.progress import status

MOST_STEPS = 1e10
"""Events times queues, in all runs together: a few minutes."""
_DELAY_BINS = 600
_WINDOW = 0.04
"""A window reaches this share of its time to either side."""


def simulate(stages: Stages, times: Floats, runs: int, seed: int) -> tuple[Floats, Floats, float]:
    """Values, the half-widths of their 95 % confidence intervals, and the warm-up. ``times`` rise from 0.

    Row 0 is before the failure, then comes a row per time. Columns are ``MEASURES`` and then ``DELAYS``, whose
    percentiles have no interval.
    """
    warm_up = _settling_seconds(stages)
    windows = _windows(times, warm_up, 1e-6 / stages.service.max())
    _refuse_if_long(stages, windows, warm_up, runs)
    from survplan.markov.packet_kernel import simulate_run

    rng = np.random.default_rng(seed)
    room = stages.buffers * ~stages.down
    edges = np.geomspace(0.01 / stages.service.max(), 20 * warm_up, _DELAY_BINS)
    totals, counts = np.zeros((runs, len(windows), 5)), np.zeros((len(windows), _DELAY_BINS))
    network = (stages.service, room, stages.entering, stages.routing)
    for run in range(runs):
        changes = np.cumsum([0.0, *(rng.standard_exponential(len(stages.seconds)) * stages.seconds), math.inf])
        simulate_run(rng, *network, changes, windows, warm_up, edges, totals[run], counts)
        if run % 100 == 99:
            status(f"Simulated {run + 1:,} of {runs:,} failures")

    means = totals[:, :, :3] / np.diff(windows) / np.array([stages.offered, 1, 1])
    packets, waited = totals[:, :, 3], totals[:, :, 4]
    with np.errstate(invalid="ignore"):
        delay = waited.sum(axis=0) / packets.sum(axis=0)
        samples = np.dstack([means, delay + (waited - delay * packets) / packets.mean(axis=0)])
    tails = np.array([percentiles_of(edges, np.cumsum(row)) for row in counts])
    margins = stdtrit(runs - 1, 0.975) * samples.std(axis=0, ddof=1) / math.sqrt(runs)
    return np.hstack([samples.mean(axis=0), tails]), np.hstack([margins, tails * np.nan]), warm_up


def _settling_seconds(stages: Stages) -> float:
    """A generous time for the queues to forget their state, one after another and round any loop."""
    visits = np.maximum(stages.arrivals / stages.offered, 1.0) * (stages.arrivals > 0)
    seconds = visits * (10 + settling_services(stages.loads, stages.buffers)) / stages.service
    return float(seconds.sum(axis=1).max())


def _windows(times: Floats, warm_up: float, instant: float) -> Floats:
    """A long one that ends at the failure, and then one around each time. They do not overlap."""
    gaps = np.diff(times, prepend=0.0, append=math.inf)
    reach = np.min([_WINDOW * times, 0.45 * gaps[:-1], 0.45 * gaps[1:], np.full(len(times), warm_up / 4)], axis=0)
    around = np.column_stack([times - reach, times + reach])
    around[0, 1] = min(instant, 0.45 * gaps[1])
    return np.vstack([[-4 * warm_up, 0.0], around])


def _refuse_if_long(stages: Stages, windows: Floats, warm_up: float, runs: int) -> None:
    seconds = warm_up + np.diff(windows).sum() + np.minimum(windows[1:, 0] - windows[:-1, 1], warm_up).sum()
    events = runs * seconds * (stages.offered + np.minimum(stages.arrivals, stages.service).sum(axis=1).max())
    if events * len(stages.service) > MOST_STEPS or runs * len(windows) > 1e7:
        raise InputError(f"The simulation would take about {events:.1e} events. Use fewer runs, or method=space.")
    if windows[-1, 1] * max(stages.offered, stages.service.max()) > 1e13 or not (np.diff(windows) > 0).all():
        raise InputError("These times are too long or too close for the simulation's clock. Use method=time-space.")


def sampled_measures(times: Floats, values: Floats, margins: Floats, at: float) -> Transient:
    """The five measures of one column from ``simulate``.

    A point is outside the band only when noise cannot explain it, so tR errs on the early side.
    """
    m0, curve = float(values[0]), values[1:]
    distances, noise = np.abs(curve - m0), 2 * np.hypot(margins[1:], margins[0])
    beyond = np.nan_to_num(distances - np.maximum(BAND * abs(m0), noise))
    outside = np.flatnonzero(beyond > 0)
    recovered = 0.0 if np.isfinite(distances).any() else math.nan
    if len(outside):
        k = outside[-1]
        recovered = math.inf if k == len(times) - 1 else float(np.interp(0, -beyond[k : k + 2], times[k : k + 2]))
    peak = int(np.argmax(np.nan_to_num(distances - noise / 2, nan=-math.inf)))
    mr = float(curve[np.searchsorted(times, at)])
    return Transient(
        m0=m0, ma=float(curve[0]), mu=float(distances[peak]), mr=mr, tR=recovered, t_peak=float(times[peak])
    )
