"""The path LP of one matrix, made elastic: any link may use extra capacity at a price.

Descent and column generation alternate until the flows need no extra, or the row prices prove that they must.
"""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.routers.pinned.descent import Descent, Elastic
from survplan.planning.routers.pinned.duals import Pricer, Quote
from survplan.planning.routers.pinned.flows import Flows
from survplan.planning.routers.pinned.path_lp import PathLp
from survplan.planning.routers.pinned.tightening import Standing, polished, standing_of
from survplan.planning.routers.pinned.unsplitting import unsplit
from survplan.planning.routers.router import Cut, Effort
from survplan.planning.statement.catalogue import SLACK
from survplan.planning.statement.layout import Layout
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_QUICK_STEPS = 12
"""Of branch and bound, per commodity in a round of pricing."""
_CAREFUL, _READY = 4, 0.55
"""Prices learn to hide from a search that doubts much, and a proof would then find paths that spoil the cut. So
before a proof the steps grow by this factor, until the doubt is down to this."""
_PROOF_STEPS = 8_000_000
"""For all commodities together."""
_ROUTING_GAP = 1e-3
_FIRST: WeakKeyDictionary[Layout, tuple[Flows, Cut | None]] = WeakKeyDictionary()
"""All workers on a problem start from the same flows."""


class Outcome(NamedTuple):
    """One matrix's part of a Fit. A plan has the ``listed`` flows: the ``relaxed`` ones, unsplit if need be."""

    listed: Flows
    relaxed: Flows
    load: Floats
    peak: Floats
    wanted: Floats
    cut: Cut | None


