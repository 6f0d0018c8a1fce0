"""Places flows that may not split freely, one claim at a time. It takes nothing away."""

import math

import numpy as np

from survplan.graph.rerouting.allowed import lightest_lanes
from survplan.graph.rerouting.outage import FixedCapacity, Flows, Outage
from survplan.graph.rerouting.share_lp import SLACK
from survplan.graph.shortest import shortest_tree, trace_lanes
from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE


def top_up(outage: Outage, start: Flows, routing: str, *, largest_first: bool) -> Flows:
    """Add to each claim what the room and the ``routing`` allow: the largest first, or else those that keep least."""
    fixed, flows, room, restored = outage.fixed, dict(start), outage.room_beside(start), outage.restored(start)
    paths = {c: lanes for (c, lanes), share in start.items() if share > 0}

    def send(c: int, lanes: tuple[int, ...], amount: float) -> None:
        flows[c, lanes] = flows.get((c, lanes), 0.0) + amount / outage.volume[c]
        np.subtract.at(room, list(lanes), amount)

    def widen(c: int, wanted: float) -> None:
        """Lift the claim off its one path, and put it down where most of it fits."""
        own, had = paths.get(c, ()), restored[c] * outage.volume[c]
        send(c, own, -had)
        del flows[c, own]
        least, most = max(had, SLACK * outage.volume[c]), had + wanted
        if lanes := _widest(fixed, outage.demand[c], room, least=least, most=most):
            send(c, lanes, min(most, room[list(lanes)].min()))
        elif own:
            send(c, own, had)

    def add_paths(c: int, wanted: float) -> None:
        """Fill the shortest path that has room, then the next. Integer routing sends only whole units."""
        unit = fixed.network.demands[outage.demand[c]].routing_unit if routing == "integer" else None
        least = unit * (1 - SLACK) if unit else TOLERANCE * outage.volume[c]
        while wanted >= least and (lanes := _shortest(fixed, outage.demand[c], room >= least)):
            fits = min(wanted, room[list(lanes)].min())
            amount = unit * max(1, math.floor(fits / unit + SLACK)) if unit else fits
            send(c, lanes, amount)
            wanted -= amount

    turns = np.lexsort((outage.demand, -outage.volume) if largest_first else (outage.keeps + restored,))
    for c in turns.tolist():
        if (wanted := (outage.lacks[c] - restored[c]) * outage.volume[c]) > SLACK * outage.volume[c]:
            (widen if routing == "single" else add_paths)(c, wanted)
    return flows


def _widest(fixed: FixedCapacity, k: int, room: Floats, *, least: float, most: float) -> tuple[int, ...]:
    """The shortest path with room for ``most``, else the one with most room. Empty if none has ``least``."""
    levels, best = np.unique(np.minimum(room[room >= least], most)), tuple[int, ...]()
    low, high = 0, len(levels)
    while low < high:
        middle = (low + high) // 2
        if lanes := _shortest(fixed, k, room >= levels[middle]):
            best, low = lanes, middle + 1
        else:
            high = middle
    return best


def _shortest(fixed: FixedCapacity, k: int, open_lanes: Bools) -> tuple[int, ...]:
    """The lanes of demand k's path with the fewest links, within its limits. Empty if there is none."""
    graph, source, target = fixed.allowed.graph, int(fixed.allowed.source[k]), int(fixed.allowed.target[k])
    weight = np.where(open_lanes, 1.0, np.inf)
    if fixed.allowed.limited[k]:
        return lightest_lanes(fixed.allowed, int(k), weight)[1]
    distance, via, lanes = np.empty(graph.n_nodes), np.empty(graph.n_nodes, np.int32), np.empty(graph.n_nodes, np.int32)
    shortest_tree(graph, weight, source, target, distance, via)
    return tuple(lanes[: trace_lanes(graph, via, target, lanes)].tolist())
