"""The lightest path within several additive limits, compiled. Weights are as in ``shortest``.

A *label* is a way from the source to some node. A heavier one is kept only if it has spent less of some limit, and
none is kept from which the target is too far. ``most[i]`` is the largest total of limit i, infinite if it is not set.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import Graph
from survplan.graph.shortest import grow_tree, shortest_tree, trace_lanes
from survplan.model.arrays import Floats, Ints
from survplan.model.network import Network
from survplan.model.network.path_limits import ADDITIVE, PathLimits
from survplan.solver.kernels import apart, hot_kernel, inlined, inner, wide

_WEIGHT, _RANK, _USE, _SPENT = range(4)
"""A label's weight, the least that it can weigh at the target, the least share of the limits that it can have used
there, and from then on its totals."""
_NODE, _LANE, _PARENT, _NEXT = range(4)
"""Where a label ends, by which lane, from which label, and the one that was settled at its node before it."""
_ROUNDING = 1 + 1e-12


class Gauge(NamedTuple):
    """Lane r ``adds[i, r]`` towards limit i, and no way from node v to node t adds less than ``left[t, i, v]``.

    That stays true when lanes are closed, so one Gauge serves all failures and all threads.
    """

    adds: Floats
    left: Floats


class Labels(NamedTuple):
    """One thread's working space: two tables with a row per label, their heap, and each node's last settled one."""

    values: Floats
    steps: Ints
    heap: Ints
    settled: Ints


def lane_amounts(network: Network, graph: Graph) -> Floats:
    """The lines of ``ADDITIVE`` by lanes."""
    adds = np.array([additive.per_link(network) for additive in ADDITIVE.values()], dtype=np.float64)
    return adds.take(graph.lane_link, axis=1)


def gauge_of(graph: Graph, adds: Floats) -> Gauge:
    backwards, n = graph.reversed(), graph.n_nodes
    left, via = np.empty((n, len(adds), n)), np.empty(n, np.int32)
    for target, i in np.ndindex(n, len(adds)):
        shortest_tree(backwards, adds[i], target, -1, left[target, i], via)
    return Gauge(adds, left)


def most_of(limits: Sequence[PathLimits]) -> Floats:
    """A row of ``most`` for each. Listed paths are the caller's matter."""
    return np.array([[own.most(limit) for limit in ADDITIVE] for own in limits]).reshape(-1, len(ADDITIVE))


def labels_for(graph: Graph, room: int | None = None) -> Labels:
    """With ``room`` for so many labels. The default is far more than real networks need."""
    room = room or 4096 + 32 * len(graph.head)
    steps, heap, settled = (np.empty(shape, np.int32) for shape in ((room, 4), room, graph.n_nodes))
    return Labels(np.empty((room, _SPENT + len(ADDITIVE))), steps, heap, settled)


@inlined
def keeps_limits(adds: Floats, most: Floats, path: Ints) -> bool:
    keeps = True
    for i in range(len(most)):
        total = 0.0
        for lane in path:
            total += adds[i, lane]
        keeps &= total <= most[i]
    return keeps


@inner
def lightest_listed(first: Ints, listed: Ints, weight: Floats, lanes: Ints) -> tuple[float, int]:
    """Copy into ``lanes`` the lightest path ``listed[first[i] : first[i + 1]]``. Returns its weight and length."""
    least, hops = np.inf, 0
    for i in range(len(first) - 1):
        path, total = listed[first[i] : first[i + 1]], 0.0
        for lane in path:
            total += weight[lane]
        if total < least:
            least, hops = total, len(path)
            for n in range(hops):
                lanes[n] = path[n]
    return least, hops


@hot_kernel
def limited_path(
    graph: Graph,
    gauge: Gauge,
    most: Floats,
    weight: Floats,
    source: int,
    target: int,
    labels: Labels,
    distance: Floats,
    lanes: Ints,
) -> tuple[float, int, bool]:
    """Write the path into ``lanes``. Returns its weight (infinite if there is none), its length, and True.

    If the labels run out of room, it returns a weight that no path within the limits goes below, the length of some
    such path (0 if none was found), and False. ``distance`` is working space, with an entry per node.
    """
    grow_tree(graph, weight, source, target, distance, labels.settled, labels.heap)
    least, hops = distance[target], trace_lanes(graph, labels.settled, target, lanes)
    if hops == 0 or keeps_limits(gauge.adds, most, lanes[:hops]):
        return least, hops, True
    for v in range(len(distance)):
        distance[v] = 0.0
    found, hops, exact = guided_path(graph, gauge, most, weight, source, target, labels, distance, lanes)
    return max(found, least), hops, exact


