"""The second stage and kept capacity, where paths are limited."""

from dataclasses import replace

import pytest

from survplan.model.problem import SearchOptions
from survplan.planning.finish.second_stage import second_stage
from survplan.planning.posing.task import pose
from survplan.planning.refitting import refitted
from survplan.runtime.clock import Deadline
from survplan.verifier.verdict import verify_plan
from tests.support import small_network
from tests.verifier.hand_plans import move, plan_of, with_items, work


def three_ways(moves=(), limits=None, **settings):
    """10 from A to B. Beside the direct link, two links have room for 4, and three links for 10."""
    plan = plan_of(
        small_network("AB AC CB AD DE EB", {"AB": 10}, installed=10), [work("AB", "AB", 10)], moves, **settings
    )
    return with_items(with_items(plan, "links", "AC", installed=4), "demands", "AB", **(limits or {}))


@pytest.mark.parametrize("routing", ["split", "integer", "single"])
@pytest.mark.parametrize(
    ("limits", "settings", "share"),
    [
        ({"max_hops": 2}, {}, 0.4),
        ({"max_hops": 1, "max_hops_failed": 3}, {}, 1),
        ({"max_hops": 1}, {"free_backups": True}, 1),
        ({}, {"max_hops_failed": 2}, 0.4),
        ({"admissible": (("AB",), ("AC", "CB"))}, {}, 0.4),
    ],
)
def test_the_second_stage_restores_only_on_paths_within_the_limits(limits, settings, share, routing):
    verdict = verify_plan(second_stage(three_ways(limits=limits, routing=routing, **settings)))

    assert verdict.violations == ()
    assert verdict.measures.S.s_min == pytest.approx(share)


def test_limited_demands_share_a_loss_fairly():
    network = small_network("AB AC CB", {"ABx": 5, "ABy": 5}, installed=10)
    plan = plan_of(network, [work("ABx", "AB", 5), work("ABy", "AB", 5)], max_hops_failed=2)

    assert verify_plan(second_stage(with_items(plan, "links", "AC", installed=4))).measures.S.s_min == pytest.approx(
        0.4
    )


def test_kept_capacity_gives_up_a_move_that_is_now_too_long():
    old = three_ways([move("AB", "AB", "AD DE EB", 10)])
    task = pose(replace(old.problem, max_hops_failed=2), SearchOptions())
    verdict = verify_plan(refitted(task, old, buying=False, deadline=Deadline()))

    assert verdict.violations == ()
    assert verdict.measures.S.s_min == pytest.approx(0.4)
