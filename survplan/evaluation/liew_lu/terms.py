"""Carried shares that are sums over paths: each term adds a share to one demand while all its links live."""

import numpy as np

from survplan.evaluation.liew_lu.space import as_sets, meets
from survplan.evaluation.liew_lu.traffic import DesignTraffic, apply_to_rows, snapped
from survplan.model.arrays import Bools, Floats, Ints
from survplan.verifier.ledger import grouping


class Terms:
    """A term may be negative: a backup counts when it lives, less when both it and the working path do."""

    def __init__(self, traffic: DesignTraffic, row: Ints, share: Floats, links: Bools) -> None:
        self.row, self.share, self.links = row, share, links
        self.weight: Floats = share * traffic.weight[row]
        self._links_of_term, self._terms_of_link = as_sets(links), as_sets(links.T)
        self._by_row = grouping(row, share, len(traffic.weight))

    def alive(self, dead: Bools) -> Bools:
        return ~meets(dead, self._links_of_term)

    def shares(self, alive: Bools) -> Floats:
        return snapped(apply_to_rows(self._by_row, alive))

    def links_under(self, alive: Bools) -> Bools:
        return meets(alive, self._terms_of_link)

    def value(self, dead: Bools) -> Floats:
        """S in each state."""
        return np.einsum("bt,t->b", self.alive(dead), self.weight)


def working_terms(traffic: DesignTraffic) -> Terms:
    """The working flow that survives."""
    rows = traffic.piece_row[traffic.routed]
    return Terms(
        traffic, rows, traffic.amount[traffic.routed] / traffic.volume[rows], traffic.piece_links[traffic.routed]
    )
