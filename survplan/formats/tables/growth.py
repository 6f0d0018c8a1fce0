"""Growth as planners write it: 30%, 0.3, 30, or a factor of 1.3."""

import re
from collections.abc import Iterable
from typing import Any

from survplan.formats.tables.cells import NO_VALUE, CellError, checked, rounded, typed_cell
from survplan.formats.tables.numbers import Measured
from survplan.formats.tables.units import is_unit
from survplan.model.errors import shown

_PER_YEAR = re.compile(r"(?i) ?(?:p\.? ?a\.?|(?:/|per |a ) ?(?:year|yr|annum)|yoy)$")
_LEAST_PER_CENT = 3
"""A bare number from 1 up to this could be a share, a factor or per cent."""


def is_percentage(cell: Any) -> bool:
    """Whether a cell shows a per cent sign."""
    return cell.unit in ("%", "percent") if isinstance(cell, Measured) else isinstance(cell, str) and "%" in cell


class GrowthColumn:
    """Its bare numbers all mean the same. The heading tells what, or else their size."""

    def __init__(self, heading: str, cells: Iterable[Any]) -> None:
        bare = (typed_cell(cell, "growth") for cell in cells if not is_percentage(cell))
        self._largest = max((abs(typed.value) for typed in bare if typed), default=0.0)
        self._says_per_cent = re.search("(?i)%|per ?cent|pct", heading) is not None
        self._is_factor = re.search("(?i)factor|multipl", heading) is not None

    def share(self, cell: Any) -> Any:
        """0.3 for 30 %; None for a blank; or the cell itself, for the checks to report."""
        if isinstance(cell, str) and cell.lower() in ("", *NO_VALUE):
            return None
        typed = typed_cell(_PER_YEAR.sub("", cell) if isinstance(cell, str) else cell, "growth")
        if typed is None or (typed.unit and not is_unit(typed.unit, "share")):
            return checked(cell)
        value = rounded(typed.value / 100) if typed.unit else typed.value
        if self._is_factor:
            return rounded(value - 1)
        if is_percentage(cell) or typed.unit or not value:
            return value
        if self._largest >= (1 if self._says_per_cent else _LEAST_PER_CENT):
            return rounded(value / 100)
        if self._largest <= 1 and not self._says_per_cent:
            return value
        readings = f"{value:g}% or {100 * value:g}%" + f", or a factor for {100 * (value - 1):g}%" * (value > 1)
        raise CellError(f"{shown(cell)} could be {readings}; write it with a per cent sign.")
