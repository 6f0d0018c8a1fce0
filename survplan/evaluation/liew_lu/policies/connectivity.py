"""The policy ``connectivity``: a demand is carried while a path joins its ends, whatever capacity and limits."""

import numpy as np

from survplan.evaluation.liew_lu.policies.base import Answer, Policy
from survplan.evaluation.liew_lu.terms import working_terms
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.graph.arcs import Graph
from survplan.model.arrays import Bools, Floats, Ints
from survplan.solver.kernels import hot_kernel


class Connectivity(Policy):
    """Links are ranked in the order in which a search from the source meets them.

    Cubes then grow a connected core outwards, which settles a ring of n nodes in about n² / 2 solves.
    """

    monotone = True

    def __init__(self, traffic: DesignTraffic) -> None:
        super().__init__(traffic)
        self.floor = working_terms(traffic)
        if traffic.goodness.centre is None:
            self.assumptions = (
                "Policy connectivity ignores capacity, path limits and unsplit routing. "
                "Its figures are upper bounds on what any routing carries.",
            )
        self._directed = traffic.network.link_model == "directed"
        self._both_ways = self._directed and traffic.goodness.centre is not None

    @property
    def effort(self) -> int:
        return 8 * (len(self.traffic.source) + self.traffic.graph.n_lanes)

    def answer(self, dead: Bools, enough: float) -> Answer:
        traffic = self.traffic
        shares, used = np.ones((len(dead), len(traffic.source))), np.zeros(dead.shape, np.int32)
        scratch = np.empty((2, traffic.graph.n_nodes), np.int32)
        _search(traffic.graph, self._directed, traffic.source, traffic.target, dead, shares, used, scratch)
        if self._both_ways:
            _search(traffic.graph, self._directed, traffic.target, traffic.source, dead, shares, used, scratch)
        return Answer(shares, used)


@hot_kernel
def _search(
    graph: Graph, directed: bool, source: Ints, target: Ints, dead: Bools, shares: Floats, used: Ints, scratch: Ints
) -> None:
    """Breadth first, once per component, or on a directed graph once per run of demands from one source."""
    mark, queue = scratch[0], scratch[1]
    for b in range(len(dead)):
        for v in range(len(mark)):
            mark[v] = -1
        rank = 0
        for k in range(len(source)):
            s = source[k]
            if (k == 0 or s != source[k - 1]) if directed else mark[s] < 0:
                mark[s], queue[0] = k, s
                done, size = 0, 1
                while done < size:
                    for arc in range(graph.first[queue[done]], graph.first[queue[done] + 1]):
                        v, e = graph.head[arc], graph.link[arc]
                        if mark[v] != k and not dead[b, e]:
                            mark[v], queue[size] = k, v
                            size += 1
                            if not used[b, e]:
                                rank += 1
                                used[b, e] = rank
                    done += 1
            if mark[target[k]] != mark[s]:
                shares[b, k] = 0.0
