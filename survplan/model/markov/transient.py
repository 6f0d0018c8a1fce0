"""The five numbers that describe a measure after a failure."""

from dataclasses import dataclass

from survplan.model.written import Undefinable

FIVE = ("m0", "ma", "mu", "mr", "tR")


@dataclass(frozen=True, slots=True, kw_only=True)
class Transient:
    """The T1A1 attributes of a measure M(t), with t in seconds from the failure.

    ``m0`` is its steady value before the failure, ``ma`` = M(0+), ``mu`` = max |M(t) - m0|, reached at ``t_peak``,
    and ``mr`` = M(at). ``tR`` is the last time at which M is outside its band around m0: 0 if it never is, infinite
    if it never returns. A value that is not defined, such as the delay when nothing is delivered, is NaN. Neither
    infinity nor NaN exists in JSON, where both are null.
    """

    m0: Undefinable
    ma: Undefinable
    mu: Undefinable
    mr: Undefinable
    tR: Undefinable
    t_peak: Undefinable

    def to_dict(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in (*FIVE, "t_peak")}
