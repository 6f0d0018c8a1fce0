"""Reports on sweeps, what-ifs and comparisons, on a triangle whose costs are known by hand.

A module of 10 costs 100, and A sends 40 to B. Unprotected, that is four modules on AB: 400. To keep a share s when AB
is cut, each of the two other links needs 40 s, and can carry working traffic too: x on AB and y round the back cost
10 x + 20 y, with x + y >= 40 and both at least 40 s. So the cost is 400 + 400 s up to s = 1/2, and 1,200 s from there.
"""

import json
import shutil

import numpy as np
import pytest

import survplan
from survplan.formats.result_json import read_back
from survplan.reporting.document import Bullets, Grid, Paragraph
from survplan.reporting.studies import study_document
from tests.reporting.test_exports import HOSTILE, Fragment, edited, files_in, pdf_pages
from tests.support import run, small_network

TRIANGLE = small_network("AB BC CA", {"AB": 40}, currency="EUR", unit="Gb/s")
QUICK = {"threads": 1, "workers": 1, "gap": 0, "max_failures": 3}


def words(content):
    paragraphs = study_document(read_back(content)).sections[0].blocks
    return " ".join(f"{p.lead} {p.text}" for p in paragraphs if isinstance(p, Paragraph)).replace("\xa0", " ")


def table(content, name):
    (grid,) = (grid for grid in study_document(read_back(content)).every(Grid) if grid.id == name)
    return {column.title: [column.raw(row[c]) for row in grid.rows] for c, column in enumerate(grid.columns)}


def changed(study, changes):
    """The stored content, with other values for some cases, both in their results and in the table."""
    content = json.loads(json.dumps(study.to_dict()))
    cases = content.get("points") or content.get("plans") or [content["base"], *content["cases"].values()]
    for n, change in changes.items():
        cases[n].update(change)
        content["table"][n].update(change)
    return content


@pytest.fixture(scope="module")
def sweep():
    return survplan.sweep(TRIANGLE, "s-min=0:1:0.25", schemes="none,diversity,path", **QUICK)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def study(folder):
    what_ifs = [
        {"name": HOSTILE[0], "scale_demand": 1.5},
        {"name": HOSTILE[2], "s_min": 0.5},
        {"name": HOSTILE[3], "scale_demand": 2, "replan": False},
        {"name": HOSTILE[1], "remove_links": ["BC"]},
    ]
    return survplan.run(TRIANGLE, what_ifs, s_min=1, output=folder, **QUICK)


@pytest.fixture(scope="module")
def comparison():
    return survplan.compare(TRIANGLE, schemes="none,path", **QUICK)


def test_a_sweep_opens_with_its_span_its_knee_and_what_is_out_of_reach(sweep):
    text = words(sweep.to_dict())
    assert "Under scheme path, as S_min rises from 0 % to 100 %, the cost goes from 400 EUR to 1,200 EUR" in text
    assert "knee is at 50 %, for 600 EUR: on average, each percentage point of S_min costs 4 EUR up to there" in text
    assert "and 12 EUR beyond" in text
    assert "Out of reach: 2 cases." in text


def test_schemes_stand_side_by_side(sweep):
    assert table(sweep.to_dict(), "schemes") == {
        "S_min": [0, 0.25, 0.5, 0.75, 1],
        "none": [400] * 5,
        "diversity": [400, 500, 600, None, None],
        "path": [400, 500, 600, 900, 1200],
    }


def test_the_frontier_draws_costs_the_band_to_the_bound_the_knee_and_lost_points(sweep, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(changed(sweep, {13: {"bound": 750, "gap": 1 / 6}})))
    (axes,) = survplan.figure(tmp_path, "frontier").axes
    drawn = [(line.get_marker(), line.get_xydata().tolist()) for line in axes.lines]
    assert [[0, 400], [0.25, 500], [0.5, 600], [0.75, 900], [1, 1200]] in [points for _, points in drawn]
    assert [points[0][0] for marker, points in drawn if marker == "x"] == [0.75, 1]
    assert drawn[-1] == ("o", [[0.5, 600]])
    assert {y for x, y in axes.collections[-1].get_paths()[0].vertices if x == 0.75} == {750, 900}


def test_a_budget_sweep_is_about_the_measure():
    budgets = survplan.sweep(TRIANGLE, "budget=300,600,1200", maximize="s-min", evaluate=False, threads=1, gap=0)
    assert "As the budget rises from 600 EUR to 1,200 EUR, S_min goes from 50 % to 100 %." in words(budgets.to_dict())
    assert table(budgets.to_dict(), "frontier")["Bound"] == [None, pytest.approx(0.5, abs=1e-3), pytest.approx(1)]


def test_what_ifs_are_differences_from_the_base(study):
    text, differences = words(study.to_dict()), table(study.to_dict(), "differences")
    assert "The base plan costs 1,200 EUR." in text
    assert "“<b>Łódź</b>”, which costs 600 EUR (50 %) more." in text
    assert "“=1+1”, which costs 600 EUR (50 %) less." in text
    assert "“$x^$” misses its targets." in text
    assert differences["Change in cost"] == [600, -600, 0, None]
    assert differences["Change in S_min"] == [0, pytest.approx(-0.5), pytest.approx(-0.5), None]
    assert "ithin the gaps" not in text
    assert "-50\xa0%" in [label.get_text() for label in survplan.figure(study, "differences").axes[1].texts]


