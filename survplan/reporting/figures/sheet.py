"""A network laid out on a page, for the still map and for the one that answers clicks. Lengths are in points."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path

from survplan.model.network import EARTH_RADIUS_KM, Network
from survplan.reporting.basemap import Outlines, outlines_within
from survplan.reporting.figures import layout
from survplan.reporting.figures.layout import Placement, Points
from survplan.reporting.figures.style import short

THINNEST = 1.2
_MARGIN = np.array([54.0, 34.0])
_MOST_LINKS_LABELLED = 16
_LEAST_DEGREES, _LEAST_ASHORE = 1.0, 0.8
_AROUND = np.array([0.6, 0.4])
"""How far the land reaches beyond the page, in pages. A browser's frame may be wider or taller than the map."""
_UNSEEN = 0.4
"""A bend in a coast of so many points is left out."""


class Label(NamedTuple):
    """A node's name. ``centre`` is None where it would cover another."""

    text: str
    centre: Points | None


class GridLine(NamedTuple):
    """A meridian at x = ``at``, or a parallel at y = ``at``."""

    upright: bool
    at: float
    text: str


class Sheet:
    """``points`` has a place per node, ``curves`` a line per link and ``fibre_curves`` one per fibre.

    All are within ``page``. Up is the larger y.
    """

    def __init__(self, network: Network, placement: Placement, width: float, tallest: float) -> None:
        self.network, self._placement = network, placement
        low, extent = placement.points.min(axis=0), np.ptp(placement.points, axis=0)
        largest = np.array([width, min(tallest, 260 + 14 * len(network.nodes))])
        self._scale = 1 / ((extent / (largest - 2 * _MARGIN)).max() or 1.0)
        self.page = np.array([width, max(150, extent[1] * self._scale + 2 * _MARGIN[1])])
        self._shift = (self.page - extent * self._scale) / 2 - low * self._scale
        self.widest = float(np.clip(75 / np.sqrt(len(network.links) or 1), 4, 12))
        self.diameter = max(4.0, 0.95 * self.widest)
        self.font_size = float(np.clip(56 / np.sqrt(len(network.nodes)), 6, 10.5))
        self.points = layout.separated(placement.points * self._scale + self._shift, self.widest)
        self.ends, self.fibre_ends = (layout.ends_of(network, spans) for spans in (network.links, network.fibres))
        self.curves, self.fibre_curves = (
            layout.link_curves(ends, self.points, 1.5 * self.widest + 4) for ends in (self.ends, self.fibre_ends)
        )

    def widths(self, capacity: Points) -> Points:
        return THINNEST + (self.widest - THINNEST) * capacity / (capacity.max(initial=0.0) or 1.0)

    @cached_property
    def labels(self) -> list[Label]:
        """The nodes with most links choose their spots first."""
        order = np.argsort(-np.bincount(self.ends.ravel(), minlength=len(self.points)), kind="stable")
        names = [short(node.id, 20) for node in self.network.nodes]
        boxes = np.array([(sum(0.6 if letter < "\u1100" else 1 for letter in name) + 0.3, 1.2) for name in names])
        spots = layout.label_spots(
            self.points[order], boxes[order] * self.font_size, self.curves, self.page.tolist(), self.diameter / 2 + 2.5
        )
        return [Label(name, spots[rank]) for name, rank in zip(names, np.argsort(order), strict=True)]

    def plates(self, built: Points) -> dict[int, Points]:
        """Where to write the capacity of each ``built`` link. A large network has no room for any."""
        spots: dict[int, Points] = {}
        for e in np.flatnonzero(built).tolist() if len(self.curves) <= _MOST_LINKS_LABELLED else ():
            options = self.curves[e, [6, 10, 4, 13]]
            clear = (spot for spot in options if all((abs(spot - other) > (36, 14)).any() for other in spots.values()))
            spots[e] = next(clear, self.curves[e, 8])
        return spots

    @property
    def _on_globe(self) -> bool:
        return self._placement.kind == "geographic" and (not self.network.coordinates_assumed or bool(self.land))

    @cached_property
    def land(self) -> Outlines | None:
        """Coasts and borders, on the page and for some way around it.

        A town's network gets none, as they are too coarse for it. Coordinates that are only assumed to be degrees get
        them if that puts nearly all nodes on land.
        """
        if self._placement.kind != "geographic" or self.page[1] / self._scale < _LEAST_DEGREES:
            return None
        per_degree = self._scale * np.array([self._placement.east_scale, 1])
        low, high = -_AROUND * self.page, (1 + _AROUND) * self.page
        found = outlines_within(*((corner - self._shift) / per_degree for corner in (low, high)))
        drawn = ((np.clip(line * per_degree + self._shift, low, high) for line in lines) for lines in found)
        land = Outlines(*([_thinned(line) for line in lines if np.ptp(line, axis=0).max() > 1] for lines in drawn))
        if not self.network.coordinates_assumed:
            return land
        ashore = sum(Path(coast).contains_points(self.points) for coast in land.coasts) % 2
        return land if np.mean(ashore) >= _LEAST_ASHORE else None

    def graticule(self) -> Iterator[GridLine]:
        """Only where the coordinates are known to be degrees, or fit the land."""
        sides = ((0, self._scale * self._placement.east_scale, "EW"), (1, self._scale, "NS"))
        for side, per_degree, letters in sides if self._on_globe else ():
            low, high = (np.array([30, self.page[side] - 20]) - self._shift[side]) / per_degree
            step = _round_below((high - low) / 3)
            for degrees in step * np.arange(math.ceil(low / step), math.floor(high / step) + 1):
                if side == 0 or abs(degrees) <= 90:
                    signed = (degrees + 180) % 360 - 180
                    at = degrees * per_degree + self._shift[side]
                    yield GridLine(side == 0, at, f"{abs(signed):.6g}°{letters[int(signed < 0)]}")

    def scale_bar(self) -> tuple[float, float] | None:
        """A round number of kilometres from north to south, and its length on the page."""
        per_km = self._scale / math.radians(EARTH_RADIUS_KM)
        km = _round_below(90 / per_km)
        return (km, km * per_km) if self._on_globe else None


def _thinned(line: Points) -> Points:
    path = Path(line)
    path.should_simplify, path.simplify_threshold = True, _UNSEEN
    return np.asarray(path.cleaned(simplify=True).vertices)[:-1]


def _round_below(value: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is not above it."""
    power = 10.0 ** math.floor(math.log10(value))
    return max((digit * power for digit in (2, 5) if digit * power <= value), default=power)
