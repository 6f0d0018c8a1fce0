"""Page one, held against ``result.json`` and against figures worked out by hand."""

import json
import re
from dataclasses import replace

import pytest

import survplan
from survplan.api.stored import stored
from survplan.model.network import Fibre, Link, Mode, Module
from survplan.reporting import answers
from survplan.reporting.document import Grid, Paragraph
from survplan.reporting.subject import Subject
from tests.reporting.test_exports import pdf_pages
from tests.support import CASES, run, small_network

QUESTIONS = (
    "What do we order, when, and for how much?",
    "Which failures does that cover?",
    "What happens if we do nothing?",
    "What must the routers do?",
    "Which figures rest on default failure rates?",
)
JARGON = re.compile(r"_min|_avg|E\[S]|\b(bound|gap|hazard|policy|scheme|exposed|igp|ECMP|SRLG|LSP|MTBF|MTTR|Markov)\b")
QUICK = {"threads": 1, "work_limit": 50, "max_failures": 1}


def words(text):
    return " ".join(text.split())


def page_one(result):
    """The answers by question, and the rows of the order."""
    found = stored(result)
    blocks = list(answers.blocks(Subject.of(found.plan, found.result)))
    said = {block.lead: words(block.text) for block in blocks if isinstance(block, Paragraph)}
    assert not JARGON.search(" ".join(said.values()))
    rows = [row for block in blocks if isinstance(block, Grid) for row in block.rows]
    return said, [(when, words(what), cost) for when, what, _, cost in rows]


@pytest.mark.parametrize(("years", "last"), [(["--periods", 2], 2027), pytest.param([], 2029, marks=pytest.mark.long)])
def test_one_command_gives_a_first_page_that_agrees_with_the_result(capsys, tmp_path, monkeypatch, years, last):
    monkeypatch.setattr("survplan.api.planning.has_ladder", lambda _: False)  # Its searches are slow.
    flags = ["--work-limit", 5, "--max-failures", 1, "--no-markov", "--threads", 1, "--format", "pdf", "-o", tmp_path]
    done = run(capsys, "plan", CASES / "carrier-as-kept.xlsx", *years, *flags)
    result = json.loads((tmp_path / "result.json").read_text("utf-8"))
    first, second, *_ = pdf_pages((tmp_path / "report.pdf").read_bytes())
    html = (
        (tmp_path / "report.html").read_text("utf-8").partition('<section id="decision">')[2].partition("</section>")[0]
    )
    nothing = result["comparisons"]["doing_nothing"]
    lost = [1 - share for share in nothing["failures"].values() if share < 1 - 1e-6]
    facts = [
        f"The plan costs {result['cost']:,.0f} EUR from 2026 to {last}",
        f"of which {result['periods'][0]['spend']:,.0f} EUR is due now",
        "any one of 29 links or 3 shared ducts",
        f"link {result['utilization']['link']} reaches {100 * result['utilization']['worst']:.1f} %",
        f"In {len(lost)} of the 32 failures",
        f"with {100 * max(lost):.1f} % lost",
        f"link {nothing['utilization']['link']} is sent {100 * nothing['utilization']['worst']:.1f} %",
        "the figures below and the map are for 2026 only",
        "Doing nothing falls short already in 2026. Later years were not tried.",
        "No tunnels are needed",
        "It uses no default rate",
    ]
    for period in result["periods"]:
        for size in {order["capacity"] for order in period["orders"]}:
            count = sum(order["count"] for order in period["orders"] if order["capacity"] == size)
            facts.append(f"{period['id']} {count:g} module{'s' * (count > 1)} of {size:g} Gb/s")

    assert second.lstrip().startswith("Contents")
    for text in map(words, (first, done.out.partition("In detail")[0], re.sub("<[^>]+>", " ", html))):
        assert [fact for fact in (*QUESTIONS, *facts) if fact not in text] == []
        assert not JARGON.search(text)


