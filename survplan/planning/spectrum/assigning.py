"""Frequencies for given lightpaths: by first fit, and exactly where that falls short and the MIP is small enough."""

import math
from collections.abc import Mapping

from survplan.planning.spectrum.band import Assignment, Band
from survplan.planning.spectrum.exact import exact_assignment, size_of
from survplan.planning.spectrum.first_fit import first_fit
from survplan.runtime.clock import Deadline

_QUICK_ENTRIES, _QUICK_NODES = 3000, 100
_MOST_ENTRIES, _MOST_NODES = 600_000, 5000


def assigned(band: Band, wanted: Mapping[tuple[str, str], int], deadline: Deadline | None = None) -> Assignment | None:
    """For so many lightpaths of each link and mode. None if no way was found.

    With no ``deadline`` it is quick, and gives the same answer every time.
    """
    counts = {band.wave(link, mode): count for (link, mode), count in wanted.items() if count}
    least = band.least_pairs(counts)
    if any(count > most for count, most in zip(least, band.most_bought, strict=True)):
        return None
    found = first_fit(band, counts, least)
    if found is not None and found.cost <= math.fsum(n * price for n, price in zip(least, band.prices, strict=True)):
        return found
    entries, nodes = (_QUICK_ENTRIES, _QUICK_NODES) if deadline is None else (_MOST_ENTRIES, _MOST_NODES)
    exact = exact_assignment(band, counts, least, nodes, deadline) if size_of(band, list(counts)) <= entries else None
    return min(filter(None, (found, exact)), key=lambda assignment: assignment.cost, default=None)
