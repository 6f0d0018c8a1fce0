"""Pricing against brute force."""

from dataclasses import replace
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from survplan.graph.arcs import lanes_along
from survplan.model.problem import Problem, Targets
from survplan.planning.routers.pinned import pricing
from survplan.planning.routers.pinned.duals import Pricer
from survplan.planning.statement.statement import statements_of
from tests.support import posed, random_network


def all_paths(network, demand, price, dead):
    """The lanes of each simple path, and by paths and states: what those cost, and whether one is dead."""
    graph = nx.MultiDiGraph() if network.link_model == "directed" else nx.MultiGraph()
    graph.add_edges_from((link.source, link.target, link.id) for link in network.links)
    walks = nx.all_simple_edge_paths(graph, demand.source, demand.target)
    paths = [lanes_along(network, demand.source, [link for *_, link in walk]) for walk in walks]
    paid = np.array([price[path].sum(axis=0) for path in paths])
    return paths, paid, np.array([dead[path].any(axis=0) for path in paths])


@pytest.mark.parametrize("seed", range(24))
def test_pricing_finds_the_cheapest_working_path_or_stays_below_it(seed):
    """The price of every simple path, written out from its definition."""
    link_model, releases = ("undirected", "bidirected")[seed % 2], seed % 3 > 0
    network = random_network(seed, nodes=7, chords=5, demands=3, link_model=link_model)
    problem = Problem(targets=Targets(s_min=1), failures=("links", "nodes"), stub_release=releases, best_effort=True)
    (statement,) = statements_of(posed(network, problem))
    layout, traffic, rng = statement.layout, statement.traffic, np.random.default_rng(seed)
    price = rng.random(traffic.dead.shape) * (rng.random(traffic.dead.shape) < 0.4) * ~traffic.dead
    excess = np.append(price, np.zeros(layout.n_rows - price.size))
    pricer = Pricer(statement, rng)
    flows = pricer.first_flows(np.ones(len(price)))[0]
    exact, hasty = (pricer.price(flows, excess, steps).picks for steps in (10**6, 3))

    for k, (demand, *_) in enumerate(statement.members):
        _, paid, hit = all_paths(network, demand, price, traffic.dead)
        restoring = np.where(traffic.counted[k], np.where(hit, np.inf, paid).min(axis=0), 0)
        least = np.where(hit, restoring + (0 if releases else paid), paid).sum(axis=1).min()
        assert (exact.found[k], exact.floor[k]) == pytest.approx((least, least), rel=1e-8)
        assert hasty.floor[k] <= least + 1e-12 <= hasty.found[k] + 2e-12


@pytest.mark.parametrize("seed", range(18))
def test_pricing_is_exact_where_losses_are_cheap_and_long_paths_win(seed):
    """Large enough for nodes to be stranded or too dear. A search that doubts must still give a floor."""
    link_model = ("undirected", "bidirected", "directed")[seed % 3]
    network = random_network(seed, nodes=13, chords=26 if link_model == "directed" else 11, link_model=link_model)
    failures = ("links", "nodes")[: 1 + seed % 2]
    (statement,) = statements_of(
        posed(network, Problem(targets=Targets(d_min=0.5), failures=failures, best_effort=True))
    )
    layout, traffic, rng = statement.layout, statement.traffic, np.random.default_rng(seed)
    price = rng.random(traffic.dead.shape) * (rng.random(traffic.dead.shape) < 0.6) * ~traffic.dead
    loss = rng.uniform(1, 2, statement.n_states)  # Above every lane's price, so none is moved to state 0.
    excess = np.append(price, loss)
    assert len(excess) == layout.n_rows
    pricer = Pricer(statement, rng)
    flows = pricer.first_flows(np.ones(len(price)))[0]
    exact = pricer.price(flows, excess, 10**6, thorough=True).picks
    doubting = [pricer.price(flows, excess, steps).picks for steps in (5, 400)]

    for k, (demand, *_) in enumerate(statement.members):
        _, paid, hit = all_paths(network, demand, price, traffic.dead)
        answer = np.minimum(np.where(hit, np.inf, paid).min(axis=0), loss) * traffic.counted[k]
        least = np.where(hit, answer, paid).sum(axis=1).min()
        assert (exact.found[k], exact.floor[k]) == pytest.approx((least, least), rel=1e-8)
        assert all(picks.floor[k] <= least + 1e-12 <= picks.found[k] + 2e-12 for picks in doubting)


