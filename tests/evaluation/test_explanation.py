"""A plan's account of itself, on cases worked by hand."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import survplan
from survplan.api.planning import run_request
from survplan.evaluation.explanation import explain
from survplan.model.network import Route
from survplan.runs.plan_request import plan_request
from tests.planning.cases import random_case
from tests.support import small_network

QUICK = {"gap": 0, "threads": 1, "work_limit": 400, "evaluate": False}
TRIANGLE = small_network("AB BC CA", {"AB": 8})


def test_the_parts_of_a_protected_triangle():
    """Each link has one module of 10 for 100. 8 work on one link, and 8 are spare on the two others."""
    result = survplan.plan(_direct(TRIANGLE), s_min=1, d_min=0.5, **QUICK)
    why = result.explanation
    assert why.cost == pytest.approx({"working": 80, "spare": 160, "headroom": 0, "idle": 60, "fixed": 0})
    assert why.capacity == pytest.approx({"working": 8, "spare": 16, "headroom": 0, "idle": 6})
    assert why.spare_ratio == pytest.approx(2)
    assert [row["sized_by"] for row in why.to_dict()["links"].values()] == [None, "link:AB", "link:AB"]
    assert why.per_link.loc["BC", "spare"] == pytest.approx(8)
    assert why.binding == ("s_min",)
    assert why.unprotected == {"cost": 100, "bound": 100, "premium": 200, "premium_share": 2}


def test_what_a_utilisation_limit_keeps_free_is_headroom():
    """At 50 %, a load of 8 needs 16 of a link's 20. In a failure, at 80 %, it needs all of a link's 10."""
    limits = {"max_utilization": 0.5, "max_utilization_failed": 0.8}
    why = survplan.plan(_direct(TRIANGLE), s_min=1, **limits, **QUICK).explanation
    assert why.capacity == pytest.approx({"working": 8, "spare": 16, "headroom": 8 + 2 + 2, "idle": 4})
    assert why.cost == pytest.approx({"working": 80, "spare": 160, "headroom": 120, "idle": 40, "fixed": 0})


def _direct(network):
    return replace(network, demands=(replace(network.demands[0], routes=(Route(links=("AB",), flow=8),)),))


def test_a_reserve_is_spare_and_no_failure_sizes_it():
    why = survplan.plan(_direct(TRIANGLE), s_min=1, scheme="1+1", method="pyomo", **QUICK).explanation
    assert why.capacity == pytest.approx({"working": 8, "spare": 16, "headroom": 0, "idle": 6})
    assert why.per_link["sized_by"].isna().all()


def test_where_a_target_binds():
    network = _direct(small_network("AB BC CA", {"AB": 8}, module=(1, 1)))
    table = survplan.plan(network, s_min=0.5, a_avg=0.6, **QUICK).explanation.per_target
    assert table.loc["s_min"].tolist() == [0.5, pytest.approx(0.5), True, "link:AB"]
    assert table.loc["a_avg"].tolist() == [0.6, pytest.approx(2.5 / 3), False, "link:AB"]


@pytest.mark.parametrize("seed", range(1, 10))
def test_the_parts_add_up(seed):
    network, options = random_case(seed)
    network = replace(network, links=(replace(network.links[0], installed_cost=7), *network.links[1:]))
    result = survplan.plan(network, **options, **QUICK | {"work_limit": 5})
    why = explain(result.plan)
    assert sum(why.cost.values()) == pytest.approx(result.cost) and min(why.cost.values()) >= 0
    assert sum(why.capacity.values()) == pytest.approx(sum(map(result.plan.capacity, network.links)))
    assert result.plan.unprotected.bound <= result.plan.unprotected.cost <= result.cost


def test_the_extra_solve_is_skipped():
    assert survplan.plan(TRIANGLE, scheme="none", method="pyomo", **QUICK).plan.unprotected is None
    assert run_request(replace(plan_request(TRIANGLE, **QUICK), unprotected=False)).explanation.unprotected is None


@pytest.mark.parametrize(("bound", "premium"), [(100, None), (300, 0)])
def test_protection_is_called_free_only_with_a_proof(monkeypatch, bound, premium):
    monkeypatch.setattr(
        "survplan.planning.questions.unprotected.cheapest", lambda *_: (SimpleNamespace(cost=300), bound)
    )
    unprotected = survplan.plan(TRIANGLE, s_min=1, **QUICK).explanation.unprotected
    assert (unprotected and unprotected["premium"]) == premium
