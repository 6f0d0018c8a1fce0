"""What can be bought: a column for each module, of a link or of a switch, that can be part of a cheapest plan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import Purchase
from survplan.model.network import Module, Network
from survplan.model.problem import Problem
from survplan.planning.posing.units import Units
from survplan.planning.statement.covers import Offers, cheapest_cover, fractional_cover

SLACK = 1e-7
"""The relative overload or shortfall that the engine accepts: a tenth of what the verifier allows."""

_Offer = tuple[float, float, float]
"""Size, cost, and capacity as listed."""


@dataclass(frozen=True, kw_only=True)
class Switch:
    """A node's switch. Its ``spare``, after the installed capacity of its ``links``, may be negative."""

    node: str
    links: Ints
    spare: float
    installed: float
    offers: Offers
    listed: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    """Per column: its ``link``, ``size``, ``cost``, the ``most`` worth buying, and its capacity as ``listed``.

    Per link: ``installed``, the ``setup`` that a first module triggers, ``routing`` cost, and the capacity (``room``)
    and number of modules (``slots``) that may be added. ``sunk`` is paid by every plan. All but ``listed`` are in
    solver units. A vector of ``counts`` has an entry per column; the switches' modules follow from it.
    """

    link: Ints
    size: Floats
    cost: Floats
    most: Floats
    listed: Floats
    installed: Floats
    setup: Floats
    routing: Floats
    room: Floats
    slots: Floats
    switches: tuple[Switch, ...]
    sunk: float
    fractional: bool
    largest_load: float

    @cached_property
    def rate(self) -> Floats:
        """Per link, the least price of a unit of capacity; infinite where nothing can be bought."""
        rate = np.full(len(self.installed), np.inf)
        np.minimum.at(rate, self.link, self.cost / self.size)
        return rate

    @cached_property
    def first(self) -> Ints:
        """Link e has the columns ``first[e]`` up to ``first[e + 1]``, best value first."""
        return np.searchsorted(self.link, np.arange(len(self.installed) + 1)).astype(np.int32)

    @cached_property
    def offers(self) -> list[Offers]:
        """Per link."""
        columns = list(zip(self.size.tolist(), self.cost.tolist(), strict=True))
        return [columns[self.first[e] : self.first[e + 1]] for e in range(len(self.installed))]

    @cached_property
    def plenty(self) -> Floats:
        """Per link, all the capacity that it could use, or no less than it can have."""
        filled = np.zeros(len(self.installed))
        np.maximum.at(filled, self.link, self.size * self.slots[self.link])
        return self.installed + np.minimum(self.per_link(self.most * self.size), np.minimum(self.room, filled))

    @cached_property
    def capped(self) -> Bools:
        """Per link, whether it may be left with less than it could use."""
        capped = ~np.isfinite(self.rate) | (self.plenty < self.largest_load * (1 - SLACK))
        for switch in self.switches:
            capped[switch.links] |= not switch.offers
        return capped

    def per_link(self, values: Floats) -> Floats:
        """Sum a value per column over each link."""
        return np.bincount(self.link, values, len(self.installed)).astype(np.float64)

    def capacity(self, counts: Floats) -> Floats:
        return self.installed + self.per_link(counts * self.size)

    def link_costs(self, counts: Floats) -> Floats:
        """Modules and setup."""
        return self.per_link(counts * self.cost) + self.setup * (self.per_link(counts) > 0)

    def price(self, counts: Floats, peak: Floats | None = None) -> float:
        """The whole cost of a plan with these modules and largest loads. Infinite if they overfill a switch."""
        switching = sum(cost for cost, _ in self.switch_covers(counts))
        return float(
            self.sunk + self.link_costs(counts).sum() + switching + (0 if peak is None else self.routing @ peak)
        )

    def cover(self, load: Floats) -> Floats:
        """Cheap counts that carry ``load`` on every link, or come as close as its limits allow."""
        counts = np.zeros(len(self.link))
        for e in np.flatnonzero(load > self.installed * (1 + SLACK)).tolist():
            counts[self.first[e] : self.first[e + 1]] = self.cover_link(e, load[e] - self.installed[e], load[e])
        return counts

    def cover_link(self, e: int, need: float, load: float | None = None) -> list[float]:
        """Cheap counts of link e's modules that add ``need``, but for the slack on its whole ``load``."""
        return self._cover(self.offers[e], need, load or need, float(self.room[e]), float(self.slots[e]))[1]

    def nearest(self, point: Floats) -> Floats:
        """Counts near fractional ones, within each link's limits."""
        counts = point if self.fractional else np.floor(point + 0.5)
        over = (self.per_link(counts) > self.slots) | (self.per_link(counts * self.size) > self.room)
        return np.where(over[self.link], self.cover(self.capacity(point) * over), counts)

    def switch_covers(self, counts: Floats) -> list[tuple[float, list[float]]]:
        """Per switch, the cost and counts of the modules that these link modules call for."""
        bought = self.per_link(counts * self.size)
        ending = [float(bought[switch.links].sum()) for switch in self.switches]
        return [
            self._cover(switch.offers, added - switch.spare, added + switch.installed)
            for switch, added in zip(self.switches, ending, strict=True)
        ]

    def _cover(self, offers: Offers, need: float, whole: float, *limits: float) -> tuple[float, list[float]]:
        least = float(need - whole * SLACK / (1 + SLACK))
        if self.fractional and least > 0:
            return fractional_cover(offers, float(need), *limits)
        return cheapest_cover(offers, least, *limits)

    def purchases(self, network: Network, counts: Floats) -> dict[str, tuple[Purchase, ...]]:
        """Counts as a plan lists them."""
        own = [slice(self.first[e], self.first[e + 1]) for e in range(len(network.links))]
        lists = [self._listing(self.listed[columns].tolist(), counts[columns].tolist()) for columns in own]
        return {link.id: bought for link, bought in zip(network.links, lists, strict=True) if bought}

    def node_purchases(self, network: Network, counts: Floats) -> dict[str, tuple[Purchase, ...]]:
        """The switches' modules as a plan lists them."""
        covers = zip(self.switches, self.switch_covers(counts), strict=True)
        return {switch.node: bought for switch, (_, mix) in covers if (bought := self._listing(switch.listed, mix))}

    def _listing(self, listed: Sequence[float], counts: Sequence[float]) -> tuple[Purchase, ...]:
        bought = zip(listed, counts if self.fractional else map(round, counts), strict=True)
        return tuple(Purchase(capacity=capacity, count=count) for capacity, count in bought if count > 0)

    def counts_of(self, network: Network, units: Units, modules: Mapping[str, tuple[Purchase, ...]]) -> Floats:
        """Another plan's purchases as counts. Where they are not on offer here, the same capacity in others."""
        counts = np.zeros(len(self.link))
        for e, link in enumerate(network.links):
            own, bought = slice(self.first[e], self.first[e + 1]), modules.get(link.id, ())
            same = np.array([sum(b.count for b in bought if b.capacity == listed) for listed in self.listed[own]])
            added = sum(b.count * b.capacity for b in bought)
            allowed = (same <= self.most[own]).all() and same.sum() <= self.slots[e]
            allowed &= same @ self.size[own] <= self.room[e] and (self.fractional or not (same % 1).any())
            matched = allowed and math.isclose(same @ self.listed[own], added)
            counts[own] = same if matched else self.cover_link(e, min(added / units.flow, self.largest_load))
        return counts


