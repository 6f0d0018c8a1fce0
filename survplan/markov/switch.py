"""Liu and Trivedi's switch: n trunks that carry calls, fail one by one and share a repairer."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from survplan.markov import erlang
from survplan.markov.chain import birth_death, generator
from survplan.markov.composite import composite_blocking, hierarchical_blocking
from survplan.markov.measures import column_of, five_measures, integral, log_times
from survplan.markov.transient import Course, course
from survplan.model.arrays import Floats
from survplan.model.markov.parameters import SwitchParameters
from survplan.model.markov.result import MarkovResult

_CURVE_POINTS = 201


def solve_switch(p: SwitchParameters) -> MarkovResult:
    """The performance, availability, composite and survivability chains."""
    load = p.arrival_rate / p.service_rate
    busy, good = erlang.occupancy(p.trunks, load), _good_trunks(p)
    composite, exact = composite_blocking(good, load, p.failure_rate / p.service_rate, p.repair_rate / p.service_rate)
    measures, series = _after_one_failure(p, busy)
    assumptions = ["Calls arrive as a Poisson stream, and all times are exponential. One repairer serves all trunks."]
    if not exact:
        assumptions.append(
            "The composite chain is too large, so composite_blocking is the hierarchical approximation. "
            "It holds when repair_rate is far below service_rate."
        )
    steady = {
        "blocking": float(busy[-1]),
        "unavailability": float(good[0]),
        "composite_blocking": composite,
        "hierarchical_blocking": hierarchical_blocking(good, load),
        "mean_capacity": erlang.mean_share(good),
        "percentiles": erlang.percentiles(good),
    }
    return MarkovResult(
        model="switch",
        measures={**steady, **measures, "knight": _knight(p, good)},
        parameters=asdict(p),
        assumptions=tuple(assumptions),
        series=series,
    )


def _good_trunks(p: SwitchParameters) -> Floats:
    """πA."""
    if p.failure_rate == 0:
        return np.append(np.zeros(p.trunks), 1.0)
    return erlang.occupancy(p.trunks, p.repair_rate / p.failure_rate)


def _knight(p: SwitchParameters, good: Floats) -> dict[str, Any]:
    """Knight's specification: a service level per number of good trunks, from the preferred one down.

    ``to_lower`` and ``to_higher`` are the level's row of the jump matrix.
    """
    levels, at_least = [], 0.0
    below = np.concatenate([[0.0], np.cumsum(good)])
    for i in range(p.trunks, -1, -1):
        at_least = min(at_least + float(good[i]), 1.0)
        down, up = i * p.failure_rate, p.repair_rate * (i < p.trunks)
        levels.append(
            {
                "trunks": i,
                "probability": float(good[i]),
                "at_least": at_least,
                "meets": bool(below[i] <= 1 - p.required),
                "to_lower": down / (down + up) if down else 0.0,
                "to_higher": up / (down + up) if up else 0.0,
            }
        )
    needed = math.ceil(4 * p.trunks / 5) if p.needed_trunks is None else p.needed_trunks
    level = levels[p.trunks - needed]
    return {"needed": needed, "probability": level["at_least"], "complies": level["meets"], "levels": levels}


def _blocking_course(p: SwitchParameters, calls: Floats, repair_rate: float) -> Course:
    """Pbk(t) on the rows of n - 1 and n good trunks. With no repair, only the first is needed."""
    n, ends = p.trunks, p.service_rate * np.arange(1, p.trunks + 1)
    jumps = birth_death(np.full(n - 1, p.arrival_rate), ends[:-1])
    size = 2 * n + 1 if repair_rate else n
    if repair_rate:
        jumps += [*birth_death(np.full(n, p.arrival_rate), ends, n), (np.arange(n), n + np.arange(n), repair_rate)]
    full = np.zeros((size, 1))
    full[[n - 1, -1]] = 1.0
    return course(generator(size, jumps), np.append(calls, np.zeros(size - n)), full)


def _after_one_failure(p: SwitchParameters, busy: Floats) -> tuple[dict[str, Any], dict[str, list[float]]]:
    m0, load = float(busy[-1]), p.arrival_rate / p.service_rate
    calls, dropped = erlang.after_trunk_failure(busy)
    repaired, left = (_blocking_course(p, calls, rate) for rate in (p.repair_rate, 0.0))
    five, five_left = (five_measures(column_of(c), log_times(c.first, c.last), m0, p.at) for c in (repaired, left))
    blocked = for_ever = math.inf
    if five.tR < math.inf:
        blocked = p.arrival_rate * integral(lambda times: column_of(repaired)(times) - m0, repaired.first, five.tR)
    if p.repair_rate:
        for_ever = erlang.excess_blocked(calls, [(p.trunks - 1, 1 / p.repair_rate)], p.trunks, load, p.service_rate)
    measures = {
        **five.to_dict(),
        "Nd": dropped,
        "Nb": blocked,
        "ELF": dropped + blocked,
        "Nb_infinite": for_ever,
        "ELF_infinite": dropped + for_ever,
        "without_repair": {**five_left.to_dict(), "limit": math.exp(erlang.log_blocking(p.trunks - 1, load)[-1])},
    }
    shown = max(1.5 * five.tR if five.tR < math.inf else 0.0, 1.5 * p.at, 5 / p.service_rate)
    times = np.linspace(0, shown, _CURVE_POINTS) if p.times is None else np.array(p.times)
    curves = {
        "seconds": times,
        "blocking": column_of(repaired)(times),
        "blocking_without_repair": column_of(left)(times),
    }
    return measures, {name: values.tolist() for name, values in curves.items()}
