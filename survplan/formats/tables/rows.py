"""The rows under a header: which are items, and whether their cells are where they belong."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.grid import ERROR_TEXT, CellGrid, Row, column_letter, spreadsheet_error
from survplan.formats.tables.headings import KeyedColumn, positions_of
from survplan.formats.tables.numbers import has_number
from survplan.formats.tables.remarks import Remarks
from survplan.formats.tables.units import KINDS
from survplan.model.errors import shown, some_of

_SPLIT_THOUSANDS = re.compile(r"(?:^|,)\D?[1-9][0-9]{0,2},[0-9]{3}(?![0-9])")
_DITTO = ('"', "''", "”", "〃", "ditto")


@dataclass(frozen=True, slots=True)
class Run:
    """Items that follow one another, and the notes that stand just above them."""

    notes: list[list[Any]] = field(default_factory=list)
    items: list[Row] = field(default_factory=list)


def runs_of(
    section: str, grid: CellGrid, columns: list[KeyedColumn], rows: list[Row], names: Collection[str], draft: Draft
) -> list[Run]:
    """Totals are left out, and both they and the notes are named in a notice."""
    _resolve_marks(grid, rows, columns)
    _keep_numbers_to_their_key(grid, rows, columns)
    remarks = Remarks(section, grid, columns, rows, names)
    runs = [Run()]
    skipped: dict[str, list[str]] = {}
    for r, row in enumerate(rows):
        if kind := remarks.kind(r):
            skipped.setdefault(kind, []).append(str(row[0]))
        if kind == "note" and runs[-1].items:
            runs.append(Run())
        if kind == "note":
            runs[-1].notes.append(grid.written(row))
        elif not kind and not (runs[-1].items and _continues(grid, row, runs[-1].items[-1], columns)):
            runs[-1].items.append(row)
            _refuse_merged_volume(grid, row, columns, draft)
    for what, counts in skipped.items():
        note_skipped(grid, f"{what}s", counts, draft)
    return runs


def note_skipped(grid: CellGrid, what: str, counts: list[str], draft: Draft) -> None:
    if counts:
        rows = ("line" if grid.separator else "row") + "s" * (len(counts) > 1)
        draft.assume(f"Ignored the {what} in {grid.label}, {rows} {some_of(counts)}.")


def _resolve_marks(grid: CellGrid, rows: list[Row], columns: list[KeyedColumn]) -> None:
    """A ditto mark is the cell above, and an error that was pasted into a workbook as text is an error still."""
    is_error = re.compile(ERROR_TEXT).fullmatch
    for c in (column.position for column in columns):
        for _, cells in () if grid.separator else rows:
            if isinstance(cells[c], str) and is_error(cells[c]):
                cells[c] = spreadsheet_error(cells[c])
        for (_, above), (_, cells) in pairwise(rows):
            if cells[c] in _DITTO:
                cells[c] = above[c]


def _keep_numbers_to_their_key(grid: CellGrid, rows: list[Row], columns: list[KeyedColumn]) -> None:
    """A length that is merged over the next column is no capacity."""
    keys = {column.position: column.key for column in columns}
    for count, cells in rows if grid.across else ():
        across = grid.across.get(count, ())
        for c in (c for c in across if keys.get(c) in KINDS and has_number(cells[c])):
            if keys.get(next(first for first in range(c, -1, -1) if first not in across)) != keys[c]:
                cells[c] = ""


def _refuse_merged_volume(grid: CellGrid, row: Row, columns: list[KeyedColumn], draft: Draft) -> None:
    count, cells = row
    for c in positions_of(columns, "volume"):
        if c in grid.copies.get(count, ()) and c not in grid.across.get(count, ()) and has_number(cells[c]):
            text = f"{column_letter(c)}{count - 1} and {column_letter(c)}{count} are merged"
            draft.problem(
                grid.place(count), f"{text}, so the volume could be each row's or their sum; give each its own."
            )


def _continues(grid: CellGrid, row: Row, above: Row, columns: list[KeyedColumn]) -> bool:
    """An item whose cells are merged down over several rows is one item, with the risk groups of all of them."""
    copies = grid.copies.get(row[0])
    if not copies or any(row[1][c.position] != above[1][c.position] for c in columns if c.key != "risk_groups"):
        return False
    if any(c.position not in copies and row[1][c.position] != "" for c in columns if c.key != "risk_groups"):
        return False
    for c in (column.position for column in columns if column.key == "risk_groups"):
        above[1][c] = "; ".join(dict.fromkeys(as_text(cell) for cell in (above[1][c], row[1][c]) if cell != ""))
    return True


def check_widths(
    grid: CellGrid, body: list[Row], items: list[Row], width: int, columns: list[KeyedColumn], draft: Draft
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
