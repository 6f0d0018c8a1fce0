"""Running sums over answered states, and the few states worth naming."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from survplan.evaluation.liew_lu.distribution import NOTHING, SAME_VALUE, Distribution, merged
from survplan.evaluation.liew_lu.loss_sums import LossSums
from survplan.evaluation.liew_lu.runner import Solved
from survplan.evaluation.liew_lu.space import Cubes, StateSpace
from survplan.evaluation.liew_lu.traffic import NOISE, DesignTraffic, snapped
from survplan.model.arrays import Bools, Floats
from survplan.model.results.evaluation import CostlyState

MOST_NAMED = 20
BATCHES_BETWEEN_MERGES = 256


class Tally:
    """Sums weighted by probability.

    ``service`` has a column per demand and then per class. Its rows sum the share carried, the probability of carrying
    all, and that of carrying ``level``. ``blame`` sums, per failure, loss × (whether it happens − its probability).
    ``demand_blame`` has a row of that for each of the ``promised`` demands, which have an availability to keep.
    """

    def __init__(self, space: StateSpace, traffic: DesignTraffic, intact: Floats, level: float | None) -> None:
        """``intact`` is the share of each demand that is carried with no failure."""
        self._space, self.level = space, level
        self._intact, self._failure_free = intact, float(traffic.value(intact[None])[0])
        promised = (traffic.row.get(k.id) for k in traffic.network.demands if k.availability is not None)
        self.promised = np.array([row for row in promised if row is not None], dtype=np.int64)
        self.demand_blame = np.zeros((len(self.promised), len(space.names)))
        self.classes = traffic.class_shares(traffic.weight)
        self.failure_chance = _failure_chances(space)
        self.service = np.zeros((3, len(traffic.weight) + len(self.classes)))
        self.blame = np.zeros(len(space.names))
        self.losses = LossSums(space, traffic)
        self.solves = 0
        self._parts = [NOTHING]

    def add(self, solved: Solved, cubes: Cubes, mass: Floats) -> None:
        """Count ``mass[b]`` for ``cubes[b]``, in all of whose states answer b holds."""
        self.solves += len(mass)
        self._parts.append(Distribution(solved.value[mass > 0], mass[mass > 0]))
        if len(self._parts) > BATCHES_BETWEEN_MERGES:
            self._parts = [self.function()]
        shares = solved.answer.shares
        self.losses.add(shares, cubes, mass)
        if self.classes:
            by_class = np.einsum("bk,ck->bc", shares, np.array(list(self.classes.values())))
            shares = np.hstack([shares, snapped(by_class, NOISE / 1000)])
        self.service[0] += np.einsum("b,bk->k", mass, shares)
        self.service[1] += np.einsum("b,bk->k", mass, shares >= 1)
        if self.level is not None:
            self.service[2] += np.einsum("b,bk->k", mass, shares >= self.level - NOISE)
        loss = mass * (self._failure_free - solved.value)
        lossy = np.flatnonzero(loss)
        self.blame += np.einsum(
            "b,bi->i", loss[lossy], self._space.failure_chance(cubes.pick(lossy)) - self.failure_chance
        )
        if len(self.promised):
            self._blame_demands(solved.answer.shares[:, self.promised], cubes, mass)

    def _blame_demands(self, shares: Floats, cubes: Cubes, mass: Floats) -> None:
        loss = mass[:, None] * (self._intact[self.promised] - shares)
        lossy = np.flatnonzero(loss.any(axis=1))
        surprise = self._space.failure_chance(cubes.pick(lossy)) - self.failure_chance
        self.demand_blame += sparse.csr_array(loss[lossy].T) @ surprise

    def function(self) -> Distribution:
        return merged(*self._parts)


def _failure_chances(space: StateSpace) -> Floats:
    chance = np.einsum("r,ri->i", space.scenario_chance, space.scenario_failures)
    chance[space.scenario_failures.all(axis=0)] = 1.0
    own = space.event_chance + (1 - (1 - space.cut_share) ** space.n_cuts)
    for failure, more in zip(space.cause_failure, own, strict=True):
        chance[failure] += (1 - chance[failure]) * more
    return chance


class Leaders:
    """The worst states of each size, and those with the largest expected loss."""

    def __init__(self, space: StateSpace, failure_free: float, largest: int) -> None:
        self._space, self._failure_free, self.largest = space, failure_free, largest
        self._worst: dict[int, dict[tuple[str, ...], tuple[float, int, Bools]]] = defaultdict(dict)
        self.costly: list[CostlyState] = []
        self.lowest = 1.0
        """The least S seen in a state that can happen."""

    def see(self, solved: Solved) -> None:
        """Note the worst of these states."""
        cubes, sizes = solved.cubes, self._space.sizes(solved.cubes)
        possible = (cubes.struck & self._space.is_cut).any(axis=1) if self._space.n_cuts else slice(None)
        self.lowest = float(solved.value[possible].min(initial=self.lowest))
        for size in np.unique(sizes[sizes <= self.largest]).tolist():
            kept = self._worst[size]
            bar = max(value for value, _, _ in kept.values()) if len(kept) >= MOST_NAMED else np.inf
            rows = np.flatnonzero((sizes == size) & (solved.value < bar))
            for b in rows[np.argsort(solved.value[rows], kind="stable")[:MOST_NAMED]]:
                state = int(cubes.scenario[b]), cubes.struck[b].copy()
                kept[self._space.name(*state)] = float(solved.value[b]), *state
            self._worst[size] = dict(sorted(kept.items(), key=lambda item: item[1][0])[:MOST_NAMED])

    def weigh(self, solved: Solved) -> None:
        """Note the costliest of these states, none of which may have been weighed before."""
        cubes, chance = solved.cubes, self._space.top_chance(solved.cubes)
        fall = self._failure_free - solved.value
        loss = chance * fall * (fall > SAME_VALUE)
        rows = np.flatnonzero(loss > (self.costly[-1].expected_loss if len(self.costly) >= MOST_NAMED else 0.0))
        for b in rows[np.argsort(-loss[rows], kind="stable")[:MOST_NAMED]]:
            name = self._space.name(cubes.scenario[b], cubes.struck[b])
            s, probability = float(solved.value[b]), float(chance[b])
            self.costly.append(CostlyState(failures=name, s=s, probability=probability, expected_loss=float(loss[b])))
        self.costly = sorted(self.costly, key=lambda state: -state.expected_loss)[:MOST_NAMED]

    def least(self, size: int) -> float:
        """The least S seen with up to ``size`` failures."""
        return min(
            (state[0] for n, kept in self._worst.items() if n <= size for state in kept.values()), default=np.inf
        )

    def attaining(self, size: int) -> tuple[tuple[str, ...], ...]:
        """The states that attain it, less those that only add harmless failures to another."""
        bar, names = self.least(size) + SAME_VALUE, list[tuple[str, ...]]()
        for n in sorted(n for n in self._worst if n <= size):
            tied = sorted(name for name, state in self._worst[n].items() if state[0] <= bar)
            names += [name for name in tied if not any(set(smaller) <= set(name) for smaller in names)]
        return tuple(names[:MOST_NAMED])

    def worst_of_size(self, size: int) -> list[tuple[int, Bools]]:
        """Scenario and struck causes, from the worst state up."""
        return [(scenario, struck) for _, scenario, struck in self._worst[size].values()]
