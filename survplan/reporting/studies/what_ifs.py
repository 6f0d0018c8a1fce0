"""A study: each what-if as a difference from the base."""

import json
from collections.abc import Iterator, Sequence
from functools import partial

from survplan.model.errors import some_of
from survplan.model.evaluation.bounded import Bounded
from survplan.model.results.stored_study import StoredCase
from survplan.reporting import numbers
from survplan.reporting.document import Block, Card, Cards, Column, Grid, Paragraph, Picture, Section
from survplan.reporting.figures.series import D_MIN, DOWNTIME, EXPECTED, S_MIN, Scale
from survplan.reporting.figures.side_by_side import MOST_BARS, differences_figure
from survplan.reporting.studies import common
from survplan.reporting.studies.cases import (
    FULLEST,
    REMOVED_SITE,
    STATUS,
    WITHIN_GAPS,
    PlannedCase,
    ReportedStudy,
    buys,
    grid,
    maximises,
    quoted,
    same,
    with_plans,
)

_MOST_NAMED = 4


def sections(cases: ReportedStudy) -> Iterator[Section]:
    base, *rows = cases.all
    yield Section("decision", "The decision", list(_decision(cases, base, rows)))
    yield Section("changes", "The what-ifs", list(_changes(cases, rows)))
    yield from common.side_by_side(cases)


def _change_in(scale: Scale, base: StoredCase) -> Scale:
    """Each case's difference from the base. Rounding noise is none."""

    def change(case: StoredCase) -> Bounded | None:
        own, other = scale.figure(case), scale.figure(base)
        if own is None or other is None:
            return None
        alike = own.exact and other.exact and same(own.low or 0.0, other.low or 0.0)
        return Bounded.exactly(0.0) if alike else own.minus(other)

    return scale._replace(of=change, format=numbers.percent if scale.share else scale.format)


def _range(case: PlannedCase, base: PlannedCase) -> tuple[float, float] | None:
    """What holds the difference between the cheapest possible plans of the two."""
    afresh = buys(case) and not case.after and not maximises(case) and not maximises(base)
    return (case.bound - base.cost, case.cost - base.bound) if afresh else None


def _decision(cases: ReportedStudy, base: StoredCase, rows: Sequence[StoredCase]) -> Iterator[Block]:
    change = _change_in(cases.cost, base)
    priced = [row for row in with_plans(rows) if buys(row) and change.of(row)]
    story, cards = _headline(cases, base, rows, priced)
    yield Paragraph(" ".join([*story, common.doubt(cases)]).strip(), tone="headline")
    if cases.stored.description:
        yield Paragraph(cases.stored.description, "The question.")
    yield Cards(cards)
    yield from common.scope(cases)
    yield from _missed(rows)
    yield from common.troubles(cases)
    if unsure := [quoted(row) for row in priced if change.value(row) and row.within_gaps]:
        yield Paragraph(f"Do not rely on the difference in cost of {some_of(unsure)}.", "Within the gaps.", "warning")
    if isinstance(base, PlannedCase):
        yield from _picture(change, base, with_plans(rows))
    yield _table(cases, base, rows)
    yield from common.certainty(cases)


def _headline(
    cases: ReportedStudy, base: StoredCase, rows: Sequence[StoredCase], priced: Sequence[PlannedCase]
) -> tuple[list[str], list[Card]]:
    """The sentences and the cards: the base, the extremes of the ``priced`` rows, and those that buy nothing."""
    if isinstance(base, PlannedCase):
        story = [f"The base plan costs {cases.money(base.cost)}."]
        cards = [Card("Base", cases.money(base.cost), f"Scheme {base.scheme}, gap {numbers.percent(base.gap)}")]
        changed = [row for row in priced if not same(row.cost, base.cost)]
        dearest = max((row for row in changed if row.cost > base.cost), key=lambda row: row.cost, default=None)
        cheapest = min((row for row in changed if row.cost < base.cost), key=lambda row: row.cost, default=None)
        for word, row in (("dearest", dearest), ("cheapest", cheapest)):
            if row is not None:
                more = cases.more(row.cost, base.cost) + ", within the gaps" * bool(row.within_gaps)
                story.append(f"The {word} what-if is {quoted(row)}, which costs {more}.")
                cards.append(Card(f"The {word}: {row.name}", cases.money(row.cost), more))
        if priced and not changed:
            story.append("No what-if changes that cost.")
    else:
        story, cards = ["The base case has no plan, so there is nothing to set the what-ifs against."], []
    if kept := [row for row in with_plans(rows) if not buys(row)]:
        holding = sum(row.status != "missed" for row in kept)
        story.append(
            f"With no new capacity, the targets hold in {holding} of {numbers.plural(len(kept), 'case')} tried."
        )
        cards.append(Card("Targets hold with no new capacity", f"{holding} of {len(kept)}", "Cases that buy nothing"))
    return story, cards


