"""Each demand's downtime: the share that the evaluator finds lost, plus Chen, Garg and Trivedi's switching time.

With L that share, W the share that the working routes alone lose, and λ their failure rate:

    F = λ (1 − W) × (W − L) / W      switch-overs per second: the hits, times the share of their time that is saved
    U = (L + F D) / (1 + F D)        D is the switching time
    f = λ (1 − U)                    interruptions per second

For a working route and one backup that is as good, these are the paper's formulas.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from survplan.evaluation.liew_lu.loss_sums import CUT_RATES
from survplan.evaluation.liew_lu.losses import LostShares
from survplan.evaluation.markov.channels import Channels
from survplan.evaluation.markov.exposure import Exposure
from survplan.markov.queues import excess_loss
from survplan.model.arrays import Floats
from survplan.model.evaluation.estimate import Estimate, in_minutes
from survplan.model.markov.plan import DemandMarkov, Downtime
from survplan.model.markov.settings import MarkovSettings
from survplan.model.network import Demand
from survplan.verifier.ledger import grouping, ratio

_NO_WORKING_BACKUP = ("reroute", "igp", "connectivity")
"""Policies that route afresh, and so never switch to dedicated protection."""


class _Demand(NamedTuple):
    """``switching`` is the share of time that switch-overs add to the loss. Rates are per second."""

    volume: float
    service_class: str | None
    lost: Estimate
    down: Estimate
    switching: Estimate
    switch_seconds: float
    switch_overs: float
    interruptions: float


class DemandModel:
    """Demands with no volume are left out."""

    def __init__(self, exposure: Exposure, losses: LostShares, settings: MarkovSettings) -> None:
        self._losses, self._settings = losses, settings
        rates, seconds = exposure.failure_rates().tolist(), _switch_seconds(exposure, losses.policy, settings).tolist()
        self._demands = {
            demand.id: self._demand(demand, rates[k], seconds[k])
            for k, demand in enumerate(exposure.network.demands)
            if demand.volume > 0
        }

    def _demand(self, demand: Demand, rate: float, seconds: float) -> _Demand:
        lost, bare = self._losses.demands[demand.id], self._losses.unprotected[demand.id]
        hit_time = bare - self._losses.unrouted[demand.id]

        def switch_overs(loss: float) -> float:
            return rate * (1 - bare) * min(1.0, max(0.0, bare - loss) / hit_time) if hit_time > 0 else 0.0

        def switching(loss: float, switched_as_at: float) -> float:
            in_switch = switch_overs(switched_as_at) * seconds
            return (1 - loss) * in_switch / (1 + in_switch)

        low, high = lost.bounds
        added = Estimate(switching(lost.best, lost.best), (switching(high, high), switching(low, low)))
        bounds = low + switching(low, high), high + switching(high, low)
        down = Estimate(lost.best + added.best, bounds, lost.half_width)
        overs = switch_overs(lost.best) / (1 + switch_overs(lost.best) * seconds)
        interruptions = max(overs, rate * (1 - down.best))
        return _Demand(demand.volume, demand.service_class, lost, down, added, seconds, overs, interruptions)

    def demands(self, channels: Channels) -> dict[str, DemandMarkov]:
        """Where a demand's downtime is not known, neither is what follows from it."""
        rows = {}
        for name, demand in self._demands.items():
            known = demand.down.value is not None
            rows[name] = DemandMarkov(
                **_downtime_fields(demand.down),
                switching_minutes_per_year=in_minutes(demand.switching.best) if known else None,
                failure_frequency=demand.interruptions if known else None,
                ELF=self._packets_lost(demand, channels) if known else None,
                EDF=demand.down.value,
                unavailability_unprotected=self._losses.unprotected[name],
                costliest_failure=self._losses.costliest.get(name),
            )
        return rows

    def classes(self) -> dict[str, Downtime]:
        """Means over each class's volume."""
        members: dict[str | None, list[_Demand]] = {}
        for demand in self._demands.values():
            members.setdefault(demand.service_class, []).append(demand)
        return {
            name: Downtime(**_downtime_fields(_mean(members[name], "down", lost.half_width)))
            for name, lost in self._losses.classes.items()
        }

    def network(self) -> Estimate:
        """The share of all the volume and time that is not carried."""
        return _mean(self._demands.values(), "down", self._losses.network.half_width)

    def totals(self, channels: Channels) -> dict[str, Any]:
        """The network's figures. ELF is a sum over the demands, and the others are means over the volume."""
        demands, down = self._demands, self.network()
        volume = sum(demand.volume for demand in demands.values())
        following = {
            "switching_minutes_per_year": in_minutes(_mean(demands.values(), "switching").best),
            "failure_frequency": sum(demand.interruptions * demand.volume for demand in demands.values()) / volume,
            "ELF": sum(self._packets_lost(demand, channels) for demand in demands.values()),
            "EDF": down.best,
        }
        bare = sum(self._losses.unprotected[name] * demand.volume for name, demand in demands.items()) / volume
        return (
            _downtime_fields(down)
            | (dict.fromkeys(following) if down.value is None else following)
            | {"unavailability_unprotected": bare}
        )

    def at_cut_rates(self) -> dict[str, Estimate]:
        """As ``network``, with links and risk groups failing so many times as often, and as many more switch-overs."""
        switching, found = _mean(self._demands.values(), "switching"), {}
        for name, lost in self._losses.at_cut_rates.items():
            best, low, high = (
                min(1.0, loss + CUT_RATES[name] * added)
                for loss, added in zip((lost.best, *lost.bounds), (switching.best, *switching.bounds), strict=True)
            )
            found[name] = Estimate(min(max(best, low), high), (low, high), lost.half_width)
        return found

    def _packets_lost(self, demand: _Demand, channels: Channels) -> float:
        """ELF = F × EELO(D) + outages × EELO(their mean length). What is lost with no outage loses all its packets."""
        fill, buffer = self._settings.fill, self._settings.buffer_packets
        packets, outages = demand.volume * channels.packets_per_unit * fill, demand.interruptions - demand.switch_overs
        lost = packets * demand.lost.best
        if outages > 0:
            lost = outages * excess_loss(packets, fill, buffer, demand.lost.best / outages)
        return lost + demand.switch_overs * excess_loss(packets, fill, buffer, demand.switch_seconds)


