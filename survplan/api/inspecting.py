"""A first look at a network."""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from typing import Any

from survplan.model.errors import some_of
from survplan.model.network import Network, Period, RiskGroup, has_metrics, links_over, switch_room, usable_links
from survplan.model.network.path_limits import PathLimits
from survplan.model.results.summary import Summary
from survplan.runs.reading import read


def info(source: Any, **options: Any) -> Summary:
    """Count a network's parts, and find what will hurt a plan. Takes what ``read`` takes."""
    from survplan.graph import weak_points

    network = read(source, **options)
    topology = _topology(network)
    summary = Summary(
        name=network.name,
        link_model=network.link_model,
        unit=network.unit,
        nodes=len(network.nodes),
        links=len(network.links),
        demands=len(network.demands),
        risk_groups=len(network.risk_groups),
        total_demand=math.fsum(demand.volume for demand in network.demands),
        installed=math.fsum(link.installed for link in network.links),
        components=len(weak_points.components(topology)),
        bridges=tuple(weak_points.bridges(topology)),
        cut_nodes=tuple(weak_points.cut_nodes(topology)),
        cut_groups=tuple(weak_points.cut_groups(topology)),
        unroutable=_unroutable(topology),
        warnings=(),
        assumptions=network.assumptions,
        candidates=sum(link.candidate for link in network.links),
        standby=len(network.standby),
        matrices=tuple(matrix.id for matrix in network.matrices),
        periods={period.id: _total_demand(network, period) for period in network.periods},
        first_period=network.first_period,
        metrics=sum(link.igp_metric is not None for link in network.links) * has_metrics(network),
        fibres=len(network.fibres),
        modes=len(network.modes),
        lightpaths=len(network.lightpaths),
    )
    return replace(summary, warnings=(*_blanks(network, summary), *_weak(network, summary), *_sizes(network, summary)))


def _topology(network: Network) -> Network:
    """The network as links alone. With modes, any fibre can get a link; without, each is a group of those on it."""
    if not network.fibres:
        return network
    if network.modes:
        ridden = {name for link in network.links if link.installed or link.modules for name in link.fibres}
        links = links_over(f for f in network.fibres if f.pairs or f.pair_cost is not None or f.id in ridden)
        # Limits on links say nothing about a route over fibres, as one link may ride many.
        demands = (replace(k, routes=(), admissible=(), max_hops=None) for k in network.demands)
        network = replace(network, links=links, demands=tuple(demands), lightpaths=())
        groups = [replace(group, links=()) for group in network.risk_groups]
    else:
        groups = [*network.risk_groups, *(RiskGroup(id=f"fibre:{f.id}", fibres=(f.id,)) for f in network.fibres)]
    flat = (replace(g, links=(*g.links, *network.links_on(g.fibres), *network.links_through(g.nodes))) for g in groups)
    return replace(network, risk_groups=tuple(flat))


def _total_demand(network: Network, period: Period) -> float:
    volumes = dict(period.volumes)
    return math.fsum(volumes.get(demand.id, demand.volume) for demand in network.demands)


def _unroutable(network: Network) -> tuple[str, ...]:
    """The demands with traffic in some matrix, and no path within their limits. If no link is usable, all count."""
    from survplan.graph.weak_points import unroutable

    usable = usable_links(network)
    usable = usable if any(usable) else [True] * len(usable)
    later = {name for matrix in network.matrices for name, volume in matrix.volumes if volume > 0}
    wanted = [d if d.volume else d.with_volume(1.0) for d in network.demands if d.volume or d.id in later]
    stranded = unroutable(replace(network, demands=tuple(wanted)), usable)
    limits = ((demand, PathLimits.of(demand)) for demand in wanted if demand.id not in stranded)
    if limited := [demand for demand, own in limits if demand.routes or own.listed or len(own.bounds) > 1]:
        from survplan.graph.working_paths import WorkingPaths

        paths = WorkingPaths(network, usable)
        stranded.update(demand.id for demand in limited if not paths.exist(demand))
    return tuple(demand.id for demand in wanted if demand.id in stranded)


def _blanks(network: Network, summary: Summary) -> Iterator[str]:
    if not summary.total_demand:
        yield "There is no traffic to plan for. Give --demands FILE, --demands gravity or --demands uniform."
    if summary.metrics and (bare := [link.id for link in network.links if link.igp_metric is None]):
        yield f"Links with no metric take the median of the others: {some_of(bare)}."
    if network.modes:
        reach = max(mode.reach_km for mode in network.modes)
        if long := [fibre.id for fibre in network.fibres if (fibre.length_km or 0.0) > reach]:
            yield f"Fibres that are longer than any mode reaches carry no lightpath: {some_of(long)}."
    elif not any(link.modules or link.installed for link in network.links):
        yield "No link has capacity or modules. Give --module CAPACITY:COST:COST_PER_KM."
    elif not any(link.modules for link in network.links):
        yield "No link has modules, so none can grow. --module CAPACITY:COST:COST_PER_KM offers some."
    elif fixed := [link.id for link in network.links if not link.modules]:
        yield f"Links with no modules cannot grow: {some_of(fixed)}."


def _weak(network: Network, summary: Summary) -> Iterator[str]:
    if summary.components > 1:
        yield f"The network is in {summary.components} parts with no link between them."
    lists = {
        "Demands with no route": summary.unroutable,
        "Bridges, whose loss cuts traffic off": summary.bridges,
        "Cut nodes, whose loss separates other nodes": summary.cut_nodes,
        "Risk groups whose loss splits the network": summary.cut_groups,
        "Switches smaller than their installed links": [v for v, room in switch_room(network).items() if room < 0],
        "Links with modules, and no room for one": [
            link.id
            for link, usable in zip(network.links, usable_links(network), strict=True)
            if link.modules and not usable
        ],
        "Self-loops, which carry nothing": [link.id for link in network.links if link.source == link.target],
    }
    yield from (f"{what} ({len(names)}): {some_of(names)}." for what, names in lists.items() if names)


def _sizes(network: Network, summary: Summary) -> Iterator[str]:
    """Scales that hint at a slip in the units. A link of a sparse network carries a few times total / links."""
    modules = [[module.capacity for module in link.modules] for link in network.links if link.modules]
    if not modules or not summary.total_demand:
        return
    smallest, largest = median(map(min, modules)), median(map(max, modules))
    if smallest > summary.total_demand:
        yield (
            f"Modules are far larger than the traffic: the smallest is typically {smallest:g}, and all demands add up "
            f"to {summary.total_demand:g}. Check the units; a plan will mostly choose which links to use."
        )
    elif summary.total_demand / summary.links > 1e4 * largest:
        yield f"Links will need tens of thousands of modules, the largest being typically {largest:g}. Check the units."
