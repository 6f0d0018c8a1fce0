"""Demands as a square, with sources down one column and targets along the top."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.grid import ROW_NUMBERS, CellGrid, Row, column_letter
from survplan.formats.tables.header import find_header
from survplan.formats.tables.headings import HEADER_WITHIN, KeyedColumn, split_unit
from survplan.formats.tables.layout import ItemTable, sentence, year_of
from survplan.formats.tables.numbers import has_number, without_footnote
from survplan.formats.tables.remarks import adds_up, is_total_label
from survplan.formats.tables.rows import note_skipped
from survplan.formats.tables.stated_units import with_units_of_titles
from survplan.formats.tables.units import is_unit
from survplan.formats.tables.years import is_year, split_year
from survplan.model.errors import shown

_NO_TRAFFIC = ("", 0, "0", "-", "–", "—")


def matrix_tables(grid: CellGrid, nodes: Collection[str], draft: Draft) -> list[ItemTable]:
    """Each matrix in the grid, recast as a list of source, target and volume. None if the grid is no matrix."""
    known = {node.casefold() for node in nodes}
    found = _find(grid, known) if find_header("demands", grid).missing else None
    if found is None:
        return []
    tables: list[ItemTable] = []
    for start, stop in pairwise([0, *_later_starts(grid, found, known), len(grid.rows)]):
        block = replace(grid, rows=grid.rows[start:stop])
        if own := _find(block, known):
            tables.append(_matrix(block, *own, nodes, draft, tables[0].columns[2].unit if tables else ""))
    return tables


def _names_in(cells: list[Any], known: Collection[str]) -> list[int]:
    return [
        c
        for c, cell in enumerate(cells)
        if without_footnote(as_text(cell)).casefold() in known or as_text(cell).casefold() in known
    ]


def _find(grid: CellGrid, known: Collection[str]) -> tuple[int, list[Any], int] | None:
    """The position of the row of targets, its cells, and the column of sources. Some tools write no corner."""
    r = next((r for r, (_, cells) in enumerate(grid.rows[:HEADER_WITHIN]) if len(_names_in(cells, known)) > 1), None)
    if r is None:
        return None
    top, body = grid.rows[r][1], grid.rows[r + 1 :]
    if 0 in _names_in(top, known) and body and len(body[0][1]) == len(top) + 1:
        top = ["", *top]
    # With numbered nodes, any row of numbers looks like a top. A real one has no number in its corner.
    taken = set(_names_in(top, known))
    numbered = all(_is_number(top[c]) for c in taken)
    corners = {c for c, cell in enumerate(top) if c not in taken and not (numbered and _is_number(cell))}
    sides = Counter(c for _, cells in body[:HEADER_WITHIN] for c in _names_in(cells, known) if c in corners)
    return (r, top, min(sides, key=lambda c: (-sides[c], c))) if sides else None


def _later_starts(grid: CellGrid, first: tuple[int, list[Any], int], known: Collection[str]) -> Iterator[int]:
    """Where a row of targets comes again, or the titles above it."""
    last, _, side = first
    for r in range(last + 1, len(grid.rows)):
        cells = grid.rows[r][1]
        corner = cells[side : side + 1]
        if not _names_in(corner, known) and not any(map(is_total_label, corner)) and len(_names_in(cells, known)) > 1:
            if any(has_number(cell) for cell in cells[side + 1 :]) and cells[side + 1 :] != first[1][side + 1 :]:
                continue
            start = r
            while start > last + 1 and _is_text(grid.written(grid.rows[start - 1]), known):
                start -= 1
            last = r
            yield start


def _is_text(cells: list[Any], known: Collection[str]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return not _names_in(filled, known) and (
        not any(map(has_number, filled)) or (len(filled) == 1 and is_year(filled[0]))
    )


def _matrix(
    grid: CellGrid, r: int, top: list[Any], side: int, nodes: Collection[str], draft: Draft, unit: str
) -> ItemTable:
    """``unit`` is that of an earlier matrix, for one that states none."""
    known = {node.casefold() for node in nodes}
    written, notes = [], []
    for row in grid.rows[r + 1 :]:
        if _is_text(grid.written(row), known):
            notes.append(row)
        elif not any(_is_margin(cell, nodes) for cell in row[1][: side + 1][-1:] + row[1][:1]):
            written.append(row)
    note_skipped(grid, "notes", [str(count) for count, _ in notes], draft)
    width = max([len(top), *(len(cells) for _, cells in written if not grid.separator)])
    body = [(count, cells + [""] * (width - len(cells))) for count, cells in written]
    targets = _targets(top + [""] * (width - len(top)), body, side, nodes, draft)
    targets, body = _without_sums(targets, body, side, known)
    _check_rows(grid, written[: len(body)], len(top), side, targets, draft)
    empty = sum(cells.count(mark) for _, cells in body for mark in _NO_TRAFFIC)
    draft.expect("demands", len(body) * (len(targets) - 1) - empty)
    rows = [
        (count, [cells[side], target, cells[c]])
        for count, cells in body
        for c, target in targets.items()
        if cells[c] not in _NO_TRAFFIC and not (cells[side] == target and cells[c] in ("x", "X"))
    ]
    corner = split_year(as_text(top[side])[:200].removeprefix(ROW_NUMBERS))[0].strip()
    stated = split_unit(corner, "volume")[1] or (corner if is_unit(corner, "traffic") else "")
    titles = [*(grid.written(row) for row in grid.rows[:r]), top[: side + 1]]
    texts = map(sentence, titles + [cells for _, cells in notes])
    (volume,) = with_units_of_titles(grid, [KeyedColumn(2, "", "volume", unit=stated)], texts, draft)
    columns = [KeyedColumn(0, "", "source"), KeyedColumn(1, "", "target"), replace(volume, unit=volume.unit or unit)]
    return ItemTable(grid, columns, rows, is_matrix=True, year=year_of(grid, titles), has_titles=r > 0)


def _targets(top: list[Any], body: list[Row], side: int, nodes: Collection[str], draft: Draft) -> dict[int, Any]:
    """By column. One with numbers counts even if its heading is no node, so that a slip there is reported."""
    others = {c: cell for c, cell in enumerate(top) if c != side and not _is_margin(cell, nodes)}
    remarks = [
        c
        for c, cell in others.items()
        if as_text(cell) not in nodes and not any(has_number(cells[c]) for _, cells in body)
    ]
    filled = [c for c in remarks if others[c] != "" or any(cells[c] != "" for _, cells in body)]
    draft.ignore("columns of the matrix", [others[c] or f"{column_letter(c)} (no heading)" for c in filled])
    return {c: cell for c, cell in others.items() if c not in remarks}


def _without_sums(
    targets: dict[int, Any], body: list[Row], side: int, known: Collection[str]
) -> tuple[dict[int, Any], list[Row]]:
    """A last column or row that names no node and adds up the others is a margin, whatever it is called."""
    real = {c: name for c, name in targets.items() if _names_in([name], known)}
    *above, (_, last) = body or [(0, [])]
    if (
        above
        and not _names_in([last[side]], known)
        and all(adds_up([cells[c] for _, cells in above], last[c]) for c in real)
    ):
        body = above
    at = max(targets, default=0)
    if len(real) > 1 and at not in real and all(adds_up([cells[c] for c in real], cells[at]) for _, cells in body):
        targets = {c: name for c, name in targets.items() if c != at}
    return targets, body


def _check_rows(grid: CellGrid, rows: list[Row], width: int, side: int, targets: dict[int, Any], draft: Draft) -> None:
    """A row that lacks a cell shifts the rest to the wrong targets. Only a lower triangle may stop early."""
    sources = [as_text(cells[side]) if side < len(cells) else "" for _, cells in rows]
    for what, names in (("column", map(as_text, targets.values())), ("row", sources)):
        for name, count in Counter(names).items():
            if name and count > 1:
                draft.problem(grid.label, f"the matrix has more than one {what} for {shown(name)}.")
    column_of = {as_text(name).casefold(): c for c, name in targets.items()}
    diagonal = [column_of.get(source.casefold(), -1) for source in sources]
    last = max(targets, default=0)
    is_triangle = len({len(cells) - c for (_, cells), c in zip(rows, diagonal, strict=True)} - {0, 1}) == 0
    to_itself = [
        n
        for n, c in enumerate(diagonal)
        if c >= 0 and any(has_number(v) and v not in _NO_TRAFFIC for v in rows[n][1][c : c + 1])
    ]
    for n, (count, cells) in enumerate(rows):
        short = len(cells) <= last and len(cells) > side + 1 and not is_triangle
        if grid.separator and (short or any(cells[width:])):
            text = f"the row has {len(cells)} cells and the header {width}"
            draft.problem(grid.place(count), f"{text}; give one for each target, with 0 or a blank for no traffic.")
        elif to_itself == [n] and diagonal[n] < last and cells[last : last + 1] in ([], [""]) and not is_triangle:
            text = f"only {shown(sources[n])} has traffic to itself, and its last cell is blank"
            draft.problem(grid.place(count), f"{text}; if the row is not shifted left, put 0 in the last cell.")


def _is_number(cell: Any) -> bool:
    return as_text(cell).replace(".", "").isdigit()


def _is_margin(cell: Any, nodes: Collection[str]) -> bool:
    return is_total_label(cell) and cell not in nodes
