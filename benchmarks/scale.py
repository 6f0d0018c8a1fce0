"""CPU seconds and peak memory of checking a large plan, and states per second of playing stored Moves out.

    python benchmarks/scale.py verify [NODES LINKS DEMANDS]
    python benchmarks/scale.py play PLAN...

``verify`` makes a random network (default 200 400 5000) whose hit flow is restored on a shortest path. The file
runs on any version of survplan, so two versions can be compared on one machine.
"""

import random
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import policy_for
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.design import Detour, Move, Plan, Records, Work
from survplan.model.network import Demand, Link, Network, Node
from survplan.model.problem import Problem, failure_set
from survplan.runs.reading import read_plan
from survplan.verifier.measures import cosares_measures
from survplan.verifier.verdict import verify_plan

PARTS = 5
"""Moves for each hit path, as a solver's split flows have."""
STATES = 2000


def large_plan(nodes: int, links: int, demands: int) -> Plan:
    rng, graph = random.Random(0), nx.cycle_graph(nodes)
    while graph.number_of_edges() < links:
        u = rng.randrange(nodes)
        graph.add_edge(u, (u + rng.randint(2, nodes // 6)) % nodes)
    name = {ends: f"L{e}" for e, (u, v) in enumerate(graph.edges) for ends in ((u, v), (v, u))}
    works, moves, traffic = [], [], []
    for k in range(demands):
        s, t = rng.sample(range(nodes), 2)
        traffic.append(Demand(id=f"d{k}", source=str(s), target=str(t), volume=PARTS))
        path = list(pairwise(nx.bidirectional_shortest_path(graph, s, t)))
        works.append(Work(demand=f"d{k}", links=tuple(name[hop] for hop in path), amount=PARTS))
        for hop in path:
            graph.remove_edge(*hop)
            detour = Detour(links=tuple(name[step] for step in pairwise(nx.bidirectional_shortest_path(graph, s, t))))
            graph.add_edge(*hop)
            moves += [Move(demand=f"d{k}", failures=(f"link:{name[hop]}",), detours=(detour,), amount=1)] * PARTS
    network = Network(
        nodes=tuple(Node(id=str(v)) for v in graph),
        links=tuple(Link(id=name[u, v], source=str(u), target=str(v), installed=1e6) for u, v in graph.edges),
        demands=tuple(traffic),
    )
    return Plan(
        problem=Problem(network=network, targets=replace(Problem().targets, s_min=1)),
        status="feasible",
        cost=0,
        bound=0,
        modules={},
        failures=failure_set(network),
        records=Records(works=tuple(works), moves=tuple(moves)),
    )


def seconds(step: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    step(*arguments)
    return time.process_time() - start


def verify(nodes: str = "200", links: str = "400", demands: str = "5000") -> None:
    plan = large_plan(int(nodes), int(links), int(demands))
    first, again = seconds(verify_plan, plan), seconds(cosares_measures, plan)
    tracemalloc.start()
    assert verify_plan(replace(plan, records=replace(plan.records))).ok
    print(
        f"{len(plan.records.moves):,} Moves, {int(links) * int(demands):,} pairs: verify {first:.2f} s, "
        f"then measures {again:.2f} s, peak {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
    )


def play(*paths: str) -> None:
    for path in paths:
        plan = read_plan(path)
        policy = policy_for("planned", DesignTraffic(plan, goodness_of(plan.network, "traffic")))
        dead = np.random.default_rng(0).random((STATES, len(plan.network.links))).argsort(axis=1) < 3
        policy.answer(dead[:1], np.inf)  # Compiles.
        taken = sum(seconds(policy.answer, batch, np.inf) for batch in np.array_split(dead, 10))
        print(f"{path}: {len(plan.records.moves):,} Moves, {STATES / taken:,.0f} triple failures per second")


if __name__ == "__main__":
    {"verify": verify, "play": play}[sys.argv[1]](*sys.argv[2:])
