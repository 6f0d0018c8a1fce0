"""Descent spreads flow over many paths. One round of the path LP gathers it on few, for the finishing passes."""

import math

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.routers.pinned.duals import Pricer
from survplan.planning.routers.pinned.flows import Flows
from survplan.planning.routers.pinned.path_lp import PathLp
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_OPTIONS_PER_BLOCK = 4000
_SECONDS_PER_ENTRY, _LEAST_SHARE = 4e-7, 0.2
"""To state one block, for each entry of all options; and of the blocks, the share for which there must be time."""


def tidied(statement: Statement, flows: Flows, capacity: Floats, deadline: Deadline) -> Flows:
    """Flows of fewest hops inside a capacity that these fit; or, where links have routing costs, of least cost.

    The path LP is solved for one block of commodities at a time. That is several times quicker than all at once,
    and what is done stays done when time runs out.
    """
    stating = _SECONDS_PER_ENTRY * len(flows.routes.entry_row) * len(flows.routes.option_flow) / _OPTIONS_PER_BLOCK
    if _LEAST_SHARE * stating > deadline.remaining:
        return flows
    layout, routing, room = statement.layout, statement.catalogue.routing, capacity * statement.layout.usable
    pricer, by_hops = Pricer(statement, np.random.default_rng(0)), np.zeros(layout.n_rows)
    by_hops[: layout.grid.goal_row : layout.grid.width] = 1.0
    flows = pricer.renewed(flows, pricer.price(flows, by_hops, 0), by_hops)
    rates, hop_cost = (routing / (routing.max() or 1.0), np.full(len(capacity), np.inf)), 0.0 if routing.any() else 1.0
    blocks = max(math.ceil(len(flows.routes.option_flow) / _OPTIONS_PER_BLOCK), 1)
    for block in range(blocks):
        if deadline.expired:
            break
        moving = np.arange(len(statement.members)) % blocks == block
        optimum = PathLp(statement, flows, moving).solve(room, rates, deadline, hop_cost)
        flows = flows if optimum is None else optimum.flows
    return flows
