"""Problems at the edges of the model: parts of modules, loads at a solver's tolerance, and nothing to buy or route."""

import shutil
from dataclasses import replace

import pytest

import survplan
from survplan.model.network import Matrix, Module, Standby
from tests.support import CASES, INSTANCES, run, small_network

QUICK = {"threads": 1, "work_limit": 200, "gap": 0, "evaluate": False}


@pytest.fixture(params=["auto", "engine alone", "pyomo"])
def plan(request, no_faults):
    """``survplan.plan`` by each of the ways in which a problem can be solved."""
    if request.param == "engine alone":
        request.getfixturevalue("engine_alone")
    method = "pyomo" if request.param == "pyomo" else "auto"
    return lambda source, **options: survplan.plan(source, **QUICK | options, method=method)


@pytest.mark.parametrize("without", [[], ["AB2"]])
def test_a_part_of_a_module_fits_under_a_limit_that_the_whole_does_not(plan, without):
    """A tenth of a module, at 100, on each side of the triangle."""
    network = survplan.read(CASES / "fractional-cap.json").remove_links(without)
    result = plan(network, fractional_modules=True, s_min=1)
    assert (result.cost, result.bound) == pytest.approx((30, 30))


def test_a_link_that_takes_only_a_part_of_a_module_is_named_as_the_bottleneck(plan):
    network = small_network("AB", {"AB": 5}).change_links({"AB": {"max_capacity": 4}})
    with pytest.raises(survplan.UnreachableError) as refusal:
        plan(network, fractional_modules=True, scheme="none")
    assert list(refusal.value.links) == ["AB"]


def test_the_case_of_a_volume_just_over_a_module(plan):
    """Two modules on the direct link, and on each of the two others of its triangle."""
    result = plan(CASES / "just-over")
    assert (result.cost, result.bound) == pytest.approx((150, 150))


@pytest.mark.parametrize("excess", [1e-6, 3e-6, 1e-4])
@pytest.mark.parametrize("beside", [10, 10_000])
def test_any_excess_over_a_module_buys_another(plan, excess, beside):
    """Solvers work in units of the mean demand, so beside a large demand their tolerance is a large excess."""
    network = small_network("AB BC CA CD CD2", {"AB": 10 * (1 + excess), "CD": beside})
    result = plan(network, s_min=1)
    assert result.cost == 100 * (3 * 2 + 2 * beside / 10)
    assert result.bound <= result.cost


def test_an_excess_over_installed_capacity_sets_up_no_other_link(plan):
    """One more module on AB, whose setup is paid in any case."""
    network = small_network("AB BC CA", {"AB": 10.00002})
    network = network.change_links({e.id: {"setup_cost": 1000} for e in network.links})
    assert plan(network.change_links({"AB": {"installed": 10}}), s_min=0).cost == 1100


def test_rounding_noise_buys_no_module(plan):
    network = small_network("AB BC CA", {"AB1": 3.33333334, "AB2": 3.33333334, "AB3": 3.33333334})
    assert plan(network, s_min=1).cost == 300


def test_an_excess_over_capacity_that_cannot_grow_is_out_of_reach(plan):
    network = small_network("AB BC CA", {"AB": 10.00002}).change_links({"BC": {"max_modules": 1}})
    with pytest.raises(survplan.UnreachableError):
        plan(network, s_min=1)


def test_standby_is_planned_and_evaluated_under_any_failures(capsys, tmp_path):
    flags = "--failures", "links,nodes", "--eval-time", 1, "--threads", 1, "--json"
    done = run(capsys, "plan", CASES / "standby.json", *flags, "-o", tmp_path)
    assert (done.code, done.json["cost"]) == (0, 0)
    assert survplan.verify(tmp_path / "plan.json").ok


def test_too_little_capacity_with_nothing_for_sale_is_out_of_reach(plan):
    """Only L3 is short enough for the demand of 14, and it has 10."""
    with pytest.raises(survplan.UnreachableError) as refusal:
        plan(CASES / "no-modules.json", scheme="reroute", b_avg=1, failures="nodes")
    assert list(refusal.value.links) == ["L3"]


