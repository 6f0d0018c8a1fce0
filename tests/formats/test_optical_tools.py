"""The fibre layer of GNPy, Net2Plan and ARROW, and the metrics of other tools."""

import json
import shutil

import networkx as nx
import pytest

from survplan.formats.failure_sets import listed_failures
from survplan.model.network import Mode, has_metrics, igp_metrics
from survplan.runs.reading import read
from tests.formats.helpers import SAMPLES, refusal, said, saved
from tests.support import CASES, shared

EQUIPMENT = {
    "SI": [{"f_min": 191.3e12, "f_max": 195.1e12}],
    "Transceiver": [
        {"type_variety": "T", "mode": [{"format": "a", "bit_rate": 2e11, "min_spacing": 62.5e9, "cost": 5}]}
    ],
}
ARROW = {
    "optical_nodes_txt": "String_node_names\ns1\ns2\ns3\n",
    "IP_nodes_txt": "String_node_names\ns1\ns3\n",
    "optical_topo_txt": "to_node\tfrom_node\tmetric\tfailure_prob\n1 2 80 0.1\n2 1 80 0.1\n2 3 90 0.2\n3 2 90 0.2\n",
    "IP_topo_1_txt": "src dst index capacity fiberpath_index wavelength failure\n"
    "1 3 1 2 [1,3] [1,4] 0.3\n3 1 1 2 [2,4] [1,4] 0.3\n",
    "demand_txt": "9 5000 7000 9\n1 1 1 1\n",
}


def test_one_way_links_keep_a_metric_each(tmp_path):
    edges = "EDGES 2\nlabel src dest weight bw delay\nab 0 1 10 5 1\nba 1 0 12 5 1\n"
    pyntm = "INTERFACES_TABLE\nnode_object_name\tremote\tname\tcost\tcapacity\nA\tB\tab\t10\t5\nB\tA\tba\t12\t5\n"
    saved(tmp_path, n_graph=f"NODES 2\nlabel x y\nA 0 0\nB 0 0\n\n{edges}", n_csv=pyntm)
    graph = nx.DiGraph([("A", "B", {"metric": 10}), ("B", "A", {"metric": 12})])
    for source in (tmp_path / "n.graph", tmp_path / "n.csv", graph):
        assert list(igp_metrics(read(source))[0].values()) == [(10, 12)]


def test_weights_and_default_costs_are_not_the_metrics_of_routers(tmp_path):
    saved(tmp_path, n_yaml="network:\n  nodes: {A: {}, B: {}}\n  links:\n    - {source: A, target: B}\n")
    weighted = read(nx.Graph([("A", "B", {"weight": 7})]))
    assert (has_metrics(weighted), igp_metrics(weighted)[0]) == (False, {"A-B": (7, 7)})
    assert (has_metrics(read(tmp_path / "n.yaml")), has_metrics(read(CASES / "ng_cost.yaml"))) == (False, True)


def test_gnpy_equipment_gives_the_modes(tmp_path):
    equipment = saved(tmp_path, eqpt_config_json=json.dumps(EQUIPMENT)) / "eqpt_config.json"
    mode = Mode(id="T a", capacity=200, width_ghz=62.5, reach_km=3000, cost=5, regenerator_cost=4)
    for network in (read(SAMPLES / "gnpy.json", modes=equipment), read(shutil.copy(SAMPLES / "gnpy.json", tmp_path))):
        assert (network.modes, network.spectrum_ghz) == ((mode,), 3800)
    assert "this with --modes" in refusal(equipment)


@pytest.mark.parametrize("path", [SAMPLES / "gnpy.json", CASES / "n2p_transit_node.n2p"])
def test_with_a_module_there_is_one_layer(path):
    network = read(path, modules=["100:1"])
    assert (network.fibres, network.modes) == ((), ())


def test_net2plan_coupled_layers():
    network = read(CASES / "n2p_transit_node.n2p")
    assert (network.links[0].fibres, len(network.fibres)) == (("F10", "F12"), 2)
    assert listed_failures("fibre:F10+node:C", network)[0].fibres == ("F10",)


def test_net2plans_own_example():
    network = read(shared("data/peers/net2plan/example7nodes_ipOverWDM.n2p"))
    assert (len(network.fibres), len(network.links), len(network.lightpaths)) == (8, 65, 65)
    assert [len(group.fibres) for group in network.risk_groups] == [1] * 8
    assert all(set(group.links) >= set(network.links_on(group.fibres)) for group in network.risk_groups)
    assert said(network, "other fibres on the way back")


def test_arrow(tmp_path):
    network = read(saved(tmp_path, **ARROW))
    assert [(f.id, f.length_km, f.failure_probability) for f in network.fibres] == [
        ("s1-s2", 80, 0.1),
        ("s2-s3", 90, 0.2),
    ]
    assert [(e.id, e.fibres, e.installed) for e in network.links] == [("s1-s3", ("s1-s2", "s2-s3"), 200)]
    assert [(own.mode, own.sections[0].start_ghz) for own in network.lightpaths] == [("100G", 0), ("100G", 150)]
    assert [(k.source, k.volume) for k in network.demands] == [("s1", 5), ("s3", 7)]
    assert read(tmp_path / "optical_topo.txt").links == ()
    saved(tmp_path, IP_topo_1_txt=ARROW["IP_topo_1_txt"].replace("[1,3]", "[1]"))
    assert 'IP_topo_1.txt, line 2: the fibres "[1]" are no route' in refusal(tmp_path)


def test_arrows_own_example():
    network = read(shared("data/optical/arrow/B4"))
    assert (len(network.fibres), len(network.links), len(network.demands)) == (19, 55, 132)
    assert 100 * len(network.lightpaths) == sum(link.installed for link in network.links)
    assert said(network, "no real lengths")
