"""The search on the topology: price links, let the engine choose among them, keep those that it lit, and price anew."""

import math
from collections.abc import Sequence
from dataclasses import replace

from survplan.model.design import Plan, Reference
from survplan.model.network import Link
from survplan.model.problem import Problem, SearchOptions
from survplan.planning.optical.choice import Choice, lit_links
from survplan.planning.optical.generation import Generator
from survplan.planning.posing.task import HeadStart, Task, pose
from survplan.planning.search.least_cost import cheapest
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import PROGRESS, muted, status

MOST_LISTED = 60
"""Up to so many routes that bypass a site, each gets a link."""
_NO_BYPASS_SHARE = 0.05
_ROUND_SHARES = (0.15, 0.15)
"""Of the time left, or of the work limit."""
_MOST_DIRECT = 200


class Rounds:
    def __init__(
        self, problem: Problem, options: SearchOptions, head_start: HeadStart, named: Sequence[Link] = ()
    ) -> None:
        """Candidates keep the ids that they have among the links that are ``named``."""
        self._asked, self._options, self._head_start = problem, options, head_start
        self._generator = Generator(problem, options, named)

    def priced(self, deadline: Deadline) -> Choice:
        """The candidates before any search."""
        generator = self._generator
        if (every := generator.fibres.every_link(MOST_LISTED)) is not None:
            return Choice(asked=self._asked, problem=generator.problem_with(every), head_start=self._head_start)
        status("Pricing links")
        shares = [generator.share] + [0.0] * (self._asked.maximize is not None)
        links = [
            link
            for turn, share in enumerate(shares)
            for link in generator.paying([], share, deadline.within(deadline.remaining / (len(shares) - turn)))
        ]
        return self._choice(generator.mended([*generator.named, *links]), self._head_start.start)

    def _choice(self, links: Sequence[Link], start: Plan | None) -> Choice:
        """A bound that came with the head start may be over other links, and so is left out."""
        head_start = replace(self._head_start, start=start, bound=0.0)
        problem = self._generator.problem_with(links)
        return Choice(asked=self._asked, problem=problem, head_start=head_start, complete=False)

    def searched(self, choice: Choice, deadline: Deadline) -> Choice:
        """The candidates after searches among those of a choice."""
        if not self._generator.bypassing(choice.problem):
            return choice
        plain, reference = self._without_bypass(pose(choice.problem, self._options), deadline)
        if choice.complete:
            start = choice.head_start.start or plain
            return replace(choice, head_start=replace(choice.head_start, start=start), no_bypass=reference)
        return replace(self._improved(choice, plain, deadline), no_bypass=reference)

    def _without_bypass(self, full: Task, deadline: Deadline) -> tuple[Plan | None, Reference | None]:
        """The plan under ``--max-bypass 1``. There is none to compare with if it has to leave more traffic out."""
        task = pose(self._generator.problem_with([]), self._options)
        if _pathless(task) != _pathless(full):
            return None, None
        status("Planning with no bypass")
        with muted(PROGRESS):
            plan, bound = cheapest(task, deadline, _NO_BYPASS_SHARE)
        return plan, plan and Reference(cost=plan.cost, bound=min(bound, plan.cost))

    def _improved(self, choice: Choice, plain: Plan | None, deadline: Deadline) -> Choice:
        generator, best = self._generator, plain
        for share in _ROUND_SHARES:
            links = generator.bypassing(choice.problem)
            task = replace(pose(choice.problem, self._options), head_start=choice.head_start)
            plan, bound = cheapest(task, deadline, share)
            if plan is None and math.isinf(bound):
                choice = self._choice([*links, *generator.direct(_MOST_DIRECT)], None)
                continue
            best = min(filter(None, (plan, best)), key=lambda each: each.cost, default=None)
            if plan is None or deadline.expired:
                return self._choice(links, best or choice.head_start.start)
            assert best is not None
            used = lit_links(best)
            kept = [link for link in links if link.id in used]
            more = generator.next_best(kept, links, len(choice.problem.network.nodes), deadline)
            choice = self._choice(generator.mended([*kept, *more]), best)
        return choice


def _pathless(task: Task) -> list[tuple[int, int]]:
    """Per matrix, how many demands and how many pairs have no path."""
    return [(len(matrix.stranded), int(matrix.severed.sum())) for matrix in task.matrices]
