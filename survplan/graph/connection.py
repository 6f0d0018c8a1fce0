"""Whether nodes are connected, and how well."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.graph.arcs import Graph
from survplan.model.arrays import Bools, Floats

_UNIT = 720_720
"""SciPy's flows are whole numbers. This one divides by all up to 16, so that the usual capacities are exact."""
_PLENTY = 1_000_000_000


def reaches(graph: Graph, alive: Bools) -> Bools:
    """``[u, v]``: whether the living links lead from u to v."""
    arcs = alive[graph.link]
    adjacency = sparse.csr_array((np.ones(arcs.sum()), (graph.tail[arcs], graph.head[arcs])), (graph.n_nodes,) * 2)
    if csgraph.connected_components(adjacency, connection="strong", return_labels=False) == 1:
        return np.broadcast_to(np.True_, adjacency.shape)
    return np.isfinite(csgraph.shortest_path(adjacency, method="D", unweighted=True))


class LeastCuts:
    """Least cuts through links and nodes of the given capacities, which are 1 or more and may be infinite."""

    def __init__(self, graph: Graph, link_capacity: Floats, node_capacity: Floats) -> None:
        n, nodes = graph.n_nodes, np.arange(graph.n_nodes)
        # Flow enters node v at v and leaves it at n + v. It starts from 2n + v, whose one arc keeps it finite.
        tail = np.concatenate([n + graph.tail, nodes, 2 * n + nodes])
        head = np.concatenate([graph.head, n + nodes, n + nodes])
        capacity = np.concatenate([link_capacity[graph.link], node_capacity, np.full(n, np.inf)])
        arcs = sparse.csr_array((np.ceil(capacity * _UNIT - 1e-6), (tail, head)), (3 * n, 3 * n))
        arcs.data = arcs.data.clip(max=_PLENTY)
        self._arcs, self._n = arcs.astype(np.int32), n

    def least(self, source: int, target: int) -> float:
        """Rounded up. The two nodes' own capacities do not count."""
        flow = csgraph.maximum_flow(self._arcs, 2 * self._n + source, target).flow_value
        return math.inf if flow >= _PLENTY else float(flow / _UNIT)
