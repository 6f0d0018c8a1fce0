"""Each policy and goodness against brute force, and against cases worked by hand."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from survplan.api.evaluating import evaluate
from survplan.evaluation.as_built import bare_plan
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import policy_for
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.graph.rerouting import most_flow
from survplan.model.design import Reserve
from survplan.model.network import Demand, Route
from survplan.model.problem import Problem
from tests.evaluation.liew_lu import brute
from tests.evaluation.liew_lu.brute import function_of
from tests.support import small_network
from tests.verifier.hand_plans import cosares_example, move, paths, plan_of, random_plan, steps, with_items, work


def s_in(source, dead, **options):
    hazard = {"hazards": [{"kind": "group", "links": dead.split(), "probability": 1}]}
    return function_of(source, hazard=hazard, **options).mean


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("policy", ["none", "planned", "restore", "reroute", "igp", "connectivity"])
@pytest.mark.long(keep=14)
def test_function_equals_brute_force(policy, seed):
    network, goodness = brute.routed_network(seed), ("traffic", "revenue")[seed // 3]
    found = function_of(network, policy=policy, goodness=goodness)
    states = brute.combine(brute.link_events(network))
    brute.assert_exact(found, brute.truth(network, policy, states, goodness=goodness))
    assert found.states == 2**6


@pytest.mark.parametrize("seed", range(3))
def test_restore_without_stub_release_equals_brute_force(seed):
    network = brute.routed_network(seed + 10)
    states = brute.combine(brute.link_events(network))
    brute.assert_exact(
        function_of(network, stub_release=False), brute.truth(network, "restore", states, stub_release=False)
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["restore", "reroute"])
def test_compiled_simplex_proves_what_highs_finds(name, seed, monkeypatch):
    network = brute.routed_network(seed, nodes=9, chords=7, demands=30, headroom=(0.8, 1.4))
    traffic = DesignTraffic(
        bare_plan(Problem(network=network)), goodness_of(network, ("traffic", "revenue")[seed // 3])
    )
    policy, dead = policy_for(name, traffic), np.random.default_rng(seed).random((25, 16)) < 0.15
    with monkeypatch.context() as patch:
        patch.setattr(most_flow, "compact_lp", lambda *_: pytest.fail("the simplex method gave no proof"))
        compiled = traffic.value(policy.answer(dead, np.inf).shares)
    monkeypatch.setattr(most_flow, "GAP", -1.0)  # No proof can succeed, so HiGHS takes every state.
    assert compiled == pytest.approx(traffic.value(policy.answer(dead, np.inf).shares), abs=1e-9)


def test_a_further_failure_can_help_restoration():
    """A-B's detour needs A-C, which the cheap demand A-D fills until C-D dies and releases its stub."""
    network = small_network("AB AC CB CD", {}, installed=10)
    demands = (
        Demand(id="dear", source="A", target="B", volume=10, revenue=9),
        Demand(id="cheap", source="A", target="D", volume=10, revenue=1),
    )
    network = replace(network, demands=demands)
    assert s_in(network, "AB", goodness="revenue") == pytest.approx(0.1)
    assert s_in(network, "AB CD", goodness="revenue") == pytest.approx(0.9)
    hazard = {"hazards": [{"kind": "independent", "links": {"AB": 0.5, "CD": 0.5}}]}
    assert function_of(network, hazard=hazard, goodness="revenue").worst == pytest.approx(0.1)
    cut_short = function_of(network, hazard=hazard, goodness="revenue", max_failures=0)
    assert not cut_short.worst_proven and cut_short.mean_bounds[0] <= (1 + 0.1 + 0.9 + 0.9) / 4


@pytest.mark.parametrize(
    ("dead", "p", "s"), [("A", 0.7, 0.8), ("B", 1, 1), ("C", 0.4, 0.7), ("D", 0.4, 0.5), ("E", 1, 1)]
)
def test_the_cosares_example_plays_out_as_planned(dead, p, s):
    assert s_in(cosares_example(), dead, policy="none") == pytest.approx(p, abs=1e-5)
    assert s_in(cosares_example(), dead, policy="planned") == pytest.approx(s, abs=1e-5)


