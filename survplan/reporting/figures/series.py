"""What the figures of many cases share: a look per series, and axes that say their unit."""

from collections.abc import Callable
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from survplan.model.evaluation.bounded import Bounded
from survplan.model.results.stored_study import StoredCase
from survplan.reporting import numbers
from survplan.reporting.document import Column
from survplan.reporting.figures.style import COLOURS, INK, as_percent, round_ticks, short, top_legend, width

_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv<>PhX*"
_SUFFIXES = ((1e12, 1e12, "T"), (1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e5, 1e3, "k"))
"""From which value an axis counts in which multiple."""


class Scale(NamedTuple):
    """Something that each case may have, as an axis or a column. ``name`` is as it stands within a sentence."""

    name: str
    of: Callable[[StoredCase], Any]
    format: numbers.Format = numbers.text
    unit: str | None = None

    def figure(self, case: StoredCase) -> Bounded | None:
        """The case's number with its bounds, if it has one."""
        found = self.of(case)
        return found if found is None or isinstance(found, Bounded) else Bounded.exactly(found)

    def value(self, case: StoredCase) -> float | None:
        """The case's number, if it is known."""
        return (self.figure(case) or Bounded()).value

    def brief(self, case: StoredCase) -> str:
        """The case's number, within a sentence."""
        return (self.figure(case) or Bounded()).brief(self.shown)

    def named(self, name: str) -> "Scale":
        return self._replace(name=name)

    @property
    def share(self) -> bool:
        return self.format in numbers.SHARES

    @property
    def title(self) -> str:
        return numbers.sentence(self.name.removeprefix("the ")) if self.name.startswith("the ") else self.name

    def shown(self, value: float) -> str:
        return numbers.with_unit(self.format(value), self.unit)

    def column(self) -> Column:
        return Column(self.title, self.format, self.unit)


S_MIN = Scale("S_min", lambda case: case.measure("s_min"), numbers.served)
D_MIN = Scale("D_min", lambda case: case.measure("d_min"), numbers.served)
EXPECTED = Scale("E[S]", lambda case: case.expected, numbers.percent)
DOWNTIME = Scale("Downtime", lambda case: case.minutes, numbers.rough, "min/year")
ELF = Scale("ELF", lambda case: case.packets_lost, numbers.rough, "packets/s")


def label_axis(axis: Axis, column: Column, ticks: int = 7) -> None:
    """With the title and the unit that a table would give it."""
    share, unit = column.format in numbers.SHARES, column.unit and short(column.unit)
    axis.set_label_text(numbers.titled(short(column.title, 48), "%" if share else unit))
    round_ticks(axis, ticks)
    if share:
        as_percent(axis)
    else:
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value, max(map(abs, axis.get_view_interval())))))


def _tick(value: float, largest: float) -> str:
    """All ticks of an axis have one suffix."""
    size, suffix = next(((size, suffix) for least, size, suffix in _SUFFIXES if largest >= least), (1, ""))
    return f"{value / size + 0.0:,.8g}{suffix}" if value else "0"


def look(series: int, **changes: str) -> dict[str, Any]:
    """Dashes and marks differ too, so that no series is told by its colour alone."""
    choices = {"color": (*COLOURS, INK), "linestyle": _DASHES, "marker": _MARKERS}
    return {name: options[series % len(options)] for name, options in choices.items()} | changes


def new_panels(count: int, height: float) -> tuple[Figure, list[Axes]]:
    """Panels of equal width that make room for their labels, however long the names are."""
    figure = Figure(figsize=(width(count), height), layout="constrained")
    cells = figure.subfigures(1, count, squeeze=False, wspace=0)[0] if count > 1 else [figure]
    return figure, [cell.subplots() for cell in cells]


def add_legend(figure: Figure, handles: list[Any], names: list[str]) -> None:
    """With room to tell the dashes apart."""
    top_legend(figure, handles, names, handlelength=2.6)
