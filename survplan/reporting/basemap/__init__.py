"""Coasts and borders: Natural Earth's at 1:50 million, as the TopoJSON of world-atlas 2.0.2. See LICENSE beside it."""

import gzip
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Line = NDArray[np.float64]
"""A longitude and a latitude per row. Longitudes run on past 180° rather than jump."""


class Outlines(NamedTuple):
    """``coasts`` are closed. One within another is the shore of an inland sea."""

    coasts: list[Line]
    borders: list[Line]


def outlines_within(low: Sequence[float], high: Sequence[float]) -> Outlines:
    """The lines that may reach into a box of degrees, whole. The box may span the date line."""

    def reaching(lines: list[Line]) -> Iterator[Line]:
        corners = np.array([(line.min(axis=0), line.max(axis=0)) for line in lines])
        for turn in ((-360, 0), (0, 0), (360, 0), (720, 0)):
            near = ((corners[:, 0] + turn <= high) & (corners[:, 1] + turn >= low)).all(axis=1)
            yield from (lines[i] + turn for i in np.flatnonzero(near))

    return Outlines(*(list(reaching(lines)) for lines in _world()))


@cache
def _world() -> Outlines:
    topology = json.loads(gzip.decompress((files(__package__) / "countries-50m.json.gz").read_bytes()))
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    coasts = [
        _closed(_continuous(np.vstack([arcs[a] if a >= 0 else arcs[~a][::-1] for a in ring])))
        for ring in _rings(topology["objects"]["land"])
    ]
    countries = Counter(max(a, ~a) for ring in _rings(topology["objects"]["countries"]) for a in ring)
    return Outlines(coasts, [_continuous(arcs[a]) for a, sides in countries.items() if sides > 1])


def _rings(collection: dict[str, Any]) -> Iterator[list[int]]:
    """Each as the numbers of its arcs. ``~a`` is arc ``a`` backwards."""
    for geometry in collection["geometries"]:
        for polygon in geometry["arcs"] if geometry["type"] == "MultiPolygon" else [geometry["arcs"]]:
            yield from polygon


def _continuous(line: Line) -> Line:
    jumps = np.abs(np.diff(line[:, 0])).max() > 180
    return np.column_stack((np.unwrap(line[:, 0], period=360), line[:, 1])) if jumps else line


def _closed(coast: Line) -> Line:
    """Antarctica's coast goes round the globe, and closes over the pole."""
    (first, _), (last, _) = coast[[0, -1]]
    return np.vstack([coast, (last, -90), (first, -90), coast[0]]) if abs(last - first) > 180 else coast
