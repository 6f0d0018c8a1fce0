"""Plays stored Moves out in a batch of states, compiled.

A *claim* is the flow that Moves stand in for: the pieces of one working path, or of a whole demand. A *way* is a
detour of one claim. It draws on *pools* of capacity, of which the first are the lanes' spare capacity.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import offsets
from survplan.graph.limited_kernel import keeps_limits
from survplan.graph.rerouting.allowed import AllowedPaths, is_allowed
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import TOLERANCE
from survplan.solver.kernels import hot_kernel, inlined, kernel, truth, wide

UNPLANNED = -1


class Lists(NamedTuple):
    """List i is ``items[first[i]:first[i + 1]]``."""

    first: Ints
    items: Ints


def lists(rows: Sequence[Sequence[int]]) -> Lists:
    return Lists(offsets([len(row) for row in rows]), np.fromiter(chain.from_iterable(rows), np.int32))


class Script(NamedTuple):
    """Claims are in the order in which they are served."""

    demand: Ints
    one_path: Bools
    step: Floats
    """Per claim, how it may split in a state that was not planned: not at all, or in multiples of a step above 0."""
    pieces: Lists
    path: Lists
    """Per claim, the lanes of its working path; none for a whole demand."""
    earlier: Ints
    """Per claim, the dedicated claim of the same flow, whose unused ways it may take; else -1."""
    offers: Lists
    """Per claim, the way of each offer. That lets ``amount`` through in the planned ``state``, or in any other."""
    state: Ints
    amount: Floats
    leaves: Ints
    rejoins: Ints
    """Per way, positions on its claim's path."""
    lanes: Lists
    pools: Lists
    lane_link: Ints
    held: Bools


class _Scratch(NamedTuple):
    left: Floats
    """Per way, what it still lets through."""
    open_ways: Ints
    begin: Ints
    end: Ints
    """Per claim, its stretch of ``open_ways``."""
    onward: Ints
    """Per position on a path, the way that gets past the next gap and leads on: ``_CLEAR`` or ``_BLOCKED`` if none."""
    drawn: Ints
    draws: Ints
    route: Ints
    trail: Ints
    """Per detour of a route that is being tried: the position before it, the route's length there, and the next way."""


_CLEAR, _BLOCKED = -1, -2


def play(
    script: Script,
    allowed: AllowedPaths | None,
    dead: Bools,
    planned: Ints,
    within: Bools,
    wanted: Floats,
    room: Floats,
) -> None:
    """Lower ``wanted[b, piece]`` and ``room[b, pool]`` by what the Moves carry.

    ``planned[b]`` is the planned state that state b is, and ``within[b, i]`` whether planned state i is part of it.
    ``allowed`` is None if no path is limited.
    """
    ways, claims, hops = len(script.leaves), len(script.earlier), np.diff(script.path.first).max(initial=0) + 1
    most_drawn = hops * (np.diff(script.pools.first).max(initial=0) + 1)
    sizes = (2 * ways, claims, claims, hops + 1, most_drawn, room.shape[1], most_drawn, (hops + 1, 3))
    scratch = _Scratch(np.zeros(ways), *(np.zeros(n, np.int32) for n in sizes))
    _play(script, allowed, scratch, dead, planned, within, wanted, room)


@kernel
def _play(
    script: Script,
    allowed: AllowedPaths | None,
    scratch: _Scratch,
    dead: Bools,
    planned: Ints,
    within: Bools,
    wanted: Floats,
    room: Floats,
) -> None:
    pieces = script.pieces
    for b in range(len(dead)):
        top, switched, free = wide(0), -1, truth(planned[b] != UNPLANNED)
        for c in range(len(script.earlier)):
            scratch.begin[c] = scratch.end[c] = top
            lacks = False
            for i in range(pieces.first[c], pieces.first[c + 1]):
                lacks = lacks or wanted[b, pieces.items[i]] > 0
            if lacks and not (script.one_path[c] and script.demand[c] == switched):
                top = _open(script, scratch, c, top, dead[b], wide(planned[b]), within[b])
                if _serve(script, allowed, scratch, c, free, dead[b], wanted[b], room[b]):
                    switched = script.demand[c]
        for i in range(top):
            scratch.left[scratch.open_ways[i]] = 0.0


