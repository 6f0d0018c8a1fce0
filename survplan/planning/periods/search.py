"""The least present value: plans to compare with, a timeline from their routes, and the search that improves it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from survplan.model.design import ZERO_GAP, Design, Plan
from survplan.model.errors import NoPlanError, SurvplanError, UnreachableError
from survplan.planning.periods.allowance import Allowance
from survplan.planning.periods.budgets import over_budget, within_budgets
from survplan.planning.periods.lowering import lower
from survplan.planning.periods.master import Joint
from survplan.planning.periods.one_by_one import all_at_once, alone, with_purchases_of, year_by_year
from survplan.planning.periods.plans import chained, designs_of, in_turn, present_value, within_budget
from survplan.planning.periods.sweeping import backwards, offer_routes
from survplan.planning.periods.years import Carried, SpendingAim, Timeline, Years, falls
from survplan.planning.routers.table import router_for
from survplan.planning.search.least_cost import more_time, no_plan
from survplan.planning.statement.catalogue import SLACK
from survplan.runtime.clock import Deadline, interrupted
from survplan.runtime.progress import notice, status

Plans = tuple[Plan, ...]
_BLIND_SHARE, _KEPT_BLIND_SHARE, _JOINT_SHARE = 0.15, 0.5, 0.95
_AT_ONCE_SHARES, _BACKWARDS_SHARES = (0.15, 0.7), (0.1, 0.4)
"""Each is a share of what is left. The pairs run from a last period that weighs nothing, to no discount at all."""
_LEAST_POSTPONING_SECONDS = 3.0


@dataclass(frozen=True, kw_only=True)
class PlannedPeriods:
    """Each period's verified plan, and a bound on the present value. The other ways to buy may break the budgets."""

    plans: Plans
    bound: float
    year_by_year: Plans | None = None
    all_at_once: Plans | None = None


def least_present_value(years: Years, allowance: Allowance, start: Plan | None = None) -> PlannedPeriods:
    """Never dearer than year by year or all at once, where those keep the budgets."""
    ends_by_itself = _keeps_metrics(years) and all(goal.value >= 1 for goal in years.tasks[0].goals)
    blind = year_by_year(years, allowance.part(_KEPT_BLIND_SHARE if ends_by_itself else _BLIND_SHARE), start)
    complete = chained(years, blind) if len(blind) == years.count else None
    try:
        if not blind:
            raise _no_plan(years)
        answer = improved(years, allowance, [complete] if complete else [], start, postponing=True, verified=True)
    except UnreachableError:
        for t in np.flatnonzero(np.isinf(years.least)).tolist():
            with in_period(years, t):
                raise no_plan(years.tasks[t], math.inf, allowance.deadline) from None
        raise
    except NoPlanError:
        if interrupted():
            raise KeyboardInterrupt from None
        raise
    return replace(answer, year_by_year=complete)


def improved(
    years: Years,
    allowance: Allowance,
    known: Sequence[Plans] = (),
    start: Plan | None = None,
    *,
    postponing: bool = False,
    verified: bool = False,
) -> PlannedPeriods:
    """``known`` are ways to buy, each with what every period adds. With ``postponing``, ties go to the later buyer.

    They are ``verified`` if they are ``chained`` plans of these very years.
    """
    flat = not falls(years.weights)[:-1].any() and not years.horizon.period_budget
    at_once = all_at_once(years, allowance.part(_share(years, _AT_ONCE_SHARES)), start)
    ways = [list(in_turn(years, way)) for way in (*known, at_once) if way]
    all_now = chained(years, at_once) if at_once else None
    choices = [plans for plans in (*(way if verified else chained(years, way) for way in known), all_now) if plans]
    allowed, bound = [plans for plans in choices if within_budget(years, plans)], years.bound_from_each(years.weights)
    if years.has_traffic and years.count > 1 and not (interrupted() and allowed):
        routed = ways or [_each_alone(years, allowance)]
        joint = _searched(years, routed, at_once, allowance, flat=flat, affordable=bool(allowed))
        bound, best = max(bound, joint.bound * years.money), joint.best
        if best is not None and postponing and not falls(years.weights).all():
            best = _postponed(years, best, allowance)
        if best is not None and (plans := _plans_of(years, best, allowance)):
            allowed.insert(0, plans)
    if not allowed:
        raise _broken_budget(years, choices[0]) if choices else _no_plan(years, bound)
    least = min(present_value(years, plans) for plans in allowed)
    plans = next(plans for plans in allowed if present_value(years, plans) <= least * (1 + ZERO_GAP * 10))
    return PlannedPeriods(plans=plans, bound=bound, all_at_once=all_now)


def _share(years: Years, ends: tuple[float, float]) -> float:
    """Under kept metrics a search ends by itself, and is of no use unless it does."""
    return float(np.interp(1.0 if _keeps_metrics(years) else years.weights[-1] ** 2, (0, 1), ends))


def _keeps_metrics(years: Years) -> bool:
    return years.problem.metrics == "keep" and not years.problem.network.modes


