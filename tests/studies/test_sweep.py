"""Sweeps against optima that are known by hand or from an independent computation."""

import csv
import json
from dataclasses import replace
from itertools import pairwise

import pytest

import survplan
from survplan import read
from survplan.planning.posing.task import HeadStart
from survplan.runtime.workers.choice import open_workers
from survplan.studies import jobs
from survplan.studies.marks import knee_of
from survplan.studies.values import values_of
from tests.support import INSTANCES, random_network, run, shared, small_network

EXACT = {"gap": 0, "time_limit": 120, "threads": 1, "evaluate": False}
TRIANGLE = small_network("AB BC CA", {"AB": 20})
"""Unprotected, 2 modules on AB. A share s in any failure needs 20 s on both sides, and 20 between them."""


def costs(study):
    return [case.cost for case in study.cases.values()]


@pytest.fixture
def workers_asked(monkeypatch):
    """All runs in this process. The triangle's three pairs of a demand and a failure stand in for ten thousand."""
    asked = []
    monkeypatch.setattr("survplan.studies.sweep.available_cores", lambda: 4)
    monkeypatch.setattr("survplan.studies.sweep._PAIRED_SIZES", range(3, 4))
    monkeypatch.setattr("survplan.api.studying.open_workers", lambda n, *_: asked.append(n) or open_workers(1, None, 1))
    return asked


@pytest.mark.long
def test_a_sweep_with_no_gap_hits_the_true_optima():
    reference = json.loads(shared("reference/optima.json").read_text())
    true = {
        case["targets"]["s_min"]: case["cost"]
        for case in reference["cases"]
        if (case["scheme"], case["failures"], case["stub_release"], [*case["targets"]])
        == ("path", "links", True, ["s_min"])
    }
    study = survplan.sweep(read(reference["network"]), "s-min=0:1:0.5", **EXACT)
    assert {case["at"]: case.cost for case in study.cases.values()} == pytest.approx(true)
    assert {case.status for case in study.cases.values()} == {"optimal"}


def test_steps_and_the_plans_that_points_borrow():
    study = survplan.sweep(TRIANGLE, {"s_min": "0:100%:25%"}, **EXACT)
    table = study.table
    assert costs(study) == list(table["bound"]) == [200, 300, 300, 600, 600]
    assert list(table["step_cost"][1:]) == [100, 0, 300, 0]
    assert list(table["marginal_cost"][1:]) == [400, 0, 1200, 0]
    assert list(table["knee"]) == [False, False, True, False, False]
    assert not table["within_gaps"].any()
    for case in study.cases.values():
        assert case.plan.problem.targets.s_min == case["at"] == case["targets"]["s_min"]
        assert survplan.verify(case.plan).ok


def test_a_flat_stretch_is_closed_by_one_search():
    study = survplan.sweep(TRIANGLE, "s-min=0.6:1:0.1", **EXACT)
    assert costs(study) == [600] * 5
    assert [case["plan_from"] for case in study.cases.values()] == [None] + ["path s_min=0.6"] * 4


def test_a_point_out_of_reach_does_not_end_the_sweep():
    """Two routes, so with nothing moving a demand keeps half at best."""
    study = survplan.sweep(TRIANGLE, "s-min=0,0.5,0.75,1", schemes="diversity,none", **EXACT)
    assert list(study.table["status"]) == ["optimal"] * 2 + ["unreachable"] * 2 + ["optimal"] * 4
    assert costs(study) == [200, 300, None, None, 200, 200, 200, 200]


def test_a_sweep_of_the_budget_bounds_the_measure():
    study = survplan.sweep(TRIANGLE, "budget=100,200,300,500,600", maximize="s-min", **EXACT)
    unreachable, *points = study.cases.values()
    assert unreachable.status == "unreachable"
    assert [point["value"] for point in points] == pytest.approx([0, 0.5, 0.5, 1], abs=1e-4)
    assert [point.bound for point in points] == pytest.approx([0, 0.5, 0.5, 1], abs=1e-4)
    assert [point["marginal_cost"] for point in points] == [
        None,
        pytest.approx(200, 1e-3),
        None,
        pytest.approx(600, 1e-3),
    ]
    assert all(survplan.verify(point.plan).ok for point in points)


