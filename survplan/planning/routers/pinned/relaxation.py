"""The path LP with no capacities of its own: after every few sweeps, a buyer says what a unit of each is worth."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.routers.pinned.descent import Descent, Elastic
from survplan.planning.routers.pinned.duals import Pricer
from survplan.planning.routers.pinned.flows import Flows
from survplan.planning.routers.pinned.records import PinnedRouting
from survplan.planning.routers.pinned.tightening import measured
from survplan.planning.routers.router import Cut
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_TURNS, _SWEEPS = 5, 2
_STEPS, _PROOF_STEPS = 10, 200_000_000
"""Of branch and bound: at least for each commodity in an ordinary round, and at most for all together in a proof."""
_ROUNDS, _MOST_STEPS = 30, 10_000_000
"""So many rounds share the steps of the last proof, up to this, as prices learn to hide from a short search."""
_STEPS_PER_OPTION = 6
"""A round takes about as long as this many steps for each option."""
_LEAST_RATE = 1e-4
"""Capacity with no price at all would never come down to its load."""


class _Part:
    """One matrix. Its capacities and prices are for the usable part of a link."""

    def __init__(self, statement: Statement, flows: Flows, rng: np.random.Generator) -> None:
        self.layout, self.commodities = statement.layout, len(statement.members)
        self.pricer, self.descent, self.flows = Pricer(statement, rng), Descent(statement, rng), flows
        capacity = measured(statement, flows).load * self.layout.usable
        self.elastic = Elastic(capacity, *np.zeros((3, len(capacity))))
        self.prices, self.steps = np.zeros(0), _STEPS

    def copied(self) -> "_Part":
        other = copy(self)
        other.flows, other.descent = self.flows.snapshot(), copy(self.descent)
        other.descent.multiplier = self.descent.multiplier.copy()
        other.elastic = Elastic(*(array.copy() for array in self.elastic))
        return other


class PinnedRelaxation:
    """See ``Relaxation``. Copies share their pricers, so all belong to one thread."""

    def __init__(self, matrices: tuple[Statement, ...], flows: Sequence[Flows], rng: np.random.Generator) -> None:
        self._matrices = matrices
        self._parts = [_Part(matrix, own.snapshot(), rng) for matrix, own in zip(matrices, flows, strict=True)]
        traffic, width = matrices[0].traffic, matrices[0].layout.grid.width
        self.hedges = width > 1 and bool((traffic.releases & ~traffic.frees & ~traffic.fixed).any())
        self.effort = 0.0

    @property
    def capacity(self) -> Floats:
        return np.array([part.elastic.capacity / part.layout.usable for part in self._parts])

    @property
    def nbytes(self) -> int:
        return sum(24 * part.layout.n_rows + sum(array.nbytes for array in part.flows.routes) for part in self._parts)

    def copied(self) -> "PinnedRelaxation":
        other = copy(self)
        other._parts = [part.copied() for part in self._parts]
        return other

    def routing(self) -> PinnedRouting:
        flows = tuple(part.flows.snapshot() for part in self._parts)
        return PinnedRouting(self._matrices, flows, flows)

    def descend(self, buyer: Callable[[Floats], Floats], hedge: float) -> float:
        lifts, given = [np.zeros(part.layout.grid.goal_row // part.layout.grid.width) for part in self._parts], 0.0
        for turn in range(_TURNS):
            for part, rates, lift in zip(self._parts, buyer(self.capacity), lifts, strict=True):
                part.elastic.extra_rate[:] = rates / part.layout.usable + _LEAST_RATE
                if turn == 0:
                    part.descent.refresh(part.flows, part.elastic)
                    part.prices = np.zeros(part.layout.n_rows)
                if hedge:
                    given += _lift(part, hedge, lift) / _TURNS
                part.prices += part.descent.round(part.flows, part.elastic, fresh=False, sweeps=_SWEEPS) / _TURNS
        return given

    def cuts(self, deadline: Deadline, *, prove: bool) -> list[Cut]:
        cuts, steps, options = [], 0, 0
        for part in self._parts:
            each = _PROOF_STEPS // part.commodities if prove else part.steps
            quote = part.pricer.price(part.flows, part.prices, each, deadline, thorough=prove)
            part.flows = part.pricer.renewed(part.flows, quote, part.descent.excess, stepping=not prove)
            cuts.append(quote.cut)
            if prove:
                part.steps = max(min(part.pricer.works.taken, _MOST_STEPS) // (_ROUNDS * part.commodities), _STEPS)
            steps, options = steps + part.pricer.works.taken, options + len(part.flows.routes.option_flow)
        self.effort = steps / (_STEPS_PER_OPTION * options + 2000)
        return cuts


def _lift(part: _Part, hedge: float, lift: Floats) -> float:
    """Raise the rows of state 0 until they have the share ``hedge`` of each link's price, and return what that costs.

    ``lift`` is how far each has been raised.
    """
    grid, rates = part.layout.grid, part.elastic.extra_rate
    calm, lanes = part.descent.excess[: grid.goal_row : grid.width], len(lift) // len(rates)
    prices = np.repeat(rates * hedge / lanes, lanes)
    more = np.maximum(prices - calm, -lift)
    calm += more
    lift += more
    return float(prices @ lift)
