"""Simulates demand matrices against a fixed plan, and says how far each figure can be trusted."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from survplan.evaluation.liew_lu.policies import policy_of
from survplan.evaluation.other_volumes import OtherVolumes
from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE, Design
from survplan.model.evaluation.settings import DEFAULT_SAMPLES, EvaluationSettings, Spread
from survplan.model.problem import MEASURES, Goal, Layer, goals_of
from survplan.model.results.measures import Table
from survplan.model.results.uncertainty import Chance, MeasureSpread, UncertainDemand
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import notice, status

QUANTILES = (5, 25, 50, 75, 95)
_LAYERS: tuple[Layer, ...] = ("S", "P")
_OUTSIDE = 0.025
"""The chance on each side of an interval."""


class _Sample(NamedTuple):
    """One matrix: its total volume, the value of each goal under it, and the links that it overloads."""

    total: float
    values: list[float]
    overloaded: list[str]


def uncertain_demand(design: Design, spread: Spread, settings: EvaluationSettings) -> UncertainDemand:
    """The plan's measures, and the chance that each target holds, over matrices drawn around the network's own."""
    policy = policy_of(design.problem, settings.policy)
    measures = [Goal(name=f"{on}.{name}", measure=name, value=0.0, on=on) for on in _LAYERS for name in MEASURES]
    goals = sorted(goals_of(design.problem), key=lambda goal: goal.value)
    simulation, volume = OtherVolumes(design, policy), np.array([demand.volume for demand in design.network.demands])
    nominal = simulation.values(np.ones(len(volume)), measures)[0]
    draws = _factors(spread, settings, len(volume))
    samples = [_Sample(float(volume @ factors), *simulation.values(factors, [*measures, *goals])) for factors in draws]

    n, overloaded = len(samples), [bool(sample.overloaded) for sample in samples]
    of_measures, of_goals = np.split(np.array([sample.values for sample in samples]).T, [len(measures)])
    links = Counter(link for sample in samples for link in sample.overloaded)
    table: dict[str, list[Any]] = {"total_demand": [sample.total for sample in samples], "overloaded": overloaded}
    table |= {measure.name: values.tolist() for measure, values in zip(measures, of_measures, strict=True)}
    return UncertainDemand(
        spread=float(spread.demand_spread or 0.0),
        common=float(spread.common_spread or 0.0),
        seed=settings.seed,
        policy=policy,
        overload={**_chance(sum(overloaded), n), "links": {link: seen / n for link, seen in links.most_common()}},
        measures={
            measure.name: _summary(forecast, values)
            for measure, forecast, values in zip(measures, nominal, of_measures, strict=True)
        },
        targets={
            goal.name: {"target": goal.value, **_chance(int((values >= goal.value * (1 - 10 * TOLERANCE)).sum()), n)}
            for goal, values in zip(goals, of_goals, strict=True)
        },
        sample_table=Table("sample", [str(i + 1) for i in range(n)], table),
    )


def _factors(spread: Spread, settings: EvaluationSettings, n_demands: int) -> Iterator[Floats]:
    """For each matrix, a factor per demand. A number of samples that is given has no clock.

    A run that is cut short has the first samples of a whole one, and at least two.
    """
    wanted, rng = spread.demand_samples or DEFAULT_SAMPLES, np.random.default_rng(settings.seed)
    deadline = Deadline(math.inf if spread.demand_samples else settings.seconds)
    for n in range(wanted):
        if n >= 2 and deadline.expired:
            notice(f"Only {n:,} of {wanted:,} demand matrices were simulated in time; --demand-samples sets a number.")
            return
        status(f"Simulating demand: matrix {n + 1:,} of {wanted:,}")
        yield _lognormal(rng, spread.demand_spread or 0.0, n_demands) * _lognormal(rng, spread.common_spread or 0.0, 1)


def _lognormal(rng: np.random.Generator, deviation: float, n: int) -> Floats:
    """With mean 1 and that standard deviation."""
    variance = math.log1p(deviation**2)
    return np.exp(math.sqrt(variance) * rng.standard_normal(n) - variance / 2)


def _chance(seen: int, n: int) -> Chance:
    """With Clopper and Pearson's interval, which holds at 0 and at n too."""
    low = special.betaincinv(seen, n - seen + 1, _OUTSIDE) if seen else 0.0
    high = special.betaincinv(seen + 1, n - seen, 1 - _OUTSIDE) if seen < n else 1.0
    return {"chance": seen / n, "interval": (float(low), float(high))}


def _summary(nominal: float, values: Floats) -> MeasureSpread:
    """A quantile's interval is two of the sorted samples, or 0 or 1 where there are too few to say more."""
    n, ranked = len(values), np.concatenate([[0.0], np.sort(values), [1.0]])
    quantiles, intervals = {}, {}
    for percent in QUANTILES:
        ranks = np.searchsorted(special.bdtr(np.arange(n + 1), n, percent / 100), [_OUTSIDE, 1 - _OUTSIDE])
        quantiles[str(percent)] = float(ranked[math.ceil(n * percent / 100)])
        intervals[str(percent)] = float(ranked[ranks[0]]), float(ranked[ranks[1] + 1])
    error = float(values.std(ddof=1)) / math.sqrt(n)
    mean = float(values.mean())
    return MeasureSpread(nominal=nominal, mean=mean, error=error, quantiles=quantiles, quantile_intervals=intervals)
