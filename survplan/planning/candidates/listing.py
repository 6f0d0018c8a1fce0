"""Ways to survive. Each proposes records for the demands whose ``Protection`` allows them, and a mix joins them."""

import math
from collections.abc import Iterable
from functools import cache

from survplan.model.design import Work
from survplan.model.problem import Protection, is_measured
from survplan.planning.candidates import aps, backup, cycles, restoration, span, working
from survplan.planning.candidates.paths import PathFinder, TooMany
from survplan.planning.candidates.proposal import Bypass, Candidates, Gap, Pool, Proposal
from survplan.planning.posing.task import Task

END_TO_END = (restoration.moves, backup.moves)
LOCAL = (aps.Switches, cycles.Cycles, span.Spans)
"""Reserved detours come first, so that joining a Work's gaps in order leaves the most of it dedicated."""


def candidates(task: Task, most_columns: int) -> list[Candidates] | None:
    """Every record that a plan could use, or None as soon as that is seen to be over ``most_columns``."""
    try:
        return propose(task, PathFinder(task), most_columns)
    except TooMany:
        return None


def propose(task: Task, finder: PathFinder, most_columns: float = math.inf) -> list[Candidates]:
    """The records on the finder's paths, for each of the task's matrices."""
    found: list[Candidates] = []
    for each in task.per_matrix:
        proposal = Proposal(each, finder, most_columns - sum(earlier.columns for earlier in found))
        found.append(protecting(proposal, working.works(proposal)))
    return found


def protecting(proposal: Proposal, works: Iterable[Work], end_to_end: Iterable = END_TO_END) -> Candidates:
    """These Works, with all that the schemes propose for them."""
    proposal.works += proposal.paid_for(works)
    moves = tuple(move for scheme in end_to_end for move in proposal.paid_for(scheme(proposal)))
    bypasses, pools = _local_moves(proposal)
    return Candidates(
        works=tuple(proposal.works),
        reserves=tuple(proposal.reserves.values()),
        moves=moves,
        bypasses=bypasses,
        pools=pools,
    )


def _local_moves(proposal: Proposal) -> tuple[tuple[Bypass, ...], tuple[Pool, ...]]:
    task, schemes = proposal.task, [scheme(proposal) for scheme in LOCAL]
    pools: dict[Pool, int] = {}

    @cache
    def offered(gap: Gap, protection: Protection) -> tuple[int, ...]:
        found = [pool for scheme in schemes if (pool := scheme.pool(gap, protection)).detours]
        proposal.spend(sum(len(pool.detours) for pool in found if pool not in pools))
        return tuple(pools.setdefault(pool, len(pools)) for pool in found)

    bypasses = []
    for w, work in enumerate(proposal.works):
        k, standby = task.position[work.demand], task.network.standby
        protection = task.protections[k]
        # A risk target counts unprotected demands too, and they may not use the Standby that is in every pool.
        barred = standby and not is_measured(task.demands[k], task.problem)
        if protection.aims and not barred and (protection.local or standby):
            for f in proposal.hits(work):
                if all(choices := tuple(offered(gap, protection) for gap in proposal.gaps(work, f))):
                    proposal.spend(sum(map(len, choices)))
                    bypasses.append(Bypass(w, f, choices))
    return tuple(bypasses), tuple(pools)
