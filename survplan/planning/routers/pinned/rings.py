"""The cycles that copies of gaps call for: each copy's detour, closed by its gap."""

import numpy as np

from survplan.graph.arcs import offsets
from survplan.model.arrays import Floats
from survplan.planning.routers.pinned.arcs import Arcs
from survplan.planning.routers.pinned.cycles import Cycle
from survplan.planning.routers.pinned.flows import owners, sums
from survplan.planning.statement.statement import Statement

_OFFERED = 12


class CopyRings:
    """No other cycle serves a copy, unless by straddling its gap. An arc serves a gap or its copy, whichever pays."""

    def __init__(self, statement: Statement, arcs: Arcs, straddles: bool) -> None:
        gaps, self._n_gaps = statement.layout.gaps, statement.layout.n_originals
        rings = (arcs.closed_by(c, gaps[c].detour) for c in range(self._n_gaps, len(gaps)))
        self._rings: list[Cycle] = list(dict.fromkeys(rings))
        rows = [arcs.rows(arcs.of_cycle(ring, straddles)) for ring in self._rings]
        self._gap, self._copy = np.hstack(rows)
        self._ring_of_arc = owners(offsets([own.shape[1] for own in rows]))
        self._links, self._ring_of_link = np.concatenate(self._rings), owners(offsets(list(map(len, self._rings))))

    def _costs(self, cost: Floats) -> Floats:
        return sums(self._ring_of_link, cost[self._links], len(self._rings))

    def _worths(self, price: Floats) -> Floats:
        return sums(self._ring_of_arc, np.maximum(price[self._gap], price[self._copy]), len(self._rings))

    def best(self, cost: Floats, price: Floats) -> list[Cycle]:
        """Those that are worth most beyond their ``cost``, which is per link."""
        gain = self._worths(price) - self._costs(cost)
        return [self._rings[i] for i in np.argsort(-gain, kind="stable")[:_OFFERED] if gain[i] > 0]

    def fair(self, cost: Floats, price: Floats) -> Floats:
        """Prices at which no ring is worth more than it costs. Only those of copies rise, to share what is left."""
        costs, worths, factor = self._costs(cost), self._worths(price), np.ones(len(price))
        ratio = np.divide(costs, worths, out=np.ones(len(costs)), where=worths > costs)
        for rows in (self._gap, self._copy):
            np.minimum.at(factor, rows, ratio[self._ring_of_arc])
        price, copied = price * factor, self._copy >= self._n_gaps
        price[self._copy] = np.maximum(price[self._gap], price[self._copy])
        ring, rise = self._ring_of_arc[copied], np.full(len(price), np.inf)
        left = np.maximum(costs - self._worths(price), 0.0)
        np.minimum.at(rise, self._copy[copied], left[ring] / np.bincount(ring)[ring])
        return price + np.where(np.isfinite(rise), rise, 0.0)
