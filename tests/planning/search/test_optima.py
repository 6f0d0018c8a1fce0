"""The engine and the Pyomo model against optima known by hand or from an independent computation."""

import json
from dataclasses import replace

import pytest

import survplan
from survplan import read
from survplan.model.design import Records
from survplan.model.network import Demand, Module, RiskGroup, Route
from survplan.model.problem import Problem
from tests.support import posed, shared, small_network

PATH_CASES = 21


@pytest.fixture(params=["auto", "pyomo"])
def method(request, engine_alone):
    """The reference optima name their own methods, and let the engine hand over, as it does for users."""
    return request.param


def solve(network, **options):
    result = survplan.plan(network, gap=0, time_limit=120, evaluate=False, **options)
    assert survplan.verify(result.plan).ok
    assert (result.status, result.gap) == ("optimal", 0)
    return result


def with_link(network, name, **changes):
    return replace(network, links=tuple(replace(e, **changes) if e.id == name else e for e in network.links))


@pytest.mark.parametrize(
    ("number", "method"),
    [*((number, "auto") for number in range(PATH_CASES)), *((number, "pyomo") for number in (4, 8, 10, 14, 19))],
)
@pytest.mark.long(keep=4)
def test_reference_optima(number, method):
    reference = json.loads(shared("reference/optima.json").read_text())
    cases = [case for case in reference["cases"] if case["scheme"] == "path"]
    assert len(cases) == PATH_CASES
    case = cases[number]
    result = solve(
        read(reference["network"]),
        method=method,
        failures=case["failures"],
        stub_release=case["stub_release"],
        **case["targets"],
    )
    assert result.cost == pytest.approx(case["cost"], rel=1e-9)


@pytest.mark.parametrize(("volume", "modules"), [(10, 1), (10.001, 2), (25, 3)])
def test_a_ring_needs_the_whole_demand_on_every_link(method, volume, modules):
    result = solve(small_network("AB BC CD DA", {"AC": volume}), s_min=1, method=method)
    assert result.cost == pytest.approx(4 * modules * 100)


def test_three_parallel_links_share_their_spare(method):
    """Any two must carry 20, so 10 each is enough; two links alone would need 20 each."""
    assert solve(small_network("AB1 AB2 AB3", {"AB": 20}), s_min=1, method=method).cost == pytest.approx(300)


def test_links_in_one_duct_do_not_protect_each_other(method):
    """The third link must carry all 20 when the duct goes, and the duct all 20 when the third goes."""
    duct = RiskGroup(id="duct", links=("AB1", "AB2"))
    network = small_network("AB1 AB2 AB3", {"AB": 20}, risk_groups=(duct,))
    assert solve(network, s_min=1, method=method).cost == pytest.approx(400)


@pytest.mark.parametrize(("weight", "cost"), [(1, 100), (4, 200)])
def test_a_heavy_failure_must_be_restored(method, weight, cost):
    """One link alone is lost in one of two failures: A_avg is 1/2 with equal weights, and 1/5 or 4/5 otherwise."""
    groups = (RiskGroup(id="g1", links=("AB1",), weight=weight), RiskGroup(id="g2", links=("AB2",)))
    network = with_link(
        small_network("AB1 AB2", {"AB": 10}, risk_groups=groups), "AB2", modules=(Module(capacity=10, cost=200),)
    )
    assert solve(network, a_avg=0.5, failures="groups", method=method).cost == pytest.approx(cost)


@pytest.mark.parametrize(("link_model", "cost"), [("undirected", 400), ("bidirected", 200)])
def test_opposite_traffic_adds_up_only_on_undirected_links(method, link_model, cost):
    network = small_network("AB1 AB2", {"AB": 10, "BA": 10}, link_model=link_model)
    assert solve(network, s_min=1, method=method).cost == pytest.approx(cost)


def test_directed_links_go_one_way(method):
    """B to A must go round by C."""
    network = small_network("AB BC CA", {"BA": 10}, link_model="directed")
    assert set(solve(network, s_min=0, method=method).plan.modules) == {"BC", "CA"}


