"""The worst state of all, and the worst with up to 1, 2, 3 ... failures."""

import math

import numpy as np

from survplan.evaluation.liew_lu.distribution import SAME_VALUE
from survplan.evaluation.liew_lu.runner import StateRunner
from survplan.evaluation.liew_lu.space import Cubes, single_states
from survplan.evaluation.liew_lu.tally import Leaders
from survplan.runtime.clock import Deadline

MOST_STATES_PROVEN = 5_000_000
"""Beyond this many states of one size, no proof is tried."""


def search_worst(runner: StateRunner, leaders: Leaders, proven: float, deadline: Deadline) -> float:
    """Look for worse states of more than ``proven`` failures, and return the size up to which none is left.

    Extending the worst states by one more failure gives a good bar at once. Against it, most states need no solve
    because their floor is higher, and most others only the first steps of one.
    """
    space = runner.space
    sizes = [size for size in range(leaders.largest + 1) if size > proven]
    for size in sizes:
        for scenario, struck in leaders.worst_of_size(size - 1):
            grown = (struck | np.eye(space.n_causes, dtype=np.bool_))[~struck]
            grown = grown[(grown & space.is_cut).sum(axis=1) <= space.n_cuts]
            if not _try(runner, leaders, single_states(np.full(len(grown), scenario, np.int32), grown), size, deadline):
                return proven
    for size in sizes:
        if space.n_causes**size > MOST_STATES_PROVEN * math.factorial(size):
            break
        for states in space.of_size(size, runner.batch):
            if not _try(runner, leaders, states, size, deadline):
                return proven
            runner.report(f"looking for the worst state with {size} failures; S = {leaders.least(size):.4f} so far")
        proven = size
    return proven


def _try(runner: StateRunner, leaders: Leaders, states: Cubes, size: int, deadline: Deadline) -> bool:
    """Whether there was time for all these states."""
    bar = leaders.least(size) + 10 * SAME_VALUE
    if runner.policy.floor is not None:
        states = states.pick(runner.policy.floor.value(runner.space.dead_links(states)) <= bar)
    for first in range(0, len(states.scenario), runner.batch):
        batch = states.pick(slice(first, first + runner.batch))
        solved = runner.solve(batch, deadline, bar)
        if solved is not None:
            leaders.see(solved.pick(solved.value <= bar))
        if solved is None or len(solved.value) < len(batch.scenario):
            return False
    return not deadline.expired


def worst_of_all(runner: StateRunner, worst: float, deadline: Deadline) -> tuple[float, bool]:
    """s*, and whether it is proven, given the ``worst`` seen so far.

    Where everything that can fail may fail at once, that state is the worst under a monotone policy. Under any other
    it is so when it falls to the floor.
    """
    space, policy = runner.space, runner.policy
    if worst == 0 or space.is_cut.sum() > space.n_cuts:
        return worst, worst == 0
    if (space.scenario_links | space.cause_links.any(axis=0)).all(axis=1).any():
        return 0.0, True
    floor, n_scenarios = 1.0, len(space.scenario_chance)
    for first in range(0, n_scenarios, runner.batch):
        whole = space.whole(np.arange(first, min(first + runner.batch, n_scenarios), dtype=np.int32))
        solved = runner.solve(single_states(whole.scenario, whole.free), deadline)
        if solved is None or len(solved.value) < len(whole.scenario):
            return worst, False
        worst = min(worst, float(solved.value.min()))
        floor = 0.0 if policy.floor is None else min(floor, float(policy.floor.value(solved.dead).min()))
    return worst, policy.monotone or worst <= floor + SAME_VALUE
