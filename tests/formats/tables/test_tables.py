import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest

from survplan.formats.tables import workbook
from survplan.formats.tables.numbers import typed_number
from survplan.model.network import Link, Module, Route
from survplan.runs.reading import read
from tests.formats.helpers import SAMPLES, refusal, said, saved

CLEAN = (SAMPLES / "links.csv").read_text(encoding="utf-8")
LINKS = tuple(
    Link(
        id=e,
        source=a,
        target=b,
        length_km=km,
        installed=had,
        modules=(Module(capacity=c, cost=p),),
        failure_probability=q,
    )
    for e, a, b, km, had, c, p, q in [
        ("L1", "Łódź", "NA", 1234.5, 10, 100, 25_000, 0.007),
        ("L2", "NA", "007", 80, 0, 100, 1200.5, 0.02),
        ("L3", "007", "Łódź", 2500, 0, 400, 1_250_000, 0.01),
    ]
)
TRIANGLE = "from,to\nA,B\nB,C\nC,A\n"
AS_PEOPLE_SAVE_IT = {
    "clean": CLEAN,
    "bom": "\ufeff" + CLEAN,
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace(";25000", ";25.000").replace("1234", "1 234"),
    "thousands": CLEAN.replace(",25000", ',"25,000"').replace("1250000", '"1,250,000"'),
    "title": "Links of our network\nExported, by hand\n\n" + CLEAN + "\n,,,,,,,\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "extra column": CLEAN.replace("\n", ",remark\n"),
    "total": CLEAN + "Total,,,3814.5,10,,,\n",
    "units row": CLEAN.replace("\n", "\n,,,km,,,EUR,\n", 1),
    "dashes row": CLEAN.replace("\n", "\n,,,-,-,-,-,-\n", 1),
    "code fence": f"```csv\n{CLEAN}```\n",
    "decomposed accents": CLEAN.replace("007,Łódź", "007,Ło\u0301dz\u0301"),
    "typed": " Link ID ,From,TO,Distance [m],Installed capacity (Gb/s),Module size,Module cost,Failure probability\n"
    "L1,Łódź,NA,1234500,10,100G,€25k,0.7%\nL2, NA ,007,80 km,,100 Gbps,1200.5 EUR,2 %\n"
    "L3,007,Łódź,2.5e6,0,0.4T,1.25M,1%\n",
}


@pytest.mark.parametrize("form", AS_PEOPLE_SAVE_IT)
def test_files_as_people_save_them_read_like_clean_ones(tmp_path, form):
    assert read(saved(tmp_path, links_csv=AS_PEOPLE_SAVE_IT[form])).links == LINKS


def test_cp1252_is_read_with_a_notice(tmp_path):
    network = read(saved(tmp_path, links_csv="from;to\nSão Paulo;Rio\n".encode("cp1252")))
    assert network.nodes[0].id == "São Paulo"
    assert said(network, "Windows-1252")
    saved(tmp_path, links_csv="from;to\nŁódź;Rio\n".encode("cp1250"))
    assert read(tmp_path, encoding="cp1250").nodes[0].id == "Łódź"


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.234,5", 1234.5), ("1'234.5", 1234.5), ("0,125", 0.125), ("−3", -3), (".5", 0.5), ("12,34,567", 1234567)],
)
def test_numbers(text, value):
    assert typed_number(text).value == value


@pytest.mark.parametrize("text", ["1,2,3", "1.2.3", "12 34", "1,23.4", "about 5", "nan", "inf", ",", "1-2", "1,234,5"])
def test_what_is_no_number(text):
    assert typed_number(text) is None


