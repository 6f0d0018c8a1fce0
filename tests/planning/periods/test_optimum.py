"""The present value against a MIP that is written apart, and against cases that are worked by hand."""

import re
from dataclasses import replace

import pytest

import survplan
from survplan import Module, Node
from survplan.model.errors import InputError, UnreachableError
from survplan.model.network import Period
from survplan.model.problem.horizon import Horizon
from survplan.runtime.clock import interrupted_when
from tests.planning.periods.textbook import least_present_value
from tests.support import random_network, small_network

MONEY = {"discount": 0.08, "price_decline": 0.1}


def planned(network, **options):
    result = survplan.plan(network, **{"s_min": 1, "gap": 0, "threads": 1, "evaluate": False, **options})
    assert survplan.verify(result).violations == ()
    return result


def growing(network, periods, growth):
    return [{k.id: k.volume * (1 + growth) ** t for k in network.demands} for t in range(periods)]


def tiny(seed):
    return random_network(seed, nodes=4, chords=1, demands=2)


def with_setups(network):
    return network.change_links({e.id: {"setup_cost": 150.0, "installed": 0.0} for e in network.links[-2:]})


def with_routing_costs(network):
    return network.change_links({e.id: {"routing_cost": 3.0} for e in network.links[::2]})


def with_slots(network):
    return network.change_links({e.id: {"max_modules": 3} for e in network.links})


def with_switch(network):
    switch = Node(id="n0", switching_capacity=30, modules=(Module(capacity=30, cost=90), Module(capacity=90, cost=200)))
    return replace(network, nodes=(switch, *network.nodes[1:]))


VARIANTS = [lambda network: network, with_setups, with_routing_costs, with_slots, with_switch]
CASES = [(seed, seed % 5, "auto") for seed in (1, 2)] + [(8, 3, "pyomo")]
CASES += [pytest.param(s, s % 5, m, marks=pytest.mark.long) for s in range(10, 40) for m in ("auto", "pyomo")]


@pytest.mark.parametrize(("seed", "variant", "method"), CASES)
def test_the_present_value_is_that_of_the_textbook_mip(seed, variant, method):
    network = VARIANTS[variant](tiny(seed))

    result = planned(network, periods=3, growth=0.4, method=method, **MONEY)

    assert result.cost == pytest.approx(least_present_value(network, growing(network, 3, 0.4), 0.08, 0.1), rel=1e-6)
    assert result.status == "optimal"
    others = filter(None, (result.horizon.year_by_year, result.horizon.all_at_once))
    assert all(other.saving >= 0 for other in others)


def test_a_demand_that_the_forecast_leaves_out_follows_its_own_growth():
    network = small_network("AB", {"AB": 10, "AB2": 4, "AB3": 1}, periods=(Period(id="2028", volumes=(("AB", 30),)),))
    network = network.change_demands({"AB": {"growth": 0.5}, "AB2": {"growth": 1.0}})
    horizon = Horizon(periods=3, growth=0.1)

    volumes = [[demand.volume for demand in horizon.network_in(t, network).demands] for t in range(3)]

    assert volumes == [[10, 4, 1], [30, 8, 1], [45, 16, 1.1]]
    assert horizon.assumptions(network)[1].endswith("with no discount and at constant prices.")


def test_a_forecast_may_fall_and_shift():
    network = tiny(3)
    volumes = [{"d0": 25.0, "d1": 4.0}, {"d0": 6.0, "d1": 38.0}, {"d0": 5.0, "d1": 5.0}]
    network = network.change_demands({name: {"volume": volume} for name, volume in volumes[0].items()})
    later = (Period(id=str(2028 + t), volumes=tuple(own.items())) for t, own in enumerate(volumes[1:]))

    result = planned(replace(network, periods=tuple(later)), **MONEY)

    assert result.cost == pytest.approx(least_present_value(network, volumes, 0.08, 0.1), rel=1e-6)
    assert result.status == "optimal"
    assert [(period.id, period.spend > 0) for period in result.periods] == [
        ("2027", True),
        ("2028", True),
        ("2029", False),
    ]


def pair(volume=10.0, **more):
    """Either of two parallel links must carry all of the demand."""
    network = small_network("AB1 AB2", {"AB": volume})
    modules = (Module(capacity=10, cost=100), Module(capacity=40, cost=250))
    return network.change_links({link.id: {"modules": modules, **more} for link in network.links})


def test_the_large_module_is_bought_ahead_and_year_by_year_misses_it():
    """10, 20, 40: blindly each link buys 100 + 100 + 200, and with foresight 250."""
    result = planned(pair(), periods=3, growth=1.0, discount=0.1)

    assert [period.spend for period in result.periods] == [500, 0, 0]
    assert result.horizon.year_by_year.cost == pytest.approx(2 * (100 + 100 / 1.1 + 200 / 1.21))
    assert result.horizon.all_at_once.saving == 0


