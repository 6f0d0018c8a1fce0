"""The periods as one MIP over all simple paths, written apart from the planner: S_min = 1 under single link failures,
with restoration on any path and stub release. Its variables are what each period buys.
"""

from collections import defaultdict

import networkx as nx
import numpy as np
from scipy import optimize, sparse


class Mip:
    def __init__(self):
        self.columns, self.whole, self.rows = {}, [], []

    def column(self, *name, whole=False):
        if name not in self.columns:
            self.columns[name] = len(self.whole)
            self.whole.append(whole)
        return self.columns[name]

    def row(self, terms, low=-np.inf, high=np.inf):
        self.rows.append((terms, low, high))

    def least(self, objective):
        """None if there is no solution."""
        matrix, cost = sparse.dok_array((len(self.rows), len(self.whole))), np.zeros(len(self.whole))
        for i, (terms, _, _) in enumerate(self.rows):
            for j, coef in terms:
                matrix[i, j] += coef
        for j, coef in objective:
            cost[j] += coef
        rows = optimize.LinearConstraint(matrix.tocsr(), *zip(*(row[1:] for row in self.rows), strict=True))
        return optimize.milp(cost, constraints=rows, integrality=self.whole, options={"mip_rel_gap": 0}).fun


def least_present_value(network, volumes, discount=0.0, decline=0.0, budgets=(), spend_in=None):
    """``volumes`` has a dict for each period. With ``spend_in``, the least that this period spends."""
    mip, periods = Mip(), range(len(volumes))
    graph = nx.MultiGraph([(link.source, link.target, link.id, {}) for link in network.links])
    paths = {
        k.id: [{e for *_, e in p} for p in nx.all_simple_edge_paths(graph, k.source, k.target)] for k in network.demands
    }
    spend = [[] for _ in periods]

    def bought(place, until, size=lambda module: module.capacity):
        return [(mip.column(place, m, t, whole=True), size(m)) for m in place.modules for t in range(until + 1)]

    def negated(terms):
        return [(j, -coef) for j, coef in terms]

    for t in periods:
        price = (1 - decline) ** t
        for place in (*network.links, *network.nodes):
            spend[t] += [(mip.column(place, m, t, whole=True), price * m.cost) for m in place.modules]
        loads = _loads(mip, network, paths, volumes[t], t)
        for link in network.links:
            peak = mip.column("peak", link.id, t)
            spend[t].append((peak, price * link.routing_cost))
            mip.row([(peak, 1), *negated(bought(link, t))], high=link.installed)
            for load in loads[link.id].values():
                mip.row([*load, (peak, -1)], high=0)
            if link.max_modules is not None:
                mip.row(bought(link, t, lambda _: 1), high=link.max_modules)
            if link.setup_cost:
                opened = [(mip.column("setup", link.id, s, whole=True), 1) for s in range(t + 1)]
                spend[t].append((opened[-1][0], price * link.setup_cost))
                mip.row([*bought(link, t, lambda _: 1), *((j, -50) for j, _ in opened)], high=0)
                mip.row([*opened, *negated(bought(link, t, lambda _: 1))], high=0)
        for node in (node for node in network.nodes if node.limited):
            ending = [link for link in network.links if node.id in (link.source, link.target)]
            room = (node.switching_capacity or 0) - sum(link.installed for link in ending)
            mip.row([*(term for link in ending for term in bought(link, t)), *negated(bought(node, t))], high=room)
    for terms, budget in zip(spend, budgets, strict=False):
        mip.row(terms, high=budget)
    if spend_in is not None:
        return mip.least(spend[spend_in])
    return mip.least([(j, coef / (1 + discount) ** t) for t in periods for j, coef in spend[t]])


def _loads(mip, network, paths, volumes, t):
    """By link and state, the flows on it."""
    loads = defaultdict(lambda: defaultdict(list))
    for demand, own in paths.items():
        works = [(mip.column("work", demand, i, t), path) for i, path in enumerate(own)]
        mip.row([(j, 1) for j, _ in works], volumes[demand], volumes[demand])
        for dead in (None, *(link.id for link in network.links)):
            flows = [(j, path) for j, path in works if dead not in path]
            if dead:
                flows += [(mip.column("move", demand, i, dead, t), p) for i, p in enumerate(own) if dead not in p]
                mip.row([(j, 1) for j, _ in flows], low=volumes[demand])
            for j, path in flows:
                for link in path:
                    loads[link][dead].append((j, 1))
    return loads
