"""The policy ``igp``: shortest paths, split equally at every hop, with no regard for capacity.

An overloaded lane passes capacity / load of what is offered to it, and a path delivers the least such share on it.
Routers know no path limits: traffic on a path that breaks them takes its capacity, and counts as lost.
"""

from statistics import median

import numpy as np

from survplan.evaluation.as_built import routing_lengths
from survplan.evaluation.liew_lu.policies.base import Answer, Policy
from survplan.evaluation.liew_lu.policies.limits import PolicyLimits
from survplan.evaluation.liew_lu.traffic import DesignTraffic, snapped
from survplan.graph.arcs import Graph
from survplan.graph.limited_kernel import keeps_limits
from survplan.graph.rerouting.allowed import AllowedPaths, is_allowed
from survplan.graph.shortest import shortest_tree
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import TOLERANCE
from survplan.model.errors import some_of
from survplan.model.network import Network
from survplan.solver.kernels import kernel, wide

EQUAL_COST = 1e-12
LEAST_METRIC = 1e-9
"""Of the largest. A metric of 0 would let traffic loop."""
MOST_STEPS = 100_000
"""In the walk over one demand's equal-cost paths, of which some break its limits. Those not reached count as lost."""


class Igp(Policy):
    """The plan's routes and Reserves play no part."""

    def __init__(self, traffic: DesignTraffic) -> None:
        super().__init__(traffic)
        metric, self.assumptions = _metrics(traffic.network)
        self._metric = np.maximum(metric / (metric.max() or 1.0), LEAST_METRIC)[traffic.graph.lane_link]
        self._offered = np.zeros((traffic.graph.n_nodes,) * 2)
        np.add.at(self._offered, (traffic.target, traffic.source), traffic.volume)
        self._limits = PolicyLimits(traffic)
        if self._limits.any:
            self.assumptions += ("Traffic that the IGP sends over a path beyond its limits counts as lost.",)
        if traffic.routing != "split":
            self.assumptions += (f"The IGP splits traffic over equal paths, whatever the {traffic.routing} routing.",)

    @property
    def effort(self) -> int:
        return 4 * self.traffic.graph.n_nodes * self.traffic.graph.n_lanes + len(self.traffic.source)

    def answer(self, dead: Bools, enough: float) -> Answer:
        return self._limits.answer(dead, self._within)

    def _within(self, dead: Bools, allowed: AllowedPaths) -> Answer:
        traffic = self.traffic
        shares, used = np.zeros((len(dead), len(traffic.source))), np.zeros_like(dead)
        demands = traffic.source, traffic.target, allowed if allowed.limited.any() else None
        _deliver(traffic.graph, self._metric, traffic.capacity, self._offered, *demands, dead, shares, used)
        return Answer(snapped(shares), used)


def _metrics(network: Network) -> tuple[Floats, tuple[str, ...]]:
    given = [link.igp_metric for link in network.links if link.igp_metric is not None]
    if not given:
        basis = "hops" if any(link.length_km is None for link in network.links) else "length_km"
        return routing_lengths(network), (f"No link has an igp_metric, so the IGP routes by {basis}.",)
    typical, missing = median(given), [link.id for link in network.links if link.igp_metric is None]
    metric = np.array([typical if link.igp_metric is None else link.igp_metric for link in network.links], np.float64)
    return metric, (f"Links with no igp_metric take the median, {typical:g} ({some_of(missing)}).",) if missing else ()


@kernel
def _deliver(
    graph: Graph,
    metric: Floats,
    capacity: Floats,
    offered: Floats,
    source: Ints,
    target: Ints,
    allowed: AllowedPaths | None,
    dead: Bools,
    shares: Floats,
    used: Bools,
) -> None:
    n, n_lanes = len(offered), len(metric)
    weight, load, passing = np.empty(n_lanes), np.empty(n_lanes), np.empty(n_lanes)
    distance, delivered, held = np.empty((n, n)), np.empty((n, n)), np.empty(n)
    via = np.empty(n, np.int32)
    hops, split = np.empty((n, len(graph.head) + 1), np.int32), np.empty((n, len(graph.head)))
    for b in range(len(dead)):
        for lane in range(n_lanes):
            weight[lane] = np.inf if dead[b, graph.lane_link[lane]] else metric[lane]
            load[lane] = 0.0
        for v in range(n):
            shortest_tree(graph, weight, v, -1, distance[v], via)
        for t in range(n):
            _forward(graph, weight, distance, offered[t], t, load, hops[t], split[t], held, via)
            for v in range(n):
                delivered[t, v] = 0.0
        for lane in range(n_lanes):
            passing[lane] = capacity[lane] / load[lane] if load[lane] > capacity[lane] * (1 + TOLERANCE) else 1.0
            if load[lane] > 0:
                used[b, graph.lane_link[lane]] = True
        # The mean of a path's least share is the integral, over levels, of the chance that it stays above each.
        level = 0.0
        while level < 1:
            above = 1.0
            for lane in range(n_lanes):
                if level < passing[lane] < above:
                    above = passing[lane]
            for t in range(n):
                for v in range(n):
                    held[v] = 0.0
                held[t] = 1.0
                for i in range(hops[t, -1] - 1, -1, -1):
                    arc = hops[t, i]
                    if passing[graph.lane[arc]] > level:
                        held[graph.tail[arc]] += split[t, i] * held[graph.head[arc]]
                for v in range(n):
                    delivered[t, v] += (above - level) * held[v]
            level = above
        for k in range(len(source)):
            shares[b, k] = delivered[target[k], source[k]]
        if allowed is not None:
            _keep_limits(allowed, hops, split, passing, shares[b])


