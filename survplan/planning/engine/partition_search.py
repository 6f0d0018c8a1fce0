"""Local search for partitions of the nodes whose crossing links are short of capacity."""

from typing import NamedTuple

import numpy as np

from survplan.routing.graph import Bools, Floats, Ints
from survplan.runtime.kernels import hot_kernel, inlined, kernel, wide

MOST_PARTS = 4


class View(NamedTuple):
    """What a partition is scored against: ``traffic[u, v]`` must cross whenever u's part comes before v's.

    Undirected traffic is listed both ways. With ``fails[e]``, the traffic less ``allowance[e]`` must also cross
    when link e is dead. ``first``, ``size`` and ``counts`` are the catalogue's columns, and the links at node v are
    ``incident[incident_first[v]:incident_first[v + 1]]``.
    """

    traffic: Floats
    fails: Bools
    allowance: Floats
    installed: Floats
    first: Ints
    size: Floats
    counts: Floats
    capacity: Floats
    ends: Ints
    incident_first: Ints
    incident: Ints
    directed: bool


@inlined
def _crosses(view: View, part: Ints, e: int) -> bool:
    tail, head = part[view.ends[e, 0]], part[view.ends[e, 1]]
    return view.capacity[e] > 1e-9 and (tail < head or (tail > head and not view.directed))


@inlined
def _score(view: View, crossing: Ints, n: int, traffic: float, unit: float) -> float:
    """About how far the partition's best row, rounded to modules of size ``unit``, is violated."""
    need, failing = traffic, 0
    for i in range(n):
        need -= view.installed[crossing[i]] + view.allowance[crossing[i]] / n
        failing += view.fails[crossing[i]]
    whole = np.ceil(need / unit - 1e-9)
    fraction = min(need / unit - whole + 1, 1.0)
    total, largest, installed = 0.0, 0.0, 0.0
    for i in range(n):
        e, supply = crossing[i], 0.0
        for j in range(view.first[e], view.first[e + 1]):
            floor = np.floor(view.size[j] / unit)
            supply += view.counts[j] * min(floor + min((view.size[j] / unit - floor) / fraction, 1.0), max(whole, 1.0))
        total += supply
        if view.fails[e]:
            largest = max(largest, supply + view.installed[e] / unit)
            installed += view.installed[e] / unit
    short = whole - total + largest
    if failing > 1:
        short = max(short, np.ceil((failing * whole + installed) / (failing - 1) - 1e-9) - total)
    return short / np.sqrt(n + 1.0)


@inlined
def _random(state: Ints, below: int) -> int:
    state[0] = wide(state[0]) * 48271 % 2147483647
    return (state[0] >> 7) % below


@hot_kernel
def _grow(view: View, part: Ints, parts: int, members: Ints, state: Ints) -> None:
    """Carve random connected regions that touch each other out of one part, and put the parts in random order."""
    n, grown = len(part), 0
    for v in range(n):
        part[v] = 0
    for region in range(1, parts):
        largest = max(n * 3 // (2 * parts), 1)
        start, wanted = grown, 1 + _random(state, 1 + _random(state, largest) if _random(state, 2) else largest)
        for _ in range(20 * wanted):
            v = _random(state, n)
            if grown:
                u = members[start + _random(state, grown - start) if grown > start else _random(state, grown)]
                degree = view.incident_first[u + 1] - view.incident_first[u]
                if degree:
                    e = view.incident[view.incident_first[u] + _random(state, degree)]
                    v = view.ends[e, 0] + view.ends[e, 1] - u
            if part[v] == 0 and grown - start < wanted:
                part[v], members[grown] = region, v
                grown += 1
    turn = _random(state, parts)
    for v in range(n):
        part[v] = (part[v] + turn) % parts


@hot_kernel
def _move(view: View, part: Ints, v: int, to: int, sends: Floats, takes: Floats) -> None:
    """``sends[p, u]`` and ``takes[p, u]`` are node u's traffic to and from part p."""
    for u in range(len(part)):
        sends[part[v], u] -= view.traffic[u, v]
        takes[part[v], u] -= view.traffic[v, u]
        sends[to, u] += view.traffic[u, v]
        takes[to, u] += view.traffic[v, u]
    part[v] = to


@hot_kernel
def _climb(
    view: View, part: Ints, parts: int, unit: float, sends: Floats, takes: Floats, crossing: Ints, trial: Ints
) -> float:
    """Move one end of a link to the other end's part, steepest first, until no move scores better."""
    nodes, traffic = len(part), 0.0
    for u in range(nodes):
        for p in range(parts):
            sends[p, u] = takes[p, u] = 0.0
    for u in range(nodes):
        for v in range(nodes):
            sends[part[v], u] += view.traffic[u, v]
            takes[part[u], v] += view.traffic[u, v]
    for u in range(nodes):
        for p in range(part[u] + 1, parts):
            traffic += sends[p, u]
    score = -1e9
    for _ in range(2 * nodes):  # Among huge numbers, rounding can make moves cycle.
        n = 0
        for e in range(len(view.capacity)):
            crossing[n] = e
            n += _crosses(view, part, e)
        score = _score(view, crossing, n, traffic, unit) if traffic > 1e-9 else -1e9
        best, best_node, best_part, best_traffic = score + 1e-9, -1, 0, 0.0
        for end in range(2 * len(view.capacity)):
            v, to = view.ends[end // 2, end % 2], part[view.ends[end // 2, 1 - end % 2]]
            was, moved, m = part[v], traffic, 0
            if to == was:
                continue
            for p in range(parts):
                moved += sends[p, v] * (int(p > to) - int(p > was)) + takes[p, v] * (int(p < to) - int(p < was))
            part[v] = to
            for i in range(n):
                trial[m] = crossing[i]
                m += view.ends[crossing[i], 0] != v and view.ends[crossing[i], 1] != v
            for i in range(view.incident_first[v], view.incident_first[v + 1]):
                trial[m] = view.incident[i]
                m += _crosses(view, part, wide(view.incident[i]))
            part[v] = was
            if moved > 1e-9:
                value = _score(view, trial, m, moved, unit)
                if value > best:
                    best, best_node, best_part, best_traffic = value, v, to, moved
        if best_node < 0:
            break
        _move(view, part, best_node, wide(best_part), sends, takes)
        traffic, score = best_traffic, best
    return score


@kernel
def search_partitions(view: View, parts: Ints, units: Floats, state: Ints, found: Ints, scores: Floats) -> None:
    """Climb once from a random start for each entry of ``parts`` and ``units``. ``state`` holds a seed above 0."""
    nodes, links = found.shape[1], len(view.capacity)
    sends, takes = np.empty((MOST_PARTS, nodes)), np.empty((MOST_PARTS, nodes))
    crossing, trial, members = np.empty(links + 1, np.int32), np.empty(links + 1, np.int32), np.empty(nodes, np.int32)
    for i in range(len(scores)):
        _grow(view, found[i], wide(parts[i]), members, state)
        scores[i] = _climb(view, found[i], wide(parts[i]), units[i], sends, takes, crossing, trial)
