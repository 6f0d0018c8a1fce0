"""The constrained path search, against all simple paths as NetworkX lists them."""

import math
from random import Random

import networkx
import numpy as np
import pytest

from survplan.graph.arcs import lanes_along
from survplan.graph.limited_paths import PathSearch
from survplan.model.network import Demand, Link, Network, Node
from survplan.model.network.path_limits import ADDITIVE, Additive, LinkAmounts, PathLimits

SOURCE, TARGET = 0, 1


def drawn(random: Random) -> Network:
    names = "ABCDEF"
    ends = [random.sample(names, 2) for _ in range(12)]
    links = tuple(
        Link(id=f"L{e}", source=u, target=v, length_km=random.randint(1, 9), igp_metric=random.randint(1, 9))
        for e, (u, v) in enumerate(ends)
    )
    model = random.choice(["undirected", "bidirected", "directed"])
    return Network(nodes=tuple(Node(id=name) for name in names), links=links, link_model=model)


def simple_paths(network: Network, usable: list[bool]) -> list[list[Link]]:
    graph = networkx.MultiDiGraph() if network.link_model == "directed" else networkx.MultiGraph()
    graph.add_nodes_from(node.id for node in network.nodes)
    graph.add_edges_from((link.source, link.target, e) for e, link in enumerate(network.links) if usable[e])
    return [[network.links[e] for *_, e in path] for path in networkx.all_simple_edge_paths(graph, "A", "B")]


def test_it_agrees_with_a_list_of_all_paths_also_under_a_new_limit(monkeypatch):
    metric = Additive(lambda network: [link.igp_metric for link in network.links], "has a metric of {:g}")
    monkeypatch.setitem(ADDITIVE, "max_metric", metric)
    binding = 0
    for seed in range(400):
        random = Random(seed)
        network = drawn(random)
        usable = [random.random() < 0.9 for _ in network.links]
        paths = simple_paths(network, usable)
        every = [tuple(link.id for link in path) for path in paths]
        values = {
            "max_hops": random.randint(1, 4),
            "max_km": random.randint(5, 16),
            "max_metric": random.randint(5, 16),
        }
        bounds = {limit: value for limit, value in values.items() if random.random() < 0.7}
        within = [
            ids
            for ids, path in zip(every, paths, strict=True)
            if len(path) <= bounds.get("max_hops", math.inf)
            and sum(link.length_km for link in path) <= bounds.get("max_km", math.inf)
            and sum(link.igp_metric for link in path) <= bounds.get("max_metric", math.inf)
        ]
        search, limits = PathSearch(network, usable), PathLimits(tuple(bounds.items()))
        trails = search.trails(SOURCE, TARGET, limits)
        assert sorted(links for node, links in trails if node == TARGET) == sorted(within)

        weight = np.array(random.choices([0, 1, 2, 3, 5, 8, 13, math.inf], k=search.graph.n_lanes))
        rank = {path: (weight[lanes_along(network, "A", path)].sum(), len(path)) for path in every}
        listed = PathLimits(limits.bounds, tuple(every[::2]))
        for asked in (limits, listed):
            allowed = [path for path in within if path in (asked.listed or every)]
            least = min((rank[path] for path in allowed if rank[path][0] < math.inf), default=None)
            found = search.shortest(SOURCE, TARGET, asked, weight)
            assert search.joins(SOURCE, TARGET, asked) == bool(allowed)
            assert found is None if least is None else found in allowed and rank[found][0] == least[0]
            assert asked.listed or rank.get(found) == least
            binding += least is not None and least[0] > min(rank.values())[0]
    assert binding > 100


@pytest.mark.parametrize(
    ("fields", "broken"),
    [
        ({}, {}),
        ({"max_hops": 2, "max_km": 3.3, "admissible": (("AB", "BC"),)}, {}),  # 1.1 + 2.2 is a hair over 3.3.
        ({"max_hops": 1}, {"max_hops": "has 2 links, but max_hops is 1"}),
        ({"max_km": 3.29}, {"max_km": "is 3.3 km long, but max_km is 3.29"}),
        ({"admissible": (("AC",),)}, {"admissible": "is none of the demand's admissible paths"}),
    ],
)
def test_limits_say_which_of_them_a_path_breaks(fields, broken):
    links = Link(id="AB", source="A", target="B", length_km=1.1), Link(id="BC", source="B", target="C", length_km=2.2)
    amounts = LinkAmounts(Network(nodes=tuple(Node(id=name) for name in "ABC"), links=links))
    limits = PathLimits.of(Demand(id="d", source="A", target="C", volume=1, **fields))
    assert dict(limits.broken(("AB", "BC"), amounts)) == broken
    assert (bool(limits), limits.allows(("AB", "BC"), amounts)) == (bool(fields), not broken)
