"""Annealing on the links' capacities, at the loss that the known tolls prove, and at a price that follows the loss."""

import math
from typing import NamedTuple

import numpy as np

from survplan.graph.arcs import offsets
from survplan.model.arrays import Floats, Ints, Singles
from survplan.planning.questions.risk_search.states import LossLimit, RiskStates
from survplan.planning.statement.catalogue import Catalogue
from survplan.solver.kernels import hot_kernel, inner

_MOVES_PER_LINK, _RUNGS = 75, 8
_CALM_SLOTS, _SEEN_SLOTS, _OTHER_SLOTS = 400, 40, 4
"""The sets of tolls that are followed for a state: those that prove most at the start of a stretch."""
_FIRST_PRICE = 0.1
"""Of the first cost, for all that a limit allows."""


class _Ladders(NamedTuple):
    """Link e has the rungs ``first[e]`` up to ``first[e + 1]``, by rising ``capacity`` and ``cost``."""

    first: Ints
    capacity: Floats
    cost: Floats


class _Losses(NamedTuple):
    """Slot k is the entries ``first[k]`` up to ``first[k + 1]``, for the first states. Those after are state 0's.

    An entry ``proves`` a loss, which falls by its ``toll[e]`` for each unit on link e. A limit is used to the share
    ``tail × level + weight @ max(loss − level, 0)``, and no level is above ``highest``. ``loss`` is working space.
    """

    first: Ints
    proves: Singles
    toll: Singles
    weight: Singles
    tail: Floats
    level: Floats
    highest: Floats
    loss: Singles


class CapacityWalk:
    """A point that moves on ladders round its start, and sees the first ``n_states``."""

    def __init__(self, states: RiskStates, n_states: int, counts: Floats, rng: np.random.Generator) -> None:
        self._states, self._n_states, self._rng = states, n_states, rng
        catalogue = self._catalogue = states.statement.catalogue
        self._unit = float(np.median(np.minimum.reduceat(catalogue.cost, np.unique(catalogue.first[catalogue.link]))))
        self._price = _FIRST_PRICE * (catalogue.price(counts) - catalogue.sunk) + self._unit + 1e-9
        self.start_from(counts)

    def start_from(self, counts: Floats) -> None:
        catalogue, capacity = self._catalogue, self._catalogue.capacity(counts)
        mixes, sizes, costs = zip(*(_ladder(catalogue, e, counts) for e in range(len(capacity))), strict=True)
        self._mixes = [mix for own in mixes for mix in own]
        self._ladders = _Ladders(offsets(list(map(len, mixes))), np.concatenate(sizes), np.concatenate(costs))
        above = [min(np.searchsorted(own, has - 1e-9), len(own) - 1) for own, has in zip(sizes, capacity, strict=True)]
        self._rungs = (self._ladders.first[:-1] + above).astype(np.int32)

    @property
    def counts(self) -> Floats:
        return np.concatenate([self._mixes[rung] for rung in self._rungs])

    def go_on(self, limits: list[LossLimit], heat: float, floor: float, cutoff: float) -> Floats | None:
        """One stretch, with ``heat`` in small modules. Returns its cheapest counts within the limits and the cutoff.

        It does not go below the cost ``floor``. Few tolls are known down there, so little loss would show.
        """
        best, draws = np.full_like(self._rungs, -1), self._rng.random((_MOVES_PER_LINK * len(self._rungs), 6))
        land, costs = self._landscape(limits), (floor - self._catalogue.sunk, cutoff - self._catalogue.sunk)
        used = _anneal(self._ladders, land, self._price, heat * self._unit, *costs, draws, self._rungs, best)
        self._price = min(max(self._price * math.exp(min(0.3 * (used - 1), 0.2)), 1e-9), 1e12)
        return None if best[0] < 0 else np.concatenate([self._mixes[rung] for rung in best])

    def _landscape(self, limits: list[LossLimit]) -> _Losses:
        states, tolls, n, seen = self._states, self._states.tolls, self._n_states, self._states.n_seen
        proves = states.losses_by(tolls, self._ladders.capacity[self._rungs], slice(n))
        # Tolls that a failure leaves alone say no more of it than they do of state 0.
        apart = (states.gone[:seen] @ tolls.per_link.T == 0) & (np.arange(seen) > 0)[:, None]
        own, others = _largest(proves[:seen] - 1e9 * apart, _SEEN_SLOTS), _largest(proves[seen:], _OTHER_SLOTS)
        slots = [np.append(column, others[:, k : k + 1]) for k, column in enumerate(own.T)]
        calm = _largest(proves[:1], _CALM_SLOTS)[0]
        state = np.concatenate([*(np.arange(len(slot)) for slot in slots), np.zeros_like(calm)])
        chosen = np.concatenate([*slots, calm])
        chance, loss, (tail, most) = states.chance[:n], proves.max(axis=1), np.array(limits).T
        return _Losses(
            first=offsets(list(map(len, slots))),
            proves=proves[state, chosen].astype(np.float32),
            toll=np.ascontiguousarray((tolls.per_link[chosen] * (1 - states.gone[state])).T, np.float32),
            weight=(chance / most[:, None]).astype(np.float32),
            tail=tail / most,
            level=np.array([limit.level(chance, loss) for limit in limits]),
            highest=np.divide(most, tail, out=np.zeros(len(tail)), where=tail > 0),
            loss=np.zeros(n, np.float32),
        )


