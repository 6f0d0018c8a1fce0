"""Files that a release wrote must open in every later one. Add to ``stored/`` with each format; never edit it.

Those of format 1 were written by commit fa9804b. The folders are without their pages and their stores of jobs.
"""

import json
import shutil

import pytest

import survplan
from tests.support import ROOT

STORED = ROOT / "tests" / "stored"
PLANS = [path.relative_to(STORED).as_posix() for path in sorted(STORED.glob("*-folder-1/**/plan.json"))]
NOT_FEASIBLE = (
    "evaluation-folder-1/plan.json",  # An overloaded network as it stood.
    "study-folder-1/cases/kept/plan.json",  # A what-if that missed its target.
    "comparison-folder-1/cases/budget-folder-1/plan.json",  # Judged under another plan's failures.
)


def content(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_a_plan_of_format_1_opens_whole_and_verifies():
    plan = survplan.read_plan(STORED / "plan-1.json")
    assert (len(plan.network.nodes), len(plan.network.links), len(plan.failures)) == (5, 7, 12)
    assert (plan.problem.targets.d_min, plan.problem.failures) == (0.9, ("links", "nodes"))
    verdict = survplan.verify(plan)
    assert verdict.violations == ()
    assert verdict.cost == pytest.approx(plan.cost)


def test_a_plan_of_format_2_opens_with_its_limits_and_verifies():
    plan = survplan.read_plan(STORED / "plan-2.json")
    problem = plan.problem
    assert (problem.max_delay_ms, problem.max_delay_ms_failed, problem.max_stretch) == (2, 2.5, 1.5)
    assert not problem.free_backups and survplan.verify(plan).violations == ()
    assert not survplan.verify(plan.answering(max_delay_ms_failed=2.3)).ok


def test_a_network_of_format_1_opens_whole():
    assert survplan.read(STORED / "network-1.json") == survplan.read_plan(STORED / "plan-1.json").network


def test_every_key_of_a_stored_network_survives_reading_and_writing(tmp_path):
    survplan.convert(STORED / "network-1-every-key.json", tmp_path / "again.json")
    assert content(tmp_path / "again.json") == content(STORED / "network-1-every-key.json")


@pytest.mark.parametrize("name", PLANS)
def test_a_stored_plan_keeps_its_cost_and_its_verdict(name):
    stored, verdict = content(STORED / name), survplan.verify(STORED / name)
    assert survplan.read_plan(STORED / name).cost == stored["cost"]
    assert verdict.ok == (name not in NOT_FEASIBLE), verdict.violations


def test_a_stored_hazard_gives_the_function_that_it_gave():
    """The figure is that release's, under which a duct with no failure data never failed."""
    network = content(STORED / "network-1-every-key.json")
    network["risk_groups"][0]["failure_probability"] = 0
    options = {"hazard": STORED / "hazard-1.json", "policy": "connectivity", "max_failures": 12, "markov": False}
    assert survplan.evaluate(survplan.read(network), **options).survivability.mean == pytest.approx(0.9666057250775291)


@pytest.mark.parametrize("kind", ["plan", "budget", "evaluation", "study", "sweep", "comparison"])
def test_a_stored_folder_is_reported_and_left_as_it_was(kind, tmp_path):
    folder = shutil.copytree(STORED / f"{kind}-folder-1", tmp_path / "folder")
    before = {path: path.read_bytes() for path in folder.rglob("*.json")}
    written = survplan.report(folder, format=["html", "xlsx"])
    assert {path.suffix for path in written} == {".html", ".xlsx"}
    assert "square" in (folder / "report.html").read_text(encoding="utf-8")
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize("name", ["plan-1.json", *PLANS])
def test_a_plan_of_format_1_has_free_backups_if_it_has_limits(name):
    limited = any({"max_hops", "max_km", "admissible"} & k.keys() for k in content(STORED / name)["network"]["demands"])
    assert survplan.read_plan(STORED / name).problem.free_backups == limited
