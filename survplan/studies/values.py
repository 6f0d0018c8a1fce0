"""The values that a sweep or a grid runs through: ``start:stop:step`` with both ends, or a list."""

from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Any

from survplan.model.errors import InputError, shown

MOST_VALUES = 1000


def values_of(given: Any, place: str) -> list[float]:
    """Rising, and each once. Steps are decimal, so that 0:1:0.1 has 0.3 itself."""
    if isinstance(given, str) and ":" in given:
        numbers = _range(given, place)
    else:
        parts = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
        numbers = [_number(part, place) for part, _ in zip(parts, range(MOST_VALUES + 1), strict=False)]
    if not 0 < len(numbers) <= MOST_VALUES:
        raise InputError(f"{place}: give from 1 to {MOST_VALUES:,} values.")
    return sorted({float(number) + 0.0 for number in numbers})


def spelled(value: float) -> str:
    return repr(value).removesuffix(".0")


def _range(text: str, place: str) -> list[Decimal]:
    if text.count(":") != 2:
        raise InputError(f"{place}: found {shown(text)}; write START:STOP:STEP, such as 0:1:0.25, or a comma list.")
    start, stop, step = (_number(part, place) for part in text.split(":"))
    if not float(step):
        raise InputError(f"{place}: the step is 0, so {shown(text)} never ends; give a step such as 0.1.")
    if step < 0 and start < stop:
        raise InputError(f"{place}: the step of {shown(text)} leads away from its stop; give a step above 0.")
    step = step.copy_sign(stop - start)
    steps = (stop - start) / step
    if steps >= MOST_VALUES:
        raise InputError(
            f"{place}: {shown(text)} has {steps + 1:,.7g} values, and the limit is {MOST_VALUES:,}; give a larger step."
        )
    return [*(start + i * step for i in range(int(steps) + 1)), stop]


def _number(given: Any, place: str) -> Decimal:
    text = str(given).strip() if isinstance(given, str | Real) else ""
    try:
        number = Decimal(text.removesuffix("%"))
        if number.is_finite() and number.copy_abs() < 1e60:
            return number.scaleb(-2 * text.endswith("%"))
    except InvalidOperation:
        pass
    raise InputError(f"{place}: found {shown(given)}; give a number, such as 0.9 or 90%.")
