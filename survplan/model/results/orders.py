"""What a plan buys, as the lines of an order."""

from dataclasses import dataclass
from typing import Literal

OrderKind = Literal["module", "switch", "lightpath", "regenerator", "pair"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Order:
    """So many of one thing for one ``place``: a link, or for a ``switch`` module a node, or for a ``pair`` a fibre.

    ``cost`` is for all of them. ``capacity`` is that of one, and ``mode`` that of a lightpath or its regenerator.
    """

    kind: OrderKind
    place: str
    count: float
    cost: float
    capacity: float | None = None
    mode: str | None = None