@pytest.mark.parametrize("limit", [{"max_hops": 1}, {"max_km": 300}, {"admissible": (("AB",),)}], ids=str)
def test_rerouting_does_not_free_the_working_paths_of_their_limits(plan, limit):
    """All 20 must work on the dear link. The way round, at 2 a unit, carries half of it in a failure."""
    dear = {"AB": {"modules": (Module(capacity=10, cost=500),)}}
    network = small_network("AB BC CA", {"AB": 20}, module=(10, 10)).change_links(dear).change_demands({"AB": limit})
    result = plan(network, scheme="reroute", s_min=0.5, free_backups=True)
    assert (result.cost, result.bound) == pytest.approx((1020, 1020))


def test_a_plan_may_drop_every_demand_of_every_matrix(capsys, tmp_path):
    done = run(capsys, "plan", CASES / "all-dropped.json", "--best-effort", "--eval-time", 1, "--json", "-o", tmp_path)
    assert (done.code, done.json["cost"], done.json["dropped"]) == (0, 0, ["d"])


@pytest.mark.parametrize("matrices", [(), (Matrix(id="evening", volumes=(("AZ", 9),)),)])
@pytest.mark.parametrize("question", [{"s_min": 1}, {"scheme": "ring"}, {"budget": 900, "maximize": "a_avg"}], ids=str)
def test_with_every_demand_dropped_standby_and_switches_still_get_their_modules(plan, matrices, question):
    """A module on each link of the ring, and one of 20 in A's switch."""
    ring = Standby(id="ring", links=("AB", "BC", "CA"), amount=4)
    network = small_network("AB BC CA", {"AZ": 5}, standby=(ring,), matrices=matrices)
    switch = replace(network.nodes[0], modules=(Module(capacity=20, cost=7),))
    result = plan(replace(network, nodes=(switch, *network.nodes[1:])), best_effort=True, **question)
    assert (result.cost, result.status, result.plan.dropped) == (307, "optimal", ("AZ",))


def test_with_every_demand_dropped_standby_that_cannot_fit_is_the_cause(plan):
    ring = Standby(id="ring", links=("AB", "BC", "CA"), amount=4)
    with pytest.raises(survplan.UnreachableError, match="standby"):
        plan(small_network("AB BC CA", {"AZ": 5}, module=None, installed=3, standby=(ring,)))


def test_a_what_if_that_keeps_too_little_capacity_misses_its_targets(capsys, tmp_path):
    shutil.copy(CASES / "kept.json", tmp_path)
    study = (CASES / "kept.toml").read_text(encoding="utf-8").replace("[plan]", "[plan]\neval_time = 0.5\nthreads = 1")
    (tmp_path / "kept.toml").write_text(study, encoding="utf-8")
    done = run(capsys, "run", tmp_path / "kept.toml", "-o", tmp_path / "out")
    assert done.code == 0
    assert "No routes meet the targets in this capacity" in done.out


def test_no_protection_has_one_price_under_a_cap_in_failures():
    """The cap holds in every planned failure, whether or not anything moves. So it costs what a normal cap does."""
    tiny, capped = INSTANCES / "tiny.json", QUICK | {"max_utilization_failed": 0.5}
    price = survplan.plan(tiny, scheme="none", method="pyomo", **capped).cost

    assert price == survplan.plan(tiny, scheme="none", max_utilization=0.5, **QUICK).cost == 1570
    assert survplan.plan(tiny, scheme="none", **capped).cost == price
    assert survplan.plan(tiny, s_min=0, **capped).cost == price
    figure = survplan.plan(tiny, s_min=1, **capped).plan.unprotected
    assert 860 < figure.bound <= price <= figure.cost  # From a short search. With no cap it is 860.


def test_a_plan_that_sheds_traffic_to_keep_that_cap_is_not_the_price_of_no_protection():
    result = survplan.plan(INSTANCES / "tiny.json", scheme="reroute", s_min=0, max_utilization_failed=0.5, **QUICK)
    assert (result.cost, result.plan.unprotected) == (860, None)