def test_of_equal_plans_the_later_buyer_wins():
    """With no discount 40 + 10 costs 350 whenever it is bought, so 10 goes first and 40 waits for the second period."""
    network = replace(
        pair(), periods=(Period(id="2", volumes=(("AB", 30.0),)), Period(id="3", volumes=(("AB", 50.0),)))
    )

    result = planned(network)

    assert [period.spend for period in result.periods] == [200, 500, 0]
    assert result.horizon.fills_up == {"AB1": "2", "AB2": "2"}


def test_setup_and_installed_costs_are_paid_once_and_routing_every_period():
    network = small_network("AB1 AB2", {"AB": 10})
    network = network.change_links({"AB1": {"setup_cost": 30.0, "installed_cost": 7.0, "routing_cost": 2.0}})

    result = planned(network, periods=2, growth=1.0, price_decline=0.5)

    assert [period.spend for period in result.periods] == [200 + 30 + 7 + 20, (200 + 40) / 2]


def test_one_period_is_the_plan_of_today():
    network = replace(tiny(1), periods=(Period(id="next", volumes=(("d0", 99.0),)),))
    today = planned(tiny(1), work_limit=200)

    result = planned(network, periods=1, work_limit=200, **MONEY)

    assert (result.cost, result.bound, result.plan.modules) == (today.cost, today.bound, today.plan.modules)
    assert result.plan.records == today.plan.records
    assert [(period.spend, period.plan) for period in result.periods] == [(today.cost, "plan.json")]


def test_a_budget_moves_purchases_ahead():
    """10, 20, 40 in modules of 10: the third period would spend 400, so one module comes earlier."""
    result = planned(small_network("AB1 AB2", {"AB": 10}), periods=3, growth=1.0, discount=0.1, period_budget=300)

    assert [period.spend for period in result.periods] == [200, 300, 300]
    assert result.status == "optimal"
    assert not result.horizon.year_by_year.within_budget


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 7])
def test_budgets_against_the_textbook_mip(seed):
    """The first two budgets leave a little to spend ahead, and the third is just enough, or just not."""
    network = VARIANTS[seed % 2](tiny(seed))
    volumes = growing(network, 3, 1.0)
    budgets = [least_present_value(network, volumes[:1]) + 100]
    budgets.append(least_present_value(network, volumes, 0.08, 0.1, budgets, spend_in=1) + 100)
    needed = least_present_value(network, volumes, 0.08, 0.1, budgets, spend_in=2)
    asked = {"periods": 3, "growth": 1.0, **MONEY}

    result = planned(network, period_budget=[*budgets, needed + 1], **asked)
    with pytest.raises(UnreachableError, match="budget of period 3") as refusal:
        planned(network, period_budget=[*budgets, needed - 1], **asked)

    assert result.cost == pytest.approx(
        least_present_value(network, volumes, 0.08, 0.1, [*budgets, needed + 1]), rel=1e-6
    )
    assert float(re.search(r"which is ([\d.]+) more", str(refusal.value))[1]) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"periods": 3, "period_budget": "200,100,900"}, "budget of period 2, 100. .* needs 200, which is 100 more"),
        ({"periods": 2, "period_budget": 150}, "budget of period 1, 150. It needs 200, which is 50 more"),
        ({"periods": 1, "period_budget": 150}, "budget of period 1, 150. It needs 200, which is 50 more"),
        ({"periods": 3, "max_modules": 3}, "In period 3: "),
    ],
)
def test_the_period_that_cannot_be_served_is_named(options, words):
    with pytest.raises(UnreachableError, match=words):
        planned(small_network("AB1 AB2", {"AB": 10}), growth=1.0, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"growth": 0.4}, "--growth needs the number of periods"),
        ({"periods": 3, "period_budget": "1,2"}, "2 figures for 3"),
        ({"periods": 2, "period_budget": "50,000"}, "--period-budget is"),
        ({"periods": 2, "budget": 100, "maximize": "d-min"}, "--budget and --maximize are for one period"),
        ({"periods": 2, "target": {"mean": 0.99}}, "the mean or the tail is for one period"),
        ({"periods": 2, "growth": 0.25, "routing": "integer"}, "in period 2, --routing integer"),
        ({"periods": 2, "growth": -1}, "in period 2, no demand has a volume.*--periods 1"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        planned(pair(), **options)


@pytest.mark.long
def test_a_run_with_a_work_limit_repeats():
    runs = [planned(tiny(4), periods=3, growth=0.5, work_limit=60, **MONEY) for _ in range(2)]

    assert runs[0].periods == runs[1].periods
    assert runs[0].bound == runs[1].bound


def test_ctrl_c_returns_a_verified_plan_of_every_period():
    with interrupted_when(lambda: True):
        result = planned(tiny(1).change_links({"L4": {"candidate": True, "installed": 0.0}}), periods=3, growth=0.4)

    assert (len(result.periods), result.interrupted) == (3, True)
    assert result.cost <= result.horizon.year_by_year.cost
