"""What a path of a demand may be. A new limit is a field of ``Demand``, and a line in ``ADDITIVE``."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from survplan.model.network.geography import link_lengths
from survplan.model.network.parts import Demand, Inventory

Path = tuple[str, ...]
"""Link ids, in order from the source."""

HOPS = "max_hops"
FIBRE_MS_PER_KM = 0.005
_ROUNDING = 1e-9


def link_delays(network: Inventory, ms_per_km: float = FIBRE_MS_PER_KM) -> list[float]:
    """One way, in ms: each link's own, or that of light in its length of fibre."""
    lengths = zip(network.links, link_lengths(network)[0], strict=True)
    return [ms_per_km * km if link.delay_ms is None else link.delay_ms for link, km in lengths]


class Additive(NamedTuple):
    """Something that adds up along a path, and is never negative. ``says`` words a path's total."""

    per_link: Callable[[Inventory], Sequence[float]]
    says: str


ADDITIVE: dict[str, Additive] = {
    HOPS: Additive(lambda network: [1.0] * len(network.links), "has {:.0f} links"),
    "max_km": Additive(lambda network: link_lengths(network)[0], "is {:,.6g} km long"),
    "max_delay_ms": Additive(link_delays, "takes {:,.6g} ms"),
}
"""By the field of ``Demand`` that limits it."""


class LinkAmounts(dict[str, dict[str, float]]):
    """``[limit][link id]``: what a link adds towards a limit. Each limit's are worked out when first asked for."""

    def __init__(self, network: Inventory) -> None:
        self._network = network

    def __missing__(self, limit: str) -> dict[str, float]:
        amounts = zip(self._network.links, ADDITIVE[limit].per_link(self._network), strict=True)
        return self.setdefault(limit, {link.id: amount for link, amount in amounts})


@dataclass(frozen=True, slots=True)
class PathLimits:
    """The ``bounds`` that are set, as (limit, value), and the ``listed`` paths if no other is admissible.

    It is false if it allows every path.
    """

    bounds: tuple[tuple[str, float], ...] = ()
    listed: tuple[Path, ...] = ()

    @classmethod
    def of(cls, demand: Demand) -> "PathLimits":
        """The limits that a demand itself sets with no failure. ``DemandLimits`` adds what a problem asks."""
        bounds = [(limit, value) for limit in ADDITIVE if (value := getattr(demand, limit)) is not None]
        return cls(tuple(bounds), demand.admissible)

    def __bool__(self) -> bool:
        return bool(self.bounds or self.listed)

    def most(self, limit: str) -> float:
        """The largest total that keeps a limit, infinite if it is not set. Sums are forgiven their rounding."""
        return dict(self.bounds).get(limit, math.inf) * (1 + _ROUNDING)

    def broken(self, path: Path, amounts: Mapping[str, Mapping[str, float]]) -> Iterator[tuple[str, str]]:
        """Each limit that the path breaks, with words for how that follow "the path"."""
        for limit, value in self.bounds:
            if (total := sum(amounts[limit][link] for link in path)) > self.most(limit):
                yield limit, f"{ADDITIVE[limit].says.format(total)}, but {limit} is {value:.12g}"
        if self.listed and path not in self.listed:
            yield "admissible", "is none of the demand's admissible paths"

    def allows(self, path: Path, amounts: Mapping[str, Mapping[str, float]]) -> bool:
        return not any(self.broken(path, amounts))
