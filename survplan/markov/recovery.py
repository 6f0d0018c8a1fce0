"""Heegaard and Trivedi's phased recovery of a network of queues, by any of four methods."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from survplan.markov.delay import DELAYS, Delays
from survplan.markov.exact import solve_exact
from survplan.markov.measures import NARROWEST_BAND, Curve, column_of, five_measures, log_times
from survplan.markov.phased import Phases
from survplan.markov.simulation import sampled_measures, simulate
from survplan.markov.space import queue_course
from survplan.markov.stages import MEASURES, Stages
from survplan.model.arrays import Floats
from survplan.model.markov.parameters import FOUR_NODE_PARAMETERS, RecoveryParameters
from survplan.model.markov.queues import QueueNetwork
from survplan.model.markov.result import MarkovResult

_CURVE_POINTS, _SIMULATED_POINTS = 120, 40
_INDEPENDENT = "The queues are taken as independent, each with Poisson arrivals at its phase's steady rate."
_DELAY = "Delay is that of delivered packets, from each phase's steady state with the queues taken as independent."


class RecoveryCurves(NamedTuple):
    """Curves side by side from ``first`` until they settle at ``last``, and their values before the failure."""

    curves: Curve
    m0: Floats
    first: float
    last: float
    facts: Mapping[str, float]
    assumptions: tuple[str, ...]


class RecoveryFigures(NamedTuple):
    measures: dict[str, Any]
    series: dict[str, Floats]
    assumptions: tuple[str, ...]


def solve_recovery(p: RecoveryParameters) -> MarkovResult:
    network = p.network()
    stages = Stages.of(network)
    found = _by_simulation(stages, p) if p.method == "simulate" else _by_analysis(stages, p)
    unused = FOUR_NODE_PARAMETERS if p.queues else ("queues",)
    return MarkovResult(
        model="recovery",
        measures={**found.measures, **_phase_by_phase(network, stages)},
        parameters={name: value for name, value in asdict(p).items() if name not in unused},
        assumptions=(
            "Arrivals are Poisson and all times exponential. A packet that meets a full or dead queue is lost.",
            "The packets inside a queue when it fails are not part of the loss curve.",
            *found.assumptions,
        ),
        series={name: values.tolist() for name, values in found.series.items()},
    )


def _exact(stages: Stages, _phases: Phases) -> RecoveryCurves:
    course, m0, facts = solve_exact(stages)
    return RecoveryCurves(course, m0, course.first, course.last, facts, ())


def _space(stages: Stages, _phases: Phases) -> RecoveryCurves:
    chains = [
        queue_course(
            stages.arrivals[:, i], stages.down[:, i].tolist(), rate, buffer, stages.seconds, stages.leaving[:, i]
        )
        for i, (rate, buffer) in enumerate(zip(stages.service, stages.buffers.tolist(), strict=True))
    ]
    first, last = min(chain.first for chain in chains), max(chain.last for chain in chains)
    per_offered = np.array([1 / stages.offered, 1, 1])
    return RecoveryCurves(
        lambda times: per_offered * sum(chain(times) for chain in chains),
        stages.steady[-1],
        first,
        last,
        {},
        (_INDEPENDENT,),
    )


def _time_space(stages: Stages, phases: Phases) -> RecoveryCurves:
    shares = phases.probabilities
    assumptions = (_INDEPENDENT, "They are taken to settle at once in each phase, so the first instants are missed.")
    return RecoveryCurves(
        lambda times: shares(times) @ stages.steady, stages.steady[-1], shares.first, shares.last, {}, assumptions
    )


_METHODS: dict[str, Callable[[Stages, Phases], RecoveryCurves]] = {
    "exact": _exact,
    "space": _space,
    "time-space": _time_space,
}


def _by_analysis(stages: Stages, p: RecoveryParameters) -> RecoveryFigures:
    phases = Phases(stages.seconds)
    packets = _METHODS[p.method](stages, phases)
    delays, shares = Delays(stages), phases.probabilities
    normal = delays(np.eye(len(stages.down))[-1:])[0]
    waits = RecoveryCurves(lambda times: delays(shares(times)), normal, shares.first, shares.last, {}, (_DELAY,))
    times = _shown_times(stages, p, _CURVE_POINTS) if p.times is None else np.array(p.times)
    found = RecoveryFigures({}, {"seconds": times}, packets.assumptions + waits.assumptions)
    for names, solution in ((MEASURES, packets), (DELAYS, waits)):
        grid = log_times(solution.first, solution.last)
        on_grid, shown = solution.curves(grid), solution.curves(times)
        for column, name in enumerate(names):
            curve, floor = column_of(solution.curves, column), NARROWEST_BAND * (name not in DELAYS)
            five = five_measures(curve, grid, float(solution.m0[column]), p.at, floor=floor, values=on_grid[:, column])
            found.measures[name], found.series[name] = five.to_dict(), shown[:, column]
    found.measures.update(packets.facts)
    return found


def _shown_times(stages: Stages, p: RecoveryParameters, points: int) -> Floats:
    lengths = [seconds for seconds in stages.seconds if seconds < math.inf]
    last = max(10 * sum(lengths), p.at, 100 / stages.service.min())
    return log_times(min([1 / stages.service.max(), *(seconds / 10 for seconds in lengths)]), last, points)


def _by_simulation(stages: Stages, p: RecoveryParameters) -> RecoveryFigures:
    asked = _shown_times(stages, p, _SIMULATED_POINTS) if p.times is None else np.array(p.times)
    if p.times is None:
        asked = asked[~np.isclose(asked, p.at, rtol=0.05, atol=0)]
    times = np.unique([0.0, p.at, *asked])
    values, margins, warm_up = simulate(stages, times, p.runs, p.seed)
    assumption = (
        f"{p.runs:,} simulated failures, each watched in short windows after {warm_up:.3g} s of warm-up. A margin is "
        "half a 95 % confidence interval. tR is the last time that the noise lets a change be seen, so it errs early."
    )
    found = RecoveryFigures({}, {"seconds": times}, (assumption,))
    for column, name in enumerate((*MEASURES, *DELAYS)):
        found.series[name] = values[1:, column]
        # A percentile is taken to be twice as uncertain as the mean delay, in proportion.
        relative = 2 * margins[:, len(MEASURES)] / values[:, len(MEASURES)]
        margin = relative * values[:, column] if name in DELAYS[1:] else margins[:, column]
        found.measures[name] = sampled_measures(times, values[:, column], margin, p.at).to_dict()
        if name not in DELAYS[1:]:
            found.series[f"{name}_margin"] = margin[1:]
            rows = {"m0": 0, "ma": 1, "mr": 1 + int(np.searchsorted(times, p.at))}
            found.measures[name]["margins"] = {key: float(margin[row]) for key, row in rows.items()}
    return found


def _phase_by_phase(network: QueueNetwork, stages: Stages) -> dict[str, Any]:
    """The decomposed steady state of each phase, and the packets that a failure costs by that reckoning."""
    ids = [queue.id for queue in network.queues]
    phases = [
        {
            "id": stage.id,
            **dict(zip(MEASURES, stages.steady[y].tolist(), strict=True)),
            "arrival_rates": dict(zip(ids, (stages.arrivals[y] * ~stages.down[y]).tolist(), strict=True)),
            "rate_into_dead_queues": float(stages.arrivals[y] @ stages.down[y]),
        }
        for y, stage in enumerate(network.stages())
    ]
    excess = 0.0
    for more, seconds in zip((stages.steady[:-1, 0] - stages.steady[-1, 0]).tolist(), stages.seconds, strict=True):
        excess += stages.offered * more * seconds if more > 0 else 0.0
        if seconds == math.inf:
            break
    return {"excess_packets": excess, "phases": phases}
