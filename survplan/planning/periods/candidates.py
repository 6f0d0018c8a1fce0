"""Is a candidate link worth building, and up to what setup cost?

A plan that sets the link up in period t pays weight[t] for each unit of that cost. So the plan breaks even with the
best one without the link at one price, and the answer turns at the highest such price of any plan. Solving again at
the highest price so far either finds a plan with a higher one, or bounds how much higher it can be.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from survplan.model.design import TOLERANCE
from survplan.model.errors import NoPlanError, UnreachableError
from survplan.model.network import Link, Network
from survplan.model.results.periods import CandidateLink
from survplan.planning.periods.allowance import Allowance
from survplan.planning.periods.plans import chained, present_value, within_budget
from survplan.planning.periods.search import PlannedPeriods, Plans, improved
from survplan.planning.periods.years import Years
from survplan.runtime.progress import PROGRESS, muted, status

_MOST_ROUNDS = 4


def candidate_links(network: Network) -> list[Link]:
    return [link for link in network.links if link.candidate and not link.installed]


@dataclass
class _Case:
    """What is proven of one link. ``without`` bounds the plans that do not build it, and each of ``priced`` is a
    setup cost with a bound on all plans at that cost.
    """

    link: Link
    without: float
    priced: list[tuple[float, float]]


class Appraisal:
    """Every plan that is found on the way counts for every link, and ``best`` is the cheapest at the true prices."""

    def __init__(self, years: Years, links: Sequence[Link], answer: PlannedPeriods) -> None:
        self._years, self._found, self.best = years, [answer.plans], answer.plans
        self._cases = [_Case(link, answer.bound, [(link.setup_cost, answer.bound)]) for link in links]

    def study(self, allowance: Allowance) -> None:
        """The links that are built come first, as money is about to be spent on them."""
        cases = sorted(self._cases, key=lambda case: _first_period(self.best, case.link) is None)
        for i, case in enumerate(cases):
            if not allowance.spent:
                status(f"Is link {case.link.id} worth building?")
                with muted(), muted(PROGRESS):
                    self._study(case, allowance.part(1 / (len(cases) - i)))

    def _study(self, case: _Case, allowance: Allowance) -> None:
        link, level = case.link, len(set(self._years.weights)) == 1
        if _first_period(self.best, link) is not None:
            bound = self._solve(link, allowance.part(1.0 if level else 0.5), modules=(), max_capacity=0.0)
            if math.isinf(self._cheapest_without(link)) and math.isfinite(bound) and not allowance.spent:
                bound = max(bound, self._solve(link, allowance, modules=(), max_capacity=0.0))
            case.without = max(case.without, bound)
        for _ in range(_MOST_ROUNDS):
            price = self._break_even(link, self._cheapest_without(link))
            tried = any(math.isclose(price, known, rel_tol=TOLERANCE) for known, _ in case.priced)
            if tried or math.isinf(price) or allowance.spent or (level and min(case.priced)[0] < price):
                return
            case.priced.append((price, self._solve(link, allowance.part(1.0 if level else 0.6), setup_cost=price)))

    def _solve(self, link: Link, allowance: Allowance, **changes: Any) -> float:
        """Search with the link changed, keep the plans, and return the bound."""

        def changed(network: Network) -> Network:
            return replace(network, links=tuple(replace(e, **changes) if e.id == link.id else e for e in network.links))

        years = self._years.with_networks(changed)
        usable = [plans for plans in self._found if "setup_cost" in changes or _first_period(plans, link) is None]
        known = sorted(usable, key=lambda plans: present_value(years, plans))[:1]
        try:
            answer = improved(years, allowance, known, known[0][0] if known and years.count == 1 else None)
        except UnreachableError:
            return math.inf if "modules" in changes else 0.0
        except NoPlanError:
            return 0.0
        if plans := chained(self._years, answer.plans):
            self._found.append(plans)
            cheaper = present_value(years, plans) < present_value(years, self.best) * (1 - TOLERANCE)
            self.best = plans if cheaper and within_budget(years, plans) else self.best
        return answer.bound

    def _cheapest_without(self, link: Link) -> float:
        years = self._years
        without = (plans for plans in self._found if _first_period(plans, link) is None and within_budget(years, plans))
        return min((present_value(years, plans) for plans in without), default=math.inf)

    def _break_even(self, link: Link, without: float) -> float:
        """The highest setup cost at which a known plan that builds the link costs no more, and keeps its budget."""
        years, prices = self._years, [0.0]
        for plans in self._found:
            if (t := _first_period(plans, link)) is not None and within_budget(years, plans, but=t):
                budget = years.horizon.budget(t)
                room = math.inf if budget is None else (budget - plans[t].cost) / years.horizon.prices(t)
                prices.append(link.setup_cost + min((without - present_value(years, plans)) / years.weights[t], room))
        return float(max(prices))

    def answers(self) -> tuple[CandidateLink, ...]:
        return tuple(map(self._answer, self._cases))

    def _answer(self, case: _Case) -> CandidateLink:
        years, link = self._years, case.link
        t, without = _first_period(self.best, link), self._cheapest_without(link)
        likely, least = self._break_even(link, without), self._break_even(link, min(case.without, without))
        most = min(price + max(without - bound, 0.0) / years.weights[-1] for price, bound in case.priced)
        studied = len(case.priced) > 1 or t is not None or not link.setup_cost
        known = studied and (math.isfinite(without) or math.isinf(case.without))
        if known and math.isfinite(without):
            noise = TOLERANCE * without / years.weights[-1]
            least, most = (likely if abs(end - likely) <= noise else end for end in (least, most))
        return CandidateLink(
            link=link.id,
            build=t is not None,
            period=None if t is None else years.ids[t],
            setup_cost=link.setup_cost,
            needed=math.isinf(case.without),
            turns_at=_figure(likely) if known else None,
            turns_at_least=_figure(least),
            turns_at_most=_figure(max(most, likely)),
        )


def _figure(price: float) -> float | None:
    return float(f"{price:.10g}") if math.isfinite(price) else None


def _first_period(plans: Plans, link: Link) -> int | None:
    return next((t for t, plan in enumerate(plans) if plan.modules.get(link.id) or link.id in plan.lit), None)
