"""Hemispheres that stand apart from their degrees, in a column such as "E/W"."""

import re
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.tables.grid import CellGrid, Row
from survplan.formats.tables.headings import KeyedColumn, squeezed, with_key
from survplan.formats.tables.spellings import COMPASS
from survplan.model.errors import shown

_AXIS, _POINTS = (
    "(?:gps)?(?:lat(?:itude)?|long?(?:itude)?|lng)",
    "(?:ew|we|ns|sn|nsew|eastwest|westeast|northsouth|eorw|nors)",
)
_HEADING = re.compile(rf"{_AXIS}?(?:{_POINTS}|hemi?(?:sphere)?|dir(?:ection)?|ref|compass|indicator)+{_AXIS}?[0-9]?")
"""A column such as "Region" may say North and South too, and means no hemisphere."""


def apply_compass_columns(
    grid: CellGrid, headings: list[str], rows: list[Row], columns: list[KeyedColumn], draft: Draft
) -> set[int]:
    """Give each coordinate the hemisphere that another column has on its row. Returns those columns' positions."""
    taken, used = {column.position for column in columns}, set()
    for column in with_key(columns, *COMPASS):
        for at in (c for c in range(len(headings)) if c not in taken):
            is_headed = _HEADING.fullmatch(squeezed(headings[at])) if headings[at] else abs(at - column.position) == 1
            if not is_headed or not any(_point(cells[at], column.key) for _, cells in rows):
                continue
            used.add(at)
            for count, cells in rows:
                if point := _point(cells[at], column.key):
                    cells[column.position] = _with_point(cells[column.position], point, column.key)
                elif cells[at] != "" and cells[column.position] != "":
                    where = f"{grid.place(count)}, column {shown(headings[at] or column.heading)}"
                    draft.problem(where, f"found {shown(cells[at])}; give {' or '.join(COMPASS[column.key])}.")
    return used


def _point(cell: Any, key: str) -> str:
    """W for a longitude, from W, West or NW; empty if the cell names no one side."""
    letters = re.sub(r"(?<=n)orth|(?<=s)outh|(?<=e)ast|(?<=w)est|ern", "", squeezed(cell)).upper()
    own = [letter for letter in letters if letter in COMPASS[key]]
    return own[0] if len(own) == 1 and re.fullmatch("[NSEW]{1,2}", letters) else ""


def _with_point(cell: Any, point: str, key: str) -> Any:
    """A sign or a letter that agrees says it already. One that does not makes a cell that is refused."""
    text = f"{cell:.12f}".rstrip("0").rstrip(".") if isinstance(cell, int | float) else cell
    if not isinstance(text, str) or not re.search("[0-9]", text):
        return cell
    agrees = point in (text[0].upper(), text[-1].upper()) or (text[0] in "-−" and COMPASS[key][point] < 0)
    return cell if agrees else f"{text.removeprefix('+')} {point}"
