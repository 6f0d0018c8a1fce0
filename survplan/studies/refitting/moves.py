"""Moves cut down to what the capacity, the Reserves and the working flows of their plan allow."""

from dataclasses import replace
from itertools import product

import numpy as np

from survplan.evaluation.ledger import Ledger
from survplan.model.arrays import Floats
from survplan.model.plan import TOLERANCE, Plan


def with_moves_that_fit(plan: Plan) -> Plan:
    """Each Move shrinks by the most that anything it draws on is overdrawn: its path, its Reserves, spare capacity."""
    paths = {(work.demand, work.links) for work in plan.records.works}
    moves = [move for move in plan.records.moves if move.replaces is None or (move.demand, move.replaces) in paths]
    plan = replace(plan, records=replace(plan.records, moves=tuple(moves)))
    if not moves:
        return plan
    ledger = Ledger.of(plan)
    answers, keep = ledger.answers.tocoo(), np.ones(len(moves))
    m, f = answers.row, answers.col
    moved = ledger.moved(ledger.move_amount).toarray()
    taken = _share(ledger.routed[:, None] - (ledger.served - moved), moved)
    np.minimum.at(keep, m, taken[ledger.move_demand[m], f])
    path = ledger.paths[1][m]
    on_path = _share(ledger.per_path(ledger.work_amount)[:, None], ledger.replacing(ledger.move_amount).toarray())
    np.minimum.at(keep, m[path >= 0], on_path[path, f][path >= 0])
    unmoved = Ledger.of(replace(plan, records=replace(plan.records, moves=()))).failure_load
    fits = _share(ledger.per_lane(ledger.capacity) - unmoved, ledger.failure_load - unmoved)
    kept_lanes = ledger.spliced_lanes({n: splice.kept for n, splice in ledger.trace.splices.items()})
    steps = (ledger.spare_lanes + kept_lanes).tocsr()[m].tocoo()
    np.minimum.at(keep, m[steps.row], fits[f[steps.row], steps.col])
    keep = np.minimum(keep, _within_reserves(ledger))
    shrunk = (replace(move, amount=move.amount * share) for move, share in zip(moves, keep.tolist(), strict=True))
    return replace(plan, records=replace(plan.records, moves=tuple(move for move in shrunk if move.amount > 0)))


def _within_reserves(ledger: Ledger) -> Floats:
    """Per Move, the share of it that its Reserves can take."""
    records = ledger.plan.records
    size = {reserve.id: reserve.amount for reserve in records.reserves}
    users: dict[tuple[str, str, int], list[int]] = {}
    for m, splice in ledger.trace.splices.items():
        for detour, lanes in zip(records.moves[m].detours, splice.detours, strict=True):
            for failure, lane in product(records.moves[m].failures, lanes if detour.reserve else ()):
                users.setdefault((str(detour.reserve), failure, lane), []).append(m)
    keep = np.ones(len(records.moves))
    for (reserve, _, _), moves in users.items():
        keep[moves] = np.minimum(keep[moves], _share(np.array(size[reserve]), ledger.move_amount[moves].sum()))
    return keep


def _share(there: Floats, wanted: Floats) -> Floats:
    over = (wanted > there * (1 + TOLERANCE / 10)) & (wanted > 0)
    return np.where(over, np.maximum(there, 0) / np.where(over, wanted, 1.0), 1.0)
