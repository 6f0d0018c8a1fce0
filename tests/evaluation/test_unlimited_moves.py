"""A result says how many of its Moves go where no working path may."""

from dataclasses import replace

import pytest

import survplan
from survplan.evaluation.unlimited_moves import limits_left
from survplan.model.network import Matrix
from tests.support import small_network
from tests.verifier.hand_plans import move, plan_of, triangle, with_items, with_records, work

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


def counts(sentences):
    return [sentence.rpartition(": ")[2] for sentence in sentences if sentence.startswith("Moves")]


def test_each_limit_is_counted_where_it_is_set():
    assert limits_left(triangle()) == []
    limited = with_items(triangle(), "demands", "AB", admissible=(("AB",),), max_hops=2)
    assert counts(limits_left(limited)) == ["1 of 1.", "0 of 1."]
    limited = with_items(triangle(), "demands", "AB", admissible=(("AB",), ("CA", "BC")), max_hops=1)
    assert counts(limits_left(limited)) == ["0 of 1.", "1 of 1."]
    assert limits_left(with_records(limited, moves=())) == []


def test_a_local_move_counts_by_its_whole_route_and_every_matrix_counts():
    network = small_network("AB BC CD DB", {"AC": 10}, link_model="bidirected")
    plan = plan_of(network, [work("AC", "AB BC", 10)], [move("AC", "BC", "DB CD", 10, replaces="AB BC")])
    plan = with_items(plan, "demands", "AC", admissible=(("AB", "BC"), ("AB", "DB", "CD")), max_hops=2)
    assert counts(limits_left(plan)) == ["0 of 1.", "1 of 1."]
    network = replace(plan.network, matrices=(Matrix(id="night", volumes=()),))
    both = replace(plan.answering(network=network), matrix_records={"night": plan.records})
    assert counts(limits_left(both)) == ["0 of 2.", "2 of 2."]


@pytest.mark.parametrize("letter", "PSUN")
def test_an_sndlib_result_says_where_it_departs_from_sndlib(tmp_path, letter):
    (tmp_path / "net.txt").write_text(TRIANGLE)
    result = survplan.plan(tmp_path / "net.txt", sndlib_model=f"U-U-M-N-S-E-N-{letter}", evaluate=False, threads=1)
    said, moves = result.to_dict()["assumptions"], result.plan.records.moves
    assert any("SNDlib's validator applies admissible paths" in sentence for sentence in said) == (letter != "N")
    off = sum(move.detours[0].links != ("AB",) for move in moves)
    assert counts(said) == ([] if letter == "N" else [f"{off} of {len(moves)}."])
    assert (off > 0) == (letter != "N")
