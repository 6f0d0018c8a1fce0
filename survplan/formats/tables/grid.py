"""A table before anything is known of its meaning."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

Row = tuple[int, list[Any]]
"""The number that the user sees beside a row, and its cells. A blank cell is ""."""


@dataclass(frozen=True, slots=True)
class Grid:
    """``rows`` leaves out empty ones. ``separator`` is set for CSV, where every cell is text."""

    label: str
    rows: list[Row]
    separator: str | None = None

    @classmethod
    def of(cls, label: str, rows: Iterable[tuple[int, Iterable[Any]]], separator: str | None = None) -> "Grid":
        """Trim the cells, and drop empty rows."""
        tidied = ((count, [_tidy(cell) for cell in cells]) for count, cells in rows)
        return cls(label, [row for row in tidied if any(cell != "" for cell in row[1])], separator)

    def place(self, count: int) -> str:
        return f"{self.label}, {'line' if self.separator else 'row'} {count}"


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    cell = cell.strip()
    return cell if cell.isprintable() else " ".join(part.strip() for part in re.split(r"[\t\n\r]+", cell))


def frame_grid(title: str, frame: Any) -> Grid:
    """A pandas frame. Its index is the first column, and its missing values are blank."""
    values = frame.astype(object).where(frame.notna(), None)
    body = ([_plain(cell) for cell in row] for row in values.itertuples(name=None))
    return Grid.of(title, enumerate([[frame.index.name, *frame.columns], *body]))


def _plain(cell: Any) -> Any:
    return cell.tolist() if hasattr(cell, "tolist") else cell
