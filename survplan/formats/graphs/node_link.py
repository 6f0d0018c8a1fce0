"""networkx graphs: as objects, as node-link JSON, and from TopoHub by name."""

import re
from collections.abc import Mapping
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.graphs.attributes import AttributedGraph, Edge, Vertex, graph_draft
from survplan.formats.network_json import Locator, by_position, locator, objects
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tool_draft import ToolDraft
from survplan.model.errors import InputError, shown


def is_node_link(data: Any) -> bool:
    """Whether parsed JSON has a key that networkx writes and a survplan network has not."""
    return isinstance(data, Mapping) and "format" not in data and bool({"multigraph", "directed", "edges"} & set(data))


def read(source: Source, options: ReadOptions) -> Draft:
    """A node-link file."""
    return from_dict(source.json, ToolDraft.for_file(source), options, locator(source))


def from_dict(data: Any, draft: ToolDraft, options: ReadOptions, locate: Locator = by_position) -> Draft:
    """Node-link data, with its edges under "edges" or "links"."""
    data = data if isinstance(data, Mapping) else {}
    own = data.get("graph")
    graph = AttributedGraph(data.get("directed") is True, own if isinstance(own, Mapping) else {})
    keys = ("nodes", "edges" if "edges" in data else "links")
    nodes, edges = (objects(data.get(key), key, draft, locate) for key in keys)
    graph.vertices = [Vertex(node.get("id"), node, place) for node, place in nodes]
    graph.edges = [Edge(edge.get("source"), edge.get("target"), edge, place) for edge, place in edges]
    draft.stop_on_problems()
    return graph_draft(graph, draft, options)


def from_networkx(given: Any, options: ReadOptions) -> Draft:
    """A Graph, DiGraph, MultiGraph or MultiDiGraph."""
    graph = AttributedGraph(given.is_directed(), given.graph)
    graph.vertices = [Vertex(key, attributes, "") for key, attributes in given.nodes(data=True)]
    graph.edges = [Edge(u, v, attributes, "") for u, v, attributes in given.edges(data=True)]
    return graph_draft(graph, ToolDraft("the graph"), options)


def from_topohub(name: str, options: ReadOptions) -> Draft:
    """A topology of the optional package topohub, such as "sndlib/polska"."""
    try:
        import topohub
    except ImportError:
        raise InputError("TopoHub is not installed; run: pip install topohub") from None
    unknown = InputError(f"TopoHub has no {shown(name)}; give a name such as sndlib/polska or topozoo/Abilene.")
    if not re.fullmatch(r"[\w-]+(/[\w-]+){1,3}", name):
        raise unknown
    try:
        data = topohub.get(name)
    except KeyError:
        raise unknown from None
    return from_dict(data, ToolDraft(f"topohub:{name}"), options)
