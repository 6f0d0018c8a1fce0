"""From cells to values, for a set of tables that are read together and so share their units and decimal mark."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import time
from numbers import Real
from typing import Any

from survplan.formats.draft import Draft, as_text, boolean, number
from survplan.formats.json_text import parse_json
from survplan.formats.network_json import as_id
from survplan.formats.options import ReadOptions
from survplan.formats.tables.grid import CellGrid
from survplan.formats.tables.numbers import MARKS, Measured, Typed, typed_number, without_footnote
from survplan.formats.tables.promise_headings import without_way
from survplan.formats.tables.spellings import spelt_angle, spelt_availability, spelt_delay, spelt_duration, spelt_rate
from survplan.formats.tables.units import FACTORS, KINDS, RATES, WHOLE, currency_name, money, rate_name
from survplan.model.errors import shown

NO_VALUE = {"-", "--", "---", "–", "—", "n/a", "n.a.", "na", "none", "null"}
_FLAGS = dict.fromkeys(("x", "set", "on"), True) | dict.fromkeys(("not set", "clear", "off"), False)
_USUAL_UNITS = {
    "length": "km, m or miles",
    "time": "minutes, hours, days, weeks, months or years",
    "delay": "ms, µs or s",
    "frequency": "GHz or THz",
    "share": "% or none",
    "angle": "degrees, with N or S for a latitude and E or W for a longitude",
    "money": "a currency such as EUR",
}


class CellError(Exception):
    """What is wrong with a cell, as the end of a sentence."""


@dataclass
class _Seen:
    marks: set[str] = field(default_factory=set)
    traffic_units: dict[str, None] = field(default_factory=dict)
    bare_traffic: bool = False


class Quantities:
    """``survey`` every numeric column first, then ``settle``, and then ask for each ``value``."""

    def __init__(self, draft: Draft, options: ReadOptions) -> None:
        self._draft = draft
        self._options = options
        self._seen = _Seen()
        self._marks: dict[str, set[str]] = {}
        self._unit: str | None = None

    def survey(self, grid: CellGrid, key: str, heading_unit: str, cells: Iterable[Any]) -> None:
        """Note the decimal marks and the units of traffic in one column."""
        marks = self._marks.setdefault(grid.label, set())
        for cell in cells:
            typed = typed_cell(cell, key)
            if typed is None:
                continue
            if typed.mark:
                marks.add(typed.mark)
                self._seen.marks.add(typed.mark)
            if KINDS[key] != "traffic":
                continue
            if unit := rate_name(typed.unit) if typed.unit else None:
                self._seen.traffic_units[unit] = None
            elif heading_unit:
                self._seen.traffic_units[rate_name(heading_unit) or heading_unit] = None
            elif typed.value and not typed.unit:
                self._seen.bare_traffic = True

    def settle(self) -> None:
        """Choose the network's unit: the stated one, else the first that was seen."""
        draft, units = self._draft, list(self._seen.traffic_units)
        stated = draft.header.get("unit") or self._options.unit
        self._unit = stated or next(iter(units), None)
        if self._unit is None:
            return
        draft.header["unit"] = self._unit
        others = [unit for unit in units if unit != (rate_name(self._unit) or self._unit)]
        bare = self._seen.bare_traffic or (not stated and any(link.installed or link.modules for link in draft.links))
        if others and bare and not stated:
            draft.problem("", f"traffic is in {' and '.join(units)}, and some has no unit; name that one with --unit.")
        elif units and bare and not self._options.unit:
            draft.assume(f"Volumes and capacities with no unit are taken to be in {self._unit}.")
        if others:
            draft.assume(f"Volumes and capacities in {', '.join(others)} are converted to {self._unit}.")

    def value(self, grid: CellGrid, key: str, heading_unit: str, cell: Any) -> Any:
        """The number in the network's units; None for a blank; or the cell itself, for the checks to report."""
        if cell == "":
            return None
        typed = typed_cell(cell, key)
        if typed is None:
            if isinstance(cell, str) and cell.lower() in NO_VALUE:
                self._draft.assume(f"Cells of {grid.label} that say {shown(cell)} are read as empty.")
                return None
            return checked(cell)
        value = typed.value
        if isinstance(cell, Measured) and cell.unit == "%" and KINDS[key] == "share":
            return value
        if typed.unit == "h:mm" and FACTORS["time"].get(heading_unit.lower(), 1) != 1:
            raise CellError(f"{cell} is a time on the clock, but the column is in {heading_unit}; write a number.")
        if KINDS[key] == "traffic" and typed.unit in ("k", "K"):
            raise CellError(f"{shown(cell)} could be thousands or kb/s; write the number out, or the unit.")
        may_be_thousands = KINDS[key] not in ("angle", "share")
        if typed.doubtful and may_be_thousands and typed.doubtful != self._mark(grid, key, typed, cell):
            value = float(round(value * 1000))
        if KINDS[key] == "money" and typed.unit and heading_unit:
            value *= self._scale_of_column(cell, typed.unit, heading_unit)
        unit = typed.unit or heading_unit
        return (
            self._converted(value, unit, KINDS[key], in_cell=isinstance(cell, str) and bool(typed.unit))
            if unit
            else value
        )

    def _scale_of_column(self, cell: Any, unit: str, heading_unit: str) -> float:
        """Under kEUR, a cell that is only formatted as euros is in thousands too."""
        own, column = money(unit), money(heading_unit)
        if not own or not column:
            return 1.0
        self._converted(1.0, heading_unit, "money", in_cell=False)
        if own[0] != 1 or column[0] == 1:
            return 1.0
        if not isinstance(cell, Measured):
            raise CellError(f"{shown(cell)} is in {unit}, but the column is in {heading_unit}; write a bare number.")
        return column[0]

    def _mark(self, grid: CellGrid, key: str, typed: Typed, cell: str) -> str:
        """The flag decides, else the table's other numbers, else those of the other tables.

        What is usually whole is not read as a fraction while any table has the other decimal mark.
        """
        if self._options.decimal:
            return MARKS[self._options.decimal]
        marks = self._marks.get(grid.label)
        if not marks and grid.separator == "," and typed.doubtful == ".":
            marks = {"."}
        marks = marks or self._seen.marks
        if key in WHOLE and typed.doubtful in marks:
            marks = marks | self._seen.marks
        if len(marks) == 1:
            return next(iter(marks))
        readings = f"{shown(typed.value)} or {round(typed.value * 1000)}"
        raise CellError(f"{shown(cell)} could be {readings}; give --decimal point or --decimal comma.")

    def _converted(self, value: float, unit: str, kind: str, *, in_cell: bool) -> float:
        if kind == "traffic":
            return self._traffic(value, unit)
        if kind == "money" and (price := money(unit)):
            currency = self._draft.header.setdefault("currency", price[1]) if price[1] else None
            if currency and currency_name(str(currency)) != price[1]:
                raise CellError(f"it is in {price[1]}, but other prices are in {currency}; use one currency.")
            return value * price[0]
        if kind == "angle" and in_cell and unit.strip("°").lower() in ("n", "s", "e", "w"):
            raise CellError(f"{unit} does not fit here; use {_USUAL_UNITS[kind]}, and no sign.")
        if kind == "plain" and not in_cell:
            return value * {"thousands": 1e3, "000s": 1e3, "k": 1e3, "millions": 1e6}.get(unit.lower(), 1)
        if factor := FACTORS.get(kind, {}).get(unit.lower().rstrip(".")):
            return value if factor == 1 else rounded(value * factor)
        known = _USUAL_UNITS.get(kind, "none")
        raise CellError(f"the unit {shown(unit)} is not understood here; use {known}.")

    def _traffic(self, value: float, unit: str) -> float:
        own, wanted = rate_name(unit), rate_name(self._unit or "")
        if own and wanted:
            return value if own == wanted else rounded(value * RATES[own] / RATES[wanted])
        if unit.casefold() == (self._unit or "").casefold() and not own and not wanted:
            return value
        raise CellError(f"the unit {shown(unit)} does not convert to {self._unit or 'a bit rate such as Gb/s'}.")


