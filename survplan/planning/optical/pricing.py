"""New links by their price in the LP.

In each state that it survives, a unit of capacity between two sites is worth the tolls that it spares. A link pays if
that, summed over the states, exceeds its price. Lightpaths are whole, so it is credited only with the traffic that
passes both its ends. Its route is a cheapest path over the fibres, each of which costs its spectrum, its share of
regenerators, and the worth that is lost in the states that cut it.
"""

from collections.abc import Collection, Iterator

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.network import Link, Mode
from survplan.model.network.offers import fewest_sections, lightpath_price
from survplan.planning.optical.fibre_map import FibreMap, FibreRoute
from survplan.planning.optical.link_lp import LinkPrices

_PAIRS_PER_LINK = 6
"""How many pairs of sites get a search for routes, for each link that is wanted."""
_CAUTION = (0.0, 1.0, 4.0)
"""The weights on lost worth under which routes are sought."""


def priced_links(fibres: FibreMap, lp: LinkPrices, present: Collection[Link], most: int) -> list[Link]:
    """The links that would save most, or lose least, of those that are not ``present``. No two have the same ends."""
    pricer, taken = _Pricer(fibres, lp), {frozenset(fibres.route_of(link)) for link in present}
    found = []
    for u, v in pricer.promising(_PAIRS_PER_LINK * most):
        routes = [route for route in pricer.routes(u, v) if frozenset(route) not in taken]
        if gains := [(pricer.gain(u, v, route), u, route) for route in routes]:
            found.append(max(gains))
    return [fibres.link(u, route) for gain, u, route in sorted(found, reverse=True)[:most] if gain > -np.inf]


class _Pricer:
    def __init__(self, fibres: FibreMap, lp: LinkPrices) -> None:
        network, self._fibres, self._lp = fibres.network, fibres, lp
        self._both_ways = network.link_model == "bidirected"
        self._cut = np.array([[fibre.id in state.fibres for fibre in network.fibres] for state in lp.states])
        self._spectrum = np.array([lp.tolls["spectrum", fibre.id] for fibre in network.fibres])
        self._switching = [lp.tolls.get(("switch", node.id), 0.0) for node in network.nodes]
        self._usual = min(fibres.modes, key=lambda mode: (mode.cost / mode.capacity, -mode.reach_km))

    def _worth(self, u: int | slice, v: int | slice, capacity: float) -> Floats:
        """Per state, what so much capacity between two sites spares."""
        worth, passing = self._lp.worth, self._lp.passing
        there, back = passing[:, u, v], passing.transpose(0, 2, 1)[:, u, v]
        if not self._both_ways:
            return worth[:, u, v] * np.minimum(there + back, capacity)
        spared = worth.transpose(0, 2, 1)[:, u, v] * np.minimum(back, capacity)
        return worth[:, u, v] * np.minimum(there, capacity) + spared

    def promising(self, most: int) -> list[tuple[int, int]]:
        """The pairs of sites that could gain most, on a route that nothing cuts and that is as short as any."""
        everywhere, fibres = slice(None), self._fibres
        km = fibres.distances
        gains = []
        for mode in fibres.modes:
            sections = np.maximum(np.ceil(np.nan_to_num(km, posinf=0.0) / mode.reach_km - 1e-9), 1)
            price = mode.cost + (sections - 1) * (mode.regenerator_cost or 0.0)
            worth = self._worth(everywhere, everywhere, mode.capacity).sum(axis=0)
            possible = np.isfinite(km) & (worth > 0) & ((sections == 1) | (mode.regenerator_cost is not None))
            gains.append(np.where(np.triu(possible, 1), worth - price, -np.inf))
        gain = np.max(gains, axis=0)
        best = np.argsort(-gain, axis=None, kind="stable")[: min(most, int(np.isfinite(gain).sum()))]
        return [divmod(pair, len(gain)) for pair in best.tolist()]

    def routes(self, u: int, v: int) -> Iterator[FibreRoute]:
        mode = self._usual
        per_km = (mode.regenerator_cost or mode.cost) / mode.reach_km + 1e-9
        plain = per_km * np.array(self._fibres.lengths) + mode.width_ghz * self._spectrum
        lost = self._worth(u, v, mode.capacity) @ self._cut
        routes = (self._fibres.cheapest(u, v, (plain + caution * lost).tolist()) for caution in _CAUTION)
        return filter(None, dict.fromkeys(routes))

    def gain(self, u: int, v: int, route: FibreRoute) -> float:
        """Of its first lightpath, in the best mode."""
        alive, lengths = ~self._cut[:, route].any(axis=1), [self._fibres.km[f] for f in route]

        def gain_of(mode: Mode) -> float:
            if (sections := fewest_sections(mode, lengths)) is None:
                return -np.inf
            tolls = mode.width_ghz * self._spectrum[list(route)].sum()
            tolls += mode.capacity * (self._switching[u] + self._switching[v])
            return float(self._worth(u, v, mode.capacity) @ alive - lightpath_price(mode, sections) - tolls)

        return max(map(gain_of, self._fibres.modes))
