"""Periods with each other option: the engine against the Pyomo model of all periods."""

from dataclasses import replace

import pytest

from survplan import Demand, Node
from survplan.model.network import Matrix, Standby
from tests.planning.periods.test_optimum import MONEY, planned, tiny, with_routing_costs, with_setups
from tests.support import small_network

BASE = tiny(5)
ISLAND = replace(BASE, nodes=(*BASE.nodes, Node(id="x"))).add_demands(
    [Demand(id="far", source="n0", target="x", volume=3)]
)
CASES = {
    "shared-path": (BASE, {"scheme": "shared-path"}),
    "1+1": (BASE, {"scheme": "1+1"}),
    "span": (BASE, {"scheme": "span"}),
    "p-cycle": (BASE, {"scheme": "p-cycle"}),
    "d-min": (BASE, {"s_min": None, "d_min": 0.7}),
    "a-avg": (BASE, {"s_min": None, "a_avg": 0.9}),
    "single": (BASE, {"routing": "single"}),
    "integer": (BASE, {"routing": "integer", "growth": 1.0}),
    "fractional": (with_setups(BASE), {"fractional_modules": True}),
    "utilisation": (with_routing_costs(BASE), {"max_utilization": 0.6}),
    "nodes": (replace(BASE, link_model="bidirected"), {"failures": "links,nodes"}),
    "matrix": (replace(BASE, matrices=(Matrix(id="night", volumes=(("d0", 1.0), ("d1", 33.0))),)), {}),
    "standby": (replace(BASE, standby=(Standby(id="ring", links=("L0", "L1", "L2", "L3"), amount=4),)), {}),
    "dropped": (ISLAND, {"best_effort": True}),
    "falling": (with_routing_costs(BASE), {"growth": -0.3}),
    "undiscounted": (BASE, {"discount": 0, "price_decline": 0}),
}


@pytest.mark.long
@pytest.mark.parametrize("name", CASES)
def test_the_engine_agrees_with_pyomo(name):
    network, options = CASES[name]
    asked = {"periods": 3, "growth": 0.5, "time_limit": 100, **MONEY, **options}

    fast, whole = planned(network, **asked), planned(network, method="pyomo", **asked)

    assert fast.cost == pytest.approx(whole.cost, rel=1e-6)
    assert max(fast.gap, whole.gap) < 1e-6


def test_traffic_that_has_no_route_buys_nothing():
    result = planned(small_network("AB CD", {"AC": 5}), periods=2, growth=0.5, best_effort=True)

    assert (result.cost, result.status, result.plan.dropped) == (0, "optimal", ("AC",))
