"""Checks a plan from the plan alone. It shares no code with the planner, and never asks for the scheme's name."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from survplan.model.design import TOLERANCE, ZERO_GAP, Plan
from survplan.model.errors import InputError, some_of
from survplan.model.problem import DEFAULT_FAILURES, Failure, Goal, Problem, check_scopes, goals_of, objective_of
from survplan.model.results.measures import MEASURE_LABELS, Measures, Table, Verdict
from survplan.verifier.checks.concessions import check_concessions
from survplan.verifier.checks.flows import FLOW_CHECKS
from survplan.verifier.checks.routes import ROUTE_CHECKS
from survplan.verifier.checks.schemes import scheme_problems
from survplan.verifier.costing import cost_parts, limits_on_purchases, link_costs, purchase_problems
from survplan.verifier.ledger import Ledger, once_per_ledger
from survplan.verifier.measures import least_reached, measures_of, reached

NO_TARGET = "The plan sets no target, so it is checked for the failures that it lists, whichever they are."
NO_SCHEME = "The plan sets no target and no scheme, so its reserves and moves need only fit."
ON_RISK = (
    "A target on E[S] or on the tail rests on a hazard, and cannot be verified from the plan alone. "
    "survplan evaluate gives those figures."
)
UNSOUND = "Loads, cost and targets cannot be checked until these are mended."


def verify_plan(plan: Plan) -> Verdict:
    """Recompute loads, cost and measures, and list every way in which the plan is not what it claims.

    The bound is held against the cost and the status. That no better plan exists cannot be seen from one plan.
    """
    if unsound := (*purchase_problems(plan), *_matrix_problems(plan)):
        return Verdict(violations=unsound, notes=(UNSOUND,))
    ledger, problem = Ledger(plan), plan.problem
    ledgers = {"": ledger} | {f'Matrix "{name}": ': other for name, other in ledger.others.items()}
    if unsound := tuple(place + problem for place, each in ledgers.items() for problem in each.trace.problems):
        return Verdict(violations=unsound, notes=(UNSOUND,))
    try:
        check_scopes(problem)
    except InputError as error:
        return Verdict(violations=(f"The settings do not fit the network: {error}",), notes=(UNSOUND,))

    names_failures = _aims(plan) or bool(problem.listed_failures) or set(problem.failures) != set(DEFAULT_FAILURES)
    violations = [place + problem for place, each in ledgers.items() for problem in _routing_problems(each)]
    parts = cost_parts(ledger)
    cost = math.fsum(parts.values())
    unforced, unsettled = check_concessions(ledger)
    violations += [*unforced, *limits_on_purchases(plan), *(_failure_set_problems(plan) if names_failures else ())]
    maximized = objective_of(problem)
    violations += _false_claims(plan, cost, least_reached(ledger, maximized) if maximized else None)
    notes = {NO_TARGET: not names_failures, ON_RISK: problem.targets.on_risk}
    notes[NO_SCHEME] = not _names_scheme(plan) and bool(ledger.trace.splices)
    return Verdict(
        violations=tuple(violations),
        cost=cost,
        cost_parts=parts,
        measures=measures_of(ledger),
        notes=(*(note for note, applies in notes.items() if applies), *unsettled),
        link_table=_link_table(ledger),
    )


def _aims(plan: Plan) -> bool:
    problem = plan.problem
    return bool(problem.targets or problem.maximize or goals_of(problem))


def _names_scheme(plan: Plan) -> bool:
    return _aims(plan) or plan.problem.mix != Problem().mix


@once_per_ledger
def _routing_problems(ledger: Ledger) -> list[str]:
    """All that can be wrong with the records of one matrix."""
    plan, measures = ledger.plan, measures_of(ledger)
    return [
        *(problem for check in (*FLOW_CHECKS, *ROUTE_CHECKS) for problem in check(ledger)),
        *scheme_problems(ledger, measures, named=_names_scheme(plan)),
        *_missed_goals(plan, measures, goals_of(plan.problem)),
    ]


def _matrix_problems(plan: Plan) -> Iterator[str]:
    names = [matrix.id for matrix in plan.network.matrices]
    yield from (f'Matrix "{name}": the plan has no routes for it.' for name in names if name not in plan.matrix_records)
    yield from (f'Matrices: there is no matrix "{name}".' for name in plan.matrix_records if name not in names)


def _failure_set_problems(plan: Plan) -> Iterator[str]:
    """The plan's failures are those that its settings name. One with an id of its own is known by what it kills."""

    def effect(failure: Failure) -> tuple[frozenset[str], frozenset[str]]:
        return failure.dead_links(plan.network), frozenset(failure.nodes)

    kinds = ",".join([*plan.problem.failures, *["listed"] * bool(plan.problem.listed_failures)])
    wanted = plan.problem.planned_failures()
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
    extra = [failure.id for failures in renamed.values() for failure in failures]
    if extra and not plan.problem.targets.on_risk:
        yield f"The settings name the failures {kinds}, but the plan also lists {some_of(extra)}."