class ElasticLp:
    """Capacities go in and come out as bought; descent and HiGHS see the usable part of them."""

    def __init__(self, statement: Statement, rng: np.random.Generator) -> None:
        self._statement, self._rng, self._usable = statement, rng, statement.layout.usable
        self._pricer, self._descent, self._pull = Pricer(statement, rng), Descent(statement, rng), 1.0
        catalogue = statement.catalogue
        grows = np.isfinite(catalogue.rate)
        typical = float(catalogue.rate[grows].sum() / max(grows.sum(), 1) + catalogue.routing.mean()) or 1.0
        # Extra capacity has a price even where none can be bought, which keeps the LP feasible.
        self._premium = np.where(grows, np.maximum(catalogue.rate / typical, 1e-3), 10.0)
        self._routing = catalogue.routing / typical
        length = (self._premium + self._routing) * np.where(grows, 1, 1e3)
        if statement.layout not in _FIRST:
            _FIRST[statement.layout] = self._pricer.first_flows(length[statement.graph.lane_link])
        first, self._hopeless = _FIRST[statement.layout]
        self._flows = first.snapshot()
        self._failures, self._proof_steps = 0, _PROOF_STEPS // len(statement.members)

    @property
    def flows(self) -> Flows:
        return self._flows

    def resume(self, flows: Flows) -> None:
        self._flows = flows.snapshot()

    def outcome(
        self,
        owned: Floats,
        deadline: Deadline,
        wanted: Floats | None = None,
        cut: Cut | None = None,
        standing: Standing | None = None,
    ) -> Outcome:
        """The flows, or their ``standing`` if that is known, made to meet the goals and the rule on splitting."""
        statement = self._statement
        if self._hopeless is not None:
            never = np.full(len(owned), np.inf)
            return Outcome(self._flows, self._flows, never, never, never, self._hopeless)
        relaxed = listed = polished(statement, standing or standing_of(statement, self._flows), self._rng)
        if statement.task.problem.routing != "split":
            room = np.maximum(owned, relaxed.load) * self._usable
            listed = unsplit(statement, self._pricer, relaxed, room, self._premium, self._rng, deadline)
            wanted = wanted if wanted is not None and (wanted > owned).any() else None
        load = listed.load if listed.on_target else np.full(len(owned), np.inf)
        return Outcome(listed.flows, relaxed.flows, load, listed.peak, listed.load if wanted is None else wanted, cut)

    def _standing(self, owned: Floats) -> tuple[Standing, bool]:
        """How the flows stand, and whether they fit."""
        standing = standing_of(self._statement, self._flows)
        if not standing.on_target and standing.within(owned):
            standing = polished(self._statement, standing, self._rng)
        return standing, standing.on_target and standing.within(owned)

    def descend(self, owned: Floats, deadline: Deadline, effort: Effort, surcharge: Floats | float) -> Outcome:
        if self._hopeless is not None:
            return self.outcome(owned, deadline)
        (standing, fits), metered, usable = self._standing(owned), self._routing > 0, self._usable
        rates = self._routing * effort.pull, (self._routing + self._premium * surcharge) * effort.pull
        elastic = Elastic(np.where(metered | (owned == 0), standing.load, owned) * usable, owned * usable, *rates)
        self._descent.multiplier *= effort.pull / self._pull
        self._pull, extras, steps = effort.pull, [], 0 if effort.hasty else _QUICK_STEPS
        cut = proved = quote = None
        for left in reversed(range(0 if fits and not metered.any() else effort.rounds)):
            prices = self._descent.round(self._flows, elastic, fresh=cut is None)
            standing, fits = self._standing(owned)
            if fits and not metered.any():
                break
            if quote is None or not (effort.hasty and (effort.rounds - left) % 2 == 0):
                quote = self._pricer.price(self._flows, prices, steps, deadline)
            cut, used = quote.cut, np.minimum(owned, standing.load)
            settled = self._settled(cut, standing, fits, elastic, effort.depth)
            promising = settled or (not left and cut.likely_need > cut.weight @ used)
            if promising and not cut.exact and self._may_prove(effort):
                if left and not self._ready(steps):
                    steps, settled = _CAREFUL * steps, False
                else:
                    quote, dear = self._proof(prices, deadline)
                    cut = quote.cut
                    settled = dear or self._settled(cut, standing, fits, elastic, effort.depth**1.3)
            proved = cut if cut.exact else proved
            if deadline.expired:
                cut = proved or cut
                break
            self._flows = self._pricer.renewed(self._flows, quote, self._descent.excess, stepping=True)
            extras.append(float(self._premium @ np.maximum(elastic.capacity / usable - owned, 0)))
            overload = float(self._premium @ np.maximum(standing.load - owned, 0))
            if settled or (effort.guess and _steady(extras, overload)):
                break
        if fits and not metered.any():
            return self.outcome(owned, deadline, standing=standing)
        wanted = np.where(elastic.capacity == elastic.owned, owned, elastic.capacity / usable)
        if effort.guess and not fits and cut is not None:
            missing = np.maximum(0.7 * (wanted - owned), 0.1 * np.maximum(standing.load - owned, 0))
            guessed = float(cut.weight @ (np.minimum(owned, standing.load) + missing))
            cut = replace(cut, likely_need=max(cut.likely_need, guessed))
        return self.outcome(owned, deadline, wanted, cut, standing if standing.on_target else None)

    def _may_prove(self, effort: Effort) -> bool:
        """No proof is tried that is far out of reach. They get ever rarer while they run out of steps."""
        if not effort.prove or self._pricer.works.proof_steps > 30 * self._proof_steps:
            return False
        return not self._failures or self._rng.random() < 0.1**self._failures

    def _ready(self, steps: int) -> bool:
        """Whether rounds with so many steps doubt little enough for a proof, or already cost a fair part of one."""
        return self._pricer.works.doubt(steps) <= _READY or 50 * steps >= self._proof_steps

    def _proof(self, prices: Floats, deadline: Deadline) -> tuple[Quote, bool]:
        """The quote over all columns, if the steps suffice, and whether a proof is too dear to try again."""
        steps, started = self._proof_steps, deadline.elapsed
        quote = self._pricer.price(self._flows, prices, steps, deadline, thorough=True)
        self._failures = 0 if quote.cut.exact else self._failures + 1
        return quote, deadline.elapsed - started > deadline.remaining / 10

    def _settled(self, cut: Cut, standing: Standing, fits: bool, elastic: Elastic, depth: float) -> bool:
        """Whether the cut proves ``depth`` of the overload's cost, and nearly all of the routing cost, unavoidable."""
        owned, load, weight = elastic.owned, standing.load * self._usable, cut.weight / self._usable
        shrink = max(float((weight / elastic.extra_rate).max()), 1.0)
        proven = cut.likely_need / shrink - np.maximum(weight / shrink - elastic.own_rate, 0) @ owned
        routing = elastic.own_rate @ np.minimum(load, owned)
        overload = elastic.extra_rate @ np.maximum(load - owned, 0)
        if routing > 0 and not fits and not (elastic.capacity > owned).any():
            return False
        return bool(proven > (1 - _ROUTING_GAP) * routing + depth * overload + SLACK * (weight @ owned) / shrink)

    def settle(self, owned: Floats, deadline: Deadline, rounds: int, firmness: float) -> Outcome:
        rates, cut, usable = (self._routing, self._routing + self._premium * firmness), None, self._usable
        for _ in range(rounds if self._hopeless is None else 0):
            optimum = PathLp(self._statement, self._flows).solve(owned * usable, rates, deadline)
            if optimum is None:
                break
            self._flows = optimum.flows
            if optimum.on_target and not self._routing.any() and self._standing(owned)[1]:
                break
            quote = self._pricer.price(self._flows, optimum.excess, self._proof_steps, deadline, thorough=True)
            self._flows, cut = self._pricer.renewed(self._flows, quote, optimum.excess, keep_idle=True), quote.cut
            proven = cut.likely_need - np.maximum(cut.weight - rates[0] * usable, 0) @ owned
            if proven >= optimum.objective * (1 - 1e-8) - 1e-10:
                break
        return self.outcome(owned, deadline, None, cut)


def _steady(extras: list[float], overload: float) -> bool:
    """Whether the extra capacity has held for two rounds, at a fair share of what the flows overload."""
    return len(extras) > 1 and extras[-1] > max(0.6 * extras[-2], 0.15 * overload)
