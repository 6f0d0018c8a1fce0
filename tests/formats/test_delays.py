"""Delays and limits in a failure, in JSON, in other tools' files and in changed copies."""

import networkx as nx
import pytest

from survplan.api.converting import convert
from survplan.model.errors import InputError
from survplan.runs.reading import read
from tests.formats.helpers import SAMPLES, refusal, said, saved


def pair(**limits):
    link = {"id": "L", "source": "A", "target": "B", "delay_ms": 2}
    return {"links": [link], "demands": [{"id": "d", "source": "A", "target": "B", "volume": 1, **limits}]}


@pytest.mark.parametrize("limit", ["max_hops", "max_km", "max_delay_ms"])
def test_a_limit_in_a_failure_is_never_tighter(limit):
    assert f'demand "d", {limit}_failed: it is 3, but {limit} is 4' in refusal(pair(**{limit: 4, f"{limit}_failed": 3}))
    with pytest.raises(InputError, match="cannot be tighter"):
        read(pair(**{limit: 4, f"{limit}_failed": 4})).change_demands({"d": {limit: 5}})


def test_a_limit_for_all_stops_at_a_demands_own_in_a_failure():
    assert read(pair(max_km_failed=500), max_km=800).demands[0].max_km == 500


def test_a_given_route_keeps_its_delay():
    assert "the route takes 2 ms, but max_delay_ms is 1" in refusal(pair(max_delay_ms=1, routes=[{"links": ["L"]}]))


def test_sndlib_names_what_it_drops(tmp_path, monkeypatch):
    notices = []
    monkeypatch.setattr("survplan.formats.sndlib.writer.notice", notices.append)
    convert(pair(max_delay_ms=3, max_hops_failed=2, availability=0.99), tmp_path / "pair.txt")
    assert "SNDlib has no place for availability, delay_ms, max_delay_ms, max_hops_failed." in notices


@pytest.mark.parametrize(
    ("attributes", "ms"),
    [
        ({"delay": "5ms"}, 5),
        ({"latency_us": 5000}, 5),
        ({"Latency": 5}, 5),
        ({"rtt": 10}, 5),
        ({"delay_ms": 5, "rtt": 12}, 5),
        ({"latency": "low"}, None),
    ],
)
def test_graphs(attributes, ms):
    assert read(nx.Graph([("A", "B", attributes)])).links[0].delay_ms == ms


def test_netgraph(tmp_path):
    text = """network:
  nodes: {A: {}, B: {}}
  links: [{source: A, target: B, attrs: {latency_ms: 2.5}}]
demands:
  default: [{source: A, target: B, volume: 1, attrs: {max_latency_ms: 9}}]
"""
    network = read(saved(tmp_path, pair_yaml=text) / "pair.yaml")
    assert (network.links[0].delay_ms, network.demands[0].max_delay_ms) == (2.5, 9)
    assert not said(network, "Ignored")


@pytest.mark.parametrize(("limit", "ms"), [("-1.0", None), ("1.7976931348623157E308", None), ("7.5", 7.5)])
def test_net2plan(tmp_path, limit, ms):
    text = f"""<network version="6"><node id="1" name="A"/><node id="2" name="B"/><layer id="3">
<link id="4" originNodeId="1" destinationNodeId="2" lengthInKm="600" propagationSpeedInKmPerSecond="300000.0"/>
<demand id="5" ingressNodeId="1" egressNodeId="2" offeredTraffic="1"
 maximumAcceptableE2EWorstCaseLatencyInMs="{limit}"/>
</layer></network>"""
    network = read(saved(tmp_path, pair_n2p=text) / "pair.n2p")
    assert (network.links[0].delay_ms, network.demands[0].max_delay_ms) == (pytest.approx(2), ms)


@pytest.mark.parametrize(
    ("there", "back", "placed", "ms"),
    [(1913, 2000, True, 2), (510, 510, True, None), (3, 3, False, 3), (1913, 1913, False, 1.913)],
)
def test_repetita(tmp_path, there, back, placed, ms):
    """Oslo is 305 km from Bergen, which light takes 1,017 µs to cover. The slower direction counts."""
    text = (SAMPLES / "pair.graph").read_text().replace("0 1 10 9000 1913", f"0 1 10 9000 {there}")
    text = text.replace("1 0 10 9000 1913", f"1 0 10 9000 {back}")
    text = text if placed else text.replace("10.75 59.91", "0 0").replace("5.32 60.39", "0 0")
    assert read(saved(tmp_path, pair_graph=text) / "pair.graph").links[0].delay_ms == pytest.approx(ms)
