"""Plans or what-ifs beside each other: their figures, their functions and their links."""

from collections.abc import Iterable, Mapping, Sequence
from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from survplan.model.evaluation.bounded import Bounded
from survplan.model.results.evaluation import Survivability
from survplan.model.results.stored_study import StoredCase
from survplan.reporting import numbers
from survplan.reporting.document import Column
from survplan.reporting.figures.liew_lu import LEAST_SHOWN, tail_bounds
from survplan.reporting.figures.series import D_MIN, DOWNTIME, EXPECTED, Scale, add_legend, label_axis, look, new_panels
from survplan.reporting.figures.style import (
    BLUE,
    FAINT,
    INK,
    SKY,
    SOFT,
    VERMILION,
    as_powers,
    name_rows,
    short,
    styled,
    width,
)

Rows = Sequence[StoredCase]
MOST_SERIES, MOST_BARS, MOST_LINKS = 10, 30, 20
_LONGEST_NAME = 36


@styled()
def plans_figure(plans: Rows, cost: Scale) -> Figure:
    """Cost, and three kinds of loss, so that a shorter bar is the better one throughout."""
    losses = (_loss("Worst failure loses", D_MIN), _loss("Expected loss, 1 − E[S]", EXPECTED), DOWNTIME)
    figure, panels = _panels(plans, [cost, *losses])
    for axes, scale in panels:
        _draw_bars(axes, plans, scale, [SKY] * len(plans), None)
    bounds = np.array([plan.bound if plan.value is None else None for plan in plans], dtype=np.float64)
    panels[0][0].plot(bounds, range(len(plans)), "|", color=INK, markersize=13, scalex=False)
    return figure


def _loss(name: str, share: Scale) -> Scale:
    return Scale(name, lambda case: (kept := share.figure(case)) and Bounded.exactly(1.0).minus(kept), share.format)


@styled()
def differences_figure(rows: Rows, cost: Scale, ranges: Sequence[Any], others: Sequence[Scale]) -> Figure:
    """The changes in ``cost``, within their ``ranges``, and in the ``others``.

    What got worse is red, and what got better blue; the side of the bar says the same.
    """
    figure, panels = _panels(rows, [scale for scale in (cost, *others) if any(map(scale.value, rows))])
    for axes, scale in panels:
        colours = [BLUE if ((scale.value(row) or 0) > 0) == scale.share else VERMILION for row in rows]
        bars = _draw_bars(axes, rows, scale, colours, ranges if scale is cost else None, signed=True)
        for bar, row, colour in zip(bars, rows, colours, strict=True):
            if scale is cost and row.within_gaps:
                bar.set(facecolor="white", edgecolor=colour, hatch="////")
    return figure


def _panels(rows: Rows, scales: Sequence[Scale]) -> tuple[Figure, list[tuple[Axes, Scale]]]:
    """A plot for each scale that has a value, all with the rows' names down the left."""
    shown = [scale for scale in scales if any(map(scale.figure, rows))]
    height, names = 0.8 + 0.3 * len(rows), _row_names([row.name for row in rows])
    if width(len(shown)) == width():
        figure = Figure(figsize=(width(), height), layout="constrained")
        plots = list(figure.subplots(1, len(shown), sharey=True, squeeze=False)[0])
    else:  # Panels that a page may set apart need the names each.
        figure, plots = new_panels(len(shown), height)
    for axes in plots:
        name_rows(axes, names)
    return figure, list(zip(plots, shown, strict=True))


def _row_names(names: Iterable[str]) -> list[str]:
    """On two lines, where one would take the room of the plot."""
    return ["\n".join(wrap(short(name, _LONGEST_NAME), int(5 * width()))) for name in names]


