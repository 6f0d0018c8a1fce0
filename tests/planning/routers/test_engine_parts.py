"""The engine's parts against brute force."""

import itertools
import math
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from survplan.graph.arcs import lanes_along
from survplan.model.network import Module
from survplan.model.problem import Problem, Targets
from survplan.planning.posing.units import Units
from survplan.planning.routers.pinned.duals import Pricer
from survplan.planning.statement.catalogue import catalogue_of
from survplan.planning.statement.covers import cheapest_cover
from survplan.planning.statement.statement import statement_of
from survplan.runtime.clock import Deadline
from tests.support import posed, random_network, small_network


def cheapest_by_trying(offers, need):
    ranges = [range(math.ceil(need / size) + 1) for size, _ in offers]
    sizes, costs = np.array(offers).T
    return min(costs @ counts for counts in itertools.product(*ranges) if sizes @ counts >= need)


def random_offers(rng):
    sizes = rng.sample(range(4, 40), 4)
    return sorted(((size, round(size**0.8 * rng.uniform(8, 12))) for size in sizes), key=lambda o: o[1] / o[0])


@pytest.mark.parametrize("seed", range(20))
def test_cheapest_cover(seed):
    rng = random.Random(seed)
    offers, need = random_offers(rng), rng.randint(1, 70)
    cost, counts = cheapest_cover(offers, need)
    assert cost == cheapest_by_trying(offers, need) == np.array(offers)[:, 1] @ counts
    assert np.array(offers)[:, 0] @ counts >= need


@pytest.mark.parametrize("seed", range(20))
def test_dropped_modules_and_capped_counts_never_raise_a_price(seed):
    offers = random_offers(random.Random(seed))
    network = small_network("AB", {"AB": 1})
    modules = tuple(Module(capacity=size, cost=cost) for size, cost in offers)
    kept = catalogue_of(
        Problem(network=replace(network, links=(replace(network.links[0], modules=modules),))), Units(1, 1), 60
    )
    mixes = np.array(list(itertools.product(*(range(int(most) + 1) for most in kept.most))))
    for need in range(1, 61, 7):
        assert (mixes @ kept.cost)[mixes @ kept.size >= need].min() == cheapest_by_trying(offers, need)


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
    statement = statement_of(posed(network, problem))
    layout, traffic, rng = statement.layout, statement.traffic, np.random.default_rng(seed)
    price = rng.random(traffic.dead.shape) * (rng.random(traffic.dead.shape) < 0.4) * ~traffic.dead
    excess = np.append(price, np.zeros(layout.n_rows - price.size))
    pricer = Pricer(statement, rng)
    flows = pricer.first_flows(np.ones(len(price)))[0]
    exact, hasty = (pricer.price(flows, excess, steps).offers for steps in (10**6, 3))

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
    statement = statement_of(posed(network, Problem(targets=Targets(d_min=0.5), failures=failures, best_effort=True)))
    layout, traffic, rng = statement.layout, statement.traffic, np.random.default_rng(seed)
    price = rng.random(traffic.dead.shape) * (rng.random(traffic.dead.shape) < 0.6) * ~traffic.dead
    loss = rng.uniform(1, 2, statement.n_states)  # Above every lane's price, so none is moved to state 0.
    excess = np.append(price, loss)
    assert len(excess) == layout.n_rows
    pricer = Pricer(statement, rng)
    flows = pricer.first_flows(np.ones(len(price)))[0]
    exact = pricer.price(flows, excess, 10**6, thorough=True).offers
    doubting = [pricer.price(flows, excess, steps).offers for steps in (5, 400)]

    for k, (demand, *_) in enumerate(statement.members):
        _, paid, hit = all_paths(network, demand, price, traffic.dead)
        answer = np.minimum(np.where(hit, np.inf, paid).min(axis=0), loss) * traffic.counted[k]
        least = np.where(hit, answer, paid).sum(axis=1).min()
        assert (exact.found[k], exact.floor[k]) == pytest.approx((least, least), rel=1e-8)
        assert all(offers.floor[k] <= least + 1e-12 <= offers.found[k] + 2e-12 for offers in doubting)


@pytest.mark.parametrize("seed", range(30))
def test_pricing_is_exact_with_backups_held_work_and_hop_limits(seed):
    """A hit path takes one disjoint backup, or else in each state the cheaper of the loss and any restoration."""
    scheme = ("shared-path", "1+1", "path", "shared-path", "diversity")[seed % 5]
    link_model, releases = ("undirected", "bidirected", "directed")[seed % 3], "path" in scheme and seed % 4 > 0
    network = random_network(seed, nodes=8, chords=16 if link_model == "directed" else 6, link_model=link_model)
    network = replace(network, demands=(replace(network.demands[0], max_hops=7 - seed % 4), *network.demands[1:]))
    failures = ("links", "nodes")[: 1 + seed % 2]
    problem = Problem(
        targets=Targets(d_min=0.5), scheme=scheme, failures=failures, stub_release=releases, best_effort=True
    )
    statement = statement_of(posed(network, problem))
    layout, traffic, rng = statement.layout, statement.traffic, np.random.default_rng(seed)
    excess = rng.random(layout.n_rows) * (rng.random(layout.n_rows) < 0.6)
    excess[layout.grid.goal_row :] = loss = rng.uniform(1, 6, statement.n_states)
    pricer = Pricer(statement, rng)
    flows = pricer.first_flows(np.ones(len(traffic.dead)))[0]
    quote = pricer.price(flows, excess, 10**6, thorough=True)
    exact, doubting = quote.offers, [pricer.price(flows, excess, steps).offers for steps in (2, 400)]
    price = np.zeros(traffic.dead.shape)
    price[:, quote.prices.states] = quote.prices.lane

    for k, (demand, *_) in enumerate(statement.members):
        paths, paid, hit = all_paths(network, demand, price, traffic.dead)
        needs, restoring = hit & traffic.counted[k], np.where(hit, np.inf, paid).min(axis=0)
        answers = needs @ (np.minimum(restoring, loss) if scheme == "path" else loss)
        if scheme not in ("path", "diversity"):
            backups = paid.sum(axis=1) if scheme == "1+1" else needs @ paid.T
            answers = np.minimum(answers, np.where(needs @ hit.T, np.inf, backups).min(axis=1))
        short = [len(path) <= (demand.max_hops or 7) for path in paths]
        least = (np.where(hit & releases, 0, paid).sum(axis=1) + answers)[short].min(initial=np.inf)
        assert (exact.found[k], exact.floor[k]) == pytest.approx((least, least), rel=1e-8)
        assert all(offers.floor[k] <= least + 1e-12 <= offers.found[k] + 2e-12 for offers in doubting)


def test_a_proof_that_would_take_many_seconds_ends_with_its_deadline():
    network = random_network(1, nodes=100, chords=80, demands=30)
    statement = statement_of(posed(network, Problem(targets=Targets(d_min=0.5), best_effort=True)))
    dead, rng = statement.traffic.dead, np.random.default_rng(0)
    price = rng.random(dead.shape) * (rng.random(dead.shape) < 0.6) * ~dead
    pricer = Pricer(statement, rng)
    flows, deadline = pricer.first_flows(np.ones(len(price)))[0], Deadline(0.5)
    pricer.price(flows, np.append(price, rng.uniform(1, 2, statement.n_states)), 20_000, deadline, thorough=True)
    assert deadline.elapsed < 2
