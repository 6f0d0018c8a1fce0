"""Cosares' views of a plan: what survives per failure, per demand, and per pair of them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from survplan.model.results.measures import Measures, Table
from survplan.reporting.figures import style
from survplan.reporting.figures.style import BLUE, FAINT, GREY, MOST_NAMED, ORANGE, SKY, VERMILION, WIDTH, styled

_LAYERS = {"Untouched or protected (P)": BLUE, "Restored (up to S)": SKY, "Lost": VERMILION}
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
    height = 2.45 + below
    figure = Figure(figsize=(WIDTH, height))
    figure.subplots_adjust(left=0.075, right=0.99, top=1 - 0.58 / height, bottom=below / height, wspace=0.19)
    for axes, (letter, title) in zip(figure.subplots(1, shown, squeeze=False)[0], titles.items(), strict=False):
        _stack(axes, table, letter, named=named)
        axes.set(title=title, ylabel="Carried (%)")
    handles = [Patch(color=colour, label=label) for label, colour in _LAYERS.items()]
    figure.legend(handles=handles[: shown + 1], loc="upper left", ncols=3, bbox_to_anchor=(0.065, 1.01))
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
    figure = Figure(figsize=(WIDTH, 3.2 if named else 3.8))
    figure.subplots_adjust(
        left=0.13 if named else 0.065,
        right=0.9,
        top=0.92,
        bottom=style.room_for_names(measures.failure_table.ids) / 3.2 if named else 0.13,
        wspace=0.06,
    )
    colours = LinearSegmentedColormap.from_list("loss", ["#fbe3a8", ORANGE, VERMILION, "#5e2600"]).with_extremes(
        bad=GREY, under="#f6f8fa"
    )
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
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
        else:
            axes.set_xlabel("Failures, worst first")
            axes.locator_params(integer=True, nbins=6)
    if named:
        style.name_ticks(row[0].yaxis, [measures.demand_table.ids[k] for k in demands])
    else:
        row[0].set_ylabel("Demands, worst first")
    box = row[0].get_position()
    bar = figure.colorbar(
        image, cax=figure.add_axes((0.92, box.y0, 0.014, box.height)), label="Share of the demand lost (%)"
    )
    bar.outline.set_edgecolor(FAINT)
    style.as_percent(bar.ax.yaxis)
    return figure


def _pooled(cells: NDArray[np.float64]) -> NDArray[np.float64]:
    """Where there are more cells than pixels, keep the worst of each block, so that no loss vanishes."""
    for axis, most in enumerate(MOST_CELLS):
        starts = np.unique(np.linspace(0, cells.shape[axis], most, endpoint=False).astype(np.int64))
        cells = np.fmax.reduceat(cells, starts, axis=axis)
    return cells
