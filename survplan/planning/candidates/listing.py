"""Ways to survive. Each proposes records for the demands whose ``Protection`` allows them, and a mix joins them."""

import math
from collections.abc import Iterable, Iterator
from functools import cache

from survplan.model.design import Work
from survplan.model.network.path_limits import Path
from survplan.model.problem import Protection, is_measured
from survplan.planning.candidates import aps, backup, cycles, restoration, span, working
from survplan.planning.candidates.gaps import Gap
from survplan.planning.candidates.paths import PathFinder, TooMany
from survplan.planning.candidates.proposal import Bypass, Candidates, Pool, Proposal
from survplan.planning.candidates.splicing import Splicing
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
    """Works share a gap's pool if their limits leave them the same detours of it."""
    task, schemes, splicing = proposal.task, [scheme(proposal) for scheme in LOCAL], Splicing(proposal)
    pools: dict[Pool, int] = {}

    @cache
    def offered(gap: Gap, protection: Protection) -> list[Pool]:
        return [scheme.pool(gap, protection) for scheme in schemes]

    @cache
    def ways(gap: Gap, protection: Protection) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(detour.links for pool in offered(gap, protection) for detour in pool.detours))

    @cache
    def numbered(gap: Gap, protection: Protection, only: frozenset[Path] | None) -> tuple[int, ...]:
        found = [
            pool._replace(detours=detours)
            for pool in offered(gap, protection)
            if (detours := tuple(detour for detour in pool.detours if only is None or detour.links in only))
        ]
        proposal.spend(sum(len(pool.detours) for pool in found if pool not in pools))
        return tuple(pools.setdefault(pool, len(pools)) for pool in found)

    bypasses, bypassing = [], list(_bypassing(proposal))
    _offer_shortest_detours(proposal, (work for _, work, _ in bypassing))
    for w, work, protection in bypassing:
        proposal.finder.check_time()
        limited = bool(task.limits.in_failure(task.demand(work.demand)))
        for f in proposal.hits(work):
            gaps = proposal.gaps(work, f)
            if not all(every := [ways(gap, protection) for gap in gaps]):
                continue
            for choice in splicing.choices(work, gaps, every) if limited else [(None,) * len(gaps)]:
                if all(own := tuple(numbered(gap, protection, only) for gap, only in zip(gaps, choice, strict=True))):
                    proposal.spend(sum(map(len, own)))
                    bypasses.append(Bypass(w, f, own))
    return tuple(bypasses), tuple(pools)


def _bypassing(proposal: Proposal) -> Iterator[tuple[int, Work, Protection]]:
    """The Works that may have local Moves, with their positions."""
    task, standby = proposal.task, proposal.task.network.standby
    for w, work in enumerate(proposal.works):
        protection = task.protections[k := task.position[work.demand]]
        # A risk target counts unprotected demands too, and they may not use the Standby that is in every pool.
        barred = standby and not is_measured(task.demands[k], task.problem)
        if protection.aims and not barred and (protection.local or standby):
            yield w, work, protection


def _offer_shortest_detours(proposal: Proposal, works: Iterable[Work]) -> None:
    """The few cheapest detours may all be too long."""
    for work in () if proposal.finder.complete else works:
        proposal.finder.check_time()
        demand = proposal.task.demand(work.demand)
        for f in proposal.hits(work) if proposal.task.limits.in_failure(demand) else ():
            gaps = proposal.gaps(work, f)
            for ways in proposal.ways_round.best(demand, work.links, gaps):
                for gap, way in zip(gaps, ways, strict=True):
                    proposal.finder.offer(gap.start, gap.end, way)
