"""The paths that a policy may use: within the working limits while no link is dead, else those for a failure."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from survplan.evaluation.liew_lu.policies.base import Answer
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.graph.arcs import Graph
from survplan.graph.rerouting.allowed import AllowedPaths, allowed_paths
from survplan.model.arrays import Bools
from survplan.model.network import Demand
from survplan.model.network.path_limits import LinkAmounts
from survplan.model.problem.limits import DemandLimits


class PolicyLimits:
    """``max_stretch`` guides the planner and promises nothing to a demand, so it has no part here."""

    def __init__(
        self, traffic: DesignTraffic, graph: Graph | None = None, demands: Sequence[Demand] | None = None
    ) -> None:
        """For the traffic's own graph and demands, unless others are given."""
        problem, graph = traffic.design.problem, graph or traffic.graph
        demands = traffic.goodness.demands if demands is None else demands
        limits = DemandLimits(problem if problem.max_stretch is None else replace(problem, max_stretch=None))
        self._traffic = traffic
        self._working, failed = list(map(limits.working, demands)), list(map(limits.in_failure, demands))
        self.any = any(self._working) or any(failed)
        self.loosen = self._working != failed
        self.in_failure = allowed_paths(traffic.network, graph, demands, failed)
        self.working = self.in_failure
        if self.loosen:
            self.working = allowed_paths(traffic.network, graph, demands, self._working)

    def kept_by_pieces(self) -> Bools:
        """``[p]``: whether its working path is within limits. A bare network's given route may not be."""
        amounts = LinkAmounts(self._traffic.network)
        pieces = ((piece.links, self._working[piece.row]) for piece in self._traffic.pieces)
        return np.array([not (links and limits) or limits.allows(links, amounts) for links, limits in pieces])

    def answer(self, dead: Bools, within: Callable[[Bools, AllowedPaths], Answer]) -> Answer:
        """Each state's answer ``within`` its limits. If they loosen, that of no failure stands for no other state."""
        found = within(dead, self.in_failure)
        if self.loosen and (whole := ~dead.any(axis=1)).any():
            found.shares[whole], found.used[whole] = within(dead[whole], self.working).shares, True
        return found
