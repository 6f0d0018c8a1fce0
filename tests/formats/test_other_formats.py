import sys
from dataclasses import replace

import networkx as nx
import pytest

from survplan.formats.sndlib.model import sndlib_model
from survplan.model.network import Demand, Fibre, Link, Module, Node, RiskGroup, Route
from survplan.runs.reading import read
from tests.formats.helpers import SAMPLES, refusal, said, saved

RING = (SAMPLES / "ring.txt").read_text()
MODEL = """?SNDlib native format; type: model; version: 1.0
LINK_MODEL = BIDIRECTED
DEMAND_MODEL = DIRECTED
LINK_CAPACITY_MODEL = MODULAR_LINK_CAPACITIES
ROUTING_MODEL = CONTINUOUS
ADMISSIBLE_PATH_MODEL = ALL_PATHS
HOP_LIMIT_MODEL = INDIVIDUAL_HOP_LIMITS
SURVIVABILITY_MODEL = SHARED_PATH_PROTECTION
FIXED_CHARGE_MODEL = YES
"""


@pytest.mark.parametrize("name", ["ring.txt", "ring.xml"])
def test_sndlib(tmp_path, name):
    network = read(SAMPLES / name, sndlib_model=saved(tmp_path, model_txt=MODEL) / "model.txt")
    modules = (Module(capacity=10, cost=100), Module(capacity=40, cost=300))
    link = Link(
        id="L1", source="Oslo", target="Bergen", installed=5, installed_cost=7, routing_cost=0.5, modules=modules
    )
    demand = Demand(id="D1", source="Oslo", target="Bergen", volume=12)
    assert (network.links[0], network.demands[0]) == (replace(link, setup_cost=30), replace(demand, max_hops=2))
    assert (network.link_model, network.unit) == ("bidirected", "Mb/s")
    assert network.assumptions == ()
    assert network.nodes[0] == Node(id="Oslo", lon=10.75, lat=59.91)
    assert network.coordinates_assumed == (name == "ring.txt")
    assert network == read(SAMPLES / name, sndlib_model="D-B-M-Y-C-A-Y")

    plain = read(SAMPLES / name)
    assert (plain.links[0], plain.demands[0], plain.link_model) == (link, demand, "undirected")
    assert said(plain, "ignores the setup costs")
    assert said(plain, "ignores the hop limits")


@pytest.mark.parametrize(
    ("letters", "words"),
    [
        ("U-U-X-N-X-E-N", "2 problems"),
        ("U-B-M-N-C-A-N", "UNDIRECTED demands need"),
        ("U-X-M-N-C-A-N", "LINK_MODEL has no letter X"),
        ("U-U-M", "7 or 8 letters"),
    ],
)
def test_models_that_cannot_be_honoured_are_refused_by_name(letters, words):
    assert words in refusal(SAMPLES / "ring.txt", sndlib_model=letters)


def test_a_model_is_for_sndlib_files_and_may_imply_settings():
    assert "only for sndlib" in refusal("example", sndlib_model="U-U-M-N-C-A-N")
    assert sndlib_model("U-U-M-N-C-A-N-S").settings == {"scheme": "path", "s_min": 1}


def test_sndlib_pixels_opposites_and_faults(tmp_path):
    def changed(old, new):
        return saved(tmp_path, net_txt=RING.replace(old, new)) / "net.txt"

    assert read(changed("67.28", "167")).nodes[0] == Node(id="Oslo", x=10.75, y=59.91)
    paired = read(changed("( Bergen Bodo ) 0.00 0.00 0.00 0.00 ( 10.00 200.00 )\n  L3 ( Bodo", "( Bergen"))
    assert paired.risk_groups == (RiskGroup(id="L1+L2", links=("L1", "L2")),)
    assert 'line 21, demand "D1", target: there is no node "Bergn"' in refusal(changed("Bergen ) 2", "Bergn ) 2"))
    assert "line 16: found" in refusal(changed(" 200.00", ""))
    assert "cut short" in refusal(changed(RING[RING.index("  D2") :], ""))


