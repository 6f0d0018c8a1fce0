"""Rows that are not data: totals, notes, and the titles of parts of a table."""

import math
import re
from collections import Counter
from collections.abc import Collection
from itertools import compress, takewhile
from typing import Any, Literal

from survplan.formats.draft import as_text
from survplan.formats.tables.grid import CellGrid, Row
from survplan.formats.tables.headings import ENDS, SPANS, KeyedColumn, positions_of
from survplan.formats.tables.numbers import has_number, typed_number, without_footnote
from survplan.formats.tables.spellings import spelt_rate
from survplan.formats.tables.units import KINDS
from survplan.formats.tables.years import is_year

_TOTAL = re.compile(
    r"\b(?:(?:sub-?|sous-)?tota(?:l|ls|le|al|ux)|sums?|summe|gesamt|somme|suma|overall|average|Σ)\b|^all\b|^count\b",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"[*†‡#¹²³⁴-⁹]|\(?[0-9a-z]\) |\[[0-9]\]|(?:notes?|n\.?b\.?|sources?)\b ?[0-9]?[:.-]|.*:(?: |$)", re.IGNORECASE
)
_MOST_ROWS_SUMMED = 1_000_000

Remark = Literal["total", "note"]


def is_total_label(cell: Any) -> bool:
    """Total, "Total out", "Aston subtotal" and the like."""
    return isinstance(cell, str) and _TOTAL.search(cell[:200]) is not None


def is_prose(cells: list[Any]) -> bool:
    """Whether text reads like a note, and not like names."""
    text = " ".join(as_text(cell)[:200] for cell in cells if cell != "")
    return _NOTE.match(text) is not None or (sum(map(_is_word, text.split())) > 1 and len(text.split()) > 3)


def _is_word(text: str) -> bool:
    """Names start with a capital, and codes are short or have digits."""
    return text.islower() and text.isalpha() and len(text) > 2


