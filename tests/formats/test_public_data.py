"""Files that nobody here wrote, against counts from independent parsers."""

import csv
import json

import pytest

from survplan.api.inspecting import info
from survplan.runs.reading import read
from tests.formats.helpers import refusal
from tests.support import INSTANCES, shared


def expected(folder):
    with shared(f"data/{folder}/expected.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_sndlib():
    for row in expected("sndlib"):
        network = read(shared(f"data/sndlib/native/{row['network']}.txt"), sndlib_model="U-U-M-Y-C-A-Y")
        summary = info(network)
        found = {
            "nodes": summary.nodes,
            "links": summary.links,
            "demands": summary.demands,
            "total_demand": summary.total_demand,
            "bridges": len(summary.bridges),
            "hop_limited_demands": sum(k.max_hops is not None for k in network.demands),
            "links_preinstalled": sum(e.installed > 0 for e in network.links),
            "links_routing_cost": sum(e.routing_cost > 0 for e in network.links),
            "links_setup_cost": sum(e.setup_cost > 0 for e in network.links),
            "max_modules": max(len(e.modules) for e in network.links),
        }
        assert found == {key: float(row[key]) for key in found}, row["network"]
        assert (network.nodes[0].lon is None) == (row["coords_outside_lonlat"] != "0")
        assert summary.risk_groups == (
            summary.links // 2 if 2 * int(row["extra_links_on_same_pair"]) == summary.links else 0
        )


def test_sndlib_xml_is_the_native_network():
    for path in shared("data/sndlib/xml").iterdir():
        xml, native = read(path), read(shared(f"data/sndlib/native/{path.stem}.txt"))
        assert (xml.links, xml.demands, xml.unit) == (native.links, native.demands, native.unit)


def test_a_model_file_is_no_network():
    for path in shared("data/sndlib/models").iterdir():
        assert "--sndlib-model" in refusal(path)


def test_zoo():
    for row in expected("zoo"):
        network = read(shared(f"data/zoo/{row['file']}"), keep_installed=True)
        summary = info(network)
        found = {
            "nodes": summary.nodes,
            "links": summary.links,
            "components": summary.components,
            "bridges": len(summary.bridges),
            "nodes_without_coordinates": sum(node.lon is None for node in network.nodes),
            "nodes_sharing_a_label": sum("#" in node.id for node in network.nodes),
            "self_loops": sum(link.source == link.target for link in network.links),
            "links_with_speed": sum(link.installed > 0 for link in network.links),
        }
        assert found == {key: int(row[key]) for key in found}, row["file"]


def test_peers():
    """The expected counts are before one-way links are paired."""
    for row in expected("peers"):
        options = {"layer": next((name for name in ("IP", "WDM") if f"layer {name}" in row["note"]), None)}
        network = read(shared(f"data/peers/{row['file'].split(' + ')[0]}"), **options)
        found = {
            "nodes": len(network.nodes),
            "links": len(network.links) * (2 if row["link_kind"] == "directed" else 1),
            "demands": 1 if "one regex entry" in row["note"] and len(network.demands) == 12 else len(network.demands),
            "total_demand": sum(demand.volume for demand in network.demands),
            "risk_groups": len(network.risk_groups),
        }
        assert found == pytest.approx({key: float(row[key]) for key in found}), row["file"]
        assert network.link_model == "bidirected"


def test_our_liew_lu_network_is_the_reference_one():
    ours = read(INSTANCES / "liew-lu.json")
    reference = read(json.loads(shared("reference/liew-lu.json").read_text())["network"])
    assert set(ours.demands) == set(reference.demands)
    assert {(e.id, e.installed) for e in ours.links} == {(e.id, e.installed) for e in reference.links}
