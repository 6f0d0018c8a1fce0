"""An event simulation of a whole plan, with failures, repairs, switch-overs and a contest for spare capacity.

It shares no code with the Markov measures. It takes undirected plans with backups from end to end, whose links all
have their own MTBF and MTTR.
"""

import heapq
import random
from collections import Counter, defaultdict
from functools import cache

import numpy as np

BATCHES = 40


def simulate_unavailability(plan, switch_hours, hours, seed):
    """``[batch, demand]``: the share of each demand's volume and time that was not carried."""
    rng, links = random.Random(seed), plan.network.links
    state_of = _states(plan)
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


def _states(plan):
    """For a set of dead links: the share of each demand that is lost, and the share that each link carries.

    Hit demands take the stored backups of their dead links that survive, as far as they fit, in the plan's order.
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
        for move in (move for link in sorted(dead) for move in backups[f"link:{link}"]):
            if dead.isdisjoint(route := move.detours[0].links):
                room = min(free[link] for link in route)
                carry(move.demand, route, max(0.0, min(lacking[index[move.demand]], move.amount, room)))
        return np.maximum(lacking, 0) / volume, carried

    return state_of
