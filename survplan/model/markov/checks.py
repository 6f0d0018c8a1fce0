"""Checks that the inputs of all Markov models share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from survplan.model.errors import InputError, did_you_mean
from survplan.model.values import one_or_several

SMALLEST, LARGEST = 1e-30, 1e30
"""Rates and times stay within these, so that their products and ratios are ordinary floats."""


@dataclass(frozen=True, slots=True)
class Range:
    """The numbers that a parameter may take, and how to ask for one."""

    low: float
    high: float
    wanted: str
    whole: bool = False
    or_zero: bool = False

    def holds(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, Real):
            return False
        number: Any = value
        inside = self.low <= number <= self.high or (self.or_zero and number == 0)
        return bool(inside and (not self.whole or number == int(number)))

    def problems(self, name: str, value: Any) -> list[str]:
        """Nothing, or the line that refuses ``value``."""
        return [] if self.holds(value) else [f"{name} is {value!r}; give {self.wanted}."]

    def plain(self, value: Any) -> float:
        """An accepted value as a Python number."""
        return int(value) if self.whole else float(value)


def whole(low: int, high: int) -> Range:
    """The whole numbers from ``low`` to ``high``."""
    return Range(low, high, f"a whole number from {low} to {high}", whole=True)


RATE = Range(SMALLEST, LARGEST, "a rate above 0 (1e-30 to 1e30)")
RATE_OR_ZERO = Range(SMALLEST, LARGEST, "a rate of 0 or more (0, or 1e-30 to 1e30)", or_zero=True)
SECONDS = Range(0, LARGEST, "a number of seconds from 0 to 1e30")
SHARE = Range(0, 1, "a share from 0 to 1")


def unknown_names(given: Iterable[str], known: Iterable[str], kind: str) -> list[str]:
    """A line for each name that is not among the known ones."""
    names = list(known)
    return [
        f'there is no {kind} "{name}"; choose from {", ".join(names)}.{did_you_mean(str(name), names)}'
        for name in given
        if name not in names
    ]


def check_fields(record: Any, ranges: Mapping[str, Range], heading: str, lists: Iterable[str] = ()) -> None:
    """Refuse a frozen dataclass whose fields are out of range, else store them as plain numbers.

    The fields named in ``lists`` become tuples, and may be given as one number. A field whose default is ``None``
    may be ``None``.
    """
    problems: list[str] = []
    for name, allowed in ranges.items():
        value = getattr(record, name)
        if value is None and record.__dataclass_fields__[name].default is None:
            continue
        values = one_or_several(value) if name in lists else [value]
        found = [line for item in values or [value] for line in allowed.problems(name, item)]
        problems += found
        if not found:
            numbers = tuple(allowed.plain(item) for item in values)
            object.__setattr__(record, name, numbers if name in lists else numbers[0])
    refuse(heading, problems)


def refuse(heading: str, problems: list[str]) -> None:
    """Raise one error for all the problems, if there are any."""
    if problems:
        raise InputError.listing(heading, problems)
