"""The price ladder: what one network and target cost with today's metrics, with tuned ones and with pinned paths."""

from dataclasses import dataclass
from typing import Literal

from survplan.model.written import Written

Routing = Literal["kept", "tuned", "pinned"]
ROUTING_LABELS: dict[Routing, str] = {"kept": "Today's metrics", "tuned": "Tuned metrics", "pinned": "Pinned paths"}
ROUTING_FLAGS: dict[Routing, str] = {"kept": "--metrics keep", "tuned": "--metrics tune", "pinned": "--scheme path"}


@dataclass(frozen=True, slots=True, kw_only=True)
class Rung:
    """One way to route. ``cost`` is that of a verified plan, and None if there is none, for a ``reason``.

    Within a budget, ``value`` is the measure reached and ``bound`` is on that. The result's own plan is ``this_plan``.
    A rung is ``cut_short`` if its search ended with no proof, so that a longer one may find better. ``exposed`` counts
    the demands that best effort exempts in some failure.
    """

    routing: Routing
    status: Literal["optimal", "feasible", "unreachable", "no-plan", "error"]
    cost: float | None = None
    bound: float | None = None
    value: float | None = None
    this_plan: bool = False
    cut_short: bool = False
    seconds: float = 0.0
    changed_links: int | None = None
    exposed: int | None = None
    reason: str | None = None

    @property
    def label(self) -> str:
        return ROUTING_LABELS[self.routing]


@dataclass(frozen=True, kw_only=True)
class Ladder(Written):
    """In the order kept, tuned, pinned. A network with no metrics has no rung for keeping them."""

    rungs: tuple[Rung, ...]

    @property
    def own(self) -> Rung:
        return next(rung for rung in self.rungs if rung.this_plan)

    def saving(self, rung: Rung) -> float | None:
        """How much less than the result's own plan it costs. Within a budget, costs are not what differs."""
        own = self.own
        return (
            None
            if rung is own or rung.cost is None or own.cost is None or own.value is not None
            else own.cost - rung.cost
        )
