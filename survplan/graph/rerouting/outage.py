"""The question that rerouting answers: some lanes have room, and some demands lack flow."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from survplan.graph.limited_paths import PathSearch
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import Design
from survplan.model.network import Demand
from survplan.model.network.path_limits import Path, PathLimits

Flows = dict[tuple[int, tuple[int, ...]], float]
"""Per claim and the lanes of a path, a share of the claim's volume."""


def limits_in_failure(_demand: Demand) -> PathLimits:
    """The limits on a restoration path. A demand's own bind only its working paths."""
    return PathLimits()


class FixedCapacity:
    """A design's links, with nothing more to buy, and its demands. ``size`` is a positive scale for each lane."""

    def __init__(self, design: Design, limits_of: Callable[[Demand], PathLimits] = limits_in_failure) -> None:
        network = self.network = design.network
        self.search = PathSearch(network, [True] * len(network.links))
        self.graph = self.search.graph
        self.size = np.array([design.capacity(link) or 1.0 for link in network.links])[self.graph.lane_link]
        self.source = np.array([network.node_index[demand.source] for demand in network.demands], dtype=np.int32)
        self.target = np.array([network.node_index[demand.target] for demand in network.demands], dtype=np.int32)
        self.volume = np.array([demand.volume for demand in network.demands], dtype=np.float64)
        self.limits = [limits_of(demand) for demand in network.demands]
        self.limited = np.array([bool(limits) for limits in self.limits], dtype=np.bool_)
        self._by_source = np.argsort(self.source, kind="stable").astype(np.int32)
        self.link_of_lane = [network.links[e].id for e in self.graph.lane_link.tolist()]

    def outage(self, room: Floats, keeps: Floats, lacks: Floats, claiming: Bools) -> "Outage":
        """``room`` is per lane. The rest is per demand: the volumes that it keeps and lacks, and whether it claims."""
        k = self._by_source[claiming[self._by_source]]
        volume = self.volume[k]
        return Outage(fixed=self, room=room, demand=k, volume=volume, keeps=keeps[k] / volume, lacks=lacks[k] / volume)


@dataclass(frozen=True, slots=True, kw_only=True)
class Outage:
    """One state's spare capacity per lane, and a *claim* on it for each demand that lacks flow, sorted by source.

    A claim ``keeps`` one share of its volume whatever happens, and ``lacks`` another that it could get back.
    """

    fixed: FixedCapacity
    room: Floats
    demand: Ints
    volume: Floats
    keeps: Floats
    lacks: Floats

    def restored(self, flows: Flows) -> Floats:
        """The share that each claim gets back."""
        claims = np.array([claim for claim, _ in flows], dtype=np.int64)
        return np.minimum(np.bincount(claims, list(flows.values()), len(self.volume)), self.lacks)

    def room_beside(self, flows: Flows) -> Floats:
        """The room that these flows leave."""
        room = self.room.copy()
        for (c, lanes), share in flows.items():
            np.subtract.at(room, list(lanes), share * self.volume[c])
        return room

    def routes(self, flows: Flows) -> Iterator[tuple[Demand, Path, float]]:
        """Each flow's demand, links and volume, in the order of the network's demands."""
        demands, links, k = self.fixed.network.demands, self.fixed.link_of_lane, self.demand.tolist()
        for (c, lanes), share in sorted(flows.items(), key=lambda flow: k[flow[0][0]]):
            yield demands[k[c]], tuple(links[lane] for lane in lanes), float(share * demands[k[c]].volume)
