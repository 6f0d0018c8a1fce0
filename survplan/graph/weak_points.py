"""The links, nodes and risk groups that hold a network together, and the demands that it cannot reach."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import compress
from operator import or_
from random import Random

import networkx
import numpy as np
from scipy.sparse import coo_array, csgraph

from survplan.model.network import Demand, Link, Network, RiskGroup
from survplan.model.network.path_limits import ADDITIVE, LinkAmounts, PathLimits

_HUBS = 32


def _graph(network: Network, links: Iterable[Link], *, directed: bool = False) -> networkx.Graph:
    """Parallel links become one edge, and self-loops none."""
    graph = networkx.DiGraph() if directed else networkx.Graph()
    graph.add_nodes_from(node.id for node in network.nodes)
    graph.add_edges_from((link.source, link.target) for link in links if link.source != link.target)
    return graph


def components(network: Network) -> list[list[str]]:
    """The nodes of each connected part, all in the network's order. Directions do not count."""
    position = network.node_index.__getitem__
    return [sorted(part, key=position) for part in networkx.connected_components(_graph(network, network.links))]


def bridges(network: Network) -> list[str]:
    """The links whose loss splits a part in two. One with a parallel link is none."""
    graph = _graph(network, network.links)
    lone = {frozenset(edges[0]) for edges in networkx.biconnected_component_edges(graph) if len(edges) == 1}
    ends = [frozenset((link.source, link.target)) for link in network.links]
    uses = Counter(ends)
    return [link.id for link, pair in zip(network.links, ends, strict=True) if pair in lone and uses[pair] == 1]


def cut_nodes(network: Network) -> list[str]:
    """The nodes whose loss separates other nodes."""
    return sorted(networkx.articulation_points(_graph(network, network.links)), key=network.node_index.__getitem__)


def cut_groups(network: Network) -> list[str]:
    """The risk groups whose loss separates nodes that survive it."""
    if not network.risk_groups:
        return []
    cuts, parts = _Splits(network), components(network)
    part_of = {node: p for p, part in enumerate(parts) for node in part}
    at_node = defaultdict(list)
    for e, link in enumerate(network.links):
        at_node[link.source].append(e)
        at_node[link.target].append(e)

    def separates(group: RiskGroup) -> bool:
        """Each lost node becomes a part of its own. That adds a part, unless it is the last node of one."""
        nodes = set(group.nodes)
        links = {network.link_index[name] for name in group.links}.union(*(at_node[node] for node in nodes))
        wholly_lost = sum(count == len(parts[p]) for p, count in Counter(part_of[node] for node in nodes).items())
        return cuts.parts_added(links) > len(nodes) - wholly_lost

    return [group.id for group in network.risk_groups if separates(group)]


class _Splits:
    """How many parts the loss of some links adds, in a time that depends on their number only.

    Each link outside a spanning forest gets random bits, and each link in it the XOR of those whose cycles pass
    over it. A cycle crosses a cut an even number of times, so the bits of a cut's links cancel. The bits of any
    other set cancel with a chance of 2^-256, and so the parts added are the links less the rank of their bits.
    """

    _BITS = 256
    _MOST_LINKS = _BITS - 64
    """With more, the chance that some subset cancels by accident would pass 2^-64."""

    def __init__(self, network: Network) -> None:
        self._size = len(network.nodes)
        ends = [(network.node_index[link.source], network.node_index[link.target]) for link in network.links]
        self._ends = np.array(ends, dtype=np.int64).reshape(-1, 2)
        self._parts = self._count_parts(set())
        between = {frozenset(pair): e for e, pair in enumerate(ends)}
        graph = networkx.Graph(ends)
        forest = [(parent, child, between[frozenset((parent, child))]) for parent, child in networkx.dfs_edges(graph)]
        self._bits, below, random = [0] * len(ends), [0] * self._size, Random(0)
        for e in set(range(len(ends))) - {e for _, _, e in forest}:
            self._bits[e] = random.getrandbits(self._BITS)
            for end in ends[e]:
                below[end] ^= self._bits[e]
        for parent, child, e in reversed(forest):
            self._bits[e] = below[child]
            below[parent] ^= below[child]

    def parts_added(self, links: set[int]) -> int:
        if len(links) > self._MOST_LINKS:
            return self._count_parts(links) - self._parts
        basis: dict[int, int] = {}
        for e in links:
            bits = self._bits[e]
            while bits.bit_length() in basis:
                bits ^= basis[bits.bit_length()]
            if bits:
                basis[bits.bit_length()] = bits
        return len(links) - len(basis)

    def _count_parts(self, lost: set[int]) -> int:
        left = np.delete(self._ends, list(lost), axis=0)
        matrix = coo_array((np.ones(len(left)), left.T), shape=(self._size, self._size))
        return int(csgraph.connected_components(matrix, directed=False)[0])