@pytest.mark.parametrize("seed", range(30))
def test_pricing_is_exact_with_backups_held_work_and_limits(seed):
    """A hit path takes one disjoint backup, or else in each state the cheaper of the loss and any restoration."""
    scheme = ("shared-path", "1+1", "path", "shared-path", "diversity")[seed % 5]
    link_model, releases = ("undirected", "bidirected", "directed")[seed % 3], "path" in scheme and seed % 4 > 0
    network = random_network(seed, nodes=8, chords=16 if link_model == "directed" else 6, link_model=link_model)
    first, second, *others = network.demands
    limited = replace(first, max_hops=7 - seed % 4), replace(second, max_km=400 + 10 * seed)
    network = replace(network, demands=(*limited, *others))
    failures = ("links", "nodes")[: 1 + seed % 2]
    problem = Problem(
        targets=Targets(d_min=0.5), scheme=scheme, failures=failures, stub_release=releases, best_effort=True
    )
    (statement,) = statements_of(posed(network, problem))
    layout, traffic, rng = statement.layout, statement.traffic, np.random.default_rng(seed)
    excess = rng.random(layout.n_rows) * (rng.random(layout.n_rows) < 0.6)
    excess[layout.grid.goal_row :] = loss = rng.uniform(1, 6, statement.n_states)
    pricer = Pricer(statement, rng)
    flows = pricer.first_flows(np.ones(len(traffic.dead)))[0]
    quote = pricer.price(flows, excess, 10**6, thorough=True)
    exact, doubting = quote.picks, [pricer.price(flows, excess, steps).picks for steps in (2, 400)]
    price = np.zeros(traffic.dead.shape)
    price[:, quote.prices.states] = quote.prices.lane
    km = np.array([link.length_km for link in network.links])[statement.graph.lane_link]

    for k, (demand, *_) in enumerate(statement.members):
        paths, paid, hit = all_paths(network, demand, price, traffic.dead)
        short = [len(path) <= (demand.max_hops or 7) and km[path].sum() <= (demand.max_km or np.inf) for path in paths]
        paid, hit = paid[short], hit[short]
        needs, restoring = hit & traffic.counted[k], np.where(hit, np.inf, paid).min(axis=0)
        answers = needs @ (np.minimum(restoring, loss) if scheme == "path" else loss)
        if scheme not in ("path", "diversity"):
            backups = paid.sum(axis=1) if scheme == "1+1" else needs @ paid.T
            answers = np.minimum(answers, np.where(needs @ hit.T, np.inf, backups).min(axis=1))
        least = (np.where(hit & releases, 0, paid).sum(axis=1) + answers).min()
        assert (exact.found[k], exact.floor[k]) == pytest.approx((least, least), rel=1e-8)
        assert all(picks.floor[k] <= least + 1e-12 <= picks.found[k] + 2e-12 for picks in doubting)


def test_a_proof_that_would_take_many_seconds_ends_with_its_deadline(monkeypatch):
    """Branch and bound cannot look at the clock, so it gets few steps at a time. Here only steps move the clock."""
    network = random_network(1, nodes=100, chords=80, demands=30)
    (statement,) = statements_of(posed(network, Problem(targets=Targets(d_min=0.5), best_effort=True)))
    dead, rng = statement.traffic.dead, np.random.default_rng(0)
    price = rng.random(dead.shape) * (rng.random(dead.shape) < 0.6) * ~dead
    pricer = Pricer(statement, rng)
    flows = pricer.first_flows(np.ones(len(price)))[0]
    clock, price_works = SimpleNamespace(remaining=0.2, expired=False), pricing._price_works

    def timed(*given):
        done, steps = price_works(*given)
        clock.remaining -= steps * pricing._step_seconds(100, statement.n_states, tabled=False)
        clock.expired = clock.remaining <= 0
        return done, steps

    monkeypatch.setattr(pricing, "_price_works", timed)
    excess = np.append(price, rng.uniform(1, 2, statement.n_states))
    quote = pricer.price(flows, excess, 20_000, clock, thorough=True)
    assert not quote.cut.exact
    assert 0 < clock.remaining < 0.2


@pytest.mark.parametrize("seed", range(12))
def test_freed_work_pays_for_the_cheapest_path_within_its_limits(seed):
    network = random_network(seed, nodes=8, chords=7, demands=6, link_model=("undirected", "bidirected")[seed % 2])
    network = replace(network, demands=tuple(replace(d, max_hops=4, max_km=450 + 20 * seed) for d in network.demands))
    (statement,) = statements_of(posed(network, Problem(scheme="reroute", targets=Targets(s_min=1), best_effort=True)))
    traffic, rng = statement.traffic, np.random.default_rng(seed)
    km = np.array([link.length_km for link in network.links])[statement.graph.lane_link]
    price = np.zeros(traffic.dead.shape)
    price[:, 0] = rng.random(len(km)) / km**2  # Long links are cheap, so that the limits bind.
    pricer = Pricer(statement, rng)
    flows = pricer.first_flows(np.ones(len(km)))[0]
    picks = pricer.price(flows, np.append(price, np.zeros(statement.layout.n_rows - price.size)), 0).picks

    for k, (demand, *_) in enumerate(statement.members):
        paths, paid, _ = all_paths(network, demand, price, traffic.dead)
        allowed = [len(path) <= 4 and km[path].sum() <= demand.max_km for path in paths]
        assert picks.floor[k] == pytest.approx(paid[allowed, 0].min(), rel=1e-8)
