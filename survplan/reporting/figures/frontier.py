"""A sweep's curves: the frontier, the cost of each step, and what the money buys."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from survplan.model.results.stored_study import StoredCase
from survplan.reporting.figures.series import DOWNTIME, ELF, EXPECTED, Scale, add_legend, label_axis, look, new_panels
from survplan.reporting.figures.style import FAINT, INK, SOFT, as_powers, styled

Curves = Mapping[str, Sequence[StoredCase]]
"""The points of each scheme, by rising ``at``."""

_RING: dict[str, Any] = {"marker": "o", "markersize": 14, "markerfacecolor": "none", "color": INK, "linestyle": ""}
_NO_PLAN = {True: ("x", "Proven out of reach"), False: ("1", "None found")}
_BENEFITS = (EXPECTED, DOWNTIME, ELF._replace(unit="packets lost/s"))
_LOG_FROM = 100
"""The ratio of the largest value to the least at which an axis turns logarithmic."""


@styled()
def frontier_figure(curves: Curves, varied: Scale, reached: Scale) -> Figure:
    """Points with no plan are marked above the curves, in a row for each scheme."""
    (figure, (axes,)), lost_rows = new_panels(1, 3.4), 0
    keys: dict[str, Any] = {}
    for s, (scheme, points) in enumerate(curves.items()):
        planned = [point for point in points if reached.of(point) is not None]
        x, y, bound = np.array([(p.at, reached.of(p), p.bound) for p in planned], dtype=np.float64).reshape(-1, 3).T
        keys[f"Scheme {scheme}"] = axes.plot(x, y, **look(s), markersize=5, linewidth=1.6)[0]
        axes.fill_between(x, bound, y, color=look(s)["color"], alpha=0.25, linewidth=0)
        if len(planned) < len(points):
            lost = [point for point in points if reached.of(point) is None]
            _mark_lost(axes, lost, 0.965 - 0.05 * lost_rows, look(s)["color"])
            lost_rows += 1
    everyone = [point for points in curves.values() for point in points]
    if any(point.gap for point in everyone):
        keys["Gap to the bound"] = Patch(color=SOFT, alpha=0.25, linewidth=0)
    if knees := [point for point in everyone if point.knee]:
        keys["Knee"] = axes.plot([k.at for k in knees], [reached.of(k) for k in knees], **_RING)[0]
    for proven in {point.status == "unreachable" for point in everyone if reached.of(point) is None}:
        marker, meaning = _NO_PLAN[proven]
        keys[meaning] = Line2D([], [], marker=marker, color=SOFT, linestyle="", markersize=7, markeredgewidth=1.6)
    low, high = axes.get_ylim()
    low = low if reached.share else 0.0
    axes.set_ylim(low, low + (high - low) / max(0.4, 0.98 - 0.06 * lost_rows))
    _label(axes, varied, reached)
    if lost_rows:
        strip = Rectangle((0, 1), 1, -0.02 - 0.05 * lost_rows, transform=axes.transAxes, color=FAINT, zorder=1)
        axes.add_artist(strip)
        axes.text(-0.01, 0.965, "No plan", transform=axes.transAxes, ha="right", va="center", color=SOFT)
        _ticks_up_to(axes, high)
    add_legend(figure, list(keys.values()), list(keys))
    return figure


def _mark_lost(axes: Axes, points: Sequence[StoredCase], height: float, colour: str) -> None:
    for point in points:
        marker = _NO_PLAN[point.status == "unreachable"][0]
        style: dict[str, Any] = {"color": colour, "markersize": 7, "markeredgewidth": 1.6}
        axes.plot(point.at, height, marker=marker, transform=axes.get_xaxis_transform(), **style)


def _label(axes: Axes, x: Scale, y: Scale, ticks: int = 6) -> None:
    label_axis(axes.xaxis, x.column(), ticks)
    label_axis(axes.yaxis, y.column())
    if y.share:
        _ticks_up_to(axes, 1 + 1e-9)
    axes.grid()


def _ticks_up_to(axes: Axes, most: float) -> None:
    """The room above it is only a margin."""
    low, high = axes.get_ylim()
    axes.set_yticks([tick for tick in axes.get_yticks() if max(0, low) <= tick <= min(most, high)])


@styled()
def steps_figure(curves: Curves, varied: Scale, marginal: Scale) -> Figure:
    """A level per step between two plans."""
    (figure, (axes,)), handles = new_panels(1, 3.1), []
    for s, points in enumerate(curves.values()):
        style = look(s)
        handles.append(Line2D([], [], **style))
        for before, point in pairwise(point for point in points if point.cost is not None):
            if (level := marginal.of(point)) is not None:
                x = [before.at, (before.at + point.at) / 2, point.at]
                fill = "white" if point.within_gaps else style["color"]
                axes.plot(x, [level] * 3, **style, markevery=[1], markerfacecolor=fill, linewidth=1.6)
    axes.axhline(0, color=SOFT, linewidth=0.6, zorder=1)
    _label(axes, varied, marginal.named("Marginal cost"))
    axes.set_title(marginal.title)
    add_legend(figure, handles, [f"Scheme {scheme}" for scheme in curves])
    return figure


@styled()
def benefit_figure(curves: Curves, cost: Scale) -> Figure:
    """A plot for each of E[S], downtime and ELF that was evaluated."""
    everyone = [point for points in curves.values() for point in points]
    shown = [scale for scale in _BENEFITS if any(_heights(point, scale) for point in everyone)]
    figure, row = new_panels(len(shown), 3.1)
    for axes, scale in zip(row, shown, strict=True):
        for s, points in enumerate(curves.values()):
            _draw_benefit(axes, points, cost, scale, look(s))
        values = [height for point in everyone for height in _heights(point, scale)]
        logarithmic = not scale.share and 0 < _LOG_FROM * min(values) < max(values)
        if logarithmic:
            axes.set_yscale("log")
        elif not scale.share:
            axes.set_ylim(0, 1.08 * max(values) or 1)
        _label(axes, cost, scale, ticks=4)
        if logarithmic:
            as_powers(axes.yaxis)
    add_legend(figure, [Line2D([], [], **look(s)) for s in range(len(curves))], [f"Scheme {name}" for name in curves])
    return figure


def _heights(point: StoredCase, scale: Scale) -> list[float]:
    """A point's figure and its bounds, as far as it has them."""
    figure = scale.figure(point)
    return [height for height in (figure.value, figure.low, figure.high) if height is not None] if figure else []


def _draw_benefit(
    axes: Axes, points: Sequence[StoredCase], cost: Scale, scale: Scale, style: Mapping[str, Any]
) -> None:
    for point in points:
        if heights := _heights(point, scale):
            axes.vlines(cost.of(point), min(heights), max(heights), color=style["color"])
    points = [point for point in points if scale.value(point) is not None]
    axes.plot([*map(cost.of, points)], np.array([*map(scale.value, points)]), **style, markersize=4.5, linewidth=1.2)
    knees = [point for point in points if point.knee]
    axes.plot([*map(cost.of, knees)], np.array([*map(scale.value, knees)]), **_RING)
    axes.margins(0.08)
