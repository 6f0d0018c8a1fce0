"""Every scheme in the Pyomo model, against costs known by hand, a reference, and a brute force."""

import json
import math
from dataclasses import replace

import pytest

import survplan
from survplan import read
from survplan.model.network import Matrix, Module, RiskGroup, Route, Standby
from survplan.model.problem import SCHEMES
from survplan.planning.posing.task import pose
from survplan.planning.search import pyomo_method
from survplan.runs.plan_request import plan_request
from survplan.runtime.clock import Deadline
from tests.planning.brute import least_cost
from tests.planning.cases import mixed_case
from tests.support import random_network, shared, small_network

NEVER = math.inf
SQUARE = "AB BC CD DA"


def posed(network, **options):
    request = plan_request(network, **{"gap": 0, "evaluate": False, **options})
    return pose(request.problem, request.options)


def optimum(task):
    """The proven least cost, of a plan that verifies."""
    plan, bound = pyomo_method.solve(task, Deadline())
    if plan is None:
        return bound
    assert survplan.verify(plan).violations == ()
    assert (plan.status, plan.gap) == ("optimal", 0)
    return plan.cost


def cost(network, scheme, target=None, **options):
    return pytest.approx(optimum(posed(network, scheme=scheme, target=target or {"s_min": 1}, **options)), rel=2e-6)


def unit_priced(links, demands, route=None, **more):
    """Capacity comes in units of 1 at a price of 1. The first demand may be held to a route."""
    network = small_network(links, demands, module=(1, 1), **more)
    first, *rest = network.demands
    routes = (Route(links=tuple(route.split()), flow=first.volume),) if route else ()
    return replace(network, demands=(replace(first, routes=routes), *rest))


def every_link(network, **changes):
    return replace(network, links=tuple(replace(link, **changes) for link in network.links))


@pytest.mark.parametrize(("ratio", "share", "least"), [("1:2", 0.6, 18), ("1:1", 1, 30), ("1:2", 0.8, NEVER)])
def test_aps_on_a_triangle(ratio, share, least):
    """6 direct, 4 the long way and 2 reserved; or 10 direct and 10 reserved. An even split and 1:2 reach 0.75."""
    assert cost(unit_priced("AB BC CA", {"AB": 10}), "aps", {"P.s_min": share}, aps=ratio) == least


@pytest.mark.parametrize(("scheme", "least"), [("ring", 12), ("p-cycle", 10)])
def test_a_p_cycle_also_protects_the_chord(scheme, least):
    network = unit_priced(f"{SQUARE} AC", {"AB": 1, "BC": 1, "CD": 1, "DA": 1, "AC": 2})
    assert cost(network, scheme, {"P.s_min": 1}) == least


@pytest.mark.parametrize(
    ("scheme", "least"),
    [("none", 30), ("reroute", 60), ("span", 60), ("shared-path", 60), ("ring", 60), ("1+1", 90), ("aps", 90)],
)
def test_a_triangle_shares_spare_unless_it_is_dedicated(scheme, least):
    """Each link carries its own demand, and one other in a failure. Backups of their own hold both others at once."""
    assert cost(unit_priced("AB BC CA", {"AB": 10, "BC": 10, "CA": 10}), scheme) == least


def test_a_class_with_its_own_scheme():
    """Gold holds 10 on every link. The other two need 20 on each link into C, and 10 between their far ends."""
    network = unit_priced("AB BC CA", {"AB": 10, "BC": 10, "CA": 10})
    network = replace(network, demands=(replace(network.demands[0], service_class="gold"), *network.demands[1:]))
    assert cost(network, "path,gold=1+1", {"s_min": 1, "gold.P.s_min": 1}) == 80
    assert cost(network, "path,gold=none") == 60


@pytest.mark.parametrize(("scheme", "least"), [("span", 40), ("ring", 60), ("p-cycle", 60), ("aps", NEVER)])
def test_a_dead_node_makes_one_gap_of_two_links(scheme, least):
    """20 work. Spare takes the two other links, a ring all four, and APS bypasses single links only."""
    assert cost(unit_priced(SQUARE, {"AC": 10}, "AB BC"), scheme, failures="nodes") == least


