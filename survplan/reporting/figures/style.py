"""One look for all figures, and their way into a page."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from survplan.reporting.numbers import power_of_ten

# Okabe and Ito's hues, which stay apart under every common kind of colour blindness. The blue is darkened.
BLUE, SKY, ORANGE, VERMILION, GREEN, PURPLE = "#0b4f7c", "#56b4e9", "#e69f00", "#d55e00", "#009e73", "#cc79a7"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)
"""For series, in their order."""
INK, SOFT, GREY, FAINT = "#1b2733", "#566573", "#c3ccd5", "#e8ecf0"
WIDTH = 10.0
"""Inches, of a whole figure on paper."""
PANEL = 4.2
"""Inches, of one panel on a page. At a phone's width, its labels can still be read."""
MOST_NAMED = 12
"""An axis with more things than this counts them, and does not name them."""
_LONGEST_TICK = 16

_STYLE = {
    "font.size": 9,
    "text.parse_math": False,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": SOFT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "grid.color": FAINT,
    "xtick.color": SOFT,
    "ytick.color": SOFT,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "survplan",
}
_SETTINGS_LOCK = threading.RLock()  # matplotlib's settings are global.
_FOR_PAGE = ContextVar("for_page", default=False)


@contextmanager
def for_page() -> Iterator[None]:
    """Figures drawn meanwhile are rows of panels of equal width, which a narrow page sets one below another."""
    token = _FOR_PAGE.set(True)
    try:
        yield
    finally:
        _FOR_PAGE.reset(token)


def width(panels: int = 1) -> float:
    """Inches, of a figure with so many panels. A legend must keep within ``width()``, and each label in its panel."""
    return PANEL * panels if _FOR_PAGE.get() else WIDTH


def panel_row(
    count: int, height: float, *, left: float, bottom: float, top: float, right: float = 0.12
) -> tuple[Figure, list[Axes]]:
    """Panels of equal width, each with these margins, in inches. It is far quicker than a constrained layout."""
    whole = width(count)
    figure, cell = Figure(figsize=(whole, height)), whole / count
    size = (cell - left - right) / whole, (height - top - bottom) / height
    return figure, [figure.add_axes(((n * cell + left) / whole, bottom / height, *size)) for n in range(count)]


def top_legend(figure: Figure, handles: Sequence[Any], names: Sequence[str], **more: Any) -> None:
    """Above the panels, in as many columns as the names allow. The figure grows to hold it."""
    names = [short(name, 40) for name in names]
    columns = min(len(names), max(1, int(14 * width()) // (max(map(len, names)) + 7)))
    height, lines = figure.get_figheight(), math.ceil(len(names) / columns)
    taller = height + 0.1 + 0.19 * lines
    figure.set_figheight(taller)
    constrained = figure.get_constrained_layout()
    for axes in () if constrained else figure.axes:
        box = axes.get_position()
        axes.set_position((box.x0, box.y0 * height / taller, box.width, box.height * height / taller))
    place: Any = "outside upper left" if constrained else "upper left"
    figure.legend(handles, names, loc=place, ncols=columns, columnspacing=1.2, **more)


@contextmanager
def styled() -> Iterator[None]:
    """Our style, whatever the user's matplotlib settings are. Also a decorator."""
    with _SETTINGS_LOCK, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A glyph that matplotlib lacks does no harm, as the browser draws the text.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def short(name: str, most: int = 24) -> str:
    """A user's name on one line, cut in the middle if it is long."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-(most // 2 - 1) :]}"


def name_ticks(axis: Axis, names: Sequence[str]) -> None:
    """A name at each of 1, 2, 3 ... Along the bottom they slant."""
    slant: dict[str, Any] = (
        {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if isinstance(axis, XAxis) else {}
    )
    labels = [short(name, _LONGEST_TICK) for name in names]
    axis.set_ticks(range(1, len(names) + 1), labels, fontsize=8, parse_math=False, **slant)


def room_for_names(names: Iterable[str]) -> float:
    """Inches that ``name_ticks`` needs below the axes."""
    return 0.27 + 0.04 * max((len(short(name, _LONGEST_TICK)) for name in names), default=0)


def name_or_count(axis: Axis, names: Sequence[str], label: str, *, named: bool) -> None:
    """Things that are too many to be ``named`` are counted, under a ``label``."""
    if named:
        name_ticks(axis, names)
    else:
        axis.set_major_locator(MaxNLocator(6, integer=True))
        axis.set_label_text(label)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """A name for each of rows 0, 1, 2 ..., from the top down."""
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def round_ticks(axis: Axis, most: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))


def as_percent(axis: Axis) -> None:
    """Label shares in per cent."""
    axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.8g}"))


def as_powers(axis: Axis) -> None:
    """Label a log axis without matplotlib's mathematics, which is slow and is turned off."""
    axis.set_major_locator(LogLocator(numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: "1" if value == 1 else power_of_ten(round(math.log10(value))))
    )


@styled()
def inline_panels(figure: Figure, prefix: str) -> list[str]:
    """The figure as elements of an HTML page, one per panel. Its ids start with ``prefix``, and its text stays text.

    The first holds the whole drawing, and the others are further views of it.
    """
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", dpi=144, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = buffer.getvalue()

    def for_page(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{prefix}", tag[0])

    drawing = re.sub(r"<[^>]+>", for_page, svg[svg.index(">", svg.index("<svg")) + 1 : svg.rindex("</svg>")])
    inches, height = figure.get_size_inches()
    count = round(inches / PANEL) if math.isclose(inches, PANEL * round(inches / PANEL)) else 1
    each = 72 * inches / count
    contents = [drawing, *[f'<use href="#{prefix}figure_1"/>'] * (count - 1)]
    return [f'<svg viewBox="{n * each:g} 0 {each:g} {72 * height:g}">{part}</svg>' for n, part in enumerate(contents)]
