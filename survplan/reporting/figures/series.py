"""What the figures of many cases share: a look per series, and axes that say their unit."""

from typing import Any, NamedTuple

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from survplan.reporting import numbers
from survplan.reporting.document import Column
from survplan.reporting.figures.style import BLUE, GREEN, INK, ORANGE, PURPLE, SKY, VERMILION, WIDTH, as_percent, short

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, INK)
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv<>PhX*"
_SUFFIXES = ((1e12, 1e12, "T"), (1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e5, 1e3, "k"))
"""From which value an axis counts in which multiple."""


class Scale(NamedTuple):
    """A key of a case, as an axis or a column. ``name`` is as it stands within a sentence."""

    key: str
    name: str
    format: numbers.Format
    unit: str | None = None

    @property
    def share(self) -> bool:
        return self.format in (numbers.percent, numbers.served)

    @property
    def title(self) -> str:
        return numbers.sentence(self.name.removeprefix("the ")) if self.name.startswith("the ") else self.name

    def shown(self, value: float) -> str:
        return numbers.with_unit(self.format(value), self.unit)

    def column(self, title: str | None = None) -> Column:
        return Column(title or self.title, self.format, self.unit)

    def label(self, axis: Axis, ticks: int = 7) -> None:
        axis.set_label_text(
            numbers.titled(short(self.title, 48), "%" if self.share else self.unit and short(self.unit))
        )
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
        if self.share:
            as_percent(axis)
        else:
            axis.set_major_formatter(
                FuncFormatter(lambda value, _: _tick(value, max(map(abs, axis.get_view_interval()))))
            )


def _tick(value: float, largest: float) -> str:
    """All ticks of an axis have one suffix."""
    size, suffix = next(((size, suffix) for least, size, suffix in _SUFFIXES if largest >= least), (1, ""))
    return f"{value / size + 0.0:,.8g}{suffix}" if value else "0"


def look(series: int, **changes: str) -> dict[str, Any]:
    """Dashes and marks differ too, so that no series is told by its colour alone."""
    choices = {"color": _COLOURS, "linestyle": _DASHES, "marker": _MARKERS}
    return {name: options[series % len(options)] for name, options in choices.items()} | changes


def new_figure(height: float) -> Figure:
    """One that makes room for its labels, however long the names are."""
    return Figure(figsize=(WIDTH, height), layout="constrained")


def add_legend(figure: Figure, handles: list[Any], names: list[str]) -> None:
    """Above the plots, in as many columns as the names allow. The figure grows to hold it."""
    names = [short(name, 40) for name in names]
    columns = min(len(names), 140 // (max(map(len, names)) + 9))
    figure.set_figheight(figure.get_figheight() + 0.19 * ((len(names) - 1) // columns))
    figure.legend(handles, names, loc="outside upper left", ncols=columns, handlelength=2.6)
