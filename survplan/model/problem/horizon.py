"""The periods that a plan covers, their traffic, and what money is worth in each.

Periods count from 0 here, and from 1 wherever a user sees them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Annotated, Any

from survplan.model.errors import InputError, some_of
from survplan.model.flags import Flag, flag, share_of
from survplan.model.network import Demand, Matrix, Network
from survplan.model.network.rules import LARGEST_NUMBER
from survplan.model.validation import Rule, check_fields, number, refuse, whole
from survplan.model.values import in_range

MOST_PERIODS = 100
_HEADING = "Cannot use these settings"
_flag = partial(Flag, panel="Periods")


def _amounts(given: Any) -> tuple[Any, ...]:
    """One figure, a list of them, or text with commas."""
    parts = given.split(",") if isinstance(given, str) else given if isinstance(given, list | tuple) else [given]
    return tuple(part if "%" in str(part) else share_of(part) for part in parts)


def _are_costs(given: Any) -> bool:
    """A part such as the 000 of 50,000 shows a comma that parts thousands, and not periods."""
    parts = [part.strip() for part in given.split(",")] if isinstance(given, str) else []
    thousands = any(len(part) > 1 and part.isdigit() and part[0] == "0" for part in parts)
    return not thousands and all(in_range(amount, 0, 1e60) for amount in _amounts(given))


_Periods = Annotated[int, whole(1, MOST_PERIODS)]
_Growth = Annotated[float, number(-1, 10, "a growth per period from -1 to 10, such as 0.4 or 40%")]
_Discount = Annotated[float, number(0, 1, "a rate per period from 0 to 1, such as 0.08 or 8%")]
_Decline = Annotated[float, number(0, 0.99, "a share per period from 0 to 0.99, such as 0.1 or 10%")]
_Costs = Annotated[
    tuple[float, ...],
    Rule(
        "one cost for all periods, or one for each, such as 50000,30000,30000",
        _are_costs,
        lambda given: tuple(map(float, _amounts(given))),
    ),
]


@dataclass(frozen=True, slots=True, kw_only=True)
class Horizon:
    """The network's forecast gives the volumes of the periods that it covers, and growth those of any after them.

    A demand that the forecast never lists follows its own growth throughout.
    """

    periods: Annotated[
        _Periods | None, _flag("Plan so many periods together.", "N", shown="those of the forecast, or 1")
    ] = None
    growth: Annotated[
        _Growth | None, _flag("Of traffic, per period. A forecast and a demand's own growth come first.", "SHARE")
    ] = None
    discount: Annotated[_Discount, _flag("Spending a period later counts 1 / (1 + this).", "SHARE")] = 0.0
    price_decline: Annotated[_Decline, _flag("Prices fall by this share each period.", "SHARE")] = 0.0
    period_budget: Annotated[
        _Costs, _flag("The most to spend in a period: one figure, or one for each.", "COST", shown="none", joint=",")
    ] = ()

    def __post_init__(self) -> None:
        check_fields(self, _HEADING, flag)

    def count(self, network: Network) -> int:
        """How many periods are planned."""
        return self.periods or 1 + len(network.periods)

    def applies_to(self, network: Network) -> bool:
        """Whether the result has ``periods``, which may be one."""
        return bool(self.periods or self.period_budget or network.periods)

    def given(self) -> list[str]:
        """The flags that differ from their defaults."""
        return [flag(field.name) for field in fields(self) if getattr(self, field.name) != field.default]

    def prices(self, period: int) -> float:
        """The factor on the file's prices."""
        return (1 - self.price_decline) ** period

    def worth(self, period: int) -> float:
        """The present value of spending 1."""
        return (1 + self.discount) ** -period

    def budget(self, period: int) -> float | None:
        """In that period's own money."""
        budgets = self.period_budget
        return budgets[period if len(budgets) > 1 else 0] if budgets else None

    def first_over_budget(self, spend: Iterable[float]) -> int | None:
        """The first period that spends more than its budget, if any does."""
        over = (t for t, cost in enumerate(spend) if (most := self.budget(t)) is not None and cost > most * (1 + 1e-8))
        return next(over, None)

    def present_value(self, spend: Iterable[float]) -> float:
        return math.fsum(cost * self.worth(t) for t, cost in enumerate(spend))

    def ids(self, network: Network) -> tuple[str, ...]:
        """The names of the periods. Numbered ones, such as years, are counted on in both directions."""
        later = [period.id for period in network.periods]
        ids = [network.first_period or _before(later), *later]
        while len(ids) < self.count(network):
            ids.append(_after(ids))
        return tuple(ids[: self.count(network)])

    def network_in(self, period: int, network: Network) -> Network:
        """The network with that period's volumes and no forecast. Revenues and further matrices grow along."""
        covered = min(period, len(network.periods))
        listed = dict(network.periods[covered - 1].volumes) if covered else {}
        forecast = {demand for own in network.periods for demand, _ in own.volumes}

        def volume(demand: Demand) -> float:
            growth = (self.growth or 0.0) if demand.growth is None else demand.growth
            known = listed.get(demand.id, demand.volume)
            steps = period - covered if demand.growth is None or demand.id in forecast else period
            return float(f"{known * (1 + growth) ** steps:.13g}") if steps else known

        demands = tuple(_grown(demand, volume(demand)) for demand in network.demands)
        pairs = zip(network.demands, demands, strict=True)
        factor = {old.id: new.volume / old.volume for old, new in pairs if old.volume}
        overall = (1 + (self.growth or 0.0)) ** (period - covered)
        matrices = tuple(
            Matrix(id=matrix.id, volumes=tuple((k, v * factor.get(k, overall)) for k, v in matrix.volumes))
            for matrix in network.matrices
        )
        name = self.ids(network)[period] if period or network.periods else network.first_period
        return replace(network, demands=demands, matrices=matrices, periods=(), first_period=name)

    def check(self, network: Network) -> None:
        """Refuse flags that leave a period without traffic or a budget, or that would change nothing."""
        count, covered, problems = self.count(network), 1 + len(network.periods), []
        grows = self.growth is not None or any(demand.growth is not None for demand in network.demands)
        if count > MOST_PERIODS:
            problems.append(f"the forecast has {count} periods; plan at most {MOST_PERIODS} with --periods.")
        if count > covered and not grows and network.periods:
            problems.append(f"--periods is {count}, but the forecast has {covered}; give --growth for the rest.")
        if self.growth is not None and self.periods is None and not network.periods:
            problems.append("--growth needs the number of periods, as in --periods 3 --growth 40%.")
        if self.growth is not None and network.periods and self.periods != 1 and count <= covered:
            problems.append(
                f"--growth is for periods after the forecast, which has all {count}; drop it, or raise --periods."
            )
        if len(self.period_budget) not in (0, 1, count):
            problems.append(
                f"--period-budget has {len(self.period_budget)} figures for {count} period(s); give 1 or {count}."
            )
        refuse(_HEADING, problems)
        last = self.network_in(count - 1, network).demands if grows else ()
        if huge := [demand.id for demand in last if demand.volume > LARGEST_NUMBER]:
            raise InputError(f"{_HEADING}: by period {count} these demands grow past 1e18: {some_of(huge)}.")

    def assumptions(self, network: Network) -> tuple[str, ...]:
        """What is planned, in a sentence or two."""
        ids, covered = self.ids(network), 1 + len(network.periods)
        own = sum(demand.growth is not None for demand in network.demands)
        if len(ids) == 1:
            if network.periods:
                return (f"Only the first period, {ids[0]}, is planned, and not the rest of the forecast.",)
            return ("Demands have a growth, which counts only with --periods.",) * bool(own and not self.periods)
        span = f"{len(ids)} periods, {ids[0]} to {ids[-1]}"
        rate = f"by {100 * (self.growth or 0.0):g} % a period" + " unless a demand has its own growth" * bool(own)
        if not network.periods:
            traffic = f"The plan covers {span}, and traffic grows {rate}."
        else:
            rest = f" After {ids[covered - 1]} traffic grows {rate}." if len(ids) > covered else ""
            traffic = f"The plan follows the network's forecast over {span}; --periods 1 plans the first alone.{rest}"
        discount = f"at a discount of {100 * self.discount:g} %" if self.discount else "with no discount"
        falling = f"with prices that fall by {100 * self.price_decline:g} % a period"
        prices = falling if self.price_decline else "at constant prices"
        money = f"The cost is the present value of all spending, {discount} and {prices}."
        once = "Setup and installed costs are paid once, and routing costs in every period."
        fixed = any(link.setup_cost or link.installed_cost or link.routing_cost for link in network.links)
        return (traffic, money, once) if fixed else (traffic, money)


def _grown(demand: Demand, volume: float) -> Demand:
    if volume == demand.volume:
        return demand
    revenue = demand.revenue * volume / demand.volume if demand.revenue and demand.volume else demand.revenue
    return replace(demand.with_volume(volume), revenue=revenue)


def _number(name: str) -> int | None:
    return int(name) if name.isascii() and name.isdigit() and len(name) < 10 else None


def _step(ids: list[str]) -> int:
    """Between two neighbours, if both are numbers."""
    numbers = [number for name in ids if (number := _number(name)) is not None]
    return max(numbers[1] - numbers[0], 1) if len(numbers) == 2 else 1


def _before(later: list[str]) -> str:
    second = _number(later[0]) if later else 2
    name = "now" if second is None or second < _step(later[:2]) else str(second - _step(later[:2]))
    return _unused(name, later)


def _after(ids: list[str]) -> str:
    last = _number(ids[-1])
    return _unused(f"period {len(ids) + 1}" if last is None else str(last + _step(ids[-2:])), ids)


def _unused(name: str, ids: list[str]) -> str:
    while name in ids:
        name += "+"
    return name
