"""Fresh starts for an improver that is stuck.

Its moves keep near the best plan, and its guessed rows fence that plan in. Where plans come quickly, a search that
knows neither often ends lower.
"""

import math
from collections.abc import Iterator

import numpy as np

from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.improver import Improver
from survplan.planning.search.time_share import TimeShare
from survplan.runtime.clock import Deadline

_STUCK, _SPENT = 600, 250
"""The fewest steps with no gain after which the search counts as stuck, and a fresh one as spent."""
_MOST_WEIGHT = 3.0


class _Progress:
    """Counts steps. ``idleness`` passes 1 once those since the last gain outnumber those before it, and ``least``."""

    def __init__(self, known: BestKnown, least: int) -> None:
        self._known, self._least, self._cost, self._steps, self._gained_at = known, least, math.inf, 0, 0

    def step(self) -> None:
        self._steps += 1
        if self._known.cost < self._cost:
            self._cost, self._gained_at = self._known.cost, self._steps

    @property
    def idleness(self) -> float:
        return (self._steps - self._gained_at) / max(self._gained_at, self._least)


def improving(known: BestKnown, deadline: Deadline, rng: np.random.Generator, *, from_scratch: bool) -> Iterator[None]:
    """As ``Improver.work``. The longer that gains nothing, the more of the time goes to fresh starts."""
    jobs = Improver(known, deadline, rng).work(from_scratch=from_scratch), _afresh(known, deadline, rng)
    shares, progress = TimeShare(len(jobs), timed=known.timed), _Progress(known, _STUCK)
    while True:
        weight = min(progress.idleness, _MOST_WEIGHT)
        job = shares.next_of((0, 1) if weight > 1 and not known.catalogue.fractional else (0,))
        taken = yield from shares.take(jobs[job], 1)
        shares.charge(job, taken / (weight if job else 1))
        progress.step()


def _afresh(known: BestKnown, deadline: Deadline, rng: np.random.Generator) -> Iterator[None]:
    while True:
        own = known.afresh()
        progress = _Progress(own, _SPENT)
        for _ in Improver(own, deadline, rng).work(from_scratch=True):
            known.offer(own.best)
            progress.step()
            yield
            if progress.idleness > 1:
                break
