"""Flow that moves while the columns are renewed, against the rows added up afresh."""

import numpy as np
import pytest

from survplan.model.problem import Problem, Targets
from survplan.planning.routers.pinned.descent import Descent, Elastic
from survplan.planning.routers.pinned.duals import Pricer
from survplan.planning.statement.statement import statements_of
from tests.support import posed, random_network


@pytest.mark.parametrize(
    ("scheme", "targets"), [("path", Targets(s_min=1)), ("path", Targets(b_avg=0.7)), ("reroute", Targets(d_min=0.8))]
)
def test_steps_lower_the_overload_and_keep_the_excess_true(scheme, targets):
    network, rng = random_network(1, nodes=12, chords=12, demands=40), np.random.default_rng(0)
    (statement,) = statements_of(posed(network, Problem(scheme=scheme, targets=targets)))
    pricer, descent, links = Pricer(statement, rng), Descent(statement, rng), statement.n_links
    flows = pricer.first_flows(np.ones(statement.graph.n_lanes))[0]
    elastic = Elastic(np.full(links, 6.0), np.full(links, 6.0), np.zeros(links), np.full(links, 20.0))
    quote = pricer.price(flows, descent.round(flows, elastic, fresh=True), 12)
    before = np.maximum(descent.excess, 0)

    flows = pricer.renewed(flows, quote, descent.excess, stepping=True)

    stepped = descent.excess.copy()
    descent.refresh(flows, elastic)
    assert stepped == pytest.approx(descent.excess, abs=1e-9)
    assert (np.maximum(stepped, 0) ** 2).sum() < 0.99 * (before**2).sum()
