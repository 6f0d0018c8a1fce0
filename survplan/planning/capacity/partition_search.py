"""Tabu search for partitions of the nodes whose crossing links are short of capacity."""

from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Bools, Floats, Ints
from survplan.solver.kernels import hot_kernel, inlined, inner, wide

MOST_PARTS = 4
_LINKS, _INSTALLED, _ALLOWANCE, _FAILING, _FAILING_INSTALLED, _MODULES = range(6)
"""The entries of a tally of links. The last is the first of the counts of each size."""
_LARGEST = 3
_TENURE = 3
"""A node that has moved rests for this many steps, and up to twice as many."""
_PATIENCE, _REACH, _VIOLATED = 3, 5, 1e-3
"""A walk ends so many steps after its best partition, or after its first violated one. If all went on to the very
deepest, they would find the same few, and the LP would need many more rounds."""
_SMOOTH = 0.3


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
    """What a point has bought: ``counts`` is links by the few ``sizes``. A link with no capacity is not ``present``."""

    sizes: Floats
    counts: Floats
    present: Bools


class _Walk(NamedTuple):
    """Working space. ``marks[e]`` is what link e adds to the ``tally`` of the crossing links, and to the ``trial`` one
    after a move. ``largest`` lists those that supply most, or -1, and ``border`` all links between parts.

    ``sends[p, u]`` and ``takes[p, u]`` are node u's traffic to and from part p. A module of each size counts for its
    ``worth`` in the row in hand. A node ``rests`` until that step, and has been ``tried`` in the parts of those bits.
    """

    part: Ints
    marks: Floats
    tally: Floats
    trial: Floats
    largest: Ints
    border: Ints
    sends: Floats
    takes: Floats
    worth: Floats
    rests: Ints
    tried: Ints


@inlined
def _crosses(view: View, tail: int, head: int) -> bool:
    return (tail < head) | ((tail > head) & (not view.directed))


@inlined
def _need(view: View, sizes: Floats, tally: Floats, traffic: float, per_unit: float, worth: Floats) -> float:
    """What the tallied links must supply, in units. Sets the ``worth`` of each size in the row that rounds it up."""
    need = traffic - tally[_INSTALLED] - tally[_ALLOWANCE] / max(tally[_LINKS], 1.0)
    need = (np.ceil(need / view.grain - 1e-9) * view.grain if view.grain else need) * per_unit
    whole = np.ceil(need - 1e-9)
    stretch, j = 1 / min(need - whole + 1, 1.0), 0
    while j < len(sizes):  # A range would be unrolled for lengths that never come.
        floor = np.floor(sizes[j] * per_unit + 1e-9)
        worth[j] = min(floor + min((sizes[j] * per_unit - floor) * stretch, 1.0), max(whole, 1.0))
        j += 1
    return need


@inlined
def _supply(tally: Floats, worth: Floats) -> float:
    supply, j = 0.0, np.uint64(0)
    while j < np.uint64(len(worth)):
        supply += tally[j + np.uint64(_MODULES)] * worth[j]
        j += np.uint64(1)
    return supply


@inlined
def _add(tally: Floats, marks: Floats, times: float) -> None:
    j = np.uint64(0)
    while j < np.uint64(len(tally)):
        tally[j] += times * marks[j]
        j += np.uint64(1)


@inlined
def _at_stake(walk: _Walk, e: int, per_unit: float) -> float:
    """What the failure of link e takes from the row in hand."""
    marks = walk.marks[np.uint64(e)]
    return marks[_FAILING] * _supply(marks, walk.worth) + marks[_FAILING_INSTALLED] * per_unit


