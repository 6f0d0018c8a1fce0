"""Writing any network and reading it back changes nothing."""

import tempfile
from itertools import permutations
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from survplan.api.converting import convert
from survplan.model.network import (
    LINK_MODELS,
    Demand,
    Link,
    Matrix,
    Module,
    Network,
    Node,
    RiskGroup,
    Route,
    Standby,
    is_name,
)
from survplan.runs.reading import read

AWKWARD = ["NA", "007", "Łódź", "=1+1", "'", "'=", "-", "a;b", "a b", "a", "b", "A", "[1]", "1,234", '"', "Total", "id"]
AWKWARD += ["source", "n1", "1.0", "<b>&amp;", "```", "é", "e\u0301", "#N/A", "_x0041_", "sep=;", "km"]
names = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6).filter(is_name)
sizes = st.sampled_from([1.234, 1234.0, 0.1 + 0.2]) | st.floats(1e-18, 1e18)
amounts = st.just(0.0) | sizes


def maybe(strategy):
    return st.none() | strategy


FAILURE_DATA = {"failure_probability": maybe(st.floats(0, 1)), "mtbf_hours": maybe(sizes), "mttr_hours": maybe(sizes)}


MODULES = st.lists(st.builds(Module, capacity=sizes, cost=amounts), max_size=3, unique_by=lambda m: m.capacity).map(
    tuple
)


def ids(low, high):
    return st.lists(names, min_size=low, max_size=high, unique=True)


@st.composite
def nodes(draw, name):
    lon, lat = draw(st.just((None, None)) | st.tuples(st.floats(-180, 180), st.floats(-90, 90)))
    x, y = draw(st.just((None, None)) | st.tuples(st.floats(-1e9, 1e9), amounts))
    point = {key: st.just(value) for key, value in {"id": name, "lon": lon, "lat": lat, "x": x, "y": y}.items()}
    switch = {"switching_capacity": maybe(amounts), "modules": MODULES}
    return draw(st.builds(Node, **point, **switch, subscribers=maybe(amounts), **FAILURE_DATA))


def links(name, ends):
    prices = dict.fromkeys(("installed", "installed_cost", "setup_cost", "routing_cost"), amounts)
    more = {"length_km": maybe(amounts), "igp_metric": maybe(sizes), "modules": MODULES, "delay_ms": maybe(amounts)}
    more |= {"max_modules": maybe(st.integers(0, 9)), "max_capacity": maybe(st.just(1e18))}
    return st.builds(Link, id=st.just(name), source=ends, target=ends, **prices, **more, **FAILURE_DATA)


@st.composite
def demands(draw, name, node_ids, all_links):
    source, target = draw(st.permutations(node_ids))[:2]
    volume = draw(amounts)
    direct = [link for link in all_links if (link.source, link.target) == (source, target)]
    return Demand(
        id=name,
        source=source,
        target=target,
        volume=volume,
        revenue=draw(maybe(amounts)),
        service_class=draw(maybe(names)),
        protected=draw(st.booleans()),
        max_hops=draw(maybe(st.integers(1, 9))),
        routes=tuple(Route(links=(link.id,), flow=volume / len(direct)) for link in direct),
        admissible=tuple((link.id,) for link in direct) * draw(st.booleans()),
        max_km=None if direct else draw(maybe(amounts)),
        routing_unit=draw(st.just(1.0) | sizes),
        a_min=draw(maybe(st.floats(0, 1))),
        max_delay_ms=None if direct else draw(maybe(amounts)),
        max_hops_failed=draw(maybe(st.integers(9, 12))),
        max_km_failed=draw(maybe(st.just(1e18))),
        max_delay_ms_failed=draw(maybe(st.just(1e18))),
        availability=draw(maybe(st.floats(0, 1))),
        b_min=draw(maybe(st.floats(0, 1))),
    )


@st.composite
def networks(draw):
    node_ids, link_ids = draw(ids(2, 4)), draw(ids(1, 4))
    all_links = tuple(draw(links(name, st.sampled_from(node_ids))) for name in link_ids)
    members = {
        "links": st.lists(st.sampled_from(link_ids), min_size=1, unique=True).map(tuple),
        "nodes": st.lists(st.sampled_from(node_ids), unique=True).map(tuple),
    }
    groups = (
        st.builds(RiskGroup, id=st.just(name), weight=sizes, **members, **FAILURE_DATA) for name in draw(ids(0, 2))
    )
    traffic = tuple(draw(demands(name, node_ids, all_links)) for name in draw(ids(0, 3)))
    volumes = st.tuples(*(st.tuples(st.just(k.id), amounts) for k in traffic[1:]))
    twins = [(a, b) for a, b in permutations(all_links, 2) if a.source == b.source != a.target == b.target]
    return Network(
        matrices=tuple(Matrix(id=name, volumes=draw(volumes)) for name in draw(ids(0, 2))),
        standby=tuple(Standby(id=a.id, links=(b.id,), amount=draw(amounts), protects=a.id) for a, b in twins[:1]),
        name=draw(names),
        nodes=tuple(draw(nodes(name)) for name in node_ids),
        links=all_links,
        demands=traffic,
        risk_groups=tuple(draw(group) for group in groups),
        link_model=draw(st.sampled_from(LINK_MODELS)),
        unit=draw(maybe(st.just("Gb/s") | names)),
        channel_size=draw(maybe(sizes)),
        currency=draw(maybe(names)),
        assumptions=tuple(draw(ids(0, 2))),
        coordinates_assumed=draw(st.booleans()),
    )


def test_names_that_look_like_parts_of_a_table(tmp_path):
    names = ("-", "```", "a;b")
    link = Link(id="-", source="-", target="```")
    network = Network(name="a;b", nodes=tuple(Node(id=v) for v in names), links=(link,), assumptions=("c;d", "e;f"))
    convert(network, tmp_path)
    assert read(tmp_path) == network


@pytest.mark.parametrize("name", ["net.json", "net", "net.xlsx", "net.graphml"])
@settings(max_examples=15, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck))
@given(network=networks())
def test_round_trip(name, network):
    with tempfile.TemporaryDirectory() as folder:
        convert(network, Path(folder, name))
        assert read(Path(folder, name)) == network
