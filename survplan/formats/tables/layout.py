"""Finding the table in a grid: its header, its units and its data, as a list or as a matrix."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.tables.grid import Grid, Row, label
from survplan.formats.tables.headings import HEADER_WITHIN, REQUIRED, Column, find_header, settle, split_unit
from survplan.formats.tables.units import KINDS, is_unit
from survplan.model.rules import shown

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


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
    rows = _padded(grid, grid.rows[r + 1 :], len(grid.rows[r][1]), draft)
    if rows and _take_units(rows[0][1], columns):
        rows = rows[1:]
    if rows and _is_total(section, rows[-1][1], columns):
        draft.assume(f"Ignored the row of totals in {grid.label}.")
        rows = rows[:-1]
    return Table(grid, columns, rows)


def _padded(grid: Grid, rows: list[Row], width: int, draft: Draft) -> list[Row]:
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
    if any(re.search(r"\d", unit) for _, unit in units) or not any(is_unit(u, KINDS[c.key]) for c, u in units):
        return False
    for column, unit in units:
        column.unit = unit.strip("-") or column.unit
    return True


def _is_total(section: str, cells: list[Any], columns: list[Column]) -> bool:
    """A link or demand has two ends, and a row of totals has at most its label there."""
    ends = [cells[column.position] for column in columns if column.key in ("source", "target")]
    return "source" in REQUIRED[section] and "" in ends and any(_TOTAL.fullmatch(str(cell)) for cell in cells)


def matrix_table(grid: Grid, nodes: Collection[str], draft: Draft) -> Table | None:
    """A square of demands, with sources down the left and targets along the top, recast as a list."""
    tops = (r for r, (_, cells) in enumerate(grid.rows[:HEADER_WITHIN]) if sum(label(c) in nodes for c in cells) > 1)
    r = next(tops, None)
    if r is None or not find_header("demands", grid)[2]:
        return None
    top, body = grid.rows[r][1], grid.rows[r + 1 :]
    left = min((next(c for c, cell in enumerate(cells) if cell != "") for _, cells in body), default=0)
    if label(top[left] if left < len(top) else "") in nodes:
        if not body or len(body[0][1]) != len(top) + 1:
            return None
        top = ["", *top]
    corner = str(top[left])[:200] if left < len(top) else ""
    unit = split_unit(corner)[1] or (corner if is_unit(corner, "traffic") else "")
    targets = [(c, cell) for c, cell in enumerate(top) if c > left and not _is_margin(cell, nodes)]
    body = [row for row in _padded(grid, body, len(top), draft) if not _is_margin(row[1][left], nodes)]
    for what, names in (("column", [cell for _, cell in targets]), ("row", [cells[left] for _, cells in body])):
        _refuse_repeats(what, [label(name) for name in names], grid, draft)
    rows = [
        (count, [cells[left], target, cells[c]])
        for count, cells in body
        for c, target in targets
        if cells[c] not in ("", 0, "0", "-") and not (cells[left] == target and cells[c] in ("x", "X"))
    ]
    columns = [Column(0, "", "source"), Column(1, "", "target"), Column(2, "", "volume", unit=unit)]
    return Table(grid, columns, rows, is_matrix=True)


def _is_margin(cell: Any, nodes: Collection[str]) -> bool:
    return isinstance(cell, str) and cell not in nodes and _TOTAL.fullmatch(cell) is not None


def _refuse_repeats(what: str, names: list[str], grid: Grid, draft: Draft) -> None:
    seen = set()
    for name in filter(None, names):
        if name in seen:
            draft.problem(grid.label, f"the matrix has more than one {what} for {shown(name)}.")
        seen.add(name)
