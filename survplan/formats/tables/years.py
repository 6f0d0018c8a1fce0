"""The names of years, as they stand in headings, titles and cells."""

import re
from collections.abc import Iterable
from typing import Any

from survplan.formats.draft import as_text

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_PART = r"(?:Q[1-4]|H[12])"
_NUMBER = r"(?:199|20[0-9])[0-9](?:[/–-](?:20)?[0-9]{2})?"
_LONG = rf"(?:(?:{_PART}|{_MONTH})[ -]?)?(?:[FC]Y ?)?{_NUMBER}(?:[ -]?{_PART}|[AEFP])?"
_SHORT = r"[FC]Y ?'?[0-9]{2}(?:/[0-9]{2})?|(?:year|yr|y)[ _]?\+?[0-9]{1,2}"
YEAR = re.compile(rf"(?:(?<![^\W_])|(?<=[a-z]{{4}})(?=20))(?:{_LONG}|{_SHORT})(?![^\W_])", re.IGNORECASE)
DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[./-][0-9]{1,2}[./-][0-9]{4}")


def split_year(text: str) -> tuple[str, str]:
    """The text without the one year that it names, and that year. Several years, or a date, name none."""
    years = set(YEAR.findall(DATE.sub(" ", text)))
    return (YEAR.sub(" ", text), years.pop()) if len(years) == 1 else (text, "")


def is_year(cell: Any) -> bool:
    return YEAR.fullmatch(as_text(cell)) is not None


def year_in(cells: Iterable[Any]) -> str:
    """The one year that a row of titles names."""
    return split_year(" ; ".join(as_text(cell)[:200] for cell in cells if not hasattr(cell, "isoformat")))[1]


def year_after(year: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: str(int(digits[0]) + 1).zfill(len(digits[0])), year)


def in_order(years: Iterable[str]) -> list[str]:
    """Earliest first. Names with no number, such as "today", come before the rest, as they are given."""

    def when(year: str) -> list[int]:
        if DATE.fullmatch(year) and not year[:4].isdigit():
            return [int(digits) for digits in reversed(re.findall("[0-9]+", year))]
        part = re.search(_PART, year, re.IGNORECASE)
        numbers = [int(digits) for digits in re.findall(r"[0-9]{1,9}", year.replace(part[0], "") if part else year)]
        months = [n for n, month in enumerate(_MONTHS) if year.lower().startswith(month)]
        return [n + 2000 * (n < 100) for n in numbers] + ([int(part[0][1])] if part else months)

    return sorted(years, key=when)
