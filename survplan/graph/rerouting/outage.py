"""The question that rerouting answers: some lanes have room, and some demands lack flow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from survplan.graph.arcs import graph_of
from survplan.graph.rerouting.allowed import allowed_paths
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import Design
from survplan.model.network import Demand
from survplan.model.network.path_limits import Path
from survplan.model.problem.limits import DemandLimits

Flows = dict[tuple[int, tuple[int, ...]], float]
"""Per claim and the lanes of a path, a share of the claim's volume."""


class FixedCapacity:
    """A design's links, with nothing more to buy, and its demands. ``size`` is a positive scale for each lane.

    Paths keep the limits that hold in a failure, or those of ``working`` paths.
    """

    def __init__(self, design: Design, *, working: bool = False) -> None:
        network = self.network = design.network
        graph, limits = graph_of(network), DemandLimits(design.problem)
        limits_of = limits.working if working else limits.in_failure
        self.allowed = allowed_paths(network, graph, network.demands, list(map(limits_of, network.demands)))
        self.size = np.array([design.capacity(link) or 1.0 for link in network.links])[graph.lane_link]
        self.volume = np.array([demand.volume for demand in network.demands], dtype=np.float64)
        self._by_source = np.argsort(self.allowed.source, kind="stable").astype(np.int32)
        self.link_of_lane = [network.links[e].id for e in graph.lane_link.tolist()]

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
