"""The fast engine alone, with no whole MIP to close the gap, against the Pyomo model on every scheme."""

import numpy as np
import pytest

import survplan
from survplan.planning.posing.task import pose
from survplan.planning.routers.table import router_for
from survplan.planning.statement.statement import statements_of
from survplan.runs.plan_request import plan_request
from survplan.runtime.clock import Deadline
from tests.planning.cases import mixed_case
from tests.support import random_network, small_network

EXACT = {"gap": 0, "evaluate": False, "threads": 1}


@pytest.mark.parametrize("seed", range(147, 180))
@pytest.mark.long(keep=10)
def test_the_optimum_lies_between_bound_and_cost(engine_alone, seed):
    network, options = mixed_case(seed)
    try:
        truth = survplan.plan(network, method="pyomo", work_limit=300, **options, **EXACT)
    except survplan.UnreachableError:
        with pytest.raises((survplan.UnreachableError, survplan.NoPlanError)):
            survplan.plan(network, work_limit=8, **options, **EXACT)
        return
    found = survplan.plan(network, work_limit=12, **options, **EXACT)
    assert truth.cost / 5 <= found.bound <= truth.cost * (1 + 1e-6)
    assert found.cost >= truth.bound * (1 - 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "none"},
        {"scheme": "diversity", "d_min": 0.65},
        {"scheme": "path", "b_avg": 0.7, "max_utilization": 0.7},
        {"scheme": "path", "s_min": 1, "target": {"P.s_min": 0.4}, "stub_release": False},
        {"scheme": "reroute", "a_avg": 0.97},
        {"scheme": "shared-path", "s_min": 1, "failures": "links,nodes"},
        {"scheme": "1+1", "d_min": 0.9, "failures": "links,nodes"},
        {"scheme": "span", "s_min": 0.8, "failures": "links,nodes"},
        {"scheme": "aps", "aps": "1:2", "s_min": 0.6},
        {"scheme": "ring", "s_min": 1},
        {"scheme": "p-cycle", "s_min": 1},
        {"scheme": "path,aps", "aps": "1:2", "s_min": 1, "target": {"P.s_min": 0.6}},
    ],
    ids=str,
)
@pytest.mark.parametrize("link_model", ["undirected", "bidirected"])
@pytest.mark.long(keep=6)
def test_column_generation_ends_at_the_lp_over_all_records(options, link_model):
    """With fractional modules the problem is an LP. The flows must cost its optimum, and the cut must prove it."""
    network = random_network(3, nodes=6, chords=3, demands=5, link_model=link_model)
    options = {**options, **EXACT, "fractional_modules": True}
    optimum = survplan.plan(network, method="pyomo", **options).cost
    request = plan_request(network, **options)
    matrices = statements_of(pose(request.problem, request.options))
    catalogue, money = matrices[0].catalogue, matrices[0].units.money

    fit = router_for(matrices, np.random.default_rng(0)).settle(catalogue.installed, Deadline(), rounds=200)

    assert catalogue.price(catalogue.cover(fit.load)) * money == pytest.approx(optimum, rel=1e-5)
    proven = (fit.cut.need - fit.cut.weight @ catalogue.installed) / (fit.cut.weight / catalogue.rate).max() * money
    assert optimum * (1 - 1e-3) <= proven <= optimum * (1 + 1e-7)


@pytest.mark.parametrize(("routing", "cost"), [("split", 500), ("integer", 500), ("single", 600)])
def test_unsplit_flows_cannot_share_out_the_spare_room(engine_alone, routing, cost):
    """AB's 12 overflow one module by 2, and the other links have 2 to spare each. Unsplit, AB needs a second."""
    network = small_network("AB BC CA", {"AB": 12, "BC": 18, "CA": 18})
    assert survplan.plan(network, scheme="none", routing=routing, work_limit=40, **EXACT).cost == cost


@pytest.mark.parametrize("seed", range(4))
def test_a_target_with_no_room_to_spare_is_not_called_unreachable(engine_alone, seed):
    """On a ring, diversity reaches 0.5 only by an even split. The cut's two sides then cancel but for rounding."""
    network = small_network("AB BC CD DE EA", {"AC": 7 + seed, "BE": 13, "DA": 11 + 2 * seed})
    load = (7 + seed + 13 + 11 + 2 * seed) / 2
    result = survplan.plan(network, scheme="diversity", s_min=0.5, work_limit=20, **EXACT)
    assert result.cost == 5 * 100 * np.ceil(load / 10)
    assert 0 < result.bound <= result.cost
