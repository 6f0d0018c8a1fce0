"""Shortest-path routing against networkx, with every path listed."""

import math
import random
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest

from survplan.graph.ecmp.routing import Ecmp
from survplan.graph.ecmp.walks import MOST_PATHS
from survplan.model.network import Demand, Link, Network, Node
from tests.support import random_network


def routers(seed):
    """Parallel links, metrics that differ by direction and tie often, a link outside the IGP, and overload bits."""
    rng = random.Random(seed)
    network = random_network(seed, 7, 9, 16, link_model=("undirected", "bidirected", "directed")[seed % 3])
    nodes = tuple(replace(node, igp_overload=rng.random() < 0.15) for node in network.nodes)
    return replace(network, nodes=nodes), {e.id: (rng.randint(1, 3), rng.randint(1, 3)) for e in network.links[1:]}


def equal_paths(network, metrics, demand, dead):
    """(lanes, share) of each shortest path. Each direction of a link is a node of its own, so parallel ones count."""
    graph, per_link = nx.DiGraph(), 2 if network.link_model == "bidirected" else 1
    graph.add_nodes_from(network.node_index)
    closed = {node.id for node in network.nodes if node.igp_overload} - {demand.source}
    for e, link in enumerate(network.links):
        ends = [(link.source, link.target), (link.target, link.source)][: 1 if network.link_model == "directed" else 2]
        for back, (a, b) in enumerate(ends):
            if link.id in metrics and not dead[e] and a not in closed:
                nx.add_path(graph, [a, (per_link * e + back * (per_link - 1), back), b], cost=metrics[link.id][back])
    if not nx.has_path(graph, demand.source, demand.target):
        return []
    best = list(nx.all_shortest_paths(graph, demand.source, demand.target, "cost"))
    fan = defaultdict(set)
    for path in best:
        for node, hop in pairwise(path):
            fan[node].add(hop)
    return [(tuple(lane for lane, _ in path[1::2]), 1 / math.prod(len(fan[v]) for v in path[:-1])) for path in best]


def listed(found):
    spans = (tuple(found.lanes[start:end].tolist()) for start, end in pairwise(found.first))
    return dict(zip(zip(found.demand.tolist(), spans, strict=True), found.share.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(9))
def test_paths_loads_and_delivery_equal_networkx(seed):
    (network, metrics), rng = routers(seed), np.random.default_rng(seed)
    demands, ranks = network.demands, rng.integers(0, 3, len(network.demands)).astype(np.int32)
    ecmp, states = Ecmp(network, metrics, demands, ranks), rng.random((6, len(network.links))) < 0.2
    states[0], capacity = False, rng.choice([0.0, 15, 30, 60, 500], ecmp.graph.n_lanes)
    km, lane_link = np.array([link.length_km for link in network.links], float), ecmp.graph.lane_link
    answers = ecmp.loads(states), *ecmp.delivered(states, capacity), ecmp.longest(states, km[None])
    for dead, loads, shares, used, (longest,) in zip(states, *answers, strict=True):
        paths = [equal_paths(network, metrics, demand, dead) for demand in demands]
        assert listed(ecmp.paths(dead)) == pytest.approx({(k, p): x for k, own in enumerate(paths) for p, x in own})
        load = np.zeros((3, len(capacity)))
        for demand, rank, own in zip(demands, ranks, paths, strict=True):
            for lanes, share in own:
                load[rank, list(lanes)] += share * demand.volume
        assert loads == pytest.approx(load.sum(axis=0))
        assert set(np.flatnonzero(used)) == set(lane_link[load.any(axis=0)])
        passes = ((capacity - load.cumsum(axis=0) + load) / load.clip(1e-12)).clip(0, 1)
        arrives = [sum(x * passes[rank, list(p)].min() for p, x in own) for rank, own in zip(ranks, paths, strict=True)]
        assert shares == pytest.approx(arrives)
        assert longest.tolist() == [max((km[lane_link[list(p)]].sum() for p, _ in own), default=-1) for own in paths]


def test_a_grids_many_paths_become_a_few_with_the_same_loads():
    """From corner to corner of 12 × 12 nodes there are 705,432 equal paths."""
    grid = nx.relabel_nodes(nx.grid_2d_graph(12, 12), {v: str(v) for v in product(range(12), repeat=2)})
    network = Network(
        nodes=tuple(Node(id=v) for v in grid),
        links=tuple(Link(id=a + b, source=a, target=b) for a, b in grid.edges),
        demands=(Demand(id="across", source="(0, 0)", target="(11, 11)", volume=1),),
    )
    ecmp = Ecmp(network, dict.fromkeys(network.link_index, (1, 1)), network.demands)
    found = ecmp.paths(ecmp.no_failure)
    assert MOST_PATHS < len(found.share) <= len(network.links) and set(np.diff(found.first)) == {22}
    assert np.bincount(found.lanes, found.share.repeat(22)) == pytest.approx(ecmp.loads(ecmp.no_failure[None])[0])
