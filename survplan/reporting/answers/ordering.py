"""What to order, when and for how much, and how sure it is that nothing cheaper will do."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from survplan.model.errors import some_of
from survplan.model.results.orders import Order
from survplan.model.results.periods import CandidateLink
from survplan.reporting.document import Column, Grid
from survplan.reporting.numbers import amount, joined, money, percent, plural, served
from survplan.reporting.subject import Subject

_MOST_ROWS, _MOST_PLACES = 8, 4
_NOUNS = {
    "module": "module",
    "lightpath": "wavelength",
    "switch": "switch module",
    "regenerator": "regenerator",
    "pair": "fibre pair",
}
_OTHER = "Setting up and running the links"
_Period = tuple[str, float, Sequence[Order]]
"""When, all that is spent then, and the orders."""


def item_of(subject: Subject, order: Order, count: float = 2) -> str:
    """What is ordered, such as "modules of 100 Gb/s"."""
    noun = _NOUNS[order.kind] + "s" * (count != 1)
    if order.kind == "regenerator":
        return f"{noun} for {order.mode}"
    if order.capacity is None:
        return noun
    size, modes = subject.volume(order.capacity), subject.network.modes
    alike = sum(mode.capacity == order.capacity for mode in modes) > 1
    return f"{noun} of {size}" + f" ({order.mode})" * (order.mode is not None and alike)


def by_item(orders: Sequence[Order]) -> list[list[Order]]:
    """The orders for the same thing, by kind and then by size."""
    same = defaultdict(list)
    for order in orders:
        same[list(_NOUNS).index(order.kind), order.capacity or 0.0, order.mode or ""].append(order)
    return [same[key] for key in sorted(same)]


def _periods(subject: Subject) -> list[_Period]:
    if subject.horizon:
        return [(period.id, period.spend, period.orders) for period in subject.result.periods]
    return [("Now", subject.plan.cost, subject.orders)]


def headline(subject: Subject) -> str:
    periods, budget = _periods(subject), subject.plan.problem.budget
    spend, orders = math.fsum(spent for _, spent, _ in periods), [o for *_, orders in periods for o in orders]
    counts = {noun: sum(order.count for order in orders if order.kind == kind) for kind, noun in _NOUNS.items()}
    things = [f"{amount(count)} {noun}{'s' * (count != 1)}" for noun, count in counts.items() if count]
    links = {order.place for order in orders if order.kind in ("module", "lightpath")}
    things[:1] = (first + f" on {plural(len(links), 'link')}" * bool(links) for first in things[:1])
    buys = f"It buys {joined(things)}." if things else "It buys no new capacity."
    if subject.horizon:
        (first, now, _), (last, *_) = periods[0], periods[-1]
        span = f"from {subject.period(first)} to {subject.period(last)}"
        return f"The plan costs {subject.money(spend)} {span}, of which {subject.money(now)} is due now. {buys}"
    within = "" if budget is None else f", of a budget of {subject.money(budget)}"
    return f"The plan costs {subject.money(spend)}{within}. {buys}"


def answer(subject: Subject) -> Iterator[str]:
    plan, periods = subject.plan, subject.result.periods
    if horizon := subject.horizon:
        yield (
            f"Each order must be in service for its {subject.period_noun}, as traffic goes from "
            f"{subject.volume(periods[0].demand)} to {subject.volume(periods[-1].demand)}."
        )
        if horizon.price_decline:
            yield f"Prices are taken to fall by {percent(horizon.price_decline)} a {subject.period_noun}."
        if horizon.discount:
            yield f"Discounted at {percent(horizon.discount)}, all of it is worth {subject.money(horizon.cost)} today."
        yield _proof(subject, horizon.cost, horizon.bound, horizon.gap)
        others = {
            f"planning one {subject.period_noun} at a time": horizon.year_by_year,
            "buying everything now": horizon.all_at_once,
        }
        savings = [
            f"{'up to ' * way.cut_short}{subject.money(way.saving)} less than {words}"
            for words, way in others.items()
            if way and way.saving > 0
        ]
        yield f"{'Discounted, the' if horizon.discount else 'The'} plan costs {', and '.join(savings)}." * bool(savings)
    else:
        traffic = f"{subject.volume(subject.ledger.volume.sum())} of traffic"
        traffic += f" in {subject.network.first_period}" * bool(subject.network.first_period)
        yield f"Order all of it now, for {traffic}." if subject.orders else f"Nothing is needed for {traffic}."
        yield _proof(subject, plan.cost, plan.bound, plan.gap) if plan.value is None else _within_budget(subject)
    if any(order.kind == "module" for *_, orders in _periods(subject) for order in orders):
        yield "A module is one step of a link's capacity."
    yield from _new_links(subject)
    if (bypass := subject.optical and subject.optical.bypass) and bypass.saved > 0:
        sure = f", and at least {subject.money(bypass.at_least)} on any" * (0 < bypass.at_least < bypass.saved)
        yield f"Links that skip routers save {subject.money(bypass.saved)} on the best plan found without them{sure}."


def _new_links(subject: Subject) -> Iterator[str]:
    """A single link is the meeting's subject, so it also gets the price up to which it pays."""
    if not (candidates := subject.result.candidates):
        return
    built = [_built(subject, c) for c in candidates if c.build]
    yield f"Of {plural(len(candidates), 'possible new link')}, it builds {some_of(built, 3) or 'none'}."
    if len(candidates) == 1 and (link := candidates[0]).turns_at and not link.needed:
        pays = "pays" if link.build else "would pay"
        price = "about " * (link.turns_at_least != link.turns_at_most) + subject.money(link.turns_at)
        yield f"{link.link} costs {subject.money(link.setup_cost)} to set up, and {pays} up to {price}."
    if unsure := [c.link for c in candidates if not (c.settled or c.needed)]:
        yield f"A longer search could reverse the choice for {some_of(unsure, 3)}."


