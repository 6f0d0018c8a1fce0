"""Integer and single routing: round the relaxed flows, and go on descending in whole steps."""

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.planning.routers.pinned.descent import SINGLE, Descent, Elastic
from survplan.planning.routers.pinned.duals import Pricer
from survplan.planning.routers.pinned.flows import BACKUP, LOSS, Flows, Routes
from survplan.planning.routers.pinned.tightening import Standing, measured, tightened
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline
from survplan.solver.kernels import hot_kernel, inlined, wide

_ROUNDS, _PATIENCE, _SWEEPS = 40, 9, 3
_PULL = 6.0


def unsplit(
    statement: Statement,
    pricer: Pricer,
    relaxed: Standing,
    room: Floats,
    premium: Floats,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Standing:
    """The whole flows found that overload ``room`` least, at a ``premium`` per link."""
    grain = _grain_of(statement)
    flows, descent = relaxed.flows.snapshot(), Descent(statement, rng, grain)
    _round_works(flows.routes, grain, statement.traffic.fixed)
    _round_options(flows.routes, grain, False)
    elastic = Elastic(room.copy(), room, np.zeros(len(room)), premium * _PULL)

    def shortfall(standing: Standing) -> tuple[bool, float]:
        over = standing.load * statement.layout.usable - room * (1 + 1e-8)
        return not standing.on_target, float(premium @ np.maximum(over, 0))

    best, idle = _finished(statement, flows, grain), 0
    for turn in range(_ROUNDS):
        if shortfall(best) == (False, 0.0) or idle > _PATIENCE or deadline.expired:
            break
        prices = descent.round(flows, elastic, fresh=True, sweeps=_SWEEPS)
        _round_options(flows.routes, grain, False)
        standing = _finished(statement, flows, grain)
        best, idle = (standing, 0) if shortfall(standing) < shortfall(best) else (best, idle + 1)
        if turn % 3 == 1:
            flows = pricer.renewed(flows, pricer.price(flows, prices, 0), descent.excess, keep_idle=True)
    return best


def _grain_of(statement: Statement) -> Floats:
    if statement.task.problem.routing == "single":
        return np.full(len(statement.members), SINGLE)
    return statement.traffic.volume * [demand.routing_unit / demand.volume for demand, *_ in statement.members]


def _finished(statement: Statement, flows: Flows, grain: Floats) -> Standing:
    flows = tightened(statement, flows)
    _round_options(flows.routes, grain, statement.traffic.switched_share < 1)
    return measured(statement, flows)


@hot_kernel
def _round_works(flows: Routes, grain: Floats, fixed: Bools) -> None:
    """Each group keeps the shares of its options."""
    for k in range(len(grain)):
        if not fixed[k]:
            _round(flows.work_flow[flows.work_first[k] : flows.work_first[k + 1]], grain[k])
        for j in range(flows.group_first[k], flows.group_first[k + 1]):
            claimed, total, options = 0.0, 0.0, flows.option_flow[flows.option_first[j] : flows.option_first[j + 1]]
            for w in range(flows.work_first[k], flows.work_first[k + 1]):
                for c in range(flows.claim_first[w], flows.claim_first[w + 1]):
                    claimed += flows.claim_share[c] * flows.work_flow[w] * (flows.claim_group[c] == j)
            for flow in options:
                total += flow
            for o in range(len(options)):
                options[o] = options[o] * claimed / total if total > 0 else claimed * (o == 0)


@inlined
def _round(flows: Floats, grain: float) -> None:
    """Put all on the largest, or keep every running sum a whole multiple."""
    total, done, largest = 0.0, 0.0, 0
    for i in range(len(flows)):
        largest = i if flows[i] > flows[largest] else largest
    for i in range(len(flows)):
        total += flows[i]
        flows[i] = 0.0 if grain == SINGLE else np.rint(total / grain) * grain - done
        done += flows[i]
    flows[largest] += total if grain == SINGLE else 0.0


@hot_kernel
def _round_options(flows: Routes, grain: Floats, siblings: bool) -> None:
    """With ``siblings``, a switched group and the next are one: they are the two parts of one hit."""
    for k in range(len(grain)):
        j = wide(flows.group_first[k])
        while j < flows.group_first[k + 1]:
            end = j + 1 + (siblings and flows.switched[j])
            _round_group(flows, wide(flows.option_first[j]), wide(flows.option_first[end]), grain[k])
            j = end


@inlined
def _round_group(flows: Routes, start: int, stop: int, grain: float) -> None:
    """Round the end-to-end options: up, at the expense of the loss, if the group has enough flow for that."""
    flow, moved, total, largest, other = flows.option_flow, 0.0, 0.0, -1, -1
    for o in range(start, stop):
        total += flow[o]
        if flows.option_kind[o] <= BACKUP:
            moved, largest = moved + flow[o], o if largest < 0 or flow[o] > flow[largest] else largest
        elif other < 0 or flows.option_kind[o] == LOSS:
            other = o
    if moved <= 0:
        return
    whole = moved if grain == SINGLE else min(np.ceil(moved / grain - 1e-7), np.floor(total / grain + 1e-7)) * grain
    if whole < moved * (1 - 1e-7) and other < 0:
        return
    running, done, owed = 0.0, 0.0, whole - moved
    for o in range(start, stop):
        if flows.option_kind[o] <= BACKUP:
            running += flow[o] * whole / moved
            flow[o] = whole * (o == largest) if grain == SINGLE else np.rint(running / grain) * grain - done
            done += flow[o]
    if other >= 0:
        for i in range(stop - start + 1):
            o = other if i == 0 else stop - i
            taken = min(owed, flow[o]) * (flows.option_kind[o] > BACKUP)
            flow[o], owed = flow[o] - taken, owed - taken
