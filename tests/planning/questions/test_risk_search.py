"""The search over capacities for a risk target, on its own, against the Pyomo model with a column for every path."""

from dataclasses import replace

import pytest

import survplan
from survplan.planning.questions import risk
from survplan.planning.questions.risk_search import known
from tests.support import random_network

ASKED = {"gap": 0, "threads": 1, "work_limit": 400, "evaluate": False, "link_probability": 0.01}
CASES = {
    "mean": ({"mean": 0.995}, {}, {}),
    "doubles decide": ({"mean": 0.9996}, {}, {}),
    "tail and mean": ({"tail2": 0.8, "mean": 0.993}, {}, {}),
    "bidirected, capped": ({"mean": 0.995}, {"link_model": "bidirected"}, {"max_utilization": 0.7}),
    "tail of everything": ({"tail10": 0.95}, {}, {}),
    "directed": ({"mean": 0.97}, {"link_model": "directed"}, {}),
    "setup": ({"mean": 0.99}, {"setup_cost": 150}, {}),
    "nodes fail": ({"mean": 0.99}, {"failure_probability": 0.003}, {"link_probability": None}),
}


def network_for(seed, link_model="undirected", setup_cost=0, failure_probability=None):
    network = random_network(seed, nodes=4, chords=2, demands=4, link_model=link_model)
    links = tuple(replace(link, setup_cost=setup_cost, failure_probability=0.01) for link in network.links)
    nodes = tuple(replace(node, failure_probability=failure_probability) for node in network.nodes)
    return replace(network, links=links, nodes=nodes)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long(keep=3)
def test_it_proves_and_reaches_the_optimum_of_free_rerouting(case, seed, monkeypatch):
    target, changes, options = CASES[case]
    network, asked = network_for(seed, **changes), {**ASKED, "target": target, "scheme": "reroute", **options}
    truth = survplan.plan(network, method="pyomo", **asked)
    assert truth.status == "optimal"
    searched, search = [], risk.search_capacities
    monkeypatch.setattr(risk, "search_capacities", lambda *a, **k: searched.append(search(*a, **k)) or searched[0])
    monkeypatch.setattr(known, "_LIKELY", 0.5)  # Leaves the double failures to the shared column.
    result = survplan.plan(network, **asked)
    (((plan, _), bound),) = searched
    assert (plan.cost, bound, result.cost) == (truth.cost, pytest.approx(truth.cost), truth.cost)
    assert survplan.verify(result).ok


def test_working_paths_are_chosen_for_restoration_and_the_run_repeats():
    network, asked = random_network(4, nodes=6, chords=3, demands=8), {**ASKED, "target": {"mean": 0.996}}
    first, again = survplan.plan(network, **asked), survplan.plan(network, **asked)
    assert (first.plan.modules, first.plan.records) == (again.plan.modules, again.plan.records)
    evaluated = survplan.evaluate(first.plan, link_probability=0.01, markov=False).survivability
    assert (evaluated.policy, first.status) == ("restore", "optimal") and evaluated.mean_bounds[0] >= 0.996
