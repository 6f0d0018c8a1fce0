import json
import random
from dataclasses import replace

import networkx as nx
import pytest

from survplan.api.inspecting import info
from survplan.formats.schemas import network_schema, plan_schema
from survplan.model.network import RiskGroup
from survplan.runs.reading import read
from tests.support import INSTANCES, ROOT, random_network, run, small_network


def test_info_has_the_keys_that_scripts_rely_on(capsys):
    found = run(capsys, "info", INSTANCES / "liew-lu.json", "--json").json
    assert [found[key] for key in ("nodes", "links", "demands", "total_demand", "components")] == [24, 26, 29, 69, 1]
    assert found["bridges"] == ["1-2", "2-3", "4-5", "5-6", "6-9"]


def test_liew_lu_routes_load_each_link_as_in_the_papers_table():
    network = read(INSTANCES / "liew-lu.json")
    for link in network.links:
        assert sum(k.volume for k in network.demands if link.id in k.routes[0].links) == link.installed


@pytest.mark.parametrize("source", ["example", INSTANCES / "tiny.json", INSTANCES / "backbone.json"])
def test_our_other_networks_have_no_weak_point(source):
    assert info(source).warnings == ()


def test_info_warns_of_what_will_hurt():
    groups = (RiskGroup(id="duct", links=("AB", "CA")), RiskGroup(id="site", nodes=("A",)))
    summary = info(small_network("AB BC CA CD EF EF2", {"AE": 1, "AD": 2}, module=(1000, 1), risk_groups=groups))
    assert (summary.bridges, summary.cut_nodes, summary.cut_groups) == (("CD",), ("C",), ("duct",))
    assert (summary.components, summary.unroutable) == (2, ("AE",))
    assert "Modules are far larger than the traffic" in summary.warnings[-1]


@pytest.mark.parametrize("seed", range(20))
def test_bridges_are_the_links_whose_loss_adds_a_component(seed):
    network = random_network(seed, nodes=8, chords=4)
    links = random.Random(seed).sample(network.links, 9)
    groups = tuple(RiskGroup(id=link.id, links=(link.id,)) for link in links)
    summary = info(replace(network, links=tuple(links), risk_groups=groups))

    def parts(kept):
        graph = nx.Graph((link.source, link.target) for link in kept)
        graph.add_nodes_from(network.node_index)
        return nx.number_connected_components(graph)

    brute = tuple(link.id for link in links if parts(e for e in links if e is not link) > parts(links))
    assert summary.bridges == summary.cut_groups == brute


@pytest.mark.parametrize("name", ["net", "net.xlsx", "net.json"])
def test_init_writes_a_sound_network_over_nothing(capsys, tmp_path, name):
    assert run(capsys, "init", tmp_path / name).code == 0
    assert (info(tmp_path / name).warnings, read(tmp_path / name).assumptions) == ((), ())
    assert run(capsys, "init", tmp_path / name).code == 2


def test_convert_keeps_off_its_input_and_needs_a_format(capsys, tmp_path):
    run(capsys, "init", tmp_path / "net")
    assert "it is the input" in run(capsys, "convert", tmp_path / "net", tmp_path / "net").err
    assert "it is the input" in run(capsys, "convert", tmp_path / "net" / "links.csv", tmp_path / "net").err
    assert run(capsys, "convert", "example", tmp_path / "net.pdf").code == 2
    assert run(capsys, "convert", "example", tmp_path / "net.dat", "--to", "json", "--json").json["nodes"] == 11


def test_convert_to_sndlib_says_what_is_lost(capsys, tmp_path):
    result = run(capsys, "convert", "example", tmp_path / "net.txt")
    before, after = read("example"), read(tmp_path / "net.txt")
    assert "length_km" in result.err
    assert "Zurich" in after.node_index
    assert [e.modules for e in after.links] == [e.modules for e in before.links]
    assert ([k.volume for k in after.demands], after.unit) == ([k.volume for k in before.demands], "Gb/s")


def test_geojson_and_graphml_suit_other_tools(capsys, tmp_path):
    run(capsys, "convert", "example", tmp_path / "net.geojson")
    features = json.loads((tmp_path / "net.geojson").read_bytes())["features"]
    assert features[11]["geometry"] == {"type": "LineString", "coordinates": [[-0.13, 51.51], [4.9, 52.37]]}
    assert run(capsys, "convert", INSTANCES / "tiny.json", tmp_path / "tiny.geojson").code == 2
    run(capsys, "convert", "example", tmp_path / "net.graphml")
    assert nx.read_graphml(tmp_path / "net.graphml").nodes["Zürich"]["lat"] == 47.38


@pytest.mark.parametrize(("name", "make"), [("network", network_schema), ("plan", plan_schema)])
def test_published_schemas_are_current(name, make):
    """``python -m survplan.formats.schemas docs/schemas`` writes them again."""
    assert json.loads((ROOT / "docs" / "schemas" / f"{name}.schema.json").read_bytes()) == make()
