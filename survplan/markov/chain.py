"""Generators and steady states of continuous-time Markov chains. Distributions are row vectors: p' = pQ."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from survplan.model.arrays import Floats

Generator = Any
"""A sparse matrix Q whose rows sum to 0."""

Jumps = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Sources, targets and rates, which broadcast against each other."""

MOST_STATES_FOR_GTH = 600


def generator(size: int, jumps: Iterable[Jumps]) -> Generator:
    """Q from its jumps. Repeated jumps add up; those to the same state or at rate 0 are left out."""
    parts = [np.broadcast_arrays(*jump) for jump in [(0, 0, 0.0), *jumps]]
    source, target, rate = (np.concatenate([part[i].ravel() for part in parts]) for i in range(3))
    real = (source != target) & (rate > 0)
    ends = (source[real].astype(np.int64), target[real].astype(np.int64))
    rates = sparse.csr_array((rate[real], ends), shape=(size, size))
    return (rates - sparse.diags_array(rates.sum(axis=1))).tocsr()


def birth_death(births: Floats, deaths: ArrayLike, first: int = 0) -> list[Jumps]:
    """Jumps along the states from ``first``: ``births[j]`` from j to j + 1, and ``deaths[j]`` back."""
    lower = first + np.arange(len(births))
    return [(lower, lower + 1, births), (lower + 1, lower, deaths)]


def product_form(ratios: Floats) -> Floats:
    """The distribution with p[j + 1] / p[j] = ratios[j], computed in logarithms so that nothing overflows."""
    with np.errstate(divide="ignore"):
        logs = np.concatenate([[0.0], np.cumsum(np.log(ratios))])
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def closed_classes(q: Generator) -> list[NDArray[np.intp]]:
    """The sets of states that the chain, once there, neither leaves nor divides."""
    count, label = connected_components(q != 0, connection="strong")
    source, target = q.nonzero()
    leaky = np.unique(label[source][label[source] != label[target]])
    return [np.flatnonzero(label == c) for c in np.setdiff1d(np.arange(count), leaky)]


def steady_state(q: Generator) -> Floats:
    """The limit of a chain with one closed class."""
    (states,) = closed_classes(q)
    inner = q[states][:, states]
    steady = np.zeros(q.shape[0])
    steady[states] = gth(inner.toarray()) if len(states) <= MOST_STATES_FOR_GTH else _inverse_iteration(inner)
    return steady


def gth(rates: Floats) -> Floats:
    """The steady state of an irreducible chain by the elimination of Grassmann, Taksar and Heyman, in O(n³).

    It never subtracts and ignores the diagonal, so a probability of 1e-18 is as accurate as one near 1.
    """
    rates = rates.copy()
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= max(rates[k, :k].sum(), 1e-200)
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    steady = np.zeros(len(rates))
    steady[0] = 1.0
    for k in range(1, len(rates)):
        steady[k] = steady[:k] @ rates[:k, k]
        steady[: k + 1] /= steady[: k + 1].sum()
    return steady


def resolvent(q: Generator, rate: float) -> Any:
    """Factors whose ``solve(v)`` gives the z with z (rate I - Q) = v. The matrix needs no pivoting."""
    matrix = (rate * sparse.eye_array(q.shape[0]) - q.T).tocsc()
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _inverse_iteration(q: Generator) -> Floats:
    """Run the chain for very long random times, until no probability changes. Each step only adds positive terms."""
    factors = resolvent(q, -1e-13 * q.diagonal().min())
    steady = np.full(q.shape[0], 1 / q.shape[0])
    for _ in range(200):
        before, steady = steady, factors.solve(steady)
        steady /= steady.sum()
        if np.allclose(steady, before, rtol=1e-10, atol=1e-100):
            break
    return steady
