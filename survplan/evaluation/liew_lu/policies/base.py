"""What every policy gives the evaluator."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.evaluation.liew_lu.terms import Terms
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.arrays import Bools, Floats
from survplan.runtime.clock import Deadline

EFFORT_PER_TASK = 4_000_000
"""Keeps a task to about a tenth of a second, which is how long a deadline or Ctrl-C may wait."""


class Answer(NamedTuple):
    """``shares[b, k]`` of demand k is carried in state b.

    The same answer must hold when, besides, any links with ``used[b, e] == 0`` die: this is what lets one solve settle
    a whole cube. The evaluator branches on the other links, by rising ``used``.
    """

    shares: Floats
    used: NDArray[Any]


class Policy(ABC):
    """A policy answers each state on its own, so that results depend on neither order nor threads."""

    monotone = False
    """Whether a further failure can never raise S."""

    floor: Terms | None = None
    """Terms whose S is never above the policy's, and never rises with a further failure."""

    linear = False
    """Whether the floor is the policy itself, demand by demand."""

    chooses = False
    """Whether only S is determined, and not which demands bear the loss."""

    assumptions: tuple[str, ...] = ()

    def __init__(self, traffic: DesignTraffic) -> None:
        self.traffic = traffic

    @property
    def effort(self) -> int:
        """A rough count of steps per state, which sizes the batches."""
        return len(self.traffic.pieces) * self.traffic.graph.n_lanes

    @property
    def states_per_task(self) -> int:
        return max(1, EFFORT_PER_TASK // max(1, self.effort))

    @abstractmethod
    def answer(self, dead: Bools, enough: float) -> Answer:
        """Answer a batch of sets of dead links. Once a state's S is known to exceed ``enough``, any such will do."""

    def answer_by(self, deadline: Deadline, dead: Bools, enough: float) -> Answer | None:
        """``answer``, or None if a state takes more than a moment and the deadline ends first."""
        return self.answer(dead, enough)

    def values(self, dead: Bools, deadline: Deadline) -> Floats:
        """S for each set of dead links, or for as many of the first as there is time for."""
        found = [np.zeros(0)]
        for first in range(0, len(dead), self.states_per_task):
            rows = dead[first : first + self.states_per_task]
            if (first and deadline.expired) or (answer := self.answer_by(deadline, rows, math.inf)) is None:
                break
            found.append(self.traffic.value(answer.shares))
        return np.concatenate(found)