@apart
def guided_path(
    graph: Graph,
    gauge: Gauge,
    most: Floats,
    weight: Floats,
    source: int,
    target: int,
    labels: Labels,
    to_go: Floats,
    lanes: Ints,
) -> tuple[float, int, bool]:
    """``limited_path`` for a caller that has each node's distance ``to_go`` to the target, with no limits."""
    bound = 0.0
    for attempt in range(2):  # The second asks only whether a lane is open, which takes far fewer labels.
        rank, last = _settle(graph, gauge, most, weight, source, target, labels, to_go, attempt == 0)
        bound = rank if attempt == 0 or rank == np.inf else bound
        if last >= 0 or rank == np.inf:
            return bound, _trace(labels.steps, last, lanes), attempt == 0 or rank == np.inf
    return bound, 0, False


@inner
def _settle(
    graph: Graph,
    gauge: Gauge,
    most: Floats,
    weight: Floats,
    source: int,
    target: int,
    labels: Labels,
    to_go: Floats,
    weighed: bool,
) -> tuple[float, int]:
    """Settle labels by rank. Returns the last rank, and the target's label; -1 if there is none, or no more room."""
    values, steps, heap, settled = labels
    for v in range(len(settled)):
        settled[v] = -1
    for i in range(values.shape[1]):
        values[0, i] = 0.0
    steps[0, _NODE], heap[0], size, new = source, 0, wide(1), wide(1)
    while size:
        label, size = wide(heap[0]), size - 1
        _sink(values, heap, size)
        u = steps[label, _NODE]
        if u == target:
            return values[label, _WEIGHT], label
        if _is_beaten(values, steps, most, label, wide(settled[u])):
            continue
        steps[label, _NEXT], settled[u] = settled[u], label
        for arc in range(graph.first[u], graph.first[u + 1]):
            if new == len(heap):
                return values[label, _RANK], -1
            v, lane, use = graph.head[arc], graph.lane[arc], 0.0
            within = weight[lane] + to_go[v] < np.inf
            for i in range(len(most)):
                if most[i] < np.inf:
                    values[new, _SPENT + i] = spent = values[label, _SPENT + i] + gauge.adds[i, lane]
                    within &= (spent <= most[i]) & (spent + gauge.left[target, i, v] <= most[i] * _ROUNDING)
                    use += (spent + gauge.left[target, i, v]) / (most[i] + 1e-300)
            if within and not _is_beaten(values, steps, most, new, wide(settled[v])):
                values[new, _WEIGHT] = through = values[label, _WEIGHT] + weight[lane]
                values[new, _RANK], values[new, _USE] = through + to_go[v] if weighed else 0.0, use
                steps[new, _NODE], steps[new, _LANE], steps[new, _PARENT] = v, lane, label
                _rise(values, heap, size, new)
                size, new = size + 1, new + 1
    return np.inf, -1


@inlined
def _is_beaten(values: Floats, steps: Ints, most: Floats, label: int, other: int) -> bool:
    """Whether ``other``, or a label settled at its node before it, has spent no more. None of them is heavier."""
    while other >= 0:
        beaten = True
        for i in range(len(most)):
            beaten &= (most[i] == np.inf) | (values[other, _SPENT + i] <= values[label, _SPENT + i])
        if beaten:
            return True
        other = wide(steps[other, _NEXT])
    return False


@inlined
def _comes_first(values: Floats, a: int, b: int) -> bool:
    if values[a, _RANK] == values[b, _RANK]:
        return values[a, _USE] < values[b, _USE]
    return values[a, _RANK] < values[b, _RANK]


@inlined
def _rise(values: Floats, heap: Ints, at: int, label: int) -> None:
    """Add a label to a heap of ``at`` others."""
    while at and _comes_first(values, label, wide(heap[(at - 1) // 2])):
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = label


@inlined
def _sink(values: Floats, heap: Ints, size: int) -> None:
    """Put the label that lies just past the heap's end in the place of its first."""
    label, at = wide(heap[size]), wide(0)
    while 2 * at + 1 < size:
        left = wide(2 * at + 1)
        child = left + wide(left + 1 < size and _comes_first(values, wide(heap[left + 1]), wide(heap[left])))
        if not _comes_first(values, wide(heap[child]), label):
            break
        heap[at], at = heap[child], child
    heap[at] = label


@inner
def _trace(steps: Ints, last: int, lanes: Ints) -> int:
    hops, label = 0, last
    while label > 0:
        hops, label = hops + 1, wide(steps[label, _PARENT])
    label = last
    for i in range(hops - 1, -1, -1):
        lanes[i], label = steps[label, _LANE], wide(steps[label, _PARENT])
    return hops
