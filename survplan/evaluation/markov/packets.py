"""A plan as a network of queues, and its steady packet flow in each phase of a failure.

Every lane is a queue. Where nodes have a switching capacity, they follow as further queues.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from survplan.evaluation.markov.channels import Channels
from survplan.evaluation.markov.routes import Backup, Path, Routes
from survplan.markov.traffic import Hops, Traffic, hop_table, steady_traffic
from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import link_lengths
from survplan.model.problem import Failure


class Flows(NamedTuple):
    """Paths side by side, with their demands and their amounts in the network's unit."""

    hops: Hops
    demand: Hops
    amount: Floats

    def only(self, columns: Hops) -> "Flows":
        return Flows(self.hops[:, columns], self.demand[columns], self.amount[columns])


class PhaseState(NamedTuple):
    """Loss is a share of the offered packets, and delay a mean over the delivered ones: NaN if there are none."""

    loss: float
    delay: float
    delivered: float
    demand_loss: Floats
    demand_delay: Floats
    service_rates: Floats
    traffic: Traffic


class PacketNetwork:
    """Rates are in packets per second."""

    def __init__(self, routes: Routes, channels: Channels, settings: MarkovSettings) -> None:
        network, per_link = routes.plan.network, routes.lanes_per_link
        self._routes, self._settings = routes, settings
        self._offered_per_unit = channels.packets_per_unit * settings.fill
        self.volume = np.array([demand.volume for demand in network.demands], dtype=float)
        self.offered = float(self.volume.sum()) * self._offered_per_unit

        switches = [settings.switching_capacity] * len(network.nodes) if settings.switching_capacity else []
        capacity = np.repeat([routes.plan.capacity(link) for link in network.links], per_link)
        self._service_rates = np.concatenate([capacity, switches]) * channels.packets_per_unit
        km = np.concatenate([np.repeat(link_lengths(network)[0], per_link), np.zeros(len(switches))])
        self._latency = km * settings.propagation_us_per_km * 1e-6

        self._flows = self._side_by_side([*routes.paths, *routes.backups])
        self._working = self._flows.only(np.arange(len(routes.paths)))
        self._freed = np.array([path.freed for path in routes.paths], dtype=bool)
        self.normal = self._state(self._working, self._service_rates)

    def _side_by_side(self, flows: list[Path | Backup]) -> Flows:
        paths = [self._with_nodes(flow) if self._settings.switching_capacity else flow.lanes for flow in flows]
        return Flows(
            hop_table(paths, len(self._service_rates)),
            np.array([flow.demand for flow in flows], dtype=np.intp),
            np.array([flow.amount for flow in flows], dtype=float),
        )

    def _with_nodes(self, flow: Path | Backup) -> tuple[int, ...]:
        network, first = self._routes.plan.network, self._routes.n_lanes
        queues = [first + network.node_index[network.demands[flow.demand].source]]
        for lane in flow.lanes:
            link = network.links[lane // self._routes.lanes_per_link]
            ends = (first + network.node_index[link.source], first + network.node_index[link.target])
            queues += [lane, *(end for end in ends if end not in queues)]
        return tuple(queues)

    def phases(self, failure: Failure, backups: Iterable[int]) -> tuple[PhaseState, PhaseState]:
        """Before rerouting, when the working routes run into the failure; and after it, with these backups."""
        network, per_link = self._routes.plan.network, self._routes.lanes_per_link
        dead = np.zeros(len(self._service_rates) + 1, dtype=bool)
        for link in failure.dead_links(network):
            dead[per_link * network.link_index[link] :][:per_link] = True
        service_rates = np.where(dead[:-1], 0.0, self._service_rates)
        stays = dead[self._working.hops].sum(axis=0) == 0
        columns = np.append(np.flatnonzero(stays & ~self._freed), len(stays) + np.fromiter(backups, np.intp))
        return self._state(self._working, service_rates), self._state(self._flows.only(columns), service_rates)

    def _state(self, flows: Flows, service_rates: Floats) -> PhaseState:
        """Volume with no route is lost at its source."""

        def per_demand(values: Floats) -> Floats:
            return np.bincount(flows.demand, values, len(self.volume)).astype(float)

        routed = per_demand(flows.amount)
        whole = (routed > 0) & (routed > self.volume * (1 - 2 * TOLERANCE))
        amount = flows.amount * np.divide(self.volume, routed, out=np.ones(len(routed)), where=whole)[flows.demand]
        hops = flows.hops[: max(1, int((flows.hops < len(service_rates)).any(axis=1).sum()))]
        offered = amount * self._offered_per_unit
        traffic = steady_traffic(hops, offered, service_rates, self._settings.buffer_packets, self._latency)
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
