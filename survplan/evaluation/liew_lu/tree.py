"""Settles states by falling probability, a cube at a time.

The open cubes partition all that is not settled. Solving the top of one shows which free causes u1, u2, ... touch a
link that the answer uses. While none of them strikes the answer stands, which settles those states. The others fall
into new open cubes: u1 strikes; u1 does not and u2 does; and so on.
"""

from typing import Any

import numpy as np

from survplan.evaluation.liew_lu.runner import Solved, StateRunner
from survplan.evaluation.liew_lu.space import Cubes
from survplan.evaluation.liew_lu.tally import Leaders, Tally
from survplan.model.arrays import Floats
from survplan.runtime.clock import Deadline

STRUCK, SPARED, ROOT = -1, -2, -3
OPEN = np.dtype([("mass", np.float64), ("parent", np.int32), ("turn", np.int32), ("size", np.int16)])
"""An open cube is the branch ``turn`` of a solved cube, or with turn ROOT a scenario. ``size`` is its top's."""
FIRST_WAVE = 256


class Settled:
    """What is known for certain. ``floor`` sums probability × the policy's floor, and never understates that."""

    def __init__(self, runner: StateRunner, tally: Tally, leaders: Leaders) -> None:
        self.runner, self.tally, self.leaders = runner, tally, leaders
        self.states = 0
        self.floor = 0.0

    def add(self, solved: Solved, cubes: Cubes, mass: Floats) -> None:
        policy = self.runner.policy
        self.tally.add(solved, cubes, mass)
        self.leaders.see(solved)
        self.leaders.weigh(solved)
        self.states += self.runner.space.count(cubes)
        if policy.floor is not None and not policy.linear:
            self.floor += float((mass * policy.floor.value(solved.dead)).sum())


