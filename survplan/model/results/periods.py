"""A plan over several periods, in a budget's terms, and whether each candidate link is worth building.

Spending and prices are in the money of their own period. Present values are in that of the first.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from survplan.model.design import Status, relative_gap
from survplan.model.evaluation.bounded import Bounded
from survplan.model.results.orders import Order
from survplan.model.written import Written

PERIODS = "periods"
"""The folder, within a result's, that has one for each period."""


@dataclass(frozen=True, slots=True, kw_only=True)
class PeriodFigures(Written):
    """One entry of a result's ``periods``. ``plan`` is the path of its plan, from the result's folder.

    ``spend`` is the ``orders`` plus the ``other`` costs: setup, routing, and in the first period what is installed.
    ``capacity`` is that of all links after the orders, and ``fullest`` the largest load over capacity in any planned
    state, or None if a link with no capacity is sent traffic. ``expected_share`` is E[S], and ``downtime`` is in
    minutes a year; both are None unless evaluated.
    """

    id: str
    spend: float
    plan: str
    present_value: float
    budget: float | None = None
    demand: float
    capacity: float
    fullest: float | None
    orders: tuple[Order, ...]
    other: float = 0.0
    expected_share: Bounded | None = None
    downtime: Bounded | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class OtherWay:
    """Another way to buy: its ``spend`` per period, its present value, and how much more that is than the plan's.

    It is ``cut_short`` unless each of its searches came within 1 % of its bound. The saving may then be overstated.
    """

    cost: float
    saving: float
    spend: tuple[float, ...]
    within_budget: bool = True
    cut_short: bool = False

    @property
    def saving_share(self) -> float:
        return self.saving / self.cost if self.cost else 0.0


@dataclass(frozen=True, kw_only=True)
class Outlook(Written):
    """A result's ``horizon``: the present value of all periods, and what is proven of it.

    ``fills_up`` has, by link id, the first period in which the plan adds to a link that has capacity. An
    alternative is None if no such plan was found, as when buying blindly uses up a link's slots.
    """

    status: Status
    cost: float
    bound: float
    discount: float
    price_decline: float
    growth: float | None = None
    fills_up: Mapping[str, str]
    year_by_year: OtherWay | None = None
    all_at_once: OtherWay | None = None

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)


@dataclass(frozen=True, slots=True, kw_only=True)
class CandidateLink(Written):
    """One entry of a result's ``candidates``: whether the plan builds the link, and in which ``period``.

    The link pays while its ``setup_cost``, at the file's prices, is under ``turns_at``. That comes from the best plans
    found with and without it, and the true price lies from ``turns_at_least`` to ``turns_at_most``. A price of 0 means
    that it saves nothing even if setting it up is free. None stands for a price that is not known, or for no limit.
    A link is ``needed`` if it is proven that no plan does without it.
    """

    link: str
    build: bool
    period: str | None = None
    setup_cost: float
    needed: bool = False
    turns_at: float | None
    turns_at_least: float | None
    turns_at_most: float | None

    @property
    def settled(self) -> bool:
        """Whether the gaps leave no doubt about ``build``."""
        if self.build:
            return self.turns_at_least is None or self.turns_at_least >= self.setup_cost
        return self.turns_at_most is not None and self.turns_at_most <= self.setup_cost