@hot_kernel
def _open(script: Script, scratch: _Scratch, c: int, top: int, dead: Bools, planned: int, within: Bools) -> int:
    """List the claim's ways that survive. Offers from several failures are alternatives, so the largest counts."""
    if script.earlier[c] >= 0:
        for i in range(scratch.begin[script.earlier[c]], scratch.end[script.earlier[c]]):
            scratch.open_ways[top] = scratch.open_ways[i]
            top += 1
    on_path = script.path.first[c] < script.path.first[c + 1]
    for offer in range(script.offers.first[c], script.offers.first[c + 1]):
        way, state = script.offers.items[offer], script.state[offer]
        stands = state == planned if on_path or planned != UNPLANNED else within[state]
        for i in range(script.lanes.first[way], script.lanes.first[way + 1] if stands else 0):
            stands = stands and not dead[script.lane_link[script.lanes.items[i]]]
        if stands:
            if scratch.left[way] == 0:
                scratch.open_ways[top] = way
                top += 1
            scratch.left[way] = max(scratch.left[way], script.amount[offer])
    scratch.end[c] = top
    return top


@hot_kernel
def _serve(
    script: Script,
    allowed: AllowedPaths | None,
    scratch: _Scratch,
    c: int,
    free: bool,
    dead: Bools,
    wanted: Floats,
    room: Floats,
) -> bool:
    """Send flow over one way per gap, again and again, until the claim is met or some gap has none left.

    Unless it is ``free`` to split as stored, it keeps its routing. Returns whether it has taken its one path.
    """
    step = 0.0 if free else script.step[c]
    too_little = step * (1 - TOLERANCE)
    pools, left, drawn, draws = script.pools, scratch.left, scratch.drawn, scratch.draws
    for at in range(script.pieces.first[c], script.pieces.first[c + 1]):
        piece = script.pieces.items[at]
        while wanted[piece] > 0 and _cover(script, scratch, c, dead):
            if allowed is not None:  # noqa: SIM102 (the compiler drops only a test that stands alone)
                if not _cover_within(script, allowed, scratch, c, dead):
                    return False
            flow, n = wanted[piece], _draw(script, scratch, c, script.held[piece])
            way = scratch.onward[0]
            while way >= 0:
                flow = min(flow, left[way])
                way = scratch.onward[script.rejoins[way]]
            for i in range(n):
                flow = min(flow, room[drawn[i]] / draws[drawn[i]])
            if step > 0:
                flow = min(flow, np.floor(flow / too_little) * step)
            for i in range(n):
                room[drawn[i]] = (room[drawn[i]] / draws[drawn[i]] - flow) * draws[drawn[i]]
                draws[drawn[i]] = 0
            wanted[piece] -= flow
            if script.one_path[c] and not free and flow > TOLERANCE * wanted[piece]:
                return True
            way, spent = scratch.onward[0], False
            while way >= 0:
                left[way] -= flow
                for i in range(pools.first[way], pools.first[way + 1]):
                    if min(room[pools.items[i]], left[way]) <= too_little:
                        left[way] = 0.0
                spent = spent or left[way] <= 0
                way = scratch.onward[script.rejoins[way]]
            if not spent:  # The piece is whole, or the rest of its path is full.
                break
    return False


