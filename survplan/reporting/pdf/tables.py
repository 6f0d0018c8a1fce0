"""Tables that fit the page: text wraps, type shrinks a little, and what is still too wide goes on below."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.platypus import Flowable, Paragraph, Table

from survplan.reporting.document import Column, Grid
from survplan.reporting.figures.style import short
from survplan.reporting.pdf.fonts import BOLD, REGULAR, Typesetter
from survplan.reporting.pdf.style import INK, LINE, SOFT, TYPE, WASH, WIDTH, type_of

MOST_ROWS = 500
MOST_FOLDED_ROWS, FIRST_FOLDED_ROWS = 40, 20
_SIZES = (7.5, 7.0, 6.5)
_PADDING = 3
_GUTTER = 0.8
"""More room, at a size of one point, before a column of text: numbers end right where it starts."""
_LONGEST_CELL = 300
"""Its width at a size of one point. A row must stay lower than a page."""
_WIDEST_WORD, _NARROWEST_PROSE = 17, 11
"""At a size of one point. A wider word is broken, and a column of sentences is not squeezed further."""


@dataclass(frozen=True)
class _Strip:
    """A column's texts, heading first, with its least and its unwrapped width at a size of one point."""

    texts: list[str]
    widths: list[float]
    numeric: bool
    gutter: float
    least: float
    most: float


def table_flowables(grid: Grid, setter: Typesetter) -> Iterator[Flowable]:
    """The notes come first: after the table, they could be left alone on the next page."""
    most = FIRST_FOLDED_ROWS if grid.folded and len(grid.rows) > MOST_FOLDED_ROWS else MOST_ROWS
    grid = grid.first(most)
    rows = [*grid.rows, *([grid.total] if grid.total else [])]
    strips = [
        _strip(column, [row[c] for row in rows], setter, gutter=_GUTTER * (c > 0 and not column.numeric))
        for c, column in enumerate(grid.columns)
    ]
    size = next((size for size in _SIZES if _fits(strips, size, prose=_WIDEST_WORD)), _SIZES[-1])
    if grid.note:
        yield Paragraph(setter.markup(grid.note), TYPE["note"])
    for group in _groups(strips, size):
        yield _table(group, size, setter, total=bool(grid.total))


def _strip(column: Column, cells: Sequence[Any], setter: Typesetter, *, gutter: float) -> _Strip:
    texts = [_bounded(text, setter) for text in (column.heading, *map(column.shown, cells))]
    fonts = [BOLD, *[REGULAR] * (len(cells) - 1), BOLD]  # The last row may be a total.
    widths = [setter.width(text, font) for text, font in zip(texts, fonts, strict=True)]
    word = max(setter.width(word, font) for text, font in zip(texts, fonts, strict=True) for word in text.split(" "))
    body = max(widths[1:])
    least = max(min(word, _WIDEST_WORD), min(body, _WIDEST_WORD if column.numeric else _NARROWEST_PROSE))
    return _Strip(
        texts, [w + gutter for w in widths], column.numeric, gutter, least + gutter, max(least, body) + gutter
    )


def _bounded(text: str, setter: Typesetter) -> str:
    width = setter.width(text, BOLD)
    return text if width <= _LONGEST_CELL else short(text, int(len(text) * _LONGEST_CELL / width))


def _points(width: float, size: float) -> float:
    return width * size + 2 * _PADDING + 0.5


def _fits(strips: Sequence[_Strip], size: float, prose: float = 0) -> bool:
    """``prose`` is the width that a column of long text should get."""
    return sum(_points(max(strip.least, min(strip.most, prose)), size) for strip in strips) <= WIDTH


def _groups(strips: list[_Strip], size: float) -> list[list[_Strip]]:
    """The fewest parts that fit, with about as many columns each. The first column opens every part."""
    first, *others = strips
    for parts in range(1, len(others) + 1):
        groups = [[first, *others[p * len(others) // parts : (p + 1) * len(others) // parts]] for p in range(parts)]
        if all(_fits(group, size) for group in groups):
            return groups
    return [strips]


def _column_widths(strips: Sequence[_Strip], size: float) -> list[float]:
    """Room goes to unwrapping the cells, the narrowest first, then the headings, and what is left to all alike."""
    widths = [_points(strip.least, size) for strip in strips]
    for wishes in ([strip.most for strip in strips], [strip.widths[0] for strip in strips]):
        lacks = [max(0.0, _points(wish, size) - width) for wish, width in zip(wishes, widths, strict=True)]
        for done, c in enumerate(sorted(range(len(strips)), key=lacks.__getitem__)):
            widths[c] += min(lacks[c], (WIDTH - sum(widths)) / (len(strips) - done))
    spare = (WIDTH - sum(widths)) / len(widths)
    return [width + spare for width in widths]


def _table(strips: Sequence[_Strip], size: float, setter: Typesetter, *, total: bool) -> Table:
    widths, count = _column_widths(strips, size), len(strips[0].texts)

    def cell(strip: _Strip, width: float, r: int) -> str | Paragraph:
        """A bare string is many times quicker than a paragraph."""
        text = strip.texts[r]
        if _points(strip.widths[r], size) <= width + 0.01 and setter.is_plain(text):
            return text
        font = BOLD if r == 0 or (total and r == count - 1) else REGULAR
        look = type_of(size, font, INK if r else SOFT, alignment=TA_RIGHT if strip.numeric else TA_LEFT)
        return Paragraph(setter.markup(text), look)

    looks = [
        ("FONT", (0, 0), (-1, -1), REGULAR, size, 1.35 * size),
        ("TEXTCOLOR", (0, 0), (-1, -1), INK),
        ("TEXTCOLOR", (0, 0), (-1, 0), SOFT),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("LINEBELOW", (0, 0), (-1, -1), 0.25, LINE),
        ("RIGHTPADDING", (0, 0), (-1, -1), _PADDING),
        *((f"{side}PADDING", (0, 0), (-1, -1), 1.8) for side in ("TOP", "BOTTOM")),
        *(("LEFTPADDING", (c, 0), (c, -1), _PADDING + strip.gutter * size) for c, strip in enumerate(strips)),
        *(("ALIGN", (c, 0), (c, -1), "RIGHT") for c, strip in enumerate(strips) if strip.numeric),
    ]
    for r in (0, count - 1) if total else (0,):
        looks += [("FONTNAME", (0, r), (-1, r), BOLD), ("BACKGROUND", (0, r), (-1, r), WASH)]
    cells = [[cell(strip, width, r) for strip, width in zip(strips, widths, strict=True)] for r in range(count)]
    return Table(cells, widths, style=looks, repeatRows=1, spaceAfter=8)
