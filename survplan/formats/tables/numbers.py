"""Numbers as people type them: 1,234.5 or 1.234,5 or 1 234,5, with a unit before or after."""

import re
import unicodedata
from typing import Any, NamedTuple

_WORDS_OR_DATE = re.compile(r"[^\W\d]{2} [^\W\d]+ |\d[-./]\d+[-./]\d{1,2}\b|/20\d\d")
_CELL = re.compile(
    r"(k?[$€£¥]|US\$|k?[A-Z]{3})? ?([-+]?)([0-9.,](?:[0-9.,]|[ '’](?=[0-9]))*+)([eE][-+]?[0-9]{1,4})? ?(\D*)"
)
_PLAIN = re.compile(r"[0-9]{1,30}")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")
_FOOTNOTE = re.compile(r"(?<=\S) ?(?:[*†‡⁰¹²³⁴-⁹ᵃᵇᶜᵈ⁽⁾]+\)?|\[[0-9a-c]\]|\([0-9a-c]\))$")
_POWER_OF_TEN = re.compile(r"10[²³⁴-⁹]")
_STARTS_A_NUMBER = re.compile(r"[-+−$€£¥.,]? ?[0-9]")
MARKS = {"point": ".", "comma": ","}


class Typed(NamedTuple):
    """A number and its unit. ``mark`` is the decimal mark that it shows to be in use, if it shows one.

    1,234 has two values: ``value`` if ``doubtful`` is the decimal mark, and a thousand times that if not.
    """

    value: float
    unit: str = ""
    mark: str | None = None
    doubtful: str | None = None


class Measured(float):
    """A number whose unit stands outside its text, as in the format of its cell. With "%", it is a fraction already."""

    unit: str

    @classmethod
    def of(cls, value: float, unit: str) -> "Measured":
        measured = cls(value)
        measured.unit = unit
        return measured


def without_footnote(text: str) -> str:
    """40 for 40*, 40¹ or 40 [1]. 10³ may be a power, and stays."""
    return _FOOTNOTE.sub("", text) if len(text) <= 200 and not _POWER_OF_TEN.fullmatch(text) else text


def typed_number(text: str) -> Typed | None:
    """None if the text is no number."""
    if _PLAIN.fullmatch(text):
        return Typed(float(text))
    if len(text) > 100:
        return None
    text = without_footnote(text)
    if any(unicodedata.category(letter) == "No" for letter in text):  # Else ¹40 would become 140.
        return None
    found = _CELL.fullmatch(re.sub(r"[.,][-–](?![0-9])", "", unicodedata.normalize("NFKC", text).replace("−", "-")))
    if not found:
        return None
    before, sign, digits, exponent, after = found.groups("")
    unit = f"{after.strip()} {before}".strip()
    if _EITHER.fullmatch(digits) and not exponent:
        return Typed(float(sign + digits.replace(",", ".")), unit, doubtful=digits[-4])
    whole, mark, fraction = _parts(digits)
    grouped = _GROUPED.fullmatch(whole)
    if grouped and not (mark and mark in whole):
        mark = mark or ("." if "," in whole else "," if "." in whole else "")
        whole = re.sub(r"\D", "", whole)
    if not (whole + fraction).isdigit():
        return None
    return Typed(float(f"{sign}{whole}.{fraction}{exponent}"), unit, mark or None)


def _parts(digits: str) -> tuple[str, str, str]:
    """The decimal mark is the last point or comma, unless it occurs twice."""
    at = max(digits.rfind("."), digits.rfind(","))
    if at < 0 or digits.count(digits[at]) > 1:
        return digits, "", ""
    return digits[:at], digits[at], digits[at + 1 :]


def has_number(cell: Any) -> bool:
    """Whether a cell is a number, starts like one, or is a formula that failed to give one."""
    if isinstance(cell, str):
        return _STARTS_A_NUMBER.match(cell) is not None and not _WORDS_OR_DATE.search(cell[:100])
    return isinstance(cell, int | float | Exception)
