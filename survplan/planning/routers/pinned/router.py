"""The router for paths that the plan pins: any split over any paths that the scheme allows, by an LP per matrix."""

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.posing.task import Task
from survplan.planning.routers.pinned.elastic import ElasticLp, Outcome
from survplan.planning.routers.pinned.least_loss import losing_least
from survplan.planning.routers.pinned.records import PinnedRouting
from survplan.planning.routers.pinned.relaxation import PinnedRelaxation
from survplan.planning.routers.pinned.tidying import tidied
from survplan.planning.routers.router import Cut, Effort, Fit, Router, Routing, verdict_on
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline


class PinnedRouter(Router):
    """Matrices share nothing but the capacities, so each is fitted on its own."""

    takes_any_path = True

    def __init__(self, matrices: tuple[Statement, ...], rng: np.random.Generator) -> None:
        self._matrices, self._rng = matrices, rng
        self._lps = [ElasticLp(matrix, rng) for matrix in self._matrices]

    @staticmethod
    def suits(task: Task) -> bool:
        return True

    def resume(self, flows: Routing) -> None:
        assert isinstance(flows, PinnedRouting)
        for lp, own in zip(self._lps, flows.relaxed, strict=True):
            lp.resume(own)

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
        for lp, matrix, own in zip(self._lps, self._matrices, flows.listed, strict=True):
            lp.resume(tidied(matrix, own, owned, deadline))
        return self.current(owned)

    def least_loss(self, owned: Floats, deadline: Deadline) -> Fit:
        return self._joined([losing_least(self._matrices[0], owned, deadline, self._rng)], owned)

    def relaxation(self) -> PinnedRelaxation:
        return PinnedRelaxation(self._matrices, [lp.flows for lp in self._lps], self._rng)

    def _joined(self, outcomes: list[Outcome], owned: Floats) -> Fit:
        """Each link needs the most that any matrix does, and the deepest cut speaks for all."""

        def depth(cut: Cut) -> tuple[bool, float]:
            return cut.rules_out(owned), float(cut.likely_need - cut.weight @ owned) / (cut.weight.max() or 1e-30)

        listed, relaxed, *per_link, cuts = zip(*outcomes, strict=True)
        load, peak, wanted = np.max(per_link, axis=1)
        flows, cut = PinnedRouting(self._matrices, listed, relaxed), max(filter(None, cuts), key=depth, default=None)
        return Fit(verdict_on(owned, load, cut), flows, load, peak, wanted, cut)
