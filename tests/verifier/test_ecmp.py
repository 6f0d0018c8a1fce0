"""The ledger's shortest-path routing, against one that lists every path with networkx."""

import math
import random
from collections import defaultdict
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from survplan.model.design import Design, Records
from survplan.model.network import Demand, Link, Matrix, Network, Node
from survplan.model.network.path_limits import LinkAmounts
from survplan.model.problem import DemandLimits, Problem
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import measures_of

CLASSES = ("voice", None, "bulk")


def random_design(seed: int) -> Design:
    """Parallel links, one-way metrics, routers with no transit, classes, limits and too little capacity."""
    rng = random.Random(seed)
    names, top = [f"n{v}" for v in range(rng.randint(3, 7))], rng.choice([1, 2, 5])
    links = []
    for e in range(rng.randint(len(names), 3 * len(names))):
        a, b = rng.sample(names, 2)
        links.append(
            Link(id=f"e{e}", source=a, target=b, length_km=rng.randint(1, 9), installed=rng.choice([0, 4, 9, 30]))
        )
    demands = []
    for k in range(10):
        a, b = rng.sample(names, 2)
        direct = tuple((link.id,) for link in links if (link.source, link.target) == (a, b))[:2]
        limits = rng.choice(
            [{}, {}, {"max_km": 9}, {"max_hops": 2, "max_km": 8, "max_km_failed": 13}, {"admissible": direct}]
        )
        volume = rng.choice([0, 1, 3.3, 7])
        demands.append(
            Demand(id=f"d{k}", source=a, target=b, volume=volume, service_class=rng.choice(CLASSES), **limits)
        )
    network = Network(
        nodes=tuple(Node(id=name, igp_overload=rng.random() < 0.15) for name in names),
        links=tuple(replace(link, installed=999) for link in links) if seed % 4 == 0 else tuple(links),
        demands=tuple(demands),
        link_model=("undirected", "bidirected", "directed")[seed % 3],
        matrices=(Matrix(id="peak", volumes=(("d0", 11.0), ("d1", 0.0))),),
    )
    problem = Problem(
        network=network,
        scheme="igp",
        failures=("links", "nodes"),
        max_utilization=rng.choice([1, 0.5]),
        max_utilization_failed=rng.choice([1, 0.8]),
    )
    metrics = {link.id: (rng.randint(1, top), rng.randint(1, top)) for link in links if rng.random() < 0.9}
    return Design(problem=problem, modules={}, failures=problem.planned_failures(), records=Records(), metrics=metrics)


def paths_of(design: Design, demand: Demand, dead: frozenset[str]) -> list[tuple[list[tuple[str, int]], float]]:
    """Each shortest path as (link, direction) steps, with its share of the demand."""
    network, graph = design.network, nx.MultiDiGraph()
    graph.add_nodes_from(network.node_index)
    closed = {node.id for node in network.nodes if node.igp_overload} - {demand.target}
    for link in network.links:
        ends = [(link.source, link.target), (link.target, link.source)][: 1 if network.link_model == "directed" else 2]
        for way, (a, b) in enumerate(ends):
            if link.id in design.metrics and link.id not in dead and b not in closed:
                step = link.id, way * (network.link_model == "bidirected")
                graph.add_edge(a, b, weight=design.metrics[link.id][way], step=step)
    left = nx.shortest_path_length(graph, target=demand.target, weight="weight")

    def onward(node: str) -> list[tuple[list[tuple[str, int]], float]]:
        if node == demand.target:
            return [([], 1.0)]
        hops = [(b, d) for _, b, d in graph.out_edges(node, True) if d["weight"] + left.get(b, math.inf) == left[node]]
        return [([d["step"], *rest], share / len(hops)) for b, d in hops for rest, share in onward(b)]

    return onward(demand.source) if demand.source in left else []


def played(design: Design, dead: frozenset[str] | None) -> tuple[list[float], list[float]]:
    """The load of each link's busier lane, and what each demand gets."""
    network, problem, allowed = design.network, design.problem, DemandLimits(design.problem)
    limit = problem.max_utilization if dead is None else problem.max_utilization_failed
    paths = {demand.id: paths_of(design, demand, dead or frozenset()) for demand in network.demands}
    load, served = defaultdict(float), {}
    for name in CLASSES:
        members, own = [demand for demand in network.demands if demand.service_class == name], defaultdict(float)
        for demand in members:
            for steps, share in paths[demand.id]:
                for lane in steps:
                    own[lane] += share * demand.volume
        room = {lane: max(limit * network.links[network.link_index[lane[0]]].installed - load[lane], 0) for lane in own}
        for demand in members:
            limits = allowed.working(demand) if dead is None else allowed.in_failure(demand)
            served[demand.id] = sum(
                demand.volume * share * min(1, *(room[lane] / own[lane] for lane in steps))
                for steps, share in paths[demand.id]
                if demand.volume and limits.allows(tuple(link for link, _ in steps), LinkAmounts(network))
            )
        for lane, amount in own.items():
            load[lane] += amount
    return [max(load[e, 0], load[e, 1]) for e in network.link_index], [served[k] for k in network.demand_index]


def check_against_listed_paths(seed: int) -> None:
    ledger, loads = Ledger.of(random_design(seed)), []
    for each in ledger.of_every_matrix:
        design = each.design
        dead = [failure.dead_links(design.network) for failure in design.failures]
        load, served = zip(*(played(design, links) for links in (None, *dead)), strict=True)
        np.testing.assert_allclose(each.link_load, load, rtol=1e-9)
        np.testing.assert_allclose(np.column_stack([each.routed, each.served]).T, served, atol=1e-9)
        usual = [paths_of(design, demand, frozenset()) for demand in design.network.demands]
        spared = [
            [sum(share for steps, share in paths if links.isdisjoint(e for e, _ in steps)) for paths in usual]
            for links in dead
        ]
        np.testing.assert_allclose(each.untouched.T, np.multiply(spared, served[0]), atol=1e-9)
        loads.append(load)
    with np.errstate(divide="ignore", invalid="ignore"):
        full = np.nan_to_num(np.max(loads, axis=0) / ledger.capacity, posinf=np.inf)
    found = measures_of(ledger).utilization
    assert (found.normal, found.worst) == pytest.approx((full[0].max(), full.max()))


@pytest.mark.parametrize("seed", range(12))
def test_loads_and_deliveries_equal_those_of_listed_paths(seed: int) -> None:
    check_against_listed_paths(seed)


@pytest.mark.long
def test_so_they_do_on_many_more_networks() -> None:
    for seed in range(12, 150):
        check_against_listed_paths(seed)


def test_paths_are_not_listed() -> None:
    """40 pairs of parallel links make 2^40 paths. One link passes a half, and half of the paths take it."""
    links = tuple(
        Link(id=f"{side}{v}", source=f"n{v}", target=f"n{v + 1}", installed=2 if (side, v) == ("a", 20) else 8)
        for v in range(40)
        for side in "ab"
    )
    demand = Demand(id="d", source="n0", target="n40", volume=8)
    network = Network(nodes=tuple(Node(id=f"n{v}") for v in range(41)), links=links, demands=(demand,))
    problem, metrics = Problem(network=network, scheme="igp"), dict.fromkeys(network.link_index, (1, 1))
    design = Design(
        problem=problem, modules={}, failures=problem.planned_failures(), records=Records(), metrics=metrics
    )
    ledger = Ledger.of(design)
    assert ledger.routed.tolist() == [6]
    assert ledger.served[0, [0, 40, 41]].tolist() == [6, 8, 2]
