"""Sharing one thread between jobs."""

from collections.abc import Generator, Iterable
from itertools import islice

from survplan.runtime.clock import PAUSES


class TimeShare:
    """Gives the thread to the job that has had least of it: seconds or, for a run that must repeat exactly, steps."""

    def __init__(self, jobs: int, *, timed: bool) -> None:
        self._spent, self._timed = [0.0] * jobs, timed

    def next_of(self, ready: Iterable[int]) -> int:
        """The ready job that has had least. A job saves up no turns while it is not ready."""
        job = min(ready, key=self._spent.__getitem__)
        self._spent = [max(spent, self._spent[job]) for spent in self._spent]
        return job

    def take(self, steps: Iterable[None], most: int | None = None) -> Generator[None, None, float]:
        """Run up to ``most`` steps, yielding after each, and return what they took; 0 if there was none."""
        taken, started = 0.0, self.now()
        for _ in islice(steps, most):
            taken += self.since(started)
            yield
            started = self.now()
        return taken

    @staticmethod
    def now() -> float:
        return PAUSES.now()

    def since(self, started: float) -> float:
        """What one step took."""
        return max(self.now() - started, 1e-9) if self._timed else 1.0

    def charge(self, job: int, amount: float) -> None:
        self._spent[job] += amount
