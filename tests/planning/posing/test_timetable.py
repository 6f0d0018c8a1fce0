"""How the time limit is shared out. Nothing here looks at a clock."""

import gc
import math
from dataclasses import replace

import pytest

import survplan
from survplan.model.design import Records
from survplan.planning.posing import timetable
from survplan.planning.posing.task import pose
from survplan.planning.search import engine as method
from survplan.runs.plan_request import plan_request
from survplan.runtime.clock import Deadline
from survplan.runtime.garbage import few_full_collections
from tests.verifier.hand_plans import triangle

NETWORK = triangle().network


def task_of(network=NETWORK, **options):
    request = plan_request(network, evaluate=False, **options)
    return pose(request.problem, request.options)


def crowded(demands):
    """The triangle, with so many demands."""
    return replace(NETWORK, demands=tuple(replace(NETWORK.demands[0], id=f"k{k}") for k in range(demands)))


@pytest.mark.parametrize("options", [{"s_min": 1}, {"a_avg": 1}, {"scheme": "none"}, {"s_min": 0.5, "time_limit": 1}])
def test_the_search_keeps_its_time_where_nothing_is_lost_or_the_limit_is_one_second(options):
    assert timetable.kept_for_second_stage(task_of(**options)) == 0


@pytest.mark.parametrize(("limit", "kept"), [(60, 0.3), (2, 0.2)])
def test_the_second_stage_is_kept_what_its_size_asks_up_to_a_fifth(limit, kept):
    """1,000 demands by 3 failures, at 0.1 ms. A limit of 2 s has one second beyond its first."""
    task = task_of(crowded(1000), s_min=0.5, time_limit=limit)
    assert timetable.kept_for_second_stage(task) == pytest.approx(kept)


@pytest.mark.parametrize(
    ("options", "left", "seconds"), [({}, 5, 5), ({}, 0, 0.3), ({"work_limit": 10}, math.inf, math.inf)]
)
def test_the_second_stage_has_what_is_left_and_at_least_a_moment(options, left, seconds):
    task = task_of(s_min=0.5, **options)
    found = timetable.second_stage_seconds(task, task.plan({}, Records(), 0.0, 0.0), left)
    assert found == pytest.approx(seconds, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "made"),
    [({"time_limit": 5}, False), ({"time_limit": 7}, True), ({"time_limit": 5, "work_limit": 9}, True)],
)
def test_the_unprotected_solve_is_made_only_if_its_share_covers_stating_it(options, made):
    """10,000 demands need a limit of 6 s."""
    task = task_of(s_min=1, **options)
    assert bool(timetable.kept_for_unprotected(replace(task.problem, network=crowded(10_000)), task.options)) == made


def test_with_no_time_for_the_workers_there_is_still_a_verified_plan_and_a_bound(monkeypatch):
    """Full protection needs a module of 100 on each of the three links."""
    monkeypatch.setattr(method, "stopping_seconds", lambda _: 1e6)
    plan, bound = method.solve(task_of(s_min=1), Deadline(1000))
    assert survplan.verify(plan).ok
    assert (plan.cost, bound) == pytest.approx((300, 300))


def test_the_collector_is_left_as_it_was_found():
    usual = gc.get_threshold()
    with few_full_collections():
        with few_full_collections():
            pass
        assert gc.get_threshold()[2] > usual[2]
    assert gc.get_threshold() == usual
