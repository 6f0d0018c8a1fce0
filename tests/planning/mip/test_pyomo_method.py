"""What the Pyomo model offers beyond a least cost: candidates, budgets, risks, cuts and a second stage."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import survplan
from survplan.model.design import Purchase, Records, Work
from survplan.model.network import Module, RiskGroup
from survplan.model.problem import Failure
from survplan.planning.candidates.listing import candidates, propose
from survplan.planning.candidates.paths import PathFinder
from survplan.planning.finish import stored_stage
from survplan.planning.finish.loop import finished
from survplan.planning.finish.passes import passes_for
from survplan.planning.mip.solving import CapacityRows, solve_candidates
from survplan.planning.posing.task import HeadStart, Risk, pose
from survplan.planning.search import pyomo_method
from survplan.planning.search.pyomo_method import solve
from survplan.runtime.clock import Deadline
from survplan.verifier.measures import cosares_measures
from tests.planning.cases import mixed_case, simple_paths
from tests.planning.mip.test_schemes import every_link, optimum, posed, unit_priced
from tests.support import random_network, small_network

STORED = ["span", "shared-path", "1+1", "aps", "ring", "p-cycle"]
TRIANGLE = unit_priced("AB BC CA", {"AB": 10})


@pytest.mark.parametrize("seed", range(6))
def test_the_finder_lists_all_paths_or_the_cheapest(seed):
    network = random_network(seed, nodes=7, chords=5, link_model=("undirected", "directed")[seed % 2])
    task, rate = posed(network), {link.id: link.modules[1].cost for link in network.links}
    for demand in network.demands:
        every = simple_paths(network, demand.source, demand.target)
        assert sorted(PathFinder(task).working(demand)) == sorted(every)
        short = [path for path in every if len(path) <= 3]
        assert sorted(PathFinder(task).working(replace(demand, max_hops=3))) == sorted(short)
        prices = [
            [sum(map(rate.get, path)) for path in paths] for paths in (PathFinder(task, 4).working(demand), every)
        ]
        assert prices[0] == sorted(prices[1])[:4]


def test_a_few_paths_include_one_within_the_limits_however_dear():
    network = unit_priced("AB AC1 AC2 AC3 CB1 CB2", {"AB": 1})
    dear = replace(network.links[0], modules=(Module(capacity=1, cost=50),))
    task = posed(replace(network, links=(dear, *network.links[1:])))
    assert PathFinder(task, 4).working(replace(network.demands[0], max_hops=1)) == [("AB",)]


@pytest.mark.parametrize("scheme", ["path", "reroute", *STORED])
def test_candidates_are_complete_or_refused(scheme):
    task = posed(random_network(1), scheme=scheme)
    size = candidates(task, 10**6)[0].columns
    assert candidates(task, size)[0].columns == size
    assert candidates(task, size - 1) is None
    assert candidates(posed(random_network(1, nodes=30, chords=25), scheme=scheme), 10**9) is None


@pytest.mark.parametrize("scheme", ["diversity", *STORED])
def test_a_few_paths_give_a_plan_that_verifies(scheme):
    network = random_network(3, nodes=20, chords=20)
    task = posed(network, scheme=scheme, s_min=0.5 if scheme == "diversity" else 1, fractional_modules=True)
    plan, _ = solve_candidates(task, propose(task, PathFinder(task, 3)), Deadline())
    assert survplan.verify(plan).violations == ()


def test_columns_add_up_over_gaps_and_do_not_multiply():
    """Four gaps with four detours each would make 256 Moves."""
    links = " ".join(f"{ends}{n}" for ends in ("AB", "BC", "CD", "DE") for n in range(5))
    route = "AB0 BC0 CD0 DE0"
    network = unit_priced(links, {"AE": 10}, route, risk_groups=(RiskGroup(id="duct", links=tuple(route.split())),))
    task = posed(network, scheme="span", failures="groups")
    assert candidates(task, 1000)[0].columns == 1 + 4 + 4 * 4
    assert optimum(task) == 80


@pytest.mark.parametrize(
    ("budget", "measure", "value", "cost"),
    [
        (20, "s_min", 0.6, 18),
        (21, "d_min", 0.7, 21),
        (1000, "b_avg", 1, 30),
        (15, "P.s_min", 0.5, 15),
        (10, "a_avg", 2 / 3, 10),
    ],
)
def test_a_budget_buys_the_highest_value_and_spends_no_more(budget, measure, value, cost):
    """To keep s of the 10 in every failure, each link of the triangle needs s."""
    plan, bound = solve(posed(TRIANGLE, budget=budget, maximize=measure), Deadline())
    assert (plan.value, bound, plan.cost) == pytest.approx((value, value, cost))
    assert (plan.status, survplan.verify(plan).violations) == ("optimal", ())


def test_a_budget_too_small_to_route_rules_out_every_value():
    assert solve(posed(TRIANGLE, budget=9, maximize="s_min"), Deadline()) == (None, -math.inf)


@pytest.mark.parametrize(("tail", "most", "cost"), [(1, 0.006, 15), (0.011, 0.3 + 0.7 / 11, 14), (1, 0.0009, math.inf)])
def test_risks(tail, most, cost):
    """With capacities adding up to C, the two single failures lose 20 - C together. The double one loses all."""
    task = posed(unit_priced("AB1 AB2", {"AB": 10}), s_min=0)
    task = pose(task.problem, task.options, [Failure(id="both", links=("AB1", "AB2"))])
    chances, lost = np.array([0.01, 0.01, 0.001]), np.array([0, 0, 1.0])
    risk = Risk(probability=chances, unavoidable=lost, worth=np.array([0.1]), tail=tail, most=most)
    assert optimum(replace(task, risks=(risk,))) == cost


def closed(network=TRIANGLE, head_start=None, **more):
    task = replace(posed(network, s_min=1), head_start=head_start or HeadStart())
    with ThreadPoolExecutor(1) as pool:
        plan, bound = pool.submit(solve_candidates, task, candidates(task, 1000), Deadline(), **more).result()
    return plan and plan.cost, pytest.approx(bound)


def test_a_cutoff_leaves_only_cheaper_plans():
    network = every_link(TRIANGLE, installed_cost=100)
    assert closed(network, cutoff=329.5) == (None, 329.5)
    assert closed(network, cutoff=330.5) == (330, 330)


def test_cuts_hold_with_their_auxiliaries_and_bar_other_modules():
    """z(AB) ≥ 4 a and 2 a ≥ 5 for a whole a, so AB takes 12, and nobody the bargain that the cuts do not name."""
    network = every_link(TRIANGLE, modules=(Module(capacity=1, cost=1), Module(capacity=50, cost=2)))
    matrix = sparse.csr_array([[1.0, 0, 0, -4], [0, 0, 0, 2]])
    cuts = CapacityRows(
        matrix=matrix, need=np.array([0, 5.0]), modules=[(0, 1), (1, 1), (2, 1)], upper=[9], integer=[True]
    )
    assert closed(network) == (6, 6)
    assert closed(network, cuts=cuts) == (32, 32)
    assert closed(network, cuts=replace(cuts, upper=[2])) == (None, math.inf)


def test_a_start_and_the_aids_shorten_the_search():
    task = posed(random_network(2, nodes=5, chords=3, demands=5), s_min=1)
    every, bounds = candidates(task, 10_000), []
    best, _ = solve_candidates(task, every, Deadline(), on_bound=bounds.append)
    assert 0 < max(bounds) <= best.cost * (1 + 1e-6)
    helped, _ = solve_candidates(
        replace(task, head_start=HeadStart(start=best, bound=best.cost)), every, Deadline(), nodes=1
    )
    assert (helped.cost, helped.status) == (best.cost, "optimal")
    early, bound = solve_candidates(replace(task, head_start=HeadStart(enough=10 * best.cost)), every, Deadline())
    assert bound < best.cost <= early.cost <= 10 * best.cost


def test_a_model_too_large_to_build_is_refused(monkeypatch):
    monkeypatch.setattr(pyomo_method, "_LARGEST_MODEL", 10)
    with pytest.raises(survplan.InputError, match="--method auto"):
        survplan.build_model(random_network(1, nodes=30, chords=25))


def stored_second_stage(task, plan, deadline):
    return finished(plan, [step for step in passes_for(task) if step.stage == "protection"], deadline)


def unprotected(network, capacity, **options):
    """A task, and its plan with every demand on the link of its own name and nothing else."""
    task = posed(network, **options)
    holding = task.protections[0].holding
    works = tuple(Work(demand=d.id, links=(d.id[:2],), amount=d.volume, holding=holding) for d in network.demands)
    modules = {link: (Purchase(capacity=1, count=count),) for link, count in capacity.items()}
    plan = task.plan(modules, Records(works=works), 0.0, 0.0)
    return task, replace(plan, cost=survplan.verify(plan).cost, status="feasible")


@pytest.mark.parametrize("all_paths", [0, 1000])
@pytest.mark.parametrize("scheme", STORED)
def test_idle_capacity_is_shared_fairly(scheme, all_paths, monkeypatch):
    """6 are idle on every link, so 6 of the 10 on AB can be saved: the same share of both its demands."""
    monkeypatch.setattr(stored_stage, "_ALL_PATHS_UP_TO", all_paths)
    network = unit_priced("AB BC CA", {"AB small": 2, "AB large": 8})
    task, plan = unprotected(network, {"AB": 16, "BC": 6, "CA": 6}, scheme=scheme, s_min=0)
    better = stored_second_stage(task, plan, Deadline())
    measures = survplan.verify(better).measures
    assert (measures.S.d_min, measures.S.s_min) == pytest.approx((0.6, 0.6))
    assert (better.cost, better.modules, better.records.works) == (plan.cost, plan.modules, plan.records.works)


@pytest.mark.parametrize("all_paths", [0, 1000])
@pytest.mark.parametrize("scheme", STORED)
def test_idle_capacity_beyond_the_limits_stays_idle(scheme, all_paths, monkeypatch):
    """3 are idle on a way round of two links, and 7 on one of three."""
    monkeypatch.setattr(stored_stage, "_ALL_PATHS_UP_TO", all_paths)
    network = unit_priced("AB AC CB AD DE EB", {"AB": 10})
    capacity = {"AB": 20, "AC": 3, "CB": 3, "AD": 7, "DE": 7, "EB": 7}
    for hops, share in ((2, 0.3), (3, 1)):
        task, plan = unprotected(network, capacity, scheme=scheme, s_min=0, max_hops_failed=hops)
        verdict = survplan.verify(stored_second_stage(task, plan, Deadline()))
        assert (verdict.violations, verdict.measures.S.s_min) == ((), pytest.approx(share))


def test_new_reserves_do_not_take_spare_that_restores_more():
    """10 idle on each link restore any one demand in full, but as APS they would be split between two."""
    network = unit_priced("AB BC CA", {"AB": 10, "BC": 10, "CA": 10})
    task, plan = unprotected(network, {"AB": 20, "BC": 20, "CA": 20}, scheme="path,aps", s_min=0)
    assert survplan.verify(stored_second_stage(task, plan, Deadline())).measures.S.s_min == 1


def test_the_second_stage_adds_no_routing_cost():
    network = every_link(small_network("AB BC CA", {"AB": 10}, module=(1, 1)), routing_cost=1)
    task, plan = unprotected(network, {"AB": 10, "BC": 10, "CA": 10}, scheme="span", s_min=0)
    assert stored_second_stage(task, plan, Deadline()).records.moves == ()


def test_a_second_stage_with_no_time_says_so(caplog):
    task, plan = unprotected(TRIANGLE, {"AB": 10, "BC": 10, "CA": 10}, scheme="1+1", s_min=0)
    assert stored_second_stage(task, plan, Deadline(0)) == replace(plan, unfinished=("protection",))
    assert "may understate" in caplog.text


@pytest.mark.parametrize("seed", sorted(set(range(49, 69)) - {51, 53, 67}))  # Those three ask for too much.
def test_the_second_stage_keeps_every_goal_and_lowers_no_d(seed, caplog, monkeypatch):
    monkeypatch.setattr(stored_stage, "_ALL_PATHS_UP_TO", 1000 * (seed % 2))
    network, options = mixed_case(seed, nodes=4, chords=2, demands=3)
    task = posed(network, **options | {"best_effort": True, "gap": 0.2})
    plan, _ = solve(task, Deadline())
    better = stored_second_stage(task, plan, Deadline())
    assert (survplan.verify(better).violations, "understate" in caplog.text) == ((), False)
    before, after = (cosares_measures(each).per_failure["S.D"].fillna(1) for each in (plan, better))
    assert (after >= before - 2e-6).all()
    assert better.cost <= plan.cost
