import re
from dataclasses import replace
from html import escape

import matplotlib
import numpy as np
import pytest

from survplan.formats.result_json import read_back
from survplan.model.errors import InputError
from survplan.model.network import Node
from survplan.reporting import numbers
from survplan.reporting.document import Picture
from survplan.reporting.figures import layout
from survplan.reporting.figures.liew_lu import tail_bounds
from survplan.reporting.figures.style import inline_panels
from survplan.reporting.html import report_html
from survplan.reporting.plan_report import plan_document
from tests.reporting.pages import HOSTILE, Page, evaluated, hostile_results
from tests.support import small_network
from tests.verifier.hand_plans import plan_of, random_plan, triangle, with_records, work


@pytest.fixture(scope="module")
def hostile():
    with matplotlib.rc_context({"text.usetex": True}):
        return Page(*hostile_results())


def test_names_stay_text_in_the_page_and_its_figures(hostile):
    assert "<b>Ł" not in hostile.source
    assert [attributes.get("type") for tag, attributes in hostile.tags if tag == "script"].count(None) == 1
    assert hostile.source.count("</script>") == sum(tag == "script" for tag, _ in hostile.tags)
    for name in HOSTILE:
        assert name in hostile.text
        assert name in hostile.drawn


def test_the_page_asks_for_nothing_outside_itself(hostile):
    ids = hostile.values("id")
    links = [*hostile.values("href"), *hostile.values("xlink:href"), *re.findall(r"url\(([^)]*)\)", hostile.source)]

    assert "://" not in hostile.source
    assert not hostile.values("src")
    assert len(ids) == len(set(ids))
    assert all(link.startswith("data:") or link[1:] in ids for link in links)


def test_the_sections_come_in_order_with_the_decision_first(hostile):
    sections = [attributes["id"] for tag, attributes in hostile.tags if tag == "section"]

    assert sections == [
        "decision",
        "evidence",
        "map",
        "materials",
        "operation",
        "failures",
        "survivability",
        "markov",
        "assumptions",
    ]


def test_full_survivability_does_not_hide_a_site_that_goes_dark(hostile):
    assert "1 demand (5 $x^$) can be left with no route" in hostile.text
    assert "Exposed: 1 demand, with 5 $x^$ of traffic" in hostile.text
    assert "Worst single failure leaves 66.7 %" in hostile.text
    assert "S_min 100 % 100 % 0 % 0 %" in hostile.text


def test_the_still_map_keeps_names_as_text_and_marks_what_cuts_traffic_off():
    plan, result = hostile_results()
    picture = next(one for one in plan_document(plan, read_back(result)).on("paper").every(Picture) if one.id == "map")
    (svg,) = inline_panels(picture.draw(), "f")

    assert all(f">{escape(words, quote=False)}<" in svg for words in (*HOSTILE, "Cuts traffic off"))


def test_the_decision_states_cost_bound_and_gap():
    text = Page(replace(triangle(), bound=270)).text

    assert "The plan costs 300. It buys 3 modules on 3 links" in text
    assert "No plan can cost less than 270" in text
    assert "Gap to the bound 10 %" in text
    assert "could save at most 30." in text
    assert "scheme path and 3 single link failures" in text


def test_the_page_names_its_maker_and_repeats_the_runs_assumptions():
    page = Page(triangle(), {"assumptions": ["No target was given."], "interrupted": True})

    assert 'name="generator" content="survplan' in page.source
    assert "No target was given." in page.text
    assert "The run was interrupted." in page.text


def test_a_bounded_function_shows_its_unvisited_mass():
    """With each of 3 links failing at 0.1, two or more fail with probability 0.028."""
    page = Page(triangle(), evaluated(triangle(), link_probability=0.1, max_failures=1))

    assert "a probability of 0.028 together" in page.text
    assert "Unvisited: 0.028" in page.drawn


@pytest.mark.parametrize(
    ("options", "words"),
    [({"link_probability": 0}, "The only state is accounted for."), ({"max_failures": 0}, "1 state is settled.")],
)
def test_a_single_state_is_spoken_of_as_one(options, words):
    assert words in Page(triangle(), evaluated(triangle(), markov=False, **options)).text


def test_a_plan_that_fails_verification_says_so_first():
    text = Page(replace(triangle(), cost=1)).text

    assert text.index("Do not act on this plan") < text.index("The plan costs")
    with pytest.raises(InputError, match="Cannot report"):
        report_html(with_records(triangle(), works=[work("AB", "XY", 10)]), {})


def test_the_same_plan_gives_the_same_bytes():
    assert report_html(triangle(), {}) == report_html(triangle(), {})


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (plan_of(small_network("AB", {"AB": 1}, installed=1), [work("AB", "AB", 1)], best_effort=True), "none can be"),
        (plan_of(small_network("AB", {"AB": 1}, installed=1), [work("AB", "AB", 1)], failures=()), "says nothing"),
        (replace(plan_of(small_network("AB CD", {"AC": 1}), [], best_effort=True), dropped=("AC",)), "Not carried"),
        (random_plan(1), "busier direction"),
        (random_plan(2), "one way only"),
    ],
)
@pytest.mark.long(keep=2)
def test_unusual_plans_get_a_page(plan, words):
    page = Page(plan, evaluated(plan, max_failures=1))

    assert words in page.text
    assert not re.search(r"\b(nan|None|inf)\b", " ".join([page.text, *page.drawn]))


def test_parallel_links_and_links_over_a_node_are_drawn_apart():
    points = np.array([(0.0, 0.0), (100.0, 0.0), (200.0, 0.0)])
    middles = layout.link_curves(np.array([(0, 1), (1, 0), (0, 1), (0, 2)]), points, 12)[:, 8]

    assert sorted(middles[:3, 1]) == pytest.approx([-12, 0, 12])
    assert abs(middles[3, 1]) >= 12


def test_a_map_across_the_date_line_stays_in_one_piece():
    nodes = (Node(id="A", lon=170, lat=0), Node(id="B", lon=-170, lat=0), Node(id="C"))
    placement = layout.place_nodes(replace(triangle().network, nodes=nodes))

    assert (placement.kind, placement.guessed) == ("geographic", 1)
    assert placement.points[:, 0].tolist() == pytest.approx([170, 190, 180], abs=2)


@pytest.mark.parametrize("count", [5, 5000])
def test_the_drawn_tail_contains_the_true_one_when_thinned(count):
    rng = np.random.default_rng(0)
    s, probability = rng.random(count + 3), rng.dirichlet(np.ones(count + 3))
    order = np.argsort(s[:count])
    points, low, high = tail_bounds(s[order], probability[order], probability[count:].sum())
    at = rng.random(500)
    truth, step = (s <= at[:, None]) @ probability, np.searchsorted(points, at, side="right") - 1

    assert np.all((low[step] <= truth + 1e-12) & (truth <= high[step] + 1e-12))


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (numbers.percent, 0.9999996, "99.99996 %"),
        (numbers.percent, 4e-7, "0.00004 %"),
        (numbers.percent, 1, "100 %"),
        (numbers.percent, None, "–"),
        (numbers.rough, 0.99999991, "0.99999991"),
        (numbers.rough, 1.234e-18, "1.23 × 10⁻¹⁸"),
        (numbers.amount, 1234567.8, "1,234,568"),
        (numbers.money, 1234.5, "1,234.50"),
        (numbers.duration, 7200, "2 h"),
        (numbers.duration, 1.5, "1.5 s"),
    ],
)
def test_rounding_hides_no_loss(form, value, text):
    assert form(value).replace("\u00a0", " ") == text
