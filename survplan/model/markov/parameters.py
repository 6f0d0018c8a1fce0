"""The parameters of the three Markov models. Defaults are the papers', and rates are per second."""

import math
from dataclasses import dataclass, replace

from survplan.model.markov.checks import RATE, RATE_OR_ZERO, SECONDS, SHARE, check_fields, refuse, unknown_names, whole
from survplan.model.markov.queues import BUFFER, Phase, Queue, QueueNetwork

METHODS = ("exact", "space", "time-space", "simulate")
Numbers = tuple[float, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class SwitchParameters:
    """Liu and Trivedi's switch. It complies when ``needed_trunks`` (by default 80 %) work with probability
    ``required``. mr is read at ``at`` seconds, and curves at ``times``.
    """

    trunks: int = 25
    arrival_rate: float = 5.0
    service_rate: float = 0.3
    failure_rate: float = 0.002
    repair_rate: float = 0.1
    at: float = 20.0
    needed_trunks: int | None = None
    required: float = 0.99
    times: Numbers | None = None

    def __post_init__(self) -> None:
        heading = "Cannot use these parameters of switch"
        ranges = {
            "trunks": whole(1, 20_000),
            **dict.fromkeys(("arrival_rate", "service_rate"), RATE),
            **dict.fromkeys(("failure_rate", "repair_rate"), RATE_OR_ZERO),
            **dict.fromkeys(("at", "times"), SECONDS),
            "required": SHARE,
        }
        check_fields(self, ranges, heading, ["times"])
        check_fields(self, {"needed_trunks": whole(0, self.trunks)}, heading)


@dataclass(frozen=True, slots=True, kw_only=True)
class RoutersParameters:
    """Chen, Garg and Trivedi's connection. ``failure_rate`` and ``repair_rate`` are one number, or one per router in
    order of preference. ``routers`` defaults to their length, else to 3. ``outage`` asks for the EELO of an outage of
    exactly that many seconds.
    """

    routers: int | None = None
    failure_rate: Numbers = (0.01,)
    repair_rate: Numbers = (0.05,)
    fault_shares: Numbers = (0.5, 0.5)
    switch_rates: Numbers = (1000.0, 100.0)
    packet_rate: float = 100.0
    service_rate: float = 200.0
    buffer: int = 50
    outage: float | None = None

    def __post_init__(self) -> None:
        heading = "Cannot use these parameters of routers"
        ranges = {
            "routers": whole(1, 10_000),
            "failure_rate": RATE_OR_ZERO,
            **dict.fromkeys(("repair_rate", "switch_rates", "packet_rate", "service_rate"), RATE),
            "fault_shares": SHARE,
            "buffer": whole(1, 1_000_000),
            "outage": SECONDS,
        }
        check_fields(self, ranges, heading, ["failure_rate", "repair_rate", "fault_shares", "switch_rates"])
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

    arrival_rate: float = 80.0
    service_rates: Numbers = (100.0, 100.0, 100.0, 100.0)
    buffers: tuple[int, ...] = (10, 8, 10, 4)
    split: float = 0.6
    detection_rate: float = 0.01
    repair_rate: float = 0.001
    reversion_rate: float = 0.01
    link_rate: float | None = None
    link_buffer: int = 10
    queues: QueueNetwork | None = None
    at: float = 1000.0
    method: str = "exact"
    runs: int = 2000
    seed: int = 0
    times: Numbers | None = None

    def __post_init__(self) -> None:
        heading = "Cannot use these parameters of recovery"
        ranges = {
            **dict.fromkeys(("arrival_rate", "service_rates", "link_rate"), RATE),
            **dict.fromkeys(("buffers", "link_buffer"), BUFFER),
            "split": SHARE,
            **dict.fromkeys(("detection_rate", "repair_rate", "reversion_rate"), RATE_OR_ZERO),
            **dict.fromkeys(("at", "times"), SECONDS),
            "runs": whole(2, 1_000_000),
            "seed": whole(0, 2**31 - 1),
        }
        check_fields(self, ranges, heading, ["service_rates", "buffers", "times"])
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


def _one_or_each(record: object, names: tuple[str, ...], count: int, things: str) -> list[str]:
    return [
        f"{name} has {length} values; give one, or one for each of the {count} {things}."
        for name in names
        if (length := len(getattr(record, name))) not in (1, count)
    ]
