"""Random small problems that mix every feature of the model."""

import random
from dataclasses import replace

import networkx as nx

from survplan.model.network import Matrix, Module, RiskGroup, Route, Standby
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
        paths = simple_paths(network, demand.source, demand.target)[:2]
        flow = demand.volume / len(paths)
        return replace(demand, routes=tuple(Route(links=path, flow=flow) for path in paths))
    return demand


def simple_paths(network, source, target):
    graph = nx.MultiDiGraph() if network.link_model == "directed" else nx.MultiGraph()
    graph.add_edges_from((link.source, link.target, link.id) for link in network.links)
    return [tuple(e for *_, e in path) for path in nx.all_simple_edge_paths(graph, source, target)]


SCHEMES = [
    *("none", "diversity", "path", "shared-path", "span", "reroute", "1+1", "aps", "ring", "p-cycle"),
    *("path,aps", "path,ring", "shared-path,p-cycle", "span,aps", "1+1,ring", "reroute,aps", "aps,ring"),
    *("path,gold=1+1", "span,gold=none", "shared-path,gold=aps", "reroute,gold=p-cycle", "diversity,gold=path"),
    "path,aps,ring",
]
SCOPED = [{"P.s_min": 0.3}, {"P.d_min": 0.6}, {"P.a_avg": 0.85}, {"P.b_avg": 0.4}, {"gold.s_min": 0.8}]
SCOPED += [{"gold.P.d_min": 0.5}, {"gold.a_avg": 0.9}, {"d0.B": 0.5}, {"d1.A": 0.9}]


def mixed_case(seed, scheme=None, nodes=None, chords=None, demands=None):
    """As ``random_case``, with any scheme, target and restriction. Some cases are out of reach, and none is refused."""
    rng = random.Random(f"mixed {seed}")
    scheme = scheme or SCHEMES[seed % len(SCHEMES)]
    network, options = random_case(seed, nodes or rng.randint(4, 5), chords, demands or rng.randint(2, 4))
    options |= {"scheme": scheme}
    if network.link_model == "directed" and ("ring" in scheme or "p-cycle" in scheme):
        network = replace(network, link_model="bidirected")
    classed = (replace(d, service_class="gold", protected=True) if k == 0 else d for k, d in enumerate(network.demands))
    network = replace(network, demands=tuple(classed))
    if rng.random() < 0.4:
        scoped = rng.choice(SCOPED)
        if not ("gold=none" in scheme and next(iter(scoped))[:2] in ("go", "d0")) and network.demands[1].protected:
            options = {name: value for name, value in options.items() if name[-3:] not in ("min", "avg")}
            options |= {"target": scoped, **rng.choice([{}, {"s_min": 0.4}, {"d_min": 0.7}])}
    if "aps" in scheme:
        options["aps"] = rng.choice(["1:1", "1:1", "1:2", "2:3"])
    for restrict in RESTRICTIONS:
        if rng.random() < 0.14:
            network, more = restrict(rng, network, options)
            options |= more
    return network, options


def _some(rng, items, change):
    return tuple(replace(item, **change(item)) if rng.random() < 0.5 else item for item in items)


def _whole_routing(rng, network, _options):
    demands = (replace(d, routes=(), routing_unit=d.volume / rng.randint(1, 3)) for d in network.demands)
    return replace(network, demands=tuple(demands)), {"routing": rng.choice(["integer", "single"])}


def _path_limits(rng, network, _options):
    def limit(demand):
        paths = simple_paths(network, demand.source, demand.target)
        choices = [{"max_km": rng.randint(250, 600)}, {"admissible": tuple(rng.sample(paths, min(len(paths), 2)))}]
        return {} if demand.routes or demand.max_hops else rng.choice(choices)

    return replace(network, demands=_some(rng, network.demands, limit)), {}


