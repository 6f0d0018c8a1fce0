"""The routes that new links can take over the fibres, and the links that stand for them."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count, islice

import numpy as np
from scipy.sparse import csgraph

from survplan.model.arrays import Floats
from survplan.model.network import LONGEST_NAME, Link, Network
from survplan.model.network.offers import fewest_sections, offers_of

FibreRoute = tuple[int, ...]
"""Positions of fibres in the network, in order."""


class FibreMap:
    """A route passes no site twice, rides at most ``max_bypass`` fibres, and has some mode that can light it.

    Each route has one link: that of the network if one rides it, or else a candidate. Sites are positions too.
    """

    def __init__(self, network: Network, max_bypass: int | None) -> None:
        self.network, self.most_fibres = network, max_bypass or len(network.nodes)
        self.km = [fibre.length_km or 0.0 for fibre in network.fibres]
        self.ends = [(network.node_index[f.source], network.node_index[f.target]) for f in network.fibres]
        self.modes = [mode for mode in network.modes if mode.width_ghz <= network.spectrum_ghz]
        spectrum = {r.owner: r for r in offers_of(network).resources if r.kind == "spectrum"}
        self._leaving: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
        for f, (fibre, (u, v)) in enumerate(zip(network.fibres, self.ends, strict=True)):
            fitting = (mode for mode in self.modes if spectrum[fibre.id].has_room(mode.width_ghz))
            if u != v and any(fewest_sections(mode, [self.km[f]]) for mode in fitting):
                self._leaving[u].append((f, v))
                self._leaving[v].append((f, u))
        self._links = {frozenset(self.route_of(link)): link for link in reversed(network.links)}
        self._names = set(network.link_index)

    def route_of(self, link: Link) -> FibreRoute:
        return tuple(self.network.fibre_index[fibre] for fibre in link.fibres)

    def sites(self, source: int, route: FibreRoute) -> list[int]:
        """In order, with both ends."""
        sites = [source]
        for f in route:
            sites.append(sum(self.ends[f]) - sites[-1])
        return sites

    def can_light(self, route: FibreRoute) -> bool:
        return any(fewest_sections(mode, [self.km[f] for f in route]) for mode in self.modes)

    def single_fibres(self) -> list[Link]:
        """The links with no bypass."""
        usable = sorted({f for leaving in self._leaving for f, _ in leaving})
        return [self.link(self.ends[f][0], (f,)) for f in usable]

    def every_link(self, most: int) -> list[Link] | None:
        """One on each route, shortest first. None if more than so many of them bypass a site."""
        walks = (walk for source in range(len(self._leaving)) for walk in self._walks([source], ()))
        found = list(islice(walks, 2 * most + 1))
        if len(found) > 2 * most:
            return None
        found.sort(key=lambda walk: sum(self.km[f] for f in walk[1]))
        return list(dict.fromkeys([*self.single_fibres(), *(self.link(*walk) for walk in found)]))

    def shortest_others(self, links: Iterable[Link], most: int) -> list[Link]:
        """On the routes of fewest km that bypass a site, and that neither these links nor the network's own ride."""
        taken = {frozenset(self.route_of(link)) for link in (*self.network.links, *links)}
        waiting: list[tuple[float, list[int], FibreRoute]] = [(0.0, [site], ()) for site in range(len(self._leaving))]
        found: list[Link] = []
        while waiting and len(found) < most:
            km, sites, route = heapq.heappop(waiting)
            if len(route) > 1 and frozenset(route) not in taken:
                taken.add(frozenset(route))
                found.append(self.link(sites[0], route))
            for f, site in self._leaving[sites[-1]] if len(route) < self.most_fibres else ():
                if site not in sites and self.can_light((*route, f)):
                    heapq.heappush(waiting, (km + self.lengths[f], [*sites, site], (*route, f)))
        return found

    def _walks(self, sites: list[int], route: FibreRoute) -> Iterator[tuple[int, FibreRoute]]:
        """The routes of two fibres or more that go on from this one. Each is found from both its ends."""
        for f, site in self._leaving[sites[-1]] if len(route) < self.most_fibres else ():
            if site not in sites and self.can_light(longer := (*route, f)):
                if route:
                    yield sites[0], longer
                yield from self._walks([*sites, site], longer)

    def cheapest(self, source: int, target: int, prices: Sequence[float], most: int | None = None) -> FibreRoute | None:
        """At positive prices per fibre, of which an infinite one closes it. It rides at most ``most`` fibres."""
        fewest = [most or self.most_fibres] * len(self._leaving)
        bounded = fewest[0] < len(fewest) - 1
        waiting: list[tuple[float, int, FibreRoute]] = [(0.0, source, ())]
        while waiting:
            price, site, route = heapq.heappop(waiting)
            if site == target:
                return route
            if len(route) < fewest[site]:  # A dearer way to a site is of use only if it leaves more fibres to ride.
                fewest[site] = len(route) * bounded
                for f, end in self._leaving[site]:
                    if prices[f] < float("inf") and (fewest[end] > len(route) + 1 or end == target):
                        heapq.heappush(waiting, (price + prices[f], end, (*route, f)))
        return None

    def chain(self, source: int, route: FibreRoute) -> list[Link]:
        """The fewest links that cover a route from end to end."""
        links, first, sites = [], 0, self.sites(source, route)
        while first < len(route):
            ends = range(min(first + self.most_fibres, len(route)), first, -1)
            end = next(end for end in ends if self.can_light(route[first:end]))
            links.append(self.link(sites[first], route[first:end]))
            first = end
        return links

    def known(self, route: FibreRoute) -> Link | None:
        return self._links.get(frozenset(route))

    def link(self, source: int, route: FibreRoute) -> Link:
        """The link on a route."""
        if (link := self.known(route)) is None:
            network, sites = self.network, self.sites(source, route)
            if len(route) > 1 and sites[0] > sites[-1]:
                route, sites = route[::-1], sites[::-1]
            link = self._links[frozenset(route)] = Link(
                id=self._name(route, sites),
                source=network.nodes[sites[0]].id,
                target=network.nodes[sites[-1]].id,
                fibres=tuple(network.fibres[f].id for f in route),
                length_km=sum(self.km[f] for f in route),
                candidate=True,
            )
            self._names.add(link.id)
        return link

    def _name(self, route: FibreRoute, sites: Sequence[int]) -> str:
        """Its ends. All but the direct or shortest route add a site that they pass, or else their fibre."""
        names = [self.network.nodes[site].id for site in sites]
        plain = f"{names[0]}-{names[-1]}"
        direct = [f for f, end in self._leaving[sites[0]] if end == sites[-1]]
        usual = (min(direct, key=self.km.__getitem__),) if direct else self.cheapest(sites[0], sites[-1], self.lengths)
        passed = set(self.sites(sites[0], usual or ()))
        marks = [name for name, site in zip(names, sites, strict=True) if site not in passed]
        marks += [self.network.fibres[f].id for f in route if f not in (usual or ())]
        wanted = [plain] * (route == usual) + [f"{plain} via {mark}" for mark in marks]
        numbered = (f"{plain[: LONGEST_NAME - 20]} ({n})" for n in count(2))
        free = (name for names in (wanted, numbered) for name in names if name not in self._names)
        return next(name for name in free if len(name) <= LONGEST_NAME)

    @cached_property
    def distances(self) -> Floats:
        """Sites by sites: the km of the shortest route, however many fibres it rides."""
        km = np.full((len(self._leaving),) * 2, np.inf)
        for u, leaving in enumerate(self._leaving):
            for f, v in leaving:
                km[u, v] = min(km[u, v], self.lengths[f])
        return csgraph.dijkstra(csgraph.csgraph_from_dense(km))

    @cached_property
    def lengths(self) -> list[float]:
        """As prices: above 0, so that of equally long routes that with the fewest fibres is cheapest."""
        return [km + 1e-6 for km in self.km]

    def adopt(self, links: Iterable[Link]) -> list[Link]:
        """The links on those routes of another network that there are here. New ones keep their ids where they can."""
        network, found = self.network, []
        for link in links:
            source = network.node_index.get(link.source)
            if source is None or not link.fibres or not all(fibre in network.fibre_index for fibre in link.fibres):
                continue
            route = self.route_of(link)
            sites = self.sites(source, route)
            if len(route) > self.most_fibres or len(set(sites)) < len(sites) or not self._is_open(sites, route):
                continue
            if self.known(route) is None and link.id not in self._names:
                made = self.link(source, route)
                self._names = self._names - {made.id} | {link.id}
                self._links[frozenset(route)] = replace(
                    made, id=link.id, source=link.source, target=network.nodes[sites[-1]].id, fibres=link.fibres
                )
            found.append(self.link(source, route))
        return found

    def _is_open(self, sites: Sequence[int], route: FibreRoute) -> bool:
        steps = ((f, sites[i + 1]) in self._leaving[sites[i]] for i, f in enumerate(route))
        return all(steps) and self.can_light(route)

    def with_links(self, links: Iterable[Link], most_fibres: int | None = None) -> Network:
        """The network, and after its own links those of these that it lacks.

        Its own candidates are new links too, so those that ride too many fibres may buy nothing.
        """
        network, most = self.network, most_fibres or self.most_fibres
        added = {link.id: link for link in links if link.id not in network.link_index}
        own = (
            replace(link, max_modules=0) if link.candidate and not link.installed and len(link.fibres) > most else link
            for link in network.links
        )
        return replace(network, links=(*own, *added.values()))
