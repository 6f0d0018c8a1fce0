"""The planner's input. Volumes and capacities are in the network's ``unit``, prices in its ``currency``."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

LinkModel = Literal["undirected", "bidirected", "directed"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Fallible:
    """The failure data that nodes, links and risk groups share."""

    id: str
    failure_probability: float | None = None
    mtbf_hours: float | None = None
    mttr_hours: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Module:
    """A unit of capacity that can be bought any whole number of times."""

    capacity: float
    cost: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Node(Fallible):
    """A site. ``lon`` and ``lat`` are degrees; ``x`` and ``y`` only place it in a drawing.

    Its switch does not block: ``switching_capacity`` plus the ``modules`` bought must cover the capacities of all
    the links that end here. With neither, there is no limit.
    """

    lon: float | None = None
    lat: float | None = None
    x: float | None = None
    y: float | None = None
    subscribers: float | None = None
    switching_capacity: float | None = None
    modules: tuple[Module, ...] = ()

    @property
    def limited(self) -> bool:
        """Whether its switch is part of the plan."""
        return self.switching_capacity is not None or bool(self.modules)


@dataclass(frozen=True, slots=True, kw_only=True)
class Link(Fallible):
    """A link. Parallel links share their ends, so only ``id`` identifies one.

    ``installed_cost`` is always paid. ``setup_cost`` is paid once if the link has any capacity, and
    ``routing_cost`` per unit of its largest load in any planned state. It takes at most ``max_modules`` modules in
    all, up to a ``max_capacity`` with what is installed. A ``candidate`` exists only if a plan gives it capacity.
    """

    source: str
    target: str
    length_km: float | None = None
    installed: float = 0.0
    installed_cost: float = 0.0
    modules: tuple[Module, ...] = ()
    setup_cost: float = 0.0
    routing_cost: float = 0.0
    igp_metric: float | None = None
    max_modules: int | None = None
    max_capacity: float | None = None
    candidate: bool = False

    @property
    def offers(self) -> tuple[Module, ...]:
        """The modules of which at least one may be bought."""
        room = math.inf if self.max_capacity is None else self.max_capacity * (1 + 1e-12) - self.installed
        return () if self.max_modules == 0 else tuple(module for module in self.modules if module.capacity <= room)


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """Flow on a path, whose links are in order from the demand's source."""

    links: tuple[str, ...]
    flow: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Demand:
    """Traffic between two nodes. Given ``routes`` add up to ``volume``.

    ``max_hops``, ``max_km`` and a list of ``admissible`` paths limit working paths only. ``a_min`` and ``b_min`` are
    floors on its own A and B. Integer routing splits it in whole multiples of ``routing_unit``.
    """

    id: str
    source: str
    target: str
    volume: float
    revenue: float | None = None
    service_class: str | None = None
    protected: bool = True
    max_hops: int | None = None
    routes: tuple[Route, ...] = ()
    max_km: float | None = None
    admissible: tuple[tuple[str, ...], ...] = ()
    routing_unit: float = 1.0
    a_min: float | None = None
    b_min: float | None = None

    def spans(self, km: float) -> bool:
        """Whether a working path may be that long. Sums of lengths are forgiven their rounding."""
        return self.max_km is None or km <= self.max_km * (1 + 1e-9)

    def with_volume(self, volume: float) -> "Demand":
        """The demand with another volume, which its given routes share as they do now."""
        routes = tuple(replace(r, flow=r.flow * volume / self.volume) for r in self.routes) if self.volume else ()
        return self if volume == self.volume else replace(self, volume=volume, routes=routes)


