"""Packet loss over the time after a failure."""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from survplan.reporting.figures.style import BLUE, GREEN, ORANGE, PURPLE, SKY, WIDTH, as_percent, short, styled

_LINES = ((BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (PURPLE, ":"), (SKY, "-"))
_TIMES = {1e-6: "1 µs", 1e-3: "1 ms", 0.1: "100 ms", 1: "1 s", 10: "10 s", 60: "1 min", 600: "10 min", 3600: "1 h"}
_TIMES |= {86400: "1 day", 30 * 86400: "30 days"}


@styled()
def loss_figure(curves: Mapping[str, Mapping[str, Any]]) -> Figure:
    """A line per failure. Takes the ``curves`` of a result's ``markov``."""
    figure = Figure(figsize=(WIDTH, 2.9))
    figure.subplots_adjust(left=0.065, right=0.68, top=0.95, bottom=0.17)
    axes = figure.subplots()
    axes.set(xscale="log", xlabel="Time since the failure", ylabel="Packets lost (% of all)")
    lines = [
        axes.plot(curve["seconds"], curve["loss"], color=colour, linestyle=dashes, linewidth=1.7)[0]
        for curve, (colour, dashes) in zip(curves.values(), cycle(_LINES))
    ]
    axes.margins(x=0)
    axes.set_xlim(right=min(axes.get_xlim()[1], 10 * max(map(_settling_time, curves.values()), default=math.inf)))
    low, high = axes.get_xlim()
    ticks = {seconds: label for seconds, label in _TIMES.items() if low <= seconds <= high}
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_ylim(bottom=0)
    axes.grid()
    as_percent(axes.yaxis)
    axes.legend(lines, [short(name, 38) for name in curves], loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8)
    return figure


def _settling_time(curve: Mapping[str, Any]) -> float:
    """When the curve last differs visibly from its end."""
    loss = np.array(curve["loss"], dtype=np.float64)
    away = np.abs(loss - loss[-1])
    visible = np.flatnonzero(away > away.max() / 500)
    return curve["seconds"][visible[-1] if len(visible) else -1] or math.inf
