"""Branch and bound over the simple paths of one commodity, for the cheapest.

A path can gain by a detour, as it pays nothing for its lanes in the states that hit it. So the bound on an unfinished
path must grant it the *prize* of every state that may yet hit it. That is what makes the search long, and it is
shortened in two ways. Nodes that lie on no simple way to the target, or only on dear ones, are dropped, and their
prizes with them. And a search that need not prove anything *doubts* a share of the prizes.
"""

from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.model.arrays import Bools, Floats, Ints, Singles
from survplan.model.network.path_limits import ADDITIVE
from survplan.planning.routers.pinned.work_prices import SAME, Bill, Picks, Prices, backup_price, count_hits, try_path
from survplan.planning.statement.gaps import GapIndex
from survplan.planning.statement.goal_rows import Charges
from survplan.planning.statement.traffic import DEDICATED, Commodities
from survplan.solver.kernels import inlined, inner, wide

TOLL = len(ADDITIVE)
"""Its place in ``Search.spent`` and ``Search.left``, after the limits."""
_STEPS_PER_BACKUP = 6
"""A step that looks for a backup takes about as long as this many others."""
_STRANDED, _TOO_DEAR, _STRANDED_SINCE, _PASSED = range(4)
"""Why nodes are dropped, in the order of the search for them."""
_DROPPED = 2**30
_ROUNDING, _UNDERFLOW = 1 + 1e-3, 1e-30
"""Room for the errors of sums in single precision."""


class Remainder(NamedTuple):
    """What an unfinished path can still use, of a graph in which every link runs both ways.

    The nodes that are ``gone`` are listed in ``dropped``, in order. ``open_links`` counts, per slot, the dead links
    between nodes that are not gone. ``between[v, u]`` has the price from u to v in each slot, or is empty. The last
    four are working space.
    """

    graph: Graph
    gone: Bools
    dropped: Ints
    open_links: Ints
    between: Singles
    levels: Singles
    rank: Ints
    ranked: Ints
    stack: Ints


class Search(NamedTuple):
    """The depth-first search's stack. No answer in a slot costs less than its ``option``.

    ``paid`` is depths by slots, and ``to_go`` nodes by slots. A held path pays at least the sum of its lanes'
    ``toll``. ``spent`` per depth and ``left`` per node are for each limit, and then in tolls. ``n_dropped`` is the
    number of nodes that were gone on reaching each depth.
    """

    option: Floats
    to_go: Floats
    paid: Floats
    hits: Ints
    toll: Floats
    spent: Floats
    left: Floats
    n_dropped: Ints
    node: Ints
    arc: Ints
    path: Ints


class Setting(NamedTuple):
    """All that pricing reads and writes."""

    graph: Graph
    backwards: Graph
    traffic: Commodities
    charges: Charges
    gap_index: GapIndex
    prices: Prices
    bill: Bill
    search: Search
    rest: Remainder
    picks: Picks


@inlined
def _least(search: Search, open_links: Ints, depth: int, releases: bool) -> tuple[float, float, float]:
    """A lower bound on the price of every path that starts with the ``depth`` lanes on the stack, in two parts: the
    second is for the answers in the states that those lanes are hit by. Then the prizes that it grants.

    A state that can no longer be hit costs at least the lanes so far plus its shortest way on.
    """
    paid, to_go, least, answers, prizes = search.paid[depth], search.to_go[search.node[depth]], 0.0, 0.0, 0.0
    for a in range(len(paid)):
        missed, held, option, hit = paid[a] + to_go[a], 0.0 if releases else paid[a], search.option[a], search.hits[a]
        unhit = held + option if (open_links[a] > 0) & (held + option < missed) else missed
        least += held if hit > 0 else unhit
        answers += option if hit > 0 else 0.0
        prizes += missed - unhit if (hit == 0) & (missed < np.inf) else 0.0
    return least, answers, prizes


