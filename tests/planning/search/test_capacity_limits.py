"""Limits on what may be bought, and the aids to a search, in the fast engine."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from survplan.model.network import Module
from survplan.model.problem import Problem, Targets
from survplan.planning.posing.task import HeadStart
from survplan.planning.posing.units import Units
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.engine import solve
from survplan.planning.search.threads import search
from survplan.planning.statement.catalogue import catalogue_of
from survplan.planning.statement.covers import cheapest_cover, fractional_cover
from survplan.runtime.clock import Deadline
from tests.support import posed, random_network, small_network


def limited_offers(seed):
    rng = random.Random(seed)
    offers = [(size, round(size**0.8 * rng.uniform(7, 13))) for size in rng.sample(range(6, 40), 4)]
    return sorted(offers, key=lambda o: o[1] / o[0]), rng.choice([math.inf, 37, 55]), rng.choice([math.inf, 1, 2, 3])


def least_price(sizes, costs, most, need, room, slots):
    mixes = np.array(list(itertools.product(*(range(int(count) + 1) for count in most))))
    allowed = (mixes @ sizes >= need) & (mixes @ sizes <= room) & (mixes.sum(axis=1) <= slots)
    return (mixes @ costs)[allowed].min(initial=math.inf)


@pytest.mark.parametrize("seed", range(25))
def test_covers_and_the_kept_modules_match_trying_every_mix(seed):
    offers, room, slots = limited_offers(seed)
    sizes, costs = np.array(offers, dtype=float).T
    network = small_network("AB", {"AB": 1})
    link = replace(
        network.links[0],
        modules=tuple(Module(capacity=size, cost=cost) for size, cost in offers),
        max_capacity=room if room < math.inf else None,
        max_modules=slots if slots < math.inf else None,
    )
    kept, finely = (
        catalogue_of(Problem(network=replace(network, links=(link,)), fractional_modules=fractional), Units(1, 1), 60)
        for fractional in (False, True)
    )
    for need in range(1, 61, 6):
        least = least_price(sizes, costs, 60 // sizes + 1, need, room, slots)
        assert cheapest_cover(offers, need, room, slots)[0] == least
        assert least_price(kept.size, kept.cost, kept.most, need, room, slots) == least
        assert least == math.inf or kept.plenty[0] >= need
        linear = linprog(costs, [-sizes, sizes, sizes * 0 + 1], [-need, min(room, 1e6), min(slots, 1e6)])
        expected = pytest.approx(linear.fun if linear.success else math.inf)
        assert fractional_cover(offers, need, room, slots)[0] == expected
        assert fractional_cover(finely.offers[0], need, room, slots)[0] == expected


def planned(network, s_min=0, gap=0, **options):
    problem = Problem(targets=Targets(s_min=s_min), **options)
    return solve(posed(network, problem, gap=gap, work_limit=400), Deadline())[0]


def with_links(network, **changes):
    return replace(network, links=tuple(replace(link, **changes.get(link.id, {})) for link in network.links))


@pytest.fixture(params=["no_faults", "engine_alone"], ids=["small", "as if large"])
def _any_size(request):
    request.getfixturevalue(request.param)


@pytest.mark.usefixtures("_any_size")
@pytest.mark.parametrize("limit", [{"max_modules": 2}, {"max_capacity": 29}])
def test_a_full_link_sends_the_rest_the_long_way(limit):
    """20 of 35 go direct in two modules, and 15 take two modules on each of the other links."""
    result = planned(with_links(small_network("AB BC CA", {"AB": 35}), AB=limit))
    assert (result.cost, result.status) == (600, "optimal")


@pytest.mark.usefixtures("_any_size")
def test_fractional_modules_pay_for_the_load_alone():
    result = planned(small_network("AB BC CA", {"AB": 35}), s_min=1, fractional_modules=True, gap=1e-4)
    assert (result.cost, result.status) == (pytest.approx(3 * 350, rel=1e-4), "optimal")


@pytest.mark.usefixtures("_any_size")
@pytest.mark.parametrize(
    ("switch", "cost", "bought"),
    [
        ({"switching_capacity": 20}, 200 + 300, 0),  # One module passes B, and one takes the three links round.
        ({"switching_capacity": 20, "modules": (Module(capacity=15, cost=30),)}, 400 + 60, 2),
        ({"modules": (Module(capacity=20, cost=500),)}, 600, 0),
    ],
)
def test_a_switch_is_bought_or_avoided(switch, cost, bought):
    network = small_network("AB BC CD DE EA", {"AC": 20})
    nodes = tuple(replace(node, **switch) if node.id == "B" else node for node in network.nodes)
    result = planned(replace(network, nodes=nodes))
    assert (result.cost, result.status) == (cost, "optimal")
    assert sum(purchase.count for purchase in result.node_modules.get("B", ())) == bought


def searched(network, steps, **head_start):
    task = posed(network, Problem(targets=Targets(s_min=1)), gap=0, work_limit=steps)
    known = BestKnown(replace(task, head_start=HeadStart(**head_start)))
    search(known, Deadline(), lambda: None)
    return known.cost * known.units.money, known.bound * known.units.money


def test_a_start_is_tried_first_and_a_search_ends_at_enough(engine_alone):
    network = random_network(3, nodes=9, chords=6, demands=20)
    best = planned(network, s_min=1)
    assert searched(network, 2)[0] > best.cost
    assert searched(network, 2, start=best)[0] == pytest.approx(best.cost)
    assert searched(network, 1, bound=best.bound)[1] == pytest.approx(best.bound)
    cost, bound = searched(network, 400, enough=1.3 * best.cost)
    assert bound < cost <= 1.3 * best.cost
    cost, bound = searched(network, 400, enough=0.5 * best.cost)
    assert 0.5 * best.cost < bound < cost
