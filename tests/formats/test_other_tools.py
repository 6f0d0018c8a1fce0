"""Files mean what they mean in the tool that wrote them."""

import json
import math

import networkx as nx
import openpyxl
import pytest

import survplan
from survplan.model.network import LARGEST_NUMBER, Module, reliability_of
from survplan.runs.reading import read
from tests.formats.helpers import SAMPLES, refusal, said, saved
from tests.support import CASES


def changed(folder, case, *changes):
    """A case with each (old, new) replaced."""
    text = (CASES / case).read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / case).write_text(text, encoding="utf-8")
    return folder / case


def ends(network):
    return [(link.source, link.target) for link in network.links]


def groups(network):
    return {group.id: {*group.links, *group.nodes} for group in network.risk_groups}


# Net2Plan


def traffic(network):
    return [(demand.source, demand.target, demand.volume) for demand in network.demands]


def test_net2plan_traffic_goes_by_position_unless_its_nodes_have_names(tmp_path):
    def with_traffic(path):
        return traffic(read(CASES / "topology.n2p", demands=path))

    assert with_traffic(CASES / "traffic.n2p") == [("Aston", "Corby", 40)]
    named = changed(tmp_path, "traffic.n2p", ("Node 0", "Corby"), ("Node 1", "Aston"), ("Node 2", "Brill"))
    assert with_traffic(named) == [("Corby", "Brill", 40)]
    old = '<demandEntry ingressNodeId="1" egressNodeId="0" offeredTrafficInErlangs="3"/>'
    saved(tmp_path, old_n2p=f"<network><demandSet>{old}</demandSet></network>")
    assert with_traffic(tmp_path / "old.n2p") == [("Brill", "Aston", 3)]


def test_net2plan_traffic_of_another_network_or_alone_is_refused(tmp_path):
    larger = changed(tmp_path, "traffic.n2p", ("<layer", '<node id="3" name="Node 3"/><layer'))
    assert "4 nodes go by position, but the network has 3" in refusal(CASES / "topology.n2p", demands=larger)
    assert "this file with --demands" in refusal(CASES / "traffic.n2p")


@pytest.mark.parametrize("key", ["igp-linkWeight", "ospf-linkWeight", "linkWeight"])
def test_net2plan_weights(tmp_path, key):
    network = read(changed(tmp_path, "n2p_weights.n2p", ("igp-linkWeight", key)))
    assert [link.igp_metric for link in network.links] == [10, 1, 1]


def test_net2plan_links_with_no_weight_have_1(tmp_path):
    network = read(changed(tmp_path, "n2p_weights.n2p", ('<attribute key="igp-linkWeight" value="1"/>', "")))
    assert [link.igp_metric for link in network.links] == [10, 1, 1]


@pytest.mark.parametrize("first", ["10", "11"])
def test_net2plan_groups_that_list_their_members(tmp_path, first):
    """The group is down for 12 of 8,760 hours. Its links are cut through it only, whichever direction it names."""
    network = read(changed(tmp_path, "n2p_v4_srg.n2p", ('linkId="10"', f'linkId="{first}"')))
    assert groups(network) == {"SRG40": {"L10", "L12"}}
    found = reliability_of(network)
    assert found.groups["SRG40"].unavailability == pytest.approx(12 / 8760)
    assert [outages.mtbf_hours for outages in found.links.values()] == [math.inf, math.inf, 450 * 8760 / 100]


def test_net2plan_directed_links_get_no_default_cuts_either():
    found = reliability_of(read(CASES / "n2p_v4_srg.n2p", link_model="directed"))
    assert found.links["L11"].unavailability == found.groups["L10+L11"].unavailability == 0


def test_net2plan_a_transit_node_takes_the_link_above_it_down():
    """Nothing describes the cuts of its fibres, so the link keeps the default rate."""
    network = read(CASES / "n2p_transit_node.n2p")
    assert groups(network) == {"SRG40": {"L20", "C"}}
    assert network.links[0].failure_probability is None


@pytest.mark.parametrize(("fibres", "own_cuts"), [("10 11", None), ("10 11 12 13", 0)])
def test_net2plan_an_upper_link_is_described_if_all_its_fibres_are(tmp_path, fibres, own_cuts):
    network = read(changed(tmp_path, "n2p_transit_node.n2p", ('nodes="3" links=""', f'nodes="" links="{fibres}"')))
    assert (groups(network), network.links[0].failure_probability) == ({"SRG40": {"L20"}}, own_cuts)


