"""Plain routing, doing nothing and other cut rates, against figures worked out by hand."""

import pytest

import survplan
from survplan.api.evaluating import evaluation_request
from survplan.runs.comparisons import comparisons_of
from survplan.runtime.clock import Deadline
from tests.support import small_network
from tests.verifier.hand_plans import plan_of, triangle, with_items, work

MINUTES = 8760 * 60


def test_shortest_paths_split_on_a_ring_and_overload_it_after_a_cut():
    """10 across a square of 6: each side takes 5, and after a cut one side takes 6. Each side lasts with 0.81."""
    ring = small_network("AB BC CD DA", {"AC": 10}, installed=6)
    found = survplan.evaluate(ring, link_probability=0.1, threads=1).comparisons

    assert found.doing_nothing is None
    assert found.igp.failure_free == 1
    assert found.igp.failures == pytest.approx({f"link:{link.id}": 0.6 for link in ring.links})
    assert found.igp.mean == pytest.approx(0.81**2 + 2 * 0.81 * 0.19 * 0.6)


def test_doing_nothing_is_the_bare_network():
    """With 10 on the direct link and 4 on the others, only its cut costs anything."""
    plan = with_items(with_items(triangle(), "links", "BC CA", installed=4), "links", "AB", installed=10)
    nothing = survplan.evaluate(plan, threads=1).comparisons.doing_nothing
    bare = survplan.evaluate(plan.network, threads=1)

    assert nothing.failure_free == 1
    assert nothing.failures == pytest.approx({"link:AB": 0.4, "link:BC": 1, "link:CA": 1})
    assert nothing.mean == pytest.approx(bare.survivability.mean, rel=1e-12)
    assert nothing.downtime_minutes_per_year == pytest.approx(bare.markov.network["downtime_minutes_per_year"])


def test_the_cut_rate_scales_links_and_leaves_nodes():
    """A link and a node in series, each down for 10 h after 1000 h up."""
    plan = plan_of(small_network("AB", {"AB": 10}, installed=10), [work("AB", "AB", 10)])
    for kind, name in (("links", "AB"), ("nodes", "A")):
        plan = with_items(plan, kind, name, mtbf_hours=1000, mttr_hours=10)
    expected = {rate: MINUTES * (1 - up / (up + 10) * 1000 / 1010) for rate, up in (("half", 2000), ("double", 500))}

    assert survplan.evaluate(plan, threads=1).comparisons.downtime_minutes_per_year == pytest.approx(expected)


def test_double_the_cut_rate_is_half_the_cable_per_cut():
    double = survplan.evaluate(triangle(), cut_km_years=400, threads=1).comparisons.downtime_minutes_per_year["double"]
    same = survplan.evaluate(triangle(), cut_km_years=200, threads=1).markov.network["downtime_minutes_per_year"]

    assert double == pytest.approx(same, rel=1e-4)  # The switching time is scaled, and not worked out anew.


def test_with_no_time_only_the_planned_failures_of_doing_nothing_are_given():
    plan = with_items(triangle(), "links", "AB", installed=10)
    request = evaluation_request(plan.network)
    downtime = request.space, request.markov

    found = comparisons_of(plan, request.space, request.settings, downtime, Deadline(0), bare=False)

    assert found.doing_nothing.failures == {"link:AB": 0, "link:BC": 1, "link:CA": 1}
    assert found.at_best.failures == dict.fromkeys(found.doing_nothing.failures, 1)
    assert found.igp is found.doing_nothing.mean is found.doing_nothing.downtime_bounds is None


@pytest.mark.parametrize(("free_backups", "left"), [(False, 0), (True, 1)])
def test_doing_nothing_keeps_the_plans_limits(free_backups, left):
    """The way round has two links."""
    plan = with_items(triangle(max_hops_failed=1, free_backups=free_backups), "links", "AB BC CA", installed=10)
    assert survplan.evaluate(plan, threads=1).comparisons.doing_nothing.failures["link:AB"] == left
