"""What Net2Plan's schemas spell in different ways, and how a failure climbs from one layer to the next."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from survplan.formats.draft import number
from survplan.formats.xml_tree import Element
from survplan.model.network import RULES

Key = tuple[str, str]
"""A layer's id and an item's. Before version 4, each layer numbers its own links and demands."""


def is_unlayered(root: Element) -> bool:
    """The first schema has no layers, and names its items by position."""
    return any(child.tag in ("physicalTopology", "demandSet") for child in root.children)


def numbered(parent: Element, *paths: str) -> list[tuple[str, Element]]:
    """The elements at any of the paths, each with its id or else its position."""
    elements = (element for path in paths for element in parent.all(path))
    return [(element.get("id", str(n)), element) for n, element in enumerate(elements)]


def links_of(layer: Element) -> list[tuple[str, Element]]:
    return numbered(layer, "link", "physicalTopology/link")


def first_of(element: Element, *attributes: str, default: Any = None) -> Any:
    """The first of the attributes that the element has."""
    return next((element.get(name) for name in attributes if name in element.attributes), default)


def own_attribute(element: Element, *keys: str) -> Any:
    """The value of a user's or a library's <attribute>, which the first schema writes inside the tag."""
    values = element.attributes | {entry.get("key"): entry.get("value") for entry in element.all("attribute")}
    return next((values[key] for key in keys if key in values), None)


def circuit_of(key: str, link: Element) -> Hashable:
    """The same for the two directions of a link, where the file pairs them."""
    partner = link.get("bidirectionalPairId") or own_attribute(link, "bidirectionalCouple")
    return None if partner in (None, "-1") else frozenset((key, partner))


class LayerRoute(NamedTuple):
    """A route with nothing failed. ``occupied`` is the capacity that it takes, on each link or on all."""

    id: str
    demand: str
    links: list[str]
    flow: float
    occupied: list[Any]
    backups: list[str]
    element: Element


def paths_of(layer: Element) -> list[LayerRoute]:
    return [_path(*entry) for entry in numbered(layer, "sourceRouting/route", "route", "routingInfo/route")]


def _path(key: str, route: Element) -> LayerRoute:
    links = first_of(route, "currentPath", "seqLinks", default="").split()
    carried = ("currentCarriedTrafficIfNotFailing", "carriedTrafficIfNotFailing", "carriedTraffic")
    flow = number(first_of(route, *carried, "carriedTrafficInErlangs"))
    occupied = ("currentLinksAndResourcesOccupationIfNotFailing", "occupiedLinkCapacityIfNotFailing")
    return LayerRoute(
        id=key,
        demand=route.get("demandId"),
        links=links or [entry.get("id") for entry in route.all("linkEntry")],
        flow=flow if RULES["flow"].allows(flow) else math.nan,
        occupied=[number(text) for text in first_of(route, *occupied, "occupiedCapacity", default="").split()],
        backups=route.get("backupRoutes", "").split(),
        element=route,
    )


class Stack:
    """The links of all layers, and the lower paths that carry the coupled ones."""

    def __init__(self, root: Element) -> None:
        self._layer_of: dict[tuple[str, str], str] = {}
        self._at_node: dict[str, list[Key]] = defaultdict(list)
        paths: dict[Key, list[set[Key]]] = defaultdict(list)
        for layer in [root] if is_unlayered(root) else root.all("layer"):
            own = layer.get("id", "")
            for key, link in links_of(layer):
                self._layer_of["link", key] = own
                for end in ("originNodeId", "destinationNodeId"):
                    self._at_node[link.get(end)].append((own, key))
            self._layer_of |= {("demand", key): own for key, _ in numbered(layer, "demand")}
            for path in paths_of(layer):
                paths[own, path.demand].append({(own, link) for link in path.links})
        self.carriers: dict[Key, list[set[Key]]] = {}
        self.demand_under: dict[Key, Key] = {}
        for coupling in (*root.all("layerCouplingDemand"), *root.all("layerCoupling")):
            upper = self._key("link", coupling.get("upperLayerId"), coupling.get("upperLayerLinkId"))
            lower = self._key("demand", coupling.get("lowerLayerId"), coupling.get("lowerLayerDemandId"))
            self.carriers[upper], self.demand_under[upper] = paths[lower], lower
        self._riders: dict[Key, list[Key]] = defaultdict(list)
        for upper, below in self.carriers.items():
            for lower in set().union(*below):
                self._riders[lower].append(upper)

    def _key(self, kind: str, layer: str | None, item: str) -> Key:
        return self._layer_of.get((kind, item), "") if layer is None else layer, item

    def members(self, srg: Element) -> tuple[list[str], list[Key]]:
        """The nodes and the links that a risk group names."""
        nodes = [*srg.get("nodes", "").split(), *(v.get("id") for v in (*srg.all("node"), *srg.all("nodeEntry")))]
        links = [self._key("link", None, link) for link in srg.get("links", "").split()]
        for link in (*srg.all("link"), *srg.all("linkEntry")):
            links.append(self._key("link", link.get("layerId"), first_of(link, "linkId", "id")))
        return nodes, links

    def lost_above(self, nodes: Iterable[str], links: Iterable[Key]) -> list[Key]:
        """The further links that fail with these, as every lower path that carries them is broken."""
        down = [*links, *(link for node in nodes for link in self._at_node.get(node, ()))]
        return self._climb(down, lambda below, lost: not any(path.isdisjoint(lost) for path in below))

    def wholly_above(self, links: Iterable[Key]) -> list[Key]:
        """The further links that ride on these and on no others."""
        return self._climb(links, lambda below, known: all(path <= known for path in below))

    def _climb(self, start: Iterable[Key], follows: Any) -> list[Key]:
        waiting = list(start)
        reached, found = set(waiting), []
        while waiting:
            for upper in self._riders.get(waiting.pop(), ()):
                if upper not in reached and follows(self.carriers[upper], reached):
                    reached.add(upper)
                    waiting.append(upper)
                    found.append(upper)
        return sorted(found, key=lambda key: (len(key[1]), key))
