"""A plan's demands and working flow as arrays, in units in which all the traffic adds up to 1."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from survplan.evaluation.as_built import built_links, link_capacities
from survplan.evaluation.liew_lu.goodness import Goodness
from survplan.evaluation.liew_lu.space import as_sets, meets
from survplan.graph.arcs import graph_of, lanes_along
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import TOLERANCE, Plan, Work
from survplan.model.problem import Holding
from survplan.verifier.ledger import Ledger
from survplan.verifier.walking import incidence

NOISE = 1e-9
"""A share this close to 0 or 1 is 0 or 1."""

AMPLE = 4.0
"""No lane is ever asked for this much, so more capacity makes no difference."""


class Piece(NamedTuple):
    """Part of demand ``row`` on one working path. The part that has no route, or does not fit, has no links."""

    row: int
    links: tuple[str, ...]
    lanes: list[int]
    amount: float
    holding: Holding


def apply_to_rows(matrix: Any, batch: Any) -> Floats:
    """A sparse matrix applied to each row of a batch."""
    return (matrix @ np.ascontiguousarray(batch.T, dtype=np.float64)).T


class Traffic:
    """The plan's working routes must fit its capacity. Rows are the goodness's demands."""

    def __init__(self, plan: Plan, goodness: Goodness) -> None:
        network, demands = plan.network, goodness.demands
        self.plan, self.network, self.goodness = plan, network, goodness
        self.unit = sum(demand.volume for demand in demands)
        self.row = {demand.id: k for k, demand in enumerate(demands)}
        self.source: Ints = np.array([network.node_index[demand.source] for demand in demands], np.int32)
        self.target: Ints = np.array([network.node_index[demand.target] for demand in demands], np.int32)
        self.volume: Floats = np.array([demand.volume for demand in demands]) / self.unit
        self.weight: Floats = np.array(goodness.weights) / sum(goodness.weights)

        capacity = link_capacities(plan)
        self.graph = graph_of(network, built_links(network, capacity))
        lane_link = self.graph.lane_link
        self.capacity: Floats = (capacity / self.unit).clip(0, AMPLE)[lane_link]
        self.unreserved: Floats = ((capacity[lane_link] - Ledger.of(plan).reserved) / self.unit).clip(0, AMPLE)

        self.pieces = self._pieces(plan.records.works if goodness.centre is None else ())
        self.piece_row: Ints = np.array([piece.row for piece in self.pieces], np.int32)
        self.amount: Floats = np.array([piece.amount for piece in self.pieces])
        self.routed: Bools = np.array([bool(piece.links) for piece in self.pieces])
        self.held: Bools = np.array([piece.holding == "held" for piece in self.pieces])
        self.freed: Bools = np.array([piece.holding == "freed" for piece in self.pieces])
        links = incidence([lane_link[piece.lanes].tolist() for piece in self.pieces], len(capacity))
        self.piece_links: Bools = links.astype(np.bool_).toarray()
        self._links_of_piece, self._pieces_of_link = as_sets(self.piece_links), as_sets(self.piece_links.T)
        self._pieces_of_lane = incidence([piece.lanes for piece in self.pieces], len(lane_link)).T.tocsr()
        self._pieces_of_row = incidence(self.piece_row[:, None].tolist(), len(demands)).T.tocsr()

    def _pieces(self, works: Sequence[Work]) -> list[Piece]:
        by_demand = defaultdict(list)
        for work in works:
            if work.amount > 0:
                by_demand[work.demand].append(work)
        pieces = []
        for k, demand in enumerate(self.goodness.demands):
            routed = sum(work.amount for work in by_demand[demand.id])
            whole = routed >= demand.volume * (1 - TOLERANCE)
            scale = (demand.volume / routed if whole else 1.0) / self.unit
            for work in by_demand[demand.id]:
                lanes = lanes_along(self.network, demand.source, work.links)
                pieces.append(Piece(k, work.links, lanes, work.amount * scale, work.holding))
            if not whole:
                pieces.append(Piece(k, (), [], (demand.volume - routed) / self.unit, "released"))
        return pieces

    def intact(self, dead: Bools) -> Bools:
        """``[b, p]``: whether piece p has a route that survives state b."""
        return self.routed & ~meets(dead, self._links_of_piece)

    def links_under(self, pieces: Bools) -> Bools:
        """``[b, e]``: whether any of ``pieces[b]`` crosses link e."""
        return meets(pieces, self._pieces_of_link)

    def spare(self, dead: Bools, staying: Bools) -> Floats:
        """Capacity left per lane beside Reserves, held pieces and those ``staying``; none on a dead link."""
        load = apply_to_rows(self._pieces_of_lane, (staying | self.held) * self.amount)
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