def rounded(value: float) -> float:
    """Without the noise of a conversion: 0.7% is 0.007."""
    return float(f"{value:.15g}")


def typed_cell(cell: Any, key: str) -> Typed | None:
    """The number and the unit in a cell of a column for ``key``, if it has a number."""
    kind = KINDS[key]
    if isinstance(cell, str):
        typed = typed_number(cell) if cell else None
        if (typed and not typed.unit) or not 0 < len(cell) <= 100:
            return typed
        text = without_footnote(cell)
        if kind == "traffic":
            return spelt_rate(text) if typed is None or re.search("[x×+]|^[A-Z]", text) else typed
        if kind == "time":
            return spelt_duration(text) or typed
        if kind == "delay":
            return spelt_delay(cell) or spelt_delay(text)
        if key == "availability":
            return spelt_availability(text)
        return (spelt_angle(text, key) if kind == "angle" else None) or typed
    if isinstance(cell, time) and kind == "time":
        return spelt_duration(cell)
    if isinstance(cell, Measured):
        return Typed(float(cell), without_way(cell.unit) if kind == "delay" else cell.unit.strip("%"))
    value = number(cell) if isinstance(cell, Real) else None
    return Typed(value) if isinstance(value, float) else None


def checked(cell: Any) -> Any:
    """The cell, unless the workbook's reader left an error in its place."""
    if isinstance(cell, Exception):
        raise CellError(f"found {cell}.")
    if hasattr(cell, "isoformat"):
        raise CellError(f"found the date {cell}; the spreadsheet may have made it from text such as 1-2.")
    return cell


