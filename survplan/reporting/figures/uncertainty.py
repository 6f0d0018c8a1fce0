"""The measures under demand that is drawn at random."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from survplan.model.results.uncertainty import MeasureSpread
from survplan.reporting.figures.style import (
    BLUE,
    SKY,
    VERMILION,
    as_percent,
    name_rows,
    panel_row,
    short,
    styled,
    top_legend,
)


@styled()
def spread_figure(measures: Mapping[str, MeasureSpread]) -> Figure:
    """A row per measure."""
    rows, places = list(measures.values()), range(len(measures))
    low, high = (pick(rows[0]["quantiles"], key=float) for pick in (min, max))
    figure, (axes,) = panel_row(1, 0.7 + 0.26 * len(rows), left=1.1, bottom=0.5, top=0.05, right=0.2)
    starts, stops = ([row["quantiles"][key] for row in rows] for key in (low, high))
    axes.hlines(places, starts, stops, color=SKY, linewidth=9, label=f"From the {low} % to the {high} % quantile")
    axes.plot([row["mean"] for row in rows], places, "o", color=BLUE, label="Mean")
    axes.plot([row["nominal"] for row in rows], places, "|", color=VERMILION, ms=15, mew=2, label="At the forecast")
    name_rows(axes, [short(name, 14) for name in measures])
    axes.set_xlabel("Share carried (%)")
    axes.grid(axis="x")
    as_percent(axes.xaxis)
    top_legend(figure, *axes.get_legend_handles_labels())
    return figure
