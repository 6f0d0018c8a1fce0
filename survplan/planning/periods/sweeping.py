"""The search over all periods with nothing but the ordinary search: plan one period anew between its neighbours."""

from collections.abc import Sequence

from survplan.model.design import Design
from survplan.planning.periods.allowance import Allowance
from survplan.planning.periods.master import Joint
from survplan.planning.periods.one_by_one import inside, solved, with_routes_of
from survplan.planning.periods.plans import designs_of, in_turn
from survplan.planning.periods.purchasing import timeline_for
from survplan.planning.periods.years import Carried, Years, on_network

_PURCHASING_SHARE, _LEAST_PURCHASING_SECONDS = 0.05, 0.3


def offer_routes(joint: Joint, carried: Sequence[Carried], allowance: Allowance) -> None:
    """Offer the best purchases for these routes."""
    part = allowance.part(_PURCHASING_SHARE, least=_LEAST_PURCHASING_SECONDS)
    joint.offer(timeline_for(joint.years, carried, joint.aim, part.deadline))


def backwards(years: Years, designs: Sequence[Design], last: int, allowance: Allowance) -> list[Carried]:
    """From period ``last`` back, the cheapest routes inside the next period's capacity, or else those given."""
    found = list(designs)
    if not allowance.spent:
        for t, part in zip(reversed(range(last)), allowance.evenly(last), strict=True):
            task, doing = years.tasks[t], f"Postponing what {years.ids[t]} can spare"
            start = with_routes_of(found[t + 1], task, buying=True)
            found[t] = inside(task, found[t + 1], part, doing, start) or found[t]
    return list(map(years.carried_by, found))


def sweep(joint: Joint, allowance: Allowance) -> bool:
    """Plan each period on what the one before leaves, and inside what the next one has. True if that gained."""
    years, before = joint.years, joint.cost
    for t in reversed(range(years.count)):
        if allowance.spent or joint.over or (best := joint.best) is None or not (added := designs_of(years, best)):
            break
        designs, part = list(in_turn(years, added)), allowance.part(1 / (t + 1))
        task, doing = on_network(years.tasks[t], designs[t].network), f"Planning {years.ids[t]} again"
        start, searching = with_routes_of(designs[t], task, buying=True), part.part(0.9)
        if t + 1 < years.count:
            plan = inside(task, designs[t + 1], searching, doing, start)
        else:
            plan = solved(task, searching, doing, start)[0]
        if plan is not None:
            offer_routes(joint, [*best.carried[:t], years.carried_by(plan), *best.carried[t + 1 :]], part)
    return joint.cost < before
