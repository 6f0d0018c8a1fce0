"""Changes of metric and the price ladder, as the commands print them."""

from collections.abc import Iterator

from survplan.cli.console import table_lines
from survplan.model.results.igp import IgpMetrics
from survplan.model.results.ladder import Ladder, Rung

MOST_CHANGES = 24


def change_lines(igp: IgpMetrics | None) -> Iterator[str]:
    if igp is None or not igp.changes:
        return
    yield "Metrics to set:"
    rows = [
        [c.link, c.router, c.towards, "none" if c.old is None else f"{c.old:.12g}", str(c.new or "passive")]
        for c in igp.changes[:MOST_CHANGES]
    ]
    yield from table_lines([["Link", "On router", "Towards", "Old", "New"], *rows], names=3)
    if (more := len(igp.changes) - MOST_CHANGES) > 0:
        yield f"  metric-changes.csv has these and {more:,} more."


def ladder_lines(ladder: Ladder | None) -> Iterator[str]:
    if ladder is None:
        return
    on_cost = ladder.own.value is None
    yield "What the routing costs:" if on_cost else "What the budget reaches, by routing:"
    header = ["Routing", "Status", *(["Cost"] if on_cost else ["Cost", "Reached"]), "Bound"]
    yield from table_lines([header, *(_cells(rung, on_cost=on_cost) for rung in ladder.rungs)], names=2)
    yield from (f"  {rung.label}: {rung.reason.splitlines()[0]}" for rung in ladder.rungs if rung.reason)
    if len({rung.exposed for rung in ladder.rungs} - {None}) > 1:
        exposed = ", ".join(f"{rung.label.lower()} {rung.exposed}" for rung in ladder.rungs if rung.exposed is not None)
        yield f"  They do not promise the same. Demands that best effort leaves exposed: {exposed}."


def _cells(rung: Rung, *, on_cost: bool) -> list[str]:
    def figure(value: float | None, hedge: str = "") -> str:
        if value is None:
            return ""
        return hedge * rung.cut_short + (f"{value:,.0f}" if value >= 1e4 else f"{value:,.6g}")

    reached = [figure(rung.cost, "at most ")] if on_cost else [figure(rung.cost), figure(rung.value, "at least ")]
    status = "cut short" if rung.status == "feasible" and rung.cut_short else rung.status
    return [rung.label + " (this plan)" * rung.this_plan, status, *reached, figure(rung.bound)]
