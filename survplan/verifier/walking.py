"""Walks along named links, and says where that fails.

A *lane* is what a capacity limits: a link, or one direction of a bidirected link (2e forwards, 2e + 1 backwards).
This walks the network on its own, so that a fault in the planner's graph code cannot hide from the verifier.
"""

from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from survplan.model.arrays import Bools, Indices
from survplan.model.errors import did_you_mean
from survplan.model.network import Network

Lanes = tuple[int, ...]


class NonsenseError(Exception):
    """Why a record cannot be followed."""


class Walk(NamedTuple):
    """A path's nodes, both ends included, and its lanes."""

    nodes: tuple[str, ...]
    lanes: Lanes


def path_text(links: Sequence[str]) -> str:
    """A path, for a message."""
    return "[" + ", ".join(map(str, links)) + "]"


def incidence(rows: Sequence[Sequence[int]], width: int) -> Any:
    """A sparse matrix that counts how often each row lists each column."""
    starts = _starts(rows)
    columns = np.fromiter(chain.from_iterable(rows), np.int64, starts[-1])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), width))


def _starts(rows: Sequence[Sequence[object]]) -> Indices:
    return np.concatenate(([0], np.cumsum(np.fromiter(map(len, rows), np.int64, len(rows)))))


class Walker:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.lanes_per_link = n = 2 if network.link_model == "bidirected" else 1
        self.n_lanes = n * len(network.links)
        self._steps: dict[tuple[str, str], tuple[str, int]] = {}
        for e, link in enumerate(network.links):
            if network.link_model != "directed":
                self._steps[link.target, link.id] = (link.source, n * (e + 1) - 1)
            self._steps[link.source, link.id] = (link.target, n * e)

    def link(self, name: str) -> int:
        """A link's position."""
        if name not in self.network.link_index:
            raise NonsenseError(f'there is no link "{name}".' + did_you_mean(str(name), self.network.link_index))
        return self.network.link_index[name]

    def leaves(self, node: str, link: str) -> bool:
        """Whether the link can be entered from that node."""
        return (node, link) in self._steps

    def walk(self, node: str, links: Sequence[str]) -> Walk:
        nodes, lanes = [node], []
        for link in links:
            step = self._steps.get((node, link))
            if step is None:
                self.link(link)
                raise NonsenseError(f'it has reached "{node}", and link "{link}" does not lead on from there.')
            node = step[0]
            nodes.append(node)
            lanes.append(step[1])
        return Walk(tuple(nodes), tuple(lanes))

    def walk_all(self, sources: Indices, targets: Indices, paths: Sequence[Sequence[str]]) -> tuple[Any, Bools]:
        """Sparse ``[path, lane]``, each row in the path's order, and whether each leads from source to target.

        A step over the link u-v turns node u into u ^ (u ^ v), so one running XOR finds the nodes of all paths.
        """
        network, starts = self.network, _starts(paths)
        ends = [(network.node_index[link.source], network.node_index[link.target]) for link in network.links]
        tails, heads = np.array([*ends, (-1, -1)], dtype=np.int32).T
        links = np.fromiter(map(network.link_index.get, chain.from_iterable(paths), repeat(-1)), np.int32, starts[-1])
        turned = np.concatenate((np.zeros(1, np.int32), np.bitwise_xor.accumulate((tails ^ heads)[links])))
        offset = sources.astype(np.int32) ^ turned[starts[:-1]]
        at = np.repeat(offset, np.diff(starts)) ^ turned[:-1]
        forwards = at == tails[links]
        enters = forwards if network.link_model == "directed" else forwards | (at == heads[links])
        sound = (offset ^ turned[starts[1:]]) == targets
        sound[np.searchsorted(starts, np.flatnonzero(~enters | (links < 0)), side="right") - 1] = False
        lanes = np.maximum(links * 2 + ~forwards if self.lanes_per_link == 2 else links, 0)
        return sparse.csr_array((np.ones(len(lanes)), lanes, starts), shape=(len(paths), self.n_lanes)), sound
