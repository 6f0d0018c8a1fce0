"""GeoJSON, for a map: a point per node and a line per link and fibre. It is written, never read."""

from survplan.formats.json_text import laid_out
from survplan.formats.network_json import item_to_dict
from survplan.model.errors import InputError
from survplan.model.network import SECTIONS, Fibre, Link, Network, Node
from survplan.runtime.progress import notice


def write(network: Network) -> str:
    """Items that cannot be placed are kept, with no geometry."""
    places = {node.id: [node.lon, node.lat] for node in network.nodes if node.lon is not None}
    if not places:
        raise InputError("GeoJSON needs geography, and no node of this network has lon and lat.")
    if unplaced := len(network.nodes) - len(places):
        notice(f"{unplaced} nodes have no lon and lat, so they and their links have no geometry.")
    others = [section for section in SECTIONS if section not in ("nodes", "links", "fibres")]
    if lost := [section.replace("_", " ") for section in others if getattr(network, section)]:
        notice(f"GeoJSON holds the nodes, links and fibres, but no {' or '.join(lost)}.")
    features = [_feature(node, "Point", places.get(node.id)) for node in network.nodes]
    spans: list[Link | Fibre] = [*network.links, *network.fibres]
    for link in spans:
        line = [places.get(link.source), places.get(link.target)]
        features.append(_feature(link, "LineString", line if all(line) else None))
    return laid_out({"type": "FeatureCollection", "name": network.name, "features": features}, depth=2)


def _feature(item: Node | Link | Fibre, shape: str, coordinates: object) -> dict[str, object]:
    return {
        "type": "Feature",
        "geometry": None if coordinates is None else {"type": shape, "coordinates": coordinates},
        "properties": {"kind": type(item).__name__.lower(), **item_to_dict(item)},
    }
