"""Cosares' views of a plan: what survives per failure, per demand, and per pair of them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from survplan.model.results.measures import Measures, Table
from survplan.reporting.figures import style
from survplan.reporting.figures.style import BLUE, FAINT, GREY, MOST_NAMED, ORANGE, SKY, VERMILION, styled

_LAYERS = {"Carried at once (P)": BLUE, "Restored (up to S)": SKY, "Lost": VERMILION}
_MOST_STEPS = 700
MOST_CELLS = (240, 300)
"""Of the matrix, down and across."""


def failure_figure(measures: Measures) -> Figure:
    """D(f) and E(f), on P and on S, from the worst failure to the mildest."""
    return _pair(measures, measures.failure_table, {"D": "D(f): all traffic", "E": "E(f): the demand that fares worst"})


def demand_figure(measures: Measures) -> Figure:
    """A(k) and B(k), on P and on S, from the worst-served demand to the best."""
    return _pair(
        measures, measures.demand_table, {"A": "A(k): mean over the failures", "B": "B(k): in its worst failure"}
    )


@styled()
def _pair(measures: Measures, table: Table, titles: dict[str, str]) -> Figure:
    """With nothing lost, the chart of the worst cases would be one flat colour, so only the first is drawn."""
    shown = 1 if measures.S.s_min >= 1 else 2
    named = len(table.ids) <= MOST_NAMED
    below = style.room_for_names(table.ids) if named else 0.47
    figure, row = style.panel_row(shown, 2.15 + below, left=0.7, bottom=below, top=0.28)
    for axes, (letter, title) in zip(row, titles.items(), strict=False):
        _stack(axes, table, letter, named=named)
        axes.set(title=title, ylabel="Carried (%)")
    names = list(_LAYERS)[: shown + 1]
    style.top_legend(figure, [Patch(color=_LAYERS[name]) for name in names], names, handlelength=1.4)
    return figure


def _stack(axes: Axes, table: Table, letter: str, *, named: bool) -> None:
    p, s = (np.array(table.columns[f"{on}.{letter}"], dtype=np.float64) for on in "PS")
    order = np.lexsort((p, s.round(6)))[: np.count_nonzero(~np.isnan(s))]
    edges = np.unique(np.linspace(0, len(order), _MOST_STEPS + 1).astype(np.int64))
    p, s = (p[order] if named else np.sort(p[order]))[edges[:-1]], s[order][edges[:-1]]
    floor = max(0.0, 1 - 1.2 * (1 - p.min(initial=0.99)))
    tops = (p, s, np.ones(len(s)))
    for top, bottom, colour in zip(tops, (floor, *tops), _LAYERS.values(), strict=False):
        if len(s):
            axes.stairs(top, edges + 0.5, baseline=bottom, fill=True, color=colour, linewidth=0)
    axes.set(xlim=(0.5, max(len(order), 1) + 0.5), ylim=(floor, 1))
    style.round_ticks(axes.yaxis)
    style.as_percent(axes.yaxis)
    if named:
        axes.vlines(edges + 0.5, 0, 1, color="white", linewidth=5)
    label = f"{table.index_name.capitalize()}s, worst first (P and S each sorted on its own)"
    style.name_or_count(axes.xaxis, [table.ids[i] for i in order], label, named=named)


@styled()
def matrix_figure(measures: Measures) -> Figure:
    """The share of each demand that each failure takes: at first, and after restoration if any loss is left."""
    lost = {on: 1 - measures.shares[on] for on in "PS"}
    harm = np.nan_to_num(lost["S"]) + 1e-3 * np.nan_to_num(lost["P"])
    demands, failures = (np.argsort(-harm.sum(axis=axis), kind="stable") for axis in (1, 0))
    panels = {"P": "Before restoration: 1 − P(k, f)", "S": "After restoration: 1 − S(k, f)"}
    if measures.S.s_min >= 1:
        del panels["S"]
    named = max(harm.shape) <= MOST_NAMED
    below = style.room_for_names(measures.failure_table.ids) if named else 0.47
    figure, row = style.panel_row(
        len(panels), 2.7 + below, left=1.15 if named else 0.65, bottom=below, top=0.28, right=0.78
    )
    colours = LinearSegmentedColormap.from_list("loss", ["#fbe3a8", ORANGE, VERMILION, "#5e2600"]).with_extremes(
        bad=GREY, under="#f6f8fa"
    )
    for axes, (on, title) in zip(row, panels.items(), strict=True):
        cells = _pooled(lost[on][np.ix_(demands, failures)])
        extent = (0.5, len(failures) + 0.5, len(demands) + 0.5, 0.5)
        image = axes.imshow(
            cells, cmap=colours, vmin=1e-9, vmax=1, aspect="auto", interpolation="nearest", extent=extent
        )
        axes.set_title(title)
        if named:
            style.name_ticks(axes.xaxis, [measures.failure_table.ids[f] for f in failures])
            axes.vlines(np.arange(1.5, len(failures)), *extent[2:], color="white", linewidth=2)
            axes.hlines(np.arange(1.5, len(demands)), *extent[:2], color="white", linewidth=2)
            style.name_ticks(axes.yaxis, [measures.demand_table.ids[k] for k in demands])
        else:
            axes.set(xlabel="Failures, worst first", ylabel="Demands, worst first")
            axes.locator_params(integer=True, nbins=6)
        box, inch = axes.get_position(), 1 / figure.get_figwidth()
        beside = figure.add_axes((box.x1 + 0.08 * inch, box.y0, 0.12 * inch, box.height))
        bar = figure.colorbar(image, cax=beside, label="Share of the demand lost (%)")
        bar.outline.set_edgecolor(FAINT)
        style.as_percent(bar.ax.yaxis)
    return figure


def _pooled(cells: NDArray[np.float64]) -> NDArray[np.float64]:
    """Where there are more cells than pixels, keep the worst of each block, so that no loss vanishes."""
    for axis, most in enumerate(MOST_CELLS):
        starts = np.unique(np.linspace(0, cells.shape[axis], most, endpoint=False).astype(np.int64))
        cells = np.fmax.reduceat(cells, starts, axis=axis)
    return cells
