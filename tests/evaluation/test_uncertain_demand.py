"""Simulated demand against a fixed plan, where the distribution is known in closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import survplan
from survplan.model.network import Route
from tests.support import INSTANCES, random_network, run, small_network

QUICK = {"gap": 0, "threads": 1, "work_limit": 400, "evaluate": False}
BRIEF = {"markov": False, "max_failures": 1, "threads": 1}


def simulated(plan, **options):
    return survplan.evaluate(plan, **options, **BRIEF).uncertain_demand


def triangle(scheme="path"):
    """10 work on a direct link of 12, and the other way has 9."""
    network = small_network("AB BC CA", {"AB": 10}, module=(3, 1))
    demands = (replace(network.demands[0], routes=(Route(links=("AB",), flow=10),)),)
    return survplan.plan(replace(network, demands=demands), s_min=0.9, scheme=scheme, method="pyomo", **QUICK).plan


def test_one_demand_against_the_lognormal():
    found = simulated(triangle(), demand_spread=0.2, common_spread=0.1, demand_samples=300)
    variance = math.log(1.04) + math.log(1.01)
    volume = stats.lognorm(math.sqrt(variance), scale=10 * math.exp(-variance / 2))
    samples = found.per_sample
    assert samples["S.d_min"].to_numpy() == pytest.approx(np.minimum(9 / samples["total_demand"], 1), abs=1e-6)
    assert (samples["overloaded"] == (samples["total_demand"] > 12)).all()
    for (low, high), truth in (
        (found.overload["interval"], volume.sf(12)),
        (found.targets["s_min"]["interval"], volume.cdf(10)),
        (found.measures["S.s_min"]["quantile_intervals"]["25"], 9 / volume.ppf(0.75)),
    ):
        assert low <= truth <= high < low + 0.15
    row = found.table.loc["S.d_min"]
    assert row["mean"] == pytest.approx(volume.expect(lambda v: min(9 / v, 1)), abs=3 * row["error"])
    assert (row["nominal"], list(found.overload["links"])) == (pytest.approx(0.9), ["AB"])


def test_a_reserve_does_not_grow_with_the_demand():
    plan = triangle("1+1")
    samples = simulated(plan, demand_spread=0.3, demand_samples=20).per_sample
    assert (samples["P.s_min"] * samples["total_demand"]).max() == pytest.approx(9, rel=1e-5)


@pytest.mark.parametrize("target", [{"s_min": 0.6}, {"d_min": 0.8}, {"b_avg": 0.7}, {"a_avg": 0.9}])
def test_with_no_spread_the_plan_keeps_its_target(target):
    result = survplan.plan(random_network(3, demands=6), **target, **QUICK | {"work_limit": 20})
    found = simulated(result.plan, demand_spread=0, demand_samples=2)
    assert [row["chance"] for row in found.targets.values()] == [1]
    assert found.overload["chance"] == 0
    assert found.measures["P.d_min"]["mean"] == pytest.approx(result.measures.P.d_min, abs=1e-6)


def test_a_seed_repeats_and_more_samples_extend_it():
    plan = triangle()
    few, more, other = (
        simulated(plan, demand_spread=0.2, demand_samples=n, seed=seed).per_sample
        for n, seed in ((3, 1), (5, 1), (3, 2))
    )
    assert few.equals(more.head(3)) and not few.equals(other)


def test_the_commands(capsys, tmp_path):
    flags = ["--demand-spread", "20%", "--demand-samples", 4, "--no-markov", "--max-failures", 1]
    planned = run(capsys, "plan", INSTANCES / "tiny.json", *flags, "--work-limit", 20, "-o", tmp_path)
    assert "Uncertain demand: 4 matrices, spread 20% each" in planned.out
    found = run(capsys, "evaluate", tmp_path, *flags, "--json").json["uncertain_demand"]
    assert (found["samples"], found["policy"], list(found["targets"])) == (4, "restore", ["s_min"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"demand_spread": 20}, "--demand-spread is 20"),
        ({"common_spread": math.nan}, "--common-spread is nan"),
        ({"demand_spread": 0.1, "demand_samples": 1}, "--demand-samples is 1"),
        ({"demand_samples": 10}, "needs --demand-spread"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(survplan.InputError, match=cause):
        survplan.evaluate(INSTANCES / "tiny.json", **options)
