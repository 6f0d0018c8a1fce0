"""The compiled shortest path within limits, against a list of all simple paths."""

import networkx as nx
import numpy as np
import pytest

from survplan.graph.arcs import Graph
from survplan.graph.limited_kernel import gauge_of, labels_for, limited_path

NODES = 8


def random_graph(rng):
    ends = np.array(sorted(rng.choice(NODES, 2, replace=False).tolist() for _ in range(30)), dtype=np.int32)
    lanes, (tail, head) = np.arange(len(ends), dtype=np.int32), ends.T.copy()
    return Graph(np.searchsorted(tail, np.arange(NODES + 1)).astype(np.int32), tail, head, lanes, lanes, lanes)


@pytest.mark.parametrize("room", [None, NODES + 1])
def test_the_path_is_the_lightest_within_the_limits_or_else_the_weight_is_a_bound(room):
    rng, bound_by_limits, cut_short = np.random.default_rng(1), 0, 0
    for _ in range(300):
        graph = random_graph(rng)
        adds = np.vstack([np.ones(30), rng.integers(0, 9, (2, 30))])
        weight = np.where(rng.random(30) < 0.1, np.inf, np.maximum(12 - adds[1] - rng.integers(0, 9, 30), 0))
        most = np.where(rng.random(3) < 0.3, np.inf, rng.integers([2, 0, 0], [6, 16, 16]))
        arcs = nx.MultiDiGraph(zip(graph.tail.tolist(), graph.head.tolist(), range(30), [{}] * 30, strict=True))
        arcs.add_nodes_from(range(NODES))
        every = [[lane for *_, lane in path] for path in nx.all_simple_edge_paths(arcs, 0, 1)]
        allowed = [path for path in every if (adds[:, path].sum(axis=1) <= most).all()]
        best, free = (min((weight[path].sum() for path in paths), default=np.inf) for paths in (allowed, every))
        lanes, labels = np.zeros(NODES, np.int32), labels_for(graph, room)

        found, hops, exact = limited_path(
            graph, gauge_of(graph, adds), most, weight, 0, 1, labels, np.zeros(NODES), lanes
        )

        path = lanes[:hops].tolist()
        assert not path or (path in allowed and weight[path].sum() < np.inf)
        assert found == best == (weight[path].sum() if path else np.inf) if exact else free <= found <= best
        bound_by_limits += free < best < np.inf
        cut_short += not exact
    assert bound_by_limits > 20
    assert (cut_short > 0) == (room is not None)
