"""The price ladder: the same network and target with today's metrics, with tuned ones and with pinned paths."""

from collections.abc import Iterator

from survplan.model.results.ladder import ROUTING_FLAGS, Ladder, Rung
from survplan.reporting import numbers
from survplan.reporting.document import Block, Card, Cards, Column, Grid, Paragraph
from survplan.reporting.subject import Subject

_WITH = {"kept": "with today's metrics", "tuned": "with tuned metrics", "pinned": "with pinned paths (MPLS-TE)"}
_NO_PLAN = {"unreachable": "out of reach", "no-plan": "no plan in time", "error": "failed"}


def sentence(subject: Subject) -> str:
    """For page one: the other rungs that have a plan. It is empty if there is none."""
    ladder = subject.result.ladder
    others = [rung for rung in ladder.rungs if not rung.this_plan and rung.cost is not None] if ladder else []
    if not ladder or not others:
        return ""
    opening = "The same targets cost" if ladder.own.value is None else "The same budget reaches"
    return f"{opening} {', and '.join(f'{_figure(subject, rung)} {_WITH[rung.routing]}' for rung in others)}."


def blocks(subject: Subject) -> Iterator[Block]:
    if (ladder := subject.result.ladder) is None:
        return
    yield Cards([Card(rung.label, _figure(subject, rung), _detail(subject, ladder, rung)) for rung in ladder.rungs])
    yield _table(subject, ladder)
    meanings = {
        "Each figure is that of a verified plan for the same traffic, failures and limits.": True,
        "Costs are present values over all periods.": subject.result.horizon,
        "A search that was cut short may do better with more time, but never better than its bound: plan again with "
        "the flag in the table.": any(rung.cut_short for rung in ladder.rungs),
        "The bound for tuned metrics holds for any routing, so a part of its gap is the price of shortest paths.": any(
            rung.routing == "tuned" and rung.cut_short for rung in ladder.rungs
        ),
        "Each bound holds for the links that its own search considered.": subject.result.optical,
        "Pinned paths need an LSP for each path, and others for each failure; the cost of running those is not "
        "counted.": True,
        "Best effort exempts a different number of demands under each routing, so the plans do not promise quite the "
        "same.": len({rung.exposed for rung in ladder.rungs} - {None}) > 1,
    }
    yield Paragraph(numbers.said(meanings))
    for rung in ladder.rungs:
        if rung.reason:
            yield Paragraph(" ".join(rung.reason.split()), f"{rung.label}: {_NO_PLAN[rung.status]}.", "note")


def _figure(subject: Subject, rung: Rung) -> str:
    if rung.cost is None:
        return _NO_PLAN[rung.status]
    hedged = rung.cut_short and not rung.this_plan
    if rung.value is None:
        return "at most " * hedged + subject.money(rung.cost)
    return "at least " * hedged + numbers.served(rung.value)


def _detail(subject: Subject, ladder: Ladder, rung: Rung) -> str:
    parts = ["This plan"] * rung.this_plan
    if (saving := ladder.saving(rung)) is not None:
        difference = f"{subject.money(abs(saving))} {'less' if saving > 0 else 'more'}" if saving else "The same"
        parts.append("Nothing cheaper was found in the time" if saving <= 0 and rung.cut_short else difference)
    if rung.changed_links:
        parts.append(f"new metrics on {numbers.plural(rung.changed_links, 'link')}")
    return numbers.sentence("; ".join(parts))


def _table(subject: Subject, ladder: Ladder) -> Grid:
    money = Column("Cost", numbers.money, subject.network.currency)
    if ladder.own.value is None:
        columns = [money, money._replace(title="Bound"), money._replace(title="Saving")]
        figures = [(rung.cost, rung.bound, ladder.saving(rung)) for rung in ladder.rungs]
    else:
        columns = [money, Column("Reached", numbers.served), Column("Bound", numbers.served)]
        figures = [(rung.cost, rung.value, rung.bound) for rung in ladder.rungs]
    rows = [
        (rung.label, _status(rung), *own, rung.seconds, ROUTING_FLAGS[rung.routing])
        for rung, own in zip(ladder.rungs, figures, strict=True)
    ]
    columns = [Column("Routing"), Column("Status"), *columns, Column("Search", numbers.duration), Column("Flag")]
    return Grid("The price ladder", columns, rows, id="ladder")


def _status(rung: Rung) -> str:
    return _NO_PLAN.get(rung.status) or ("cut short" if rung.cut_short else rung.status)
