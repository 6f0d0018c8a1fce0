"""Every search for a way round a failure. Pricing and column generation share them, so they cannot disagree.

Restoration paths and backups all come from ``cheapest_way``, and the detours round gaps from ``cheapest_detours``.
"""

from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.limited_kernel import Labels, guided_path, labels_for, lightest_listed, limited_path
from survplan.graph.shortest import grow_tree, trace_lanes
from survplan.model.arrays import Floats, Ints
from survplan.planning.routers.pinned.flows import ints
from survplan.planning.statement.limits import LimitArrays
from survplan.planning.statement.statement import Statement
from survplan.planning.statement.traffic import DEDICATED, Commodities
from survplan.solver.kernels import apart, hot_kernel, inlined, inner, truth, wide


class Finder(NamedTuple):
    """Working space: a ``weight`` per lane, the last tree of shortest paths, and room to list states or gaps.

    The rest serves searches within limits: a path's ``lanes``, the ``labels``, and two choices of ``copies`` of gaps.
    """

    weight: Floats
    distance: Floats
    via: Ints
    frontier: Ints
    seen: Ints
    listing: Ints
    lanes: Ints
    labels: Labels
    copies: Ints
    slack: Floats


def finder_for(statement: Statement) -> Finder:
    graph, limits, states = statement.graph, statement.traffic.limits, statement.n_states
    n = graph.n_nodes + 1
    return Finder(
        weight=np.zeros(graph.n_lanes),
        distance=np.zeros(n),
        via=ints(n),
        frontier=ints(n),
        seen=ints(states),
        listing=ints(n + states),
        lanes=ints(n),
        labels=labels_for(graph, None if limits.limited.any() else n),
        copies=ints(2, n),
        slack=np.zeros(len(limits.gauge.adds)),
    )


@inlined
def failure_rule(traffic: Commodities, k: int) -> int:
    """The commodity's rule in a failure. That of its working paths is k itself."""
    return len(traffic.source) + k


@inlined
def distances_to(backwards: Graph, weight: Floats, target: int, finder: Finder, distance: Floats) -> None:
    """From every node. No limit applies, so these are lower bounds."""
    grow_tree(backwards, weight, target, wide(-1), distance, finder.via, finder.frontier)


@inlined
def cheapest_way(
    graph: Graph, traffic: Commodities, k: int, rule: int, weight: Floats, finder: Finder, lanes: Ints
) -> tuple[float, int]:
    """The weight and length of the commodity's lightest path under a rule, which it writes into ``lanes``.

    The weight is never too high. It is too low, and the path another or none, if the search runs out of room.
    """
    source, target = wide(traffic.source[k]), wide(traffic.target[k])
    if traffic.limits.limited[rule]:
        return way_within(graph, traffic.limits, rule, source, target, weight, truth(False), finder, lanes)
    grow_tree(graph, weight, source, target, finder.distance, finder.via, finder.frontier)
    return finder.distance[target], trace_lanes(graph, finder.via, target, lanes)


@apart
def way_within(
    graph: Graph,
    limits: LimitArrays,
    rule: int,
    source: int,
    target: int,
    weight: Floats,
    guided: bool,
    finder: Finder,
    lanes: Ints,
) -> tuple[float, int]:
    """``cheapest_way`` under a limited rule. If ``guided``, ``finder.distance`` has the distances to the target."""
    gauge, most, listed, distance = limits.gauge, limits.most[rule], limits.listed, finder.distance[:-1]
    first = listed.lane_first[listed.first[rule] : listed.first[rule + 1] + 1]
    if len(first) > 1:
        return lightest_listed(first, listed.lanes, weight, lanes)
    if guided:
        return guided_path(graph, gauge, most, weight, source, target, finder.labels, distance, lanes)[:2]
    return limited_path(graph, gauge, most, weight, source, target, finder.labels, distance, lanes)[:2]


@inner
def weigh_backup(
    traffic: Commodities, k: int, states: Ints, total: Floats, weight: Floats, slot: Ints, finder: Finder
) -> None:
    """Fill ``finder.weight`` for a backup that serves in all the states, and so avoids the lanes that any kills.

    A dedicated one pays a lane's ``total`` over all states. A shared one pays ``weight[slot[s]]`` in each of its own.
    """
    dedicated = traffic.backup[k] == DEDICATED
    for lane in range(len(finder.weight)):
        finder.weight[lane] = total[lane] if dedicated else 0.0
    for s in states:
        for lane in range(0 if dedicated else len(finder.weight)):
            finder.weight[lane] += weight[slot[s], lane]
        for lane in traffic.casualties[traffic.casualty_first[s] : traffic.casualty_first[s + 1]]:
            finder.weight[lane] = np.inf


@hot_kernel
def cheapest_detours(
    graph: Graph, weight: Floats, ends: Ints, finder: Finder, price: Floats, lanes: Ints, hops: Ints
) -> None:
    """The lightest path for each row of ``ends``: (state, start, end). ``weight`` is states by lanes."""
    for g in range(len(ends)):
        start, end = wide(ends[g, 1]), wide(ends[g, 2])
        grow_tree(graph, weight[ends[g, 0]], start, end, finder.distance, finder.via, finder.frontier)
        price[g], hops[g] = finder.distance[end], trace_lanes(graph, finder.via, end, lanes[g])
