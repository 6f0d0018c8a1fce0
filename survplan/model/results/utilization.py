"""How full the links get."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Utilization:
    """The largest offered load over capacity, with no failure and over all planned states. It is never capped at 1.

    ``link`` and ``failure`` say where the ``worst`` is; ``failure`` is None if that is with nothing failed.
    """

    normal: float
    worst: float
    link: str | None
    failure: str | None
