"""Graphs with free-form attributes, as GML, GraphML, node-link JSON and networkx all have them."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from survplan.formats import network_json
from survplan.formats.arcs import join_opposites
from survplan.formats.delay_attributes import with_delays
from survplan.formats.draft import Draft, Place, UniqueIds, as_text, boolean, clean_name, number, typed_name, whole
from survplan.formats.graphs.drawings import is_distance_as_degrees, is_planar_distance
from survplan.formats.json_text import parse_json
from survplan.formats.options import ReadOptions
from survplan.formats.tool_draft import ToolDraft, is_disabled, is_nan
from survplan.model.errors import shown
from survplan.model.network import RARE_SECTIONS, RULES, Demand, Field, KnownIds, Link, Network, Node, fields_of


class Vertex(NamedTuple):
    key: Any
    attributes: Mapping[Any, Any]
    place: Place


class Edge(NamedTuple):
    """``directed`` is set where the edge has a say of its own."""

    source: Any
    target: Any
    attributes: Mapping[Any, Any]
    place: Place
    directed: bool | None = None

    def with_arrows(self, at_source: bool, at_target: bool) -> "Edge":
        """The edge as it is drawn. It runs both ways unless it has exactly one arrow."""
        ends = (self.target, self.source) if at_source and not at_target else (self.source, self.target)
        return Edge(*ends, self.attributes, self.place, at_source != at_target)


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
    **dict.fromkeys(("metric", "igp_weight", "igp_cost", "ospf_cost", "isis_metric"), "igp_metric"),
    **dict.fromkeys(
        ("metric_reverse", "reverse_metric", "ospf_cost_reverse", "isis_metric_reverse"), "igp_metric_reverse"
    ),
    **dict.fromkeys(("overload", "overload_bit", "isis_overload"), "igp_overload"),
}
_IN_KM = "is taken to be in km."
_SPEED = "linkspeedraw"
_HANDLED = {"id", "label", "name", "key", "source", "target", "pos", "disabled"}
_HANDLED |= {"module_capacity", "module_cost", _SPEED}
_GENERATED_KEY = re.compile(r"(n[0-9]+::)*n?[0-9]+")


def graph_draft(graph: AttributedGraph, draft: ToolDraft, options: ReadOptions) -> Draft:
    """Attributes count if they are named as in a JSON network, or by a common synonym. The rest get a notice."""
    draft.header |= _values(Network, graph.attributes, draft)[0]
    graph = _with_weights_as_metrics(_with_one_kind_of_edge(graph, draft), draft)
    names = _add_nodes(graph, draft)
    disabled_links = _add_links(graph, names, draft, options)
    if any("pos" in vertex.attributes for vertex in graph.vertices) and all(v.lon is None for v in draft.nodes):
        _settle_positions(draft)
    for section in ("demands", "risk_groups", *RARE_SECTIONS):
        entries = _unpacked(graph.attributes.get(section))
        if section == "demands" and isinstance(entries, Mapping):
            _add_matrix(entries, names, draft)
        else:
            network_json.add_section(draft, section, entries)
    disabled = (as_text(vertex.key) for vertex in graph.vertices if is_disabled(_lowered(vertex.attributes)))
    draft.leave_out({names[key] for key in disabled if key in names}, disabled_links)
    return join_opposites(draft, options) if graph.directed and "link_model" not in draft.header else draft


def _lowered(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name).lower(): value for name, value in attributes.items()}


def _with_one_kind_of_edge(graph: AttributedGraph, draft: Draft) -> AttributedGraph:
    """Among one-way edges, one that runs both ways becomes two."""
    one_way = [graph.directed if edge.directed is None else edge.directed for edge in graph.edges]
    if all(one_way) or not any(one_way):
        return replace(graph, directed=any(one_way))
    two_way = [edge for edge, directed in zip(graph.edges, one_way, strict=True) if not directed]
    draft.assume(f"Some edges are one-way, so each of the {len(two_way)} others is read as two opposite links.")
    backs = [edge._replace(source=edge.target, target=edge.source) for edge in two_way]
    return replace(graph, directed=True, edges=[*graph.edges, *backs])


def _with_weights_as_metrics(graph: AttributedGraph, draft: Draft) -> AttributedGraph:
    """Graph libraries find shortest paths by "weight"."""
    names = {str(name).lower() for edge in graph.edges for name in edge.attributes}
    if not graph.edges or any(_SYNONYMS.get(name, name) == "igp_metric" for name in names):
        return graph
    if not all(RULES["igp_metric"].allows(number(edge.attributes.get("weight"))) for edge in graph.edges):
        return graph
    draft.header["metrics_assumed"] = True
    draft.assume('The attribute "weight" is taken to be the igp_metric, for --scheme igp and --policy igp only.')
    renamed = ({"igp_metric" if k == "weight" else k: v for k, v in edge.attributes.items()} for edge in graph.edges)
    return replace(graph, edges=[e._replace(attributes=own) for e, own in zip(graph.edges, renamed, strict=True)])


def _settle_positions(draft: Draft) -> None:
    """A "pos" may be degrees, km on a plane, or pixels. Lengths that were worked out from it tell which."""
    placed = {v.id: v for v in draft.nodes if RULES["x"].allows(v.x) and RULES["y"].allows(v.y)}
    spans = [
        (placed[link.source], placed[link.target], link.length_km)
        for link in draft.links
        if link.source in placed and link.target in placed and isinstance(link.length_km, float) and link.length_km
    ]
    if spans and all(is_planar_distance(*span) for span in spans):
        return
    draft.points_as_degrees()
    is_drawing = all(node.lon is None for node in draft.nodes)
    if is_drawing and spans and all(is_distance_as_degrees(*span) for span in spans):
        draft.change("links", length_km=None)
        draft.assumptions = [sentence for sentence in draft.assumptions if not sentence.endswith(_IN_KM)]
        draft.assume(
            "The file's lengths are ignored: they were worked out from the pixels of a drawing, and are no km."
        )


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
                draft.assume(f'The attribute "{name}" {_IN_KM}')
        elif plain not in _HANDLED:
            unknown.append(name)
    return values, unknown


def _value(field: Field, value: Any) -> Any:
    if field.item:
        parts = _unpacked(value)
        return tuple(parts) if isinstance(parts, list) else parts
    return {float: number, int: whole, bool: boolean}.get(field.kind, network_json.as_id)(value)


def _label(vertex: Vertex) -> str:
    """A key such as 7 or n7 gives way to a label. Any other key is a name already."""
    labels = (vertex.attributes.get(key) for key in ("label", "name", "Label", "Name"))
    label = next((text for text in labels if text is not None and not is_nan(text) and str(text).strip()), None)
    generated = _GENERATED_KEY.fullmatch(as_text(vertex.key))
    return (typed_name(label) if generated and label is not None else "") or clean_name(as_text(vertex.key))


def _add_nodes(graph: AttributedGraph, draft: Draft) -> dict[str, str]:
    """Returns the id of each node, by its key."""
    draft.expect("nodes", len(graph.vertices))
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
    if shared := sum(count for count in uses.values() if count > 1):
        draft.assume(f'{shared} nodes share their label with another, and are named "LABEL#ID".')
    draft.ignore("attributes of nodes", ignored)
    return names


def _add_links(graph: AttributedGraph, names: dict[str, str], draft: Draft, options: ReadOptions) -> set[str]:
    """Returns the ids of those that are disabled."""
    draft.expect("links", len(graph.edges))
    given = [str(edge.attributes.get("id", "")) for edge in graph.edges]
    keep_ids = all(given) and len(set(given)) == len(given)
    keys, unique = KnownIds("node", names), UniqueIds()
    ignored, speeds, disabled = [], 0, set()
    for edge, own in zip(graph.edges, given, strict=True):
        ends = [as_text(edge.source), as_text(edge.target)]
        if faults := keys.faults("", ends):
            draft.problem(edge.place, faults[0][1] if None not in edge[:2] else "the edge needs a source and a target.")
            continue
        entry, unknown = _values(Link, with_delays("links", edge.attributes, draft), draft)
        ignored += unknown
        lowered = _lowered(edge.attributes)
        module = {key: number(lowered[f"module_{key}"]) for key in ("capacity", "cost") if f"module_{key}" in lowered}
        if not all(map(is_nan, module.values())):
            entry.setdefault("modules", [module])
        if _SPEED in lowered:
            speeds += 1
            if options.keep_installed:
                speed = number(lowered[_SPEED])
                entry["installed"] = speed / 1e9 if isinstance(speed, float) else speed
        source, target = (names[end] for end in ends)
        entry |= {"id": unique(own) if keep_ids else unique(source, target), "source": source, "target": target}
        draft.add(network_json.item_from_dict(Link, entry, draft, edge.place), edge.place)
        if is_disabled(lowered):
            disabled.add(entry["id"])
    draft.ignore("attributes of links", ignored)
    _note_speeds(speeds, draft, options)
    return disabled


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
    draft.expect("demands", sum(len(row) - (key in row) for key, row in rows.items() if isinstance(row, Mapping)))
    unique = UniqueIds()
    for row, volumes in rows.items():
        if not isinstance(volumes, Mapping):
            draft.problem("demands", f"found {shown(volumes)}; give a volume for each target of {shown(row)}.")
            continue
        for column, volume in (entry for entry in volumes.items() if not is_nan(entry[1])):
            source, target = (names.get(as_text(end), as_text(end)) for end in (row, column))
            draft.add(Demand(id=unique(source, target), source=source, target=target, volume=number(volume)))
    draft.drop_local_demands()
