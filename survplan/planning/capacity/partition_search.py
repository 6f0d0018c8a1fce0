"""Local search for partitions of the nodes whose crossing links are short of capacity."""

from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Bools, Floats, Ints
from survplan.solver.kernels import hot_kernel, inlined, kernel, wide

MOST_PARTS = 4


class View(NamedTuple):
    """What a partition is scored against: ``traffic[u, v]`` must cross whenever u's part comes before v's.

    Undirected traffic is listed both ways, and ``back`` is its transpose. With ``fails[e]``, the traffic less
    ``allowance[e]`` must also cross when link e is dead. The links at node v are
    ``incident[incident_first[v]:incident_first[v + 1]]``. Needs are rounded up to the ``grain``, unless it is 0.
    """

    traffic: Floats
    back: Floats
    alive: Bools
    fails: Bools
    allowance: Floats
    installed: Floats
    ends: Ints
    incident_first: Ints
    incident: Ints
    directed: bool
    grain: float


class Holdings(NamedTuple):
    """The columns that a point uses: link e has ``first[e]`` up to ``first[e + 1]``.

    ``floor`` and ``rest`` are working space, for the whole and fractional parts of a size in the climb's unit.
    """

    first: Ints
    size: Floats
    counts: Floats
    present: Bools
    floor: Floats
    rest: Floats


@inlined
def _crosses(view: View, bought: Holdings, part: Ints, e: int) -> bool:
    tail, head = part[view.ends[e, 0]], part[view.ends[e, 1]]
    return (bought.present[e] & view.alive[e]) & ((tail < head) | ((tail > head) & (not view.directed)))


@inlined
def _score(view: View, bought: Holdings, crossing: Ints, n: int, traffic: float, unit: float) -> float:
    """About how far the partition's best row, rounded to modules of size ``unit``, is violated."""
    need, allowance, failing, per_unit = traffic, 0.0, 0, 1 / unit
    for i in range(n):
        e = np.uint64(crossing[i])
        need, allowance, failing = need - view.installed[e], allowance + view.allowance[e], failing + view.fails[e]
    need -= allowance / max(n, 1)
    need = (np.ceil(need / view.grain - 1e-9) * view.grain if view.grain else need) * per_unit
    whole = np.ceil(need - 1e-9)
    stretch, most = 1 / min(need - whole + 1, 1.0), max(whole, 1.0)
    total, largest, installed = 0.0, 0.0, 0.0
    for i in range(n):
        e, supply = np.uint64(crossing[i]), 0.0
        j, end = np.uint64(bought.first[e]), np.uint64(bought.first[e + np.uint64(1)])
        while j < end:  # A range would be unrolled for lengths that never come.
            supply += bought.counts[j] * min(bought.floor[j] + min(bought.rest[j] * stretch, 1.0), most)
            j += np.uint64(1)
        total += supply
        if view.fails[e]:
            largest = max(largest, supply + view.installed[e] * per_unit)
            installed += view.installed[e] * per_unit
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
    n, grown = len(part), wide(0)
    for v in range(n):
        part[v] = 0
    for region in range(1, parts):
        largest = max(n * 3 // (2 * parts), 1)
        start, wanted = grown, 1 + _random(state, 1 + _random(state, largest) if _random(state, wide(2)) else largest)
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
def _count(view: View, v: int, p: int, sign: float, sends: Floats, takes: Floats) -> None:
    """Count node v in part p, or out. ``sends[p, u]`` and ``takes[p, u]`` are node u's traffic to and from part p."""
    to_v, from_v, to_part, from_part = view.back[v], view.traffic[v], sends[p], takes[p]
    for u in range(len(to_v)):
        to_part[u] += sign * to_v[u]
        from_part[u] += sign * from_v[u]


@hot_kernel
def _climb(
    view: View, bought: Holdings, part: Ints, parts: int, unit: float, sends: Floats, takes: Floats, lists: Ints
) -> float:
    """Move one end of a link to the other end's part, steepest first, until no move scores better."""
    nodes, traffic, crossing, trial, tried = len(part), 0.0, lists[0], lists[1], lists[2]
    for j in range(len(bought.size)):
        bought.floor[j] = np.floor(bought.size[j] / unit)
        bought.rest[j] = bought.size[j] / unit - bought.floor[j]
    for p in range(parts):
        for u in range(nodes):
            sends[p, u] = takes[p, u] = 0.0
    for v in range(nodes):
        _count(view, v, wide(part[v]), 1.0, sends, takes)
    for u in range(nodes):
        for p in range(part[u] + 1, parts):
            traffic += sends[p, u]
    score = -1e9
    for _ in range(2 * nodes):  # Among huge numbers, rounding can make moves cycle.
        n = wide(0)
        for e in range(len(view.alive)):
            crossing[n] = e
            n += _crosses(view, bought, part, e)
        score = _score(view, bought, crossing, n, traffic, unit) if traffic > 1e-9 else -1e9
        best, best_node, best_part, best_traffic = score + 1e-9, -1, 0, 0.0
        for v in range(nodes):
            tried[v] = 1 << part[v]
        for end in range(2 * len(view.alive)):
            v, to = view.ends[end // 2, end % 2], part[view.ends[end // 2, 1 - end % 2]]
            was, moved, m = part[v], traffic, wide(0)
            if tried[v] & 1 << to:
                continue
            tried[v] |= 1 << to
            for p in range(parts):
                moved += sends[p, v] * (int(p > to) - int(p > was)) + takes[p, v] * (int(p < to) - int(p < was))
            part[v] = to
            for i in range(n):
                trial[m] = crossing[i]
                m += view.ends[crossing[i], 0] != v and view.ends[crossing[i], 1] != v
            for i in range(view.incident_first[v], view.incident_first[v + 1]):
                trial[m] = view.incident[i]
                m += _crosses(view, bought, part, wide(view.incident[i]))
            part[v] = was
            if moved > 1e-9:
                value = _score(view, bought, trial, m, moved, unit)
                if value > best:
                    best, best_node, best_part, best_traffic = value, v, to, moved
        if best_node < 0:
            break
        _count(view, wide(best_node), wide(part[best_node]), -1.0, sends, takes)
        _count(view, wide(best_node), wide(best_part), 1.0, sends, takes)
        part[best_node] = best_part
        traffic, score = best_traffic, best
    return score


@kernel
def search_partitions(
    view: View, bought: Holdings, parts: Ints, units: Floats, state: Ints, found: Ints, scores: Floats
) -> None:
    """Climb once from a random start for each entry of ``parts`` and ``units``. ``state`` holds a seed above 0."""
    nodes = found.shape[1]
    sends, takes = np.empty((MOST_PARTS, nodes)), np.empty((MOST_PARTS, nodes))
    lists = np.empty((3, nodes + len(view.alive) + 1), np.int32)
    for i in range(len(scores)):
        _grow(view, found[i], wide(parts[i]), lists[0], state)
        scores[i] = _climb(view, bought, found[i], wide(parts[i]), units[i], sends, takes, lists)
