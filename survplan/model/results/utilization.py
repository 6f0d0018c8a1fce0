"""How full the links get."""

import math
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, slots=True, kw_only=True)
class Utilization:
    """The largest offered load over capacity, with no failure and over all planned states. It is never capped at 1.

    ``link`` and ``failure`` say where the ``worst`` is; ``failure`` is None if that is with nothing failed.
    A load on a link with no capacity is infinite.
    """

    normal: float
    worst: float
    link: str | None
    failure: str | None

    def to_dict(self) -> dict[str, Any]:
        """With None for infinity, which JSON lacks."""
        return {key: None if value == math.inf else value for key, value in asdict(self).items()}
