"""Derived figures, bounds and intervals."""

import math
import signal
from dataclasses import replace
from itertools import combinations

import pytest

from survplan.api.evaluating import evaluate
from survplan.evaluation.as_built import bare_plan
from survplan.evaluation.liew_lu import findings, tree
from survplan.evaluation.liew_lu.runner import StateRunner
from survplan.model.problem import Problem
from survplan.runtime.clock import catching_interrupts
from tests.evaluation.liew_lu import brute
from tests.evaluation.liew_lu.brute import function_of
from tests.support import random_network, small_network


@pytest.fixture
def early_sampling(monkeypatch):
    """Lets a small network stop with many of its states unvisited."""
    monkeypatch.setattr(tree, "FIRST_WAVE", 4)
    monkeypatch.setattr(findings, "LEAST_TREE_BYTES", 600)
    monkeypatch.setattr(findings, "MOST_TREE_BYTES", 600)


def test_figures_of_a_function_worked_by_hand():
    """S is 0, 1/4, 3/4 or 1 with probability 0.02, 0.08, 0.18 and 0.72."""
    network = small_network("AB BC", {"AB": 3, "BC": 1}, installed=3)
    hazard = {"hazards": [{"kind": "independent", "links": {"AB": 0.1, "BC": 0.2}}]}
    found = function_of(network, hazard=hazard, service_level=(1, 0.9))
    assert (found.mean, found.p_zero, found.p_full, found.worst) == pytest.approx((0.875, 0.02, 0.72, 0))
    assert found.percentiles == {"1": None, "5": 0, "10": 0.25}
    assert [found.quantiles[key] for key in ("1", "5", "10", "50")] == [0, 0.25, 0.25, 1]
    assert [found.tail_means[key] for key in ("1", "5", "10")] == pytest.approx([0, 0.15, 0.2])
    assert [(one.id, one.gain) for one in found.culprits] == [("AB", pytest.approx(0.075)), ("BC", pytest.approx(0.05))]
    assert [state.failures for state in found.costly_states] == [("link:AB",), ("link:BC",), ("link:AB", "link:BC")]
    assert [state.expected_loss for state in found.costly_states] == pytest.approx([0.06, 0.045, 0.02])
    assert [row.verdict for row in found.demands.values()] == ["pass", "fail"]
    assert list(found.table["cdf_high"]) == pytest.approx([0.02, 0.1, 0.28, 1])
    assert list(found.demand_table["availability"]) == pytest.approx([0.9, 0.8])
    cut_short = function_of(network, hazard=hazard, service_level=(1, 0.89), max_failures=0)
    assert cut_short.demands["AB"].verdict == "undecided"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("policy", "few_states"), [("none", 0), ("none", 99), ("igp", 99), ("connectivity", 99)])
def test_demands_and_classes_equal_brute_force(policy, few_states, seed, monkeypatch):
    """With no few states, ``none`` goes by subset sums."""
    monkeypatch.setattr(findings, "FEW_STATES", few_states)
    network = brute.routed_network(seed)
    states = brute.combine(brute.link_events(network))
    found = function_of(network, policy=policy, service_level=(0.4, 0.5))
    brute.assert_exact(found, brute.truth(network, policy, states))
    flows = {dead: brute.carried(network, policy, dead) for dead in states}
    gold = [demand for demand in network.demands if demand.service_class]
    for row, demands in [*((found.demands[k.id], [k]) for k in network.demands), (found.classes["gold"], gold)]:
        total = sum(demand.volume for demand in demands)
        points = [(sum(flow for k, _, flow in flows[dead] if k in demands) / total, p) for dead, p in states.items()]
        at_least = [1 - brute.cdf(points, share - 1e-7) for share in (1, 0.4)]
        assert (row.mean, row.availability, row.level_probability) == pytest.approx((brute.mean(points), *at_least))
        assert row.verdict == ("pass" if at_least[1] >= 0.5 else "fail")


@pytest.mark.parametrize("policy", ["none", "restore"])
def test_a_gain_is_what_a_flawless_link_would_add(policy):
    network = brute.routed_network(0, headroom=(1, 2))
    found = function_of(network, policy=policy)
    assert len(found.culprits) > 3
    for culprit in found.culprits:
        links = tuple(replace(e, failure_probability=0) if e.id == culprit.id else e for e in network.links)
        assert culprit.gain == pytest.approx(
            function_of(replace(network, links=links), policy=policy).mean - found.mean
        )


def test_a_gain_under_a_fixed_number_of_cuts_is_conditional():
    network = brute.routed_network(0, headroom=(1, 2))
    states, found = brute.combine([brute.one_cut(network)] * 3), function_of(network, policy="none", cuts=3)
    assert found.culprits
    for culprit in found.culprits:
        spared = {dead: p for dead, p in states.items() if culprit.id not in dead}
        assert culprit.gain == pytest.approx(
            brute.mean(brute.truth(network, "none", spared)) / sum(spared.values()) - found.mean
        )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("policy", ["none", "restore", "reroute", "igp"])
