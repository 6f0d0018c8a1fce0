"""A part of the time limit, or of the work limit."""

import math
from collections.abc import Iterator
from dataclasses import replace

from survplan.model.problem import SearchOptions
from survplan.runtime.clock import Deadline, interrupted


class Allowance:
    """A step gets a share of what is left. Time that it does not use stays for the next; work does not."""

    def __init__(self, deadline: Deadline, of_work: float = 1.0) -> None:
        self.deadline, self.of_work = deadline, of_work

    def part(self, share: float, *, least: float = 0.0) -> "Allowance":
        """A step that must be made gets its ``least`` seconds, even past the limit."""
        seconds = self.deadline.remaining * share if share else 0.0
        part = Allowance(Deadline(least) if seconds < least else self.deadline.within(seconds), self.of_work * share)
        self.of_work -= part.of_work
        return part

    def evenly(self, steps: int) -> Iterator["Allowance"]:
        """A part for each step in turn. Steps that overrun leave each later one at least half of its share."""
        least = self.deadline.remaining / (2 * max(steps, 1))
        return (self.part(1 / left, least=least) for left in range(steps, 0, -1))

    @property
    def spent(self) -> bool:
        return self.deadline.expired or self.of_work <= 1e-9 or interrupted()

    def limiting(self, options: SearchOptions) -> SearchOptions:
        return replace(options, work_limit=options.work_limit and max(math.ceil(self.of_work * options.work_limit), 1))
