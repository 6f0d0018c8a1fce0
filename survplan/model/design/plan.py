"""A plan: what to buy, how to route, and what to do in each failure. It stands alone."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, Self

from survplan.model.design.records import Records
from survplan.model.network import Lightpath, Link, Network
from survplan.model.problem import Failure, Problem, SearchOptions

Status = Literal["optimal", "feasible"]
Stage = Literal["protection", "restoration", "routes"]
"""What follows the search: the second stage of the schemes that store their detours, that of the schemes that
restore, and the shortening of routes."""

Metrics = Mapping[str, tuple[int, int]]

TOLERANCE = 1e-6
"""Capacities, volumes and targets hold to this, relative."""

ZERO_GAP = 1e-9


def relative_gap(cost: float, bound: float) -> float:
    """(cost - bound) / cost, where rounding noise and a cost of 0 count as no gap."""
    gap = (cost - bound) / cost if cost > 0 else 0.0
    return gap if gap >= ZERO_GAP else 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Purchase:
    """A whole number of one of a link's modules, which its capacity identifies."""

    capacity: float
    count: int | float
    """Fractional only under ``fractional_modules``."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Reference:
    """The cost and bound of the same network planned another way, such as with no protection."""

    cost: float
    bound: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Considered:
    """The ``links`` that a search in two layers chose from, each with its fibres. The bound holds over those.

    They are ``complete`` if every route has one. ``no_bypass`` is for the same problem under ``--max-bypass 1``.
    """

    links: Mapping[str, tuple[str, ...]]
    complete: bool
    no_bypass: Reference | None = None


@dataclass(frozen=True, kw_only=True)
class Design:
    """An answer to a problem: what to buy, how to route, and what to do in each of ``failures``.

    ``modules`` is keyed by link id, and leaves out links that buy nothing. ``dropped`` lists the demands that
    best effort left out because they have no route at all, and ``conceded`` the (demand, failure) pairs that it
    exempts because the demand has no disjoint backup, or because the network's own metrics then break its limits.
    ``matrix_records`` has the routes for each further matrix.

    Where the problem ``follows_metrics``, there are no records: all routes follow from ``metrics``, forward and reverse
    by link id. A link that is left out there carries nothing. ``lightpaths`` and ``fibre_pairs`` are those bought. The
    capacity of a lightpath is not among the ``modules``, and the network has the links that were added for them.

    ``unfinished`` lists the stages that did not run to their end. The targets hold all the same, but the capacity may
    give more than the measures say, or shorter routes.
    """

    problem: Problem
    modules: Mapping[str, tuple[Purchase, ...]]
    failures: tuple[Failure, ...]
    records: Records
    dropped: tuple[str, ...] = ()
    conceded: tuple[tuple[str, str], ...] = ()
    node_modules: Mapping[str, tuple[Purchase, ...]] = field(default_factory=dict)
    matrix_records: Mapping[str, Records] = field(default_factory=dict)
    unfinished: tuple[Stage, ...] = ()
    metrics: Metrics = field(default_factory=dict)
    lightpaths: tuple[Lightpath, ...] = ()
    fibre_pairs: Mapping[str, int] = field(default_factory=dict)

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def understated(self) -> bool:
        """Whether the second stage is unfinished, so that the capacity may give more than the measures say."""
        return any(stage != "routes" for stage in self.unfinished)

    def capacity(self, link: Link) -> float:
        """Installed plus bought."""
        modules = sum(bought.capacity * bought.count for bought in self.modules.get(link.id, ()))
        return link.installed + modules + self.lit.get(link.id, 0.0)

    @cached_property
    def lit(self) -> Mapping[str, float]:
        """The capacity of the lightpaths bought, by the ids of the links that have any."""
        network, lit = self.network, defaultdict[str, float](float)
        for lightpath in self.lightpaths:
            lit[lightpath.link] += network.modes[network.mode_index[lightpath.mode]].capacity
        return dict(lit)

    def answering(self, **changes: Any) -> Self:
        """The same purchases and routes, as the answer to a problem with these fields changed."""
        return replace(self, problem=replace(self.problem, **changes))

    def after(self, stage: Stage, *, finished: bool) -> Self:
        """With a record of how that stage ended; the very same if it says so already."""
        stages = set(self.unfinished) - {stage} if finished else {*self.unfinished, stage}
        return self if stages == set(self.unfinished) else replace(self, unfinished=tuple(sorted(stages)))


@dataclass(frozen=True, kw_only=True)
class Plan(Design):
    """A design with its cost, and what the search under ``options`` proved of it.

    ``bound`` is a cost that no design for this problem can go below, over all paths. Under ``--maximize``, ``value``
    is the measure reached, and ``bound`` one that no design within the budget exceeds.
    """

    options: SearchOptions = field(default_factory=SearchOptions)
    status: Status
    cost: float
    bound: float
    value: float | None = None
    unprotected: Reference | None = None
    considered: Considered | None = field(default=None, compare=False)

    @staticmethod
    def of(
        design: Design,
        cost: float,
        bound: float | None = None,
        *,
        value: float | None = None,
        options: SearchOptions | None = None,
    ) -> "Plan":
        """The design at this cost, with the status that the bound earns. With no bound, nothing is proven."""
        parts = {part.name: getattr(design, part.name) for part in fields(Design)}
        plan = Plan(**parts, options=options or SearchOptions(), status="feasible", cost=cost, bound=0.0, value=value)
        return plan.restated(bound=bound)

    def restated(self, **changes: Any) -> "Plan":
        """With these fields changed, and the status that follows. This is the one place that says "optimal".

        A bound within rounding of the cost or value becomes equal to it. One that the plan refutes gives way to the
        bound that needs no proof: no cost is below 0, and no measure is above 1. With ``bound=None`` the plan has
        that bound too, and claims nothing even if it is free.
        """
        plan = replace(self, **changes)
        self_evident = 0.0 if plan.value is None else 1.0
        if plan.bound is None:
            return replace(plan, bound=self_evident, status="feasible")
        bound = self_evident if plan.refutes(plan.bound) else plan.bound
        if plan.value is None:
            bound = max(bound, 0.0) if relative_gap(plan.cost, bound) else plan.cost
        else:
            bound = min(bound, 1.0) if bound > plan.value + TOLERANCE else plan.value
        plan = replace(plan, bound=bound)
        return replace(plan, status="optimal" if plan.gap <= plan.options.gap else "feasible")

    def refutes(self, bound: float) -> bool:
        """Whether the plan does better than this bound allows, by more than the tolerances explain."""
        return bound > self.cost * (1 + 10 * TOLERANCE) if self.value is None else self.value > bound + 20 * TOLERANCE

    @property
    def gap(self) -> float:
        """The largest share of the cost that a better plan could save, or of the bound that it could gain."""
        return relative_gap(self.cost, self.bound) if self.value is None else relative_gap(self.bound, self.value)
