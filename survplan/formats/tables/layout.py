"""Finding the table in a grid: its header, its units and its data."""

import re
from dataclasses import dataclass
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.tables.grid import Grid, Row
from survplan.formats.tables.headings import REQUIRED, Column, find_header, settle
from survplan.formats.tables.units import KINDS, is_unit
from survplan.model.rules import shown

TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Table:
    """Every row has a cell for each column."""

    grid: Grid
    columns: list[Column]
    rows: list[Row]
    is_matrix: bool = False


def list_table(section: str, grid: Grid, draft: Draft) -> Table | None:
    """A table with one item per row. None, and a problem, if it has no header."""
    r, columns, missing = find_header(section, grid)
    if missing:
        count, cells = grid.rows[r] if grid.rows else (1, [])
        found = ", ".join(shown(cell) for cell in cells[:12] if cell != "") or "nothing"
        matrix = " A matrix needs the ids of nodes along its top and left." * (section == "demands")
        draft.problem(grid.place(count), f"there is no column {' or '.join(missing)}; found {found}.{matrix}")
        return None
    columns = settle(section, grid, r, columns, draft)
    rows = padded(grid, grid.rows[r + 1 :], len(grid.rows[r][1]), draft)
    if rows and _take_units(rows[0][1], columns):
        rows = rows[1:]
    if rows and _is_total(section, rows[-1][1], columns):
        draft.assume(f"Ignored the row of totals in {grid.label}.")
        rows = rows[:-1]
    return Table(grid, columns, rows)


def padded(grid: Grid, rows: list[Row], width: int, draft: Draft) -> list[Row]:
    """In CSV, a cell beyond the header is the mark of a separator inside a value, which shifts all after it."""
    kept = []
    for count, cells in rows:
        if grid.separator and any(cells[width:]):
            text = f"the row has {len(cells)} cells and the header {width}; put quotation marks round a value"
            draft.problem(grid.place(count), f"{text} that holds {shown(grid.separator)}.")
        else:
            kept.append((count, cells + [""] * (width - len(cells))))
    return kept


def _take_units(cells: list[Any], columns: list[Column]) -> bool:
    """Whether a row under the header holds units; if so, they go to the columns."""
    units = [(column, str(cells[column.position]).strip("()[] ")) for column in columns if column.key in KINDS]
    named = any(is_unit(unit, KINDS[column.key]) for column, unit in units)
    dashes = any(unit == "-" for _, unit in units) and all(cell in ("", "-") for cell in cells)
    if any(re.search(r"\d", unit) for _, unit in units) or not (named or dashes):
        return False
    for column, unit in units:
        column.unit = unit.strip("-") or column.unit
    return True


def _is_total(section: str, cells: list[Any], columns: list[Column]) -> bool:
    """A link or demand has two ends, and a row of totals has at most its label there."""
    ends = [cells[column.position] for column in columns if column.key in ("source", "target")]
    return "source" in REQUIRED[section] and "" in ends and any(TOTAL.fullmatch(str(cell)) for cell in cells)
