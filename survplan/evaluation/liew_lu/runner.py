"""Answers batches of states on all cores, in order, for as long as a deadline allows."""

import math
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from survplan.evaluation.liew_lu.policies.base import Answer, Policy
from survplan.evaluation.liew_lu.space import Cubes, StateSpace
from survplan.model.arrays import Bools, Floats
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import status

CELLS_PER_BATCH = 600_000
VERY_WIDE = 50_000
"""Beyond so many cells per state, a batch has only the states of one round of samples."""
SECONDS_BETWEEN_REPORTS = 0.5


class Solved(NamedTuple):
    """The cubes that were answered, with the dead links, the answer and S of each top."""

    cubes: Cubes
    dead: Bools
    answer: Answer
    value: Floats

    def pick(self, rows: Any) -> "Solved":
        answer = Answer(self.answer.shares[rows], self.answer.used[rows])
        return Solved(self.cubes.pick(rows), self.dead[rows], answer, self.value[rows])


class StateRunner:
    """Batches and tasks are sized by the problem alone, so that the number of threads changes no figure."""

    def __init__(self, space: StateSpace, policy: Policy, pool: Executor, limit: Deadline) -> None:
        """A state that takes long is given up at the ``limit`` of the whole run, whichever step asked for it."""
        self.space, self.policy, self._pool, self._limit = space, policy, pool, limit
        width = len(policy.traffic.pieces) + (2 + space.n_cuts // 4) * (space.n_causes + len(space.names))
        self.batch = int(np.clip(CELLS_PER_BATCH // width, 16 if width > VERY_WIDE else 64, 4096))
        self._task = min(policy.states_per_task, self.batch // 4)
        self._clock, self._reported = Deadline(), 0.0

    def solve(self, cubes: Cubes, deadline: Deadline, enough: float = math.inf) -> Solved | None:
        """Answer the tops of the first cubes: all of them unless time runs out, and None if there was none."""
        dead = self.space.dead_links(cubes)

        def task(first: int) -> Answer | None:
            rows = dead[first : first + self._task]
            return None if deadline.expired else self.policy.answer_by(self._limit, rows, enough)

        starts, answers = range(0, len(dead), self._task), []
        for answer in (self._pool.map if len(starts) > 1 else map)(task, starts):
            if answer is None:
                break
            answers.append(answer)
        if not answers:
            return None
        shares, used = (np.concatenate(parts) for parts in zip(*answers, strict=True))
        done = slice(len(shares))
        return Solved(cubes.pick(done), dead[done], Answer(shares, used), self.policy.traffic.value(shares))

    def report(self, text: str) -> None:
        """Update the live line, though not too often."""
        if self._clock.elapsed >= self._reported + SECONDS_BETWEEN_REPORTS:
            self._reported = self._clock.elapsed
            status(f"Evaluating, {self._reported:.0f} s: {text}")
