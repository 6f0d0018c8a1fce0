"""The band as whole slots, and the lightpaths that want some."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from survplan.model.network import FibreSection, Lightpath, Mode, Network
from survplan.model.network.offers import common_step, fewest_sections, lengths_along, within_reach

_MOST_SLOTS = 10_000
_ROUNDING = 1e-12


class Stretch(NamedTuple):
    """A section: the fibres from position ``first`` of a route up to ``end``, and the first of its slots."""

    first: int
    end: int
    slot: int


@dataclass(frozen=True, slots=True, eq=False)
class Wave:
    """A kind of lightpath: a mode on a link. ``fibres`` are positions in the network, and ``width`` is in slots.

    A section from position i of the route may end anywhere up to ``farthest[i]``. Reach alone needs the ``fewest``.
    """

    link: str
    mode: Mode
    fibres: tuple[int, ...]
    width: int
    farthest: tuple[int, ...]
    fewest: int


class Assignment(NamedTuple):
    """Lightpaths with their frequencies, and the pairs to buy. ``cost`` is for those, and for any regenerators that
    only change a frequency.
    """

    lightpaths: tuple[Lightpath, ...]
    pairs: Mapping[str, int]
    cost: float


class Band:
    """Slots of ``step`` GHz. ``held`` has the fibre, first slot and end of each stretch that existing lightpaths hold.

    Any assignment can be moved down until each section touches the edge or another. So where every width and every
    held edge is a whole number of slots, the slots are ``exact``: they lose no assignment. Otherwise they round safely.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        taken = [
            (fibre, section.start_ghz, network.modes[network.mode_index[lightpath.mode]].width_ghz)
            for lightpath in network.lightpaths
            for section in lightpath.sections
            for fibre in section.fibres
        ]
        widths = [mode.width_ghz for mode in network.modes]
        steps = common_step({*widths, *(start for _, start, _ in taken)}), common_step(widths)
        finest = network.spectrum_ghz / _MOST_SLOTS
        self.exact = steps[0] >= finest
        self.step = steps[0] if self.exact else steps[1] / max(steps[1] // finest, 1) if steps[1] >= finest else finest
        self.slots = self._down(network.spectrum_ghz)
        self.held = [(network.fibre_index[f], self._down(start), self._up(start + width)) for f, start, width in taken]
        self.pairs = [fibre.pairs for fibre in network.fibres]
        self.prices = [fibre.pair_cost or 0.0 for fibre in network.fibres]
        self.most_bought = [
            0 if fibre.pair_cost is None else math.inf if fibre.max_pairs is None else fibre.max_pairs - fibre.pairs
            for fibre in network.fibres
        ]
        self._waves: dict[tuple[str, str], Wave] = {}

    def _down(self, ghz: float) -> int:
        return math.floor(ghz / self.step * (1 + _ROUNDING))

    def _up(self, ghz: float) -> int:
        return math.ceil(ghz / self.step * (1 - _ROUNDING))

    def wave(self, link: str, mode: str) -> Wave:
        """For a mode that is on offer to the link."""
        if (link, mode) not in self._waves:
            network = self.network
            route, kind = network.links[network.link_index[link]].fibres, network.modes[network.mode_index[mode]]
            lengths, n = lengths_along(network, route), len(route)
            farthest = tuple(
                max(end for end in range(i, n + 1) if within_reach(kind, sum(lengths[i:end]))) for i in range(n)
            )
            fibres = tuple(network.fibre_index[fibre] for fibre in route)
            fewest = fewest_sections(kind, lengths) or 0
            self._waves[link, mode] = Wave(link, kind, fibres, self._up(kind.width_ghz), farthest, fewest)
        return self._waves[link, mode]

    def least_pairs(self, counts: Mapping[Wave, int]) -> list[int]:
        """Per fibre, the pairs to buy for the sum of the widths on it, whatever their frequencies."""
        used = [0.0] * len(self.pairs)
        network = self.network
        for lightpath in network.lightpaths:
            for fibre in (fibre for section in lightpath.sections for fibre in section.fibres):
                used[network.fibre_index[fibre]] += network.modes[network.mode_index[lightpath.mode]].width_ghz
        for wave, count in counts.items():
            for f in wave.fibres:
                used[f] += count * wave.mode.width_ghz
        needed = (math.ceil(ghz / network.spectrum_ghz * (1 - _ROUNDING)) for ghz in used)
        return [max(need - lit, 0) for need, lit in zip(needed, self.pairs, strict=True)]

    def assignment(self, placed: Iterable[tuple[Wave, Sequence[Stretch]]], bought: Sequence[int]) -> Assignment:
        """Slots as frequencies. The lightpaths come in the order of their links."""
        network, lightpaths = self.network, []
        cost = math.fsum(count * price for count, price in zip(bought, self.prices, strict=True))
        for wave, stretches in sorted(placed, key=lambda p: (network.link_index[p[0].link], p[0].mode.id, p[1])):
            route = network.links[network.link_index[wave.link]].fibres
            sections = tuple(
                FibreSection(fibres=route[first:end], start_ghz=float(f"{slot * self.step:.15g}"))
                for first, end, slot in stretches
            )
            lightpaths.append(Lightpath(link=wave.link, mode=wave.mode.id, sections=sections))
            cost += (len(stretches) - wave.fewest) * (wave.mode.regenerator_cost or 0.0)
        pairs = {fibre.id: count for fibre, count in zip(network.fibres, bought, strict=True) if count}
        return Assignment(tuple(lightpaths), pairs, cost)
