"""Changed copies of a network. Whatever leans on a removed part goes with it, and the assumptions say so."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from survplan.model.errors import InputError, did_you_mean, shown, some_of
from survplan.model.network.checks import Names, check_network, noun
from survplan.model.network.network import Demand, Link, Network, Standby
from survplan.model.values import in_range, one_or_several

Factors = float | Mapping[str, float]


def added(network: Network, section: str, items: Iterable[Any]) -> Network:
    return _checked(replace(network, **_sections({section: (*getattr(network, section), *items)})))


def changed(network: Network, section: str, changes: Mapping[str, Mapping[str, Any]]) -> Network:
    """``changes`` has, by id, the fields to set."""
    heading, items = f"Cannot change {section}", getattr(network, section)
    if not isinstance(changes, Mapping) or not all(isinstance(entry, Mapping) for entry in changes.values()):
        raise InputError(f"{heading}: found {shown(changes)}; give the new values of each {noun(section)} by its id.")
    _known(network, section, changes, heading)
    new = [_with_values(item, changes[item.id], heading) if item.id in changes else item for item in items]
    return _checked(replace(network, **_sections({section: new})))


def scaled_demand(network: Network, factors: Factors) -> Network:
    """A demand's own factor comes before that of its class. Routes, revenues, matrices and periods grow along."""
    names = {name for demand in network.demands for name in (demand.id, demand.service_class) if name}
    given = _factors(factors, Names("demand or class", names), network.demand_index, "Cannot scale demand")
    factor = {k.id: given.get(k.id, given.get(k.service_class or "", 1.0)) for k in network.demands}
    demands = [
        replace(k.with_volume(k.volume * factor[k.id]), revenue=k.revenue and k.revenue * factor[k.id])
        for k in network.demands
    ]
    return _checked(_with_demands(network, demands, factor))


def _with_demands(network: Network, demands: Iterable[Demand], factor: Mapping[str, float]) -> Network:
    """Matrices and periods keep the volumes of the demands that have a factor, times that factor."""

    def follow(other: Any) -> Any:
        return replace(other, volumes=tuple((k, volume * factor[k]) for k, volume in other.volumes if k in factor))

    matrices, periods = tuple(map(follow, network.matrices)), tuple(map(follow, network.periods))
    return replace(network, demands=tuple(demands), matrices=matrices, periods=periods)


def repriced_links(network: Network, factors: Factors) -> Network:
    """What is installed is paid for already, and keeps its cost."""
    given = _factors(factors, Names("link", network.link_index), network.link_index, "Cannot reprice links")

    def repriced(link: Link, factor: float) -> Link:
        modules = tuple(replace(module, cost=module.cost * factor) for module in link.modules)
        return replace(
            link, modules=modules, setup_cost=link.setup_cost * factor, routing_cost=link.routing_cost * factor
        )

    return _checked(replace(network, links=tuple(repriced(link, given.get(link.id, 1.0)) for link in network.links)))


def with_repair_time(network: Network, hours: float) -> Network:
    if not in_range(hours, 1e-9, 1e18):
        raise InputError(f"Cannot change the repair time: found {shown(hours)}; give a number of hours above 0.")
    sections = ("nodes", "links", "risk_groups")
    new = {name: [replace(item, mttr_hours=float(hours)) for item in getattr(network, name)] for name in sections}
    return replace(network, **_sections(new))


def without_demands(network: Network, ids: str | Iterable[str]) -> Network:
    gone = _known(network, "demands", ids, "Cannot remove demands")
    kept = [demand for demand in network.demands if demand.id not in gone]
    return _with_demands(network, kept, {demand.id: 1.0 for demand in kept})


def without_links(network: Network, ids: str | Iterable[str]) -> Network:
    return _checked(_without(network, _known(network, "links", ids, "Cannot remove links"), frozenset()))


def without_nodes(network: Network, ids: str | Iterable[str]) -> Network:
    gone = _known(network, "nodes", ids, "Cannot remove nodes")
    ending = [demand for demand in network.demands if gone & {demand.source, demand.target}]
    lost = f"{sum(demand.volume for demand in ending):,.9g} {network.unit or 'units'}"
    network = without_demands(network, [demand.id for demand in ending])
    network = _noted(network, f"Demands of {lost} end at a removed node, and are left out of every figure", ending)
    return _checked(_without(network, frozenset(e.id for e in network.links if gone & {e.source, e.target}), gone))


def _without(network: Network, links: frozenset[str], nodes: frozenset[str]) -> Network:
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
        replace(g, links=tuple(e for e in g.links if e not in links), nodes=tuple(v for v in g.nodes if v not in nodes))
        for g in network.risk_groups
    )
    return replace(
        network,
        nodes=tuple(node for node in network.nodes if node.id not in nodes),
        links=tuple(link for link in network.links if link.id not in links),
        demands=demands,
        risk_groups=tuple(group for group in groups if group.links or group.nodes),
        standby=tuple(standby for standby in network.standby if not broken(standby)),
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


def _known(network: Network, section: str, ids: Any, heading: str) -> frozenset[str]:
    """The ids, after refusing any that the section does not have."""
    return _among(Names(noun(section), {item.id for item in getattr(network, section)}), one_or_several(ids), heading)


def _among(names: Names, listed: list[Any], heading: str) -> frozenset[str]:
    problems = [f"found {shown(name)}; an id is text." for name in listed if not isinstance(name, str)]
    if problems := problems or [text for _, text in names.faults("", listed)]:
        raise InputError.listing(heading, problems)
    return frozenset(listed)


def _factors(factors: Any, names: Names, everything: Iterable[str], heading: str) -> dict[str, float]:
    for factor in factors.values() if isinstance(factors, Mapping) else [factors]:
        if not in_range(factor, 0, 1e18):
            raise InputError(f"{heading}: found {shown(factor)}; give a factor of 0 or more, such as 1.3.")
    if not isinstance(factors, Mapping):
        return dict.fromkeys(everything, float(factors))
    _among(names, list(factors), heading)
    return {name: float(factor) for name, factor in factors.items()}


def _sections(items: Mapping[str, Iterable[Any]]) -> dict[str, Any]:
    return {section: tuple(own) for section, own in items.items()}


def _noted(network: Network, what: str, items: list[Any]) -> Network:
    sentence = f"{what}: {some_of([item.id for item in items])}."
    return replace(network, assumptions=(*network.assumptions, sentence)) if items else network


def _checked(network: Network) -> Network:
    check_network(network)
    return network
