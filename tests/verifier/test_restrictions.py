"""The verifier on goals, limits, switches, matrices and budgets."""

import gc
import weakref
from dataclasses import replace

import pytest

import survplan
from survplan.model.design import Purchase, Records
from survplan.model.network import Matrix, Module, Route
from survplan.model.problem import Failure, Target, Targets
from survplan.verifier import ledger
from survplan.verifier.measures import cosares_measures
from survplan.verifier.verdict import verify_plan
from tests.support import small_network
from tests.verifier.hand_plans import move, plan_of, problems, triangle, with_items, with_records, with_settings, work

BASE = triangle()
HALF = with_records(triangle(targets={}), moves=[move("AB", "AB", "CA BC", 5)])
SPLIT = with_records(triangle(targets={}), works=[work("AB", "AB", 7.5), work("AB", "CA BC", 2.5)], moves=[])
GOLD = with_items(HALF, "demands", "AB", service_class="gold")
LONG = with_items(with_items(SPLIT, "links", "AB BC CA", length_km=100), "demands", "AB", max_km=200)
SWITCHED = replace(
    with_items(BASE, "nodes", "A", switching_capacity=5, modules=(Module(capacity=8, cost=7),)),
    node_modules={"A": (Purchase(capacity=8, count=2),)},
    cost=314,
)
SMALLER = Records(works=(work("AB", "AB", 4),), moves=(move("AB", "AB", "CA BC", 4),))
BUDGET = replace(with_settings(HALF, budget=300, maximize="s_min"), value=0.5, bound=0.75)
DUCT = Failure(id="duct", links=("BC", "CA"))


def aiming(plan, name, value):
    return with_settings(plan, targets=Targets(scoped=(Target.named(name, value),)))


def with_matrix(records, volume=4, plan=BASE):
    network = replace(plan.network, matrices=(Matrix(id="night", volumes=(("AB", volume),)),))
    return replace(plan.answering(network=network), matrix_records={"night": records} if records else {})


def buying(count, cost):
    return replace(BASE, modules={**BASE.modules, "AB": (Purchase(capacity=10, count=count),)}, cost=cost)


def stranded(**limits):
    plan = replace(plan_of(small_network("AB BC AC", {"AC": 1}), [], best_effort=True), dropped=("AC",))
    plan = with_items(with_items(plan, "links", "AB BC", length_km=10), "links", "AC", length_km=50)
    return with_items(plan, "demands", "AC", **limits)


