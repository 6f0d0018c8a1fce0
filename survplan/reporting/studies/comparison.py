"""Plans side by side, under one hazard and one set of failures."""

from collections.abc import Iterator
from functools import partial

from survplan.model.design import TOLERANCE
from survplan.model.results.bounded import DOWNTIME
from survplan.reporting import numbers
from survplan.reporting.document import Block, Card, Cards, Column, Paragraph, Picture, Section
from survplan.reporting.figures.side_by_side import MOST_BARS, plans_figure
from survplan.reporting.studies import common
from survplan.reporting.studies.cases import Case, Cases, maximises, minutes, quoted, rated, same, stated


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
    caption = "A tick is the bound on the cost, and a whisker a guaranteed range."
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
        yield f"{opening}; its worst planned failure leaves {stated(cheapest, 'd_min', numbers.served)} of the traffic."
        if whole:
            more = cases.more(whole[0]["cost"], cheapest["cost"])
            yield f"The cheapest that carries {traffic} in every planned failure is {quoted(whole[0])}, for {more}."
    if len(field := whole or by_cost) > 1:
        best, second = field[:2]
        unsure = not maximises(second) and second["bound"] <= best["cost"] and not same(best["cost"], second["cost"])
        more = cases.more(second["cost"], best["cost"]) + ", which is within the gaps" * unsure
        yield f"Against that one, {quoted(second)} costs {more}."


def _leader(by_cost: list[Case], key: str, sign: int) -> tuple[Case | None, list[Case]]:
    """The case whose figure, times ``sign``, is least, and those that its bounds do not rule out.

    None leads while a case with no estimate may be as good.
    """
    figures = [(case, case["bounded"][key]) for case in rated(by_cost, key)]
    known = [pair for pair in figures if pair[1].value is not None]
    if not known:
        return None, []
    best, own = min(known, key=lambda pair: sign * pair[1].value)
    margins = ((case, figure.minus(own) if sign > 0 else own.minus(figure)) for case, figure in figures)
    rivals = [case for case, margin in margins if case is not best and (margin.low or 0) <= 0]
    return None if any(case["bounded"][key].value is None for case in rivals) else best, rivals


def _doubt(rivals: list[Case]) -> str:
    return f", but {quoted(rivals[0])} may be as good" if rivals else ""


def _on_risk(by_cost: list[Case]) -> Iterator[str]:
    best, rivals = _leader(by_cost, "mean", -1)
    if best and len(rated(by_cost, "mean")) > 1:
        share = stated(best, "mean", numbers.percent)
        yield f"Under the hazard, {quoted(best)} is expected to keep most, {share}{_doubt(rivals)}."


def _cards(cases: Cases, by_cost: list[Case]) -> Iterator[Card]:
    yield Card("Cheapest", cases.money(by_cost[0]["cost"]), by_cost[0]["name"])
    if (whole := _whole(by_cost)) and whole[0] is not by_cost[0]:
        yield Card("Cheapest that loses nothing", cases.money(whole[0]["cost"]), whole[0]["name"])
    leading = (("Highest E[S]", "mean", -1, numbers.percent), ("Least downtime a year", DOWNTIME, 1, minutes))
    for label, key, sign, form in leading:
        best, rivals = _leader(by_cost, key, sign)
        if best:
            yield Card(label, stated(best, key, form), best["name"] + _doubt(rivals))
