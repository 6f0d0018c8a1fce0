"""Columns of delays, and of what a demand is promised: which are read, and what their cells say."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.cells import NO_VALUE, CellError, Quantities, rounded, typed_cell
from survplan.formats.tables.grid import CellGrid, Row
from survplan.formats.tables.headings import LAST_RANK, KeyedColumn, squeezed, with_key
from survplan.formats.tables.numbers import Measured
from survplan.formats.tables.promise_headings import (
    DELAY,
    ONE_WAY,
    ROUND_TRIP,
    SWITCHING_TIME,
    is_round_trip,
    states_a_limit,
    without_way,
)
from survplan.formats.tables.stated_units import says_no_more
from survplan.formats.tables.units import KINDS, is_unit
from survplan.model.errors import shown

DELAYS = tuple(key for key, kind in KINDS.items() if kind == "delay")
_NO_PROMISE = re.compile(r"(?i)any|no(?: limit| sla)?|unlimited|unbounded|inf|∞|best[ -]effort|be|not specified")


def with_promises(
    table: str, place: str, columns: list[KeyedColumn], rows: list[Row], draft: Draft
) -> list[KeyedColumn]:
    """The cells tell what "SLA" or "Latency" heads: a share of time, a delay, or unread words such as Gold."""
    kept = []
    for column in columns:
        is_promise = table == "demands" and column.key == "availability"
        if column.key in ("availability", "unavailability", *DELAYS):
            cells = [row[column.position] for _, row in rows if not _is_blank(row[column.position])]
            if is_promise and not re.search("avail|uptime|nines", squeezed(column.heading)):
                column = replace(column, key=_key_of_sla(cells), rank=LAST_RANK)
            elif is_promise:
                column = replace(column, rank=int(not states_a_limit(column.heading)))
            is_loose = not (column.unit or states_a_limit(column.heading))
            if not column.key or (is_loose and cells and not any(_is_figure(cell, column.key) for cell in cells)):
                continue
        kept.append(column)
    _refuse_unclear_delays(place, kept, rows, draft)
    limits = with_key(kept, "max_delay_ms", "max_delay_ms_failed")
    worst = [column for column in limits if "worstcase" in squeezed(column.heading)]
    if len(worst) == 1 and [column.key for column in limits] == ["max_delay_ms"] * 2:
        draft.assume(f"The column {shown(worst[0].heading)} is read as the limit in a failure.")
        kept[kept.index(worst[0])] = replace(worst[0], key="max_delay_ms_failed")
    return kept


def _refuse_unclear_delays(place: str, columns: list[KeyedColumn], rows: list[Row], draft: Draft) -> None:
    for column in with_key(columns, "max_delay_ms_failed"):
        if SWITCHING_TIME.search(column.heading):
            text = f"{shown(column.heading)} could be the time to switch to a backup, or the delay along it"
            draft.problem(place, f'{text}; call it "Switching time" or "Max latency in failure".')
    taken = {column.position for column in columns}
    for column in with_key(columns, *DELAYS):
        beside = (cells[c] for _, cells in rows for c in {column.position + 1} - taken if c < len(cells))
        if any(re.fullmatch(r"(?i)(?:\w?s )?(?:rtt|round[ -]?trip)", str(cell)) for cell in beside):
            text = f"the column after {shown(column.heading)} says that some are round trips"
            draft.problem(place, f'{text}; say so in the heading, or in each cell, as "20 ms RTT".')


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and (cell.lower() in ("", *NO_VALUE) or _NO_PROMISE.fullmatch(cell) is not None)


def _is_figure(cell: Any, key: str) -> bool:
    return isinstance(cell, Exception) or typed_cell(cell, key) is not None


def _key_of_sla(cells: list[Any]) -> str:
    """Empty for tiers such as 1, 2 and 3, or for hours to repair."""
    if any(typed.unit.lower() == "ms" for cell in cells if (typed := typed_cell(cell, "max_delay_ms"))):
        return "max_delay_ms"
    shares = [typed for cell in cells if (typed := typed_cell(cell, "availability"))]
    return "availability" * any(t.unit == "%" or 0.9 <= t.value < 1 or 90 <= t.value < 100 for t in shares)


def with_round_trips(columns: list[KeyedColumn], texts: Iterable[str], legend: Iterable[str]) -> list[KeyedColumn]:
    """A delay is there and back if its heading or unit says so or, where those say nothing, a title or note."""
    if not any(column.key in DELAYS for column in columns):
        return columns
    plain = (
        clause for clause in _on_delays(legend) if says_no_more(DELAY.sub("", without_way(clause)).replace("ms", ""))
    )
    clauses = [*_on_delays(texts), *plain]
    noted = any(map(ROUND_TRIP.search, clauses)) and not any(map(ONE_WAY.search, clauses))
    return [
        replace(c, round_trip=is_round_trip(f"{c.heading} {c.unit}", noted), unit=without_way(c.unit))
        if c.key in DELAYS
        else c
        for c in columns
    ]


def _on_delays(texts: Iterable[str]) -> list[str]:
    return [clause for text in texts for clause in re.split(r"[;.] ", text[:1000]) if DELAY.search(clause)]


class PromiseCells:
    """Reads the cells. Inventories fill a blank with 0, which is a figure only in tables ``as_written`` by survplan."""

    def __init__(self, quantities: Quantities, draft: Draft, as_written: bool) -> None:
        self._quantities = quantities
        self._draft = draft
        self._as_written = as_written

    def delay(self, grid: CellGrid, column: KeyedColumn, cell: Any) -> Any:
        """One way, in ms."""
        is_limit, what = column.key != "delay_ms", f"The column {shown(column.heading)} of {grid.label}"
        if is_limit and _is_blank(cell):
            return None
        value = self._quantities.value(grid, column.key, column.unit, cell)
        if not isinstance(value, float) or not (typed := typed_cell(cell, column.key)):
            return value
        if is_limit and self._stands_for_none(value, column):
            return None
        if is_limit and not states_a_limit(column.heading):
            self._draft.assume(f"{what} is read as a limit, {column.key}.")
        if not column.unit and not typed.unit:
            self._draft.assume(f"{what} is taken to be in ms.")
        if not is_round_trip(cell.unit if isinstance(cell, Measured) else as_text(cell), column.round_trip):
            return value
        self._draft.assume(f"{what} has round trips, which are halved: delays are one way.")
        return value / 2

    def availability(self, grid: CellGrid, column: KeyedColumn, cell: Any, *, promised: bool) -> Any:
        """A share of time. Whatever the heading says, 99.95 can only be a percentage, and 0.9995 only a fraction."""
        if promised and _is_blank(cell):
            return None
        typed = typed_cell(cell, column.key)
        if typed and not typed.unit and column.unit.lower() in ("nines", "9s") and not isinstance(cell, Measured):
            if typed.value not in range(1, 10):
                raise CellError(f"found {shown(cell)}; give a whole number of nines, or a share such as 99.95%.")
            return rounded(1 - 0.1**typed.value)
        is_fraction = typed and typed.value <= 1 and is_unit(column.unit, "share")
        value = self._quantities.value(grid, column.key, "" if is_fraction else column.unit, cell)
        if value is None or (promised and self._stands_for_none(value, column)):
            return None
        share = rounded(value / 100) if isinstance(value, float) and value > 1 else value
        least = 0 if promised and self._as_written and share == value else 0.5
        if not isinstance(share, float) or not least <= share <= 1:
            raise CellError(
                f"the availability is {shown(cell)}; give a share of time from 50% to 100%, such as 99.95%."
            )
        return share

    def _stands_for_none(self, value: Any, column: KeyedColumn) -> bool:
        if is_none := value == 0 and not self._as_written:
            self._draft.assume(f"In the column {shown(column.heading)}, 0 is read as a blank.")
        return is_none
