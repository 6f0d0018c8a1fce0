"""What can be done for flow that a failure hits, and its price. Pricing and column generation both ask."""

import numpy as np

from survplan.model.arrays import Bools, Floats, Ints
from survplan.planning.statement.gaps import CYCLIC, SPARE, SWITCHED, GapIndex
from survplan.planning.statement.goal_rows import Charges
from survplan.planning.statement.traffic import Commodities
from survplan.solver.kernels import inlined, inner, wide


@inner
def charged_row(charges: Charges, t: int, k: int, s: int) -> int:
    return charges.row[t] + k * wide(charges.commodity_step[t]) + s * charges.state_step[t]


@inner
def is_barred(charges: Charges, layer: int, k: int, s: int) -> bool:
    return charges.barred[layer, k] and charges.judged[s]


@inlined
def charge(charges: Charges, price: Floats, layer: int, k: int, s: int) -> float:
    """The price of a unit of commodity k that state s leaves unserved (layer S) or unprotected (layer P)."""
    total = np.inf if is_barred(charges, layer, k, s) else 0.0
    for t in range(len(charges.layer)):
        if charges.layer[t] == layer:
            total += charges.scale[t, k] * charges.profile[t, s] * price[charged_row(charges, t, k, s)]
    return total


@inner
def gaps_along(index: GapIndex, dead: Bools, path: Ints, s: int, found: Ints) -> int:
    """List the gaps that state s leaves in a path, and return how many; 0 if the index lacks one."""
    n, node = 0, s
    for lane in path:
        if dead[lane, s]:
            key, low, high = node * len(dead) + lane, 0, len(index.keys)
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if index.keys[middle] < key else (low, middle)
            if low == len(index.keys) or index.keys[low] != key:
                return 0
            found[n] = index.gap[low]
            node = s if found[n] >= 0 else wide(index.node[low])
            n += found[n] >= 0
    return n if node == s else 0


@inlined
def best_family(families: Ints, gap_price: Floats, g: int, switched: bool, spare: int) -> tuple[int, float]:
    """The cheapest of the commodity's families for a gap, with or without APS and spare capacity, and its price."""
    best, least = -1, np.inf
    for kind in (CYCLIC, SWITCHED, SPARE):
        family = wide(families[kind])
        if family >= 0 and (switched or kind != SWITCHED) and (spare or kind != SPARE) and gap_price[family, g] < least:
            best, least = family, gap_price[family, g]
    return best, least


@inlined
def local_price(families: Ints, gap_price: Floats, gaps: Ints, switched: bool, exposure: float) -> float:
    """The least that a unit pays to bypass all the gaps. If it uses spare capacity, it pays ``exposure`` too."""
    dedicated, mixed = (0.0, exposure) if len(gaps) else (np.inf, np.inf)
    for g in gaps:
        least = best_family(families, gap_price, wide(g), switched, wide(0))[1]
        dedicated += least
        mixed += min(least, gap_price[families[SPARE], g]) if families[SPARE] >= 0 else least
    return min(dedicated, mixed)


@inner
def served_hits(traffic: Commodities, k: int, path: Ints, seen: Ints, states: Ints) -> int:
    """List the states that hit a path and need an answer, and return how many. ``seen`` is all 0 before and after."""
    n = 0
    for lane in path:
        for s in traffic.killers[traffic.killer_first[lane] : traffic.killer_first[lane + 1]]:
            if traffic.served[k, s] and not seen[s]:
                seen[s], states[n] = 1, s
                n += 1
    for s in states[:n]:
        seen[s] = 0
    return n
