"""The network, with each link's capacity and how much of it is used."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from survplan.model.design import Plan
from survplan.model.results.measures import Verdict
from survplan.reporting import numbers
from survplan.reporting.figures import layout
from survplan.reporting.figures.layout import Placement, Points
from survplan.reporting.figures.sheet import Sheet
from survplan.reporting.figures.style import BLUE, FAINT, GREY, INK, ORANGE, SOFT, VERMILION, WIDTH, short, styled

_USES = {
    "working_load": (BLUE, "In use with no failure"),
    "largest_load": (ORANGE, "Used in a failure"),
    "capacity": (GREY, "Never used"),
}
_LEGEND_HEIGHT = 26.0
_TALLEST = 640.0
_PLATE = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}


@styled()
def map_figure(plan: Plan, verdict: Verdict, placement: Placement) -> Figure:
    """Each link is a gauge: its width shows its capacity, and its colours from end to end how that is used."""
    network = plan.network
    sheet = Sheet(network, placement, WIDTH * 72, _TALLEST)
    (width, height), curves = sheet.page, sheet.curves
    figure = Figure(figsize=(WIDTH, (height + _LEGEND_HEIGHT) / 72))
    legend_share = _LEGEND_HEIGHT / (height + _LEGEND_HEIGHT)
    axes = figure.add_axes((0, legend_share, 1, 1 - legend_share), xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()
    _draw_geography(axes, sheet)
    legend = _draw_links(axes, sheet, verdict) + _mark_disconnections(axes, plan, verdict, sheet.points, curves)
    if network.link_model == "directed" and len(curves):
        _draw_directions(axes, curves)
    x, y = sheet.points.T
    axes.scatter(x, y, s=sheet.diameter**2, facecolor="white", edgecolor=INK, linewidth=1.1, zorder=5)
    _write_labels(axes, sheet, np.array(verdict.link_table.columns["capacity"]))
    figure.legend(handles=legend, loc="lower center", ncols=len(legend), handlelength=1.8, columnspacing=1.5)
    return figure


def _draw_geography(axes: Axes, sheet: Sheet) -> None:
    for line in sheet.graticule():
        (axes.axvline if line.upright else axes.axhline)(line.at, color=FAINT, linewidth=0.7, zorder=0)
        x, y = (line.at + 2, 2) if line.upright else (1, line.at + 2)
        axes.text(x, y, line.text, color=SOFT, fontsize=7)
    if bar := sheet.scale_bar():
        (km, length), right = bar, sheet.page[0] - 8
        axes.plot([right - length, right], [14, 14], color=SOFT, linewidth=1.5, solid_capstyle="butt")
        axes.text(right, 18, f"{numbers.amount(km)} km", color=SOFT, fontsize=7, ha="right")


def _draw_links(axes: Axes, sheet: Sheet, verdict: Verdict) -> list[Line2D]:
    columns, unit, curves, inset = verdict.link_table.columns, sheet.network.unit, sheet.curves, sheet.diameter / 2
    capacity = np.array(columns["capacity"])
    built, largest = capacity > 0, capacity.max(initial=0.0)
    widths = sheet.widths(capacity)[built]
    filled = [np.clip(np.array(columns[name])[built] / capacity[built], 0, 1) for name in _USES]
    legend = []
    for (colour, label), starts, stops in zip(_USES.values(), [0 * widths, *filled], filled, strict=False):
        used = stops - starts > 1e-3
        parts = [
            layout.stretch(*part, inset) for part in zip(curves[built][used], starts[used], stops[used], strict=True)
        ]
        axes.add_collection(LineCollection(parts, colors=colour, linewidths=widths[used], capstyle="butt", zorder=2))
        legend.append(Line2D([], [], color=colour, linewidth=5, solid_capstyle="butt", label=label))
    if not built.all():
        dotted: dict[str, Any] = {"color": SOFT, "linewidth": 0.7, "linestyle": (0, (1.5, 3))}
        axes.add_collection(LineCollection(list(curves[~built]), zorder=1, **dotted))
        legend.append(Line2D([], [], label="No capacity", **dotted))
    if largest:
        key = numbers.with_unit(numbers.amount(largest), short(unit or "units", 12))
        legend.append(
            Line2D([], [], color=SOFT, linewidth=sheet.widest, solid_capstyle="butt", label=f"Width of {key}")
        )
    return legend


def _draw_directions(axes: Axes, curves: Points) -> None:
    heading = curves[:, 12] - curves[:, 11]
    heading /= np.linalg.norm(heading, axis=1, keepdims=True).clip(1e-9)
    arrow: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1 / 9, "units": "xy", "width": 1.8}
    axes.quiver(*curves[:, 11].T, *heading.T, headwidth=4, facecolor="white", edgecolor=INK, lw=0.6, zorder=3, **arrow)


def _mark_disconnections(axes: Axes, plan: Plan, verdict: Verdict, points: Points, curves: Points) -> list[Line2D]:
    """A cross on each single link or node whose failure cuts a demand off."""
    if verdict.measures is None:
        return []
    network, columns = plan.network, verdict.measures.demand_table.columns
    dropped = set(plan.dropped)
    causes = {
        f
        for k, row in zip(network.demands, columns["disconnected_by"], strict=True)
        if k.id not in dropped
        for f in row
    }
    spots = [
        curves[network.link_index[f.links[0]], 9] if f.links else points[network.node_index[f.nodes[0]]]
        for f in plan.failures
        if f.id in causes and len(f.links) + len(f.nodes) == 1
    ]
    if not spots:
        return []
    cross: dict[str, Any] = {
        "marker": "X",
        "markersize": 11,
        "color": VERMILION,
        "markeredgecolor": "white",
        "linestyle": "none",
    }
    return axes.plot(*np.array(spots).T, zorder=6, label="Cuts traffic off", **cross)


def _write_labels(axes: Axes, sheet: Sheet, capacity: Points) -> None:
    plate = {**_PLATE, "boxstyle": "round,pad=0.22", "edgecolor": GREY, "alpha": 1}
    for e, (x, y) in sheet.plates(capacity).items():
        axes.text(x, y, numbers.amount(capacity[e]), ha="center", va="center", fontsize=8, bbox=plate, zorder=4)
    for name, spot in sheet.labels:
        if spot is not None:
            axes.text(spot[0], spot[1], name, ha="center", va="center", fontsize=sheet.font_size, bbox=_PLATE, zorder=7)
