"""The measures under demand that is drawn at random."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from survplan.model.results.uncertainty import MeasureSpread
from survplan.reporting.figures.style import BLUE, SKY, VERMILION, WIDTH, as_percent, name_rows, short, styled


@styled()
def spread_figure(measures: Mapping[str, MeasureSpread]) -> Figure:
    """A row per measure."""
    rows, places = list(measures.values()), range(len(measures))
    low, high = (pick(rows[0]["quantiles"], key=float) for pick in (min, max))
    figure = Figure(figsize=(WIDTH, height := 1.0 + 0.26 * len(rows)))
    figure.subplots_adjust(left=0.11, right=0.98, top=1 - 0.35 / height, bottom=0.5 / height)
    axes = figure.subplots()
    starts, stops = ([row["quantiles"][key] for row in rows] for key in (low, high))
    axes.hlines(places, starts, stops, color=SKY, linewidth=9, label=f"From the {low} % to the {high} % quantile")
    axes.plot([row["mean"] for row in rows], places, "o", color=BLUE, label="Mean")
    axes.plot([row["nominal"] for row in rows], places, "|", color=VERMILION, ms=15, mew=2, label="At the forecast")
    name_rows(axes, [short(name, 14) for name in measures])
    axes.set_xlabel("Share carried (%)")
    axes.grid(axis="x")
    as_percent(axes.xaxis)
    figure.legend(loc="upper left", ncols=3, bbox_to_anchor=(0.1, 1.01))
    return figure
