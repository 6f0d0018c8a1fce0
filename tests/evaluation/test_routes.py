"""Lengths, delays and the paths to configure, against figures worked by hand."""

from dataclasses import asdict, replace

import pytest

import survplan
from survplan.evaluation.routes import count_lsps, lsps, route_figures
from survplan.model.network import Link
from survplan.verifier.ledger import Ledger
from tests.evaluation.ring import by_b, ring
from tests.verifier.hand_plans import move, plan_of, work


def test_a_backup_for_two_failures_is_one_path():
    plan = by_b(ring())
    assert lsps(Ledger.of(plan)) == [
        ("AC", "working", (), 10, ("A", "B", "C"), ("AB", "BC"), 300, 1.5),
        ("AC", "backup", ("link:AB", "link:BC"), 10, ("A", "D", "C"), ("DA", "CD"), 700, 3.5),
    ]
    figures = route_figures(plan)
    assert (figures.paths, figures.working_paths, figures.backup_paths) == (2, 1, 1)
    assert asdict(figures.demands["AC"]) == {
        "shortest_km": 300,
        "km": 300,
        "delay_ms": 1.5,
        "worst_km": 700,
        "worst_km_failure": "link:AB",
        "worst_delay_ms": 3.5,
        "worst_delay_failure": "link:AB",
        "paths": 2,
    }


def test_bandwidth_adds_up_within_a_failure_and_not_across_failures():
    """3 + 4 in one failure, and 5 in the other. Records with no flow are no paths."""
    works = [work("AC", "AB BC", 4), work("AC", "AB BC", 6, "held"), work("AC", "DA CD", 0)]
    moves = [move("AC", "AB", "DA CD", 3), move("AC", "BC", "DA CD", 5), move("AC", "AB", "DA CD", 4, None, "AB BC")]
    ledger = Ledger.of(plan_of(ring(), works, [*moves, move("AC", "CD", "AB BC", 0)]))
    assert [(lsp.role, lsp.bandwidth) for lsp in lsps(ledger)] == [("working", 10), ("backup", 7)]
    assert count_lsps(ledger) == 2


def test_a_local_detour_is_spliced_into_its_path():
    """Round the ring from A to B, and on to C: BC is walked twice."""
    plan = plan_of(ring(), [work("AC", "AB BC", 10, "held")], [move("AC", "AB", "DA CD BC", 10, None, "AB BC")])
    backup = lsps(Ledger.of(plan))[1]
    assert (backup.hops, backup.km, backup.delay_ms) == (tuple("ADCBC"), 1100, 5.5)


def test_traffic_km_against_the_shortest():
    """6 × 300 + 4 × 700 against 10 × 300. A demand's length is that of its longer path."""
    figures = route_figures(plan_of(ring(), [work("AC", "AB BC", 6), work("AC", "DA CD", 4)]))
    assert (figures.traffic_km, figures.shortest_traffic_km) == (4600, 3000)
    assert figures.traffic_km_ratio == pytest.approx(4600 / 3000)
    row = figures.table.loc["AC"]
    assert (row.km, row.worst_km, row.worst_km_failure) == (700, 700, None)


def test_the_longest_route_need_not_be_the_slowest():
    network = ring()
    radio = Link(id="radio", source="A", target="C", length_km=350, delay_ms=9, installed=10)
    moves = [move("AC", "AB", "DA CD", 10), move("AC", "BC", "radio", 10)]
    plan = plan_of(replace(network, links=(*network.links, radio)), [work("AC", "AB BC", 10)], moves)
    row = route_figures(plan).demands["AC"]
    assert (row.worst_km, row.worst_km_failure) == (700, "link:AB")
    assert (row.worst_delay_ms, row.worst_delay_failure) == (9, "link:BC")


def test_with_nothing_carried_there_is_no_ratio():
    figures = route_figures(plan_of(ring(), []))
    assert (figures.paths, figures.traffic_km_ratio, figures.worst_delay_ms, figures.demands) == (0, None, None, {})


def test_the_markov_delay_takes_a_links_own():
    """AB has 20 ms, and BC 200 km at 10 µs. The queues are nearly empty."""
    plan = by_b(ring(links={"AB": {"delay_ms": 20}}, installed=100))
    markov = survplan.evaluate(plan, threads=1, propagation_us_per_km=10).markov
    assert markov.service["AC"].delay_seconds == pytest.approx(0.022, abs=1e-5)
