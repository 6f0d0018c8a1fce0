"""Plots of the Markov models on their own: curves after a failure, and measures against a parameter."""

import io
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from survplan.model.markov.result import MarkovResult, MarkovSweep
from survplan.reporting.figures.style import COLOURS, SKY, SOFT, VERMILION, WIDTH, styled

_DASHES = ("-", "--", "-.", ":", "-")
_TITLES = {
    "blocking": "Call blocking after a trunk fails",
    "loss": "Share of packets lost",
    "throughput": "Packets delivered per second",
    "number": "Packets in the network",
    "delay": "Delay of delivered packets (s)",
    "reward": "Expected reward",
}
_FIRST_LINES = {"blocking": "with repair", "delay": "mean"}
_LOG_SPAN = 50
"""An axis is logarithmic where its values differ by more than this factor."""
_MOST_LABELS = 12


@styled()
def curves_figure(result: MarkovResult) -> Figure:
    """A panel per measure, with m0 as a line and tR as a dot. A simulation shows its confidence band."""
    names = [name for name in _TITLES if name in result.series]
    figure, panels = _panels(len(names))
    order = np.argsort(result.series["seconds"])
    series = {name: np.array(values)[order] for name, values in result.series.items()}
    seconds = series["seconds"]
    for name, axes in zip(names, panels, strict=True):
        lines = [key for key in series if key.startswith(name) and not key.endswith("_margin")]
        for key, colour, dashes in zip(lines, COLOURS, _DASHES, strict=False):
            label = key.removeprefix(name).replace("_", " ").strip() or _FIRST_LINES.get(name, "")
            axes.plot(seconds, series[key], color=colour, linestyle=dashes, label=label)
        if (margin := series.get(f"{name}_margin")) is not None:
            axes.fill_between(seconds, series[name] - margin, series[name] + margin, color=SKY, alpha=0.35, linewidth=0)
        five = result[name] if result.model == "recovery" else result.measures
        axes.axhline(five["m0"], color=SOFT, linewidth=0.8, linestyle="--", label=f"m0 = {five['m0']:.4g}")
        if 0 < five["tR"] <= seconds[-1]:
            level = np.interp(five["tR"], seconds, series[name])
            axes.plot(five["tR"], level, "o", color=VERMILION, markersize=4, label=f"tR = {five['tR']:.4g} s")
        if result.model != "switch" and _is_wide(seconds[seconds > 0]):
            axes.set_xlim(seconds[seconds > 0][0], seconds[-1])  # An undefined curve gives the axis no limits.
            axes.set_xscale("log", nonpositive="mask")
            _label_log(axes.xaxis)
        axes.set(title=_TITLES[name], xlabel="Seconds since the failure")
        axes.margins(x=0)
        if len(lines) > 2:
            axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
        else:
            axes.legend(fontsize=8)
    return figure


@styled()
def sweep_figure(sweep: MarkovSweep, measures: Sequence[str]) -> Figure:
    """A panel per measure, against the first varied parameter. The others get a line for each of their values."""
    figure, panels = _panels(len(measures))
    lines: dict[str, list[tuple[Any, dict[str, float]]]] = defaultdict(list)
    for (x, *rest), point in zip(sweep.values, sweep.points, strict=True):
        label = ", ".join(f"{name} = {value}" for name, value in zip(sweep.varied[1:], rest, strict=True))
        lines[label].append((x if isinstance(x, int | float) else str(x), point.numbers()))
    for measure, axes in zip(measures, panels, strict=True):
        drawn: list[float] = []
        for (label, points), colour, dashes in zip(lines.items(), cycle(COLOURS), cycle(_DASHES)):
            xs, ys = [x for x, _ in points], [numbers.get(measure, math.nan) for _, numbers in points]
            axes.plot(xs, ys, color=colour, linestyle=dashes, marker="o" if len(xs) <= 30 else "", ms=3.5, label=label)
            drawn += ys
        if all(isinstance(x, int | float) for x in xs) and _is_wide(xs):
            axes.set_xlim(min(xs) / 1.3, max(xs) * 1.3)
            axes.set_xscale("log")
            _label_log(axes.xaxis)
        elif all(isinstance(x, int) for x in xs):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if _is_wide([y for y in drawn if math.isfinite(y)]):
            axes.set_yscale("log")
            _label_log(axes.yaxis)
        axes.set(title=measure, xlabel=sweep.varied[0])
    if 1 < len(lines) <= _MOST_LABELS:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", fontsize=8)
    return figure


@styled()
def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=144)
    return buffer.getvalue()


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH * (0.4 + 0.3 * columns), 0.6 + 3 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in panels:
        axes.grid()
    return figure, panels


def _is_wide(values: Any) -> bool:
    return len(values) > 0 and 0 < min(values) < max(values) / _LOG_SPAN


def _label_log(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(numticks=9))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
