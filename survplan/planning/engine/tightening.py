"""Descent meets the targets only in the limit. This makes any flows meet them, by restoring what they lose over."""

import numpy as np
from numpy.typing import ArrayLike

from survplan.planning.engine.flows import Flows, Layout, owners
from survplan.planning.engine.problem import Problem
from survplan.routing.graph import Floats

_DUST = 1e-9
"""Of a commodity's volume. A smaller flow is rounding noise, which must not make an empty link look used."""


def on_target(problem: Problem, layout: Layout, flows: Flows) -> Flows:
    """A copy of the flows with losses cut back to the targets' limits, and the rest on each pair's first path.

    A pair with no path keeps its loss. The check on connectivity has shown that the targets leave room for those.
    """
    flows, dust = flows.snapshot(), _DUST * problem.traffic.volume
    if layout.lossy.any() and len(flows.pair_state):
        _cut_losses(problem, layout, flows)
    flows.work_flow[flows.work_flow < dust[owners(flows.work_first)]] = 0.0
    flows.option_flow[flows.option_flow < dust[owners(flows.pair_first)][owners(flows.option_first)]] = 0.0
    return flows


def _cut_losses(problem: Problem, layout: Layout, flows: Flows) -> None:
    losses = problem.losses
    first, last = flows.option_first[:-1], flows.option_first[1:] - 1
    commodity, state, movable = owners(flows.pair_first), flows.pair_state, last > first
    before = flows.option_flow[last] * layout.lossy[state]
    forced, loss = before * ~movable, np.minimum(before, losses.per_commodity[commodity]) * movable
    if np.isfinite(losses.worst_total):
        worst, worst_forced = np.zeros((2, len(problem.members)))
        np.maximum.at(worst, commodity, loss)
        np.maximum.at(worst_forced, commodity, forced)
        over = np.maximum(worst - worst_forced, 0.0)
        kept = _share_kept(over.sum(), losses.worst_total - worst_forced.sum())
        loss = np.minimum(loss, (worst_forced + over * kept)[commodity])
    room = losses.per_state - np.bincount(state, forced, layout.n_states)
    loss = loss * _share_kept(np.bincount(state, loss, layout.n_states), room)[state]
    weight = losses.state_weight[state]
    loss *= _share_kept(weight @ loss, losses.mean_total - weight @ forced)
    moved = (before - loss) * movable
    flows.option_flow[last] -= moved
    flows.option_flow[first] += moved


def _share_kept(total: ArrayLike, room: ArrayLike) -> Floats:
    return np.clip(np.minimum(room, total) / np.maximum(total, 1e-300), 0.0, 1.0)