def _missed_goals(plan: Plan, measures: Measures, goals: tuple[Goal, ...]) -> Iterator[str]:
    for goal in goals:
        value = reached(plan, measures, goal)
        if value < goal.value * (1 - TOLERANCE):
            name, where = MEASURE_LABELS.get(goal.name, goal.name), _weakest_point(plan, measures, goal)
            yield f"The target is {name} = {goal.value:.9g}, but the plan reaches {value:.9g}{where}."


def _weakest_point(plan: Plan, measures: Measures, goal: Goal) -> str:
    demands = [k for k in plan.network.demands if goal.demands is None or k.id in goal.demands]
    shares = measures.shares[goal.on][[plan.network.demand_index[demand.id] for demand in demands]]
    if goal.measure == "s_min":
        f, k = np.unravel_index(np.nanargmin(shares.T), shares.T.shape)
        return f' for demand "{demands[k].id}" in {plan.failures[f].id}'
    if goal.measure == "d_min":
        volume = np.array([demand.volume for demand in demands])
        with np.errstate(invalid="ignore"):
            served = volume @ np.nan_to_num(shares) / (volume @ ~np.isnan(shares))
        return f" in {plan.failures[int(np.nanargmin(served))].id}"
    return ""


def _false_claims(plan: Plan, cost: float, value: float | None) -> Iterator[str]:
    """``value`` is the true one of the measure that is maximized, if any is."""
    budget = plan.problem.budget
    if not math.isclose(plan.cost, cost, rel_tol=TOLERANCE):
        yield f"The plan states a cost of {plan.cost:.12g}, but it costs {cost:.12g}."
    if budget is not None and cost > budget * (1 + TOLERANCE):
        yield f"The plan costs {cost:.12g}, which is over the budget of {budget:.12g}."
    if value is None:
        if plan.value is not None:
            yield f"The plan states a value of {plan.value:.9g}, but its settings maximize nothing."
        if not plan.bound <= plan.cost * (1 + TOLERANCE):
            yield f"The plan states a bound of {plan.bound:.12g}, which is not at or below its cost of {cost:.12g}."
    else:
        if plan.value is None or not abs(plan.value - value) <= TOLERANCE:
            stated = "no value" if plan.value is None else f"a value of {plan.value:.9g}"
            yield f"The plan states {stated} for {plan.problem.maximize}, but it reaches {value:.9g}."
        if not plan.bound >= value - TOLERANCE:
            yield f"The plan states a bound of {plan.bound:.9g}, which is not at or above its value of {value:.9g}."
    if plan.status not in ("optimal", "feasible"):
        yield f'The status is "{plan.status}"; it can be optimal or feasible.'
    elif plan.status == "optimal" and plan.gap > plan.options.gap + ZERO_GAP:
        yield f"The plan is called optimal, but its gap of {plan.gap:.6g} is over the {plan.options.gap:.6g} allowed."


def _link_table(ledger: Ledger) -> Table:
    """Loads are the largest over all matrices."""
    plan, load = ledger.plan, np.max([each.link_load for each in (ledger, *ledger.others.values())], axis=0)
    working, largest = load[0], load.max(axis=0)
    states = np.where(largest > working * (1 + TOLERANCE), load.argmax(axis=0), 0)
    columns = {
        "capacity": ledger.capacity.tolist(),
        "working_load": working.tolist(),
        "largest_load": largest.tolist(),
        "largest_in": [plan.failures[state - 1].id if state else None for state in states],
        "cost": [math.fsum(parts) for parts in zip(*link_costs(ledger).values(), strict=True)],
    }
    return Table("link", [link.id for link in plan.network.links], columns)
