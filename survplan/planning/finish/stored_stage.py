"""The second stage of the schemes that store their detours: idle capacity becomes more protection.

One backup or Reserve serves many failures, so unlike restoration this is one program for all of them.
"""

import math
from collections import defaultdict
from dataclasses import replace

from survplan.model.design import TOLERANCE, Move, Plan, Records, Work
from survplan.planning.candidates import backup
from survplan.planning.candidates import listing as schemes
from survplan.planning.candidates.paths import PathFinder, TooMany
from survplan.planning.candidates.proposal import Candidates, Proposal
from survplan.planning.finish.second_stage import second_stage
from survplan.planning.posing.task import Task
from survplan.runtime.clock import PAUSES, Deadline
from survplan.runtime.progress import muted, notice
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import measures_of
from survplan.verifier.verdict import verify_plan

UNDONE = "Idle capacity was not all put to use. The targets hold, but the measures may understate the plan."
_ALL_PATHS_UP_TO = 3_000
_FEW_PATHS = 3
_MOST_COLUMNS = 200_000
_COLUMNS_PER_SECOND = 20_000
"""Building cannot be interrupted, so it must be expected to fit in the time."""


def stored_second_stage(task: Task, plan: Plan, deadline: Deadline) -> Plan:
    """The same purchases and working flows with more protection, every goal of the task kept, and no higher cost.

    No D(f) falls. In a mix, restoration goes first: new Reserves must do better than the spare that they take.
    """
    stores = any(p.backup or p.bypasses or p.on_links or (p.aims and task.network.standby) for p in task.protections)
    if not stores:
        return plan.after("protection", finished=True)
    with muted():  # It runs again afterwards, and says then what it left undone.
        plan = second_stage(plan, deadline.within(deadline.remaining / 2))
    if measures_of(Ledger.of(plan)).S.s_min >= 1:
        return plan.after("protection", finished=True)
    records = _best_records(task, plan, deadline)
    in_time = not deadline.expired
    improved = None if records is None else _checked(plan, records)
    if not (finished := in_time and improved is not None):
        notice(UNDONE)
    return (improved or plan).after("protection", finished=finished)


def _best_records(task: Task, plan: Plan, deadline: Deadline) -> Records | None:
    try:
        candidates = _candidates(task, plan, deadline)
    except (TooMany, TimeoutError):
        return None
    with PAUSES.stopped():
        from survplan.planning.finish.stored_stage_mip import best_records
    return best_records(task, plan, candidates, deadline)


def _candidates(task: Task, plan: Plan, deadline: Deadline) -> Candidates:
    """The plan's Works, fixed, with its own detours and more. Restoration has a second stage of its own."""
    amounts: dict[Work, float] = defaultdict(float)
    for work in plan.records.works:
        amounts[replace(work, amount=0.0)] += work.amount
    works = [replace(work, amount=amount) for work, amount in amounts.items() if amount > 0]
    failures = {failure.id: f for f, failure in enumerate(task.failures)}

    def restoring(proposal: Proposal) -> list[Move]:
        return [
            replace(move, failures=(failure,), amount=0.0)
            for move in plan.records.moves
            for failure in move.failures
            if move.replaces is None and task.counted[proposal.position[move.demand], failures[failure]]
        ]

    def on(finder: PathFinder, room: float) -> Candidates:
        return schemes.protecting(Proposal(task, finder, room), works, (restoring, backup.moves))

    try:
        return on(PathFinder(task, None, deadline), _ALL_PATHS_UP_TO)
    except TooMany:
        room = min(_MOST_COLUMNS, _COLUMNS_PER_SECOND * deadline.remaining)
        return on(PathFinder(task, _FEW_PATHS, deadline, plan.records), room)


def _checked(plan: Plan, records: Records) -> Plan | None:
    """The plan with these records, if it verifies. New Moves may lower a link's largest load, and so the cost."""
    improved = replace(plan, records=records)
    verdict = verify_plan(improved)
    if verdict.cost < plan.cost and not math.isclose(verdict.cost, plan.cost, rel_tol=TOLERANCE / 10):
        improved = replace(improved, cost=verdict.cost)
        improved = replace(improved, status="optimal") if improved.gap <= plan.options.gap else improved
        verdict = verify_plan(improved)
    return improved if verdict.ok else None
