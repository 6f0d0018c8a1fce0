"""What a study says of its cases beside their own results: steps, the knee, and differences from the base."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from survplan.model.design import TOLERANCE, Plan, relative_gap
from survplan.model.results.study import EARLIER_COST, Case
from survplan.studies.axes import BUDGET, Axis

LEAST_BEND = 0.03
"""How far below its chord a curve must sag to have a knee, as a share of its whole rise."""


def within_gaps(one: Case, other: Case) -> bool | None:
    """Whether the bounds leave it open which of two problems costs more, so that the difference may be the search's.

    It is None between cases whose bounds are on a measure, as those say nothing of cost.
    """
    if any(case.plan is None or case.to_dict().get("value") is not None for case in (one, other)):
        return None
    cheap, dear = sorted((one, other), key=lambda case: case["cost"])
    return bool(dear.gap or cheap.gap) and dear["bound"] <= cheap["cost"] * (1 + TOLERANCE)


def against(case: Case, base: Case) -> Case:
    """The case with its difference from a base."""
    if case is base or case.cost is None or base.cost is None:
        return case.marked(cost_difference=None if case.cost is None or base.cost is None else 0.0, within_gaps=None)
    return case.marked(cost_difference=case.cost - base.cost, within_gaps=within_gaps(case, base))


def cumulative(plan: Plan, earlier: float) -> dict[str, float]:
    """The figures of a plan on capacity that cost ``earlier``. The bound holds for this step, given that capacity."""
    cost, bound = earlier + plan.cost, earlier + plan.bound
    marks = {"cost": cost, EARLIER_COST: earlier}
    return marks | ({"bound": bound, "gap": relative_gap(cost, bound)} if plan.value is None else {})


def lost_with_sites(plan: Plan) -> dict[str, Any]:
    """The most traffic, as a share, that ends at the dead sites of one planned failure. No measure counts it."""
    demands, ending = plan.network.demands, defaultdict[str, set[int]](set)
    for k, demand in enumerate(demands if any(failure.nodes for failure in plan.failures) else ()):
        ending[demand.source].add(k)
        ending[demand.target].add(k)
    lost = {
        failure.id: sum(demands[k].volume for k in set[int]().union(*(ending[node] for node in failure.nodes)))
        for failure in plan.failures
    }
    worst = max(lost, key=lost.__getitem__, default=None)
    if worst is None or not lost[worst]:
        return {}
    return {"dead_site_share": lost[worst] / sum(demand.volume for demand in demands), "dead_site_failure": worst}


def along(axis: Axis, points: Sequence[Case]) -> list[Case]:
    """One scheme's points, by rising value, each with the step that leads to it."""
    solved = [point for point in points if point.plan is not None]
    before = {point.name: earlier for earlier, point in pairwise(solved)}
    knee = knee_of([(axis.hardness(point["at"]), _height(point)) for point in solved])
    marked = []
    for point in points:
        step = marginal = unsure = None
        if (earlier := before.get(point.name)) is not None:
            per = "value" if axis.name == BUDGET and point.to_dict().get("value") is not None else "at"
            step, gain = point["cost"] - earlier["cost"], point[per] - earlier[per]
            marginal = step / gain if per == "at" or gain > TOLERANCE else None
            unsure = within_gaps(point, earlier)
        is_knee = knee is not None and point is solved[knee]
        marked.append(point.marked(knee=is_knee, step_cost=step, marginal_cost=marginal, within_gaps=unsure))
    return marked


def _height(point: Case) -> float:
    """Lower is better."""
    value = point.to_dict().get("value")
    return point["cost"] if value is None else -value


def knee_of(curve: Sequence[tuple[float, float]]) -> int | None:
    """The point farthest below the chord: up to it steps are cheaper than the mean, and from it they are dearer."""
    if len(curve) < 3 or (rise := curve[-1][1] - curve[0][1]) == 0:
        return None
    (x0, y0), run = curve[0], curve[-1][0] - curve[0][0]
    sags = [(y0 + rise * (x - x0) / run - y) / abs(rise) for x, y in curve]
    return sags.index(max(sags)) if max(sags) >= LEAST_BEND else None
