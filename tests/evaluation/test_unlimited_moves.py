"""With --free-backups, a result says how many of its Moves go where no working path may."""

from dataclasses import replace

import pytest

import survplan
from survplan.evaluation.unlimited_moves import limits_left
from survplan.model.network import Matrix
from tests.support import small_network
from tests.verifier.hand_plans import move, plan_of, triangle, with_items, with_records, with_settings, work

TRIANGLE = """?SNDlib native format; type: network; version: 1.0
NODES (
 A ( 0 0 )
 B ( 1 0 )
 C ( 0 1 )
)
LINKS (
 AB ( A B ) 0 0 0 0 ( 10 1 )
 BC ( B C ) 0 0 0 0 ( 10 1 )
 CA ( C A ) 0 0 0 0 ( 10 1 )
)
DEMANDS (
 D ( A B ) 1 10 UNLIMITED
)
ADMISSIBLE_PATHS (
 D ( P1 ( AB ) )
)
"""


def counts(plan):
    return [sentence.rpartition(": ")[2] for sentence in limits_left(with_settings(plan, free_backups=True))]


def test_moves_are_counted_where_a_limit_is_set():
    assert counts(triangle()) == []
    limited = with_items(triangle(), "demands", "AB", admissible=(("AB",),), max_hops=2)
    assert counts(limited) == ["1 of 1."]
    assert limits_left(limited) == counts(with_records(limited, moves=())) == []
    assert counts(with_items(triangle(), "demands", "AB", max_hops=2)) == ["0 of 1."]
    assert counts(with_settings(triangle(), max_delay_ms=2)) == ["1 of 1."]


def test_a_local_move_counts_by_its_whole_route_and_every_matrix_counts():
    network = small_network("AB BC CD DB", {"AC": 10}, link_model="bidirected")
    plan = plan_of(network, [work("AC", "AB BC", 10)], [move("AC", "BC", "DB CD", 10, replaces="AB BC")])
    plan = with_items(plan, "demands", "AC", max_hops=2)
    assert counts(plan) == ["1 of 1."]
    network = replace(plan.network, matrices=(Matrix(id="night", volumes=()),))
    assert counts(replace(plan.answering(network=network), matrix_records={"night": plan.records})) == ["2 of 2."]


@pytest.mark.parametrize("letter", "PSU")
def test_an_sndlib_model_binds_backups_unless_they_are_freed(tmp_path, letter):
    (tmp_path / "net.txt").write_text(TRIANGLE)
    options = {"sndlib_model": f"U-U-M-N-S-E-N-{letter}", "evaluate": False, "threads": 1}
    with pytest.raises(survplan.UnreachableError):
        survplan.plan(tmp_path / "net.txt", **options)
    result = survplan.plan(tmp_path / "net.txt", free_backups=True, **options)
    assert result.cost == 3
    assert any(sentence.startswith("With --free-backups") for sentence in result.assumptions)
