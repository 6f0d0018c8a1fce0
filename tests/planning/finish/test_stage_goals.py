"""The second stage under scoped goals, caps, mixes and whole flows."""

import random
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from survplan.model.design import Reserve
from survplan.model.network import Matrix
from survplan.model.problem import Target, Targets, goal_of
from survplan.planning.finish.second_stage import second_stage
from survplan.verifier.measures import cosares_measures, reached
from survplan.verifier.verdict import verify_plan
from tests.planning.finish.test_second_stage import IDLE, CompactLp, congested
from tests.support import small_network
from tests.verifier.hand_plans import (
    move,
    plan_of,
    problems,
    random_plan,
    with_items,
    with_records,
    with_settings,
    work,
)


def holding_on_to(plan, *names, share=1.0):
    """The plan with targets at a share of what it reaches."""
    measures = cosares_measures(plan)
    values = {name: reached(plan, measures, goal_of(plan.network, Target.named(name, 0))) for name in names}
    targets = Targets(scoped=tuple(Target.named(name, share * value) for name, value in values.items()))
    return with_settings(plan, targets=targets, failures=(), listed_failures=plan.failures)


def golden(seed, members):
    """Long demands, which the most volume would sacrifice, are gold. They are only half restored."""
    plan = congested(seed)
    return with_items(replace(plan, failures=plan.failures[:-1]), "demands", members, service_class="gold")


@pytest.mark.parametrize("name", ["gold.s_min", "gold.d_min", "gold.a_avg", "gold.b_avg", "AC.A", "AC.B"])
def test_a_scoped_goal_is_kept_and_costs_no_more_of_d_than_it_must(name):
    binding = 0
    for seed, members in enumerate(["AC BD", "AC BD", "AC"]):
        plan = holding_on_to(golden(seed, members), name, share=0.9)
        goal, before = goal_of(plan.network, plan.problem.targets.scoped[0]), cosares_measures(plan)
        better, lp = second_stage(plan), CompactLp(plan)
        volume = {k.id: k.volume for k in plan.network.demands if k.id in goal.demands}
        d = [sum(v * lp.m.s[k, f] for k, v in volume.items()) / sum(volume.values()) for f in lp.d]
        sides = {
            "s_min": [lp.m.b[k] for k in volume],
            "d_min": d,
            "a_avg": [sum(d) / len(d)],
            "b_avg": [sum(v * lp.m.b[k] for k, v in volume.items()) / sum(volume.values())],
        }
        for side in sides[goal.measure]:
            lp.m.rows.add(side >= goal.value - 1e-9)
        for f, each in lp.d.items():
            lp.m.rows.add(each >= before.per_failure["S.D"][f] - 1e-9)
        after = cosares_measures(better)

        assert problems(better) == ""
        assert after.per_failure["S.D"].sum() == pytest.approx(lp.most(pyo.quicksum(lp.d.values())), abs=1e-5)
        binding += after.S.a_avg < cosares_measures(second_stage(holding_on_to(plan))).S.a_avg - 1e-4
    assert binding


@pytest.mark.parametrize("seed", range(16))
def test_any_mix_of_goals_is_kept(seed, caplog):
    plan = with_items(random_plan(seed, slack=4), "demands", "d0 d1", service_class="gold", protected=True)
    names = [
        f"{scope}{on}{name}" for scope in ("", "gold.") for on in ("", "P.") for name in ("d_min", "a_avg", "b_avg")
    ]
    plan = holding_on_to(plan, *random.Random(seed).sample([*names, "d1.A", "d0.P.B", "gold.s_min"], 4))
    better = second_stage(plan)

    assert better is not plan and problems(better) == caplog.text == ""
    assert cosares_measures(better).S.a_avg >= cosares_measures(plan).S.a_avg - 1e-9


