"""A report stays small however many demands lose in however many failures, and says what it leaves out."""

import random

import pytest

from survplan.model.design import Detour, Move, Work
from survplan.model.network import Demand, Link, Network, Node
from survplan.model.results.stored import StoredRun
from survplan.reporting import html, scenes
from survplan.reporting.document import Column, Document, Explorer, Grid, Section
from survplan.reporting.plan_report import plan_document
from tests.support import small_network
from tests.verifier.hand_plans import move, plan_of, work


def overloaded_ring(nodes, demands):
    """Half of each demand has a route, so all lose in every failure. Each has a detour the long way round."""
    rng, links = random.Random(1), [f"L{i}" for i in range(nodes)]
    traffic, works, moves = [], [], []
    for k in range(demands):
        first, hops = rng.randrange(nodes), rng.randint(1, nodes // 2)
        round_ring = links[first:] + links[:first]
        traffic.append(Demand(id=f"d{k}", source=f"n{first}", target=f"n{(first + hops) % nodes}", volume=2 + k % 7))
        works.append(Work(demand=f"d{k}", links=tuple(round_ring[:hops]), amount=1))
        detours = (Detour(links=tuple(reversed(round_ring[hops:]))),)
        moves.append(Move(demand=f"d{k}", failures=(f"link:L{first}",), detours=detours, amount=0.5))
    network = Network(
        nodes=tuple(Node(id=f"n{i}", x=i % 22, y=i // 22) for i in range(nodes)),
        links=tuple(
            Link(id=f"L{i}", source=f"n{i}", target=f"n{(i + 1) % nodes}", installed=1e6) for i in range(nodes)
        ),
        demands=tuple(traffic),
    )
    return plan_of(network, works, moves)


def map_of(plan):
    return next(plan_document(plan, StoredRun()).every(Explorer)).content()


@pytest.mark.long
def test_an_overloaded_network_of_484_nodes_gives_a_page_of_a_few_megabytes():
    """It has 1.9 million pairs that lose."""
    page = html.report_html(overloaded_ring(484, 4000), {})

    assert len(page.encode()) < 6e6
    assert "of 4,000 demands that lose most" in page
    assert "of 484 failures. The CSV tables have every demand" in page


def test_what_the_map_keeps_is_the_worst_and_is_right(monkeypatch):
    for name, allowance in {"FOR_DEMANDS": 700, "FOR_FAILURES": 410, "FOR_CHANGES": 200}.items():
        monkeypatch.setattr(scenes, name, allowance)
    plan = overloaded_ring(16, 60)
    data, volumes = map_of(plan)["data"], {demand.id: demand.volume for demand in plan.network.demands}
    carried = {
        (w.demand, link.id): 1 if link.id not in w.links else 0.5 * (link.id == w.links[0])
        for w in plan.records.works
        for link in plan.network.links
    }
    lost = {link.id: sum(volumes[k] - carried[k, link.id] for k in volumes) for link in plan.network.links}
    (scene,) = data["scenes"]

    assert [scene["states"][f]["lost"] for f in scene["order"]] == sorted(lost.values(), reverse=True)[:10]
    assert 0 < sum("detailed" in state for state in scene["states"]) < 10
    assert 0 < len(data["demands"]) < 60
    for failure, state in zip(data["failures"], scene["states"], strict=True):
        link = failure["id"].removeprefix("link:")
        assert (state["lost"], state["losers"]) == (lost[link], 60)
        for k, (name, *_) in enumerate(data["demands"] if "detailed" in state else ()):
            share = dict(state["shares"]).get(k, scene["usual"][k])
            assert share == pytest.approx(carried[name, link] / volumes[name])


def test_a_page_with_too_many_routes_keeps_those_of_the_worst_failures(monkeypatch):
    works = [work("AB", "AB", 2), work("BC", "BC", 5)]
    moves = [move("AB", "AB", "CA BC", 2), move("BC", "BC", "AB CA", 5)]
    plan = plan_of(small_network("AB BC CA", {"AB": 2, "BC": 5}, installed=10), works, moves)
    assert map_of(plan)["left_out"] == ""
    monkeypatch.setattr(scenes, "FOR_MOVES", 15)
    content = map_of(plan)
    (scene,) = content["data"]["scenes"]

    assert ["drawn" in state for state in scene["states"]][:2] == [False, True]
    assert [amount for _, amount, *_ in scene["moves"]] == [5]
    assert "routes for the worst 1 of 3 failures" in content["left_out"]


def test_a_long_table_ends_on_a_page_and_says_where_the_rest_is():
    grid = Grid("G", [Column("Name")], [[f"row{n}."] for n in range(html.MOST_CELLS + 1)], id="g")
    page = html.html_page(Document(kind="Test", title="T", sections=[Section("s", "S", [grid])]))

    assert f"row{html.MOST_CELLS - 1}." in page
    assert f"row{html.MOST_CELLS}." not in page
    assert "These are the first 40,000 of 40,001 rows. The CSV tables have them all" in page
