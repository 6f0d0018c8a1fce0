"""What capacity costs on each link and in each shared limit, as stairs that a kernel can look up."""

import math
from collections.abc import Iterator

import numpy as np

from survplan.graph.arcs import offsets
from survplan.model.arrays import Floats
from survplan.planning.igp.routing import ids
from survplan.planning.igp.search_state import LoadPrices
from survplan.planning.statement.catalogue import Catalogue
from survplan.planning.statement.covers import PriceList, cheapest_cover, fractional_cover

_LEAST_RISE = 1.02
"""Where modules are tiny beside the load, stairs are left out."""
_FIRST_PART = 1e-6
_OVERLOAD_PRICE = 10.0
"""Of a unit of capacity that cannot be had, in prices of one that can."""


def _stairs(
    offers: PriceList, top: float, room: float, slots: float, *, fractional: bool
) -> Iterator[tuple[float, float, Floats]]:
    """The capacity, cost and counts of each mix that is the cheapest for some need up to ``top``."""
    sizes, reached = np.array([size for size, _ in offers]), 0.0
    most = min(room, slots * sizes.max()) if offers else 0.0
    yield 0.0, 0.0, np.zeros(len(offers))
    while reached < min(top, most * (1 - 1e-9)):
        if fractional:
            need = max(4 * reached, top / 64) if reached else _FIRST_PART
            cost, counts = fractional_cover(offers, min(need, most), room, slots)
        else:
            cost, counts = cheapest_cover(offers, min(max(reached * _LEAST_RISE, 1e-12), most), room, slots)
        if not (capacity := float(sizes @ counts)) > reached * (1 + 1e-9):
            return
        reached = capacity
        yield capacity, float(np.dot(counts, [price for _, price in offers])), np.array(counts)
        if math.isinf(cost):
            return


def prices_of(catalogue: Catalogue, lanes: int, top: float) -> LoadPrices:
    """For needs up to ``top``, and one layer that needs just its load."""
    links, fractional = len(catalogue.installed), catalogue.fractional
    uses = np.zeros((len(catalogue.link), len(catalogue.shared)))
    for i, limit in enumerate(catalogue.shared):
        uses[limit.columns, i] = limit.use
    places, taken, most_taken = [], [], np.zeros(len(catalogue.shared))
    for e, offers in enumerate(catalogue.offers):
        installed, limits = catalogue.installed[e], (float(catalogue.room[e]), float(catalogue.slots[e]))
        stairs = list(_stairs(offers, top - installed, *limits, fractional=fractional))
        places.append([(installed + added, cost + catalogue.setup[e] * (added > 0)) for added, cost, _ in stairs])
        taken += [counts @ uses[catalogue.columns(e)] for _, _, counts in stairs]
        most_taken += taken[-1]
    rates = catalogue.rate[np.isfinite(catalogue.rate)]
    rate = float(rates.mean() if len(rates) else 0.0) + float(catalogue.routing.mean() + catalogue.setup.mean() / top)
    beyond = [_OVERLOAD_PRICE * (rate or 1.0)] * links
    for limit, most in zip(catalogue.shared, most_taken, strict=True):
        stairs = list(_stairs(limit.extensions, most - limit.left, math.inf, limit.most, fractional=fractional))
        places.append([(limit.left + added, cost) for added, cost, _ in stairs])
        taken += [np.zeros(len(catalogue.shared))] * len(stairs)
        beyond.append(beyond[0] * float((catalogue.size[limit.columns] / limit.use).max(initial=0.0)))
    capacity, cost = np.array([stair for place in places for stair in place]).T.copy()
    use = np.array(taken)
    return LoadPrices(
        calm=np.ones(1),
        failed=np.ones(1),
        room=np.ones(lanes),
        first=ids(offsets([len(place) for place in places])),
        capacity=capacity,
        cost=cost,
        stepped=np.full(len(places), not fractional),
        beyond=np.array(beyond),
        routing=catalogue.routing,
        use_first=ids(offsets((use > 0).sum(axis=1))),
        used=ids(links + np.nonzero(use)[1]),
        use=use[use > 0],
        fine=10 * (sum(place[-1][1] for place in places) + float(catalogue.routing.sum()) * top) or 1.0,
    )


def fullness_of(room: Floats, layers: int) -> LoadPrices:
    """Prices under which the value is the fullest lane."""
    none, no_ids = np.zeros(0), ids([])
    return LoadPrices(
        calm=np.ones(layers),
        failed=np.ones(layers),
        room=room,
        first=ids([0]),
        capacity=none,
        cost=none,
        stepped=np.zeros(0, np.bool_),
        beyond=none,
        routing=none,
        use_first=no_ids,
        used=no_ids,
        use=none,
        fine=0.0,
    )
