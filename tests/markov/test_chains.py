"""The numerical building blocks, against closed forms, exact fractions and dense exponentials."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from survplan.api.markov import markov_chain
from survplan.markov import erlang, queues
from survplan.markov.chain import birth_death, generator, steady_state
from survplan.markov.krylov import KrylovCourse
from survplan.markov.traffic import hop_table, steady_traffic
from survplan.markov.transient import course
from survplan.model.errors import InputError


def approx(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def random_chain(seed, size):
    """Rates over six decades."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(size, size=(2, 3 * size))
    return generator(size, [(*ends, 10 ** rng.uniform(-3, 3, 3 * size))]), rng.dirichlet(np.full(size, 0.1))


@pytest.mark.parametrize("solver", [course, KrylovCourse])
@pytest.mark.parametrize("seed", range(4))
def test_transients_match_the_matrix_exponential(solver, seed):
    q, start = random_chain(seed, 120)
    times = np.array([0, 1e-4, 0.03, 1, 17, 900, 2e4])
    expected = [start @ expm(q.toarray() * t) for t in times]
    assert solver(q, start, np.eye(120))(times) == pytest.approx(np.array(expected), abs=2e-8)


def test_a_long_wave_of_arrivals_keeps_its_shape():
    """An empty group of 3,000 trunks holds a Poisson number of calls while it is far from full."""
    q = generator(3001, birth_death(np.full(3000, 2000.0), np.arange(1, 3001.0)))
    times = np.array([0.01, 0.5, 2, 30])
    found = course(q, np.eye(1, 3001)[0], (np.arange(3001) <= 790)[:, None] * 1.0)(times)[:, 0]
    assert found == pytest.approx(stats.poisson.cdf(790, 2000 * -np.expm1(-times)), abs=1e-7)


@pytest.mark.parametrize("size", [61, 900])
def test_steady_states_keep_tiny_probabilities(size):
    steady = steady_state(generator(size, birth_death(np.ones(size - 1), np.full(size - 1, 2.0))))
    assert steady[60] == approx(0.5**61, rel=1e-8)


@pytest.mark.parametrize("load", [0, 1e-9, 0.5, 1 - 1e-12, 1 - 1e-5, 1, 1 + 1e-9, 1.001, 3, 1e12])
@pytest.mark.parametrize("buffer", [1, 7, 300])
def test_queue_formulas_match_exact_fractions(load, buffer):
    weights = [Fraction(load) ** k for k in range(buffer + 1)]
    share = [float(weight / total) for total in [sum(weights)] for weight in weights]
    assert queues.blocking(np.array([load]), buffer)[0] == pytest.approx(share[-1], rel=1e-9, abs=1e-300)
    assert queues.mean_length(np.array([load]), buffer)[0] == approx(np.arange(buffer + 1) @ share)
    if load:
        expected = 40 * sum(share[k] * (40 / 41) ** (buffer - k) for k in range(buffer))
        assert queues.excess_loss(20, load, buffer, 2) == approx(expected)


@pytest.mark.parametrize("seed", range(6))
def test_excess_blocked_calls_match_the_whole_chain(seed):
    """The area under Pbk(t) - m0 is the solution of a Poisson equation on the chain of all phases."""
    rng = np.random.default_rng(seed)
    sizes, seconds = sorted(rng.integers(0, 12, 4).tolist()), 10 ** rng.uniform(-1, 2, 3)
    load, first = rng.uniform(1, 12), np.cumsum([0, *(size + 1 for size in sizes)])
    jumps = [
        j for y, n in enumerate(sizes) for j in birth_death(np.full(n, load / 2), np.arange(1, n + 1) / 2, first[y])
    ]
    jumps += [
        (first[y] + np.arange(sizes[y] + 1), first[y + 1] + np.arange(sizes[y] + 1), 1 / seconds[y]) for y in range(3)
    ]
    q = generator(first[-1], jumps).toarray()
    steady, full = np.zeros(first[-1]), np.zeros(first[-1])
    steady[first[-2] :], full[first[1:] - 1] = erlang.occupancy(sizes[-1], load), 1
    area = np.linalg.solve(np.outer(np.ones(len(q)), steady) - q, full - steady @ full)[0]
    found = erlang.excess_blocked(np.ones(1), list(zip(sizes[:3], seconds, strict=True)), sizes[-1], load, 0.5)
    assert found == pytest.approx(load / 2 * area, rel=1e-8, abs=1e-10)


def test_overloaded_paths_that_feed_each_other_reach_their_fixed_point():
    """Each of 6 queues in a ring is the first of one path, the second of another, and so on."""
    hops = hop_table([[(start + step) % 6 for step in range(6)] for start in range(6)], 6)
    found = steady_traffic(hops, np.full(6, 5.0), np.ones(6), 50, np.zeros(6))
    assert found.converged
    assert found.arrivals[0] == approx(5 * sum((1 - found.blocking[0]) ** step for step in range(6)))
    assert found.arrivals[0] * (1 - found.blocking[0]) == approx(1)


def test_own_chain_with_a_hump():
    """Two equal steps: the middle state has probability t exp(-t), which peaks at 1 / e."""
    found = markov_chain({("a", "b"): 1, ("b", "c"): 1}, {"a": 2, "b": 3, "c": 2}, "a", at=2)
    assert (found["m0"], found["ma"], found["mu"], found["mr"]) == approx((2, 2, 1 / math.e, 2 + 2 * math.exp(-2)))
    assert found["t_peak"] == approx(1, rel=1e-4)
    assert found["tR"] * math.exp(-found["tR"]) == approx(0.02)
    assert list(found.curves) == ["seconds", "reward"]


def test_own_chain_as_a_matrix_with_an_unavailability_of_1e_18():
    found = markov_chain([[0, 2e-9, 0], [1, 0, 1e-9], [0, 2, 0]], [0, 0, 1], 2)
    assert found["m0"] == approx(1e-18, rel=1e-6)
    assert found["tR"] == approx(math.log(1e11 * 2), rel=1e-3)


def test_own_chain_that_never_recovers_or_never_moves():
    assert markov_chain({("up", "down"): 1}, {"up": 1}, "up", m0=1)["tR"] == math.inf
    assert markov_chain([[0]], [5], 0)["tR"] == 0


@pytest.mark.parametrize(
    ("rates", "reward", "start", "message"),
    [
        ({("a", "b"): -1}, {"a": 1}, "a", r"the rate of \('a', 'b'\) is -1"),
        ({("a", "b"): 1}, {"c": 1}, "a", "reward names 'c'"),
        ({("a", "b"): 1}, {"a": 1}, "c", "start is 'c'"),
        ({("a", "b"): 1}, {"a": 1}, {"a": 0.4}, "adds up to 0.4"),
        ([[0, 1]], [1], 0, "square matrix"),
        ([[0, math.nan], [1, 0]], [1, 0], 0, "is nan"),
    ],
)
def test_own_chain_refusals(rates, reward, start, message):
    with pytest.raises(InputError, match=message):
        markov_chain(rates, reward, start)
