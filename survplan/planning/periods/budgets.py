"""A first timeline within the periods' budgets, or the first period whose budget cannot be kept."""

import numpy as np

from survplan.model.design import TOLERANCE, relative_gap
from survplan.model.errors import NoPlanError, SurvplanError, UnreachableError
from survplan.model.problem import SearchOptions
from survplan.model.problem.horizon import Horizon
from survplan.planning.periods.allowance import Allowance
from survplan.planning.periods.lowering import lower
from survplan.planning.periods.master import Joint
from survplan.planning.periods.one_by_one import alone
from survplan.planning.periods.plans import designs_of, in_turn
from survplan.planning.periods.sweeping import backwards, offer_routes
from survplan.planning.periods.years import SpendingAim, Timeline, Years
from survplan.planning.search.least_cost import more_time


def within_budgets(years: Years, timeline: Timeline, allowance: Allowance) -> Timeline:
    """Period by period, lower the spending that is too high, while the earlier budgets are kept."""
    budgets = years.budgets()
    for t, (form, most) in enumerate(budgets):
        if SpendingAim(form, budgets[: t + 1]).allows(timeline.spend):
            continue
        joint, part = Joint(years, SpendingAim(form, budgets[:t]), enough=most * (1 + 1e-9)), allowance.part(0.6)
        joint.offer(timeline)
        offer_routes(joint, timeline.carried, part)
        if not joint.decided:
            _offer_cheapest_by(joint, t, timeline, part.part(0.4))
            joint.raise_bound(years.least[t] / years.money - sum(earlier for _, earlier in budgets[:t]))
            lower(joint, part, f"Lowering what {years.ids[t]} spends")
        if joint.best is None or not joint.decided:
            scale = years.horizon.prices(t) * years.money
            raise over_budget(
                years.horizon, t, years.ids[t], joint.cost * scale, min(joint.bound, joint.cost) * scale, years.options
            )
        timeline = joint.best
    return timeline


def _offer_cheapest_by(joint: Joint, t: int, timeline: Timeline, allowance: Allowance) -> None:
    """The routes that need the least capacity in period t, and earlier ones inside it."""
    years = joint.years
    plan = years.alone.get(t) or alone(years, t, allowance.part(0.6))
    if plan is not None and (added := designs_of(years, timeline)):
        designs = list(in_turn(years, added))
        offer_routes(joint, backwards(years, [*designs[:t], plan, *designs[t + 1 :]], t, allowance), allowance)


def over_budget(
    horizon: Horizon, t: int, name: str, cost: float, bound: float, options: SearchOptions
) -> SurvplanError:
    """``cost`` is the least that a plan was found to spend in period t, and none spends less than ``bound``."""
    most = horizon.budget(t) or 0.0
    budget = f"the budget of period {name}, {most:,.12g}"
    earlier = "With the earlier budgets kept, and spent ahead where that helps, it" if t else "It"
    if bound <= most * (1 + TOLERANCE):
        return NoPlanError(
            f"No plan was found within {budget}, and none is ruled out. The best spends {cost:,.9g} then, which is "
            f"{cost - most:,.9g} more. Raise --period-budget or {more_time(options)}."
        )
    needs, more = f"{cost:,.9g}", f"{cost - most:,.9g}"
    if np.isinf(cost):
        needs, more = f"at least {bound:,.9g}", f"at least {bound - most:,.9g}"
    elif relative_gap(cost, bound) > TOLERANCE:
        needs, more = f"{bound:,.9g} to {needs}", f"{bound - most:,.9g} to {more}"
    return UnreachableError(
        f"No plan keeps {budget}. {earlier} needs {needs}, which is {more} more. Raise --period-budget, or lower the "
        "targets."
    )
