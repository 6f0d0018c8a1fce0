"""What can be bought. An Offer gives a link capacity for a price, and uses Resources, which are limited."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from survplan.model.network.network import Network
from survplan.model.network.parts import Module

_ROUNDING = 1e-12


@dataclass(frozen=True, slots=True, eq=False)
class Resource:
    """Something that purchases use up. ``owner`` is the id of the link or node that has it.

    Installed capacity has ``taken`` some of the ``limit``. ``extensions`` are the prices of enlarging it, by size.
    """

    kind: Literal["max_modules", "max_capacity", "switch"]
    owner: str
    limit: float
    taken: float
    extensions: Mapping[float, float]

    @property
    def shared(self) -> bool:
        """Whether several links draw on it."""
        return self.kind not in ("max_modules", "max_capacity")

    @property
    def left(self) -> float:
        """With no extension. It is under 0 if what is installed does not fit."""
        return 0.0 if abs(self.limit - self.taken) <= _ROUNDING * self.limit else self.limit - self.taken

    def has_room(self, amount: float, *, for_a_part: bool = False) -> bool:
        if self.extensions:
            return True
        return self.left > 0 if for_a_part else amount <= self.left + _ROUNDING * self.limit


@dataclass(frozen=True, slots=True, eq=False)
class Offer:
    """One module for the link with this id, and the amount of each Resource that it ``uses``."""

    link: str
    capacity: float
    price: float
    uses: Mapping[Resource, float]


@dataclass(frozen=True)
class Market:
    """All that a network can buy. Every link id is a key of ``offers``, and a link has one Offer of each capacity."""

    offers: Mapping[str, list[Offer]]
    resources: list[Resource]

    @cached_property
    def users(self) -> Mapping[Resource, list[Offer]]:
        """The Offers that use each Resource."""
        users: dict[Resource, list[Offer]] = {resource: [] for resource in self.resources}
        for offers in self.offers.values():
            for offer in offers:
                for resource in offer.uses:
                    users[resource].append(offer)
        return users


def offers_of(network: Network, *, fractional: bool = False) -> Market:
    """A module that breaks its link's own limits is not on offer, unless ``fractional`` allows a part of it."""
    ending: dict[str, float] = dict.fromkeys(network.node_index, 0.0)
    for link in network.links:
        for end in {link.source, link.target}:
            ending[end] += link.installed
    switches = {
        node.id: Resource("switch", node.id, node.switching_capacity or 0.0, ending[node.id], _prices(node.modules))
        for node in network.nodes
        if node.limited
    }
    offers, resources = {}, []
    for link in network.links:
        own = []
        if link.max_modules is not None:
            own.append(Resource("max_modules", link.id, link.max_modules, 0.0, {}))
        if link.max_capacity is not None:
            own.append(Resource("max_capacity", link.id, max(link.max_capacity, link.installed), link.installed, {}))
        used = own + [switches[end] for end in (link.source, link.target) if end in switches]
        listed = (
            Offer(
                link.id, size, price, {resource: 1.0 if resource.kind == "max_modules" else size for resource in used}
            )
            for size, price in _prices(link.modules).items()
        )
        offers[link.id] = [offer for offer in listed if fractional or all(r.has_room(offer.uses[r]) for r in own)]
        resources += own
    return Market(offers, [*resources, *switches.values()])


def _prices(modules: Iterable[Module]) -> dict[float, float]:
    """The price of each capacity, by which a plan names a module. The dearest comes first."""
    return {module.capacity: module.cost for module in sorted(modules, key=lambda module: -module.cost)}