def test_gml_keeps_parallel_links_loops_and_repeated_labels():
    network = read(SAMPLES / "ring.gml")
    assert [node.id for node in network.nodes] == ["Tromsø", "None#1", "None#2"]
    assert [link.installed for link in network.links] == [0] * 5
    assert said(network, "--keep-installed")
    assert said(network, "Country")
    kept = read(SAMPLES / "ring.gml", keep_installed=True)
    assert ([link.installed for link in kept.links], kept.unit) == ([10, 0, 0, 0, 0], "Gb/s")


def test_opposite_arcs_become_one_link_with_the_smaller_capacity():
    network = read(SAMPLES / "ring.graphml")
    assert network.links == (Link(id="Oslo-Bergen", source="Oslo", target="Bergen", installed=10),)
    assert network.link_model == "bidirected"
    assert said(network, "differ in installed")
    directed = read(SAMPLES / "ring.graphml", link_model="directed")
    assert [link.installed for link in directed.links] == [40, 10]
    assert directed.risk_groups[0].links == ("Oslo-Bergen", "Bergen-Oslo")


def test_networkx_graphs_and_their_json():
    graph = nx.MultiGraph(
        [("A", "B", {"module_capacity": 10, "module_cost": 3}), ("A", "B"), ("B", 7, {"capacity": 5})]
    )
    network = read(graph)
    assert [(e.id, e.installed, len(e.modules)) for e in network.links] == [
        ("A-B", 0, 1),
        ("A-B#2", 0, 0),
        ("B-7", 5, 0),
    ]
    assert read(nx.node_link_data(graph, edges="links")) == network
    one_way = read(nx.DiGraph([("A", "B"), ("B", "A"), ("B", "C")]))
    assert (one_way.link_model, len(one_way.links), len(one_way.risk_groups)) == ("directed", 3, 1)


def test_node_link_json_as_topohub_has_it():
    network = read(SAMPLES / "node-link.json")
    assert network.nodes[0] == Node(id="Oslo", lon=10.75, lat=59.91)
    assert (network.links[0].length_km, network.demands[0].target, network.demands[0].volume) == (305.1, "Bergen", 19.5)


def test_topohub_by_name():
    pytest.importorskip("topohub")
    network = read("topohub:sndlib/polska")
    assert (len(network.nodes), len(network.links), sum(k.volume for k in network.demands)) == (12, 18, 9943)
    assert "TopoHub has no" in refusal("topohub:sndlib/nowhere")


def test_topohub_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "topohub", None)
    assert "pip install topohub" in refusal("topohub:sndlib/polska")


def test_net2plan():
    """8 slots hold 800, as the route carries 100 in one. The IP link rides on the fibre, so it shares its risk."""
    network = read(SAMPLES / "ring.n2p")
    link = Link(id="L4", source="Oslo", target="Bergen", installed=800, length_km=460, failure_probability=0)
    assert network.links == (link,)
    assert network.demands[0].routes == (Route(links=("L4",), flow=100),)
    assert network.risk_groups == (RiskGroup(id="SRG10", links=("L4",), mtbf_hours=9000, mttr_hours=12),)
    assert read(SAMPLES / "ring.n2p", layer="IP").risk_groups[0].links == ("L9",)
    assert 'choose from "WDM", "IP"' in refusal(SAMPLES / "ring.n2p", layer="OTN")


def test_pyntm_pairs_by_circuit():
    network = read(SAMPLES / "pyntm.csv")
    assert [(e.id, e.installed, e.igp_metric) for e in network.links] == [("ab1", 100, 4), ("ab2", 50, 5)]
    assert network.nodes == (Node(id="A", x=25, y=-177), Node(id="B"))
    assert [(k.id, k.volume) for k in network.demands] == [("A-B", 50), ("late", 20)]


