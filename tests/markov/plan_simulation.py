"""An event simulation of a whole plan, with failures, repairs, switch-overs and a contest for spare capacity.

It shares no code with the Markov measures. It takes undirected plans with one working path per demand, and links
that all have their own MTBF and MTTR.
"""

import heapq
import random
from collections import Counter
from functools import cache

import numpy as np

BATCHES = 40


def simulate_unavailability(plan, switch_hours, hours, seed):
    """``[batch, demand]``: the share of each demand's volume and time that was not carried."""
    rng, links = random.Random(seed), plan.network.links
    state_of = cache(lambda dead: _routing(plan, dead))
    events = [(rng.expovariate(1 / link.mtbf_hours), link.id, link) for link in links]
    heapq.heapify(events)
    down = np.zeros((BATCHES, len(plan.records.works)))
    now, dead = 0.0, frozenset()
    while now < hours:
        then, (now, _, link) = now, events[0]
        routes, lost = state_of(dead)
        batch = down[int(then / hours * BATCHES)]
        batch += (now - then) * lost
        dead ^= {link.id}
        mean = link.mttr_hours if link.id in dead else link.mtbf_hours
        heapq.heapreplace(events, (now + rng.expovariate(1 / mean), link.id, link))
        if link.id in dead:
            for k, route in enumerate(routes):
                if link.id in route:
                    batch[k] += rng.expovariate(1 / switch_hours) * (1 - state_of(dead)[1][k])
    return down / (hours / BATCHES)


def _routing(plan, dead):
    """A hit demand takes the stored backups of its dead links that survive, as far as they fit, in file order."""
    works, free = plan.records.works, Counter({link.id: link.installed for link in plan.network.links})
    for work in works:
        if dead.isdisjoint(work.links):
            free.subtract(dict.fromkeys(work.links, work.amount))
    routes, lost = [], []
    for work in works:
        lacking, used = (0.0, set(work.links)) if dead.isdisjoint(work.links) else (work.amount, set())
        causes = {f"link:{link}" for link in dead.intersection(work.links)}
        for move in plan.records.moves:
            route = move.detours[0].links
            if move.demand == work.demand and causes.intersection(move.failures) and dead.isdisjoint(route):
                taken = max(0.0, min(lacking, move.amount, *(free[link] for link in route)))
                free.subtract(dict.fromkeys(route, taken))
                lacking -= taken
                used.update(route if taken else ())
        routes.append(used)
        lost.append(lacking / work.amount)
    return routes, np.array(lost)
