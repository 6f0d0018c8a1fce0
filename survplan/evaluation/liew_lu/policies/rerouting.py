"""The policies that solve an LP per state: ``restore``, ``reroute`` and ``mixed``."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from survplan.evaluation.liew_lu.policies.backups import Backups
from survplan.evaluation.liew_lu.policies.base import Answer, Policy
from survplan.evaluation.liew_lu.policies.priorities import priorities_of
from survplan.evaluation.liew_lu.terms import working_terms
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.graph.rerouting.most_flow import Pieces, most_flow
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.design import TOLERANCE
from survplan.runtime.clock import Deadline

NEAR_MISS = 10 * TOLERANCE
"""Of all the traffic. A loss below this may be only the tolerance to which a plan's capacities hold."""
LOWEST_PREFERENCE, HIGHEST_PREFERENCE = 1e3, 1e6
"""Traffic that goes first is worth so many times the traffic that goes last. The ranks between share this range."""


class Rerouting(NamedTuple):
    """Per state: each piece's need, each lane's room, the pieces that may keep their path, and other links in use."""

    need: Floats
    room: Floats
    seated: Bools
    relied_on: Bools
    forgone: Floats
    """What pieces are missing and may not reroute."""


class _Rerouting(Policy):
    chooses = True

    def __init__(self, traffic: DesignTraffic) -> None:
        super().__init__(traffic)
        self.floor = working_terms(traffic)
        self._priorities = priorities = priorities_of(traffic)
        self.assumptions = priorities.assumptions
        rows, length = traffic.piece_row, np.array([len(piece.lanes) for piece in traffic.pieces], np.int32)
        lanes = np.zeros((len(rows), max(1, length.max())), np.int32)
        for path, piece in zip(lanes, traffic.pieces, strict=True):
            path[: len(piece.lanes)] = piece.lanes
        per_unit = traffic.weight / traffic.volume
        self._whole_value = float(1 / per_unit.max())
        # A piece whose demand is promised only a share enters the LP twice: with that share, and with the rest.
        self._divided = np.flatnonzero((priorities.first_rank != priorities.rest_rank)[rows])
        self._columns = columns = np.concatenate([np.arange(len(rows)), self._divided])
        profit = (per_unit / per_unit.max())[rows[columns]]
        if priorities.differ:
            ranks = np.concatenate([priorities.first_rank[rows], priorities.rest_rank[rows[self._divided]]])
            profit, self._preferred = _by_rank(profit, ranks), ranks > 0
            self._whole_value /= LOWEST_PREFERENCE
        ends = traffic.source[rows[columns]], traffic.target[rows[columns]]
        self.pieces = Pieces(*ends, profit, lanes[columns], length[columns], traffic.network.link_model == "undirected")

    @abstractmethod
    def pose(self, dead: Bools) -> Rerouting:
        """The LP of each state."""

    def answer(self, dead: Bools, enough: float) -> Answer:
        return self._answer(dead, enough, Deadline(interruptible=False))

    def answer_by(self, deadline: Deadline, dead: Bools, enough: float) -> Answer | None:
        try:
            return self._answer(dead, enough, deadline)
        except TimeoutError:
            return None

    def _answer(self, dead: Bools, enough: float, deadline: Deadline) -> Answer:
        traffic = self.traffic
        intact = traffic.intact(dead)
        if intact.all():
            return Answer(np.ones((len(dead), len(traffic.volume))), traffic.links_under(intact))
        problem = self.pose(dead)
        missing, used = self._solve(problem, enough, deadline)
        lost = missing.sum(axis=1)
        near = np.flatnonzero((lost < NEAR_MISS) & (traffic.shares(missing) < 1).any(axis=1))
        if len(near):
            stretch = TOLERANCE * traffic.capacity * ~dead[near][:, traffic.graph.lane_link]
            need, room, seated, _, forgone = problem
            again = Rerouting(need[near], room[near] + stretch, seated[near], used[near], forgone[near])
            less, also_used = self._solve(again, np.inf, deadline)
            whole = (traffic.shares(less) == 1).all(axis=1)
            missing[near[whole]], used[near[whole]] = 0.0, also_used[whole]
        return Answer(traffic.shares(missing), used & ~dead)

    def _solve(self, problem: Rerouting, enough: float, deadline: Deadline) -> tuple[Floats, Bools]:
        need, room = np.ascontiguousarray(problem.need), np.ascontiguousarray(problem.room)
        seated = np.ascontiguousarray(problem.seated)
        if self._priorities.differ:
            return self._solve_by_rank(problem, room, deadline)
        wanted = np.einsum("bp,p->b", need + problem.forgone, self.pieces.profit) - (1 - enough) * self._whole_value
        carried, used = most_flow(
            self.traffic.graph, self.pieces, need, room, seated, wanted, self._whole_value, deadline
        )
        return need - carried + problem.forgone, used | problem.relied_on

    def _solve_by_rank(self, problem: Rerouting, room: Floats, deadline: Deadline) -> tuple[Floats, Bools]:
        """The LP's value is not S here, so no state stops early."""
        traffic, divided, n = self.traffic, self._divided, len(self.traffic.pieces)
        need = np.ascontiguousarray(problem.need[:, self._columns])
        if len(divided):
            rows = traffic.piece_row[divided]
            has, could_have = traffic.shares(problem.need + problem.forgone), traffic.shares(problem.forgone)
            owed, at_stake = (self._priorities.promised - has)[:, rows], (could_have - has)[:, rows]
            need[:, divided] *= np.divide(owed, at_stake, out=np.zeros_like(owed), where=at_stake > 0).clip(0, 1)
            need[:, n:] -= need[:, divided]
        seated, never = np.ascontiguousarray(problem.seated[:, self._columns]), np.full(len(need), np.inf)
        carried, used = most_flow(traffic.graph, self.pieces, need, room, seated, never, self._whole_value, deadline)
        missing = need - carried
        missing[self._preferred & (missing <= NEAR_MISS * need)] = 0.0  # A plan keeps its promises to its tolerance.
        missing[:, divided] += missing[:, n:]
        return missing[:, :n] + problem.forgone, used | problem.relied_on


