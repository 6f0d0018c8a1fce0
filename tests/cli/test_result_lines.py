"""What the terminal says of a plan's price, routes and promises."""

from dataclasses import replace

import pytest

from survplan.cli.plan_lines import plan_lines
from survplan.model.design import Reference
from survplan.runs.planning import result_of
from survplan.runs.request import Request
from tests.evaluation.ring import by_b, ring
from tests.verifier.hand_plans import triangle


def lines_of(plan):
    request = Request(problem=plan.problem, options=plan.options, evaluate=False)
    return list(plan_lines(result_of(request, plan, 0.0)))


@pytest.mark.parametrize(
    ("bound", "adds"), [(100, "200, or 200.0%"), (98, "at least 200, or 200.0%"), (60, "200 to 240")]
)
def test_an_unproven_price_of_survivability_is_not_stated_as_a_fact(bound, adds):
    lines = lines_of(replace(triangle(), unprotected=Reference(cost=100, bound=bound)))
    assert any(line.endswith(f"Protection adds {adds}") for line in lines)


def test_routes_and_promises_need_no_evaluation():
    assert lines_of(by_b(ring(max_delay_ms=3, availability=0.999), free_backups=True))[-6:] == [
        "Paths to configure: 2 (1 working, 1 backup)",
        "  Traffic travels 1.000 times its shortest distance. The longest delay is 3.5 ms (AC in link:AB)",
        "Promises of latency: 1 broken",
        "  Broken: AC takes 3.5 ms (in link:AB); promised: at most 3 ms",
        "Promises of availability: 1 not known",
        "  Not known: AC; AC has no downtime figure in this run",
    ]
