"""The links, nodes and risk groups that hold a network together, and the demands that it cannot reach."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import networkx

from survplan.model.network import Link, Network, RiskGroup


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
    graph = networkx.MultiGraph((link.source, link.target, link.id, {}) for link in network.links)
    graph.add_nodes_from(node.id for node in network.nodes)
    part_of = {node: p for p, part in enumerate(components(network)) for node in part}
    return [group.id for group in network.risk_groups if _separates(group, network, graph, part_of)]


def _separates(group: RiskGroup, network: Network, graph: networkx.MultiGraph, part_of: dict[str, int]) -> bool:
    """It does unless the survivors beside the damage still reach each other, which a local search settles."""
    links = [network.links[network.link_index[name]] for name in group.links]
    left = networkx.restricted_view(graph, group.nodes, [(link.source, link.target, link.id) for link in links])
    beside = {end for link in links for end in (link.source, link.target)}.union(*(graph[v] for v in group.nodes))
    first: dict[int, str] = {}
    return any(not networkx.has_path(left, first.setdefault(part_of[v], v), v) for v in beside - set(group.nodes))


def unroutable(network: Network, links: Iterable[Link]) -> list[str]:
    """The demands with a volume and no path over those links within their hop limit."""
    graph = _graph(network, links, directed=network.link_model == "directed")
    by_source = defaultdict(list)
    for demand in network.demands:
        if demand.volume > 0:
            by_source[demand.source].append(demand)
    stranded = []
    for source, demands in by_source.items():
        hops = networkx.single_source_shortest_path_length(graph, source)
        stranded += [k.id for k in demands if k.target not in hops or hops[k.target] > (k.max_hops or len(hops))]
    return sorted(stranded, key=network.demand_index.__getitem__)
