"""The periods in a budget's terms, and whether each candidate link is worth building."""

from collections.abc import Iterator
from typing import Any

from survplan.model.evaluation.bounded import Bounded
from survplan.model.results.periods import CandidateLink, Outlook
from survplan.reporting import numbers
from survplan.reporting.document import Block, Bullets, Column, Grid, Paragraph, Picture
from survplan.reporting.figures.periods import spending_figure
from survplan.reporting.period_words import candidate_sentence, saving_sentences
from survplan.reporting.subject import Subject

_MOST_SENTENCES = 8


def blocks(subject: Subject) -> Iterator[Block]:
    periods, horizon = subject.result.periods, subject.result.horizon
    if horizon is None:
        return
    last = periods[-1].plan.rpartition("/")[0]
    yield Paragraph(
        f"The {len(periods)} periods have a present value of {subject.money(horizon.cost)}, at a discount of "
        f"{numbers.percent(horizon.discount)} and with prices that fall by {numbers.percent(horizon.price_decline)} a "
        f"period. {' '.join(saving_sentences(horizon, subject.money))} The other sections are about "
        f"{subject.period(periods[0].id)}. "
        f"For a report on another period, run survplan report on its folder, such as {last}."
    )
    yield Picture(
        "Spending over the periods",
        lambda: spending_figure(periods, horizon, subject.network.currency),
        "Spending is at each period's own prices. Year by year buys the least that each period needs, blind to the "
        "next. All at once buys everything in the first.",
        id="spending-over-periods",
    )
    yield _periods(subject, horizon)
    yield _orders(subject)
    if horizon.fills_up:
        grid = Grid(
            "When each link fills up",
            [Column("Link"), Column("Period")],
            list(horizon.fills_up.items()),
            "The first period in which the plan adds to what the link has. Links that are not listed never need more.",
            id="fills-up",
        )
        yield subject.with_places(grid, "link:").folded_if_long()


def _periods(subject: Subject, horizon: Outlook) -> Grid:
    periods, currency, unit = subject.result.periods, subject.network.currency, subject.network.unit
    cells: dict[Column, list[Any]] = {
        Column("Period"): [period.id for period in periods],
        Column("Traffic", numbers.amount, unit): [period.demand for period in periods],
        Column("Capacity", numbers.amount, unit): [period.capacity for period in periods],
        Column("Spend", numbers.money, currency): [period.spend for period in periods],
        Column("Budget", numbers.money, currency): [period.budget for period in periods],
        Column("Present value", numbers.money, currency): [period.present_value for period in periods],
        Column("E[S]", numbers.percent): [period.expected_share for period in periods],
        Column("Downtime", numbers.rough, "min/year"): [period.downtime for period in periods],
    }
    columns = [column for column, values in cells.items() if any(value is not None for value in values)]
    totals = {"Period": "All", "Spend": sum(period.spend for period in periods), "Present value": horizon.cost}
    rows = list(zip(*(cells[column] for column in columns), strict=True))
    return Grid("Each period", columns, rows, total=[totals.get(column.title) for column in columns], id="periods")


def _orders(subject: Subject) -> Grid:
    network, rows = subject.network, list[tuple[object, ...]]()
    for period in subject.result.periods:
        rows += [(period.id, o.place, o.kind, o.mode, o.capacity, o.count, o.cost) for o in period.orders]
        rows += [(period.id, None, "setup, routing and installed", None, None, None, period.other)] * bool(period.other)
    columns = [Column("Period"), Column("For"), Column("Item"), Column("Mode")]
    columns += [Column("Capacity", numbers.amount, network.unit), Column("Count", numbers.amount)]
    columns.append(Column("Cost", numbers.money, network.currency))
    if not network.modes:
        columns, rows = [*columns[:3], *columns[4:]], [(*row[:3], *row[4:]) for row in rows]
    return Grid("The orders of every period", columns, rows, "Costs are at each period's prices.", id="period-orders")


def candidate_blocks(subject: Subject) -> Iterator[Block]:
    if not (links := subject.result.candidates):
        return
    dated, currency = subject.result.horizon is not None, subject.network.currency
    built_first = sorted(links, key=lambda link: not link.build)
    sentences = [candidate_sentence(link, subject.money, dated=dated) for link in built_first[:_MOST_SENTENCES]]
    yield Bullets("Build or not", sentences, media=("page", "paper"))
    columns = [Column("Link"), Column("Build"), Column("Period"), Column("Setup cost", numbers.money, currency)]
    columns += [Column("Pays up to", numbers.money, currency), Column("Needed"), Column("Proven")]
    rows = [(c.link, c.build, c.period, c.setup_cost, _turning(c), c.needed, c.settled) for c in built_first]
    note = (
        "Setup costs are at the first period's prices, and the link's modules come on top. Each price assumes that the "
        "other links keep theirs. A range is what the gaps leave open."
    )
    yield subject.with_places(Grid("Every candidate link", columns, rows, note, id="candidates"), "link:")


def _turning(link: CandidateLink) -> Bounded | None:
    return None if link.needed else Bounded(link.turns_at, link.turns_at_least, link.turns_at_most)
