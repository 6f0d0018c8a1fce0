"""A design's demands and working flow as arrays, in units in which all the traffic adds up to 1."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from survplan.evaluation.as_built import built_links, within_capacity
from survplan.evaluation.liew_lu.goodness import Goodness
from survplan.evaluation.liew_lu.space import as_sets, meets
from survplan.evaluation.metric_routing import with_works
from survplan.graph.arcs import graph_of
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import TOLERANCE, Design
from survplan.model.problem import Holding
from survplan.verifier.ledger import Ledger, grouping
from survplan.verifier.walking import Lanes, incidence

NOISE = 1e-9
"""A share this close to 0 or 1 is 0 or 1."""

AMPLE = 4.0
"""No lane is ever asked for this much, so more capacity makes no difference."""


class Piece(NamedTuple):
    """Part of demand ``row`` on one working path. The part that has no route, or does not fit, has no links."""

    row: int
    links: tuple[str, ...]
    lanes: Lanes
    amount: float
    holding: Holding


def apply_to_rows(matrix: Any, batch: Any) -> Floats:
    """A sparse matrix applied to each row of a batch."""
    return (matrix @ np.ascontiguousarray(batch.T, dtype=np.float64)).T


class DesignTraffic:
    """Rows are the goodness's demands.

    ``design`` is the one ``as_given``, with records for any routes that follow from metrics, and with its working flow
    cut down to what fits.
    """

    def __init__(self, design: Design, goodness: Goodness) -> None:
        self.as_given, design = design, within_capacity(with_works(design))[0]
        network, demands = design.network, goodness.demands
        self.design, self.network, self.goodness = design, network, goodness
        self.ledger = ledger = Ledger.of(design)
        self.unit = sum(demand.volume for demand in demands)
        self.row = {demand.id: k for k, demand in enumerate(demands)}
        self.source: Ints = np.array([network.node_index[demand.source] for demand in demands], np.int32)
        self.target: Ints = np.array([network.node_index[demand.target] for demand in demands], np.int32)
        self.volume: Floats = np.array([demand.volume for demand in demands]) / self.unit
        self.routing = design.problem.routing
        self.step: Floats = np.array([k.routing_unit for k in demands]) / self.unit * (self.routing == "integer")
        """The unit in which each demand is rerouted, or 0 if it has none."""
        self.weight: Floats = np.array(goodness.weights) / sum(goodness.weights)

        capacity = ledger.capacity
        self.graph = graph_of(network, built_links(network, capacity))
        lane_link = self.graph.lane_link
        self.capacity: Floats = (capacity / self.unit).clip(0, AMPLE)[lane_link]
        self.unreserved: Floats = ((capacity[lane_link] - ledger.reserved) / self.unit).clip(0, AMPLE)

        self.pieces = self._pieces()
        self.piece_row: Ints = np.array([piece.row for piece in self.pieces], np.int32)
        self.amount: Floats = np.array([piece.amount for piece in self.pieces])
        self.routed: Bools = np.array([bool(piece.links) for piece in self.pieces])
        self.held: Bools = np.array([piece.holding == "held" for piece in self.pieces])
        self.freed: Bools = np.array([piece.holding == "freed" for piece in self.pieces])
        lanes = incidence([piece.lanes for piece in self.pieces], len(lane_link))
        links = lanes @ grouping(lane_link, np.ones(len(lane_link)), len(capacity)).T
        self.piece_links: Bools = links.astype(np.bool_).toarray()
        self._links_of_piece, self._pieces_of_link = as_sets(self.piece_links), as_sets(self.piece_links.T)
        self._pieces_of_lane = lanes.T.tocsr()
        self._pieces_of_row = grouping(self.piece_row, np.ones(len(self.pieces)), len(demands))

    def _pieces(self) -> list[Piece]:
        by_demand = defaultdict(list)
        for work, lanes in zip(self.design.records.works, self.ledger.trace.works.paths(), strict=True):
            if work.amount > 0 and self.goodness.centre is None:
                by_demand[work.demand].append((work, lanes))
        pieces = []
        for k, demand in enumerate(self.goodness.demands):
            routed = sum(work.amount for work, _ in by_demand[demand.id])
            whole = routed >= demand.volume * (1 - TOLERANCE)
            scale = (demand.volume / routed if whole else 1.0) / self.unit
            for work, lanes in by_demand[demand.id]:
                pieces.append(Piece(k, work.links, lanes, work.amount * scale, work.holding))
            if not whole:
                pieces.append(Piece(k, (), (), (demand.volume - routed) / self.unit, "released"))
        return pieces

    def class_shares(self, weight: Floats) -> dict[str, Floats]:
        """Per class, each demand's share of it: by ``weight``, or by volume where the class has no weight."""
        names = [demand.service_class for demand in self.goodness.demands]
        shares = {}
        for name in dict.fromkeys(filter(None, names)):
            inside = np.array([own == name for own in names])
            own = inside * (weight if weight[inside].any() else self.volume)
            shares[name] = own / own.sum()
        return shares

    def intact(self, dead: Bools) -> Bools:
        """``[b, p]``: whether piece p has a route that survives state b."""
        return self.routed & ~meets(dead, self._links_of_piece)

    def links_under(self, pieces: Bools) -> Bools:
        """``[b, e]``: whether any of ``pieces[b]`` crosses link e."""
        return meets(pieces, self._pieces_of_link)

    def load(self, pieces: Bools) -> Floats:
        """``[b, lane]``: what ``pieces[b]`` put on it."""
        return apply_to_rows(self._pieces_of_lane, pieces * self.amount)

    def spare(self, dead: Bools, staying: Bools) -> Floats:
        """Capacity left per lane beside Reserves, held pieces and those ``staying``; none on a dead link."""
        load = self.load(staying | self.held)
        return np.ascontiguousarray((self.unreserved - load).clip(0) * ~dead[:, self.graph.lane_link])

    def shares(self, missing: Floats, noise: float = NOISE) -> Floats:
        """The carried share of each demand, from the volume that each piece is missing."""
        return snapped(1 - apply_to_rows(self._pieces_of_row, missing) / self.volume, noise)

    def value(self, shares: Floats) -> Floats:
        """S, which is exactly 1 when nothing is lost and exactly 0 when everything is."""
        carried = np.einsum("bk,k->b", shares, self.weight)
        return carried / (carried + np.einsum("bk,k->b", 1 - shares, self.weight))


def snapped(shares: Floats, noise: float = NOISE) -> Floats:
    """Remove rounding noise at both ends, in place."""
    shares[shares >= 1 - noise] = 1.0
    shares[shares <= NOISE] = 0.0
    return shares
