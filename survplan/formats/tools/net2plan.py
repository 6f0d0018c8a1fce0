"""Net2Plan's .n2p files: a layer and the fibres under it, or the first schema, which has no layers."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from survplan.formats.arcs import join_opposites, opposites
from survplan.formats.draft import Draft, UniqueIds, number, typed_name
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tool_draft import ToolDraft
from survplan.formats.tools.net2plan_fibres import add_fibre_layer, fibre_layers
from survplan.formats.tools.net2plan_layers import (
    Key,
    LayerRoute,
    Stack,
    circuit_of,
    first_of,
    is_unlayered,
    links_of,
    numbered,
    own_attribute,
    paths_of,
)
from survplan.formats.xml_tree import Element, parse_xml
from survplan.model.errors import shown
from survplan.model.network import LARGEST_NUMBER, RULES, Demand, Link, Node, RiskGroup, Route
from survplan.model.network.path_limits import FIBRE_MS_PER_KM

_READ = {"node", "layer", "srg", "link", "demand", "route", "sourceRouting", "attribute"}
_READ |= {"layerCoupling", "layerCouplingDemand", "physicalTopology", "demandSet", "routingInfo", "srgInfo"}
_WEIGHTS = ("igp-linkWeight", "ospf-linkWeight", "linkWeight")
_UNNAMED = re.compile(r"(node|n)?[ _-]?[0-9]+", re.IGNORECASE)


def read(source: Source, options: ReadOptions) -> Draft:
    """Links and demands are one-way. Items keep Net2Plan's numbers in their ids, as in L16 and D58."""
    root = parse_xml(source)
    draft = ToolDraft.for_file(source)
    stack = Stack(root)
    with_fibres = not options.modules and options.link_model != "directed"
    below = fibre_layers(root, stack) if with_fibres else {}
    layer, lower = _layer(source, root, options.layer, draft, below)
    links = links_of(layer)
    if not links and _demands_of(layer):
        raise source.error("it has traffic and no links; give the topology, and this file with --demands.")
    nodes = _add_nodes(root, draft)
    _add_links(links, nodes, draft)
    _add_traffic(layer, nodes, draft)
    _capacity_in_traffic_units(layer, draft)
    circuits = [circuit_of(key, link) for key, link in links]
    _leave_cuts_to_groups(_add_risk_groups(root, stack, layer, nodes, draft), circuits, draft)
    parts = (child for child in (*root.children, *layer.children) if child.children or child.attributes)
    draft.ignore("parts of the file", (child.tag for child in parts if child.tag not in _READ))
    items = (*root.all("node"), *(link for _, link in links))
    draft.ignore("the failed state of items", (item.place for item in items if item.get("isUp") == "false"))
    join_opposites(draft, options, circuits)
    if lower is not None:
        add_fibre_layer(root, stack, layer, lower, nodes, draft)
    return draft


def read_traffic(source: Source, network: Draft) -> Draft:
    """The demands of a file for another's network. Nodes with no names of their own go by position, as in Net2Plan."""
    root = parse_xml(source)
    draft: Draft = ToolDraft.for_file(source)
    layer, _ = _layer(source, root, None, draft, fibre_layers(root, Stack(root)))
    if links_of(layer):
        draft = read(source, ReadOptions())
        nodes = {node.id: node.id for node in draft.nodes}
    else:
        nodes = _add_nodes(root, draft) or {str(n): str(n) for n in range(len(network.nodes))}
        _add_traffic(layer, nodes, draft)
    theirs, ours = list(nodes.values()), [str(node.id) for node in network.nodes]
    if not set(theirs) <= set(ours) and all(map(_UNNAMED.fullmatch, theirs)):
        if len(theirs) != len(ours):
            raise source.error(f"its {len(theirs)} nodes go by position, but the network has {len(ours)}.")
        names = dict(zip(theirs, ours, strict=True))
        draft.demands = [
            replace(k, source=names.get(k.source, k.source), target=names.get(k.target, k.target), routes=())
            for k in draft.demands
        ]
        network.assume(f"The nodes of {source.path.name} have no names, and are matched to the network's by position.")
    return draft


