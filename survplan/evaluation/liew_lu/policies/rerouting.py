"""The policies that find new paths in each state: ``restore``, ``reroute`` and ``mixed``.

Under split routing they solve an LP. Under any other they take the better of two heuristic answers.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from survplan.evaluation.liew_lu.policies.backups import Backups
from survplan.evaluation.liew_lu.policies.base import Answer, Policy
from survplan.evaluation.liew_lu.policies.limits import PolicyLimits
from survplan.evaluation.liew_lu.policies.priorities import priorities_of
from survplan.evaluation.liew_lu.terms import working_terms
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.graph.rerouting.allowed import AllowedPaths
from survplan.graph.rerouting.most_flow import most_flow
from survplan.graph.rerouting.pieces import Pieces
from survplan.graph.rerouting.unsplit_flow import ATTEMPTS, Turns, unsplit_flow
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

    def __init__(self, traffic: DesignTraffic, *, frees: bool) -> None:
        """Only a policy that ``frees`` may move flow that is not hit."""
        super().__init__(traffic)
        self.floor = working_terms(traffic)
        self._limits = PolicyLimits(traffic)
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
        ranks = np.concatenate([priorities.first_rank[rows], priorities.rest_rank[rows[self._divided]]])
        self._preferred = ranks > 0
        if priorities.differ:
            profit = _by_rank(profit, ranks)
            self._whole_value /= LOWEST_PREFERENCE
        ends = rows[columns], traffic.source[rows[columns]], traffic.target[rows[columns]]
        self.pieces = Pieces(*ends, profit, lanes[columns], length[columns], traffic.network.link_model == "undirected")
        self._restores = np.ones(len(rows), np.bool_)
        self._movable = self._limits.kept_by_pieces()
        """The pieces that may leave an intact path. The others could not be sure to get as much back."""
        if traffic.routing == "single":
            self._movable &= np.bincount(rows)[rows] == 1
        if traffic.routing != "split":
            order = np.lexsort((-traffic.amount[columns], -profit, -ranks)).astype(np.int32)
            step, give = traffic.step[rows[columns]], TOLERANCE * traffic.capacity
            self._turns = Turns(order, ranks, columns.astype(np.int32), step, give)
            keeps_its_paths = np.bincount(rows, traffic.freed) == 0
            self._stored = Backups(traffic, keeps_its_paths | frees, frees=frees)
            self.assumptions += (
                f"Under {traffic.routing} routing a heuristic reroutes the traffic. The figures are those of the "
                "routes that it finds, and so lower bounds on what the best such routing would give.",
            )

    @property
    def effort(self) -> int:
        return super().effort * (1 if self.traffic.routing == "split" else ATTEMPTS)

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

        def within(dead: Bools, allowed: AllowedPaths) -> Answer:
            split = traffic.routing == "split"
            return self._split(dead, allowed, enough, deadline) if split else self._unsplit(dead, allowed)

        # Where all traffic has a working path, the state with no failure needs no other.
        return within(dead, self._limits.in_failure) if traffic.routed.all() else self._limits.answer(dead, within)

    def _split(self, dead: Bools, allowed: AllowedPaths, enough: float, deadline: Deadline) -> Answer:
        traffic, problem = self.traffic, self.pose(dead)
        missing, used = self._solve(problem, allowed, enough, deadline)
        lost = missing.sum(axis=1)
        near = np.flatnonzero((lost < NEAR_MISS) & (traffic.shares(missing) < 1).any(axis=1))
        if len(near):
            stretch = TOLERANCE * traffic.capacity * ~dead[near][:, traffic.graph.lane_link]
            need, room, seated, _, forgone = problem
            again = Rerouting(need[near], room[near] + stretch, seated[near], used[near], forgone[near])
            less, also_used = self._solve(again, allowed, np.inf, deadline)
            whole = (traffic.shares(less) == 1).all(axis=1)
            missing[near[whole]], used[near[whole]] = 0.0, also_used[whole]
        return Answer(traffic.shares(missing), used & ~dead)

    def _solve(
        self, problem: Rerouting, allowed: AllowedPaths, enough: float, deadline: Deadline
    ) -> tuple[Floats, Bools]:
        """What each piece is missing, and the links in use. With ranks the LP's value is not S, so none stops early."""
        need, room, seated = self._by_column(problem)
        if self._priorities.differ:
            wanted = np.full(len(need), np.inf)
        else:
            wanted = np.einsum("bp,p->b", need + problem.forgone, self.pieces.profit) - (1 - enough) * self._whole_value
        carried, used, _ = most_flow(allowed, self.pieces, need, room, seated, wanted, self._whole_value, deadline)
        return self._by_piece(need, carried) + problem.forgone, used | problem.relied_on

    def _unsplit(self, dead: Bools, allowed: AllowedPaths) -> Answer:
        """Where placing the traffic afresh loses any, it is also tried after the plan's stored Moves."""
        traffic, problem = self.traffic, self.pose(dead)
        if traffic.routing == "single":
            problem = _on_one_path(traffic, problem, traffic.intact(dead))
        missing, used = self._placed(problem, allowed)
        if len(lossy := np.flatnonzero(missing.any(axis=1))):
            afresh, stored = missing[lossy], self._after_stored(dead[lossy], allowed)
            carries_more = traffic.value(traffic.shares(stored)) > traffic.value(traffic.shares(afresh))
            better = (self._loss(stored) < self._loss(afresh)) | (carries_more & self._stored.is_planned(dead[lossy]))
            missing[lossy[better]] = stored[better]
            used[lossy] |= self._stored.relevant | (traffic.ledger.capacity > 0)
        return Answer(traffic.shares(missing), used & ~dead)

    def _after_stored(self, dead: Bools, allowed: AllowedPaths) -> Floats:
        """What each piece is missing once the stored Moves have run, and the room that they leave is filled."""
        traffic, intact = self.traffic, self.traffic.intact(dead)
        need, room, relied_on = _after_backups(self._stored, dead, intact)
        claims = np.tile(self._restores, (len(dead), 1))
        if traffic.routing == "single":
            claims &= traffic.shares(need)[:, traffic.piece_row] == 0
        problem = Rerouting(need * claims, room, np.zeros_like(intact), relied_on, need * ~claims)
        return self._placed(
            _on_one_path(traffic, problem, intact) if traffic.routing == "single" else problem, allowed
        )[0]

    def _placed(self, problem: Rerouting, allowed: AllowedPaths) -> tuple[Floats, Bools]:
        need, room, seated = self._by_column(problem)
        carried, used = unsplit_flow(allowed, self.pieces, self._turns, need, room, seated)
        return self._by_piece(need, carried) + problem.forgone, used | problem.relied_on

    def _loss(self, missing: Floats) -> Floats:
        """The profit that each state forgoes."""
        return np.einsum("bc,c->b", self._divide(missing, np.zeros_like(missing)), self.pieces.profit)

    def _by_column(self, problem: Rerouting) -> tuple[Floats, Floats, Bools]:
        """The need, the room and the seats, as the kernels take them."""
        seated = problem.seated[:, self._columns] if len(self._divided) else problem.seated
        need = self._divide(problem.need, problem.forgone)
        return np.ascontiguousarray(need), np.ascontiguousarray(problem.room), np.ascontiguousarray(seated)

    def _divide(self, need: Floats, forgone: Floats) -> Floats:
        """The need of each piece up to what its demand is promised, and then the rest of those that are divided."""
        traffic, divided = self.traffic, self._divided
        if not len(divided):
            return need
        rows = traffic.piece_row[divided]
        has, could_have = traffic.shares(need + forgone), traffic.shares(forgone)
        owed, at_stake = (self._priorities.promised - has)[:, rows], (could_have - has)[:, rows]
        parts = need[:, self._columns]
        parts[:, divided] *= np.divide(owed, at_stake, out=np.zeros_like(owed), where=at_stake > 0).clip(0, 1)
        parts[:, len(traffic.pieces) :] -= parts[:, divided]
        return parts

    def _by_piece(self, need: Floats, carried: Floats) -> Floats:
        """What each piece is missing of its columns' need."""
        missing, n = need - carried, len(self.traffic.pieces)
        if self._priorities.differ:
            missing[self._preferred & (missing <= NEAR_MISS * need)] = 0.0  # A plan keeps promises to its tolerance.
            missing[:, self._divided] += missing[:, n:]
        return missing[:, :n]