def _floors(rng, network, options):
    def floor(demand):
        measured = demand.protected and not ("none" in options["scheme"] and demand.service_class)
        return rng.choice([{"a_min": 0.9}, {"b_min": 0.5}]) if measured else {}

    return replace(network, demands=_some(rng, network.demands, floor)), {}


def _utilization(rng, network, _options):
    normal, failed = rng.choice([(0.7, 1), (0.6, 0.9), (0.8, 0.8), (1, 0.7)])
    return network, {"max_utilization": normal, "max_utilization_failed": failed}


def _link_limits(rng, network, _options):
    limits = [{"max_modules": 1}, {"max_modules": 2}, {"max_capacity": 65}, {"max_capacity": 100}]
    return replace(network, links=_some(rng, network.links, lambda _: rng.choice(limits))), {}


def _fractions(_rng, network, _options):
    return network, {"fractional_modules": True}


def _switches(rng, network, _options):
    kinds = [{"switching_capacity": 220}, {"switching_capacity": 30, "modules": (Module(capacity=50, cost=90),)}]
    return replace(network, nodes=_some(rng, network.nodes, lambda _: rng.choice(kinds))), {}


def _standby(rng, network, _options):
    link = rng.choice(network.links)
    detours = [path for path in simple_paths(network, link.source, link.target) if link.id not in path]
    if not detours:
        return network, {}
    path = rng.choice(detours)
    if network.link_model == "directed" or rng.random() < 0.4:
        existing = Standby(id="old", links=path, amount=8, protects=link.id)
    else:
        existing = Standby(id="old", links=(*path, link.id), amount=8, straddles=rng.random() < 0.5)
    return replace(network, standby=(existing,)), {}


def _matrix(rng, network, _options):
    volumes = tuple((demand.id, demand.volume * times) for demand, times in zip(network.demands, (2, 0), strict=False))
    return replace(network, matrices=(Matrix(id="peak", volumes=volumes[: rng.randint(1, 2)]),)), {}


RESTRICTIONS = [_whole_routing, _path_limits, _floors, _utilization, _link_limits, _fractions, _switches, _standby]
RESTRICTIONS += [_matrix]


def limited_case(seed, scheme):
    """As ``mixed_case``, with limits of every kind on most demands, near the lengths of their shorter paths."""
    rng = random.Random(f"limited {seed} {scheme}")
    network = random_network(seed, nodes=5, chords=4, demands=4, link_model=rng.choice(["undirected", "bidirected"]))
    links = tuple(replace(link, delay_ms=rng.randint(1, 9)) for link in network.links)
    adds = {"max_hops": {e.id: 1 for e in links}, "max_km": {e.id: e.length_km for e in links}}
    adds["max_delay_ms"] = {e.id: e.delay_ms for e in links}

    def limited(demand):
        paths, limits = simple_paths(network, demand.source, demand.target), {}
        if rng.random() < 0.15:
            return replace(demand, admissible=tuple(rng.sample(paths, (2 * len(paths) + 2) // 3)))
        for name in rng.sample(sorted(adds), rng.choice([0, 1, 1, 1, 2])):
            totals = sorted(sum(map(adds[name].get, path)) for path in paths)
            normal, failed = totals[len(totals) // 3], totals[2 * len(totals) // 3]
            limits |= rng.choice([{name: failed}, {f"{name}_failed": failed}, {name: normal, f"{name}_failed": failed}])
        return replace(demand, **limits)

    gold, *others = map(limited, network.demands)
    duct = RiskGroup(id="duct", links=tuple(rng.sample(sorted(adds["max_km"]), 2)))
    network = replace(network, links=links, demands=(replace(gold, service_class="gold"), *others), risk_groups=(duct,))
    if rng.random() < 0.25:
        network = _standby(rng, network, {})[0]
    failures = rng.choice(["links", "links", "links,groups", "links,nodes"])
    target = rng.choice([{"s_min": 1}, {"s_min": 0.6}, {"a_avg": 0.93}])
    return network, {"scheme": scheme, "failures": failures, "best_effort": True, **target}
