"""The Offers as arrays in solver units: a column for each that can be part of a cheapest plan."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from survplan.model.arrays import Bools, Floats, Indices, Ints
from survplan.model.design import Design, Purchase
from survplan.model.network import Lightpath, Network
from survplan.model.network.offers import Offer, Resource, offers_of
from survplan.model.problem import Problem
from survplan.planning.posing.units import Units
from survplan.planning.spectrum.assigning import assigned
from survplan.planning.spectrum.band import Assignment, Band
from survplan.planning.statement.covers import PriceList, cheapest_cover, fractional_cover
from survplan.planning.statement.dominance import Scaled, undominated, worth_buying

SLACK = 1e-7
"""The relative overload or shortfall that the engine accepts: a tenth of what the verifier allows."""


_TOLLS = (0.5, 4.0, 1e3)
"""On spectrum, in prices of a link's dearest lightpath for the width of its widest."""


class Bought(NamedTuple):
    """Counts as a plan lists them. ``extra`` is what frequencies add to their price, in the network's money."""

    modules: Mapping[str, tuple[Purchase, ...]]
    node_modules: Mapping[str, tuple[Purchase, ...]]
    lightpaths: tuple[Lightpath, ...] = ()
    fibre_pairs: Mapping[str, int] = {}
    extra: float = 0.0

    @property
    def beside_modules(self) -> dict[str, Any]:
        """The further fields of a Design."""
        return {"node_modules": self.node_modules, "lightpaths": self.lightpaths, "fibre_pairs": dict(self.fibre_pairs)}