@pytest.mark.long(keep=4)
def test_bounds_and_worst_cases_hold_when_states_go_unvisited(policy, seed, early_sampling, monkeypatch):
    monkeypatch.setattr(findings, "MOST_SUBSETS", 0)
    network = brute.routed_network(seed + 20, chords=3, demands=12)
    exact = function_of(network, policy=policy, max_failures=7)
    for options in ({"tolerance": 0.05}, {"max_failures": 1}, {"eval_time": 1e-9}):
        found = function_of(network, policy=policy, **options)
        assert not found.exact and sum(p for _, p in found.function) + found.unvisited == pytest.approx(1, abs=1e-12)
        pairs = [(getattr(found, f"{name}_bounds"), getattr(exact, name)) for name in ("mean", "p_zero", "p_full")]
        pairs += [(found.quantile_bounds[key], s) for key, s in exact.quantiles.items()]
        pairs += [(found.tail_mean_bounds[key], s) for key, s in exact.tail_means.items()]
        for s, _ in exact.function:
            low = brute.cdf(found.function, s)
            pairs.append(((low, low + found.unvisited), brute.cdf(exact.function, s)))
        if policy in ("none", "igp"):  # An LP leaves open which demand loses.
            pairs += [(found.demands[k].availability_bounds, row.availability) for k, row in exact.demands.items()]
        assert all(low - 1e-10 <= true <= high + 1e-10 for (low, high), true in pairs)
        assert found.mean_bounds[0] <= found.mean <= found.mean_bounds[1]
    sampled = function_of(network, policy=policy, tolerance=0.05)
    for case in sampled.worst_cases:
        sets = [frozenset(dead) for n in range(case.max_failures + 1) for dead in combinations(network.link_index, n)]
        assert case.proven and case.s == pytest.approx(min(brute.value(network, policy, dead) for dead in sets))
        for state in case.states:
            assert brute.value(network, policy, frozenset(name[5:] for name in state)) == pytest.approx(case.s)


@pytest.mark.parametrize("hazard", [{}, {"cuts": 4}, {"link_probability": 0.01}])
@pytest.mark.long(keep=1)
def test_intervals_cover_the_truth_at_their_rate(hazard, early_sampling, monkeypatch):
    """Of 150 intervals at 95 %, fewer than 135 cover with probability 0.004."""
    monkeypatch.setattr(findings, "WORST_CASES", 0)
    plan = bare_plan(Problem(network=brute.routed_network(0, nodes=6, chords=4, demands=8)))
    truth = function_of(plan, policy="igp", max_failures=10, **hazard).mean
    unvisited = function_of(plan, policy="igp", tolerance=0.1, **hazard).unvisited
    runs = [function_of(plan, policy="igp", tolerance=unvisited / 24, seed=seed, **hazard) for seed in range(150)]
    assert sum(run.mean_interval[0] <= truth <= run.mean_interval[1] for run in runs) >= 135
    errors = [run.mean - truth for run in runs]
    assert abs(sum(errors)) < 4 * math.hypot(*errors), "the estimate is biased"
    assert all(run.mean_interval[1] - run.mean_interval[0] < 2 * unvisited / 24 for run in runs)


def test_the_same_seed_and_tolerance_give_the_same_numbers_on_any_number_of_threads():
    plan = bare_plan(Problem(network=brute.routed_network(0, nodes=10, chords=9, demands=12)))
    one, three, other = (
        function_of(plan, tolerance=0.02, threads=n, seed=seed) for n, seed in [(1, 5), (3, 5), (1, 6)]
    )
    assert one.samples and one.stopped_by == "tolerance"
    assert one == three and one.mean != other.mean


def test_the_mean_under_none_is_exact_on_fifty_nodes():
    network = random_network(1, nodes=50, chords=38, demands=600)
    plan = bare_plan(
        Problem(network=replace(network, links=tuple(replace(link, installed=1e5) for link in network.links)))
    )
    works = plan.records.works
    expected = sum(w.amount * 0.92 ** len(w.links) for w in works) / sum(w.amount for w in works)
    found = function_of(plan, policy="none", link_probability=0.08, eval_time=0.3)
    assert (found.mean, *found.mean_bounds) == pytest.approx((expected,) * 3, abs=1e-12)
    assert found.demands["d0"].availability_bounds == pytest.approx((0.92 ** len(works[0].links),) * 2)
    assert not found.exact and found.unvisited > 0.5 and found.worst == 0


@pytest.mark.parametrize("after", [0, 3])
@pytest.mark.parametrize("options", [{}, {"max_failures": 9}])
def test_ctrl_c_returns_honest_bounds(after, options, monkeypatch):
    network = brute.routed_network(0, nodes=6, chords=4, headroom=(1, 2))
    truth, solve, calls = function_of(network).mean, StateRunner.solve, []

    def solve_and_interrupt(*arguments):
        calls.append(1)
        if len(calls) == after:
            signal.raise_signal(signal.SIGINT)
        return solve(*arguments)

    monkeypatch.setattr(StateRunner, "solve", solve_and_interrupt)
    with catching_interrupts():
        if not after:
            signal.raise_signal(signal.SIGINT)
        found = evaluate(network, **options).survivability
    assert found.stopped_by == "interrupt" and found.states >= 1 and found.samples == 0
    assert found.mean_bounds[0] <= truth <= found.mean_bounds[1]
    assert sum(p for _, p in found.function) + found.unvisited == pytest.approx(1)
