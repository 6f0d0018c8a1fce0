"""The load that shortest-path routing offers to each lane, and what each demand gets, in every state."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.model.design import TOLERANCE, Design
from survplan.model.network import Demand
from survplan.model.network.path_limits import LinkAmounts, PathLimits
from survplan.model.problem import DemandLimits, service_order
from survplan.verifier.ecmp.delivery import WithinLimits, delivered
from survplan.verifier.ecmp.forwarding import Adjacencies, Towards

_ROUNDING = 1e-12


class _Shares(NamedTuple):
    """``[demand, state]`` for some demands: those of state 0, and the others where they differ from that."""

    demands: Indices
    normal: Floats
    cells: Ints
    values: Floats

    @classmethod
    def of(cls, demands: Indices, shares: Floats) -> "_Shares":
        cells = np.flatnonzero(shares[:, 1:] != shares[:, :1]).astype(np.int32)
        return cls(demands, shares[:, 0].copy(), cells, shares[:, 1:].ravel()[cells])


class RoutedTraffic:
    """Routers split traffic equally among the next hops on its shortest paths. A dropped demand sends none.

    Loads are as offered: what an overloaded lane drops still counts on the lanes after it.
    """

    def __init__(self, design: Design, dead_links: Bools, lane_capacity: Floats, lanes_per_link: int) -> None:
        network, index = design.network, design.network.node_index
        self._design, self._capacity = design, lane_capacity
        self._arcs = Adjacencies(design, dead_links, lanes_per_link)
        self._volume = np.array([demand.volume for demand in network.demands], dtype=np.float64)
        self._volume[[network.demand_index[name] for name in design.dropped]] = 0.0
        self._source = np.array([index[demand.source] for demand in network.demands], dtype=np.int64)
        target = self._arcs.entrance[np.array([index[demand.target] for demand in network.demands], dtype=np.int64)]
        self._destinations = [
            (Towards(self._arcs, t), np.flatnonzero((target == t) & (self._volume > 0)))
            for t in np.unique(target[self._volume > 0]).tolist()
        ]

    @cached_property
    def offered(self) -> Floats:
        """``[state, lane]``."""
        return self._loads(self._volume)

    def _loads(self, volume: Floats) -> Floats:
        loads = np.zeros(self._arcs.dead.shape)
        for towards, demands in self._destinations:
            if volume[demands].any():
                sent = np.bincount(self._source[demands], volume[demands], self._arcs.n)
                towards.add_loads(sent.astype(np.float64), loads)
        loads[1:] += loads[0]
        return np.where(self._arcs.dead | (loads <= _ROUNDING * loads[0]), 0.0, loads)

    @cached_property
    def normal_share(self) -> Floats:
        """``[k]``: the share of the demand that arrives with no failure."""
        found = np.zeros(len(self._volume))
        for shares in self._served:
            found[shares.demands] = shares.normal
        return found

    def served_share(self, dtype: DTypeLike = np.float64) -> Floats:
        """``[k, f]``: the share that arrives once the routers have converged."""
        return self._spread(self._served, dtype)

    def untouched_share(self, dtype: DTypeLike = np.float64) -> Floats:
        """``[k, f]``: ``normal_share``, less the part on the paths that the failure cuts."""
        found = self._spread(self._spared, dtype)
        found *= self.normal_share[:, None]
        return found

    def _spread(self, parts: Sequence[_Shares], dtype: DTypeLike) -> Floats:
        found = np.zeros((len(self._volume), len(self._arcs.dead) - 1), dtype)
        for part in parts:
            block = np.repeat(part.normal, found.shape[1])
            block[part.cells] = part.values
            found[part.demands] = block.reshape(len(part.demands), -1)
        return found

    @cached_property
    def _spared(self) -> list[_Shares]:
        return [_Shares.of(demands, towards.spared(self._source[demands])) for towards, demands in self._destinations]

    @cached_property
    def _served(self) -> list[_Shares]:
        network, allowed = self._design.network, DemandLimits(self._design.problem)
        limits = {k: own for k, demand in enumerate(network.demands) if any(own := _limits(allowed, demand))}
        links, amounts, found = list(network.link_index), LinkAmounts(network), []
        for members, passes in self._classes():
            changed = sparse.csr_array((passes != passes[0]) & ~self._arcs.dead)
            for towards, every in self._destinations:
                if not len(demands := every[members[every]]):
                    continue
                hops = towards.hops(towards.places_crossing(changed) if changed.nnz else None)
                passing, positions = passes[hops.state, hops.lane], hops.position[:, self._source[demands]].T
                shares = delivered(hops, passing, towards.destination)[positions]
                within = WithinLimits(towards, hops, passing, links, amounts)
                for row, k in enumerate(demands.tolist()):
                    if k in limits:
                        within.cut(shares[row, :1], positions[row, :1], limits[k][0])
                        within.cut(shares[row, 1:], positions[row, 1:], limits[k][1])
                found.append(_Shares.of(demands, shares))
        return found

    def _classes(self) -> Iterator[tuple[Bools, Floats]]:
        """In order of priority: some demands, and ``[state, lane]``, the share of their traffic that a lane passes."""
        problem = self._design.problem
        limit = np.array([problem.max_utilization, *[problem.max_utilization_failed] * (len(self.offered) - 1)])
        left = np.outer(limit, self._capacity)
        slack = TOLERANCE * left
        if (self.offered <= left + slack).all():
            yield np.ones(len(self._volume), np.bool_), np.ones_like(left)
            return
        ranks = service_order(problem).ranks
        for rank in np.unique(ranks):
            members = ranks == rank
            load = self.offered if members.all() else self._loads(self._volume * members)
            yield members, np.divide(left.clip(0), load, out=np.ones_like(load), where=load > (left + slack).clip(0))
            left = left - load


def _limits(allowed: DemandLimits, demand: Demand) -> tuple[PathLimits, PathLimits]:
    return allowed.working(demand), allowed.in_failure(demand)
