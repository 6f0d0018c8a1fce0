"""What the loads of a table are worth: their cost, or the fullest lane."""

import math

from survplan.model.arrays import Floats
from survplan.planning.igp.search_state import NOISE, ChainState, Climate, LoadPrices
from survplan.solver.kernels import inner, merged, wide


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
def value(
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