def _layer(
    source: Source, root: Element, wanted: str | None, draft: Draft, below: Mapping[str, Element]
) -> tuple[Element, Element | None]:
    """The layer to plan, and that of its fibres. One that has traffic comes before a default layer that carries it."""
    if is_unlayered(root):
        return root, None
    unique = UniqueIds()
    layers = {unique(layer.get("name") or layer.get("id", "")): layer for layer in root.all("layer")}
    if not layers:
        raise source.error("it has no <layer> and no <physicalTopology>.")
    if wanted is not None and wanted not in layers:
        raise source.error(f"there is no layer {shown(wanted)}; choose from {', '.join(map(shown, layers))}.")
    default = next(
        (name for name, layer in layers.items() if layer.get("isDefaultLayer") == "true"), next(iter(layers))
    )
    above = (
        name for name, own in layers.items() if below.get(own.get("id", "")) is layers[default] and _demands_of(own)
    )
    chosen = wanted or next(above, default)
    lower = below.get(layers[chosen].get("id", ""))
    others = {name: layer for name, layer in layers.items() if name != chosen}
    for name in (name for name, layer in others.items() if layer is lower):
        draft.assume(f"Layer {shown(chosen)} gives the links and the traffic, and layer {shown(name)} the fibres.")
    unread = (name for name, layer in others.items() if layer is not lower)
    draft.ignore(f"the layers other than {shown(chosen)} (--layer picks one)", unread)
    return layers[chosen], lower


def _add_nodes(root: Element, draft: Draft) -> dict[str, str]:
    """Returns each node's name, by its number."""
    unique, names = UniqueIds(), {}
    for key, node in numbered(root, "node", "physicalTopology/node"):
        if key in names:
            draft.problem(node.place, f"the id {shown(key)} is repeated.")
        names[key] = unique(typed_name(node.get("name") or key))
        people = number(node.get("population")) or number(own_attribute(node, "population")) or None
        x, y = number(node.get("xCoord")), number(node.get("yCoord"))
        draft.add(Node(id=names[key], x=x, y=y, subscribers=people), node.place)
    draft.points_as_degrees()
    return names


def _end(element: Element, attribute: str, nodes: dict[str, str]) -> Any:
    return nodes.get(element.get(attribute), element.get(attribute))


def _add_links(links: list[tuple[str, Element]], nodes: dict[str, str], draft: Draft) -> None:
    """Where some links have a weight, the others have Net2Plan's default of 1."""
    weights = [own_attribute(link, *_WEIGHTS) for _, link in links]
    for (key, element), weight in zip(links, weights, strict=True):
        link = Link(
            id=f"L{key}",
            source=_end(element, "originNodeId", nodes),
            target=_end(element, "destinationNodeId", nodes),
            installed=number(first_of(element, "capacity", "linkCapacityInErlangs", default=0)),
            length_km=number(first_of(element, "lengthInKm", "linkLengthInKm")),
            igp_metric=number(weight) if weight else None,
        )
        draft.add(_with_delay(link, number(element.get("propagationSpeedInKmPerSecond"))), element.place)
    if any(weights) and not all(weights):
        draft.links = [replace(link, igp_metric=1.0) if link.igp_metric is None else link for link in draft.links]
        draft.assume("Links with no weight have the igp_metric 1, as in Net2Plan.")


def _with_delay(link: Link, km_per_second: Any) -> Link:
    """Net2Plan's usual speed is that of fibre, with which the delay follows from the length anyway."""
    if not isinstance(link.length_km, float) or not RULES["capacity"].allows(km_per_second):
        return link
    ms_per_km = 1000 / km_per_second
    return link if math.isclose(ms_per_km, FIBRE_MS_PER_KM) else replace(link, delay_ms=link.length_km * ms_per_km)


def _latency_limit(demand: Element) -> Any:
    """Net2Plan writes 0, -1 or its largest number for no limit."""
    limit = number(demand.get("maximumAcceptableE2EWorstCaseLatencyInMs"))
    return None if isinstance(limit, float) and not 0 < limit <= LARGEST_NUMBER else limit


def _demands_of(layer: Element) -> list[tuple[str, Element]]:
    return numbered(layer, "demand", "demandSet/demandEntry")


def _add_traffic(layer: Element, nodes: dict[str, str], draft: Draft) -> None:
    if unit := layer.get("demandTrafficUnitsName", "").strip():
        draft.header["unit"] = unit
    for key, element in _demands_of(layer):
        demand = Demand(
            id=f"D{key}",
            source=_end(element, "ingressNodeId", nodes),
            target=_end(element, "egressNodeId", nodes),
            volume=number(first_of(element, "offeredTraffic", "offeredTrafficInErlangs")),
            max_delay_ms=_latency_limit(element),
        )
        draft.add(demand, element.place)
    draft.ignore("backup routes", sorted({name for path in paths_of(layer) for name in path.backups}))
    _add_routes(_working_paths(layer), draft)
    draft.drop_local_demands()