@kernel
def _keep_limits(allowed: AllowedPaths, hops: Ints, split: Floats, passing: Floats, shares: Floats) -> None:
    """Count afresh the share of each demand that lists its paths, or whose longest path breaks a limit."""
    graph, adds, n = allowed.graph, allowed.gauge.adds, len(hops)
    longest, part = np.zeros((n, len(adds), n)), np.zeros(split.shape)
    for t in range(n):
        for at in range(hops[t, -1] - 1, -1, -1):
            arc = hops[t, at]
            part[t, arc] = split[t, at]
            for i in range(len(adds)):
                through = adds[i, graph.lane[arc]] + longest[t, i, graph.head[arc]]
                longest[t, i, graph.tail[arc]] = max(longest[t, i, graph.tail[arc]], through)
    for k in range(len(shares)):
        doubtful = allowed.first_path[k] < allowed.first_path[k + 1]
        for i in range(len(adds)):
            doubtful = doubtful or longest[allowed.target[k], i, allowed.source[k]] > allowed.most[k, i]
        if doubtful:
            shares[k] = _share_within(allowed, wide(k), part[allowed.target[k]], passing)


@kernel
def _share_within(allowed: AllowedPaths, k: int, part: Floats, passing: Floats) -> float:
    """Depth first over the paths of demand k. An arc takes its ``part`` of what is at its tail."""
    graph = allowed.graph
    arcs, lanes = np.empty(len(graph.first), np.int32), np.empty(len(graph.first), np.int32)
    share, depth, arcs[0] = 0.0, 0, graph.first[allowed.source[k]] - 1
    for _ in range(MOST_STEPS):
        arcs[depth] += 1
        arc, node = arcs[depth], graph.head[arcs[depth - 1]] if depth else allowed.source[k]
        if arc == graph.first[node + 1]:
            if not depth:
                break
            depth -= 1
        elif part[arc] > 0:
            lanes[depth] = graph.lane[arc]
            if graph.head[arc] != allowed.target[k]:
                if keeps_limits(allowed.gauge.adds, allowed.most[k], lanes[: depth + 1]):
                    depth += 1
                    arcs[depth] = graph.first[graph.head[arc]] - 1
            elif is_allowed(allowed, k, lanes[: depth + 1]):
                sent, passed = 1.0, 1.0
                for i in range(depth + 1):
                    sent, passed = sent * part[arcs[i]], min(passed, passing[lanes[i]])
                share += sent * passed
    return share


@kernel
def _forward(
    graph: Graph,
    weight: Floats,
    distance: Floats,
    offered: Floats,
    t: int,
    load: Floats,
    hops: Ints,
    split: Floats,
    held: Floats,
    order: Ints,
) -> None:
    """Send all traffic for ``t`` downhill. List the arcs taken in ``hops``, whose last entry is their number."""
    size = 0
    for v in range(len(offered)):
        held[v] = offered[v]
        if v != t and distance[v, t] < np.inf:
            at = size
            while at and distance[order[at - 1], t] < distance[v, t]:
                order[at] = order[at - 1]
                at -= 1
            order[at] = v
            size += 1
    count = 0
    for u in order[:size]:
        if held[u] > 0:
            first = count
            for arc in range(graph.first[u], graph.first[u + 1]):
                if weight[graph.lane[arc]] + distance[graph.head[arc], t] <= distance[u, t] * (1 + EQUAL_COST):
                    hops[count] = arc
                    count += 1
            for i in range(first, count):
                split[i] = 1 / (count - first)
                held[graph.head[hops[i]]] += held[u] * split[i]
                load[graph.lane[hops[i]]] += held[u] * split[i]
    hops[-1] = count
