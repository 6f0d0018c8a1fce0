"""Targets on the Liew-Lu function, against closed forms and brute force."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import survplan
from survplan.api.evaluating import evaluation_request
from survplan.evaluation.risk_judge import RiskJudge
from survplan.model.network import Standby
from survplan.model.problem import Problem, Targets
from survplan.runtime.clock import Deadline
from tests.support import INSTANCES, random_network, run, small_network

QUICK = {"gap": 0, "threads": 1, "work_limit": 400, "markov": False}
METHODS = ["auto", "pyomo"]
TRIANGLE = small_network("AB BC CA", {"AB": 10}, module=(1, 1))


def tail_mean(outcomes, share):
    """Of (S, probability) pairs, the mean S over the worst share."""
    total, left = 0.0, share
    for s, chance in sorted(outcomes):
        total, left = total + s * min(chance, left), left - min(chance, left)
    return total / share


def cheapest_triangle(share, least):
    """With a on the direct link and b on both others, at p = 0.1: one way lives with 0.9, the other with 0.81."""

    def outcomes(a, b):
        return [(1, 0.9 * 0.81), (a / 10, 0.9 * 0.19), (b / 10, 0.1 * 0.81), (0, 0.1 * 0.19)]

    sizes = [(a, b) for a, b in product(range(11), repeat=2) if a + b >= 10]
    return min(a + 2 * b for a, b in sizes if tail_mean(outcomes(a, b), share) >= least)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "share", "least"),
    [("mean", 1, 0.85), ("mean", 1, 0.94), ("mean", 1, 0.98), ("tail20", 0.2, 0.7), ("tail12.5", 0.125, 0.45)],
)
@pytest.mark.long(keep=4)
def test_the_triangle_by_brute_force(method, name, share, least):
    result = survplan.plan(TRIANGLE, target={name: least}, link_probability=0.1, method=method, **QUICK)
    optimum = cheapest_triangle(share, least)
    assert (result.cost, result.bound, result.status) == (optimum, pytest.approx(optimum), "optimal")
    exact = tail_mean(result.survivability.function, share)
    assert result.risk.guaranteed[name] == pytest.approx(exact, abs=1e-9) and exact >= least


@pytest.mark.parametrize("method", METHODS)
def test_revenue_decides_who_is_protected(method):
    """Saving one unit of either demand costs two modules, and only AB earns anything."""
    network = small_network("AB BC CA", {"AB": 10, "BC": 10}, module=(1, 1))
    network = replace(network, demands=tuple(replace(k, revenue=float(k.id == "AB")) for k in network.demands))
    options = {"target": "mean=0.99", "link_probability": 0.05, "method": method, **QUICK}
    by_revenue, by_traffic = (survplan.plan(network, goodness=g, **options) for g in ("revenue", "traffic"))
    assert by_revenue.survivability.mean_bounds[0] >= 0.99
    assert by_revenue.cost < by_traffic.cost


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scheme", "policy"), [("1+1", None), ("path", "reroute"), ("shared-path", None)])
def test_bounds_hold_under_other_schemes_and_policies(method, scheme, policy):
    """On the triangle, each of these can do just what restoration does."""
    options = {"scheme": scheme, "policy": policy, "link_probability": 0.1, "method": method}
    result = survplan.plan(TRIANGLE, target="mean=0.94", **options, **QUICK)
    assert result.bound <= cheapest_triangle(1, 0.94) == result.cost
    assert result.survivability.mean_bounds[0] >= 0.94


def test_a_risk_target_goes_beside_another():
    """S_min = 0.8 needs 8 on each way; E[S] is then 0.9306, and a ninth direct module adds 0.0171."""
    result = survplan.plan(TRIANGLE, s_min=0.8, target="mean=0.94", link_probability=0.1, **QUICK)
    assert (result.cost, result.status) == (25, "optimal")
    assert result.measures.S.s_min >= 0.8 - 1e-6


@pytest.mark.parametrize("seed", range(2))
def test_a_separate_evaluation_confirms_the_target(seed):
    network = random_network(seed, nodes=5, chords=2, demands=3)
    hazard = {"link_probability": 0.02}
    full = survplan.plan(network, s_min=1, **hazard, **QUICK)
    least = full.survivability.mean_bounds[0] - 1e-9
    result = survplan.plan(network, target={"mean": least}, evaluate=False, **hazard, **QUICK)
    assert survplan.evaluate(result.plan, markov=False, **hazard).survivability.mean_bounds[0] >= least
    assert result.bound <= result.cost <= full.cost
    assert survplan.verify(result).ok


def test_a_start_that_meets_the_target_is_kept():
    start = survplan.plan(TRIANGLE, target="mean=0.94", link_probability=0.1, **QUICK)
    again = survplan.plan(
        TRIANGLE, target="mean=0.94", link_probability=0.1, start=start, time_limit=1e-6, markov=False
    )
    assert again.cost == start.cost


def test_above_the_ceiling(capsys, tmp_path):
    survplan.convert(TRIANGLE, tmp_path / "n.json")
    done = run(capsys, "plan", tmp_path / "n.json", "--target", "mean=0.99", "--link-probability", 0.1, "--json")
    assert (done.code, done.json["reachable"]) == (3, {"mean": pytest.approx(1 - 0.1 * 0.19)})


def test_capacity_that_cannot_grow_is_out_of_reach():
    network = small_network("AB BC CA", {"AB": 10}, module=None, installed=6)
    with pytest.raises(survplan.UnreachableError, match=r"mean = 0\.95"):
        survplan.plan(network, target="mean=0.95", link_probability=0.1, **QUICK)


@pytest.mark.parametrize("option", [{"policy": "connectivity"}, {"goodness": "connected:A"}])
def test_functions_that_ignore_capacity_are_refused(option):
    with pytest.raises(survplan.InputError, match="capacity and routes"):
        survplan.plan(TRIANGLE, target="mean=0.9", **option)


def test_the_result_records_the_hazard(capsys, tmp_path):
    flags = ["--target", "tail5=90%", "--link-probability", 0.01, "--no-evaluate", "--work-limit", 100]
    done = run(capsys, "plan", INSTANCES / "tiny.json", *flags, "-o", tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert stored["targets"] == {"tail5": 0.9} and "0.01" in stored["risk"]["hazard"]
    assert stored["risk"]["targets"]["tail5"]["guaranteed"] >= 0.9
    assert "Guaranteed: tail5 of at least" in done.out
    assert run(capsys, "verify", tmp_path / "plan.json").code == 0


@pytest.mark.parametrize("hazard", [{"link_probability": 0.3}, {"cuts": 2}, {"mean_cuts": 1.5}])
def test_the_likeliest_states_are_counted_once(hazard):
    """So few links leave no state out, and two cuts always kill some link."""
    network = random_network(1, nodes=4, chords=1)
    asked = evaluation_request(network, **hazard)
    judge = RiskJudge(Problem(network=network, targets=Targets(mean=0.5)), asked.space, asked.settings)
    unharmed = {"link_probability": 0.7**5, "cuts": 0.0, "mean_cuts": np.exp(-1.5)}[next(iter(hazard))]
    assert judge.chance.sum() == pytest.approx(1 - unharmed)


def with_a_dropped_demand():
    """No working path is short enough for CA, a tenth of the traffic, but restoration may carry it."""
    network = small_network("AB BC CA", {"AB": 9, "CA": 1}, module=(10, 1))
    return replace(network, demands=(network.demands[0], replace(network.demands[1], max_km=1, max_km_failed=1e6)))


def test_a_dropped_demand_that_the_policy_carries_is_no_reason_for_a_bound():
    """With CA never carried, E[S] would be 0.9 × 0.981. Carried while some link is down, it adds 0.1 × 0.252."""
    network = with_a_dropped_demand()
    built = replace(network, links=tuple(replace(link, installed=10) for link in network.links))
    asked = {"target": {"mean": 0.9}, "link_probability": 0.1, "best_effort": True, "scheme": "reroute"}
    result = survplan.plan(built, **asked, **QUICK)
    assert (result.cost, result.plan.dropped) == (0, ("CA",))
    lopsided = network.change_links({"AB": {"installed": 9}, "BC": {"installed": 8}, "CA": {"installed": 10}})
    asked |= {"target": {"mean": 0.885}}
    assert survplan.evaluate(lopsided, link_probability=0.1, policy="reroute", markov=False).survivability.mean > 0.885
    assert survplan.plan(lopsided, **asked, **QUICK).bound == 0


def test_a_dropped_demand_that_is_lost_for_good_is_named():
    asked = {"target": {"mean": 0.95}, "link_probability": 0.01, "best_effort": True, "scheme": "1+1"}
    with pytest.raises(survplan.UnreachableError, match=r"at most 0\.9\b.*\n.*no route.*CA") as caught:
        survplan.plan(with_a_dropped_demand(), **asked, **QUICK)
    assert caught.value.reachable == {"mean": pytest.approx(0.9)}


@pytest.mark.parametrize("method", METHODS)
def test_an_unprotected_demand_keeps_off_standby(method, caplog):
    """The ring holds 10 on each link, so the way round takes 10 more on two of them."""
    ring = Standby(id="old", links=("AB", "BC", "CA"), amount=10)
    network = replace(TRIANGLE.change_demands({"AB": {"protected": False}}), standby=(ring,))
    result = survplan.plan(network, target={"mean": 0.98}, link_probability=0.1, method=method, **QUICK)
    assert result.cost == 60
    assert "fault" not in caplog.text


def test_a_tail_is_guaranteed_by_the_working_flow_of_unvisited_states():
    network = random_network(2, nodes=5, chords=2, demands=6)
    planned = survplan.plan(network, s_min=0.5, link_probability=0.02, **QUICK)
    asked = evaluation_request(network, link_probability=0.02, max_failures=1)
    judge = RiskJudge(Problem(network=network, targets=Targets(tail=0.5, tail_percent=5)), asked.space, asked.settings)
    guaranteed = judge.outcome(planned.plan, Deadline()).guaranteed["tail5"]
    seen = survplan.evaluate(planned.plan, link_probability=0.02, max_failures=1, markov=False).survivability
    all_lost = tail_mean([*seen.function, (0.0, seen.unvisited)], 0.05)
    assert all_lost < guaranteed <= tail_mean(planned.survivability.function, 0.05)