def test_a_plan_for_more_traffic_is_scaled_down_and_priced_anew():
    """Each link needs the whole volume v, and has it as its largest load: 3 (100 ceil(v / 10) + v)."""
    network = replace(TRIANGLE, links=tuple(replace(link, routing_cost=1) for link in TRIANGLE.links))
    study = survplan.sweep(network, "scale-demand=0.6,0.8,1,1.2", s_min=1, **EXACT)
    assert costs(study) == pytest.approx([636, 648, 660, 972])
    assert all(survplan.verify(case.plan).ok for case in study.cases.values())


def test_no_bound_carries_to_more_traffic_under_integer_routing():
    """Half of the demand must survive, unmoved: 3 whole units need three routes, but 4 units split over two."""
    network = small_network("AB1 AB2 AB3", {"AB": 1})
    study = survplan.sweep(network, "scale-demand=3,4", s_min=0.5, scheme="diversity", routing="integer", **EXACT)
    assert costs(study) == list(study.table["bound"]) == [300, 200]


@pytest.mark.parametrize(("seed", "vary"), [(1, "s-min=0:1:0.2"), (2, "d-min=0.7:1:0.06")])
def test_the_frontier_is_monotone_however_short_the_search(seed, vary):
    study = survplan.sweep(random_network(seed, 8, 5, 12), vary, work_limit=2, evaluate=False)
    points = list(study.cases.values())
    assert all(a.cost <= b.cost and a.bound <= b.bound for a, b in pairwise(points))
    assert all(survplan.verify(point.plan).ok for point in points)


def test_the_command_writes_the_frontier(capsys, tmp_path):
    flags = ["--vary", "s-min=0:1:0.5", "--schemes", "path,1+1", "--work-limit", 2, "-o", tmp_path, "--json"]
    done = run(capsys, "sweep", INSTANCES / "tiny.json", *flags)
    assert done.code == 0
    assert done.json == json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    rows = list(csv.DictReader((tmp_path / "frontier.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [(row["scheme"], row["policy"]) for row in rows] == [("path", "restore")] * 3 + [("1+1", "planned")] * 3
    for row, point in zip(rows, done.json["points"], strict=True):
        assert float(row["cost"]) == point["cost"] == survplan.verify(tmp_path / point["folder"]).cost
        assert [float(row["mean_low"]), float(row["mean_high"])] == point["survivability"]["mean_bounds"]
        assert float(row["ELF"]) == point["markov"]["network"]["ELF"]
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0:1:0.1", [n / 10 for n in range(11)]),
        ("0:1:0.4", [0, 0.4, 0.8, 1]),
        ("1:0:-0.5", [0, 0.5, 1]),
        ("99.9%, 0.9,0.9", [0.9, 0.999]),
        ("1:1:1", [1]),
    ],
)
def test_values_have_both_ends(given, values):
    assert values_of(given, "here") == values


def test_the_knee_is_where_steps_turn_dear():
    assert knee_of([(0, 10), (1, 11), (2, 12), (3, 20), (4, 30)]) == 2
    assert knee_of([(0, 10), (1, 20), (2, 30)]) is None
    assert knee_of([(0, 10), (1, 28), (2, 30)]) is None


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vary s-min=0:1:0", "the step is 0"),
        ("--vary s-min=0:1:1e-6", "1,000,001 values"),
        ("--vary s-min=0:1:1e-999999999", "the step is 0"),
        ("--vary s-min=0:1:-1", "leads away"),
        ("--vary s-min=0:1", "START:STOP:STEP"),
        ("--vary s-min=nan", '"nan"'),
        ("--vary scale-demand=0,1", "At scale-demand=0"),
        ("--vary s-min=0,2", "--s-min is 2"),
        ("--vary s-mim=0,1", 'Did you mean "s-min"'),
        ("--vary 0:1:0.5", "NAME=VALUES"),
        ("--vary gold.s_min=0,1", 'no class "gold"'),
        ("--vary s-min=0,1 --s-min 1", "fixed value"),
        ("--vary budget=1,2", "--maximize"),
        ("--vary s-min=0,1 --schemes path,ringg", '"ringg"'),
        ("--vary s-min=0,1 --workers 0", "--workers is 0"),
        ("--vary s-min=0,1 --effort 2", "--effort is 2"),
    ],
)
def test_bad_sweeps_are_refused_before_anything_is_written(capsys, tmp_path, flags, words):
    done = run(capsys, "sweep", INSTANCES / "tiny.json", *flags.split(), "-o", tmp_path / "out")
    assert (done.code, list(tmp_path.iterdir())) == (2, [])
    assert words in done.err


