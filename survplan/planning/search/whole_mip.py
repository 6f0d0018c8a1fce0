"""On a small network, close the gap with the whole MIP: every record as a column, under the pool's proven rows."""

import math
from dataclasses import replace

import numpy as np

from survplan.planning.candidates import listing as schemes
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.posing.task import HeadStart
from survplan.planning.search.board import CUTOFF, Board
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

MOST_COLUMNS = 12_000


def all_columns(statement: Statement) -> Candidates | None:
    """Every record that a plan could have, or None if that is more than ``MOST_COLUMNS``."""
    return schemes.candidates(statement.whole_task, MOST_COLUMNS)


def solve_whole(board: Board, columns: Candidates, deadline: Deadline, nodes: int) -> bool:
    """Post the bound and the best plan, and say whether the search ran to its end."""
    from survplan.planning.search.pyomo_method import Cuts, solve_candidates

    space, rows, money, task = board.space, board.pool.rows, board.statement.units.money, board.statement.whole_task
    proven, extra, catalogue = np.flatnonzero(rows.proven), np.arange(space.n_modules, len(space.cost)), space.catalogue
    cuts = Cuts(
        matrix=rows.matrix[proven],
        need=rows.need[proven],
        modules=list(zip(catalogue.link.tolist(), catalogue.listed.tolist(), strict=True)),
        upper=space.upper[extra],
        integer=space.whole[extra],
    )
    exact, cutoff = (
        replace(task, options=replace(task.options, gap=0.0), head_start=HeadStart()),
        board.ceiling * CUTOFF * money,
    )
    plan, bound = solve_candidates(
        exact, columns, deadline, cutoff=cutoff, on_bound=lambda b: board.raise_bound(b / money), nodes=nodes, cuts=cuts
    )
    if plan is not None and not board.adopt(plan):
        return False
    board.raise_bound(bound / money)
    return bound >= min(cutoff, math.inf if plan is None else plan.cost)
