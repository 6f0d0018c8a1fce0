"""A network as index arrays, for kernels and matrices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.arrays import Bools, Ints
from survplan.model.network import Network
from survplan.model.problem import Failure


class Graph(NamedTuple):
    """Arcs sorted by tail: those that leave node v are ``first[v]`` up to ``first[v + 1]``.

    A *lane* is what a link's capacity limits. An undirected link has one lane that both its arcs share, a
    bidirected link has one per arc (2e forwards, 2e + 1 backwards), and a directed link has one arc and one lane.
    Outside the bidirected model a lane's index is its link's.
    """

    first: Ints
    tail: Ints
    head: Ints
    link: Ints
    lane: Ints
    lane_link: Ints

    @property
    def n_nodes(self) -> int:
        return len(self.first) - 1

    @property
    def n_lanes(self) -> int:
        return len(self.lane_link)

    def reversed(self) -> "Graph":
        """Every arc turned round on its own lane, so that a tree from a node gives the distances *to* it."""
        return self._of_arcs(self.head, self.tail, self.lane)

    def with_reversed(self) -> "Graph":
        """Every arc as it is, and turned round."""
        return self._of_arcs(np.append(self.tail, self.head), np.append(self.head, self.tail), np.tile(self.lane, 2))

    def _of_arcs(self, tail: Ints, head: Ints, lane: Ints) -> "Graph":
        order = np.argsort(tail, kind="stable")
        first = np.searchsorted(tail[order], np.arange(len(self.first))).astype(np.int32)
        return Graph(first, tail[order], head[order], self.lane_link[lane[order]], lane[order], self.lane_link)


def graph_of(network: Network, usable: Sequence[bool] | Bools | None = None) -> Graph:
    """The arcs of the usable links (default: all). Links and lanes keep their indices; self-loops get no arc."""
    per_link = 2 if network.link_model == "bidirected" else 1
    arcs = []
    for e, link in enumerate(network.links):
        u, v = network.node_index[link.source], network.node_index[link.target]
        if u != v and (usable is None or usable[e]):
            arcs.append((u, v, e, per_link * e))
            if network.link_model != "directed":
                arcs.append((v, u, e, per_link * e + per_link - 1))
    tail, head, links, lanes = np.array(sorted(arcs), dtype=np.int32).reshape(-1, 4).T.copy()
    first = np.searchsorted(tail, np.arange(len(network.nodes) + 1)).astype(np.int32)
    return Graph(first, tail, head, links, lanes, np.repeat(np.arange(len(network.links), dtype=np.int32), per_link))


def offsets(sizes: list[int] | NDArray[np.integer]) -> Ints:
    """The ``first`` array of a ragged list."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)


def lanes_along(network: Network, start: str, links: Sequence[str]) -> list[int]:
    """The lanes of a path that leaves node ``start``."""
    indices = [network.link_index[link] for link in links]
    if network.link_model != "bidirected":
        return indices
    lanes = []
    for e in indices:
        link = network.links[e]
        forwards = link.source == start
        lanes.append(2 * e + (not forwards))
        start = link.target if forwards else link.source
    return lanes


def dead_link_matrix(network: Network, failures: Sequence[Failure]) -> Bools:
    """``[f, e]`` is true when failure f kills link e."""
    dead = np.zeros((len(failures), len(network.links)), dtype=np.bool_)
    for f, failure in enumerate(failures):
        dead[f, [network.link_index[link] for link in failure.dead_links(network)]] = True
    return dead
