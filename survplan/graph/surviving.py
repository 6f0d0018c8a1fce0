"""The paths that failures leave within a demand's limits. A set of failures is the bits of an integer."""

from functools import cached_property, reduce
from operator import or_

import numpy as np

from survplan.graph.limited_paths import PathSearch
from survplan.model.arrays import Bools
from survplan.model.network.path_limits import Path, PathLimits


def bits(chosen: Bools) -> int:
    return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")


def positions(failures: int) -> list[int]:
    """In order."""
    found = []
    while failures:
        found.append(failures.bit_length() - 1)
        failures ^= 1 << found[-1]
    return found[::-1]


class SurvivingPaths:
    """``dead`` is failures by links."""

    def __init__(self, search: PathSearch, dead: Bools) -> None:
        self._search, self._dead = search, dead

    @cached_property
    def killers(self) -> dict[str, int]:
        """The failures that kill each link."""
        return {link.id: bits(column) for link, column in zip(self._search.network.links, self._dead.T, strict=True)}

    def hitting(self, path: Path) -> int:
        return reduce(or_, map(self.killers.__getitem__, path), 0)

    def severing(self, source: int, target: int, limits: PathLimits, among: Bools) -> list[int]:
        """Those of the failures that leave no path within the limits.

        A path that survives one failure answers for all the others that spare it, so few need a search.
        """
        unsure, severing = bits(among), []
        while unsure:
            f = unsure.bit_length() - 1
            if path := self._search.any_within(source, target, limits, self._dead[f]):
                unsure &= self.hitting(path)
            else:
                severing.append(f)
                unsure ^= 1 << f
        return severing