def _by_rank(profit: Floats, ranks: Ints) -> Floats:
    """Profits of at most 1, with which the LP serves a higher rank first. Within a rank the goodness still counts."""
    preference = np.geomspace(LOWEST_PREFERENCE, HIGHEST_PREFERENCE, max(2, ranks.max()))
    worth = np.where(ranks > 0, preference[ranks - 1] * (1 + profit) / 2, profit)
    return worth / worth.max()


class Restore(_Rerouting):
    """Untouched flow stays and dedicated protection acts; the rest is rerouted in what remains, never in a Reserve.

    It is not monotone: a further failure may release the very stubs that other traffic needs.
    """

    def __init__(self, traffic: DesignTraffic) -> None:
        super().__init__(traffic)
        self._backups = Backups(traffic, np.zeros(len(traffic.volume), np.bool_))

    def pose(self, dead: Bools) -> Rerouting:
        intact = self.traffic.intact(dead)
        need, room, relied_on = _after_backups(self._backups, dead, intact)
        return Rerouting(need, room, np.zeros_like(intact), relied_on, np.zeros_like(need))


class Mixed(_Rerouting):
    """Each demand does what its own scheme does, and none takes from a Reserve what is not its own.

    Dedicated protection goes first, then the stored Moves of demands whose scheme does not restore. The others are
    rerouted in what remains: their hit flow, and all of it if it is freed.
    """

    def __init__(self, traffic: DesignTraffic) -> None:
        super().__init__(traffic)
        problem = traffic.design.problem
        restores = np.array([problem.protection(demand.service_class).restores for demand in traffic.goodness.demands])
        self._backups, self._restores = Backups(traffic, ~restores), restores[traffic.piece_row]
        self._moves_freely = traffic.freed & self._restores
        if self._moves_freely.any() and (self._priorities.differ or not self._backups.empty):
            self.floor = None  # A stored Move, or traffic that goes first, may displace freed flow that is not hit.

    def pose(self, dead: Bools) -> Rerouting:
        intact = self.traffic.intact(dead)
        need, room, relied_on = _after_backups(self._backups, dead, intact & ~self._moves_freely)
        return Rerouting(need * self._restores, room, intact & self._moves_freely, relied_on, need * ~self._restores)


def _after_backups(backups: Backups, dead: Bools, staying: Bools) -> tuple[Floats, Floats, Bools]:
    """What pieces still need, the room that is left, and the links that this rests on."""
    traffic = backups.traffic
    need, room = backups.played(dead, staying)
    if backups.empty:
        return need, room, traffic.links_under(staying)
    need[need <= TOLERANCE * traffic.amount] = 0.0
    return need, room, backups.relevant & ~dead


class Reroute(_Rerouting):
    """Everything may be routed afresh, in all the capacity that survives."""

    def __init__(self, traffic: DesignTraffic) -> None:
        super().__init__(traffic)
        self.monotone = not self._priorities.differ
        if self._priorities.differ:
            self.floor = None  # Traffic that goes first may displace more than its own volume.

    def pose(self, dead: Bools) -> Rerouting:
        traffic = self.traffic
        room = traffic.capacity * ~dead[:, traffic.graph.lane_link]
        need = np.tile(traffic.amount, (len(dead), 1))
        return Rerouting(need, room, traffic.intact(dead), np.zeros_like(dead), np.zeros_like(need))
