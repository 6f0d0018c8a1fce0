"""Traffic as the methods for thousands of states take it."""

from typing import NamedTuple

from survplan.model.arrays import Floats, Ints


class Pieces(NamedTuple):
    """Traffic, in units that add up to about 1. ``profit`` is per unit and at most 1.

    ``lanes[p, :length[p]]`` is a path on which piece p may start. ``reversible`` says that both directions of each link
    share a lane, so that a path may be sought from either end.
    """

    demand: Ints
    source: Ints
    target: Ints
    profit: Floats
    lanes: Ints
    length: Ints
    reversible: bool
