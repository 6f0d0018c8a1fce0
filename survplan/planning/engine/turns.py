"""Sharing one thread between jobs."""

import time
from collections.abc import Generator, Iterable
from itertools import islice


class Turns:
    """Counts what each job has had: seconds or, for a run that must repeat exactly, steps."""

    def __init__(self, jobs: int, *, timed: bool) -> None:
        self._spent, self._timed = [0.0] * jobs, timed

    def next_of(self, ready: Iterable[int]) -> int:
        """The ready job that has had least. A job saves up no turns while it is not ready."""
        job = min(ready, key=self._spent.__getitem__)
        self._spent = [max(spent, self._spent[job]) for spent in self._spent]
        return job

    def take(self, steps: Iterable[None], most: int | None = None) -> Generator[None, None, float]:
        """Run up to ``most`` steps, yielding after each, and return what they took; 0 if there was none."""
        taken, started = 0.0, time.monotonic()
        for _ in islice(steps, most):
            taken += max(time.monotonic() - started, 1e-9) if self._timed else 1.0
            yield
            started = time.monotonic()
        return taken

    def charge(self, job: int, amount: float) -> None:
        self._spent[job] += amount
