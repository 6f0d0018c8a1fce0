"""Two layers under each kind of target, failure and limit, and in the Pyomo model."""

from dataclasses import replace
from itertools import combinations

import pytest

import survplan
from survplan import Link, Node
from survplan.cli.plan_lines import plan_lines
from survplan.evaluation.equipment import optical_figures
from survplan.model.errors import InputError, UnreachableError
from survplan.model.network import Matrix, RiskGroup
from survplan.planning.optical import rounds
from survplan.planning.posing.as_bought import as_bought
from tests.planning.optical.maps import fibre_map, mode, simple_routes
from tests.reporting.pages import Page

pytestmark = pytest.mark.usefixtures("no_faults")
RING = fibre_map({"AB": 100, "BC": 100, "CD": 300, "DA": 300}, {"AC": 10}, [mode("only", 10, 100)])
"""One lightpath carries the demand, and a second one the other way round protects it."""


def planned(network, **options):
    result = survplan.plan(network, **{"gap": 0, "threads": 1, "evaluate": False, "work_limit": 40} | options)
    assert survplan.verify(result.plan).ok
    dark = [link for link in result.plan.network.links if link.id not in {*network.link_index, *result.plan.lit}]
    assert all(len(link.fibres) == 1 and result.plan.problem.best_effort for link in dark)
    return result


@pytest.fixture
def generated(monkeypatch):
    """Links are generated, as on a large map."""
    monkeypatch.setattr(rounds, "MOST_LISTED", 0)


@pytest.mark.parametrize("scheme", ["path", "1+1", "igp"])
def test_each_scheme_lights_both_ways_round(scheme):
    result = planned(RING, scheme=scheme, s_min=1)

    assert result.cost == 200
    assert {failure.id: len(failure.links) for failure in result.plan.failures} == {
        f"fibre:{name}": 1 for name in ("AB", "BC", "CD", "DA")
    }


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ({"failures": "nodes"}, 200),
        ({"failures": "links"}, 200),
        ({"failures": "none", "failure_set": "fibre:AB"}, 100),
        ({"failures": "none", "failure_set": ["fibre:AB", "node:D"]}, 200),
        ({"failures": "groups"}, 100),
    ],
)
def test_failures_follow_the_links_that_are_added(options, cost):
    """A plan that thought a new link safe would cost 100 each time, or take the short way through the duct."""
    network = replace(RING, risk_groups=(RiskGroup(id="duct", fibres=("AB",)),))

    result = planned(network, s_min=1, **options)

    assert result.cost == cost
    assert ("DA", "CD") in [link.fibres for link in result.plan.network.links]


def test_best_effort_exempts_no_demand_for_want_of_a_link_that_was_left_dark():
    result = planned(RING, s_min=0, best_effort=True)

    assert (result.cost, result.measures.exposed) == (100, ())


def test_max_bypass_binds_the_networks_own_candidates_but_not_its_other_links():
    link = Link(id="long", source="A", target="C", fibres=("AB", "BC"))

    costs = [
        planned(RING.add_links([replace(link, candidate=new)]), scheme="none", max_bypass=1).cost
        for new in (True, False)
    ]

    assert costs == [200, 100]


def test_a_fibre_that_no_mode_can_cross_is_named():
    with pytest.raises(UnreachableError, match="No mode reaches over AB"):
        planned(fibre_map({"AB": 900}, {"AB": 1}, [mode("m", 10, 100, reach=800)]), scheme="none")


def test_a_limit_on_length_is_in_fibre_km():
    with pytest.raises(UnreachableError, match=r"(?s)600 km.*every plan with one link on each fibre route"):
        planned(RING.change_demands({"AC": {"max_km": 599}}), s_min=1)
    assert planned(RING.change_demands({"AC": {"max_km": 600}}), s_min=1).cost == 200


def test_a_budget_buys_what_its_lightpaths_protect():
    network = replace(RING.scale_demand(2), matrices=(Matrix(id="night", volumes=(("AC", 15),)),))

    result = planned(network, budget=399, maximize="s-min")

    assert (result.value, result.bound, result.cost) == pytest.approx((0.5, 0.5, 200), abs=1e-4)


def test_a_target_on_risk_counts_fibre_cuts():
    """Each fibre is down 1 % of the time: one route gives 0.99², and both 1 − (1 − 0.99²)²."""
    network = replace(RING, fibres=tuple(replace(fibre, failure_probability=0.01) for fibre in RING.fibres))

    costs = [planned(network, target={"mean": least}).cost for least in (0.98, 0.9995)]

    assert costs == [100, 200]