def test_two_dead_links_at_a_live_node_are_two_gaps():
    """Each would have to be bypassed to B, which is cut off."""
    network = unit_priced(SQUARE, {"AC": 10}, "AB BC", risk_groups=(RiskGroup(id="duct", links=("AB", "BC")),))
    assert cost(network, "span", failures="groups") == NEVER
    assert cost(network, "path", failures="groups") == 40


@pytest.mark.parametrize(
    ("scheme", "target", "least"),
    [
        ("span", {"s_min": 1}, 40),
        ("ring", {"P.s_min": 1}, 60),
        ("aps", {"P.s_min": 0.5}, 30),
        ("aps", {"P.s_min": 0.6}, NEVER),
        ("span,aps", {"P.s_min": 0.5, "s_min": 1}, 40),
        ("path,aps", {"P.s_min": 0.5, "s_min": 1}, 40),
        ("aps,ring", {"P.s_min": 1}, 50),
    ],
)
def test_flow_must_get_round_both_gaps(scheme, target, least):
    """20 work. A unit costs 1 per gap in spare or APS and 2 in a ring. Two APS of 1:2 save a half, not a quarter."""
    duct = RiskGroup(id="duct", links=("AB1", "BC1"))
    network = unit_priced("AB1 AB2 BC1 BC2", {"AC": 10}, "AB1 BC1", risk_groups=(duct,))
    assert cost(network, scheme, target, failures="groups", aps="1:2") == least


def test_one_gap_in_a_reserve_and_one_in_spare_is_not_dedicated():
    duct, old = RiskGroup(id="duct", links=("AB1", "BC1")), Standby(id="old", links=("AB2",), amount=10, protects="AB1")
    network = unit_priced("AB1 AB2 BC1 BC2", {"AC": 10}, "AB1 BC1", risk_groups=(duct,), standby=(old,))
    assert cost(network, "span", failures="groups") == 40
    assert cost(network, "span", {"P.s_min": 0.1}, failures="groups") == NEVER


@pytest.mark.parametrize(
    ("scheme", "target", "least"),
    [
        ("none", {"s_min": 1}, 18),
        ("diversity", {"P.s_min": 0.4}, 18),
        ("path", {"P.s_min": 0.4, "s_min": 1}, 30),
        ("path", {"P.s_min": 0.5}, NEVER),
    ],
)
def test_an_existing_aps_holds_its_capacity_and_serves_any_scheme(scheme, target, least):
    old = Standby(id="old", links=("BC", "CA"), amount=4, protects="AB")
    assert cost(unit_priced("AB BC CA", {"AB": 10}, "AB", standby=(old,)), scheme, target) == least


@pytest.mark.parametrize(("straddles", "least"), [(True, 6), (False, NEVER)])
def test_an_existing_cycle_protects_a_chord_only_if_it_straddles(straddles, least):
    old = Standby(id="cycle:1", links=tuple(SQUARE.split()), amount=1, straddles=straddles)
    assert cost(unit_priced(f"{SQUARE} AC", {"AC": 2}, "AC", standby=(old,)), "diversity") == least


def test_a_reserve_is_never_lent_to_restoration():
    """The APS of CA holds 10 on BC, where the demand needs 10 more when AB fails."""
    old = Standby(id="old", links=("BC", "AB"), amount=10, protects="CA")
    assert cost(unit_priced("AB BC CA", {"AB": 10}, "AB", standby=(old,)), "path") == 50


@pytest.mark.parametrize("scheme", ["1+1", "aps"])
@pytest.mark.parametrize(("link_model", "least"), [("undirected", 40), ("bidirected", 20)])
def test_new_reserves_hold_one_direction(scheme, link_model, least):
    assert cost(unit_priced("AB1 AB2", {"AB": 10, "BA": 10}, link_model=link_model), scheme) == least


