"""Finding the tables in a grid: their headers, their units and their data."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.columns import Choice
from survplan.formats.tables.grid import Grid, Row
from survplan.formats.tables.header import Header, find_header
from survplan.formats.tables.headings import Column, column_of
from survplan.formats.tables.numbers import has_number
from survplan.formats.tables.remarks import Remarks, is_prose
from survplan.formats.tables.stated_units import apply_unit_columns, units_in_row, with_units_of_titles
from survplan.formats.tables.units import KINDS
from survplan.formats.tables.years import is_year, split_year, year_in
from survplan.model.errors import some_of
from survplan.model.rules import shown

_SPLIT_THOUSANDS = re.compile(r"(?:^|,)\D?[1-9][0-9]{0,2},[0-9]{3}(?![0-9])")
_DITTO = ('"', "''", "”", "〃", "ditto")


@dataclass(frozen=True, slots=True)
class Table:
    """Every row has a cell for each column. ``year`` is the one that its titles name, if any."""

    grid: Grid
    columns: list[Column]
    rows: list[Row]
    is_matrix: bool = False
    year: str = ""


@dataclass(frozen=True, slots=True)
class Context:
    """What a table is read with. ``names`` are what the other tables call the nodes, or its own items.

    Tables ``as_written`` by survplan may have any text for a name, such as "Total" or "-".
    """

    draft: Draft
    names: Collection[str] = ()
    as_written: bool = False


def list_tables(section: str, grid: Grid, context: Context) -> list[Table]:
    """Tables with one item per row, one for each time that the header stands. None, and a problem, if it never does."""
    header = find_header(section, grid)
    if header.missing:
        _refuse_header(section, grid, header, context.draft)
        return []
    starts = [0, *_later_starts(section, grid, header), len(grid.rows)]
    tables: list[Table] = []
    for start, stop in pairwise(starts):
        block = replace(grid, rows=grid.rows[start:stop])
        own = find_header(section, block) if start else header
        if own.missing:
            _refuse_header(section, block, own, context.draft)
        else:
            tables += _block(section, block, own, context, tables[0].columns if tables else [])
    return tables


def _refuse_header(section: str, grid: Grid, header: Header, draft: Draft) -> None:
    count, cells = grid.rows[header.start] if grid.rows else (1, [])
    found = ", ".join(shown(cell) for cell in (header.headings or cells)[:12] if cell != "") or "nothing"
    matrix = " A matrix needs the ids of nodes along its top and left." * (section == "demands")
    draft.problem(grid.place(count), f"there is no column {' or '.join(header.missing)}; found {found}.{matrix}")


def _later_starts(section: str, grid: Grid, header: Header) -> Iterator[int]:
    """Where the header comes again, or the titles above it."""
    if len(header.columns) < 2:
        return
    rows = grid.rows
    top = rows[header.start if any(map(is_ends(section), rows[header.start][1])) else header.stop - 1]
    above = rows.index(top) - header.start
    marks = [(c, cell) for c, cell in enumerate(top[1]) if is_ends(section)(cell)][:2]
    last = header.stop
    for r in range(header.stop, len(rows)):
        cells = rows[r][1]
        same = len(marks) == 2 and len(cells) > marks[1][0] and all(cells[c] == cell for c, cell in marks)
        if r > last and (cells == top[1] or (same and not any(has_number(c) and not is_year(c) for c in cells))):
            start = r - above
            while start > last and sum(cell != "" for cell in grid.written(rows[start - 1])) == 1:
                start -= 1
            last = r - above + header.stop - header.start
            yield start


def is_ends(section: str) -> Any:
    return lambda cell: (column := column_of(section, 0, cell)) is not None and column.key in ("source", "target")


def _block(section: str, grid: Grid, header: Header, context: Context, earlier: list[Column]) -> list[Table]:
    """One header and its rows. Columns with no unit keep that of the ``earlier`` block."""
    draft, body = context.draft, grid.rows[header.stop :]
    width = max((len(cells) for _, cells in body), default=0)
    headings = header.headings + [""] * (width - len(header.headings))
    rows = [(count, cells + [""] * (len(headings) - len(cells))) for count, cells in body]
    choice = Choice(section, grid.place(grid.rows[header.start][0]), headings, rows, context.names, draft)
    columns = choice.among(header.columns)
    if rows and (with_units := units_in_row(rows[0][1], columns)):
        columns, rows = with_units, rows[1:]
    if context.as_written and section not in ("links", "demands"):
        parts, notes = [([], rows)], []
    else:
        parts, notes = _items_and_notes(section, grid, columns, rows, context)
    items = [row for _, part in parts for row in part]
    _check_widths(grid, body, items, len(header.headings), columns, draft)
    used = apply_unit_columns(section, headings, items, columns) | {column.position for column in columns}
    unread = replace(choice, rows=items).unread(used, [column.key for column in columns])
    draft.ignore(f"columns of {grid.label}", unread)
    titles = [grid.written(row) for row in grid.rows[: header.start]]
    columns = with_units_of_titles(grid, columns, map(sentence, titles + notes), draft)
    units = {column.key: column.unit for column in (*columns, *earlier) if column.unit and column.key == "volume"}
    units |= {column.key: column.unit for column in earlier if column.unit}
    columns = [replace(column, unit=column.unit or units.get(column.key, "")) for column in columns]
    year, tables = year_of(grid, titles), []
    for heads, part in parts:
        named = next(filter(None, (_year_marked(cells) for cells in reversed(heads))), "")
        if tables and not named:
            tables[-1].rows.extend(part)
        elif part or (not tables and len(parts) == 1):
            tables.append(Table(grid, columns, list(part), year=named or year))
    return tables or [Table(grid, columns, [], year=year)]


def sentence(cells: list[Any]) -> str:
    """The text of a row, which a CSV file may have split at its commas."""
    return ", ".join(as_text(cell) for cell in cells if cell != "").replace(":,", ":")


def year_of(grid: Grid, titles: list[list[Any]]) -> str:
    """The year in the sheet's name, else in the nearest title that has one."""
    return next(filter(None, (split_year(grid.title)[1], *map(year_in, reversed(titles)))), "")


