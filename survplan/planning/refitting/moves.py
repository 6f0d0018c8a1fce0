"""Moves cut down to what the capacity, the Reserves and the working flows of their plan allow."""

from dataclasses import replace
from itertools import product

import numpy as np

from survplan.model.arrays import Floats, Indices
from survplan.model.design import TOLERANCE, Design, Records
from survplan.verifier.ledger import Ledger


def with_moves_that_fit(design: Design) -> Records:
    """Each Move shrinks by the most that anything it draws on is overdrawn: its path, its Reserves, spare capacity."""
    records = design.records.scaled()
    if not records.moves:
        return records
    ledger = Ledger.of(replace(design, records=records))
    limits = (_within_demands, _within_paths, _within_capacity, _within_reserves)
    return records.scaled(moves=np.min([within(ledger) for within in limits], axis=0).tolist())


def _within_demands(ledger: Ledger) -> Floats:
    """Per Move, the share of it that its demand lacks, in the failure where that is least."""
    m, f = ledger.answers.tocoo().coords
    moved = ledger.moved(ledger.move_amount).toarray()
    fits = _share(ledger.routed[:, None] - (ledger.served - moved), moved)
    return _least_per_move(ledger, m, fits[ledger.move_demand[m], f])


def _within_paths(ledger: Ledger) -> Floats:
    """Per Move, the share of it that the working path which it replaces has flow for."""
    m, f = ledger.answers.tocoo().coords
    path = ledger.paths[1][m]
    fits = _share(ledger.per_path(ledger.work_amount)[:, None], ledger.replacing(ledger.move_amount).toarray())
    return _least_per_move(ledger, m[path >= 0], fits[path, f][path >= 0])


def _within_capacity(ledger: Ledger) -> Floats:
    """Per Move, the share of it that the spare capacity can take."""
    m, f = ledger.answers.tocoo().coords
    design = ledger.design
    unmoved = Ledger.of(replace(design, records=replace(design.records, moves=()))).failure_load
    fits = _share(ledger.per_lane(ledger.capacity) - unmoved, ledger.failure_load - unmoved)
    kept_lanes = ledger.spliced_lanes({n: splice.kept for n, splice in ledger.trace.splices.items()})
    answer, lane = (ledger.spare_lanes + kept_lanes).tocsr()[m].tocoo().coords
    return _least_per_move(ledger, m[answer], fits[f[answer], lane])


def _within_reserves(ledger: Ledger) -> Floats:
    """Per Move, the share of it that its Reserves can take."""
    records = ledger.design.records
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


def _least_per_move(ledger: Ledger, moves: Indices, shares: Floats) -> Floats:
    least = np.ones(len(ledger.move_amount))
    np.minimum.at(least, moves, shares)
    return least


def _share(there: Floats, wanted: Floats) -> Floats:
    """The share of what is ``wanted`` that is ``there``, and 1 where all of it is."""
    over = (wanted > there * (1 + TOLERANCE / 10)) & (wanted > 0)
    return np.where(over, np.maximum(there, 0) / np.where(over, wanted, 1.0), 1.0)