def test_a_failed_sites_own_traffic_is_set_apart():
    """A ring of four with 10 on each link. A sends 10 to B and 6 to C, and B's failure takes the 10 with it.

    With AB cut, 16 must pass DA, so doing nothing loses 6 of 16. No site's failure loses anything that could be saved.
    """
    network = small_network("AB BC CD DA", {"AB": 10, "AC": 6}, installed=10)
    said, _ = page_one(result := survplan.plan(network, failures="links,nodes", **QUICK))

    assert "all traffic between surviving sites still gets through" in said[QUESTIONS[1]]
    assert "set apart: up to 100 % of all traffic, for site A" in said[QUESTIONS[1]]
    assert "Not covered: two failures at once." in said[QUESTIONS[1]]
    assert "traffic that a plan could save. The worst is that of link AB, with 37.5 % lost." in said[QUESTIONS[2]]
    assert min(result.comparisons.doing_nothing.failures.values()) == 0


def test_a_forecast_says_how_long_the_installed_capacity_lasts():
    """Traffic of 4, 8 and 16 on a ring with 10 on each link: only the third period needs more."""
    network = small_network("AB BC CA", {"AB": 4}, installed=10)
    said, _ = page_one(survplan.plan(network, periods=3, growth=1.0, discount=0.1, **QUICK))

    assert "falls short" not in said[QUESTIONS[2]]
    assert said[QUESTIONS[2]].endswith("Later periods were not tried. The plan needs no new capacity before period 3.")


def test_a_single_new_link_has_the_price_up_to_which_it_pays():
    """The way round takes two modules at 100 each, and the new link one."""
    network = small_network("AB BC CA", {"AB": 10})
    links = (replace(network.links[0], candidate=True, setup_cost=30), *network.links[1:])
    said, _ = page_one(survplan.plan(replace(network, links=links), failures="none", evaluate=False, threads=1))

    assert said[QUESTIONS[0]].endswith("it builds AB. AB costs 30 to set up, and pays up to 100.")


def test_a_link_that_is_not_built_is_not_passed_off_as_covered():
    network = small_network("AC AB BC CD DA", {"AC": 10})
    links = (replace(network.links[0], candidate=True, setup_cost=10_000), *network.links[1:])
    said, _ = page_one(survplan.plan(replace(network, links=links), evaluate=False, threads=1))

    assert "any one of 5 links (1 of them not built)." in said[QUESTIONS[1]]


def test_default_rates_are_named_with_what_they_stand_in_for():
    network = small_network("AB BC CA", {"AB": 10})
    links = (replace(network.links[0], mtbf_hours=1000, mttr_hours=5), *network.links[1:])
    said, rows = page_one(survplan.plan(replace(network, links=links), cut_km_years=900, **QUICK))

    assert rows == [("Now", "3 modules of 10 units", 300)]
    assert "the rate of cuts on 2 of 3 links (one cut a year per 900 km)" in said[QUESTIONS[4]]
    assert "the time to repair 2 of 3 links (12 hours)" in said[QUESTIONS[4]]
    assert "all 3 sites count as never failing" in said[QUESTIONS[4]]


def test_costs_that_are_no_orders_still_add_up():
    link = Link(id="AB", source="A", target="B", modules=(Module(capacity=10, cost=100),), setup_cost=7)
    network = replace(small_network("AB", {"AB": 15}), links=(link,))
    said, rows = page_one(survplan.plan(network, failures="none", evaluate=False, threads=1))

    assert rows == [("Now", "2 modules of 10 units", 200), ("Now", "Setting up and running the links", 7)]
    assert said[QUESTIONS[1]].startswith("None")


def test_two_layers_order_wavelengths_regenerators_and_pairs():
    """Two wavelengths cross two fibres, and each needs a regenerator. A pair holds one, so each fibre needs another."""
    fibres = tuple(Fibre(id=u + v, source=u, target=v, length_km=500, pair_cost=30) for u, v in ("AB", "BC"))
    mode = Mode(id="100G", capacity=100, width_ghz=50, reach_km=600, cost=1000, regenerator_cost=200)
    network = replace(small_network("AB BC", {"AC": 200}), links=(), fibres=fibres, modes=(mode,), spectrum_ghz=50)
    _, rows = page_one(survplan.plan(network, failures="none", evaluate=False, threads=1, work_limit=200))

    assert rows == [
        ("Now", "2 wavelengths of 100 units", 2000),
        ("Now", "2 regenerators for 100G", 400),
        ("Now", "2 fibre pairs", 60),
    ]