def _year_marked(cells: list[Any]) -> str:
    """A row such as "Forecast 2027" heads the rows of that year."""
    return "" if is_prose(cells) and len(sentence(cells).split()) > 5 else year_in(cells)


def _items_and_notes(
    section: str, grid: Grid, columns: list[Column], rows: list[Row], context: Context
) -> tuple[list[tuple[list[list[Any]], list[Row]]], list[list[Any]]]:
    """Each run of items with the notes that stand just above it, and all the notes."""
    if not context.as_written:
        _fill_dittos(rows, columns)
    remarks = Remarks(section, grid, columns, rows, context.names)
    parts: list[tuple[list[list[Any]], list[Row]]] = [([], [])]
    skipped: dict[str, list[str]] = {}
    for r, row in enumerate(rows):
        if kind := remarks.kind(r):
            skipped.setdefault(kind, []).append(str(row[0]))
        if kind == "note":
            if parts[-1][1]:
                parts.append(([], []))
            parts[-1][0].append(grid.written(row))
        elif not kind and not (parts[-1][1] and _continues(grid, row, parts[-1][1][-1], columns)):
            parts[-1][1].append(row)
    for kind, counts in skipped.items():
        note_skipped(grid, f"{kind}s", counts, context.draft)
    return parts, [cells for notes, _ in parts for cells in notes]


def note_skipped(grid: Grid, what: str, counts: list[str], draft: Draft) -> None:
    if counts:
        rows = ("line" if grid.separator else "row") + "s" * (len(counts) > 1)
        draft.assume(f"Ignored the {what} in {grid.label}, {rows} {some_of(counts)}.")


def _fill_dittos(rows: list[Row], columns: list[Column]) -> None:
    for c in (column.position for column in columns):
        for (_, above), (_, cells) in pairwise(rows):
            if cells[c] in _DITTO:
                cells[c] = above[c]


def _continues(grid: Grid, row: Row, above: Row, columns: list[Column]) -> bool:
    """An item whose cells are merged down over several rows is one item, with the risk groups of all of them."""
    copies = grid.copies.get(row[0])
    if not copies or any(row[1][c.position] != above[1][c.position] for c in columns if c.key != "risk_groups"):
        return False
    if any(c.position not in copies and row[1][c.position] != "" for c in columns if c.key != "risk_groups"):
        return False
    for c in (column.position for column in columns if column.key == "risk_groups"):
        above[1][c] = "; ".join(dict.fromkeys(as_text(cell) for cell in (above[1][c], row[1][c]) if cell != ""))
    return True


def _check_widths(
    grid: Grid, body: list[Row], items: list[Row], width: int, columns: list[Column], draft: Draft
) -> None:
    """In CSV, a cell too many or too few shifts all after it."""
    if not grid.separator or all(len(cells) == width for _, cells in body):
        return
    counts = {count for count, _ in items}
    rows = [row for row in body if row[0] in counts]
    full = [cells for _, cells in rows if len(cells) >= width]
    numbers = [c.position for c in columns if c.key in KINDS and all(cells[c.position] != "" for cells in full)]
    needed = max(numbers, default=0) + 1 if 2 * len(full) > len(rows) else 0
    uneven = grid.separator == "," and any(len(cells) == width for cells in full)
    for count, cells in rows:
        text = f"the row has {len(cells)} cells and the header {width}"
        if any(cells[width:]) or (uneven and len(cells) > width and _SPLIT_THOUSANDS.search(",".join(map(str, cells)))):
            draft.problem(
                grid.place(count), f"{text}; put quotation marks round a value that holds {shown(grid.separator)}."
            )
        elif len(cells) < needed and any(c.key in KINDS and c.position < len(cells) for c in columns):
            draft.problem(
                grid.place(count), f"{text}; add {shown(grid.separator)} for each blank, to show which it is."
            )