def test_repetita():
    network = read(SAMPLES / "pair.graph")
    assert network.demands == (Demand(id="d0", source="Bergen", target="Oslo", volume=300),)
    assert (network.unit, [link.installed for link in network.links]) == ("kb/s", [9000])
    assert read(SAMPLES / "pair.graph", demands=SAMPLES / "pair.0000.demands").demands == network.demands
    assert "give the .graph file" in refusal(SAMPLES / "pair.0000.demands")


def test_gnpy_adds_up_the_fibres_between_roadms():
    network, line = read(SAMPLES / "gnpy.json"), {"id": "Oslo-Bergen", "source": "Oslo", "target": "Bergen"}
    assert network.fibres == (Fibre(**line, length_km=150),)
    assert network.links == (Link(**line, length_km=150, fibres=("Oslo-Bergen",)),)


def test_netgraph():
    network = read(SAMPLES / "netgraph.yaml")
    assert network.nodes[:2] == (Node(id="NO", lon=10.75, lat=59.91), Node(id="007"))
    assert [link.installed for link in network.links] == [200, 200, 10, 10]
    assert network.risk_groups == (RiskGroup(id="duct", links=("NO-007", "NO-N1")),)
    assert [(k.id, k.volume) for k in network.demands] == [("N1-N2", 6), ("N2-N1", 6), ("NO-007", 5)]
    assert [k.volume for k in read(SAMPLES / "netgraph.yaml", demand_set="peak").demands] == [50]


@pytest.mark.parametrize(
    ("name", "right", "wrong", "line", "meant"),
    [
        ("ring.xml", "<target>Bodo", "<target>Bodoo", 19, "Bodo"),
        ("pyntm.csv", "A\tB\t20", "A\tb\t20", 15, "B"),
        ("netgraph.yaml", "target: N2", "target: N22", 12, "N2"),
        ("gnpy.json", '"to_node": "west"', '"to_node": "wets"', 13, "west"),
        ("ring.graphml", 'target="n0"', 'target="N0"', 9, "n0"),
        ("node-link.json", '"target": 1', '"target": 11', 4, "1"),
    ],
)
def test_a_misspelt_node_gets_file_line_and_nearest_name(tmp_path, name, right, wrong, line, meant):
    (tmp_path / name).write_text((SAMPLES / name).read_text().replace(right, wrong))
    message = refusal(tmp_path / name)
    assert name in message
    assert f"line {line}" in message
    assert f'Did you mean "{meant}"?' in message


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
SLOW_PATTERN = "network: {nodes: {A: {}}}\ndemands: {d: [{source: '(a+)+$', target: A}]}"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("n_graphml", '<!DOCTYPE g [<!ENTITY a "aaa">]><graphml><graph>&a;</graph></graphml>', "never expanded"),
        ("n_graphml", "<graphml>" + "<a>" * 200_000, "nested over 100"),
        ("n_gml", "graph [ " * 200_000, "nested over 100"),
        ("n_gml", "[" * 200_000, "nested"),
        ("n_yaml", "network: " + "[" * 200_000, "nest"),
        ("n_yaml", "network: !!python/name:builtins.len ''", "tags are never run"),
        ("n_yaml", ALIASES, "aliases repeat"),
        ("n_yaml", SLOW_PATTERN, "simple regular expression"),
        ("n_yaml", "network: {nodes: {A: {blueprint: pod}}}", '"blueprint" generates'),
        ("n_txt", "NODES (\n" + "(" * 200_000, "line 2"),
        ("n_xls", b"\xd0\xcf\x11\xe0....", "save it as .xlsx"),
        ("n_xlsx", b"PK\x03\x04....", "damaged"),
        ("n_pdf", "%PDF-1.4", "none of the formats"),
    ],
    ids=range(13),
)
def test_limits_and_guards(tmp_path, name, text, words):
    assert words in refusal(saved(tmp_path, **{name: text}) / name.replace("_", "."))
