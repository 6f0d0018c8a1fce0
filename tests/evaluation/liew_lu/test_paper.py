"""Liew and Lu's own results, and functions computed elsewhere."""

import json
import math

import numpy as np
import pytest

from survplan.model.network import Link, Network, Node
from survplan.runs.reading import read
from tests.evaluation.liew_lu import brute
from tests.evaluation.liew_lu.brute import function_of
from tests.support import INSTANCES, shared

TABLE_II = """1 2 3, 2 3 5, 3 6 9, 3 7 1, 4 5 4, 5 6 7, 6 7 25, 6 8 10, 6 9 1, 7 10 13, 8 15 8, 10 12 10,
11 14 5, 11 15 6, 12 16 6, 13 15 5, 13 17 4, 14 21 3, 16 18 6, 17 19 4, 17 20 2, 18 20 4, 19 24 2,
21 23 4, 22 23 5, 22 24 4"""


def ring(n):
    links = (Link(id=f"L{i}", source=str(i), target=str((i + 1) % n), length_km=10) for i in range(n))
    return Network(nodes=tuple(Node(id=str(i)) for i in range(n)), links=tuple(links))


def ring_errors(mean, cdf, **hazard):
    """The error in E[S], and the largest in P[S ≤ s], on rings of 20 and 80 nodes."""
    errors = []
    for n in (20, 80):
        found = function_of(ring(n), goodness="connected:7", **hazard)
        assert found.exact
        worst = max(abs(brute.cdf(found.function, s) - cdf(s)) for s in np.linspace(0.05, 0.95, 19))
        errors.append((abs(found.mean - mean), worst))
    return np.array(errors)


@pytest.mark.parametrize("n", [2, 3, 6])
def test_a_growing_ring_with_n_cuts_nears_the_closed_form(n):
    """Equations 7 and 9."""
    small, large = ring_errors(2 / (n + 1), lambda s: 1 - (1 - s) ** n - n * s * (1 - s) ** (n - 1), cuts=n)
    assert (large < small / 2.5).all() and (large < [0.01, 0.05]).all()


@pytest.mark.parametrize("m", [0.5, 3])
def test_a_growing_ring_with_poisson_cuts_nears_the_closed_form(m):
    """Equations 17 and 19."""
    small, large = ring_errors(
        2 / m - math.exp(-m) * (1 + 2 / m), lambda s: 1 - math.exp(-m * s) * (1 + m * s), mean_cuts=m
    )
    assert (large < small / 2.5).all() and (large < [0.01, 0.03]).all()


def test_table_ii():
    network = read(INSTANCES / "liew-lu.json")
    ids = {frozenset((link.source, link.target)): link.id for link in network.links}
    for u, v, lost in map(str.split, TABLE_II.split(",")):
        hazard = {"hazards": [{"kind": "independent", "links": {ids[frozenset((u, v))]: 1}}]}
        assert function_of(network, policy="none", hazard=hazard).mean == pytest.approx(1 - int(lost) / 69)


def test_the_17901_states_and_their_worst_case():
    found = function_of(INSTANCES / "liew-lu.json", policy="none", link_probability=0.04, max_failures=4)
    assert (found.states, found.samples, found.exact) == (17_901 + 1, 0, False)
    assert found.unvisited == pytest.approx(sum(math.comb(26, k) * 0.04**k * 0.96 ** (26 - k) for k in range(5, 27)))
    assert found.function[0][0] == pytest.approx(19 / 69) and found.worst == 0
    case = found.worst_cases[-1]
    assert (case.max_failures, case.s, case.proven) == (4, pytest.approx(19 / 69), True)
    assert case.states == (("link:3-6", "link:5-6", "link:6-7", "link:6-8"),)


@pytest.mark.parametrize("policy", ["none", "restore", "reroute", "connectivity"])
def test_reference_functions(policy):
    reference = json.loads(shared("reference/functions.json").read_text())
    found = function_of(read(reference["network"]), policy=policy)
    assert (found.exact, found.states) == (True, 2**11)
    np.testing.assert_allclose(found.function, reference["functions"][policy], rtol=0, atol=1e-9)


def test_all_states_of_the_24_node_network():
    reference = json.loads(shared("reference/liew-lu.json").read_text())
    found = function_of(read(reference["network"]), policy="none", link_probability=0.04)
    assert (found.exact, found.states, found.unvisited) == (True, 2**26, 0)
    np.testing.assert_allclose(found.function, reference["function"], rtol=1e-9, atol=0)
    assert found.mean == pytest.approx(reference["mean"], abs=1e-12)