def test_open_points_share_their_effort_and_the_widest_gap_gets_most(monkeypatch):
    """The searches are stood in for, so that the gaps are known: none at 0, 10 % at 0.5 and 40 % at 1."""
    usual, given = jobs.run_request, {0: [], 0.5: [], 1: []}

    def searching(request, head_start):
        s_min = request.problem.targets.s_min
        given[s_min].append(request.options.time_limit)
        result = usual(replace(request, options=replace(request.options, gap=0)), HeadStart())
        return replace(result, plan=replace(result.plan, bound={0: 200, 0.5: 270, 1: 360}[s_min]))

    monkeypatch.setattr(jobs, "run_request", searching)
    survplan.sweep(TRIANGLE, "s-min=0:1:0.5", time_limit=1000, effort=0.4, threads=1, evaluate=False)
    assert given == {0: [pytest.approx(240)], 0.5: pytest.approx([240, 112]), 1: pytest.approx([240, 208])}


def test_a_sweep_of_the_mean_has_a_guarantee_at_each_point():
    """With links down a tenth of the time, the direct link alone gives 0.9, and all three give 1 - 0.1 * 0.19."""
    options = EXACT | {"gap": 0.001, "evaluate": True, "link_probability": 0.1, "markov": False}
    study = survplan.sweep(small_network("AB BC CA", {"AB": 10}), "mean=0.8,0.85,0.9,0.98,0.99", **options)
    *points, beyond = study.cases.values()
    assert (costs(study), beyond.status) == ([100, 100, 100, 300, None], "unreachable")
    risks = [point["risk"]["targets"]["mean"] for point in points]
    assert [risk["target"] for risk in risks] == [0.8, 0.85, 0.9, 0.98]
    assert [risk["guaranteed"] for risk in risks] == pytest.approx([0.9, 0.9, 0.9, 0.981])


def test_a_point_starts_from_the_plans_and_lessons_on_both_sides_even_after_a_stop(monkeypatch, tmp_path):
    """Its neighbours' lessons come from the store, as they would to a study that goes on."""
    network, usual, given = small_network("AB BC CA", {"AB": 200}), jobs.run_request, {}

    def searching(request, head_start):
        taught = sorted(lesson.problem.targets.s_min for lesson in head_start.lessons if len(lesson.facts))
        given[request.problem.targets.s_min] = taught, head_start.start, head_start.opposite
        return usual(request, head_start)

    options = {"work_limit": 5, "evaluate": False, "output": tmp_path}
    first = costs(survplan.sweep(network, "s-min=0.6,0.9", **options))
    monkeypatch.setattr(jobs, "run_request", searching)
    survplan.sweep(network, "s-min=0.6,0.7,0.9", **options)
    [(taught, start, opposite)] = given.values()
    assert (taught, [opposite.cost, start.cost]) == ([0.6, 0.9], first)


@pytest.mark.parametrize(
    ("options", "workers", "seconds"),
    [
        ({}, 2, 10.8),
        ({"time_limit": 5}, None, 1.35),
        ({"threads": 2}, None, 5.4),
        ({"work_limit": 100}, None, 5.4),
        ({"workers": 1}, 1, 5.4),
        ({"effort": 0.5}, None, 10),
        ({"failures": "none"}, None, 5.4),
    ],
)
def test_a_long_sweep_goes_in_pairs_unless_told_otherwise(monkeypatch, workers_asked, options, workers, seconds):
    limits = []

    def searching(request, _):
        limits.append(request.options.time_limit)
        raise survplan.UnreachableError("That ends the sweep.")

    monkeypatch.setattr(jobs, "run_request", searching)
    survplan.sweep(TRIANGLE, "s-min=0:1:0.1", **{"time_limit": 20, **options})
    assert (workers_asked, limits[0]) == ([workers], pytest.approx(seconds))


def test_a_sweep_in_pairs_goes_on_with_other_workers(monkeypatch, workers_asked, tmp_path):
    options = {"time_limit": 20, "evaluate": False, "output": tmp_path}
    first = costs(survplan.sweep(TRIANGLE, "s-min=0:1:0.1", **options))
    monkeypatch.setattr(jobs, "run_request", None)
    assert costs(survplan.sweep(TRIANGLE, "s-min=0:1:0.1", workers=1, **options)) == first
    assert workers_asked == [2, 1]
