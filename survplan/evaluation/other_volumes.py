"""What a fixed plan serves in its planned failures when the volumes are not those that it was made for."""

import math
from dataclasses import replace

import numpy as np

from survplan.evaluation.as_built import overloads
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import policy_for
from survplan.evaluation.liew_lu.policies.base import Policy
from survplan.evaluation.liew_lu.policies.igp import Igp
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.evaluation.metric_routing import with_works
from survplan.graph.rerouting.fitting import fit
from survplan.graph.rerouting.outage import FixedCapacity
from survplan.model.arrays import Bools, Floats
from survplan.model.design import TOLERANCE, Design
from survplan.model.network import Matrix
from survplan.model.problem import Goal, goals_of
from survplan.runtime.clock import Deadline
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import measures_of, reached


class OtherVolumes:
    """Working paths and stored backups keep their shares of each demand. Capacities and Reserves keep their size.
    Metrics stay as they are.

    A policy that maximises the total leaves open who bears a loss. That is settled as in the second stage: first
    the shares that the targets rest on, then the most traffic, and then the worst share again. Traffic that may not
    split is routed by the policy, or by the stored Moves where that would give up a share that the targets rest on.
    """

    def __init__(self, design: Design, policy: str) -> None:
        ledger = Ledger.of(design)
        self._design, self._policy, self._dead = design, policy, ledger.dead_links
        self._measures = measures_of(ledger)
        self._rows = np.flatnonzero(ledger.volume > 0)
        self._counted: Bools = ~np.isnan(self._measures.shares["S"][self._rows].T)
        self._floors = _floors(design, self._measures.shares["S"])

    def values(self, factors: Floats, goals: list[Goal]) -> tuple[list[float], list[str]]:
        """With each demand's volume times its factor: the goals' measures, and the links that are overloaded."""
        design = _scaled(self._design, factors)
        traffic = DesignTraffic(design, goodness_of(design.network, "traffic"))
        policy = self._policy_for(traffic)
        served = policy.answer(self._dead, math.inf).shares
        if policy.chooses and traffic.routing != "split":
            stored = policy_for("planned", traffic).answer(self._dead, math.inf).shares
            short = served < np.minimum(stored, self._floors[self._rows].T) - TOLERANCE
            served = np.where((short & self._counted).any(axis=1, keepdims=True), stored, served)
        elif policy.chooses and len(lossy := np.flatnonzero(((served < 1) & self._counted).any(axis=1))):
            problem = policy.pose(self._dead[lossy])  # type: ignore[attr-defined]
            fixed, stored = FixedCapacity(traffic.design), traffic.shares(problem.forgone)
            lacking = 1 - traffic.shares(problem.need, noise=0.0)
            for f, room, lacks, most in zip(lossy.tolist(), problem.room, lacking, stored, strict=True):
                served[f] = np.minimum(self._shared_fairly(fixed, room * traffic.unit, lacks, f), most)
        protected = np.minimum(policy_for("none", traffic).answer(self._dead, math.inf).shares, served)
        measures = replace(self._measures, shares={"S": self._masked(served), "P": self._masked(protected)})
        everyone = frozenset(design.network.demand_index)
        values = [reached(design, measures, replace(goal, demands=goal.demands or everyone)) for goal in goals]
        return values, [overload.link for overload in overloads(with_works(design))]

    def _policy_for(self, traffic: DesignTraffic) -> Policy:
        """A plan's routers are held to its utilisation limit, as they are when its targets are verified."""
        problem = self._design.problem
        if problem.follows_metrics and self._policy == "igp":
            return Igp(traffic, problem.max_utilization_failed)
        return policy_for(self._policy, traffic)

    def _masked(self, shares: Floats) -> Floats:
        """A policy's ``[f, row]`` as the measures' ``[k, f]``, with NaN for the pairs that are exempt."""
        whole = np.full_like(self._measures.shares["S"], np.nan)
        whole[self._rows] = np.where(self._counted, np.where(shares >= 1 - TOLERANCE, 1.0, shares), np.nan).T
        return whole

    def _shared_fairly(self, fixed: FixedCapacity, room: Floats, lacking: Floats, f: int) -> Floats:
        """Each row's share in failure f, where lanes have so much ``room`` and rows are ``lacking`` these shares."""
        lacks, unlimited = np.zeros(len(fixed.volume)), Deadline(interruptible=False)
        lacks[self._rows] = lacking
        claiming = ~np.isnan(self._measures.shares["S"][:, f]) & (lacks > 0)
        outage = fixed.outage(room, (1 - lacks) * fixed.volume, lacks * fixed.volume, claiming)
        floors, flows = self._floors[outage.demand, f], None
        if (floors > outage.keeps).any():
            flows = fit(replace(outage, lacks=(floors - outage.keeps).clip(0)), "split", unlimited)
        flows = fit(outage, "split", unlimited, start=flows, floors=floors) or flows
        lacks[outage.demand] -= outage.restored(flows or {})
        return 1 - lacks[self._rows]


def _floors(design: Design, shares: Floats) -> Floats:
    """``[k, f]``: the shares that each goal rests on, where restoring the most traffic would not see to it."""
    floors, worst = np.zeros_like(shares), np.fmin.reduce(shares, axis=1, initial=1.0, keepdims=True)
    for goal in goals_of(design.problem):
        by_total = goal.demands is None and (goal.value == 1 or goal.measure in ("d_min", "a_avg"))
        if goal.on == "S" and goal.value > 0 and not by_total:
            rows = [design.network.demand_index[name] for name in goal.demands or design.network.demand_index]
            least = goal.value if goal.measure == "s_min" else (worst if goal.measure == "b_avg" else shares)[rows]
            floors[rows] = np.fmax(floors[rows], least)
    return floors


def _scaled(design: Design, factors: Floats) -> Design:
    demands, records = design.network.demands, design.records
    factor = dict(zip(design.network.demand_index, factors.tolist(), strict=True))
    network = design.network.under(Matrix(id="sample", volumes=tuple((k.id, k.volume * factor[k.id]) for k in demands)))
    if design.problem.routing == "integer":  # Units keep their shares too, as the routes that are made of them do.
        grown = (replace(k, routing_unit=k.routing_unit * (factor[k.id] or 1.0)) for k in network.demands)
        network = replace(network, demands=tuple(grown))
    scaled = records.scaled([factor[w.demand] for w in records.works], [factor[m.demand] for m in records.moves])
    return replace(design.answering(network=network), records=scaled, matrix_records={})
