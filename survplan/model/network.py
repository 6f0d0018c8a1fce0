"""The planner's input. Volumes and capacities are in the network's ``unit``, prices in its ``currency``."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

LinkModel = Literal["undirected", "bidirected", "directed"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Fallible:
    """The failure data that nodes, links and risk groups share."""

    id: str
    failure_probability: float | None = None
    mtbf_hours: float | None = None
    mttr_hours: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Node(Fallible):
    """A site. ``lon`` and ``lat`` are degrees; ``x`` and ``y`` only place it in a drawing."""

    lon: float | None = None
    lat: float | None = None
    x: float | None = None
    y: float | None = None
    subscribers: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Module:
    """A unit of capacity that can be bought any whole number of times."""

    capacity: float
    cost: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Link(Fallible):
    """A link. Parallel links share their ends, so only ``id`` identifies one.

    ``installed_cost`` is always paid. ``setup_cost`` is paid once if the link has any capacity, and
    ``routing_cost`` per unit of its largest load in any planned state.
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

    @property
    def usable(self) -> bool:
        """Whether the link has capacity or can be given some."""
        return self.installed > 0 or bool(self.modules)


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """Flow on a path, whose links are in order from the demand's source."""

    links: tuple[str, ...]
    flow: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Demand:
    """Traffic between two nodes. ``max_hops`` limits working paths; given ``routes`` add up to ``volume``."""

    id: str
    source: str
    target: str
    volume: float
    revenue: float | None = None
    service_class: str | None = None
    protected: bool = True
    max_hops: int | None = None
    routes: tuple[Route, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class RiskGroup(Fallible):
    """Links and nodes that fail together, such as the fibres in one duct."""

    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    weight: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Network:
    """Nodes, links, demands and risk groups.

    ``assumptions`` are sentences on what a reader filled in or left out. They go with the network into every
    result and report. ``coordinates_assumed`` is set where a file does not say that its coordinates are degrees.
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
