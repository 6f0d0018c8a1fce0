"""Tests and readings of a value that a user gave, which may be of any type."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any


def in_range(value: Any, low: float, high: float = math.inf, kind: type = Real) -> bool:
    """Whether ``value`` is a finite number of this kind, from ``low`` to ``high``. A bool is no number."""
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    return is_number and low <= value <= high and abs(value) != math.inf


def is_several(value: object) -> bool:
    """Whether ``value`` holds other values. Text does not."""
    return isinstance(value, Iterable) and not isinstance(value, str)


def one_or_several(value: Any) -> list[Any]:
    """The values in a collection, or a lone value as a list of one."""
    return list(value) if is_several(value) else [value]
