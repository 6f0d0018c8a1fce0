"""From the values of a solved Pyomo model to a plan's purchases and records, in the network's own units."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from survplan.model.design import Detour, Move, Plan, Purchase, Records
from survplan.model.problem import objective_of
from survplan.planning.mip.flows import FlowModel, Term
from survplan.planning.mip.frequencies import NoFrequenciesError, lightpaths_of
from survplan.planning.mip.program import Program
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import least_reached
from survplan.verifier.verdict import verify_plan

_NOISE = 1e-10
Pieces = deque[tuple[Detour, float]]


def plan_of(program: Program) -> Plan:
    """The model's values as a plan with its true cost and value, and no bound yet."""
    task, m = program.task, program.model
    own, *further = map(records_of, program.flows) if program.flows else [Records()]
    if (lit := lightpaths_of(program)) is None:
        raise NoFrequenciesError("No frequencies were found for the lightpaths of this solution.")
    plan = task.plan(
        _purchases(m.modules),
        own,
        0.0,
        0.0,
        node_modules=_purchases(m.node_modules),
        lightpaths=lit.lightpaths,
        fibre_pairs=lit.pairs,
        matrix_records=dict(zip(m.matrix, further, strict=bool(program.flows))),
        metrics=program.metrics,
    )
    goal = objective_of(task.problem)
    value = None if goal is None else least_reached(Ledger.of(plan), goal)
    return plan.restated(cost=verify_plan(plan).cost, value=value, bound=None)


def _value(term: Term) -> float:
    return term if isinstance(term, float) else term.value or 0.0


def _purchases(counts: pyo.Var) -> dict[str, tuple[Purchase, ...]]:
    bought = defaultdict(list)
    for (name, size), variable in sorted(counts.items(), key=lambda item: item[0][1]):
        if (count := round(_value(variable)) if variable.is_integer() else _value(variable)) > 0:
            bought[name].append(Purchase(capacity=size, count=count))
    return {name: tuple(bought[name]) for name, _ in counts if name in bought}


def records_of(flows: FlowModel) -> Records:
    """A new Reserve is cut down to the most that is drawn from it."""
    candidates, unit = flows.candidates, flows.units.flow

    def chosen(records: tuple[Any, ...], amounts: list[Term]) -> Iterator[Any]:
        for record, amount in zip(records, map(_value, amounts), strict=True):
            if record.amount or amount > _NOISE:
                yield replace(record, amount=record.amount or amount * unit)

    works = tuple(chosen(candidates.works, flows.x))
    paths = {None, *((work.demand, work.links) for work in works)}
    end_to_end = list(chosen(candidates.moves, flows.y))
    moves = [
        move
        for move in (*end_to_end, *_local_moves(flows))
        if (move.replaces and (move.demand, move.replaces)) in paths
    ]
    needed = defaultdict(float, {move.detours[0].reserve: move.amount for move in end_to_end})
    for (name, _, _), terms in flows.drawing.items():
        needed[name] = max(needed[name], sum(s * unit for s in map(_value, terms) if s > _NOISE))
    standby = {standby.id for standby in flows.task.network.standby}
    used = {detour.reserve for move in moves for detour in move.detours}
    reserves = (
        reserve if reserve.id in standby else replace(reserve, amount=needed[reserve.id])
        for reserve in candidates.reserves
        if reserve.id in standby or reserve.id in used
    )
    return Records(works=works, reserves=tuple(reserves), moves=tuple(moves))


def _local_moves(flows: FlowModel) -> Iterator[Move]:
    """Deal each Pool's detours out to its Works, and join the pieces of a Work's gaps in order."""
    candidates = flows.candidates
    stock = [
        deque((detour, _value(s)) for detour, s in zip(pool.detours, amounts, strict=True) if _value(s) > _NOISE)
        for pool, amounts in zip(candidates.pools, flows.s, strict=True)
    ]
    for (w, f, gaps), t in zip(candidates.bypasses, flows.t, strict=True):
        work, failures = candidates.works[w], (flows.task.failures[f].id,)
        pieces = [
            deque(piece for p, flow in zip(*gap, strict=True) for piece in _taken(stock[p], _value(flow)))
            for gap in zip(gaps, t, strict=True)
        ]
        while all(pieces):
            amount = min(gap[0][1] for gap in pieces)
            detours = tuple(_taken(gap, amount)[0][0] for gap in pieces)
            amount *= flows.units.flow
            yield Move(demand=work.demand, failures=failures, detours=detours, amount=amount, replaces=work.links)


def _taken(stock: Pieces, wanted: float) -> list[tuple[Detour, float]]:
    """Remove that much from the front."""
    taken = []
    while stock and wanted > _NOISE:
        detour, amount = stock.popleft()
        taken.append((detour, min(amount, wanted)))
        if amount - wanted > _NOISE:
            stock.appendleft((detour, amount - wanted))
        wanted -= amount
    return taken
