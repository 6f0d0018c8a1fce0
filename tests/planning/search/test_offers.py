"""What can be bought, and that a Resource of a new kind needs no new mechanism in the engine."""

from dataclasses import replace

import pytest

from survplan.model.network import Module, switch_room, usable_links
from survplan.model.network.offers import Market, Offer, Resource, offers_of
from survplan.model.problem import Problem
from survplan.planning.search.engine import solve
from survplan.planning.statement import catalogue
from survplan.runtime.clock import Deadline
from tests.support import posed, small_network


def limited_triangle():
    """AB has 5 of its 30 installed. B's switch has 7 left, and C's can grow."""
    modules = tuple(Module(capacity=size, cost=cost) for size, cost in [(10, 90), (40, 300)])
    network = small_network("AB BC CA", {"AB": 1})
    network = network.change_links({"AB": {"modules": modules, "installed": 5, "max_capacity": 30, "max_modules": 2}})
    a, b, c = network.nodes
    return replace(network, nodes=(a, replace(b, switching_capacity=12), replace(c, modules=modules[1:])))


def test_an_offer_uses_its_links_limits_and_switches():
    market = offers_of(limited_triangle())
    [offer] = market.offers["AB"]
    assert (offer.capacity, offer.price) == (10, 90)
    assert {(r.kind, r.owner): (amount, r.left) for r, amount in offer.uses.items()} == {
        ("max_modules", "AB"): (1, 2),
        ("max_capacity", "AB"): (10, 25),
        ("switch", "B"): (10, 7),
    }
    growing = market.resources[-1]
    assert (growing.extensions, [user.link for user in market.users[growing]]) == ({40: 300}, ["BC", "CA"])


def test_a_part_of_a_module_fits_where_the_whole_does_not():
    network = limited_triangle()
    assert sorted(offer.capacity for offer in offers_of(network, fractional=True).offers["AB"]) == [10, 40]
    assert switch_room(network) == {"B": 7}
    assert usable_links(network) == [True, False, True]
    assert usable_links(network, fractional=True) == [True, True, True]


@pytest.mark.parametrize(("spectrum", "cost"), [(200, 200), (150, 250), (100, 300)])
def test_a_dearer_module_is_bought_where_it_spares_a_scarce_resource(monkeypatch, engine_alone, spectrum, cost):
    """Each link needs 10. A module of 20 costs 100 and takes 100 of a fibre; one of 10 costs 150 and takes 50."""
    modules = (Module(capacity=20, cost=100), Module(capacity=10, cost=150))
    network = small_network("AB BC", {"AC": 10}).change_links({link: {"modules": modules} for link in ("AB", "BC")})
    fibre = Resource("spectrum", "fibre", spectrum, 0.0, {})
    offers = {e: [Offer(e, 20, 100, {fibre: 100}), Offer(e, 10, 150, {fibre: 50})] for e in ("AB", "BC")}
    monkeypatch.setattr(catalogue, "offers_of", lambda *_, **__: Market(offers, [fibre]))

    plan, bound = solve(posed(network, Problem(scheme="none", best_effort=True), gap=0, work_limit=200), Deadline())

    assert (plan.cost, bound) == pytest.approx((cost, cost))
