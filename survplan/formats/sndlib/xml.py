"""SNDlib's XML network format."""

from survplan.formats.draft import Draft, number, scaled, whole
from survplan.formats.options import ReadOptions
from survplan.formats.sndlib.meaning import apply_model, lists_paths
from survplan.formats.source import Source
from survplan.formats.xml_tree import Element, parse_xml
from survplan.model.network import Demand, Link, Module, Node


def read(source: Source, options: ReadOptions) -> Draft:
    """Listed paths are skipped unless the model uses them."""
    root = parse_xml(source)
    if root.tag != "network":
        raise source.error(f"it is an SNDlib {root.tag}, not a network. A model goes with --sndlib-model.")
    draft = Draft.for_file(source)
    for nodes in root.all("networkStructure/nodes"):
        for node in nodes.all("node"):
            x, y = number(node.value("coordinates/x")), number(node.value("coordinates/y"))
            draft.add(Node(id=node.get("id"), x=x, y=y), node.place)
        if nodes.get("coordinatesType") != "pixel":
            draft.points_as_degrees(stated=nodes.get("coordinatesType") == "geographical")
    for link in root.all("networkStructure/links/link"):
        draft.add(_link(link), link.place)
    listed = lists_paths(options)
    for demand in root.all("demands/demand"):
        draft.add(_demand(demand, listed), demand.place)
    return apply_model(draft, options, root.value("meta/unit"))


def _link(link: Element) -> Link:
    return Link(
        id=link.get("id"),
        source=link.value("source"),
        target=link.value("target"),
        installed=number(link.value("preInstalledModule/capacity", 0)),
        installed_cost=number(link.value("preInstalledModule/cost", 0)),
        routing_cost=number(link.value("routingCost", 0)),
        setup_cost=number(link.value("setupCost", 0)),
        modules=tuple(
            Module(capacity=number(module.value("capacity")), cost=number(module.value("cost", 0)))
            for module in link.all("additionalModules/addModule")
        ),
    )


def _demand(demand: Element, listed: bool) -> Demand:
    paths = demand.all("admissiblePaths/admissiblePath") if listed else ()
    routing_unit = number(demand.value("routingUnit", 1))
    return Demand(
        id=demand.get("id"),
        source=demand.value("source"),
        target=demand.value("target"),
        volume=scaled(number(demand.value("demandValue")), routing_unit),
        routing_unit=routing_unit,
        admissible=tuple(tuple(link.text for link in path.all("linkId")) for path in paths),
        max_hops=whole(demand.value("maxPathLength")),
    )
