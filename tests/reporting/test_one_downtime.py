"""A demand has one downtime, wherever it is shown, also in the folders of the first format."""

import csv
import json
import re
import shutil

import openpyxl
import pytest

import survplan
from survplan.api.stored import stored
from survplan.model.network import MINUTES_PER_YEAR
from survplan.reporting.numbers import rough
from tests.reporting.test_exports import RELEASED
from tests.support import INSTANCES, ROOT

STORED = ROOT / "tests" / "stored"
DOWNTIME = "downtime_minutes_per_year"
HEADING = "Minutes down a year"


def content_of(folder):
    return json.loads((folder / "result.json").read_text("utf-8"))


def shown(folder):
    """Each demand's downtime: as text in the page's table and on its map, and as a number in the two exports."""
    survplan.report(folder, format="html,xlsx,csv")
    page = (folder / "report.html").read_text("utf-8")
    table = json.loads(re.search(r'id="table-outages".*?application/json">(.*?)</script>', page, re.DOTALL)[1])
    data = json.loads(re.search(r'id="explorer-data">(.*?)</script>', page)[1])
    headings, *sheet = openpyxl.load_workbook(folder / "report.xlsx")["outages"].values
    rows = csv.DictReader((folder / "tables" / "outages.csv").read_text("utf-8-sig").splitlines())
    texts = [{cells[0]: cells[2] for cells, _ in table}]
    texts.append({name: text for (name, *_), text in zip(data["demands"], data["downtimes"], strict=True)})
    numbers = [{row[0]: row[headings.index(HEADING)] for row in sheet}]
    return texts, [*numbers, {row["Demand"]: float(row[HEADING]) for row in rows}]


def test_a_demands_downtime_is_the_same_in_the_result_the_page_the_map_the_workbook_and_the_csv(tmp_path):
    survplan.plan(INSTANCES / "tiny.json", d_min=0.7, work_limit=50, threads=1, output=tmp_path)
    result = content_of(tmp_path)
    minutes = {name: row[DOWNTIME] for name, row in result["markov"]["demands"].items()}
    (table, on_map), numbers = shown(tmp_path)

    assert table == on_map
    assert {name: text.split(" (")[0] for name, text in table.items()} == {k: rough(v) for k, v in minutes.items()}
    assert numbers == [pytest.approx(minutes, rel=1e-12)] * 2
    page = (tmp_path / "report.html").read_text("utf-8")
    assert set(re.findall(r"<th[^>]*>([^<]*[Mm]inutes[^<]*)", page)) == {HEADING, "Minutes a year with any loss"}


@pytest.mark.parametrize("source", [RELEASED, STORED / "evaluation-folder-1"], ids=["plan", "overloaded network"])
def test_an_earlier_folder_takes_its_downtime_from_its_function(source, tmp_path):
    folder = shutil.copytree(source, tmp_path / "folder")
    before, migrated = content_of(folder)["survivability"], stored(folder).result
    _, (minutes, _) = shown(folder)

    assert minutes.keys() == before["demands"].keys()
    for name, row in before["demands"].items():
        assert minutes[name] == pytest.approx((1 - row["mean"]) * MINUTES_PER_YEAR, abs=0.1)
        now = migrated.survivability.demands[name]
        assert now.any_loss_minutes_per_year == pytest.approx(row["minutes_per_year"])
    assert migrated.minutes.value == pytest.approx((1 - before["mean"]) * MINUTES_PER_YEAR, abs=0.1)


def test_an_earlier_downtime_that_cannot_be_restated_is_kept_as_a_rough_one(tmp_path):
    """Its function is not a share of time, so it gives no other minutes."""
    folder = shutil.copytree(STORED / "plan-folder-1", tmp_path / "folder")
    (table, _), (minutes, _) = shown(folder)
    page = (folder / "report.html").read_text("utf-8")

    assert minutes == pytest.approx({k: row[DOWNTIME] for k, row in content_of(folder)["markov"]["demands"].items()})
    assert all(text.startswith("about ") for text in table.values())
    assert "can be far off" in page
    assert "with any loss" not in page


def test_an_earlier_figure_that_was_cut_short_becomes_a_range(tmp_path):
    """That version counted the unvisited probability, here 0.02, as time with a loss."""
    folder = shutil.copytree(RELEASED, tmp_path / "folder")
    content = content_of(folder)
    cut = {"exact": False, "stopped_by": "interrupt", "unvisited": 0.02, "minutes_per_year": 10512.0}
    content["survivability"] |= cut | {"p_full": 0.98, "p_full_bounds": [0.98, 1.0]}
    (folder / "result.json").write_text(json.dumps(content))
    function = stored(folder).result.survivability

    assert function.any_loss_minutes_per_year is function.nines is None
    assert function.any_loss_minutes_bounds == pytest.approx([0, 10512])


def test_an_earlier_study_takes_the_downtime_of_each_case_from_its_function():
    plans, rows = stored(STORED / "comparison-1").result.plans, content_of(STORED / "comparison-1")["table"]
    assert [case.minutes.low for case in plans] == pytest.approx([(1 - row["mean"]) * MINUTES_PER_YEAR for row in rows])
