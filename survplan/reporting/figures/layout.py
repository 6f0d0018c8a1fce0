"""Where a map puts its nodes, links and labels."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.network import Fibre, Link, Network

Points = NDArray[np.float64]
_MOST_FOR_STRESS_LAYOUT = 250
_CURVE_POINTS = 17


class Placement(NamedTuple):
    """A point per node. A geographic one is in degrees, with longitudes times ``east_scale``."""

    points: Points
    kind: Literal["geographic", "given", "computed"]
    guessed: int = 0
    east_scale: float = 1.0


def place_nodes(network: Network) -> Placement:
    """By longitude and latitude, else by x and y, if at least half of the nodes have them; else by what joins them."""
    nodes = network.nodes
    for kind, pairs in (("geographic", [(v.lon, v.lat) for v in nodes]), ("given", [(v.x, v.y) for v in nodes])):
        points = np.array(pairs, dtype=np.float64)
        known = ~np.isnan(points.sum(axis=1))
        if 2 * known.sum() < len(nodes) or not np.ptp(points[known], axis=0).any():
            continue
        if kind == "given":
            return Placement(_among_neighbours(network, points, known), "given", int((~known).sum()))
        latitudes = points[known, 1]
        east_scale = max(0.1, math.cos(math.radians((latitudes.min() + latitudes.max()) / 2)))
        points[known, 0] = _unwrapped(points[known, 0]) * east_scale
        return Placement(_among_neighbours(network, points, known), "geographic", int((~known).sum()), east_scale)
    return Placement(_computed(network), "computed")


def _unwrapped(longitudes: Points) -> Points:
    """Cut the globe at the widest gap between nodes, so that a Pacific network stays in one piece."""
    rising = np.sort(longitudes)
    west = rising[np.argmax(np.diff(rising, prepend=rising[-1] - 360))]
    return west + (longitudes - west) % 360


def ends_of(network: Network, spans: Sequence[Link | Fibre]) -> NDArray[np.int64]:
    """The indices of the source and target of each link or fibre."""
    index = network.node_index
    return np.array([(index[e.source], index[e.target]) for e in spans], dtype=np.int64).reshape(-1, 2)


def _among_neighbours(network: Network, points: Points, known: NDArray[np.bool_]) -> Points:
    """Put each node with no place near the mean of its neighbours."""
    if known.all():
        return points
    ends = ends_of(network, network.fibres or network.links)
    adjacent = np.zeros((len(points), len(points)))
    adjacent[ends[:, 0], ends[:, 1]] = adjacent[ends[:, 1], ends[:, 0]] = 1
    pull = adjacent[~known] + 1e-3 / len(points)
    system = np.diag(pull.sum(axis=1)) - pull[:, ~known]
    aside = 0.06 * np.ptp(points[known], axis=0).max() * _around((~known).sum())
    points[~known] = np.linalg.solve(system, pull[:, known] @ points[known]) + aside
    return points


def _around(count: int) -> Points:
    angles = 0.5 + 2 * np.pi * np.arange(count) / count
    return np.column_stack((np.cos(angles), np.sin(angles)))


def _computed(network: Network) -> Points:
    """Distances on the page follow hops, with the longer side across."""
    import networkx as nx

    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(ends_of(network, network.fibres or network.links).tolist())
    parts = [min(part) for part in nx.connected_components(graph)]
    graph.add_edges_from(((parts[0], other) for other in parts[1:]), weight=2)
    found = nx.kamada_kawai_layout(graph) if len(graph) <= _MOST_FOR_STRESS_LAYOUT else nx.spectral_layout(graph)
    points = np.array([found[v] for v in graph], dtype=np.float64)
    points -= points.mean(axis=0)
    return points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]


def separated(points: Points, distance: float) -> Points:
    """Spread nodes that share a spot over a small circle."""
    spots = defaultdict(list)
    for v, point in enumerate(np.round(points / distance * 2).tolist()):
        spots[tuple(point)].append(v)
    points = points.copy()
    for together in spots.values():
        if len(together) > 1:
            points[together] += distance * _around(len(together))
    return points


def link_curves(ends: NDArray[np.int64], points: Points, spacing: float) -> Points:
    """``[link, step, xy]``. Links with the same ends bow ``spacing`` apart, and all bow round a node in their way."""
    bundles = defaultdict(list)
    for e, pair in enumerate(ends.tolist()):
        bundles[min(pair), max(pair)].append(e)
    t = np.linspace(0, 1, _CURVE_POINTS)[:, None]
    curves = np.empty((len(ends), _CURVE_POINTS, 2))
    for (u, v), bundle in bundles.items():
        along = points[v] - points[u]
        length = np.hypot(*along) or 1.0
        across = np.array([-along[1], along[0]]) / length
        ahead, aside = (points - points[u]) @ along / length, (points - points[u]) @ across
        passed = aside[(ahead > spacing / 2) & (ahead < length - spacing / 2) & (np.abs(aside) < 3)]
        dodge = -math.copysign(spacing * (1 + len(passed)) / 1.5, passed[0]) if len(passed) else 0.0
        for i, e in enumerate(bundle):
            curve = points[u] + t * along + 4 * t * (1 - t) * (dodge + spacing * (i - (len(bundle) - 1) / 2)) * across
            curves[e] = curve if ends[e, 0] == u else curve[::-1]
    return curves


def stretch(curve: Points, start: float, stop: float, inset: float) -> Points:
    """The part of a curve between two shares of its length, not counting ``inset`` at each end."""
    along = np.append(0, np.linalg.norm(np.diff(curve, axis=0), axis=1).cumsum())
    inset = min(inset, along[-1] / 4)
    first, last = np.interp([start, stop], [0, 1], [inset, along[-1] - inset])
    marks = np.concatenate(([first], along[(along > first) & (along < last)], [last]))
    return np.column_stack([np.interp(marks, along, coordinate) for coordinate in curve.T])


def label_spots(
    points: Points, sizes: Points, curves: Points, page: Sequence[float], gap: float
) -> list[Points | None]:
    """The centre of each node's label: beside it, where it covers least. None where it would cover another label.

    Labels are placed in the order given. ``sizes`` are their widths and heights.
    """
    steps = np.linspace(0, 1, 3, endpoint=False)[:, None, None, None]
    ink = (curves[:, :-1] + steps * np.diff(curves, axis=1)).reshape(-1, 2)
    ink_weight = np.tile(np.linalg.norm(np.diff(curves, axis=1), axis=2).ravel() / 3, 3)
    sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)], dtype=np.float64)
    centres, halves = np.empty((0, 2)), np.empty((0, 2))
    spots: list[Points | None] = []
    for point, half in zip(points, sizes / 2, strict=True):
        options = point + sides * (half + gap / np.linalg.norm(sides, axis=1)[:, None])
        near = (np.abs(ink - point) < 2 * (half + gap)).all(axis=1)
        on_links = (np.abs(options[:, None] - ink[near]) < half + gap / 2).all(axis=2) @ ink_weight[near]
        on_nodes = (np.abs(options[:, None] - points) < half + gap / 2).all(axis=2).sum(axis=1)
        on_labels = (np.abs(options[:, None] - centres) < half + halves).all(axis=2).any(axis=1)
        outside = ((options < half) | (options + half > page)).any(axis=1)
        best = np.argmin(on_links + 200 * on_nodes + 1e4 * outside + 1e6 * on_labels)
        spots.append(None if on_labels[best] else options[best])
        if not on_labels[best]:
            centres, halves = np.vstack((centres, options[best])), np.vstack((halves, half))
    return spots
