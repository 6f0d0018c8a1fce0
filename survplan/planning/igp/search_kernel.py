"""Simulated annealing of the metrics. A move changes a few arcs, and only the sinks that it can affect are routed."""

import math

from survplan.planning.igp.flow_kernel import (
    ABSENT,
    FlowScratch,
    Rules,
    Sinks,
    Trees,
    Wiring,
    add_loads,
    route,
)
from survplan.planning.igp.move_kernel import changes, draw, propose
from survplan.planning.igp.search_state import NOISE, ChainState, Climate, Freedom, LoadPrices
from survplan.planning.igp.value_kernel import value
from survplan.solver.kernels import hot_kernel, merged, wide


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
        count = propose(net, trees, prices, freedom, walk, climate) if move else wide(0)
        now_changed = changes(net, freedom, weight)
        allowed, affected, now_broken = now_changed < freedom.most_changes + 1, wide(0), broken
        for t in walk.heaviest:
            if allowed and _affects(trees, walk, count, wide(t)):
                walk.affected[affected] = t
                affected += 1
        now_true, now_guide, loads_change = true, guide, affected > 0 or move == 0
        leeway = -climate.temperature * math.log(1 - draw(walk.seed)) - climate.change_price * (now_changed - changed)
        if allowed and loads_change:
            table, trial = tables[side], tables[1 - side]
            for i in range(len(table)):
                trial[i] = table[i]
            # A move that looks bad after its heaviest sinks nearly always is, and the others are then not routed.
            # But a link that is switched off gains only when the last traffic has left it.
            at_once = climate.hold > 0 or weight[walk.moved[0]] >= freedom.off[walk.moved[0]]
            done, stop = wide(0), affected if at_once else min(1 + affected // 10, affected)
            while allowed:
                for i in range(done, stop):
                    t = walk.affected[i]
                    allowed &= route(net, sinks, rules, trees, work, weight, lanes, t)
                    old = wide(trees.side[t])
                    add_loads(trees, old, t, -1.0, trial)
                    add_loads(trees, 1 - old, t, 1.0, trial)
                    now_broken += trees.broken[1 - old, t] - trees.broken[old, t]
                routed += stop - done
                now_true, now_guide = value(prices, walk, 1 - side, states, now_broken, climate)
                if stop == affected:
                    break
                allowed &= now_guide - guide <= max(leeway, 0.0)
                done, stop = stop, min(stop + max(2, stop // 2), affected)
        best, least_changed = walk.record[0], walk.record[1]
        if (
            allowed
            and now_true <= best * (1 + NOISE)
            and (now_true < best * (1 - NOISE) or now_changed < least_changed)
        ):
            walk.record[0], walk.record[1] = now_true, now_changed
            for a in range(len(weight)):
                walk.best[a] = weight[a]
        if not allowed or now_guide - guide > leeway:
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
