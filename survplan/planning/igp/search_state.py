"""What the kernels of the annealing work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.arrays import Bools, Floats
from survplan.planning.igp.flow_kernel import (
    Ids,
    Whole,
)

NOISE = 1e-9
"""Of a load, in units of the mean demand, and the share by which two values may differ and be equal."""


class LoadPrices(NamedTuple):
    """What loads cost. With no ``first`` but its 0, the value is instead the fullest lane, each of a given ``room``.

    A layer's load needs ``calm`` times itself in capacity with no failure, and ``failed`` times in one. A *place* is a
    link, or after those a shared limit. Its stairs are ragged: each is a ``capacity`` and its ``cost``, and the first
    costs nothing. A place that is not ``stepped`` can also have what lies between. Each unit above its top stair costs
    ``beyond``. A link's stair takes a ragged list of ``use`` of the places ``used``. A broken rule costs the ``fine``.
    """

    calm: Floats
    failed: Floats
    room: Floats
    first: Ids
    capacity: Floats
    cost: Floats
    stepped: Bools
    beyond: Floats
    routing: Floats
    use_first: Ids
    used: Ids
    use: Floats
    fine: float


class Freedom(NamedTuple):
    """Per arc: its ``given`` weight, and its weight when ``off``. Moves draw on the ``movable`` arcs, and raise none
    above the ``largest``, as ties get rare among large numbers.

    At most ``most_changes`` links may differ from what is given, and one that is ``free`` or ``ABSENT`` does not count.
    An arc that is ``fixed`` is as given, or absent.
    """

    given: Whole
    off: Whole
    free: Bools
    movable: Ids
    most_changes: int
    largest: int
    fixed: Bools


class Climate(NamedTuple):
    """The settings of one stretch of annealing.

    ``sharpness`` runs from 0 to 1, and takes the smooth value that guides the search towards the true one. Each changed
    link adds ``change_price``. With a value to ``hold``, only changes and values above that one count. ``typical`` is
    the size of a metric.
    """

    temperature: float
    sharpness: float
    change_price: float
    hold: float
    typical: float


class ChainState(NamedTuple):
    """The state of one chain. ``tables`` has the loads and a trial's. ``record`` is the value and the amount of
    change of the ``best`` weights. ``heaviest`` lists the sinks by volume. The rest is room to work in.
    """

    weight: Whole
    best: Whole
    record: Floats
    seed: NDArray[np.uint64]
    tables: Floats
    moved: Whole
    before: Whole
    heaviest: Whole
    affected: Whole
    need: Floats
    top: Floats
    heat: Floats
