"""Flows inside given capacities that lose least: the path LP with the mean loss as its objective.

Descent knows only rows, so the loss stays a row, scaled down until it no longer moves its own price. A limit on the
loss would have to find that price, which takes far longer.
"""

from dataclasses import replace

import numpy as np

from survplan.model.arrays import Floats
from survplan.planning.routers.pinned.descent import Descent, Elastic
from survplan.planning.routers.pinned.duals import Pricer
from survplan.planning.routers.pinned.elastic import ElasticLp, Outcome
from survplan.planning.routers.router import Effort
from survplan.planning.statement.statement import Statement
from survplan.runtime.clock import Deadline

_SCALE = 1e-6
_PRICES = np.geomspace(4.0, 25.0, 16)
"""Per round, of a unit that is lost in the likeliest state, in mean demands of overload."""
_STEPS, _NO_EXTRA = 100, 1e6
_FITTING = Effort(rounds=40, pull=100.0)


def losing_least(statement: Statement, owned: Floats, deadline: Deadline, rng: np.random.Generator) -> Outcome:
    """The statement's only goal row is that of a mean, whose limit is set aside."""
    layout, row = statement.layout, statement.layout.grid.goal_row
    limits, profile = layout.limits.copy(), layout.charges.profile
    limits[row] = _SCALE * statement.traffic.volume.sum() * statement.n_states  # More than there is to lose.
    charges = layout.charges._replace(profile=profile * _SCALE / (profile.max() or 1.0))
    statement = replace(statement, layout=replace(layout, charges=charges, limits=limits))
    pricer, descent, usable = Pricer(statement, rng), Descent(statement, rng), owned * layout.usable
    flows = pricer.first_flows((owned + owned.mean() / 100 + 1e-9)[statement.graph.lane_link] ** -0.5)[0]
    rigid = Elastic(usable.copy(), usable, np.zeros(len(owned)), np.full(len(owned), _NO_EXTRA))
    for price in _PRICES:
        if deadline.expired:
            break
        descent.multiplier[row] = price / _SCALE
        quote = pricer.price(flows, descent.round(flows, rigid, fresh=True), _STEPS, deadline)
        flows = pricer.renewed(flows, quote, descent.excess)
    lp = ElasticLp(statement, rng)  # Here a loss is free, so what still overloads a lane is soon shed.
    lp.resume(flows)
    return lp.descend(owned, deadline, _FITTING, 1.0)