class Remarks:
    """Tells the rows of one table apart. ``names`` are what the other tables call its items or their ends.

    A row that could be an item with a slip in it is an item, so that the slip is reported.
    """

    def __init__(
        self, table: str, grid: CellGrid, columns: list[KeyedColumn], rows: list[Row], names: Collection[str]
    ) -> None:
        self._table, self._grid, self._names = table, grid, names
        self._ends = positions_of(columns, *ENDS)
        self._naming = self._ends or positions_of(columns, "id", "demand", "link")
        self._labels = positions_of(columns, "id", *ENDS, "demand", "matrix", "period")
        self._numeric = [c.position for c in columns if c.key in KINDS]
        self._rows = rows
        self._sums_tried = 0
        gaps = [r for r in range(1, len(rows)) if rows[r][0] > rows[r - 1][0] + 1]
        self._foot = gaps[0] if gaps and gaps[0] >= max(2, len(rows) - 10) else len(rows)
        self._uses = (
            Counter(as_text(cells[c]) for _, cells in rows for c in self._ends) if table in SPANS else Counter()
        )
        self._mostly_numbers = 2 * sum(self._has_numbers(cells) for _, cells in rows[:200]) >= len(rows[:200])

    def kind(self, r: int) -> Remark | None:
        """None if the r-th row is an item."""
        cells = self._rows[r][1]
        names = [as_text(cells[c]) for c in self._naming]
        known = [self._is_known(name, names) for name in names]
        if all(known):
            return None
        written = self._grid.written(self._rows[r])
        filled = [cell for cell in written if cell != ""]
        if self._ends and len(filled) == 1 and is_year(filled[0]) and not any(known):
            return "note"
        labels = [*filled[:1], *(cells[c] for c in self._labels)]
        # "Total, Aston" is the total of the demands to Aston, but a link from a site called Total.
        may_be_total = not any(known) or (any(map(is_total_label, names)) and not (self._table in SPANS and all(names)))
        is_total = may_be_total and any(is_total_label(cell) and not self._is_known(cell, names) for cell in labels)
        if all(as_text(cell) == "0" for cell in filled) and len(filled) > 2 and self._ends:
            return "note"  # Formulas that copy an empty row give zeros.
        if self._has_numbers(written):
            if self._table in SPANS and not (is_total or any(known)) and self._is_sentence(r, names):
                return "note"
            unnamed = not any(names) or (self._table == "nodes" and r == len(self._rows) - 1 > 1)
            return "total" if is_total or (unnamed and self._is_sum(r)) else None
        if is_total and self._table in (*SPANS, "demands", "nodes"):
            return "note"
        if any(known) or any(isinstance(cell, Exception) for cell in filled):
            return None
        return "note" if self._is_note(r, written, filled) else None

    def _is_sentence(self, r: int, names: list[str]) -> bool:
        """Whether the ends of a link that touches no other are words, such as "Exchange rate" and "EUR per USD"."""
        has_word = any(map(_is_word, " ".join(names).split()))
        return r > 1 and (is_prose(names) or (r >= self._foot and has_word and any(" " in name for name in names)))

    def _is_note(self, r: int, written: list[Any], filled: list[Any]) -> bool:
        """For a row with no numbers, and no name that is used anywhere else."""
        names = [written[c] for c in self._naming]
        if self._table in ("risk_groups", "standby"):
            return len(filled) == 1 and is_prose(filled)
        is_merged = filled != [cell for cell in self._rows[r][1] if cell != ""] and len(filled) == 1
        if is_merged or is_prose(names) or ("" in names and is_prose(filled)):
            return True
        if "" in names:
            return names[-1] == "" and (len(filled) == 1 or names[0] == "")
        apart = r >= self._foot
        return (
            (self._mostly_numbers or apart) if self._ends else apart and (self._mostly_numbers or " " in str(names[0]))
        )

    def _is_known(self, name: str, row_names: list[str]) -> bool:
        if name in self._names or not name:
            return bool(name)
        elsewhere = self._uses[name] > row_names.count(name) and not is_total_label(name)
        return elsewhere or without_footnote(name) in self._names

    def _has_numbers(self, cells: list[Any]) -> bool:
        return any(has_number(cells[c]) or spelt_rate(str(cells[c])[:100]) for c in self._numeric)

    def _is_sum(self, r: int) -> bool:
        """Whether a row adds up one of the columns, from the top or from the last row with no names."""
        self._sums_tried += 1
        if self._sums_tried * len(self._rows) > _MOST_ROWS_SUMMED and r < len(self._rows) - 1:
            return False
        above = self._rows[:r]
        named = [all(cells[c] != "" and not is_total_label(cells[c]) for c in self._naming) for _, cells in above]
        part = list(takewhile(bool, reversed(named)))
        choices = [list(compress(above, named)), above[len(above) - len(part) :]]
        if r < len(self._rows) - 1:  # Else a row whose names were forgotten could pass for the sum of one row.
            choices = [rows for rows in choices if len(rows) > 1]
        totals = [(c, self._rows[r][1][c]) for c in self._numeric if has_number(self._rows[r][1][c])]
        return any(
            isinstance(total, Exception) or (_number(total) > 0 and adds_up([cells[c] for _, cells in rows], total))
            for c, total in totals
            for rows in choices
        )


def adds_up(parts: list[Any], total: Any) -> bool:
    """Whether a cell is the sum of others, whichever way 1,234 is meant."""
    return any(
        math.isclose(sum(_number(part, factor) for part in parts), _number(total, factor), rel_tol=1e-6)
        for factor in (1, 1000)
    )


def _number(cell: Any, doubtful_factor: int = 1) -> float:
    if isinstance(cell, str):
        typed = typed_number(cell)
        return 0.0 if typed is None else typed.value * (doubtful_factor if typed.doubtful else 1)
    return float(cell) if isinstance(cell, int | float) else 0.0