def test_under_reroute_a_goal_on_p_keeps_untouched_flow_from_being_displaced():
    """When the duct fails, AB and BC would both fit in place of AC, which it does not hit."""
    network = small_network("AB BC AB2 BC2", {"AC": 1, "AB": 1, "BC": 1}, installed=1)
    works = [work("AC", "AB BC", 1, "freed"), work("AB", "AB2", 1, "freed"), work("BC", "BC2", 1, "freed")]
    plan = plan_of(network, works, [move("AC", "AB", "AB BC", 1)], scheme="reroute")
    plan = replace(plan, failures=(replace(plan.failures[0], links=("AB2", "BC2")),))

    assert cosares_measures(second_stage(plan)).per_demand["S.B"].tolist() == pytest.approx([0, 1, 1])
    assert cosares_measures(second_stage(holding_on_to(plan, "P.d_min"))).per_demand["S.B"].tolist() == pytest.approx(
        [1, 0, 0]
    )


def test_the_cap_on_use_in_a_failure_is_kept():
    roomy = replace(with_items(with_settings(IDLE, max_utilization_failed=0.8), "links", "AB", installed=10))
    verdict = verify_plan(second_stage(roomy))

    assert verdict.ok and verdict.measures.S.s_min == pytest.approx(0.8)


def test_only_the_classes_that_restore_get_more_and_never_from_a_reserve():
    network = small_network("AB1 AB2", {"ABx": 4, "ABy": 6}, installed=10)
    works = [work("ABx", "AB1", 4, "held"), work("ABy", "AB1", 6)]
    backup, reserve = move("ABx", "AB1", "AB2", 1, "b", "AB1"), Reserve(id="b", links=("AB2",), amount=7, source="A")
    plan = with_items(
        plan_of(network, works, [backup], [reserve], scheme="path,gold=1+1"), "demands", "ABx", service_class="gold"
    )
    verdict = verify_plan(second_stage(plan))

    assert verdict.ok and verdict.measures.per_demand["S.B"].tolist() == pytest.approx([1 / 4, 3 / 6])


@pytest.mark.parametrize(("routing", "restored"), [("split", 9), ("integer", 8), ("single", 5.5)])
def test_whole_flows_stay_whole(routing, restored):
    """The ways round have room for 3.5 and 5.5."""
    plan = plan_of(
        small_network("AB1 AB2 AB3", {"AB": 10}, installed=10),
        [work("AB", "AB1", 10)],
        [move("AB", "AB1", "AB2", 2)],
        routing=routing,
    )
    plan = with_items(with_items(plan, "links", "AB2", installed=3.5), "links", "AB3", installed=5.5)
    verdict = verify_plan(second_stage(plan))

    assert verdict.ok and verdict.measures.S.s_min == pytest.approx(restored / 10)


@pytest.mark.parametrize("routing", ["integer", "single"])
@pytest.mark.parametrize("seed", range(4))
def test_topping_up_takes_nothing_from_any_pair(routing, seed, caplog):
    plan = random_plan(seed, slack=5)
    firsts = {w.demand: w for w in reversed(plan.records.works)}
    plan = with_settings(with_items(plan, "links", " ".join(plan.network.link_index), installed=70), routing=routing)
    plan = with_records(plan, works=[replace(firsts[k.id], amount=k.volume) for k in plan.network.demands], moves=[])
    plan = plan.answering(
        network=replace(
            plan.network,
            links=tuple(
                replace(e, installed=load + 9)
                for e, load in zip(plan.network.links, verify_plan(plan).per_link["largest_load"], strict=True)
            ),
        )
    )
    once = second_stage(plan)
    shares = [cosares_measures(each).shares["S"] for each in (plan, once, second_stage(once))]

    assert problems(once) == "" and "set aside" not in caplog.text
    assert np.nansum(shares[1]) > np.nansum(shares[0])
    assert np.nanmin(np.diff(shares, axis=0)) > -1e-9


def test_under_a_budget_the_value_rises_with_the_worst_matrix():
    network = replace(IDLE.network, matrices=(Matrix(id="same", volumes=()),))
    plan = replace(with_settings(IDLE, budget=300, maximize="d_min"), value=0.5, bound=1)
    better = second_stage(replace(plan.answering(network=network), matrix_records={"same": replace(IDLE.records)}))

    assert (problems(better), better.value, better.status) == ("", 1, "optimal")
