"""A table before anything is known of its meaning."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

Row = tuple[int, list[Any]]
"""The number that the user sees beside a row, and its cells. A blank cell is ""."""

ROW_NUMBERS = "(index)"
"""The heading of a frame's index, where that only numbers the rows."""
ERROR_TEXT = r"(?:#(?:N/[ABD]|NV|[¡¿]?[A-ZÀ-Ý][A-ZÀ-Ý/0_]{2,12}[!?]|#{2,})|Err:5[0-9]{2})"
"""A spreadsheet's errors as it saves them in CSV, in any language."""


@dataclass(frozen=True, slots=True)
class CellGrid:
    """``rows`` leaves out empty ones. ``separator`` is set for CSV, where every cell is text.

    A merged cell's value stands in all its range, and ``copies`` has, by row, the columns that it was copied to.
    ``across`` has those of them that are to the right of the cell itself.
    ``title`` is the name of the sheet or file, and ``legend`` the text of the workbook's sheets of notes.
    In a grid that is ``turned``, each row is a column of the sheet, and has its position for a number.
    """

    label: str
    rows: list[Row]
    separator: str | None = None
    copies: Mapping[int, Collection[int]] = field(default_factory=dict)
    across: Mapping[int, Collection[int]] = field(default_factory=dict)
    title: str = ""
    legend: tuple[str, ...] = ()
    turned: bool = False

    @classmethod
    def of(cls, label: str, rows: Iterable[tuple[int, Iterable[Any]]], separator: str | None = None) -> "CellGrid":
        """Trim the cells, and drop empty rows."""
        tidied = ((count, [_tidy(cell) for cell in cells]) for count, cells in rows)
        return cls(label, [row for row in tidied if row[1].count("") < len(row[1])], separator)

    def written(self, row: Row) -> list[Any]:
        """The cells of a row, with a merged one only in its first place."""
        copies = self.copies.get(row[0])
        return ["" if c in copies else cell for c, cell in enumerate(row[1])] if copies else row[1]

    def place(self, count: int) -> str:
        if self.turned:
            return f"{self.label}, column {column_letter(count)}"
        return f"{self.label}, {'line' if self.separator else 'row'} {count}"


def column_letter(position: int) -> str:
    """As a spreadsheet names it: A for 0, and AA for 26."""
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def spreadsheet_error(text: str) -> ValueError:
    """What stands in a grid for a cell such as #N/A. It is a fault only if the cell is read."""
    return ValueError(f"the spreadsheet error {text}; mend the formula, or type the value")


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    cell = cell.strip()
    return cell if cell.isprintable() else " ".join(part.strip() for part in re.split(r"[\t\n\r]+", cell))


def frame_grid(title: str, frame: Any) -> CellGrid:
    """A pandas frame. Its index is the first column, and its missing values are blank."""
    values = frame.astype(object).where(frame.notna(), None)
    body = ([_plain(cell) for cell in row] for row in values.itertuples(name=None))
    unnamed = frame.index.name is None and type(frame.index).__name__ == "RangeIndex"
    header = [ROW_NUMBERS if unnamed else frame.index.name, *frame.columns]
    return replace(CellGrid.of(title, enumerate([header, *body])), title=title)


def _plain(cell: Any) -> Any:
    return cell.tolist() if hasattr(cell, "tolist") else cell
