"""A design as a network of queues, and its steady packet flow in each phase of a failure.

Every lane is a queue. Where nodes have a switching capacity, they follow as further queues.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from survplan.evaluation.markov.channels import Channels
from survplan.evaluation.markov.exposure import Exposure
from survplan.evaluation.metric_routing import MetricRouting
from survplan.markov.traffic import Hops, SteadyTraffic, hop_table, prioritised_traffic
from survplan.model.arrays import Floats, Indices
from survplan.model.design import TOLERANCE
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network.path_limits import link_delays
from survplan.verifier.walking import Lanes


class PacketFlows(NamedTuple):
    """Paths side by side, with their demands and their amounts in the network's unit."""

    hops: Hops
    demand: Hops
    amount: Floats

    def only(self, columns: Hops) -> "PacketFlows":
        return PacketFlows(self.hops[:, columns], self.demand[columns], self.amount[columns])


class PhaseState(NamedTuple):
    """Loss is a share of the offered packets, and delay a mean over the delivered ones: NaN if there are none."""

    loss: float
    delay: float
    delivered: float
    demand_loss: Floats
    demand_delay: Floats
    service_rates: Floats
    traffic: SteadyTraffic


class PacketNetwork:
    """Rates are in packets per second."""

    def __init__(self, exposure: Exposure, channels: Channels, settings: MarkovSettings) -> None:
        network, ledger = exposure.network, exposure.ledger
        self._ledger, self._settings, self._routing = ledger, settings, exposure.routing
        self._rank = np.zeros(len(ledger.volume), np.intp)
        if self._routing is not None:
            self._rank[self._routing.sending] = self._routing.ranks
        self._offered_per_unit = channels.packets_per_unit * settings.fill
        self.volume = ledger.volume
        self.offered = float(self.volume.sum()) * self._offered_per_unit

        switches = [settings.switching_capacity] * len(network.nodes) if settings.switching_capacity else []
        self._service_rates = np.append(ledger.per_lane(ledger.capacity), switches) * channels.packets_per_unit
        delays_ms = np.array(link_delays(network, settings.propagation_us_per_km / 1000))
        self._latency = np.append(ledger.per_lane(delays_ms), np.zeros(len(switches))) / 1000

        demand = np.append(ledger.work_demand, ledger.move_demand)
        paths = [*ledger.trace.works.paths(), *ledger.trace.move_routes()]
        self._flows = self._packet_flows(paths, demand, np.append(ledger.work_amount, ledger.move_amount))
        self._working = self._flows.only(np.arange(len(ledger.work_amount)))
        self.normal = self._state(self._working, self._service_rates)

    def _packet_flows(self, paths: list[Lanes], demand: Indices, amount: Floats) -> PacketFlows:
        if self._settings.switching_capacity:
            demands = self._ledger.design.network.demands
            paths = [self._with_nodes(demands[k].source, lanes) for k, lanes in zip(demand, paths, strict=True)]
        return PacketFlows(hop_table(paths, len(self._service_rates)), demand, amount)

    def _with_nodes(self, source: str, lanes: Lanes) -> Lanes:
        index, first = self._ledger.design.network.node_index, self._ledger.n_lanes
        queues = [first + index[source]]
        for lane in lanes:
            link = self._ledger.link_of(lane)
            ends = (first + index[link.source], first + index[link.target])
            queues += [lane, *(end for end in ends if end not in queues)]
        return tuple(queues)

    def phases(self, f: int, moves: Indices) -> tuple[PhaseState, PhaseState]:
        """Before rerouting, when the working routes run into failure f; and after it, with these Moves or new paths."""
        dead = np.zeros(len(self._service_rates) + 1, dtype=bool)
        dead[: self._ledger.n_lanes] = self._ledger.dead_lanes[f]
        service_rates = np.where(dead[:-1], 0.0, self._service_rates)
        stays = dead[self._working.hops].sum(axis=0) == 0
        if self._routing is None:
            rerouted = self._flows.only(np.append(np.flatnonzero(stays & ~self._ledger.freed), len(stays) + moves))
        else:
            rerouted = self._converged(self._routing, f, np.unique(self._working.demand[~stays]))
        return self._state(self._working, service_rates), self._state(rerouted, service_rates)

    def _converged(self, routing: MetricRouting, f: int, hit: Indices) -> PacketFlows:
        """The demands that are ``hit`` take new paths, and all others keep theirs."""
        found = routing.ecmp.paths(self._ledger.dead_links[f], np.searchsorted(routing.sending, hit))
        demand, lanes = routing.sending[found.demand], found.lanes.tolist()
        paths = [tuple(lanes[start:end]) for start, end in pairwise(found.first.tolist())]
        staying = self._working.only(np.flatnonzero(~np.isin(self._working.demand, hit)))
        moved = self._packet_flows(paths, demand, found.share * self.volume[demand])
        depth, filler = max(len(staying.hops), len(moved.hops)), len(self._service_rates)
        hops = [
            np.pad(own, ((0, depth - len(own)), (0, 0)), constant_values=filler) for own in (staying.hops, moved.hops)
        ]
        return PacketFlows(np.hstack(hops), np.append(staying.demand, demand), np.append(staying.amount, moved.amount))

    def _state(self, flows: PacketFlows, service_rates: Floats) -> PhaseState:
        """Volume with no route is lost at its source."""

        def per_demand(values: Floats) -> Floats:
            return np.bincount(flows.demand, values, len(self.volume)).astype(float)

        routed = per_demand(flows.amount)
        whole = (routed > 0) & (routed > self.volume * (1 - 2 * TOLERANCE))
        amount = flows.amount * np.divide(self.volume, routed, out=np.ones(len(routed)), where=whole)[flows.demand]
        hops = flows.hops[: max(1, int((flows.hops < len(service_rates)).any(axis=1).sum()))]
        offered = amount * self._offered_per_unit
        buffer = self._settings.buffer_packets
        traffic = prioritised_traffic(hops, offered, self._rank[flows.demand], service_rates, buffer, self._latency)
        lost = np.where(whole, 0.0, self.volume - routed) + per_demand(amount * traffic.lost)
        delivered = per_demand(amount * traffic.delivered)
        waited = per_demand(amount * traffic.delivered * traffic.seconds)
        with np.errstate(invalid="ignore"):
            return PhaseState(
                loss=float(np.minimum(lost.sum() / self.volume.sum(), 1.0)),
                delay=float(waited.sum() / delivered.sum()),
                delivered=float(delivered.sum() / self.volume.sum()),
                demand_loss=np.minimum(lost / self.volume, 1.0),
                demand_delay=waited / delivered,
                service_rates=service_rates,
                traffic=traffic,
            )
