"""Units that stand apart from their numbers: in a title or a note, a row of units, or a column of units."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.tables.grid import CellGrid, Row
from survplan.formats.tables.headings import ENDS, KeyedColumn, column_of, words_of
from survplan.formats.tables.numbers import Measured, has_number
from survplan.formats.tables.units import FACTORS, KINDS, SCALE, is_unit, money, rate_name
from survplan.model.errors import shown


def _keys(kind: str) -> set[str]:
    return {key for key, own in KINDS.items() if own == kind}


_SUBJECTS = {
    "traffic|demands?|volumes?": {"volume"},
    "capacity|capacities|installed": _keys("traffic") - {"volume"},
    "bandwidths?|rates?|speeds?": _keys("traffic"),
    "distances?|lengths?|reach": _keys("length"),
    "prices?|costs?|capex|amounts?": _keys("money"),
    "revenues?": {"revenue"},
    "mtbf|mttf": {"mtbf_hours"},
    "mttr|repairs?(?: times?)?": {"mttr_hours"},
    "latency|latencies|delays?|rtts?": _keys("delay"),
    "availability": {"availability"},
    "unavailability": {"unavailability"},
    "probability|probabilities": {"failure_probability"},
}
_CURRENCY = (
    r"(?:US\$|[$€£¥]|EUR|USD|GBP|CHF|JPY|CNY|INR|AUD|CAD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|ZAR|(?i:euro|pound|dollar)s?)"
)
_WORDS = "|".join(re.escape(unit) for kind in ("length", "time", "share") for unit in FACTORS[kind])
_DELAY_WORDS = "|".join(FACTORS["delay"])
"""In lower case only, unlike US and MS."""
_TOKEN = re.compile(
    rf"(?P<stop>[;.] )|(?<![\w/])(?:(?P<subject>(?i:{'|'.join(_SUBJECTS)}))"
    r"|(?<![0-9] )(?P<rate>(?i:[kmgtp]?(?:b|bits?)(?:/s|ps|/sec)))"
    rf"|(?P<lead>(?i:in(?: (?:statute|route|fib(?:re|er)|calendar))?) +|(?<=[(\[:=]) *)?(?<![0-9] )"
    rf"(?P<unit>(?:{SCALE}) ?{_CURRENCY}|{_CURRENCY}(?: ?(?:{SCALE}))?"
    rf"|{_DELAY_WORDS}|(?i:{_WORDS}|feet|ft|nautical miles|thousands|millions))"
    r"(?![ ]?[0-9]|-)(?P<per>(?i:(?:/| per )(?:km|kilomet\w+|mile|[mg]b(?:it)?(?:/s|ps)?)))?)(?![\w/])"
)
_ABOUT_THE_TABLE = re.compile(
    r"(?:^|[,;.*]|\b(?:all|figures|values|numbers|units?|currency|links|sites|nodes|demands|table|notes?|nb)\b"
    r"|(?:^|all |[,;.*] ?)(?:times|durations))(?:\W|\b(?:are|is|given|shown|stated|expressed)\b){0,12}$",
    re.IGNORECASE,
)
"""What stands before a unit that holds for the whole table, and not for something else, such as lead times."""
_FILLERS = (
    "all are is in and the of given shown stated expressed measured quoted unit units note notes nb figures values "
    "numbers times durations currency link links route fibre fiber module"
)
_UNIT_WORDS = {"unit", "units", "uom", "currency"}


def _kinds_of(unit: str) -> set[str]:
    """Bytes and feet count, so that a column that is said to be in them is refused."""
    if unit.lower() in ("feet", "ft", "nautical miles"):
        return {"length"}
    if re.search("(?:/s|ps)$", unit):
        return {"traffic"}
    return {kind for kind in ("traffic", "money", *FACTORS) if is_unit(unit, kind)} - {"traffic" * (len(unit) == 1)}


def _statements(text: str) -> Iterator[tuple[set[str], str, bool]]:
    """Keys, their unit, and whether the text names them, from such as "Distances in miles; prices in kEUR"."""
    subjects: set[str] = set()
    after_subject = 0
    for token in _TOKEN.finditer(text[:1000]):
        if token["stop"]:
            subjects = set()
        elif token["subject"]:
            subjects |= next(keys for words, keys in _SUBJECTS.items() if re.fullmatch(words, token["subject"].lower()))
            after_subject = token.end()
        else:
            unit = token["rate"] or token["unit"]
            keys = {key for kind in _kinds_of(unit) for key in _keys(kind)}
            named, next_to_it = keys & subjects, token.start() <= after_subject + 2
            is_marked = token["rate"] or token["lead"] is not None or re.search(_CURRENCY, unit)
            for_all = (
                _ABOUT_THE_TABLE.search(text[: token.start()]) and (is_marked or unit.endswith("s")) and unit != "s"
            )
            unit += token["per"] or ""
            if named and (is_marked or next_to_it or for_all):
                yield named, unit, True
                subjects = set()
            elif token["rate"] or for_all:
                yield keys, unit, False


def says_no_more(rest: str) -> bool:
    """Whether what is left of a clause, without its subject and its unit, adds nothing to them."""
    return set(words_of(rest)) <= set(_FILLERS.split())


def _plain_clauses(legend: Iterable[str]) -> Iterator[str]:
    """A sheet of notes is about anything. "Lengths in metres" counts there, and "Patch cord lengths in metres" not."""
    for clause in (clause for text in legend for clause in re.split(r"[;.] ", text[:1000])):
        if says_no_more(_TOKEN.sub(" ", clause)):
            yield clause
        else:
            parts = (part for part in clause.split(", ") if says_no_more(_TOKEN.sub(" ", part)))
            yield from (part for part in parts if any(named for _, _, named in _statements(part)))


def with_units_of_titles(
    grid: CellGrid, columns: list[KeyedColumn], texts: Iterable[str], draft: Draft
) -> list[KeyedColumn]:
    """A statement that names a quantity comes before one that names none, and the table's own before the legend's."""
    own = [(*statement, text) for text in (grid.title.replace("_", " "), *texts) for statement in _statements(text)]
    legend = [(*statement, text) for text in _plain_clauses(grid.legend) for statement in _statements(text)]
    ranked = [
        [(keys, unit, text) for keys, unit, named, text in found if named == wanted]
        for found in (own, legend)
        for wanted in (True, False)
    ]
    result = []
    for column in columns:
        found = ({_meaning(unit): (unit, text) for keys, unit, text in level if column.key in keys} for level in ranked)
        stated = [] if column.unit or _names_its_unit(column) else list(next(filter(None, found), {}).values())
        units = [unit for unit, _ in stated]
        what = (
            f"The column {shown(column.heading)} of {grid.label}" if column.heading else f"The traffic in {grid.label}"
        )
        if len(units) > 1:
            text = f"its titles and notes name both {units[0]} and {units[1]}; put the unit in the heading"
            draft.problem(grid.label, f"{text} of {shown(column.heading or column.key)}.")
        elif units:
            draft.assume(f"{what} is taken to be in {units[0]}, as a title or note says: {shown(stated[0][1])}.")
        elif "mileage" in words_of(column.heading) and not column.unit and not _names_its_unit(column):
            units = ["miles"]
            draft.assume(f"{what} is taken to be in miles where its cells name no unit.")
        result.append(replace(column, unit=units[0]) if units else column)
    return result


def _meaning(unit: str) -> Any:
    factors = [FACTORS[kind].get(unit.lower()) for kind in ("length", "time", "delay")]
    return rate_name(unit) or (tuple(factors) if any(factors) else money(unit)) or unit


def _names_its_unit(column: KeyedColumn) -> bool:
    return column.key.rpartition("_")[2] in {"km", "hours", "ghz"} & set(words_of(column.heading))


def units_in_row(cells: list[Any], columns: list[KeyedColumn]) -> list[KeyedColumn] | None:
    """The columns with the units that a row under the header holds; None if it holds something else."""
    units = {c.position: str(cells[c.position]).strip("()[] ") for c in columns if c.key in KINDS}
    named = any(is_unit(units[c.position], KINDS[c.key]) for c in columns if c.key in KINDS)
    dashes = "-" in units.values() and all(cell in ("", "-") for cell in cells)
    if any(has_number(unit) and not is_unit(unit) for unit in units.values()) or not (named or dashes):
        return None
    if sum(c.key in ENDS and cells[c.position] not in ("", "-") for c in columns) == 2 and any(
        unit.upper() in ("GE", "GBE") for unit in units.values()
    ):
        return None
    return [replace(c, unit=units.get(c.position, "").strip("-") or c.unit) for c in columns]


def apply_unit_columns(table: str, headings: list[str], rows: list[Row], columns: list[KeyedColumn]) -> set[int]:
    """Give each bare number the unit that a column such as "Unit" has on its row. Returns those columns' positions."""
    taken = {column.position for column in columns}
    found = [c for c, heading in enumerate(headings) if c not in taken and _UNIT_WORDS & set(words_of(heading))]
    untaken = (c for c in range(len(headings)) if c not in taken and c not in found and c - 1 in taken)
    found += [c for c in untaken if not headings[c] and rows and all(is_unit(str(cells[c])) for _, cells in rows)]
    used = set()
    for at in found:
        kinds = {kind for unit in {str(cells[at]) for _, cells in rows} for kind in _kinds_of(unit)}
        kinds |= {"traffic"} if any(rate_name(str(cells[at])) for _, cells in rows[:50]) else set()
        named = column_of(table, at, " ".join(word for word in words_of(headings[at]) if word not in _UNIT_WORDS))
        fitting = [c for c in columns if KINDS.get(c.key) in kinds and not c.unit and not _names_its_unit(c)]
        since = max((c for c in found if c < at), default=-1)
        beside = [c for c in fitting if since < c.position < at] if len(found) > 1 else []
        for column in [c for c in fitting if c.key == named.key] if named else beside or fitting:
            used.add(at)
            for _, cells in rows:
                cells[column.position] = _with_unit(cells[column.position], str(cells[at]))
    return used


def _with_unit(cell: Any, unit: str) -> Any:
    if unit and type(cell) in (int, float):
        return Measured.of(cell, unit)
    return (
        f"{cell} {unit}" if unit and isinstance(cell, str) and re.fullmatch(r"[-+0-9.,'’ x×]*[0-9]\*?", cell) else cell
    )