@dataclass(frozen=True, kw_only=True)
class SharedLimit:
    """A Resource that several links draw on, a switch or a fibre. Each of its ``columns`` takes its ``use``.

    What is ``left`` after installed capacity has ``taken`` its part may be negative. ``extensions`` enlarge it, and it
    takes ``most`` of them.
    """

    owner: str
    columns: Indices
    use: Floats
    left: float
    taken: float
    extensions: PriceList
    listed: tuple[float, ...]
    most: float
    is_fibre: bool


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    """Per column: its ``link``, ``size``, ``cost``, the ``most`` worth buying, and its capacity as ``listed``.
    A lightpath also has its ``mode`` and ``width``.

    Per link: ``installed``, the ``setup`` that a first module triggers, ``routing`` cost, and the capacity (``room``)
    and number of modules (``slots``) that may be added. ``sunk`` is paid by every plan. All but ``listed`` and
    ``width`` are in solver units. A vector of ``counts`` has an entry per column; the extensions of ``shared`` limits
    follow from it.
    """

    network: Network
    units: Units
    link: Ints
    size: Floats
    cost: Floats
    most: Floats
    listed: Floats
    mode: tuple[str | None, ...]
    width: Floats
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
            capped[self.link[limit.columns]] |= not limit.extensions or math.isfinite(limit.most)
        return capped

    @cached_property
    def names(self) -> list[tuple[int, str | float]]:
        """Per column, its link and what a plan calls it there."""
        columns = zip(self.link.tolist(), self.mode, self.listed.tolist(), strict=True)
        return [(e, mode or listed) for e, mode, listed in columns]

    @cached_property
    def band(self) -> Band:
        return Band(self.network)

    @cached_property
    def _uses(self) -> Floats:
        """Shared limits by columns."""
        uses = np.zeros((len(self.shared), len(self.link)))
        for row, limit in zip(uses, self.shared, strict=True):
            row[limit.columns] = limit.use
        return uses

    def _exceeded(self, counts: Floats) -> list[SharedLimit]:
        used = (self._uses @ counts).tolist()
        return [limit for limit, amount in zip(self.shared, used, strict=True) if amount > limit.left]

    def spectrum_rows(self, counts: Floats) -> tuple[sparse.csr_array, Floats]:
        """Fibres by columns, and what each fibre holds with the pairs that these counts buy, in narrowest widths."""
        fibres = [i for i, limit in enumerate(self.shared) if limit.is_fibre and len(limit.use)]
        room, scale = np.zeros(len(fibres)), np.array([self.shared[i].use.min() for i in fibres])
        for row, limit in enumerate(self.shared[i] for i in fibres):
            room[row] = limit.left + np.dot([size for size, _ in limit.extensions], self._extended(limit, counts)[1])
        return sparse.csr_array(self._uses[fibres] / scale[:, None]), room / scale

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
        extending = sum(self._extended(limit, counts)[0] for limit in self._exceeded(counts))
        routing = 0 if peak is None else self.routing @ peak
        return float(self.sunk + self.link_costs(counts).sum() + extending + routing)

    def cover(self, load: Floats) -> Floats:
        """Cheap counts that carry ``load`` on every link, or come as close as its limits allow."""
        counts = np.zeros(len(self.link))
        for e in np.flatnonzero(load > self.installed * (1 + SLACK)).tolist():
            counts[self.columns(e)] = self.cover_link(e, load[e] - self.installed[e], load[e])
        for limit in self._exceeded(counts):
            if limit.is_fibre:
                counts = self._narrowed(counts, load, limit)
        return counts

    def _narrowed(self, counts: Floats, load: Floats, fibre: SharedLimit) -> Floats:
        """With narrower modes on a fibre, where they make it fit or cost less than the pairs that they spare."""
        swaps = []
        for e in np.unique(self.link[fibre.columns[counts[fibre.columns] > 0]]).tolist():
            own = self.columns(e)
            for mix in self._narrow_mixes(e, load[e]):
                if (freed := (counts[own] - mix) @ self.width[own]) > 0:
                    swaps.append(((mix - counts[own]) @ self.cost[own] / freed, own, mix))
        best, least, trial = counts, self.price(counts), counts.copy()
        extending = self._extended(fibre, counts)[0]
        for _, own, mix in sorted(swaps, key=lambda swap: swap[0]):
            if mix @ self.width[own] < trial[own] @ self.width[own]:
                trial[own] = mix
                if (now := self._extended(fibre, trial)[0]) < extending:
                    if math.isinf(extending) or self.price(trial) < least:
                        best, least = trial.copy(), self.price(trial)
                    extending = now
        return best

    def _narrow_mixes(self, e: int, load: float) -> list[Floats]:
        """The cheapest counts that carry a link's load under ever higher tolls on spectrum."""
        size, cost, width = (values[self.columns(e)] for values in (self.size, self.cost, self.width))
        if not width.any() or (width[0] == width.min() and size[0] == size.max()):
            return []
        mixes = []
        for toll in _TOLLS:
            price = cost + toll * (cost.max() or 1.0) * width / width.max()
            order, mix = np.argsort(price / size, kind="stable"), np.zeros(len(size))
            offers = list(zip(size[order].tolist(), price[order].tolist(), strict=True))
            paid, mix[order] = self._cover(offers, load - self.installed[e], load, self.room[e], self.slots[e])
            mixes += [mix] * math.isfinite(paid)
        return mixes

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
        return self._cover(limit.extensions, used - limit.left, used + limit.taken, math.inf, limit.most)

    def _cover(self, offers: PriceList, need: float, whole: float, *limits: float) -> tuple[float, list[float]]:
        least = float(need - whole * SLACK / (1 + SLACK))
        if self.fractional and least > 0:
            return fractional_cover(offers, float(need), *limits)
        return cheapest_cover(offers, least, *limits)

    def bought(self, counts: Floats) -> Bought | None:
        """Counts as a plan lists them, with frequencies for the lightpaths. None if none were found."""
        switches = (limit for limit in self.shared if not limit.is_fibre)
        lists = {limit.owner: self._listing(limit.listed, self._extended(limit, counts)[1]) for limit in switches}
        if (lit := self._assigned(counts)) is None:
            return None
        pairs = sum(self._extended(limit, counts)[0] for limit in self._exceeded(counts) if limit.is_fibre)
        extra = lit.cost - pairs * self.units.money
        extra *= extra > 1e-9 * lit.cost
        return Bought(self._modules(counts), _not_empty(lists), lit.lightpaths, lit.pairs, extra)

    def continuity_cost(self, counts: Floats) -> float:
        """What frequencies add to the ``price``, in regenerators and pairs. Infinite if none were found."""
        if not self.network.modes:
            return 0.0
        return math.inf if (bought := self.bought(counts)) is None else bought.extra / self.units.money

    def _assigned(self, counts: Floats) -> Assignment | None:
        if not self.network.modes:
            return Assignment((), {}, 0.0)
        links, columns = self.network.links, zip(self.link.tolist(), self.mode, counts.tolist(), strict=True)
        return assigned(self.band, {(links[e].id, mode): round(count) for e, mode, count in columns if mode and count})

    def _modules(self, counts: Floats) -> dict[str, tuple[Purchase, ...]]:
        """The modules of links."""
        counts = counts * [mode is None for mode in self.mode]
        lists = {
            link: self._listing(self.listed[self.columns(e)].tolist(), counts[self.columns(e)].tolist())
            for link, e in self.network.link_index.items()
        }
        return _not_empty(lists)

    def _listing(self, listed: Sequence[float], counts: Sequence[float]) -> tuple[Purchase, ...]:
        bought = zip(listed, counts if self.fractional else map(round, counts), strict=True)
        return tuple(Purchase(capacity=capacity, count=count) for capacity, count in bought if count > 0)

    def counts_in(self, design: Design) -> Floats:
        """Another design's purchases as counts. Where they are not on offer here, the same capacity in others."""
        counts, lit = np.zeros(len(self.link)), Counter((path.link, path.mode) for path in design.lightpaths)
        for e, link in enumerate(self.network.links):
            own, bought = self.columns(e), design.modules.get(link.id, ())
            same = np.array(
                [
                    lit[link.id, mode] if mode else sum(b.count for b in bought if b.capacity == listed)
                    for mode, listed in zip(self.mode[own], self.listed[own], strict=True)
                ]
            )
            added = sum(b.count * b.capacity for b in bought) + design.lit.get(link.id, 0.0)
            allowed = (same <= self.most[own]).all() and same.sum() <= self.slots[e]
            allowed &= same @ self.size[own] <= self.room[e] and (self.fractional or not (same % 1).any())
            matched = allowed and math.isclose(same @ self.listed[own], added)
            counts[own] = same if matched else self.cover_link(e, min(added / self.units.flow, self.largest_load))
        return counts


