"""p(t) = p(0) exp(Qt) at any t, for stiff chains whose rates span many decades.

Small chains square their transition matrix. Large ones are projected, window by window, on a Krylov space.
Either way the cost grows with the logarithm of t.
"""

from typing import Protocol

import numpy as np

from survplan.markov.chain import Generator, generator
from survplan.markov.krylov import KrylovCourse
from survplan.model.arrays import Floats

MOST_DENSE_STATES = 256
_FIRST_STEP = 1 / 16
"""Expected jumps in the shortest step, which is summed as a series."""
_SERIES_TERMS = 10
_MOST_SQUARINGS = 260
_NEGLIGIBLE = 1e-150
"""Products of smaller probabilities would be subnormal, which is slow."""


class Course(Protocol):
    """Expected rewards over time. They hardly change before ``first`` seconds, and not at all after ``last``."""

    first: float
    last: float

    def __call__(self, times: Floats) -> Floats:
        """A row per time and a column per reward."""


def course(q: Generator, start: Floats, rewards: Floats, until: float = np.inf) -> Course:
    """Solve a chain from the distribution ``start``, at least up to ``until``. ``rewards`` has a row per state."""
    if q.shape[0] <= MOST_DENSE_STATES or not q.count_nonzero():
        return _SquaredCourse(q, start, rewards)
    return KrylovCourse(q, start, rewards, until)


def phase_course(seconds: tuple[float, ...]) -> Course:
    """P(y, t) for phases in series with these mean lengths, and a last column for the state that follows them.

    Equal lengths are fine. A phase of length 0 is skipped, and one of infinite length never ends.
    """
    kept = np.flatnonzero(np.array([*seconds, 1.0]) > 0)
    steps = np.arange(len(kept) - 1)
    q = generator(len(kept), [(steps, steps + 1, 1 / np.array(seconds)[kept[:-1]])])
    return course(q, np.eye(len(kept))[0], np.eye(len(seconds) + 1)[kept])


class _SquaredCourse:
    """Keeps exp(Qh), exp(2Qh), exp(4Qh), ... up to the limit, and multiplies those that the binary digits of t name.

    All terms are positive, so small probabilities keep their relative accuracy.
    """

    def __init__(self, q: Generator, start: Floats, rewards: Floats) -> None:
        self._start, self._rewards = start, rewards
        self._rate = float(-q.diagonal().min())
        self._powers: list[Floats] = []
        self.first = self.last = 1.0
        if self._rate > 0:
            identity = np.eye(len(start))
            self._jump = np.maximum(identity + q.toarray() / self._rate, 0.0)
            self._square(self._series(identity, np.full((len(start), 1), _FIRST_STEP)))
            self.first = 0.01 / self._rate
            self.last = 2.0 ** (len(self._powers) - 1) * _FIRST_STEP / self._rate

    def _square(self, power: Floats) -> None:
        for _ in range(_MOST_SQUARINGS):
            self._powers.append(power)
            before, power = power, power @ power
            power[power < _NEGLIGIBLE] = 0.0
            power /= power.sum(axis=1, keepdims=True)
            if (np.abs(power - before) <= 1e-12 * power + 1e-140).all():
                return

    def _series(self, rows: Floats, jumps: Floats) -> Floats:
        """Uniformisation of each row over a time with that many expected jumps."""
        term, total = rows, rows.copy()
        for k in range(1, _SERIES_TERMS):
            term = term @ self._jump * (jumps / k)
            total += term
        return total / total.sum(axis=1, keepdims=True)

    def __call__(self, times: Floats) -> Floats:
        rows = np.tile(self._start, (len(times), 1))
        if self._powers:
            steps = np.minimum(times, self.last)[:, None] * self._rate / _FIRST_STEP
            steps = np.minimum(steps, 2.0 ** (len(self._powers) - 1))
            rows = self._series(rows, steps % 1 * _FIRST_STEP)
            digits = np.floor(steps / 2.0 ** np.arange(len(self._powers))) % 2 == 1
            for level in np.flatnonzero(digits.any(axis=0)):
                rows = np.where(digits[:, level, None], rows @ self._powers[level], rows)
        return rows @ self._rewards
