"""The router for paths that the plan pins: any split over any paths that the scheme allows, by an LP per matrix."""

from dataclasses import dataclass

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.design import Records
from survplan.planning.posing.task import Task
from survplan.planning.routers.pinned.elastic import ElasticLp, Outcome
from survplan.planning.routers.pinned.records import has_brief_form, moves_to_write, records_of
from survplan.planning.routers.pinned.tidying import tidied
from survplan.planning.routers.router import Cut, Effort, Fit, Router, Routing, verdict_on
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline


@dataclass(frozen=True, slots=True)
class PinnedRouting:
    """Each matrix, and its flows."""

    matrices: tuple[Statement, ...]
    outcomes: list[Outcome]

    @property
    def listed(self):  # Until the search has moved.
        return tuple(outcome.listed for outcome in self.outcomes)

    def records(self, *, brief: bool) -> tuple[Records, ...]:
        return tuple(records_of(m, o.listed, brief=brief) for m, o in zip(self.matrices, self.outcomes, strict=True))

    @property
    def has_brief_form(self) -> bool:
        return any(map(has_brief_form, self.matrices))

    @property
    def n_moves(self) -> int:
        return sum(moves_to_write(m, o.listed) for m, o in zip(self.matrices, self.outcomes, strict=True))


class PinnedRouter(Router):
    """Matrices share nothing but the capacities, so each is fitted on its own."""

    def __init__(self, matrices: tuple[Statement, ...], rng: np.random.Generator) -> None:
        self._matrices = matrices
        self._lps = [ElasticLp(matrix, rng) for matrix in self._matrices]

    @staticmethod
    def suits(task: Task) -> bool:
        return True

    def resume(self, flows: Routing) -> None:
        if not isinstance(flows, PinnedRouting):  # Until the search has moved.
            for lp, own in zip(self._lps, flows[1], strict=True):
                lp.resume(own)
            return
        for lp, outcome in zip(self._lps, flows.outcomes, strict=True):
            lp.resume(outcome.relaxed)

    def fit(self, owned: Floats, deadline: Deadline, effort: Effort, surcharge: Floats | float = 1.0) -> Fit:
        return self._joined([lp.descend(owned, deadline, effort, surcharge) for lp in self._lps], owned)

    def current(self, owned: Floats) -> Fit:
        return self._joined([lp.outcome(owned, Deadline(0)) for lp in self._lps], owned)

    def settle(self, owned: Floats, deadline: Deadline, *, rounds: int, firmness: float = 1.0) -> Fit:
        return self._joined([lp.settle(owned, deadline, rounds, firmness) for lp in self._lps], owned)

    def tidy(self, flows: Routing, owned: Floats, deadline: Deadline) -> Fit | None:
        if self._matrices[0].task.problem.routing != "split" or deadline.expired:
            return None
        assert isinstance(flows, PinnedRouting)
        for lp, matrix, outcome in zip(self._lps, self._matrices, flows.outcomes, strict=True):
            lp.resume(tidied(matrix, outcome.listed, owned, deadline))
        return self.current(owned)

    def _joined(self, outcomes: list[Outcome], owned: Floats) -> Fit:
        """Each link needs the most that any matrix does, and the deepest cut speaks for all."""

        def depth(cut: Cut) -> tuple[bool, float]:
            return cut.rules_out(owned), float(cut.likely_need - cut.weight @ owned) / (cut.weight.max() or 1e-30)

        load, peak, wanted = np.max([(o.load, o.peak, o.wanted) for o in outcomes], axis=0)
        cut = max((outcome.cut for outcome in outcomes if outcome.cut is not None), key=depth, default=None)
        return Fit(verdict_on(owned, load, cut), PinnedRouting(self._matrices, outcomes), load, peak, wanted, cut)