@inner
def _score(
    view: View, sizes: Floats, walk: _Walk, v: int, to: int, traffic: float, per_unit: float, smooth: float
) -> float:
    """About how far the best row is violated once node v is in part ``to``, rounded to whole units.

    Less the share ``smooth`` of what rounding adds, which shows the way across a plateau.
    """
    part, trial, largest = walk.part, walk.trial, 0.0
    first, end = np.uint64(view.incident_first[v]), np.uint64(view.incident_first[v + 1])
    for j in range(len(trial)):
        trial[j] = walk.tally[j]
    for i in range(first, end):
        e = np.uint64(view.incident[i])
        tail, head = view.ends[e, 0], view.ends[e, 1]
        was = _crosses(view, part[np.uint64(tail)], part[np.uint64(head)])
        now = _crosses(view, to if tail == v else part[np.uint64(tail)], to if head == v else part[np.uint64(head)])
        _add(trial, walk.marks[e], 1.0 * now - was)
        walk.tried[len(part) + i - first] = now
    need = _need(view, sizes, trial, traffic, per_unit, walk.worth)
    for i in range(first, end):
        largest = max(largest, walk.tried[len(part) + i - first] * _at_stake(walk, wide(view.incident[i]), per_unit))
    for e in walk.largest:
        if e >= 0 and view.ends[e, 0] != v and view.ends[e, 1] != v:
            largest = max(largest, _at_stake(walk, wide(e), per_unit))
            break
    whole, failing = np.ceil(need - 1e-9), trial[_FAILING]
    least = whole + largest
    if failing > 1:
        least = max(least, np.ceil((failing * whole + trial[_FAILING_INSTALLED] * per_unit) / (failing - 1) - 1e-9))
    return (least - _supply(trial, walk.worth) - smooth * (whole - need)) / np.sqrt(trial[_LINKS] + 1.0)


@inner
def _survey(view: View, sizes: Floats, walk: _Walk, traffic: float, per_unit: float) -> int:
    """List the border, tally the crossing links and find the largest. Returns the length of the border."""
    part, ends, n, top = walk.part, view.ends, 0, walk.trial
    for e in range(len(ends)):
        walk.border[np.uint64(n)] = e
        n += part[np.uint64(ends[e, 0])] != part[np.uint64(ends[e, 1])]
    for j in range(len(walk.tally)):
        walk.tally[j] = top[j] = 0.0
    for e in walk.border[:n]:
        _add(walk.tally, walk.marks[e], 1.0 * _crosses(view, part[ends[e, 0]], part[ends[e, 1]]))
    _need(view, sizes, walk.tally, traffic, per_unit, walk.worth)
    for i in range(_LARGEST):
        walk.largest[i] = -1
    for e in walk.border[:n]:
        stake, at = _at_stake(walk, wide(e), per_unit) * _crosses(view, part[ends[e, 0]], part[ends[e, 1]]), _LARGEST
        while at and stake > top[at - 1]:
            at -= 1
            if at + 1 < _LARGEST:
                top[at + 1], walk.largest[at + 1] = top[at], walk.largest[at]
            top[at], walk.largest[at] = stake, e
    return n


@inlined
def random_below(state: Ints, below: int) -> int:
    state[0] = wide(state[0]) * 48271 % 2147483647
    return (state[0] >> 7) % below