def _not_empty(lists: Mapping[str, tuple[Purchase, ...]]) -> dict[str, tuple[Purchase, ...]]:
    return {owner: bought for owner, bought in lists.items() if bought}


def catalogue_of(problem: Problem, units: Units, largest_load: float) -> Catalogue:
    """The network's modules, less those that others match for no more. No link needs over ``largest_load``."""
    network, fractional = problem.network, problem.fractional_modules
    market = offers_of(network, fractional=fractional)
    installed = units.flows([link.installed for link in network.links])
    room, slots = np.array([_limits(offers) for offers in market.offers.values()]).T
    room = np.maximum(units.flows(room), 0.0) * (1 + 1e-10)
    columns: list[tuple[int, Scaled, float]] = []
    for e, offers in enumerate(market.offers.values()):
        slotted = math.isfinite(slots[e])
        for module, worth in worth_buying(offers, units, largest_load, fractional=fractional, slotted=slotted):
            most = min(room[e] / module.size, slots[e], worth)
            if (most := most if fractional else math.floor(most)) > 0:
                columns.append((e, module, most))
    table = [(e, *module[:3], most, _width(module)) for e, module, most in columns]
    link_of, size_of, cost_of, listed_of, most_of, width_of = np.reshape(table, (-1, 6)).astype(np.float64).T.copy()
    users: dict[Resource, dict[int, float]] = {resource: {} for resource in market.resources}
    for j, (_, module, _) in enumerate(columns):
        for resource, use in module.uses.items():
            users[resource][j] = use
    setup = np.array([link.setup_cost for link in network.links]) / units.money
    return Catalogue(
        network=network,
        units=units,
        link=link_of.astype(np.int32),
        size=size_of,
        cost=cost_of,
        most=most_of,
        listed=listed_of,
        mode=tuple(module.mode for _, module, _ in columns),
        width=width_of,
        installed=np.minimum(installed, largest_load),
        setup=setup * (installed == 0),
        routing=units.rates([link.routing_cost for link in network.links]),
        room=room,
        slots=slots,
        shared=tuple(_shared(resource, use, units, fractional) for resource, use in users.items() if resource.shared),
        sunk=sum(link.installed_cost for link in network.links) / units.money + float(setup @ (installed > 0)),
        fractional=fractional,
        largest_load=largest_load,
    )


def _limits(offers: Sequence[Offer]) -> tuple[float, float]:
    """The most capacity and the most modules that a link's Offers can add, within the Resources that they use."""
    room = slots = math.inf
    for resource in {resource for offer in offers for resource in offer.uses}:
        if resource.kind == "max_modules":
            slots = resource.left
        elif all(resource in offer.uses for offer in offers):
            room = min(room, resource.most_left * max(offer.capacity / offer.uses[resource] for offer in offers))
    return room, slots


def _width(module: Scaled) -> float:
    return max((use for resource, use in module.uses.items() if resource.kind == "spectrum"), default=0.0)


def _shared(resource: Resource, use: Mapping[int, float], units: Units, fractional: bool) -> SharedLimit:
    """``use`` is by column."""
    prices = resource.extensions
    sizes = zip(units.flows(list(prices)).tolist(), prices, strict=True)
    listed = [Scaled(size, prices[name] / units.money, name) for size, name in sizes]
    kept = undominated(listed, fractional, bulky=False, slotted=False)
    return SharedLimit(
        owner=resource.owner,
        columns=np.array(list(use), dtype=np.int64),
        use=units.flows(list(use.values())),
        left=float(units.flows(resource.left)),
        taken=resource.taken / units.flow,
        extensions=[module[:2] for module in kept],
        listed=tuple(module.listed for module in kept),
        most=resource.most_extensions,
        is_fibre=resource.kind == "spectrum",
    )
