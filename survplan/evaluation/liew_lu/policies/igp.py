"""The policy ``igp``: shortest paths, split equally at every hop, with no regard for capacity."""

import numpy as np

from survplan.evaluation.liew_lu.policies.base import Answer, Policy
from survplan.evaluation.liew_lu.policies.limits import PolicyLimits
from survplan.evaluation.liew_lu.traffic import DesignTraffic, snapped
from survplan.evaluation.metric_routing import metric_routing
from survplan.graph.rerouting.allowed import AllowedPaths
from survplan.model.arrays import Bools


class Igp(Policy):
    """A plan's routes and Reserves play no part. A link passes up to the ``usable`` share of its capacity."""

    def __init__(self, traffic: DesignTraffic, usable: float = 1.0) -> None:
        super().__init__(traffic)
        routing = metric_routing(traffic.as_given)
        self._ecmp, self.assumptions = routing.ecmp, routing.assumptions
        self._rows = np.array([traffic.row[demand.id] for demand in self._ecmp.demands], np.intp)
        self._capacity = usable * traffic.ledger.per_lane(traffic.ledger.capacity)
        self._limits = PolicyLimits(traffic, self._ecmp.graph, self._ecmp.demands)
        if self._limits.any:
            self.assumptions += ("Traffic that the IGP sends over a path beyond its limits counts as lost.",)
        if traffic.routing != "split":
            self.assumptions += (f"The IGP splits traffic over equal paths, whatever the {traffic.routing} routing.",)

    @property
    def effort(self) -> int:
        return 2 * self.traffic.graph.n_nodes * self.traffic.graph.n_lanes + len(self.traffic.source)

    def answer(self, dead: Bools, enough: float) -> Answer:
        return self._limits.answer(dead, self._within)

    def _within(self, dead: Bools, allowed: AllowedPaths) -> Answer:
        shares, used = self._ecmp.delivered(dead, self._capacity, allowed if allowed.limited.any() else None)
        if len(self._rows) < len(self.traffic.row):  # A plan's dropped demands send nothing.
            shares, sent = np.zeros((len(dead), len(self.traffic.row))), shares
            shares[:, self._rows] = sent
        return Answer(snapped(shares), used)
