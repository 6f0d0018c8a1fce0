"""What the Liew-Lu function is asked to measure, and how far to go."""

import math
from dataclasses import dataclass
from numbers import Integral

from survplan.model.errors import InputError
from survplan.model.problem import flag
from survplan.model.values import in_range

DEFAULT_SECONDS = 60.0
DEFAULT_TOLERANCE = 1e-8


def _optional(value: object, low: float, high: float, *kind: type) -> bool:
    return value is None or in_range(value, low, high, *kind)


def _is_level(level: object) -> bool:
    return isinstance(level, tuple | list) and len(level) == 2 and all(in_range(share, 0, 1) for share in level)


@dataclass(frozen=True, slots=True, kw_only=True)
class EvaluationSettings:
    """``service_level`` is a share of a demand, and the least probability with which it must be carried."""

    policy: str | None = None
    goodness: str = "traffic"
    eval_time: float | None = None
    tolerance: float | None = None
    max_failures: int | None = None
    service_level: tuple[float, float] | None = None
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        rules = {
            "policy": (isinstance(self.policy, str | None), "give a policy's name"),
            "goodness": (isinstance(self.goodness, str), "give a goodness by name"),
            "eval_time": (_optional(self.eval_time, 1e-9, 1e9), "give a number of seconds above 0"),
            "tolerance": (_optional(self.tolerance, 0, 1), "give a number from 0 to 1, such as 1e-6"),
            "max_failures": (_optional(self.max_failures, 0, 1e18, Integral), "give a whole number from 0"),
            "service_level": (
                self.service_level is None or _is_level(self.service_level),
                "give a share and a probability, each from 0 to 1, such as 0.9:99.9%",
            ),
            "seed": (in_range(self.seed, 0, 2**31 - 1, Integral), "give a whole number from 0 to 2147483647"),
            "threads": (_optional(self.threads, 1, 1e6, Integral), "give a whole number from 1"),
        }
        problems = [f"{flag(name)} is {getattr(self, name)!r}; {fix}." for name, (ok, fix) in rules.items() if not ok]
        if problems:
            raise InputError.listing("Cannot evaluate with these settings", problems)

    @property
    def seconds(self) -> float:
        """The time budget. A number of failures has none, and neither has a tolerance on its own."""
        if self.max_failures is not None or (self.eval_time is None and self.tolerance is not None):
            return math.inf
        return DEFAULT_SECONDS if self.eval_time is None else self.eval_time