@inlined
def _mark(rest: Remainder, killer_first: Ints, killers: Ints, slot: Ints, v: int, change: int) -> int:
    """Drop node v (-1) or bring it back (1). Returns how many links it has to nodes that are not gone."""
    graph, links = rest.graph, 0
    for arc in range(np.uint64(graph.first[v]), np.uint64(graph.first[v + 1])):
        if not rest.gone[np.uint64(graph.head[arc])]:
            count_hits(killer_first, killers, slot, graph.lane[arc], change, rest.open_links)
            links += 1
    rest.gone[v] = change < 0
    return links


@inlined
def _list_stranded(rest: Remainder, start: int, target: int, n_dropped: int) -> int:
    """Add to ``dropped`` the nodes on no simple path from ``start`` to the target, and return its new length.

    With a link from the target back to the start, the other nodes form one biconnected component (Tarjan's search).
    """
    first, head, rank, ranked, stack = rest.graph.first, rest.graph.head, rest.rank, rest.ranked, rest.stack
    for node in range(len(rank)):
        rank[node] = _DROPPED * rest.gone[node]
    rank[target], rank[start], count, top = 1, 2, 2, 0
    v, arc, end, low = np.uint64(start), np.uint64(first[start]), np.uint64(first[start + 1]), 2
    while arc < end or top:
        if arc < end:
            w, arc = np.uint64(head[arc]), arc + np.uint64(1)
            if rank[w]:
                low = min(low, rank[w])
                continue
            stack[top, 0], stack[top, 1], stack[top, 2] = v, arc, low
            top, count = top + 1, count + 1
            rank[w], ranked[count] = count, w
            v, arc, low = w, np.uint64(first[w]), count
        else:
            top, below = top - 1, rank[v]
            v, arc = np.uint64(stack[top, 0]), np.uint64(stack[top, 1])
            while low >= rank[v] and count >= below:  # This subtree hangs on v alone.
                rank[ranked[count]], count = _DROPPED, count - 1
            low = min(low, stack[top, 2])
        end = np.uint64(first[v + np.uint64(1)])
    for node in range(len(rank)):
        rest.dropped[n_dropped] = node
        n_dropped += (not rest.gone[node]) & ((rank[node] == 0) | (rank[node] == _DROPPED))
    return n_dropped


@inlined
def _list_too_dear(
    rest: Remainder, search: Search, depth: int, target: int, releases: bool, enough: float, n_dropped: int
) -> int:
    """Add to ``dropped`` the nodes by way of which the bound of ``_least`` is ``enough``, and return its new length."""
    u, paid, sure, most = search.node[depth], search.paid[depth], rest.levels[0], rest.levels[1]
    for a in range(len(paid)):
        hit, answer = search.hits[a] > 0, search.option[a] + (0.0 if releases else paid[a])
        sure[a], most[a] = np.inf if hit else paid[a], answer if hit | (rest.open_links[a] > 0) else np.inf
    for v in range(len(rest.between)):
        if not rest.gone[v] and v != u and v != target:
            there, on, least = rest.between[v, u], rest.between[target, v], np.float32(0)
            for a in range(len(there)):
                missed = sure[a] + there[a] + on[a]
                least += missed if missed < most[a] else most[a]
            rest.dropped[n_dropped] = v
            n_dropped += wide(least > enough * _ROUNDING + _UNDERFLOW)
    return n_dropped


