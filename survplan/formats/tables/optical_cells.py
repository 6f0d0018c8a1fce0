"""The cells of modes and lightpaths that are more than a number: prices per end, rates for names, and frequencies."""

import re
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.modes import UNIT, gbps_in
from survplan.formats.tables.cells import NO_VALUE, CellError, Quantities, checked, name, typed_cell
from survplan.formats.tables.grid import CellGrid
from survplan.formats.tables.headings import KeyedColumn, words_of
from survplan.formats.tables.units import RATES, rate_name
from survplan.model.errors import shown

_THZ = (150, 250)
"""A frequency of light is in this range only in THz."""


class OpticalCells:
    """Reads the columns with these ``KEYS``."""

    KEYS = ("cost", "mode", "start_ghz", "centre_ghz")

    def __init__(self, quantities: Quantities, draft: Draft) -> None:
        self._quantities = quantities
        self._draft = draft

    def value(self, grid: CellGrid, column: KeyedColumn, cell: Any) -> Any:
        """None for a blank. A mode gives several keys, and frequencies are a list in GHz."""
        if cell == "":
            return None
        if column.key == "cost":
            return self._price(grid, column, cell)
        if column.key == "mode":
            return {"mode": name(cell), "mode_capacity": self._rate(column, cell)}
        if as_text(checked(cell)).lower() in NO_VALUE:
            return None
        parts = re.split(r" ?[;|/] ?|, ", cell) if isinstance(cell, str) else [cell]
        return [self._frequency(grid, column, part) for part in parts]

    def _price(self, grid: CellGrid, column: KeyedColumn, cell: Any) -> Any:
        """That of a lightpath, which has a transponder at each end."""
        price, words = self._quantities.value(grid, "cost", column.unit, cell), set(words_of(column.heading))
        what = f"The column {shown(column.heading)} of {grid.label}"
        device = words & {"transponder", "transceiver"}
        if words & {"pair", "both", "two", "lightpath", "wavelength"} or not isinstance(price, float):
            return price
        if words & {"each", "unit", "end"} or (device and "per" in words):
            self._draft.assume(f"{what} is doubled, as a lightpath has a transponder at each end.")
            return 2 * price
        if device:
            self._draft.assume(f'{what} is taken to be for both ends; "Cost per transponder" would be doubled.')
        return price

    def _rate(self, column: KeyedColumn, cell: Any) -> float | None:
        """The capacity that a name such as "400 Gb/s" states, in the network's unit."""
        typed, gbps = typed_cell(cell, "capacity"), gbps_in(self._draft.header.get("unit") or UNIT)
        if typed is None or typed.doubtful:
            return None
        unit = rate_name(typed.unit or column.unit)
        if unit and gbps:
            return typed.value * RATES[unit] / RATES[UNIT] * gbps
        return None if typed.unit else typed.value

    def _frequency(self, grid: CellGrid, column: KeyedColumn, cell: Any) -> float:
        typed = typed_cell(cell, column.key)
        is_absolute = column.key == "centre_ghz" or "thz" in column.unit.lower() or "freq" in column.heading.lower()
        if typed and is_absolute and _THZ[0] < typed.value < _THZ[1] and "ghz" not in column.heading.lower():
            return 1000 * typed.value
        value = self._quantities.value(grid, column.key, column.unit, cell)
        if not isinstance(value, float) or not 0 <= value < 1e9:
            raise CellError(f"found {shown(cell)}; give a frequency in THz, or GHz from the edge of the band.")
        return value
