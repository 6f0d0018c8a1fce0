"""How an answer is looked for. None of it changes the question."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from survplan.model.flags import Flag, flag
from survplan.model.validation import Count, Seconds, Seed, check_fields, number, one_of

METHODS = ("auto", "pyomo")
_Gap = Annotated[float, number(0, 1, "a share from 0 to 1, such as 0.001 or 0.1%")]
_flag = partial(Flag, panel="Search")


@dataclass(frozen=True, slots=True, kw_only=True)
class SearchOptions:
    """The limits of a search, and its method."""

    time_limit: Annotated[Seconds, _flag("For the optimisation, without compiling.", "SECONDS")] = 60.0
    gap: Annotated[_Gap, _flag("Stop once the plan is proven this close to optimal.", "SHARE")] = 0.001
    seed: Annotated[Seed, _flag("Seed of the search and of the evaluation's samples.", "N")] = 0
    threads: Annotated[Count | None, _flag("Cores to use.", "N", shown="all")] = None
    work_limit: Annotated[
        Count | None, _flag("Steps of search on one core, in place of the clock, so that a run repeats exactly.", "N")
    ] = None
    method: Annotated[str, one_of(METHODS), _flag("auto is the fast engine; pyomo is the whole MIP.", "NAME")] = "auto"

    def __post_init__(self) -> None:
        check_fields(self, "Cannot use these settings", flag)
