"""What can be bought: one integer column for each module that can be part of a cheapest plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survplan.model.network import Network
from survplan.model.plan import Purchase
from survplan.planning.units import Units
from survplan.routing.graph import Floats, Ints

SLACK = 1e-7
"""The relative overload or shortfall that the engine accepts: a tenth of what the verifier allows."""

_MOST_STEPS = 2000


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    """Per column: its ``link``, ``size``, ``cost``, the ``most`` worth buying, and its capacity as ``listed``.

    Per link: ``installed``, the ``setup`` that a first module triggers, and ``routing`` cost. ``sunk`` is paid by
    every plan. All but ``listed`` are in solver units. A vector of ``counts`` has an entry per column.
    """

    link: Ints
    size: Floats
    cost: Floats
    most: Floats
    listed: Floats
    installed: Floats
    setup: Floats
    routing: Floats
    sunk: float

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
    def plenty(self) -> Floats:
        """Per link, all the capacity that it could use, or all that it can have."""
        return self.capacity(self.most)

    def per_link(self, values: Floats) -> Floats:
        """Sum a value per column over each link."""
        return np.bincount(self.link, values, len(self.installed)).astype(np.float64)

    def capacity(self, counts: Floats) -> Floats:
        return self.installed + self.per_link(counts * self.size)

    def link_costs(self, counts: Floats) -> Floats:
        """Modules and setup."""
        return self.per_link(counts * self.cost) + self.setup * (self.per_link(counts) > 0)

    def price(self, counts: Floats, load: Floats) -> float:
        """The whole cost of a plan with these modules and these largest loads."""
        return float(self.sunk + self.link_costs(counts).sum() + self.routing @ load)

    def cover(self, load: Floats) -> Floats:
        """Cheap counts that carry ``load`` on every link that can grow."""
        counts = np.zeros(len(self.link))
        for e in np.flatnonzero(load > self.installed * (1 + SLACK)).tolist():
            counts[self.first[e] : self.first[e + 1]] = self.cover_link(e, load[e] - self.installed[e], load[e])
        return counts

    def cover_link(self, e: int, need: float, load: float | None = None) -> list[int]:
        """Cheap counts of link e's modules that add ``need``, but for the slack on its whole ``load``."""
        own = slice(self.first[e], self.first[e + 1])
        offers = list(zip(self.size[own].tolist(), self.cost[own].tolist(), strict=True))
        return cheapest_cover(offers, need - (load or need) * SLACK / (1 + SLACK))[1]

    def purchases(self, network: Network, counts: Floats) -> dict[str, tuple[Purchase, ...]]:
        """Counts as a plan lists them."""
        bought: dict[str, tuple[Purchase, ...]] = {}
        for j in np.flatnonzero(counts):
            link = network.links[self.link[j]].id
            bought[link] = (*bought.get(link, ()), Purchase(capacity=float(self.listed[j]), count=round(counts[j])))
        return bought


def catalogue_of(network: Network, units: Units, largest_load: float) -> Catalogue:
    """The network's modules, less those that others match for no more. No link carries over ``largest_load``."""
    columns = []
    for e, link in enumerate(network.links):
        sizes = np.minimum(units.flows([module.capacity for module in link.modules]), largest_load).tolist()
        offers = [(size, m.cost / units.money, m.capacity) for size, m in zip(sizes, link.modules, strict=True)]
        kept = _undominated(offers)
        for rank, (size, cost, listed) in enumerate(kept):
            most = math.ceil(largest_load / size)
            columns.append((e, size, cost, _most_beside(size, cost, *kept[0][:2], most) if rank else most, listed))
    link_of, size_of, cost_of, most_of, listed_of = np.array(columns, dtype=np.float64).reshape(-1, 5).T.copy()
    installed = units.flows([link.installed for link in network.links])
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
        sunk=sum(link.installed_cost for link in network.links) / units.money + float(setup @ (installed > 0)),
    )


def cheapest_cover(offers: Sequence[tuple[float, float]], need: float) -> tuple[float, list[int]]:
    """The cost and counts of the cheapest mix of (size, cost) offers, best value first, that reaches ``need``.

    Branch and bound. On a catalogue too intricate for ``_MOST_STEPS`` the mix is enough, but may not be cheapest.
    """
    best, best_counts, counts, steps = math.inf, [0] * len(offers), [0] * len(offers), 0

    def branch(i: int, left: float, spent: float) -> None:
        nonlocal best, best_counts, steps
        size, cost = offers[i]
        enough = math.ceil(left / size)
        if spent + enough * cost < best:
            best, best_counts = spent + enough * cost, [*counts[:i], enough, *[0] * (len(offers) - i - 1)]
        for count in range(enough - 1, -1, -1) if i + 1 < len(offers) else ():
            steps += 1
            rest = left - count * size
            if steps > _MOST_STEPS or spent + count * cost + rest * offers[i + 1][1] / offers[i + 1][0] >= best:
                return
            counts[i] = count
            branch(i + 1, rest, spent + count * cost)

    if offers:
        branch(0, need, 0.0)
    return best, best_counts


def _undominated(offers: list[tuple[float, float, float]]) -> list[tuple[float, float, float]]:
    kept: list[tuple[float, float, float]] = []
    # Only cheaper offers can match one, so each is tested against those kept before it.
    for offer in sorted(offers, key=lambda offer: (offer[1], -offer[0])):
        if cheapest_cover([other[:2] for other in kept], offer[0] * (1 - 1e-10))[0] > offer[1] * (1 + 1e-12):
            kept = sorted([*kept, offer], key=lambda other: (other[1] / other[0], -other[0]))
    return kept


def _most_beside(size: float, cost: float, best_size: float, best_cost: float, most: int) -> int:
    """One less than the first count that the link's best-value module matches for no more."""
    for count in range(1, min(most, 100) + 1):
        if math.ceil(count * size / best_size - 1e-10) * best_cost <= count * cost:
            return count - 1
    return most
