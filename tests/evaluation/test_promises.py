"""Verdicts on latency, availability, service levels and packet limits, against figures worked by hand."""

from dataclasses import replace

import pytest

import survplan
from survplan.evaluation.promises import promises_of
from survplan.model.design import Records
from survplan.model.network import Link, Matrix, Module
from tests.evaluation.ring import DOWN, by_b, ring
from tests.verifier.hand_plans import move, plan_of, work

BY_B = 1 - (1 - DOWN["AB"]) * (1 - DOWN["BC"])
BY_D = 1 - (1 - DOWN["CD"]) * (1 - DOWN["DA"])
INSTANT = {"detection_seconds": 0, "restoration_seconds": 0, "protection_seconds": 0, "threads": 1}


def only(promises):
    (promise,) = promises.verdicts
    return promise.verdict, promise.failure


def test_no_promise_no_verdict():
    assert promises_of(by_b(ring(max_km=1000))) is None


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"max_delay_ms": 3.5}, ("kept", "link:AB")),
        ({"max_delay_ms": 3.4}, ("broken", "link:AB")),
        ({"max_delay_ms": 1.5, "max_delay_ms_failed": 3.5}, ("kept", "link:AB")),
        ({"max_delay_ms": 1.4, "max_delay_ms_failed": 3.5}, ("broken", None)),
        ({"max_delay_ms_failed": 3}, ("broken", "link:AB")),
    ],
)
@pytest.mark.parametrize("free_backups", [False, True])
def test_latency_against_the_routes(limits, expected, free_backups):
    """1.5 ms with no failure and 3.5 ms in one, whether the demand or a flag sets the limit."""
    assert only(promises_of(by_b(ring(**limits), free_backups=free_backups))) == expected
    assert only(promises_of(by_b(ring(), free_backups=free_backups, **limits))) == expected


@pytest.mark.parametrize("free_backups", [False, True])
def test_unserved_for_lack_of_a_quick_path_is_broken(free_backups):
    promises = promises_of(by_b(ring(max_delay_ms=3), backup=False, best_effort=True, free_backups=free_backups))
    assert only(promises) == ("broken", "link:AB")
    assert "quickest path left takes 3.5 ms" in promises.verdicts[0].found


def test_unserved_for_lack_of_capacity_is_no_matter_of_latency():
    assert only(promises_of(by_b(ring(max_delay_ms=4), backup=False))) == ("kept", None)


def test_a_link_that_was_not_built_is_no_path():
    unbuilt = {"CD": {"installed": 0, "modules": (Module(capacity=10, cost=1),)}}
    promises = promises_of(by_b(ring(links=unbuilt, max_delay_ms=4), backup=False))
    assert (*only(promises), promises.verdicts[0].found) == ("broken", "link:AB", "has no path left")


def test_exposed_by_another_limit_is_broken():
    plan = by_b(ring(max_delay_ms=4, max_km=500), backup=False, best_effort=True)
    assert only(promises_of(plan)) == ("broken", "link:AB")


def test_the_failure_of_its_own_end_does_not_count():
    plan = by_b(ring(max_delay_ms=4), backup=False, failures=("nodes",))
    assert only(promises_of(plan)) == ("kept", None)


def test_a_demand_with_no_route_has_not_kept_its_latency():
    assert only(promises_of(plan_of(ring(max_delay_ms=4), []))) == ("broken", None)


def test_a_further_matrix_can_break_a_promise():
    network = replace(ring(max_delay_ms=2, max_delay_ms_failed=4), matrices=(Matrix(id="night", volumes=(("AC", 5),)),))
    night = Records(works=(work("AC", "DA CD", 5),), moves=(move("AC", "CD DA", "AB BC", 5),))
    (promise,) = promises_of(replace(by_b(network), matrix_records={"night": night})).verdicts
    assert (promise.verdict, promise.found) == ("broken", "takes 3.5 ms with no failure, under matrix night")


@pytest.mark.parametrize(("limit", "verdict"), [(3.5, "kept"), (3, "broken")])
def test_latency_of_a_bare_network(limit, verdict):
    evaluation = survplan.evaluate(ring(max_delay_ms=limit), threads=1, markov=False)
    assert only(evaluation.promises) == (verdict, "link:AB")


@pytest.mark.parametrize(
    ("policy", "down"), [("none", BY_B), ("planned", BY_B * BY_D), ("restore", BY_B * BY_D), ("reroute", BY_B * BY_D)]
)
@pytest.mark.parametrize(("room", "verdict"), [(1.001, "kept"), (0.999, "broken")])
def test_availability_against_the_downtime(policy, down, room, verdict):
    """BC has four fifths of the outages by B, and DA three fifths of those by D."""
    plan = by_b(ring(availability=1 - down * room))
    assert only(survplan.evaluate(plan, policy=policy, **INSTANT).promises) == (verdict, "link:BC")


def test_switching_time_counts_against_availability():
    """Some 44 cuts a year at 2 s each add 1.5 minutes to 13."""
    plan = by_b(ring(availability=1 - BY_B * BY_D * 1.05))
    assert only(survplan.evaluate(plan, threads=1).promises)[0] == "broken"


def test_the_costliest_failure_is_the_demands_own():
    """A spur that is down half of the time costs the network most, and this demand nothing."""
    network = ring(availability=0.999999)
    spur = Link(id="AE", source="A", target="E", installed=10, mtbf_hours=1, mttr_hours=1)
    network = replace(
        network,
        nodes=(*network.nodes, survplan.Node(id="E")),
        links=(*network.links, spur),
        demands=(survplan.Demand(id="AE", source="A", target="E", volume=10), *network.demands),
    )
    evaluation = survplan.evaluate(network, **INSTANT)
    assert evaluation.survivability.culprits[0].id == "AE"
    assert only(evaluation.promises) == ("broken", "link:BC")


@pytest.mark.parametrize(("availability", "verdict"), [(0.9999, "kept"), (0.99997, "not known"), (1, "not known")])
def test_bounds_on_both_sides_give_no_verdict(availability, verdict):
    """Single failures cost nothing, and the others have a probability of 3.5e-5, of which 2.5e-5 do harm."""
    evaluation = survplan.evaluate(by_b(ring(availability=availability)), policy="restore", max_failures=1, **INSTANT)
    assert only(evaluation.promises)[0] == verdict


def test_availability_is_not_known_without_a_downtime():
    plan = by_b(ring(availability=0.5))
    assert only(promises_of(plan)) == ("not known", None)
    assert only(survplan.evaluate(plan, threads=1, markov=False).promises) == ("not known", None)


def test_all_kinds_are_in_one_list_with_the_broken_first():
    plan = by_b(ring(max_delay_ms=4, availability=0.999, installed=100))
    evaluation = survplan.evaluate(plan, service_level=(1, 0.99999), max_delay_seconds=0.003, **INSTANT)
    assert evaluation.promises.table[["kind", "verdict"]].values.tolist() == [
        ["service level", "broken"],
        ["packet loss and delay", "broken"],
        ["latency", "kept"],
        ["availability", "kept"],
    ]
    stored = evaluation.to_dict()["promises"]
    assert (stored["broken"], stored["not_known"], stored["kept"]) == (2, 0, 2)
    assert stored["verdicts"][1]["failure"] == "link:AB"
