"""Simulated annealing of the metrics. A move changes a few arcs, and only the sinks that it can affect are routed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.arrays import Bools, Floats
from survplan.model.design import LARGEST_METRIC
from survplan.planning.igp.flow_kernel import (
    ABSENT,
    FlowScratch,
    Ids,
    Rules,
    Sinks,
    Trees,
    Whole,
    Wiring,
    add_loads,
    route,
)
from survplan.solver.kernels import hot_kernel, inlined, inner, merged, wide

NOISE = 1e-9
"""Of a load, in units of the mean demand, and the share by which two values may differ and be equal."""


class LoadPrices(NamedTuple):
    """What loads cost. With no ``first`` but its 0, the value is instead the fullest lane, each of a given ``room``.

    A layer's load needs ``calm`` times itself in capacity with no failure, and ``failed`` times in one. A *place* is a
    link, or after those a shared limit. Its stairs are ragged: each is a ``capacity`` and its ``cost``, and the first
    costs nothing. A place that is not ``stepped`` can also have what lies between. Each unit above its top stair costs
    ``beyond``. A link's stair takes a ragged list of ``use`` of the places ``used``. A broken rule costs the ``fine``.
    """

    calm: Floats
    failed: Floats
    room: Floats
    first: Ids
    capacity: Floats
    cost: Floats
    stepped: Bools
    beyond: Floats
    routing: Floats
    use_first: Ids
    used: Ids
    use: Floats
    fine: float


class Freedom(NamedTuple):
    """Per arc: its ``given`` weight, and its weight when ``off``. Moves draw on the ``movable`` arcs, and raise none
    above the ``largest``, as ties get rare among large numbers.

    At most ``most_changes`` links may differ from what is given, and one that is ``free`` or ``ABSENT`` does not count.
    """

    given: Whole
    off: Whole
    free: Bools
    movable: Ids
    most_changes: int
    largest: int


class Climate(NamedTuple):
    """The settings of one stretch of annealing.

    ``sharpness`` runs from 0 to 1, and takes the smooth value that guides the search towards the true one. Each changed
    link adds ``change_price``. With a value to ``hold``, only changes and values above that one count. ``typical`` is
    the size of a metric.
    """

    temperature: float
    sharpness: float
    change_price: float
    hold: float
    typical: float


class ChainState(NamedTuple):
    """The state of one chain. ``tables`` has the loads and a trial's. ``record`` is the value and the amount of
    change of the ``best`` weights. The rest is room to work in.
    """

    weight: Whole
    best: Whole
    record: Floats
    seed: NDArray[np.uint64]
    tables: Floats
    moved: Whole
    before: Whole
    affected: Whole
    need: Floats
    top: Floats
    heat: Floats


@inlined
def _random(seed: NDArray[np.uint64]) -> float:
    """From 0 up to 1, by a linear congruence."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(seed[0] >> np.uint64(11)) / 2.0**53


@inlined
def _below(seed: NDArray[np.uint64], n: int) -> int:
    return wide(_random(seed) * n)


@merged
def _cost(prices: LoadPrices, walk: ChainState, table: Floats, states: int, sharpness: float) -> tuple[float, float]:
    """The true cost, and one in which a stair is partly a ramp, so that a load which nears a lower one gains."""
    lanes, links, need, top = len(prices.room), len(prices.routing), walk.need, walk.top
    per_link, true = lanes // links, 0.0
    for i in range(len(need)):
        need[i] = 0.0
    peak = need[len(prices.stepped) :]
    for layer in range(len(prices.calm)):
        calm = table[layer * states * lanes :]
        for r in range(lanes):
            top[r] = -calm[r]
        for state in range(1, states):
            more = calm[state * lanes :]
            for r in range(lanes):
                top[r] = top[r] if top[r] > more[r] else more[r]
        for r in range(lanes):
            e = r // per_link
            need[e] = max(need[e], calm[r] * prices.calm[layer], (calm[r] + top[r]) * prices.failed[layer])
            peak[e] = max(peak[e], calm[r] + max(top[r], 0.0))
    for e in range(links):
        true += prices.routing[e] * peak[e]
    smooth = true
    for place in range(len(prices.stepped)):
        wanted, low, high = need[place] * (1 - NOISE) - NOISE, wide(prices.first[place]), prices.first[place + 1] - 1
        part = 1.0
        if wanted > prices.capacity[high]:
            over = prices.cost[high] + prices.beyond[place] * (wanted - prices.capacity[high])
            true += over + prices.fine
            smooth += over + sharpness * prices.beyond[place]
        elif wanted > prices.capacity[low]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if prices.capacity[middle] < wanted else (low, middle)
            rise = prices.cost[high] - prices.cost[low]
            unused = rise * (prices.capacity[high] - wanted) / (prices.capacity[high] - prices.capacity[low])
            true += prices.cost[high] - (0.0 if prices.stepped[place] else unused)
            smooth += prices.cost[high] - unused * (1 - sharpness * prices.stepped[place])
            if not prices.stepped[place]:
                part = (wanted - prices.capacity[prices.first[place]]) / (
                    prices.capacity[high] - prices.capacity[prices.first[place]]
                )
        else:
            continue
        for k in range(prices.use_first[high], prices.use_first[high + 1]):
            need[prices.used[k]] += part * prices.use[k]
    return true, smooth