@inner
def _arrive(at: Setting, k: int, depth: int, n_dropped: int, forked: bool) -> tuple[int, int]:
    """Drop the nodes that the path on the stack can no longer use, its own last. Returns how many are now gone, and
    the number of ways on. If there was no fork at the node before, nothing new can be stranded.
    """
    traffic, rest, search, target = at.traffic, at.rest, at.search, wide(at.traffic.target[k])
    u, enough, releases = wide(search.node[depth]), at.picks.found[k] * SAME, traffic.releases[k]
    turn, marked, ways = _STRANDED if forked else _PASSED, n_dropped, 0
    while turn <= _PASSED:
        if turn == _PASSED:
            rest.dropped[n_dropped], n_dropped = u, n_dropped + 1
        elif turn != _TOO_DEAR:
            n_dropped = _list_stranded(rest, u, target, n_dropped)
        elif len(rest.between):
            n_dropped = _list_too_dear(rest, search, depth, target, releases, enough, n_dropped)
        changed = marked < n_dropped
        while marked < n_dropped:
            ways = _mark(
                rest, traffic.killer_first, traffic.killers, at.prices.slot, wide(rest.dropped[marked]), wide(-1)
            )
            marked += 1
        if changed and turn < _PASSED:
            least, answers, _ = _least(search, rest.open_links, depth, releases)
            if least + answers >= enough:
                return n_dropped, 0
        turn = _PASSED if turn == _TOO_DEAR and not changed else turn + 1
    return n_dropped, ways


@inner
def branch_and_bound(at: Setting, k: int, backed: bool, steps: int, doubt: float) -> tuple[float, int]:
    """Search the commodity's simple paths, picking the best. Returns a price that none goes below, and steps left."""
    graph, _, traffic, _, index, prices, bill, search, rest, picks = at
    first, killers, spent, releases = traffic.killer_first, traffic.killers, search.spent, traffic.releases[k]
    target, slot, limits = wide(traffic.target[k]), prices.slot, traffic.limits
    for a in range(len(prices.states)):
        search.hits[a] = 0
    depth, floor, n_dropped, forked = wide(0), np.inf, wide(0), True
    search.node[0], search.arc[0] = traffic.source[k], -1
    while depth >= 0:
        u, arc = wide(search.node[depth]), search.arc[depth]
        if arc < 0:
            search.n_dropped[depth] = n_dropped
            n_dropped, ways = _arrive(at, k, depth, n_dropped, forked)
            search.arc[depth], forked = graph.first[u + (ways == 0)], ways > 1
            continue
        if arc == graph.first[u + 1]:
            while n_dropped > search.n_dropped[depth]:
                n_dropped -= 1
                _mark(rest, first, killers, slot, wide(rest.dropped[n_dropped]), wide(1))
            depth, forked = depth - 1, True
            if depth >= 0:
                count_hits(first, killers, slot, search.path[depth], wide(-1), search.hits)
            continue
        search.arc[depth] += 1
        v, lane, enough = graph.head[arc], graph.lane[arc], picks.found[k] * SAME
        if rest.gone[v]:
            continue
        spent[depth + 1, TOLL] = spent[depth, TOLL] + search.toll[lane]
        tolls, too_far = 0.0 if releases else spent[depth + 1, TOLL] + search.left[TOLL, v], False
        for i in range(TOLL):
            spent[depth + 1, i] = spent[depth, i] + limits.gauge.adds[i, lane]
            too_far |= spent[depth + 1, i] + search.left[i, v] > limits.most[k, i]
        if too_far or tolls >= enough:
            continue
        search.path[depth], search.node[depth + 1], search.arc[depth + 1] = lane, v, -1
        count_hits(first, killers, slot, lane, wide(1), search.hits)
        before, after, added = search.paid[depth], search.paid[depth + 1], prices.lane[lane]
        for a in range(len(added)):
            after[a] = before[a] + added[a]
        steps -= _STEPS_PER_BACKUP if backed else 1
        least, answers, prizes = _least(search, rest.open_links, depth + 1, releases)
        path, carried = search.path[: depth + 1], max(least, tolls * (traffic.backup[k] == DEDICATED))
        likely, least = least + answers + doubt * prizes, max(least + answers, tolls)
        if least < enough and v == target:
            try_path(graph, traffic, index, prices, bill, picks, k, path, backed)
        elif least < enough:
            if backed and likely < enough:
                least = max(least, carried + backup_price(graph, traffic, prices, bill, k, path))
            if max(least, likely) < enough and steps > 0:
                depth += 1
                continue
            floor = min(floor, least)
        count_hits(first, killers, slot, lane, wide(-1), search.hits)
    return min(floor, picks.found[k] * SAME), steps
