"""Explains a plan from the plan alone."""

import math

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE, Design, Plan
from survplan.model.problem import Goal, goals_of
from survplan.model.results.explanation import Explanation
from survplan.model.results.measures import Table
from survplan.verifier.costing import cost_parts, link_costs
from survplan.verifier.ledger import Ledger, ratio
from survplan.verifier.measures import measures_of, reached, weakest_point

_LOADED = ("working", "spare")


def explain(plan: Plan) -> Explanation:
    """Loads are the largest, and measures the least, over all the network's matrices."""
    ledger = Ledger.of(plan)
    ledgers, load = ledger.of_every_matrix, ledger.peak_load
    largest, capacity = load.max(axis=0), ledger.capacity
    working = np.minimum(np.max([each.per_link(each.working_flow) for each in ledgers], axis=0), capacity)
    used = np.where(largest < capacity * (1 - TOLERANCE), largest, capacity)
    working = np.where(working < used * (1 - TOLERANCE), working, used)
    in_failures = load[1:].max(axis=0, initial=0) / plan.problem.max_utilization_failed
    needed = np.maximum(load[0] / plan.problem.max_utilization, in_failures)
    kept = np.where(needed < capacity * (1 - TOLERANCE), np.maximum(needed, used), capacity)
    parts = {"working": working, "spare": used - working, "headroom": kept - used, "idle": capacity - kept}
    costs = {kind: np.array(per_link) for kind, per_link in link_costs(ledger).items()}
    for_capacity = sum(cost for kind, cost in costs.items() if kind not in ("installed", "routing"))
    per_unit, per_load = ratio(np.asarray(for_capacity), capacity), ratio(costs["routing"], used)
    paid = {name: math.fsum(part * (per_unit + per_load * (name in _LOADED))) for name, part in parts.items()}
    totals = cost_parts(ledger)
    columns = {"capacity": capacity, **parts, "cost": sum(costs.values())}
    return Explanation(
        cost=paid | {"fixed": totals["installed"] + totals.get("switches", 0.0) + totals.get("pairs", 0.0)},
        capacity={name: math.fsum(part) for name, part in parts.items()},
        unprotected=_premium(plan),
        link_table=Table(
            "link",
            [link.id for link in plan.network.links],
            {name: np.asarray(column).tolist() for name, column in columns.items()}
            | {"sized_by": _sizing_failures(plan, load)},
        ),
        target_table=_target_table(plan, ledgers),
    )


def _sizing_failures(plan: Design, load: Floats) -> list[str | None]:
    """A load needs capacity in proportion to the utilisation that its state allows."""
    normal, failed = load[0] / plan.problem.max_utilization, load[1:] / plan.problem.max_utilization_failed
    return [
        plan.failures[int(needs.argmax())].id if needs.max(initial=0.0) > least * (1 + TOLERANCE) else None
        for least, needs in zip(normal, failed.T, strict=True)
    ]


def _premium(plan: Plan) -> dict[str, float | None] | None:
    if (plain := plan.unprotected) is None:
        return None
    premium = plan.cost - plain.cost
    share = premium / plain.cost if plain.cost else None
    return {"cost": plain.cost, "bound": plain.bound, "premium": premium, "premium_share": share}


def _target_table(plan: Design, ledgers: tuple[Ledger, ...]) -> Table:
    """A demand may have the same floor from its file and from a flag; the higher one counts."""
    goals: dict[str, Goal] = {}
    for goal in goals_of(plan.problem):
        goals[goal.name] = max(goal, goals.get(goal.name, goal), key=lambda either: either.value)
    measured = [(each.design, measures_of(each)) for each in ledgers] if goals else []
    columns: dict[str, list[object]] = {"target": [], "reached": [], "binds": [], "where": []}
    for goal in goals.values():
        value, under, measures = min(((reached(*pair, goal), *pair) for pair in measured), key=lambda row: row[0])
        binds = goal.value > 0 and value <= goal.value + 10 * TOLERANCE
        where = weakest_point(under, measures, goal)[0] if value < 1 else None
        for column, cell in zip(columns.values(), (goal.value, value, binds, where), strict=True):
            column.append(cell)
    return Table("target", list(goals), columns)
