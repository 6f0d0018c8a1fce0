"""The columns of the path LP, with their flows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.graph.arcs import offsets
from survplan.model.arrays import Bools, Floats, Indices, Ints

PATH, BACKUP, LOCAL, LOSS = range(4)
"""The kinds of option: end to end in one state, end to end in all that hit a work, around the gaps, and none."""


class Routes(NamedTuple):
    """Ragged lists, each as offsets into the next: item i owns ``first[i]`` up to ``first[i + 1]``.

    A commodity has *works* (working paths, as lanes) and *groups*. A work lists the states that *release* its
    capacity, and *claims* groups, each for a share of its flow. A group is flow that needs an answer: all that one
    state takes from the commodity or, with a ``group_work``, from one work. The one group of a ``backed`` work
    stands for all its states, and has the state -1. Only a ``switched`` group may use APS.

    A group's *options* share its flow. An option is a sparse column, whose *entries* are rows of the Layout.
    ``freed`` is commodities by states, or empty: where all works are released, hit or not.
    """

    work_first: Ints
    work_flow: Floats
    backed: Bools
    lane_first: Ints
    lanes: Ints
    release_first: Ints
    release_state: Ints
    claim_first: Ints
    claim_group: Ints
    claim_share: Floats
    group_first: Ints
    group_state: Ints
    group_work: Ints
    switched: Bools
    option_first: Ints
    option_flow: Floats
    option_kind: NDArray[np.int8]
    entry_first: Ints
    entry_row: Ints
    entry_coef: Floats
    freed: Bools


class Extras(NamedTuple):
    """The columns that belong to no commodity, each from 0 to ``most``: the goals' sliders, and then the supplies."""

    first: Ints
    row: Ints
    coef: Floats
    flow: Floats
    most: Floats


@dataclass(frozen=True, slots=True)
class Supply:
    """A unit of one family's local protection. It provides a unit in each of ``detours``: (gap, lanes from its start).

    It holds the ``links`` of a new Reserve, or draws on the Standby of that index, or else on spare capacity.
    """

    family: int
    detours: tuple[tuple[int, tuple[int, ...]], ...]
    links: tuple[int, ...]
    standby: int | None
    rows: Indices = field(compare=False)
    coefs: Floats = field(compare=False)

    def __hash__(self) -> int:
        return hash((self.family, self.links, self.standby, self.detours[:1]))


class Flows(NamedTuple):
    """``supplies`` describes the last of the ``extras``."""

    routes: Routes
    extras: Extras
    supplies: tuple[Supply, ...]

    @property
    def first_supply(self) -> int:
        return len(self.extras.flow) - len(self.supplies)

    def snapshot(self) -> "Flows":
        """A copy that later descent leaves alone. Only the flows ever change in place."""
        return self.with_flows(self.routes.work_flow.copy(), self.routes.option_flow.copy(), self.extras.flow.copy())

    def with_flows(self, works: Floats, options: Floats, extras: Floats) -> "Flows":
        routes = self.routes._replace(work_flow=works, option_flow=options)
        return Flows(routes, self.extras._replace(flow=extras), self.supplies)


def extras_of(columns: Sequence[tuple[Indices, Floats]], flow: Floats, most: Floats) -> Extras:
    return Extras(
        first=offsets([len(rows) for rows, _ in columns]),
        row=np.concatenate([np.zeros(0, np.int32), *(rows for rows, _ in columns)]).astype(np.int32),
        coef=np.concatenate([np.zeros(0), *(coefs for _, coefs in columns)]),
        flow=flow,
        most=most,
    )


def ints(*shape: int) -> Ints:
    return np.zeros(shape, np.int32)


def sums(index: Ints | Indices, values: Floats, size: int) -> Floats:
    """The sum of the values with each index."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def owners(first: Ints) -> Ints:
    """For each item of a ragged list, the index of its owner."""
    return np.repeat(np.arange(len(first) - 1, dtype=np.int32), np.diff(first))
