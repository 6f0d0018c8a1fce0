import math
from dataclasses import replace

import pytest

from survplan.model.design import Detour, Purchase, Reserve
from survplan.model.network import Module, RiskGroup, Route
from survplan.model.problem import Failure, Problem, Targets
from survplan.verifier.verdict import verify_plan
from tests.support import small_network
from tests.verifier.hand_plans import (
    cosares_example,
    largest_loads,
    move,
    plan_of,
    problems,
    random_plan,
    triangle,
    with_items,
    with_records,
    with_settings,
    work,
)

BASE = triangle()
PAPER = cosares_example()


def buying(link, count, capacity=10, cost=300):
    return replace(BASE, modules={**BASE.modules, link: (Purchase(capacity=capacity, count=count),)}, cost=cost)


def moving(*moves):
    return with_records(BASE, moves=moves)


def working(*works):
    return with_records(BASE, works=works)


def paper_with(position, other):
    moves = list(PAPER.records.moves)
    moves[position] = other
    return with_records(PAPER, moves=moves)


def failing(*failures):
    return replace(BASE, failures=(BASE.failures[0], *failures))


def test_a_sound_plan_passes_with_its_cost_and_loads():
    verdict = verify_plan(BASE)

    assert verdict.ok
    assert verdict.cost == 300
    assert verdict.per_link.loc["BC"].tolist() == [10, 0, 10, "link:AB", 100]
    assert verdict.to_dict()["measures"]["P"]["a_avg"] == pytest.approx(2 / 3)


BROKEN = {
    'Link "BC" has a capacity of 0, but carries 10 in link:AB': buying("BC", 0, cost=200),
    "but carries 10 with no failure, and is overloaded in 2 more": buying("AB", 0, cost=200),
    "the count is 1.5": buying("AB", 1.5, cost=350),
    "the count is -1": buying("AB", -1, cost=100),
    "the count is nan": buying("AB", math.nan),
    "offers no module": buying("AB", 1, capacity=40),
    'Modules: there is no link "XY"': buying("XY", 1),
    "states a cost of 299, but it costs 300": replace(BASE, cost=299),
    "states a cost of nan": replace(BASE, cost=math.nan),
    "bound of 301": replace(BASE, bound=301),
    "bound of nan": replace(BASE, bound=math.nan),
    "called optimal": replace(BASE, status="optimal", bound=299),
    'The status is "best"': replace(BASE, status="best"),
    "but 9.9999 is routed": working(work("AB", "AB", 9.9999)),
    "but 11 is routed": working(work("AB", "AB", 11)),
    "but 0 is routed": working(),
    "the amount is -1": working(work("AB", "AB", 11), work("AB", "CA BC", -1)),
    "the amount is nan": moving(move("AB", "AB", "CA BC", math.nan)),
    "the amount is inf": moving(move("AB", "AB", "CA BC", math.inf)),
    "no such demand": working(work("AB", "AB", 10), work("ZZ", "AB", 0)),
    'there is no link "ABB". Did you mean "AB"?': working(work("AB", "ABB", 10)),
    'its capacity is "lent"': working(work("AB", "AB", 10, "lent")),
    'reached "A", and link "BC" does not lead on': moving(move("AB", "AB", "BC CA", 10)),
    'ends at "C"': moving(move("AB", "AB", "CA", 10)),
    'ends at "A"': moving(move("AB", "AB", "", 10)),
    'link "CA" does not lead on': BASE.answering(network=replace(BASE.network, link_model="directed")),
    'uses link "AB", which is dead in link:AB': moving(move("AB", "AB", "AB", 10)),
    'no failure "link:XY"': moving(move("AB", "XY", "CA BC", 10)),
    "needs one path": moving(replace(BASE.records.moves[0], detours=())),
    "restored in link:BC, which takes only 0": moving(*BASE.records.moves, move("AB", "BC", "AB", 1)),
    "gets 11 restored": moving(move("AB", "AB", "CA BC", 11)),
    'S_min = 1, but the plan reaches 0.9 for demand "AB" in link:AB': moving(move("AB", "AB", "CA BC", 9)),
    "has 2 links, but max_hops is 1": with_items(working(work("AB", "CA BC", 10)), "demands", "AB", max_hops=1),
    "given routes put 10 on [CA, BC]": with_items(BASE, "demands", "AB", routes=(Route(links=("CA", "BC"), flow=10),)),
    "stub release off": with_settings(BASE, stub_release=False),
    "leaves out link:BC, link:CA": failing(),
    "leaves out node:A": with_settings(BASE, failures=("links", "nodes")),
    "also lists harmless": failing(*BASE.failures[1:], Failure(id="harmless")),
    "does not kill": failing(BASE.failures[1], Failure(id="link:CA")),
    "weight of 9": failing(BASE.failures[1], replace(BASE.failures[2], weight=9)),
    "weight is -1": failing(BASE.failures[1], replace(BASE.failures[2], weight=-1)),
    "used 2 times": failing(*BASE.failures),
    'there is no node "Z"': failing(Failure(id="x", nodes=("Z",))),
    'there is no demand "Z"': replace(BASE, dropped=("Z",)),
    "only best effort": replace(with_records(BASE, works=[], moves=[]), dropped=("AB",)),
    "although it has a path": replace(with_records(triangle(best_effort=True), works=[], moves=[]), dropped=("AB",)),
    "yet has working flow": replace(BASE, dropped=("AB",)),
    'Reserve "aps" holds 3, but carries 4': paper_with(0, move("d", "A", "A2", 4, "aps", "A B C D")),
    'no reserve "none"': paper_with(0, move("d", "A", "A2", 3, "none", "A B C D")),
    'holds nothing on link "A2"': paper_with(0, move("d", "A", "A2", 3, "ring", "A B C D")),
    "not a working path": paper_with(0, move("d", "A", "A2", 3, "aps", "A2 B C D")),
    "does not leave the working path": paper_with(2, move("d", "C", "F E", 2, None, "A B C D")),
    'uses link "D", which is dead in link:D': paper_with(2, move("d", "D", "E F", 2, None, "A B C D")),
    "which loses only 0": paper_with(3, move("d", "A", "lower", 1, None, "lower")),
    'Link "B" has a capacity of 11, but carries 12 with no failure': with_items(PAPER, "links", "B", installed=11),
    'Reserve "r": the amount is -1': with_records(BASE, reserves=[Reserve(id="r", links=("AB",), amount=-1)]),
}


