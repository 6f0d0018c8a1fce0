"""Capacity for the network's own metrics, against closed forms, brute force and the Pyomo model."""

import math
import random
from dataclasses import replace
from itertools import combinations

import pytest

import survplan
from survplan.model.errors import InputError, UnreachableError
from survplan.model.network import Module, igp_metrics
from survplan.model.problem import Targets
from survplan.planning.igp import paths
from survplan.verifier.verdict import verify_plan
from tests.planning.igp import brute
from tests.planning.igp.cases import cost_of, igp_problem, planned, tiny_problem
from tests.support import CASES, random_network, small_network

pytestmark = pytest.mark.usefixtures("no_faults")


def with_metrics(network, metric=1, **others):
    return network.change_links({link.id: {"igp_metric": others.get(link.id, metric)} for link in network.links})


SQUARE = with_metrics(small_network("AB BC CD DA", {"AC": 40}))
"""Traffic splits evenly, and after any failure all of it takes the other side."""


@pytest.mark.parametrize(("target", "modules"), [({}, 2), ({"s_min": 0.6}, 3), ({"d_min": 0.75}, 3), ({"s_min": 1}, 4)])
def test_each_side_of_a_square_holds_the_share_that_is_asked(target, modules):
    plan = planned(igp_problem(SQUARE, target))
    assert (plan.cost, plan.status) == (4 * modules * 100, "optimal")


def test_the_carrier():
    limits = {"max_utilization": 0.8, "max_utilization_failed": 0.8, "failures": ("links", "groups", "nodes")}
    plan = planned(igp_problem(survplan.read(CASES / "carrier.json"), {"s_min": 1}, **limits))
    assert (plan.cost, plan.status) == (786_400, "optimal")


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.long(keep=8)
def test_both_methods_find_what_brute_force_does(seed):
    problem = tiny_problem(seed)
    assert cost_of(problem) == cost_of(problem, method="pyomo") == brute.least_cost(problem)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.long(keep=3)
def test_a_budget_buys_the_best_value_that_brute_force_finds(seed):
    problem = tiny_problem(seed)
    measure, problem = problem.targets.listed()[0].name, replace(problem, targets=Targets())
    if math.isfinite(least := cost_of(problem)):
        problem = replace(problem, budget=least + 25, maximize=measure)
        plan = planned(problem)
        assert (plan.value, plan.status) == (pytest.approx(brute.best_value(problem), abs=1e-6), "optimal")


def test_a_budget_that_is_too_small_says_what_it_takes():
    with pytest.raises(UnreachableError, match="A budget of 700 cannot carry the traffic: it costs 800"):
        planned(igp_problem(SQUARE, budget=700, maximize="s_min"))


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.long(keep=3)
def test_module_mixes_setup_routing_and_switches_cost_what_the_pyomo_model_says(seed):
    rng, network = random.Random(seed), with_metrics(random_network(seed, nodes=5, chords=3, demands=6), 2, L0=1)
    modules = tuple(Module(capacity=size, cost=round(size**0.8 * rng.uniform(9, 11))) for size in (1, 3, 7, 19))
    network = network.change_links(
        {"L0": {"setup_cost": 90}, "L1": {"routing_cost": 3}, "L2": {"max_modules": 3}, "L3": {"modules": modules}}
    ).change_nodes({"n1": {"switching_capacity": 30, "modules": (Module(capacity=25, cost=400),)}} if seed % 2 else {})
    problem = igp_problem(network, {"s_min": rng.choice([1, 1, 0.7])}, fractional_modules=seed % 5 == 0)
    plan = planned(problem)
    assert (plan.cost, plan.status) == (pytest.approx(cost_of(problem, method="pyomo"), rel=1e-6), "optimal")


@pytest.mark.parametrize("count", [2, 5])
def test_the_best_choice_of_candidates_is_built(count):
    network = with_metrics(random_network(4, nodes=5, chords=count, demands=8))
    chords = [link.id for link in network.links[5:]]
    network = network.change_links({name: {"installed": 0, "setup_cost": 150} for name in chords})
    choices = (network.remove_links(out) for n in range(count + 1) for out in combinations(chords, n))
    least = min(cost_of(igp_problem(choice, {"s_min": 1})) for choice in choices)
    plan = planned(igp_problem(network.change_links({name: {"candidate": True} for name in chords}), {"s_min": 1}))
    assert (plan.cost, plan.status) == (least, "optimal")
    assert all(plan.capacity(link) > 0 for link in plan.network.links if link.id in plan.metrics)


def test_with_too_many_paths_to_list_the_plan_holds_but_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(paths, "_MOST_PATHS", 1)
    plan = planned(igp_problem(SQUARE, {"a_avg": 0.7}))
    assert (plan.cost, plan.bound, plan.status) == (1200, 800, "feasible")


def test_a_link_that_cannot_grow_is_named_with_what_is_reachable():
    with pytest.raises(UnreachableError, match="Link AB needs 40 units, and can have 30") as error:
        planned(igp_problem(SQUARE.change_links({"AB": {"max_modules": 3}}), {"s_min": 1}))
    assert (error.value.links, error.value.reachable) == (("AB",), {"s_min": pytest.approx(0.75)})


def test_an_overloaded_router_is_named_where_it_leaves_no_path():
    network = SQUARE.change_nodes({"B": {"igp_overload": True}})
    with pytest.raises(UnreachableError, match="No path may pass through B"):
        planned(igp_problem(network, {"s_min": 1}))
    assert planned(igp_problem(network, {"s_min": 1}, best_effort=True)).cost == 2 * 400


def test_best_effort_concedes_a_detour_that_the_metrics_make_too_long():
    """Without AC the routers go by B and D, though by E there are only two links."""
    network = with_metrics(small_network("AC AB BD DC AE EC", {"AC": 10}), AE=5)
    problem = igp_problem(network.change_demands({"AC": {"max_hops": 2}}), {"s_min": 1})
    with pytest.raises(UnreachableError, match="one that breaks a limit"):
        planned(problem)
    plan = planned(replace(problem, best_effort=True))
    assert (plan.cost, plan.conceded) == (100, (("AC", "link:AC"),))
    assert (
        "break none of its limits"
        in verify_plan(replace(plan, conceded=(*plan.conceded, ("AC", "link:AB")))).violations[0]
    )
    assert planned(replace(problem, metrics="tune")).cost == 300


def test_a_mean_over_all_states_buys_the_detour_in_part():
    """AB lives with 0.9. Else the way by C lives with 0.81, and carries what it has room for."""
    network = with_metrics(small_network("AB BC CA", {"AB": 10}, module=(1, 1)))
    result = survplan.plan(network, target={"mean": 0.94}, link_probability=0.1, gap=0, work_limit=50, markov=False)
    assert (result.plan.cost, result.plan.status) == (10 + 2 * math.ceil(10 * 0.04 / 0.081), "optimal")


def test_the_price_of_protection_is_that_of_the_same_routing_with_no_failure():
    assert survplan.plan(SQUARE, s_min=1, work_limit=10, markov=False).plan.unprotected.cost == 800


def test_an_expert_can_add_to_the_model():
    model = survplan.build_model(SQUARE, s_min=0.6, evaluate=False)
    model.add(model.modules("AB") >= 5)
    plan = model.solve().plan
    assert (model.complete, plan.cost, plan.metrics) == (True, 1400, igp_metrics(SQUARE)[0])
    with pytest.raises(InputError, match="for given metrics"):
        survplan.build_model(SQUARE, s_min=1, metrics="tune")
