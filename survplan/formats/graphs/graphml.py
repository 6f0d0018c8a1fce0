"""GraphML. Lists, demands and risk groups are written as JSON text, so that a network reads back unchanged."""

import json
from typing import Any
from xml.etree import ElementTree

from survplan.formats.draft import Draft
from survplan.formats.graphs.attributes import AttributedGraph, Edge, Vertex, graph_draft
from survplan.formats.graphs.drawings import drawn_arrows, drawn_label, drawn_place
from survplan.formats.network_json import network_to_dict
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tool_draft import ToolDraft
from survplan.formats.xml_tree import Element, parse_xml
from survplan.model.network import Network

NAMESPACE = "http://graphml.graphdrawing.org/xmlns"


def read(source: Source, options: ReadOptions) -> Draft:
    """The file's first graph."""
    root = parse_xml(source)
    graphs = list(root.all("graph"))
    if not graphs:
        raise source.error("it has no <graph>.")
    draft, top, keys = ToolDraft.for_file(source), graphs[0], _Keys(root)
    draft.ignore("further graphs", (graph.place for graph in graphs[1:]))
    graph = AttributedGraph(directed=top.get("edgedefault") == "directed", attributes=keys.attributes(top))
    parts = _with_nested(top)
    draft.ignore("hyperedges", (edge.place for part in parts for edge in part.all("hyperedge")))
    edges = [edge for part in parts for edge in part.all("edge")]
    graph.edges = [_edge(edge, keys) for edge in edges]
    draft.ignore("the labels of edges", (text for edge in edges for text in drawn_label(edge).values()))
    ends = {end for edge in graph.edges for end in (edge.source, edge.target)}
    for node in (node for part in parts for node in part.all("node")):
        if node.value("graph") is None or node.get("id") in ends:
            attributes = drawn_label(node) | drawn_place(node) | keys.attributes(node)
            graph.vertices.append(Vertex(node.get("id"), attributes, node.place))
    if len(parts) > 1:
        draft.assume("The nodes inside groups are read, and a group is a node only if an edge ends at it.")
    return graph_draft(graph, draft, options)


def _with_nested(graph: Element) -> list[Element]:
    return [graph, *(part for inner in graph.all("node/graph") for part in _with_nested(inner))]


def _edge(element: Element, keys: "_Keys") -> Edge:
    """yEd calls every graph directed, so its arrows count."""
    attributes = ({"id": element.get("id")} if element.get("id") else {}) | keys.attributes(element)
    directed = {"true": True, "false": False}.get(element.get("directed"))
    edge = Edge(element.get("source"), element.get("target"), attributes, element.place, directed)
    return edge.with_arrows(*arrows) if (arrows := drawn_arrows(element)) else edge


class _Keys:
    """The declared attributes: their names, and their defaults for each kind of element."""

    def __init__(self, root: Element) -> None:
        keys = list(root.all("key"))
        self._names = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
        self._defaults = {
            tag: {
                self._names[key.get("id")]: key.value("default")
                for key in keys[:1000]
                if key.get("for", "all") in (tag, "all") and key.value("default")
            }
            for tag in ("graph", "node", "edge")
        }

    def attributes(self, element: Element) -> dict[str, Any]:
        plain = (data for data in element.all("data") if data.text or not data.children)
        own = {self._names.get(data.get("key"), data.get("key")): data.text for data in plain}
        return self._defaults[element.tag] | own


def write(network: Network) -> str:
    """The text of a GraphML file."""
    data = network_to_dict(network)
    root = ElementTree.Element("graphml", xmlns=NAMESPACE)
    graph = ElementTree.Element("graph", edgedefault="directed" if network.link_model == "directed" else "undirected")
    declared: set[str] = set()

    def describe(element: ElementTree.Element, values: dict[str, Any]) -> None:
        for name, value in values.items():
            key = f"{element.tag}_{name}"
            if key not in declared:
                declared.add(key)
                kind = {bool: "boolean", int: "double", float: "double"}.get(type(value), "string")
                ElementTree.SubElement(
                    root, "key", {"id": key, "for": element.tag, "attr.name": name, "attr.type": kind}
                )
            ElementTree.SubElement(element, "data", key=key).text = (
                value if isinstance(value, str) else json.dumps(value)
            )

    nodes, links = data.pop("nodes"), data.pop("links")
    describe(graph, {key: value for key, value in data.items() if key != "format"})
    for node in nodes:
        describe(ElementTree.SubElement(graph, "node", id=node.pop("id")), node)
    for link in links:
        describe(
            ElementTree.SubElement(graph, "edge", {key: link.pop(key) for key in ("id", "source", "target")}), link
        )
    root.append(graph)
    ElementTree.indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
