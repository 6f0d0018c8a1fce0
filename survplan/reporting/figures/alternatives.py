"""Two ways to run a network, failure by failure."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from survplan.reporting.figures import style
from survplan.reporting.figures.style import BLUE, GREY, MOST_NAMED, VERMILION, styled

_MOST_POINTS = 300


@styled()
def alternative_figure(shares: Mapping[str, Mapping[str, float]]) -> Figure:
    """``shares`` has two names, each with the share carried per failure. The second sets the order."""
    (first, ours), (second, theirs) = shares.items()
    names = sorted(ours, key=lambda name: (theirs[name], ours[name]))
    ranks = np.unique(np.linspace(0, len(names) - 1, _MOST_POINTS).round().astype(np.int64))
    one, other = (np.array([side[names[rank]] for rank in ranks]) for side in (ours, theirs))
    named, size = len(names) <= MOST_NAMED, float(np.clip(45 / np.sqrt(len(ranks)), 2.5, 8))
    below = style.room_for_names(names) if named else 0.47
    figure, (axes,) = style.panel_row(1, 1.95 + below, left=0.7, bottom=below, top=0.05)
    axes.vlines(ranks + 1, one, other, color=GREY, linewidth=size / 4)
    axes.plot(ranks + 1, one, "o", color=BLUE, markersize=size, label=first)
    axes.plot(ranks + 1, other, "D", color=VERMILION, markersize=0.7 * size, label=second)
    axes.set(xlim=(0.4 - len(names) / 200, 0.6 + 1.005 * len(names)), ylabel="Traffic carried (%)")
    style.round_ticks(axes.yaxis)
    axes.margins(y=0.08)
    axes.grid(axis="y")
    style.as_percent(axes.yaxis)
    style.name_or_count(
        axes.xaxis, names, f"Failures, the worst for {second[0].lower()}{second[1:]} first", named=named
    )
    style.top_legend(figure, *axes.get_legend_handles_labels())
    return figure
