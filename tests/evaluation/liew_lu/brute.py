"""The function by its definition: every state listed, every path listed. It shares no code with the evaluator."""

import math
import random
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from survplan.api.evaluating import evaluate
from survplan.model.network import RiskGroup, Route
from tests.support import random_network
from tests.verifier.hand_plans import paths, steps

MODELS = ("undirected", "bidirected", "directed")


def function_of(source, **options):
    return evaluate(source, **{"markov": False, **options}).survivability


def routed_network(seed, nodes=4, chords=2, demands=5, headroom=(0.7, 2.5)):
    """Given routes, some of them split, on capacity that may be too small. Links fail with 5 to 60 %."""
    rng = random.Random(seed)
    network = random_network(seed, nodes, chords, demands, link_model=MODELS[seed % 3])
    routed, load = [], defaultdict(float)
    for demand in network.demands:
        chosen = paths(network, demand)[: rng.randint(1, 2)]
        routes = tuple(Route(links=path, flow=demand.volume / len(chosen)) for path in chosen)
        extras = {"revenue": rng.randint(1, 99), "service_class": rng.choice(["gold", None])}
        routed.append(replace(demand, routes=routes, **extras))
        for route in routes:
            for step in steps(network, demand, route.links):
                load[step] += route.flow
    links = [
        replace(
            link,
            installed=max(load[link.id, False], load[link.id, True], 5) * rng.uniform(*headroom),
            failure_probability=rng.uniform(0.05, 0.6),
            igp_metric=rng.randint(1, 2),
        )
        for link in network.links
    ]
    group = RiskGroup(id="duct", links=("L0", "L2"), failure_probability=0)
    return replace(network, links=tuple(links), demands=tuple(routed), risk_groups=(group,))


def limited_network(seed, **sizes):
    """Limits that the given routes keep: on hops, km or both, some of them looser in a failure, and lists of paths."""
    rng, network, demands = random.Random(seed), routed_network(seed, **sizes), []
    for i, demand in enumerate(network.demands):
        given = [route.links for route in demand.routes]
        hops, km = max(map(len, given)), max(_km(network, path) for path in given)
        kinds = [
            {"max_hops": hops + rng.randint(0, 1)},
            {"max_km": km + rng.randint(0, 200), "max_hops": hops + 1},
            {"max_km": km, "max_km_failed": km + rng.randint(100, 400)},
            {"admissible": (*given, *rng.sample(paths(network, demand), 1))},
            {},
        ]
        demands.append(replace(demand, **kinds[(seed + i) % len(kinds)]))
    return replace(network, demands=tuple(demands))


def _km(network, path):
    return sum(network.links[network.link_index[link]].length_km for link in path)


def may_take(network, demand, path, dead):
    most_km = (dead and demand.max_km_failed) or demand.max_km or math.inf
    listed = not demand.admissible or path in demand.admissible
    return listed and len(path) <= (demand.max_hops or math.inf) and _km(network, path) <= most_km


def links_of(network, links=(), nodes=()):
    return frozenset(links) | {link.id for link in network.links if {link.source, link.target} & set(nodes)}


def event(dead, probability):
    return [(frozenset(dead), probability), (frozenset(), 1 - probability)]


def link_events(network):
    return [event([link.id], link.failure_probability) for link in network.links]


def one_cut(network):
    total = sum(link.length_km for link in network.links)
    return [(frozenset([link.id]), link.length_km / total) for link in network.links]


def combine(factors):
    """The probability of each set of dead links, under independent lists of exclusive outcomes."""
    states = {frozenset(): 1.0}
    for factor in factors:
        before, states = states, defaultdict(float)
        for (dead, p), (more, q) in product(before.items(), factor):
            if p * q > 0:
                states[dead | more] += p * q
    return states


def _capacity(network, step):
    return network.links[network.link_index[step[0]]].installed


def _shrunk(network, flows, first=lambda demand: False):
    """(demand, path, flow), each cut to the worst room / load on its path. Some go ``first``."""
    load = defaultdict(float)
    for demand, path, flow in flows:
        for step in steps(network, demand, path):
            load[step, first(demand)] += flow

    def passes(step, ahead):
        return max(0, _capacity(network, step) - (0 if ahead else load[step, True])) / load[step, ahead]

    return [
        (demand, path, flow * min(1, *(passes(s, first(demand)) for s in steps(network, demand, path))))
        for demand, path, flow in flows
    ]


