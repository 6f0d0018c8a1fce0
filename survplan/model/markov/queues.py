"""A network of finite queues that goes through the phases of a recovery. A queue may be a node or a link."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from survplan.model.markov.checks import RATE, RATE_OR_ZERO, SHARE, check_fields, refuse, unknown_names, whole

BUFFER = whole(1, 2_000)
MOST_QUEUES = 500
MOST_PHASES = 50
NORMAL = "normal"
_ROUNDING = 1e-9

Routing = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Queue:
    """One server with exponential service. ``buffer`` counts the packet in service."""

    id: str
    service_rate: float
    buffer: int

    def __post_init__(self) -> None:
        check_fields(self, {"service_rate": RATE, "buffer": BUFFER}, f'Cannot use queue "{self.id}"')


@dataclass(frozen=True, slots=True, kw_only=True)
class Phase:
    """A stage of recovery that ends at ``rate`` per second; at 0 it never ends.

    Queues that are ``down`` lose what they hold and all that reaches them. ``routing`` replaces the normal routing
    of the queues that it names, and ``arrivals`` moves the same offered traffic to other queues.
    """

    id: str
    rate: float
    down: Sequence[str] = ()
    routing: Routing = field(default_factory=dict)
    arrivals: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        check_fields(self, {"rate": RATE_OR_ZERO}, f'Cannot use phase "{self.id}"')


@dataclass(frozen=True, kw_only=True)
class QueueNetwork:
    """Poisson ``arrivals`` per second, by queue. ``routing[i][j]`` is the share that i sends to j, and the rest is
    delivered. The failure starts the first of ``phases``, and after the last the network is normal again.
    """

    queues: Sequence[Queue]
    arrivals: Mapping[str, float]
    routing: Routing = field(default_factory=dict)
    phases: Sequence[Phase]

    def __post_init__(self) -> None:
        heading = "Cannot use this network of queues"
        refuse(heading, [*_listed("queues", self.queues, Queue, MOST_QUEUES)])
        refuse(heading, [*_listed("phases", self.phases, Phase, MOST_PHASES)])
        normal = Phase(id=NORMAL, rate=0, routing=self.routing, arrivals=self.arrivals or {})
        for phases in ([normal], self.phases):
            refuse(heading, [f'phase "{phase.id}": {line}' for phase in phases for line in self._problems(phase)])

    def stages(self) -> list[Phase]:
        """The phases and then the normal state, each with its whole routing and arrivals."""
        return [
            Phase(
                id=phase.id,
                rate=phase.rate,
                down=phase.down,
                routing={**self.routing, **phase.routing},
                arrivals=phase.arrivals or self.arrivals,
            )
            for phase in [*self.phases, Phase(id=NORMAL, rate=0)]
        ]

    def _problems(self, phase: Phase) -> list[str]:
        arrivals = self.arrivals if phase.arrivals is None else phase.arrivals
        rows = list(phase.routing.values()) if isinstance(phase.routing, Mapping) else [None]
        if not all(isinstance(row, Mapping) for row in [arrivals, *rows]) or not isinstance(phase.down, list | tuple):
            return ["give arrivals as {queue: rate}, routing as {queue: {queue: share}}, and down as a list of queues."]
        ids = [queue.id for queue in self.queues]
        named = [*phase.down, *arrivals, *phase.routing, *(name for row in phase.routing.values() for name in row)]
        problems = unknown_names(named, ids, "queue")
        for name, rate in arrivals.items():
            problems += RATE_OR_ZERO.problems(f'the arrival rate at "{name}"', rate)
        for name, row in phase.routing.items():
            problems += [line for to, share in row.items() for line in SHARE.problems(f'"{name}" to "{to}"', share)]
        return problems or list(self._flow_problems(phase, sum(arrivals.values())))

    def _flow_problems(self, phase: Phase, offered: float) -> Iterator[str]:
        if offered == 0:
            yield "nothing arrives; give some queue an arrival rate above 0."
        elif not math.isclose(offered, usual := sum(self.arrivals.values()), rel_tol=_ROUNDING):
            yield f"its arrivals add up to {offered:g}; they must add up to the normal {usual:g}."
        routing = {**self.routing, **phase.routing}
        passed = {name: sum(row.values()) for name, row in routing.items()}
        yield from (
            f'"{name}" passes on {x:g} of its packets; at most 1.' for name, x in passed.items() if x > 1 + _ROUNDING
        )
        trapped = {name for name, share in passed.items() if share > 1 - _ROUNDING and name not in phase.down}
        while free := {i for i in trapped if any(share > 0 and j not in trapped for j, share in routing[i].items())}:
            trapped -= free
        if trapped:
            yield f"packets can never leave {', '.join(sorted(trapped))}; let some be delivered."


def _listed(name: str, items: Any, kind: type, most: int) -> Iterator[str]:
    if (
        not isinstance(items, list | tuple)
        or not 1 <= len(items) <= most
        or not all(isinstance(x, kind) for x in items)
    ):
        yield f"{name} must be a list of 1 to {most} {name}."
        return
    ids = [item.id for item in items]
    yield from (f"{name}: the id {x!r} is not text." for x in ids if not isinstance(x, str))
    yield from (f'{name}: the id "{x}" is used twice.' for i, x in enumerate(ids) if x in ids[:i])
