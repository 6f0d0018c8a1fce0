"""All periods under the network's own metrics, exactly. The loads are then fixed by which candidate links are up.

A *schedule* says which are up in each period. Each has its own best purchases, and the least of their bounds holds.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from survplan.planning.igp.case import IgpCase
from survplan.planning.igp.flow_kernel import ABSENT
from survplan.planning.igp.losses import RoutedCase
from survplan.planning.igp.planner import needs_a_search
from survplan.planning.igp.sizing import Sized, Sizing
from survplan.planning.periods.allowance import Allowance
from survplan.planning.periods.master import Joint
from survplan.planning.periods.purchasing import best_purchases
from survplan.planning.periods.sweeping import offer_routes
from survplan.planning.periods.years import falls
from survplan.runtime.clock import PAUSES, Deadline

_MOST_SCHEDULES = 5000
_MOST_PATHS = 100_000
"""In the Pyomo model of all periods."""
Up = tuple[bool, ...]


class _Routed(NamedTuple):
    routed: RoutedCase
    sized: Sized


def search_schedules(joint: Joint, allowance: Allowance) -> None:
    """It does nothing where metrics are tuned, or there are too many schedules."""
    years, cases = joint.years, [IgpCase(task) for task in joint.years.tasks]
    if needs_a_search(cases[0]) or not (schedules := _schedules(cases[0], years.count)):
        return
    sizing, known = allowance.part(0.3), dict[tuple[int, Up], _Routed]()
    wanted = sorted({pair for schedule in schedules for pair in enumerate(schedule)})
    for i, (t, up) in enumerate(wanted):
        if allowance.spent:
            return
        known[t, up] = _routed(cases[t], up, sizing.part(1 / (len(wanted) - i)).deadline)
    ranked = [[known[pair] for pair in enumerate(schedule)] for schedule in schedules]
    bounds = [_from_each(joint, periods) for periods in ranked]
    for i in np.argsort(bounds, kind="stable").tolist():
        if bounds[i] >= joint.cost or joint.decided or allowance.spent:
            break
        bounds[i] = max(bounds[i], _solved(joint, ranked[i], allowance, 0.5 if len(ranked) > 1 else 0.9))
    joint.raise_bound(min(*bounds, joint.cost))


def _schedules(case: IgpCase, periods: int) -> list[tuple[Up, ...]]:
    """A link that carries traffic has capacity, and so stays up. Only where traffic may be lost can one go down."""
    links = len(case.candidates)
    if ((periods + 1) if case.all_or_nothing else 2**periods) ** links > _MOST_SCHEDULES:
        return []
    rising = [tuple(t >= first for t in range(periods)) for first in range(periods + 1)]
    each = rising if case.all_or_nothing or not links else list(product((False, True), repeat=periods))
    return [tuple(tuple(own[t] for own in chosen) for t in range(periods)) for chosen in product(each, repeat=links)]


def _routed(case: IgpCase, up: Up, deadline: Deadline) -> _Routed:
    down = [link for link, is_up in zip(case.candidates, up, strict=True) if not is_up]
    routed = RoutedCase(case, np.where(np.isin(case.task.graph.link, down), ABSENT, case.given))
    return _Routed(routed, Sizing(routed).quickly(deadline))


def _from_each(joint: Joint, periods: Sequence[_Routed]) -> float:
    bounds, weights = np.array([own.sized.bound for own in periods]) / joint.years.money, falls(joint.aim.weights)
    return math.inf if np.isinf(bounds).any() else float(weights @ bounds) * bool((weights >= 0).all())


def _solved(joint: Joint, periods: Sequence[_Routed], allowance: Allowance, share: float) -> float:
    """Offer the schedule's best timeline, and return its bound."""
    years, unit = joint.years, joint.years.catalogue.units.flow
    floors, peaks = np.array([np.multiply((r.floor, r.peak), r.case.units.flow / unit) for r, _ in periods]).swapaxes(
        0, 1
    )
    part = allowance.part(share)
    _, bound = best_purchases(years, floors, peaks, joint.aim, part.part(0.3).deadline)
    if bound < joint.cost and len(plans := [own.sized.plan for own in periods if own.sized.plan]) == years.count:
        offer_routes(joint, list(map(years.carried_by, plans)), part)
    if bound < joint.cost * (1 - 1e-7) and not periods[0].routed.case.all_or_nothing and not joint.decided:
        return max(bound, _in_pyomo(joint, [own.routed for own in periods], part))
    return joint.cost if math.isclose(bound, joint.cost, rel_tol=1e-7) else bound


def _in_pyomo(joint: Joint, periods: Sequence[RoutedCase], allowance: Allowance) -> float:
    """Where losses are allowed, the links must share out what they pass."""
    exposures = [own.exposures for own in periods]
    if None in exposures or sum(len(each.part) for own in exposures for each in own or ()) > _MOST_PATHS:
        return 0.0
    with PAUSES.stopped():
        from survplan.planning.periods.program import programs_for_metrics
        from survplan.planning.periods.whole_model import WholeModel
    options = allowance.limiting(joint.years.options)
    model = WholeModel(joint, programs_for_metrics(periods, joint.years.catalogue.units))
    return model.solve(allowance.deadline, options.work_limit or 2**30).bound
