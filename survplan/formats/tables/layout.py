"""Finding the tables in a grid: their headers, their units and their data."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.columns import ColumnChoice
from survplan.formats.tables.compass import apply_compass_columns
from survplan.formats.tables.grid import CellGrid, Row
from survplan.formats.tables.group_columns import GroupColumns
from survplan.formats.tables.header import Header, find_header
from survplan.formats.tables.headings import ENDS, KeyedColumn, column_of, split_unit, with_key
from survplan.formats.tables.link_names import LinkNames
from survplan.formats.tables.numbers import has_number
from survplan.formats.tables.promises import with_round_trips
from survplan.formats.tables.rows import Run, check_widths, runs_of
from survplan.formats.tables.stated_units import apply_unit_columns, units_in_row, with_units_of_titles
from survplan.formats.tables.units import is_unit
from survplan.formats.tables.years import is_year, split_year, year_in
from survplan.model.errors import shown

_OVER_A_YEAR = {
    "year",
    "forecast",
    "plan",
    "traffic",
    "demand",
    "demands",
    "volumes",
    "actual",
    "budget",
    "for",
    "in",
    "end",
    "of",
}


@dataclass(frozen=True, slots=True)
class ItemTable:
    """Every row has a cell for each column. ``year`` is the one that its titles name, if it ``has_titles``."""

    grid: CellGrid
    columns: list[KeyedColumn]
    rows: list[Row]
    is_matrix: bool = False
    year: str = ""
    has_titles: bool = False


@dataclass(frozen=True, slots=True)
class Context:
    """What a table is read with. ``names`` are what the other tables call the nodes, or its own items.

    Tables ``as_written`` by survplan may have any text for a name, such as "Total" or "-". A table of risk groups
    is told the ``links`` too. Columns that name fibres are read only if the network ``has_fibres``.
    """

    draft: Draft
    names: Collection[str] = ()
    as_written: bool = False
    links: LinkNames | None = None
    has_fibres: bool = False


def names_in(tables: Iterable[ItemTable], *keys: str) -> set[str]:
    return {
        as_text(row[column.position])
        for table in tables
        for column in table.columns
        if column.key in keys
        for _, row in table.rows
    } - {""}


def list_tables(section: str, grid: CellGrid, context: Context) -> list[ItemTable]:
    """Tables with one item per row, one for each time that the header stands. None, and a problem, if it never does."""
    header = find_header(section, grid)
    if header.missing:
        _refuse_header(section, grid, header, context.draft)
        return []
    starts = [0, *_later_starts(section, grid, header), len(grid.rows)]
    tables: list[ItemTable] = []
    for start, stop in pairwise(starts):
        block = replace(grid, rows=grid.rows[start:stop])
        own = find_header(section, block) if start else header
        if own.missing:
            _refuse_header(section, block, own, context.draft)
        else:
            tables += _block(section, block, own, context, tables[0].columns if tables else [])
    return tables


def _refuse_header(section: str, grid: CellGrid, header: Header, draft: Draft) -> None:
    count, cells = grid.rows[header.start] if grid.rows else (1, [])
    found = ", ".join(shown(cell) for cell in (header.headings or cells)[:12] if cell != "") or "nothing"
    matrix = " A matrix needs the ids of nodes along its top and left." * (section == "demands")
    draft.problem(grid.place(count), f"there is no column {' or '.join(header.missing)}; found {found}.{matrix}")


def _later_starts(section: str, grid: CellGrid, header: Header) -> Iterator[int]:
    """Where the header comes again, or the titles above it. It may name another year or unit over the same ends."""
    if len(header.columns) < 2:
        return
    rows, last = grid.rows, header.stop
    top = header.start if _ends_in(section, rows[header.start][1]) else header.stop - 1
    ends = _ends_in(section, rows[top][1])[:2]
    for r in range(header.stop + 1, len(rows)):
        cells = rows[r][1]
        same_ends = len(ends) == 2 and len(cells) > ends[1] and all(cells[c] == rows[top][1][c] for c in ends)
        is_header = cells == rows[top][1] or (same_ends and all(is_year(c) or not has_number(c) for c in cells))
        if is_header and r > last:
            start = r - (top - header.start)
            while start > last and sum(cell != "" for cell in grid.written(rows[start - 1])) == 1:
                start -= 1
            if start > last and _year_marked(grid.written(rows[start - 1])):
                start -= 1
            last = r + header.stop - top
            yield start


def _ends_in(section: str, cells: list[Any]) -> list[int]:
    columns = (column_of(section, c, cell) for c, cell in enumerate(cells))
    return [column.position for column in columns if column and column.key in ENDS]


def _block(
    section: str, grid: CellGrid, header: Header, context: Context, earlier: list[KeyedColumn]
) -> list[ItemTable]:
    """One header and its rows, as a table for each run of items. ``earlier`` are the first header's columns."""
    draft, body = context.draft, grid.rows[header.stop :]
    width = max((len(cells) for _, cells in body), default=0)
    headings = header.headings + [""] * (width - len(header.headings))
    rows = [(count, cells + [""] * (len(headings) - len(cells))) for count, cells in body]
    choice = ColumnChoice(section, grid.place(grid.rows[header.start][0]), headings, rows, context.names, draft)
    filled = [c for c in with_key(header.columns, "fibres") if any(cells[c.position] != "" for _, cells in rows)]
    columns = [column for column in header.columns if context.has_fibres or column not in filled]
    if context.links is not None:
        columns = GroupColumns(grid, headings, rows, context.links, context.names).among(columns, draft)
    columns = choice.among(columns)
    if rows and (with_units := units_in_row(rows[0][1], columns)):
        columns, rows = with_units, rows[1:]
    literal = context.as_written and all(cells[c.position] != "" for c in columns if c.key in ENDS for _, cells in rows)
    runs = [Run(items=rows)] if literal else runs_of(section, grid, columns, rows, context.names, draft)
    choice = replace(choice, rows=[row for run in runs for row in run.items])
    check_widths(grid, body, choice.rows, len(header.headings), columns, draft)
    columns = choice.with_column_of_years(columns)
    used = apply_unit_columns(section, headings, choice.rows, columns) | {column.position for column in columns}
    used |= apply_compass_columns(grid, headings, choice.rows, columns, draft)
    draft.ignore(f"columns of {grid.label}", choice.unread(used, [column.key for column in columns]))
    titles = [grid.written(row) for row in grid.rows[: header.start]]
    if is_year(headings[0]) and 0 not in used:
        titles.append(headings[:1])
    over = [[cell] for _, cells in grid.rows[header.start : header.stop - 1] for cell in cells if " in " in str(cell)]
    texts = list(map(sentence, titles + over + [cells for run in runs for cells in run.notes]))
    columns = with_round_trips(columns, texts, grid.legend)
    columns = _with_shared_units(with_units_of_titles(grid, columns, texts, draft), earlier)
    tables: list[ItemTable] = []
    for run in [run for run in runs if run.items] or runs[:1]:
        year = next(filter(None, map(_year_marked, reversed(run.notes))), "" if tables else year_of(grid, titles))
        tables.append(ItemTable(grid, columns, run.items, year=year, has_titles=bool(titles or run.notes)))
    return tables


def _with_shared_units(columns: list[KeyedColumn], earlier: list[KeyedColumn]) -> list[KeyedColumn]:
    """A unit that is stated for one year, or under the first header, holds for the others."""
    stated = [*earlier, *(column for column in columns if column.key == "volume")]
    units = {column.key: column.unit for column in stated if column.unit}
    return [replace(column, unit=column.unit or units.get(column.key, "")) for column in columns]


def sentence(cells: list[Any]) -> str:
    """The text of a row, which a CSV file may have split at its commas."""
    return ", ".join(as_text(cell) for cell in cells if cell != "").replace(":,", ":")


def year_of(grid: CellGrid, titles: list[list[Any]]) -> str:
    """The year in the sheet's name, else in the nearest title that has one."""
    return next(filter(None, (split_year(grid.title)[1], *map(year_in, reversed(titles)))), "")


def _year_marked(cells: list[Any]) -> str:
    """A row such as "Forecast 2027" heads the rows of that year, and one such as "Updated in 2027" does not."""
    rest, year = split_year(split_unit(sentence(cells)[:200])[0])
    words = re.findall(r"[\w/]+", rest)
    return year if all(word.lower() in _OVER_A_YEAR or is_unit(word) for word in words) else ""