def _working_paths(layer: Element) -> list[LayerRoute]:
    paths = paths_of(layer)
    backups = {name for path in paths for name in path.backups}
    return [path for path in paths if path.id not in backups]


def _add_routes(paths: list[LayerRoute], draft: Draft) -> None:
    """A demand keeps its routes if they carry all of it, over links alone."""
    links = {link.id for link in draft.links}
    by_demand = defaultdict(list)
    for path in paths:
        by_demand[f"D{path.demand}"].append(Route(links=tuple(f"L{link}" for link in path.links), flow=path.flow))
    partial = []
    for k, demand in enumerate(draft.demands):
        own = by_demand[demand.id]
        whole = isinstance(demand.volume, float) and math.isclose(sum(r.flow for r in own), demand.volume, rel_tol=1e-7)
        if whole and all(links.issuperset(route.links) for route in own):
            draft.demands[k] = replace(demand, routes=tuple(own))
        elif own:
            partial.append(demand.id)
    draft.ignore("routes that carry only part of their demand, or pass through resources", partial)
    if routed := sum(bool(demand.routes) for demand in draft.demands):
        draft.assume(f"{routed} demands keep their routes from the file, unless a plan is made with --free-routes.")


def _capacity_in_traffic_units(layer: Element, draft: Draft) -> None:
    """A WDM layer counts capacity in slots and traffic in Gb/s. Its routes show how much traffic fits in a slot."""
    used = ((path.flow, slots) for path in _working_paths(layer) for slots in path.occupied)
    ratios = {round(flow / slots, 9) for flow, slots in used if RULES["capacity"].allows(slots) and flow > 0}
    if len(ratios) == 1 and (ratio := ratios.pop()) != 1:
        for e, link in enumerate(draft.links):
            if isinstance(link.installed, float) and link.installed != LARGEST_NUMBER:
                draft.links[e] = replace(link, installed=link.installed * ratio)
        draft.assume(f"Capacities are multiplied by {ratio:g}, the traffic that every route carries per unit it takes.")
    elif len(ratios) > 1 or draft.header.get("unit", "") != layer.get("linkCapacityUnitsName", "").strip():
        draft.assume("The file counts capacity and traffic in different units, and they are read as if in the same.")


def _add_risk_groups(root: Element, stack: Stack, layer: Element, nodes: dict[str, str], draft: Draft) -> set[str]:
    """A group takes the links above it along. Returns the links whose cuts the groups' failure data describe."""
    own = layer.get("id", "")
    elsewhere = []
    described: list[Key] = []
    for key, srg in numbered(root, "srg", "srgInfo/srg"):
        sites, named = stack.members(srg)
        group = RiskGroup(
            id=f"SRG{key}",
            links=tuple(f"L{link}" for where, link in (*named, *stack.lost_above(sites, named)) if where == own),
            nodes=tuple(nodes.get(site, site) for site in sites),
            mtbf_hours=number(first_of(srg, "meanTimeToFailInHours", "mttf")),
            mttr_hours=number(first_of(srg, "meanTimeToRepairInHours", "mttr")),
        )
        if group.links or group.nodes:
            draft.add(group, srg.place)
            described += named if RULES["mtbf_hours"].allows(draft.risk_groups[-1].mtbf_hours) else ()
        else:
            elsewhere.append(group.id)
            described += named
    draft.ignore("risk groups that break nothing in this layer", elsewhere)
    unrouted = (f"L{link}" for (where, link), paths in stack.carriers.items() if where == own and not paths)
    draft.ignore("the lower layer of links that have no route in it", unrouted)
    grouped = {link for group in draft.risk_groups for link in group.links}
    return {f"L{link}" for where, link in (*described, *stack.wholly_above(described)) if where == own} & grouped


def _leave_cuts_to_groups(described: set[str], circuits: list[Hashable], draft: Draft) -> None:
    """With the default cut rate as well, a link's cuts would count twice. Its two directions are one fibre."""
    pairs = ({draft.links[e].id for e in pair} for pair in opposites(draft.links, circuits))
    described = described.union(*(pair for pair in pairs if pair & described))
    draft.links = [replace(link, failure_probability=0.0) if link.id in described else link for link in draft.links]
    if described:
        draft.assume("Links whose cuts the file's risk groups describe fail with those groups only, as in Net2Plan.")
