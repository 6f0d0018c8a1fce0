"""The states of a hazard and their probabilities.

A state is one *scenario*, from an exclusive list, and a set of *causes* that strike on top of it: independent events,
and cables hit by a fixed number of cuts. A *cube* is the set of states in which some causes strike, some are spared
and the rest are free. Its *top* is the state in which no free cause strikes.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, islice
from math import comb
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from survplan.evaluation.liew_lu import cuts
from survplan.model.arrays import Bools, Floats, Ints
from survplan.model.network import Link, Network

CELLS_AT_ONCE = 2_000_000


class Cubes(NamedTuple):
    """A batch of cubes, a row each and a column per cause. A single state is a cube with nothing free."""

    scenario: Ints
    struck: Bools
    free: Bools

    def pick(self, rows: Any) -> "Cubes":
        return Cubes(self.scenario[rows], self.struck[rows], self.free[rows])


def single_states(scenario: Ints, struck: Bools) -> Cubes:
    """Cubes with nothing free."""
    return Cubes(scenario, struck, np.zeros_like(struck))


def meets(rows: Bools, sets: Any) -> Bools:
    """``[b, i]``: whether ``rows[b]`` shares a member with row i of the sparse matrix ``sets``."""
    step = max(1, CELLS_AT_ONCE // max(1, *sets.shape))
    if len(rows) > step:  # The product takes four bytes a cell, and its answer one.
        return np.concatenate([meets(rows[first : first + step], sets) for first in range(0, len(rows), step)])
    return (sets @ np.ascontiguousarray(rows.T, dtype=np.float32) > 0).T


def as_sets(members: Bools) -> Any:
    """The form in which ``meets`` takes its sets."""
    return sparse.csr_array(members).astype(np.float32)


@dataclass(frozen=True, kw_only=True)
class StateSpace:
    """A *failure* is a link, fibre, node, risk group or region: ``names[i]`` kills the links ``kills[i]``.

    Scenarios come by falling probability. Cause c is failure ``cause_failure[c]``. It is an event with ``event_chance``
    strictly between 0 and 1, or a cable with a ``cut_share`` of all the km; the other of the two is 0.
    """

    description: str
    share_of_time: bool
    assumptions: tuple[str, ...]
    names: tuple[str, ...]
    kills: Bools
    scenario_chance: Floats
    scenario_failures: Bools
    scenario_labels: tuple[tuple[str, ...], ...]
    cause_failure: Ints
    event_chance: Floats
    cut_share: Floats
    n_cuts: int
    gives_downtime: bool = False
    """Whether it is a share of time, or the very states that the network's data give when they are read as such."""
    links: tuple[Link, ...]
    remake: Callable[[Network, Collection[str]], "StateSpace"]

    def over(self, network: Network, absent: Collection[str] = ()) -> "StateSpace":
        """The same hazard where a plan has added or left out links, and where the ``absent`` ones do not exist."""
        return self if network.links == self.links and not absent else self.remake(network, absent)

    @property
    def n_causes(self) -> int:
        return len(self.cause_failure)

    @property
    def independent(self) -> bool:
        """Whether there are only independent events, and perhaps failures that are certain."""
        return len(self.scenario_chance) == 1 and not self.n_cuts

    @cached_property
    def is_cut(self) -> Bools:
        return self.cut_share > 0

    @cached_property
    def cause_links(self) -> Bools:
        return self.kills[self.cause_failure]

    @cached_property
    def scenario_links(self) -> Bools:
        return np.ascontiguousarray(meets(self.scenario_failures, as_sets(self.kills.T)))

    @cached_property
    def scenario_size(self) -> Ints:
        return self.scenario_failures.sum(axis=1)

    @cached_property
    def _causes_of_link(self) -> Any:
        return as_sets(self.cause_links.T)

    @cached_property
    def n_states(self) -> int:
        """The states that can happen."""
        return len(self.scenario_chance) * self.count(self.whole(np.zeros(1, np.int32)))

    @cached_property
    def largest_size(self) -> int:
        """The most failures in any state."""
        n_links = int(self.is_cut.sum())
        return int(self.scenario_size.max()) + self.n_causes - n_links + min(n_links, self.n_cuts)

    def whole(self, scenario: Ints) -> Cubes:
        """All the states of each scenario."""
        struck = np.zeros((len(scenario), self.n_causes), np.bool_)
        return Cubes(scenario, struck, ~struck)

    def dead_links(self, cubes: Cubes) -> Bools:
        """Those of each top."""
        dead = self.scenario_links[cubes.scenario]
        dead |= meets(cubes.struck, self._causes_of_link)
        return dead

    def sizes(self, cubes: Cubes) -> Ints:
        """The number of failures in each top."""
        return self.scenario_size[cubes.scenario] + cubes.struck.sum(axis=1)

    def name(self, scenario: int, struck: Bools) -> tuple[str, ...]:
        """A state's failures, after the ids that its scenario was given."""
        failures = {*np.flatnonzero(self.scenario_failures[scenario]), *self.cause_failure[struck]}
        return (*self.scenario_labels[scenario], *(self.names[i] for i in sorted(failures)))

    def count(self, cubes: Cubes) -> int:
        """The states in these cubes that can happen."""
        base = self.n_causes + 1
        events, links, hit = (
            (among & kind).sum(axis=1)
            for among, kind in ((cubes.free, ~self.is_cut), (cubes.free, self.is_cut), (cubes.struck, self.is_cut))
        )
        shapes, repeats = np.unique((events * base + links) * base + hit, return_counts=True)
        total = 0
        for shape, times in zip(shapes.tolist(), repeats.tolist(), strict=True):
            n_hit, n_links, n_events = shape % base, shape // base % base, shape // base**2
            more = range(int(self.n_cuts > 0 and not n_hit), self.n_cuts - n_hit + 1)
            total += times * 2**n_events * sum(comb(n_links, extra) for extra in more)
        return total

    def top_chance(self, cubes: Cubes) -> Floats:
        """The probability of each top."""
        events = np.where(cubes.struck & ~self.is_cut, self.event_chance, 1 - self.event_chance).prod(axis=1)
        return self.scenario_chance[cubes.scenario] * events * (self._cut_terms(cubes)[:, -1] if self.n_cuts else 1.0)

    def strike_chance(self, cubes: Cubes, order: Ints) -> Floats:
        """``[b, i]``: the chance that cause ``order[b, i]`` strikes, if it is free and those before do not."""
        free = np.take_along_axis(cubes.free, order, axis=1)
        chance = self.event_chance[order] * free
        if self.n_cuts:
            shares = np.pad(self.cut_share[order] * free, ((0, 0), (0, 1)))
            left = cuts.chance(self._cut_terms(cubes), np.cumsum(shares[:, ::-1], axis=1)[:, ::-1])
            chance += _relative_fall(left[:, :-1], left[:, 1:])
        return chance

    def failure_chance(self, cubes: Cubes) -> Floats:
        """``[b, i]``: the chance in cube b that failure i happens."""
        chance = cubes.free * self.event_chance + cubes.struck
        if self.n_cuts:
            terms, shares = self._cut_terms(cubes), cubes.free * self.cut_share
            room = shares.sum(axis=1, keepdims=True)
            chance += _relative_fall(cuts.chance(terms, room), cuts.chance(terms, room - shares))
        happens = self.scenario_failures[cubes.scenario].astype(np.float64)
        for kind in (~self.is_cut, self.is_cut):  # Within a kind, no two causes are the same failure.
            at = self.cause_failure[kind]
            happens[:, at] += (1 - happens[:, at]) * chance[:, kind]
        return happens

    def draw(self, cubes: Cubes, rng: np.random.Generator) -> Cubes:
        """A random state of each cube."""
        struck = cubes.struck | (cubes.free & (rng.random(cubes.free.shape) < self.event_chance))
        if self.n_cuts:
            struck |= cuts.scatter(self.n_cuts, self.cut_share, cubes.struck & self.is_cut, cubes.free, rng)
        return single_states(cubes.scenario, struck)

    def intact_chance(self, links: Bools) -> Floats:
        """For each row of ``links``, the probability that all of them live."""
        touched = meets(links, as_sets(self.cause_links))
        chance = np.exp(np.einsum("bc,c->b", touched, np.log1p(-self.event_chance)))
        chance *= np.einsum("bc,c->b", ~touched, self.cut_share) ** self.n_cuts
        missed, step = np.zeros(len(links)), max(1, CELLS_AT_ONCE // max(1, len(links)))
        for first in range(0, len(self.scenario_chance), step):
            hit = meets(links, as_sets(self.scenario_links[first : first + step]))
            missed += np.einsum("br,r->b", ~hit, self.scenario_chance[first : first + step])
        return chance * missed

    def of_size(self, size: int, at_once: int) -> Iterator[Cubes]:
        """Every state with ``size`` failures that can happen, in batches."""
        events, links = np.flatnonzero(~self.is_cut).tolist(), np.flatnonzero(self.is_cut).tolist()
        for own in np.unique(self.scenario_size[self.scenario_size <= size]).tolist():
            scenarios, rest = np.flatnonzero(self.scenario_size == own).tolist(), size - own
            states = (
                (scenario, *hit, *more)
                for n_hit in range(min(1, self.n_cuts), min(rest, self.n_cuts) + 1)
                for hit in combinations(links, n_hit)
                for more in combinations(events, rest - n_hit)
                for scenario in scenarios
            )
            while len(flat := np.fromiter(chain.from_iterable(islice(states, at_once)), np.int32)):
                rows = flat.reshape(-1, rest + 1)
                struck = np.zeros((len(rows), self.n_causes), np.bool_)
                np.put_along_axis(struck, rows[:, 1:], True, axis=1)
                yield single_states(rows[:, 0], struck)

    def _cut_terms(self, cubes: Cubes) -> Floats:
        return cuts.coefficients(self.n_cuts, self.cut_share, cubes.struck & self.is_cut)


def _relative_fall(before: Floats, after: Floats) -> Floats:
    return np.divide(before - after, before, out=np.zeros_like(after), where=before > 0).clip(0, 1)