SOUND = {
    "goal on P": aiming(HALF, "P.a_avg", 2 / 3),
    "goal on a class": aiming(GOLD, "gold.d_min", 0.5),
    "a demand's floors": with_items(HALF, "demands", "AB", a_min=2.5 / 3, b_min=0.5),
    "none has no goal": with_settings(
        with_records(BASE, works=[work("AB", "AB", 10, "held")], moves=[]), scheme="none"
    ),
    "listed failure": replace(with_settings(BASE, listed_failures=(DUCT,)), failures=(*BASE.failures, DUCT)),
    "integer": with_items(with_settings(SPLIT, routing="integer"), "demands", "AB", routing_unit=2.5),
    "single": with_settings(HALF, routing="single"),
    "given routes may split": with_items(
        with_settings(SPLIT, routing="single"),
        "demands",
        "AB",
        routes=(Route(links=("AB",), flow=7.5), Route(links=("CA", "BC"), flow=2.5)),
    ),
    "local moves may split": plan_of(
        small_network("AB1 AB2 AB3", {"AB": 1}, installed=1),
        [work("AB", "AB1", 1, "held")],
        [move("AB", "AB1", other, 0.5, None, "AB1") for other in ("AB2", "AB3")],
        scheme="span",
        routing="integer",
    ),
    "length": LONG,
    "free backups": with_items(with_settings(BASE, free_backups=True), "demands", "AB", admissible=(("AB",),)),
    "utilisation": with_settings(SPLIT, max_utilization=0.75, max_utilization_failed=0.75),
    "at the limits": with_items(BASE, "links", "AB", max_modules=1, max_capacity=10),
    "fractions": with_settings(buying(1.5, 350), fractional_modules=True),
    "switch": SWITCHED,
    "matrix": with_matrix(SMALLER),
    "budget": BUDGET,
    "too far either way": stranded(max_hops=1, max_km=30),
}
BROKEN = {
    "P.a_avg = 0.7, but the plan reaches 0.666666667": aiming(HALF, "P.a_avg", 0.7),
    "gold.d_min = 0.6, but the plan reaches 0.5 in link:AB": aiming(GOLD, "gold.d_min", 0.6),
    'gold.P.s_min = 0.1, but the plan reaches 0 for demand "AB" in link:AB': aiming(GOLD, "gold.P.s_min", 0.1),
    "AB.A = 0.9": with_items(HALF, "demands", "AB", a_min=0.9),
    "AB.B = 0.6": aiming(HALF, "AB.B", 0.6),
    'no class "gold"': aiming(HALF, "gold.s_min", 0),
    "leaves out duct": with_settings(BASE, listed_failures=(DUCT,)),
    "7.5 is no whole multiple of its unit, 1": with_settings(SPLIT, routing="integer"),
    "link:AB: 5 is no whole multiple of its unit, 2": with_items(
        with_settings(HALF, routing="integer"), "demands", "AB", routing_unit=2
    ),
    "has 2 working paths": with_settings(SPLIT, routing="single"),
    "restored on 2 paths in link:AB1": plan_of(
        small_network("AB1 AB2 AB3", {"AB": 2}, installed=2),
        [work("AB", "AB1", 2)],
        [move("AB", "AB1", other, 1) for other in ("AB2", "AB3")],
        routing="single",
    ),
    "200 km long, but max_km is 199": with_items(LONG, "demands", "AB", max_km=199),
    "none of the demand's admissible paths": with_items(SPLIT, "demands", "AB", admissible=(("AB",),)),
    "70 % may be used, but carries 7.5 with no failure": with_settings(SPLIT, max_utilization=0.7),
    "90 % may be used, but carries 10 in link:AB": with_settings(BASE, max_utilization_failed=0.9),
    "at most 1 module(s), but gets 2": with_items(buying(2, 400), "links", "AB", max_modules=1),
    "capacity of 15 at most, but gets 20": with_items(buying(2, 400), "links", "AB", max_capacity=15),
    'Node "A" switches 13, but its links have a capacity of 20': replace(
        SWITCHED, node_modules={"A": (Purchase(capacity=8, count=1),)}
    ),
    "states a cost of 300, but it costs 314": replace(SWITCHED, cost=300),
    "the node offers no module": replace(SWITCHED, node_modules={"B": (Purchase(capacity=8, count=1),)}),
    'Matrix "night": the plan has no routes': with_matrix(None),
    'there is no matrix "night"': replace(BASE, matrix_records={"night": SMALLER}),
    'Matrix "night": Demand "AB" has a volume of 5': with_matrix(SMALLER, 5),
    'Matrix "night": The target is S_min': with_matrix(replace(SMALLER, moves=())),
    'Matrix "night": Link "AB" has a capacity of 10': with_matrix(Records(works=(work("AB", "AB", 11),)), 11),
    'Matrix "night": Demand "AB", working path [CA]': with_matrix(Records(works=(work("AB", "CA", 4),))),
    "over the budget of 299": with_settings(BUDGET, budget=299),
    "a value of 0.6 for s_min, but it reaches 0.5": replace(BUDGET, value=0.6),
    "no value for s_min": replace(BUDGET, value=None),
    "but it reaches 0.": with_matrix(replace(SMALLER, moves=()), plan=BUDGET),
    "not at or above its value": replace(BUDGET, bound=0.4),
    "called optimal": replace(BUDGET, status="optimal"),
    "maximize nothing": replace(BASE, value=1),
    "a path of 2 link(s)": stranded(max_km=30),
    "a path of 1 link(s)": stranded(admissible=(("AC",),)),
    'Conceded pairs: the plan has no failure "x"': replace(BASE, conceded=(("AB", "x"),)),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_plan_passes(name):
    assert problems(SOUND[name]) == ""


@pytest.mark.parametrize("message", BROKEN)
def test_each_breach_is_named(message):
    assert message in problems(BROKEN[message])


def test_switches_are_a_part_of_the_cost():
    assert verify_plan(SWITCHED).cost_parts["switches"] == 14


def test_routing_cost_is_paid_on_the_largest_load_of_any_matrix():
    whole = replace(BASE.records)

    assert verify_plan(with_items(with_matrix(whole, 10, HALF), "links", "BC", routing_cost=2)).cost == 320


def test_a_class_under_none_is_not_measured_beside_other_schemes():
    network = small_network("AB BC", {"AB": 1, "BC": 1}, installed=1)
    plan = plan_of(network, [work(k, k, 1, "held") for k in ("AB", "BC")], scheme="path,cheap=none")

    assert cosares_measures(with_items(plan, "demands", "BC", service_class="cheap")).pairs == 2


def test_a_risk_target_gets_a_note_and_its_states_stay_out_of_the_measures():
    state = Failure(id="state:0", links=("AB", "BC"))
    verdict = verify_plan(
        replace(with_settings(BASE, targets=Targets(s_min=1, mean=0.9)), failures=(*BASE.failures, state))
    )

    assert verdict.ok and "cannot be verified from the plan alone" in verdict.notes[0]


def test_a_plan_is_added_up_once_and_forgotten_with_its_records():
    plan = triangle()
    measures = verify_plan(plan).measures

    assert cosares_measures(replace(plan, cost=1)) is measures
    assert survplan.verify(plan).measures is not measures
    sums = weakref.ref(ledger.Ledger(plan).link_load)
    assert sums() is not None
    del plan
    gc.collect()
    assert sums() is None
