"""Tables that could pass for something else, and must give the right values or a refusal."""

import datetime

import openpyxl
import pytest

from survplan.runs.reading import read
from tests.formats.helpers import refusal, said, saved

IN_GBPS = "from,to,installed (Gb/s)\nA,B,10\nB,C,10\nC,A,10\n"
NUMBERED = "from,to\n1,2\n2,3\n3,1\n"


def book(folder, heading, value, number_format):
    workbook = openpyxl.Workbook()
    workbook.active.append(["from", "to", heading])
    workbook.active.append(["A", "B", value])
    workbook.active["C2"].number_format = number_format
    workbook.save(folder / "links.xlsx")
    return folder / "links.xlsx"


@pytest.mark.parametrize(
    "demands",
    [
        "Demand,From,To,Mbps\n1,A,B,500\n2,B,C,2000\n",
        "Demand,From,To,Rate (Mb/s)\n1,A,B,500\n2,B,C,2000\n",
        "from,to,volume,unit\nA,B,500,Mbps\nB,C,2,Gbps\n",
        "Traffic in Mbit/s\nfrom,to,volume\nA,B,500\nB,C,2000\n",
        "Our 100 Mb/s customers\nfrom,to,volume\nA,B,0.5\nB,C,2\n",
        "Traffic matrix (Mb/s)\n,A,B,C\nA,,500,\nB,,,2000\n",
        "2025,A,B,C\nA,,0.5,\nB,,,2\n",
        "Traffic in Mbps,A,B,C\nA,,500,\nB,,,2000\n",
        "From site,To site,Traffic volume\nA,B,0.5\nSubtotal,,0.5\nFrom site,To site,Traffic volume\nB,C,2\n",
    ],
)
def test_volumes_come_from_the_right_column_in_the_right_unit(tmp_path, demands):
    network = read(saved(tmp_path, links_csv=IN_GBPS, demands_csv=demands), unit="Gb/s")
    assert [(k.source, k.target, k.volume) for k in network.demands] == [("A", "B", 0.5), ("B", "C", 2)]


@pytest.mark.parametrize(
    ("links", "demands", "words"),
    [
        ("A,B,30\nB,C,1\nC,A,2\n", "from,to,volume\nA,B,1\n", "no column source or target"),
        ("id,Kopf,Ende\nl1,A,B\nl2,B,C\nl3,C,A\n", "from,to,volume\nA,B,1\n", "no column source or target"),
        (NUMBERED, "0,2,3\n1,0,1\n2,1,0\n", "A matrix needs the ids"),
        (NUMBERED, "1,2,30\n2,3,1\n3,1,2\n", "A matrix needs the ids"),
        (IN_GBPS, "from,to,volume,comment\nA,B,1,200,\nB,C,100,\n", "line 2: the row has 5 cells"),
        (IN_GBPS, "from,to,volume\nA,B,1.5k\nB,C,800\n", "thousands or kb/s"),
        (IN_GBPS, "from,to,value,rate\nA,B,900,10\n", "both give volume"),
        (IN_GBPS, "from,to,demand,value\nA,B,10,900\n", "both give volume"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, links, demands, words):
    assert words in refusal(saved(tmp_path, links_csv=links, demands_csv=demands))


def test_letters_head_the_ends_when_they_are_no_nodes(tmp_path):
    assert len(read(saved(tmp_path, links_csv="A,Z,note\nOslo,Bergen,A\n")).links) == 1


def test_a_node_may_be_named_like_its_heading(tmp_path):
    assert len(read(saved(tmp_path, links_csv="from,to\nid,B\n", nodes_csv="id\nid\nB\n")).nodes) == 2


def test_degrees_are_never_thousands(tmp_path):
    nodes = "name;lat;lon\nA;59,913;10,752\nB;60,391;5,322\nC;63,430;10,395\n"
    assert read(saved(tmp_path, links_csv=IN_GBPS, nodes_csv=nodes)).nodes[0].lat == 59.913


def test_a_table_that_is_not_csv_gets_a_notice(tmp_path):
    assert said(read(saved(tmp_path, links_csv=IN_GBPS, demands_xlsx="")), "demands.xlsx")


@pytest.mark.parametrize(
    ("heading", "value", "number_format", "key", "expected"),
    [
        ("Failure probability (%)", 0.007, "0.0%", "failure_probability", 0.007),
        ("Failure probability (%)", 0.7, '0.0"%"', "failure_probability", 0.007),
        ("Failure probability", 0.7, '0.0"%"', "failure_probability", 0.007),
        ("Failure probability", 0.007, "0.0\\ %", "failure_probability", 0.007),
        ("installed", 500, '#,##0" Mb/s"', "installed", 0.5),
        ("length", 100, '0\\ "miles"', "length_km", 160.9344),
        ("MTTR", datetime.timedelta(hours=4, minutes=30), "[h]:mm", "mttr_hours", 4.5),
    ],
)
def test_a_cell_means_what_its_format_shows(tmp_path, heading, value, number_format, key, expected):
    link = read(book(tmp_path, heading, value, number_format), unit="Gb/s").links[0]
    assert getattr(link, key) == expected
    assert type(getattr(link, key)) is float
