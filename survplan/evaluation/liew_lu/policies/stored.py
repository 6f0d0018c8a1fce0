"""The policies that find no new paths: ``none`` and ``planned``."""

import numpy as np

from survplan.evaluation.liew_lu.policies.backups import Backups
from survplan.evaluation.liew_lu.policies.base import Answer, Policy
from survplan.evaluation.liew_lu.terms import Terms, working_terms
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.arrays import Bools
from survplan.model.design import TOLERANCE


class FixedPaths(Policy):
    """Paths that never compete for capacity, so that S is a sum over them."""

    monotone = linear = True
    floor: Terms

    def __init__(self, traffic: DesignTraffic, terms: Terms) -> None:
        super().__init__(traffic)
        self.floor = terms

    @property
    def effort(self) -> int:
        return 8 * len(self.floor.row)

    def answer(self, dead: Bools, enough: float) -> Answer:
        alive = self.floor.alive(dead)
        return Answer(self.floor.shares(alive), self.floor.links_under(alive))


class StoredBackups(Policy):
    """Backups that may compete, played out state by state."""

    def __init__(self, traffic: DesignTraffic, backups: Backups) -> None:
        super().__init__(traffic)
        self.backups = backups
        self.floor = None if backups.frees_working_flow else working_terms(traffic)

    @property
    def effort(self) -> int:
        return 16 * len(self.traffic.pieces) + len(self.traffic.design.failures)

    def answer(self, dead: Bools, enough: float) -> Answer:
        missing, _ = self.backups.played(dead, self.traffic.intact(dead))
        return Answer(self.traffic.shares(missing, TOLERANCE), self.backups.relevant & ~dead)


def _policy(traffic: DesignTraffic, backups: Backups) -> Policy:
    private = backups.private_paths()
    if private is None:
        return StoredBackups(traffic, backups)
    work = working_terms(traffic)
    rows, shares, links = [work.row], [work.share], [work.links]
    for piece, backup, amount in private:
        row = traffic.piece_row[piece]
        rows.append(np.array([row, row]))
        shares.append(np.array([amount, -amount]) / traffic.volume[row])
        links.append(np.array([backup, backup | traffic.piece_links[piece]]))
    return FixedPaths(traffic, Terms(traffic, np.concatenate(rows), np.concatenate(shares), np.concatenate(links)))


def dedicated_only(traffic: DesignTraffic) -> Policy:
    """The working flow that survives, plus dedicated protection."""
    return _policy(traffic, Backups(traffic, np.zeros(len(traffic.volume), np.bool_)))


def planned(traffic: DesignTraffic) -> Policy:
    """That, plus the plan's stored backups that survive and fit."""
    return _policy(traffic, Backups(traffic, np.ones(len(traffic.volume), np.bool_), frees=True))
