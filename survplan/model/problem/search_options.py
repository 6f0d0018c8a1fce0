"""How an answer is looked for. None of it changes the question."""

from dataclasses import dataclass
from numbers import Integral

from survplan.model.errors import InputError
from survplan.model.problem.targets import flag
from survplan.model.values import in_range

METHODS = ("auto", "pyomo")


@dataclass(frozen=True, slots=True, kw_only=True)
class SearchOptions:
    """Each field is a flag of ``survplan plan``. A ``work_limit`` takes the place of the clock."""

    method: str = "auto"
    time_limit: float = 60.0
    work_limit: int | None = None
    gap: float = 0.001
    seed: int = 0
    threads: int | None = None

    def __post_init__(self) -> None:
        rules = {
            "method": (self.method in METHODS, "give " + " or ".join(METHODS)),
            "time_limit": (in_range(self.time_limit, 1e-9, 1e9), "give a number of seconds above 0"),
            "work_limit": (
                self.work_limit is None or in_range(self.work_limit, 1, kind=Integral),
                "give a whole number from 1",
            ),
            "gap": (in_range(self.gap, 0, 1), "give a share from 0 to 1, such as 0.001 or 0.1%"),
            "seed": (in_range(self.seed, 0, 2**31 - 1, kind=Integral), "give a whole number from 0 to 2147483647"),
            "threads": (self.threads is None or in_range(self.threads, 1, kind=Integral), "give a whole number from 1"),
        }
        if faults := [
            f"{flag(name)} is {getattr(self, name)!r}; {fix}." for name, (ok, fix) in rules.items() if not ok
        ]:
            raise InputError.listing("Cannot use these settings", faults)
