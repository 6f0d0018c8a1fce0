"""The parts of a network. Volumes and capacities are in the network's ``unit``, prices in its ``currency``."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

from survplan.model.network import rules
from survplan.model.network.rules import Amount, Flag, Ids, Name, Size
from survplan.model.validation import Probability, Share, whole


@dataclass(frozen=True, slots=True, kw_only=True)
class Fallible:
    """The failure data that nodes, links and risk groups share."""

    id: Name
    failure_probability: Probability | None = None
    mtbf_hours: Size | None = None
    mttr_hours: Size | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Module:
    """A unit of capacity that can be bought any whole number of times."""

    capacity: Size
    cost: Amount


Pairs = Annotated[int, whole(0, 1_000_000)]
Hops = Annotated[int, whole(1, 1_000_000)]
Modules = Annotated[tuple[Module, ...], rules.list_of(Module, "a list of modules, each with a capacity and a cost")]


@dataclass(frozen=True, slots=True, kw_only=True)
class Node(Fallible):
    """A site. ``lon`` and ``lat`` are degrees; ``x`` and ``y`` only place it in a drawing.

    Its switch does not block: ``switching_capacity`` plus the ``modules`` bought must cover the capacities of all
    the links that end here. With neither, there is no limit. A router with ``igp_overload`` set sends and receives its
    own traffic, but shortest-path routing passes none through it. An ``igp_lan`` is no router but the LAN between
    some, so the metrics on the way out of it cannot be set.
    """

    lon: rules.Longitude | None = None
    lat: rules.Latitude | None = None
    x: rules.Coordinate | None = None
    y: rules.Coordinate | None = None
    subscribers: Amount | None = None
    switching_capacity: Amount | None = None
    modules: Modules = ()
    igp_overload: Flag = False
    igp_lan: Flag = False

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
    ``delay_ms`` is one way, and by default follows from the length. ``igp_metric`` is from source to target, and
    ``igp_metric_reverse``, which defaults to it, is back. The link rides its ``fibres``, in order from its source, and
    fails with any of them. ``installed`` includes the capacity of its existing lightpaths.
    """

    source: Name
    target: Name
    length_km: Amount | None = None
    installed: Amount = 0.0
    installed_cost: Amount = 0.0
    modules: Modules = ()
    setup_cost: Amount = 0.0
    routing_cost: Amount = 0.0
    igp_metric: Size | None = None
    max_modules: Annotated[int, whole(0, 1_000_000_000)] | None = None
    max_capacity: Amount | None = None
    candidate: Flag = False
    delay_ms: Amount | None = None
    igp_metric_reverse: Size | None = None
    fibres: Ids = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Fibre(Fallible):
    """A cable between two sites, with ``pairs`` lit. More cost ``pair_cost`` each, up to ``max_pairs`` in all.

    With no such price there are no more.
    """

    source: Name
    target: Name
    length_km: Amount | None = None
    pairs: Pairs = 1
    pair_cost: Amount | None = None
    max_pairs: Pairs | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Mode:
    """A kind of lightpath. ``cost`` is for the transponders at both ends. With no ``regenerator_cost`` it has one
    section.
    """

    id: Name
    capacity: Size
    width_ghz: Size
    reach_km: Size
    cost: Amount
    regenerator_cost: Amount | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class FibreSection:
    """A stretch of a lightpath with no regenerator. ``start_ghz`` counts from the edge of the band."""

    fibres: Ids
    start_ghz: Amount


Sections = Annotated[
    tuple[FibreSection, ...], rules.list_of(FibreSection, "a list of sections, each with fibres and a start_ghz")
]


@dataclass(frozen=True, slots=True, kw_only=True)
class Lightpath:
    """One wavelength, which gives its link the capacity of its mode. A regenerator stands between two sections."""

    link: Name
    mode: Name
    sections: Sections


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """Flow on a path, whose links are in order from the demand's source."""

    links: Ids
    flow: Amount


