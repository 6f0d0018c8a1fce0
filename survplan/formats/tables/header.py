"""Finding a table's header, which may take two rows."""

from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from survplan.formats.draft import as_text
from survplan.formats.tables.grid import CellGrid, Row
from survplan.formats.tables.headings import (
    ENDS,
    HEADER_WITHIN,
    REQUIRED,
    KeyedColumn,
    column_of,
    split_unit,
)
from survplan.formats.tables.numbers import has_number
from survplan.formats.tables.units import KINDS, is_unit
from survplan.formats.tables.years import is_year, split_year

_WIDEST = 5000
_NAMING = ("source", "target", "id", "demand")


class Header(NamedTuple):
    """It takes ``grid.rows[start:stop]``. ``missing`` are the required keys that no column gives."""

    start: int
    stop: int
    headings: list[str]
    columns: list[KeyedColumn]
    missing: list[str]


def find_header(table: str, grid: CellGrid) -> Header:
    """The row, or the two rows, most like a header."""
    best = Header(0, 1, [], [], list(REQUIRED[table]))
    for r in range(min(HEADER_WITHIN, len(grid.rows))):
        header = _of_two_rows(table, grid, r) or _of_one_row(table, grid, r)
        only_letters = all(len(column.heading) == 1 or is_year(column.heading) for column in header.columns)
        if (header.missing and only_letters) or _has_nodes_for_headings(table, grid, header):
            continue
        if (len(header.missing), -len(header.columns)) < (len(best.missing), -len(best.columns)):
            best = header
            if not header.missing and len({column.key for column in header.columns}) > 1:
                break
    return best


def lacks_ends(grid: CellGrid) -> bool:
    """Whether a table has a column for neither end of a demand."""
    return set(ENDS) <= set(find_header("demands", grid).missing)


def _of_one_row(table: str, grid: CellGrid, r: int) -> Header:
    cells = grid.rows[r][1]
    columns = [column for c, cell in enumerate(cells[:_WIDEST]) if (column := column_of(table, c, cell))]
    return Header(r, r + 1, [as_text(cell) for cell in cells], columns, _missing(table, columns))


def _missing(table: str, columns: list[KeyedColumn]) -> list[str]:
    return [key for key in REQUIRED[table] if all(column.key != key for column in columns)]


def _of_two_rows(table: str, grid: CellGrid, r: int) -> Header | None:
    """A row of groups over a row of headings. None if the upper is a title, or the lower is data."""
    if r + 1 == len(grid.rows) or any(has_number(cell) and not is_year(cell) for cell in grid.rows[r + 1][1]):
        return None
    upper, lower = (_texts(grid, row) for row in grid.rows[r : r + 2])
    if not any(upper[1:]) or not any(lower[1:]):
        return None
    headings, groups, columns, group = [], [], [], ""
    for c, (above, below) in enumerate(zip_longest(upper[:_WIDEST], lower[:_WIDEST], fillvalue="")):
        # Saved as CSV, a merged cell leaves blanks to its right. A workbook that merges cells says how far they go.
        merges = grid.rows[r][0] in grid.copies
        group = as_text(grid.rows[r][1][c]) if merges and c < len(upper) else above or (group if below else "")
        groups.append(group)
        headings.append(f"{group} {below}".strip())
        if column := _column_under(table, c, group, below, spread=not above and not merges):
            columns.append(replace(column, heading=column.heading if column.key in _NAMING else headings[-1]))
    columns += _ends_over_like_headings(table, groups, lower, columns)
    naming = [column for column in _of_one_row(table, grid, r).columns if column.key in _NAMING]
    if naming and all(lower[column.position : column.position + 1] in ([], [""]) for column in naming):
        return Header(r, r + 2, headings, columns, _missing(table, columns))
    if table == "risk_groups" and any(
        not column_of(table, 0, lower[c.position]) for c in naming if lower[c.position :]
    ):
        return None  # A group's links may run on under no heading, with no number to show that the row is data.
    spans = any(below and not above for above, below in zip_longest(upper, lower))
    lacks = _missing(table, [column for column in columns if len(column.heading) > 1])
    return Header(r, r + 2, headings, columns, []) if spans and not lacks else None


def _ends_over_like_headings(
    table: str, groups: list[str], lower: list[str], found: list[KeyedColumn]
) -> list[KeyedColumn]:
    """Where each end spans the same headings, and none is known, any of them may hold the nodes."""
    ends = [
        column_of(table, c, f"{group} ({text})") for c, (group, text) in enumerate(zip(groups, lower, strict=False))
    ]
    under = {key: [end for end in ends if end and end.key == key] for key in ENDS}
    first, second = ([lower[end.position] for end in own] for own in under.values())
    alike = first == second and len(set(first)) > 1 and not any(column.key in under for column in found)
    return [*under["source"], *under["target"]] if alike else []


def _texts(grid: CellGrid, row: Row) -> list[str]:
    return ["" if cell == "-" else as_text(cell)[:200] for cell in grid.written(row)]


def _column_under(table: str, c: int, group: str, heading: str, *, spread: bool) -> KeyedColumn | None:
    """The two texts as one name, else the lower with the group's unit and year, else the upper with the lower's."""
    if not group or not heading:
        return column_of(table, c, group or heading)
    for text in (f"{group} {heading}", f"{heading} {group}"):
        if column := column_of(table, c, text):
            return column
    own, above = column_of(table, c, heading), column_of(table, c, group)
    if is_year(heading) and not above:
        unit = _unit_of_group(group, "volume")
        return replace(own, unit=unit) if own and unit else None
    if own and not (above and above.key in ENDS):
        year = split_year(group)[1] if own.key in KINDS else ""
        return replace(own, unit=own.unit or _unit_of_group(group, own.key), year=own.year or year)
    unit = heading.strip("()[] ")
    if above and not spread and (is_unit(unit) or is_unit(unit, KINDS.get(above.key, "none"))):
        return replace(above, unit=unit)
    return None


def _unit_of_group(group: str, key: str) -> str:
    """Mb/s, for a capacity under "Capacity (Mb/s)" or "All in Mb/s"."""
    text = split_year(group)[0].strip()
    units = (split_unit(text, key)[1], text.rpartition(" in ")[2], text.rpartition(" ")[2])
    return next((unit for unit in units if is_unit(unit, KINDS.get(key, "none"))), "")


def _has_nodes_for_headings(table: str, grid: CellGrid, header: Header) -> bool:
    """A and B head the ends of links, unless other rows have them as nodes: then this row is data, or tops a matrix."""
    ends = [column for column in header.columns if column.key in ENDS]
    letters = {c.heading for c in ends if len(c.heading) == 1 and all(c.key != o.key for o in ends if o is not c)}
    positions = [column.position for column in header.columns if column.key in REQUIRED[table]]
    others = (cells for k, (_, cells) in enumerate(grid.rows) if not header.start <= k < header.stop)
    return bool(letters) and any(str(cells[c]) in letters for cells in others for c in positions if c < len(cells))