def _searched(
    years: Years,
    ways: list[list[Design]],
    at_once: Sequence[Plan] | None,
    allowance: Allowance,
    *,
    flat: bool,
    affordable: bool,
) -> Joint:
    """Where all periods weigh the same, buying all at once has the least present value, but for routing costs.

    ``affordable`` says that one of the ways keeps the budgets.
    """
    status("Timing the purchases")
    routes = [list(map(years.carried_by, way)) for way in ways]
    free = Joint(years, SpendingAim(years.weights))
    for carried in routes:
        offer_routes(free, carried, allowance)
    free.use_bounds_of_each()
    if at_once and not _keeps_metrics(years) and (flat or not free.within(0)):
        part = allowance.part(_share(years, _BACKWARDS_SHARES))
        last = with_purchases_of(at_once[0], at_once[-1]).answering(network=years.tasks[-1].network)
        routes.append(backwards(years, [*ways[-1][:-1], last], years.count - 1, part))
        offer_routes(free, routes[-1], allowance)
    joint = _under_budgets(free, routes, allowance, affordable=affordable) if years.horizon.period_budget else free
    if not flat or years.catalogue.routing.any() or joint.best is None or not at_once:
        lower(joint, allowance.part(0.7 if flat else _JOINT_SHARE), "All periods together")
    return joint


def _under_budgets(free: Joint, routes: list[list[Carried]], allowance: Allowance, *, affordable: bool) -> Joint:
    years = free.years
    joint = Joint(years, SpendingAim(years.weights, years.budgets()))
    joint.offer(free.best)
    for carried in routes:
        offer_routes(joint, carried, allowance)
    if joint.best is None and free.best is not None and not affordable:
        joint.offer(timeline := within_budgets(years, free.best, allowance))
        offer_routes(joint, timeline.carried, allowance)
    return joint


def _postponed(years: Years, best: Timeline, allowance: Allowance) -> Timeline:
    """For no more present value, the least spent so far, summed over the periods."""
    caps = (*years.budgets(), (years.weights, float(years.weights @ best.spend)))
    joint, clock = Joint(years, SpendingAim(np.arange(years.count, 0.0, -1), caps)), allowance.deadline
    joint.offer(best)
    seconds = max(clock.elapsed, _LEAST_POSTPONING_SECONDS)
    lower(
        joint,
        allowance.part(0.9 if years.options.work_limit else min(seconds / (clock.remaining or 1), 0.9)),
        "Postponing",
    )
    return joint.best or best


def _each_alone(years: Years, allowance: Allowance) -> list[Design]:
    """Where neither way to buy gave a plan."""
    for t in np.argsort(-years.least, kind="stable").tolist():
        if t not in years.alone and (math.isinf(years.least[t]) or not alone(years, t, allowance.part(0.2))):
            raise _no_plan(years)
    return [years.alone[t] for t in range(years.count)]


def _plans_of(years: Years, timeline: Timeline, allowance: Allowance) -> Plans | None:
    """With tidy flows, if those verify."""
    parts = (allowance.part(1 / (years.count - t), least=0.2).deadline for t in range(years.count))
    tidy = tuple(_tidied(years, timeline, t, deadline) for t, deadline in enumerate(parts))
    for carried in (tidy, timeline.carried):
        if (designs := designs_of(years, replace(timeline, carried=carried))) and (plans := chained(years, designs)):
            return plans
    notice("A plan over the periods failed verification and was set aside. Please report this fault.")
    return None


def _tidied(years: Years, timeline: Timeline, t: int, deadline: Deadline) -> Carried:
    carried, routing = timeline.carried[t], years.catalogue.routing
    if isinstance(carried.routes, Design):
        return carried
    capacity = np.maximum(years.capacity(timeline.owned[t]), carried.load)
    fit = router_for(years.periods[t].matrices, np.random.default_rng(0)).tidy(carried.routes, capacity, deadline)
    if fit is None or (fit.load > capacity * (1 + SLACK)).any() or routing @ fit.peak > routing @ carried.peak:
        return carried
    return Carried(fit.load, fit.peak, fit.flows)


def _broken_budget(years: Years, plans: Plans) -> SurvplanError:
    t = years.horizon.first_over_budget(plan.cost for plan in plans) or 0
    return over_budget(years.horizon, t, years.ids[t], plans[t].cost, 0.0 if t else years.least[0], years.options)


def _no_plan(years: Years, bound: float = 0.0) -> SurvplanError:
    if math.isinf(bound) or np.isinf(years.least).any():
        budgets = ", or --period-budget" * bool(years.horizon.period_budget)
        return UnreachableError(
            "No plan serves all the periods, as capacity that is bought stays and the links have no room for what "
            f"each needs. Raise max_modules, max_capacity or switching_capacity{budgets}."
        )
    return NoPlanError(f"No plan was found within the limit, and none is ruled out. Raise {more_time(years.options)}.")


@contextmanager
def in_period(years: Years, t: int) -> Iterator[None]:
    """An error that rules out every plan also names the period."""
    try:
        yield
    except UnreachableError as error:
        error.args = (f"In period {years.ids[t]}: {error}",)
        raise