@dataclass(frozen=True, slots=True, kw_only=True)
class RiskGroup(Fallible):
    """Links and nodes that fail together, such as the fibres in one duct."""

    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    weight: float = 1.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Standby:
    """Protection that exists already, and holds ``amount`` on each of its ``links``, in both directions.

    With ``protects``, it is that link's APS and ``links`` are the detour. Otherwise ``links`` are a cycle: a ring,
    or a p-cycle if it ``straddles``.
    """

    id: str
    links: tuple[str, ...]
    amount: float
    protects: str | None = None
    straddles: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Matrix:
    """Other volumes for the network's demands, as (demand id, volume). A demand that is not listed keeps its own."""

    id: str
    volumes: tuple[tuple[str, float], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    """The forecast for a later period, as (demand id, volume). A demand that is not listed keeps its own volume."""

    id: str
    volumes: tuple[tuple[str, float], ...]


@dataclass(frozen=True, kw_only=True)
class Network:
    """Nodes, links, demands and risk groups.

    ``assumptions`` are sentences on what a reader filled in or left out. They go with the network into every
    result and report. ``coordinates_assumed`` is set where a file does not say that its coordinates are degrees.
    A plan must hold for each of ``matrices`` too, with routes of its own. ``periods`` are the periods after the
    demands' own, in order.
    """

    name: str = "network"
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...] = ()
    risk_groups: tuple[RiskGroup, ...] = ()
    link_model: LinkModel = "undirected"
    unit: str | None = None
    channel_size: float | None = None
    currency: str | None = None
    assumptions: tuple[str, ...] = ()
    coordinates_assumed: bool = False
    standby: tuple[Standby, ...] = ()
    matrices: tuple[Matrix, ...] = ()
    periods: tuple[Period, ...] = ()

    def under(self, matrix: Matrix) -> "Network":
        """The network with that matrix as its only one. Given routes keep their shares."""
        volumes = dict(matrix.volumes)
        demands = tuple(demand.with_volume(volumes.get(demand.id, demand.volume)) for demand in self.demands)
        return replace(self, demands=demands, matrices=())

    def scale_demand(self, factor: float | Mapping[str, float]) -> "Network":
        """A copy with all volumes times a factor, or with a factor for each of some classes and demands."""
        return _what_if().scaled_demand(self, factor)

    def add_demands(self, demands: Iterable[Demand]) -> "Network":
        """A copy with more demands."""
        return _what_if().added(self, "demands", demands)

    def change_demands(self, changes: Mapping[str, Mapping[str, Any]]) -> "Network":
        """A copy with new values, as in ``{"d1": {"volume": 40}}``."""
        return _what_if().changed(self, "demands", changes)

    def remove_demands(self, ids: Iterable[str]) -> "Network":
        """A copy without these demands."""
        return _what_if().without_demands(self, ids)

    def add_links(self, links: Iterable[Link]) -> "Network":
        """A copy with more links."""
        return _what_if().added(self, "links", links)

    def change_links(self, changes: Mapping[str, Mapping[str, Any]]) -> "Network":
        """A copy with new values, as in ``{"L7": {"installed": 100}}``."""
        return _what_if().changed(self, "links", changes)

    def reprice_links(self, factor: float | Mapping[str, float]) -> "Network":
        """A copy with module, setup and routing costs times a factor: one for all links, or one for each of some."""
        return _what_if().repriced_links(self, factor)

    def remove_links(self, ids: Iterable[str]) -> "Network":
        """A copy without these links, and without the given routes, rings and APS that use them."""
        return _what_if().without_links(self, ids)

    def add_nodes(self, nodes: Iterable[Node]) -> "Network":
        """A copy with more nodes."""
        return _what_if().added(self, "nodes", nodes)

    def remove_nodes(self, ids: Iterable[str]) -> "Network":
        """A copy without these nodes, their links, and the demands that end at them."""
        return _what_if().without_nodes(self, ids)

    def add_risk_groups(self, groups: Iterable[RiskGroup]) -> "Network":
        """A copy with more risk groups."""
        return _what_if().added(self, "risk_groups", groups)

    def change_repair_time(self, hours: float) -> "Network":
        """A copy in which this is the ``mttr_hours`` of every link, node and risk group."""
        return _what_if().with_repair_time(self, hours)

    @cached_property
    def node_index(self) -> Mapping[str, int]:
        """Position of each node id in ``nodes``."""
        return {node.id: i for i, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> Mapping[str, int]:
        """Position of each link id in ``links``."""
        return {link.id: i for i, link in enumerate(self.links)}

    @cached_property
    def demand_index(self) -> Mapping[str, int]:
        """Position of each demand id in ``demands``."""
        return {demand.id: i for i, demand in enumerate(self.demands)}


def _what_if() -> Any:
    """Loaded late, as it is written in terms of this module."""
    from survplan.model.network import what_if

    return what_if
