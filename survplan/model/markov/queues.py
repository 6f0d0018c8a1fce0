"""A network of finite queues that goes through the phases of a recovery. A queue may be a node or a link."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

from survplan.model.markov.checks import Rate, RateOrZero, count, unknown_names
from survplan.model.validation import Share, check_fields, refuse

BUFFER = count(1, 2_000)
MOST_QUEUES = 500
MOST_PHASES = 50
NORMAL = "normal"
_ROUNDING = 1e-9

Routing = Mapping[str, Mapping[str, Share]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Queue:
    """One server with exponential service. ``buffer`` counts the packet in service."""

    id: str
    service_rate: Rate
    buffer: Annotated[int, BUFFER]

    def __post_init__(self) -> None:
        check_fields(self, f'Cannot use queue "{self.id}"')


@dataclass(frozen=True, slots=True, kw_only=True)
class Phase:
    """A stage of recovery that ends at ``rate`` per second; at 0 it never ends.

    Queues that are ``down`` lose what they hold and all that reaches them. ``routing`` replaces the normal routing
    of the queues that it names, and ``arrivals`` moves the same offered traffic to other queues.
    """

    id: str
    rate: RateOrZero
    down: Sequence[str] = ()
    routing: Routing = field(default_factory=dict)
    arrivals: Mapping[str, RateOrZero] | None = None

    def __post_init__(self) -> None:
        check_fields(self, f'Cannot use phase "{self.id}"')


@dataclass(frozen=True, kw_only=True)
class QueueNetwork:
    """Poisson ``arrivals`` per second, by queue. ``routing[i][j]`` is the share that i sends to j, and the rest is
    delivered. The failure starts the first of ``phases``, and after the last the network is normal again.
    """

    queues: Sequence[Queue]
    arrivals: Mapping[str, RateOrZero]
    routing: Routing = field(default_factory=dict)
    phases: Sequence[Phase]

    def __post_init__(self) -> None:
        heading = "Cannot use this network of queues"
        check_fields(self, heading)
        refuse(heading, [*_listed("queues", self.queues, MOST_QUEUES), *_listed("phases", self.phases, MOST_PHASES)])
        normal = Phase(id=NORMAL, rate=0, routing=self.routing, arrivals=self.arrivals)
        for phases in ([normal], self.phases):
            refuse(heading, [f'phase "{phase.id}": {line}' for phase in phases for line in self._problems(phase)])

    def stages(self) -> list[Phase]:
        """The phases and then the normal state, each with its whole routing and arrivals."""
        return [
            replace(phase, routing={**self.routing, **phase.routing}, arrivals=phase.arrivals or self.arrivals)
            for phase in [*self.phases, Phase(id=NORMAL, rate=0)]
        ]

    def _problems(self, phase: Phase) -> list[str]:
        arrivals = self.arrivals if phase.arrivals is None else phase.arrivals
        ids = [queue.id for queue in self.queues]
        named = [*phase.down, *arrivals, *phase.routing, *(name for row in phase.routing.values() for name in row)]
        return unknown_names(named, ids, "queue") or list(self._flow_problems(phase, sum(arrivals.values())))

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


def _listed(name: str, items: Sequence[Queue | Phase], most: int) -> Iterator[str]:
    if not 1 <= len(items) <= most:
        yield f"{name} must be a list of 1 to {most} {name}."
        return
    ids = [item.id for item in items]
    yield from (f'{name}: the id "{x}" is used twice.' for i, x in enumerate(ids) if x in ids[:i])
