"""Rows that are not data: totals, notes, and the titles of parts of a table."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any, Literal

from survplan.formats.draft import as_text
from survplan.formats.tables.grid import Grid, Row
from survplan.formats.tables.headings import Column
from survplan.formats.tables.numbers import has_number, typed_number, without_footnote
from survplan.formats.tables.units import KINDS
from survplan.formats.tables.years import is_year

_TOTAL = re.compile(
    r"\b(?:(?:sub-?|sous-)?tota(?:l|ls|le|al|ux)|sums?|summe|gesamt|somme|suma|overall|average|Σ)\b|^all\b|^count\b",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"[*†‡#¹²³⁴-⁹]|\(?[0-9a-z]\) |\[[0-9]\]|(?:notes?|n\.?b\.?|sources?)\b ?[0-9]?[:.-]|.*:(?: |$)", re.IGNORECASE
)

Remark = Literal["total", "note"]


def is_total_label(cell: Any) -> bool:
    """Total, "Total out", "Aston subtotal" and the like."""
    return isinstance(cell, str) and _TOTAL.search(cell[:200]) is not None


def is_prose(cells: list[Any]) -> bool:
    """Whether text reads like a note, and not like names."""
    text = " ".join(as_text(cell)[:200] for cell in cells if cell != "")
    small = [word for word in text.split() if word.islower() and word.isalpha() and len(word) > 2]
    return _NOTE.match(text) is not None or (len(small) > 1 and len(text.split()) > 3)


class Remarks:
    """Tells the rows of one table apart. ``names`` are what the other tables call its items or their ends.

    A row that could be an item with a slip in it is an item, so that the slip is reported.
    """

    def __init__(self, table: str, grid: Grid, columns: list[Column], rows: list[Row], names: Collection[str]) -> None:
        self._table, self._grid, self._names = table, grid, names
        self._ends = [c.position for c in columns if c.key in ("source", "target")]
        self._naming = self._ends or [c.position for c in columns if c.key in ("id", "demand")]
        self._labels = [
            c.position for c in columns if c.key in ("id", "source", "target", "demand", "matrix", "period")
        ]
        self._numeric = [c.position for c in columns if c.key in KINDS]
        self._rows = rows
        self._uses = (
            Counter(as_text(cells[c]) for _, cells in rows for c in self._ends) if table == "links" else Counter()
        )
        self._mostly_numbers = 2 * sum(self._has_numbers(cells) for _, cells in rows[:200]) >= len(rows[:200])

    def kind(self, r: int) -> Remark | None:
        """None if the r-th row is an item."""
        count, cells = self._rows[r]
        names = [as_text(cells[c]) for c in self._naming]
        known = [self._is_known(name, names) for name in names]
        if all(known):
            return None
        written = self._grid.written(self._rows[r])
        filled = [cell for cell in written if cell != ""]
        labels = [*filled[:1], *(cells[c] for c in self._labels)]
        if any(is_total_label(cell) and not self._is_known(cell, names) for cell in labels):
            beside_a_node = any(known) and (
                not any(map(is_total_label, names)) or (self._table == "links" and all(names))
            )
            if not beside_a_node and (self._table in ("links", "demands", "nodes") or self._has_numbers(cells)):
                return "total"
        if len(filled) == 1 and is_year(filled[0]) and not any(known) and self._ends:
            return "note"
        if self._has_numbers(written):
            return "total" if not any(names) and self._is_sum(r) else None
        if any(known) or any(isinstance(cell, Exception) for cell in filled):
            return None
        if self._table in ("risk_groups", "standby"):
            return "note" if len(filled) == 1 and is_prose(filled) else None
        apart = r > 0 and count > self._rows[r - 1][0] + 1 and r >= len(self._rows) - 10
        lone = not all(written[c] != "" for c in self._naming)
        shown_names = [written[c] for c in self._naming]
        if lone or is_prose(shown_names) or (self._mostly_numbers and (self._ends or apart or len(filled) == 1)):
            return "note"
        return None

    def _is_known(self, name: str, row_names: list[str]) -> bool:
        if not name:
            return False
        elsewhere = self._uses[name] > row_names.count(name) and not is_total_label(name)
        return name in self._names or elsewhere or without_footnote(name) in self._names

    def _has_numbers(self, cells: list[Any]) -> bool:
        return any(
            has_number(cells[c])
            or (str(cells[c])[:1].isupper() and str(cells[c])[-1:].isdigit() and " " not in str(cells[c]))
            for c in self._numeric
        )

    def _is_sum(self, r: int) -> bool:
        """Whether a row with no names adds up one of the columns, from the top or from the last row like it."""
        for c in self._numeric:
            total, wanted = 0.0, _number(self._rows[r][1][c])
            if isinstance(self._rows[r][1][c], Exception):
                return True
            for _, cells in reversed(self._rows[max(0, r - 100_000) : r] if wanted else []):
                total += _number(cells[c]) if all(cells[n] != "" for n in self._naming) else 0.0
                if abs(total - wanted) <= 1e-6 * wanted and (r == len(self._rows) - 1 or total != _number(cells[c])):
                    return True
                if total > wanted:
                    break
        return False


def _number(cell: Any) -> float:
    if isinstance(cell, str):
        typed = typed_number(cell)
        return 0.0 if typed is None else typed.value * (1000 if typed.doubtful else 1)
    return float(cell) if isinstance(cell, int | float) else 0.0