def _largest(values: Floats, most: int) -> np.ndarray:
    """Per row, the places of its largest values."""
    most = min(most, values.shape[1])
    return np.argpartition(values, -most, axis=1)[:, -most:]


def _ladder(catalogue: Catalogue, e: int, counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Link e's cheapest counts for some sizes up and down, with their capacities and costs."""
    own = catalogue.columns(e)
    sizes, now = catalogue.size[own], float(counts[own] @ catalogue.size[own])
    if not len(sizes):
        return np.zeros((1, 0)), catalogue.installed[e : e + 1], np.zeros(1)
    steps = np.append(sizes.min() * np.arange(-_RUNGS, _RUNGS + 1), sizes[0] * np.arange(-3, 4))
    needs = np.append(now + steps, sizes * (catalogue.slots[e] == 1)).clip(0).tolist()
    mixes = np.array(sorted({tuple(catalogue.cover_link(e, need)) for need in needs}, key=lambda mix: sizes @ mix))
    cost = mixes @ catalogue.cost[own] + catalogue.setup[e] * mixes.any(axis=1)
    kept = cost < np.append(np.minimum.accumulate(cost[::-1])[::-1][1:], np.inf)
    return mixes[kept], catalogue.installed[e] + mixes[kept] @ sizes, cost[kept]


@inner
def _used(land: _Losses, a: int, more_a: float, b: int, more_b: float, shift: float) -> float:
    """The share of the fullest limit with more on two links, and all levels shifted. Over 1 if state 0 loses any."""
    loss, toll_a, toll_b, zero = land.loss, land.toll[a], land.toll[b], np.float32(0)
    on_a, on_b, used = np.float32(more_a), np.float32(more_b), 0.0
    for s in range(len(loss)):
        loss[s] = zero
    for k in range(len(land.first) - 1):
        first = np.uint64(land.first[k])
        for s in range(np.uint64(land.first[k + 1] - land.first[k])):
            proven = land.proves[first + s] - on_a * toll_a[first + s] - on_b * toll_b[first + s]
            loss[s] = proven if proven > loss[s] else loss[s]
    overload = zero
    for i in range(np.uint64(land.first[-1]), np.uint64(len(land.proves))):
        proven = land.proves[i] - on_a * toll_a[i] - on_b * toll_b[i]
        overload += proven if proven > zero else zero
    for r in range(len(land.tail)):
        level, total = np.float32(min(max(land.level[r] + shift * land.highest[r], 0.0), land.highest[r])), zero
        for s in range(len(loss)):
            total += land.weight[r, s] * (loss[s] - level if loss[s] > level else zero)
        used = max(used, total + land.tail[r] * level)
    return max(used, 1.0) + 0.2 + loss[0] if overload > 1e-3 else used


@inner
def _climbed(ladders: _Ladders, rungs: Ints, e: int, up: bool, draw: float) -> int:
    return min(max(rungs[e] + (1 + (draw > 0.75)) * (1 if up else -1), ladders.first[e]), ladders.first[e + 1] - 1)


@hot_kernel
def _anneal(
    ladders: _Ladders,
    land: _Losses,
    price: float,
    heat: float,
    floor: float,
    cutoff: float,
    draws: Floats,
    rungs: Ints,
    best: Ints,
) -> float:
    """Change one link or two, mostly in opposite directions. Returns the mean share of the limits that was used."""
    cost, used, lowest, total = 0.0, np.inf, cutoff, 0.0
    for rung in rungs:
        cost += ladders.cost[rung]
    for turn in range(len(draws)):
        a, b, up = int(draws[turn, 0] * len(rungs)), int(draws[turn, 1] * len(rungs)), turn % 2 == 0
        new_a = _climbed(ladders, rungs, a, up, draws[turn, 2]) if turn else rungs[a]
        new_b = _climbed(ladders, rungs, b, up == (turn % 10 >= 8), draws[turn, 3])
        new_b = rungs[b] if a == b or turn % 10 < 2 else new_b
        more_a = ladders.capacity[new_a] - ladders.capacity[rungs[a]]
        more_b = ladders.capacity[new_b] - ladders.capacity[rungs[b]]
        new_cost = cost + ladders.cost[new_a] - ladders.cost[rungs[a]] + ladders.cost[new_b] - ladders.cost[rungs[b]]
        shift = 4 * (draws[turn, 5] - 0.5) ** 3 * (turn % 3 == 1)
        useless = turn and (new_cost < min(floor, cost) or not (more_a or more_b or shift))
        new_used = np.inf if useless else _used(land, a, more_a, b, more_b, shift)
        if new_used <= 1 and new_cost < cutoff and new_cost + 1e-3 * heat * (new_used - 1) < lowest:
            lowest = new_cost + 1e-3 * heat * (new_used - 1)
            for e in range(len(rungs)):
                best[e] = new_a if e == a else new_b if e == b else rungs[e]
        if new_cost - cost + price * (new_used - used) < -heat * np.log(draws[turn, 4] + 1e-300):
            for i in range(len(land.proves)):
                land.proves[i] -= np.float32(more_a) * land.toll[a, i] + np.float32(more_b) * land.toll[b, i]
            for r in range(len(land.level)):
                land.level[r] = min(max(land.level[r] + shift * land.highest[r], 0.0), land.highest[r])
            rungs[b] = new_b
            rungs[a], cost, used = new_a, new_cost, new_used
        total += used
    return total / len(draws)
