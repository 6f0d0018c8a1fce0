"""Plans side by side, under one hazard and one set of failures."""

from collections.abc import Iterator
from functools import partial

from survplan.model.plan import TOLERANCE
from survplan.reporting import numbers
from survplan.reporting.document import Block, Card, Cards, Column, Paragraph, Picture, Section
from survplan.reporting.figures.side_by_side import MOST_BARS, plans_figure
from survplan.reporting.studies import common
from survplan.reporting.studies.cases import DOWNTIME, Case, Cases, having, maximises, quoted, same


def sections(cases: Cases) -> Iterator[Section]:
    yield Section("decision", "The decision", list(_decision(cases)))
    yield Section("risk", "Risk", list(common.risk_blocks(cases)))
    yield Section("links", "Links that differ", list(common.link_blocks(cases)))


def _decision(cases: Cases) -> Iterator[Block]:
    by_cost = sorted(cases.planned, key=lambda case: case["cost"])
    if not by_cost:
        yield Paragraph("No case of this comparison has a plan.", tone="headline")
        yield from common.troubles(cases)
        return
    yield Paragraph(
        " ".join([*_on_cost(cases, by_cost), *_on_risk(by_cost), common.doubt(cases)]).strip(), tone="headline"
    )
    yield Cards(list(_cards(cases, by_cost)))
    yield from common.troubles(cases)
    caption = "A tick is the bound on the cost, and a whisker the guaranteed range of the expected loss."
    caption += f" These are the first {MOST_BARS} plans." * (len(by_cost) > MOST_BARS)
    draw = partial(plans_figure, cases.planned[:MOST_BARS], cases.currency)
    yield Picture("The plans side by side", draw, caption, id="plans")
    columns = {
        "name": Column("Plan"),
        **cases.columns("status", "cost"),
        "cost_difference": Column("More than the first", numbers.money, cases.currency),
        **cases.columns("within_gaps", "s_min", "d_min", "mean", DOWNTIME, "recovery_seconds"),
    }
    yield cases.grid("Cost and what it buys", cases.all, columns, note=common.GAPS, id="comparison")
    yield from common.certainty(cases)


def _whole(by_cost: list[Case]) -> list[Case]:
    """The plans that lose nothing in any planned failure, exposed demands aside."""
    return [case for case in by_cost if case["s_min"] >= 1 - TOLERANCE and not case.get("dropped")]


def _on_cost(cases: Cases, by_cost: list[Case]) -> Iterator[str]:
    cheapest, whole = by_cost[0], _whole(by_cost)
    traffic = "all traffic that has a route left" if any(case["exposed"] for case in whole) else "all protected traffic"
    opening = f"The cheapest plan is {quoted(cheapest)}, at {cases.money(cheapest['cost'])}"
    if whole and whole[0] is cheapest:
        yield f"{opening}, and it carries {traffic} in every planned failure."
    else:
        yield f"{opening}; its worst planned failure leaves {numbers.served(cheapest['d_min'])} of the traffic."
        if whole:
            more = cases.more(whole[0]["cost"], cheapest["cost"])
            yield f"The cheapest that carries {traffic} in every planned failure is {quoted(whole[0])}, for {more}."
    if len(field := whole or by_cost) > 1:
        best, second = field[:2]
        unsure = not maximises(second) and second["bound"] <= best["cost"] and not same(best["cost"], second["cost"])
        more = cases.more(second["cost"], best["cost"]) + ", which is within the gaps" * unsure
        yield f"Against that one, {quoted(second)} costs {more}."


def _on_risk(by_cost: list[Case]) -> Iterator[str]:
    if len(rated := having(by_cost, "mean")) > 1:
        best, *others = sorted(rated, key=lambda case: -case["mean"])
        level = [quoted(case) for case in others if case["mean_high"] >= best["mean_low"]]
        doubt = f", but {level[0]} may be as good" if level else ""
        yield f"Under the hazard, {quoted(best)} is expected to keep most, {numbers.percent(best['mean'])}{doubt}."


def _cards(cases: Cases, by_cost: list[Case]) -> Iterator[Card]:
    yield Card("Cheapest", cases.money(by_cost[0]["cost"]), by_cost[0]["name"])
    if (whole := _whole(by_cost)) and whole[0] is not by_cost[0]:
        yield Card("Cheapest that loses nothing", cases.money(whole[0]["cost"]), whole[0]["name"])
    if best := max(having(by_cost, "mean"), key=lambda case: case["mean"], default=None):
        yield Card("Highest E[S]", numbers.percent(best["mean"]), best["name"])
    if best := min(having(by_cost, DOWNTIME), key=lambda case: case[DOWNTIME], default=None):
        yield Card("Least downtime a year", numbers.duration(60 * best[DOWNTIME]), best["name"])