def _on_one_path(traffic: DesignTraffic, problem: Rerouting, intact: Bools) -> Rerouting:
    """Each demand's first piece asks for all that it needs. What never had a path gets none beside one that stays."""
    first = np.flatnonzero(np.diff(traffic.piece_row, prepend=-1))
    barred = np.logical_or.reduceat(intact, first, axis=1)[:, traffic.piece_row] & ~traffic.routed
    need = np.zeros_like(problem.need)
    need[:, first] = np.add.reduceat(problem.need * ~barred, first, axis=1)
    return problem._replace(need=need, forgone=problem.forgone + problem.need * barred)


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
        super().__init__(traffic, frees=False)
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
        super().__init__(traffic, frees=True)
        problem = traffic.design.problem
        restores = np.array([problem.protection(demand.service_class).restores for demand in traffic.goodness.demands])
        self._backups, self._restores = Backups(traffic, ~restores), restores[traffic.piece_row]
        self._moves_freely = traffic.freed & self._restores & self._movable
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
        super().__init__(traffic, frees=True)
        same_limits = traffic.routed.all() or not self._limits.loosen
        exact = traffic.routing == "split" and self._movable.all()
        self.monotone = bool(exact and same_limits and not self._priorities.differ)
        if self._priorities.differ:
            self.floor = None  # Traffic that goes first may displace more than its own volume.

    def pose(self, dead: Bools) -> Rerouting:
        traffic = self.traffic
        room, intact = traffic.capacity * ~dead[:, traffic.graph.lane_link], traffic.intact(dead)
        need, relied_on = np.tile(traffic.amount, (len(dead), 1)), np.zeros_like(dead)
        if not self._movable.all():
            staying = intact & ~self._movable
            need, room, relied_on = (
                need * ~staying,
                (room - traffic.load(staying)).clip(0),
                traffic.links_under(staying),
            )
        return Rerouting(need, room, intact & self._movable, relied_on, np.zeros_like(need))
