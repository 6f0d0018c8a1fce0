"""Metrics that are chosen with the capacity, or for the capacity that is there."""

import random
from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import survplan
from survplan.model.design import Design, Records
from survplan.model.errors import UnreachableError
from survplan.model.network import igp_metrics
from survplan.model.problem import SearchOptions
from survplan.planning.igp import tuning
from survplan.planning.igp.case import IgpCase
from survplan.planning.igp.chains import MetricChain, Stint
from survplan.planning.igp.routing import ids
from survplan.planning.igp.search_state import Climate, Freedom
from survplan.planning.igp.stairs import prices_of
from survplan.planning.igp.tuning import tune_metrics
from survplan.planning.posing.task import HeadStart, pose
from survplan.runtime.clock import Deadline, interrupted_when
from survplan.verifier.ledger import Ledger
from survplan.verifier.utilization import utilization_of
from tests.planning.igp import brute
from tests.planning.igp.cases import cost_of, igp_problem, planned, tiny_problem
from tests.planning.igp.test_kept_metrics import SQUARE, with_metrics
from tests.support import CASES, random_network, small_network

pytestmark = pytest.mark.usefixtures("no_faults")


def ledger_of(problem, metrics):
    failures = problem.planned_failures()
    return Ledger.of(Design(problem=problem, modules={}, failures=failures, records=Records(), metrics=metrics))


def changed(network, metrics):
    given = igp_metrics(network)[0]
    return [name for name, pair in metrics.items() if pair != given[name]]


def meshed(seed, nodes=8, **more):
    rng, network = random.Random(seed), random_network(seed, nodes, chords=nodes, demands=3 * nodes, **more)
    return network.change_links(
        {link.id: {"igp_metric": rng.randint(1, 4), "installed": rng.choice([40, 100])} for link in network.links}
    )


@pytest.mark.parametrize("model", ["undirected", "bidirected", "directed"])
def test_loads_that_are_kept_up_move_by_move_are_the_verifiers(model):
    network = meshed(1, link_model=model).change_nodes({"n2": {"igp_overload": True}})
    problem = igp_problem(network, failures=("links", "nodes"), best_effort=True)
    case = IgpCase(pose(problem, SearchOptions()))
    arcs, routing = len(case.given), case.routing([(own, own.volume) for own in case.matrices])
    freedom = Freedom(
        case.given, np.full(arcs, 65_535), np.zeros(arcs, bool), ids(range(arcs)), arcs, 9, case.adjacency.out_of_lan
    )
    chain = MetricChain(routing, prices_of(case.catalogue, case.lanes, 50.0), freedom, case.given, seed=0)
    chain.run(Climate(1e3, 0.0, 0.0, 0.0, 3.0), Stint(Deadline(), 2000), timed=False)
    chain.run(Climate(1e3, 0.0, 0.0, 0.0, 3.0), Stint(Deadline(), 0), timed=False)
    table = chain.walk.tables[0].reshape(routing.shape)[0] * case.units.flow
    ledger = ledger_of(problem, case.adjacency.metrics(chain.weight))
    assert (chain.weight != case.given).mean() > 0.5
    assert table[0] + table[1:] == pytest.approx(ledger.failure_load, abs=1e-8)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long(keep=1)
def test_tuning_does_as_well_as_every_set_of_small_metrics(seed):
    network = random_network(seed, nodes=4, chords=1, demands=4)
    network = network.change_links({link.id: {"modules": link.modules[:1]} for link in network.links})
    problem, least = igp_problem(network, {"s_min": 1}, metrics="tune"), np.inf
    for values in product((1, 2, 3), repeat=5):
        metrics = {link.id: (value, value) for link, value in zip(network.links, values, strict=True)}
        needs = zip(network.links, brute.sensible_counts(problem, metrics), strict=True)
        least = min(least, sum(counts[-1] * link.modules[0].cost for link, counts in needs))
    plan = planned(problem)
    assert cost_of(replace(problem, scheme="reroute", metrics=None)) <= plan.cost <= least
    assert 0 < plan.bound <= plan.cost


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.long(keep=4)
def test_tuning_is_never_dearer_and_keeps_to_the_changes_allowed(seed):
    kept, most = tiny_problem(seed), [None, 1][seed % 2]
    if np.isfinite(least := cost_of(kept)):
        plan = planned(replace(kept, metrics="tune", max_metric_changes=most), work_limit=20)
        assert plan.cost <= least
        assert len(changed(kept.network, plan.metrics)) <= (most or 99)