def name(cell: Any) -> Any:
    """A cell as an id: 7.0 is "7"."""
    if isinstance(cell, float):
        return as_text(cell)
    return None if cell == "" else as_id(checked(cell))


def flag(cell: Any) -> Any:
    """A cell as true or false."""
    return None if cell == "" else _FLAGS.get(str(cell).lower(), boolean(checked(cell)))


def listed(cell: Any, known: Collection[str]) -> Any:
    """A cell as a list: JSON, or ids with semicolons, bars, commas or spaces between them."""
    if isinstance(cell, list | tuple):
        return list(cell)
    text = name(cell)
    if not isinstance(text, str):
        return text
    if text.startswith("[") and text not in known:
        try:
            return parse_json(text)
        except ValueError as error:
            raise CellError(str(error).removeprefix("line 1, ")) from None
    return _split(text, known)


def _split(text: str, known: Collection[str]) -> list[str]:
    """The first way to divide the text that gives only known ids, else the way that shows best what is wrong."""

    def at(separator: str) -> list[str]:
        return [part.strip() for part in re.split(separator, text) if part.strip()]

    undivided, by_marks, words = [text] if text else [], [at(";"), at(r"\|"), at(",")], at(r"[;|,\s]")
    for parts in (undivided, *by_marks, words):
        if parts and all(part in known for part in parts):
            return parts
    for parts in by_marks:
        if len(parts) > 1:
            return parts
    return words if any(word in known for word in words) else undivided


def paths(cell: Any, known: Collection[str]) -> Any:
    """A cell as a list of paths: JSON, or lists of ids with bars between them."""
    if isinstance(cell, str) and "|" in cell and not cell.startswith("[") and cell not in known:
        return [listed(part.strip(), known) for part in cell.split("|") if part.strip()]
    parts = listed(cell, known)
    return [parts] if isinstance(parts, list) and parts and not isinstance(parts[0], list | tuple) else parts
