"""The second stage of the schemes that store their detours: idle capacity becomes more protection.

One backup or Reserve serves many failures, so unlike restoration this is one program for all of them.
"""

from dataclasses import replace

from survplan.model.design import Design, Move, Records, merged_works
from survplan.planning.candidates import backup
from survplan.planning.candidates import listing as schemes
from survplan.planning.candidates.paths import PathFinder, TooMany
from survplan.planning.candidates.proposal import Candidates, Proposal
from survplan.planning.finish.loop import IDLE_CAPACITY, Improvement
from survplan.planning.finish.short.room import NOISE
from survplan.planning.posing.task import Task
from survplan.runtime.clock import PAUSES, Deadline
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import measures_of

_ALL_PATHS_UP_TO = 3_000
_FEW_PATHS = 3
_MOST_COLUMNS = 200_000
_COLUMNS_PER_SECOND = 20_000
"""Building cannot be interrupted, so it must be expected to fit in the time."""


def stores(design: Design) -> bool:
    """Whether any routed demand has a scheme that stores detours, or may use the network's Standby."""
    classes = {k.service_class for k in design.network.demands if k.volume > 0 and k.id not in design.dropped}
    return any(p.preplans or (p.aims and design.network.standby) for p in map(design.problem.protection, classes))


def protect_more(task: Task, design: Design, deadline: Deadline) -> Improvement:
    """The same working flows with more protection, every goal of the task kept, no D(f) lower and no higher cost."""
    if measures_of(Ledger.of(design)).S.s_min >= 1:
        return design, []
    try:
        candidates = _candidates(task, design, deadline)
    except (TooMany, TimeoutError):
        return design, [IDLE_CAPACITY]
    with PAUSES.stopped():
        from survplan.planning.finish.stored_stage_mip import best_records
    if (records := best_records(task, design, candidates, deadline)) is None:
        return design, [IDLE_CAPACITY]
    return replace(design, records=_without_noise(task, records)), [IDLE_CAPACITY] if deadline.expired else []


def _without_noise(task: Task, records: Records) -> Records:
    """The solver's tolerance leaves Moves of next to nothing, which nobody would configure."""
    least = {demand.id: NOISE * demand.volume for demand in task.demands}
    moves = tuple(move for move in records.moves if move.amount > least[move.demand])
    used = {detour.reserve for move in moves for detour in move.detours} | {s.id for s in task.network.standby}
    return replace(records, moves=moves, reserves=tuple(reserve for reserve in records.reserves if reserve.id in used))


def _candidates(task: Task, design: Design, deadline: Deadline) -> Candidates:
    """The design's Works, fixed, with its own detours and more. Restoration has a second stage of its own."""
    works = [work for work in merged_works(design.records.works) if work.amount > 0]
    failures = {failure.id: f for f, failure in enumerate(task.failures)}

    def restoring(_proposal: Proposal) -> list[Move]:
        return [
            replace(move, failures=(failure,), amount=0.0)
            for move in design.records.moves
            for failure in move.failures
            if move.replaces is None and task.counted[task.position[move.demand], failures[failure]]
        ]

    def on(finder: PathFinder, room: float) -> Candidates:
        return schemes.protecting(Proposal(task, finder, room), works, (restoring, backup.moves))

    try:
        return on(PathFinder(task, None, deadline), _ALL_PATHS_UP_TO)
    except TooMany:
        room = min(_MOST_COLUMNS, _COLUMNS_PER_SECOND * deadline.remaining)
        return on(PathFinder(task, _FEW_PATHS, deadline, design.records), room)
