"""Which pairs of demand and failure count, and which losses no plan could have avoided."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.design import Plan
from survplan.model.network import Demand, usable_links
from survplan.model.problem import is_measured
from survplan.verifier.ledger import Ledger
from survplan.verifier.walking import incidence


class Reach:
    """Reachability over the links that have capacity or could be given some."""

    def __init__(self, plan: Plan) -> None:
        network, index = plan.network, plan.network.node_index
        usable = usable_links(network, fractional=plan.problem.fractional_modules)
        arcs = [(index[e.source], index[e.target], i) for i, e in enumerate(network.links) if usable[i]]
        self._directed = network.link_model == "directed"
        if not self._directed:
            arcs += [(head, tail, link) for tail, head, link in arcs]
        self._tail, self._head, self._link = np.array(arcs, dtype=np.int64).reshape(-1, 3).T
        self._shape = (len(index), len(index))
        self.sources = np.array([index[demand.source] for demand in network.demands], dtype=np.int64)
        self.targets = np.array([index[demand.target] for demand in network.demands], dtype=np.int64)

    def cut_off(self, demands: Indices, dead_links: Bools) -> Indices:
        """Those of ``demands`` that have no path left."""
        graph = self._graph(dead_links)
        _, part = csgraph.connected_components(graph, connection="strong")
        apart = demands[part[self.sources[demands]] != part[self.targets[demands]]]
        if not len(apart) or not self._directed:
            return apart
        sources, rows = np.unique(self.sources[apart], return_inverse=True)
        return apart[np.isinf(csgraph.dijkstra(graph, indices=sources, unweighted=True)[rows, self.targets[apart]])]

    def _graph(self, dead_links: Bools) -> Any:
        alive = ~dead_links[self._link]
        ends = (self._tail[alive].astype(np.int32), self._head[alive].astype(np.int32))
        return sparse.csr_array((np.ones(len(ends[0])), ends), shape=self._shape)


def per_demand(plan: Plan, has: Callable[[Demand], bool]) -> Bools:
    """``[k]``: a trait that rests only on a demand's class and on whether it is protected."""
    kinds = {(demand.service_class, demand.protected): demand for demand in plan.network.demands}
    found = {kind: has(demand) for kind, demand in kinds.items()}
    return np.array([found[k.service_class, k.protected] for k in plan.network.demands], dtype=np.bool_)


def judged_failures(plan: Plan) -> Bools:
    """``[f]``: whether it enters the measures. A state that was added for a risk target does not."""
    if not plan.problem.targets.on_risk:
        return np.ones(len(plan.failures), dtype=np.bool_)
    planned = {failure.id for failure in plan.problem.planned_failures()}
    return np.array([failure.id in planned for failure in plan.failures], dtype=np.bool_)


class Exemptions:
    """Masks over ``[demand, failure]``.

    ``eligible``: the demand is measured and has volume, and the failure spares its ends.
    ``forced``: it is eligible, and the failure disconnects it or it was dropped.
    ``exposed``: it is forced, or conceded for want of a disjoint backup.
    ``counted``: it enters the measures, which under best effort an exposed pair does not.
    """

    def __init__(self, ledger: Ledger, served: Floats) -> None:
        plan, network = ledger.plan, ledger.plan.network
        reach = Reach(plan)
        dead_nodes = [[network.node_index[node] for node in failure.nodes] for failure in plan.failures]
        dead = incidence(dead_nodes, len(network.nodes)).astype(np.bool_).toarray().T
        alive = np.ascontiguousarray(~dead & judged_failures(plan))
        self.eligible: Bools = alive[reach.sources] & alive[reach.targets]
        measured = per_demand(plan, lambda demand: is_measured(demand, plan.problem)) & (ledger.volume > 0)
        self.eligible[~measured] = False

        self.forced: Bools = np.zeros_like(self.eligible)
        self.forced[[network.demand_index[name] for name in plan.dropped]] = True
        # Any flow that arrives shows that its demand is still connected.
        starved = served <= 0
        starved &= self.eligible & ~self.forced
        for f in np.flatnonzero(starved.any(axis=0)):
            self.forced[reach.cut_off(np.flatnonzero(starved[:, f]), ledger.dead_links[f]), f] = True
        self.forced &= self.eligible
        self.exposed: Bools = self.forced.copy() if plan.conceded else self.forced
        column = {failure.id: f for f, failure in enumerate(plan.failures)}
        for demand, failure in plan.conceded:
            pair = network.demand_index[demand], column[failure]
            self.exposed[pair] = self.eligible[pair]
        self.counted: Bools = self.eligible & ~self.exposed if plan.problem.best_effort else self.eligible