@inner
def _grow(view: View, part: Ints, parts: int, members: Ints, state: Ints) -> None:
    """Carve random connected regions that touch each other out of one part, and put the parts in random order."""
    n, grown = len(part), wide(0)
    for v in range(n):
        part[v] = 0
    for region in range(1, parts):
        largest = max(n * 3 // (2 * parts), 1)
        start, wanted = (
            grown,
            1 + random_below(state, 1 + random_below(state, largest) if random_below(state, wide(2)) else largest),
        )
        for _ in range(20 * wanted):
            v = random_below(state, n)
            if grown:
                u = members[start + random_below(state, grown - start) if grown > start else random_below(state, grown)]
                degree = view.incident_first[u + 1] - view.incident_first[u]
                if degree:
                    e = view.incident[view.incident_first[u] + random_below(state, degree)]
                    v = view.ends[e, 0] + view.ends[e, 1] - u
            if part[v] == 0:
                part[v], members[grown] = region, v
                grown += 1
            if grown - start == wanted:
                break
    turn = random_below(state, parts)
    for v in range(n):
        part[v] = (part[v] + turn) % parts


@inner
def _count(view: View, walk: _Walk, v: int, p: int, sign: float) -> None:
    """Count node v in part p, or out."""
    to_v, from_v, to_part, from_part = view.back[v], view.traffic[v], walk.sends[p], walk.takes[p]
    for u in range(len(to_v)):
        to_part[u] += sign * to_v[u]
        from_part[u] += sign * from_v[u]


@inner
def _roam(view: View, sizes: Floats, walk: _Walk, found: Ints, unit: float, state: Ints) -> float:
    """Move one end of a link to the other end's part, the best move first, even if it scores worse.

    Starts from ``found``, and leaves the best partition there.
    """
    part, nodes, traffic, per_unit, parts = walk.part, len(found), 0.0, 1 / unit, 0
    for v in range(nodes):
        part[v], walk.rests[v], parts = found[v], 0, max(parts, found[v] + 1)
    for p in range(parts):
        for u in range(nodes):
            walk.sends[p, u] = walk.takes[p, u] = 0.0
    for v in range(nodes):
        _count(view, walk, v, wide(part[v]), 1.0)
    for u in range(nodes):
        for p in range(part[u] + 1, parts):
            traffic += walk.sends[p, u]
    record, last, left = -1e9, 0, _REACH
    for step in range(2 * nodes + _PATIENCE):  # Among huge numbers, rounding can make a cycle of moves seem to gain.
        border = walk.border[: _survey(view, sizes, walk, traffic, per_unit)]
        score = _score(view, sizes, walk, wide(0), wide(part[0]), traffic, per_unit, 0.0) if traffic > 1e-9 else -1e9
        if score > record + 1e-9:
            record, last = score, step
        for v in range(nodes):
            found[v] = part[v] if last == step else found[v]
            walk.tried[v] = -1 if walk.rests[v] > step else 1 << part[v]
        left -= record > _VIOLATED
        if step > last + _PATIENCE or left < 0:
            break
        best, best_node, best_part, best_traffic = -1e9, wide(-1), wide(0), 0.0
        for end in range(2 * len(border)):
            e = border[end // 2]
            v, to = wide(view.ends[e, end % 2]), wide(part[view.ends[e, 1 - end % 2]])
            if walk.tried[v] & 1 << to:
                continue
            walk.tried[v] |= 1 << to
            was, moved = part[v], traffic
            for p in range(min(was, to), max(was, to) + 1):
                moved += walk.sends[p, v] * (int(p > to) - int(p > was))
                moved += walk.takes[p, v] * (int(p < to) - int(p < was))
            value = _score(view, sizes, walk, v, to, moved, per_unit, _SMOOTH) if moved > 1e-9 else -1e9
            if value > best:
                best, best_node, best_part, best_traffic = value, v, to, moved
        if best_node < 0:
            break
        _count(view, walk, best_node, wide(part[best_node]), -1.0)
        _count(view, walk, best_node, best_part, 1.0)
        part[best_node], traffic = best_part, best_traffic
        walk.rests[best_node] = step + 1 + _TENURE + random_below(state, wide(_TENURE + 1))
    return record


def search_partitions(view: View, bought: Holdings, parts: Ints, units: Floats, state: Ints, found: Ints) -> Floats:
    """Walk once for each entry of ``parts`` and ``units``, and return the scores of the partitions ``found``.

    A walk starts from a random partition into so many parts or, for 0, from its row of ``found``. ``state`` holds a
    seed above 0.
    """
    links, nodes, scores = len(view.ends), found.shape[1], np.zeros(len(found))
    plain = np.ones(links), view.installed, view.allowance, view.fails, view.fails * view.installed
    marks = np.column_stack([*plain, bought.counts]) * (bought.present & view.alive)[:, None]
    part, border, rests, tried = np.zeros((4, nodes + 2 * links), np.int32)
    (tally, trial), (sends, takes) = np.zeros((2, marks.shape[1])), np.zeros((2, MOST_PARTS, nodes))
    largest, worth = np.zeros(_LARGEST, np.int32), np.zeros(len(bought.sizes))
    walk = _Walk(part[:nodes], marks, tally, trial, largest, border, sends, takes, worth, rests, tried)
    walk_all(view, bought.sizes, walk, parts, units, state, found, scores)
    return scores


@hot_kernel
def walk_all(
    view: View, sizes: Floats, walk: _Walk, parts: Ints, units: Floats, state: Ints, found: Ints, scores: Floats
) -> None:
    for i in range(len(scores)):
        if parts[i]:
            _grow(view, found[i], wide(parts[i]), walk.rests, state)
        scores[i] = _roam(view, sizes, walk, found[i], units[i], state)
