"""The whole function when S is a sum over paths and events are independent: every one of the 2^m states.

S of a state is the sum of the weights of the terms whose causes are all spared, which one subset-sum transform gives
for a block of states at a time. Causes that kill the same terms, such as links in series, count as one.
"""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from survplan.evaluation.liew_lu.distribution import Distribution, merged
from survplan.evaluation.liew_lu.space import StateSpace, as_sets, meets
from survplan.evaluation.liew_lu.terms import Terms
from survplan.model.arrays import Floats
from survplan.runtime.clock import Deadline
from survplan.solver.kernels import hot_kernel

BLOCK_BITS = 12
BLOCKS_PER_TASK = 512
TASKS_AT_ONCE = 8
MOST_VALUES = 1 << 17
"""A function with more distinct values is too long to write down."""
SLOT_BITS = 18
RESOLUTION = 1e12


class SubsetSums:
    """The function of the terms with these ``weights``. Bit i of a state is set if cause i is spared."""

    def __init__(self, space: StateSpace, terms: Terms, weights: Floats) -> None:
        keep = (weights != 0) & terms.alive(space.scenario_links)[0]
        touched = meets(terms.links[keep], as_sets(space.cause_links))
        same: dict[bytes, list[int]] = {}
        for cause in np.flatnonzero(touched.any(axis=0)).tolist():
            same.setdefault(touched[:, cause].tobytes(), []).append(cause)
        self._weights = weights[keep]
        self._touched = touched[:, [causes[0] for causes in same.values()]]
        self._log_spared = np.array([np.log1p(-space.event_chance[causes]).sum() for causes in same.values()])
        self.n_states = 1 << len(same)

    def function(self, pool: Executor, deadline: Deadline) -> Distribution | None:
        """None if time runs out, or the values are too many."""
        needs = (self._touched * (1 << np.arange(len(self._log_spared), dtype=np.int64))).sum(axis=1)
        low, high = _chances(self._log_spared[:BLOCK_BITS]), _chances(self._log_spared[BLOCK_BITS:])

        def task(first: int) -> Distribution | None:
            if deadline.expired:
                return None
            keys, (values, mass) = np.full(1 << SLOT_BITS, -1, np.int64), np.zeros((2, 1 << SLOT_BITS))
            blocks = high[first : first + BLOCKS_PER_TASK]
            if not _sum_blocks(needs, self._weights, low, blocks, first, np.zeros(len(low)), keys, values, mass):
                return None
            filled, whole = keys >= 0, keys == RESOLUTION
            values[keys == 0], values[whole] = 0.0, 1.0
            return Distribution(values[filled], mass[filled])

        total: list[Distribution] = []
        starts = range(0, len(high), BLOCKS_PER_TASK)
        for first in range(0, len(starts), TASKS_AT_ONCE):
            parts = [part for part in pool.map(task, starts[first : first + TASKS_AT_ONCE]) if part is not None]
            if len(parts) < len(starts[first : first + TASKS_AT_ONCE]):
                return None
            total = [merged(*total, *parts)]
            if len(total[0].values) > MOST_VALUES:
                return None
        return total[0]


def _chances(log_spared: Floats) -> Floats:
    chance = np.ones(1)
    for log in log_spared:
        chance = np.concatenate([chance * -np.expm1(log), chance * np.exp(log)])
    return chance


@hot_kernel
def _sum_blocks(
    needs: Any,
    weights: Floats,
    low: Floats,
    high: Floats,
    first: int,
    sums: Floats,
    keys: Any,
    values: Floats,
    mass: Floats,
) -> bool:
    """Add the blocks from number ``first`` on to a hash table of values. False if it fills up."""
    size, n_values = len(low), 0
    for block in range(len(high)):
        for state in range(size):
            sums[state] = 0.0
        for t in range(len(needs)):
            if not (needs[t] >> BLOCK_BITS) & ~(first + block):
                sums[needs[t] & (size - 1)] += weights[t]
        bit = 1
        while bit < size:
            for base in range(0, size, 2 * bit):
                for state in range(base, base + bit):
                    sums[state + bit] += sums[state]
            bit *= 2
        for state in range(size):
            key = np.int64(max(sums[state], 0.0) * RESOLUTION + 0.5)
            slot = (key * 0x5851F42D4C957F2D >> 40) & (len(keys) - 1)
            while keys[slot] != key:
                if keys[slot] < 0:
                    keys[slot], values[slot] = key, sums[state]
                    n_values += 1
                    if n_values > MOST_VALUES:
                        return False
                else:
                    slot = (slot + 1) & (len(keys) - 1)
            mass[slot] += high[block] * low[state]
    return True