def catalogue_of(problem: Problem, units: Units, largest_load: float) -> Catalogue:
    """The network's modules, less those that others match for no more. No link needs over ``largest_load``."""
    network = problem.network
    fractional, switches = problem.fractional_modules, _switches(network, units, problem.fractional_modules)
    installed = units.flows([link.installed for link in network.links])
    room = units.flows([math.inf if e.max_capacity is None else e.max_capacity - e.installed for e in network.links])
    slots = np.array([math.inf if link.max_modules is None else link.max_modules for link in network.links], float)
    # Where a larger module than needed takes up room, it is no substitute for a smaller one.
    bulky = np.isfinite(room)
    for switch in switches:
        bulky[switch.links] = True
        room[switch.links] = np.minimum(room[switch.links], math.inf if switch.offers else switch.spare)
    room = np.maximum(room, 0.0) * (1 + 1e-10)
    columns = []
    for e, link in enumerate(network.links):
        modules = link.modules if fractional else link.offers
        offers = _offers(modules, units, math.inf if bulky[e] or fractional else largest_load)
        kept = _undominated(offers, fractional, bulky=bulky[e], slotted=math.isfinite(slots[e]))
        for rank, (size, cost, listed) in enumerate(kept):
            most = min(room[e] / size, slots[e], largest_load / size if fractional else math.ceil(largest_load / size))
            if rank and not bulky[e] and math.isinf(slots[e]):
                most = _most_beside(size, cost, *kept[0][:2], int(most))
            columns.append((e, size, cost, most if fractional else math.floor(most), listed))
    table = np.array([column for column in columns if column[3] > 0], dtype=np.float64)
    link_of, size_of, cost_of, most_of, listed_of = table.reshape(-1, 5).T.copy()
    setup = np.array([link.setup_cost for link in network.links]) / units.money
    return Catalogue(
        link=link_of.astype(np.int32),
        size=size_of,
        cost=cost_of,
        most=most_of,
        listed=listed_of,
        installed=np.minimum(installed, largest_load),
        setup=setup * (installed == 0),
        routing=units.rates([link.routing_cost for link in network.links]),
        room=room,
        slots=slots,
        switches=switches,
        sunk=sum(link.installed_cost for link in network.links) / units.money + float(setup @ (installed > 0)),
        fractional=fractional,
        largest_load=largest_load,
    )


