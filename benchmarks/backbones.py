"""Seeded backbones that the engine was not built around: Gabriel graphs with gravity traffic."""

from itertools import combinations

import networkx as nx
import numpy as np

from survplan import Demand, Link, Module, Network, Node


def gabriel(nodes: int, seed: int, *, sizes: int = 1, modules: float = 3.0, demands: int | None = None) -> Network:
    """A 2-connected network on random points, priced by length.

    With ``sizes=2``, a module four times as large costs three times as much. Traffic is scaled so that the mean
    link's shortest-path load is half of ``modules`` of the largest size: full protection about doubles it.
    """
    rng = np.random.default_rng([nodes, seed])
    points = rng.random((nodes, 2)) * (1500, 1000)
    km = np.linalg.norm(points[:, None] - points, axis=2)
    pairs = list(combinations(range(nodes), 2))
    graph = nx.Graph((u, v) for u, v in pairs if (km[u] ** 2 + km[v] ** 2 >= km[u, v] ** 2 - 1e-6).all())
    spare = {(u, v): km[u, v] for u, v in pairs if not graph.has_edge(u, v) and km[u, v] < 800}
    graph.add_edges_from(list(nx.k_edge_augmentation(graph, 2, avail=spare)))
    nx.set_edge_attributes(graph, {edge: km[edge] for edge in graph.edges}, "km")
    population = rng.lognormal(sigma=0.6, size=nodes)
    if demands is not None:
        pairs = [pairs[i] for i in sorted(rng.choice(len(pairs), demands, replace=False))]
    routes = dict(nx.all_pairs_dijkstra_path(graph, weight="km"))
    carried = sum(population[u] * population[v] * (len(routes[u][v]) - 1) for u, v in pairs)
    scale = modules / 2 * 400 * graph.number_of_edges() / carried

    def catalogue(length: float) -> tuple[Module, ...]:
        price = round(100 + length)
        return (Module(capacity=400, cost=3 * price), Module(capacity=100, cost=price))[:sizes]

    return Network(
        name=f"gabriel{nodes}-{seed}" + "b" * (sizes == 2),
        nodes=tuple(Node(id=f"N{v}", x=float(x), y=float(y)) for v, (x, y) in enumerate(points)),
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