@dataclass(frozen=True, slots=True, kw_only=True)
class Demand:
    """Traffic between two nodes. Given ``routes`` add up to ``volume``.

    ``max_hops``, ``max_km`` and a list of ``admissible`` paths limit every path that carries it, as does
    ``max_delay_ms``. In a failure, a limit that ends in ``_failed`` takes the place of its namesake. ``a_min`` and
    ``b_min`` are floors on its own A and B, and ``availability`` is a promised share of time, which the evaluation
    judges. Integer routing splits it in whole multiples of ``routing_unit``. ``growth`` is per period: 0.4 is 40 %.
    """

    id: Name
    source: Name
    target: Name
    volume: Amount
    revenue: Amount | None = None
    service_class: Name | None = None
    protected: Flag = True
    max_hops: Hops | None = None
    routes: Annotated[tuple[Route, ...], rules.list_of(Route, "a list of routes, each with links and a flow")] = ()
    max_km: Amount | None = None
    admissible: rules.Paths = ()
    routing_unit: Size = 1.0
    a_min: Share | None = None
    b_min: Share | None = None
    max_delay_ms: Amount | None = None
    max_hops_failed: Hops | None = None
    max_km_failed: Amount | None = None
    max_delay_ms_failed: Amount | None = None
    availability: Share | None = None
    growth: rules.Growth | None = None

    def with_volume(self, volume: float) -> "Demand":
        """The demand with another volume, which its given routes share as they do now."""
        routes = tuple(replace(r, flow=r.flow * volume / self.volume) for r in self.routes) if self.volume else ()
        return self if volume == self.volume else replace(self, volume=volume, routes=routes)


@dataclass(frozen=True, slots=True, kw_only=True)
class RiskGroup(Fallible):
    """Links, nodes and fibres that fail together, such as those in one duct."""

    links: Ids = ()
    nodes: Ids = ()
    weight: Size = 1.0
    fibres: Ids = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Standby:
    """Protection that exists already, and holds ``amount`` on each of its ``links``, in both directions.

    With ``protects``, it is that link's APS and ``links`` are the detour. Otherwise ``links`` are a cycle: a ring,
    or a p-cycle if it ``straddles``.
    """

    id: Name
    links: Ids
    amount: Amount
    protects: Name | None = None
    straddles: Flag = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Matrix:
    """Other volumes for the network's demands, as (demand id, volume). A demand that is not listed keeps its own."""

    id: Name
    volumes: rules.Volumes


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    """The forecast for a later period, as (demand id, volume). A demand that is not listed keeps its own volume."""

    id: Name
    volumes: rules.Volumes


@dataclass(frozen=True, kw_only=True)
class Inventory:
    """All that a network consists of. ``Network`` adds the changed copies, which are checked in terms of this.

    ``assumptions`` are sentences on what a reader filled in or left out. They go with the network into every
    result and report. ``coordinates_assumed`` is set where a file does not say that its coordinates are degrees,
    and ``metrics_assumed`` where it does not say that routers use the links' metrics.
    A plan must hold for each of ``matrices`` too, with routes of its own. ``periods`` are the periods after the
    demands' own, in order; ``first_period`` names that one. With ``modes``, a plan lights wavelengths over the
    ``fibres``, each pair of which has ``spectrum_ghz``. ``lightpaths`` exist already.
    """

    name: Name = "network"
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...] = ()
    risk_groups: tuple[RiskGroup, ...] = ()
    link_model: rules.LinkModel = "undirected"
    unit: Name | None = None
    channel_size: Size | None = None
    currency: Name | None = None
    assumptions: Annotated[tuple[str, ...], rules.list_of(str, "a list of sentences")] = ()
    coordinates_assumed: Flag = False
    metrics_assumed: Flag = False
    standby: tuple[Standby, ...] = ()
    matrices: tuple[Matrix, ...] = ()
    periods: tuple[Period, ...] = ()
    first_period: Name | None = None
    spectrum_ghz: Size = 4800.0
    fibres: tuple[Fibre, ...] = ()
    modes: tuple[Mode, ...] = ()
    lightpaths: tuple[Lightpath, ...] = ()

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

    @cached_property
    def fibre_index(self) -> Mapping[str, int]:
        """Position of each fibre id in ``fibres``."""
        return {fibre.id: i for i, fibre in enumerate(self.fibres)}

    @cached_property
    def mode_index(self) -> Mapping[str, int]:
        """Position of each mode id in ``modes``."""
        return {mode.id: i for i, mode in enumerate(self.modes)}

    def links_on(self, fibres: Iterable[str]) -> tuple[str, ...]:
        """The ids of the links that ride any of these fibres."""
        cut = frozenset(fibres)
        return tuple(link.id for link in self.links if not cut.isdisjoint(link.fibres)) if cut else ()

    def links_through(self, nodes: Iterable[str]) -> tuple[str, ...]:
        """The ids of the links that pass any of these sites optically, and end at none of them."""
        sites = frozenset(nodes)
        near = {fibre.id for fibre in self.fibres if fibre.source in sites or fibre.target in sites}
        riding = (link for link in self.links if not near.isdisjoint(link.fibres)) if near else ()
        return tuple(link.id for link in riding if link.source not in sites and link.target not in sites)
