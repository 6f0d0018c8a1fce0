"""The results of the periods, put together in a budget's terms."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from survplan.evaluation.orders import orders_of
from survplan.model.design import TOLERANCE, Plan, relative_gap
from survplan.model.problem.horizon import Horizon
from survplan.model.results.periods import PERIODS, OtherWay, Outlook, PeriodFigures
from survplan.model.results.result import Result
from survplan.planning.periods.programme import Programme
from survplan.runs.outputs import PLAN
from survplan.runs.request import Request
from survplan.runtime.files import safe_name


def plan_paths(ids: Sequence[str]) -> list[str]:
    """From the result's folder. The names differ even where letter case and the encoding of accents do not count."""
    if len(ids) == 1:
        return [PLAN]
    names: dict[str, str] = {}
    for period in ids:
        name = stem = safe_name("_".join(period.split()))
        count = 1
        while (plain := unicodedata.normalize("NFD", name).casefold()) in names:
            count += 1
            name = f"{stem}-{count}"
        names[plain] = name
    return [f"{PERIODS}/{name}/{PLAN}" for name in names.values()]


def with_periods(request: Request, results: Sequence[Result]) -> Result:
    """The first period's result, with the ``later`` ones and the figures of all."""
    horizon, (first, *later) = request.horizon, results
    if not horizon.applies_to(request.network):
        return first
    ids = horizon.ids(request.network)
    rows = enumerate(zip(ids, plan_paths(ids), results, strict=True))
    return replace(first, later=tuple(later), periods=tuple(_figures(horizon, t, *row) for t, row in rows))


def _figures(horizon: Horizon, t: int, name: str, path: str, result: Result) -> PeriodFigures:
    plan, orders = result.plan, orders_of(result.plan)
    other = plan.cost - math.fsum(order.cost for order in orders)
    return PeriodFigures(
        id=name,
        spend=plan.cost,
        plan=path,
        present_value=plan.cost * horizon.worth(t),
        budget=horizon.budget(t),
        demand=math.fsum(demand.volume for demand in plan.network.demands),
        capacity=math.fsum(map(plan.capacity, plan.network.links)),
        fullest=worst if math.isfinite(worst := result.measures.utilization.worst) else None,
        orders=orders,
        other=other if other > 1e-9 * plan.cost else 0.0,
        expected_share=result.survivability.expected if result.survivability else None,
        downtime=result.markov.minutes if result.markov else None,
    )


def outlook_of(request: Request, programme: Programme) -> Outlook:
    """A bound that the plans refute is set aside, as it is for one period."""
    horizon, plans = request.horizon, programme.plans
    cost = horizon.present_value(plan.cost for plan in plans)
    bound = programme.bound if programme.bound <= cost * (1 + 10 * TOLERANCE) else 0.0
    gap, fills_up = relative_gap(cost, bound), dict[str, str]()
    for name, plan in zip(horizon.ids(request.network), plans, strict=True):
        for link in plan.network.links:
            if link.installed and plan.capacity(link) > link.installed:
                fills_up.setdefault(link.id, name)
    return Outlook(
        status="optimal" if gap <= request.options.gap else "feasible",
        cost=cost,
        bound=max(bound, 0.0) if gap else cost,
        discount=horizon.discount,
        price_decline=horizon.price_decline,
        growth=horizon.growth,
        fills_up=fills_up,
        year_by_year=_alternative(horizon, programme.year_by_year, cost, "year_by_year" in programme.cut_short),
        all_at_once=_alternative(horizon, programme.all_at_once, cost, "all_at_once" in programme.cut_short),
    )


def _alternative(horizon: Horizon, plans: Sequence[Plan] | None, own: float, cut_short: bool) -> OtherWay | None:
    if plans is None:
        return None
    cost, spend = horizon.present_value(plan.cost for plan in plans), tuple(plan.cost for plan in plans)
    saving = 0.0 if math.isclose(cost, own, rel_tol=1e-8) else cost - own
    affordable = horizon.first_over_budget(spend) is None
    return OtherWay(cost=cost, saving=saving, spend=spend, within_budget=affordable, cut_short=cut_short)
