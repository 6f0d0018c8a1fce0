"""Seeded backbones that the engine was not built around: Gabriel graphs and Topology Zoo maps, with gravity traffic.

Links are priced by length. With ``sizes=2``, a module four times as large costs three times as much. Traffic is scaled
so that the mean link's shortest-path load is half of ``modules`` of the largest size: full protection about doubles it.
"""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np

from survplan import Demand, Link, Module, Network, Node, read
from survplan.model.network import link_lengths


def gabriel(
    nodes: int, seed: int, *, sizes: int = 1, modules: float = 3.0, demands: int | None = None, links: int = 0
) -> Network:
    """A 2-connected network on random points. The shortest other pairs are joined too, up to so many ``links``."""
    rng = np.random.default_rng([nodes, seed])
    points = rng.random((nodes, 2)) * (1500, 1000)
    km = np.linalg.norm(points[:, None] - points, axis=2)
    pairs = list(combinations(range(nodes), 2))
    graph = nx.Graph((u, v) for u, v in pairs if (km[u] ** 2 + km[v] ** 2 >= km[u, v] ** 2 - 1e-6).all())
    spare = {(u, v): km[u, v] for u, v in pairs if not graph.has_edge(u, v) and km[u, v] < 800}
    graph.add_edges_from(list(nx.k_edge_augmentation(graph, 2, avail=spare)))
    others = sorted((pair for pair in pairs if not graph.has_edge(*pair)), key=lambda pair: km[pair])
    graph.add_edges_from(others[: max(links - graph.number_of_edges(), 0)])
    nx.set_edge_attributes(graph, {edge: km[edge] for edge in graph.edges}, "km")
    network = _backbone(f"gabriel{nodes}-{seed}" + "b" * (sizes == 2), graph, rng, sizes, modules, demands)
    return replace(network, nodes=tuple(Node(id=f"N{v}", x=float(x), y=float(y)) for v, (x, y) in enumerate(points)))


def zoo(path: Path | str, seed: int, *, sizes: int = 2, modules: float = 3.0) -> Network:
    """The largest 2-edge-connected part of a Topology Zoo file, with parallel links merged."""
    network = read(path)
    lengths = zip(network.links, link_lengths(network)[0], strict=True)
    graph = nx.Graph((link.source, link.target, {"km": km}) for link, km in lengths if link.source != link.target)
    core = max(nx.k_edge_components(graph, 2), key=len)
    graph.remove_nodes_from(set(graph) - core)
    graph = nx.convert_node_labels_to_integers(graph)
    return _backbone(Path(path).stem, graph, np.random.default_rng(seed), sizes, modules, None)


def _backbone(
    name: str, graph: nx.Graph, rng: np.random.Generator, sizes: int, modules: float, demands: int | None
) -> Network:
    population, pairs = rng.lognormal(sigma=0.6, size=len(graph)), list(combinations(range(len(graph)), 2))
    if demands is not None:
        pairs = [pairs[i] for i in sorted(rng.choice(len(pairs), demands, replace=False))]
    routes = dict(nx.all_pairs_dijkstra_path(graph, weight="km"))
    carried = sum(population[u] * population[v] * (len(routes[u][v]) - 1) for u, v in pairs)
    scale = modules / 2 * 400 * graph.number_of_edges() / carried

    def catalogue(length: float) -> tuple[Module, ...]:
        price = round(100 + length)
        return (Module(capacity=400, cost=3 * price), Module(capacity=100, cost=price))[:sizes]

    return Network(
        name=name,
        nodes=tuple(Node(id=f"N{v}") for v in range(len(graph))),
        links=tuple(
            Link(id=f"L{u}-{v}", source=f"N{u}", target=f"N{v}", length_km=round(length) + 1, modules=catalogue(length))
            for u, v, length in graph.edges(data="km")
        ),
        demands=tuple(
            Demand(
                id=f"D{u}-{v}",
                source=f"N{u}",
                target=f"N{v}",
                volume=round(float(scale * population[u] * population[v]), 3),
            )
            for u, v in pairs
        ),
    )
