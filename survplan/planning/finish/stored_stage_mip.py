"""The second stage in Pyomo, for a model whose capacities and working flows are fixed."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from survplan.model.design import TOLERANCE, Design, Records
from survplan.model.errors import InputError
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.finish.loop import IDLE_CAPACITY, say_undone
from survplan.planning.mip.arrays import PYOMO, Arrays, pinned
from survplan.planning.mip.flows import FlowModel, add_flows, rows, total, variables
from survplan.planning.mip.goals import add_goals
from survplan.planning.mip.program import Program
from survplan.planning.mip.solution import records_of
from survplan.planning.posing.task import Task
from survplan.planning.posing.units import units_of
from survplan.runtime.clock import Deadline
from survplan.solver.highs import Outcome
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import measures_of, reached

_SLACK = 1e-9
_MIP: dict[str, Any] = {"mip_rel_gap": 1e-3, "mip_max_nodes": 200}


def best_records(task: Task, design: Design, candidates: Candidates, deadline: Deadline) -> Records | None:
    """The second stage of a plan, over candidates whose Works are its own.

    A plan holds only to a tolerance, so each limit is what the plan has already, where that is looser.
    """
    ledger, units, problem, links = Ledger.of(design), units_of(task), task.problem, task.network.links
    load, caps = ledger.link_load, (problem.max_utilization, problem.max_utilization_failed)
    capacity = np.max([ledger.capacity, load[0] / caps[0], load[1:].max(axis=0) / caps[1]], axis=0)
    peak = np.where([link.routing_cost > 0 for link in links], load.max(axis=0), max(caps) * capacity)
    served = ledger.served[[task.network.demand_index[demand.id] for demand in task.demands]]
    lost = (np.maximum(task.volumes[:, None] - served, 0) * task.counted).sum(axis=0)
    values = [min(goal.value, reached(design, measures_of(ledger), goal)) for goal in task.goals]
    for ease in (0.0, TOLERANCE / 2):
        goals = tuple(replace(goal, value=value * (1 - ease)) for goal, value in zip(task.goals, values, strict=True))
        with PYOMO:
            m = pyo.ConcreteModel()
            flows = FlowModel(m, replace(task, goals=goals), candidates, units)
            m.peak = pyo.Var(list(task.network.link_index), within=pyo.NonNegativeReals)
            for link, most in zip(links, peak.tolist(), strict=True):
                m.peak[link.id].setub(most / units.flow)
            add_flows(flows, m.peak, dict(zip(task.network.link_index, (capacity / units.flow).tolist(), strict=True)))
            add_goals(flows)
        most_lost = (lost + ease * task.volumes.sum()) / units.flow
        if (outcome := _raise_measures(m, flows, dict(enumerate(most_lost.tolist())), deadline)) != "infeasible":
            return records_of(flows) if outcome == "optimal" else None
    return None


def use_idle_capacity(program: Program, deadline: Deadline) -> bool:
    """The second stage inside a solved model, so that it keeps any added constraints. Says whether it finished."""
    m, flows = program.model, program.flows[0]
    if not program.task.problem.aims or max((lost := _lost_volumes(flows)).values(), default=0.0) <= _SLACK:
        return True
    priced = [m.peak[link.id] for link in program.task.network.links if link.routing_cost]
    maximized = [m.value] if program.task.problem.maximize else []
    m.objective.deactivate()
    try:
        with pinned([*program.purchases, *m.work.values(), *priced, *maximized]):
            done = _raise_measures(m, flows, lost, deadline) == "optimal" and not deadline.expired
    except InputError:
        done = False
    finally:
        m.objective.activate()
    if not done:
        say_undone(IDLE_CAPACITY)
    return done


def _lost_volumes(flows: FlowModel) -> dict[int, float]:
    """L(f), at the model's present values."""
    lost: dict[int, float] = defaultdict(float)
    for (_, f), loss in flows.loss.items():
        lost[f] += max(loss.value or 0.0, 0.0)
    return lost


def _raise_measures(
    m: pyo.ConcreteModel, flows: FlowModel, most_lost: Mapping[int, float], deadline: Deadline
) -> Outcome:
    """Maximise Σ w(f) D(f) with L(f) ≤ ``most_lost``, and then Σ E(f) with no D(f) lower, in a model with no objective.

    The outcome is ``optimal`` once the first step has left its values in the model.
    """
    task, lost = flows.task, defaultdict(list)
    for (_, f), loss in flows.loss.items():
        lost[f].append(loss)
    at_stake, weight = flows.volume @ task.counted, task.weights / (task.weights.max() or 1.0) + 1e-3
    b = m.second_stage = pyo.Block()
    b.no_worse, b.shortfall, b.fair = rows(), variables(), rows()

    def limit(most: Mapping[int, float]) -> None:
        for f, terms in lost.items():
            b.no_worse[f] = total(terms) <= most[f] + _SLACK

    try:
        limit(most_lost)
        b.mean = pyo.Objective(expr=total(float(weight[f] / at_stake[f]) * total(terms) for f, terms in lost.items()))
        first = Arrays(m, float(at_stake.max())).solve(deadline, **_MIP)
        if first.values is None:
            return first.outcome
        limit(_lost_volumes(flows))
        b.mean.deactivate()
        for (k, f), loss in flows.loss.items():
            b.fair[k, f] = loss <= float(flows.volume[k]) * b.shortfall[f]
        b.worst = pyo.Objective(expr=total(b.shortfall.values()))
        if first.objective > _SLACK and not deadline.expired:
            whole = [variable for variable in m.component_data_objects(pyo.Var) if not variable.is_continuous()]
            Arrays(m, first=whole).solve(deadline, warm=True, **_MIP)
        return "optimal"
    finally:
        m.del_component(b)
