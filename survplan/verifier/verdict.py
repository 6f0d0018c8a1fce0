"""Checks a plan from the plan alone. It shares no code with the planner, and never asks for the scheme's name."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Literal

from survplan.model.design import TOLERANCE, ZERO_GAP, Design, Plan
from survplan.model.errors import InputError, some_of
from survplan.model.problem import DEFAULT_FAILURES, Failure, Problem, check_scopes, goals_of, objective_of
from survplan.model.problem.schemes import DEFAULT_SCHEME, mix_of
from survplan.model.results.measures import MEASURE_LABELS, Table, Verdict
from survplan.verifier.checks import concessions, flows, limits, metrics, optical, routes, schemes
from survplan.verifier.costing import cost_parts, link_costs, purchase_problems, purchases_keep_their_limits
from survplan.verifier.ledger import Ledger, once_per_ledger
from survplan.verifier.measures import least_reached, measures_of, reached, weakest_point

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
    if unsound := (*purchase_problems(plan), *optical.unsound_purchases(plan), *_matrix_problems(plan)):
        return Verdict(violations=unsound, notes=(UNSOUND,))
    ledger, problem = Ledger(plan), plan.problem
    if ledger.trace.problems and ledger.follows_metrics:
        return Verdict(violations=tuple(ledger.trace.problems), notes=(UNSOUND,))
    ledgers = {"": ledger} | {f'Matrix "{name}": ': other for name, other in ledger.others.items()}
    if unsound := tuple(place + found for place, each in ledgers.items() for found in each.trace.problems):
        return Verdict(violations=unsound, notes=(UNSOUND,))
    try:
        check_scopes(problem)
    except InputError as error:
        return Verdict(violations=(f"The settings do not fit the network: {error}",), notes=(UNSOUND,))

    violations = [place + found for place, each in ledgers.items() for found in _routing_problems(each)]
    violations += [found for check, scope in CHECKS if scope == "design" for found in check(ledger)]
    parts = cost_parts(ledger)
    cost, maximized = math.fsum(parts.values()), objective_of(problem)
    violations += _false_claims(plan, cost, least_reached(ledger, maximized) if maximized else None)
    notes = {NO_TARGET: not _names_failures(problem), ON_RISK: problem.targets.on_risk}
    notes[NO_SCHEME] = not _names_scheme(problem) and bool(ledger.trace.splices)
    return Verdict(
        violations=tuple(violations),
        cost=cost,
        cost_parts=parts,
        measures=measures_of(ledger),
        notes=(*(note for note, applies in notes.items() if applies), *concessions.search_notes(ledger)),
        link_table=_link_table(ledger),
    )


def _aims(problem: Problem) -> bool:
    return bool(problem.targets or problem.maximize or goals_of(problem))


def _names_scheme(problem: Problem) -> bool:
    return _aims(problem) or problem.mix != mix_of(DEFAULT_SCHEME)


def _names_failures(problem: Problem) -> bool:
    return _aims(problem) or bool(problem.listed_failures) or set(problem.failures) != set(DEFAULT_FAILURES)


@once_per_ledger
def _routing_problems(ledger: Ledger) -> list[str]:
    """All that can be wrong with the routing of one matrix."""
    pinned = ("records", "scheme") if _names_scheme(ledger.design.problem) else ("records",)
    scopes = ("matrix", "metrics") if ledger.follows_metrics else ("matrix", *pinned)
    return [found for check, scope in CHECKS if scope in scopes for found in check(ledger)]


def _matrix_problems(design: Design) -> Iterator[str]:
    names = [matrix.id for matrix in design.network.matrices]
    unrouted = [] if design.problem.follows_metrics else [name for name in names if name not in design.matrix_records]
    yield from (f'Matrix "{name}": the plan has no routes for it.' for name in unrouted)
    yield from (f'Matrices: there is no matrix "{name}".' for name in design.matrix_records if name not in names)


def _failures_are_those_named(ledger: Ledger) -> Iterator[str]:
    """The plan's failures are those that its problem names. One with an id of its own is known by what it kills."""
    design = ledger.design
    if not _names_failures(design.problem):
        return

    def effect(failure: Failure) -> tuple[frozenset[str], frozenset[str]]:
        return failure.dead_links(design.network), frozenset(failure.nodes)

    kinds = ",".join([*design.problem.failures, *["listed"] * bool(design.problem.listed_failures)])
    wanted = design.problem.planned_failures()
    wanted_ids = {failure.id for failure in wanted}
    named = {failure.id: failure for failure in design.failures if failure.id in wanted_ids}
    renamed = defaultdict(list)
    for failure in design.failures:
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
    if extra and not design.problem.targets.on_risk:
        yield f"The settings name the failures {kinds}, but the plan also lists {some_of(extra)}."


