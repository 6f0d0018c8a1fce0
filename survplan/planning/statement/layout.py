"""Where each inequality of the path LP lies in one flat vector of rows: lanes, then goals, gaps and Standby."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.arrays import Floats
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import Units
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.copies import copies_of
from survplan.planning.statement.gaps import SPARE, Copies, Family, GapIndex, PathGap, gaps_of
from survplan.planning.statement.goal_rows import Aim, Charges, GoalRows, goal_rows
from survplan.planning.statement.traffic import SHARED, Commodities

LANE, STANDING, OPEN = -1, 2, 3
"""With the layers S and P, the kinds of row. Supplies can always be added for an open gap row, not a standing one."""


class RowGrid(NamedTuple):
    """Lane r in state s is row ``r * width + s``. Where nothing uses spare capacity, state 0 is the only one needed.

    The rows are in units of what a link may carry in a failure, so a load with no failure counts ``calm[r]`` times.
    Gap g of family f is row ``gap_row + f * n_gaps + g``.
    """

    width: int
    calm: Floats
    goal_row: int
    gap_row: int
    n_gaps: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """``limits`` are the right-hand sides, but for the capacities: those are variables.

    A unit of capacity carries ``usable`` in a failure. Standby i is limited by the row ``standby_row + i``.
    The ``gaps`` end with their ``copies``. Where some detours have none, proofs must use the ``loose_copies``.
    """

    grid: RowGrid
    goals: GoalRows
    charges: Charges
    families: tuple[Family, ...]
    gaps: tuple[PathGap, ...]
    gap_index: GapIndex
    every_gap: bool
    copies: Copies
    loose_copies: Copies | None
    standby_row: int
    usable: float
    limits: Floats
    tolerance: Floats
    kind: NDArray[np.int8]

    @property
    def n_rows(self) -> int:
        return len(self.limits)

    @property
    def n_originals(self) -> int:
        """The gaps that are not copies."""
        return len(self.copies.least)

    def held(self, lanes: list[int]) -> tuple[NDArray[np.intp], Floats]:
        """The rows and coefficients of a unit that is held on these lanes in every state."""
        coefs = np.ones((len(lanes), self.grid.width))
        coefs[:, 0] = self.grid.calm[lanes]
        rows = np.add.outer(np.array(lanes, np.intp) * self.grid.width, np.arange(self.grid.width))
        return rows.ravel(), coefs.ravel()


def layout_of(
    task: Task, units: Units, traffic: Commodities, families: tuple[Family, ...], aims: list[Aim], leaders: list[int]
) -> Layout:
    """``leaders`` has a demand of each commodity."""
    network, usable = task.network, task.problem.max_utilization_failed
    calm = np.full(task.graph.n_lanes, usable / task.problem.max_utilization)
    spare = traffic.restores | (traffic.backup == SHARED) | (traffic.families[:, SPARE] >= 0)
    width = traffic.dead.shape[1] if spare.any() or (calm[0] < 1 and traffic.releases.any()) else 1
    if width == 1:
        calm = np.maximum(calm, ~traffic.dead[:, 1:].all(axis=1))
    standing = np.zeros(len(network.links))
    for standby in network.standby:
        standing[[network.link_index[link] for link in standby.links]] += units.flows(standby.amount)
    lanes = np.repeat(-standing[task.graph.lane_link, None], width, axis=1)
    lanes[:, 0] *= calm
    lanes[traffic.dead[:, :width]] = np.inf
    goals = goal_rows(task, units, traffic, aims, leaders, lanes.size)
    bypassed = traffic.served[traffic.local].any(axis=0)
    gaps, gap_index, every_gap = gaps_of(task, traffic.dead, np.flatnonzero(bypassed).tolist())
    copied, copies, loose_copies = copies_of(task, traffic, families, gaps)
    gaps = (*gaps, *copied)
    dust = np.full(len(gaps), max(SLACK * traffic.volume.min() / 10, 1e-13 * traffic.volume.sum()))
    amounts = units.flows([standby.amount for standby in network.standby])
    blocks = [
        (LANE, lanes.ravel(), np.full(lanes.size, np.inf)),
        *goals.blocks,
        *((OPEN if family.new else STANDING, np.zeros(len(gaps)), dust) for family in families),
        (STANDING, amounts, SLACK * amounts),
    ]
    return Layout(
        grid=RowGrid(width, calm, lanes.size, goals.end, len(gaps)),
        goals=goals,
        charges=goals.charges(np.append(False, task.judged)),
        families=families,
        gaps=gaps,
        gap_index=gap_index,
        every_gap=every_gap,
        copies=copies,
        loose_copies=loose_copies,
        standby_row=goals.end + len(families) * len(gaps),
        usable=usable,
        limits=np.concatenate([limits for _, limits, _ in blocks]),
        tolerance=np.concatenate([tolerance for _, _, tolerance in blocks]),
        kind=np.repeat([kind for kind, _, _ in blocks], [len(limits) for _, limits, _ in blocks]).astype(np.int8),
    )
