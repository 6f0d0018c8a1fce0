"""Shortest-path routing of some traffic in some states, as the arrays that the kernels work on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from survplan.graph.arcs import Graph, offsets
from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.design import Metrics
from survplan.model.network import Demand, Network
from survplan.model.network.path_limits import ADDITIVE, Path, PathLimits
from survplan.planning.igp.flow_kernel import (
    ABSENT,
    FlowScratch,
    Ids,
    Rules,
    Sinks,
    Trees,
    Whole,
    Wiring,
    add_up,
    route_all,
)


def ids(values: Any) -> Ids:
    return np.ascontiguousarray(values, dtype=np.uint32)


def _ragged(mask: Bools) -> tuple[Ids, Ids]:
    """Where each row begins, and the columns that are set."""
    return ids(offsets(mask.sum(axis=1))), ids(np.nonzero(mask)[1])


@dataclass(frozen=True)
class Adjacency:
    """The arcs that routers may use. A *weight* is a metric for each arc, or ``ABSENT``."""

    network: Network
    graph: Graph

    @cached_property
    def backwards(self) -> Bools:
        """Per arc: whether it runs from its link's target."""
        sources = np.array([self.network.node_index[link.source] for link in self.network.links])
        return self.graph.tail != sources[self.graph.link]

    @cached_property
    def out_of_lan(self) -> Bools:
        """Per arc: whether it leaves a LAN, so that no router can set its metric."""
        return np.array([node.igp_lan for node in self.network.nodes], np.bool_)[self.graph.tail]

    @cached_property
    def _arc_of(self) -> Indices:
        """``[link, backwards]``, or -1."""
        arcs = np.full((len(self.network.links), 2), -1)
        arcs[self.graph.link, self.backwards.astype(np.intp)] = np.arange(len(self.graph.link))
        return arcs

    def weight(self, metrics: Metrics) -> Whole:
        pairs = np.array([metrics.get(link.id, (ABSENT, ABSENT)) for link in self.network.links], dtype=np.int64)
        return pairs[self.graph.link, self.backwards.astype(np.intp)]

    def metrics(self, weight: Whole) -> dict[str, tuple[int, int]]:
        """A directed link has its one metric twice."""
        return {
            link.id: (int(weight[there]), int(weight[there if back < 0 else back]))
            for link, (there, back) in zip(self.network.links, self._arc_of.tolist(), strict=True)
            if there >= 0 and weight[there] < ABSENT
        }

    def wiring(self, dead_links: Bools) -> Wiring:
        """For state 0, and a state for each row of ``dead_links``."""
        graph = self.graph
        dead = np.vstack([np.zeros((1, len(graph.link)), dtype=np.bool_), dead_links[:, graph.link]])
        twin = self._arc_of[graph.link, (~self.backwards).astype(np.intp)]
        return Wiring(
            ids(graph.first),
            ids(graph.tail),
            ids(graph.head),
            ids(graph.lane),
            ids(np.where(twin < 0, np.arange(len(twin)), twin)),
            np.array([node.igp_overload for node in self.network.nodes])[graph.head],
            ids(offsets(np.bincount(graph.head, minlength=graph.n_nodes))),
            ids(np.argsort(graph.head, kind="stable")),
            *_ragged(dead),
            *_ragged(dead.T),
        )

    def ends(self, demands: Sequence[Demand]) -> Indices:
        """A row of sources, and one of targets."""
        index = self.network.node_index
        return np.array([[index[k.source] for k in demands], [index[k.target] for k in demands]], dtype=np.int64)

    def sinks(self, layers: Sequence[tuple[Indices, Floats]]) -> Sinks:
        """Each layer is the ``ends`` and the volumes of some demands."""
        n, nodes, volumes = self.graph.n_nodes, [], []
        for (source, target), volume in layers:
            own, row = np.unique(target[volume > 0], return_inverse=True)
            nodes.append(own)
            volumes.append(np.bincount(row * n + source[volume > 0], volume[volume > 0], len(own) * n).reshape(-1, n))
        layer = np.repeat(np.arange(len(layers)), [len(own) for own in nodes])
        return Sinks(ids(np.concatenate(nodes)), ids(layer), np.vstack(volumes).astype(np.float64))

    def rules(
        self,
        n_sinks: int,
        sink: Indices,
        source: Indices,
        binding: Bools,
        limits: Sequence[tuple[PathLimits, PathLimits]],
    ) -> Rules:
        """The rules must be in order of their ``sink``. Each has ``limits`` with no failure and in one."""
        rows = [own for both in limits for own in both]
        names = [name for name in ADDITIVE if any(name in dict(own.bounds) for own in rows if own)]
        add = np.array([ADDITIVE[name].per_link(self.network) for name in names], dtype=np.float64)
        most = np.array([[own.most(name) for name in names] for own in rows], dtype=np.float64)
        paths = [
            [self._arcs_along(start, path) for path in dict.fromkeys(own.listed)]
            for start, own in zip(np.repeat(source, 2).tolist(), rows, strict=True)
        ]
        return Rules(
            first=ids(np.searchsorted(sink, np.arange(n_sinks + 1))),
            source=ids(source),
            binding=np.ascontiguousarray(binding),
            add=np.ascontiguousarray(add.reshape(len(names), len(self.network.links)).T[self.graph.link]),
            most=most.reshape(len(rows), len(names)),
            path_first=ids(offsets([len(own) for own in paths])),
            arc_first=ids(offsets([len(path) for own in paths for path in own])),
            arcs=ids([a for own in paths for path in own for a in path]),
        )

    def no_rules(self, n_sinks: int) -> Rules:
        none = np.zeros(0, dtype=np.int64)
        return self.rules(n_sinks, none, none, np.zeros((0, 0), dtype=np.bool_), [])

    def _arcs_along(self, node: int, path: Path) -> list[int]:
        """None at all if a link of the path is no adjacency, so that no shortest path matches it."""
        arcs = []
        for name in path:
            both = self._arc_of[self.network.link_index[name]].tolist()
            if not (leaving := [a for a in both if a >= 0 and self.graph.tail[a] == node]):
                return []
            arcs.append(leaving[0])
            node = int(self.graph.head[leaving[0]])
        return arcs


