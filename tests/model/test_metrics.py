import random
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import pytest

from survplan.model.network import LARGEST_METRIC, Link, Network, Node, has_metrics, igp_metrics


def chain(*metrics, **more):
    links = (Link(id=f"e{i}", source=str(i), target=str(i + 1), igp_metric=m, **more) for i, m in enumerate(metrics))
    return Network(nodes=tuple(Node(id=str(i)) for i in range(len(metrics) + 1)), links=tuple(links))


def forward(network):
    return [there for there, _ in igp_metrics(network)[0].values()]


def test_metrics_that_a_router_takes_stay_as_they_are():
    network = chain(10, 65535)
    network = replace(network, links=(replace(network.links[0], igp_metric_reverse=12.0), network.links[1]))
    assert igp_metrics(network) == ({"e0": (10, 12), "e1": (65535, 65535)}, ())


def test_missing_metrics_are_the_median_else_lengths_else_hops():
    assert forward(chain(5, None, 7, 20)) == [5, 7, 7, 20]
    assert "take the median, 7 (e1)" in igp_metrics(chain(5, None, 7, 20))[1][0]
    assert (forward(chain(None, length_km=12.4)), forward(chain(None, None))) == ([12], [1, 1])
    assert (has_metrics(chain(None, 3)), has_metrics(chain(None))) == (True, False)


@pytest.mark.parametrize(
    ("given", "whole"),
    [
        ((0.1, 0.2, 0.1 + 0.2), [1, 2, 3]),
        ((1 / 3, 2 / 3, 1), [1, 2, 3]),
        ((100_000, 250_000), [2, 5]),
        ((10, 20, 16_777_214), [10, 20, LARGEST_METRIC]),
        ((1e-6, 10, 20), [1, 20, 40]),
    ],
)
def test_scaling_keeps_ties(given, whole):
    assert forward(chain(*given)) == whole
    assert "same shortest paths and ties" in igp_metrics(chain(*given))[1][0]


def test_rounding_says_so_and_spares_the_usual_metrics():
    network = chain(10, 15, 16_777_214, 16_777_213)
    assert forward(network) == [10, 15, LARGEST_METRIC, LARGEST_METRIC]
    assert "may make or break ties" in igp_metrics(network)[1][0]


@pytest.mark.parametrize("values", [("0.1", "0.2", "0.3"), ("0.000001", "1", "2"), ("5", "10", "16777214")])
def test_scaled_metrics_give_the_paths_of_exact_arithmetic(values):
    chance, graph = random.Random(1), nx.gnm_random_graph(9, 16, seed=2)
    for a, b in graph.edges:
        graph[a][b]["exact"] = Fraction(chance.choice(values))
    edges = list(graph.edges(data="exact"))
    links = tuple(Link(id=f"{a}-{b}", source=str(a), target=str(b), igp_metric=float(m)) for a, b, m in edges)
    metrics, _ = igp_metrics(Network(nodes=tuple(Node(id=str(v)) for v in graph), links=links))
    for a, b, _ in edges:
        graph[a][b]["whole"] = metrics[f"{a}-{b}"][0]
    for source in graph:
        exact, whole = (nx.dijkstra_predecessor_and_distance(graph, source, weight=w)[0] for w in ("exact", "whole"))
        assert {v: set(before) for v, before in exact.items()} == {v: set(before) for v, before in whole.items()}
