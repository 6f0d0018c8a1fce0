"""Targets that are out of reach, and best effort."""

from dataclasses import replace

import pytest

import survplan
from tests.support import run, shared, small_network

SPUR = small_network("AB BC CA CD", {"AB": 30, "AD": 10})
"""A triangle with D on a bridge, which carries a quarter of the traffic."""


@pytest.mark.parametrize(
    ("target", "reachable"), [("s_min", 0), ("d_min", 0.75), ("b_avg", 0.75), ("a_avg", (3 + 0.75) / 4)]
)
def test_a_bridge_is_named_with_the_value_that_can_be_reached(target, reachable):
    with pytest.raises(survplan.UnreachableError, match="Link CD is a bridge") as caught:
        survplan.plan(SPUR, **{target: 0.99})
    error = caught.value
    assert (error.links, error.demands, error.reachable) == (("CD",), ("AD",), {target: pytest.approx(reachable)})
    result = survplan.plan(SPUR, evaluate=False, **{target: reachable})
    assert getattr(result.measures.S, target) == pytest.approx(reachable)


@pytest.mark.parametrize("target", [{"a_avg": 1}, {"d_min": 1}, {"b_avg": 1}, {"s_min": 1e-13}])
def test_the_slightest_severed_demand_rules_out_a_target_that_allows_it_no_loss(target):
    with pytest.raises(survplan.UnreachableError, match="bridge"):
        survplan.plan(small_network("AB BC CA CD", {"AB": 1e9, "AD": 1e-6}, module=(1e9, 100)), **target)


@pytest.mark.parametrize(
    "network",
    [
        small_network("AB BC CA CD", {"AB": 20, "AD": 10}),
        small_network("AB1 AB2", {"AB": 9}, module=None, installed=6),
    ],
)
@pytest.mark.parametrize("target", [0.9, 0.6667])
def test_the_value_that_is_printed_can_be_asked_for(network, target):
    with pytest.raises(survplan.UnreachableError, match=r"reachable is 0\.666666\."):
        survplan.plan(network, d_min=target)
    assert survplan.plan(network, d_min=0.666666, evaluate=False).measures.S.d_min == pytest.approx(2 / 3)


def test_with_no_target_the_rest_is_planned_and_the_exposed_are_named():
    result = survplan.plan(SPUR, evaluate=False).to_dict()
    assert result["exposed"] == ["AD"]
    assert result["measures"]["S"]["s_min"] == pytest.approx(1)
    assert result["measures_without_exemption"]["S"]["s_min"] == 0
    assert any("exposed" in sentence and "AD" in sentence for sentence in result["assumptions"])


def test_a_demand_with_no_route_is_refused_or_dropped():
    islands = small_network("AB1 AB2 CD", {"AB": 10, "AC": 10})
    with pytest.raises(survplan.UnreachableError) as caught:
        survplan.plan(islands, s_min=0)
    assert caught.value.demands == ("AC",)
    result = survplan.plan(islands, evaluate=False)
    assert (result.plan.dropped, result.cost) == (("AC",), 200)


def test_when_every_demand_is_dropped_nothing_is_bought():
    assert survplan.plan(small_network("AB CD", {"AC": 10})).cost == 0


@pytest.mark.parametrize("method", ["auto", "pyomo"])
@pytest.mark.parametrize("target", ["s_min", "d_min", "b_avg", "a_avg"])
def test_links_that_cannot_grow_are_named_with_the_value_that_can_be_reached(target, method):
    """Two links of 6 carry a demand of 10, and either alone carries 0.6 of it."""
    network = small_network("AB1 AB2", {"AB": 10}, module=None, installed=6)
    with pytest.raises(survplan.UnreachableError) as caught:
        survplan.plan(network, method=method, **{target: 0.9})
    assert caught.value.reachable == {target: pytest.approx(0.6, abs=1e-6)}
    assert set(caught.value.links) <= {"AB1", "AB2"}
    assert caught.value.links
    assert caught.value.demands == ("AB",)
    assert survplan.plan(network, method=method, evaluate=False, **{target: 0.6}).cost == 0


def test_traffic_that_does_not_fit_with_no_failure_says_so():
    with pytest.raises(survplan.UnreachableError, match="even with no failure") as caught:
        survplan.plan(small_network("AB1 AB2", {"AB": 13}, module=None, installed=6), s_min=0)
    assert caught.value.links == ("AB1", "AB2")


def test_traffic_goes_round_a_full_link_that_cannot_grow():
    network = small_network("AB BC CA", {"AB": 15})
    network = replace(network, links=(replace(network.links[0], modules=(), installed=5), *network.links[1:]))
    assert survplan.plan(network, s_min=0, gap=0, evaluate=False).cost == 200


def test_abilene_names_its_bridge_and_exits_3(capsys, tmp_path):
    outcome = run(
        capsys, "plan", shared("data/sndlib/native/abilene.txt"), "--s-min", 1, "-o", tmp_path / "o", "--json"
    )
    assert outcome.code == 3
    assert "Link ATLAM5_ATLAng is a bridge" in outcome.err
    assert (outcome.json["links"], len(outcome.json["demands"])) == (["ATLAM5_ATLAng"], 22)
    assert not (tmp_path / "o").exists()
