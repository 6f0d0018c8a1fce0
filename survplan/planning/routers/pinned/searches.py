"""Every search for a way round a failure. Pricing and column generation share them, so they cannot disagree.

Restoration paths and backups all come from ``cheapest_way``, and the detours round gaps from ``cheapest_detours``.
"""

from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.shortest import grow_tree, trace_lanes
from survplan.model.arrays import Floats, Ints
from survplan.planning.routers.pinned.flows import ints
from survplan.planning.statement.statement import Statement
from survplan.planning.statement.traffic import DEDICATED, Commodities
from survplan.solver.kernels import hot_kernel, inlined, merged, wide


class Finder(NamedTuple):
    """Working space: a ``weight`` per lane, the last tree of shortest paths, and room to list states or gaps."""

    weight: Floats
    distance: Floats
    via: Ints
    frontier: Ints
    seen: Ints
    listing: Ints


def finder_for(statement: Statement) -> Finder:
    n, states = statement.graph.n_nodes + 1, statement.n_states
    return Finder(np.zeros(statement.graph.n_lanes), np.zeros(n), ints(n), ints(n), ints(states), ints(n + states))


@inlined
def distances_to(backwards: Graph, weight: Floats, target: int, finder: Finder, distance: Floats) -> None:
    """From every node. No limit applies, so these are lower bounds."""
    grow_tree(backwards, weight, target, wide(-1), distance, finder.via, finder.frontier)


@inlined
def cheapest_way(graph: Graph, traffic: Commodities, k: int, weight: Floats, finder: Finder) -> float:
    """The weight of the commodity's lightest path from end to end, which ``finder.via`` then traces."""
    target = wide(traffic.target[k])
    grow_tree(graph, weight, wide(traffic.source[k]), target, finder.distance, finder.via, finder.frontier)
    return finder.distance[target]


@merged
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