def test_flow_over_several_gaps_needs_each_bypassed():
    """The lower path keeps 4. A and B add min(3, 6). A and C add nothing dedicated, or as planned min(3, 2) + 1."""
    plan = cosares_example()
    assert s_in(plan, "A B", policy="none") == pytest.approx(0.7)
    assert s_in(plan, "A C", policy="none") == pytest.approx(0.4)
    assert s_in(plan, "A C", policy="planned") == pytest.approx(0.7, abs=1e-12)
    assert s_in(plan, "B R1", policy="none") == pytest.approx(0.4)
    assert s_in(plan, "A lower", policy="planned") == pytest.approx(0.3)


def test_restoration_follows_dedicated_protection_and_never_borrows_a_reserve():
    """With A dead, its switch saves 3 and the lower path's spare 1. With A and the lower path, only the 3."""
    assert s_in(cosares_example(), "A", policy="restore") == pytest.approx(0.8)
    assert s_in(cosares_example(), "A lower", policy="restore") == pytest.approx(0.3)


def shared_backup(reserve=None):
    """Two demands on their own links from A to B, whose backups share a third link that fits one."""
    network = small_network("AB1 AB2 AB3", {"ABx": 10, "ABy": 10}, installed=10)
    works = [work("ABx", "AB1", 10), work("ABy", "AB2", 10)]
    moves = [move("ABx", "AB1", "AB3", 10, reserve, "AB1"), move("ABy", "AB2", "AB3", 10, reserve, "AB2")]
    reserves = [Reserve(id=reserve, links=("AB3",), amount=10)] if reserve else []
    return plan_of(network, works, moves, reserves, scheme="shared-path")


@pytest.mark.parametrize("reserve", [None, "r"])
def test_backups_compete_by_class_and_then_in_file_order(reserve):
    def availability(plan):
        found = function_of(plan, link_probability=0.1)
        assert found.policy == "planned"
        return [found.demands[name].availability for name in ("ABx", "ABy")]

    first, second = 0.9 + 0.1 * 0.9, 0.9 + 0.1 * 0.9 * 0.9
    assert availability(shared_backup(reserve)) == pytest.approx([first, second])
    gold = with_items(shared_backup(reserve), "demands", "ABy", service_class="gold")
    assert availability(gold) == pytest.approx([second, first])


def test_one_plus_one_is_exact_by_linearity():
    network = small_network("AB BC CA", {"AB": 10}, installed=10)
    backup, reserve = move("AB", "AB", "CA BC", 10, "r", "AB"), Reserve(id="r", links=("CA", "BC"), amount=10)
    plan = plan_of(network, [work("AB", "AB", 10, "held")], [backup], [reserve], scheme="1+1")
    found, up = function_of(plan, link_probability=0.1, max_failures=0), 0.9 + 0.1 * 0.81
    assert found.mean_bounds == pytest.approx((up, up)) and found.demands["AB"].availability == pytest.approx(up)


@pytest.mark.parametrize("seed", range(8))
def test_planned_failures_get_what_the_plan_promises(seed):
    plan = random_plan(seed)
    plan = with_items(plan, "demands", " ".join(plan.network.demand_index), protected=True)
    in_use = {link for w in plan.records.works for link in w.links}
    promised = evaluate(plan, markov=False, max_failures=0).measures.per_failure
    for link in in_use:
        assert s_in(plan, link, policy="planned") == pytest.approx(promised.loc[f"link:{link}", "S.D"], abs=1e-5)


@pytest.mark.parametrize("seed", [0, 2, 4, 10])
def test_stored_restoration_in_double_failures_equals_brute_force(seed):
    plan = random_plan(seed)
    network, records = plan.network, plan.records
    in_use = {link for w in records.works for link in w.links} | {
        e for m in records.moves if m.amount for e in m.detours[0].links
    }
    for dead in list(combinations(sorted(in_use), 2))[::3]:
        room = {(link.id, side): link.installed for link in network.links for side in (False, True)}
        got = dict.fromkeys(network.demand_index, 0.0)

        def send(demand, links, flow, room=room, got=got):
            got[demand.id] += flow
            for step in steps(network, demand, links):
                room[step] -= flow

        for w in records.works:
            if set(dead).isdisjoint(w.links):
                send(network.demands[network.demand_index[w.demand]], w.links, w.amount)
        for demand in sorted(network.demands, key=lambda k: k.service_class is None):
            offered = {}
            for link in dead:
                own = [
                    m for m in records.moves if m.demand == demand.id and m.failures == (f"link:{link}",) and m.amount
                ]
                for path in dict.fromkeys(m.detours[0].links for m in own):
                    offered[path] = max(offered.get(path, 0), sum(m.amount for m in own if m.detours[0].links == path))
            for path, amount in offered.items():
                if set(dead).isdisjoint(path):
                    fits = min(room[step] for step in steps(network, demand, path))
                    send(demand, path, min(amount, fits, demand.volume - got[demand.id]))
        expected = sum(got.values()) / sum(demand.volume for demand in network.demands)
        assert s_in(plan, " ".join(dead), policy="planned") == pytest.approx(expected, abs=1e-9)


