from dataclasses import replace

import pytest

from survplan.model.network import Module, Node, RiskGroup
from survplan.runs.reading import read
from tests.formats.helpers import SAMPLES, refusal, said, saved
from tests.support import run, small_network

PATH = small_network("AB BC DE", {"AB": 99}, module=None)


def volumes(network):
    return {demand.id: demand.volume for demand in network.demands}


def test_uniform_traffic_joins_connected_nodes_only():
    assert volumes(read(PATH, demands="uniform")) == {"A/B": 1, "A/C": 1, "B/C": 1, "D/E": 1}
    both_ways = read(PATH, demands="uniform", total_demand=16, link_model="bidirected")
    assert list(volumes(both_ways).values()) == [2] * 8
    assert said(both_ways, "made up")


def test_gravity_goes_by_subscribers_else_by_links():
    """B has two links and the others one, so the pairs weigh 2, 1, 2 and 1."""
    assert list(volumes(read(PATH, demands="gravity", total_demand=60)).values()) == pytest.approx([20, 10, 20, 10])
    nodes = tuple(Node(id=v, subscribers=n) for v, n in zip("ABCDE", (1, 2, 3, 0, 9), strict=True))
    peopled = read(replace(PATH, nodes=nodes), demands="gravity", total_demand=11)
    assert volumes(peopled) == pytest.approx({"A/B": 2, "A/C": 3, "B/C": 6})


def test_a_catalogue_is_priced_by_length_for_links_with_no_modules():
    network = read(SAMPLES / "gnpy.json", modules=["100:1000:2", (400, 5000)])
    assert network.links[0].modules == (Module(capacity=100, cost=1300), Module(capacity=400, cost=5000))
    assert [len(link.modules) for link in read(SAMPLES / "ring.txt", modules="7:1").links] == [2, 1, 1]
    assert said(read(PATH, modules="1:1:1"), "300 km")


def test_great_circle_lengths():
    """Oslo to Bergen is 305 km."""
    assert read(SAMPLES / "ring.xml", fill_lengths=True).links[0].length_km == pytest.approx(305, abs=1)


def test_second_files_replace_demands_and_add_risk_groups(tmp_path):
    saved(tmp_path, peak_csv="from,to,volume (Gb/s)\nOslo,Bodo,2\n", ducts_json='[{"id": "g", "links": ["L1", "L3"]}]')
    network = read(SAMPLES / "ring.txt", demands=tmp_path / "peak.csv", risk_groups=tmp_path / "ducts.json")
    assert volumes(network) == {"Oslo-Bodo": 2000}
    assert network.risk_groups == (RiskGroup(id="g", links=("L1", "L3")),)
    assert volumes(read(replace(network, unit="Gb/s"), demands=SAMPLES / "ring.xml")) == {"D1": 0.012, "D2": 0.0035}


def test_two_way_traffic_on_links_that_are_stated_to_be_undirected_gets_a_notice(tmp_path):
    network = read(PATH, demands=saved(tmp_path, peak_csv=",A,B\nA,,1\nB,1,\n") / "peak.csv")
    assert network.link_model == "undirected"
    assert said(network, "add them up")


def test_faults_in_a_second_file_name_it(tmp_path):
    saved(tmp_path, peak_csv="from,to,volume\nOlso,Bodo,2\n", ducts_json='[\n{"id": "g", "links": ["L9"]}]')
    message = refusal(SAMPLES / "ring.txt", demands=tmp_path / "peak.csv", risk_groups=tmp_path / "ducts.json")
    assert 'peak.csv, line 2, column "from": there is no node "Olso". Did you mean "Oslo"?' in message
    assert 'ducts.json, line 2, risk group "g", links: there is no link "L9"' in message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"modules": ["100"]}, "CAPACITY:COST"),
        ({"modules": ["0:5"]}, "CAPACITY:COST"),
        ({"modules": ["1:5", "1:6"]}, "twice"),
        ({"total_demand": 5}, "goes with --demands"),
        ({"demands": "uniform", "total_demand": -1}, "--total-demand is -1"),
        ({"demands": "gravty"}, "no such file"),
        ({"link_modl": "directed"}, 'Did you mean "link_model"?'),
        ({"decimal": ","}, "point or comma"),
    ],
)
def test_bad_options(options, words):
    assert words in refusal(PATH, **options)


def test_flags_fill_blanks_and_say_so_once(capsys, tmp_path):
    flags = ["--demands", "uniform", "--module", "10:5", "--module", "40:15:1", "--fill-lengths", "--keep-installed"]
    result = run(capsys, "convert", SAMPLES / "ring.gml", tmp_path / "n.json", *flags)
    network = read(tmp_path / "n.json")
    assert (result.code, len(network.demands), network.links[0].modules[1].cost) == (0, 3, 315)
    assert result.err.splitlines() == [f"Note: {sentence}" for sentence in network.assumptions]
    assert run(capsys, "info", tmp_path / "n.json").err == ""
