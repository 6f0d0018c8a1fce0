"""The policies under single and integer routing, against a MIP over all paths and against cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from survplan.evaluation.as_built import bare_plan
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import policy_for, rerouting
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.evaluation.other_volumes import OtherVolumes
from survplan.model.network import Route
from survplan.model.problem import Problem, goals_of
from tests.evaluation.liew_lu import brute
from tests.evaluation.liew_lu.brute import function_of
from tests.evaluation.liew_lu.test_policies import s_in
from tests.support import small_network
from tests.verifier.hand_plans import move, plan_of, problems, with_items, work

REROUTING = ["restore", "reroute", "mixed"]


def parallel(rooms, volumes, moves=(), **settings):
    """All the demands are on AB. The other links from A to B have these ``rooms``."""
    network = small_network(" ".join(["AB", *rooms]), volumes, installed=sum(volumes.values()))
    plan = plan_of(network, [work(name, "AB", volume) for name, volume in volumes.items()], moves, **settings)
    for link, room in rooms.items():
        plan = with_items(plan, "links", link, installed=room)
    return plan


@pytest.mark.parametrize("policy", REROUTING)
@pytest.mark.parametrize(("routing", "carried"), [("split", 9), ("integer", 8), ("single", 5.5)])
def test_what_two_links_carry_depends_on_the_routing(policy, routing, carried):
    plan = parallel({"AB1": 3.5, "AB2": 5.5}, {"AB": 10}, routing=routing)

    assert s_in(plan, "AB", policy=policy) == pytest.approx(carried / 10)


def test_other_volumes_keep_the_routing():
    plan = parallel({"AB1": 3.5, "AB2": 5.5}, {"AB": 10}, routing="single", targets={"s_min": 0.1})
    values, _ = OtherVolumes(plan, "restore").values(np.array([0.8]), list(goals_of(plan.problem)))

    assert values == pytest.approx([5.5 / 8])


@pytest.mark.parametrize("policy", REROUTING)
def test_a_planned_failure_gets_no_less_than_its_stored_moves(policy, monkeypatch):
    """Only one packing carries it all. With no heuristic to find any, the stored Moves still do."""
    volumes = {"ABa": 5, "ABb": 4, "ABc": 3, "ABd": 3, "ABe": 3}
    moves = [move(name, "AB", "AB1" if volume > 3 else "AB2", volume) for name, volume in volumes.items()]
    plan = parallel({"AB1": 9, "AB2": 9}, volumes, moves, routing="single")
    monkeypatch.setattr(
        rerouting, "unsplit_flow", lambda _a, _p, _t, need, *_: (0 * need, np.zeros((len(need), 3), bool))
    )

    assert problems(plan) == ""
    assert s_in(plan, "AB", policy=policy) == 1


@pytest.mark.parametrize("routing", ["single", "integer"])
def test_promised_shares_go_first(routing):
    """There is room for 8, and each demand is promised half of its 6 and 10."""
    plan = parallel({"AB1": 8}, {"ABx": 6, "ABy": 10}, routing=routing, targets={"s_min": 0.5})
    found = function_of(plan, hazard={"hazards": [{"kind": "group", "links": ["AB"], "probability": 1}]})

    assert [row.mean for row in found.demands.values()] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(("routing", "carried"), [("split", 9), ("integer", 8), ("single", 3.5)])
def test_stored_moves_of_two_failures_keep_the_routing_when_both_happen(routing, carried):
    network = small_network("AB BC AC1 AC2", {"AC": 10}, installed=10)
    moves = [move("AC", "AB", "AC1", 10), move("AC", "BC", "AC2", 10)]
    plan = plan_of(network, [work("AC", "AB BC", 10)], moves, routing=routing)
    plan = with_items(with_items(plan, "links", "AC1", installed=3.5), "links", "AC2", installed=5.5)

    assert s_in(plan, "AB BC", policy="planned") == pytest.approx(carried / 10)


def on_one_route(seed):
    """Each demand is whole on its first route, and fits."""
    network = brute.limited_network(seed, demands=6)
    demands = [replace(k, routes=(Route(links=k.routes[0].links, flow=k.volume),)) for k in network.demands]
    load = [sum(k.volume for k in demands if link.id in k.routes[0].links) for link in network.links]
    links = [replace(link, installed=max(own, link.installed)) for link, own in zip(network.links, load, strict=True)]
    return replace(network, links=tuple(links), demands=tuple(demands))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("routing", ["single", "integer"])
@pytest.mark.parametrize("name", ["restore", "reroute"])
@pytest.mark.long(keep=4)
def test_the_heuristic_is_near_the_best_routing_and_never_beats_it(name, routing, seed):
    """Cubes must also give the function that solving every state gives."""
    network = on_one_route(seed)
    plan, states = bare_plan(Problem(network=network, routing=routing)), brute.combine(brute.link_events(network))
    traffic = DesignTraffic(plan, goodness_of(network, "traffic"))
    dead = np.array([[link.id in state for link in network.links] for state in states])
    found = traffic.value(policy_for(name, traffic).answer(dead, np.inf).shares)
    few = dead.sum(axis=1) <= 2
    best = [brute.value(network, name, state, routing=routing) for state in states if len(state) <= 2]

    assert (found[few] <= np.array(best) + 1e-6).all()
    assert found[few].mean() >= 0.98 * np.mean(best)
    brute.assert_exact(function_of(plan, policy=name), list(zip(found, states.values(), strict=True)))
