"""What the links of a network with fibres take from them: their routes, their lengths and their lit capacity."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from survplan.model.errors import shown, some_of
from survplan.model.network.geography import fibre_lengths
from survplan.model.network.parts import Fibre, Inventory, Link
from survplan.model.validation import refuse

N = TypeVar("N", bound=Inventory)
_SAME_LENGTH = 0.01


def with_fibre_routes(network: N) -> N:
    """A checked network in which every fibre has a length, and every link its fibres and their length.

    A link with lightpaths and nothing installed gets their capacity. The assumptions say what was filled in.
    """
    if not network.fibres:
        return network
    for step in (_with_fibre_lengths, _with_routes, _with_link_lengths, _with_lit_capacity):
        network = step(network)
    return network


def lit_capacity(network: Inventory) -> dict[str, float]:
    """The capacity of the existing lightpaths, by the ids of the links that have any."""
    lit: dict[str, float] = defaultdict(float)
    for lightpath in network.lightpaths:
        lit[lightpath.link] += network.modes[network.mode_index[lightpath.mode]].capacity
    return dict(lit)


def links_over(fibres: Iterable[Fibre]) -> tuple[Link, ...]:
    """A link on each fibre, with its id and no capacity."""
    return tuple(Link(id=f.id, source=f.source, target=f.target, length_km=f.length_km, fibres=(f.id,)) for f in fibres)


def in_route_order(fibres: Iterable[Fibre], source: str, target: str) -> tuple[str, ...]:
    """Their ids in order from the source. Empty unless they are, in some order, one route to the target."""
    left, route, at = list(fibres), [], source
    while onward := [fibre for fibre in left if at in (fibre.source, fibre.target)]:
        left.remove(onward[0])
        route.append(onward[0].id)
        at = onward[0].target if at == onward[0].source else onward[0].source
    return tuple(route) if at == target and not left else ()


def shortest_fibre_routes(fibres: Iterable[Fibre], source: str) -> dict[str, tuple[str, ...]]:
    """The ids of the fibres on the shortest route to each site in reach. Of equals, that with the fewest fibres."""
    leaving = defaultdict(list)
    for fibre in fibres:
        leaving[fibre.source].append((fibre, fibre.target))
        leaving[fibre.target].append((fibre, fibre.source))
    routes: dict[str, tuple[str, ...]] = {}
    waiting: list[tuple[float, int, tuple[str, ...], str]] = [(0.0, 0, (), source)]
    while waiting:
        km, count, route, site = heapq.heappop(waiting)
        if site not in routes:
            routes[site] = route
            for fibre, end in leaving[site]:
                if end not in routes:
                    heapq.heappush(waiting, (km + (fibre.length_km or 0.0), count + 1, (*route, fibre.id), end))
    return routes


def _with_fibre_lengths(network: N) -> N:
    """A fibre is as long as a link that rides it alone, if only the link has a length."""
    if all(fibre.length_km is not None for fibre in network.fibres):
        return network
    between = {frozenset((fibre.source, fibre.target)): fibre.id for fibre in network.fibres}
    routes = ((e.fibres or (between.get(frozenset((e.source, e.target)), ""),), e.length_km) for e in network.links)
    of_links = {route[0]: km for route, km in routes if len(route) == 1 and km is not None}
    told = tuple(f if f.length_km is not None else replace(f, length_km=of_links.get(f.id)) for f in network.fibres)
    lengths, sentences = fibre_lengths(replace(network, fibres=told))
    fibres = (f if f.length_km is not None else replace(f, length_km=km) for f, km in zip(told, lengths, strict=True))
    return replace(network, fibres=tuple(fibres), assumptions=(*network.assumptions, *sentences))


def _with_routes(network: N) -> N:
    """A link rides the fibres of its lightpaths, else a fibre between its ends, else the shortest route."""
    of_lightpaths = {p.link: tuple(f for section in p.sections for f in section.fibres) for p in network.lightpaths}
    bare = [e for e in network.links if not e.fibres and e.source != e.target and e.id not in of_lightpaths]
    assumed = _assumed_routes(network, bare)
    refuse(
        "Cannot use the network",
        [
            f"link {shown(link.id)}, fibres: no fibres lead from {shown(link.source)} to {shown(link.target)}; add the "
            "fibre that it rides, with 0 pairs if its capacity is leased."
            for link in bare
            if link.id not in assumed
        ],
    )
    routes = of_lightpaths | assumed
    links = tuple(link if link.fibres else replace(link, fibres=routes.get(link.id, ())) for link in network.links)
    listed = [f"{name} on {' + '.join(route)}" for name, route in assumed.items()]
    what = "Links with no fibre route are taken to ride a fibre between their ends, else the shortest route"
    return _noted(replace(network, links=links), what, listed)


def _assumed_routes(network: Inventory, links: list[Link]) -> dict[str, tuple[str, ...]]:
    """Fibres that are lit come before those that are not."""
    lit = [fibre for fibre in network.fibres if fibre.pairs]
    best_first = sorted(network.fibres, key=lambda fibre: (not fibre.pairs, fibre.length_km or 0.0))
    direct = {frozenset((f.source, f.target)): (f.id,) for f in reversed(best_first) if f.pairs or f.pair_cost is None}
    ends = {link.id: frozenset((link.source, link.target)) for link in links}
    routes: dict[str, tuple[str, ...]] = {name: direct[own] for name, own in ends.items() if own in direct}
    for fibres in (lit, network.fibres):
        by_source = defaultdict(list)
        for link in (link for link in links if link.id not in routes):
            by_source[link.source].append(link)
        for source, own in by_source.items():
            found = shortest_fibre_routes(fibres, source)
            routes |= {link.id: found[link.target] for link in own if link.target in found}
    return {link.id: routes[link.id] for link in links if link.id in routes}


def _with_link_lengths(network: N) -> N:
    km: Mapping[str, float] = {fibre.id: fibre.length_km or 0.0 for fibre in network.fibres}
    links, differing = [], []
    for link in network.links:
        total = math.fsum(km[fibre] for fibre in link.fibres)
        if link.length_km is not None and not math.isclose(link.length_km, total, rel_tol=_SAME_LENGTH):
            differing.append(f"{link.id} ({total:,.6g} km, not {link.length_km:,.6g})")
        is_same = link.length_km is not None and math.isclose(link.length_km, total)
        links.append(link if is_same else replace(link, length_km=total))
    return _noted(replace(network, links=tuple(links)), "A link is as long as the fibres that it rides", differing)


def _with_lit_capacity(network: N) -> N:
    lit = lit_capacity(network)
    links = (replace(e, installed=lit[e.id]) if e.id in lit and not e.installed else e for e in network.links)
    return replace(network, links=tuple(links))


def _noted(network: N, what: str, names: list[str]) -> N:
    return replace(network, assumptions=(*network.assumptions, f"{what}: {some_of(names)}.")) if names else network
