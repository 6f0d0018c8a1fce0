"""Numbers as a reader wants them. Rounding never turns a loss into none, or something into nothing."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any

from survplan.model.errors import some_of

MISSING = "–"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_TIME_UNITS = (
    ("years", 365 * 86400),
    ("days", 86400),
    ("h", 3600),
    ("min", 60),
    ("s", 1),
    ("ms", 1e-3),
    ("µs", 1e-6),
)

Format = Callable[[Any], str]


def _or_missing(format_finite: Callable[[float], str]) -> Format:
    @wraps(format_finite)
    def format_any(value: float | None) -> str:
        return MISSING if value is None or not math.isfinite(value) else format_finite(value)

    return format_any


def _fixed(value: float, decimals: int) -> str:
    digits = f"{value + 0.0:,.{max(decimals, 0)}f}"
    return digits.rstrip("0").rstrip(".") if "." in digits else digits


def _significant(value: float, digits: int) -> str:
    if value and not 1e-4 <= abs(value) < 1e15:
        mantissa, exponent = f"{value:.2e}".split("e")
        return f"{_fixed(float(mantissa), 2)} × {power_of_ten(int(exponent))}"
    return _fixed(value, digits - 1 - math.floor(math.log10(abs(value) or 1)))


def power_of_ten(exponent: int) -> str:
    """10⁻³, with no markup."""
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


@_or_missing
def amount(value: float) -> str:
    """A volume or a count: four digits, and every digit before the point."""
    return _significant(value, 4)


@_or_missing
def money(value: float) -> str:
    """To the cent below 10,000, and to the unit above."""
    if 0 < abs(value) < 1:
        return amount(value)
    return f"{value:,.2f}".removesuffix(".00") if abs(value) < 1e4 else f"{value:,.0f}"


@_or_missing
def rough(value: float) -> str:
    """A probability or a rate, to three digits. One just under 1 gets the digits that tell it from 1."""
    if 0.99 < value < 1:
        return _fixed(value, min(12, 2 - math.floor(math.log10(1 - value))))
    return _significant(value, 3)


@_or_missing
def percent(share: float) -> str:
    """A share, with as many decimals as it takes to tell it from 0 and from 1."""
    distance = min(abs(share), abs(1 - share))
    decimals = 1 if distance < 1e-13 else max(1, -1 - math.floor(math.log10(distance)))
    return f"{_fixed(100 * share, decimals)}\u00a0%"


@_or_missing
def served(share: float) -> str:
    """A share that comes from a solver's flows, whose last digits are noise."""
    return percent(round(share, 9) if share > 1e-7 else 0)


def fullness(share: float | None) -> str:
    """Load over capacity, which may be far above 1."""
    return "no capacity" if share == math.inf else MISSING if share is None else percent(round(share, 5))


SHARES = (percent, served, fullness)


@_or_missing
def duration(seconds: float) -> str:
    """In the largest unit of which there are at least two, or one for seconds and less."""
    fitting = ((name, size) for name, size in _TIME_UNITS if seconds >= (2 * size if size > 1 else size))
    name, size = next(fitting, _TIME_UNITS[-1])
    return f"{_significant(seconds / size, 3)}\u00a0{name}" if seconds else "0\u00a0s"


def interval(format_one: Format) -> Format:
    """The format of a pair of bounds."""

    def format_pair(bounds: Any) -> str:
        return MISSING if bounds is None else " to ".join(dict.fromkeys(map(format_one, bounds)))

    return format_pair


def text(value: Any) -> str:
    """A name, a list of them, or a truth value."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    words = some_of(value) if isinstance(value, list | tuple) else value
    return MISSING if words is None or words == "" else str(words)


def with_unit(number: str, unit: str | None) -> str:
    """A number that stays on one line with its unit, if it has one."""
    return f"{number}\u00a0{unit}" if unit else number


def titled(title: str, unit: str | None) -> str:
    """The title of a column or an axis."""
    return f"{title} ({unit})" if unit else title


def sentence(words: str) -> str:
    """With a capital first, and the rest as it is."""
    return words[:1].upper() + words[1:]


def said(sentences: Mapping[str, object]) -> str:
    """Those sentences whose condition holds."""
    return " ".join(words for words, applies in sentences.items() if applies)


def joined(words: Sequence[str], by: str = "and") -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(words[:-1])} {by} {words[-1]}" if len(words) > 1 else "".join(words)


def plural(count: int, noun: str) -> str:
    """1 link, 2 links."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