@merged
def _fullest(prices: LoadPrices, walk: ChainState, table: Floats, states: int, sharpness: float) -> tuple[float, float]:
    """The fullest lane, and the logarithm of a norm of all lanes in all states, whose exponent is 4 to 128.

    ``need`` gets each lane's part in that norm.
    """
    lanes, worst, total, power = len(prices.room), 0.0, 0.0, 2.0 ** (2 + 5 * sharpness)
    for r in range(lanes):
        walk.need[r] = 0.0
    for summing in range(2):
        slight = worst * math.exp(-9 / power)
        for layer in range(len(prices.calm)):
            calm = table[layer * states * lanes :]
            for state in range(states):
                more, failing = calm[state * lanes :], 1.0 * (state > 0)
                for r in range(lanes):
                    full = (calm[r] + failing * more[r]) / prices.room[r]
                    if not summing:
                        worst = worst if worst > full else full
                    elif full > slight and (state == 0 or more[r] != 0):
                        part = (full / worst) ** power
                        walk.need[r] += part
                        total += part
    return worst, math.log(worst) + math.log(total) / power


@inner
def _value(
    prices: LoadPrices, walk: ChainState, side: int, states: int, broken: float, climate: Climate
) -> tuple[float, float]:
    """The true value, and the one that guides the search."""
    if len(prices.first) > 1:
        true, smooth = _cost(prices, walk, walk.tables[side], states, climate.sharpness)
    else:
        true, smooth = _fullest(prices, walk, walk.tables[side], states, climate.sharpness)
    if broken > 0.5:
        true += prices.fine * broken
        smooth += prices.fine * broken * 1e-3 * (0.1 + climate.sharpness)
    return true, 1e6 * max(true / climate.hold - 1 - NOISE, 0.0) if climate.hold > 0 else smooth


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
    left, a = total * _random(walk.seed), _below(walk.seed, len(net.lane))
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
def _propose(
    net: Wiring, trees: Trees, prices: LoadPrices, freedom: Freedom, walk: ChainState, climate: Climate
) -> int:
    """Make a move in the weights, and return the number of its arcs."""
    seed, weight, count = walk.seed, walk.weight, wide(0)
    a, t = wide(freedom.movable[_below(seed, len(freedom.movable))]), _below(seed, len(trees.side))
    kind, both = _random(seed), _random(seed) < 0.3
    if len(prices.first) == 1 and climate.hold == 0 and _random(seed) < 0.6:
        a = _hot_arc(net, walk, len(prices.room))
        if _random(seed) < 0.7:
            t, a = _relief(net, trees, walk, a)
    undoing = _random(seed) < (0.5 if climate.hold > 0 else 0.05 * (climate.change_price > 0))
    crowded = False
    if freedom.most_changes < len(weight) and not (freedom.free[a] or _differs(net, freedom, weight, a)):
        crowded = changes(net, freedom, weight) >= freedom.most_changes > 0
    if undoing or crowded:
        b = _below(seed, len(weight))
        for _ in range(len(weight)):
            b = b + 1 if b + 1 < len(weight) else 0
            if _differs(net, freedom, weight, b):
                break
        if crowded and _random(seed) < 0.3:
            a = b
        elif _differs(net, freedom, weight, b):
            whole = crowded or kind < 0.6
            count = _set(walk, count, b, freedom.given[b] if whole else (weight[b] + freedom.given[b]) // 2)
            if whole and net.twin[b] != b:
                count = _set(walk, count, wide(net.twin[b]), freedom.given[net.twin[b]])
            if not crowded and (not whole or _random(seed) < 0.5):
                return count

    back, size = wide(net.twin[a]), climate.typical
    step = (1 + wide(size * 0.6 * _random(seed) ** 2)) * (2 * _below(seed, 2) - 1)
    forwards, backwards = weight[a] + step, weight[back] + step
    if weight[a] >= freedom.off[a]:
        forwards = backwards = 1 + wide(size * (0.5 + 3 * _random(seed)))
        if weight[a] == ABSENT and freedom.most_changes < len(weight) and not freedom.free[a]:
            forwards, backwards = freedom.given[a], freedom.given[back]
        both = weight[back] >= freedom.off[back]
    elif kind < 0.03 or not (freedom.most_changes or freedom.free[a]):
        forwards, backwards, both = freedom.off[a], freedom.off[back], True
    elif kind < 0.08:
        forwards = backwards = 1 + wide(size * 3 * _random(seed))
    elif kind < 0.13 and freedom.most_changes >= len(weight) and climate.hold == 0:
        for b in range(wide(net.first[net.tail[a]]), wide(net.first[net.tail[a] + 1])):
            if weight[b] < freedom.off[b]:
                count = _set(walk, count, b, min(weight[b] + step, max(weight[b], freedom.largest)))
        return count
    elif kind < 0.6:
        tie = _tie(net, trees, weight, a, t)
        tie += (tie == 0 or _random(seed) < 0.3) * (1 if tie >= 0 else -1)
        if weight[a] + tie > 0:
            forwards, backwards = weight[a] + tie, weight[back] + tie
    if forwards < freedom.off[a] and weight[a] < ABSENT:
        forwards, backwards = (
            min(forwards, max(weight[a], freedom.largest)),
            min(backwards, max(weight[back], freedom.largest)),
        )
    count = _set(walk, count, a, forwards)
    return _set(walk, count, back, backwards) if both and back != a else count


@merged
def _affects(trees: Trees, walk: ChainState, count: int, t: int) -> bool:
    """An arc may be in the move twice, and is then judged from each of its earlier weights."""
    for i in range(count):
        a, before = walk.moved[i], walk.before[i]
        slack, fall = trees.slack[trees.side[t], t, a], before - walk.weight[a]
        if fall != 0 and (slack == 0 or fall >= slack or before == ABSENT):
            return True
    return False


@hot_kernel
def anneal(
    net: Wiring,
    sinks: Sinks,
    rules: Rules,
    trees: Trees,
    work: FlowScratch,
    prices: LoadPrices,
    freedom: Freedom,
    walk: ChainState,
    climate: Climate,
    moves: int,
) -> tuple[float, float, int]:
    """Try so many moves, from the loads in the first table.

    Returns the true and the guiding value that it ends on, and the number of sinks that it routed.
    """
    states, lanes, weight, tables = len(net.dead_first) - 1, len(prices.room), walk.weight, walk.tables
    side, broken, routed = wide(0), 0.0, wide(0)
    for t in range(len(trees.side)):
        broken += trees.broken[trees.side[t], t]
    true, guide, changed = math.inf, math.inf, 0.0
    for move in range(moves + 1):
        # The first move is an empty one, which values the start.
        count = _propose(net, trees, prices, freedom, walk, climate) if move else wide(0)
        now_changed = changes(net, freedom, weight)
        allowed, affected, now_broken = now_changed < freedom.most_changes + 1, wide(0), broken
        for t in range(len(trees.side)):
            if allowed and _affects(trees, walk, count, t):
                allowed = route(net, sinks, rules, trees, work, weight, lanes, t)
                walk.affected[affected] = t
                affected += 1
        routed += affected
        now_true, now_guide, loads_change = true, guide, affected > 0 or move == 0
        if allowed and loads_change:
            table, trial = tables[side], tables[1 - side]
            for i in range(len(table)):
                trial[i] = table[i]
            for i in range(affected):
                t = walk.affected[i]
                old = wide(trees.side[t])
                add_loads(trees, old, t, -1.0, trial)
                add_loads(trees, 1 - old, t, 1.0, trial)
                now_broken += trees.broken[1 - old, t] - trees.broken[old, t]
            now_true, now_guide = _value(prices, walk, 1 - side, states, now_broken, climate)
        best, least_changed = walk.record[0], walk.record[1]
        if (
            allowed
            and now_true <= best * (1 + NOISE)
            and (now_true < best * (1 - NOISE) or now_changed < least_changed)
        ):
            walk.record[0], walk.record[1] = now_true, now_changed
            for a in range(len(weight)):
                walk.best[a] = weight[a]
        rise = now_guide - guide + climate.change_price * (now_changed - changed)
        if not allowed or rise > -climate.temperature * math.log(1 - _random(walk.seed)):
            for i in range(count - 1, -1, -1):
                weight[walk.moved[i]] = walk.before[i]
            continue
        for i in range(count):
            a, first_time = walk.moved[i], True
            for j in range(i):
                first_time &= walk.moved[j] != a
            if first_time:
                for t in range(len(trees.side)):
                    trees.slack[trees.side[t], t, a] += weight[a] - walk.before[i]
        for i in range(affected):
            trees.side[walk.affected[i]] = 1 - trees.side[walk.affected[i]]
        true, guide, changed, broken = now_true, now_guide, now_changed, now_broken
        if loads_change:
            side = 1 - side
            for r in range(len(walk.heat)):
                walk.heat[r] = walk.need[r]
    return true, guide, routed
