"""What a drawing says of a network: yEd's labels, places and arrows, and lengths that are no more than pixels."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from survplan.formats.draft import number
from survplan.formats.xml_tree import Element
from survplan.model.network import Node, great_circle_km


def _inside(element: Element, tag: str) -> Iterator[Element]:
    """The elements with a tag, at any depth of an item's own <data>."""
    waiting = list(element.all("data"))
    for inner in waiting:
        waiting += inner.children
        if inner.tag == tag:
            yield inner


def drawn_label(element: Element) -> dict[str, str]:
    """The first text on a node or an edge that yEd drew, as the attribute "label"."""
    labels = (inner.text for tag in ("NodeLabel", "EdgeLabel", "Label.Text") for inner in _inside(element, tag))
    return next(({"label": text} for text in labels if text), {})


def drawn_place(node: Element) -> dict[str, float]:
    """Where yEd drew a node."""
    return next((place_on_screen(shape.attributes) for shape in _inside(node, "Geometry")), {})


def place_on_screen(shape: Mapping[str, Any]) -> dict[str, float]:
    """x and y of a shape. On a screen, y grows downwards."""
    x, y = number(shape.get("x")), number(shape.get("y"))
    return {"x": x, "y": 0.0 - y} if isinstance(x, float) and isinstance(y, float) else {}


def drawn_arrows(edge: Element) -> tuple[bool, bool] | None:
    """Whether yEd drew an arrow at an edge's source, and at its target. None if it did not draw the edge."""
    arrows = next(_inside(edge, "Arrows"), None)
    if arrows is None:
        return None
    return arrows.get("source", "none") != "none", arrows.get("target", "none") != "none"


def is_planar_distance(a: Node, b: Node, length: float) -> bool:
    """Whether a length is the straight line between two places, which are then no degrees."""
    return math.isclose(math.dist((a.x or 0, a.y or 0), (b.x or 0, b.y or 0)), length, abs_tol=0.03)


def is_distance_as_degrees(a: Node, b: Node, length: float) -> bool:
    """Whether a length comes from taking two places in a drawing for degrees, as TopoHub does."""
    km = great_circle_km(Node(id="", lon=a.x, lat=a.y), Node(id="", lon=b.x, lat=b.y))
    return km is not None and math.isclose(km, length, rel_tol=0.002, abs_tol=2.0)
