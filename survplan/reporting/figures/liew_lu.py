"""The Liew-Lu survivability function and its tail."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from survplan.model.arrays import Floats
from survplan.model.evaluation.bounded import Bounded
from survplan.model.results.evaluation import Survivability
from survplan.reporting import numbers
from survplan.reporting.figures.style import BLUE, INK, SKY, VERMILION, as_percent, as_powers, panel_row, styled

BIN = 0.02
LEAST_SHOWN = 1e-12
_MOST_STEPS = 600


@styled()
def function_figure(function: Survivability) -> Figure:
    """P[S = s] in the paper's bins, and P[S ≤ s] between its guaranteed bounds."""
    s, probability = np.array(function.function, dtype=np.float64).reshape(-1, 2).T
    unvisited = function.unvisited
    bins = np.bincount(np.ceil(np.round(s / BIN - 0.5, 9)).astype(np.int64), probability, minlength=1)
    floor = max(LEAST_SHOWN, min([*bins[bins > 0], unvisited or 1.0, 1e-2]) / 10)
    left = max(0.0, min(0.9, BIN * np.argmax(bins > floor)) - 0.1) - BIN

    figure, (density, tail) = panel_row(2, 3.1, left=0.72, bottom=0.5, top=0.3)
    for axes, title in ((density, "The function: P[S = s], in bins of 2 %"), (tail, "Its tail: P[S ≤ s]")):
        axes.set(title=title, yscale="log", xlim=(left, 1 + BIN), ylim=(floor, 2), ylabel="Probability")
        axes.set_xlabel("s, the share that survives (%)")
        axes.grid(axis="y")
        as_percent(axes.xaxis)
        as_powers(axes.yaxis)
    shown = np.flatnonzero(bins > floor)
    density.bar(BIN * shown, bins[shown], width=0.85 * BIN, color=BLUE)
    mean = function.expected
    label = f"E[S]: {mean.brief(numbers.percent)}"
    if mean.value is None:
        density.axvspan(*function.mean_bounds, color=VERMILION, alpha=0.3, linewidth=1.2, label=label)
    else:
        density.axvline(mean.value, color=VERMILION, linewidth=1.2, label=label)
    _draw_tail(tail, s, probability, unvisited, floor)
    _mark_percentiles(tail, {r: function.tail(r).percentile for r in function.percentiles})
    for axes in (density, tail):
        axes.legend(loc="best", fontsize=8, frameon=True, edgecolor="none", framealpha=0.85)
    return figure


def tail_bounds(s: Floats, probability: Floats, unvisited: float) -> tuple[Floats, Floats, Floats]:
    """Points from 0 to 1, and bounds on P[S ≤ s] that hold from each point up to the next.

    The states that were not visited could all be worse than s, or all better.
    """
    points = np.union1d([0.0, 1.0], s if len(s) <= _MOST_STEPS else np.linspace(0, 1, _MOST_STEPS))
    below = np.append(0, np.cumsum(probability))
    low = below[np.searchsorted(s, points, side="right")]
    high = below[np.searchsorted(s, np.append(points[1:], np.inf), side="left")] + unvisited
    return points, low, np.minimum(high, 1)


def _draw_tail(axes: Axes, s: Floats, probability: Floats, unvisited: float, floor: float) -> None:
    points, low, high = tail_bounds(s, probability, unvisited)
    low, high = np.maximum(low, floor / 10), np.maximum(high, floor / 10)
    axes.step(points, low, where="post", color=BLUE, linewidth=1.6, label="States visited" if unvisited else "Exact")
    if unvisited:
        axes.fill_between(points, low, high, step="post", color=SKY, alpha=0.35, linewidth=0, label="Guaranteed range")
        axes.axhline(
            unvisited, color=INK, linewidth=0.8, linestyle="--", label=f"Unvisited: {numbers.rough(unvisited)}"
        )


def _mark_percentiles(axes: Axes, percentiles: Mapping[str, Bounded | None]) -> None:
    defined = {r: figure.value for r, figure in percentiles.items() if figure and figure.value is not None}
    if defined:
        label = f"Percentiles: {', '.join(defined)} %"
        axes.plot(list(defined.values()), [float(r) / 100 for r in defined], "o", color=VERMILION, ms=4, label=label)
