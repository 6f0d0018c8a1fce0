"""A valuable flow that fits, where traffic takes one path or goes in whole units, for thousands of states in a row.

The best such flow is NP-hard to find. Here pieces take turns, each on its shortest path with room. Those that are left
short then go first in a fresh attempt, and the best attempt counts. No two paths weigh the same, so the answer stays
the same when a link dies that no search has returned.
"""

from typing import NamedTuple

import numpy as np

from survplan.graph.rerouting.allowed import AllowedPaths, SearchSpace, lightest_allowed, search_space
from survplan.graph.rerouting.pieces import Pieces
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import TOLERANCE
from survplan.solver.kernels import hot_kernel, inner, wide

ATTEMPTS = 8


class Turns(NamedTuple):
    """The pieces in ``order``, which keeps those of one ``rank`` together.

    Piece p goes in multiples of ``unit[p]``, or on one path if that is 0. It is a ``part_of`` itself, or of a piece
    that has a higher rank, whose path and units it then shares. A lane may be overfilled by its ``give``.
    """

    order: Ints
    rank: Ints
    part_of: Ints
    unit: Floats
    give: Floats


class _Attempt(NamedTuple):
    left: Floats
    """Per lane."""
    whole: Floats
    got: Floats
    lanes: Ints
    length: Ints
    """Per piece, with all its parts: its need, what it has, and its latest path."""
    order: Ints
    behind: Ints
    ahead: Bools
    found: Ints
    weight: Floats
    jitter: Floats
    space: SearchSpace


def unsplit_flow(
    allowed: AllowedPaths, pieces: Pieces, turns: Turns, need: Floats, room: Floats, seated: Bools
) -> tuple[Floats, Bools]:
    """As ``most_flow``: per state, the volume carried per piece, and the links on which the answer rests."""
    graph, n = allowed.graph, len(pieces.source)
    attempt = _Attempt(
        left=np.zeros(graph.n_lanes),
        whole=np.zeros(n),
        got=np.zeros(n),
        lanes=np.zeros((n, max(graph.n_nodes, pieces.lanes.shape[1])), np.int32),
        length=np.zeros(n, np.int32),
        order=np.zeros(n, np.int32),
        behind=np.zeros(n, np.int32),
        ahead=np.zeros(n, np.bool_),
        found=np.zeros(graph.n_nodes, np.int32),
        weight=np.zeros(graph.n_lanes),
        jitter=1e-6 * np.random.default_rng(0).random(graph.n_lanes),
        space=search_space(graph),
    )
    carried, used = np.zeros(need.shape), np.zeros((len(need), graph.lane_link.max() + 1), np.bool_)
    for b in range(len(need)):
        _best_attempt(allowed, pieces, turns, attempt, need[b], room[b], seated[b], carried[b], used[b])
    return carried, used


@hot_kernel
def _best_attempt(
    allowed: AllowedPaths,
    pieces: Pieces,
    turns: Turns,
    now: _Attempt,
    need: Floats,
    room: Floats,
    seated: Bools,
    carried: Floats,
    used: Bools,
) -> None:
    """The first attempt leaves every seated piece where it is, whatever its rank."""
    n, best = wide(0), 0.0
    for p in range(len(need)):
        now.whole[p], now.ahead[p] = 0.0, seated[p]
    for p in turns.order:
        now.whole[turns.part_of[p]] += need[p]
        if need[p] > 0:
            now.order[n] = p
            n += 1
    _reorder(turns, now, n)
    for attempt in range(ATTEMPTS):
        for lane in range(len(room)):
            now.left[lane] = room[lane]
        for p in now.order[:n]:
            now.got[turns.part_of[p]], now.length[turns.part_of[p]] = 0.0, 0
        for sweep in range(2):
            for p in now.order[:n]:
                if sweep == (attempt > 0 or not seated[p]):
                    own = wide(turns.part_of[p])
                    _serve(allowed, pieces, turns, now, own, need[p] if own == p else now.whole[own], seated[p], used)
        value = 0.0
        for p in now.order[:n]:
            value += pieces.profit[p] * _carried(turns, now, need, wide(p))
        for p in now.order[: n if value > best else 0]:
            carried[p] = _carried(turns, now, need, wide(p))
        best, hope = max(best, value), False
        for p in now.order[:n]:
            own = wide(turns.part_of[p])
            now.ahead[p] = _carried(turns, now, need, wide(p)) < need[p]
            if now.ahead[p] and now.got[own] == 0:
                least = max(turns.unit[own], TOLERANCE * need[p])
                now.ahead[p] = _search(allowed, pieces, turns, now, own, room, least, used) > 0
            hope = hope or now.ahead[p]
        if not hope or not (_reorder(turns, now, n) or attempt == 0):
            return