def test_net2plan_layers_that_number_their_own_items(tmp_path):
    """Version 2, with three layers. Link 1 of the top rides on link 0 of the middle, and that on fibre 0."""
    links = "".join(f'<link id="{e}" originNodeId="0" destinationNodeId="1" capacity="9"/>' for e in (0, 1))
    demand = '<demand id="0" ingressNodeId="0" egressNodeId="1" offeredTraffic="4"/>'
    route = '<route id="0" demandId="0" carriedTraffic="4" occupiedCapacity="-1" seqLinks="0"/>'
    text = f"""<network version="2"><node id="0" name="A"/><node id="1" name="B"/>
    {"".join(f'<layer id="{n}" name="{name}">{links}{demand}{route}</layer>' for n, name in enumerate("xyz"))}
    <srg id="0" meanTimeToFailInHours="99" meanTimeToRepairInHours="1"><link layerId="0" linkId="0"/></srg>
    <layerCoupling lowerLayerId="0" lowerLayerDemandId="0" upperLayerId="1" upperLayerLinkId="0"/>
    <layerCoupling lowerLayerId="1" lowerLayerDemandId="0" upperLayerId="2" upperLayerLinkId="1"/></network>"""
    network = read(saved(tmp_path, n_n2p=text) / "n.n2p", layer="z")
    assert (groups(network), network.demands[0].routes[0].links) == ({"SRG0": {"L1"}}, ("L0",))


def test_net2plan_first_schema_has_weights_routes_and_groups(tmp_path):
    text = """<network><physicalTopology><node name="A"/><node name="B"/>
    <link originNodeId="0" destinationNodeId="1" linkCapacityInErlangs="9" linkWeight="7"/></physicalTopology>
    <demandSet><demandEntry ingressNodeId="0" egressNodeId="1" offeredTrafficInErlangs="4"/></demandSet>
    <routingInfo><route demandId="0" carriedTrafficInErlangs="4"><linkEntry id="0"/></route></routingInfo>
    <srgInfo><srg mttf="99" mttr="1"><linkEntry id="0"/><nodeEntry id="1"/></srg></srgInfo></network>"""
    network = read(saved(tmp_path, n_n2p=text) / "n.n2p")
    assert (network.links[0].igp_metric, network.demands[0].routes[0].flow) == (7, 4)
    assert (groups(network), network.risk_groups[0].mtbf_hours) == ({"SRG0": {"L0", "B"}}, 99)


def test_nodes_that_are_all_at_0_have_no_place():
    assert {(node.lon, node.x) for node in read(CASES / "topology.n2p").nodes} == {(None, None)}


# NaN and infinity


def test_an_infinite_capacity_is_no_limit():
    network = read(CASES / "unlimited.n2p", demands="uniform", total_demand=3e6)
    assert said(network, "no limit")
    result = survplan.plan(network, s_min=1, threads=1)
    assert (result.cost, survplan.verify(result.plan).ok) == (0, True)


def test_nan_is_a_blank():
    network = read(CASES / "inf.gml")
    assert [node.lat for node in network.nodes] == [None, 51.8]
    assert (network.links[0].installed, network.links[0].length_km) == (LARGEST_NUMBER, None)
    assert said(network, "NaN is read as a blank")


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, None])
def test_nan_and_infinity_as_networkx_writes_them(tmp_path, write):
    graph = nx.Graph()
    graph.add_edge("A", "B", capacity=math.inf, length=math.nan, max_capacity=math.inf, mtbf_hours=math.inf)
    graph.add_edge("B", "C", capacity=math.nan, module_capacity=math.nan, module_cost=math.nan, max_modules=math.nan)
    path = tmp_path / "graph"
    write(graph, path) if write else path.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    first, second = read(path).links
    assert (first, second) == read(graph).links
    assert (first.installed, first.max_capacity, first.failure_probability) == (LARGEST_NUMBER, None, 0)
    assert (second.installed, second.modules, second.max_modules) == (0, (), None)


@pytest.mark.parametrize(
    ("case", "old", "new"), [("ng_cost.yaml", "capacity: 1,", "capacity: .inf,"), ("pyntm_repeat.csv", "100", "inf")]
)
def test_infinity_in_other_formats(tmp_path, case, old, new):
    assert read(changed(tmp_path, case, (old, new))).links[0].installed == LARGEST_NUMBER


def test_an_infinite_length_or_volume_is_still_refused(tmp_path):
    assert "length_km: found inf" in refusal(changed(tmp_path, "inf.gml", ("length NAN", "length INF")))
    assert 'volume: found ".inf"' in refusal(changed(tmp_path, "ng_cost.yaml", ("volume: 10", "volume: .inf")))


# NetGraph


def test_a_disabled_node_carries_nothing():
    network = read(CASES / "netgraph-disabled.yaml")
    assert ends(network) == [("Aston", "Brill")]
    with pytest.raises(survplan.UnreachableError):
        survplan.plan(network, s_min=1, threads=1)