@hot_kernel
def _cover(script: Script, scratch: _Scratch, c: int, dead: Bools) -> bool:
    """Whether some ways follow one another past all the gaps. It works backwards, and fills ``onward``."""
    start = script.path.first[c]
    hops = script.path.first[c + 1] - start
    gap = -1
    scratch.onward[max(hops, 1)] = _CLEAR
    for position in range(max(hops, 1) - 1, -1, -1):
        if hops == 0 or dead[script.lane_link[script.path.items[start + position]]]:
            gap = position
        scratch.onward[position] = _CLEAR if gap < 0 else _BLOCKED
        for i in range(scratch.begin[c], scratch.end[c] if gap >= 0 else 0):
            way = scratch.open_ways[i]
            if _leads_on(script, scratch, wide(way), wide(position), wide(gap)):
                scratch.onward[position] = way
                break
    return bool(scratch.onward[0] >= 0)


@hot_kernel
def _cover_within(script: Script, allowed: AllowedPaths, scratch: _Scratch, c: int, dead: Bools) -> bool:
    """After ``_cover``: choose the first ways, depth first, that splice into a route within the demand's limits."""
    k, path = wide(script.demand[c]), script.path.items[script.path.first[c] : script.path.first[c + 1]]
    if not allowed.limited[k] or not len(path):  # A Move for a whole demand runs only as it was stored.
        return True
    route, trail, depth = scratch.route, scratch.trail, 0
    trail[0, 0], trail[0, 1], trail[0, 2] = 0, 0, scratch.begin[c]
    while depth >= 0:
        position, n, at = trail[depth, 0], wide(trail[depth, 1]), trail[depth, 2]
        gap = position
        while gap < len(path) and not dead[script.lane_link[path[gap]]]:
            gap += 1
        if gap == len(path) and is_allowed(allowed, k, route[: _walked(route, n, path[position:])]):
            return True
        if gap == len(path) or at == scratch.end[c]:
            depth -= 1
            continue
        trail[depth, 2] += 1
        way = scratch.open_ways[at]
        if _leads_on(script, scratch, wide(way), wide(position), wide(gap)):
            n = _walked(route, n, path[position : script.leaves[way]])
            n = _walked(route, n, script.lanes.items[script.lanes.first[way] : script.lanes.first[way + 1]])
            if keeps_limits(allowed.gauge.adds, allowed.most[k], route[:n]):
                scratch.onward[position] = way
                depth += 1
                trail[depth, 0], trail[depth, 1], trail[depth, 2] = script.rejoins[way], n, scratch.begin[c]
    return False


@inlined
def _leads_on(script: Script, scratch: _Scratch, way: int, position: int, gap: int) -> bool:
    """Whether a way that is not spent gets from the position past the gap, to where the path is not blocked."""
    passes = position <= script.leaves[way] <= gap < script.rejoins[way]
    return passes and scratch.left[way] > 0 and scratch.onward[script.rejoins[way]] != _BLOCKED


@inlined
def _walked(route: Ints, n: int, lanes: Ints) -> int:
    for i in range(len(lanes)):
        route[n + i] = lanes[i]
    return n + len(lanes)


@hot_kernel
def _draw(script: Script, scratch: _Scratch, c: int, held: bool) -> int:
    """List the pools that the chosen ways draw on, and count the draws. Flow that is not held needs its path too."""
    start = script.path.first[c]
    n, position, way = wide(0), 0, scratch.onward[0]
    while True:
        stop = script.leaves[way] if way >= 0 else script.path.first[c + 1] - start
        for i in range(start + position, start + stop if not held else 0):
            n = _count(scratch, n, wide(script.path.items[i]))
        if way < 0:
            return n
        for i in range(script.pools.first[way], script.pools.first[way + 1]):
            n = _count(scratch, n, wide(script.pools.items[i]))
        position = script.rejoins[way]
        way = scratch.onward[position]


@hot_kernel
def _count(scratch: _Scratch, n: int, pool: int) -> int:
    scratch.draws[pool] += 1
    if scratch.draws[pool] > 1:
        return n
    scratch.drawn[n] = pool
    return n + 1
