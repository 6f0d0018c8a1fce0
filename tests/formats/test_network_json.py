import json
import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from survplan.formats import source
from survplan.model.errors import InputError
from survplan.model.network import Demand, Link, Module, Network, Node, RiskGroup, Route, link_lengths
from survplan.runs.reading import read
from tests.formats.helpers import refusal, saved
from tests.support import run, small_network

FAULTY = """{"nodes": [{"id": "Frankfurt"}, {"id": "Berlin"}, {"id": "Berlin"}],
 "links": [
  {"id": "a", "source": "Frankfurt", "target": "Berlin", "instaled": 4},
  {"id": "b", "source": "Frankfrut", "target": "Berlin", "modules": [{"capacity": 0, "cost": 1}]}],
 "demands": [
  {"id": "d", "source": "Frankfurt", "target": "Berlin", "volume": NaN},
  {"id": "e", "source": "Frankfurt", "target": "Berlin", "volume": -4},
  {"id": "f", "source": "Frankfurt", "target": "Berlin"}]}"""


def test_only_ids_ends_and_volumes_are_required():
    network = read(
        {
            "links": [{"id": 1, "source": 7, "target": "B"}],
            "demands": [{"id": "d", "source": 7, "target": "B", "volume": 2}],
        }
    )
    assert network.nodes == (Node(id="7"), Node(id="B"))
    assert network.links == (Link(id="1", source="7", target="B"),)
    assert network.demands == (Demand(id="d", source="7", target="B", volume=2),)


def test_every_problem_is_listed_with_its_line(tmp_path):
    with pytest.raises(InputError) as error:
        read(saved(tmp_path, net_json=FAULTY) / "net.json")
    expected = [
        'line 3: there is no key "instaled". Did you mean "installed"?',
        'line 1, node "Berlin", id: "Berlin" is repeated',
        'line 4, link "b", modules[0].capacity: found 0;',
        'line 4, link "b", source: there is no node "Frankfrut". Did you mean "Frankfurt"?',
        'line 6, demand "d", volume: found nan;',
        'line 7, demand "e", volume: found -4;',
        'line 8, demand "f", volume: it is missing',
    ]
    assert [problem[: len(start)] for problem, start in zip(error.value.problems, expected, strict=True)] == expected
    assert "net.json (7 problems)" in str(error.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[" * 200_000, "nested too deeply"),
        ('{"a":' * 200_000, "nested too deeply"),
        ('{"links": [], "links": []}', 'the key "links" appears twice'),
        ('{"links": [\n{"id": 1,}]}', "line 2"),
        ('{"name": ' + "9" * 5000 + "}", "thousands of digits"),
        ('{"format": "survplan-network/2"}', "survplan-network/1"),
        ("{}", "at least one"),
        ("", "empty"),
    ],
    ids=range(8),
)
def test_unreadable_json_exits_2(tmp_path, capsys, text, words):
    result = run(capsys, "info", saved(tmp_path, net_json=text) / "net.json")
    assert result.code == 2
    assert words in result.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    text = json.dumps({"links": [{"id": "a", "source": "São Paulo", "target": "Rio"}]}, ensure_ascii=False)
    assert read(saved(tmp_path, net_json=text.encode(encoding)) / "net.json").nodes[0].id == "São Paulo"


def test_the_size_limit_is_kept_and_not_allocated(monkeypatch):
    tracemalloc.start()
    read("example")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < source.LARGEST_FILE / 10
    monkeypatch.setattr(source, "LARGEST_FILE", 100)
    assert "larger than the limit" in refusal("example")


def routed(links, flow=5, **more):
    network = small_network("AB BC CA", {"AC": 5}, link_model=more.pop("link_model", "undirected"))
    return replace(network, demands=(replace(network.demands[0], routes=(Route(links=links, flow=flow),), **more),))


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (routed(("BC", "AB")), 'link "BC" does not leave "A"'),
        (routed(("AB",)), 'ends at "B"'),
        (routed(("AB", "AB", "CA")), 'passes "A" twice'),
        (routed(("AB", "BX")), 'no link "BX"'),
        (routed(("CA",), flow=4), "add up to 4, but the volume is 5"),
        (routed(("AB", "BC"), max_hops=1), "max_hops is 1"),
        (routed(("CA",), link_model="directed"), 'link "CA" does not leave "A"'),
        (small_network("AB", {"AA": 1}), 'starts and ends at "A"'),
        (small_network("AB", {"AB": math.inf}), "found inf"),
        (small_network("AB", {"AB": "5"}), 'found "5"'),
        (small_network("AB", {"AB": True}), "found true"),
        (small_network("AB", {}, link_model="duplex"), "undirected, bidirected or directed"),
        (small_network("AB", {}, risk_groups=(RiskGroup(id="g"),)), "empty"),
        (small_network("AB", {}, risk_groups=(RiskGroup(id="g", links="AB"),)), "a list of ids"),
        (replace(small_network("AB", {}), nodes=("A", "B")), "Node objects"),
        (replace(small_network("AB", {}), nodes=(Node(id="A", lon=3), Node(id="B"))), "both or neither"),
    ],
)
def test_a_network_built_in_python_is_checked(network, words):
    assert words in refusal(network)


def test_numpy_numbers_and_lists_are_fine():
    network = small_network("AB", {"AB": np.float32(2)}, module=(np.int64(10), 1))
    assert read(replace(network, links=list(network.links))).links[0].modules == (Module(capacity=10, cost=1),)


def test_lengths_are_given_else_measured_else_the_median():
    """A quarter of a meridian is 10,007.6 km on the mean sphere. x and y do not count."""
    nodes = (Node(id="A", lon=0, lat=0), Node(id="B", lon=77, lat=90), Node(id="C", x=1, y=1))
    ends = [("A", "B", None), ("A", "B", 0.2), ("A", "B", 50), ("A", "C", None)]
    links = tuple(Link(id=str(e), source=a, target=b, length_km=km) for e, (a, b, km) in enumerate(ends))
    lengths, sentences = link_lengths(Network(nodes=nodes, links=links, coordinates_assumed=True))
    assert lengths == pytest.approx((10_007.6, 1, 50, 50), abs=0.1)
    assert len(sentences) == 3
    assert "does not say that its coordinates are degrees" in sentences[0]
    assert link_lengths(small_network("AB", {}))[0] == (300,)
