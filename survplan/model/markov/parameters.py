"""The parameters of the three Markov models. Defaults are the papers', and rates are per second."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

from survplan.model.markov.checks import (
    RATE,
    RATE_OR_ZERO,
    SECONDS,
    SHARE,
    Rate,
    RateOrZero,
    Time,
    count,
    several,
    unknown_names,
)
from survplan.model.markov.queues import BUFFER, Phase, Queue, QueueNetwork
from survplan.model.validation import Share, check_fields, refuse

METHODS = ("exact", "space", "time-space", "simulate")
Numbers = tuple[float, ...]
_Rates = Annotated[Numbers, several(RATE)]
_Times = Annotated[Numbers, several(SECONDS)]


@dataclass(frozen=True, slots=True, kw_only=True)
class SwitchParameters:
    """Liu and Trivedi's switch. It complies when ``needed_trunks`` (by default 80 %) work with probability
    ``required``. mr is read at ``at`` seconds, and curves at ``times``.
    """

    trunks: Annotated[int, count(1, 20_000)] = 25
    arrival_rate: Rate = 5.0
    service_rate: Rate = 0.3
    failure_rate: RateOrZero = 0.002
    repair_rate: RateOrZero = 0.1
    at: Time = 20.0
    needed_trunks: Annotated[int, count(0, 20_000)] | None = None
    required: Share = 0.99
    times: _Times | None = None

    def __post_init__(self) -> None:
        heading = "Cannot use these parameters of switch"
        check_fields(self, heading)
        refuse(heading, count(0, self.trunks).problems("needed_trunks", self.needed_trunks or 0))


@dataclass(frozen=True, slots=True, kw_only=True)
class RoutersParameters:
    """Chen, Garg and Trivedi's connection. ``failure_rate`` and ``repair_rate`` are one number, or one per router in
    order of preference. ``routers`` defaults to their length, else to 3. ``outage`` asks for the EELO of an outage of
    exactly that many seconds.
    """

    routers: Annotated[int, count(1, 10_000)] | None = None
    failure_rate: Annotated[Numbers, several(RATE_OR_ZERO)] = (0.01,)
    repair_rate: _Rates = (0.05,)
    fault_shares: Annotated[Numbers, several(SHARE)] = (0.5, 0.5)
    switch_rates: _Rates = (1000.0, 100.0)
    packet_rate: Rate = 100.0
    service_rate: Rate = 200.0
    buffer: Annotated[int, count(1, 1_000_000)] = 50
    outage: Time | None = None

    def __post_init__(self) -> None:
        heading = "Cannot use these parameters of routers"
        check_fields(self, heading)
        listed = max(len(self.failure_rate), len(self.repair_rate))
        object.__setattr__(self, "routers", self.routers or (listed if listed > 1 else 3))
        problems = _one_or_each(self, ("failure_rate", "repair_rate"), self.routers or 0, "routers")
        if len(self.fault_shares) != len(self.switch_rates):
            problems.append("fault_shares and switch_rates differ in length; give one of each per type of fault.")
        if not math.isclose(sum(self.fault_shares), 1, rel_tol=1e-6):
            problems.append(f"fault_shares add up to {sum(self.fault_shares):g}; they must add up to 1.")
        refuse(heading, problems)


@dataclass(frozen=True, slots=True, kw_only=True)
class RecoveryParameters:
    """Heegaard and Trivedi's four nodes, where ``split`` of the traffic goes by node 2, which fails.

    With a ``link_rate`` the four links are queues too. ``queues`` is any other network, in place of all that.
    ``runs`` and ``seed`` serve the simulation.
    """

    arrival_rate: Rate = 80.0
    service_rates: _Rates = (100.0, 100.0, 100.0, 100.0)
    buffers: Annotated[tuple[int, ...], several(BUFFER)] = (10, 8, 10, 4)
    split: Share = 0.6
    detection_rate: RateOrZero = 0.01
    repair_rate: RateOrZero = 0.001
    reversion_rate: RateOrZero = 0.01
    link_rate: Rate | None = None
    link_buffer: Annotated[int, BUFFER] = 10
    queues: QueueNetwork | None = None
    at: Time = 1000.0
    method: str = "exact"
    runs: Annotated[int, count(2, 1_000_000)] = 2000
    seed: Annotated[int, count(0, 2**31 - 1)] = 0
    times: _Times | None = None

    def __post_init__(self) -> None:
        heading = "Cannot use these parameters of recovery"
        check_fields(self, heading)
        problems = _one_or_each(self, ("service_rates", "buffers"), 4, "nodes")
        refuse(heading, problems + unknown_names([self.method], METHODS, "method"))

    def network(self) -> QueueNetwork:
        """The queues, routing and phases that these parameters describe."""
        if self.queues is not None:
            return self.queues
        queues = [
            Queue(id=name, service_rate=rate, buffer=buffer)
            for name, rate, buffer in zip("1234", self.service_rates * 4, self.buffers * 4, strict=False)
        ]
        towards = {link: link if self.link_rate else link[-1] for link in ("1-2", "1-3", "2-4", "3-4")}
        routing = {
            "1": {towards["1-2"]: self.split, towards["1-3"]: 1 - self.split},
            "2": {towards["2-4"]: 1.0},
            "3": {towards["3-4"]: 1.0},
        }
        if self.link_rate:
            queues += [Queue(id=link, service_rate=self.link_rate, buffer=self.link_buffer) for link in towards]
            routing |= {link: {link[-1]: 1.0} for link in towards}
        rerouted = Phase(id="II", rate=self.repair_rate, down=("2",), routing={"1": {towards["1-3"]: 1.0}})
        phases = [
            Phase(id="I", rate=self.detection_rate, down=("2",)),
            rerouted,
            replace(rerouted, id="III", rate=self.reversion_rate, down=()),
        ]
        return QueueNetwork(queues=queues, arrivals={"1": self.arrival_rate}, routing=routing, phases=phases)


FOUR_NODE_PARAMETERS = (
    *("arrival_rate", "service_rates", "buffers", "split"),
    *("detection_rate", "repair_rate", "reversion_rate", "link_rate", "link_buffer"),
)


def _one_or_each(record: object, names: tuple[str, ...], wanted: int, things: str) -> list[str]:
    return [
        f"{name} has {length} values; give one, or one for each of the {wanted} {things}."
        for name in names
        if (length := len(getattr(record, name))) not in (1, wanted)
    ]
