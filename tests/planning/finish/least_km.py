"""The least traffic-km that a capacity allows under scheme ``path`` with S_min = 1, by an LP that shares no code with
the planner. Working flow is on paths. Restoration is on arcs, summed by source, so it has every path there is.
"""

from collections import defaultdict
from itertools import islice

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from survplan.model.network import link_lengths


def lengths(network):
    return dict(zip(network.link_index, link_lengths(network)[0], strict=True))


def working_km(plan):
    km = lengths(plan.network)
    return sum(work.amount * sum(map(km.get, work.links)) for work in plan.records.works)


def shortest_km(network):
    """If every demand took its shortest path."""
    distance = dict(nx.all_pairs_dijkstra_path_length(_graph(network, network.links), weight="km"))
    return sum(k.volume * distance[k.source][k.target] for k in network.demands) / 2


def least_km(plan, close=1e-6):
    """A traffic-km that no routing in the plan's capacity goes below, and that one comes ``close`` to.

    For undirected links, with no limits on paths, and no failures of nodes. Working paths join while any is cheaper
    than its demand's dual; as none costs less than its length, all that could be are listed.
    """
    network, km = plan.network, lengths(plan.network)
    graph = _graph(network, [link for link in network.links if plan.capacity(link) > 0])
    paths = {(network.demand_index[work.demand], work.links) for work in plan.records.works}
    for k, demand in enumerate(network.demands):
        nearest = islice(nx.shortest_simple_paths(graph, demand.source, demand.target, "km"), 6)
        paths |= {(k, tuple(link for _, link in nodes[1::2])) for nodes in nearest}
    dead = [set(failure.dead_links(network)) for failure in plan.failures]
    while True:
        value, dual = _solved(plan, sorted(paths), dead)
        bound = value
        for k, demand in enumerate(network.demands):
            priced = [
                (sum(map(km.get, path)) - sum(dual.get(row, 0) * n for row, n in _column(network, k, path, dead)), path)
                for path in _paths_within(graph, demand, dual["demand", k])
            ]
            bound += demand.volume * min([0, *(price for price, _ in priced)])
            paths |= {(k, path) for price, path in sorted(priced)[:5] if price < 0}
        if bound >= value * (1 - close):
            return bound


def _graph(network, links):
    """Each link is a node between its two ends, so that parallel links stay apart. So lengths are doubled."""
    km = lengths(network)
    return nx.Graph((end, ("link", e.id), {"km": km[e.id]}) for e in links for end in (e.source, e.target))


def _paths_within(graph, demand, most):
    left = nx.single_source_dijkstra_path_length(graph, demand.target, weight="km")
    waiting = [((demand.source,), 0.0)]
    while waiting:
        nodes, spent = waiting.pop()
        if nodes[-1] == demand.target:
            yield tuple(link for _, link in nodes[1::2])
            continue
        for node, edge in graph[nodes[-1]].items():
            if node not in nodes and spent + edge["km"] + left[node] <= 2 * most:
                waiting.append(((*nodes, node), spent + edge["km"]))


def _column(network, k, path, dead):
    """A path that is hit asks for flow to its target, and gives up its links."""
    demand = network.demands[k]
    yield ("demand", k), 1
    for f, links in enumerate([set(), *dead]):
        if links.isdisjoint(path):
            yield from ((("link", f, link), 1) for link in path)
        else:
            yield ("node", f, demand.source, demand.target), -1


def _solved(plan, paths, dead):
    network, km = plan.network, lengths(plan.network)
    columns = [list(_column(network, k, path, dead)) for k, path in paths]
    for f, links in enumerate(dead, 1):
        for source in sorted({demand.source for demand in network.demands}):
            for link in (link for link in network.links if link.id not in links):
                for u, v in ((link.source, link.target), (link.target, link.source)):
                    ends = [(("node", f, source, node), sign) for node, sign in ((v, 1), (u, -1)) if node != source]
                    columns.append([(("link", f, link.id), 1), *ends])
    rows = defaultdict(lambda: len(rows))
    values, *places = zip(*((n, rows[row], j) for j, column in enumerate(columns) for row, n in column), strict=True)
    matrix, capacity = sparse.csr_array((values, places), dtype=float), {e.id: plan.capacity(e) for e in network.links}
    limit = [capacity[row[2]] for row in rows if row[0] == "link"]
    total = [network.demands[row[1]].volume if row[0] == "demand" else 0 for row in rows if row[0] != "link"]
    is_link = np.array([row[0] == "link" for row in rows])
    cost = [sum(map(km.get, path)) for _, path in paths] + [0] * (len(columns) - len(paths))
    found = linprog(cost, matrix[is_link], limit, matrix[~is_link], total, method="highs-ipm")
    duals = np.empty(len(rows))
    duals[is_link], duals[~is_link] = found.ineqlin.marginals, found.eqlin.marginals
    return found.fun, dict(zip(rows, duals.tolist(), strict=True))
