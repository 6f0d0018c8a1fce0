"""What can be bought. An Offer gives a link capacity for a price, and uses Resources, which are limited."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from survplan.model.network.network import Network
from survplan.model.network.parts import Link, Mode, Module

_ROUNDING = 1e-12


@dataclass(frozen=True, slots=True, eq=False)
class Resource:
    """Something that purchases use up. ``owner`` is the id of the link, node or fibre that has it.

    Installed capacity has ``taken`` some of the ``limit``. ``extensions`` are the prices of enlarging it, by size, and
    it takes ``most_extensions`` of them. Spectrum is in GHz, and its extension is a further pair.
    """

    kind: Literal["max_modules", "max_capacity", "switch", "spectrum"]
    owner: str
    limit: float
    taken: float
    extensions: Mapping[float, float]
    most_extensions: float = math.inf

    @property
    def shared(self) -> bool:
        """Whether several links draw on it."""
        return self.kind not in ("max_modules", "max_capacity")

    @property
    def left(self) -> float:
        """With no extension. It is under 0 if what is installed does not fit."""
        return 0.0 if abs(self.limit - self.taken) <= _ROUNDING * self.limit else self.limit - self.taken

    @property
    def most_left(self) -> float:
        """With every extension that it can take."""
        return self.left + (self.most_extensions * max(self.extensions) if self.extensions else 0.0)

    def has_room(self, amount: float, *, for_a_part: bool = False) -> bool:
        return self.most_left > 0 if for_a_part else amount <= self.most_left + _ROUNDING * self.limit


@dataclass(frozen=True, slots=True, eq=False)
class Offer:
    """One module for the link with this id, and the amount of each Resource that it ``uses``.

    With a ``mode`` it is a lightpath, at the price of its transponders and of the regenerators that its reach needs.
    """

    link: str
    capacity: float
    price: float
    uses: Mapping[Resource, float]
    mode: str | None = None


@dataclass(frozen=True)
class Market:
    """All that a network can buy. Every link id is a key of ``offers``.

    A link has one module of each capacity, and one lightpath of each mode.
    """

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
    spectrum = _spectrum(network)
    offers, resources = {}, []
    for link in network.links:
        own = []
        if link.max_modules is not None:
            own.append(Resource("max_modules", link.id, link.max_modules, 0.0, {}))
        if link.max_capacity is not None:
            own.append(Resource("max_capacity", link.id, max(link.max_capacity, link.installed), link.installed, {}))
        used = own + [switches[end] for end in (link.source, link.target) if end in switches]
        listed = [Offer(link.id, size, price, _uses(used, size)) for size, price in _prices(link.modules).items()]
        for mode, price in _lightpaths(network, link):
            uses = _uses(used, mode.capacity) | {spectrum[fibre]: mode.width_ghz for fibre in link.fibres}
            listed.append(Offer(link.id, mode.capacity, price, uses, mode.id))
        offers[link.id] = [offer for offer in listed if fractional or all(r.has_room(offer.uses[r]) for r in own)]
        resources += own
    return Market(offers, [*resources, *switches.values(), *spectrum.values()])


def lengths_along(network: Network, fibres: Iterable[str]) -> list[float]:
    """In km."""
    return [network.fibres[network.fibre_index[fibre]].length_km or 0.0 for fibre in fibres]


def within_reach(mode: Mode, km: float) -> bool:
    return km <= mode.reach_km * (1 + _ROUNDING)


def fewest_sections(mode: Mode, lengths: Sequence[float]) -> int | None:
    """Of a lightpath over fibres of these lengths, each of which it follows as far as it reaches. None if it cannot."""
    sections, km = 1, 0.0
    for length in lengths:
        if not within_reach(mode, length):
            return None
        sections, km = (sections, km + length) if within_reach(mode, km + length) else (sections + 1, length)
    return None if sections > 1 and mode.regenerator_cost is None else sections


def lightpath_price(mode: Mode, sections: int) -> float:
    return mode.cost + (sections - 1) * (mode.regenerator_cost or 0.0)


def common_step(widths: Iterable[float]) -> float:
    """The largest number of GHz that all of these are whole multiples of, as they are written."""
    exact = [Fraction(repr(float(width))) for width in widths]
    scale = math.lcm(*(width.denominator for width in exact))
    return math.gcd(*(int(width * scale) for width in exact)) / scale


def _uses(resources: Iterable[Resource], capacity: float) -> dict[Resource, float]:
    return {resource: 1.0 if resource.kind == "max_modules" else capacity for resource in resources}


def _lightpaths(network: Network, link: Link) -> Iterator[tuple[Mode, float]]:
    """The modes that a link's route allows, with their prices."""
    lengths = lengths_along(network, link.fibres) if network.modes else ()
    for mode in network.modes if lengths else ():
        if mode.width_ghz <= network.spectrum_ghz and (sections := fewest_sections(mode, lengths)):
            yield mode, lightpath_price(mode, sections)


def _spectrum(network: Network) -> dict[str, Resource]:
    """By fibre. A sliver at the edge of the band, which no widths can fill, does not count."""
    if not network.modes:
        return {}
    step = common_step(mode.width_ghz for mode in network.modes)
    band = step * math.floor(network.spectrum_ghz / step * (1 + _ROUNDING))
    taken = dict.fromkeys(network.fibre_index, 0.0)
    for lightpath in network.lightpaths:
        for name in (name for section in lightpath.sections for name in section.fibres):
            taken[name] += network.modes[network.mode_index[lightpath.mode]].width_ghz
    resources = {}
    for fibre in network.fibres:
        most = math.inf if fibre.max_pairs is None else fibre.max_pairs - fibre.pairs
        more = {band: fibre.pair_cost} if fibre.pair_cost is not None and most > 0 and band else {}
        resources[fibre.id] = Resource("spectrum", fibre.id, fibre.pairs * band, taken[fibre.id], more, max(most, 0))
    return resources


def _prices(modules: Iterable[Module]) -> dict[float, float]:
    """The price of each capacity, by which a plan names a module. The dearest comes first."""
    return {module.capacity: module.cost for module in sorted(modules, key=lambda module: -module.cost)}