class CubeTree:
    """A solved cube keeps a row of *turns*: per cause, STRUCK, SPARED, or its place in the order of branching."""

    def __init__(self, settled: Settled) -> None:
        self._settled, self._runner = settled, settled.runner
        space = self._space = settled.runner.space
        n_scenarios, kind = len(space.scenario_chance), np.int16 if space.n_causes < 2**15 else np.int32
        self.open = _open(space.scenario_chance, np.arange(n_scenarios), ROOT, space.scenario_size)
        self._turns: Any = np.zeros((1, space.n_causes), kind)  # Row 0 serves every root.
        self._scenario = np.zeros(1, np.int32)
        self._n_parents = 1
        self._likeliest = np.argsort(-(space.event_chance + space.n_cuts * space.cut_share), kind="stable")
        self._causes, self._links = np.nonzero(space.cause_links[self._likeliest])

    @property
    def unvisited(self) -> float:
        return float(self.open["mass"].sum())

    @property
    def nbytes(self) -> int:
        return self.open.nbytes + self._turns.nbytes

    def settled_up_to(self) -> float:
        """The number of failures up to which every state is settled."""
        return float(self.open["size"].min()) - 1 if len(self.open) else np.inf

    def cubes(self, records: Any) -> Cubes:
        """Spell out open cubes."""
        root = records["turn"] == ROOT
        parent = np.where(root, 0, records["parent"])
        turns, turn = self._turns[parent], records["turn"][:, None]
        scenario = np.where(root, records["parent"], self._scenario[parent])
        return Cubes(scenario, (turns == STRUCK) | (turns == turn), turns > turn)

    def grow(self, deadline: Deadline, most: int | None = None) -> None:
        """Solve one wave of the likeliest open cubes. Waves grow with the work done, which keeps sorting cheap."""
        count = min(len(self.open), most or max(FIRST_WAVE, self._settled.tally.solves // 4))
        mass = np.ascontiguousarray(self.open["mass"])
        wave = np.argpartition(mass, len(mass) - count)[len(mass) - count :]
        wave = wave[np.lexsort((wave, -mass[wave]))]
        stays, born, unvisited = np.ones(len(mass), np.bool_), [], float(mass.sum())
        for first in range(0, count, self._runner.batch):
            rows = wave[first : first + self._runner.batch]
            solved = self._runner.solve(self.cubes(self.open[rows]), deadline)
            if solved is None:
                break
            rows = rows[: len(solved.value)]
            stays[rows] = False
            born.append(self._split(solved, self.open[rows]))
            unvisited += float(born[-1]["mass"].sum() - mass[rows].sum())
            self._runner.report(f"{self._settled.tally.solves:,} solves, unvisited probability {max(unvisited, 0):.2g}")
        del mass
        self.open = self.open[stays]
        self.open = np.concatenate([self.open, *born])

    def _split(self, solved: Solved, records: Any) -> Any:
        cubes, n_causes = solved.cubes, self._space.n_causes
        order, branches = self._branching(solved)
        strikes = self._space.strike_chance(cubes, order) * branches
        left = np.cumprod(np.hstack([records["mass"][:, None], 1 - strikes]), axis=1)
        turns = np.empty_like(order)
        np.put_along_axis(turns, order, np.arange(n_causes), axis=1)
        still_free = cubes.free & (turns >= branches.sum(axis=1, keepdims=True))
        self._settled.add(solved, cubes._replace(free=still_free), left[:, -1])

        mass = left[:, :-1] * strikes
        fertile = np.flatnonzero(mass.any(axis=1))
        first = self._keep(
            np.where(cubes.free, turns, np.where(cubes.struck, STRUCK, SPARED))[fertile], cubes.scenario[fertile]
        )
        parent, turn = np.nonzero(mass[fertile])
        return _open(mass[fertile[parent], turn], first + parent, turn, records["size"][fertile[parent]] + 1)

    def _branching(self, solved: Solved) -> tuple[Any, Any]:
        """Per cube, all causes with those to branch on first: by the policy's ranks, then by falling probability."""
        never = np.iinfo(np.int32).max
        used = solved.answer.used.astype(np.int32)
        used[used == 0] = never
        rank = np.full(solved.cubes.free.shape, never, np.int32)
        if len(self._causes):
            causes, starts = np.unique(self._causes, return_index=True)
            alone = len(causes) == len(self._causes)
            rank[:, causes] = (
                used[:, self._links] if alone else np.minimum.reduceat(used[:, self._links], starts, axis=1)
            )
        rank[~solved.cubes.free[:, self._likeliest]] = never
        order = self._likeliest[np.argsort(rank, axis=1, kind="stable")]
        return order, np.arange(self._space.n_causes) < (rank < never).sum(axis=1, keepdims=True)

    def _keep(self, turns: Any, scenario: Any) -> int:
        first, end = self._n_parents, self._n_parents + len(turns)
        if end > len(self._turns):
            more = end // 4 + len(turns)
            self._turns, self._scenario = np.pad(self._turns, ((0, more), (0, 0))), np.pad(self._scenario, (0, more))
        self._turns[first:end], self._scenario[first:end], self._n_parents = turns, scenario, end
        return first


def _open(mass: Floats, parent: Any, turn: Any, size: Any) -> Any:
    records = np.empty(len(mass), OPEN)
    records["mass"], records["parent"], records["turn"], records["size"] = mass, parent, turn, size
    return records


def settle_sizes(settled: Settled, least: int, most: int, deadline: Deadline) -> int:
    """Settle the states with ``least`` to ``most`` failures one by one, and no others. Return the size completed."""
    runner, space = settled.runner, settled.runner.space
    for size in range(least, min(most, space.largest_size) + 1):
        for states in space.of_size(size, runner.batch):
            solved = runner.solve(states, deadline)
            if solved is not None:
                settled.add(solved, solved.cubes, space.top_chance(solved.cubes))
            if solved is None or len(solved.value) < len(states.scenario):
                return size - 1
            runner.report(f"{settled.states:,} states, now those with {size} failures")
    return most
