"""The LSP list as a planner opens it, and the promises on the page."""

import csv
from dataclasses import replace

import openpyxl
import pytest

import survplan
from survplan.model.design import Records
from survplan.model.network import Matrix
from tests.evaluation.ring import by_b, ring
from tests.reporting.pages import HOSTILE, Page, evaluated, hostile_results
from tests.verifier.hand_plans import plan_of, work

HEADER = ["demand", "role", "failures", "bandwidth", "hops", "links", "km", "delay_ms"]


def rows_of(plan, folder, name="lsps"):
    survplan.report(plan, format="csv", output=folder)
    with (folder / "tables" / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_the_lsp_list_as_csv_and_as_a_sheet(tmp_path):
    plan = by_b(replace(ring(), unit="Gb/s"))
    assert rows_of(plan, tmp_path) == [
        HEADER,
        ["AC", "working", "", "10.0", "A, B, C", "AB, BC", "300.0", "1.5"],
        ["AC", "backup", "link:AB, link:BC", "10.0", "A, D, C", "DA, CD", "700.0", "3.5"],
    ]
    (path,) = survplan.report(plan, format="xlsx", output=tmp_path)
    header, _, backup = openpyxl.load_workbook(path)["lsps"].values
    assert list(header) == HEADER
    assert backup == ("AC", "backup", "link:AB, link:BC", 10, "A, D, C", "DA, CD", 700, 3.5)


def test_each_further_matrix_has_a_list_of_its_own(tmp_path):
    network = replace(ring(), matrices=(Matrix(id="a/night", volumes=(("AC", 5),)),))
    plan = replace(by_b(network), matrix_records={"a/night": Records(works=(work("AC", "DA CD", 5),))})
    assert rows_of(plan, tmp_path, "lsps_matrix_1") == [
        HEADER,
        ["AC", "working", "", "5.0", "A, D, C", "DA, CD", "700.0", "3.5"],
    ]
    assert "under matrix a/night" in (tmp_path / "tables" / "contents.csv").read_text(encoding="utf-8-sig")


def test_names_stay_text_and_can_be_told_apart(tmp_path):
    formula, city = "=1+1", 'Washington, "DC"'
    network = survplan.Network(
        nodes=(survplan.Node(id=formula), survplan.Node(id=city)),
        links=(survplan.Link(id="@x", source=formula, target=city, installed=1),),
        demands=(survplan.Demand(id=formula, source=formula, target=city, volume=1),),
    )
    plan = plan_of(network, [work(formula, "@x", 1)])
    demand, _, _, _, hops, links, *_ = rows_of(plan, tmp_path)[1]
    assert (demand, links) == ("'=1+1", "'@x")
    assert next(csv.reader([hops], skipinitialspace=True)) == ["'=1+1", city]
    (path,) = survplan.report(plan, format="xlsx", output=tmp_path)
    cell = openpyxl.load_workbook(path)["lsps"]["A2"]
    assert (cell.value, cell.data_type) == (formula, "s")


def test_broken_promises_are_on_the_first_screen():
    plan = by_b(ring(max_delay_ms=3, availability=0.99999), free_backups=True, targets={"s_min": 1})
    text = Page(plan, evaluated(plan, max_loss=0.5)).text
    first = text[: text.index("Targets asked and reached")]
    assert (
        "Broken: 1 of 1 promise of latency. AC takes 3.5 ms when link AB fails; it was promised at most 3 ms" in first
    )
    assert "Broken: 1 of 1 promise of availability." in first and "most of all through link BC" in first
    assert "Promises kept 1 of 3" in first and "Packet loss and delay: 1 kept" in first
    assert "Paths to configure 2" in first
    assert "Path limits in force: max_delay_ms of 3 on 1 demand. Path limits bind working paths only" in text
    assert "The delay of every link is taken to be 0.005 ms per km" in text


def test_the_default_delay_is_stated_only_where_it_is_used():
    own = {link: {"delay_ms": 1} for link in ("AB", "BC", "CD")}
    text = Page(by_b(ring(links=own), max_delay_ms=9, max_stretch=1.5)).text
    assert "the 1 link with no delay_ms is taken" in text and "--max-delay-ms 9 on all demands" in text
    assert "bind every route from end to end" in text and "longer than 1.5 times" in text
    assert "ms per km" not in Page(by_b(ring(links=own | {"DA": {"delay_ms": 0}}))).text


def test_a_result_stored_without_these_keys_gives_the_same_page():
    plan = by_b(ring(max_delay_ms=4))
    result = evaluated(plan)
    earlier = {key: value for key, value in result.items() if key not in ("routes", "promises")}
    assert len(earlier) == len(result) - 2
    assert Page(plan, earlier).text == Page(plan, result).text


def test_a_report_with_no_failure_free_state():
    """Time can run out before even that state is solved."""
    plan, result = hostile_results()
    result["survivability"]["failure_free"] = None
    text = Page(plan, result).text
    assert "can be expected to survive" in text and HOSTILE[0] in text and "None" not in text


@pytest.mark.parametrize("scheme", ["path", "reroute", "span", "shared-path", "1+1", "aps", "ring", "p-cycle"])
def test_every_schemes_list_carries_the_demand_in_every_failure(scheme, tmp_path):
    network = ring(installed=40, max_delay_ms=20)
    result = survplan.plan(network, scheme=scheme, s_min=1, evaluate=False, threads=1, time_limit=5)
    rows = [dict(zip(HEADER, row, strict=True)) for row in rows_of(result, tmp_path)[1:]]
    assert len(rows) == result.to_dict()["routes"]["paths"] and result.promises.kept == 1
    for link in network.link_index:
        backups = [row for row in rows if f"link:{link}" in row["failures"]]
        working = [row for row in rows if row["role"] == "working" and link not in row["links"]]
        assert all(link not in row["links"] and row["hops"][0] + row["hops"][-1] == "AC" for row in backups)
        assert sum(float(row["bandwidth"]) for row in working + backups) >= 10 - 1e-6
