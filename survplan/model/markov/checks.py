"""What the inputs of all Markov models may be."""

from collections.abc import Iterable
from typing import Annotated

from survplan.model.errors import did_you_mean
from survplan.model.validation import Rule, number
from survplan.model.values import in_range, one_or_several

SMALLEST, LARGEST = 1e-30, 1e30
"""Rates and times stay within these, so that their products and ratios are ordinary floats."""


def or_zero(low: float, high: float, wanted: str) -> Rule:
    """0, and the numbers from ``low`` to ``high``."""
    return Rule(wanted, lambda value: in_range(value, 0, 0) or in_range(value, low, high), float)


def count(low: int, high: int) -> Rule:
    """The whole numbers from ``low`` to ``high``. 20.0 is one, as a parameter may be varied over a range of floats."""
    return Rule(f"a whole number from {low} to {high}", lambda v: in_range(v, low, high) and v == int(v), int)


def several(rule: Rule) -> Rule:
    """One such number or a list of them, as a tuple."""

    def holds(given: object) -> bool:
        values = one_or_several(given)
        return bool(values) and not any(rule.problems("", value) for value in values)

    return Rule(rule.wanted, holds, lambda given: tuple(map(rule.plain, one_or_several(given))))


RATE = number(SMALLEST, LARGEST, "a rate above 0 (1e-30 to 1e30)")
RATE_OR_ZERO = or_zero(SMALLEST, LARGEST, "a rate of 0 or more (0, or 1e-30 to 1e30)")
SECONDS = number(0, LARGEST, "a number of seconds from 0 to 1e30")
SHARE = number(0, 1, "a share from 0 to 1")
Rate = Annotated[float, RATE]
RateOrZero = Annotated[float, RATE_OR_ZERO]
Time = Annotated[float, SECONDS]


def unknown_names(given: Iterable[str], known: Iterable[str], kind: str) -> list[str]:
    """A line for each name that is not among the known ones."""
    names = list(known)
    return [
        f'there is no {kind} "{name}"; choose from {", ".join(names)}.{did_you_mean(str(name), names)}'
        for name in given
        if name not in names
    ]
