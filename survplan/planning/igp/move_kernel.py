"""The moves of the annealing: small changes of a few metrics, many of which make a tie on purpose."""

import numpy as np
from numpy.typing import NDArray

from survplan.model.design import LARGEST_METRIC
from survplan.planning.igp.flow_kernel import (
    ABSENT,
    Trees,
    Whole,
    Wiring,
)
from survplan.planning.igp.search_state import ChainState, Climate, Freedom, LoadPrices
from survplan.solver.kernels import inlined, inner, merged, wide


@inlined
def draw(seed: NDArray[np.uint64]) -> float:
    """From 0 up to 1, by a linear congruence."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(seed[0] >> np.uint64(11)) / 2.0**53


@inlined
def _below(seed: NDArray[np.uint64], n: int) -> int:
    return wide(draw(seed) * n)


@inlined
def _differs(net: Wiring, freedom: Freedom, weight: Whole, a: int) -> bool:
    back = net.twin[a]
    other = weight[a] != freedom.given[a] or weight[back] != freedom.given[back]
    return other and weight[a] < ABSENT and not freedom.free[a]


@inner
def changes(net: Wiring, freedom: Freedom, weight: Whole) -> float:
    """The number of links that are changed, plus a fraction that grows with the size of the changes."""
    count, size = 0.0, 0.0
    for a in range(len(weight)):
        if _differs(net, freedom, weight, a):
            count += a <= net.twin[a]
            size += abs(weight[a] - freedom.given[a]) / (weight[a] + freedom.given[a])
    return count + 0.5 * size / len(weight)


@inlined
def _set(walk: ChainState, count: int, a: int, weight: int) -> int:
    """Add an arc to the move, of which ``count`` are known, and return their new number."""
    walk.moved[count], walk.before[count] = a, walk.weight[a]
    walk.weight[a] = weight if weight == ABSENT else min(max(weight, 1), LARGEST_METRIC)
    return count + 1


@merged
def _tie(net: Wiring, trees: Trees, weight: Whole, a: int, t: int) -> int:
    """The change in the arc's weight that makes it one more next hop to the sink, or gives it a rival. Else 0."""
    side, u = trees.side[t], net.tail[a]
    distance, slack = trees.distance[side, t], trees.slack[side, t]
    gap = weight[a] + distance[net.head[a]] - distance[u]
    if gap > 0:
        return -slack[a] if slack[a] > 0 else -gap
    rival = ABSENT
    for b in range(wide(net.first[u]), wide(net.first[u + 1])):
        if b != a:
            rival = min(rival, weight[b] + distance[net.head[b]] - distance[u])
    return rival if rival < LARGEST_METRIC else 0


@merged
def _hot_arc(net: Wiring, walk: ChainState, lanes: int) -> int:
    """An arc of a lane that is drawn by its part in the norm."""
    total = 0.0
    for r in range(lanes):
        total += walk.heat[r]
    left, a = total * draw(walk.seed), _below(walk.seed, len(net.lane))
    for _ in range(len(net.lane)):
        a = a + 1 if a + 1 < len(net.lane) else 0
        left -= walk.heat[net.lane[a]]
        if left < 0:
            break
    return a


@merged
def _relief(net: Wiring, trees: Trees, walk: ChainState, hot: int) -> tuple[int, int]:
    """A sink whose shortest paths use the hot arc, and an arc on those paths or one that leaves them before it."""
    seed, t, a = walk.seed, wide(0), hot
    for _ in range(16):
        t = _below(seed, len(trees.side))
        if trees.slack[trees.side[t], t, hot] == 0:
            break
    for _ in range(_below(seed, 8)):
        u = net.tail[a]
        into = wide(net.into_first[u + 1]) - wide(net.into_first[u])
        if into:
            b = wide(net.into[net.into_first[u] + _below(seed, into)])
            a = b if trees.slack[trees.side[t], t, b] == 0 and b != net.twin[a] else a
    u = net.tail[a]
    return t, net.first[u] + _below(seed, wide(net.first[u + 1]) - wide(net.first[u]))


