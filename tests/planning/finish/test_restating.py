"""A plan's status follows from its cost or value, its bound and the gap that was asked for."""

import pickle
from dataclasses import replace

import pytest

from survplan.model.design import Design, Plan, Records, Work
from survplan.model.network import Network
from survplan.model.problem import Problem, SearchOptions

DESIGN = Design(
    problem=Problem(network=Network(nodes=(), links=(), demands=())), modules={}, failures=(), records=Records()
)


@pytest.mark.parametrize(
    ("value", "bound", "stated", "status"),
    [
        (None, None, 0, "feasible"),
        (None, 98, 98, "feasible"),
        (None, 99.5, 99.5, "optimal"),
        (None, 100.0001, 100, "optimal"),
        (None, 101, 0, "feasible"),
        (0.5, None, 1, "feasible"),
        (1, None, 1, "feasible"),
        (0.5, 0.6, 0.6, "feasible"),
        (0.5, 0.5000001, 0.5, "optimal"),
        (0.5, 0.4, 1, "feasible"),
        (0.5, 7, 1, "feasible"),
    ],
)
def test_the_status_is_what_the_bound_earns(value, bound, stated, status):
    plan = Plan.of(DESIGN, 100, bound, value=value, options=SearchOptions(gap=0.01))
    assert (plan.bound, plan.status) == (stated, status)


def test_a_restated_plan_gains_and_loses_its_proof():
    plan = Plan.of(DESIGN, 100, 90, options=SearchOptions(gap=0.01))
    assert plan.restated(cost=90.5).status == "optimal"
    assert plan.restated(cost=90.5).restated(options=SearchOptions(gap=0)).status == "feasible"


def test_the_memo_stays_with_its_own_records():
    records = Records(works=(Work(demand="d", links=("e",), amount=1),))
    records.memo["sum"] = 1
    for other in (replace(records), pickle.loads(pickle.dumps(records))):
        assert other == records
        assert other.memo == {}
