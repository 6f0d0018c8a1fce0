"""A plan's goals, as what they ask of the second stage's flows.

No D(f) ever falls there, so D_min and A_avg of the whole network need nothing. S_min is a floor for each pair, and a
class's D_min a quota in each failure. A class's A_avg and any B_avg *tie* the failures together.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from survplan.graph.rerouting.fair_share import LossLimits, Quotas
from survplan.graph.rerouting.outage import Flows
from survplan.model.arrays import Floats, Indices
from survplan.model.problem import Goal
from survplan.planning.finish.outages import LossyFailures
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import measures_of, reached
from survplan.verifier.walking import incidence

Needs = dict[int, tuple[Floats, Quotas | None]]
"""Per failure, a least share for each claim, and quotas."""


class StageGoals:
    """Arrays run over the claims of all the outages, in order."""

    def __init__(self, ledger: Ledger, failures: LossyFailures, goals: Sequence[Goal]) -> None:
        self._ledger, self._outages, self._measures = ledger, failures.outages, measures_of(ledger)
        sizes = [len(outage.demand) for outage in self._outages.values()]
        ends = np.cumsum(sizes).tolist()
        self._claims = {f: slice(end - size, end) for f, size, end in zip(self._outages, sizes, ends, strict=True)}
        self._failure = np.repeat(list(self._outages), sizes)
        self._demand = np.concatenate([outage.demand for outage in self._outages.values()])
        self._keeps = np.concatenate([outage.keeps for outage in self._outages.values()])
        self._counted = ~np.isnan(self._measures.shares["S"])
        self._weight = np.array([failure.weight for failure in ledger.design.failures])
        first = self.restored(failures.first)
        self._goals = [goal for goal in goals if goal.value > 0]
        self.floors = self._floors()

        in_the_mean, at_worst = self._on_s("a_avg"), self._on_s("b_avg")
        self._d_rows, self._d_least = self._quotas_by_failure(self._on_s("d_min"), first)
        self._a_volumes, self._means = self._quotas_in_the_mean(in_the_mean, first)
        self.limits = self._loss_limits(at_worst, first)
        self.tied = bool(in_the_mean or at_worst)

    def restored(self, flows: Mapping[int, Flows]) -> Floats:
        """The share that each claim gets back."""
        return np.concatenate([outage.restored(flows[f]) for f, outage in self._outages.items()])

    def untied(self) -> Needs:
        """What each failure must do whatever the others do."""
        return {
            f: (self.floors[claims], Quotas(self._d_rows[:, claims], self._d_least[f]) if self._d_least else None)
            for f, claims in self._claims.items()
        }

    def safe(self, flows: Mapping[int, Flows]) -> Needs:
        """Needs that keep the ties too, by giving up nothing of theirs that ``flows`` has. They may be too strict."""
        if not self.tied:
            return self.untied()
        restored = self.restored(flows)
        worst = (1 - self._losses(restored)) * (self.limits.rows.sum(axis=0) > 0)
        floors, needs = np.maximum(self.floors, worst[self._demand]), {}
        for f, (_, quotas) in self.untied().items():
            claims = self._claims[f]
            if self._a_volumes.nnz:
                rows = self._a_volumes[:, claims]
                quotas = _stacked([Quotas(rows, rows @ restored[claims]), *([quotas] if quotas else [])])
            needs[f] = floors[claims], quotas
        return needs

    def ties_hold(self, flows: Mapping[int, Flows]) -> bool:
        restored, means, limits = self.restored(flows), self._means, self.limits
        return bool(
            np.all(means.rows @ restored >= means.least) and np.all(limits.rows @ self._losses(restored) <= limits.most)
        )

    def joint_quotas(self, least_volumes: Floats) -> Quotas:
        """The quotas of all failures at once, with a least volume to restore in each."""
        state = np.repeat(np.arange(len(self._claims)), [c.stop - c.start for c in self._claims.values()])
        totals = sparse.csr_array((self._ledger.volume[self._demand], (state, np.arange(len(state)))))
        quotas = [Quotas(totals, least_volumes), self._means]
        if self._d_least:
            each = sparse.block_diag([self._d_rows[:, claims] for claims in self._claims.values()])
            quotas.append(Quotas(sparse.csr_array(each), np.concatenate(list(self._d_least.values()))))
        return _stacked(quotas)

    def _quotas_by_failure(self, goals: Sequence[Goal], first: Floats) -> tuple[Any, dict[int, Floats]]:
        """D_min: the volumes of each goal's claims, and per failure the least that they must get back."""
        rows, volumes = self._volume_rows(goals)
        spare = [self._served(goal) - goal.value * volume for goal, volume in zip(goals, volumes, strict=True)]
        return rows, {
            f: rows[:, claims] @ first[claims] - np.array([max(more[f], 0.0) for more in spare])
            for f, claims in (self._claims.items() if goals else ())
        }

    def _quotas_in_the_mean(self, goals: Sequence[Goal], first: Floats) -> tuple[Any, Quotas]:
        """A_avg: the volumes of each goal's claims, and the quotas on what they add to its mean."""
        rows, volumes = self._volume_rows(goals)
        entries = rows.tocoo()
        f, total = self._failure[entries.col], (volumes > 0) @ self._weight
        entries.data = entries.data / volumes[entries.row, f] * self._weight[f] / np.where(total, total, 1)[entries.row]
        return rows, Quotas(entries.tocsr(), entries.tocsr() @ first - self._slack(goals))

    def _loss_limits(self, goals: Sequence[Goal], first: Floats) -> LossLimits:
        """B_avg: the most that each goal's demands may lose, each in its worst failure."""
        members = self._members(goals).multiply(self._ledger.volume * self._counted.any(axis=1)).tocsr()
        return LossLimits(members, members @ self._losses(first) + self._slack(goals) * members.sum(axis=1))

    def _floors(self) -> Floats:
        """P is capped at S, so under a goal on P no pair's S may fall below its P."""
        on_s, on_p = np.zeros(len(self._counted)), np.zeros(len(self._counted))
        for goal in self._goals:
            rows = self._rows(goal)
            if goal.measure == "s_min":
                on_s[rows] = np.maximum(on_s[rows], goal.value)
            elif goal.on == "P":
                on_p[rows] = 1.0
        protected = self._measures.shares["P"][self._demand, self._failure]
        return np.maximum(on_s[self._demand], on_p[self._demand] * protected)

    def _on_s(self, measure: str) -> list[Goal]:
        goals = (goal for goal in self._goals if goal.on == "S" and goal.measure == measure)
        return [goal for goal in goals if goal.demands is not None or measure == "b_avg"]

    def _rows(self, goal: Goal) -> Indices:
        index = self._ledger.design.network.demand_index
        return np.array(sorted(map(index.__getitem__, index if goal.demands is None else goal.demands)))

    def _members(self, goals: Sequence[Goal]) -> Any:
        return incidence([self._rows(goal).tolist() for goal in goals], len(self._counted))

    def _volume_rows(self, goals: Sequence[Goal]) -> tuple[Any, Floats]:
        """Sparse ``[goal, claim]`` with the volumes of its claims, and ``[goal, f]`` with the volume that counts."""
        members = self._members(goals).multiply(self._ledger.volume).tocsc()
        return members[:, self._demand], members @ self._counted if goals else np.zeros((0, len(self._weight)))

    def _served(self, goal: Goal) -> Floats:
        rows = self._rows(goal)
        return self._ledger.volume[rows] @ np.nan_to_num(self._measures.shares["S"][rows])

    def _slack(self, goals: Sequence[Goal]) -> Floats:
        return np.array([max(reached(self._ledger.design, self._measures, g) - g.value, 0.0) for g in goals])

    def _losses(self, restored: Floats) -> Floats:
        """``[k]``: the worst loss of a demand's claims."""
        worst = np.zeros(len(self._counted))
        np.maximum.at(worst, self._demand, 1 - self._keeps - restored)
        return worst


def _stacked(quotas: Sequence[Quotas]) -> Quotas:
    rows, least = zip(*quotas, strict=True)
    return Quotas(sparse.csr_array(sparse.vstack(rows)), np.concatenate(least))