def _targets_are_met(ledger: Ledger) -> Iterator[str]:
    design, measures = ledger.design, measures_of(ledger)
    for goal in goals_of(design.problem):
        if (value := reached(design, measures, goal)) < goal.value * (1 - TOLERANCE):
            failure, demand = weakest_point(design, measures, goal)
            where = {"s_min": f' for demand "{demand}" in {failure}', "d_min": f" in {failure}"}.get(goal.measure, "")
            name = MEASURE_LABELS.get(goal.name, goal.name)
            yield f"The target is {name} = {goal.value:.9g}, but the plan reaches {value:.9g}{where}."


_Scope = Literal["matrix", "records", "scheme", "metrics", "design"]
CHECKS: tuple[tuple[Callable[[Ledger], Iterable[str]], _Scope], ...] = (
    (flows.loads_fit, "matrix"),
    (flows.demands_are_routed, "records"),
    (flows.moves_avoid_their_failures, "records"),
    (flows.no_demand_is_overserved, "records"),
    (flows.replacements_match_their_paths, "records"),
    (flows.reserves_suffice, "records"),
    (flows.standby_is_held, "matrix"),
    (limits.working_paths_keep_their_limits, "records"),
    (limits.moves_keep_their_limits, "records"),
    (routes.demands_split_as_allowed, "records"),
    (routes.given_routes_are_kept, "records"),
    (routes.drops_are_forced, "matrix"),
    (schemes.stub_release_is_as_asked, "records"),
    (schemes.works_hold_their_capacity, "scheme"),
    (schemes.reserves_have_their_shape, "scheme"),
    (schemes.moves_follow_their_schemes, "scheme"),
    (schemes.backups_own_their_reserves, "scheme"),
    (schemes.aps_takes_only_its_share, "scheme"),
    (schemes.moves_split_as_allowed, "records"),
    (metrics.demands_arrive, "metrics"),
    (_targets_are_met, "matrix"),
    (concessions.concessions_are_forced, "design"),
    (purchases_keep_their_limits, "design"),
    (_failures_are_those_named, "design"),
    (metrics.metrics_change_as_allowed, "design"),
    (optical.links_ride_their_fibres, "design"),
    (optical.lightpaths_are_within_reach, "design"),
    (optical.spectrum_suffices, "design"),
    (optical.cuts_kill_their_links, "design"),
    (optical.exemptions_hold_on_the_fibres, "design"),
)
"""Each gives a sentence per violation. It runs for every ``matrix``; for every matrix that is routed by ``records``, or
by ``metrics``; for every matrix with records if the problem names a ``scheme`` or a target, as otherwise any record
that fits will do; or once for the whole ``design``.
"""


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
    design, load = ledger.design, ledger.peak_load
    working, largest = load[0], load.max(axis=0)
    columns = {
        "capacity": ledger.capacity.tolist(),
        "working_load": working.tolist(),
        "largest_load": largest.tolist(),
        "largest_in": measures_of(ledger).link_table.columns["failure"],
        "cost": [math.fsum(parts) for parts in zip(*link_costs(ledger).values(), strict=True)],
    }
    return Table("link", [link.id for link in design.network.links], columns)
