"""Random small problems that mix every feature of the model."""

import random
from dataclasses import replace

import networkx as nx

from survplan.model.network import RiskGroup, Route
from tests.support import random_network

TARGETS = [
    {"s_min": 1},
    {"s_min": 0.6},
    {"d_min": 0.85},
    {"b_avg": 0.7},
    {"a_avg": 0.95},
    {"s_min": 0.3, "a_avg": 0.9},
    {"d_min": 0.7, "b_avg": 0.6},
    {"s_min": 0.2, "d_min": 0.6, "b_avg": 0.5, "a_avg": 0.93},
    {"a_avg": 1},
]


def random_case(seed, nodes=None, chords=None, demands=None):
    """A network and the keywords of ``plan``."""
    rng = random.Random(seed)
    link_model = rng.choice(["undirected"] * 4 + ["bidirected", "directed"])
    chords = chords or rng.randint(1, 3)
    network = random_network(
        seed, nodes or rng.randint(4, 6), chords, demands or rng.randint(2, 6), link_model=link_model
    )
    if link_model == "directed":
        back = [
            replace(e, id=f"{e.id}r", source=e.target, target=e.source) for e in network.links[: len(network.nodes)]
        ]
        network = replace(network, links=(*network.links, *back))
    extra = rng.choice([None, None, "setup_cost", "routing_cost", "capped"])
    ids = [link.id for link in network.links]
    network = replace(
        network,
        links=tuple(_link(rng, link, extra) for link in network.links),
        demands=tuple(_demand(rng, demand, network) for demand in network.demands),
        risk_groups=tuple(
            RiskGroup(id=f"g{g}", links=tuple(rng.sample(ids, 2)), weight=rng.choice([0.5, 1, 3]))
            for g in range(rng.choice([0, 0, 1, 2]))
        ),
    )
    return network, {
        **TARGETS[seed % len(TARGETS)],
        "failures": rng.choice(["links,groups"] * 3 + ["links,nodes,groups"] * 2 + ["nodes", "link-pairs"]),
        "stub_release": rng.random() < 0.7,
        "best_effort": rng.random() < 0.8,
    }


def _link(rng, link, extra):
    if extra is None or rng.random() < 0.5:
        return link
    if extra == "capped":
        return replace(link, modules=(), installed=rng.choice([15, 30, 60]))
    return replace(link, **{extra: rng.randint(1, 20) * (20 if extra == "setup_cost" else 1)})


def _demand(rng, demand, network):
    kind = rng.random()
    if kind < 0.08:
        return replace(demand, protected=False)
    if kind < 0.16:
        return replace(demand, max_hops=rng.randint(2, 3))
    if kind < 0.24:
        graph = nx.MultiDiGraph() if network.link_model == "directed" else nx.MultiGraph()
        graph.add_edges_from((link.source, link.target, link.id) for link in network.links)
        paths = list(nx.all_simple_edge_paths(graph, demand.source, demand.target))[:2]
        flow = demand.volume / len(paths)
        return replace(demand, routes=tuple(Route(links=tuple(e for *_, e in path), flow=flow) for path in paths))
    return demand
