"""Columns, notes and merges that look like something that survplan reads, and are something else."""

import pytest

from survplan.runs.reading import read
from tests.formats.helpers import refusal, said
from tests.formats.sheets import workbook

LINKS = "From|To|Length|MTTR / Ax|Bo|50|8 / Bo|Cy|60|8 / Cy|Ax|70|8"


@pytest.fixture
def book(tmp_path):
    return lambda **sheets: workbook(tmp_path, {"Links": LINKS} | sheets)


@pytest.mark.parametrize("column", ["Year|2018|2021", "Period|Monthly|Annual", "Period|12 months|12 months"])
def test_a_year_that_describes_each_demand_is_no_period(book, column):
    network = read(book(Demands="From|To|Traffic|{} / Ax|Bo|40|{} / Bo|Cy|50|{}".format(*column.split("|"))))
    assert ([k.volume for k in network.demands], network.periods) == ([40, 50], ())
    assert said(network, "Ignored columns")


@pytest.mark.parametrize("rows", ["Ax|Bo|4|day / Ax|Bo|1|night", "Ax|Bo|4|2018 / Ax|Bo|1|2020 / Bo|Cy|1|2021"])
def test_rows_that_may_or_may_not_add_up_are_refused(book, rows):
    assert "may or may not add up" in refusal(book(Demands=f"From|To|Traffic|Period / {rows}"))


@pytest.mark.parametrize(
    "note",
    [
        "Patch cord lengths in metres",
        "Subsea repairs are measured in weeks",
        "v2: converted the lengths in miles to km",
    ],
)
def test_a_note_on_something_else_gives_no_unit(book, note):
    link = read(book(Notes=note)).links[0]
    assert (link.length_km, link.mttr_hours) == (50, 8)


def test_a_plain_note_is_quoted(book):
    network = read(book(Notes="Drawn up in May. All lengths are in miles, altitudes in feet"))
    assert network.links[0].length_km == 80.4672
    assert said(network, '"All lengths are in miles"')


@pytest.mark.parametrize(("note", "ms"), [("Latencies are round trip, in ms", 2), ("Latency to the cloud is RTT", 4)])
def test_only_a_plain_note_halves_delays(book, note, ms):
    assert read(book(Links="From|To|Latency / Ax|Bo|4", Notes=note)).links[0].delay_ms == ms


@pytest.mark.parametrize("column", ["km|50|90", "SRLG|north|south"])
def test_opposite_rows_that_differ_are_joined_only_if_asked(book, column):
    path = book(Links="From|To|{} / Ax|Bo|{} / Bo|Ax|{}".format(*column.split("|")))
    assert "differ in length or risk groups" in refusal(path)
    assert [len(read(path, link_model=model).links) for model in ("undirected", "bidirected")] == [2, 1]


@pytest.mark.parametrize("columns", ["Capacity|Qty / Ax|Bo|2x100G|2", "installed|Qty / Ax|Bo|200|2"])
def test_a_quantity_never_multiplies_a_total(book, columns):
    assert 'may include "Qty" already' in refusal(book(Links=f"From|To|{columns}"))


def test_a_merged_number_stays_in_its_column(book):
    links = read(book(Links="From|To|km|installed|MTTR / Ax|Bo|70|<|8 / Bo|Cy|8|8|^")).links
    assert [(link.length_km, link.installed, link.mttr_hours) for link in links] == [(70, 0, 8), (8, 8, 8)]


def test_a_volume_merged_over_two_demands_is_refused(book):
    assert "D2 and D3 are merged" in refusal(book(Demands="From|To|Class|Traffic / Ax|Bo|gold|40 / Ax|Bo|bronze|^"))


def test_na_is_a_name(book):
    links = "From|To|Risk group / Ax|Bo|NA / Bo|Cy|NA / Cy|Ax|n/a"
    network = read(book(Links=links, Demands="From|To|Traffic|Class / Ax|Bo|1|NA"))
    assert [(group.id, len(group.links)) for group in network.risk_groups] == [("NA", 2)]
    assert network.demands[0].service_class == "NA"


def test_an_availability_in_words_is_not_read(book):
    network = read(
        book(Links="From|To|Availability / Ax|Bo|yes", Sites="Site|Availability / Ax|24x7 / Bo|office hours")
    )
    assert {item.mtbf_hours for item in (*network.nodes, *network.links)} == {None}
    assert said(network, 'Ignored columns of sheet "Sites": Availability')


@pytest.mark.parametrize("cells", ["PVC|HDPE", "110mm|90 mm PVC"])
def test_what_a_duct_is_made_of_is_no_risk_group(book, cells):
    assert read(book(Links="From|To|Conduit / Ax|Bo|{} / Bo|Cy|{}".format(*cells.split("|")))).risk_groups == ()


def test_plain_words_under_duct_could_be_owners(book):
    links = "From|To|{} / Ax|Bo|BT / Bo|Cy|Virgin"
    assert "could be ducts, or their owners" in refusal(book(Links=links.format("Duct")))
    assert [len(read(book(Links=links.format(name))).risk_groups) for name in ("Duct ID", "Duct owner")] == [2, 0]
