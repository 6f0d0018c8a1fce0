"""The search for large networks, made to run on small ones, against the Pyomo model over all paths."""

import pytest

from survplan.model.problem import Problem, Targets
from survplan.planning.capacity import partitions
from survplan.planning.search import diving, sketching
from survplan.planning.search.best_known import BestKnown
from tests.planning.options import case_with
from tests.planning.search.test_every_option import CLOSE, answer, truth_of
from tests.support import posed, random_network

OPTIONS = [
    ("directed", "matrices"),
    ("bidirected", "setup cost"),
    ("links and nodes", "max_utilization_failed"),
    ("risk groups", "switch modules"),
    ("reroute", "max_modules"),
    ("unprotected", "some links fixed"),
]


@pytest.fixture
def dives(monkeypatch, engine_alone):
    """Every network counts as large. Lists the dives from a sketch."""
    monkeypatch.setattr(sketching, "_LEAST_NODES", 0)
    monkeypatch.setattr(sketching, "_LEAST_PAIRS", 1)
    monkeypatch.setattr(partitions, "_MANY_NODES", 0)
    started, run = [], diving.Dive.run
    monkeypatch.setattr(diving.PatientDive, "run", lambda *given: started.append(given[0]) or run(*given))
    return started


@pytest.mark.parametrize("names", OPTIONS, ids=" + ".join)
def test_the_optimum_lies_between_the_bound_and_the_plan(names, dives):
    network, keywords = case_with((*names, "s_min=1"))
    truth, found = truth_of(network, keywords), answer(network, keywords, work_limit=150, gap=0)
    assert (found is None) == (truth is None)
    if truth is not None:
        assert found.bound <= truth.cost * (1 + CLOSE)
        assert truth.bound * (1 - CLOSE) <= found.cost <= 1.1 * truth.cost


def test_a_sketch_becomes_a_good_plan_and_the_same_one_each_time(dives):
    network = random_network(3, nodes=16, chords=14, demands=60)
    first, second = (answer(network, {"s_min": 1}, work_limit=300, gap=0) for _ in range(2))
    assert dives
    assert first.gap < 0.04
    assert (first.cost, first.bound, first.modules) == (second.cost, second.bound, second.modules)


@pytest.mark.parametrize(
    ("changed", "suits"),
    [({}, True), ({"targets": Targets(s_min=0.9)}, False), ({"scheme": "span"}, False), ({"routing": "single"}, False)],
)
def test_only_full_restoration_of_split_flows_is_sketched(changed, suits, dives):
    problem = Problem(**{"targets": Targets(s_min=1)} | changed)
    assert sketching.Sketcher.suits(BestKnown(posed(random_network(0), problem))) == suits
