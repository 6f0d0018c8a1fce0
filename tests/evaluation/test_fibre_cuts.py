"""Hazards and Markov measures where links ride fibres: by closed forms, brute force and explicit risk groups."""

import math
from dataclasses import replace

import pytest

import survplan
from survplan.evaluation.as_built import bare_plan
from survplan.model.errors import InputError
from survplan.model.network import Demand, Fibre, Link, Mode, Network, Node, RiskGroup, Route, reliability_of
from survplan.model.problem import Problem
from tests.evaluation.liew_lu import brute

KM = {"ab": 100, "bc": 200, "cd": 300, "da": 400}
RIDES = {"AB": "ab", "BC": "bc", "AC": "ab bc", "CD": "cd", "DA": "da"}
PLACES = {"A": (0, 0), "B": (1, 1), "C": (2, 0), "D": (1, -1)}


def two_layers(**more):
    """A ring of fibres, with a link on each and one from A to C that passes B."""
    links = (
        Link(id=e, source=e[0], target=e[1], fibres=tuple(on.split()), length_km=sum(map(KM.get, on.split())))
        for e, on in RIDES.items()
    )
    return Network(
        nodes=tuple(Node(id=v, lon=lon, lat=lat) for v, (lon, lat) in PLACES.items()),
        fibres=tuple(Fibre(id=f, source=f[0].upper(), target=f[1].upper(), length_km=km) for f, km in KM.items()),
        links=tuple(replace(link, installed=12, igp_metric=1) for link in links),
        demands=tuple(
            Demand(id=e, source=e[0], target=e[1], volume=volume, routes=(Route(links=(e,), flow=volume),))
            for e, volume in (("AC", 10), ("AB", 5))
        ),
        **more,
    )


def on(*fibres):
    return frozenset(e for e, route in RIDES.items() if set(fibres) & set(route.split()))


def each(chance):
    return [brute.event(on(f), chance(km)) for f, km in KM.items()]


def file(**entry):
    return {"hazard": {"hazards": [entry]}}


SITE_B = {"AB", "BC", "AC"}
HAZARDS = {
    "default rates": ({}, each(lambda km: 12 / (450 * 8760 / km + 12))),
    "one probability": ({"link_probability": 0.1}, each(lambda km: 0.1)),
    "storm": ({"rho": 0.4}, each(lambda km: km / 1000)),
    "cuts": ({"cuts": 2}, [[(on(f), km / 1000) for f, km in KM.items()]] * 2),
    "poisson": ({"mean_cuts": 2}, each(lambda km: 1 - math.exp(-km / 500))),
    "named": (
        file(kind="independent", fibres={"bc": 0.2}, links={"DA": 0.3}, nodes={"B": 0.1}),
        [brute.event(on("bc"), 0.2), brute.event(["DA"], 0.3), brute.event(SITE_B, 0.1)],
    ),
    "group": (file(kind="group", fibres=["bc", "cd"], probability=0.2), [brute.event(on("bc", "cd"), 0.2)]),
    "site in a group": (file(kind="group", nodes=["B"], probability=0.2), [brute.event(SITE_B, 0.2)]),
    "states": (
        file(kind="states", states=[{"fibres": ["ab"], "probability": 0.3}, {"nodes": ["B"], "probability": 0.7}]),
        [[(on("ab"), 0.3), (frozenset(SITE_B), 0.7)]],
    ),
    "disk on a fibre": (file(kind="disk", lon=1.5, lat=0.5, radius_km=10), [brute.event(on("bc"), 1)]),
    "disk under the bypass": (file(kind="disk", lon=1, lat=0, radius_km=10), []),
    "disk on a site": (file(kind="disk", lon=1, lat=1, radius_km=10), [brute.event(SITE_B, 1)]),
}


@pytest.mark.parametrize("name", HAZARDS)
@pytest.mark.parametrize("policy", ["none", "igp"])
def test_hazards_cut_fibres(name, policy):
    (options, factors), network = HAZARDS[name], two_layers()
    found = brute.function_of(network, policy=policy, **options)
    brute.assert_exact(found, brute.truth(network, policy, brute.combine(factors)))


def test_a_random_disk_cuts_fibres_and_sites():
    found = brute.function_of(two_layers(), **file(kind="random-disk", radius_km=20))
    assert {culprit.kind for culprit in found.culprits} == {"fibre", "node"}