def test_the_carrier_gains_and_a_run_repeats():
    limits = {"max_utilization": 0.8, "max_utilization_failed": 0.8, "failures": ("links", "groups", "nodes")}
    problem = igp_problem(survplan.read(CASES / "carrier.json"), {"s_min": 1}, metrics="tune", **limits)
    first, again = (planned(problem, work_limit=150) for _ in range(2))
    assert first.bound < first.cost < 560_000
    assert (again.cost, again.metrics) == (first.cost, first.metrics)
    assert planned(problem, HeadStart(start=first), work_limit=1, seed=5).cost <= first.cost


def test_ctrl_c_leaves_the_kept_metrics():
    problem = igp_problem(meshed(2), {"s_min": 1})
    with interrupted_when(lambda: True):
        stopped, tuned = planned(replace(problem, metrics="tune")), tune_metrics(problem, SearchOptions())
    assert stopped.cost == cost_of(problem)
    assert (tuned.metrics, tuned.finished) == (tuned.start, False)


def test_a_budget_goes_further_with_tuned_metrics():
    """A tie halves the traffic on each side, and so keeps half of it in any failure for what one side costs."""
    problem = igp_problem(with_metrics(SQUARE, AB=2), budget=800, maximize="s_min")
    tuned = planned(replace(problem, metrics="tune"))
    assert (planned(problem).value, tuned.value, tuned.status) == (0, pytest.approx(0.5), "optimal")


def test_a_target_that_no_routing_reaches_is_proven_so():
    with pytest.raises(UnreachableError, match="That holds for any routing"):
        planned(igp_problem(SQUARE.change_links({"AB": {"max_modules": 3}}), {"s_min": 1}, metrics="tune"))


def least_fullest(network, dead):
    """By an LP of flows on arcs, for each demand that has a path."""
    links = [link for link in network.links if link.id not in dead]
    graph = nx.MultiDiGraph([ends for e in links for ends in ((e.source, e.target), (e.target, e.source))])
    demands = [
        k for k in network.demands if {k.source, k.target} <= set(graph) and nx.has_path(graph, k.source, k.target)
    ]
    leaving = np.array([[(e.source == v) - (e.target == v) for e in links] for v in network.node_index])
    balance = np.kron(np.eye(len(demands)), np.hstack([leaving, -leaving]))
    sent = [k.volume * ((k.source == v) - (k.target == v)) for k in demands for v in network.node_index]
    loads = np.column_stack([np.tile(np.eye(len(links)), 2 * len(demands)), [-e.installed for e in links]])
    cost = np.eye(loads.shape[1])[-1]
    return linprog(cost, loads, np.zeros(len(links)), np.column_stack([balance, np.zeros(len(sent))]), sent).fun


@pytest.mark.parametrize(("seed", "critical"), [(0, 24), (1, 4)])
def test_tune_reports_its_true_fullest_link_and_the_bound_of_an_lp(seed, critical, monkeypatch):
    monkeypatch.setattr(tuning, "_MOST_CELLS", 0)
    monkeypatch.setattr(tuning, "_CRITICAL", critical)
    problem = igp_problem(meshed(seed))
    found = tune_metrics(problem, SearchOptions(work_limit=100, gap=0))
    before, after = (utilization_of(ledger_of(problem, metrics)).worst for metrics in (found.start, found.metrics))
    assert found.worst == pytest.approx(after)
    assert after < before
    assert found.bound == pytest.approx(
        max(least_fullest(problem.network, {e.id}) for e in problem.network.links), 1e-5
    )


def test_tune_makes_the_one_change_that_it_takes():
    network = with_metrics(small_network("AB BC CD DA", {"AC": 40}, installed=25), 10, AB=11)
    found = tune_metrics(igp_problem(network, failures=()), SearchOptions(work_limit=100))
    assert (found.worst, found.bound, len(changed(network, found.metrics))) == (pytest.approx(0.8), found.worst, 1)
    assert (
        sum(abs(new - old) for e in found.start for new, old in zip(found.metrics[e], found.start[e], strict=True)) == 1
    )


@pytest.mark.parametrize("most", [0, 2])
def test_tune_keeps_to_the_changes_allowed(most):
    problem = igp_problem(meshed(3), max_metric_changes=most)
    found = tune_metrics(problem, SearchOptions(work_limit=30))
    assert len(changed(problem.network, found.metrics)) <= most
    assert (found.worst < utilization_of(ledger_of(problem, found.start)).worst - 1e-9) == bool(most)


def test_tune_breaks_no_path_limit():
    network = with_metrics(small_network("AB BC CA", {"AB": 40}, installed=25))
    limited = network.change_demands({"AB": {"max_hops": 1}})
    worst = [tune_metrics(igp_problem(n, failures=()), SearchOptions(work_limit=20)).worst for n in (network, limited)]
    assert worst == pytest.approx([0.8, 1.6])
