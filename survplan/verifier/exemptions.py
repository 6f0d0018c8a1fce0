"""Which pairs of demand and failure count, and which losses no plan could have avoided."""

from collections.abc import Callable

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.model.design import Design
from survplan.model.network import Demand
from survplan.model.problem import is_measured
from survplan.verifier.ledger import Ledger
from survplan.verifier.severing import beyond_limits
from survplan.verifier.topology import Topology
from survplan.verifier.walking import incidence


def per_demand(design: Design, has: Callable[[Demand], bool]) -> Bools:
    """``[k]``: a trait that rests only on a demand's class and on whether it is protected."""
    kinds = {(demand.service_class, demand.protected): demand for demand in design.network.demands}
    found = {kind: has(demand) for kind, demand in kinds.items()}
    return np.array([found[k.service_class, k.protected] for k in design.network.demands], dtype=np.bool_)


def judged_failures(design: Design) -> Bools:
    """``[f]``: whether it enters the measures. A state that was added for a risk target does not."""
    if not design.problem.targets.on_risk:
        return np.ones(len(design.failures), dtype=np.bool_)
    planned = {failure.id for failure in design.problem.planned_failures()}
    return np.array([failure.id in planned for failure in design.failures], dtype=np.bool_)


class Exemptions:
    """Masks over ``[demand, failure]``.

    ``eligible``: the demand is measured and has volume, and the failure spares its ends.
    ``forced``: it is eligible, and it was dropped, or no path within its limits survives the failure.
    ``exposed``: it is forced, or conceded for want of a disjoint backup or of a shortest path within its limits.
    ``counted``: it enters the measures, which under best effort an exposed pair does not.
    """

    def __init__(self, ledger: Ledger, served: Floats) -> None:
        design, network = ledger.design, ledger.design.network
        topology, limits = Topology(design), ledger.failure_limits
        dead_nodes = [[network.node_index[node] for node in failure.nodes] for failure in design.failures]
        dead = incidence(dead_nodes, len(network.nodes)).astype(np.bool_).toarray().T
        alive = np.ascontiguousarray(~dead & judged_failures(design))
        self.eligible: Bools = alive[topology.sources] & alive[topology.targets]
        measured = per_demand(design, lambda demand: is_measured(demand, design.problem)) & (ledger.volume > 0)
        self.eligible[~measured] = False

        self.forced: Bools = np.zeros_like(self.eligible)
        self.forced[[network.demand_index[name] for name in design.dropped]] = True
        # Any flow that arrives shows that its demand still has a path.
        starved = served <= 0
        starved &= self.eligible & ~self.forced
        for f in np.flatnonzero(starved.any(axis=0)):
            self.forced[topology.cut_off(np.flatnonzero(starved[:, f]), ledger.dead_links[f]), f] = True
        if any(limits):
            starved &= ~self.forced & np.array(list(map(bool, limits)))[:, None]
            self.forced |= beyond_limits(topology, limits, starved, ledger.dead_links)
        self.forced &= self.eligible
        self.exposed: Bools = self.forced.copy() if design.conceded else self.forced
        column = {failure.id: f for f, failure in enumerate(design.failures)}
        for demand, failure in design.conceded:
            pair = network.demand_index[demand], column[failure]
            self.exposed[pair] = self.eligible[pair]
        self.counted: Bools = self.eligible & ~self.exposed if design.problem.best_effort else self.eligible