def test_a_hazard_on_fibres_needs_them():
    with pytest.raises(InputError, match='no fibre "bd"'):
        brute.function_of(two_layers(), **file(kind="group", fibres=["bd"], probability=0.1))
    with pytest.raises(InputError, match="has no fibres"):
        brute.function_of(brute.routed_network(0), **file(kind="independent", fibres=0.1))


@pytest.mark.parametrize("policy", [None, "igp"])
def test_fibres_give_what_explicit_risk_groups_give(policy):
    network = two_layers()
    flat = replace(
        network,
        fibres=(),
        links=tuple(replace(link, fibres=(), failure_probability=0) for link in network.links),
        risk_groups=tuple(RiskGroup(id=f, links=tuple(on(f)), mtbf_hours=450 * 8760 / km) for f, km in KM.items()),
    )
    ours, theirs = survplan.evaluate(network, policy=policy), survplan.evaluate(flat, policy=policy, failures="groups")
    assert [failure.id for failure in ours.plan.failures] == [f"fibre:{f}" for f in KM]
    assert ours.measures.S == theirs.measures.S and ours.utilization.worst == theirs.utilization.worst
    for key in ("downtime_minutes_per_year", "switching_minutes_per_year", "excess_packets_per_year"):
        assert ours.markov.network[key] == pytest.approx(theirs.markov.network[key], rel=1e-9)
    assert ours.comparisons.downtime_minutes_per_year == pytest.approx(theirs.comparisons.downtime_minutes_per_year)
    culprits = [(one.kind, one.id, one.gain) for one in ours.survivability.culprits]
    assert culprits == [("fibre", one.id, pytest.approx(one.gain)) for one in theirs.survivability.culprits]
    assert ours.survivability.worst_cases[0].states == (("fibre:ab",),)


def test_each_km_is_cut_once_and_a_link_with_any_of_its_fibres():
    markov = survplan.evaluate(two_layers()).markov
    assert markov.network["cuts_per_year"] == pytest.approx(1000 / 450)
    bypass = markov.links["AC"]
    up = math.prod(1 - 12 / (450 * 8760 / km + 12) for km in (100, 200))
    assert (bypass.cuts_per_year, bypass.unavailability) == pytest.approx((300 / 450, 1 - up))
    assert 7 <= bypass.restored_channels <= 10  # All 10 fit when bc is cut. When ab is, two demands share 12.


def test_the_channels_on_one_fibre_fail_together():
    """Fibres ab and bc each take 24 of the 60 channels, and the others 12."""
    at_most = survplan.evaluate(two_layers(), channel_mtbf_hours=1e15).markov.network["percentiles"]
    up = {f: 1 - 12 / (450 * 8760 / km + 12) for f, km in KM.items()}
    assert at_most["60"] == pytest.approx(1 - up["ab"] * up["bc"] * (1 - (1 - up["cd"]) * (1 - up["da"])))


def test_a_group_is_not_a_second_count_of_a_fibres_cuts():
    groups = (RiskGroup(id="same", links=("AB", "AC")), RiskGroup(id="duct", fibres=("bc", "cd")))
    known = reliability_of(two_layers(risk_groups=groups))
    assert known.groups["same"].failure_rate == known.links["AC"].failure_rate == 0
    assert known.groups["duct"].failure_rate == pytest.approx(known.fibres["bc"].failure_rate / 10)


def test_a_map_of_fibres_alone_is_refused():
    with pytest.raises(InputError, match="it has no links"):
        survplan.evaluate(replace(two_layers(), links=(), demands=(Demand(id="k", source="A", target="C", volume=1),)))


def test_what_no_plan_could_save_goes_by_the_fibres_that_could_be_lit():
    network = two_layers(modes=(Mode(id="100G", capacity=100, width_ghz=50, reach_km=2000, cost=1),))
    plan = bare_plan(Problem(network=replace(network, links=network.links[:3]), failures=("fibres", "nodes")))
    found = survplan.evaluate(plan, markov=False).comparisons
    assert found.doing_nothing.failures["fibre:ab"] == found.doing_nothing.failures["node:B"] == 0
    assert (found.at_best.failures["fibre:ab"], found.at_best.failures["node:B"]) == pytest.approx((1, 10 / 15))
