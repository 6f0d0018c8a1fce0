"""Distances on the globe, and the length of every link and fibre."""

import math
from collections.abc import Sequence
from statistics import median

from survplan.model.network.parts import Fibre, Inventory, Link, Node

EARTH_RADIUS_KM = 6371.0088
FALLBACK_KM = 300.0
SHORTEST_KM = 1.0


def great_circle_km(a: Node, b: Node) -> float | None:
    """By the haversine formula; None unless both nodes have ``lon`` and ``lat``."""
    if a.lon is None or a.lat is None or b.lon is None or b.lat is None:
        return None
    lat_a, lat_b = math.radians(a.lat), math.radians(b.lat)
    east = math.sin(math.radians(b.lon - a.lon) / 2) ** 2
    haversine = math.sin((lat_b - lat_a) / 2) ** 2 + math.cos(lat_a) * math.cos(lat_b) * east
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def measured_km(network: Inventory) -> list[float | None]:
    """Per link: its ``length_km``, else the great circle between its ends. None where it must be guessed."""
    return _measured(network, network.links)


def _measured(network: Inventory, spans: Sequence[Link | Fibre]) -> list[float | None]:
    nodes = {node.id: node for node in network.nodes}
    return [
        great_circle_km(nodes[span.source], nodes[span.target]) if span.length_km is None else span.length_km
        for span in spans
    ]


def link_lengths(network: Inventory) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """Kilometres per link, in the order of ``network.links``, and a sentence for each assumption made.

    A length is the link's ``length_km``, else the great circle between its ends, else the median of the others
    (300 km if there are none). It is at least 1 km. ``x`` and ``y`` are never used.
    """
    return _lengths(network, network.links, "links")


def fibre_lengths(network: Inventory) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """As ``link_lengths``, for the fibres."""
    return _lengths(network, network.fibres, "fibres")


def _lengths(network: Inventory, spans: Sequence[Link | Fibre], noun: str) -> tuple[tuple[float, ...], tuple[str, ...]]:
    found = _measured(network, spans)
    known = [km for km in found if km is not None]
    typical = max(SHORTEST_KM, median(known)) if known else FALLBACK_KM
    lengths = [typical if km is None else km for km in found]

    unknown = len(found) - len(known)
    measured = sum(span.length_km is None for span in spans) - unknown
    short, links = sum(km < SHORTEST_KM for km in lengths), f"of {len(found)} {noun}"
    assumptions = []
    if measured:
        doubt = " The file does not say that its coordinates are degrees; if not, these lengths are wrong."
        sentence = f"Great-circle lengths stand in for the missing lengths of {measured} {links}."
        assumptions.append(sentence + doubt if network.coordinates_assumed else sentence)
    if unknown:
        basis = "the median of the others" if known else "a default"
        assumptions.append(
            f"With no length and no coordinates, {typical:,.0f} km ({basis}) is assumed for {unknown} {links}."
        )
    if short:
        assumptions.append(f"Lengths under 1 km count as 1 km, on {short} {links}.")
    return tuple(max(SHORTEST_KM, float(km)) for km in lengths), tuple(assumptions)