def test_a_later_plan_builds_on_the_lightpaths_and_pairs_of_an_earlier_one():
    network = fibre_map(
        {"AB": 1, "BC": 1}, {"AC": 30}, [mode("m", 10, 100)], spectrum=100, pair_cost={"AB": 7, "BC": 8}
    )
    first = planned(network, scheme="none")

    second = planned(as_bought(first.plan).scale_demand(4 / 3), scheme="none")

    assert (first.cost, second.cost) == (315, 100)
    assert [(use.pairs, use.used_ghz, use.existing_ghz) for use in second.optical.fibres.values()] == [
        (2, 200, 150)
    ] * 2
    assert [(row.site, row.transponders, row.cost) for row in second.optical.equipment] == [("A", 1, 50), ("C", 1, 50)]


@pytest.mark.usefixtures("generated")
def test_pricing_finds_both_routes_and_claims_no_more_than_its_links():
    result = planned(RING, s_min=1)

    assert (result.cost, result.optical.bypass.cost, result.plan.unprotected.cost) == (200, 400, 100)
    assert not result.optical.bound_over.complete
    assert f"only the {len(result.optical.bound_over.links)} links considered" in " ".join(result.assumptions)
    assert result.plan.network.assumptions[-1] in result.assumptions


@pytest.mark.usefixtures("generated")
def test_a_stored_plan_still_says_over_which_links_it_is_optimal(tmp_path):
    result = planned(RING, s_min=1, work_limit=400, output=tmp_path)

    stored = survplan.read_plan(tmp_path / "plan.json")

    assert optical_figures(stored).bound_over == result.optical.bound_over
    assert optical_figures(stored).bypass.saved == 200
    assert "No cheaper plan over the 12 links considered" in Page(stored).text
    assert "Status: optimal over the links considered" in " ".join(plan_lines(result))


@pytest.mark.usefixtures("generated")
def test_a_search_that_proves_its_plan_goes_on_to_more_links():
    result = planned(RING, s_min=1, work_limit=400)

    routes = {frozenset(fibre.id for fibre in route) for _, route in simple_routes(RING)}
    assert set(map(frozenset, result.optical.bound_over.links.values())) == routes
    assert (result.status, result.cost) == ("optimal", 200)


@pytest.mark.usefixtures("generated")
@pytest.mark.parametrize("cause", ["hops", "switch"])
def test_a_link_that_no_price_asks_for_is_added_where_a_demand_has_no_other_way(cause):
    """The small demand would ride in the idle part of the others' lightpaths."""
    network = fibre_map({"AB": 1, "BC": 1, "CD": 1}, {"AB": 5, "CD": 5, "AD": 0.1}, [mode("m", 10, 100)])
    if cause == "hops":
        network = network.change_demands({"AD": {"max_hops": 1}})
    else:
        nodes = tuple(Node(id=site, switching_capacity=0 if site in "BC" else None) for site in "ABCD")
        network = replace(network.remove_demands(["AB", "CD"]), nodes=nodes)

    assert planned(network, scheme="none").plan.lit["A-D"] == 10


@pytest.mark.long
def test_generated_links_do_as_well_as_all_and_a_head_start_keeps_its_own(monkeypatch):
    fibres = {"AB": 200, "BC": 300, "CD": 200, "DE": 400, "EA": 300, "BE": 300}
    demands = {a + b: 10 for a, b in combinations("ABCDE", 2)}
    network = fibre_map(fibres, demands, [mode("m", 10, 100, reach=700, regenerator=60)])
    every = planned(network, s_min=1, work_limit=None)
    monkeypatch.setattr(rounds, "MOST_LISTED", 0)

    some = planned(network, s_min=1, work_limit=None)

    assert some.cost == every.bound == 1860 < some.optical.bypass.cost
    assert planned(network, s_min=1, work_limit=1, start=every).cost <= every.cost


def test_the_model_takes_constraints_on_lightpaths_and_writes_its_frequencies(tmp_path):
    network = replace(RING, spectrum_ghz=50, fibres=tuple(replace(f, pair_cost=10) for f in RING.fibres))
    model = survplan.build_model(network.scale_demand(2), s_min=0, evaluate=False)
    for link in model.links:
        if link.fibres != ("AB", "BC"):
            model.add(model.lightpaths(link.id) == 0)
    model.add_frequencies()
    model.write(tmp_path / "model.lp")

    result = model.solve()

    assert (result.cost, result.plan.fibre_pairs) == (220, {"AB": 1, "BC": 1})
    assert [link.fibres for link in result.plan.network.links] == [("AB", "BC")]
    assert all(name in (tmp_path / "model.lp").read_text() for name in ("lightpaths(", "pairs(AB)", "sections("))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"s_min": 1, "fractional_modules": True}, "--fractional-modules does not go with modes"),
        ({"s_min": 1, "failures": "link-pairs"}, "link-pairs does not go with modes"),
        ({"a_avg": 0.9, "failures": "links"}, r"a mean over failures \(a_avg\)"),
    ],
)
def test_what_does_not_go_with_modes_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        planned(RING, **options)
