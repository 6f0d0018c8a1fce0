"""Paragraphs and tables as plain lines."""

from collections.abc import Iterable, Iterator
from itertools import zip_longest
from textwrap import wrap

from survplan.reporting.document import Block, Grid, Paragraph

_INDENT = "  "
_NARROWEST_COLUMN = 16


def text_lines(blocks: Iterable[Block], width: int) -> Iterator[str]:
    """Sentences wrap at ``width``. A number stays with its unit."""
    for block in blocks:
        match block:
            case Paragraph(tone="answer"):
                lines = ["", block.lead, *_wrapped(block.text, width, _INDENT)]
            case Paragraph():
                lines = _wrapped(f"{block.lead} {block.text}".strip(), width)
            case Grid() if block.rows:
                lines = _table(block, width)
            case _:
                lines = []
        yield from (line.replace("\u00a0", " ") for line in lines)


def _wrapped(text: str, width: int, indent: str = "") -> list[str]:
    return wrap(text, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)


def _table(grid: Grid, width: int) -> list[str]:
    """The widest columns wrap, where the table would not fit."""
    rows = [[column.heading for column in grid.columns]]
    for row in [*grid.rows, grid.total] if grid.total else grid.rows:
        rows.append(["" if cell == "" else column.shown(cell) for column, cell in zip(grid.columns, row, strict=True)])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    while sum(widths) + len(_INDENT) * (len(widths) + 1) > width and max(widths) > _NARROWEST_COLUMN:
        widths[widths.index(max(widths))] -= 1
    lines = []
    for row in rows:
        for parts in zip_longest(*map(_wrapped, row, widths), fillvalue=""):
            aligned = zip(parts, grid.columns, widths, strict=True)
            texts = (text.rjust(size) if column.numeric else text.ljust(size) for text, column, size in aligned)
            lines.append((2 * _INDENT + _INDENT.join(texts)).rstrip())
    return lines