def test_a_number_that_could_be_two_asks_for_the_flag(tmp_path):
    saved(tmp_path, links_csv=TRIANGLE, demands_csv="from;to;volume\nA;B;1,250\n")
    assert 'demands.csv, line 2, column "volume": "1,250" could be 1.25 or 1250; give --decimal' in refusal(tmp_path)
    assert read(tmp_path, decimal="comma").demands[0].volume == 1.25
    assert read(tmp_path, decimal="point").demands[0].volume == 1250


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ("from,to,capacity,cost\nA,B,10,3\n", '"cost" could mean several things'),
        ("from,to,length\nA,B,1,5\n", "line 2: the row has 4 cells"),
        ("from,to,length,Length\nA,B,1,5\n", "both give length_km"),
        ("from,to,length (feet)\nA,B,1\n", 'the unit "feet" is not understood'),
        ("from,to,installed\nA,B,10G\nB,C,100 Mb/s\nC,A,4\n", "--unit"),
        ("from,to,installed\nA,B,10G\nB,C,1 GB/s\n", 'the unit "GB/s" does not convert'),
        ("from,to,setup_cost\nA,B,$4\nB,C,€4\n", "use one currency"),
        ("from,to,module_capacity\nA,B,10\n", "cost: it is missing"),
        ("from,to\nOslo,B\nB,oslo\n", "differ only in case"),
        ("from,length\nA,4\n", "there is no column target"),
        ('from,to\n"A,B\nB,C\n', "stray quotation mark"),
    ],
)
def test_nothing_is_guessed_in_silence(tmp_path, links, words):
    assert words in refusal(saved(tmp_path, links_csv=links))


def test_all_problems_name_file_line_and_column(tmp_path):
    saved(
        tmp_path,
        nodes_csv="id\nFrankfurt\nBerlin\n",
        links_csv="id,from,to\nL1,Frankfurt,Berlin\n\nL1,Berlin,Frankfrut\n",
        demands_csv="from,to,gbps\nBerlin,Frankfurt,-40\nBerlin,Frankfurt,NaN\n",
    )
    assert [line.strip().partition(";")[0] for line in refusal(tmp_path).splitlines()[1:]] == [
        'links.csv, line 4, column "id": "L1" is repeated',
        'links.csv, line 4, column "to": there is no node "Frankfrut". Did you mean "Frankfurt"?',
        'demands.csv, line 2, column "gbps": found -40',
        'demands.csv, line 3, column "gbps": found "NaN"',
    ]


def test_a_likely_slip_is_pointed_out_where_no_table_lists_the_nodes(tmp_path):
    network = read(saved(tmp_path, links_csv="from,to,instaled\nFrankfurt,B,1\nFrankfurt,C,1\nB,Frankfrut,1\n"))
    assert said(network, 'links.csv, line 4: "Frankfrut" is named only here')
    assert said(network, 'instaled (is it "installed"?)')


def test_units_are_converted_to_that_of_the_demands(tmp_path):
    saved(tmp_path, links_csv="from,to,installed\nA,B,10G\n", demands_csv="from,to,volume (Mb/s)\nA,B,250\n")
    network = read(tmp_path)
    assert (network.unit, network.links[0].installed, network.demands[0].volume) == ("Mb/s", 10_000, 250)
    assert read(tmp_path, unit="Gb/s").demands[0].volume == 0.25


@pytest.mark.parametrize(
    "matrix",
    [
        ",A,B,C\nA,0,1.5,\nB,2,-,3\nC,,,\n",
        "Peak hour\n\nfrom/to;A;B;C;Total\nA;;1,5;0;1,5\nB;2;9;3;14\nTotal;2;10,5;3;15,5\n",
        "C,B,A,from,Remarks\n0,1.5,0,A,checked\n3,0,2,B,\n",
        "A,B,C\nA,0,1.5,0\nB,2,0,3\n",
        "source,target,volume\nA,B,1.5\nB,A,2\nB,C,3\n",
    ],
)
def test_traffic_both_ways_is_read_as_bidirected(tmp_path, matrix):
    network = read(saved(tmp_path, links_csv=TRIANGLE, demands_csv=matrix))
    assert {k.source + k.target: k.volume for k in network.demands} == {"AB": 1.5, "BA": 2, "BC": 3}
    assert network.link_model == "bidirected"
    assert said(network, "--link-model undirected")
    assert read(tmp_path, link_model="undirected").link_model == "undirected"
    assert read(saved(tmp_path, network_csv="link_model,undirected\n")).link_model == "undirected"


