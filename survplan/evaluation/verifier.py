"""Checks a plan from the plan alone. It shares no code with the planner, and never asks for the scheme's name."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from survplan.evaluation.costing import link_costs, purchase_problems
from survplan.evaluation.flow_checks import FLOW_CHECKS
from survplan.evaluation.ledger import Ledger
from survplan.evaluation.measures import measures_of
from survplan.evaluation.tracing import trace_records
from survplan.model.errors import some_of
from survplan.model.failures import DEFAULT_FAILURES, Failure, failure_set
from survplan.model.measures import MEASURE_LABELS, Measures, Table, Verdict
from survplan.model.plan import TOLERANCE, ZERO_GAP, Plan

NO_TARGET = "The plan sets no target, so it is checked for the failures that it lists, whichever they are."


def verify_plan(plan: Plan) -> Verdict:
    """Recompute loads, cost and measures, and list every way in which the plan is not what it claims.

    The bound is held against the cost and the status. That no cheaper plan exists cannot be seen from one plan.
    """
    trace = trace_records(plan)
    unsound = (*purchase_problems(plan), *trace.problems)
    if unsound:
        return Verdict(violations=unsound, notes=("Loads, cost and targets cannot be checked until these are mended.",))
    ledger = Ledger(plan, trace)
    costs = link_costs(ledger)
    parts = {kind: math.fsum(per_link) for kind, per_link in costs.items()}
    cost = math.fsum(parts.values())
    measures = measures_of(ledger)
    names_failures = bool(plan.settings.targets.asked()) or set(plan.settings.failures) != set(DEFAULT_FAILURES)
    return Verdict(
        violations=(
            *(violation for check in FLOW_CHECKS for violation in check(ledger)),
            *(_failure_set_problems(plan) if names_failures else ()),
            *_missed_targets(plan, measures),
            *_false_claims(plan, cost),
        ),
        cost=cost,
        cost_parts=parts,
        measures=measures,
        notes=() if names_failures else (NO_TARGET,),
        link_table=_link_table(ledger, costs),
    )


def _failure_set_problems(plan: Plan) -> Iterator[str]:
    """The plan's failures are those that its settings name. One with an id of its own is known by what it kills."""

    def effect(failure: Failure) -> tuple[frozenset[str], frozenset[str]]:
        return failure.dead_links(plan.network), frozenset(failure.nodes)

    kinds = ",".join(plan.settings.failures)
    wanted = failure_set(plan.network, plan.settings.failures)
    wanted_ids = {failure.id for failure in wanted}
    named = {failure.id: failure for failure in plan.failures if failure.id in wanted_ids}
    renamed = defaultdict(list)
    for failure in plan.failures:
        if failure.id not in wanted_ids:
            renamed[effect(failure)].append(failure)
    missing = []
    for true in wanted:
        kills = effect(true)
        listed = named.get(true.id) or (renamed[kills].pop(0) if renamed[kills] else None)
        if listed is None:
            missing.append(true.id)
        elif effect(listed) != kills:
            yield f'Failure "{listed.id}" does not kill the links and nodes that the network gives for it.'
        elif not math.isclose(listed.weight, true.weight, rel_tol=1e-9):
            yield f'Failure "{listed.id}" has a weight of {listed.weight:.9g}; the network gives {true.weight:.9g}.'
    if missing:
        yield f"The settings name the failures {kinds}, but the plan leaves out {some_of(missing)}."
    if extra := [failure.id for failures in renamed.values() for failure in failures]:
        yield f"The settings name the failures {kinds}, but the plan also lists {some_of(extra)}."


def _missed_targets(plan: Plan, measures: Measures) -> Iterator[str]:
    for name, target in plan.settings.targets.asked().items():
        reached = getattr(measures.S, name)
        if reached < target * (1 - TOLERANCE):
            where = _weakest_point(name, measures)
            yield f"The target is {MEASURE_LABELS[name]} = {target:.9g}, but the plan reaches {reached:.9g}{where}."


def _weakest_point(name: str, measures: Measures) -> str:
    column = {"s_min": "S.E", "d_min": "S.D"}.get(name)
    if column is None:
        return ""
    table = measures.failure_table
    f = int(np.nanargmin(table.columns[column]))
    return (f' for demand "{table.columns["worst_demand"][f]}"' if name == "s_min" else "") + f" in {table.ids[f]}"


def _false_claims(plan: Plan, cost: float) -> Iterator[str]:
    if not math.isclose(plan.cost, cost, rel_tol=TOLERANCE):
        yield f"The plan states a cost of {plan.cost:.12g}, but it costs {cost:.12g}."
    if not plan.bound <= plan.cost * (1 + TOLERANCE):
        yield f"The plan states a bound of {plan.bound:.12g}, which is not at or below its cost of {plan.cost:.12g}."
    if plan.status not in ("optimal", "feasible"):
        yield f'The status is "{plan.status}"; it can be optimal or feasible.'
    elif plan.status == "optimal" and plan.gap > plan.settings.gap + ZERO_GAP:
        yield f"The plan is called optimal, but its gap of {plan.gap:.6g} is over the {plan.settings.gap:.6g} allowed."


def _link_table(ledger: Ledger, costs: dict[str, list[float]]) -> Table:
    plan, load = ledger.plan, ledger.link_load
    working, largest = load[0], load.max(axis=0)
    states = np.where(largest > working * (1 + TOLERANCE), load.argmax(axis=0), 0)
    columns = {
        "capacity": ledger.capacity.tolist(),
        "working_load": working.tolist(),
        "largest_load": largest.tolist(),
        "largest_in": [plan.failures[state - 1].id if state else None for state in states],
        "cost": [math.fsum(parts) for parts in zip(*costs.values(), strict=True)],
    }
    return Table("link", [link.id for link in plan.network.links], columns)
