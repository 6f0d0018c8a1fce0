"""Plans that follow metrics: what the verifier accepts, and what it says of those that are tampered with."""

import json
import math
from dataclasses import replace

import pytest

from survplan.formats.plan_json import plan_from_dict, plan_text, plan_to_dict
from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.model.network import Matrix
from survplan.model.problem import Targets
from survplan.model.results.utilization import Utilization
from survplan.verifier import measures
from survplan.verifier.ledger import forget
from survplan.verifier.verdict import verify_plan
from tests.support import small_network
from tests.verifier.hand_plans import plan_of, problems, triangle, with_items, with_records, with_settings, work
from tests.verifier.test_ecmp import random_design

LINKS = ("AB", "BC", "CD", "DA")


def square(**settings) -> Plan:
    """10 from A to C splits over both sides, and takes one side after any cut. One module of 10 a link: 400."""
    network = small_network(" ".join(LINKS), {"AC": 10})
    network = replace(network, links=tuple(replace(link, igp_metric=1.0) for link in network.links))
    settings = {"scheme": "igp", "targets": {"s_min": 1}} | settings
    plan = plan_of(network, [], counts=dict.fromkeys(LINKS, 1), cost=400, **settings)
    return replace(plan, metrics=dict.fromkeys(LINKS, (1, 1)))


def remetered(plan: Plan, **metrics) -> Plan:
    return replace(plan, metrics={name: both for name, both in {**plan.metrics, **metrics}.items() if both})


def test_a_square_holds_and_half_of_its_traffic_needs_no_convergence():
    verdict = verify_plan(square())
    assert verdict.violations == ()
    assert (verdict.cost, verdict.measures.S.s_min, verdict.measures.P.s_min) == (400, 1, 0.5)
    assert verdict.measures.utilization == Utilization(normal=0.5, worst=1.0, link="AB", failure="link:CD")
    assert verdict.to_dict()["link_utilization"]["DA"] == {"normal": 0.5, "worst": 1.0, "failure": "link:AB"}


def test_overload_in_a_failure_is_a_loss_that_the_targets_judge():
    plan = square(max_utilization_failed=0.8)
    assert problems(plan) == 'The target is S_min = 1, but the plan reaches 0.8 for demand "AC" in link:AB.'
    assert problems(with_settings(plan, targets=Targets(s_min=0.8))) == ""


def test_every_matrix_must_fit_with_no_failure():
    plan = square(targets={"s_min": 0.1})
    plan = with_settings(plan, network=replace(plan.network, matrices=(Matrix(id="peak", volumes=(("AC", 30.0),)),)))
    verdict = verify_plan(plan)
    assert 'Matrix "peak": Link "AB" has a capacity of 10, but carries 15 with no failure.' in verdict.violations
    assert (verdict.measures.utilization.normal, verdict.measures.utilization.worst) == (1.5, 3)


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        (remetered(square(), AB=(1, 2)), 'Link "AB" has the metrics [1, 2], but the settings keep'),
        (remetered(square(metrics="keep"), AB=None), 'Link "AB" is left out of the metrics, but'),
        (remetered(square(metrics="tune", max_metric_changes=1), AB=(2, 2), CD=(2, 2)), "changes is 1: AB, CD"),
        (remetered(square(), AB=(0, 1)), 'Link "AB" has the metrics [0, 1]; it needs two whole numbers'),
        (remetered(square(), AB=(1, 1.5)), 'Link "AB" has the metrics [1, 1.5]; it needs'),
        (remetered(square(), AB=(65_536, 1)), "from 1 to 65,535"),
        (remetered(square(), XY=(1, 1)), 'Metrics: there is no link "XY".'),
        (remetered(square(metrics="tune"), AB=None, DA=None), 'Demand "AC" has a volume of 10, but 0 arrives'),
        (with_records(square(), works=[work("AC", "AB BC", 10)]), "all routes follow from the metrics"),
        (remetered(triangle(), AB=(1, 1)), "its scheme, path, does not route by them"),
        (replace(square(best_effort=True), dropped=("AC",)), 'Demand "AC" is dropped, although it has a path'),
        (with_items(square(), "nodes", "B", igp_overload=True), 'reaches 0 for demand "AC" in link:CD'),
        (
            with_items(with_items(square(), "links", "AB", delay_ms=9.0), "demands", "AC", max_delay_ms=10.0),
            "but 5 arrives with no failure: the metrics give the rest no path that keeps its limits",
        ),
    ],
)
def test_a_tampered_plan_is_refused_by_place(plan, said):
    assert said in problems(plan)


def test_tuning_may_change_as_many_links_as_allowed():
    assert problems(remetered(square(metrics="tune", max_metric_changes=2), AB=(2, 2), CD=(2, 2))) == ""


def test_best_effort_exempts_what_only_an_overloaded_router_could_carry():
    verdict = verify_plan(with_items(square(best_effort=True), "nodes", "B", igp_overload=True))
    assert verdict.violations == ()
    assert verdict.measures.demand_table.columns["disconnected_by"] == [["link:CD", "link:DA"]]


def test_a_load_on_no_capacity_is_infinite_and_null_in_json():
    verdict = verify_plan(replace(square(), modules={}))
    assert verdict.measures.utilization.worst == math.inf
    content = json.loads(json.dumps(verdict.to_dict(), allow_nan=False))
    assert content["utilization"] == {"normal": None, "worst": None, "link": "AB", "failure": "link:CD"}


def test_pinned_plans_have_a_utilization_too():
    assert verify_plan(triangle()).measures.utilization == Utilization(normal=1, worst=1, link="AB", failure=None)


def test_the_measures_of_a_large_network_are_those_of_a_small_one(monkeypatch):
    design = random_design(1)
    whole = measures.cosares_measures(design)
    monkeypatch.setattr(measures, "_BLOCK", 50)
    monkeypatch.setattr(measures, "_MOST_DOUBLES", 1)
    forget(design)
    in_blocks = measures.cosares_measures(design)
    assert 0 < whole.S.a_avg < 1
    for table in ("demand_table", "failure_table"):
        for name, column in getattr(whole, table).columns.items():
            same = column if name == "disconnected_by" else pytest.approx(column, abs=1e-6, nan_ok=True)
            assert getattr(in_blocks, table).columns[name] == same, name


def test_the_file_has_metrics_and_no_routes():
    plan = remetered(square(metrics="tune", max_metric_changes=3), AB=(7, 9))
    content = json.loads(plan_text(plan))
    assert content["igp"]["metrics"]["AB"] == [7, 9]
    assert "working" not in content
    assert plan_from_dict(content) == plan


@pytest.mark.parametrize(
    ("igp", "said"),
    [
        (None, 'the key "igp" is missing'),
        ({"metrics": {"AB": [1]}}, "igp.metrics.AB"),
        ({"metrics": []}, "igp.metrics"),
    ],
)
def test_damaged_metrics_are_named(igp, said):
    content = {key: value for key, value in (plan_to_dict(square()) | {"igp": igp}).items() if value is not None}
    with pytest.raises(InputError, match=said):
        plan_from_dict(content)
