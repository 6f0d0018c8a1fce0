"""What a vector of row prices says: which columns to add, and which capacities cannot work.

For any prices π ≥ 0, weigh each row of the path LP by its price and add them up. The flows' side is at least
each commodity's volume times its cheapest working path, so every plan has

    Σ_e (Σ_s π(e, s)) capacity(e)  ≥  Σ_k volume(k) floor(k)  −  what the targets' rows allow.

The prices need not be optimal for this to hold, so inexact descent gives exact cuts.
"""

import numpy as np

from survplan.planning.engine.columns import renew
from survplan.planning.engine.cuts import Cut
from survplan.planning.engine.flows import Flows, Layout, target_limits
from survplan.planning.engine.pricing import Offers, Prices, cheapest_works
from survplan.planning.engine.problem import Problem
from survplan.routing.graph import Floats, Ints
from survplan.runtime.clock import Deadline

_TIE = 1e-9
IDLE = 1
"""Columns with no flow that are kept, newest first, per commodity and per pair: prices swing back to them."""


class Pricer:
    """Prices one problem. ``excess`` is a row's price where positive, and minus its spare room elsewhere."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem, self._layout = problem, layout
        self._closed = np.where(problem.traffic.dead.T, np.inf, 0.0)
        self._severing = np.pad((problem.task.severed & problem.task.counted).any(axis=0), (1, 0))
        limits = target_limits(problem, layout)[layout.state_row : layout.pair_row]
        self._limits = np.where(np.isfinite(limits), limits, 0.0)

    def price(self, flows: Flows, excess: Floats, steps: int, deadline: Deadline | None = None) -> tuple[Offers, Cut]:
        """The cheapest working paths, and the cut that the prices prove."""
        problem, layout = self._problem, self._layout
        price = np.maximum(excess, 0.0)
        lane = price[: layout.state_row].reshape(-1, layout.n_states)
        states = np.flatnonzero(lane.any(axis=0) | self._severing).astype(np.int32)
        slot = np.full(layout.n_states, -1, dtype=np.int32)
        slot[states] = np.arange(len(states))
        per_state = price[layout.state_row : layout.mean_row] + price[layout.mean_row] * layout.mean_coef
        loss = np.where(layout.lossy, per_state, np.inf)[states]
        pair = np.zeros((len(problem.members), len(states)))
        if layout.paired:
            pair = price[layout.pair_row :].reshape(-1, layout.n_states)[:, states]
        prices = Prices(
            states=states,
            slot=slot,
            lane=np.ascontiguousarray(lane[:, states]),
            weight=np.ascontiguousarray(lane.T[states] + self._closed[states]),
            loss=np.ascontiguousarray(loss + pair),
            length=np.full(len(lane), _TIE * (lane.max() or 1.0)),
        )
        offers = cheapest_works(
            problem.graph, problem.backwards, problem.traffic, flows, prices, steps, deadline or Deadline()
        )
        proven, likely = problem.traffic.volume * offers.floor, problem.traffic.volume * offers.found
        if layout.paired:
            worst = float(price[layout.worst_row] * layout.worst_coef)
            excused = problem.losses.per_commodity * np.maximum(pair.sum(axis=1) - worst, 0.0)
            rerouted = self._rerouted(offers.shortest, states, loss, worst)
            proven, likely = np.maximum(proven - excused, rerouted), np.maximum(likely - excused, rerouted)
        allowed = self._limits @ price[layout.state_row : layout.pair_row]
        weight = lane.reshape(problem.n_links, -1).sum(axis=1)
        return offers, Cut(weight, float(proven.sum() - allowed), float(likely.sum() - allowed), proven)

    def _rerouted(self, shortest: Floats, states: Ints, loss: Floats, worst: float) -> Floats:
        """What each commodity would pay if every state could route it afresh, losing up to b(k) where that pays.

        This bound needs no prices on the commodity's own rows, so it helps while those are still far from right.
        """
        problem = self._problem
        counted = problem.traffic.counted[:, states]
        price = np.where(counted | (states == 0), np.where(np.isfinite(shortest), shortest, loss), 0.0)
        saved = np.maximum(np.where(counted, price - loss, 0.0), 0.0).sum(axis=1)
        return problem.traffic.volume * price.sum(axis=1) - problem.losses.per_commodity * np.maximum(saved - worst, 0)

    def completed(self, works: Flows) -> Flows:
        """Working paths alone, given their pairs, with all that is hit on a restoration path of fewest links."""
        idle = np.zeros(self._layout.n_rows)
        return self.renewed(works, self.price(works, idle, 0)[0], idle, keep_idle=True)

    def renewed(self, flows: Flows, offers: Offers, excess: Floats, *, keep_idle: bool = False) -> Flows:
        """The flows with the offered working paths and the cheapest restoration paths as new columns."""
        lane = excess[: self._layout.state_row].reshape(-1, self._layout.n_states).T
        tie = _TIE * max(float(lane.max()), 1e-9)
        crowding = 0.05 + 1 / (1 + 4 * np.maximum(-lane, 0.0))  # Among free paths, prefer those with room.
        weight = np.ascontiguousarray(np.maximum(lane, 0.0) + tie * crowding + self._closed)
        return renew(
            self._problem,
            self._layout,
            flows,
            offers,
            weight,
            tie * self._problem.graph.n_nodes,
            2**30 if keep_idle else IDLE,
        )
