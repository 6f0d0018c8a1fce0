"""Runs the methods in turn within a budget: structure, the tree of cubes, the worst cases, and samples of the rest."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from survplan.evaluation.liew_lu.distribution import NOTHING, Distribution, merged
from survplan.evaluation.liew_lu.linear import MOST_TERMS
from survplan.evaluation.liew_lu.policies.base import Policy
from survplan.evaluation.liew_lu.runner import StateRunner
from survplan.evaluation.liew_lu.sampling import LEAST_SAMPLES, sample
from survplan.evaluation.liew_lu.space import StateSpace
from survplan.evaluation.liew_lu.tally import Leaders, Tally
from survplan.evaluation.liew_lu.tree import CubeTree, Settled, settle_sizes
from survplan.evaluation.liew_lu.worst import search_worst, worst_of_all
from survplan.model.evaluation.settings import DEFAULT_TOLERANCE, EvaluationSettings
from survplan.model.results.evaluation import Stop
from survplan.runtime.clock import Deadline, interrupted

WORST_CASES = 3
FEW_STATES = 1 << 13
"""So few states are all settled whatever the tolerance."""
THOROUGH_FACTOR, THOROUGH_STATES = 64, 1 << 18
"""With neither a time nor a tolerance given, exactness is worth this many times the work, up to so many states."""
SUBSETS_PER_SECOND = 5_000_000
"""Of the budget: subset sums are tried when they would take about a tenth of it."""
MOST_SUBSETS = 1 << 32
MOST_SAMPLES = 1 << 26
TREE_BYTES_PER_SECOND, LEAST_TREE_BYTES, MOST_TREE_BYTES = 5e6, 60e6, 400e6
TREE_TIME, WORST_TIME = 0.5, 0.65
"""Each step's share of the time that is left."""

Asked = Literal["all", "means", "bounds"]
"""For ``means``, no time goes to worst cases. For ``bounds``, none goes to samples either."""


@dataclass(kw_only=True)
class Findings:
    """All that the methods found. ``sampled`` has weight 1 per sample, and ``half_width`` is that of their mean."""

    space: StateSpace
    policy: Policy
    settled: Settled
    sampled: Tally
    failure_free: float | None
    """None if there was no time to settle even that state."""
    function: Distribution = NOTHING
    class_functions: dict[str, Distribution] = field(default_factory=dict)
    summed: bool = False
    """Whether ``function`` comes from subset sums, and ``settled`` has only the likeliest states."""
    unvisited: float = 0.0
    stopped_by: Stop = "complete"
    half_width: float | None = None
    worst: float = 0.0
    worst_proven: bool = False
    proven_size: float = -1

    @property
    def exact(self) -> bool:
        return self.stopped_by == "complete"


def find(
    space: StateSpace,
    policy: Policy,
    settings: EvaluationSettings,
    pool: Executor,
    deadline: Deadline,
    asked: Asked = "all",
) -> Findings:
    """Settle and sample the states until the tolerance is met or the deadline ends."""
    runner, traffic = StateRunner(space, policy, pool, deadline), policy.traffic
    answer = policy.answer_by(deadline, np.zeros((1, len(traffic.network.links)), np.bool_), math.inf)
    intact = np.ones(len(traffic.volume)) if answer is None else answer.shares[0]
    baseline = float(traffic.value(intact[None])[0])
    failure_free = None if answer is None else baseline
    level = None if settings.service_level is None else settings.service_level[0]
    tally, sampled = (Tally(space, traffic, intact, level) for _ in range(2))
    largest = WORST_CASES if settings.max_failures is None else min(settings.max_failures, max(1, space.largest_size))
    settled = Settled(runner, tally, Leaders(space, baseline, largest))
    found = Findings(space=space, policy=policy, settled=settled, sampled=sampled, failure_free=failure_free)
    if settings.max_failures is None:
        _by_probability(found, settings, pool, deadline, asked)
    else:
        _by_size(found, settings.max_failures, deadline)
    seen = min([settled.leaders.lowest, *merged(found.function, sampled.function()).values[:1].tolist()])
    found.worst, proven = worst_of_all(runner, seen, Deadline(max(1.0, deadline.remaining)))
    found.worst_proven = proven or found.exact
    if interrupted() and not found.exact:
        found.stopped_by = "interrupt"
    return found


