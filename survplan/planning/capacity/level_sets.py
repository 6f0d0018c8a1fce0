"""Starts for the partition search on a large network, where a random region seldom ends near a long, thin cut.

Let a link be the longer the less capacity it has. The nodes that are nearer to one node than to another then tend to
have a border of small links. Many such halves are scored at once, and only the fullest are walked from.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.model.arrays import Floats, Ints
from survplan.planning.capacity.partition_search import View

_SOURCES, _TRIED = 12, 8
"""The nodes from which distances are taken, and the halves that are scored for each start."""


class LevelSets:
    """For one point's capacities."""

    def __init__(self, nodes: int, ends: Ints, capacity: Floats, rng: np.random.Generator) -> None:
        self._capacity, self._rng = capacity.astype(np.float32), rng
        length = rng.lognormal(0, 0.2, len(ends)) / (capacity / (capacity.mean() or 1.0) + 0.02)
        graph = sparse.csr_array((length, tuple(ends.T)), (nodes, nodes))
        distance = csgraph.dijkstra(graph, directed=False, indices=rng.integers(nodes, size=_SOURCES))
        self._distance = np.minimum(distance, length.sum()).astype(np.float32)

    def fullest(self, view: View, most: int) -> Ints:
        """So many partitions into two."""
        rng, n, nodes = self._rng, most * _TRIED, len(view.traffic)
        near, far = self._distance[rng.integers(_SOURCES, size=(2, n))]
        height = near - 2 * rng.random((n, 1), np.float32) * far
        later = height > height[np.arange(n), rng.integers(nodes, size=n), None]
        later ^= rng.random((n, 1)) < 0.5
        traffic = np.einsum("ij,ij->i", (~later).astype(np.float32) @ view.traffic.astype(np.float32), later)
        tail, head = later[:, view.ends[:, 0]], later[:, view.ends[:, 1]]
        crossing = (tail < head if view.directed else tail != head) * (self._capacity * view.alive)
        total = crossing.sum(axis=1)
        short = traffic - total + (crossing * view.fails).max(axis=1)
        fullness = np.where(traffic > 0, short / (total + 2 * self._capacity.mean() + 1e-9), -np.inf)
        return later[np.argsort(-fullness, kind="stable")[:most]].astype(np.int32)
