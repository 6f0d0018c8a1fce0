"""The MIP, in Pyomo: the readable statement of the problem. It works on records, and knows no scheme.

Variables, with flows and prices in solver units:

    z[e, m]   whole modules of type m on link e       x[w]   flow on Work w
    built[e]  1 if link e is in use                   r[v]   amount of Reserve v
    peak[e]   the link's largest load in any state    y[m]   flow on Move m
    l[k, f]   volume of demand k unserved in f        b[k]   the demand's largest loss
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo

from survplan.model.network import Network
from survplan.model.plan import Purchase
from survplan.model.records import Detour, Move, Records, Reserve, Work
from survplan.planning.task import Task
from survplan.planning.units import Units
from survplan.routing.graph import lanes_along

Record = TypeVar("Record", Work, Reserve, Move)


def build_model(task: Task, candidates: Records, units: Units) -> pyo.ConcreteModel:
    """The least-cost design that uses only the candidate records."""
    m, links = pyo.ConcreteModel(task.network.name), task.network.links
    m.z = pyo.Var(
        [(e, i) for e, link in enumerate(links) for i in range(len(link.modules))], within=pyo.NonNegativeIntegers
    )
    m.built = pyo.Var(range(len(links)), within=pyo.Binary)
    m.peak = pyo.Var(range(len(links)), within=pyo.NonNegativeReals)
    m.x = pyo.Var(range(len(candidates.works)), within=pyo.NonNegativeReals)
    m.r = pyo.Var(range(len(candidates.reserves)), within=pyo.NonNegativeReals)
    m.y = pyo.Var(range(len(candidates.moves)), within=pyo.NonNegativeReals)
    m.l = pyo.Var([(int(k), int(f)) for k, f in np.argwhere(task.counted)], within=pyo.NonNegativeReals)
    add_cost(m, task, units)
    add_capacities(m, task, units)
    add_routing(m, task, candidates, units)
    add_loads(m, task, candidates)
    add_service(m, task, candidates, units)
    add_move_limits(m, task, candidates)
    add_targets(m, task, units)
    return m


def add_cost(m: pyo.Block, task: Task, units: Units) -> None:
    """minimise Σ_e installed_cost(e) + Σ_m cost(e, m) z[e, m] + setup_cost(e) built[e] + routing_cost(e) peak[e]"""
    m.cost = pyo.Objective(
        expr=pyo.quicksum(
            link.installed_cost / units.money
            + pyo.quicksum(module.cost / units.money * m.z[e, i] for i, module in enumerate(link.modules))
            + link.setup_cost / units.money * m.built[e]
            + float(units.rates(link.routing_cost)) * m.peak[e]
            for e, link in enumerate(task.network.links)
        )
    )


def add_capacities(m: pyo.Block, task: Task, units: Units) -> None:
    """peak[e] ≤ installed(e) + Σ_m capacity(e, m) z[e, m], and built[e] = 1 on a link with any capacity.

    No link carries more than all the traffic twice over, held and moved, which caps sizes and counts.
    """
    most = 2 * float(units.flows(task.volumes.sum()))
    m.capacity, m.setup = pyo.ConstraintList(), pyo.ConstraintList()
    for e, link in enumerate(task.network.links):
        sizes = np.minimum(units.flows([module.capacity for module in link.modules]), most).tolist()
        installed = min(float(units.flows(link.installed)), most)
        m.capacity.add(m.peak[e] <= installed + pyo.quicksum(size * m.z[e, i] for i, size in enumerate(sizes)))
        if link.installed > 0:
            m.built[e].setlb(1)
        elif link.setup_cost > 0:
            for i, size in enumerate(sizes):
                m.setup.add(m.z[e, i] <= np.ceil(most / size) * m.built[e])


def add_routing(m: pyo.Block, task: Task, candidates: Records, units: Units) -> None:
    """Σ x[w] over demand k's Work = d(k), and x[w] is as given on a given route."""
    works = _by_demand(candidates.works)
    m.routed = pyo.ConstraintList()
    for demand in task.demands:
        volume = float(units.flows(demand.volume))
        m.routed.add(pyo.quicksum(m.x[w] for w, _ in works[demand.id]) == volume)
        for w, work in works[demand.id][1:] if task.keeps_routes(demand) else ():
            given = sum(route.flow for route in demand.routes if route.links == work.links)
            m.routed.add(m.x[w] == volume * given / sum(route.flow for route in demand.routes))


