"""The prover cuts and branches on the MIP. The improver anneals, and has its cheapest points routed and judged."""

import time
from collections import deque
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.capacity.gomory import gomory_rows
from survplan.planning.capacity.partitions import Separator
from survplan.planning.questions.risk_search.known import RiskKnown
from survplan.planning.questions.risk_search.walking import CapacityWalk
from survplan.planning.routers.router import Cut
from survplan.planning.search.best_known import CUTOFF
from survplan.planning.search.time_share import TimeShare
from survplan.planning.search.tree import CapacityTree
from survplan.runtime.clock import Deadline

_EASED, _SOLVING_SHARE = 1.03, 0.02
_PATIENCE, _LEAST_RISE = 4, 4e-4
_WORK_PER_STEP, _PLUNGE, _CUTTING_WEIGHT, _MOST_SET_ASIDE = 1e7, 0.1, 8.0, 10
_FIRST_STRETCHES, _MOST_STRETCHES = 15, 100
_HOT, _COLD = (0.12, 0.6), 0.06
"""In small modules."""
_FIRST_ROOM, _LEAST_ROOM, _FLOOR = 0.85, 0.3, 0.95
"""Shares of a limit, of what the last plan used of it, and of the best cost."""
_SURPRISE, _LONGEST_TRUST, _REMEMBERED = 0.02, 6, 3


class Cutter:
    """Finds the rows that a point violates."""

    def __init__(self, known: RiskKnown, deadline: Deadline, rng: np.random.Generator) -> None:
        self._known, self._deadline, self._rng, self._mip = known, deadline, rng, known.mip
        self.separator = Separator((known.states.statement,), known.mip.space, rng, hulls=True)
        self._partitioned: set[bytes] = set()

    def solve(self, point: Floats, n_states: int) -> None:
        """Learn the tolls of the first states at this point."""
        self._known.states.solve(self._mip.capacity(point), n_states, self._deadline)

    def solve_near(self, point: Floats, n_states: int) -> None:
        """For a fractional point. It fills so many links to the brim that its own LPs can take fifty times as long."""
        known = self._known
        seconds = _SOLVING_SHARE * known.task.options.time_limit if known.timed else np.inf
        known.states.solve(self._mip.capacity(point) * _EASED, n_states, self._deadline.within(seconds))

    def cut(self, point: Floats, *, partitions: int, hulls: int, least: float = 2e-4) -> int:
        """Returns how many rows are new. See ``rows_of_rest`` for ``least``."""
        rows, states = self._mip.rows_of_seen(point) + self._mip.rows_of_rest(point, least), self._known.states
        if partitions:
            rows += self.separator.violated(point, 4 * partitions, partitions)
            for weight in states.worst(self._mip.capacity(point), slice(states.n_seen))[1].per_link:
                if weight.tobytes() not in self._partitioned:
                    self._partitioned.add(weight.tobytes())
                    rows += self.separator.along(Cut(weight, 0.0, 0.0, np.zeros(0)), point)
        return self._mip.pool.add(rows + self.separator.hull_rows(point, hulls))


class RiskProver:
    def __init__(self, known: RiskKnown, deadline: Deadline, rng: np.random.Generator) -> None:
        self._known, self._deadline, self._rng, self._mip = known, deadline, rng, known.mip
        self._tree, self._cutter = CapacityTree(known.mip, rng, proven_only=True), Cutter(known, deadline, rng)

    def work(self) -> Iterator[None]:
        """Yields after each step. Ends when it can prove no more."""
        mip, cutter, seen = self._mip, self._cutter, self._known.states.n_seen
        mip.pool.add(cutter.separator.around_nodes(np.zeros(len(mip.space.cost))))
        for stage in range(3):
            bounds: list[float] = []
            while (point := (yield from self._solved())) is not None:
                bounds.append(float(mip.space.cost @ point))
                if len(bounds) > _PATIENCE and bounds[-1] <= bounds[-1 - _PATIENCE] * (1 + _LEAST_RISE):
                    break
                if stage and len(bounds) % 3 == 1:
                    cutter.solve_near(point, self._known.n_solved if len(bounds) == 1 and stage == 1 else seen)
                summed = gomory_rows(mip.space, mip.pool.rows, point, self._rng, 30) if stage == 2 else []
                if not cutter.cut(point, partitions=40, hulls=(0, 200, 50)[stage]) + mip.pool.add(summed):
                    break
            if point is None:
                return
            self._known.point = point
        yield from self._branch()

    def _solved(self) -> Generator[None, None, Floats | None]:
        """The LP's point under all rows so far, or None if it has none."""
        known = self._known
        while True:
            stop = self._tree.advance(known.cost, 0, 0.0)
            known.bound = max(known.bound, self._tree.bound)
            yield
            if stop is None or stop.solved:
                return None if stop is None else stop.point

    def _branch(self) -> Iterator[None]:
        known, tree, cutter = self._known, self._tree, self._cutter
        shares, set_aside = TimeShare(2, timed=known.timed), 0
        while True:
            cutting, started = shares.next_of((0, 1)), shares.now()
            stop = tree.advance(known.cost, _WORK_PER_STEP * (not cutting), _PLUNGE)
            known.bound = max(known.bound, tree.bound)
            if stop is None or set_aside > _MOST_SET_ASIDE:
                return
            known.point = stop.point
            if stop.whole and not self._settled(stop.point):
                tree.set_aside()
                set_aside += 1
            elif cutting:
                if self._rng.random() < 0.1:
                    cutter.solve_near(stop.point, known.states.n_seen)
                cutter.cut(stop.point, partitions=10 * (self._rng.random() < 0.3), hulls=40)
            shares.charge(cutting, shares.since(started) * (_CUTTING_WEIGHT if cutting else 1))
            yield

    def _settled(self, point: Floats) -> bool:
        """Cut a whole point off, or make a plan of it. False if neither can be done."""
        known = self._known
        for n_states in (0, known.states.n_seen, len(known.states.chance)):
            self._cutter.solve(point, n_states)
            self._cutter.cut(point, partitions=10 * (not n_states), hulls=0, least=0.0)
            if self._mip.pool.cuts_off(point, proven_only=True):
                return True
        before = known.cost
        known.try_out(self._mip.space.counts(point), self._deadline, self._rng)
        return known.cost < before


