"""Restores more in one failure where flows may not be split freely. It is greedy, and takes nothing away."""

import math

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.rerouting.fair_share import Flows, Outage
from survplan.graph.rerouting.share_lp import SLACK
from survplan.graph.shortest import shortest_tree, trace_lanes
from survplan.model.arrays import Floats


def top_up(graph: Graph, outage: Outage, start: Flows, units: Floats | None) -> Flows:
    """Add whole ``units`` of volume to each claim, or with None let each have one path of any amount.

    The claims that keep least go first.
    """
    flows, room = dict(start), outage.room.copy()
    paths: dict[int, tuple[int, ...]] = {}
    for (c, lanes), share in flows.items():
        np.subtract.at(room, list(lanes), share * outage.volume[c])
        paths[c] = lanes if share > 0 else paths.get(c, ())
    restored = outage.restored(start)

    def send(c: int, lanes: tuple[int, ...], amount: float) -> None:
        flows[c, lanes] = flows.get((c, lanes), 0.0) + amount / outage.volume[c]
        np.subtract.at(room, list(lanes), amount)

    def widen(c: int, wanted: float) -> None:
        """Lift the claim off its one path, and put it down where most of it fits."""
        own, had = paths.get(c, ()), restored[c] * outage.volume[c]
        send(c, own, -had)
        del flows[c, own]
        least, most = max(had, SLACK * outage.volume[c]), had + wanted
        if lanes := _widest(graph, room, outage.source[c], outage.target[c], least=least, most=most):
            send(c, lanes, min(most, room[list(lanes)].min()))
        elif own:
            send(c, own, had)

    def add_units(c: int, wanted: float, unit: float) -> None:
        least = unit * (1 - SLACK)
        while wanted >= least and (lanes := _shortest(graph, room >= least, outage.source[c], outage.target[c])):
            amount = unit * max(1, math.floor(min(wanted, room[list(lanes)].min()) / unit + SLACK))
            send(c, lanes, amount)
            wanted -= amount

    for c in np.argsort(outage.keeps + restored, kind="stable").tolist():
        wanted = (outage.lacks[c] - restored[c]) * outage.volume[c]
        if wanted <= SLACK * outage.volume[c]:
            continue
        if units is None:
            widen(c, wanted)
        else:
            add_units(c, wanted, units[c])
    return flows


def _widest(graph: Graph, room: Floats, source: int, target: int, *, least: float, most: float) -> tuple[int, ...]:
    """The shortest path with room for ``most``, else the one with most room. Empty if none has ``least``."""
    levels, best = np.unique(np.minimum(room[room >= least], most)), tuple[int, ...]()
    low, high = 0, len(levels)
    while low < high:
        middle = (low + high) // 2
        if lanes := _shortest(graph, room >= levels[middle], source, target):
            best, low = lanes, middle + 1
        else:
            high = middle
    return best


def _shortest(graph: Graph, open_lanes: np.ndarray, source: int, target: int) -> tuple[int, ...]:
    distance, via, lanes = np.empty(graph.n_nodes), np.empty(graph.n_nodes, np.int32), np.empty(graph.n_nodes, np.int32)
    shortest_tree(graph, np.where(open_lanes, 1.0, np.inf), int(source), int(target), distance, via)
    return tuple(lanes[: trace_lanes(graph, via, int(target), lanes)].tolist())
