"""Holds plans against targets on the Liew-Lu function, and tells the planner which states cost them most."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from survplan.evaluation.as_built import all_built
from survplan.evaluation.liew_lu.distribution import ROUNDING, Distribution, merged, point
from survplan.evaluation.liew_lu.function import survivability
from survplan.evaluation.liew_lu.goodness import counts_nodes, goodness_of
from survplan.evaluation.liew_lu.policies import policy_for, policy_of
from survplan.evaluation.liew_lu.space import Cubes, StateSpace
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.arrays import Bools, Floats
from survplan.model.design import Design
from survplan.model.errors import InputError
from survplan.model.evaluation.estimate import Bounds
from survplan.model.evaluation.settings import EvaluationSettings
from survplan.model.network import Network
from survplan.model.problem import Problem
from survplan.model.results.evaluation import Survivability
from survplan.model.results.risk import RiskOutcome
from survplan.runtime.clock import Deadline

_MOST_STATES = 3000
_LISTED_BATCHES, _DRAWS, _AT_ONCE = 8, 2000, 4096


def check_risk_targets(network: Network, settings: EvaluationSettings) -> None:
    """Refuse a function that capacity and routes have no part in."""
    if settings.policy == "connectivity" or counts_nodes(network, settings.goodness):
        raise InputError(
            "A target on mean or tail is met with capacity and routes, which --policy connectivity and a --goodness "
            "that counts nodes do not look at. Plan for traffic or revenue, and evaluate that plan with these options."
        )


class RiskJudge:
    """The likeliest states are rows of ``dead``, each with the exact ``chance`` of the states found to kill just those.

    ``unavoidable`` is what each loses with every link built. ``worth`` is a demand's share of S, by id.
    """

    def __init__(self, problem: Problem, space: StateSpace, evaluation: EvaluationSettings) -> None:
        space = space.over(problem.network)
        self._space, self._risks = space, problem.targets.risks()
        self.policy = policy_of(problem, evaluation.policy)
        self._evaluation = replace(evaluation, policy=self.policy, service_level=None)
        self._goodness = goodness = goodness_of(problem.network, evaluation.goodness)
        total = sum(goodness.weights)
        self.worth = {demand.id: w / total for demand, w in zip(goodness.demands, goodness.weights, strict=True)}
        self.dead, self.chance = _likeliest(space, evaluation.seed)
        self._all_built = all_built(problem)
        connected = policy_for("connectivity", DesignTraffic(self._all_built, goodness))
        self.unavoidable = 1 - connected.values(self.dead, Deadline(interruptible=False))

    def losses(self, design: Design, deadline: Deadline, most: int | None = None) -> Floats:
        """1 - S in each of the likeliest states. Beyond the ``most``, or the time, they lose the unavoidable."""
        values = policy_for(self.policy, DesignTraffic(design, self._goodness)).values(self.dead[:most], deadline)
        return np.append(1 - values, self.unavoidable[len(values) :])

    def ceilings(self, deadline: Deadline) -> dict[str, float]:
        """Per target, a value that no plan exceeds: that of connectivity, with every link built."""
        settings = replace(self._evaluation, policy="connectivity")
        found = survivability(self._all_built, self._space, settings, deadline, bounds_only=True)
        return {name: _bounds(found, share)[1] for name, (share, _) in self._risks.items()}

    def outcome(self, design: Design, deadline: Deadline) -> RiskOutcome:
        """What the evaluator can guarantee within the deadline."""
        found = survivability(design, self._space, self._evaluation, deadline, bounds_only=True)
        return RiskOutcome(
            hazard=found.hazard,
            policy=found.policy,
            goodness=found.goodness,
            targets={name: least for name, (_, least) in self._risks.items()},
            guaranteed={name: _bounds(found, share)[0] for name, (share, _) in self._risks.items()},
        )


def is_met(outcome: RiskOutcome) -> bool:
    """Whether every target is guaranteed, but for the rounding of a sum."""
    return all(outcome.guaranteed[name] >= least - ROUNDING / 10 for name, least in outcome.targets.items())


def tail_loss(chance: Floats, lost: Floats, share: float) -> float:
    """The mean loss over the worst ``share`` of the probability, if all other states lose nothing."""
    return 1 - merged(Distribution(1 - lost, chance), point(1.0, max(0.0, 1 - chance.sum()))).tail_mean(share)


def reconciled(
    outcome: RiskOutcome, found: Survivability, risks: Mapping[str, tuple[float, float]]
) -> tuple[RiskOutcome, Survivability]:
    """Two evaluations of one plan both hold, so each takes the other's guarantee where that is the better."""
    best = {name: max(outcome.guaranteed[name], _bounds(found, share)[0]) for name, (share, _) in risks.items()}
    tails, tail_bounds = dict(found.tail_means), dict(found.tail_mean_bounds)
    for name, low in best.items():
        if name == "mean":
            interval = found.mean_interval and _raised(found.mean_interval, low)
            bounds = _raised(found.mean_bounds, low)
            found = replace(found, mean=max(found.mean, low), mean_bounds=bounds, mean_interval=interval)
        elif (percent := name.removeprefix("tail")) in tails:
            tails[percent], tail_bounds[percent] = max(tails[percent], low), _raised(tail_bounds[percent], low)
    return replace(outcome, guaranteed=best), replace(found, tail_means=tails, tail_mean_bounds=tail_bounds)


def _raised(bounds: Bounds, low: float) -> Bounds:
    return max(bounds[0], low), max(bounds[1], low)


def _bounds(found: Survivability, share: float) -> Bounds:
    """Guaranteed bounds on the mean of S over the worst ``share`` of the probability."""
    if share == 1:
        return found.mean_bounds
    settled = Distribution(*np.array(found.function).reshape(-1, 2).T)
    ends = (found.worst if found.worst_proven else 0.0, 1.0)
    low, high = (merged(settled, point(s, found.unvisited)).tail_mean(share) for s in ends)
    # The unvisited states add no more loss to a tail than they do to the mean.
    unvisited_loss = 1 - found.mean_bounds[0] - settled.mass @ (1 - settled.values)
    return max(low, high - max(float(unvisited_loss), 0.0) / share), high


def _likeliest(space: StateSpace, seed: int) -> tuple[Bools, Floats]:
    """Sets of dead links by falling probability, from the states with few failures, the scenarios, and draws."""
    batches = (batch for size in range(space.largest_size + 1) for batch in space.of_size(size, _AT_ONCE))
    parts = list(islice(batches, _LISTED_BATCHES + min(space.largest_size, 12)))
    rng, chances = np.random.default_rng(seed), space.scenario_chance
    parts.append(space.whole(np.arange(min(len(chances), _MOST_STATES), dtype=np.int32)))
    drawn = rng.choice(len(chances), _DRAWS, p=chances / chances.sum()).astype(np.int32)
    parts.append(space.draw(space.whole(drawn), rng))
    states = Cubes(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    keys = np.column_stack([states.scenario, np.packbits(states.struck, axis=1)])
    states = states.pick(np.unique(keys, axis=0, return_index=True)[1])
    dead = space.dead_links(states)
    _, first, same = np.unique(np.packbits(dead, axis=1), axis=0, return_index=True, return_inverse=True)
    chance = np.bincount(same.ravel(), space.top_chance(states)) * dead[first].any(axis=1)
    kept = np.argsort(-chance, kind="stable")[: min(_MOST_STATES, np.count_nonzero(chance > 0))]
    return dead[first[kept]], chance[kept].astype(np.float64)