class RiskImprover:
    """A walk sees less loss than the evaluator does. So its limits are lower, by the least that recent plans showed.

    Until there is a plan they are lower still.
    """

    def __init__(self, known: RiskKnown, deadline: Deadline, rng: np.random.Generator) -> None:
        self._known, self._deadline, self._rng, self._states = known, deadline, rng, known.states
        self._n_states = known.n_solved
        self._least = self._sums(known.states.unavoidable[: self._n_states])
        self._aim(np.array([limit.most for limit in known.limits]), _FIRST_ROOM)
        self._rooms: deque[Floats] = deque(maxlen=_REMEMBERED)
        self._tried: set[bytes] = set()

    def work(self) -> Iterator[None]:
        """Yields after each step, and never ends."""
        known, catalogue, rng = self._known, self._known.catalogue, self._rng
        while known.point is None:
            time.sleep(0.01)
            yield
        start = catalogue.cover(catalogue.capacity(self._provers()))
        if self._may_do(start, self._states.n_seen) and catalogue.price(start) < known.cost:
            known.try_out(start, self._deadline, rng)
        yield
        walk = CapacityWalk(self._states, self._n_states, start, rng)
        for turn in count():
            found = yield from self._cool(walk, min(_FIRST_STRETCHES * (turn + 1), _MOST_STRETCHES))
            if not found and turn & (turn - 1) == 0:
                self._solve(walk.counts, self._n_states)
            for counts in reversed(found):
                if catalogue.price(counts) < known.cost and self._may_do(counts, 0):
                    yield from self._try(counts)
            walk.start_from(walk.counts if rng.random() < 0.7 else catalogue.nearest(self._provers()))

    def _provers(self) -> Floats:
        assert self._known.point is not None
        return self._known.point[: self._known.mip.space.n_modules]

    def _cool(self, walk: CapacityWalk, stretches: int) -> Generator[None, None, list[Floats]]:
        """Returns ever cheaper counts that may do. The seen states are solved less often while that tells little."""
        known, found, trust, due = self._known, list[Floats](), 1, 0
        for step, heat in enumerate(np.geomspace(self._rng.uniform(*_HOT), _COLD, stretches)):
            if step >= due:
                before = self._used(walk.counts)[0]
                self._solve(walk.counts, self._states.n_seen)
                surprised = (self._used(walk.counts)[0] > (1 + _SURPRISE) * before).any()
                trust = 1 if surprised else min(trust + 1, _LONGEST_TRUST)
                due = step + trust
            cutoff = min(known.catalogue.price(found[-1]) if found else np.inf, known.cost) * CUTOFF
            counts = walk.go_on(self._limits, heat, min(known.bound, _FLOOR * cutoff), cutoff)
            if counts is not None and self._may_do(counts, 0) and self._may_do(counts, self._states.n_seen):
                found.append(counts)
            yield
        return found

    def _solve(self, counts: Floats, n_states: int) -> None:
        self._states.solve(self._known.catalogue.capacity(counts), n_states, self._deadline)

    def _used(self, counts: Floats) -> tuple[Floats, float]:
        """Of each limit, by the known tolls, and the loss with no failure."""
        states, n = self._states, self._n_states
        loss = states.losses_by(states.tolls, self._known.catalogue.capacity(counts), slice(n)).max(axis=1)
        return self._sums(loss), float(loss[0])

    def _sums(self, loss: Floats) -> Floats:
        return np.array([limit.used(self._states.chance[: len(loss)], loss) for limit in self._known.limits])

    def _aim(self, room: Floats, share: float) -> None:
        """Allow the unavoidable, and this share of the room beyond it."""
        most = self._least + share * np.maximum(room - self._least, 1e-9 * room + 1e-15)
        self._limits = [limit._replace(most=own) for limit, own in zip(self._known.limits, most, strict=True)]

    def _may_do(self, counts: Floats, n_states: int) -> bool:
        """Whether the counts keep the limits, once so many states are solved for them."""
        if counts.tobytes() in self._tried:
            return False
        self._solve(counts, n_states)
        used, overload = self._used(counts)
        return overload <= 0 and bool((used <= [limit.most for limit in self._limits]).all())

    def _try(self, counts: Floats) -> Iterator[None]:
        if self._may_do(counts, self._n_states):
            yield
            self._tried.add(counts.tobytes())
            if (excess := self._known.try_out(counts, self._deadline, self._rng)) is not None:
                used = self._used(counts)[0]
                self._rooms.append(np.maximum(used - excess, self._least + _LEAST_ROOM * (used - self._least)))
                if self._known.best is None:
                    self._aim(self._rooms[-1], _FIRST_ROOM)
                else:
                    self._aim(np.max(self._rooms, axis=0), 1.0)
        yield
