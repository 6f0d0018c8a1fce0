"""What the records in a ``result.json`` share. Their fields are its keys, both to write and to read back."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from survplan.model.validation import Rule, number, plain_data

_FINITE = number(-1e300)
_NOISE = 1e-6

Undefinable = Annotated[
    float,
    Rule(
        "a number or null", lambda v: v is None or not _FINITE.problems("", v), lambda v: math.nan if v is None else v
    ),
]
"""A figure that can be NaN or infinite. JSON has neither, so both are written as null, which reads back as NaN."""
RoughShare = Annotated[float, number(-_NOISE, 1 + _NOISE, "a share from 0 to 1")]
"""A share that was computed, and so may be outside its range by rounding."""


class Written:
    """A dataclass that is stored with a key for each field."""

    __slots__ = ()

    def to_dict(self) -> dict[str, Any]:
        """As it is stored, with None for a number that is not defined."""
        return plain_data(self)


def those_given(parts: Mapping[str, Written | None]) -> dict[str, Any]:
    """The parts of a result as they are stored. One that was skipped has no key."""
    return {name: part.to_dict() for name, part in parts.items() if part is not None}
