"""Graphs with free-form attributes, as GML, GraphML, node-link JSON and networkx all have them."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from survplan.formats import network_json
from survplan.formats.arcs import join_opposites
from survplan.formats.draft import Draft, Place, UniqueIds, as_text, boolean, clean_name, number, whole
from survplan.formats.json_text import parse_json
from survplan.formats.options import ReadOptions
from survplan.model.checks import Names
from survplan.model.network import Demand, Link, Network, Node
from survplan.model.rules import RARE_SECTIONS, Field, fields_of, shown


class Vertex(NamedTuple):
    key: Any
    attributes: Mapping[Any, Any]
    place: Place


class Edge(NamedTuple):
    source: Any
    target: Any
    attributes: Mapping[Any, Any]
    place: Place


@dataclass
class AttributedGraph:
    """What a parser found. ``attributes`` are those of the graph as a whole."""

    directed: bool = False
    attributes: Mapping[Any, Any] = field(default_factory=dict)
    vertices: list[Vertex] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)


_SYNONYMS = {
    "longitude": "lon",
    "latitude": "lat",
    "population": "subscribers",
    "capacity": "installed",
    "distance_km": "length_km",
    **dict.fromkeys(("dist", "distance", "length"), "length_km"),
}
_SPEED = "linkspeedraw"
_HANDLED = {"id", "label", "name", "key", "source", "target", "pos", "module_capacity", "module_cost", _SPEED}
_GENERATED_KEY = re.compile(r"n?[0-9]+")


def graph_draft(graph: AttributedGraph, draft: Draft, options: ReadOptions) -> Draft:
    """Attributes count if they are named as in a JSON network, or by a common synonym. The rest get a notice."""
    draft.header |= _values(Network, graph.attributes, draft)[0]
    names = _add_nodes(graph, draft)
    _add_links(graph, names, draft, options)
    for section in ("demands", "risk_groups", *RARE_SECTIONS):
        entries = _unpacked(graph.attributes.get(section))
        if section == "demands" and isinstance(entries, Mapping):
            _add_matrix(entries, names, draft)
        else:
            network_json.add_section(draft, section, entries)
    return join_opposites(draft, options) if graph.directed and "link_model" not in draft.header else draft


def _unpacked(value: Any) -> Any:
    """A list may come as JSON text, since GML and GraphML have no lists."""
    try:
        return parse_json(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _values(kind: type, attributes: Mapping[Any, Any], draft: Draft) -> tuple[dict[str, Any], list[str]]:
    """The attributes that are fields of ``kind``, by key, and the names of those that mean nothing here."""
    known = {field.key: field for field in fields_of(kind) if not field.required}
    values, unknown = {}, []
    for name, value in attributes.items():
        plain = str(name).lower()
        key = _SYNONYMS.get(plain, plain)
        if key in known and (key == plain or key not in attributes):
            if value is not None and value != "":
                values[key] = _value(known[key], value)
            if key == "length_km" and not plain.endswith("_km"):
                draft.assume(f'The attribute "{name}" is taken to be in km.')
        elif plain not in _HANDLED:
            unknown.append(name)
    return values, unknown


def _value(field: Field, value: Any) -> Any:
    if field.rule.kind == "list":
        parts = _unpacked(value)
        return tuple(parts) if isinstance(parts, list) else parts
    return {"number": number, "whole": whole, "flag": boolean}.get(field.rule.kind, network_json.as_id)(value)


def _label(vertex: Vertex) -> str:
    """A key such as 7 or n7 gives way to a label. Any other key is a name already."""
    label = next((vertex.attributes[key] for key in ("label", "name", "Label") if key in vertex.attributes), None)
    generated = _GENERATED_KEY.fullmatch(as_text(vertex.key))
    return (clean_name(str(label)) if generated and label is not None else "") or clean_name(as_text(vertex.key))


def _add_nodes(graph: AttributedGraph, draft: Draft) -> dict[str, str]:
    """Returns the id of each node, by its key."""
    labels = [_label(vertex) for vertex in graph.vertices]
    uses = Counter(labels)
    unique = UniqueIds()
    names: dict[str, str] = {}
    ignored = []
    for vertex, label in zip(graph.vertices, labels, strict=True):
        if vertex.key is None or as_text(vertex.key) in names:
            draft.problem(
                vertex.place,
                "the node has no id." if vertex.key is None else f"the id {shown(vertex.key)} is repeated.",
            )
            continue
        values, unknown = _values(Node, vertex.attributes, draft)
        ignored += unknown
        position: Any = vertex.attributes.get("pos")
        if hasattr(position, "__len__") and not isinstance(position, str) and len(position) == 2:
            values = dict(zip("xy", map(number, position), strict=True)) | values
        names[as_text(vertex.key)] = unique(label if uses[label] == 1 else f"{label}#{vertex.key}")
        entry = values | {"id": names[as_text(vertex.key)]}
        draft.add(network_json.item_from_dict(Node, entry, draft, vertex.place), vertex.place)
    if any("pos" in vertex.attributes for vertex in graph.vertices) and all(v.lon is None for v in draft.nodes):
        draft.points_as_degrees()
    if shared := sum(count for count in uses.values() if count > 1):
        draft.assume(f'{shared} nodes share their label with another, and are named "LABEL#ID".')
    draft.ignore("attributes of nodes", ignored)
    return names


def _add_links(graph: AttributedGraph, names: dict[str, str], draft: Draft, options: ReadOptions) -> None:
    given = [str(edge.attributes.get("id", "")) for edge in graph.edges]
    keep_ids = all(given) and len(set(given)) == len(given)
    keys, unique = Names("node", names), UniqueIds()
    ignored, speeds = [], 0
    for edge, own in zip(graph.edges, given, strict=True):
        ends = [as_text(edge.source), as_text(edge.target)]
        if faults := keys.faults("", ends):
            draft.problem(edge.place, faults[0][1] if None not in edge[:2] else "the edge needs a source and a target.")
            continue
        entry, unknown = _values(Link, edge.attributes, draft)
        ignored += unknown
        lowered = {str(name).lower(): value for name, value in edge.attributes.items()}
        module = {key: number(lowered[f"module_{key}"]) for key in ("capacity", "cost") if f"module_{key}" in lowered}
        if module:
            entry.setdefault("modules", [module])
        if _SPEED in lowered:
            speeds += 1
            if options.keep_installed:
                speed = number(lowered[_SPEED])
                entry["installed"] = speed / 1e9 if isinstance(speed, float) else speed
        source, target = (names[end] for end in ends)
        entry |= {"id": unique(own) if keep_ids else unique(source, target), "source": source, "target": target}
        draft.add(network_json.item_from_dict(Link, entry, draft, edge.place), edge.place)
    draft.ignore("attributes of links", ignored)
    _note_speeds(speeds, draft, options)


def _note_speeds(count: int, draft: Draft, options: ReadOptions) -> None:
    """The Topology Zoo gives speeds in bit/s, for some links of some networks."""
    share = f"{count} of {len(draft.links)} links"
    if options.keep_installed and count:
        draft.header["unit"] = "Gb/s"
        draft.assume(f"The speeds of {share} are their installed capacity, in Gb/s.")
    elif count:
        draft.assume(f"The speeds of {share} are ignored; --keep-installed makes them installed capacity.")
    elif options.keep_installed:
        draft.assume("--keep-installed found no link speeds in the file.")


def _add_matrix(rows: Mapping[Any, Any], names: dict[str, str], draft: Draft) -> None:
    """Demands as {source: {target: volume}}, as TopoHub has them."""
    unique = UniqueIds()
    for row, volumes in rows.items():
        if not isinstance(volumes, Mapping):
            draft.problem("demands", f"found {shown(volumes)}; give a volume for each target of {shown(row)}.")
            continue
        for column, volume in volumes.items():
            source, target = (names.get(as_text(end), as_text(end)) for end in (row, column))
            draft.add(Demand(id=unique(source, target), source=source, target=target, volume=number(volume)))
    draft.drop_local_demands()
