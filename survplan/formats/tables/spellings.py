"""Quantities that are more than a number and a unit: 2x100G, STM-16, 4:30, four nines and 1°54'W."""

import re
import unicodedata
from datetime import time

from survplan.formats.tables.numbers import Typed, typed_number
from survplan.formats.tables.promise_headings import without_way
from survplan.formats.tables.units import FACTORS, RATES, rate_name

_SIGNALS = {
    **{f"STM{n}": 155.52 * n for n in (1, 4, 16, 64, 256)},
    **{f"{name}{n}": 51.84 * n for name in ("OC", "STS") for n in (1, 3, 12, 24, 48, 192, 768)},
    "E1": 2.048,
    "E3": 34.368,
    "E4": 139.264,
    "T1": 1.544,
    "DS1": 1.544,
    "T3": 44.736,
    "DS3": 44.736,
    "ODU0": 1250,
    "FE": 100,
    "GE": 1000,
    "GBE": 1000,
    "GIGE": 1000,
    **{
        name + order: rate
        for name in ("ODU", "OTU")
        for order, rate in {"1": 2500, "2": 10_000, "2E": 10_000, "3": 40_000, "4": 100_000}.items()
    },
}
"""In Mb/s: line rates for SDH, SONET and PDH, and the nominal rate of the client for OTN and Ethernet."""

_COUNT_FIRST = re.compile(r"(?P<count>[0-9]{1,6}) ?[x×*] ?(?P<rate>.+)", re.IGNORECASE)
_COUNT_LAST = re.compile(r"(?P<rate>.+?) ?[x×*] ?(?P<count>[0-9]{1,6})", re.IGNORECASE)
_CLOCK = re.compile(r"([0-9]{1,6})(?::| ?h ?)([0-5][0-9])(?::([0-5][0-9]))?(?: ?h)?")
_PART = r"([0-9]+(?:[.,][0-9]+)?)"
_DEGREES = re.compile(rf"""(-?){_PART} ?[°o]?(?: ?{_PART} ?['′’]?(?: ?{_PART} ?(?:"|′′|''|”)?)?)?""")
_COUNTS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_NINES = re.compile(
    rf"([1-9]|{'|'.join(_COUNTS)})([ -]and[ -]a[ -]half|[.,]5|½)?(?:[ -]?nines?|[ -]9['’]?s| ?[x×] ?9s?)"
)
COMPASS = {"lon": {"E": 1, "W": -1}, "lat": {"N": 1, "S": -1}}


def spelt_rate(text: str) -> Typed | None:
    """A signal such as STM-16, a multiple such as 2x100G, or a sum such as 100G + 2x10G."""
    terms = [_term(part.strip()) for part in text.split("+")]
    known = [term for term in terms if term is not None]
    if len(known) < len(terms):
        return None
    if len(known) == 1:
        return known[0]
    units = [rate_name(term.unit) for term in known]
    if not all(units) or any(term.doubtful for term in known):
        return None
    total = sum(term.value * RATES[str(unit)] for term, unit in zip(known, units, strict=True))
    return Typed(total / RATES[str(units[0])], str(units[0]))


def _term(text: str) -> Typed | None:
    found = _COUNT_FIRST.fullmatch(text) or _COUNT_LAST.fullmatch(text)
    count, rate = (int(found["count"]), found["rate"]) if found else (1, text)
    if signal := _SIGNALS.get(re.sub(r"[-‐–\s]|(?<=\d)c$", "", rate).upper()):
        return Typed(float(f"{count * signal / 1000:.12g}"), "Gb/s")
    typed = typed_number(re.sub(r"(?i)(?<=G)BASE-.*", "", rate))
    return typed._replace(value=count * typed.value) if typed and not (found and typed.doubtful) else None


def spelt_duration(cell: str | time) -> Typed | None:
    """A time on the clock, such as 4:30 or 4h30, or one in parts, such as 2 d 4 h."""
    if isinstance(cell, time):
        return Typed(cell.hour + cell.minute / 60 + cell.second / 3600, "h:mm")
    if clock := _CLOCK.fullmatch(cell):
        return Typed(int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600, "h:mm")
    text = cell.lower().replace(" ", "")
    parts = re.findall(r"([0-9]{1,6})([a-z]+)", text)
    hours = FACTORS["time"] | ({"m": 1 / 60} if parts and parts[0][1].startswith("h") else {})
    if len(parts) < 2 or "".join(map("".join, parts)) != text or any(unit not in hours for _, unit in parts):
        return None
    return Typed(sum(int(count) * hours[unit] for count, unit in parts), "h")


def spelt_delay(text: str) -> Typed | None:
    """A delay with words round it, such as "< 20 ms RTT"."""
    return typed_number(re.sub(r"(?i)^(?:<=?|[≤~]|max\.?|up to|under) ?| max\.?$", "", without_way(text)))


def spelt_availability(text: str) -> Typed | None:
    """A floor such as "≥ 99.9%", or nines. By custom, three and a half nines are 99.95%."""
    text = re.sub(r"(?i)^(?:>=?|≥|min\.?|at least) ?", "", text)
    if not (found := _NINES.fullmatch(text.lower())):
        return typed_number(text)
    count = int(found[1]) if found[1].isdigit() else _COUNTS.index(found[1]) + 1
    return Typed(100 * float(f"0.{'9' * count}{'5' * bool(found[2])}"), "%")


def spelt_angle(text: str, key: str) -> Typed | None:
    """Degrees with a point of the compass that suits ``key``, or with minutes and seconds."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    point = next((letter for letter in (text[-1].upper(), text[0].upper()) if letter in COMPASS[key]), "")
    found = _DEGREES.fullmatch(text.strip(f" {point}{point.lower()}"))
    if not found or (point and found[1]) or (found[3] and not re.search("[° ]", found[0])):
        return None
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups("0")[1:])
    if max(minutes, seconds) >= 60 or not (point or found[3]):
        return None
    return Typed((-1 if found[1] else COMPASS[key].get(point, 1)) * (degrees + minutes / 60 + seconds / 3600), "°")
