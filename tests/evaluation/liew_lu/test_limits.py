"""The policies under path limits, against brute force over all paths and against cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from survplan.evaluation.as_built import bare_plan
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import policy_for
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.graph.rerouting import most_flow
from survplan.model.design import Detour, Move
from survplan.model.network import Route, Standby
from survplan.model.problem import Failure, Problem
from tests.evaluation.liew_lu import brute
from tests.evaluation.liew_lu.brute import function_of
from tests.evaluation.liew_lu.test_policies import s_in
from tests.support import small_network
from tests.verifier.hand_plans import move, plan_of, problems, with_items, work


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("policy", ["restore", "reroute", "igp", "connectivity"])
@pytest.mark.long(keep=8)
def test_function_equals_brute_force(policy, seed):
    network, goodness = brute.limited_network(seed, chords=3), ("traffic", "revenue")[seed // 3]
    points = brute.truth(network, policy, brute.combine(brute.link_events(network)), goodness=goodness)
    brute.assert_exact(function_of(network, policy=policy, goodness=goodness), points)
    low, high = function_of(network, policy=policy, goodness=goodness, max_failures=1).mean_bounds
    assert low <= brute.mean(points) <= high


@pytest.mark.parametrize("seed", [0, 1, 3])
@pytest.mark.parametrize("name", ["restore", "reroute"])
def test_compiled_simplex_proves_what_highs_finds(name, seed, monkeypatch):
    network = brute.limited_network(seed, nodes=9, chords=7, demands=30, headroom=(0.8, 1.4))
    dead = np.random.default_rng(seed).random((15, 16)) < 0.15

    def values(**settings):
        traffic = DesignTraffic(bare_plan(Problem(network=network, **settings)), goodness_of(network, "traffic"))
        return traffic.value(policy_for(name, traffic).answer(dead, np.inf).shares)

    with monkeypatch.context() as patch:
        patch.setattr(most_flow, "path_lp", lambda *_: pytest.fail("the simplex method gave no proof"))
        compiled = values()
    assert (compiled < values(free_backups=True) - 1e-6).any()
    monkeypatch.setattr(most_flow, "GAP", -1.0)  # No proof can succeed, so HiGHS takes every state.
    assert compiled == pytest.approx(values(), abs=1e-8)


@pytest.mark.parametrize("policy", ["restore", "reroute", "mixed", "igp"])
@pytest.mark.parametrize(
    ("settings", "carried"), [({}, 0), ({"free_backups": True}, 1), ({"max_delay_ms_failed": 4}, 1)]
)
def test_the_way_round_is_too_slow_unless_the_limit_loosens(policy, settings, carried):
    plan = plan_of(small_network("AB BC CA", {"AB": 1}, installed=1), [work("AB", "AB", 1)], max_delay_ms=3, **settings)

    assert s_in(with_items(plan, "links", "AB BC CA", delay_ms=2), "AB", policy=policy) == carried


@pytest.mark.parametrize("policy", ["restore", "reroute", "igp"])
def test_a_looser_limit_holds_only_while_some_link_is_dead(policy):
    network = small_network("AB BC CD", {"AC": 1}, installed=1)
    network = replace(network, demands=(replace(network.demands[0], max_hops=1, max_hops_failed=2),))
    found = function_of(network, policy=policy, link_probability=0.5)

    assert (found.failure_free, found.mean) == (0, 0.125)


def test_connectivity_says_that_it_is_an_upper_bound():
    found = function_of(brute.limited_network(0), policy="connectivity")

    assert any("upper bounds" in sentence for sentence in found.assumptions)


@pytest.mark.parametrize("policy", ["none", "restore", "reroute"])
def test_a_given_route_beyond_the_limit_carries_while_it_survives(policy):
    network = small_network("AB AC CB CD", {"AB": 1, "CD": 1}, installed=1)
    routed = replace(network.demands[0], routes=(Route(links=("AC", "CB"), flow=1),))
    plan = bare_plan(Problem(network=replace(network, demands=(routed, network.demands[1])), max_delay_ms=3))

    assert s_in(with_items(plan, "links", "AB AC CB", delay_ms=4), "CD", policy=policy) == 0.5


def two_spans(moves, volume=2, **limits):
    """A to C over AB and BC. Each has a detour of one link, and one of two."""
    network = small_network("AB BC AB2 BC2 AD DB BE EC", {"AC": volume}, installed=volume)
    return with_items(
        plan_of(network, [work("AC", "AB BC", volume, "held")], moves, scheme="span"), "demands", "AC", **limits
    )


@pytest.mark.parametrize(
    ("limits", "carried"),
    [
        ({"max_hops": 4}, 1),
        ({"max_hops": 3}, 0),
        ({"admissible": (("AB", "BC"), ("AD", "DB", "BC"), ("AB", "BE", "EC"))}, 0),
        ({"admissible": (("AB", "BC"), ("AD", "DB", "BC"), ("AB", "BE", "EC"), ("AD", "DB", "BE", "EC"))}, 1),
    ],
)
def test_detours_that_each_keep_the_limit_may_break_it_together(limits, carried):
    plan = two_spans(
        [move("AC", "AB", "AD DB", 2, None, "AB BC"), move("AC", "BC", "BE EC", 2, None, "AB BC")], **limits
    )

    assert problems(plan) == ""
    assert [s_in(plan, dead) for dead in ("AB", "BC", "AB BC")] == [1, 1, carried]


def test_a_long_detour_is_paired_with_a_short_one():
    ways = [("AB", "AD DB"), ("AB", "AB2"), ("BC", "BE EC"), ("BC", "BC2")]
    plan = two_spans([move("AC", dead, path, 1, None, "AB BC") for dead, path in ways], max_hops=3)

    assert s_in(plan, "AB BC") == 1


def test_in_a_planned_failure_the_detours_of_a_move_stay_together():
    """Were both short detours to carry 2, the two long ones would be left for the last unit."""

    def both(first, second):
        detours = tuple(Detour(links=tuple(path.split())) for path in (first, second))
        return Move(demand="AC", failures=("duct",), detours=detours, amount=1, replaces=("AB", "BC"))

    plan = two_spans([both("AB2", "BC2"), both("AB2", "BE EC"), both("AD DB", "BC2")], volume=3, max_hops=3)

    assert s_in(replace(plan, failures=(Failure(id="duct", links=("AB", "BC")),)), "AB BC") == 1


@pytest.mark.parametrize(("most", "protected"), [(2, 0), (3, 1)])
def test_a_bare_networks_ring_protects_only_within_the_limit(most, protected):
    ring = Standby(id="r", links=("AB", "BC", "CD", "DA"), amount=1)
    network = replace(small_network("AB BC CD DA", {"AB": 1}, installed=2), standby=(ring,))

    assert s_in(bare_plan(Problem(network=network, max_hops_failed=most)), "AB", policy="none") == protected