def test_every_part_of_the_cost_counts(method):
    """Both links need 20. One has 10 installed for 7, and pays setup 5 and 2 a unit for its largest load."""
    network = with_link(
        small_network("AB1 AB2", {"AB": 20}), "AB1", installed=10, installed_cost=7, setup_cost=5, routing_cost=2
    )
    assert solve(network, s_min=1, method=method).cost == pytest.approx(300 + 7 + 5 + 40)


def test_a_setup_cost_makes_the_long_way_cheaper(method):
    network = with_link(small_network("AB BC CA", {"AB": 10}), "AB", setup_cost=150)
    assert solve(network, s_min=0, method=method).cost == pytest.approx(200)


def test_given_routes_are_kept_unless_freed(method):
    long_way = Demand(id="AB", source="A", target="B", volume=10, routes=(Route(links=("CA", "BC"), flow=10),))
    network = replace(small_network("AB BC CA", {"AB": 10}), demands=(long_way,))
    assert solve(network, s_min=0, method=method).cost == pytest.approx(200)
    assert solve(network, s_min=0, free_routes=True, method=method).cost == pytest.approx(100)


def test_a_hop_limit_forces_the_dear_link(method):
    network = with_link(small_network("AB BC CA", {"AB": 10}), "AB", modules=(Module(capacity=10, cost=500),))
    network = replace(network, demands=(replace(network.demands[0], max_hops=1),))
    assert solve(network, s_min=0, method=method).cost == pytest.approx(500)


def test_an_unprotected_demand_is_routed_but_not_restored(method):
    network = small_network("AB1 AB2", {"AB": 10, "AB spare": 10})
    network = replace(network, demands=(network.demands[0], replace(network.demands[1], protected=False)))
    assert solve(network, s_min=1, method=method).cost == pytest.approx(300)


def test_a_module_far_larger_than_the_traffic_is_still_bought_whole(method):
    network = small_network("AB BC CA", {"AB": 1}, module=(1e9, 100))
    assert solve(network, s_min=1, method=method).cost == pytest.approx(300)


@pytest.mark.parametrize("installed", [4_000, 40_000, 700_000])
@pytest.mark.parametrize("growth", [10, 20, 40, 70])
def test_a_little_growth_on_much_installed_capacity_costs_just_its_modules(method, installed, growth):
    """Rounding noise on the large numbers must not turn n modules into n + 1 in the bound."""
    network = small_network("AB1 AB2", {"AB": installed, "BA": growth}, installed=installed)
    network = replace(network, demands=(network.demands[0], replace(network.demands[1], max_hops=1)))
    assert solve(network, s_min=1, method=method).cost == pytest.approx(2 * growth / 10 * 100)


@pytest.mark.parametrize("target", [{"s_min": 1}, {"a_avg": 0.9}])
def test_a_demand_far_smaller_than_the_rest_is_still_routed(target, caplog):
    network = small_network("AB BC CA CD DA", {"AB": 1e6, "CD": 1e-6, "BD": 3e-5}, module=(1e6, 100))
    result = survplan.plan(network, work_limit=15, evaluate=False, **target)
    assert {work.demand for work in result.plan.records.works} == {"AB", "CD", "BD"}
    assert "fault" not in caplog.text
    with pytest.raises(survplan.InputError, match="use auto"):
        survplan.plan(network, method="pyomo", **target)


def test_traffic_and_modules_in_different_units_are_refused():
    with pytest.raises(survplan.InputError, match="same unit"):
        survplan.plan(small_network("AB BC CA", {"AB": 4e10}))


def test_a_bound_above_a_plan_is_never_taken_as_proof(caplog):
    plan = posed(small_network("AB1 AB2", {"AB": 10}), Problem()).plan({}, Records(), cost=200, bound=300)
    assert (plan.status, plan.bound) == ("feasible", 0)
    assert "fault" in caplog.text


def test_installed_capacity_that_suffices_costs_nothing():
    result = solve(small_network("AB BC CA", {"AB": 10}, module=None, installed=10), s_min=1)
    assert (result.cost, result.plan.modules) == (0, {})
