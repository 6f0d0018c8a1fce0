"""The exact chain of a recovery: its state is the phase and the length of every queue."""

import math

import numpy as np

from survplan.markov.chain import Jumps, generator, steady_state
from survplan.markov.stages import Stages
from survplan.markov.transient import Course, course
from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.errors import InputError

MOST_STATES = 50_000
MOST_WORK = 30_000_000_000
"""A factorisation costs about the states times the square of those in a cross-section: all queues but the longest."""


def solve_exact(stages: Stages) -> tuple[Course, Floats, dict[str, float]]:
    """The course of ``stages.MEASURES``, their values before the failure, and some facts about the chain.

    It starts from the normal steady state, less the packets in the queues that fail.
    """
    shapes = _shapes(stages)
    _refuse_if_large(shapes)
    held = [_lengths(shape) for shape in shapes]
    first = np.cumsum([0, *(lengths.shape[1] for lengths in held)])
    jumps: list[Jumps] = []
    rewards = []
    for y, shape in enumerate(shapes):
        own, reward = _within_phase(stages, y, shape, held[y])
        rewards.append(reward)
        jumps += [(first[y] + source, first[y] + target, rate) for source, target, rate in own]
        if y < len(stages.seconds):
            following = first[y + 1] + _index(held[y], shapes[y + 1])
            jumps.append((np.arange(first[y], first[y + 1]), following, 1 / stages.seconds[y]))
    q = generator(first[-1], jumps)
    normal = steady_state(q[first[-2] :, first[-2] :])
    start = np.bincount(_index(held[-1], shapes[0]), normal, first[-1]).astype(float)
    dropped = float(held[-1][stages.down[0]].sum(axis=0) @ normal)
    facts = {"states": int(first[-1]), "dropped_at_failure": dropped}
    return course(q, start, np.vstack(rewards)), normal @ rewards[-1], facts


def _shapes(stages: Stages) -> list[list[int]]:
    """Per phase, the lengths that each queue can have: only 0 if it is down, or if no packet can be in it."""

    def fed(y: int, occupied: Bools) -> Bools:
        occupied = (occupied | (stages.entering[y] > 0)) & ~stages.down[y]
        for _ in occupied:
            occupied = occupied | ((occupied @ stages.routing[y] > 0) & ~stages.down[y])
        return occupied

    occupied, shapes = fed(-1, stages.down[-1]), []
    for y in range(len(stages.down)):
        occupied = fed(y, occupied)
        shapes.append((stages.buffers * occupied + 1).tolist())
    return shapes


def _refuse_if_large(shapes: list[list[int]]) -> None:
    states = sum(math.prod(shape) for shape in shapes)
    if states > MOST_STATES or sum(math.prod(shape) ** 3 // max(shape) ** 2 for shape in shapes) > MOST_WORK:
        count = f"{states:,}" if states < 10**15 else f"about 1e{math.log10(states):.0f}"
        raise InputError(
            f"The exact chain has {count} states, which is too large to solve. "
            "Use method=space, method=time-space or method=simulate, or smaller buffers."
        )


def _strides(shape: list[int]) -> Indices:
    return np.cumprod([1, *shape[:-1]])


def _lengths(shape: list[int]) -> Indices:
    """``[i, state]``."""
    return np.arange(math.prod(shape)) // _strides(shape)[:, None] % np.array(shape)[:, None]


def _index(held: Indices, shape: list[int]) -> Indices:
    """The same lengths as states of another phase, in which queues that are down are empty."""
    return _strides(shape) @ np.minimum(held, np.array(shape)[:, None] - 1)


def _within_phase(
    stages: Stages, y: int, shape: list[int], held: Indices
) -> tuple[list[tuple[Indices, Indices, Floats]], Floats]:
    """The jumps of one phase, and its rewards. A packet that meets a full or dead queue is lost."""
    state, stride = np.arange(held.shape[1]), _strides(shape)
    full = held == np.array(shape)[:, None] - 1
    serving = stages.service[:, None] * (held > 0)
    joins = stride[:, None] * ~full
    jumps = [
        (state, state + joins[j], np.full(len(state), stages.entering[y, j]))
        for j in np.flatnonzero(stages.entering[y])
    ]
    jumps += [(state, state - stride[i], serving[i] * stages.leaving[y, i]) for i in np.flatnonzero(stages.leaving[y])]
    lost = stages.entering[y] @ full
    for i, j in zip(*np.nonzero(stages.routing[y]), strict=True):
        if i != j:
            rate = serving[i] * stages.routing[y, i, j]
            jumps.append((state, state - stride[i] + joins[j], rate))
            lost = lost + rate * full[j]
    return jumps, np.column_stack([lost / stages.offered, stages.leaving[y] @ serving, held.sum(axis=0)])