def test_a_triangular_matrix_is_undirected_and_its_slips_are_found(tmp_path):
    assert read(saved(tmp_path, links_csv=TRIANGLE, demands_csv="G,A,B,C\nA,,1,2\nB,,,3\n")).link_model == "undirected"
    assert 'no node "Cc". Did you mean "C"?' in refusal(saved(tmp_path, demands_csv=",A,B,Cc\nA,,1,2\n"))
    assert read(saved(tmp_path, demands_csv=",A,B,c\nA,,1,2\n")).demands[1].target == "C"
    assert 'more than one row for "A"' in refusal(saved(tmp_path, demands_csv=",A,B\nA,,1\nA,,1\n"))


@pytest.mark.parametrize(
    "files",
    [
        {"risk_groups_csv": "id,links\ng,A-B; B-C\n"},
        {"risk_groups_csv": "id,links\ng,A-B B-C\n"},
        {"srlgs_csv": "SRLG,Link\ng,A-B\ng,B-C\n"},
        {"links_csv": "from,to,srlg\nA,B,g\nB,C,g\nC,A,\n"},
    ],
)
def test_risk_groups(tmp_path, files):
    (group,) = read(saved(tmp_path, **{"links_csv": TRIANGLE} | files)).risk_groups
    assert (group.id, group.links) == ("g", ("A-B", "B-C"))


def test_a_table_of_one_column_has_no_separator(tmp_path):
    network = read(saved(tmp_path, links_csv="from,to\na;b,c|d\n", nodes_csv="id\na;b\nc|d\n"))
    assert list(network.node_index) == ["a;b", "c|d"]


def test_a_route_in_a_cell(tmp_path):
    saved(tmp_path, links_csv=TRIANGLE, demands_csv="from,to,volume,route,protected\nA,C,4,A-B;B-C,No\n")
    (demand,) = read(tmp_path).demands
    assert (demand.routes, demand.protected) == ((Route(links=("A-B", "B-C"), flow=4),), False)


def book(path, **sheets):
    made = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save(path)
    return path


def test_a_workbook_with_numbers_for_names(tmp_path):
    links = [["Our links"], [], [None, "From", "To", "Length"], [None, 1, 2, 12.5], [None, 2, "007", "1 234,5"]]
    path = book(tmp_path / "n.xlsx", Notes=[["hello"]], Links=links, Traffic=[[None, 1, 2], [1, None, 7]])
    network = read(path)
    assert [(e.source, e.target, e.length_km) for e in network.links] == [("1", "2", 12.5), ("2", "007", 1234.5)]
    assert [(k.source, k.target, k.volume) for k in network.demands] == [("1", "2", 7)]
    assert said(network, "Ignored sheets: Notes")


def test_cells_that_a_spreadsheet_has_spoilt(tmp_path):
    rows = [["id", "from", "to", "installed"], ["a", "A", "B", "=2*5"], [datetime.date(2020, 1, 2), "A", "B", 1]]
    message = refusal(book(tmp_path / "n.xlsx", links=rows))
    assert 'sheet "links", row 2, column "installed": found a formula with no stored value' in message
    assert 'row 3, column "id": found the date' in message


def test_a_workbook_is_not_unpacked_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "LARGEST_UNPACKED", 2**20)
    with zipfile.ZipFile(tmp_path / "n.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2**21)
    assert "unpacks to more than the limit of 1 MiB" in refusal(tmp_path / "n.xlsx")


def test_frames():
    links = pd.read_csv(SAMPLES / "links.csv", dtype={"source": str, "target": str}, keep_default_na=False)
    matrix = pd.DataFrame([[None, 4.0], [None, None]], index=["NA", "007"], columns=["NA", "007"])
    network = read({"links": links.set_index("id"), "demands": matrix})
    assert network.links == LINKS
    assert [(k.source, k.target, k.volume) for k in network.demands] == [("NA", "007", 4)]
    assert read(links, demands=matrix).demands == network.demands
