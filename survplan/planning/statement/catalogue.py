"""The Offers as arrays in solver units: a column for each that can be part of a cheapest plan."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.model.design import Purchase
from survplan.model.network import Network
from survplan.model.network.offers import Offer, Resource, offers_of
from survplan.model.problem import Problem
from survplan.planning.posing.units import Units
from survplan.planning.statement.covers import PriceList, cheapest_cover, fractional_cover

SLACK = 1e-7
"""The relative overload or shortfall that the engine accepts: a tenth of what the verifier allows."""


class _Module(NamedTuple):
    """``size`` and ``cost`` are in solver units, and ``listed`` is the capacity by which a plan names it."""

    size: float
    cost: float
    listed: float


@dataclass(frozen=True, kw_only=True)
class SharedLimit:
    """A Resource that several links draw on, such as a switch. Each of its ``columns`` takes its ``use``.

    What is ``left`` after installed capacity has ``taken`` its part may be negative. ``extensions`` enlarge it.
    """

    owner: str
    columns: Indices
    use: Floats
    left: float
    taken: float
    extensions: PriceList
    listed: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    """Per column: its ``link``, ``size``, ``cost``, the ``most`` worth buying, and its capacity as ``listed``.

    Per link: ``installed``, the ``setup`` that a first module triggers, ``routing`` cost, and the capacity (``room``)
    and number of modules (``slots``) that may be added. ``sunk`` is paid by every plan. All but ``listed`` are in
    solver units. A vector of ``counts`` has an entry per column; the extensions of ``shared`` limits follow from it.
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
    shared: tuple[SharedLimit, ...]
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
    def offers(self) -> list[PriceList]:
        """Per link."""
        columns = list(zip(self.size.tolist(), self.cost.tolist(), strict=True))
        return [columns[self.columns(e)] for e in range(len(self.installed))]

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
        for limit in self.shared:
            capped[self.link[limit.columns]] |= not limit.extensions
        return capped

    def columns(self, e: int) -> slice:
        return slice(self.first[e], self.first[e + 1])

    def per_link(self, values: Floats) -> Floats:
        """Sum a value per column over each link."""
        return np.bincount(self.link, values, len(self.installed)).astype(np.float64)

    def capacity(self, counts: Floats) -> Floats:
        return self.installed + self.per_link(counts * self.size)

    def link_costs(self, counts: Floats) -> Floats:
        """Modules and setup."""
        return self.per_link(counts * self.cost) + self.setup * (self.per_link(counts) > 0)

    def price(self, counts: Floats, peak: Floats | None = None) -> float:
        """The whole cost of a plan with these modules and largest loads. Infinite if they overfill a shared limit."""
        extending = sum(self._extended(limit, counts)[0] for limit in self.shared)
        routing = 0 if peak is None else self.routing @ peak
        return float(self.sunk + self.link_costs(counts).sum() + extending + routing)

    def cover(self, load: Floats) -> Floats:
        """Cheap counts that carry ``load`` on every link, or come as close as its limits allow."""
        counts = np.zeros(len(self.link))
        for e in np.flatnonzero(load > self.installed * (1 + SLACK)).tolist():
            counts[self.columns(e)] = self.cover_link(e, load[e] - self.installed[e], load[e])
        return counts

    def cover_link(self, e: int, need: float, load: float | None = None) -> list[float]:
        """Cheap counts of link e's modules that add ``need``, but for the slack on its whole ``load``."""
        return self._cover(self.offers[e], need, load or need, float(self.room[e]), float(self.slots[e]))[1]

    def nearest(self, point: Floats) -> Floats:
        """Counts near fractional ones, within each link's limits."""
        counts = point if self.fractional else np.floor(point + 0.5)
        over = (self.per_link(counts) > self.slots) | (self.per_link(counts * self.size) > self.room)
        return np.where(over[self.link], self.cover(self.capacity(point) * over), counts)

    def _extended(self, limit: SharedLimit, counts: Floats) -> tuple[float, list[float]]:
        """The cost and counts of the extensions that these modules call for."""
        used = float(counts[limit.columns] @ limit.use)
        return self._cover(limit.extensions, used - limit.left, used + limit.taken)

    def _cover(self, offers: PriceList, need: float, whole: float, *limits: float) -> tuple[float, list[float]]:
        least = float(need - whole * SLACK / (1 + SLACK))
        if self.fractional and least > 0:
            return fractional_cover(offers, float(need), *limits)
        return cheapest_cover(offers, least, *limits)

    def purchases(self, network: Network, counts: Floats) -> dict[str, tuple[Purchase, ...]]:
        """Counts as a plan lists them."""
        lists = {
            link: self._listing(self.listed[self.columns(e)].tolist(), counts[self.columns(e)].tolist())
            for link, e in network.link_index.items()
        }
        return {link: bought for link, bought in lists.items() if bought}

    def node_purchases(self, counts: Floats) -> dict[str, tuple[Purchase, ...]]:
        """The extensions as a plan lists them."""
        lists = {limit.owner: self._listing(limit.listed, self._extended(limit, counts)[1]) for limit in self.shared}
        return {owner: bought for owner, bought in lists.items() if bought}

    def _listing(self, listed: Sequence[float], counts: Sequence[float]) -> tuple[Purchase, ...]:
        bought = zip(listed, counts if self.fractional else map(round, counts), strict=True)
        return tuple(Purchase(capacity=capacity, count=count) for capacity, count in bought if count > 0)

    def counts_of(self, network: Network, units: Units, modules: Mapping[str, tuple[Purchase, ...]]) -> Floats:
        """Another plan's purchases as counts. Where they are not on offer here, the same capacity in others."""
        counts = np.zeros(len(self.link))
        for e, link in enumerate(network.links):
            own, bought = self.columns(e), modules.get(link.id, ())
            same = np.array([sum(b.count for b in bought if b.capacity == listed) for listed in self.listed[own]])
            added = sum(b.count * b.capacity for b in bought)
            allowed = (same <= self.most[own]).all() and same.sum() <= self.slots[e]
            allowed &= same @ self.size[own] <= self.room[e] and (self.fractional or not (same % 1).any())
            matched = allowed and math.isclose(same @ self.listed[own], added)
            counts[own] = same if matched else self.cover_link(e, min(added / units.flow, self.largest_load))
        return counts


