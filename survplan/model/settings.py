"""What a plan is asked to do, and how long the search may take."""

import math
from dataclasses import dataclass, field
from numbers import Integral, Real

from survplan.model.errors import InputError, did_you_mean
from survplan.model.failures import DEFAULT_FAILURES, FAILURE_KINDS

MEASURES = ("s_min", "d_min", "b_avg", "a_avg")
METHODS = ("auto", "pyomo")


def flag(name: str) -> str:
    """The command-line spelling of a setting."""
    return "--" + name.replace("_", "-")


def _is(value: object, kind: type, low: float, high: float = math.inf) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool) and low <= value <= high  # type: ignore[operator]


@dataclass(frozen=True, slots=True, kw_only=True)
class Targets:
    """Least values of the four network measures on S. ``None`` asks for nothing."""

    s_min: float | None = None
    d_min: float | None = None
    b_avg: float | None = None
    a_avg: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.asked().items():
            if not _is(value, Real, 0, 1):
                raise InputError(f"{flag(name)} is {value!r}; give a share from 0 to 1, such as 0.9 or 90%.")
            object.__setattr__(self, name, float(value))

    def asked(self) -> dict[str, float]:
        """The targets that are set, by name."""
        return {name: getattr(self, name) for name in MEASURES if getattr(self, name) is not None}


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """The problem that was posed and the limits of the search. Each field is a flag of ``survplan plan``."""

    targets: Targets = field(default_factory=Targets)
    best_effort: bool = False
    scheme: str = "path"
    stub_release: bool = True
    failures: tuple[str, ...] = DEFAULT_FAILURES
    free_routes: bool = False
    method: str = "auto"
    time_limit: float = 60.0
    work_limit: int | None = None
    gap: float = 0.001
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        rules = {
            "method": (self.method in METHODS, "give " + " or ".join(METHODS)),
            "time_limit": (_is(self.time_limit, Real, 1e-9, 1e9), "give a number of seconds above 0"),
            "work_limit": (self.work_limit is None or _is(self.work_limit, Integral, 1), "give a whole number from 1"),
            "gap": (_is(self.gap, Real, 0, 1), "give a share from 0 to 1, such as 0.001 or 0.1%"),
            "seed": (_is(self.seed, Integral, 0, 2**31 - 1), "give a whole number from 0 to 2147483647"),
            "threads": (self.threads is None or _is(self.threads, Integral, 1), "give a whole number from 1"),
        }
        problems = [f"{flag(name)} is {getattr(self, name)!r}; {fix}." for name, (ok, fix) in rules.items() if not ok]
        problems += [
            f'--failures has no kind "{kind}"; choose from {", ".join(FAILURE_KINDS)}.'
            + did_you_mean(str(kind), FAILURE_KINDS)
            for kind in self.failures
            if kind not in FAILURE_KINDS
        ]
        if problems:
            raise InputError.listing("Cannot use these settings", problems)
