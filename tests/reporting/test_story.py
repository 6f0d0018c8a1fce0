"""What a plan's document says, held against figures worked out by hand."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import survplan
from survplan.api.stored import stored
from survplan.formats.result_json import read_back
from survplan.model.design import Purchase, Records, Reference
from survplan.model.network import Matrix, Module, RiskGroup
from survplan.model.problem import SCHEMES
from survplan.model.results.stored import StoredRun
from survplan.reporting.document import Bullets, Cards, Column, Grid, Paragraph, Picture
from survplan.reporting.plan_report import plan_document
from tests.reporting.pages import Page, as_stored, evaluated
from tests.support import small_network
from tests.verifier.hand_plans import cosares_example, move, plan_of, triangle, with_items, with_settings, work


class Story:
    def __init__(self, plan, result=None):
        self.document = document = plan_document(
            plan, result if isinstance(result, StoredRun) else read_back(result or {})
        )
        words = [f"{block.lead} {block.text}" for block in document.every(Paragraph)]
        words += [point for block in document.every(Bullets) for point in block.points]
        self.text = " ".join(" ".join(words).split())
        cards = [card for block in document.every(Cards) for card in block.cards]
        self.cards = {card.label: " ".join(f"{card.value}: {card.detail}".split()) for card in reversed(cards)}
        self.tables = {grid.id: [[*map(Column.raw, row)] for row in grid.rows] for grid in document.every(Grid)}


def test_the_summary_has_downtime_and_the_worst_failures():
    """One link is down for 10 h in 1010, and nothing backs it up: 86.7 h a year, 43.6 h and 7.16 days."""
    plan = plan_of(small_network("AB", {"AB": 10}), [work("AB", "AB", 10)], counts={"AB": 1}, cost=100)
    plan = with_items(plan, "links", "AB", mtbf_hours=1000, mttr_hours=10)
    story = Story(plan, evaluated(plan))

    assert story.cards["Downtime a year"] == "3.61 days: 43.6 h at half the cut rate, 7.16 days at double"
    assert (
        story.cards["Worst single failure leaves"] == "0 %: Of the traffic, when link AB fails. No plan could do better"
    )
    assert (
        "Link AB is down 0.99 % of the time. If it never failed, the expected loss would be 100 % smaller" in story.text
    )
    assert dict(story.tables["summary"])["Downtime a year"] == pytest.approx(8760 * 3600 / 101)


def test_a_planned_failure_that_the_hazard_never_causes_is_not_hidden():
    """The duct takes the route and its backup, but is said never to fail."""
    network = replace(
        triangle().network, risk_groups=(RiskGroup(id="duct", links=("AB", "CA"), failure_probability=0),)
    )
    works, moves = triangle().records.works, triangle().records.moves
    plan = plan_of(network, works, moves, counts=dict.fromkeys(network.link_index, 1), cost=300, targets={"d_min": 0})
    card = Story(plan, evaluated(plan)).cards["Worst single failure leaves"]

    assert card.startswith("100 %")
    assert card.endswith("Not counted: risk group duct, which leaves 0 %")
    plan = with_items(plan, "risk_groups", "duct", failure_probability=0.01)
    card = Story(plan, evaluated(plan)).cards["Worst single failure leaves"]
    assert card == "0 %: Of the traffic, when risk group duct fails. No plan could do better"


def test_a_plan_that_loses_traffic_does_not_sound_safe():
    plan = plan_of(small_network("AB BC CA", {"AB": 10}), [work("AB", "AB", 10)], counts={"AB": 1}, cost=100)
    text = Story(with_settings(plan, scheme="none")).text

    assert "Nobody is exposed" in Story(triangle()).text
    assert "Nobody is exposed" not in text
    assert "Another 0" not in text


def test_traffic_that_a_reserve_saves_is_not_said_to_be_missed_by_the_failure():
    story = Story(cosares_example())
    (table,) = (grid for grid in story.document.every(Grid) if grid.id == "failures")

    assert "of traffic that no reserve carries" in story.text
    assert "Hit, beyond reserves" in [column.title for column in table.columns]


def test_installed_capacity_is_set_against_doing_nothing():
    """With 4 on each side of a triangle, 8 of 10 get through, and 4 after any cut."""
    plan = with_items(triangle(), "links", "AB BC CA", installed=4)
    story = Story(plan, evaluated(plan))

    assert (
        "carries only 80 % of the traffic while nothing fails. In 3 of the 3 failures, it loses traffic. "
        "The worst is that of link AB, with 60 % lost."
    ) in story.text
    assert story.tables["doing_nothing"][0] == ["Spent on new capacity", 0, 300]
    assert ["Failures in which traffic is lost", 3, 0] in story.tables["doing_nothing"]


@pytest.mark.parametrize(
    ("bound", "card"),
    [
        (100, "200: 200 % on top of an unprotected network at 100"),
        (60, "200 to 240: On top of an unprotected network, which costs 60 to 100"),
    ],
)
def test_the_price_of_survivability_is_a_range_unless_it_is_proven(bound, card):
    story = Story(replace(triangle(), unprotected=Reference(cost=100, bound=bound)))

    assert story.cards["Price of survivability"] == card


def test_under_a_budget_the_bound_is_on_the_measure():
    plan = replace(triangle(targets={}, budget=350, maximize="d_min"), value=1.0, bound=1.0, status="optimal")
    story = Story(plan)

    assert "The plan costs 300, of a budget of 350." in story.text
    assert story.cards["D_min reached"] == "100 %: No plan within the budget passes 100 %; the gap is 0 %"
    assert "No better plan exists." in story.text
    assert "Gap to the bound" not in story.cards


def test_each_link_says_what_sizes_it():
    assert Story(triangle()).tables["links"] == [
        ["AB", "1\u00a0×\u00a010", 10, 10, 0, 0, 100, "Working traffic"],
        ["BC", "1\u00a0×\u00a010", 10, 0, 10, 0, 100, "Failure of link AB"],
        ["CA", "1\u00a0×\u00a010", 10, 0, 10, 0, 100, "Failure of link AB"],
    ]


def test_node_modules_and_further_matrices_are_shown():
    plan = with_items(triangle(), "nodes", "A", modules=(Module(capacity=25, cost=30),))
    night = Records(works=(work("AB", "AB", 4),), moves=(move("AB", "AB", "CA BC", 4),))
    plan = replace(
        plan.answering(network=replace(plan.network, matrices=(Matrix(id="night", volumes=(("AB", 4),)),))),
        matrix_records={"night": night},
        node_modules={"A": (Purchase(capacity=25, count=1),)},
        cost=330,
    )
    story = Story(plan)

    assert story.document.badge.good
    assert [row[3] for row in story.tables["materials"]] == [300, 30]
    assert story.tables["switches"] == [["A", "1\u00a0×\u00a025", 25, 20, 0.8, 30]]
    assert story.tables["matrices"][1] == ["night", 4, 1, 1, 1, 1]
    assert story.tables["routes"] == [[None, "AB", 10, "AB"], ["night", "AB", 4, "AB"]]


def test_every_scheme_asks_its_own_things_of_the_control_plane():
    def duties(scheme):
        lists = Story(with_settings(triangle(), scheme=scheme)).document.every(Bullets)
        return next(tuple(block.points) for block in lists if "control plane" in block.title)

    asked = {scheme: duties(scheme) for scheme in SCHEMES if scheme != "igp"}

    assert asked["none"] == asked["diversity"]
    assert len(set(asked.values())) == len(asked) - 1
    assert any("stub release" in duty for duty in asked["path"])


def test_a_folder_of_the_released_version_says_what_it_lacks():
    found = stored(Path(__file__).parent / "released")
    story = Story(found.plan, found.result)

    for lacking in ("price of survivability", "double the cut rate", "routing would deliver", "checksum of the input"):
        assert re.search(f"{lacking} (is|are) not available", story.text)
    assert "Downtime a year" in story.cards


def test_a_bare_network_is_no_plan_and_shows_its_overload():
    evaluation = survplan.evaluate(small_network("AB BC CA", {"AB": 10}, installed=4), threads=1, demand_spread=0.1)
    page = Page(evaluation.plan, as_stored(evaluation))

    assert "As it stands, the network carries 4 of the 10 units" in page.text
    assert "Overloaded with no failure: 1 link." in page.text
    assert "The fullest is link AB, at 250 % of its capacity" in page.text
    assert "It includes the traffic lost to overload" in page.text
    assert "If the forecast is wrong." in page.text
    assert not re.search("verif|The plan|bound", page.text)


def test_a_topology_with_no_capacity_is_not_called_overloaded():
    evaluation = survplan.evaluate(small_network("AB BC CA", {"AB": 10}), policy="connectivity", threads=1)
    story = Story(evaluation.plan, as_stored(evaluation))

    assert story.text.startswith("No link has any capacity")
    assert "Overloaded" not in story.text


def test_recovery_curves_mark_the_attributes():
    figure = next(
        p for p in Story(triangle(), evaluated(triangle())).document.every(Picture) if p.id == "recovery"
    ).draw()
    written = [text.get_text().replace("\u00a0", " ") for text in figure.axes[0].texts]

    assert {"m0", "ma", "mu", "tR"} <= set(written)
    assert any("ma = 100 %" in text for text in written)
