"""What a disk on the globe covers. A cable follows the great circle between its ends."""

from collections.abc import Sequence

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.model.network import EARTH_RADIUS_KM, Fibre, Link, Network

GRID = 400
"""A random disk's centre is one of GRID × GRID places of equal area."""


def _places(network: Network) -> Floats:
    return np.radians(np.array([(node.lon, node.lat) for node in network.nodes], dtype=np.float64)).T


def _vectors(lon: Floats, lat: Floats) -> Floats:
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def covered(
    network: Network, cables: Sequence[Link | Fibre], lon: Floats, lat: Floats, radius_km: float
) -> tuple[Bools, Bools]:
    """For disks at these places, in radians: the nodes inside each, and the other cables that pass through it."""
    angle, centres, nodes = radius_km / EARTH_RADIUS_KM, _vectors(lon, lat), _vectors(*_places(network))
    inside = np.linalg.norm(centres[:, None] - nodes, axis=2) <= 2 * np.sin(angle / 2)
    source = [network.node_index[cable.source] for cable in cables]
    target = [network.node_index[cable.target] for cable in cables]
    normal = np.cross(nodes[source], nodes[target])
    length = np.linalg.norm(normal, axis=1)
    beside = (centres @ np.cross(normal, nodes[source]).T > 0) & (centres @ np.cross(nodes[target], normal).T > 0)
    near = np.abs(centres @ normal.T) <= np.sin(angle) * length
    return inside, beside & near & ~inside[:, source] & ~inside[:, target]


def centres_around(network: Network, radius_km: float) -> tuple[Floats, Floats]:
    """Longitudes and latitudes, in radians, of a grid over the nodes' bounding box widened by the radius."""
    (lon, lat), angle = _places(network), radius_km / EARTH_RADIUS_KM
    lon = np.sort(lon % (2 * np.pi))
    gaps = np.diff(lon, append=lon[0] + 2 * np.pi)  # The box is what the widest gap leaves, so it may cross 180°.
    west, span = lon[(gaps.argmax() + 1) % len(lon)], 2 * np.pi - gaps.max()
    narrowest = np.cos(np.abs(lat).max())
    margin = np.arcsin(np.sin(angle) / narrowest) if np.sin(angle) < narrowest else np.pi
    south, north = np.sin(np.clip([lat.min() - angle, lat.max() + angle], -np.pi / 2, np.pi / 2))
    steps = (np.arange(GRID) + 0.5) / GRID
    return west - margin + steps * min(span + 2 * margin, 2 * np.pi), np.arcsin(south + steps * (north - south))
