"""Packet loss over the time after a failure, with the attributes that describe it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from survplan.model.markov.plan import Curves
from survplan.model.markov.transient import Transient
from survplan.reporting.figures.style import (
    BLUE,
    GREEN,
    INK,
    SKY,
    SOFT,
    VERMILION,
    as_percent,
    panel_row,
    round_ticks,
    short,
    styled,
)
from survplan.reporting.numbers import duration, percent, rough

MOST_CURVES = 3
_TIMES = {1e-6: "1 µs", 1e-3: "1 ms", 0.1: "0.1 s", 1: "1 s", 60: "1 min", 3600: "1 h", 86400: "1 day"}


@styled()
def loss_figure(failures: Mapping[str, tuple[Curves, Transient]]) -> Figure:
    """A panel per failure. Each name has its curves, and the attributes of its loss."""
    figure, row = panel_row(len(failures), 3.1, left=0.65, bottom=0.5, top=0.68)
    top = 1.2 * max(max(0.0, *curve.loss, five.ma, five.m0) for curve, five in failures.values()) or 1.0
    for axes, (name, (curve, five)) in zip(row, failures.items(), strict=True):
        axes.set(
            xscale="log", xlabel="Time since the failure", ylabel="Packets lost (% of all)", ylim=(-0.04 * top, top)
        )
        axes.set_title(short(name, 40), pad=32, fontsize=9)
        axes.plot(curve.seconds, curve.loss, color=BLUE, linewidth=1.7)
        axes.fill_between(curve.seconds, five.m0, curve.loss, color=SKY, alpha=0.2, linewidth=0)
        _time_axis(axes, curve, five.tR)
        _mark(axes, five, top)
        round_ticks(axes.yaxis)
        as_percent(axes.yaxis)
    return figure


def _time_axis(axes: Axes, curve: Curves, recovered: float) -> None:
    """It ends soon after the curve last differs visibly from its end, and after tR."""
    seconds, loss = curve.seconds, np.array(curve.loss, dtype=np.float64)
    away = np.abs(loss - loss[-1])
    visible = np.flatnonzero(away > away.max() / 500)
    low = min(time for time in seconds if time > 0)
    settled = seconds[visible[-1] if len(visible) else -1]
    high = max(min(20 * max(settled, low), seconds[-1]), 8 * np.nan_to_num(recovered))
    ticks = {time: label for time, label in _TIMES.items() if low <= time <= high / 2 and (time != 0.1 or high < 3600)}
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(low, high)


def _mark(axes: Axes, five: Transient, top: float) -> None:
    """Symbols go on the curve, and their values above the panel, where they cover nothing."""
    (low, high), m0, recovered = axes.get_xlim(), five.m0, five.tR

    def write(text: str, x: float, y: float, dx: float, dy: float, colour: str, **more: Any) -> None:
        axes.annotate(text, (x, y), (dx, dy), textcoords="offset points", color=colour, fontsize=8.5, **more)

    axes.axhline(m0, color=SOFT, linewidth=0.8, linestyle="--")
    write("m0", high, m0, -2, 4, SOFT, ha="right")
    axes.plot([low], [five.ma], "o", color=INK, markersize=5, clip_on=False, zorder=4)
    write("ma", low, five.ma, 4, 5, INK)
    peak = min(max(np.nan_to_num(five.t_peak), low * (high / low) ** 0.06), high)
    arrow = {"arrowstyle": "<->", "color": VERMILION, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (peak, min(m0 + five.mu, top)), (peak, m0), arrowprops=arrow)
    write("mu", peak, m0 + five.mu / 2, 4, 0, VERMILION, va="center")
    if recovered and math.isfinite(recovered):
        axes.axvline(recovered, color=GREEN, linewidth=1.2, linestyle="-.")
        write("tR", recovered, top, -3, -9, GREEN, ha="right")
    back = duration(recovered) if math.isfinite(recovered) else "never"
    before = percent(m0) if m0 > 1e-6 else rough(m0)
    values = f"m0 = {before},  ma = {percent(five.ma)}\nmu = {percent(five.mu)},  tR = {back}"
    axes.annotate(values, (0, 1), (0, 5), "axes fraction", "offset points", color=SOFT, fontsize=8)
