"""The door to rerouting, and a flow LP that can be stopped."""

from dataclasses import replace

import numpy as np
import pytest

import survplan
from survplan.evaluation.as_built import bare_plan
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import policy_for
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.graph.rerouting import most_flow
from survplan.graph.rerouting.fitting import fit
from survplan.graph.rerouting.outage import FixedCapacity
from survplan.model.network import Demand
from survplan.model.problem import Problem
from survplan.runtime.clock import Deadline
from tests.evaluation.liew_lu.brute import routed_network
from tests.support import small_network


@pytest.mark.parametrize(
    ("routing", "limits", "carried"),
    [("split", {}, 13), ("split", {"max_hops": 1}, 5.5), ("integer", {}, 12), ("single", {}, 7.5)],
)
def test_what_fits_depends_on_the_routing_and_the_limits(routing, limits, carried):
    """The direct link has room for 5.5, and the way round for 7.5. The other demand has a link of its own."""
    demands = (
        Demand(id="k", source="A", target="B", volume=20, **limits),
        Demand(id="j", source="A", target="D", volume=3),
    )
    network = replace(small_network("AB AC CB AD", {}, installed=10), demands=demands)
    fixed = FixedCapacity(bare_plan(Problem(network=network)))
    outage = fixed.outage(np.array([5.5, 7.5, 9, 4]), np.zeros(2), fixed.volume, np.ones(2, np.bool_))

    assert outage.restored(fit(outage, routing, Deadline())) * outage.volume == pytest.approx([carried, 3])


def test_a_solve_that_pauses_gives_the_same_value_or_stops_at_its_deadline(monkeypatch):
    network = routed_network(0, nodes=9, chords=7, demands=30, headroom=(0.8, 1.4))
    traffic = DesignTraffic(bare_plan(Problem(network=network)), goodness_of(network, "traffic"))
    policy, dead = policy_for("reroute", traffic), np.random.default_rng(0).random((25, 16)) < 0.15
    whole = traffic.value(policy.answer_by(Deadline(0), dead, np.inf).shares)
    monkeypatch.setattr(most_flow, "WORK_BETWEEN_PAUSES", 0)
    monkeypatch.setattr(most_flow, "compact_lp", lambda *_: pytest.fail("the simplex method gave no proof"))

    assert traffic.value(policy.answer_by(Deadline(), dead, np.inf).shares) == pytest.approx(whole, abs=1e-9)
    assert policy.answer_by(Deadline(0), dead, np.inf) is None


def test_an_evaluation_that_settles_no_state_gives_true_bounds(monkeypatch, tmp_path):
    """The direct link takes half of the demand, so even the state with no failure needs a pivot."""
    network = small_network("AB AC CB", {"AB": 20}, installed=10)
    exact = survplan.evaluate(network, threads=1).survivability
    monkeypatch.setattr(most_flow, "_solve_from", lambda first, *_: first)  # It pauses for ever.
    result = survplan.evaluate(network, eval_time=0.05, threads=1)
    cut = result.survivability

    assert (cut.failure_free, cut.states, cut.exact, cut.stopped_by) == (None, 0, False, "time")
    assert cut.mean_bounds[0] <= exact.mean <= cut.mean_bounds[1]
    survplan.report(result, output=tmp_path)
    assert list(tmp_path.glob("*.html"))