def _missed(rows: Sequence[StoredCase]) -> Iterator[Block]:
    missed = [row for row in rows if row.status == "missed"]
    for row in missed[:_MOST_NAMED]:
        carried = "" if row.carried is None else f"With no failure, {numbers.served(row.carried)} is carried. "
        yield Paragraph(
            f"{carried}In the worst planned failure, D_min is {D_MIN.brief(row)} and S_min is {S_MIN.brief(row)}.",
            f"{quoted(row)} misses its targets.",
            "warning",
        )
    if more := [quoted(row) for row in missed[_MOST_NAMED:]]:
        yield Paragraph(f"So do {some_of(more)}.", tone="warning")


def _picture(cost: Scale, base: PlannedCase, rows: Sequence[PlannedCase]) -> Iterator[Block]:
    """``cost`` is the change in it."""
    others = [_change_in(scale, base) for scale in (D_MIN, EXPECTED, DOWNTIME)]
    if not any(scale.value(row) for row in rows for scale in (cost, *others)):
        return
    urgent = sorted(rows, key=lambda row: (row.status != "missed", -abs(cost.value(row) or 0)))
    largest = {row.name for row in urgent[:MOST_BARS]}
    caption = (
        "A hatched bar is within the gaps. A whisker spans the differences that the cheapest possible plans could have."
    )
    if len(rows) > MOST_BARS:
        caption += f" These are {MOST_BARS} cases: missed targets first, then the largest changes in cost."
    shown = [row for row in rows if row.name in largest]
    draw = partial(differences_figure, shown, cost, [_range(row, base) for row in shown], others)
    yield Picture("Differences from the base", draw, caption, id="differences")


def _table(cases: ReportedStudy, base: StoredCase, rows: Sequence[StoredCase]) -> Grid:
    cost = _change_in(cases.cost, base).named("Change in cost")

    def share(case: StoredCase) -> float | None:
        return None if (change := cost.value(case)) is None or not base.cost else change / base.cost

    columns = [
        cases.name.named("What-if"),
        STATUS,
        cases.cost,
        cost,
        Scale("Share of base", share, numbers.percent),
        WITHIN_GAPS,
    ]
    columns += [_change_in(scale, base).named(f"Change in {scale.name}") for scale in (S_MIN, D_MIN, EXPECTED)]
    columns.append(_change_in(DOWNTIME, base).named("Change in downtime"))
    columns.append(REMOVED_SITE)
    note = f"Changes in a share are in percentage points. A range is guaranteed. {common.GAPS}"
    return grid("What-ifs against the base", rows, columns, note=note, id="differences")


def _changes(cases: ReportedStudy, rows: Sequence[StoredCase]) -> Iterator[Block]:
    columns = [
        cases.name.named("What-if"),
        Scale("Description", lambda case: case.description),
        Scale("What changes", _in_words),
        Scale("Capacity", _capacity),
        Scale("Cost of this step", lambda case: case.added_cost, numbers.money, cases.currency),
        Scale("Carried with no failure", lambda case: case.carried, numbers.served),
        REMOVED_SITE,
        FULLEST,
    ]
    cumulative = "The cost of a case that builds on another includes that of the earlier one."
    note = cumulative if any(row.added_cost is not None for row in rows) else ""
    yield grid("What each one changes", rows, columns, note=note, id="what_ifs")
    lost = [(row.name, *demand) for row in rows for demand in row.not_carried.items()]
    titles = [Column("What-if"), Column("Demand"), Column("Not carried", numbers.amount, cases.stored.unit)]
    yield Grid("Traffic that does not fit, even with no failure", titles, lost, folded=True, id="not_carried")
    removed = [(row.name, row.removed_demands) for row in rows if row.removed_demands]
    yield Grid("Demands that were removed", titles[:2], removed, id="removed_demands")


def _in_words(case: StoredCase) -> str:
    changes = {key: value for key, value in case.changes.items() if key not in ("name", "replan", "after")}
    return "; ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in changes.items())


def _capacity(case: StoredCase) -> str:
    earlier = f"“{case.after}”" if case.after else "the base"
    if not buys(case):
        return f"kept from {earlier}"
    return f"added to {earlier}" if case.after else "planned afresh"