def test_disabled_nodes_get_no_share_of_a_pattern_and_lose_their_own_traffic(tmp_path):
    more = "target: '.*', volume: 40, mode: pairwise}\n    - {source: Corby, target: Brill, volume: 5}"
    network = read(changed(tmp_path, "netgraph-disabled.yaml", ("target: Brill, volume: 40}", more)))
    assert traffic(network) == [("Aston", "Brill", 40)]
    assert said(network, "end at a disabled node, and are left out: Corby-Brill")


def test_disabled_items_of_a_graph_are_left_out():
    graph = nx.cycle_graph("ABCD")
    graph.nodes["D"]["disabled"] = graph.edges["A", "B"]["disabled"] = True
    assert ends(read(graph)) == [("B", "C")]


def test_netgraph_brackets_stand_for_several_groups():
    assert groups(read(CASES / "ng_brackets.yaml")) == {"duct1": {"A-B", "A-C"}, "duct2": {"A-B"}}


def test_netgraph_default_cost_is_1(tmp_path):
    assert [link.igp_metric for link in read(CASES / "ng_cost.yaml").links] == [10, 1, 1]
    assert read(changed(tmp_path, "ng_cost.yaml", ("cost: 10", "cost: 0"))).links[0].igp_metric < 1e-3


SCENARIO = """network:
  nodes: {A: {attrs: {floor: 2}}, B: {attrs: {floor: 1}}, C: {}}
  links:
    - {source: A, target: B, risk_groups: ["d[1,x]"], attrs: {fiber: {path: north}}}
    - {source: A, target: C, risk_groups: [d2], attrs: {fiber: {path: north}}}
    - {source: C, target: B}
risk_groups:
"""


@pytest.mark.parametrize(
    ("entry", "members"),
    [
        ("{name: g, children: [{name: h, children: [{name: 'd[1-2]'}]}]}", {"A-B", "A-C"}),
        ("{generate: {scope: link, group_by: fiber.path, name: g}}", {"A-B", "A-C"}),
        ("{name: g, membership: {scope: node, match: {conditions: [{attr: floor, op: '>', value: 1.0}]}}}", {"A"}),
        ("{name: g, membership: {scope: link, match: {conditions: [{attr: fiber, op: not_exists}]}}}", {"C-B"}),
    ],
)
def test_netgraph_groups_that_are_nested_generated_or_matched(tmp_path, entry, members):
    assert groups(read(saved(tmp_path, n_yaml=f"{SCENARIO}  - {entry}") / "n.yaml"))["g"] == members


def test_netgraph_a_disabled_group_disables_its_members(tmp_path):
    network = read(saved(tmp_path, n_yaml=SCENARIO + "  - {name: g, disabled: true, children: [dx]}") / "n.yaml")
    assert (ends(network), groups(network)) == ([("A", "C"), ("C", "B")], {"d2": {"A-C"}})


@pytest.mark.parametrize(
    ("entry", "words"), [("{name: g, membership: {scope: risk_group}}", "scope node or link"), ("g[1-99999]", "10,000")]
)
def test_netgraph_groups_that_cannot_be_read_are_refused(tmp_path, entry, words):
    assert words in refusal(saved(tmp_path, n_yaml=f"{SCENARIO}  - {entry}") / "n.yaml")


# pyNTM


def test_pyntm_ignores_repeats(tmp_path):
    assert traffic(read(CASES / "pyntm_repeat.csv")) == [("A", "B", 40)]
    twice = ("A\tB\tab\t1\t100\n", "A\tB\tab\t1\t100\n" * 2)
    network = read(changed(tmp_path, "pyntm_repeat.csv", twice, ("d1\nA\tB\t40\td1", "d1\nA\tB\t2\td2")))
    assert (ends(network), traffic(network)) == ([("A", "B")], [("A", "B", 40), ("A", "B", 2)])


# GNPy


@pytest.mark.parametrize("prefix", ["", "gnpy-network-topology:"])
def test_gnpy_as_yang_wraps_it(tmp_path, prefix):
    network = read(changed(tmp_path, "gnpy-yang.json", ('"type": "', f'"type": "{prefix}')))
    assert (ends(network), network.links[0].length_km) == ([("Aston", "Brill")], 80)


@pytest.mark.parametrize("way_back", [[], ["Distance (km)"]])
def test_gnpy_workbook_joins_spans_and_fills_blanks(tmp_path, way_back):
    """A to B is 50 + 80 + 20 km. C is called an amplifier, but has one span; D is a ROADM with two."""
    book = openpyxl.Workbook()
    book.active.title = "Nodes"
    types = {"A": "ROADM", "x": "ILA", "y": None, "B": "ROADM", "C": "ILA", "D": "ROADM"}
    for row in [("City", "Type"), *types.items()]:
        book["Nodes"].append(row)
    links = book.create_sheet("Links")
    header = [[None, None, "east cable (from a to z)"], ["Node A", "Node Z", "Distance (km)", *way_back]]
    for row in [*header, ["A", "x", 50], ["y", "x"], ["y", "B", 20], ["B", "D"], ["D", "C", 7]]:
        links.append(row)
    book.save(tmp_path / "n.xlsx")
    network = read(tmp_path / "n.xlsx")
    assert [node.id for node in network.nodes] == ["A", "B", "C", "D"]
    assert [(e.source, e.target, e.length_km) for e in network.links] == [
        ("A", "B", 150),
        ("B", "D", 80),
        ("D", "C", 7),
    ]


