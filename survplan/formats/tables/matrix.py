"""Demands as a square, with sources down one column and targets along the top."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.grid import Grid, Row
from survplan.formats.tables.headings import HEADER_WITHIN, Column, find_header, split_unit
from survplan.formats.tables.layout import TOTAL, Table, padded, unit_in_titles
from survplan.formats.tables.units import is_unit
from survplan.model.rules import shown

_NO_TRAFFIC = ("", 0, "0", "-")


def matrix_table(grid: Grid, nodes: Collection[str], draft: Draft) -> Table | None:
    """The matrix recast as a list of source, target and volume; None if the grid is no matrix."""
    found = _find(grid, {node.casefold() for node in nodes}) if find_header("demands", grid)[2] else None
    if found is None:
        return None
    top, body, side = found
    body = [row for row in padded(grid, body, len(top), draft) if not _is_margin(row[1][side], nodes)]
    targets = _targets(top, body, side, nodes, draft)
    for what, names in (("column", targets.values()), ("row", [cells[side] for _, cells in body])):
        for name, count in Counter(map(as_text, names)).items():
            if name and count > 1:
                draft.problem(grid.label, f"the matrix has more than one {what} for {shown(name)}.")
    rows = [
        (count, [cells[side], target, cells[c]])
        for count, cells in body
        for c, target in targets.items()
        if cells[c] not in _NO_TRAFFIC and not (cells[side] == target and cells[c] in ("x", "X"))
    ]
    corner = str(top[side])[:200]
    unit = split_unit(corner)[1] or (corner if is_unit(corner, "traffic") else "")
    titles = [cells for _, cells in grid.rows[: len(grid.rows) - len(found[1])]]
    unit = unit or unit_in_titles(grid, titles, draft)
    columns = [Column(0, "", "source"), Column(1, "", "target"), Column(2, "", "volume", unit=unit)]
    return Table(grid, columns, rows, is_matrix=True)


def _find(grid: Grid, known: Collection[str]) -> tuple[list[Any], list[Row], int] | None:
    """The row of targets, the rows under it, and the column of sources. Some tools write no cell in the corner."""

    def names_in(cells: list[Any]) -> list[int]:
        return [c for c, cell in enumerate(cells) if as_text(cell).casefold() in known]

    r = next((r for r, (_, cells) in enumerate(grid.rows[:HEADER_WITHIN]) if len(names_in(cells)) > 1), None)
    if r is None:
        return None
    top, body = grid.rows[r][1], grid.rows[r + 1 :]
    if 0 in names_in(top) and body and len(body[0][1]) == len(top) + 1:
        top = ["", *top]
    # With numbered nodes, any row of numbers looks like a top. A real one has no number in its corner.
    taken = set(names_in(top))
    numbered = all(_is_number(top[c]) for c in taken)
    corners = {c for c, cell in enumerate(top) if c not in taken and not (numbered and _is_number(cell))}
    sides = Counter(c for _, cells in body[:HEADER_WITHIN] for c in names_in(cells) if c in corners)
    return (top, body, min(sides, key=lambda c: (-sides[c], c))) if sides else None


def _targets(top: list[Any], body: list[Row], side: int, nodes: Collection[str], draft: Draft) -> dict[int, Any]:
    """By column. One with numbers counts even if its heading is no node, so that a slip there is reported."""
    others = {c: cell for c, cell in enumerate(top) if c != side and not _is_margin(cell, nodes)}
    remarks = [
        c
        for c, cell in others.items()
        if as_text(cell) not in nodes and not any(str(cells[c]).lstrip("-.,")[:1].isdigit() for _, cells in body)
    ]
    draft.ignore("columns of the matrix", filter(None, [others.pop(c) for c in remarks]))
    return others


def _is_number(cell: Any) -> bool:
    return as_text(cell).replace(".", "").isdigit()


def _is_margin(cell: Any, nodes: Collection[str]) -> bool:
    return isinstance(cell, str) and cell not in nodes and TOTAL.fullmatch(cell) is not None