@pytest.mark.parametrize("message", BROKEN)
def test_each_fault_is_named(message):
    assert message in problems(BROKEN[message])


@pytest.mark.parametrize(("name", "reached"), [("s_min", 0.5), ("d_min", 0.5), ("b_avg", 0.5), ("a_avg", 2.5 / 3)])
def test_each_target_holds_to_one_part_in_a_million(name, reached):
    half = moving(move("AB", "AB", "CA BC", 5))

    assert not problems(with_settings(half, targets=Targets(**{name: reached * (1 + 9e-7)})))
    assert "The target is" in problems(with_settings(half, targets=Targets(**{name: reached * (1 + 2e-6)})))


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("excess", "ok"), [(9e-7, True), (2e-6, False)])
def test_capacity_holds_to_one_part_in_a_million_in_any_unit(unit, excess, ok):
    volume = unit * (1 + excess)
    network = small_network("AB", {"AB": volume}, installed=unit)

    assert verify_plan(plan_of(network, [work("AB", "AB", volume)])).ok is ok


def test_a_link_with_no_capacity_carries_nothing_at_all():
    plan = with_records(buying("BC", 0, cost=200), moves=[move("AB", "AB", "CA BC", 1e-30)])

    assert 'Link "BC" has a capacity of 0' in problems(plan)


@pytest.mark.parametrize(("model", "ok"), [("undirected", False), ("bidirected", True)])
def test_directions_add_up_only_on_an_undirected_link(model, ok):
    network = small_network("AB", {"AB": 10, "BA": 10}, installed=10, link_model=model)

    assert verify_plan(plan_of(network, [work("AB", "AB", 10), work("BA", "AB", 10)])).ok is ok


