"""How full the links are before and after tuning."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from survplan.model.results.tuning import TunedLink
from survplan.reporting.figures.series import new_panels
from survplan.reporting.figures.style import BLUE, GREY, VERMILION, as_percent, name_rows, short, styled, top_legend

MOST_LINKS = 15


@styled()
def fullest_figure(links: Mapping[str, TunedLink]) -> Figure:
    names = sorted(links, key=lambda name: -max(links[name].worst_before, links[name].worst))[:MOST_LINKS]
    (figure, [axes]), rows = new_panels(1, 0.8 + 0.27 * len(names)), np.arange(len(names))
    axes.barh(rows - 0.19, [links[name].worst_before for name in names], 0.38, color=GREY, label="Today's metrics")
    axes.barh(rows + 0.19, [links[name].worst for name in names], 0.38, color=BLUE, label="Tuned metrics")
    axes.axvline(1, color=VERMILION, lw=1, label="Full")
    name_rows(axes, [short(name) for name in names])
    as_percent(axes.xaxis)
    axes.set_xlabel("Utilisation at worst (%)")
    axes.grid(axis="x")
    top_legend(figure, *axes.get_legend_handles_labels())
    return figure
