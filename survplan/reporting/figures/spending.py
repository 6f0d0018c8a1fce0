"""Where the money goes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from survplan.model.results.explanation import Explanation
from survplan.reporting import numbers
from survplan.reporting.document import Column
from survplan.reporting.figures.series import label_axis
from survplan.reporting.figures.style import (
    BLUE,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    SOFT,
    name_rows,
    panel_row,
    short,
    styled,
    top_legend,
    width,
)

MOST_LINKS = 10
_PARTS = {
    "working": ("Working", BLUE),
    "spare": ("Spare", ORANGE),
    "headroom": ("Headroom", SKY),
    "idle": ("Idle", GREY),
    "fixed": ("Other", PURPLE),
}


@styled()
def cost_figure(explanation: Explanation, currency: str | None) -> Figure:
    """The plan's cost in its parts, above that of the unprotected network if it is known."""
    plain, total = explanation.unprotected, sum(explanation.cost.values())
    bars = {"The plan": total} | ({"With no protection": plain["cost"] or 0.0} if plain else {})
    figure, axes = _bars(list(bars), 0.36, currency)
    left = 0.0
    for part, (name, colour) in _PARTS.items():
        if (cost := explanation.cost[part]) > 1e-9 * total:
            axes.barh(0, cost, 0.68, left, color=colour, label=f"{name}: {numbers.percent(cost / total)}")
            left += cost
    if plain:
        cost, bound = plain["cost"] or 0.0, plain["bound"] or 0.0
        axes.barh(1, bound, 0.68, color=SOFT)
        if cost > bound:
            label = "Not proven to be needed" if cost > 1.01 * bound else None
            axes.barh(1, cost - bound, 0.68, bound, facecolor="white", edgecolor=SOFT, hatch="///", lw=0.5, label=label)
    _finish(figure, axes, [(cost, numbers.money(cost)) for cost in bars.values()])
    return figure


@styled()
def link_cost_figure(explanation: Explanation, names: list[str], currency: str | None) -> Figure:
    """The dearest links, with their shares of the whole. ``names`` has a label per link of the network."""
    columns, total = explanation.link_table.columns, sum(explanation.cost.values())
    costs = np.array(columns["cost"])
    dearest = np.argsort(-costs, kind="stable")[: min(MOST_LINKS, np.count_nonzero(costs))]
    figure, axes = _bars([names[e] for e in dearest], 0.22, currency)
    capacity, left = np.array(columns["capacity"])[dearest], np.zeros(len(dearest))
    for part in ("working", "spare", *["headroom"] * any(columns["headroom"]), "idle"):
        shares = np.divide(
            np.array(columns[part])[dearest], capacity, out=0 * left + (part == "idle"), where=capacity > 0
        )
        axes.barh(
            range(len(dearest)), shares * costs[dearest], 0.68, left, label=_PARTS[part][0], color=_PARTS[part][1]
        )
        left = left + shares * costs[dearest]
    _finish(figure, axes, [(cost, numbers.percent(cost / total)) for cost in costs[dearest]])
    return figure


def _bars(labels: list[str], inches_each: float, currency: str | None) -> tuple[Figure, Axes]:
    labels = [short(label, int(5.5 * width())) for label in labels]
    left = 0.15 + 0.072 * max(map(len, labels))
    figure, (axes,) = panel_row(1, 0.58 + inches_each * len(labels), left=left, bottom=0.5, top=0.05)
    name_rows(axes, labels)
    label_axis(axes.xaxis, Column("Cost", numbers.money, currency), ticks=int(width()))
    axes.grid(axis="x")
    return figure, axes


def _finish(figure: Figure, axes: Axes, ends: list[tuple[float, str]]) -> None:
    """``ends`` has each bar's length, and what to write beside it."""
    for row, (cost, text) in enumerate(ends):
        axes.annotate(text, (cost, row), (4, 0), textcoords="offset points", va="center", color=SOFT, fontsize=8)
    axes.set_xlim(0, (1 + 1.4 / width()) * max(cost for cost, _ in ends))
    top_legend(figure, *axes.get_legend_handles_labels(), handlelength=1.4)
