"""Short routes inside the capacity bought, against an independent LP and by hand."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

import survplan
from survplan.model.network import Matrix
from survplan.planning import planner
from survplan.planning.finish.loop import finished
from survplan.planning.finish.passes import BACKUPS, passes_for, shortening_passes
from survplan.planning.finish.second_stage import second_stage
from survplan.planning.finish.short import shortening
from survplan.planning.posing.task import pose
from survplan.runs.plan_request import plan_request
from survplan.runtime.clock import Deadline
from survplan.verifier.ledger import Ledger
from survplan.verifier.measures import cosares_measures
from tests.planning.finish.least_km import least_km, working_km
from tests.support import random_network, small_network

MEASURES = ("s_min", "d_min", "b_avg", "a_avg")


def planned(network, **options):
    request = plan_request(network, evaluate=False, **{"work_limit": 20, "gap": 0.1, **options})
    return planner.make_plan(request.problem, request.options)


def unshortened(network, **options):
    with patch.object(planner, "all_passes", passes_for):
        return planned(network, **options)


def paths(plan):
    """Per demand: all its different paths, each as its links with spaces between."""
    ledger, found = Ledger.of(plan), defaultdict(set)
    for records, routes in ((plan.records.works, ledger.work_routes), (plan.records.moves, ledger.move_routes)):
        for i, record in enumerate(records):
            found[record.demand].add(" ".join(routes.path(i)))
    return found


def built(km, demands, installed=100):
    """Links of these lengths, with nothing to buy."""
    network = small_network(" ".join(km), demands, module=None, installed=installed)
    return replace(network, links=tuple(replace(link, length_km=km[link.id]) for link in network.links))


def two_ways(volume=10):
    """From A to B in one link of 900 km, or in two of 100 km, or in two of 200 km."""
    return built({"AB": 900, "AC": 100, "CB": 100, "AD": 200, "DB": 200}, {"AB": volume})


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_working_paths_are_as_short_as_the_capacity_allows(seed):
    before = unshortened(random_network(seed, 8, 5, 20), s_min=1)
    least = least_km(before)
    after, undone = shortening.shorten_working(before, Deadline())

    assert not undone
    assert least * (1 - 1e-6) <= working_km(after) <= least * 1.003 < working_km(before)
    assert working_km(finished(after, [BACKUPS], Deadline())) <= least * 1.013


def test_blocks_of_demands_leave_each_other_their_room(monkeypatch):
    before = unshortened(random_network(0, 8, 5, 20), d_min=0.9, scheme="path,aps")
    monkeypatch.setattr(shortening, "_LARGEST_BLOCK", 7)
    after = shortening.shorten_working(before, Deadline())[0]

    assert survplan.verify(after).ok
    assert working_km(after) < working_km(before)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "pyomo"},
        {"scheme": "shared-path"},
        {"scheme": "1+1"},
        {"scheme": "reroute"},
        {"routing": "single"},
        {"routing": "integer"},
        {"s_min": None, "budget": 0, "maximize": "s-min"},
    ],
)
def test_the_shortest_path_works_and_the_next_is_its_one_backup(options):
    plan = planned(two_ways(), **{"s_min": 1, **options})

    assert [(work.links, work.amount) for work in plan.records.works] == [(("AC", "CB"), 10)]
    assert paths(plan)["AB"] == {"AC CB", "AD DB"}
    assert "routes" not in plan.unfinished


def test_each_matrix_gets_short_routes():
    """A volume of 150 fills the shortest path, and the rest takes the next."""
    plan = planned(replace(two_ways(), matrices=(Matrix(id="peak", volumes=(("AB", 150),)),)), s_min=1)

    found = {work.links: work.amount for work in plan.matrix_records["peak"].works}

    assert found == pytest.approx({("AC", "CB"): 100, ("AD", "DB"): 50})


def test_a_risk_target_gets_short_routes():
    plan = survplan.plan(two_ways(), target={"mean": 0.9}, work_limit=20, evaluate=False).plan

    assert [work.links for work in plan.records.works] == [("AC", "CB")]


def test_a_limit_keeps_a_demand_off_shorter_paths():
    network = two_ways()
    plan = planned(replace(network, demands=(replace(network.demands[0], max_hops=1),)), s_min=1, max_hops_failed=2)

    assert [work.links for work in plan.records.works] == [("AB",)]
    assert paths(plan)["AB"] == {"AB", "AC CB"}


@pytest.mark.parametrize(("far", "backups"), [(200, {"AD DB"}), (300, {"AE EC CB", "AC CF FB"})])
def test_one_backup_replaces_two_unless_it_is_half_as_long_again(far, backups):
    """Each link of A-C-B has a bypass, which makes 350 km. The one disjoint backup is 400 or 600 km."""
    km = {"AC": 100, "CB": 100, "AE": 125, "EC": 125, "CF": 125, "FB": 125, "AD": far, "DB": far}
    network = built(km, {"AB": 10})
    plan = planned(replace(network, demands=(replace(network.demands[0], max_hops=3),)), s_min=1)

    assert paths(plan)["AB"] == {"AC CB", *backups}


def test_a_working_path_gives_up_a_hundredth_of_its_length_for_a_disjoint_backup():
    """A-C-D-B is 300 km, and no path avoids all its links. A-C-B and A-D-B are 302 km each."""
    plan = planned(built({"AC": 100, "CD": 100, "DB": 100, "AD": 202, "CB": 202}, {"AB": 10}), s_min=1)

    assert paths(plan)["AB"] == {"AC CB", "AD DB"}


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (2, {"scheme": "span", "s_min": 1}),
        (4, {"scheme": "1+1", "s_min": 1}),
        (6, {"scheme": "ring", "s_min": 1}),
        (7, {"scheme": "p-cycle", "s_min": 1}),
        (12, {"d_min": 0.8}),
        (13, {"scheme": "reroute", "a_avg": 0.95}),
        (14, {"scheme": "shared-path", "b_avg": 0.6}),
        (17, {"routing": "integer", "s_min": 0.5}),
        (19, {"scheme": "span", "routing": "single", "s_min": 1}),
        (20, {"stub_release": False, "failures": ("links", "nodes"), "s_min": 1}),
    ],
)
@pytest.mark.long(keep=4)
def test_each_pass_shortens_and_keeps_the_measures_and_leaves_no_noise(seed, options):
    network = random_network(seed, 7, 4, 10, link_model="bidirected" if seed % 3 == 1 else "undirected")
    before = unshortened(network, **options)
    working = shortening.shorten_working(before, Deadline())[0]
    after = shortening.shorten_backups(working, Deadline())[0]
    first, second, third = map(cosares_measures, (before, working, after))
    ledger = Ledger.of(after)

    assert survplan.verify(working).ok and survplan.verify(after).ok
    assert working_km(working) < working_km(before)
    assert all(getattr(second.S, name) >= getattr(first.S, name) - 1e-6 for name in MEASURES)
    assert not (third.shares["S"] < second.shares["S"] - 1e-6).any()
    assert (ledger.work_amount / ledger.volume[ledger.work_demand]).min() > 1e-4
    assert (ledger.move_amount / ledger.volume[ledger.move_demand]).min() > 1e-4


def test_the_second_stage_is_complete_and_a_run_repeats():
    network = random_network(12, 7, 4, 10)
    plan = planned(network, d_min=0.8)
    served, again = (cosares_measures(each).failure_table.columns["S.D"] for each in (plan, second_stage(plan)))

    assert np.allclose(served, again, atol=1e-6)
    assert planned(network, d_min=0.8).records == plan.records


def test_a_search_that_is_cut_short_says_so_and_casts_no_doubt_on_the_measures(caplog):
    before = unshortened(two_ways(), s_min=1)
    plan = finished(before, shortening_passes(pose(before.problem, before.options)), Deadline(0))

    assert plan == replace(before, unfinished=("routes",))
    assert "cut short" in caplog.text
    assert not cosares_measures(plan).at_least


def test_stored_protection_ends_whole_and_with_no_solver_noise():
    """On this random network the solver's tolerance leaves flows of 6e-9, and an LP that needs the rough one."""
    options = {"scheme": "p-cycle", "a_avg": 0.9, "best_effort": True, "work_limit": 20, "evaluate": False}
    plan = survplan.plan(Path(__file__).with_name("cycles.json"), **options).plan
    assert plan.unfinished == ()
    assert min(record.amount for record in (*plan.records.moves, *plan.records.reserves)) > 1e-4
