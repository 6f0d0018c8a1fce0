"""The working traffic that fixed capacities carry. Flow stays on its route wherever that is still there and fits."""

import math
from dataclasses import replace

import numpy as np

from survplan.evaluation.as_built import within_capacity
from survplan.graph.arcs import lanes_along
from survplan.graph.rerouting.fair_share import Outage, restore_most
from survplan.graph.shortest import shortest_tree, trace_lanes
from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE, Plan, Work
from survplan.model.network import Demand
from survplan.planning.posing.task import Task
from survplan.runtime.clock import Deadline
from survplan.verifier.ledger import Ledger

_ROUNDING = TOLERANCE / 2


def works_that_fit(task: Task, plan: Plan, deadline: Deadline) -> tuple[Work, ...]:
    """Shrink the plan's Works to fit, and put what is left over wherever there is room. The plan has no Moves.

    Only if that leaves traffic behind, and moving the rest too would carry more, are the other routes touched.
    """
    fitting = within_capacity(plan)[0].records.works
    if task.problem.routing == "integer":
        units = {demand.id: demand.routing_unit for demand in task.demands}
        fitting = tuple(replace(work, amount=_whole(work.amount, units.get(work.demand, 1.0))) for work in fitting)
    works = _with_restricted(task, plan, [work for work in fitting if work.amount > 0])
    free = [demand for demand in task.demands if not _is_restricted(task, demand)]
    gentle = _with_free(task, plan, works, free, deadline)
    total = sum(demand.volume for demand in task.demands)
    if _volume(gentle) >= total * (1 - TOLERANCE):
        return _merged(gentle)
    movable = {demand.id for demand in free}
    afresh = _with_free(task, plan, [work for work in works if work.demand not in movable], free, deadline)
    return _merged(afresh if _volume(afresh) > _volume(gentle) + total * TOLERANCE else gentle)


def may_take(task: Task, demand: Demand, path: tuple[str, ...]) -> bool:
    """Whether a working path is within the demand's limits."""
    km = 0.0 if demand.max_km is None else task.paths.km[[task.network.link_index[e] for e in path]].sum()
    return len(path) <= (demand.max_hops or len(path)) and demand.spans(km) and path in (demand.admissible or [path])


def _is_restricted(task: Task, demand: Demand) -> bool:
    limited = demand.max_hops is not None or demand.max_km is not None or bool(demand.admissible)
    return limited or task.keeps_routes(demand) or task.problem.routing != "split"


def _with_restricted(task: Task, plan: Plan, works: list[Work]) -> list[Work]:
    """Demands that cannot take just any path go first, largest first, each on the shortest paths that have room."""
    room, lacking = _left(plan, works)
    works, routed, single = list(works), {work.demand for work in works}, task.problem.routing == "single"
    for demand in sorted(task.demands, key=lambda demand: -demand.volume):
        if not _is_restricted(task, demand) or task.keeps_routes(demand) or (single and demand.id in routed):
            continue
        lacks = lacking[task.network.demand_index[demand.id]]
        unit = demand.routing_unit if task.problem.routing == "integer" else None
        while lacks > TOLERANCE * demand.volume:
            least = unit or TOLERANCE * demand.volume
            path = (single and _path(task, demand, room >= lacks)) or _path(task, demand, room >= least)
            if not path:
                break
            lanes = lanes_along(task.network, demand.source, path)
            amount = min(lacks, room[lanes].min())
            if (amount := _whole(amount, unit) if unit else amount) <= 0:
                break
            works.append(_work(task, demand, path, amount))
            room[lanes] -= amount
            lacks = 0.0 if single else lacks - amount
    return works


def _path(task: Task, demand: Demand, is_open: Bools) -> tuple[str, ...] | None:
    network, graph = task.network, task.graph
    found = [path for path in demand.admissible if is_open[lanes_along(network, demand.source, path)].all()]
    source, target = (network.node_index[end] for end in (demand.source, demand.target))
    distance, via = np.empty(graph.n_nodes), np.empty(graph.n_nodes, np.int32)
    for length in (np.ones(graph.n_lanes), task.paths.km[graph.lane_link]):
        shortest_tree(graph, np.where(is_open, length, np.inf), source, target, distance, via)
        lanes = np.empty(graph.n_nodes, np.int32)
        found.append(
            tuple(network.links[e].id for e in graph.lane_link[lanes[: trace_lanes(graph, via, target, lanes)]])
        )
    return next((path for path in found if path and may_take(task, demand, path)), None)


def _with_free(task: Task, plan: Plan, works: list[Work], demands: list[Demand], deadline: Deadline) -> list[Work]:
    """The most that the room takes of what the demands lack, with any loss shared fairly."""
    network, graph = task.network, task.graph
    room, lacking = _left(plan, works)
    short = [k for k in demands if lacking[network.demand_index[k.id]] > _ROUNDING * k.volume]
    if not (short := sorted(short, key=lambda demand: network.node_index[demand.source])):
        return works
    volume, lacks = np.array([k.volume for k in short]), lacking[[network.demand_index[k.id] for k in short]]
    outage = Outage(
        room=room,
        demand=np.arange(len(short), dtype=np.int32),
        source=np.array([network.node_index[k.source] for k in short], dtype=np.int32),
        target=np.array([network.node_index[k.target] for k in short], dtype=np.int32),
        volume=volume,
        keeps=1 - lacks / volume,
        lacks=lacks / volume,
    )
    size = np.array([plan.capacity(link) or 1.0 for link in network.links])[graph.lane_link]
    flows = restore_most(graph, size, outage, {}, np.zeros(len(short)), deadline, fair=True) or {}
    names = [network.links[e].id for e in graph.lane_link]
    new = (_work(task, short[c], tuple(names[n] for n in lanes), s * volume[c]) for (c, lanes), s in flows.items())
    return [*works, *new]


def _left(plan: Plan, works: list[Work]) -> tuple[Floats, Floats]:
    """The room per lane, and the volume per demand that has no route."""
    ledger = Ledger.of(replace(plan, records=replace(plan.records, works=tuple(works))))
    return np.maximum(ledger.per_lane(ledger.capacity) - ledger.working_load, 0), ledger.volume - ledger.routed


def _work(task: Task, demand: Demand, path: tuple[str, ...], amount: float) -> Work:
    holding = task.problem.protection(demand.service_class).holding
    return Work(demand=demand.id, links=path, amount=float(amount), holding=holding)


def _merged(works: list[Work]) -> tuple[Work, ...]:
    amounts: dict[Work, float] = {}
    for work in works:
        key = replace(work, amount=0.0)
        amounts[key] = amounts.get(key, 0.0) + work.amount
    return tuple(replace(work, amount=amount) for work, amount in amounts.items())


def _whole(amount: float, unit: float) -> float:
    return math.floor(amount / unit + 1e-9) * unit


def _volume(works: list[Work]) -> float:
    return sum(work.amount for work in works)