def catalogue_of(problem: Problem, units: Units, largest_load: float) -> Catalogue:
    """The network's modules, less those that others match for no more. No link needs over ``largest_load``."""
    network, fractional = problem.network, problem.fractional_modules
    market = offers_of(network, fractional=fractional)
    installed = units.flows([link.installed for link in network.links])
    room, slots = np.array([_limits(offers) for offers in market.offers.values()]).T
    room = np.maximum(units.flows(room), 0.0) * (1 + 1e-10)
    columns = []
    for e, offers in enumerate(market.offers.values()):
        # Where a larger module than needed takes up room, it is no substitute for a smaller one.
        bulky = any(resource.kind != "max_modules" for offer in offers for resource in offer.uses)
        prices = {offer.capacity: offer.price for offer in offers}
        kept = _scaled(prices, units, math.inf if bulky or fractional else largest_load)
        if _interchangeable(offers):
            kept = _undominated(kept, fractional, bulky=bulky, slotted=math.isfinite(slots[e]))
        for rank, (size, cost, listed) in enumerate(sorted(kept, key=_value)):
            most = min(room[e] / size, slots[e], largest_load / size if fractional else math.ceil(largest_load / size))
            if rank and not bulky and math.isinf(slots[e]):
                most = _most_beside(size, cost, *kept[0][:2], int(most))
            columns.append((e, size, cost, most if fractional else math.floor(most), listed))
    table = np.array([column for column in columns if column[3] > 0], dtype=np.float64)
    link_of, size_of, cost_of, most_of, listed_of = table.reshape(-1, 5).T.copy()
    index = {(network.links[int(e)].id, size): j for j, (e, size) in enumerate(zip(link_of, listed_of, strict=True))}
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
        shared=tuple(_shared(r, users, index, units, fractional) for r, users in market.users.items() if r.shared),
        sunk=sum(link.installed_cost for link in network.links) / units.money + float(setup @ (installed > 0)),
        fractional=fractional,
        largest_load=largest_load,
    )


def _limits(offers: Sequence[Offer]) -> tuple[float, float]:
    """The most capacity and the most modules that a link's Offers can add, within the Resources that cannot grow."""
    room = slots = math.inf
    for resource in {resource for offer in offers for resource in offer.uses if not resource.extensions}:
        if resource.kind == "max_modules":
            slots = resource.left
        elif all(resource in offer.uses for offer in offers):
            room = min(room, resource.left * max(offer.capacity / offer.uses[resource] for offer in offers))
    return room, slots


def _interchangeable(offers: Sequence[Offer]) -> bool:
    """Whether any mix of a link's Offers uses the same of each shared Resource for the same capacity."""
    shared = {resource for offer in offers for resource in offer.uses if resource.shared}
    return all(len({offer.uses.get(resource, 0) / offer.capacity for offer in offers}) == 1 for resource in shared)


def _shared(
    resource: Resource, users: Iterable[Offer], index: Mapping[tuple[str, float], int], units: Units, fractional: bool
) -> SharedLimit:
    """``index`` has the column of each Offer that was kept, by its link and capacity."""
    use = {index[o.link, o.capacity]: o.uses[resource] for o in users if (o.link, o.capacity) in index}
    kept = _undominated(_scaled(resource.extensions, units, math.inf), fractional, bulky=False, slotted=False)
    return SharedLimit(
        owner=resource.owner,
        columns=np.array(sorted(use), dtype=np.int64),
        use=units.flows([use[column] for column in sorted(use)]),
        left=float(units.flows(resource.left)),
        taken=resource.taken / units.flow,
        extensions=[module[:2] for module in kept],
        listed=tuple(module.listed for module in kept),
    )


def _scaled(prices: Mapping[float, float], units: Units, largest: float) -> list[_Module]:
    sizes = np.minimum(units.flows(list(prices)), largest).tolist()
    return [_Module(size, prices[listed] / units.money, listed) for size, listed in zip(sizes, prices, strict=True)]


def _value(module: _Module) -> tuple[float, float]:
    return module.cost / module.size, -module.size


def _undominated(modules: list[_Module], fractional: bool, *, bulky: bool, slotted: bool) -> list[_Module]:
    """Those that no mix of the others can stand in for, best value first."""
    cover = fractional_cover if fractional else cheapest_cover
    kept: list[_Module] = []
    # Each is tested against those kept before it, which are the ones that could match it.
    for module in sorted(modules, key=_value if fractional else lambda module: (module.cost, -module.size)):
        limits = module.size * (1 + 1e-10) if bulky else math.inf, 1 if slotted else math.inf
        if cover([other[:2] for other in kept], module.size * (1 - 1e-10), *limits)[0] > module.cost * (1 + 1e-12):
            kept = sorted([*kept, module], key=_value)
    return kept


def _most_beside(size: float, cost: float, best_size: float, best_cost: float, most: int) -> int:
    """One less than the first count that the link's best-value module matches for no more."""
    for count in range(1, min(most, 100) + 1):
        if math.ceil(count * size / best_size - 1e-10) * best_cost <= count * cost:
            return count - 1
    return most