def _built(subject: Subject, link: CandidateLink) -> str:
    return f"{link.link} in {subject.period(link.period)}" if subject.horizon and link.period else link.link


def _among(subject: Subject) -> str:
    return f" over the {plural(count, 'link')} considered" if (count := subject.links_considered) else ""


def _proof(subject: Subject, cost: float, bound: float, gap: float) -> str:
    if not cost:
        return ""
    problem, among = subject.plan.problem, _among(subject)
    if not gap:
        kept = problem.follows_metrics and problem.metrics != "tune"
        return f"No cheaper plan{among} gives the same protection{' with these link metrics' * kept}: that is proven."
    return f"A cheaper plan{among} may exist, but would save at most {subject.money(cost - bound)} ({percent(gap)})."


def _within_budget(subject: Subject) -> str:
    plan, among = subject.plan, _among(subject)
    if not plan.gap:
        return f"No plan{among} within the budget protects better: that is proven."
    return (
        f"The share that it was asked to raise is {served(plan.value)}. A better plan{among} within the budget may "
        f"exist, but none passes {served(plan.bound)}."
    )


def table(subject: Subject) -> Grid:
    """A row per item and period if there are few, else one per period, and one for the last periods together."""
    periods = _periods(subject)
    rows = [row for period in periods for row in _item_rows(subject, *period)]
    if len(rows) > _MOST_ROWS:
        if len(late := periods[_MOST_ROWS - 1 :]) > 1:
            spend, orders = math.fsum(spent for _, spent, _ in late), [o for *_, orders in late for o in orders]
            periods = [*periods[: _MOST_ROWS - 1], (f"{late[0][0]} to {late[-1][0]}", spend, orders)]
        rows = [(when, _what(subject, orders), _where(subject, orders), spend) for when, spend, orders in periods]
    total = math.fsum(row[-1] for row in rows)
    columns = [Column("When"), Column("Order"), Column("Where"), Column("Cost", money, subject.network.currency)]
    closing = ("Total", "", "", total) if len(rows) > 1 else None
    shown = rows if total or any(orders for *_, orders in periods) else []
    return Grid("", columns, shown, total=closing, id="first_orders", media=("page", "paper"))


def _item_rows(subject: Subject, when: str, spend: float, orders: Sequence[Order]) -> list[tuple[str, str, str, float]]:
    rows = [
        (when, _what(subject, same), _where(subject, same), math.fsum(order.cost for order in same))
        for same in by_item(orders)
    ]
    if (other := spend - math.fsum(order.cost for order in orders)) > 1e-9 * spend:
        rows.append((when, _OTHER, "", other))
    return rows or [(when, "Nothing", "", 0.0)]


def _what(subject: Subject, orders: Sequence[Order]) -> str:
    counts = ((same[0], sum(order.count for order in same)) for same in by_item(orders))
    return ", ".join(f"{amount(count)} {item_of(subject, order, count)}" for order, count in counts) or "Nothing"


def _where(subject: Subject, orders: Sequence[Order]) -> str:
    """The dearest places first."""
    kinds = {"switch": "node", "pair": "fibre"}
    dearest = sorted(orders, key=lambda order: -order.cost)
    places = list(dict.fromkeys(subject.place(f"{kinds.get(o.kind, 'link')}:{o.place}") or o.place for o in dearest))
    more = len(places) - _MOST_PLACES
    return ", ".join(places[:_MOST_PLACES]) + f" and {more:,} more" * (more > 0)
