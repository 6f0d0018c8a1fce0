"""Periods under shortest-path routing, and in two layers."""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import pytest

from survplan import Demand, Link, Module
from survplan.model.network import Fibre, Mode
from survplan.planning.periods import search
from tests.planning.periods.test_optimum import MONEY, pair, planned
from tests.planning.periods.textbook import least_present_value
from tests.support import small_network

SIZES = (Module(capacity=10, cost=100), Module(capacity=40, cost=250))


def cheapest_for(loads, weights):
    """One link, by trying every count of both modules in every period."""
    owned = list(combinations_with_replacement(range(7), len(loads)))
    return min(
        sum(
            w * (100 * (s - s0) + 250 * (b - b0))
            for w, s, s0, b, b0 in zip(weights, small, (0, *small), big, (0, *big), strict=False)
        )
        for small, big in product(owned, [counts for counts in owned if counts[-1] < 3])
        if all(10 * s + 40 * b >= load for s, b, load in zip(small, big, loads, strict=True))
    )


def triangle():
    network = small_network("AB BC CA", {"AB": 8, "BC": 5})
    return network.change_links({link.id: {"modules": SIZES, "igp_metric": 1} for link in network.links})


def test_kept_metrics_buy_the_best_for_each_links_own_loads():
    """A cut sends one demand round the other two links: AB and BC then carry both, and CA the larger."""
    weights = [(0.9 / 1.08) ** t for t in range(3)]
    best = sum(cheapest_for([load * 1.8**t for t in range(3)], weights) for load in (13, 13, 8))

    result = planned(triangle(), periods=3, growth=0.8, **MONEY)

    assert (result.cost, result.status) == (pytest.approx(best), "optimal")
    assert result.plan.problem.scheme == "igp"


def test_kept_metrics_where_traffic_may_be_lost():
    """With no failure each parallel link carries half, and alone it must pass three quarters."""
    weights = [(0.9 / 1.08) ** t for t in range(3)]

    result = planned(pair(12.0, igp_metric=1), s_min=0.75, periods=3, growth=1.0, **MONEY)

    assert (result.cost, result.status) == (pytest.approx(2 * cheapest_for([9, 18, 36], weights)), "optimal")


def test_a_first_period_that_was_cut_short_is_bounded_again(monkeypatch):
    """Its cuts fix the loads on a triangle, whatever the metrics. The periods need 5 modules, and then 8."""
    year_by_year = search.year_by_year

    def unbounded(years, *rest):
        plans = year_by_year(years, *rest)
        years.least[0] = 0.0
        return plans

    monkeypatch.setattr(search, "year_by_year", unbounded)
    network = small_network("AB BC CA", {"AC": 10, "AB": 4})

    result = planned(network, scheme="igp", metrics="tune", periods=2, growth=0.5, discount=1.0)

    assert (result.cost, result.status) == (650, "optimal")


def test_a_link_that_mends_a_long_detour_ends_its_concession():
    """Round the ring, a cut of AB costs three hops. The cheap candidate beside AB takes one."""
    beside = Link(id="new", source="A", target="B", modules=(Module(capacity=10, cost=10),), candidate=True)
    network = (
        small_network("AB BC CD DA", {"AB": 10}).add_links([beside]).change_demands({"AB": {"max_hops_failed": 2}})
    )
    network = network.change_links({link.id: {"igp_metric": 1} for link in network.links})
    network = network.add_demands([Demand(id="free", source="A", target="B", volume=10)])

    result = planned(network, best_effort=True, periods=2, growth=1.0, discount=1.0)

    assert ([period.spend for period in result.periods], result.status) == ([220, 220], "optimal")
    assert (result.plan.conceded, result.later[0].plan.conceded) == ((("AB", "link:AB"),), ())


def test_a_candidate_draws_traffic_once_it_is_built():
    """All traffic then takes the shortcut. At a setup cost S, building it in the second period costs 350 + S / 2, in
    the third 512.5 + S / 4, and never 700.
    """
    shortcut = Link(
        id="AC", source="A", target="C", modules=(Module(capacity=10, cost=50),), candidate=True, setup_cost=500
    )
    network = small_network("AB BC", {"AC": 10}).add_links([shortcut])
    network = network.change_links({link.id: {"igp_metric": 1} for link in network.links})

    result = planned(network, failures="none", s_min=None, periods=3, growth=2.0, discount=1.0)

    assert [period.spend for period in result.periods] == [200, 650, 300]
    assert result.status == "optimal"
    assert (result.candidates[0].period, result.candidates[0].turns_at) == ("2", pytest.approx(750))


@pytest.mark.long
def test_tuned_metrics_cost_no_more_than_kept_ones():
    asked = {"periods": 2, "growth": 0.8, **MONEY}
    network = triangle().change_links({"AB": {"igp_metric": 5}})

    kept, tuned = planned(network, **asked), planned(network, metrics="tune", work_limit=20, **asked)

    assert tuned.bound <= tuned.cost <= kept.cost
    assert {e.id: e.igp_metric for e in tuned.later[0].plan.network.links} == {
        e: m[0] for e, m in tuned.plan.metrics.items()
    }


def test_two_layers_light_pairs_as_they_fill():
    """Each of two fibres carries all the traffic, and a pair holds two lightpaths."""
    fibres = tuple(Fibre(id=f"f{i}", source="A", target="B", length_km=100, pair_cost=70) for i in (1, 2))
    modes = tuple(
        Mode(id=f"{m.capacity:g}G", capacity=m.capacity, width_ghz=50, reach_km=500, cost=m.cost) for m in SIZES[:1]
    )
    network = replace(small_network("", {"AB": 10}), fibres=fibres, modes=modes, spectrum_ghz=100)

    result = planned(network, periods=3, growth=1.0, discount=1.0)

    assert [period.spend for period in result.periods] == [200, 200, 400 + 140]
    assert result.status == "optimal"
    last = result.later[-1].plan
    assert (len(last.network.lightpaths), len(last.lightpaths), last.fibre_pairs) == (4, 4, {"f1": 1, "f2": 1})


@pytest.mark.long
def test_two_layers_choose_modes_with_foresight():
    fibres = tuple(Fibre(id=f"f{i}", source="A", target="B", length_km=100) for i in (1, 2))
    modes = tuple(
        Mode(id=f"{m.capacity:g}G", capacity=m.capacity, width_ghz=50, reach_km=500, cost=m.cost) for m in SIZES
    )
    network = replace(small_network("", {"AB": 12}), fibres=fibres, modes=modes)

    result = planned(network, periods=3, growth=1.0, **MONEY)

    assert result.cost == pytest.approx(least_present_value(pair(), [{"AB": 12 * 2**t} for t in range(3)], 0.08, 0.1))
    assert result.status == "optimal"
