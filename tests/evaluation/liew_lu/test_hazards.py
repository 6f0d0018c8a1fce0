"""Each hazard against brute force, and the refusal of bad ones."""

import json
import math
import re
from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import pytest

from survplan.api.evaluating import evaluation_request
from survplan.model.errors import InputError
from survplan.model.network import Demand, Link, Network, Node
from survplan.runs.reading import read
from tests.evaluation.liew_lu import brute
from tests.evaluation.liew_lu.brute import event, function_of, links_of
from tests.support import shared, small_network

KM_PER_DEGREE = 111.195


def cases(network):
    """Per kind: an entry of a hazard file, and the same as lists of exclusive outcomes."""
    km = {link.id: link.length_km for link in network.links}
    node = links_of(network, nodes=["n1"])
    states = [{"links": ["L0", "L1"], "probability": 0.3}, {"id": "x", "nodes": ["n1"], "probability": 0.25}]
    return {
        "network": ({}, brute.link_events(network)),
        "independent": (
            {"links": {"L1": 0.2, "L3": 1, "L4": 0}, "nodes": 0.1, "groups": 0.3},
            [event(["L1"], 0.2), event(["L3"], 1), event(["L0", "L2"], 0.3)]
            + [event(links_of(network, nodes=[v]), 0.1) for v in network.node_index],
        ),
        "storm": ({"rho": 0.4}, [event([e], 0.4 * km[e] / max(km.values())) for e in km]),
        "cuts": ({"count": 3}, [brute.one_cut(network)] * 3),
        "group": ({"id": "duct", "links": ["L5"], "nodes": ["n1"], "probability": 0.2}, [event(node | {"L5"}, 0.2)]),
        "states": ({"states": states}, [[(frozenset(["L0", "L1"]), 0.3), (node, 0.25), (frozenset(), 0.45)]]),
    }


KINDS = ["network", "independent", "storm", "cuts", "group", "states", "cuts states", "cuts independent", "cuts cuts"]


@pytest.mark.parametrize(("seed", "kinds"), list(enumerate([*KINDS, "states states storm", "storm network group"])))
@pytest.mark.parametrize("policy", ["none", "restore", "connectivity"])
@pytest.mark.long(keep=10)
def test_hazards_and_their_combinations_equal_brute_force(seed, kinds, policy):
    network = brute.routed_network(seed)
    chosen = [(kind, *cases(network)[kind]) for kind in kinds.split()]
    hazard = {"hazards": [{"kind": kind, **entry} for kind, entry, _ in chosen]}
    points = brute.truth(network, policy, brute.combine([factor for _, _, factors in chosen for factor in factors]))
    found = function_of(network, policy=policy, hazard=hazard)
    brute.assert_exact(found, points)
    listed = function_of(network, policy=policy, hazard=hazard, max_failures=99) if found.states < 5000 else found
    brute.assert_exact(listed, points)
    assert listed.states == found.states and found.nines is None
    for size in (1, 2):
        low, high = function_of(network, policy=policy, hazard=hazard, max_failures=size).mean_bounds
        assert low - 1e-9 <= brute.mean(points) <= high + 1e-9


def test_poisson_cuts_are_a_mixture_of_fixed_numbers():
    network, states = brute.routed_network(3), {}
    for n in range(25):
        for dead, p in brute.combine([brute.one_cut(network)] * n).items():
            states[dead] = states.get(dead, 0) + p * math.exp(-1.5) * 1.5**n / math.factorial(n)
    brute.assert_exact(function_of(network, policy="none", mean_cuts=1.5), brute.truth(network, "none", states))


def test_only_a_share_of_time_has_nines_and_minutes():
    network = small_network("AB", {"AB": 1}, installed=1)

    def with_data(**data):
        return function_of(replace(network, links=(replace(network.links[0], **data),)))

    timed = with_data(mtbf_hours=9990, mttr_hours=10)
    assert (timed.nines, timed.any_loss_minutes_per_year) == pytest.approx((3, 525.6))
    assert timed.demands["AB"].nines == pytest.approx(3)
    assert with_data(length_km=450).p_zero == pytest.approx(12 / (8760 + 12))
    for chance in (with_data(failure_probability=0.001), function_of(network, rho=0.001)):
        assert chance.p_zero == pytest.approx(0.001) and chance.nines is chance.any_loss_minutes_per_year is None
    declared = {"share_of_time": True, "hazards": [{"kind": "independent", "links": 0.01}]}
    assert function_of(network, hazard=declared).nines == pytest.approx(2)


def on_the_equator(west):
    """One link, two degrees long."""
    ends = (Node(id="A", lon=west, lat=0), Node(id="B", lon=(west + 182) % 360 - 180, lat=0))
    demand = Demand(id="d", source="A", target="B", volume=1)
    return Network(nodes=ends, links=(Link(id="AB", source="A", target="B", installed=1),), demands=(demand,))


@pytest.mark.parametrize(
    ("lon", "lat", "hit"), [(1, 0.99, True), (1, 1.01, False), (2.99, 0, True), (2.8, 0.8, False), (181, 0, False)]
)
def test_a_disk_cuts_what_lies_within_its_radius(lon, lat, hit):
    disk = {"kind": "disk", "lon": lon, "lat": lat, "radius_km": KM_PER_DEGREE, "probability": 0.25}
    assert function_of(on_the_equator(0), hazard={"hazards": [disk]}).p_zero == pytest.approx(0.25 * hit)


