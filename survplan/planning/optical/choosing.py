"""The door to two layers: from a problem with fibres and modes to one that has candidate links, too."""

from dataclasses import replace

from survplan.model.errors import UnreachableError
from survplan.model.network import usable_links
from survplan.model.problem import Problem, SearchOptions
from survplan.planning.optical.choice import Choice
from survplan.planning.posing.task import HeadStart
from survplan.runtime.clock import PAUSES, Deadline, search_deadline

_PRICING_SHARE = 0.08
"""Of the time limit."""


def with_candidates(
    problem: Problem, options: SearchOptions, head_start: HeadStart | None = None, deadline: Deadline | None = None
) -> Choice:
    """A link on every route of a small map. Otherwise those that pay in the LP, and those of the head start."""
    head_start = head_start or HeadStart()
    if not problem.network.modes:
        return Choice(asked=problem, problem=problem, head_start=head_start)
    with PAUSES.stopped():  # The kernels are slow to load.
        from survplan.planning.optical.rounds import Rounds

    deadline = deadline or search_deadline(options, _PRICING_SHARE * options.time_limit)
    earlier = () if head_start.start is None else head_start.start.network.links
    choice = Rounds(problem, options, head_start, earlier).priced(deadline)
    if not any(usable_links(choice.problem.network)):
        with choice.refusing():
            raise UnreachableError("No link has capacity, and none can be lit.")
    return choice


def searched(choice: Choice, options: SearchOptions, kept_back: float) -> Choice:
    """Better candidates for the cheapest plan, from short searches that take a part of the time limit.

    Their best plan becomes the head start. No goal may be out of reach for want of paths.
    """
    from survplan.planning.optical.rounds import Rounds

    rounds = Rounds(choice.asked, replace(options, method="auto"), choice.head_start, choice.problem.network.links)
    return rounds.searched(choice, search_deadline(options, options.time_limit - kept_back))