def test_overloaded_routes_are_listed_and_shrink_in_proportion():
    network = with_items(
        bare_plan(Problem(network=small_network("AB BC", {"AC": 12, "AB": 8}, installed=50))),
        "links",
        "AB",
        installed=10,
    ).network
    found = function_of(network, policy="none", link_probability=0)
    assert [(one.link, one.load, one.capacity) for one in found.overloaded] == [("AB", 20, 10)]
    assert [row.mean for row in found.demands.values()] == pytest.approx([0.5, 0.5])


def test_capacity_that_holds_only_to_the_plan_tolerance_still_carries_everything():
    network = small_network("AB BC CA", {"AB": 10}, installed=10 * (1 - 5e-7))
    for policy in ("restore", "reroute", "igp"):
        assert s_in(network, "AB", policy=policy) == 1
    assert s_in(small_network("AB BC CA", {"AB": 10}, installed=10 * (1 - 5e-6)), "AB") < 1


def test_the_loss_of_a_tiny_demand_is_not_rounded_away():
    found = function_of(small_network("AB BC", {"AB": 1e11, "BC": 1}, installed=1e11), link_probability=0.1)
    assert found.p_full == pytest.approx(0.81) and found.demands["BC"].availability == pytest.approx(0.9)


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_units_do_not_matter(factor):
    network = brute.routed_network(1)
    demands = [
        replace(k, volume=k.volume * factor, routes=tuple(Route(links=r.links, flow=r.flow * factor) for r in k.routes))
        for k in network.demands
    ]
    links = [replace(link, installed=link.installed * factor) for link in network.links]
    scaled = replace(network, links=tuple(links), demands=tuple(demands))
    brute.assert_exact(function_of(scaled), function_of(network).function)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("goodness", ["connected", "subscribers"])
def test_nodes_connected_to_a_centre_equal_brute_force(goodness, seed):
    network = brute.routed_network(seed)
    network = replace(network, nodes=tuple(replace(node, subscribers=3**i) for i, node in enumerate(network.nodes)))
    weight = {
        node.id: node.subscribers if goodness == "subscribers" else 1 for node in network.nodes if node.id != "n1"
    }

    def joined(node, dead):
        return all(
            paths(network, Demand(id="", source=s, target=t, volume=1), dead) for s, t in [("n1", node), (node, "n1")]
        )

    states = brute.combine(brute.link_events(network))
    points = [
        (sum(w for v, w in weight.items() if joined(v, dead)) / sum(weight.values()), p) for dead, p in states.items()
    ]
    found = function_of(network, goodness=f"{goodness}:n1")
    brute.assert_exact(found, points)
    assert found.policy == "connectivity"


def test_bare_routes_are_shortest_by_length_within_the_hop_limit():
    network = small_network("AB BC AC", {"AC": 1}, installed=1)
    network = replace(
        network, links=tuple(replace(e, length_km=km) for e, km in zip(network.links, (1, 1, 5), strict=True))
    )
    assert bare_plan(Problem(network=network)).records.works[0].links == ("AB", "BC")
    limited = replace(network, demands=(replace(network.demands[0], max_hops=1),))
    assert bare_plan(Problem(network=limited)).records.works[0].links == ("AC",)
    listed = replace(network, demands=(replace(network.demands[0], admissible=(("AC",),)),))
    assert bare_plan(Problem(network=listed)).records.works[0].links == ("AC",)
    assert bare_plan(Problem(network=replace(network, demands=(replace(network.demands[0], max_km=1.5),)))).dropped == (
        "AC",
    )


def test_demands_with_no_route_and_networks_with_no_capacity_carry_nothing():
    assert function_of(small_network("AB CD", {"AB": 3, "AC": 1}, installed=5), link_probability=0).mean == 0.75
    empty = small_network("AB BC CA", {"AB": 3})
    found = evaluate(empty).survivability
    assert found.mean == 0 and any("No link has any capacity" in sentence for sentence in found.assumptions)
    assert function_of(empty, policy="connectivity", link_probability=0.5).mean == pytest.approx(0.625)