class EcmpRouting:
    """The routing of the sinks under some weights. One thread uses it at a time."""

    def __init__(self, net: Wiring, sinks: Sinks, rules: Rules, layers: int, lanes: int) -> None:
        self.net, self.sinks, self.rules = net, sinks, rules
        n, arcs, count, states = len(net.first) - 1, len(net.head), len(sinks.node), len(net.dead_first) - 1
        self.shape = layers, states, lanes
        others = np.arange(n - 1)
        self.trees = Trees(
            side=np.zeros(count, np.uint32),
            order=ids(others + (others >= sinks.node[:, None])),
            distance=np.zeros((2, count, n), np.int64),
            slack=np.zeros((2, count, arcs), np.int64),
            size=np.zeros((2, count), np.int64),
            cell=np.zeros((2, count, 0), np.uint32),
            amount=np.zeros((2, count, 0)),
            broken=np.zeros((2, count)),
        )
        self._make_room(2 * arcs + 8 * states)
        self.work = scratch_for(net, rules)

    def _make_room(self, cells: int) -> None:
        shape = 2, len(self.sinks.node), cells
        self.trees = self.trees._replace(cell=np.zeros(shape, np.uint32), amount=np.zeros(shape))

    def follow(self, weight: Whole, table: Floats | None = None) -> Floats:
        """Route everything. Returns the flat table: the loads of state 0, and in other states the difference."""
        while not self._fits(weight):
            self._make_room(2 * self.trees.cell.shape[2])
        table = np.empty(np.prod(self.shape)) if table is None else table
        add_up(self.trees, table)
        return table

    def _fits(self, weight: Whole) -> bool:
        """Whether the cells suffice, with room for a search to need half as many again."""
        return (
            route_all(self.net, self.sinks, self.rules, self.trees, self.work, weight, self.shape[2])
            and not self.crowded
        )

    @property
    def crowded(self) -> bool:
        trees = self.trees
        used = trees.size[trees.side, np.arange(len(trees.side))].max(initial=0)
        return bool(1.5 * used + len(self.net.head) > trees.cell.shape[2])

    def loads(self, weight: Whole) -> Floats:
        """``[layer, state, lane]``, as offered."""
        loads = self.follow(weight).reshape(self.shape)
        loads[:, 1:] += loads[:, :1]
        loads[loads <= 1e-12 * loads[:, :1]] = 0.0
        return loads

    @property
    def broken(self) -> bool:
        """Whether the weights that were last followed break a rule."""
        return bool(self.trees.broken[self.trees.side, np.arange(len(self.trees.side))].any())


def scratch_for(net: Wiring, rules: Rules) -> FlowScratch:
    n, arcs = len(net.first) - 1, len(net.head)
    return FlowScratch(
        cost=np.zeros(arcs, np.int64),
        near=np.zeros(n, np.int64),
        heap=np.zeros((arcs + 2 * n + 1, 2), np.int64),
        position=np.zeros(n, np.uint32),
        upstream=np.zeros(n, np.uint32),
        inside=np.zeros(n, np.bool_),
        through=np.zeros(n),
        change=np.zeros(n),
        ways=np.zeros(n),
        tight=np.zeros(arcs, np.bool_),
        flow=np.zeros(arcs),
        hit=np.zeros(len(net.dead_first) - 1, np.bool_),
        longest=np.zeros((n, rules.add.shape[1] + 1)),
        longest_calm=np.zeros((n, rules.add.shape[1] + 1)),
    )