# Drawings and graphs

TRIANGLE = [("Aston", "Brill"), ("Brill", "Corby"), ("Aston", "Corby")]


def test_yed_has_its_own_labels_and_arrows():
    network = read(CASES / "yed.graphml")
    assert (ends(network), network.link_model) == (TRIANGLE, "undirected")
    assert (network.nodes[2].x, network.nodes[2].lon) == (100, None)


@pytest.mark.parametrize("case", ["yed.graphml", "gnpy-yang.json", "topology.n2p"])
def test_a_label_with_a_separate_accent_is_the_usual_name(tmp_path, case):
    assert read(changed(tmp_path, case, ("Aston", "E\u0301vry"))).nodes[0].id == "\xc9vry"


def test_yed_arrows_give_the_direction(tmp_path):
    network = read(changed(tmp_path, "yed.graphml", ('source="none"', 'source="standard"')))
    assert (ends(network), network.link_model) == ([pair[::-1] for pair in TRIANGLE], "directed")


def test_yed_groups_hold_nodes(tmp_path):
    opening = ('<node id="n2">', '<node id="n9" yfiles.foldertype="group"><graph><node id="n2">')
    closing = ('<edge id="e0"', '</graph></node><edge id="e0"')
    network = read(changed(tmp_path, "yed.graphml", opening, closing, ('"n2"', '"n9::n0"')))
    assert (ends(network), len(network.nodes)) == (TRIANGLE, 3)


@pytest.mark.parametrize(("arrow", "model"), [("", "undirected"), ('targetArrow "standard"', "directed")])
def test_yed_as_gml(tmp_path, arrow, model):
    text = f"""Creator "yFiles"\ngraph [ directed 1 node [ id 0 label "Aston" graphics [ x 5.0 y 7.0 ] ]
    node [ id 1 label "Brill" ] edge [ source 0 target 1 graphics [ fill "#000000" {arrow} ] ] ]"""
    network = read(saved(tmp_path, n_gml=text) / "n.gml")
    assert (ends(network), network.link_model, network.nodes[0].x) == (TRIANGLE[:1], model, 5)


def test_an_undirected_edge_among_directed_ones_runs_both_ways(tmp_path):
    text = """<graphml><graph edgedefault="directed"><node id="A"/><node id="B"/><node id="C"/>
    <edge source="A" target="B" directed="false"/><edge source="B" target="C"/></graph></graphml>"""
    assert ends(read(saved(tmp_path, n_graphml=text) / "n.graphml")) == [("A", "B"), ("B", "C"), ("B", "A")]


@pytest.mark.parametrize("name", ["weight", "metric"])
def test_a_graph_keeps_its_metrics(name):
    assert read(nx.Graph([("A", "B", {name: 7})])).links[0].igp_metric == 7


@pytest.mark.parametrize(
    ("places", "dist", "km", "lon"),
    [
        ([[0, 180], [0, 270]], 10_010.4, None, None),  # A quarter of the globe, were the pixels degrees.
        ([[0, 180], [0, 270]], 35, 35, None),
        ([[0, 0], [30, 40]], 50, 50, None),
        ([[0, 0], [0, 1]], 111.2, 111.2, 0),
    ],
)
def test_lengths_made_from_pixels_are_no_km(places, dist, km, lon):
    nodes = [{"id": n, "pos": place} for n, place in enumerate(places)]
    network = read({"nodes": nodes, "edges": [{"source": 0, "target": 1, "dist": dist}]})
    assert (network.links[0].length_km, network.nodes[0].lon) == (km, lon)


@pytest.mark.parametrize("name", ["x.graphml", "x.json"])
def test_the_longest_ids_read_back(tmp_path, name):
    written = survplan.convert(CASES / "long-id.json", tmp_path / name)
    assert read(tmp_path / name) == written


def test_ids_made_from_long_names_stay_apart():
    a, b, c = ("x" * 499 + last for last in "abc")
    network = read(nx.Graph([(a, b), (a, c)]))
    assert (ends(network), len(network.link_index)) == ([(a, b), (a, c)], 2)


# SNDlib


@pytest.mark.parametrize("name", ["ring.txt", "ring.xml"])
def test_single_modular_capacities_are_the_smallest_module(name):
    assert read(SAMPLES / name, sndlib_model="U-U-S-N-C-A-N").links[0].modules == (Module(capacity=10, cost=100),)