@pytest.mark.parametrize("west", [10, 179])
def test_a_random_disk_hits_in_proportion_to_area(west):
    """Of the 4 × 2 degree box, the centres within a degree of the link fill a 2 × 2 square and two half disks."""
    hazard = {"hazards": [{"kind": "random-disk", "radius_km": KM_PER_DEGREE, "probability": 0.5}]}
    assert function_of(on_the_equator(west), hazard=hazard).p_zero == pytest.approx(0.5 * (4 + math.pi) / 8, abs=5e-4)


def earthquake_file(network, folder):
    """The lists name links by their position in the network's file."""
    states = [
        {
            "probability": float(state.findtext("Probability")),
            "links": [network.links[int(at)].id for at in re.findall(r"(\d+):\(", state.findtext("Edges"))],
        }
        for state in ElementTree.parse(shared("data/hazard/whole_graph_simple_VII_upper_big_grid.xml")).iter(
            "Failure_State"
        )
    ]
    path = folder / "earthquakes.json"
    path.write_text(json.dumps({"format": "survplan-hazard/1", "hazards": [{"kind": "states", "states": states}]}))
    return path, states


def test_the_earthquake_states_evaluate_on_their_network(tmp_path):
    network = read(shared("data/hazard/interroute_j.gml"))
    path, states = earthquake_file(network, tmp_path)
    points = []
    for state in states:
        graph = nx.Graph((link.source, link.target) for link in network.links if link.id not in state["links"])
        graph.add_node("Rome")
        points.append(((len(nx.node_connected_component(graph, "Rome")) - 1) / 24, state["probability"]))
    found = function_of(network, hazard=path, goodness="connected:Rome")
    brute.assert_exact(found, points)
    assert found.states == 209 and found.any_loss_minutes_per_year is None


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (
            {"kind": "independent", "links": {"AB": 1.5}},
            r'hazard 2 \(independent\): the probability of link "AB" is 1.5',
        ),
        ({"kind": "independent", "nodes": -0.1}, "all nodes is -0.1"),
        ({"kind": "independent", "links": ["AB"]}, "give a probability"),
        ({"kind": "independent", "groups": {"g": 0.1}}, 'no group "g"'),
        ({"kind": "independent"}, "give probabilities"),
        (
            {"kind": "group", "id": "duct", "links": ["ABB"], "probability": 0.1},
            '"duct".*no link "ABB". Did you mean "AB"',
        ),
        ({"kind": "group", "links": "AB", "probability": 0.1}, "give a list"),
        ({"kind": "group", "links": [["AB"]], "probability": 0.1}, r"links\[0\] is \['AB'\]; give text"),
        ({"kind": "states", "states": [{"probability": 0.6}, {"probability": 0.5}]}, "2 states sum to 1.1"),
        (
            {"kind": "states", "states": [{"probability": 0.1}, {"id": "q", "probability": "x"}]},
            r'states\[1\].probability is "x"',
        ),
        ({"kind": "states", "states": [{"link": ["AB"], "probability": 0.1}]}, r'states\[0\]: there is no key "link"'),
        ({"kind": "states", "states": [3]}, r"states\[0\] is 3"),
        ({"kind": "storm"}, "rho is missing"),
        ({"kind": "storm", "rho": True}, "rho is true"),
        ({"kind": "cuts", "count": 1.5}, "a whole number"),
        ({"kind": "poisson-cuts", "mean": 10**400}, "mean is a number with over 30 digits"),
        ({"kind": "strom"}, 'Did you mean "storm"'),
        ({"kind": "random-disk", "radius_km": 50}, "have none: A, B, C"),
        ({"kind": "disk", "lon": 0, "lat": 91, "radius_km": 50}, "lat is 91"),
        (None, '"kind" is None'),
    ],
)
def test_a_bad_entry_is_refused_by_name(entry, message):
    with pytest.raises(InputError, match=message):
        evaluation_request(small_network("AB BC", {"AB": 1}), hazard={"hazards": [{"kind": "network"}, entry]})


@pytest.mark.parametrize(
    ("name", "text"), [("h.json", "{"), ("h.json", "[]"), ("h.toml", "= 1"), ("h.json", '{"hazards": []}')]
)
def test_a_broken_file_is_refused_by_name(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=name):
        evaluation_request(small_network("AB", {"AB": 1}), hazard=tmp_path / name)


def test_a_toml_file_combines_with_flags(tmp_path):
    (tmp_path / "h.toml").write_text('[[hazards]]\nkind = "independent"\nnodes = { A = 0.5 }\n')
    found = function_of(small_network("AB", {"AB": 1}, installed=1), hazard=tmp_path / "h.toml", link_probability=0.2)
    assert found.mean == pytest.approx(0.4)


@pytest.mark.parametrize("flag", [{"rho": 0.1}, {"cuts": 1}, {"mean_cuts": 1}])
def test_a_hazard_that_needs_lengths_names_the_links_without(flag, caplog):
    found = function_of(small_network("AB BC", {"AB": 1}, installed=1), **flag)
    assert "length_km is missing on AB, BC" in found.assumptions[0] and found.assumptions[0] in caplog.text


def test_a_tiny_downtime_is_not_rounding_noise():
    network = small_network("AB BC AC", {"AB": 1}, installed=1)
    links = tuple(replace(link, mtbf_hours=2e10, mttr_hours=10) for link in network.links)
    function = function_of(replace(network, links=links))
    assert function.any_loss_minutes_per_year == pytest.approx(5e-19 * 525_600, rel=1e-6, abs=0)
    assert function.nines == pytest.approx(-math.log10(5e-19))
    assert (function.demands["AB"].nines, function.demands["AB"].any_loss_minutes_per_year) == (None, 0)