def _by_size(found: Findings, most: int, deadline: Deadline) -> None:
    settled = found.settled
    settle_sizes(settled, 0, 0, Deadline(interruptible=False))
    found.proven_size = settle_sizes(settled, 1, most, deadline)
    found.function = settled.tally.function()
    if settled.states < found.space.n_states:
        found.stopped_by, found.unvisited = "max-failures", max(0.0, 1 - math.fsum(found.function.mass))


def _by_probability(
    found: Findings, settings: EvaluationSettings, pool: Executor, deadline: Deadline, asked: Asked
) -> None:
    settled, runner = found.settled, found.settled.runner
    tree = CubeTree(settled)
    tree.grow(Deadline(interruptible=False), most=1)
    summed = found.summed = _sum_subsets(found, settings, pool, deadline.within(deadline.remaining * TREE_TIME))
    growing = deadline if asked == "bounds" else deadline.within(deadline.remaining * TREE_TIME)
    stop = _grow(tree, settled, settings, growing, only_to_rank=summed)
    if summed:
        settled.states = runner.space.n_states
    else:
        found.function, found.unvisited, found.stopped_by = settled.tally.function(), tree.unvisited, stop
    if asked == "bounds":
        return
    wanted = 0 if summed else min(MOST_SAMPLES, _samples_needed(found.unvisited, _tolerance(settings)))
    if asked == "all":
        budget = deadline.within(deadline.remaining * (WORST_TIME if wanted else 1))
        found.proven_size = search_worst(runner, settled.leaders, tree.settled_up_to(), budget)
    if wanted:
        found.half_width = sample(tree, runner, found.sampled, int(wanted), settings.seed, deadline)
        if found.sampled.solves < wanted:
            found.stopped_by = "time"
        elif wanted < MOST_SAMPLES:
            found.stopped_by = "tolerance"


def _tolerance(settings: EvaluationSettings) -> float:
    return DEFAULT_TOLERANCE if settings.tolerance is None else settings.tolerance


def _samples_needed(unvisited: float, tolerance: float) -> float:
    """n samples put a share, or a mean of values from 0 to 1, within 1 / √n with 95 % confidence."""
    if unvisited <= tolerance:
        return 0
    return max(LEAST_SAMPLES, math.ceil((unvisited / tolerance) ** 2)) if unvisited < tolerance * 1e9 else math.inf


def _grow(
    tree: CubeTree, settled: Settled, settings: EvaluationSettings, deadline: Deadline, *, only_to_rank: bool
) -> Stop:
    """Go on until the tolerance is met, or sampling would meet it with less work than has been done already."""
    memory = np.clip(settings.seconds * TREE_BYTES_PER_SECOND, LEAST_TREE_BYTES, MOST_TREE_BYTES)
    thorough = settings.eval_time is None and settings.tolerance is None
    while len(tree.open):
        solves, left = settled.tally.solves, settled.runner.space.n_states - settled.states
        needed = _samples_needed(tree.unvisited, _tolerance(settings))
        if only_to_rank and (not needed or solves >= FEW_STATES // 2):
            return "tolerance"
        worth_finishing = max(FEW_STATES, 3 * solves, thorough * min(THOROUGH_FACTOR * solves, THOROUGH_STATES))
        if left > worth_finishing and (not needed or solves >= max(needed, FEW_STATES)):
            return "tolerance"
        if deadline.expired:
            return "time"
        if tree.nbytes > memory:
            return "memory"
        tree.grow(deadline)
    return "complete"


def _sum_subsets(found: Findings, settings: EvaluationSettings, pool: Executor, deadline: Deadline) -> bool:
    """Whether subset sums gave the whole function, and that of each class."""
    space, policy = found.space, found.policy
    terms = policy.floor
    if terms is None or not policy.linear or not space.independent or space.n_states <= FEW_STATES or deadline.expired:
        return False
    from survplan.evaluation.liew_lu.subset_sums import SubsetSums

    classes = found.settled.tally.classes
    jobs = [
        SubsetSums(space, terms, terms.share * weight[terms.row])
        for weight in (policy.traffic.weight, *classes.values())
    ]
    affordable = min(MOST_SUBSETS, SUBSETS_PER_SECOND * settings.seconds)
    if jobs[0].n_states > affordable or np.bincount(terms.row).max(initial=0) > MOST_TERMS:
        return False
    functions = []
    for job in jobs:
        if (function := job.function(pool, deadline)) is None:
            return False
        functions.append(function)
    found.function, found.class_functions = functions[0], dict(zip(classes, functions[1:], strict=True))
    return True
