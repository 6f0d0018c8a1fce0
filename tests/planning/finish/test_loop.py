"""The loop keeps what verifies, drops what does not, and records what was left undone."""

from dataclasses import replace
from functools import partial

import pytest

from survplan.planning.finish.loop import Pass, finished
from survplan.runtime.clock import Deadline
from tests.planning.finish.test_second_stage import IDLE
from tests.verifier.hand_plans import move, with_records


def restoring(amount, undone=()):
    return lambda design, _deadline: (with_records(design, moves=[move("AB", "AB", "CA BC", amount)]), undone)


def test_a_result_that_does_not_verify_is_dropped(caplog):
    plan = finished(IDLE, [Pass(restoring(8)), Pass(restoring(1000), stage="restoration")], Deadline())

    assert [m.amount for m in plan.records.moves] == [8]
    assert plan.unfinished == ("restoration",)
    assert "set aside" in caplog.text


def test_the_last_pass_of_a_stage_says_whether_it_is_finished(caplog):
    cut, whole = Pass(restoring(6, ["Cut short."]), stage="protection"), Pass(restoring(8), stage="protection")

    assert finished(IDLE, [cut, whole], Deadline()).unfinished == ()
    assert not caplog.text
    assert finished(IDLE, [whole, cut], Deadline()).unfinished == ("protection",)
    assert "Cut short." in caplog.text


def test_a_pass_that_does_not_supersede_leaves_its_stage_unfinished(caplog):
    cut, whole = (
        Pass(restoring(6, ["Cut short."]), stage="routes"),
        Pass(restoring(8), stage="routes", supersedes=False),
    )
    plan = finished(IDLE, [cut, whole], Deadline())

    assert (plan.unfinished, plan.understated) == (("routes",), False)
    assert caplog.messages == ["Cut short."]


def test_a_pass_runs_again_only_on_a_plan_that_has_changed():
    seen = []

    def idle(design, _deadline):
        seen.append(len(design.records.moves))
        return design, ()

    finished(with_records(IDLE, moves=[]), [Pass(idle), Pass(idle), Pass(restoring(8)), Pass(idle)], Deadline())
    assert seen == [0, 1]


def test_the_passes_that_apply_share_the_time_that_is_left():
    given = []

    def idle(design, deadline):
        given.append(deadline.remaining)
        return design, ()

    passes = [Pass(idle), Pass(idle, lambda _: False, "protection"), Pass(partial(idle), time=2), Pass(partial(idle))]

    assert finished(replace(IDLE, unfinished=("protection",)), passes, Deadline(12e6)) == IDLE
    assert given == pytest.approx([3e6, 8e6, 12e6], rel=1e-3)
