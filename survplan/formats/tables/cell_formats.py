"""What the format of a workbook's cell adds to its number: a unit, a currency, or leading zeros."""

import re
from functools import lru_cache
from typing import Any

from survplan.formats.tables.numbers import Measured

_PIECE = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|(General|[#0?][#0?,.]*(?:E[-+]0+)?)|(.)')


def as_shown(value: float, number_format: str) -> Any:
    """7 in the format "000" is the name 007, and 2 in the format 0" d" is two days."""
    if type(value) is int and re.fullmatch("00+", number_format):
        return str(value).zfill(len(number_format))
    unit, divisor = _unit_shown(number_format)
    return Measured.of(value / divisor, unit) if unit else value


@lru_cache(maxsize=256)
def _unit_shown(number_format: str) -> tuple[str, int]:
    """The text round the digits, and what the number is divided by to be shown: a last comma is a thousand."""
    text, digits = "", ""
    for found in _PIECE.finditer(number_format):
        quoted, escaped, currency, placeholders, bare = found.groups("")
        if bare == ";":
            break
        if bare == "%":
            return "%", 1
        digits = placeholders or digits
        text += quoted + escaped + currency + bare
    unit = text.strip(" \xa0()+-*~@/")
    thousands = len(digits) - len(digits.rstrip(","))
    if unit == "%":  # As text, the sign scales nothing: 0.7 shows as 0.7%.
        return "percent", 1
    if not digits or not re.search(r"[^\W\d]|[$€£¥°]", unit) or (thousands and unit.lower() in ("k", "m")):
        return "", 1
    return unit, 1000**thousands