def test_loads_far_above_the_traffic_are_not_cut_off():
    """Each of the route's four links has an APS over all the others, so every link holds 40, at half its capacity."""
    network = every_link(unit_priced("AB BC CD DE EA", {"AE": 10}, "AB BC CD DE"), setup_cost=1)
    assert cost(network, "aps", max_utilization=0.5) == 5 * (80 + 1)
    large = every_link(network, modules=(Module(capacity=1000, cost=7),))
    assert cost(large, "aps", max_utilization=0.5) == 5 * (7 + 1)


@pytest.mark.parametrize(
    ("options", "unit", "least"),
    [
        ({}, 1, 30),
        ({"routing": "integer"}, 10, 30),
        ({"routing": "integer"}, 20, 40),
        ({"routing": "single"}, 1, 40),
        ({"max_utilization": 0.5}, 1, 40),
        ({"max_utilization_failed": 0.5}, 1, 60),
    ],
)
def test_restrictions_on_three_parallel_links(options, unit, least):
    """Any two must carry 20. If that cannot be split, one link must carry it all when another fails."""
    network = unit_priced("AB1 AB2 AB3", {"AB": 20})
    assert cost(replace(network, demands=(replace(network.demands[0], routing_unit=unit),)), "path", **options) == least


def test_reroute_may_leave_given_flows_that_are_no_whole_units_in_place():
    network = every_link(unit_priced("AB1 AB2", {"AB": 5}), modules=(Module(capacity=0.5, cost=1),))
    halves = tuple(Route(links=(link,), flow=2.5) for link in ("AB1", "AB2"))
    network = replace(network, demands=(replace(network.demands[0], routes=halves),))
    assert cost(network, "reroute", {"s_min": 0.5}, routing="integer") == 10


def test_matrices_share_capacity_and_switches_cover_it():
    """Either matrix has 12 in all, so each link needs 12, and A's switch 24: its own 10 and two modules."""
    other = Matrix(id="night", volumes=(("AB", 2), ("BA", 10)))
    network = unit_priced("AB1 AB2", {"AB": 10, "BA": 2}, matrices=(other,))
    switch = replace(network.nodes[0], switching_capacity=10, modules=(Module(capacity=10, cost=100),))
    assert cost(replace(network, nodes=(switch, network.nodes[1])), "1+1") == 224


@pytest.mark.parametrize("number", [27, 29, 30, 31])
def test_reference_optima(number):
    reference = json.loads(shared("reference/optima.json").read_text())
    case = reference["cases"][number]
    options = {"failures": case["failures"], "stub_release": case["stub_release"]}
    network = read(reference["network"])
    assert cost(network, case["scheme"], case["targets"], **options) == (case["cost"] or NEVER)


@pytest.mark.parametrize("seed", [seed for seed in range(46) if seed != 20])  # That one takes a minute.
@pytest.mark.long(keep=20)
def test_the_brute_force_finds_the_same_cost(seed):
    network, options = mixed_case(seed, nodes=4, chords=1 + seed % 2, demands=2)
    task = posed(network, **options | {"best_effort": True})
    assert optimum(task) == pytest.approx(least_cost(task.network, task.problem, task.conceded), rel=2e-6)


@pytest.mark.parametrize(
    ("seed", "measure", "failures"),
    [(0, "s_min", "links"), (1, "d_min", "links,nodes"), (2, "b_avg", "links"), (3, "a_avg", "nodes")],
)
@pytest.mark.long(keep=1)
def test_cost_never_falls_as_a_target_rises_and_reroute_is_never_dearer(seed, measure, failures):
    network = random_network(seed, nodes=4, chords=1, demands=2)
    schemes = [name for name, protection in SCHEMES.items() if protection.aims] + ["span,aps"]
    options = {"failures": failures, "fractional_modules": seed != 3}
    costs = {
        name: [optimum(posed(network, scheme=name, target={measure: value}, **options)) for value in (0.4, 0.9, 1)]
        for name in schemes
    }
    assert costs["reroute"][0] < costs["1+1"][2] < NEVER
    for low, middle, high in costs.values():
        assert low * (1 - 1e-6) <= middle <= high * (1 + 1e-6)
        assert all(free <= own * (1 + 1e-6) for free, own in zip(costs["reroute"], (low, middle, high), strict=True))
