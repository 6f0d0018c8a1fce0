"""Where demands compete, the evaluator serves first what the plan's targets promise."""

import random
from dataclasses import replace

import numpy as np
import pytest

import survplan
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import default_policy, policy_for
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.design import Work
from survplan.model.problem import targets_of
from survplan.verifier.ledger import Ledger
from tests.evaluation.liew_lu.brute import function_of
from tests.evaluation.markov.plans import plan_of, restoration
from tests.support import CASES, random_network

GOLD = CASES / "gold.json"


def contest(*targets, **gold_fields):
    """Bronze and gold each have 5 on link AB, and the way round has room for 5. Bronze is first in the file."""
    network = survplan.read(GOLD)
    network = replace(network, demands=(network.demands[0], replace(network.demands[1], **gold_fields)))
    works = [Work(demand=name, links=("AB",), amount=5) for name in "bg"]
    moves = [restoration(name, "AB", ("AC", "CB"), 5) for name in "bg"]
    return plan_of(network, works, moves).answering(targets=targets_of(list(targets)))


def shares_after_the_cut(plan, policy):
    return [(row.mean - 0.95) / 0.05 for row in function_of(plan, policy=policy).demands.values()]


@pytest.mark.parametrize("policy", [None, "planned", "reroute", "mixed"])
def test_a_class_that_was_planned_for_passes_its_service_level(policy):
    plan = survplan.plan(GOLD, target="gold.s_min=1", threads=1, evaluate=False).plan
    found = function_of(plan, service_level=(1, 0.99), policy=policy)
    assert {name: row.verdict for name, row in found.classes.items()} == {"gold": "pass", "bronze": "fail"}


@pytest.mark.parametrize("policy", ["restore", "reroute", "mixed"])
@pytest.mark.parametrize(
    ("targets", "bronze", "gold"),
    [
        (["bronze.s_min=1"], 1, 0),
        (["gold.a_avg=0.9"], 0, 1),
        (["gold.d_min=0.9", "bronze.d_min=0.5"], 0, 1),
        (["gold.s_min=0.7", "bronze.s_min=0.3"], 0.3, 0.7),
        (["gold.s_min=0.9", "bronze.s_min=0.3"], 0.1, 0.9),
        (["gold.a_avg=0.9", "b.B=0.2"], 0.2, 0.8),
        (["s_min=0.5"], 0.5, 0.5),
    ],
)
def test_promised_shares_go_first_and_then_classes_with_a_target_on_a_mean(policy, targets, bronze, gold):
    assert shares_after_the_cut(contest(*targets), policy) == pytest.approx([bronze, gold], abs=1e-9)


@pytest.mark.parametrize("policy", ["planned", "restore", "reroute", "mixed"])
def test_a_demands_own_floor_counts(policy):
    assert shares_after_the_cut(contest(b_min=1.0), policy) == pytest.approx([0, 1], abs=2e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long(keep=2)
def test_every_promise_holds_in_every_planned_failure(seed):
    rng, network = random.Random(seed), random_network(seed, 6, 3, 10)
    floors = {"gold": 1.0, "silver": 0.6, "bronze": 0.2}
    names = [*floors, *rng.choices(list(floors), k=7)]
    network = replace(
        network, demands=tuple(replace(d, service_class=c) for d, c in zip(network.demands, names, strict=True))
    )
    options = {"scheme": ("path", "reroute")[seed % 2], "fractional_modules": True, "threads": 1, "evaluate": False}
    plan = survplan.plan(network, target=[f"{c}.s_min={v}" for c, v in floors.items()], gap=0.05, **options).plan
    traffic = DesignTraffic(plan, goodness_of(network, "traffic"))
    shares = policy_for(default_policy(plan.problem), traffic).answer(Ledger.of(plan).dead_links, np.inf).shares
    assert (shares.min(axis=0) >= np.array([floors[name] for name in names]) - 1e-9).all()
    assert shares.min() < 1
