"""On a small network, close the gap with the whole MIP: every record as a column, under the pool's proven rows."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from survplan.planning.candidates import listing as schemes
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.posing.task import HeadStart, Task
from survplan.planning.search.best_known import CUTOFF, BestKnown
from survplan.runtime.clock import Deadline

if TYPE_CHECKING:
    from survplan.planning.mip.solving import CapacityRows

MOST_COLUMNS = 12_000


def all_columns(task: Task) -> Sequence[Candidates] | None:
    """Every record that a plan could have, or None if that is more than ``MOST_COLUMNS``."""
    return schemes.candidates(task, MOST_COLUMNS)


def proven_rows(known: BestKnown) -> "CapacityRows":
    from survplan.planning.mip.solving import CapacityRows

    space, rows = known.space, known.pool.rows
    proven, extra, catalogue = np.flatnonzero(rows.proven), np.arange(space.n_modules, len(space.cost)), space.catalogue
    return CapacityRows(
        matrix=rows.matrix[proven],
        need=rows.need[proven],
        modules=catalogue.names,
        upper=space.upper[extra],
        integer=space.whole[extra],
    )


def solve_whole(known: BestKnown, columns: Sequence[Candidates], deadline: Deadline, nodes: int) -> bool:
    """Post the bound and the best plan, and say whether the search ran to its end."""
    from survplan.planning.mip.solving import solve_candidates  # Pyomo is slow to load.

    money, task, cuts = known.units.money, known.task, proven_rows(known)
    exact = replace(task, options=replace(task.options, gap=0.0), head_start=HeadStart())
    cutoff = known.ceiling * CUTOFF * money
    plan, bound = solve_candidates(
        exact, columns, deadline, cutoff=cutoff, on_bound=lambda b: known.raise_bound(b / money), nodes=nodes, cuts=cuts
    )
    if plan is not None and not known.adopt(plan):
        return False
    known.raise_bound(bound / money)
    return bound >= min(cutoff, math.inf if plan is None else plan.cost)
