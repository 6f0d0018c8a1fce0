"""Goals that capped links or the scheme put out of reach: which links, whose traffic, and how far one can get."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from survplan.model.errors import UnreachableError, some_of
from survplan.model.network import usable_links
from survplan.model.problem import Goal
from survplan.planning.posing.refusals import out_of_reach
from survplan.planning.posing.task import Task
from survplan.planning.routers.table import router_for
from survplan.planning.statement.statement import statements_of
from survplan.runtime.clock import Deadline

_ADVICE = "Give these links modules or more installed capacity, or add a link"
_MOST_GOALS_TRIED = 12


@dataclass(frozen=True, slots=True)
class _Shortage:
    """``amount`` is the least extra capacity that would do, up to a scale: a convex function of a goal's value.

    With no ``links`` no capacity would do, and it is by how much the goal is missed.
    """

    amount: float
    links: list[str]
    demands: list[str]


def explain_bottleneck(task: Task, deadline: Deadline) -> UnreachableError:
    """The error for a task that is proven to have no plan."""
    if (working := _shortage(task.aiming_at(), deadline)) and working.links:
        lines = ["No plan can carry the traffic, even with no failure.", _describe(task, working), f"{_ADVICE}."]
        return UnreachableError("\n".join(lines), working.links, working.demands)
    lines, reachable = [], {}
    for goal in task.goals[:_MOST_GOALS_TRIED]:
        if (most := _most_reachable(task, goal, deadline)) < goal.value:
            lines.append(out_of_reach(goal.name, goal.value, most))
            reachable[goal.name] = most
    lines = lines or [
        "No plan can reach the targets" + (" together." if len(task.goals) + len(task.risks) > 1 else ".")
    ]
    cause = _shortage(task, deadline)
    if cause is None:
        limits = (
            "No single cause was found in time. Look at links that cannot grow, and at limits on switches or splitting."
        )
        return UnreachableError("\n".join([*lines, limits]), reachable=reachable)
    advice = (
        f"{_ADVICE}; or lower the target." if cause.links else "Choose another scheme, add a link, or lower the target."
    )
    return UnreachableError("\n".join([*lines, _describe(task, cause), advice]), cause.links, cause.demands, reachable)


def _describe(task: Task, shortage: _Shortage) -> str:
    links, demands = some_of(shortage.links), some_of(shortage.demands)
    if not links:
        return f"  With any capacity, scheme {task.problem.scheme} cannot protect enough of the demands {demands}."
    return f"  There is too little capacity, and no module to add, on {links}, for the demands {demands}."


def _most_reachable(task: Task, goal: Goal, deadline: Deadline) -> float:
    """A value of the goal that no plan exceeds, and the highest if there is time."""

    def missing(value: float) -> float | None:
        shortage = _shortage(task.aiming_at(replace(goal, value=value)), deadline)
        return None if shortage is None else shortage.amount

    if missing(goal.value) is None:
        return goal.value
    # A value of 1 bars every loss outright, so that its shortage is not on the curve.
    for start in (min(goal.value, 1 - 1e-6), goal.value - 1e-4):
        if (amount := missing(start)) is not None:
            return _root_from_above(missing, start, amount)
    return goal.value if deadline.expired else start


def _root_from_above(missing: Callable[[float], float | None], value: float, amount: float) -> float:
    """The secant method. On a convex function each step stays at or over the root, and it lands on it."""
    for step in (1e-4, 1e-6):
        near = max(value - step, 0.0)
        if (near_amount := missing(near)) is not None:
            break
    else:
        return value
    for _ in range(20):
        if amount <= near_amount:
            break
        guess = round(max(near - near_amount * (value - near) / (amount - near_amount), 0.0), 9)
        value, amount, near, left = near, near_amount, guess, missing(guess)
        if left is None:
            break
        near_amount = left
    return near


def _shortage(task: Task, deadline: Deadline) -> _Shortage | None:
    """What is proven to be missing when every link that can grow has all that it could use."""
    matrices = statements_of(task)
    plenty, capped = matrices[0].catalogue.plenty, matrices[0].catalogue.capped
    fit = router_for(matrices, np.random.default_rng(0)).decide(plenty, deadline, exactly=True)
    if fit.verdict != "short" or fit.cut is None:
        return None
    tight = (fit.cut.weight > 1e-6 * fit.cut.weight.max()) & capped
    usable = usable_links(task.network, fractional=task.problem.fractional_modules)
    paying = fit.cut.paid > 1e-6 * fit.cut.paid.max()
    members = next(matrix.members for matrix in matrices if len(matrix.members) == len(paying))
    return _Shortage(
        fit.cut.need - float(fit.cut.weight @ plenty),
        [task.network.links[e].id for e in np.flatnonzero(tight & usable)],
        [demand.id for k in np.flatnonzero(paying) for demand in members[k]],
    )
