"""Finding the table in a grid: its header, its units and its data."""

import re
from dataclasses import dataclass
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.tables.grid import Grid, Row
from survplan.formats.tables.headings import REQUIRED, Column, choose_columns, find_header, squeezed
from survplan.formats.tables.numbers import Measured, typed_number
from survplan.formats.tables.units import KINDS, is_unit, rate_name
from survplan.model.rules import shown

TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_RATE_IN_TITLE = re.compile(r"(?<![\w/])(?<!\d )[kmgtp]?(?:b|bits?)(?:/s|ps)\b", re.IGNORECASE)
_SPLIT_THOUSANDS = re.compile(r"(?:^|,)\D?[1-9][0-9]{0,2},[0-9]{3}(?![0-9])")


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
    header = grid.rows[r][1]
    body = [row for row in grid.rows[r + 1 :] if row[1] != header or len(columns) == 1]
    rows = padded(grid, body, len(header), draft)
    with_units = _take_unit_column(header, rows, columns)
    columns = choose_columns(section, grid.place(grid.rows[r][0]), grid.label, with_units, columns, draft)
    if rows and _take_units(rows[0][1], columns):
        rows = rows[1:]
    for column in columns:
        if column.key == "volume" and not column.unit:
            column.unit = unit_in_titles(grid, [cells for _, cells in grid.rows[:r]], draft)
    items = [row for row in rows if not _is_total(section, row[1], columns)]
    if len(items) < len(rows):
        draft.assume(f"Ignored the {'row' if len(items) + 1 == len(rows) else 'rows'} of totals in {grid.label}.")
    return Table(grid, columns, items)


def unit_in_titles(grid: Grid, titles: list[list[Any]], draft: Draft) -> str:
    """The one bit rate that titles name, as in "Traffic in Mb/s". With a number before it, it is no unit."""
    words = (word for cells in titles for cell in cells for word in _RATE_IN_TITLE.findall(str(cell)[:500]))
    units = {rate_name(word) or word for word in words}
    if len(units) != 1:
        return ""
    unit = units.pop()
    draft.assume(f"Volumes in {grid.label} are taken to be in {unit}, as its title says.")
    return unit


def _take_unit_column(header: list[Any], rows: list[Row], columns: list[Column]) -> list[Any]:
    """A column "unit" of bit rates goes to the bare traffic on each row. Returns the header without that column."""
    at = next((c for c, cell in enumerate(header) if squeezed(cell) in ("unit", "units")), None)
    traffic = [column.position for column in columns if KINDS.get(column.key) == "traffic" and not column.unit]
    if at is None or not traffic or not any(is_unit(str(cells[at]), "traffic") for _, cells in rows):
        return header
    for _, cells in rows:
        for c in traffic if cells[at] != "" else ():
            if type(cells[c]) in (int, float):
                cells[c] = Measured.of(cells[c], str(cells[at]))
            elif isinstance(cells[c], str) and (typed := typed_number(cells[c])) and not typed.unit:
                cells[c] = f"{cells[c]} {cells[at]}"
    return ["" if c == at else cell for c, cell in enumerate(header)]


def padded(grid: Grid, rows: list[Row], width: int, draft: Draft) -> list[Row]:
    """In CSV, a cell beyond the header is the mark of a separator inside a value, which shifts all after it."""
    kept = []
    uneven = grid.separator == "," and any(len(cells) == width for _, cells in rows)
    for count, cells in rows:
        split = uneven and len(cells) > width and _SPLIT_THOUSANDS.search(",".join(cells))
        if split or (grid.separator and any(cells[width:])):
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
