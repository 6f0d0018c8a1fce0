"""The engine alone with limits on every path, against brute force over all paths, backups, cycles and detours."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np
import pytest

import survplan
from survplan.model.network.path_limits import LinkAmounts
from survplan.planning.capacity.forced import ForcedSets
from survplan.planning.capacity.needs import Needs
from survplan.planning.planner import make_plan
from survplan.planning.posing.task import pose
from survplan.planning.routers.table import router_for
from survplan.planning.statement import copies
from survplan.planning.statement.statement import statements_of
from survplan.runs.plan_request import plan_request
from survplan.runtime.clock import Deadline
from tests.planning.brute import least_cost
from tests.planning.cases import limited_case, simple_paths
from tests.support import small_network

END_TO_END = ["diversity", "path", "reroute", "shared-path", "1+1"]
LOCAL = ["span", "aps", "ring", "p-cycle", "path,aps", "span,gold=ring"]


def posed_with_optimum(network, keywords, **more):
    request = plan_request(network, **keywords, **more, gap=0, threads=1, evaluate=False)
    task = pose(request.problem, request.options)
    return task, least_cost(network, request.problem, task.conceded)


def relaxed(task):
    """With fractional modules: the cost of the flows at the path LP's end, and the cost that its cut proves."""
    matrices = statements_of(task)
    catalogue, money = matrices[0].catalogue, matrices[0].units.money
    fit = router_for(matrices, np.random.default_rng(0)).settle(catalogue.installed, Deadline(), rounds=20)
    cost = catalogue.price(catalogue.cover(fit.load)) * money if np.isfinite(fit.load).all() else math.inf
    short, rate = fit.cut.need - fit.cut.weight @ catalogue.installed, (fit.cut.weight / catalogue.rate).max()
    return cost, short / rate * money if rate else math.inf if short > 0 else 0.0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scheme", END_TO_END + LOCAL)
@pytest.mark.long(keep=11)
def test_column_generation_ends_at_the_lp_over_all_routes_within_the_limits(scheme, seed):
    network, keywords = limited_case(seed, scheme)
    task, optimum = posed_with_optimum(network, keywords, fractional_modules=True)

    cost, proven = relaxed(task)

    # The engine lends a unit of Standby to one class at a time.
    assert cost == pytest.approx(optimum, rel=0.02 if network.standby and "gold" in scheme else 1e-5)
    assert proven <= optimum * (1 + 1e-7)
    # Where a failure kills several links, Reserves are priced with room to spare.
    tight = scheme in (*END_TO_END, "span") or (
        scheme in ("aps", "ring", "p-cycle") and keywords["failures"] == "links"
    )
    if tight and not network.standby and optimum < math.inf:
        assert proven >= optimum * (1 - 1e-3)


@pytest.mark.parametrize("scheme", END_TO_END + LOCAL)
@pytest.mark.long(keep=4)
def test_the_optimum_lies_between_bound_and_cost(engine_alone, scheme):
    task, optimum = posed_with_optimum(*limited_case(3, scheme), work_limit=60)
    if math.isinf(optimum):
        with pytest.raises((survplan.UnreachableError, survplan.NoPlanError)):
            make_plan(task.problem, task.options)
        return
    plan = make_plan(task.problem, task.options)
    assert survplan.verify(plan).ok
    assert optimum / 2 <= plan.bound <= optimum * (1 + 1e-6)
    assert optimum * (1 - 1e-6) <= plan.cost <= 1.3 * optimum


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scheme", ["span", "aps", "ring"])
def test_the_cut_holds_over_the_detours_that_are_not_listed(monkeypatch, scheme, seed):
    monkeypatch.setattr(copies, "MOST_COPIES", 0)
    monkeypatch.setattr(copies, "LEAST_PER_GAP", 1)
    task, optimum = posed_with_optimum(*limited_case(seed, scheme), fractional_modules=True)
    assert statements_of(task)[0].layout.loose_copies is not None

    cost, proven = relaxed(task)

    assert proven <= optimum * (1 + 1e-7)
    assert cost >= optimum * (1 - 1e-7)


@pytest.mark.parametrize("scheme", ["path", "reroute", "shared-path", "1+1", "span", "aps", "ring", "p-cycle"])
def test_a_limit_forces_the_dear_short_way_round(engine_alone, scheme):
    """AB is restored over three links that have room, or over two that need a module each."""
    network = small_network("AB AC CB AD DE EB", {"AB": 10})
    network = network.change_links({link: {"installed": 40} for link in ("AB", "AD", "DE", "EB")})
    network = replace(network, demands=(replace(network.demands[0], max_hops=2),))
    keywords = {"scheme": scheme, "s_min": 1, "work_limit": 20, "threads": 1, "evaluate": False}
    assert survplan.plan(network, **keywords).cost == 200
    assert survplan.plan(network, **keywords, free_backups=True).cost == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_set_of_links_needs_what_the_limits_force_across_it(seed):
    network = replace(limited_case(seed, "path")[0], link_model="undirected", standby=())
    network = replace(network, demands=tuple(replace(demand, admissible=()) for demand in network.demands))
    request = plan_request(network, s_min=1, failures="links", best_effort=True)
    task = pose(request.problem, request.options)
    (statement,), amounts = statements_of(task), LinkAmounts(network)
    forced = ForcedSets([Needs(statement)])
    forced.try_within(np.arange(len(network.links))[None] < 4)

    for links, needs in zip(*forced.grown(), strict=True):
        names, least = {link.id for link in compress(network.links, links)}, np.zeros((2, statement.n_states))
        for k, demand in enumerate(task.demands):
            paths = simple_paths(network, demand.source, demand.target)
            working = [path for path in paths if task.limits.working(demand).allows(path, amounts)]
            moving = [path for path in paths if task.limits.in_failure(demand).allows(path, amounts)]
            least[:, 0] += demand.volume * min(len(names.intersection(path)) for path in working)
            for f in np.flatnonzero(task.counted[k]):
                (dead,) = task.failures[f].links
                for row, allowed in zip(
                    least, (moving, moving if any(dead in p for p in working) else working), strict=True
                ):
                    row[f + 1] += demand.volume * min(len(names.intersection(p)) for p in allowed if dead not in p)
        assert (least[0] * (1 - 1e-6) <= needs * statement.units.flow).all()
        assert (needs * statement.units.flow <= least[1]).all()
