"""Heegaard and Trivedi per failure: loss and delay through detection, rerouting, repair and reversion."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from survplan.evaluation.markov.channels import Channels
from survplan.evaluation.markov.exposure import Exposure
from survplan.evaluation.markov.packets import PacketNetwork, PhaseState
from survplan.evaluation.markov.service import WorstService
from survplan.markov.measures import Curve, five_measures, log_times
from survplan.markov.phased import Phases, mix, phases_of
from survplan.markov.queues import settling_services
from survplan.markov.space import queue_course
from survplan.markov.traffic import loads
from survplan.model.arrays import Floats
from survplan.model.errors import some_of
from survplan.model.markov.plan import Curves, DemandService, FailureMarkov
from survplan.model.network import SECONDS_PER_YEAR
from survplan.model.problem import Failure
from survplan.runtime.clock import Deadline

LOSS_BAND = 1e-4
"""With 1 % of m0 alone, a cut that is restored in two seconds would take two days to recover."""
CURVE_POINTS = 60
LEAST_SECONDS = 2.0
"""Time for the failures whatever the deadline, so that an ordinary network's results never depend on the clock."""
_MOST_QUEUE_CHAINS = 12
_LARGEST_CHAIN_BUFFER = 63


@dataclass(frozen=True, kw_only=True)
class FailureResults:
    failures: Mapping[str, FailureMarkov]
    curves: Mapping[str, Curves]
    service: Mapping[str, DemandService]
    totals: Mapping[str, float]
    warnings: Sequence[str]


class FailureModel:
    """Each failure costs two solves of the traffic equations."""

    def __init__(self, exposure: Exposure, channels: Channels) -> None:
        settings = exposure.settings
        self._ledger, self._outages, self._settings = exposure.ledger, exposure.outages, settings
        self._packets = PacketNetwork(exposure, channels, settings)
        self._service = WorstService(exposure.network, self._packets.normal)
        self._moves_of_failure = self._ledger.answers.T.tocsr()
        self._chains_left = _MOST_QUEUE_CHAINS
        self._unsettled: list[str] = []

    def measures(self, deadline: Deadline) -> FailureResults:
        """The plan's failures, as many as the time allows."""
        planned, failures, curves = self._ledger.design.failures, {}, {}
        grace = Deadline(LEAST_SECONDS)
        for f, failure in enumerate(planned):
            if deadline.expired and grace.expired:
                break
            failures[failure.id], curves[failure.id] = self._follow(f, failure)
        normal, complete = self._packets.normal, len(failures) == len(planned)
        known = [row.per_year * row.excess_packets for row in failures.values() if math.isfinite(row.per_year)]
        totals = {"loss": normal.loss, "delay_seconds": normal.delay}
        cases = {
            "Time ran out, so there are no loss curves or worst cases for": [f.id for f in planned[len(failures) :]],
            "The traffic equations did not converge for": [name for name, f in failures.items() if not f.converged],
            "Queues settle more slowly than traffic is rerouted, so the first moments are rough for": self._unsettled,
        }
        return FailureResults(
            failures=failures,
            curves=curves,
            service=self._service.results(self._settings, complete=complete),
            totals=totals | {"excess_packets_per_year": sum(known) if known and complete else math.nan},
            warnings=[f"{sentence} {some_of(names)}." for sentence, names in cases.items() if names],
        )

    def _timing(self, failure: Failure) -> tuple[float, float]:
        """Mean repair seconds, and failures per year. Several elements that fail at once wait for the slowest."""
        own = self._outages.get(failure.id)
        names = [*(f"link:{link}" for link in failure.links), *(f"node:{node}" for node in failure.nodes)]
        members = [own] if own else [self._outages[name] for name in names]
        repair = max((member.repair_seconds for member in members), default=0.0)
        return repair, members[0].failure_rate * SECONDS_PER_YEAR if len(members) == 1 else math.nan

    def _follow(self, f: int, failure: Failure) -> tuple[FailureMarkov, Curves]:
        settings, normal = self._settings, self._packets.normal
        moves = self._moves_of_failure.indices[slice(*self._moves_of_failure.indptr[f : f + 2])]
        moves = moves[self._ledger.move_amount[moves] > 0]
        switch = settings.switch_seconds(dedicated=set(self._ledger.dedicated[moves]) == {True})
        repair, per_year = self._timing(failure)
        hit, rerouted = self._packets.phases(f, moves)
        self._service.add(failure, rerouted)

        states = [hit, rerouted, rerouted, normal]
        phases, at = phases_of((switch, repair, settings.reversion_seconds)), settings.at(repair)
        loss, delay, delivered = np.array([(state.loss, state.delay, state.delivered) for state in states]).T
        curve = self._with_slow_queues(failure, states, phases, loss)
        if curve is None:
            loss_measures = phases.measures(loss, at, floor=LOSS_BAND)
        else:
            loss_measures = five_measures(curve, phases.times[::3], normal.loss, at, floor=LOSS_BAND)
        result = FailureMarkov(
            loss=loss_measures,
            delay=phases.measures(delay, at, delivered),
            rerouted_loss=rerouted.loss,
            excess_packets=self._packets.offered * float(np.maximum(loss[:-1] - normal.loss, 0) @ phases.seconds),
            switch_seconds=switch,
            repair_seconds=repair,
            per_year=per_year,
            method="time-space" if curve is None else "space",
            converged=all(state.traffic.converged for state in states),
        )
        times = log_times(min(switch or 1.0, repair or 1.0) / 100, 20 * max(*phases.seconds, 1.0), CURVE_POINTS)
        shares = phases.probabilities(times)
        points = (times, curve(times) if curve else mix(shares, loss), mix(shares, delay, delivered))
        seconds, losses, delays = (tuple(values.tolist()) for values in points)
        return result, Curves(seconds=seconds, loss=losses, delay_seconds=delays)

    def _with_slow_queues(
        self, failure: Failure, states: list[PhaseState], phases: Phases, loss: Floats
    ) -> Curve | None:
        """The loss curve with a chain for each queue that matters and has no time to settle; None if there is none."""
        buffer, offered = self._settings.buffer_packets, self._packets.offered
        arrivals = np.array([state.traffic.arrivals for state in states])
        dropped = arrivals * np.array([state.traffic.blocking for state in states])
        rates = states[0].service_rates
        services = np.max([settling_services(loads(row, rates), buffer) for row in arrivals], axis=0)
        matters = (rates > 0) & (np.ptp(dropped, axis=0) > LOSS_BAND / 10 * offered)
        slow = np.flatnonzero(matters & (services > rates * (phases.seconds[0] or phases.seconds[1])))
        if not len(slow):
            return None
        if len(slow) > self._chains_left or buffer > _LARGEST_CHAIN_BUFFER:
            self._unsettled.append(failure.id)
            return None
        self._chains_left -= len(slow)
        down, leaving = [False] * len(states), np.zeros(len(states))
        chains = [queue_course(arrivals[:, e], down, rates[e], buffer, phases.seconds, leaving) for e in slow]
        others = phases.curve(loss - dropped[:, slow].sum(axis=1) / offered)
        return lambda times: np.clip(others(times) + sum(chain(times)[:, 0] for chain in chains) / offered, 0, 1)
