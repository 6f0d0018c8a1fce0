"""What one search passes to another, against the optimum of the Pyomo model over all paths.

With fractional modules that optimum lies on the best cuts, so a need that is only a little too high shows.
``SURVPLAN_PAIRS=SEED`` runs every option, on the networks of that seed.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

import survplan
from survplan.model.problem import SearchOptions, targets_of
from survplan.planning.planner import make_plan
from survplan.planning.posing.lessons import Likeness, likeness
from survplan.planning.posing.task import HeadStart, pose
from survplan.planning.routers.table import router_for
from survplan.planning.search.best_known import BestKnown
from survplan.planning.search.carrying import note, recall
from survplan.planning.search.root import Root
from survplan.runs.plan_request import plan_request
from survplan.runtime.clock import Deadline
from tests.planning.options import ALONE, case_with

SEED = os.environ.get("SURVPLAN_PAIRS")
SOME = [(), ("d_min=0.7",), ("s_min=0.2 d_min=0.6 b_avg=0.5 a_avg=0.9",), ("P.b_avg",), ("standby ring",)]
CASES = [names for names in ALONE if not names[0].startswith("most ")] if SEED else SOME
CLOSE = 1e-5


def problem_with(names, **more):
    network, keywords = case_with(names, int(SEED or 0))
    return plan_request(network, **keywords | more).problem


def tolerating(problem, factor):
    targets = {name: max(1 - factor * (1 - value), 0) for name, value in problem.targets.by_name().items()}
    return replace(problem, targets=targets_of(targets))


def lessons_of(problem):
    lessons = []
    make_plan(problem, SearchOptions(work_limit=40, gap=0), HeadStart(lessons=lessons))
    return lessons


def lessons_of_the_optimal_cut(problem):
    """A search may close the gap with rounded rows before it finds that cut."""
    known = BestKnown(replace(pose(problem, SearchOptions()), head_start=HeadStart(lessons=[])))
    router = router_for(known.matrices, np.random.default_rng(0))
    known.post(router.settle(known.catalogue.installed, Deadline(), rounds=100))
    note(known)
    return known.task.head_start.lessons


def optimum(problem):
    try:
        return make_plan(problem, SearchOptions(method="pyomo", gap=0, work_limit=10**6)).cost
    except survplan.UnreachableError:
        return float("inf")


def carried_bound(problem, lessons):
    """That of the capacity LP with no rows of its own."""
    known = BestKnown(replace(pose(problem, SearchOptions()), head_start=HeadStart(lessons=lessons)))
    recall(known)
    for _ in Root(known, Deadline(), np.random.default_rng(0)).solved():
        pass
    return known.bound * known.units.money


@pytest.mark.parametrize("names", CASES, ids=lambda names: " ".join(names) or "s_min")
def test_no_carried_cut_passes_the_optimum(names, engine_alone):
    taught = problem_with(names, fractional_modules=True)
    try:
        lessons = lessons_of(taught)
    except (survplan.UnreachableError, survplan.NoPlanError):
        pytest.skip("this network has no plan")
    more = replace(taught, network=taught.network.scale_demand(1.25), max_utilization=0.9 * taught.max_utilization)
    for problem in (tolerating(taught, 1.2), tolerating(taught, 0.8), tolerating(more, 1.05)):
        assert carried_bound(problem, lessons) <= optimum(problem) * (1 + CLOSE)


@pytest.mark.parametrize("measure", ["s_min", "b_avg", "a_avg"])
def test_carried_cuts_follow_the_optimum_to_a_near_target_and_to_any_scale(measure, engine_alone):
    taught = replace(problem_with((), fractional_modules=True), targets=targets_of({measure: 0.85}))
    network = replace(taught.network, links=tuple(replace(e, installed=0) for e in taught.network.links))
    lessons = lessons_of_the_optimal_cut(taught := replace(taught, network=network))
    larger = replace(taught, network=network.scale_demand(1.5))
    for problem in (tolerating(taught, 1.02), tolerating(taught, 0.98), larger):
        assert carried_bound(problem, lessons) == pytest.approx(optimum(problem), rel=2e-3)


def test_rounded_rows_pass_to_a_harder_target_and_not_to_an_easier(engine_alone):
    taught = problem_with((), s_min=0.9)
    lessons = [replace(lesson, cuts=lesson.cuts[:0]) for lesson in lessons_of(taught)]
    assert 0.8 * optimum(taught) < carried_bound(harder := tolerating(taught, 0.5), lessons) <= optimum(harder)
    assert carried_bound(tolerating(taught, 2), lessons) == 0


def test_problems_are_alike_only_in_targets_caps_and_one_factor_on_all_traffic():
    half = problem_with(())
    network, full = half.network, tolerating(half, 0)
    other = replace(tolerating(half, 0.5), network=network.scale_demand(3), max_utilization_failed=0.5)
    assert likeness(other, half) == pytest.approx(Likeness(loss=0.5, traffic=3, room=1))
    assert likeness(half, other) == pytest.approx(Likeness(loss=2, traffic=1 / 3, room=2))
    assert likeness(full, half) == (0, 1, 1)
    unlike = [
        replace(half, network=network.scale_demand({network.demands[0].id: 2})),
        replace(half, network=network.remove_links([network.links[-1].id])),
        replace(half, scheme="reroute"),
        replace(half, max_hops_failed=3),
        replace(half, targets=targets_of({"d_min": 0.5})),
        full,
    ]
    assert [likeness(half, problem) for problem in unlike] == [None] * len(unlike)
