"""The engine against the Pyomo model over all paths, with every option alone and in pairs.

By default, seeded pairs are run in which every option takes part. ``SURVPLAN_PAIRS=SEED`` runs every option alone
and every pair, on the networks of that seed.
"""

import os

import pytest

import survplan
from survplan.planning.planner import make_plan
from survplan.runs.plan_request import plan_request
from tests.planning.options import ALONE, PAIRS, case_with, covering

SEED = os.environ.get("SURVPLAN_PAIRS")
CASES = ALONE + PAIRS if SEED else [*covering(seed=0), ("fractional", "max_capacity")]
CLOSE = 1e-5
WORK_LIMITS = (15, 100, 600)
"""The engine gets more work only where it has no useful answer yet."""
WIDEST_GAP = 0.3


def answer(network, keywords, **more):
    """A verified plan, or None where it is proven that there is none."""
    request = plan_request(network, **keywords, **more, threads=1, evaluate=False)
    try:
        plan = make_plan(request.problem, request.options)
    except survplan.UnreachableError:
        return None
    assert survplan.verify(plan).ok
    return plan


def truth_of(network, keywords):
    plan = answer(network, keywords, method="pyomo", gap=0, work_limit=10**6)
    assert plan is None or plan.gap <= 10 * CLOSE
    return plan


def with_a_budget(network, keywords):
    """A third more than it costs to meet the other targets."""
    cheapest = truth_of(network, {"a_avg": 0} | keywords | {"maximize": None})
    return keywords | {"budget": 1.3 * cheapest.cost if cheapest else 5000}


def engine_answers(network, keywords):
    for work_limit in WORK_LIMITS:
        try:
            yield answer(network, keywords, work_limit=work_limit, gap=0.1 if "budget" in keywords else 0)
        except survplan.NoPlanError:
            continue


def check(names, seed):
    network, keywords = case_with(names, seed)
    if "maximize" in keywords:
        keywords = with_a_budget(network, keywords)
    truth = truth_of(network, keywords)
    unsplit = "routing" in keywords  # The engine's bound is that of split flows, so it may be weak, or miss a proof.
    found = "no answer"
    for found in engine_answers(network, keywords):
        assert (found is None) == (truth is None)
        if found is None:
            return
        if truth.value is None:
            assert found.bound <= truth.cost * (1 + CLOSE)
            assert found.cost >= truth.bound * (1 - CLOSE)
            assert found.bound > 0 or truth.cost == 0
        else:
            assert found.value - CLOSE <= truth.bound
            assert found.bound + CLOSE >= truth.value
        if unsplit or found.gap <= WIDEST_GAP or (truth.value is not None and found.bound - found.value <= 0.05):
            return
    assert unsplit and truth is None, f"{found if found == 'no answer' else found.gap} after all the work"


@pytest.mark.parametrize("names", CASES, ids=" + ".join)
@pytest.mark.long(keep=14)
def test_the_optimum_lies_between_the_engines_bound_and_its_plan(names, engine_alone):
    check(names, int(SEED or 0))
