"""One scheme's points, and what they give each other.

A plan's *score* is its cost or, under a budget, minus the measure that it reaches. Lower is better, and the best score
never falls as a point gets harder. So plans pass to easier points, and bounds and proofs of no plan to harder ones.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from survplan.model.design import ZERO_GAP, Plan, Records
from survplan.model.problem import service_order
from survplan.model.results.risk import RiskOutcome
from survplan.planning.posing.lessons import Lesson
from survplan.planning.posing.task import HeadStart
from survplan.runs.request import Request
from survplan.studies.axes import SCALE, Axis
from survplan.studies.jobs import CaseAnswer
from survplan.studies.lessons import lessons_of
from survplan.verifier.verdict import verify_plan

NO_FLOOR = -1.0
_NEAR, _TEACHERS = 2, 2
"""On each side of a point: how far away a plan to start from may be, and how many points give their lessons."""


def score(plan: Plan) -> float:
    return plan.cost if plan.value is None else -plan.value


@dataclass(kw_only=True, eq=False)
class Point:
    """``floor`` is a score that no plan goes below, and ``share`` how much of its limit the point has been given.

    A plan that comes ``from_point`` is ``raw`` until it has had a second stage of its own.
    """

    name: str
    at: float
    request: Request
    plan: Plan | None = None
    risk: RiskOutcome | None = None
    floor: float = NO_FLOOR
    verdict: Mapping[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    share: float = 0.0
    from_point: str | None = None
    raw: bool = False
    refused: list[Plan] = field(default_factory=list)
    searched: Mapping[str, Any] = field(default_factory=dict)
    lessons: list[Lesson] = field(default_factory=list)

    @property
    def best(self) -> Plan | None:
        """The plan, with the best bound that is known for the point."""
        if self.plan is None:
            return None
        return self.plan.restated(bound=self.floor if self.plan.value is None else -self.floor)

    @property
    def open(self) -> bool:
        """Whether more search could tell more."""
        if self.verdict.get("status") in ("unreachable", "error", "pending"):
            return False
        return self.best is None or self.best.status != "optimal"

    def take(self, answer: CaseAnswer) -> None:
        """The outcome of a search of its own."""
        self.seconds += answer.seconds
        self.verdict = answer.verdict
        self.lessons += lessons_of(answer.lessons, self.request.problem)
        if (plan := answer.plan) is not None:
            self.floor = max(self.floor, plan.bound if plan.value is None else -plan.bound)
            if self.plan is None or _better(plan, self.plan) or (self.raw and not _better(self.plan, plan)):
                self.plan, self.risk, self.from_point, self.raw = plan, answer.risk, None, False
                self.searched = answer.searched


class Curve:
    """``points`` run from the easiest to the hardest."""

    def __init__(self, axis: Axis, scheme: str, points: Sequence[Point]) -> None:
        self.axis, self.scheme = axis, scheme
        self.points = sorted(points, key=lambda point: axis.hardness(point.at))

    def share(self) -> None:
        """Pass on what is known. Modules are lumpy, so a plan often meets a harder point too, and is tried there."""
        for easier, harder in pairwise(self.points):
            if self.axis.nested(harder.request.problem) and _serve_alike(easier, harder):
                harder.floor = max(harder.floor, easier.floor)
                if easier.verdict.get("status") == "unreachable" and harder.open and harder.plan is None:
                    why = f"Even {easier.name} is out of reach. " * (easier.share > 0) + easier.verdict["reason"]
                    harder.verdict = {**easier.verdict, "reason": why}
            if not harder.request.problem.targets.on_risk:  # The verifier cannot tell whether those are met.
                self._offer(easier, harder)
        for harder, easier in pairwise(reversed(self.points)):
            if self.axis.nested(easier.request.problem) or not easier.request.problem.targets.on_risk:
                self._offer(harder, easier)

    def head_start(self, point: Point) -> HeadStart:
        """The point's own plan and lessons, and those of the nearest points on either side that have been searched.

        To repair a far plan takes as long as to make a new one, and gives a dearer one.
        """
        i = self.points.index(point)
        sides = self.points[:i][::-1], self.points[i + 1 :]
        below, above = (
            next((self._restated(other, point) for other in side[:_NEAR] if other.seconds and other.plan), None)
            for side in sides
        )
        teachers = [other for side in sides for other in [other for other in side if other.lessons][:_TEACHERS]]
        return HeadStart(
            start=point.plan or below or above,
            opposite=below if point.plan and above and not point.seconds else None,
            lessons=[lesson for teacher in (*reversed(teachers), point) for lesson in teacher.lessons],
            bound=max(point.floor, 0.0),
        )

    def _offer(self, giver: Point, taker: Point) -> None:
        plan = giver.plan
        if plan is None or (taker.plan is not None and not _better(plan, taker.plan)):
            return
        if any(plan is refused for refused in taker.refused):
            return
        offered = self._restated(giver, taker)
        verdict = verify_plan(offered)
        if math.isfinite(verdict.cost) and not math.isclose(verdict.cost, offered.cost):  # Routing costs scale.
            verdict = verify_plan(offered := replace(offered, cost=verdict.cost))
        if verdict.ok and (taker.plan is None or _better(offered, taker.plan)):
            targets = {name: least for name, (_, least) in offered.problem.targets.risks().items()}
            taker.plan, taker.from_point = offered, giver.from_point or giver.name
            taker.searched = {}
            taker.risk = giver.risk and replace(giver.risk, targets=targets)
            taker.raw = taker.risk is None  # A guarantee on E[S] is for the very Moves that were judged.
        else:
            taker.refused.append(plan)

    def _restated(self, giver: Point, taker: Point) -> Plan:
        """The giver's plan as one for the taker's problem, which claims no bound."""
        assert giver.plan is not None
        plan, request = giver.plan, taker.request
        if self.axis.name == SCALE:
            fixed, ratio = {standby.id for standby in request.network.standby}, taker.at / giver.at
            others = {name: _scaled(records, ratio, fixed) for name, records in plan.matrix_records.items()}
            plan = replace(plan, records=_scaled(plan.records, ratio, fixed), matrix_records=others)
        return plan.restated(problem=request.problem, options=request.options, bound=None)


def _serve_alike(one: Point, other: Point) -> bool:
    """Under igp the targets set the order of service, and a harder one that changes that order may cost less."""
    first, second = one.request.problem, other.request.problem
    return not first.follows_metrics or service_order(first).ranks.tolist() == service_order(second).ranks.tolist()


def _better(plan: Plan, other: Plan) -> bool:
    """Of two plans that reach as much within a budget, the cheaper is better."""
    if math.isclose(score(plan), score(other), rel_tol=ZERO_GAP):
        return plan.cost < other.cost * (1 - ZERO_GAP)
    return score(plan) < score(other)


def _scaled(records: Records, ratio: float, fixed: set[str]) -> Records:
    return Records(
        works=tuple(replace(work, amount=work.amount * ratio) for work in records.works),
        reserves=tuple(r if r.id in fixed else replace(r, amount=r.amount * ratio) for r in records.reserves),
        moves=tuple(replace(move, amount=move.amount * ratio) for move in records.moves),
    )