def _working(network):
    return _shrunk(network, [(demand, r.links, r.flow) for demand in network.demands for r in demand.routes])


def _ecmp(network, demand, dead):
    metric = {link.id: link.igp_metric for link in network.links}
    found = paths(network, demand, dead)
    least = min((sum(map(metric.get, path)) for path in found), default=0)
    best = [path for path in found if sum(map(metric.get, path)) == least]
    for path in best:
        choices = (len({other[i] for other in best if other[:i] == path[:i]}) for i in range(len(path)))
        yield demand, path, demand.volume / math.prod(choices)


def _most_flow(network, dead, staying, kept, price, routing):
    columns = [
        (k, path) for k in network.demands for path in paths(network, k, dead) if may_take(network, k, path, dead)
    ]
    if not columns:
        return []
    room = {(link.id, side): link.installed for link in network.links for side in (False, True)}
    for demand, path, flow in staying:
        for step in steps(network, demand, path):
            room[step] -= flow
    need = [demand.volume - sum(flow for own, _, flow in kept if own is demand) for demand in network.demands]
    rows = [[step in set(steps(network, *column)) for column in columns] for step in room]
    rows += [[own is demand for own, _ in columns] for demand in network.demands]
    limits = np.clip([*room.values(), *need], 0, None)
    costs, rows, n = [-price(demand) for demand, _ in columns], np.array(rows, float), len(columns)
    if routing == "single":  # A 0 or 1 for each path says whether it is the demand's one.
        opened = np.hstack([np.eye(n), -np.diag([demand.volume for demand, _ in columns])])
        one_each = np.hstack([np.zeros((len(need), n)), rows[len(room) :]])
        rows = np.vstack([np.hstack([rows, 0 * rows]), opened, one_each])
        costs, limits = costs + [0] * n, [*limits, *[0] * n, *[1] * len(need)]
    whole = [routing == "integer"] * n + [True] * (len(costs) - n)
    found = linprog(costs, A_ub=rows, b_ub=limits, integrality=whole, options={"mip_rel_gap": 0})
    return [(*column, flow) for column, flow in zip(columns, found.x[:n], strict=True)]


def carried(network, policy, dead, price=lambda demand: 1, stub_release=True, routing="split"):
    """(demand, path, flow) that arrives."""
    if policy == "connectivity":
        return [(demand, (), demand.volume) for demand in network.demands if paths(network, demand, dead)]
    if policy == "igp":
        offered = [flow for demand in network.demands for flow in _ecmp(network, demand, dead)]
        sent = _shrunk(network, offered, lambda demand: demand.service_class == "gold")
        return [(demand, path, flow) for demand, path, flow in sent if may_take(network, demand, path, dead)]
    if policy == "reroute":
        return _most_flow(network, dead, [], [], price, routing)
    kept = [flow for flow in _working(network) if dead.isdisjoint(flow[1])]
    if policy == "restore":
        return kept + _most_flow(network, dead, kept if stub_release else _working(network), kept, price, routing)
    return kept


def value(network, policy, dead, goodness="traffic", **more):
    def price(demand):
        return demand.revenue / demand.volume if goodness == "revenue" else 1

    total = sum(price(demand) * demand.volume for demand in network.demands)
    return sum(price(demand) * flow for demand, _, flow in carried(network, policy, dead, price, **more)) / total


def truth(network, policy, states, **more):
    """(s, probability) per state."""
    return [(value(network, policy, dead, **more), p) for dead, p in states.items()]


def cdf(points, s):
    return sum(p for own, p in points if own <= s + 1e-8)


def mean(points):
    return sum(s * p for s, p in points)


def assert_exact(found, points):
    assert found.exact and found.unvisited == 0
    for s, _ in [*points, *found.function]:
        assert cdf(found.function, s) == pytest.approx(cdf(points, s), abs=1e-11)
    assert found.mean == pytest.approx(mean(points), abs=1e-9)
    assert found.worst == pytest.approx(min(s for s, _ in points), abs=1e-9) and found.worst_proven
