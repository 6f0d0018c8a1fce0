"""The search on the topology: price links, let the engine choose among them, keep those that it lit, and price anew."""

import math
from collections.abc import Sequence
from dataclasses import replace

from survplan.model.design import Plan, Reference
from survplan.model.network import Link
from survplan.model.problem import Problem, SearchOptions
from survplan.planning.optical.choice import Choice, lit_links, pathless
from survplan.planning.optical.generation import Generator
from survplan.planning.optical.thinning import thinned
from survplan.planning.posing.task import HeadStart, Task, pose
from survplan.planning.search.least_cost import cheapest
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import PROGRESS, muted, status

MOST_LISTED = 60
"""Up to so many routes that bypass a site, each gets a link."""
_NO_BYPASS_SHARE, _THINNING_SHARE, _ROUND_SHARE = 0.04, 0.2, 0.13
"""Of the time left, or of the work limit."""
_MOST_THINNINGS, _MOST_ROUNDS, _MOST_WIDENINGS = 8, 3, 6
_LEAST_ROUND = 8.0
"""A round is worth its time only if that is so many times what a thinning takes."""
_LEAST_GAIN = 0.002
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
        task = pose(self._generator.with_no_bypass(), self._options)
        if pathless(task) != pathless(full):
            return None, None
        status("Planning with no bypass")
        with muted(PROGRESS):
            plan, bound = cheapest(task, deadline, _NO_BYPASS_SHARE)
        return plan, None if plan is None else Reference(cost=plan.cost, bound=min(bound, plan.cost))

    def _improved(self, choice: Choice, plain: Plan | None, deadline: Deadline) -> Choice:
        generator, start = self._generator, self._head_start.start
        links, seconds = self._thinned(generator.bypassing(choice.problem), deadline)
        best, tried = None, links
        for turn in range(_MOST_ROUNDS):
            if _ROUND_SHARE * deadline.remaining < _LEAST_ROUND * seconds or deadline.expired:
                break
            if turn:
                links = [*links, *generator.next_best(links, tried, len(links) // 6 + 1, deadline)]
                tried = links
            choice = self._choice(links, best or start)
            task = replace(pose(choice.problem, self._options), head_start=choice.head_start)
            before, (best, bound) = best, cheapest(task, deadline, _ROUND_SHARE)
            if best is None:
                links += generator.direct(_MOST_DIRECT) if math.isinf(bound) else []
                break
            if best.status == "optimal":
                return self._widened(links, best, deadline)
            links = generator.mended(_among(links, lit_links(best)))
            if before is not None and best.cost > before.cost * (1 - _LEAST_GAIN):
                break
        found = min(filter(None, (best, plain)), key=lambda plan: plan.cost, default=None)
        return self._choice(links, found if best or not start else start)

    def _widened(self, links: list[Link], best: Plan, deadline: Deadline) -> Choice:
        """A search that proves its plan can take more links. Add the next best for as long as that lasts."""
        generator, sites = self._generator, len(self._asked.network.nodes)
        for _ in range(_MOST_WIDENINGS):
            if deadline.expired or not (
                more := generator.unlike(links, _among(links, lit_links(best)), sites, deadline)
            ):
                break
            choice = self._choice([*links, *more], best)
            task = replace(pose(choice.problem, self._options), head_start=choice.head_start)
            best = cheapest(task, deadline, _ROUND_SHARE)[0] or best
            if best.status != "optimal":
                return self._choice([*links, *_among(more, lit_links(best))], best)
            links = [*links, *more]
        return self._choice(links, best)

    def _thinned(self, links: list[Link], deadline: Deadline) -> tuple[list[Link], float]:
        """Thin the links out and price others, in turn, while time allows. Also returns what a thinning takes."""
        generator, start, seconds = self._generator, self._head_start.start, 0.0
        earlier, tried = set() if start is None else lit_links(start), links
        allowed = deadline.within(_THINNING_SHARE * deadline.remaining)
        status("Choosing among the links")
        for turn in range(_MOST_THINNINGS):
            if turn and allowed.remaining <= seconds:
                break
            if turn:
                more = generator.next_best(links, tried, 3 * len(self._asked.network.nodes) // 2, allowed)
                links, tried = [*links, *more], [*links, *more]
            filled, seconds = thinned(generator.problem_with(links), self._options, allowed)
            links = generator.mended(_among(links, filled | earlier))
        return links, seconds


def _among(links: Sequence[Link], ids: set[str]) -> list[Link]:
    return [link for link in links if link.id in ids]
