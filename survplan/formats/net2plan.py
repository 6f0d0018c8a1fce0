"""Net2Plan's .n2p files: one layer of the current schema, or the old schema with no layers."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

from survplan.formats.arcs import join_opposites
from survplan.formats.draft import Draft, UniqueIds, number, scaled
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.xml_tree import Element, parse_xml
from survplan.model.network import Demand, Link, Node, RiskGroup, Route
from survplan.model.rules import RULES, shown

_READ = {"node", "layer", "srg", "link", "demand", "sourceRouting", "physicalTopology", "demandSet", "attribute"}


def read(source: Source, options: ReadOptions) -> Draft:
    """Links and demands are one-way. Items keep Net2Plan's numbers in their ids, as in L16 and D58."""
    root = parse_xml(source)
    draft = Draft.for_file(source)
    old = root.value("physicalTopology") is not None
    layer = root if old else _layer(source, root, options.layer, draft)
    nodes = _add_nodes(list(root.all("physicalTopology/node" if old else "node")), draft)
    links = list(layer.all("physicalTopology/link" if old else "link"))
    for n, link in enumerate(links):
        draft.add(_link(link, n, nodes), link.place)
    routes = _working_routes(layer, draft)
    for n, demand in enumerate(layer.all("demandSet/demandEntry" if old else "demand")):
        draft.add(_demand(demand, n, nodes), demand.place)
    _add_routes(routes, draft)
    _capacity_in_traffic_units(layer, routes, draft)
    _add_risk_groups(root, nodes, draft)
    parts = (child for child in (*root.children, *layer.children) if child.children or child.attributes)
    draft.ignore("parts of the file", (child.tag for child in parts if child.tag not in _READ))
    draft.ignore(
        "the failed state of items", (e.place for e in (*root.all("node"), *links) if e.get("isUp") == "false")
    )
    draft.drop_local_demands()
    circuits = [frozenset((e.get("id"), e.get("bidirectionalPairId"))) if _is_paired(e) else None for e in links]
    return join_opposites(draft, options, circuits)


def _is_paired(link: Element) -> bool:
    return link.get("bidirectionalPairId", "-1") != "-1"


def _layer(source: Source, root: Element, wanted: str | None, draft: Draft) -> Element:
    layers = {layer.get("name") or layer.get("id", ""): layer for layer in root.all("layer")}
    if not layers:
        raise source.error("it has no <layer> and no <physicalTopology>.")
    if wanted is not None and wanted not in layers:
        raise source.error(f"there is no layer {shown(wanted)}; choose from {', '.join(map(shown, layers))}.")
    default = next(
        (name for name, layer in layers.items() if layer.get("isDefaultLayer") == "true"), next(iter(layers))
    )
    chosen = wanted or default
    draft.ignore(f"the layers other than {shown(chosen)} (--layer picks one)", (n for n in layers if n != chosen))
    return layers[chosen]


def _add_nodes(elements: list[Element], draft: Draft) -> dict[str, str]:
    """Returns each node's name, by its number or, in the old schema, its position."""
    unique, names = UniqueIds(), {}
    for n, node in enumerate(elements):
        key = node.get("id", str(n))
        if key in names:
            draft.problem(node.place, f"the id {shown(key)} is repeated.")
        names[key] = unique(node.get("name") or key)
        people = number(node.get("population")) or number(_attribute(node, "population")) or None
        x, y = number(node.get("xCoord")), number(node.get("yCoord"))
        draft.add(Node(id=names[key], x=x, y=y, subscribers=people), node.place)
    draft.points_as_degrees()
    return names


def _attribute(element: Element, key: str) -> Any:
    """The value of a user's own <attribute>."""
    return next((a.get("value") for a in element.all("attribute") if a.get("key") == key), None)


def _end(element: Element, attribute: str, nodes: dict[str, str]) -> Any:
    return nodes.get(element.get(attribute), element.get(attribute))


