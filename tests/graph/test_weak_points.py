"""The quick ways in which ``info`` finds weak points, against a plain search on random networks."""

from random import Random

import networkx as nx
import pytest

import survplan
from survplan.graph import weak_points
from survplan.model.network import Demand, Link, Network, Node, RiskGroup


def random_network(seed):
    random = Random(seed)
    names = [f"v{n}" for n in range(random.randint(2, 7))]
    links = [
        Link(id=f"e{e}", source=random.choice(names), target=random.choice(names), length_km=random.randint(1, 9))
        for e in range(random.randint(2, 11))
    ]
    groups = [
        RiskGroup(
            id=f"g{g}",
            links=tuple(link.id for link in random.sample(links, random.randint(1, 2))),
            nodes=tuple(random.sample(names, random.randint(0, 2))),
        )
        for g in range(6)
    ]
    demands = []
    for k in range(8):
        source, target = random.sample(names, 2)
        limits = {"max_hops": random.choice([None, 1, 2, 5]), "max_km": random.choice([None, 0, 6, 11, 40])}
        demands.append(Demand(id=f"d{k}", source=source, target=target, volume=1, **limits))
    return Network(
        nodes=tuple(Node(id=name) for name in names),
        links=tuple(links),
        demands=tuple(demands),
        risk_groups=tuple(groups),
        link_model=random.choice(["directed", "undirected"]),
    )


def graph_of(network, kind=nx.MultiGraph, without=()):
    graph = kind((e.source, e.target, e.id, {}) for e in network.links if e.id not in without)
    graph.add_nodes_from(network.node_index)
    return graph


@pytest.mark.parametrize("most_links", [0, 192])
def test_cut_groups(monkeypatch, most_links):
    def separates(network, group):
        left = graph_of(network, without=group.links)
        left.remove_nodes_from(group.nodes)
        parts = [left.subgraph(part) for part in nx.connected_components(graph_of(network))]
        return any(nx.number_connected_components(part) > 1 for part in parts)

    monkeypatch.setattr(weak_points._Splits, "_MOST_LINKS", most_links)
    for network in map(random_network, range(150)):
        assert weak_points.cut_groups(network) == [g.id for g in network.risk_groups if separates(network, g)]


@pytest.mark.parametrize("hubs", [1, 32])
def test_unroutable_demands(monkeypatch, hubs):
    def has_a_path(network, demand):
        graph = graph_of(network, nx.MultiDiGraph if network.link_model == "directed" else nx.MultiGraph)
        paths = nx.all_simple_edge_paths(graph, demand.source, demand.target, cutoff=demand.max_hops)
        lengths = (sum(network.links[network.link_index[e]].length_km for *_, e in path) for path in paths)
        return any(demand.max_km is None or km <= demand.max_km + 1e-9 for km in lengths)

    monkeypatch.setattr(weak_points, "_HUBS", hubs)
    for network in map(random_network, range(100)):
        assert list(survplan.info(network).unroutable) == [k.id for k in network.demands if not has_a_path(network, k)]
