"""A document's tables for programs: ``report.xlsx``, and CSV text. Numbers are unrounded, and text stays text."""

import io
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from survplan.formats.tables.csv_text import csv_text
from survplan.formats.tables.workbook import write_text
from survplan.reporting import numbers
from survplan.reporting.document import Bullets, Cards, Column, Document, Grid, Paragraph, Quantity, maker

MOST_ROWS = 200_000
"""Of a sheet. Demands times failures can run to millions, which only the CSV files hold."""
_SAMPLED_ROWS = 200
_NO_DATE = datetime(2000, 1, 1)
"""In place of the clock, so that the same document gives the same bytes."""


class _Field(NamedTuple):
    """A column as it is stored. ``formats`` has one per value."""

    heading: str
    values: list[Any]
    formats: list[numbers.Format]


def _fields(grid: Grid, share: str | None) -> Iterator[_Field]:
    """A total is left out, as it would spoil sums and sorting. Units that vary by row get a column of their own."""
    rows = list(grid.rows)
    for c, column in enumerate(grid.columns):
        cells = [row[c] for row in rows]
        values, formats = [Column.raw(cell) for cell in cells], [column.format_of(cell) for cell in cells]
        unit, units = _unit(None, column, share), None
        if any(isinstance(cell, Quantity) for cell in cells):
            units = [_unit(cell, column, share) for cell in cells]
            given = zip(units, values, cells, strict=True)
            found = {unit for unit, value, cell in given if value is not None or Column.bounded(cell)}
            unit, units = (None, units) if len(found) > 1 else (next(iter(found), None), None)
        yield _Field(numbers.titled(column.title, unit), values, formats)
        if units:
            yield _Field(f"Unit of {column.title}", units, [numbers.text] * len(units))
        for words, ends in _bounds(cells, values):
            yield _Field(numbers.titled(f"{column.title}, {words}", unit), ends, formats)


def _bounds(cells: Sequence[Any], values: Sequence[Any]) -> Iterator[tuple[str, list[Any]]]:
    """A column with figures that are not exact is followed by their bounds. Its own cell is empty where not known."""
    figures = [Column.bounded(cell) for cell in cells]
    for words, side in (("at least", "low"), ("at most", "high")):
        if any(getattr(figure, side) is not None for figure in figures if figure):
            yield words, [getattr(figure, side) if figure else v for figure, v in zip(figures, values, strict=True)]


def _unit(cell: Any, column: Column, share: str | None) -> str | None:
    form = column.format_of(cell)
    implied = "s" if form is numbers.duration else share if form in numbers.SHARES else None
    return (cell.unit if isinstance(cell, Quantity) else None) or column.unit or implied


def grid_csv(grid: Grid) -> str:
    """A header, and then only data."""
    fields = list(_fields(grid, share="0 to 1"))
    return csv_text([[field.heading for field in fields], *zip(*(field.values for field in fields), strict=True)])


def workbook_of(document: Document) -> bytes:
    """The first sheet tells the story, with a link to each table where it belongs."""
    import xlsxwriter

    document, out = document.on("data"), io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        book.set_properties({"title": document.kind, "author": maker(), "created": _NO_DATE})
        writer = _Writer(book)
        writer.story(document)
        for grid in document.every(Grid):
            writer.table(grid.first(MOST_ROWS))
    return out.getvalue()


class _Writer:
    _TEXT_WIDTHS = (34, 110)

    def __init__(self, book: Any) -> None:
        self._book = book
        self._look = cache(lambda **properties: book.add_format(properties))

    def story(self, document: Document) -> None:
        sheet = self._book.add_worksheet("About this report")
        sheet.hide_gridlines(2)
        sheet.freeze_panes(1, 0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        for c, width in enumerate(self._TEXT_WIDTHS):
            sheet.set_column(c, c, width)
        for r, (kind, label, text) in enumerate(_story(document)):
            look = self._header() if kind == "title" else self._look(text_wrap=True, valign="top")
            if kind == "table":
                sheet.write_url(r, 0, f"internal:'{label}'!A1", string=label)
            else:
                write_text(
                    sheet, r, 0, label, look if kind == "title" else self._look(text_wrap=True, valign="top", bold=True)
                )
            write_text(sheet, r, 1, text, look)

    def table(self, grid: Grid) -> None:
        fields, sheet = list(_fields(grid, share=None)), self._book.add_worksheet(grid.id)
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(grid.rows), len(fields) - 1)
        for c, field in enumerate(fields):
            sheet.set_column(c, c, _width(field))
            write_text(sheet, 0, c, field.heading, self._header())
            self._column(sheet, c, field.values, field.formats)

    def _column(self, sheet: Any, c: int, values: Sequence[Any], formats: Sequence[numbers.Format]) -> None:
        for r, (value, form) in enumerate(zip(values, formats, strict=True), 1):
            if isinstance(value, str):
                write_text(sheet, r, c, value, None)
            elif isinstance(value, bool):
                sheet.write_boolean(r, c, value)
            elif value is not None:
                sheet.write_number(r, c, value, self._look(num_format=_number_format(value, form)))

    def _header(self) -> Any:
        return self._look(bold=True, text_wrap=True, valign="top", font_color="white", bg_color="#0b4f7c")


def _story(document: Document) -> Iterator[tuple[str, str, str]]:
    """Rows of a kind, a label and a text."""
    yield "title", document.kind, document.title
    yield from (("text", label, value) for label, value in document.facts)
    if document.badge:
        yield "text", "Status", document.badge.text
    yield "text", "Made by", f"{maker()}. {document.footer}"
    for section in document.sections:
        yield from (("text", "", ""), ("title", section.title, ""))
        for block in section.blocks:
            match block:
                case Paragraph():
                    yield "text", block.lead, block.text
                case Bullets():
                    yield from (("text", block.title * (p == 0), point) for p, point in enumerate(block.points))
                case Cards():
                    yield from (("text", card.label, f"{card.value}. {card.detail}") for card in block.cards)
                case Grid():
                    yield "table", block.id, f"{block.title}. {block.first(MOST_ROWS).note}".strip()


def _width(field: _Field) -> float:
    """In letters. A heading wraps, and leaves room for its filter button."""
    longest = max((len(v) for v in field.values[:_SAMPLED_ROWS] if isinstance(v, str)), default=0)
    word = max(map(len, field.heading.split()), default=0)
    return min(60, max(14, longest + 2, word + 4, len(field.heading) / 2 + 4))


def _number_format(value: float, form: numbers.Format) -> str:
    """Enough digits to tell a share from 0 and from 1, and anything else from 0."""
    if form in numbers.SHARES:
        decimals = len(form(value).removesuffix("\u00a0%").partition(".")[2])
        return f"0.{'0' * max(1, decimals)}%"
    if value and not 1e-3 <= abs(value) < 1e15:
        return "0.00E+00"
    if value == round(value) or abs(value) >= 1e4:
        return "#,##0"
    if abs(value) >= 1:
        return "#,##0.00"
    return "General" if form is numbers.rough else "0.0000"
