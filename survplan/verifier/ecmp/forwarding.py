"""Where the routers forward the traffic for one destination, in every state.

State 0 has no failure, and state f + 1 has failure f. A *place* is a router in a state, numbered
``state * n + router``. A router none of whose usual paths a failure touches forwards as it does in state 0, and so do
all routers after it. So only the other places are worked out, for all failures in one search.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.model.design import Design
from survplan.verifier.topology import entrances


def runs(starts: Indices, sizes: Indices) -> tuple[Indices, Indices]:
    """For each member of these runs of numbers: which run it is in, and its number."""
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) + (starts - np.cumsum(sizes) + sizes)[run]


def _starts(tails: Indices, n: int) -> Indices:
    return np.concatenate(([0], np.cumsum(np.bincount(tails, minlength=n))))


def _distances(tail: Indices, head: Indices | Ints, metric: Floats, n: int, destination: int) -> Floats:
    """The arcs are in the order of their tails. Given as rows, parallel ones are not added up."""
    backwards = sparse.csc_array((metric, head.astype(np.int32), _starts(tail, n).astype(np.int32)), shape=(n, n))
    return csgraph.dijkstra(backwards.tocsr(), indices=destination)


class Adjacencies:
    """An arc for each direction of each link that has metrics, in the order of their tails."""

    def __init__(self, design: Design, dead_links: Bools, lanes_per_link: int) -> None:
        network, index = design.network, design.network.node_index
        self.entrance, self.n = entrances(design)
        arcs = []
        for e, link in enumerate(network.links):
            if link.id in design.metrics:
                a, b, (forward, reverse) = index[link.source], index[link.target], design.metrics[link.id]
                arcs.append((a, self.entrance[b], e, lanes_per_link * e, forward))
                if network.link_model != "directed":
                    arcs.append((b, self.entrance[a], e, lanes_per_link * (e + 1) - 1, reverse))
        self.tail, self.head, self.link, self.lane, metric = np.array(sorted(arcs), dtype=np.int64).reshape(-1, 5).T
        self.metric: Floats = metric.astype(np.float64)
        self.dead: Bools = np.repeat(np.pad(dead_links, ((1, 0), (0, 0))), lanes_per_link, axis=1)
        """``[state, lane]``."""
        self.sparse_dead = sparse.csr_array(self.dead)


class Hops:
    """Next hops between ``places``, which are sorted and begin with all of state 0.

    ``tail`` and ``head`` are positions in ``places``, and hops are in the order of their tails. A hop to a place that
    is not listed leads to the same router in state 0.
    """

    def __init__(self, arcs: Adjacencies, places: Indices, tail: Indices, arc: Indices) -> None:
        self.places, self.tail, self.arc = places, tail, arc
        self.position = np.tile(np.arange(arcs.n, dtype=np.int32), (len(arcs.dead), 1))
        """``[state, router]``."""
        self.position.ravel()[places] = np.arange(len(places))
        self.state, self.lane = places[tail] // arcs.n, arcs.lane[arc]
        self.head = self.position[self.state, arcs.head[arc]]
        self.starts = _starts(tail, len(places))
        self.share: Floats = 1 / np.diff(self.starts)[tail]

    def matrix(self, shares: Floats) -> Any:
        """Sparse ``[tail, head]``."""
        return sparse.csr_array((shares, self.head, self.starts), shape=(len(self.places),) * 2)

    @cached_property
    def levels(self) -> list[Indices]:
        """All hops, in groups. The hops that leave a head are in an earlier group than those that reach it."""
        step, depth = self.matrix(np.ones(len(self.tail), np.bool_)), np.zeros(len(self.places), np.int32)
        further = np.diff(self.starts) > 0
        while further.any():
            depth += further
            further = step @ further
        of_hop = depth[self.tail]
        return np.split(np.argsort(of_hop, kind="stable"), np.cumsum(np.bincount(of_hop))[1:-1])


def _passed_on(step: Any, amounts: Floats) -> Floats:
    """The amounts, plus all that any number of steps make of them. No step leads back."""
    total = amounts.copy()
    while (amounts := step @ amounts).any():
        total += amounts
    return total


class Towards:
    """The shortest paths to one destination."""

    def __init__(self, arcs: Adjacencies, destination: int) -> None:
        self.arcs, self.destination = arcs, destination
        distance = _distances(arcs.tail, arcs.head, arcs.metric, arcs.n, destination)
        self._usual = np.flatnonzero(_is_shortest(distance, arcs.tail, arcs.head, arcs.metric))
        self._crossing = self._unit_flows()
        self._hit = self.places_crossing(arcs.sparse_dead)
        self._tail, self._arc = self._rerouted()

    def _unit_flows(self) -> Any:
        """Sparse ``[router, lane]``: the share of the router's traffic that takes the lane in state 0."""
        arcs, usual, n = self.arcs, self._usual, self.arcs.n
        starts = _starts(arcs.tail[usual], n)
        share = 1 / np.diff(starts)[arcs.tail[usual]]
        step = sparse.csr_array((share, arcs.head[usual], starts), shape=(n, n))
        flows = sparse.csr_array((share, arcs.lane[usual], starts), shape=(n, arcs.dead.shape[1]))
        while step.nnz:  # Each round doubles the number of hops that are covered.
            flows, step = flows + step @ flows, step @ step
        return flows

    def places_crossing(self, lanes: Any) -> Indices:
        """The places with a usual path over one of the lanes, which are given as sparse ``[state, lane]``."""
        found = (self._crossing @ lanes.T).tocoo()
        return np.sort(found.col.astype(np.int64) * self.arcs.n + found.row)

    def _leaving(self, places: Indices, among: Indices) -> tuple[Indices, Indices]:
        """For each of the arcs ``among`` that leaves one of the places: the position of that place, and the arc."""
        starts, routers = _starts(self.arcs.tail[among], self.arcs.n), places % self.arcs.n
        tail, nth = runs(starts[routers], np.diff(starts)[routers])
        return tail, among[nth]

    def _rerouted(self) -> tuple[Indices, Indices]:
        """The next hops of state 0 and of the places that are hit."""
        arcs, places = self.arcs, np.concatenate((np.arange(self.arcs.n), self._hit))
        tail, arc = self._leaving(places, np.arange(len(arcs.tail)))
        alive = ~arcs.dead[places[tail] // arcs.n, arcs.lane[arc]]
        ways = Hops(arcs, places, tail[alive], arc[alive])
        metric = arcs.metric[ways.arc]
        distance = _distances(ways.tail, ways.head, metric, len(places), self.destination)
        taken = _is_shortest(distance, ways.tail, ways.head, metric)
        return ways.tail[taken].astype(np.int32), ways.arc[taken].astype(np.int32)

    def hops(self, further: Indices | None = None) -> Hops:
        """After the routers have converged. Any ``further`` places get positions of their own too."""
        places = np.concatenate((np.arange(self.arcs.n), self._hit))
        if further is None or not len(further):
            return Hops(self.arcs, places, self._tail, self._arc)
        further = np.setdiff1d(further, places, assume_unique=True)
        tail, arc = self._leaving(further, self._usual)
        every = np.sort(np.concatenate((places, further)), kind="stable")
        tails = np.searchsorted(every, np.concatenate((places[self._tail], further[tail])))
        order = np.argsort(tails, kind="stable")
        return Hops(self.arcs, every, tails[order], np.concatenate((self._arc, arc))[order])

    def add_loads(self, sent: Floats, loads: Floats) -> None:
        """Add what each router has ``sent`` to ``[state, lane]``: its load in state 0, and the change in the others."""
        hops, n = self.hops(), self.arcs.n
        loads[0] += sent @ self._crossing
        state, router = np.divmod(self._hit, n)
        moved = hops.tail >= n
        inner = hops.matrix(hops.share * (moved & (hops.head >= n))).T
        flow = _passed_on(inner, np.concatenate((np.zeros(n), sent[router])))[hops.tail] * hops.share
        np.add.at(loads, (hops.state[moved], hops.lane[moved]), flow[moved])
        # Traffic that reaches a router that is not hit goes on as usual. The usual flows of the others are taken off.
        rejoins = moved & (hops.head < n)
        at = np.concatenate((hops.state[rejoins], state)), np.concatenate((hops.head[rejoins], router))
        fed = sparse.csr_array((np.concatenate((flow[rejoins], -sent[router])), at), shape=(len(loads), n))
        change = (fed @ self._crossing).tocoo()
        loads[change.row, change.col] += change.data

    def spared(self, sources: Indices) -> Floats:
        """``[source, state]``: the share of its traffic whose usual path has no dead link."""
        places = np.concatenate((np.arange(self.arcs.n), self._hit))
        hops = Hops(self.arcs, places, *self._leaving(places, self._usual))
        step = hops.matrix(hops.share * ~self.arcs.dead[hops.state, hops.lane])
        return _passed_on(step, (places == self.destination).astype(np.float64))[hops.position[:, sources].T]


def _is_shortest(distance: Floats, tail: Indices, head: Indices | Ints, metric: Floats) -> Bools:
    """Sums of whole metrics are exact."""
    return (distance[tail] == metric + distance[head]) & np.isfinite(distance[tail])