def add_loads(m: pyo.Block, task: Task, candidates: Records) -> None:
    """For each lane a of a link e, and each failure f that e survives:

    normal[a] = Σ x[w] over a + Σ r[v] on e ≤ peak[e]
    normal[a] − Σ x[w] over a that f releases or frees + Σ y[m] that answer f in a's spare capacity ≤ peak[e]
    """
    network, lane_link = task.network, task.graph.lane_link
    index = {failure.id: f for f, failure in enumerate(task.failures)}
    normal: dict[int, list[Any]] = defaultdict(list)
    change: dict[tuple[int, int], list[Any]] = defaultdict(list)
    for w, work in enumerate(candidates.works):
        gone = np.flatnonzero(_lost_in(task, work)).tolist() if work.holding != "held" else []
        for lane in lanes_along(network, network.demands[network.demand_index[work.demand]].source, work.links):
            normal[lane].append(m.x[w])
            for f in gone:
                change[lane, f].append(-m.x[w])
    for v, reserve in enumerate(candidates.reserves):
        for lane in np.flatnonzero(np.isin(lane_link, [network.link_index[link] for link in reserve.links])).tolist():
            normal[lane].append(m.r[v])
    for i, move, detour, lane in _detour_lanes(network, candidates):
        for failure in move.failures if detour.reserve is None else ():
            change[lane, index[failure]].append(m.y[i])
    m.normal = pyo.Var(range(len(lane_link)), within=pyo.NonNegativeReals)
    m.normal_load, m.failure_load = pyo.ConstraintList(), pyo.ConstraintList()
    for lane, e in enumerate(lane_link.tolist()):
        m.normal_load.add(m.normal[lane] == pyo.quicksum(normal[lane]))
        m.normal_load.add(m.normal[lane] <= m.peak[e])
    for (lane, f), terms in change.items():
        if not task.dead[f, lane_link[lane]]:
            m.failure_load.add(m.normal[lane] + pyo.quicksum(terms) <= m.peak[int(lane_link[lane])])


def add_service(m: pyo.Block, task: Task, candidates: Records, units: Units) -> None:
    """Σ x[w] that f neither hits nor frees + Σ y[m] that answer f + l[k, f] = d(k), for each pair that counts."""
    works, moves = _by_demand(candidates.works), _by_demand(candidates.moves)
    m.served = pyo.ConstraintList()
    for k, demand in enumerate(task.demands):
        volume, answers = float(units.flows(demand.volume)), defaultdict(list)
        lost = [(w, _lost_in(task, work)) for w, work in works[demand.id]]
        for i, move in moves[demand.id]:
            for failure in move.failures:
                answers[failure].append(m.y[i])
        for f in np.flatnonzero(task.counted[k]).tolist():
            kept = pyo.quicksum(m.x[w] for w, lost_in in lost if not lost_in[f])
            m.served.add(kept + pyo.quicksum(answers[task.failures[f].id]) + m.l[k, f] == volume)


def add_move_limits(m: pyo.Block, task: Task, candidates: Records) -> None:
    """In each failure: Σ y[m] that replace Work w ≤ x[w], and Σ y[m] on a lane of Reserve v ≤ r[v]."""
    work_at = {(work.demand, work.links): w for w, work in enumerate(candidates.works)}
    reserve_at = {reserve.id: v for v, reserve in enumerate(candidates.reserves)}
    replacing, drawing = defaultdict(list), defaultdict(list)
    for i, move in enumerate(candidates.moves):
        for failure in move.failures if move.replaces else ():
            replacing[work_at[move.demand, move.replaces or ()], failure].append(m.y[i])
    for i, move, detour, lane in _detour_lanes(task.network, candidates) if reserve_at else ():
        for failure in move.failures if detour.reserve else ():
            drawing[reserve_at[detour.reserve or ""], lane, failure].append(m.y[i])
    m.replaced, m.reserved = pyo.ConstraintList(), pyo.ConstraintList()
    for (w, _), flows in replacing.items():
        m.replaced.add(pyo.quicksum(flows) <= m.x[w])
    for (v, _, _), flows in drawing.items():
        m.reserved.add(pyo.quicksum(flows) <= m.r[v])


