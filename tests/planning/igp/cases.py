"""Tiny random problems under shortest-path routing: ties, one-way metrics, classes, limits, matrices and all."""

import math
import random

from survplan.model.errors import UnreachableError
from survplan.model.network import Demand, Link, Matrix, Module, Network, Node
from survplan.model.problem import Problem, SearchOptions, targets_of
from survplan.planning.planner import make_plan


def tiny_network(rng):
    names, model = [f"n{i}" for i in range(4)], rng.choice(["undirected", "bidirected", "bidirected", "directed"])
    ends = [(names[i - 1], names[i]) for i in range(4)]
    ends += [rng.sample(names, 2) for _ in range(3 if model == "directed" else rng.randint(1, 2))]
    links = (
        Link(
            id=f"L{e}",
            source=source,
            target=target,
            length_km=10 * rng.randint(1, 5),
            igp_metric=rng.randint(1, 3),
            igp_metric_reverse=None if model == "directed" else rng.choice([None, rng.randint(1, 3)]),
            installed=rng.choice([0, 0, 5, 10]),
            modules=(Module(capacity=10, cost=rng.randint(5, 20)),),
        )
        for e, (source, target) in enumerate(ends)
    )
    limited, overloaded = rng.random() < 0.3, rng.random() < 0.15
    demands = (
        Demand(
            id=f"d{k}",
            source=source,
            target=target,
            volume=rng.randint(2, 9),
            service_class=rng.choice(["gold", "bronze"]) if k else "gold",
            protected=k == 0 or rng.random() < 0.9,
            max_km=rng.choice([None, 80, 100]) if limited else None,
        )
        for k, (source, target) in enumerate(rng.sample(names, 2) for _ in range(4))
    )
    return Network(
        nodes=tuple(Node(id=v, igp_overload=overloaded and v == "n1") for v in names),
        links=tuple(links),
        demands=tuple(demands),
        link_model=model,
        matrices=(Matrix(id="peak", volumes=(("d0", 12), ("d1", 0))),) * (rng.random() < 0.25),
    )


def tiny_problem(seed):
    rng = random.Random(seed)
    names = (rng.choice(["", "", "gold."]) + rng.choice(["s_min", "d_min", "b_avg", "a_avg"]) for _ in range(2))
    return igp_problem(
        tiny_network(rng),
        {name: rng.choice([1, 0.9, 0.7, 0.5]) for name in names},
        failures=rng.choice([("links",), ("links", "nodes")]),
        max_utilization=rng.choice([1, 0.8]),
        max_utilization_failed=rng.choice([1, 0.9]),
    )


def igp_problem(network, targets=None, **more):
    return Problem(network=network, scheme="igp", targets=targets_of(targets or {}), **{"metrics": "keep", **more})


def planned(problem, head_start=None, **options):
    return make_plan(problem, SearchOptions(**{"gap": 0, "work_limit": 100, **options}), head_start)


def cost_of(problem, **options):
    """Infinite if it is proven that there is no plan."""
    try:
        return planned(problem, **options).cost
    except UnreachableError:
        return math.inf