@inner
def propose(net: Wiring, trees: Trees, prices: LoadPrices, freedom: Freedom, walk: ChainState, climate: Climate) -> int:
    """Make a move in the weights, and return the number of its arcs."""
    count = _move(net, trees, prices, freedom, walk, climate)
    for a in walk.moved[:count]:
        if freedom.fixed[a] and walk.weight[a] != ABSENT:
            walk.weight[a] = freedom.given[a]
    return count


@inner
def _move(net: Wiring, trees: Trees, prices: LoadPrices, freedom: Freedom, walk: ChainState, climate: Climate) -> int:
    seed, weight, count = walk.seed, walk.weight, wide(0)
    a, t = wide(freedom.movable[_below(seed, len(freedom.movable))]), _below(seed, len(trees.side))
    kind, both = draw(seed), draw(seed) < 0.35
    if len(prices.first) == 1 and climate.hold == 0 and draw(seed) < 0.6:
        a = _hot_arc(net, walk, len(prices.room))
        if draw(seed) < 0.7:
            t, a = _relief(net, trees, walk, a)
    undoing = draw(seed) < (0.5 if climate.hold > 0 else 0.05 * (climate.change_price > 0))
    crowded = False
    if freedom.most_changes < len(weight) and not (freedom.free[a] or _differs(net, freedom, weight, a)):
        crowded = changes(net, freedom, weight) >= freedom.most_changes > 0
    if undoing or crowded:
        b = _below(seed, len(weight))
        for _ in range(len(weight)):
            b = b + 1 if b + 1 < len(weight) else 0
            if _differs(net, freedom, weight, b):
                break
        if crowded and draw(seed) < 0.3:
            a = b
        elif _differs(net, freedom, weight, b):
            whole = crowded or kind < 0.6
            count = _set(walk, count, b, freedom.given[b] if whole else (weight[b] + freedom.given[b]) // 2)
            if whole and net.twin[b] != b:
                count = _set(walk, count, wide(net.twin[b]), freedom.given[net.twin[b]])
            if not crowded and (not whole or draw(seed) < 0.5):
                return count

    back, size = wide(net.twin[a]), climate.typical
    step = (1 + wide(size * 0.6 * draw(seed) ** 2)) * (2 * _below(seed, 2) - 1)
    forwards, backwards = weight[a] + step, weight[back] + step
    if weight[a] >= freedom.off[a]:
        forwards = backwards = 1 + wide(size * (0.5 + 3 * draw(seed)))
        if weight[a] == ABSENT and freedom.most_changes < len(weight) and not freedom.free[a]:
            forwards, backwards = freedom.given[a], freedom.given[back]
        both = weight[back] >= freedom.off[back]
        b = net.first[net.tail[a]] + _below(seed, wide(net.first[net.tail[a] + 1]) - wide(net.first[net.tail[a]]))
        if kind < 0.5 and freedom.off[b] == freedom.off[a] and weight[b] < freedom.off[b]:  # In place of a neighbour.
            count = _set(walk, _set(walk, count, b, freedom.off[b]), wide(net.twin[b]), freedom.off[b])
    elif kind < 0.02 or not (freedom.most_changes or freedom.free[a]):
        forwards, backwards, both = freedom.off[a], freedom.off[back], True
    elif kind < 0.05:
        forwards = backwards = 1 + wide(size * 3 * draw(seed))
    elif kind < 0.08 and freedom.most_changes >= len(weight) and climate.hold == 0:
        for b in range(wide(net.first[net.tail[a]]), wide(net.first[net.tail[a] + 1])):
            if weight[b] < freedom.off[b]:
                count = _set(walk, count, b, min(weight[b] + step, max(weight[b], freedom.largest)))
        return count
    elif kind < 0.5:
        tie = _tie(net, trees, weight, a, t)
        tie += (tie == 0 or draw(seed) < 0.3) * (1 if tie >= 0 else -1)
        if weight[a] + tie > 0:
            forwards, backwards = weight[a] + tie, weight[back] + tie
    if forwards < freedom.off[a] and weight[a] < ABSENT:
        forwards = min(forwards, max(weight[a], freedom.largest))
        backwards = min(backwards, max(weight[back], freedom.largest))
    count = _set(walk, count, a, forwards)
    return _set(walk, count, back, backwards) if both and back != a else count