def test_a_difference_within_the_gaps_is_flagged_in_words_and_in_the_figure(study, tmp_path):
    content = changed(study, {1: {"bound": 1100, "gap": 7 / 18, "within_gaps": True}})
    assert "with gaps of up to 38.9 %." in words(content)
    assert "Do not rely on the difference in cost of “<b>Łódź</b>”." in words(content)
    (tmp_path / "result.json").write_text(json.dumps(content))
    costs = survplan.figure(tmp_path, "differences").axes[0]
    assert [(bar.get_width(), bool(bar.get_hatch())) for bar in costs.patches] == [
        (600, True),
        (-600, False),
        (0, False),
    ]
    assert list(costs.lines[0].get_xdata()) == [-100, 600]


def test_a_comparison_names_the_cheapest_protection_and_the_links_that_differ(comparison):
    text = words(comparison.to_dict())
    assert "The cheapest plan is “none”, at 400 EUR; its worst planned failure leaves 0 % of the traffic." in text
    assert "in every planned failure is “path”, for 800 EUR (200 %) more." in text
    assert table(comparison.to_dict(), "link_differences") == {"Link": ["BC", "CA"], "none": [0, 0], "path": [40, 40]}


def test_overlaid_functions_match_the_closed_form():
    """With each link down one time in ten, all is lost when AB is, and with a way round only when that is cut too."""
    both = survplan.compare(TRIANGLE, schemes="none,path", link_probability=0.1, markov=False, **QUICK)
    lines = survplan.figure(both, "functions").axes[0].lines
    assert np.allclose([line.get_ydata()[0] for line in lines], [0.1, 0.1 * (1 - 0.9**2)])


def test_a_stored_study_gives_every_format_and_its_names_stay_text(study, folder, capsys):
    assert run(capsys, "report", folder, "--format", "pdf,xlsx,csv").code == 0
    page = Fragment((folder / "report.html").read_text(encoding="utf-8")).text
    for text in (page, Fragment(study._repr_html_()).text, "".join(pdf_pages((folder / "report.pdf").read_bytes()))):
        assert [name for name in HOSTILE[:4] if name not in text] == []
    assert "\n'=1+1," in (folder / "tables" / "differences.csv").read_text(encoding="utf-8")


def test_each_case_of_a_study_has_a_report_of_its_own(study, folder, tmp_path):
    cases = [case["folder"] for case in study.cases.values() if case.plan is not None]
    assert [bool(survplan.report(folder / case, format="csv", output=tmp_path)) for case in cases] == [True] * 4


@pytest.mark.parametrize("kind", ["sweep", "study", "comparison"])
def test_a_study_in_which_nothing_ran_still_has_a_report(kind, request, tmp_path):
    done = request.getfixturevalue(kind)
    kept = {"name", "scheme", "at", "measures_at_least"}
    blank = dict.fromkeys({key for row in done.rows() for key in row} - kept | {"measures", "survivability", "markov"})
    content = changed(done, dict.fromkeys(range(len(done.cases)), blank | {"status": "pending"}))
    (tmp_path / "result.json").write_text(json.dumps(content))
    survplan.report(tmp_path)
    assert f"Not run: {len(done.cases)} cases." in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda content: content.pop("table"), "table is missing"),
        (lambda content: content["table"].pop(), "its table and its cases differ"),
        (lambda content: content["table"][1].update(cost="much"), 'table[1].cost is "much"'),
        (lambda content: content["base"]["survivability"].update(function=3), "base.survivability.function is 3"),
    ],
)
def test_a_damaged_study_exits_2_and_leaves_its_report(study, folder, change, cause, tmp_path, capsys):
    for name in ("result.json", "report.html"):
        shutil.copy(folder / name, tmp_path)
    edited("result.json", change)(tmp_path)
    before = files_in(tmp_path)
    done = run(capsys, "report", tmp_path)
    assert (done.code, files_in(tmp_path)) == (2, before)
    assert "result.json" in done.err
    assert cause in done.err


def test_an_assumption_of_the_study_is_not_repeated_for_its_cases(sweep):
    points = [point for block in study_document(read_back(changed(sweep, {}))).every(Bullets) for point in block.points]
    assert sum(point.startswith("Scheme none is the unprotected network") for point in points) == 1


def test_a_goodness_that_counts_nodes_is_put_in_words():
    content = survplan.compare(TRIANGLE, schemes="none,path", goodness="connected:A", **QUICK).to_dict()
    points = [point for bullets in study_document(read_back(content)).every(Bullets) for point in bullets.points]
    assert "S is the share of the nodes connected to A that survives under policy connectivity." in points


def test_each_scheme_that_ignores_the_targets_gets_a_sentence(sweep):
    content = changed(sweep, {n: {"scheme": "none,gold=none"} for n in range(5, 10)})
    (grid,) = (grid for grid in study_document(read_back(content)).every(Grid) if grid.id == "schemes")
    assert grid.note.endswith("Scheme none ignores the targets. Scheme none,gold=none ignores the targets.")


def test_a_sweep_of_delay_shows_its_unit_its_routes_and_its_broken_promises():
    """A link takes 1.5 ms. The backup takes two, which breaks the first limit and keeps the second."""
    options = {"s_min": 1, "free_backups": True, "routing": "single", "evaluate": False}
    network = TRIANGLE.change_links({link.id: {"length_km": 300} for link in TRIANGLE.links})
    study = survplan.sweep(network, vary="max-delay-ms=2,3", threads=1, workers=1, gap=0, **options)
    assert [(row["paths"], row["worst_delay_ms"], row["promises_broken"]) for row in study.rows()] == [
        (2, 3, 1),
        (2, 3, 0),
    ]
    assert table(study.to_dict(), "routes")["Promises broken"] == [1, 0]
    text = words(study.to_dict())
    assert "the limit on delay rises from 2 ms to 3 ms" in text and "Some promises to demands are broken." in text
