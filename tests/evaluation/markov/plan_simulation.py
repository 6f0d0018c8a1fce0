"""An event simulation of a whole plan, with failures, repairs, switch-overs and a contest for spare capacity.

It shares no code with the evaluator or the Markov measures. It takes undirected plans with backups from end to
end, whose links all have their own MTBF and MTTR.
"""

import heapq
import random
from collections import Counter, defaultdict
from functools import cache

import networkx as nx
import numpy as np
from scipy.optimize import linprog

BATCHES = 40


def simulate_unavailability(plan, switch_hours, hours, seed, *, restores=False):
    """``[batch, demand]``: the share of each demand's volume and time that was not carried."""
    rng, links = random.Random(seed), plan.network.links
    state_of = _states(plan, restores)
    events = [(rng.expovariate(1 / link.mtbf_hours), link.id, link) for link in links]
    heapq.heapify(events)
    down = np.zeros((BATCHES, len(plan.network.demands)))
    now, dead = 0.0, frozenset()
    while now < hours:
        then, (now, _, link) = now, events[0]
        lost, on_link = state_of(dead)
        batch = down[int(then / hours * BATCHES)]
        batch += (now - then) * lost
        dead ^= {link.id}
        mean = link.mttr_hours if link.id in dead else link.mtbf_hours
        heapq.heapreplace(events, (now + rng.expovariate(1 / mean), link.id, link))
        if link.id in dead:
            switched = np.maximum(on_link[link.id] - (state_of(dead)[0] - lost), 0)
            batch += rng.expovariate(1 / switch_hours) * switched
    return down / (hours / BATCHES)


def _states(plan, restores):
    """For a set of dead links: the share of each demand that is lost, and the share that each link carries.

    Hit demands take the stored backups of their dead links that survive, as far as they fit, in the demands' order.
    If the network ``restores``, they take instead the most that fits on any paths.
    """
    index, volume = plan.network.demand_index, np.array([demand.volume for demand in plan.network.demands])
    backups = defaultdict(list)
    for move in plan.records.moves:
        for failure in move.failures:
            backups[failure].append(move)

    @cache
    def state_of(dead):
        free = Counter({link.id: plan.capacity(link) for link in plan.network.links})
        lacking, carried = volume.astype(float), defaultdict(lambda: np.zeros(len(volume)))

        def carry(demand, route, amount):
            lacking[index[demand]] -= amount
            for link in route:
                free[link] -= amount
                carried[link][index[demand]] += amount / volume[index[demand]]

        for work in plan.records.works:
            if dead.isdisjoint(work.links):
                carry(work.demand, work.links, work.amount)
        if restores:
            for flow in _most_that_fits(plan.network, dead, lacking, free):
                carry(*flow)
        stored = [] if restores else [move for link in dead for move in backups[f"link:{link}"]]
        for move in sorted(stored, key=lambda move: (index[move.demand], plan.records.moves.index(move))):
            if dead.isdisjoint(route := move.detours[0].links):
                room = min(free[link] for link in route)
                carry(move.demand, route, max(0.0, min(lacking[index[move.demand]], move.amount, room)))
        return np.maximum(lacking, 0) / volume, carried

    return state_of


def _most_that_fits(network, dead, lacking, free):
    """Demand, route and amount of a largest flow, from an LP with a column for every path."""
    graph = nx.MultiGraph((link.source, link.target, link.id) for link in network.links)
    graph.remove_edges_from((link.source, link.target, link.id) for link in network.links if link.id in dead)
    columns = [
        (demand.id, [link for _, _, link in path])
        for demand, lacks in zip(network.demands, lacking, strict=True)
        if lacks > 1e-9
        for path in nx.all_simple_edge_paths(graph, demand.source, demand.target)
    ]
    if not columns:
        return []
    rows = [[name == demand.id for name, _ in columns] for demand in network.demands]
    rows += [[link in route for _, route in columns] for link in free]
    amounts = linprog(-np.ones(len(columns)), rows, np.maximum([*lacking, *free.values()], 0)).x
    return [(*column, amount) for column, amount in zip(columns, amounts, strict=True)]
