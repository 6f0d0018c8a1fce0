"""A study: each what-if as a difference from the base."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from survplan.model.errors import some_of
from survplan.model.results.bounded import DOWNTIME, Bounded
from survplan.reporting import numbers
from survplan.reporting.document import Block, Card, Cards, Column, Grid, Paragraph, Picture, Section
from survplan.reporting.figures.side_by_side import MOST_BARS, differences_figure
from survplan.reporting.studies import common
from survplan.reporting.studies.cases import Case, Cases, buys, having, maximises, quoted, same, stated

_MOST_NAMED = 4
_COMPARED = ("s_min", "d_min", "mean", DOWNTIME)


def sections(cases: Cases) -> Iterator[Section]:
    base, *others = cases.all
    rows = [_differences(case, base) for case in others]
    yield Section("decision", "The decision", list(_decision(cases, base, rows)))
    yield Section("changes", "The what-ifs", list(_changes(cases, rows)))
    yield Section("risk", "Risk", list(common.risk_blocks(cases)))
    yield Section("links", "Links that differ", list(common.link_blocks(cases)))


def _differences(case: Case, base: Case) -> Case:
    """Adds ``change.KEY``. ``range`` holds the difference between the cheapest possible plans of the two."""
    own, other = case["bounded"], base["bounded"]
    figures = {f"change.{key}": _change(own[key], other[key]) for key in _COMPARED if key in own and key in other}
    changes: dict[str, Any] = {key: figure.value for key, figure in figures.items()}
    changes["bounded"] = own | figures
    if None in (case["cost"], base["cost"]):
        return {**case, **changes}
    changes["change.cost"] = 0.0 if same(case["cost"], base["cost"]) else case["cost"] - base["cost"]
    afresh = buys(case) and not case.get("after") and not maximises(case) and not maximises(base)
    return {
        **case,
        **changes,
        "change.share": changes["change.cost"] / base["cost"] if base["cost"] else None,
        "range": (case["bound"] - base["cost"], case["cost"] - base["bound"]) if afresh else None,
    }


def _change(own: Bounded, base: Bounded) -> Bounded:
    if own.exact and base.exact and same(own.low or 0.0, base.low or 0.0):
        return Bounded.exactly(0.0)
    return own.minus(base)


def _decision(cases: Cases, base: Case, rows: Sequence[Case]) -> Iterator[Block]:
    priced = [row for row in having(rows, "change.cost") if buys(row)]
    story, cards = _headline(cases, base, rows, priced)
    yield Paragraph(" ".join([*story, common.doubt(cases)]).strip(), tone="headline")
    if cases.content.get("description"):
        yield Paragraph(cases.content["description"], "The question.")
    yield Cards(cards)
    yield from _missed(rows)
    yield from common.troubles(cases)
    if unsure := [quoted(row) for row in priced if row["change.cost"] and row.get("within_gaps")]:
        yield Paragraph(f"Do not rely on the difference in cost of {some_of(unsure)}.", "Within the gaps.", "warning")
    yield from _picture(cases, having(rows, "change.cost"))
    yield _table(cases, rows)
    yield from common.certainty(cases)


def _headline(cases: Cases, base: Case, rows: Sequence[Case], priced: Sequence[Case]) -> tuple[list[str], list[Card]]:
    """The sentences and the cards: the base, the extremes of the ``priced`` rows, and those that buy nothing."""
    dearest = max((row for row in priced if row["change.cost"] > 0), key=lambda row: row["cost"], default=None)
    cheapest = min((row for row in priced if row["change.cost"] < 0), key=lambda row: row["cost"], default=None)
    extremes = {"dearest": dearest, "cheapest": cheapest}
    if base["cost"] is None:
        story, cards = ["The base case has no plan, so there is nothing to set the what-ifs against."], []
    else:
        story = [f"The base plan costs {cases.money(base['cost'])}."]
        cards = [
            Card("Base", cases.money(base["cost"]), f"Scheme {base['scheme']}, gap {numbers.percent(base['gap'])}")
        ]
    for word, row in extremes.items():
        if row is not None:
            more = cases.more(row["cost"], base["cost"]) + ", within the gaps" * bool(row.get("within_gaps"))
            story.append(f"The {word} what-if is {quoted(row)}, which costs {more}.")
            cards.append(Card(f"The {word}: {row['name']}", cases.money(row["cost"]), more))
    if priced and not (dearest or cheapest):
        story.append("No what-if changes that cost.")
    if kept := [row for row in having(rows, "cost") if not buys(row)]:
        holding = sum(row["status"] != "missed" for row in kept)
        story.append(
            f"With no new capacity, the targets hold in {holding} of {numbers.plural(len(kept), 'case')} tried."
        )
        cards.append(Card("Targets hold with no new capacity", f"{holding} of {len(kept)}", "Cases that buy nothing"))
    return story, cards


def _missed(rows: Sequence[Case]) -> Iterator[Block]:
    missed = [row for row in rows if row["status"] == "missed"]
    for row in missed[:_MOST_NAMED]:
        carried = (
            "" if row.get("carried") is None else f"With no failure, {numbers.served(row['carried'])} is carried. "
        )
        yield Paragraph(
            f"{carried}In the worst planned failure, D_min is {stated(row, 'd_min', numbers.served)} and S_min is "
            f"{stated(row, 's_min', numbers.served)}.",
            f"{quoted(row)} misses its targets.",
            "warning",
        )
    if more := [quoted(row) for row in missed[_MOST_NAMED:]]:
        yield Paragraph(f"So do {some_of(more)}.", tone="warning")


def _picture(cases: Cases, rows: Sequence[Case]) -> Iterator[Block]:
    if not any(row.get(f"change.{key}") for row in rows for key in ("cost", "d_min", "mean", DOWNTIME)):
        return
    urgent = sorted(rows, key=lambda row: (row["status"] != "missed", -abs(row["change.cost"])))
    largest = {row["name"] for row in urgent[:MOST_BARS]}
    caption = (
        "A hatched bar is within the gaps. A whisker spans the differences that the cheapest possible plans could have."
    )
    if len(rows) > MOST_BARS:
        caption += f" These are {MOST_BARS} cases: missed targets first, then the largest changes in cost."
    draw = partial(differences_figure, [row for row in rows if row["name"] in largest], cases.currency)
    yield Picture("Differences from the base", draw, caption, id="differences")


def _table(cases: Cases, rows: Sequence[Case]) -> Grid:
    columns = {
        "name": Column("What-if"),
        **cases.columns("status", "cost"),
        "change.cost": Column("Change in cost", numbers.money, cases.currency),
        "change.share": Column("Share of base", numbers.percent),
        **cases.columns("within_gaps"),
        "change.s_min": Column("Change in S_min", numbers.percent),
        "change.d_min": Column("Change in D_min", numbers.percent),
        "change.mean": Column("Change in E[S]", numbers.percent),
        f"change.{DOWNTIME}": Column("Change in downtime", numbers.rough, "min/year"),
    }
    note = f"Changes in a share are in percentage points. A range is guaranteed. {common.GAPS}"
    return cases.grid("What-ifs against the base", rows, columns, note=note, id="differences")


def _changes(cases: Cases, rows: Sequence[Case]) -> Iterator[Block]:
    described = [{**row, "words": _in_words(row), "capacity": _capacity(row)} for row in rows]
    columns = {
        "name": Column("What-if"),
        "description": Column("Description"),
        "words": Column("What changes"),
        "capacity": Column("Capacity"),
        "added_cost": Column("Cost of this step", numbers.money, cases.currency),
        "carried": Column("Carried with no failure", numbers.served),
    }
    cumulative = "The cost of a case that builds on another includes that of the earlier one."
    note = cumulative if having(rows, "added_cost") else ""
    yield cases.grid("What each one changes", described, columns, note=note, id="what_ifs")
    lost = [(row["name"], *demand) for row in rows for demand in (row.get("not_carried") or {}).items()]
    titles = [Column("What-if"), Column("Demand"), Column("Not carried", numbers.amount, cases.content["unit"])]
    yield Grid("Traffic that does not fit, even with no failure", titles, lost, folded=True, id="not_carried")
    removed = [(row["name"], row["removed_demands"]) for row in rows if row.get("removed_demands")]
    yield Grid("Demands that were removed", titles[:2], removed, id="removed_demands")


def _in_words(case: Case) -> str:
    changes = {
        key: value for key, value in (case.get("changes") or {}).items() if key not in ("name", "replan", "after")
    }
    return "; ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in changes.items())


def _capacity(case: Case) -> str:
    earlier = f"“{case['after']}”" if case.get("after") else "the base"
    if not buys(case):
        return f"kept from {earlier}"
    return f"added to {earlier}" if case.get("after") else "planned afresh"
