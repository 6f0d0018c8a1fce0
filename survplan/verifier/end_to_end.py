"""The route of every Work, or of every Move, from its demand's source to its target."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from survplan.model.arrays import Floats, Indices, Ints
from survplan.model.network import Network
from survplan.model.network.path_limits import ADDITIVE, HOPS, Path, PathLimits
from survplan.verifier.tracing import Carriers
from survplan.verifier.walking import Lanes


class EndToEnd:
    """Routes in the order of the records. A local Move's is its working path with all detours spliced in.

    A link that is walked twice counts twice. Route i has the links ``links[starts[i]:starts[i + 1]]``, by position.
    """

    def __init__(self, network: Network, carriers: Carriers, spliced: dict[int, Lanes], lanes_per_link: int) -> None:
        """``spliced`` has the routes of the records that are no plain path, in their order."""
        self._network, self._demand = network, carriers.demand
        self._totals: dict[str, Floats] = {}
        sizes = np.diff(carriers.walked[0])
        sizes[list(spliced)] = list(map(len, spliced.values()))
        self.starts: Indices = np.concatenate(([0], np.cumsum(sizes)))
        plain = np.repeat(np.diff(carriers.walked[0]) > 0, sizes)
        lanes = np.empty(len(plain), dtype=np.int32)
        lanes[plain], lanes[~plain] = carriers.walked[1], list(chain.from_iterable(spliced.values()))
        self.links: Ints = lanes // lanes_per_link

    def path(self, i: int) -> Path:
        """The ids of one route's links."""
        return tuple(self._network.links[e].id for e in self.links[self.starts[i] : self.starts[i + 1]].tolist())

    def total(self, limit: str) -> Floats:
        """Per route, what it adds up towards one of the ``ADDITIVE`` limits."""
        if limit not in self._totals:
            steps = np.array(ADDITIVE[limit].per_link(self._network), dtype=np.float64)[self.links]
            route = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
            self._totals[limit] = np.bincount(route, steps, len(self.starts) - 1).astype(np.float64)
        return self._totals[limit]

    def beyond(self, limits: Sequence[PathLimits]) -> list[int]:
        """The routes that break their demand's limits, which are given per demand."""
        found = np.zeros(len(self._demand), dtype=np.bool_)
        for limit in {limit for own in limits for limit, _ in own.bounds}:
            found |= self.total(limit) > np.array([own.most(limit) for own in limits])[self._demand]
        listing = np.array([bool(own.listed) for own in limits], dtype=np.bool_)
        for i in np.flatnonzero(listing[self._demand] & ~found).tolist():
            found[i] = self.path(i) not in limits[self._demand[i]].listed
        return np.flatnonzero(found).tolist()

    @property
    def hops(self) -> Floats:
        return self.total(HOPS)

    @property
    def km(self) -> Floats:
        return self.total("max_km")

    @property
    def delay_ms(self) -> Floats:
        return self.total("max_delay_ms")
