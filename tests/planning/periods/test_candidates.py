"""Whether a candidate link is worth building."""

from dataclasses import replace

import pytest

from survplan import Link, Module
from survplan.cli.plan_lines import plan_lines
from survplan.model.problem.horizon import Horizon
from survplan.planning.periods.programme import appraised
from survplan.reporting.period_words import candidate_sentence
from survplan.runs import planning
from survplan.runtime.clock import Deadline
from tests.planning.periods.test_optimum import MONEY, growing, planned, tiny
from tests.planning.periods.textbook import least_present_value
from tests.support import small_network


def with_shortcut(setup_cost):
    """Unprotected, A to C goes over B for 200 a module, or over the candidate for 50."""
    shortcut = Link(
        id="AC", source="A", target="C", modules=(Module(capacity=10, cost=50),), candidate=True, setup_cost=setup_cost
    )
    return small_network("AB BC", {"AC": 10}).add_links([shortcut])


@pytest.mark.parametrize(("setup_cost", "build"), [(100.0, True), (400.0, False)])
def test_one_period(setup_cost, build):
    [link] = planned(with_shortcut(setup_cost), scheme="none", s_min=None).candidates

    assert (link.build, link.settled) == (build, True)
    assert link.turns_at == link.turns_at_least == link.turns_at_most == pytest.approx(150)


def test_one_period_keeps_no_time_back_for_candidates(monkeypatch):
    kept, make_plan = [], planning.make_plan

    def recording(*given, kept_back):
        kept.append(kept_back)
        return make_plan(*given, kept_back=kept_back)

    monkeypatch.setattr(planning, "make_plan", recording)
    planned(with_shortcut(100.0), scheme="none", s_min=None)

    assert kept == [0.0]


def test_a_search_that_uses_all_its_time_leaves_candidates_some_of_the_evaluations(monkeypatch):
    searched = planning._searched
    monkeypatch.setattr(planning, "_searched", lambda *given: (searched(*given)[0], 60.0, None, None))
    asked = {"scheme": "none", "s_min": None, "time_limit": 60}

    [link] = planned(with_shortcut(100.0), evaluate=True, **asked).candidates
    [unpriced] = planned(with_shortcut(100.0), **asked).candidates

    assert link.turns_at == pytest.approx(150)
    assert (unpriced.build, unpriced.turns_at) == (True, None)


@pytest.mark.parametrize(("work_limit", "cost"), [(None, 150), (5, 200)])
def test_pricing_candidates_replaces_only_a_plan_that_the_clock_cut_short(work_limit, cost):
    plan = planned(with_shortcut(400.0), scheme="none", s_min=None).plan
    problem = replace(plan.problem, network=with_shortcut(100.0))
    plan = replace(plan, problem=problem, options=replace(plan.options, work_limit=work_limit)).restated(bound=100.0)

    programme = appraised(problem, Horizon(), plan, Deadline(30))

    assert (programme.plans[0].cost, programme.candidates[0].build) == (cost, cost == 150)


@pytest.mark.parametrize(
    ("setup_cost", "period"),
    [(500.0, "2"), *(pytest.param(*c, marks=pytest.mark.long) for c in [(100.0, "1"), (700.0, "3"), (1300.0, None)])],
)
def test_a_dearer_link_is_built_later(setup_cost, period):
    """The periods add 1, 2 and 6 modules and weigh 1, 1/2 and 1/4. Building in each saves 525, 375 and 225, less the
    setup cost times its weight. The last is the best from 600, and pays up to 900; the second is best from 300.
    """
    result = planned(with_shortcut(setup_cost), scheme="none", s_min=None, periods=3, growth=2.0, discount=1.0)

    [link] = result.candidates
    assert link.period == period
    assert link.turns_at == link.turns_at_least == link.turns_at_most == pytest.approx(900)


def test_a_link_that_only_the_budget_needs_pays_up_to_what_that_allows():
    [link] = planned(with_shortcut(100.0), scheme="none", s_min=None, period_budget=160).candidates

    assert candidate_sentence(link, "{:g}".format, dated=False) == (
        "Build link AC: no plan within the budgets does without it. They allow up to 110 for setup."
    )


def test_the_terminal_rounds_the_present_value():
    """One module of 100 now, and one at a discount of 8 %."""
    result = planned(small_network("AB", {"AB": 10}), scheme="none", s_min=None, periods=2, growth=1, discount=0.08)

    text = "\n".join(plan_lines(result))

    assert "Present value 192.59," in text and "less than 192.59:" in text


def test_a_link_that_protection_needs_has_no_turning_price():
    """Best effort must not take the link's absence as an excuse."""
    [link] = planned(with_shortcut(1000.0), periods=2, growth=0.5, best_effort=True).candidates

    assert (link.build, link.needed, link.turns_at) == (True, True, None)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(8))
def test_the_textbook_mip_turns_at_that_price(seed):
    def priced(setup_cost):
        return tiny(seed).change_links({"L4": {"candidate": True, "installed": 0.0, "setup_cost": setup_cost}})

    def least(network):
        return least_present_value(network, growing(network, 3, 0.4), 0.08, 0.1)

    [link] = planned(priced(200.0), periods=3, growth=0.4, **MONEY).candidates

    without = least(priced(0.0).remove_links(["L4"]))
    assert least(priced(link.turns_at + 1)) == pytest.approx(without)
    assert not link.turns_at or least(priced(link.turns_at - 1)) < without - 0.5
    assert link.turns_at_least == link.turns_at == link.turns_at_most