def unroutable(network: Network, usable: Sequence[bool]) -> set[str]:
    """The demands with no path over the usable links, or none within some one of their bounds.

    Unlike ``WorkingPaths``, it keeps no table of all pairs of nodes, and so suits a network of any size.
    """
    links, amounts = list(compress(network.links, usable)), LinkAmounts(network)
    stranded = _unreachable(_graph(network, links, directed=network.link_model == "directed"), network.demands)
    limited = [(demand, limits) for demand in network.demands if (limits := PathLimits.of(demand)).bounds]
    for name in ADDITIVE:
        if bounds := [(k, most) for k, own in limited if k.id not in stranded and (most := own.most(name)) < np.inf]:
            stranded |= _too_far(network, [(link, amounts[name][link.id]) for link in links], bounds)
    return stranded


def _unreachable(graph: networkx.Graph, demands: Iterable[Demand]) -> set[str]:
    """Nodes that reach each other count as one. The parts that a part reaches are the bits of a number."""
    if graph.is_directed():
        parts = networkx.condensation(graph)
        part_of = parts.graph["mapping"]
        reach: dict[int, int] = {}
        for p in reversed(list(networkx.topological_sort(parts))):
            reach[p] = reduce(or_, (reach[q] for q in parts[p]), 1 << p)
        return {k.id for k in demands if not reach[part_of[k.source]] >> part_of[k.target] & 1}
    part_of = {node: p for p, part in enumerate(networkx.connected_components(graph)) for node in part}
    return {k.id for k in demands if part_of[k.source] != part_of[k.target]}


def _too_far(network: Network, lengths: list[tuple[Link, float]], limits: list[tuple[Demand, float]]) -> set[str]:
    """The demands whose shortest path is longer than their limit.

    Distances to and from a few hubs bound a path's length from both sides. Only close calls need a search each.
    """
    index, shortest = network.node_index, {}
    for link, length in sorted(lengths, key=lambda entry: -entry[1]):
        ends = index[link.source], index[link.target]
        shortest[ends] = length
        if network.link_model != "directed":
            shortest[ends[::-1]] = length
    tails, heads = np.array(list(shortest), dtype=np.int32).T
    matrix = coo_array((list(shortest.values()), (tails, heads)), shape=(len(index), len(index))).tocsr()
    sources, targets = np.array([(index[demand.source], index[demand.target]) for demand, _ in limits]).T
    limit = np.array([limit for _, limit in limits], dtype=np.float64)
    near, far = np.zeros((2, len(limits)), dtype=np.bool_)
    for hub in Random(0).sample(range(len(index)), min(_HUBS, len(index))):
        inward, outward = csgraph.dijkstra(matrix.T, indices=hub), csgraph.dijkstra(matrix, indices=hub)
        near |= inward[sources] + outward[targets] <= limit
        far |= (outward[targets] > outward[sources] + limit) | (inward[sources] > inward[targets] + limit)
    by_source = defaultdict(list)
    for k in np.flatnonzero(~near & ~far):
        by_source[sources[k]].append(k)
    for source, own in by_source.items():
        far[own] = csgraph.dijkstra(matrix, indices=source, limit=limit[own].max())[targets[own]] > limit[own]
    return {demand.id for demand, _ in compress(limits, far)}
