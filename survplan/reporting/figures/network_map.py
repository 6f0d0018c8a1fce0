"""The network on paper: its links with their capacity and its use, and the fibres under them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from survplan.model.design import TOLERANCE, Plan
from survplan.model.network import Network
from survplan.model.results.measures import Verdict
from survplan.reporting import numbers
from survplan.reporting.figures import layout
from survplan.reporting.figures.layout import Placement, Points
from survplan.reporting.figures.sheet import Sheet
from survplan.reporting.figures.style import BLUE, GREEN, GREY, INK, ORANGE, SOFT, VERMILION, WIDTH, short, styled

_Look = tuple[str, str]
"""A colour, and what it means."""
_SEA, _COAST, _BORDER, _OVER = "#e9f2f8", "#b5cbdb", "#b8aea2", "#e8442e"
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
    network, columns = plan.network, verdict.link_table.columns
    sheet, figure, axes = _blank(network, placement)
    capacity = np.array(columns["capacity"])
    uses = {look: np.array(columns[name]) for name, look in _USES.items()}
    legend = _draw_links(axes, sheet, capacity, uses)
    legend += _mark_disconnections(axes, plan, verdict, sheet.points, sheet.curves)
    if network.link_model == "directed" and len(sheet.curves):
        _draw_directions(axes, sheet.curves)
    _write_capacities(axes, sheet, capacity)
    return _finished(figure, axes, sheet, legend)


@styled()
def fibre_figure(network: Network, placement: Placement, riding: Points, spectrum: Points | None) -> Figure:
    """A fibre's width shows the capacity ``riding`` it, and its colour the share of its ``spectrum`` in use."""
    sheet, figure, axes = _blank(network, placement)
    whole = np.ones(len(riding))
    shares = {(GREEN, "Fibre"): whole}
    if spectrum is not None:
        shares = {(GREEN, "Spectrum in use"): spectrum, (GREY, "Spectrum free"): whole}
    legend = _draw_gauges(axes, sheet, sheet.fibre_curves, sheet.widths(riding), shares)
    return _finished(figure, axes, sheet, legend + _width_key(sheet, riding))


def _blank(network: Network, placement: Placement) -> tuple[Sheet, Figure, Axes]:
    sheet = Sheet(network, placement, WIDTH * 72, _TALLEST)
    width, height = sheet.page
    figure = Figure(figsize=(WIDTH, (height + _LEGEND_HEIGHT) / 72))
    legend_share = _LEGEND_HEIGHT / (height + _LEGEND_HEIGHT)
    axes = figure.add_axes((0, legend_share, 1, 1 - legend_share), xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()
    _draw_geography(axes, sheet)
    return sheet, figure, axes


def _finished(figure: Figure, axes: Axes, sheet: Sheet, legend: list[Line2D]) -> Figure:
    x, y = sheet.points.T
    axes.scatter(x, y, s=sheet.diameter**2, facecolor="white", edgecolor=INK, linewidth=1.1, zorder=5)
    for name, spot in sheet.labels:
        if spot is not None:
            axes.text(spot[0], spot[1], name, ha="center", va="center", fontsize=sheet.font_size, bbox=_PLATE, zorder=7)
    figure.legend(handles=legend, loc="lower center", ncols=len(legend), handlelength=1.5, columnspacing=1, fontsize=8)
    return figure


def _draw_geography(axes: Axes, sheet: Sheet) -> None:
    if land := sheet.land:
        axes.add_artist(Rectangle((0, 0), *sheet.page, color=_SEA, zorder=-3))
        if land.coasts:
            coasts = Path.make_compound_path(*map(Path, land.coasts))
            axes.add_artist(PathPatch(coasts, facecolor="white", edgecolor=_COAST, linewidth=0.6, zorder=-2))
        axes.add_collection(LineCollection(land.borders, colors=_BORDER, linewidths=0.6, zorder=-1))
    for line in sheet.graticule():
        (axes.axvline if line.upright else axes.axhline)(line.at, color=SOFT, alpha=0.1, linewidth=0.7, zorder=0)
        x, y = (line.at + 2, 2) if line.upright else (1, line.at + 2)
        axes.text(x, y, line.text, color=SOFT, fontsize=7)
    if bar := sheet.scale_bar():
        (km, length), right = bar, sheet.page[0] - 8
        axes.plot([right - length, right], [14, 14], color=SOFT, linewidth=1.5, solid_capstyle="butt")
        axes.text(right, 18, f"{numbers.amount(km)} km", color=SOFT, fontsize=7, ha="right")


def _draw_links(axes: Axes, sheet: Sheet, capacity: Points, uses: Mapping[_Look, Points]) -> list[Line2D]:
    built, curves, widths = capacity > 0, sheet.curves, sheet.widths(capacity)
    shares = {look: load[built] / capacity[built] for look, load in uses.items()}
    legend = _draw_gauges(axes, sheet, curves[built], widths[built], shares)
    if (over := np.max(list(uses.values()), axis=0) > capacity * (1 + TOLERANCE)).any():
        axes.add_collection(LineCollection(list(curves[over]), colors=_OVER, linewidths=widths[over] + 5, zorder=1))
        legend.append(Line2D([], [], color=_OVER, linewidth=5, solid_capstyle="butt", label="Overloaded at worst"))
    if not built.all():
        dotted: dict[str, Any] = {"color": SOFT, "linewidth": 0.7, "linestyle": (0, (1.5, 3))}
        axes.add_collection(LineCollection(list(curves[~built]), zorder=1, **dotted))
        legend.append(Line2D([], [], label="No capacity", **dotted))
    return legend + _width_key(sheet, capacity)


def _draw_gauges(
    axes: Axes, sheet: Sheet, curves: Points, widths: Points, shares: Mapping[_Look, Points]
) -> list[Line2D]:
    """Each colour runs from the share of the one before it to its own."""
    filled, legend = [np.clip(share, 0, 1) for share in shares.values()], []
    for (colour, label), starts, stops in zip(shares, [0 * widths, *filled], filled, strict=False):
        used = stops - starts > 1e-3
        stretches = zip(curves[used], starts[used], stops[used], strict=True)
        parts = [layout.stretch(*part, sheet.diameter / 2) for part in stretches]
        axes.add_collection(LineCollection(parts, colors=colour, linewidths=widths[used], capstyle="butt", zorder=2))
        legend.append(Line2D([], [], color=colour, linewidth=5, solid_capstyle="butt", label=label))
    return legend


def _width_key(sheet: Sheet, capacity: Points) -> list[Line2D]:
    if not capacity.any():
        return []
    key = numbers.with_unit(numbers.amount(capacity.max()), short(sheet.network.unit or "units", 12))
    return [Line2D([], [], color=SOFT, linewidth=sheet.widest, solid_capstyle="butt", label=f"Width of {key}")]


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
        points[network.node_index[f.nodes[0]]] if f.nodes else curves[network.link_index[f.links[0]], 9]
        for f in plan.failures
        if f.id in causes and len(f.nodes or f.links) == 1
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


def _write_capacities(axes: Axes, sheet: Sheet, capacity: Points) -> None:
    plate = {**_PLATE, "boxstyle": "round,pad=0.22", "edgecolor": GREY, "alpha": 1}
    for e, (x, y) in sheet.plates(capacity).items():
        axes.text(x, y, numbers.amount(capacity[e]), ha="center", va="center", fontsize=8, bbox=plate, zorder=4)
