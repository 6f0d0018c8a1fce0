import pytest

from survplan.model.network import has_metrics
from survplan.runs.reading import read
from tests.formats.helpers import refusal, said
from tests.formats.sheets import csv_folder, workbook


def metrics(network):
    return [(link.igp_metric, link.igp_metric_reverse) for link in network.links]


@pytest.mark.parametrize("heading", ["IS-IS metric", "ISIS L2 Metric", "OSPF cost", "igp_metric", "Metric", "IGP cost"])
def test_one_metric(tmp_path, heading):
    network = read(csv_folder(tmp_path, {"links": f"From|To|{heading}|TE metric / Ax|Bo|10|99"}))
    assert (metrics(network), has_metrics(network)) == ([(10, None)], True)


@pytest.mark.parametrize(
    "links",
    [
        "From|To|IS-IS metric A-Z|IS-IS metric Z-A / Ax|Bo|10|12",
        "From|To|OSPF cost (B→A)|OSPF cost (A→B) / Ax|Bo|12|10",
        "A end|A-end metric|Z end|Z-end metric / Ax|10|Bo|12",
        "From|To|Metric|Reverse metric / Ax|Bo|10|12",
        "From|To|IS-IS metric|< / ^|^|A-Z|Z-A / Ax|Bo|10|12",
        "From|To|Metric / Ax|Bo|10/12",
        "From|To|OSPF cost / Ax|Bo|10 / Bo|Ax|12",
    ],
)
def test_a_metric_each_way(tmp_path, links):
    assert metrics(read(workbook(tmp_path, {"Links": links}))) == [(10, 12)]


@pytest.mark.parametrize("links", ["from,to,metric\nA,B,1.200\n", "from;to;metric;length\nA;B;1.200;7.5\n"])
def test_a_metric_is_no_fraction_by_guess_where_the_tables_mix_decimal_marks(tmp_path, links):
    (tmp_path / "links.csv").write_text(links)
    (tmp_path / "demands.csv").write_text("from;to;volume\nA;B;2,5\n")

    assert '"1.200" could be 1.2 or 1200; give --decimal' in refusal(tmp_path)
    network = read(tmp_path, decimal="comma")
    assert (metrics(network), network.demands[0].volume) == ([(1200, None)], 2.5)


def test_two_protocols_are_refused(tmp_path):
    assert "keep one" in refusal(csv_folder(tmp_path, {"links": "From|To|IS-IS metric|OSPF cost / Ax|Bo|10|1"}))


def test_the_overload_bit(tmp_path):
    sheets = {"nodes": "Router|Overload bit / Ax|set / Bo|no / Cy|", "links": "From|To / Ax|Bo"}
    assert [node.igp_overload for node in read(csv_folder(tmp_path, sheets)).nodes] == [True, False, False]


ROUTERS = {
    "link_model": "bidirected",
    "links": [
        {"id": "1", "source": "Ax", "target": "Bo", "igp_metric": 10, "igp_metric_reverse": 12},
        {"id": "2", "source": "Bo", "target": "Cy", "igp_metric": 5},
        {"id": "3", "source": "Bo", "target": "Cy", "igp_metric": 6},
    ],
}


def test_tables_join_links_by_their_ends_in_either_order(tmp_path):
    sheets = {
        "Links": "Link|From|To|Miles|Installed|Module size|Module cost|SRLG|Candidate / west|BO|Ax|100|40G|10G|7|d1| "
        "/ |Cy|Bo|10|100G|||d1| / new|Ax|Cy|5||10G|9||yes",
        "Sites": "Site|Lon|Lat / Ax|5|60",
        "Traffic": "From|To|Mb/s / Ax|Cy|2500",
    }
    network = read(ROUTERS | {"unit": "Gb/s"}, tables=workbook(tmp_path, sheets))
    assert [(e.id, e.source, e.installed) for e in network.links] == [
        ("west", "Ax", 40),
        ("2", "Bo", 100),
        ("3", "Bo", 100),
        ("new", "Ax", 0),
    ]
    assert metrics(network)[:3] == [(10, 12), (5, None), (6, None)]
    assert (network.links[0].length_km, network.links[0].modules[0].cost) == (160.9344, 7)
    assert (network.risk_groups[0].links, network.nodes[0].lat) == (("west", "2", "3"), 60)
    assert (network.demands[0].volume, network.link_model) == (2.5, "bidirected")
    assert said(network, "parallel links")


@pytest.mark.parametrize("rows", ["Metric A-Z|Metric Z-A / Bo|Ax|1|2", "Metric / Bo|Ax|1 / Ax|Bo|2"])
def test_joined_metrics_follow_the_way_of_their_row(tmp_path, rows):
    table = csv_folder(tmp_path, {"new": f"From|To|{rows}"}) / "new.csv"
    assert metrics(read(ROUTERS, tables=table))[0] == (2, 1)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Ax|Cy|1", 'no further link between "Ax" and "Cy"'),
        ("Ax|Boo|1", 'there is no node "Boo". Did you mean "Bo"?'),
        ("Bo|Cy|1 / Bo|Cy|2 / Bo|Cy|3", "3 rows and 2 links"),
        ("Ax|Bo|-1", "links.csv, line 2"),
    ],
)
def test_rows_that_join_nothing_are_refused(tmp_path, rows, words):
    assert words in refusal(ROUTERS, tables=csv_folder(tmp_path, {"links": f"From|To|km / {rows}"}))