def _switches(network: Network, units: Units, fractional: bool) -> tuple[Switch, ...]:
    switches = []
    for node in (node for node in network.nodes if node.limited):
        links = [e for e, link in enumerate(network.links) if node.id in (link.source, link.target)]
        installed = sum(network.links[e].installed for e in links)
        kept = _undominated(_offers(node.modules, units, math.inf), fractional, bulky=False, slotted=False)
        switch = Switch(
            node=node.id,
            links=np.array(links, dtype=np.int32),
            spare=float(units.flows((node.switching_capacity or 0.0) - installed)),
            installed=installed / units.flow,
            offers=[offer[:2] for offer in kept],
            listed=tuple(offer[2] for offer in kept),
        )
        switches.append(switch)
    return tuple(switches)


def _offers(modules: Sequence[Module], units: Units, largest: float) -> list[_Offer]:
    sizes = np.minimum(units.flows([module.capacity for module in modules]), largest).tolist()
    return [(size, module.cost / units.money, module.capacity) for size, module in zip(sizes, modules, strict=True)]


def _undominated(offers: list[_Offer], fractional: bool, *, bulky: bool, slotted: bool) -> list[_Offer]:
    """Those that no mix of the others can stand in for, best value first."""

    def value(offer: _Offer) -> tuple[float, float]:
        return offer[1] / offer[0], -offer[0]

    cover = fractional_cover if fractional else cheapest_cover
    kept: list[_Offer] = []
    # Each is tested against those kept before it, which are the ones that could match it.
    for offer in sorted(offers, key=value if fractional else lambda offer: (offer[1], -offer[0])):
        limits = offer[0] * (1 + 1e-10) if bulky else math.inf, 1 if slotted else math.inf
        if cover([other[:2] for other in kept], offer[0] * (1 - 1e-10), *limits)[0] > offer[1] * (1 + 1e-12):
            kept = sorted([*kept, offer], key=value)
    return kept


def _most_beside(size: float, cost: float, best_size: float, best_cost: float, most: int) -> int:
    """One less than the first count that the link's best-value module matches for no more."""
    for count in range(1, min(most, 100) + 1):
        if math.ceil(count * size / best_size - 1e-10) * best_cost <= count * cost:
            return count - 1
    return most
