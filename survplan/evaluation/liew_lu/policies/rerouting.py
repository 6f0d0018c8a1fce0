"""The policies that solve an LP per state: ``restore`` and ``reroute``."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from survplan.evaluation.liew_lu.policies.backups import Backups
from survplan.evaluation.liew_lu.policies.base import Answer, Policy
from survplan.evaluation.liew_lu.terms import working_terms
from survplan.evaluation.liew_lu.traffic import Traffic
from survplan.model.plan import TOLERANCE
from survplan.routing.graph import Bools, Floats
from survplan.routing.most_flow import Pieces, most_flow

NEAR_MISS = 10 * TOLERANCE
"""Of all the traffic. A loss below this may be only the tolerance to which a plan's capacities hold."""


class Problem(NamedTuple):
    """Per state: each piece's need, each lane's room, the pieces that may keep their path, and other links in use."""

    need: Floats
    room: Floats
    seated: Bools
    relied_on: Bools


class _Rerouting(Policy):
    chooses = True

    def __init__(self, traffic: Traffic) -> None:
        super().__init__(traffic)
        self.floor = working_terms(traffic)
        rows, length = traffic.piece_row, np.array([len(piece.lanes) for piece in traffic.pieces], np.int32)
        lanes = np.zeros((len(rows), max(1, length.max())), np.int32)
        for path, piece in zip(lanes, traffic.pieces, strict=True):
            path[: len(piece.lanes)] = piece.lanes
        per_unit = traffic.weight / traffic.volume
        self._whole_value = float(1 / per_unit.max())
        profit, reversible = per_unit[rows] / per_unit.max(), traffic.network.link_model == "undirected"
        self.pieces = Pieces(traffic.source[rows], traffic.target[rows], profit, lanes, length, reversible)

    @abstractmethod
    def pose(self, dead: Bools) -> Problem:
        """The LP of each state."""

    def answer(self, dead: Bools, enough: float) -> Answer:
        traffic = self.traffic
        intact = traffic.intact(dead)
        if intact.all():
            return Answer(np.ones((len(dead), len(traffic.volume))), traffic.links_under(intact))
        problem = self.pose(dead)
        missing, used = self._solve(problem, enough)
        lost = missing.sum(axis=1)
        near = np.flatnonzero((lost < NEAR_MISS) & (traffic.shares(missing) < 1).any(axis=1))
        if len(near):
            stretch = TOLERANCE * traffic.capacity * ~dead[near][:, traffic.graph.lane_link]
            again = Problem(problem.need[near], problem.room[near] + stretch, problem.seated[near], used[near])
            less, also_used = self._solve(again, np.inf)
            whole = (traffic.shares(less) == 1).all(axis=1)
            missing[near[whole]], used[near[whole]] = 0.0, also_used[whole]
        return Answer(traffic.shares(missing), used & ~dead)

    def _solve(self, problem: Problem, enough: float) -> tuple[Floats, Bools]:
        need, room = np.ascontiguousarray(problem.need), np.ascontiguousarray(problem.room)
        seated = np.ascontiguousarray(problem.seated)
        wanted = np.einsum("bp,p->b", need, self.pieces.profit) - (1 - enough) * self._whole_value
        carried, used = most_flow(self.traffic.graph, self.pieces, need, room, seated, wanted, self._whole_value)
        return need - carried, used | problem.relied_on


class Restore(_Rerouting):
    """Untouched flow stays and dedicated protection acts; the rest is rerouted in what remains, never in a Reserve.

    It is not monotone: a further failure may release the very stubs that other traffic needs.
    """

    def __init__(self, traffic: Traffic) -> None:
        super().__init__(traffic)
        self._backups = Backups(traffic, use_spare=False)

    def pose(self, dead: Bools) -> Problem:
        traffic, backups = self.traffic, self._backups
        intact = traffic.intact(dead)
        if backups.empty:
            need, relied_on = ~intact * traffic.amount, traffic.links_under(intact)
        else:
            need, relied_on = backups.missing(dead), backups.relevant & ~dead
            need[need <= TOLERANCE * traffic.amount] = 0.0
        return Problem(need, traffic.spare(dead, intact), np.zeros_like(intact), relied_on)


class Reroute(_Rerouting):
    """Everything may be routed afresh, in all the capacity that survives."""

    monotone = True

    def pose(self, dead: Bools) -> Problem:
        traffic = self.traffic
        room = traffic.capacity * ~dead[:, traffic.graph.lane_link]
        return Problem(np.tile(traffic.amount, (len(dead), 1)), room, traffic.intact(dead), np.zeros_like(dead))