@pytest.mark.parametrize(("holding", "ok"), [("released", True), ("held", False)])
def test_a_stub_is_free_only_when_released(holding, ok):
    network = small_network("AB BC BC2", {"AC": 10}, installed=10)
    plan = plan_of(network, [work("AC", "AB BC", 10, holding)], [move("AC", "BC", "AB BC2", 10)])

    assert verify_plan(plan).ok is ok


def test_cost_adds_modules_installed_setup_and_routing_on_the_busier_direction():
    """AB: 2 modules at the lower price of 70, 5 installed, 20 setup, 3 x 12. The idle AC pays no setup."""
    network = small_network("AB AC", {"AB": 12, "BA": 7}, link_model="bidirected")
    plan = plan_of(network, [work("AB", "AB", 12), work("BA", "AB", 7)], counts={"AB": 2}, cost=206)
    offers = (Module(capacity=10, cost=100), Module(capacity=10, cost=70))
    verdict = verify_plan(
        with_items(plan, "links", "AB AC", modules=offers, installed_cost=5, setup_cost=20, routing_cost=3)
    )

    assert verdict.ok
    assert verdict.cost_parts == {"modules": 140, "installed": 10, "setup": 20, "routing": 36}


def test_routing_cost_is_paid_on_restoration_too():
    assert verify_plan(with_items(BASE, "links", "BC", routing_cost=2)).cost == 320


def test_free_backups_lift_the_hop_limit_and_free_routes_lift_given_ones():
    plan = with_items(BASE, "demands", "AB", max_hops=1, routes=(Route(links=("CA", "BC"), flow=10),))

    assert verify_plan(with_settings(plan, free_routes=True, free_backups=True)).ok


def test_best_effort_exempts_only_what_no_plan_could_serve():
    """Buying nothing on the way round does not make AB a bridge. Having nothing to buy there does."""
    bare = plan_of(BASE.network, BASE.records.works, counts={"AB": 1}, cost=100, targets={"s_min": 1}, best_effort=True)

    assert "The target is S_min = 1" in problems(bare)
    assert verify_plan(with_items(bare, "links", "BC", modules=())).ok


@pytest.mark.parametrize(("hops", "ok"), [(1, True), (2, False)])
def test_a_demand_is_dropped_only_with_no_path_within_its_hop_limit(hops, ok):
    plan = replace(plan_of(small_network("AB BC", {"AC": 1}), [], best_effort=True), dropped=("AC",))

    assert verify_plan(with_items(plan, "demands", "AC", max_hops=hops)).ok is ok


def test_a_plan_with_no_settings_is_judged_on_the_failures_that_it_lists():
    verdict = verify_plan(replace(failing(), problem=Problem(network=failing().network)))

    assert verdict.ok
    assert "no target" in verdict.notes[0]


def test_failures_may_have_ids_of_their_own_but_keep_the_groups_weight():
    network = replace(BASE.network, risk_groups=(RiskGroup(id="duct", links=("BC", "CA"), weight=3),))
    duct = Failure(id="east", links=("CA", "BC"), weight=3)

    assert verify_plan(replace(BASE.answering(network=network), failures=(*BASE.failures, duct))).ok
    assert "weight of 1" in problems(
        replace(BASE.answering(network=network), failures=(*BASE.failures, replace(duct, weight=1)))
    )


def test_one_move_may_bypass_two_gaps():
    both = replace(
        move("d", "A", "A2", 2, None, "A B C D"),
        failures=("two",),
        detours=(Detour(links=("A2",), reserve="aps"), Detour(links=("E", "F"))),
    )
    plan = replace(with_records(PAPER, moves=[both]), failures=(Failure(id="two", links=("A", "C")),))
    verdict = verify_plan(plan)

    assert verdict.ok
    assert (verdict.measures.P.s_min, verdict.measures.S.s_min) == pytest.approx((0.4, 0.6))


@pytest.mark.parametrize("seed", range(24))
def test_loads_match_the_definition_on_random_plans(seed):
    plan = random_plan(seed)
    largest = largest_loads(plan)
    busiest = max(largest, key=largest.get)
    verdict = verify_plan(plan)

    assert verdict.violations == ()
    assert verdict.per_link["largest_load"].to_dict() == pytest.approx(largest)
    assert f'Link "{busiest}"' in problems(with_items(plan, "links", busiest, installed=largest[busiest] * 0.99999))
