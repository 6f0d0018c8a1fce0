"""Plans side by side, under one hazard and one set of failures."""

from collections.abc import Iterator
from functools import partial

from survplan.model.design import TOLERANCE
from survplan.reporting import numbers
from survplan.reporting.document import Block, Card, Cards, Paragraph, Picture, Section
from survplan.reporting.figures.series import D_MIN, DOWNTIME, EXPECTED, S_MIN, Scale
from survplan.reporting.figures.side_by_side import MOST_BARS, plans_figure
from survplan.reporting.studies import common
from survplan.reporting.studies.cases import (
    RECOVERY,
    STATUS,
    TIME_DOWN,
    WITHIN_GAPS,
    PlannedCase,
    ReportedStudy,
    grid,
    maximises,
    quoted,
    same,
)


def sections(cases: ReportedStudy) -> Iterator[Section]:
    yield Section("decision", "The decision", list(_decision(cases)))
    yield from common.side_by_side(cases)


def _decision(cases: ReportedStudy) -> Iterator[Block]:
    by_cost = sorted(cases.planned, key=lambda case: case.cost)
    if not by_cost:
        yield Paragraph("No case of this comparison has a plan.", tone="headline")
        yield from common.troubles(cases)
        return
    yield Paragraph(
        " ".join([*_on_cost(cases, by_cost), *_on_risk(by_cost), common.doubt(cases)]).strip(), tone="headline"
    )
    yield Cards(list(_cards(cases, by_cost)))
    yield from common.scope(cases)
    yield from common.troubles(cases)
    caption = "A tick is the bound on the cost, and a whisker a guaranteed range."
    caption += f" These are the first {MOST_BARS} plans." * (len(by_cost) > MOST_BARS)
    draw = partial(plans_figure, cases.planned[:MOST_BARS], cases.cost)
    yield Picture("The plans side by side", draw, caption, id="plans")
    more = Scale("More than the first", lambda case: case.cost_difference, numbers.money, cases.currency)
    columns = [cases.name.named("Plan"), STATUS, cases.cost, more, WITHIN_GAPS, S_MIN, D_MIN]
    columns += [EXPECTED, DOWNTIME, RECOVERY]
    yield grid("Cost and what it buys", cases.all, columns, note=common.GAPS, id="comparison")
    yield from common.certainty(cases)


def _whole(by_cost: list[PlannedCase]) -> list[PlannedCase]:
    """The plans that lose nothing in any planned failure, exposed demands aside."""
    return [case for case in by_cost if (S_MIN.value(case) or 0) >= 1 - TOLERANCE and not case.dropped]


def _on_cost(cases: ReportedStudy, by_cost: list[PlannedCase]) -> Iterator[str]:
    cheapest, whole = by_cost[0], _whole(by_cost)
    traffic = "all traffic that has a route left" if any(case.exposed for case in whole) else "all protected traffic"
    opening = f"The cheapest plan is {quoted(cheapest)}, at {cases.money(cheapest.cost)}"
    if whole and whole[0] is cheapest:
        yield f"{opening}, and it carries {traffic} in every planned failure."
    else:
        yield f"{opening}; its worst planned failure leaves {D_MIN.brief(cheapest)} of the traffic."
        if whole:
            more = cases.more(whole[0].cost, cheapest.cost)
            yield f"The cheapest that carries {traffic} in every planned failure is {quoted(whole[0])}, for {more}."
    if len(field := whole or by_cost) > 1:
        best, second = field[:2]
        unsure = not maximises(second) and second.bound <= best.cost and not same(best.cost, second.cost)
        more = cases.more(second.cost, best.cost) + ", which is within the gaps" * unsure
        yield f"Against that one, {quoted(second)} costs {more}."


def _leader(by_cost: list[PlannedCase], scale: Scale, sign: int) -> tuple[PlannedCase | None, list[PlannedCase]]:
    """The case whose figure, times ``sign``, is least, and those that its bounds do not rule out.

    None leads while a case with no estimate may be as good.
    """
    figures = [(case, figure) for case in by_cost if (figure := scale.figure(case))]
    known = [(sign * figure.value, case, figure) for case, figure in figures if figure.value is not None]
    if not known:
        return None, []
    _, best, own = min(known, key=lambda entry: entry[0])
    margins = ((case, figure.minus(own) if sign > 0 else own.minus(figure)) for case, figure in figures)
    rivals = [case for case, margin in margins if case is not best and (margin.low or 0) <= 0]
    return None if any(scale.value(case) is None for case in rivals) else best, rivals


def _doubt(rivals: list[PlannedCase]) -> str:
    return f", but {quoted(rivals[0])} may be as good" if rivals else ""


def _on_risk(by_cost: list[PlannedCase]) -> Iterator[str]:
    best, rivals = _leader(by_cost, EXPECTED, -1)
    if best and sum(case.expected is not None for case in by_cost) > 1:
        yield f"Under the hazard, {quoted(best)} is expected to keep most, {EXPECTED.brief(best)}{_doubt(rivals)}."


def _cards(cases: ReportedStudy, by_cost: list[PlannedCase]) -> Iterator[Card]:
    yield Card("Cheapest", cases.money(by_cost[0].cost), by_cost[0].name)
    if (whole := _whole(by_cost)) and whole[0] is not by_cost[0]:
        label = "Cheapest that protects all it can" if whole[0].exposed else "Cheapest that loses nothing"
        yield Card(label, cases.money(whole[0].cost), whole[0].name)
    for label, scale, sign in (("Highest E[S]", EXPECTED, -1), ("Least downtime a year", TIME_DOWN, 1)):
        best, rivals = _leader(by_cost, scale, sign)
        if best:
            yield Card(label, scale.brief(best), best.name + _doubt(rivals))
