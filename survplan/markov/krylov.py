"""The transient of a large sparse chain, by shift-and-invert Arnoldi on windows of growing length.

A window costs one sparse factorisation, and leaves a model of a few dozen dimensions that gives the rewards at any
time inside it. It is accepted only when a smaller model agrees with it; otherwise it is shortened.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from survplan.markov.chain import Generator, closed_classes, resolvent
from survplan.model.arrays import Floats
from survplan.model.errors import InputError

_TOLERANCE = 1e-10
_MOST_DIMENSIONS = 64
_CHECK_EVERY = 8
_GROWTH = 40.0
_MOST_TRIES = 1000
_MOST_JUMPS = 1e14
"""Beyond this many of the fastest jumps, rounding hides the slow ones."""
_SETTLED = 40.0
"""No chain counts as settled before this many mean times of its slowest jump."""


@dataclass(frozen=True)
class _Window:
    """From ``begin`` on, the rewards at begin + s are exp(s dynamics) e1, mapped by ``outputs``."""

    begin: float
    dynamics: Floats
    outputs: Floats

    def __call__(self, times: Floats) -> Floats:
        values = _coordinates(self.dynamics, times - self.begin) @ self.outputs
        return values[:, :-1] / values[:, -1:]


def _coordinates(dynamics: Floats, seconds: Floats) -> Floats:
    return np.array([expm(s * dynamics)[:, 0] for s in seconds])


class KrylovCourse:
    """See ``transient.Course``. The error is absolute, about 1e-9 of the largest reward."""

    def __init__(self, q: Generator, start: Floats, rewards: Floats, until: float = np.inf) -> None:
        fastest, slowest = -q.diagonal().min(), q.data[q.data > 0].min()
        self._low, self._high = rewards.min(axis=0), rewards.max(axis=0)
        self._windows: list[_Window] = []
        self.first, self.last = 0.01 / fastest, 0.0
        with_mass = np.column_stack([rewards, np.ones(len(start))])
        state, length = start, _GROWTH / fastest
        for _ in range(_MOST_TRIES):
            if (projection := _project(q, state, length)) is None:
                length /= 4
                continue
            basis, dynamics = projection
            self._windows.append(_Window(self.last, dynamics, basis @ with_mass))
            before, state = state, np.maximum(_coordinates(dynamics, np.array([length]))[0] @ basis, 0.0)
            state /= state.sum()
            self.last += length
            still = np.abs(state - before).sum() < 1e-8 * length / self.last
            if self.last >= until or (still and self.last >= _SETTLED / slowest):
                return
            if self.last * fastest > _MOST_JUMPS:
                if still and state[np.concatenate(closed_classes(q))].sum() > 1 - 1e-9:
                    return
                break
            length = min(_GROWTH * self.last, length * (_GROWTH if len(basis) <= 0.75 * _MOST_DIMENSIONS else 3))
        raise InputError(
            f"The rates, from {slowest:.3g} to {fastest:.3g}, are too far apart for a chain of {len(start):,} states. "
            "Bring them closer, or for a recovery use method=time-space."
        )

    def __call__(self, times: Floats) -> Floats:
        times = np.minimum(times, self.last)
        which = np.searchsorted([window.begin for window in self._windows], times, side="right") - 1
        values = np.empty((len(times), len(self._low)))
        for w in np.unique(which):
            values[which == w] = self._windows[w](times[which == w])
        return np.clip(values, self._low, self._high)


def _project(q: Generator, state: Floats, length: float) -> tuple[Floats, Floats] | None:
    """Rows V and a matrix A with state exp(Qs) ≈ (exp(sA) e1) V for s up to ``length``; None if it is too long."""
    rate = max(20 / length, -q.diagonal().min() / _MOST_JUMPS)
    factors = resolvent(q, rate)
    norm = np.linalg.norm(state)
    basis = np.zeros((_MOST_DIMENSIONS + 1, len(state)))
    hessenberg = np.zeros((_MOST_DIMENSIONS + 1, _MOST_DIMENSIONS))
    basis[0] = state / norm
    probes = length * np.array([0.002, 0.02, 0.2, 1.0])
    before = np.zeros((len(probes), len(state)))
    for m in range(1, _MOST_DIMENSIONS + 1):
        vector = rate * factors.solve(basis[m - 1])
        for _ in range(2):
            overlap = basis[:m] @ vector
            hessenberg[:m, m - 1] += overlap
            vector -= overlap @ basis[:m]
        hessenberg[m, m - 1] = rest = np.linalg.norm(vector)
        complete = rest < 1e-13
        if complete or m % _CHECK_EVERY == 0:
            dynamics = rate * (np.eye(m) - np.linalg.inv(hessenberg[:m, :m]))
            with np.errstate(all="ignore"):
                now = _coordinates(dynamics, probes) @ basis[:m]
                mass = now.sum(axis=1, keepdims=True) * norm
                now *= norm / mass
                agreed = complete or np.abs(now - before).max() < _TOLERANCE * norm
                if agreed and (np.abs(mass - 1) < 0.5).all():
                    return norm * basis[:m], dynamics
            if complete:
                return None
            before = now
        basis[m] = vector / rest
    return None
