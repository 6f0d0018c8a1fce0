"""Space decomposition: one queue on its own, as a chain of phase and length, fed at each phase's steady rate."""

import numpy as np

from survplan.markov.chain import Jumps, birth_death, generator
from survplan.markov.queues import lengths
from survplan.markov.transient import Course, course
from survplan.model.arrays import Floats


def queue_course(
    arrivals: Floats, down: list[bool], service_rate: float, buffer: int, seconds: tuple[float, ...], leaving: Floats
) -> Course:
    """Three rewards over time: the rates at which the queue loses and delivers packets, and the number it holds.

    ``arrivals``, ``down`` and ``leaving``, the share of its output that is delivered, have an entry per phase, and
    the normal one last. The queue starts in its normal steady state. One that goes down loses what it holds, and then
    all that arrives.
    """
    kept = [y for y, length in enumerate((*seconds, 1.0)) if length > 0]
    held = np.arange(buffer + 1)
    jumps: list[Jumps] = []
    rewards = []
    for place, y in enumerate(kept):
        first = place * len(held)
        if not down[y]:
            jumps += birth_death(np.full(buffer, arrivals[y]), np.full(buffer, service_rate), first)
        if y != kept[-1]:
            jumps.append((first + held, first + len(held) + held * (not down[kept[place + 1]]), 1 / seconds[y]))
        lost, delivered = arrivals[y] * (down[y] | (held == buffer)), service_rate * leaving[y] * (held > 0)
        rewards.append(np.column_stack([lost, delivered, held]))
    start = np.zeros(len(kept) * len(held))
    start[: len(held)] = lengths(0.0 if down[kept[0]] else arrivals[-1] / service_rate, buffer)
    return course(generator(len(start), jumps), start, np.vstack(rewards))
