"""A network's later periods: kept, checked, changed along with its demands, and never dropped in silence."""

import pytest

import survplan
from survplan.formats.network_json import network_to_dict
from survplan.model.network import Period
from tests.formats.helpers import refusal, said

PLAIN = {
    "nodes": [{"id": name, "lon": lon, "lat": 50} for lon, name in enumerate("ABC")],
    "links": [{"id": "AB", "source": "A", "target": "B"}, {"id": "BC", "source": "B", "target": "C"}],
    "demands": [
        {"id": "d1", "source": "A", "target": "B", "volume": 10},
        {"id": "d2", "source": "A", "target": "C", "volume": 5},
    ],
}
FORECAST = PLAIN | {"periods": [{"id": 2028, "volumes": {"d1": 14}}, {"id": "2029", "volumes": {"d1": 20, "d2": 8}}]}


def volumes(network):
    return [dict(period.volumes) for period in network.periods]


def test_periods_are_read():
    assert survplan.read(FORECAST).periods[0] == Period(id="2028", volumes=(("d1", 14.0),))
    assert survplan.info(FORECAST).periods == {"2028": 14 + 5, "2029": 20 + 8}


def test_a_network_without_periods_has_no_such_key():
    assert "periods" not in network_to_dict(survplan.read(PLAIN))


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ([{"id": "2028", "volumes": {"d9": 1}}], 'period "2028", volumes: there is no demand "d9"'),
        ([{"id": "2028", "volumes": {"d1": -1}}], 'found -1 for "d1"'),
        ([{"id": "2028", "volumes": {}}] * 2, "give each period an id of its own"),
    ],
)
def test_bad_periods_are_refused(periods, words):
    assert words in refusal(PLAIN | {"periods": periods})


def test_other_demands_leave_the_periods_out():
    network = survplan.read(FORECAST, demands=[{"id": "new", "source": "B", "target": "C", "volume": 1}])
    assert not network.periods
    assert said(network, "later periods are left out")


def test_periods_follow_what_ifs():
    network = survplan.read(FORECAST)
    assert volumes(network.scale_demand({"d1": 2})) == [{"d1": 28}, {"d1": 40, "d2": 8}]
    assert volumes(network.remove_demands(["d1"])) == [{}, {"d2": 8}]
    assert volumes(network.remove_nodes(["C"])) == [{"d1": 14}, {"d1": 20}]
    made_up = survplan.with_uniform_demands(network)
    assert not made_up.periods
    assert said(made_up, "left out, with the demands that they vary: 2028")


@pytest.mark.parametrize("name", ["n.json", "n.graphml", "n.xlsx", "n"])
def test_periods_survive_conversion(tmp_path, name):
    written = survplan.convert(FORECAST, tmp_path / name)
    assert survplan.read(tmp_path / name) == written


@pytest.mark.parametrize(("name", "words"), [("n.txt", "no place for periods"), ("n.geojson", "no demands or periods")])
def test_a_format_with_no_place_for_periods_says_so(tmp_path, caplog, name, words):
    survplan.convert(FORECAST, tmp_path / name)
    assert words in caplog.text