@inner
def _carried(turns: Turns, now: _Attempt, need: Floats, p: int) -> float:
    own = turns.part_of[p]
    has = now.got[own] if own == p else now.got[own] - need[own]
    return need[p] if has >= need[p] * (1 - TOLERANCE) else max(has, 0.0)


@inner
def _reorder(turns: Turns, now: _Attempt, n: int) -> bool:
    """Within each rank, bring forward the pieces that are marked ``ahead``. Say whether any moved."""
    placed, waiting, moved = 0, 0, False
    for i in range(n):
        p = now.order[i]
        rank_ends = i == n - 1 or turns.rank[now.order[i + 1]] != turns.rank[p]
        if now.ahead[p]:
            now.order[placed], placed, moved = p, placed + 1, moved or waiting > 0
        else:
            now.behind[waiting], waiting = p, waiting + 1
        if rank_ends:
            for j in range(waiting):
                now.order[placed + j] = now.behind[j]
            placed, waiting = placed + waiting, 0
    return moved


@inner
def _serve(
    allowed: AllowedPaths, pieces: Pieces, turns: Turns, now: _Attempt, p: int, goal: float, seated: bool, used: Bools
) -> None:
    """Bring what piece p has up to the ``goal``, as far as there is room."""
    unit = turns.unit[p]
    if unit > 0:
        goal = min(np.ceil(goal / unit - TOLERANCE) * unit, now.whole[p])
    else:
        _send(now, p, -now.got[p])
    if seated:
        now.length[p] = pieces.length[p]
        for i in range(pieces.length[p]):
            now.lanes[p, i] = pieces.lanes[p, i]
            used[allowed.graph.lane_link[pieces.lanes[p, i]]] = True
        if _width(now, p, turns.give, 1.0) >= goal - now.got[p]:
            _send(now, p, goal - now.got[p])
            return
    if unit > 0:
        while goal - now.got[p] >= unit * (1 - TOLERANCE):
            if not _search(allowed, pieces, turns, now, p, now.left, unit, used):
                return
            wanted = goal - now.got[p]
            units = min(wanted / unit * (1 + TOLERANCE), _width(now, p, turns.give, 1.0) / unit)
            _send(now, p, min(wanted, max(1.0, np.floor(units)) * unit))
    elif _search(allowed, pieces, turns, now, p, now.left, goal, used):
        _send(now, p, goal)
    else:
        widest = 0.0
        while _search(allowed, pieces, turns, now, p, now.left, widest + TOLERANCE * goal, used):
            widest = _width(now, p, turns.give, 1.0)
        _send(now, p, min(_width(now, p, turns.give, 0.0), goal) if widest else 0.0)


@inner
def _search(
    allowed: AllowedPaths, pieces: Pieces, turns: Turns, now: _Attempt, p: int, room: Floats, amount: float, used: Bools
) -> int:
    """Give piece p a short path with ``room`` for the amount, and return its length. With none, it keeps its last."""
    for lane in range(len(room)):
        fits = room[lane] > 0 and room[lane] + turns.give[lane] >= amount
        now.weight[lane] = 1 + amount / (room[lane] + turns.give[lane]) + now.jitter[lane] if fits else np.inf
    hops = lightest_allowed(allowed, wide(pieces.demand[p]), now.weight, now.space, now.found)[1]
    for i in range(hops):
        now.lanes[p, i], now.length[p] = now.found[i], hops
        used[allowed.graph.lane_link[now.found[i]]] = True
    return hops


@inner
def _width(now: _Attempt, p: int, give: Floats, giving: float) -> float:
    """The room on a piece's latest path, with so much of the lanes' give."""
    width = np.inf
    for lane in now.lanes[p, : now.length[p]]:
        width = min(width, now.left[lane] + giving * give[lane])
    return width


@inner
def _send(now: _Attempt, p: int, amount: float) -> None:
    now.got[p] += amount
    for lane in now.lanes[p, : now.length[p]]:
        now.left[lane] -= amount