def _draw_bars(
    axes: Axes, rows: Rows, scale: Scale, colours: Sequence[str], ends: Sequence[Any] | None, *, signed: bool = False
) -> Any:
    """Each figure is written to the right of its bar and of its whisker, which spans ``ends`` or else its bounds."""
    figures = [scale.figure(row) for row in rows]
    values = [(figure and figure.value) or 0.0 for figure in figures]
    ends = ends or [figure and (figure.low, figure.high) for figure in figures]
    bars = axes.barh(range(len(rows)), values, color=colours, height=0.62)
    spans: list[tuple[float, ...]] = [(0.0, value) for value in values]
    for r, pair in enumerate(ends):
        if pair and None not in pair and pair[1] > pair[0]:
            axes.plot(pair, (r, r), color=INK, linewidth=0.9, marker="|", markersize=5)
            spans[r] += tuple(pair)

    def form(value: float) -> str:
        return "+" * (signed and value > 0) + scale.format(value)

    for r, (figure, span) in enumerate(zip(figures, spans, strict=True)):
        text = figure.brief(form).replace(" to ", "\nto ").replace("about ", "≈ ") if figure else numbers.MISSING
        axes.annotate(text, (max(span), r), (4, 0), textcoords="offset points", va="center", color=INK, fontsize=8)
    low, high = min(map(min, spans)), max(map(max, spans))
    extent = (high - low) or (0.01 if scale.share else 1.0)
    axes.set_xlim(low - 0.04 * extent * (low < 0), low + 1.65 * extent)
    axes.axvline(0, color=SOFT, linewidth=0.8)
    label_axis(axes.xaxis, scale.column(), ticks=3)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return bars


@styled()
def functions_figure(functions: Mapping[str, Survivability]) -> Figure:
    """P[S ≤ s] of each, on a log scale."""
    (figure, (axes,)), lines, tails = new_panels(1, 3.4), [], []
    for function in functions.values():
        s, probability = np.array(function.function, dtype=np.float64).reshape(-1, 2).T
        tails.append(tail_bounds(s, probability, function.unvisited))
    least = min(high[high > 0].min(initial=1e-2) for _, _, high in tails)
    floor = max(LEAST_SHOWN, least / 10)
    for n, (points, low, high) in enumerate(tails):
        low, high, style = np.maximum(low, floor / 10), np.maximum(high, floor / 10), look(n, marker="")
        lines += axes.step(points, high, where="post", linewidth=1.6, **style)
        axes.fill_between(points, low, high, step="post", color=style["color"], alpha=0.08, linewidth=0)
    axes.set(yscale="log", xlim=(0, 1.01), ylim=(floor, 2), ylabel="Probability that at most s survives")
    label_axis(axes.xaxis, Column("s, the share that survives", numbers.percent))
    as_powers(axes.yaxis)
    axes.grid()
    add_legend(figure, lines, list(functions))
    return figure


@styled()
def links_figure(sizes: Mapping[str, Sequence[float | None]], plans: Sequence[str], unit: str | None) -> Figure:
    """A row per link and a mark per plan. ``sizes`` has each link's capacities in the order of ``plans``."""
    links, plans = list(sizes)[:MOST_LINKS], plans[:MOST_SERIES]
    table = np.array([sizes[link][: len(plans)] for link in links], dtype=np.float64)
    figure, (axes,) = new_panels(1, 0.9 + (0.2 + 0.02 * len(plans)) * len(links))
    rows, marks = np.arange(len(links)), []
    for row in rows[::2]:
        axes.axhspan(row - 0.5, row + 0.5, color=FAINT, alpha=0.6, linewidth=0, zorder=0)
    for p, shift in enumerate(np.linspace(-0.4, 0.4, len(plans) + 2)[1:-1]):
        marks += axes.plot(table[:, p], rows + shift, **look(p, linestyle=""), markersize=5)
    name_rows(axes, _row_names(links))
    axes.grid(axis="x")
    label_axis(axes.xaxis, Column("Capacity", numbers.amount, unit or "units"), ticks=int(width()))
    add_legend(figure, marks, list(plans))
    return figure