def add_targets(m: pyo.Block, task: Task, units: Units) -> None:
    """With T(f) = Σ d(k) and L(f) = Σ l[k, f], both over the pairs that count:

    S_min:  l[k, f] ≤ (1 − S_min) d(k)
    D_min:  L(f) ≤ (1 − D_min) T(f)
    B_avg:  l[k, f] ≤ b[k], and Σ b[k] ≤ (1 − B_avg) Σ d(k)
    A_avg:  Σ w(f) L(f) / T(f) ≤ (1 − A_avg) Σ w(f)
    """
    targets, volume = task.settings.targets, units.flows(task.volumes)
    total = volume @ task.counted
    lost = {
        f: pyo.quicksum(m.l[k, f] for k in np.flatnonzero(task.counted[:, f]).tolist())
        for f in np.flatnonzero(total).tolist()
    }
    m.targets = pyo.ConstraintList()
    for k, f in m.l if targets.s_min else ():
        m.l[k, f].setub((1 - (targets.s_min or 0)) * volume[k])
    if targets.d_min:
        for f, loss in lost.items():
            m.targets.add(loss <= (1 - targets.d_min) * total[f])
    if targets.b_avg and lost:
        measured = np.flatnonzero(task.counted.any(axis=1)).tolist()
        m.b = pyo.Var(measured, within=pyo.NonNegativeReals)
        for k, f in m.l:
            m.targets.add(m.l[k, f] <= m.b[k])
        m.targets.add(pyo.quicksum(m.b.values()) <= (1 - targets.b_avg) * volume[measured].sum())
    weight = task.weights * (total > 0)
    if targets.a_avg and weight.any():
        weight *= total.max() / weight.max()
        mean = pyo.quicksum(weight[f] / total[f] * loss for f, loss in lost.items() if weight[f])
        m.targets.add(mean <= (1 - targets.a_avg) * weight.sum())


def solution_of(
    m: pyo.Block, task: Task, candidates: Records, units: Units
) -> tuple[dict[str, tuple[Purchase, ...]], Records]:
    """The modules and records of a solved model, in the network's own units."""

    def chosen(records: tuple[Record, ...], amounts: pyo.Var) -> tuple[Record, ...]:
        values = [amounts[i].value or 0.0 for i in range(len(records))]
        return tuple(replace(r, amount=v * units.flow) for r, v in zip(records, values, strict=True) if v > 1e-10)

    modules = {
        link.id: tuple(
            Purchase(capacity=module.capacity, count=count)
            for i, module in enumerate(link.modules)
            if (count := round(m.z[e, i].value or 0))
        )
        for e, link in enumerate(task.network.links)
    }
    works, moves = chosen(candidates.works, m.x), chosen(candidates.moves, m.y)
    records = Records(works=works, reserves=chosen(candidates.reserves, m.r), moves=moves)
    return {link: bought for link, bought in modules.items() if bought}, records


def _by_demand(records: tuple[Any, ...]) -> dict[str, list[tuple[int, Any]]]:
    grouped = defaultdict(list)
    for i, record in enumerate(records):
        grouped[record.demand].append((i, record))
    return grouped


def _lost_in(task: Task, work: Work) -> np.ndarray:
    """Per failure, whether it hits or frees the Work."""
    dead_on_path = task.dead[:, [task.network.link_index[link] for link in work.links]].sum(axis=1)
    return (dead_on_path > 0) | (work.holding == "freed")


def _detour_lanes(network: Network, candidates: Records) -> Iterator[tuple[int, Move, Detour, int]]:
    for i, move in enumerate(candidates.moves):
        source = network.demands[network.demand_index[move.demand]].source
        for detour in move.detours:
            for lane in lanes_along(network, _start_of(network, detour, source, move.replaces or ()), detour.links):
                yield i, move, detour, lane


def _start_of(network: Network, detour: Detour, node: str, replaced: tuple[str, ...]) -> str:
    """The first node along the replaced path that is an end of the detour's first link."""
    first = network.links[network.link_index[detour.links[0]]]
    for link in (network.links[network.link_index[name]] for name in replaced):
        if node in (first.source, first.target):
            break
        node = link.target if link.source == node else link.source
    return node