def _link(link: Element, n: int, nodes: dict[str, str]) -> Link:
    return Link(
        id=f"L{link.get('id', n)}",
        source=_end(link, "originNodeId", nodes),
        target=_end(link, "destinationNodeId", nodes),
        installed=number(link.get("capacity", link.get("linkCapacityInErlangs", 0))),
        length_km=number(link.get("lengthInKm", link.get("linkLengthInKm"))),
        igp_metric=number(_attribute(link, "ospf-linkWeight")),
    )


def _demand(demand: Element, n: int, nodes: dict[str, str]) -> Demand:
    return Demand(
        id=f"D{demand.get('id', n)}",
        source=_end(demand, "ingressNodeId", nodes),
        target=_end(demand, "egressNodeId", nodes),
        volume=number(demand.get("offeredTraffic", demand.get("offeredTrafficInErlangs"))),
    )


def _working_routes(layer: Element, draft: Draft) -> list[Element]:
    routes = list(layer.all("sourceRouting/route"))
    backups = {name for route in routes for name in route.get("backupRoutes", "").split()}
    draft.ignore("backup routes", sorted(backups))
    return [route for route in routes if route.get("id") not in backups]


def _path(route: Element) -> tuple[str, ...]:
    return tuple(f"L{link}" for link in route.get("currentPath", "").split())


def _flow(route: Element) -> float:
    flow = number(route.get("currentCarriedTrafficIfNotFailing"))
    return flow if RULES["flow"].allows(flow) else math.nan


def _add_routes(routes: list[Element], draft: Draft) -> None:
    """A demand keeps its routes if they carry all of it, over links alone."""
    links = {link.id for link in draft.links}
    by_demand = defaultdict(list)
    for route in routes:
        by_demand[f"D{route.get('demandId')}"].append(Route(links=_path(route), flow=_flow(route)))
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


def _capacity_in_traffic_units(layer: Element, routes: list[Element], draft: Draft) -> None:
    """A WDM layer counts capacity in slots and traffic in Gb/s. Its routes show how much traffic fits in a slot."""
    used = ((r, number(t)) for r in routes for t in r.get("currentLinksAndResourcesOccupationIfNotFailing", "").split())
    ratios = {round(_flow(r) / slots, 9) for r, slots in used if RULES["capacity"].allows(slots) and _flow(r) > 0}
    unit = layer.get("demandTrafficUnitsName", "").strip()
    capacity_unit = layer.get("linkCapacityUnitsName", "").strip()
    if unit:
        draft.header["unit"] = unit
    if len(ratios) == 1 and (ratio := ratios.pop()) != 1:
        draft.links = [replace(link, installed=scaled(link.installed, ratio)) for link in draft.links]
        draft.assume(f"Capacities are multiplied by {ratio:g}, the traffic that every route carries per unit it takes.")
    elif len(ratios) > 1 or unit != capacity_unit:
        draft.assume("The file counts capacity and traffic in different units, and they are read as if in the same.")


def _add_risk_groups(root: Element, nodes: dict[str, str], draft: Draft) -> None:
    """A link of an upper layer joins a group if every lower route that carries it crosses the group."""
    own = {link.id for link in draft.links}
    paths = defaultdict(list)
    for route in root.all("layer/sourceRouting/route"):
        paths[route.get("demandId")].append(set(_path(route)))
    carried = {
        f"L{c.get('upperLayerLinkId')}": paths[c.get("lowerLayerDemandId")] for c in root.all("layerCouplingDemand")
    }
    elsewhere = []
    for n, srg in enumerate(root.all("srg")):
        named = [f"L{link}" for link in srg.get("links", "").split()]
        above = [e for e, below in carried.items() if below and not any(path.isdisjoint(named) for path in below)]
        group = RiskGroup(
            id=f"SRG{srg.get('id', n)}",
            links=tuple(link for link in (*named, *above) if link in own),
            nodes=tuple(nodes.get(node, node) for node in srg.get("nodes", "").split()),
            mtbf_hours=number(srg.get("meanTimeToFailInHours")),
            mttr_hours=number(srg.get("meanTimeToRepairInHours")),
        )
        if group.links or group.nodes:
            draft.add(group, srg.place)
        else:
            elsewhere.append(group.id)
    draft.ignore("risk groups with nothing in this layer", elsewhere)
