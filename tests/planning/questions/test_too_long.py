"""What is said, and what best effort does, when paths are left but none keeps a demand's limits."""

from dataclasses import replace

import pytest

import survplan
from survplan.model.network import Route
from survplan.planning.questions.reach import require_connectivity
from tests.planning.mip.test_limits_on_every_path import limited, with_km
from tests.planning.mip.test_schemes import posed
from tests.support import small_network

TWO_WAYS = with_km(small_network("AB AC CB AD DE EB", {"AB": 10}), AC=300, CB=300)
"""AB is 100 km long. Round it, there are 600 km in two links, and 300 km in three."""
LEFT = "AB in failure link:AB: the shortest path left, "


def refusal(network, **options):
    with pytest.raises(survplan.UnreachableError) as caught:
        require_connectivity(posed(network, s_min=1, **options))
    return caught.value


@pytest.mark.parametrize(
    ("limits", "options", "said", "way_out"),
    [
        ({"max_km": 250}, {}, LEFT + "A > D > E > B, is 300 km long, but max_km is 250.", "max_km_failed"),
        ({"max_hops": 1}, {}, LEFT + "A > C > B, has 2 links, but max_hops is 1.", "max_hops_failed"),
        ({}, {"max_delay_ms": 1}, "takes 1.5 ms, but --max-delay-ms is 1.", "--max-delay-ms-failed"),
        ({"max_km": 100, "max_km_failed": 200}, {}, "but max_km_failed is 200.", "max_km_failed"),
        ({"max_km": 300, "max_hops": 2}, {}, "at once; the nearest left, A > D > E > B, has 3 links", "max_km_failed"),
        ({"admissible": (("AB",),)}, {}, "none of its admissible paths is left.", "more admissible paths"),
        ({"admissible": (("AB",), ("AC", "CB")), "max_km": 500}, {}, "A > C > B, is 600 km long", "max_km_failed"),
    ],
)
def test_the_demand_the_failure_and_the_path_left_are_named(limits, options, said, way_out):
    error = refusal(limited(TWO_WAYS, **limits), **options)
    assert (error.demands, error.links, error.reachable) == (("AB",), ("AB",), {"s_min": 0})
    assert said in str(error)
    assert "bridge" not in str(error)
    assert all(way in str(error) for way in (way_out, "--free-backups", "--best-effort", "add a link"))


def test_a_bridge_and_a_limit_are_told_apart():
    network = limited(small_network("AB BC CA AD", {"DB": 10}), max_hops=2)
    message = str(refusal(network))
    assert "Link AD is a bridge" in message
    assert "DB in failure link:AB: the shortest path left, D > A > C > B, has 3 links" in message
    assert "Link AB" not in message


def test_a_demand_with_no_working_path_is_told_its_shortest():
    assert "AB: the shortest path, A > B, takes 0.5 ms, but" in str(refusal(TWO_WAYS, max_delay_ms=0.4))
    routed = limited(TWO_WAYS, routes=(Route(links=("AC", "CB"), flow=10),))
    assert "its given route, A > C > B, takes 3 ms, but" in str(refusal(routed, max_delay_ms=1))
    listed = limited(TWO_WAYS, admissible=(("AC", "CB"),))
    assert "is 600 km long, but --max-stretch allows 200 km." in str(refusal(listed, max_stretch=2))


def test_a_backup_that_is_too_long_is_none():
    """Each link of A-B-C has a short way round, but both together make 500 km."""
    network = with_km(small_network("AB BC AB2 BC2", {"AC": 10}), AB2=250, BC2=250)
    network = limited(network, max_km=400, routes=(Route(links=("AB", "BC"), flow=10),))
    assert "there is none within the limits" in str(refusal(network, scheme="1+1"))
    assert len(posed(network, scheme="1+1", best_effort=True).conceded) == 1
    assert posed(network, scheme="1+1", best_effort=True, free_routes=True).conceded == ()


@pytest.mark.parametrize("scheme", ["path", "1+1", "span"])
def test_best_effort_exposes_the_demand(scheme):
    network = limited(TWO_WAYS, max_km=250)
    network = replace(network, demands=(*network.demands, replace(TWO_WAYS.demands[0], id="free")))
    result = survplan.plan(network, scheme=scheme, s_min=1, best_effort=True, method="pyomo", evaluate=False)
    assert (result.measures.S.s_min, result.measures.exposed) == (1, ("AB",))


def test_a_target_on_risk_counts_a_path_that_is_too_long_as_lost():
    """The direct link lives with 0.9. A mean of 0.94 takes 5 on the way round, which has two links."""
    network = limited(small_network("AB BC CA", {"AB": 10}, module=(1, 1)), max_hops=1)
    options = {"link_probability": 0.1, "method": "pyomo", "gap": 0, "markov": False, "threads": 1}
    assert survplan.plan(network, target="mean=0.89", **options).cost == 10
    assert survplan.plan(limited(network, max_hops_failed=2), target="mean=0.94", **options).cost == 20
    with pytest.raises(survplan.UnreachableError):
        survplan.plan(network, target="mean=0.94", **options)
