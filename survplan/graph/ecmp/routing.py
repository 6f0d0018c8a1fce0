"""Where the routers send some demands in any state, and what arrives."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from survplan.graph.arcs import graph_of
from survplan.graph.ecmp.delivery import Offered, Streams, deliver, offer, reroute, rerouted_for
from survplan.graph.ecmp.forwarding import NextHops, Routers, converge, empty_tables, scratch_for
from survplan.graph.ecmp.walks import SharedPaths, list_paths, longest_totals
from survplan.graph.rerouting.allowed import AllowedPaths
from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.model.design import Metrics
from survplan.model.network import Demand, Network
from survplan.model.network.path_limits import Path


class Ecmp:
    """The routing of ``demands``, which have volumes above 0, under ``metrics``. A link that has none carries nothing.

    Demand k is ``demands[k]``, and in overload the lowest of ``ranks`` is served first. A state is a row with true for
    each dead link. Only the destinations whose traffic meets a dead link are routed anew. Threads may share it.
    """

    def __init__(
        self, network: Network, metrics: Metrics, demands: Sequence[Demand], ranks: Ints | None = None
    ) -> None:
        self.network, self.demands = network, demands
        self.graph = graph = graph_of(network, [link.id in metrics for link in network.links])
        targets, table = np.unique([network.node_index[k.target] for k in demands], return_inverse=True)
        self._table = table.astype(np.int32)
        self._routers = routers = self._routers_for(metrics, targets.astype(np.int32))
        self._streams = self._streams_by(np.zeros(len(demands), np.int32) if ranks is None else ranks)
        self._normal, n_links = empty_tables(routers), len(network.links)
        every, scratch = np.ones(len(targets), np.bool_), scratch_for(routers)
        converge(routers, empty_tables(routers), every, self.no_failure, self._normal, scratch)
        load = np.zeros((self._streams.rank.max(initial=0) + 1, graph.n_lanes))
        self._offered = Offered(load, np.zeros(n_links, np.int32), np.zeros((n_links, len(targets)), np.bool_))
        offer(routers, self._normal, self._streams, self._offered, np.zeros(n_links, np.int32), scratch)

    @property
    def no_failure(self) -> Bools:
        """The state in which every link lives."""
        return np.zeros(len(self.network.links), np.bool_)

    def delivered(self, dead: Bools, capacity: Floats, allowed: AllowedPaths | None = None) -> tuple[Floats, Bools]:
        """``[b, k]``: the share that arrives, over lanes of this capacity. ``[b, link]``: whether it is offered any."""
        shares, used = np.zeros((len(dead), len(self.demands))), np.zeros(dead.shape, np.bool_)
        now, scratch = rerouted_for(self._routers, self._offered), scratch_for(self._routers)
        traffic, dead = (self._streams, self._offered), np.ascontiguousarray(dead)
        deliver(self._routers, self._normal, now, *traffic, capacity, allowed, dead, shares, used, scratch)
        return shares, used

    def loads(self, dead: Bools) -> Floats:
        """``[b, lane]``: the load that is offered, whatever the capacity."""
        now, scratch = rerouted_for(self._routers, self._offered), scratch_for(self._routers)
        found = np.zeros((len(dead), self.graph.n_lanes))
        for row, state in zip(found, np.ascontiguousarray(dead), strict=True):
            reroute(self._routers, self._normal, now, self._streams, self._offered, state, scratch)
            row[:] = now.load.sum(axis=0).clip(0) * (now.users > 0)[self.graph.lane_link]
        return found

    def longest(self, dead: Bools, amounts: Floats) -> Floats:
        """``[b, i, k]``: the most that ``amounts[i, link]`` sum to on any path of the demand; -1 if it has none."""
        totals, adds = np.empty((len(dead), len(amounts), len(self.demands))), amounts[:, self.graph.lane_link].copy()
        tables, dead = (self._normal, empty_tables(self._routers)), np.ascontiguousarray(dead)
        crossed, scratch = self._offered.crossed, scratch_for(self._routers)
        longest_totals(self._routers, *tables, self._streams, crossed, adds, dead, totals, scratch)
        return totals

    def paths(self, dead: Bools, demands: Indices | None = None) -> SharedPaths:
        """The paths in one state of some demands, or of all. Those of one demand come together."""
        chosen = np.arange(len(self.demands)) if demands is None else np.asarray(demands)
        wanted = chosen[np.argsort(self._table[chosen], kind="stable")].astype(np.int32)
        tables, room = self._tables(dead, self._table[wanted]), 4 * len(wanted) + 64
        while True:
            ints = [np.zeros(size, np.int32) for size in (room, room + 1, 8 * room)]
            found = SharedPaths(ints[0], np.empty(room), ints[1], ints[2])
            count = list_paths(self._routers, tables, wanted, self._streams.source, self._table, found)
            if count >= 0:
                first = found.first[: count + 1]
                return SharedPaths(found.demand[:count], found.share[:count], first, found.lanes[: first[-1]])
            room *= 4

    def joined(self) -> Bools:
        """``[k]``: whether the demand has a path with no failure."""
        return self.longest(self.no_failure[None], np.zeros((1, len(self.network.links))))[0, 0] == 0

    def hit(self, dead: Bools) -> Indices:
        """The demands that have a dead link on one of their usual paths."""
        return np.flatnonzero(self.longest(self.no_failure[None], dead[None].astype(np.float64))[0, 0] > 0)

    def routes(self, dead: Bools, demands: Indices | None = None) -> dict[str, list[tuple[Path, float]]]:
        """``paths`` by name: for each demand that has any, its paths as link ids, each with its share."""
        found, ids = self.paths(dead, demands), np.array([link.id for link in self.network.links], dtype=object)
        links, routes = ids[self.graph.lane_link[found.lanes]].tolist(), dict[int, list[tuple[Path, float]]]()
        for k, share, span in zip(
            found.demand.tolist(), found.share.tolist(), pairwise(found.first.tolist()), strict=True
        ):
            routes.setdefault(k, []).append((tuple(links[slice(*span)]), share))
        return {self.demands[k].id: routes[k] for k in sorted(routes)}

    def _tables(self, dead: Bools, wanted: Ints) -> NextHops:
        if not dead.any():
            return self._normal
        tables, stale = empty_tables(self._routers), np.zeros(len(self._routers.target), np.bool_)
        stale[wanted] = True
        converge(self._routers, self._normal, stale, np.ascontiguousarray(dead), tables, scratch_for(self._routers))
        return tables

    def _routers_for(self, metrics: Metrics, targets: Ints) -> Routers:
        network, graph = self.network, self.graph
        both_ways = np.array([metrics.get(link.id, (0, 0)) for link in network.links], np.float64).reshape(-1, 2)
        source = np.array([network.node_index[link.source] for link in network.links], np.int32)
        entering = np.argsort(graph.head, kind="stable").astype(np.int32)
        return Routers(
            graph=graph,
            metric=both_ways[graph.link, (graph.tail != source[graph.link]).astype(np.intp)],
            transit=np.array([not node.igp_overload for node in network.nodes], np.bool_),
            first_in=np.searchsorted(graph.head[entering], np.arange(graph.n_nodes + 1)).astype(np.int32),
            entering=entering,
            target=targets,
        )

    def _streams_by(self, ranks: Ints) -> Streams:
        members = np.lexsort((ranks, self._table)).astype(np.int32)
        table, rank = self._table[members], ranks[members].astype(np.int32)
        first = np.flatnonzero((np.diff(table, prepend=-1) != 0) | (np.diff(rank, prepend=-1) != 0))
        return Streams(
            table=table[first],
            rank=rank[first],
            first=np.append(first, len(members)).astype(np.int32),
            members=members,
            source=np.array([self.network.node_index[k.source] for k in self.demands], np.int32),
            volume=np.array([k.volume for k in self.demands], np.float64),
        )
