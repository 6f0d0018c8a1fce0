"""The network, with each link's capacity and how much of it is used."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from survplan.model.measures import Verdict
from survplan.model.plan import Plan
from survplan.reporting import numbers
from survplan.reporting.figures import layout
from survplan.reporting.figures.layout import Placement, Points
from survplan.reporting.figures.style import BLUE, FAINT, GREY, INK, ORANGE, SOFT, VERMILION, WIDTH, short, styled

_USES = {
    "working_load": (BLUE, "Working"),
    "largest_load": (ORANGE, "Used in a failure"),
    "capacity": (GREY, "Never used"),
}
_THINNEST = 1.2
_MARGIN = np.array([62.0, 34.0])
_LEGEND_HEIGHT = 26.0
_TALLEST = 640.0
_MOST_LINKS_LABELLED = 16
_PLATE = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}


class _Frame(NamedTuple):
    """Takes a placement to the page, which is measured in points."""

    page: Points
    scale: float
    shift: Points


@styled()
def map_figure(plan: Plan, verdict: Verdict, placement: Placement | None = None) -> Figure:
    """Each link is a gauge: its width shows its capacity, and its colours from end to end how that is used."""
    network = plan.network
    placement = placement or layout.place_nodes(network)
    frame = _frame(placement.points, len(network.nodes))
    figure = Figure(figsize=(WIDTH, (frame.page[1] + _LEGEND_HEIGHT) / 72))
    legend_share = _LEGEND_HEIGHT / (frame.page[1] + _LEGEND_HEIGHT)
    axes = figure.add_axes((0, legend_share, 1, 1 - legend_share), xlim=(0, frame.page[0]), ylim=(0, frame.page[1]))
    axes.set_axis_off()
    if placement.kind == "geographic" and not network.coordinates_assumed:
        _draw_graticule(axes, frame, placement.east_scale)

    widest = float(np.clip(75 / np.sqrt(len(network.links) or 1), 4, 12))
    points = layout.separated(placement.points * frame.scale + frame.shift, widest)
    ends = layout.link_ends(network)
    curves = layout.link_curves(ends, points, 1.5 * widest + 4)
    diameter = max(4.0, 0.95 * widest)
    legend = _draw_links(axes, plan, verdict, curves, widest, diameter / 2)
    legend += _mark_disconnections(axes, plan, verdict, points, curves)
    if network.link_model == "directed" and len(curves):
        _draw_directions(axes, curves)
    if len(curves) <= _MOST_LINKS_LABELLED:
        _label_capacities(axes, verdict, curves)
    axes.scatter(points[:, 0], points[:, 1], s=diameter**2, facecolor="white", edgecolor=INK, linewidth=1.1, zorder=5)
    _label_nodes(axes, plan, points, curves, frame.page, diameter / 2 + 2.5)
    figure.legend(handles=legend, loc="lower center", ncols=len(legend), handlelength=1.8, columnspacing=1.5)
    return figure


def _frame(points: Points, n_nodes: int) -> _Frame:
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    largest = np.array([WIDTH * 72, min(_TALLEST, 240 + 14 * n_nodes)])
    scale = 1 / ((extent / (largest - 2 * _MARGIN)).max() or 1.0)
    page = np.array([largest[0], max(150, extent[1] * scale + 2 * _MARGIN[1])])
    return _Frame(page, scale, (page - extent * scale) / 2 - low * scale)


def _draw_graticule(axes: Axes, frame: _Frame, east_scale: float) -> None:
    for side, per_degree, letters in ((0, frame.scale * east_scale, "EW"), (1, frame.scale, "NS")):
        low, high = (np.array([30, frame.page[side] - 20]) - frame.shift[side]) / per_degree
        for degrees in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high):
            if low <= degrees <= high and (side == 0 or abs(degrees) <= 90):
                at, signed = degrees * per_degree + frame.shift[side], (degrees + 180) % 360 - 180
                (axes.axhline if side else axes.axvline)(at, color=FAINT, linewidth=0.7, zorder=0)
                x, y = (1, at + 2) if side else (at + 2, 2)
                axes.text(x, y, f"{abs(signed):.6g}°{letters[int(signed < 0)]}", color=SOFT, fontsize=7)


def _draw_links(axes: Axes, plan: Plan, verdict: Verdict, curves: Points, widest: float, inset: float) -> list[Line2D]:
    """``inset`` is the length at each end that a node hides."""
    columns, unit = verdict.link_table.columns, plan.network.unit
    capacity = np.array(columns["capacity"])
    built, largest = capacity > 0, capacity.max(initial=0.0)
    widths = _THINNEST + (widest - _THINNEST) * capacity[built] / (largest or 1.0)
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
        legend.append(Line2D([], [], color=SOFT, linewidth=widest, solid_capstyle="butt", label=f"Width of {key}"))
    return legend


def _draw_directions(axes: Axes, curves: Points) -> None:
    heading = curves[:, 12] - curves[:, 11]
    heading /= np.linalg.norm(heading, axis=1, keepdims=True).clip(1e-9)
    arrow: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1 / 9, "units": "xy", "width": 1.8}
    axes.quiver(*curves[:, 11].T, *heading.T, headwidth=4, facecolor="white", edgecolor=INK, lw=0.6, zorder=3, **arrow)


def _label_capacities(axes: Axes, verdict: Verdict, curves: Points) -> None:
    plate = {**_PLATE, "boxstyle": "round,pad=0.22", "edgecolor": GREY, "alpha": 1}
    taken: list[Points] = []
    for curve, size in zip(curves, verdict.link_table.columns["capacity"], strict=True):
        if size > 0:
            clear = (spot for spot in curve[[6, 10, 4, 13]] if all((abs(spot - t) > (36, 14)).any() for t in taken))
            taken.append(next(clear, curve[8]))
            x, y = taken[-1]
            axes.text(x, y, numbers.amount(size), ha="center", va="center", fontsize=8, bbox=plate, zorder=4)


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


def _label_nodes(axes: Axes, plan: Plan, points: Points, curves: Points, page: Points, gap: float) -> None:
    network = plan.network
    size = float(np.clip(56 / np.sqrt(len(points)), 6, 10.5))
    order = np.argsort(-np.bincount(layout.link_ends(network).ravel(), minlength=len(points)), kind="stable")
    names = [short(network.nodes[v].id, 20) for v in order]
    boxes = np.array([(sum(0.6 if letter < "\u1100" else 1 for letter in name) + 0.3, 1.2) for name in names]) * size
    for name, spot in zip(names, layout.label_spots(points[order], boxes, curves, page.tolist(), gap), strict=True):
        if spot is not None:
            axes.text(spot[0], spot[1], name, ha="center", va="center", fontsize=size, bbox=_PLATE, zorder=7)
