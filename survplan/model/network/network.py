"""The planner's input, and changed copies of it. What leans on a removed part goes too, and the assumptions say so."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from survplan.model.errors import InputError, did_you_mean, shown, some_of
from survplan.model.network.checks import KnownIds, check_network, noun
from survplan.model.network.fibre_routes import with_fibre_routes
from survplan.model.network.parts import Demand, Fibre, Inventory, Link, Matrix, Mode, Node, RiskGroup, Standby
from survplan.model.validation import refuse
from survplan.model.values import in_range, one_or_several

Changes = Mapping[str, Mapping[str, Any]]
"""By id, the fields to set."""


@dataclass(frozen=True, kw_only=True)
class Network(Inventory):
    """Nodes, links, demands and risk groups. It never changes: each method returns a changed copy."""

    def under(self, matrix: Matrix) -> "Network":
        """The network with that matrix as its only one. Given routes keep their shares."""
        volumes = dict(matrix.volumes)
        demands = tuple(demand.with_volume(volumes.get(demand.id, demand.volume)) for demand in self.demands)
        return replace(self, demands=demands, matrices=())

    def scale_demand(self, factor: float | Mapping[str, float]) -> "Network":
        """A copy with all volumes times a factor, or with a factor for each of some classes and demands.

        A demand's own factor comes before that of its class. Routes, revenues, matrices and periods grow along.
        """
        names = {name for demand in self.demands for name in (demand.id, demand.service_class) if name}
        given = _factors(factor, KnownIds("demand or class", names), self.demand_index, "Cannot scale demand")
        own = {k.id: given.get(k.id, given.get(k.service_class or "", 1.0)) for k in self.demands}
        demands = [
            replace(k.with_volume(k.volume * own[k.id]), revenue=k.revenue and k.revenue * own[k.id])
            for k in self.demands
        ]
        return _checked(_with_demands(self, demands, own))

    def add_demands(self, demands: Iterable[Demand]) -> "Network":
        """A copy with more demands."""
        return _checked(replace(self, demands=(*self.demands, *demands)))

    def change_demands(self, changes: Changes) -> "Network":
        """A copy with new values, as in ``{"d1": {"volume": 40}}``."""
        return _checked(replace(self, demands=_changed(self, "demands", changes)))

    def remove_demands(self, ids: Iterable[str]) -> "Network":
        """A copy without these demands."""
        gone = _known(self, "demands", ids, "Cannot remove demands")
        kept = [demand for demand in self.demands if demand.id not in gone]
        return _with_demands(self, kept, {demand.id: 1.0 for demand in kept})

    def add_links(self, links: Iterable[Link]) -> "Network":
        """A copy with more links."""
        return _checked(replace(self, links=(*self.links, *links)))

    def change_links(self, changes: Changes) -> "Network":
        """A copy with new values, as in ``{"L7": {"installed": 100}}``."""
        return _checked(replace(self, links=_changed(self, "links", changes)))

    def reprice_links(self, factor: float | Mapping[str, float]) -> "Network":
        """A copy with module, setup and routing costs times a factor: one for all links, or one for each of some.

        One for all also applies to the modes, whose lightpaths are what links buy.
        """
        given = _factors(factor, KnownIds("link", self.link_index), self.link_index, "Cannot reprice links")
        links = tuple(_repriced(link, given.get(link.id, 1.0)) for link in self.links)
        modes = self.modes if isinstance(factor, Mapping) else tuple(_mode_repriced(m, factor) for m in self.modes)
        return _checked(replace(self, links=links, modes=modes))

    def remove_links(self, ids: Iterable[str]) -> "Network":
        """A copy without these links, and without the given routes, rings, APS and lightpaths that use them."""
        return _checked(_without(self, _known(self, "links", ids, "Cannot remove links")))

    def add_fibres(self, fibres: Iterable[Fibre]) -> "Network":
        """A copy with more fibres. The links keep their routes."""
        return _checked(replace(self, fibres=(*self.fibres, *fibres)))

    def change_fibres(self, changes: Changes) -> "Network":
        """A copy with new values, as in ``{"f1": {"pairs": 2}}``. The lengths of links follow."""
        fibres = _changed(self, "fibres", changes)
        riding = set(self.links_on(name for name, values in changes.items() if "length_km" in values))
        links = tuple(replace(link, length_km=None) if link.id in riding else link for link in self.links)
        return _checked(replace(self, fibres=fibres, links=links))

    def reprice_fibres(self, factor: float | Mapping[str, float]) -> "Network":
        """A copy with the price of a further pair times a factor: one for all fibres, or one for each of some."""
        given = _factors(factor, KnownIds("fibre", self.fibre_index), self.fibre_index, "Cannot reprice fibres")
        fibres = tuple(replace(f, pair_cost=f.pair_cost and f.pair_cost * given.get(f.id, 1.0)) for f in self.fibres)
        return _checked(replace(self, fibres=fibres))

    def remove_fibres(self, ids: Iterable[str]) -> "Network":
        """A copy without these fibres, the links that ride them, and what uses those links."""
        return _checked(_without(self, frozenset(), fibres=_known(self, "fibres", ids, "Cannot remove fibres")))

    def change_modes(self, changes: Changes) -> "Network":
        """A copy with new values, as in ``{"400G": {"reach_km": 800}}``."""
        return _checked(replace(self, modes=_changed(self, "modes", changes)))

    def add_nodes(self, nodes: Iterable[Node]) -> "Network":
        """A copy with more nodes."""
        return _checked(replace(self, nodes=(*self.nodes, *nodes)))

    def change_nodes(self, changes: Changes) -> "Network":
        """A copy with new values, as in ``{"A": {"igp_overload": True}}``."""
        return _checked(replace(self, nodes=_changed(self, "nodes", changes)))

    def remove_nodes(self, ids: Iterable[str]) -> "Network":
        """A copy without these nodes, the links that pass them, and the links, fibres and demands that end there."""
        gone = _known(self, "nodes", ids, "Cannot remove nodes")
        ending = [demand for demand in self.demands if gone & {demand.source, demand.target}]
        lost = f"{sum(demand.volume for demand in ending):,.9g} {self.unit or 'units'}"
        left = self.remove_demands([demand.id for demand in ending])
        left = _noted(left, f"Demands of {lost} end at a removed node, and are left out of every figure", ending)
        links = frozenset(link.id for link in self.links if gone & {link.source, link.target})
        fibres = frozenset(fibre.id for fibre in self.fibres if gone & {fibre.source, fibre.target})
        return _checked(_without(left, links, gone, fibres))

    def add_risk_groups(self, groups: Iterable[RiskGroup]) -> "Network":
        """A copy with more risk groups."""
        return _checked(replace(self, risk_groups=(*self.risk_groups, *groups)))

    def change_repair_time(self, hours: float) -> "Network":
        """A copy in which this is the ``mttr_hours`` of every link, fibre, node and risk group."""
        if not in_range(hours, 1e-9, 1e18):
            raise InputError(f"Cannot change the repair time: found {shown(hours)}; give a number of hours above 0.")
        new: dict[str, Any] = {
            section: tuple(replace(item, mttr_hours=float(hours)) for item in getattr(self, section))
            for section in ("nodes", "links", "risk_groups", "fibres")
        }
        return replace(self, **new)


def _changed(network: Network, section: str, changes: Changes) -> tuple[Any, ...]:
    heading, items = f"Cannot change {section}", getattr(network, section)
    if not isinstance(changes, Mapping) or not all(isinstance(entry, Mapping) for entry in changes.values()):
        raise InputError(f"{heading}: found {shown(changes)}; give the new values of each {noun(section)} by its id.")
    _known(network, section, changes, heading)
    return tuple(_with_values(item, changes[item.id], heading) if item.id in changes else item for item in items)


def _repriced(link: Link, factor: float) -> Link:
    """What is installed is paid for already, and keeps its cost."""
    modules = tuple(replace(module, cost=module.cost * factor) for module in link.modules)
    return replace(link, modules=modules, setup_cost=link.setup_cost * factor, routing_cost=link.routing_cost * factor)


def _mode_repriced(mode: Mode, factor: float) -> Mode:
    return replace(
        mode, cost=mode.cost * factor, regenerator_cost=mode.regenerator_cost and mode.regenerator_cost * factor
    )


def _with_values(item: Any, changes: Mapping[str, Any], heading: str) -> Any:
    known = [field.name for field in fields(item) if field.name != "id"]
    for name in changes:
        if name not in known:
            raise InputError(
                f"{heading}: {shown(item.id)} has no {shown(name)} to set.{did_you_mean(str(name), known)}"
            )
    if isinstance(item, Demand) and in_range(changes.get("volume"), 0, 1e18):
        item = item.with_volume(float(changes["volume"]))
    return replace(item, **changes)


def _with_demands(network: Network, demands: Iterable[Demand], factor: Mapping[str, float]) -> Network:
    """Matrices and periods keep the volumes of the demands that have a factor, times that factor."""

    def follow(other: Any) -> Any:
        return replace(other, volumes=tuple((k, volume * factor[k]) for k, volume in other.volumes if k in factor))

    matrices, periods = tuple(map(follow, network.matrices)), tuple(map(follow, network.periods))
    return replace(network, demands=tuple(demands), matrices=matrices, periods=periods)


def _without(
    network: Network, links: frozenset[str], nodes: frozenset[str] = frozenset(), fibres: frozenset[str] = frozenset()
) -> Network:
    riding = [link for link in network.links if link.id not in links and not fibres.isdisjoint(link.fibres)]
    network = _noted(network, "These links rode a removed fibre, and are gone with their capacity", riding)
    links |= {link.id for link in riding}

    def broken(standby: Standby) -> bool:
        return standby.protects in links or not links.isdisjoint(standby.links)

    def freed(demand: Demand) -> Demand:
        routes = demand.routes if all(links.isdisjoint(route.links) for route in demand.routes) else ()
        return replace(demand, routes=routes, admissible=tuple(filter(links.isdisjoint, demand.admissible)))

    demands = tuple(map(freed, network.demands))
    pairs = list(zip(network.demands, demands, strict=True))
    unrouted = [new for old, new in pairs if old.routes and not new.routes]
    unlimited = [new for old, new in pairs if old.admissible and not new.admissible]
    network = _noted(network, "These demands had given routes over a removed link, and are routed afresh", unrouted)
    network = _noted(network, "These demands have no admissible path left, and may take any", unlimited)
    network = _noted(network, "These rings and APS used a removed link", list(filter(broken, network.standby)))
    groups = (
        replace(g, links=_less(g.links, links), nodes=_less(g.nodes, nodes), fibres=_less(g.fibres, fibres))
        for g in network.risk_groups
    )
    return replace(
        network,
        nodes=tuple(node for node in network.nodes if node.id not in nodes),
        links=tuple(link for link in network.links if link.id not in links),
        demands=demands,
        risk_groups=tuple(group for group in groups if group.links or group.nodes or group.fibres),
        standby=tuple(standby for standby in network.standby if not broken(standby)),
        fibres=tuple(fibre for fibre in network.fibres if fibre.id not in fibres),
        lightpaths=tuple(lightpath for lightpath in network.lightpaths if lightpath.link not in links),
    )


def _less(ids: Iterable[str], gone: frozenset[str]) -> tuple[str, ...]:
    return tuple(name for name in ids if name not in gone)


def _known(network: Network, section: str, ids: Any, heading: str) -> frozenset[str]:
    """The ids, after refusing any that the section does not have."""
    return _among(
        KnownIds(noun(section), {item.id for item in getattr(network, section)}), one_or_several(ids), heading
    )


def _among(names: KnownIds, listed: list[Any], heading: str) -> frozenset[str]:
    problems = [f"found {shown(name)}; an id is text." for name in listed if not isinstance(name, str)]
    refuse(heading, problems or [text for _, text in names.faults("", listed)])
    return frozenset(listed)


def _factors(factors: Any, names: KnownIds, everything: Iterable[str], heading: str) -> dict[str, float]:
    for factor in factors.values() if isinstance(factors, Mapping) else [factors]:
        if not in_range(factor, 0, 1e18):
            raise InputError(f"{heading}: found {shown(factor)}; give a factor of 0 or more, such as 1.3.")
    if not isinstance(factors, Mapping):
        return dict.fromkeys(everything, float(factors))
    _among(names, list(factors), heading)
    return {name: float(factor) for name, factor in factors.items()}


def _noted(network: Network, what: str, items: list[Any]) -> Network:
    sentence = f"{what}: {some_of([item.id for item in items])}."
    return replace(network, assumptions=(*network.assumptions, sentence)) if items else network


def _checked(network: Network) -> Network:
    check_network(network)
    if network.fibres:
        check_network(network := with_fibre_routes(network))
    return network