def _switch_seconds(exposure: Exposure, policy: str, settings: MarkovSettings) -> Floats:
    """``[k]``: the mean over the cuts of its routes, by how much dedicated protection and restoration each take."""
    quick = np.zeros(len(exposure.network.demands))
    if policy == "igp":
        settings = settings.converging()
    if exposure.ledger.dedicated.any() and policy not in _NO_WORKING_BACKUP:
        taken = exposure.takeover
        cuts = np.array([outages.failure_rate for outages in exposure.link_outages])[taken.link]
        by_demand = grouping(taken.demand, cuts, len(quick))
        switched = taken.dedicated_flow if policy == "none" else taken.flow
        quick = ratio(by_demand @ taken.dedicated_flow, by_demand @ switched).clip(max=1)
    return quick * settings.switch_seconds(dedicated=True) + (1 - quick) * settings.switch_seconds(dedicated=False)


def _mean(demands: Iterable[_Demand], figure: str, half_width: float | None = None) -> Estimate:
    weighted = [(demand.volume, getattr(demand, figure)) for demand in demands]
    volume = sum(weight for weight, _ in weighted)
    low, high = (sum(weight * share.bounds[end] for weight, share in weighted) / volume for end in (0, 1))
    return Estimate(sum(weight * share.best for weight, share in weighted) / volume, (low, high), half_width)


def _downtime_fields(down: Estimate) -> dict[str, Any]:
    return {
        "unavailability": down.value,
        "downtime_minutes_per_year": down.minutes,
        "downtime_bounds": down.minutes_bounds,
        "downtime_interval": down.minutes_interval,
    }
