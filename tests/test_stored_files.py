"""Files that a release wrote must open in every later one. Add to ``stored/`` with each format; never edit it."""

import pytest

import survplan
from tests.support import ROOT

STORED = ROOT / "tests" / "stored"


def test_a_plan_of_format_1_opens_whole_and_verifies():
    plan = survplan.read_plan(STORED / "plan-1.json")
    assert (len(plan.network.nodes), len(plan.network.links), len(plan.failures)) == (5, 7, 12)
    assert (plan.settings.targets.d_min, plan.settings.failures) == (0.9, ("links", "nodes"))
    verdict = survplan.verify(plan)
    assert verdict.violations == ()
    assert verdict.cost == pytest.approx(plan.cost)


def test_a_network_of_format_1_opens_whole():
    assert survplan.read(STORED / "network-1.json") == survplan.read_plan(STORED / "plan-1.json").network
