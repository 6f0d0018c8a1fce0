"""Which modules a cheapest plan can do without, because others give as much for no more money and no more room."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from survplan.model.network.offers import Offer, Resource
from survplan.planning.posing.units import Units
from survplan.planning.statement.covers import cheapest_cover, fractional_cover

_MOST_COUNTS_TRIED = 100


class Scaled(NamedTuple):
    """``size`` and ``cost`` are in solver units. A plan names it by its ``mode``, else by its ``listed`` capacity."""

    size: float
    cost: float
    listed: float
    mode: str | None = None
    uses: Mapping[Resource, float] = {}

    @property
    def value(self) -> tuple[float, float]:
        """The best sorts first."""
        return self.cost / self.size, -self.size


def worth_buying(
    offers: Sequence[Offer], units: Units, largest_load: float, *, fractional: bool, slotted: bool
) -> list[tuple[Scaled, float]]:
    """A link's Offers that no others stand in for, best value first, each with the most that is worth buying."""
    # Where a larger module than needed takes up room, it is no substitute for a smaller one.
    bulky = any(resource.kind in ("max_capacity", "switch") for offer in offers for resource in offer.uses)
    sizes = units.flows([offer.capacity for offer in offers]).tolist()
    largest = math.inf if bulky or fractional else largest_load
    kept = [
        Scaled(min(size, largest), offer.price / units.money, offer.capacity, offer.mode, offer.uses)
        for size, offer in zip(sizes, offers, strict=True)
    ]
    if any(resource.kind == "spectrum" for offer in offers for resource in offer.uses):
        kept = kept if fractional else _unmatched(kept)
    else:
        kept = undominated(kept, fractional, bulky=bulky, slotted=slotted)
    kept.sort(key=lambda module: module.value)
    worth = []
    for rank, module in enumerate(kept):
        most = largest_load / module.size if fractional else math.ceil(largest_load / module.size)
        worth.append((module, _most_beside(module, kept[0], most) if rank and not (bulky or slotted) else most))
    return worth


def undominated(modules: list[Scaled], fractional: bool, *, bulky: bool, slotted: bool) -> list[Scaled]:
    """Those that no mix of the others can stand in for, best value first. They must use no spectrum."""
    cover = fractional_cover if fractional else cheapest_cover
    kept: list[Scaled] = []
    # Each is tested against those kept before it, which are the ones that could match it.
    for module in sorted(modules, key=lambda module: module.value if fractional else (module.cost, -module.size)):
        limits = module.size * (1 + 1e-10) if bulky else math.inf, 1 if slotted else math.inf
        if cover([other[:2] for other in kept], module.size * (1 - 1e-10), *limits)[0] > module.cost * (1 + 1e-12):
            kept = sorted([*kept, module], key=lambda module: module.value)
    return kept


def _unmatched(modules: list[Scaled]) -> list[Scaled]:
    """Those for which no one other kind stands in. A dearer mode stays if it takes less spectrum."""
    kept: list[Scaled] = []
    for module in sorted(modules, key=lambda module: (module.cost, -module.size, sum(module.uses.values()))):
        if not any(_stands_in(other, module, 1) for other in kept):
            kept.append(module)
    return kept


def _stands_in(other: Scaled, module: Scaled, count: int) -> bool:
    """Whether enough of the other to match so many of the module cost no more, and use no more of anything."""
    needed = math.ceil(count * module.size / other.size - 1e-10)
    thrifty = all(needed * use <= count * module.uses.get(resource, 0.0) for resource, use in other.uses.items())
    return thrifty and needed * other.cost <= count * module.cost


def _most_beside(module: Scaled, best: Scaled, most: float) -> float:
    """One less than the first count that the link's best-value module stands in for."""
    counts = range(1, min(int(most), _MOST_COUNTS_TRIED) + 1)
    return next((count - 1 for count in counts if _stands_in(best, module, count)), most)
