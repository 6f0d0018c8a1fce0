"""``tune``, the price ladder, and the lines for the routers."""

import csv
import json
import re
from dataclasses import replace

import pytest

import survplan
from survplan import InputError, Route
from survplan.formats.router_config import DIALECTS, config_text
from survplan.model.design import Design, Records
from survplan.model.problem import Problem
from survplan.model.results.igp import IgpMetrics, MetricChange
from survplan.runs import ladder
from survplan.runs.plan_request import plan_request
from tests.support import run, small_network

QUICK = {"failures": "none", "work_limit": 20}


def triangle(volume, direct=10, detour=10, metric=10):
    """Today all traffic takes AB. Only a tie with the way over C splits it, and then in halves."""
    network = small_network("AB AC CB", {"AB": volume}, module=(1, 10), link_model="bidirected")
    sizes = {"AB": direct, "AC": detour, "CB": detour}
    return network.change_links({link: {"installed": size, "igp_metric": metric} for link, size in sizes.items()})


def test_tune_makes_the_tie_and_writes_a_network_that_has_it(tmp_path, capsys):
    survplan.convert(triangle(16), source := tmp_path / "in.json")
    out = tmp_path / "out"
    done = run(capsys, "tune", source, "--failures", "none", "--work-limit", 20, "-o", out)
    result = json.loads((out / "result.json").read_text())
    assert (result["before"]["worst"], result["utilization"]["worst"]) == pytest.approx((1.6, 0.8))
    assert 0.79 <= result["bound"] <= 0.8
    metrics = result["igp"]["metrics"]
    assert metrics["AB"][0] == metrics["AC"][0] + metrics["CB"][0]
    assert "from 160 % to 80 %" in done.out
    assert list(csv.reader((out / "metric-changes.csv").read_text("utf-8-sig").splitlines()))[1] == [
        "AB",
        "A",
        "B",
        "10",
        "20",
    ]
    assert "interface <AB>\n isis metric 20\n" in (out / "config" / "isis-frr.txt").read_text()
    assert "set protocols ospf area &lt;AREA&gt; interface &lt;AB&gt; metric 20" in (out / "report.html").read_text()
    again = survplan.tune(out / "network.json", **QUICK)
    assert (again.before.worst, again.igp.changes) == (pytest.approx(0.8), ())
    assert out / "tables" / "metric_changes.csv" in survplan.report(out, format="csv")
    with pytest.raises(InputError, match="input of this run"):
        survplan.tune(out / "network.json", output=out, **QUICK)
    survplan.tune(source, output=out, max_metric_changes=0, **QUICK)
    assert sorted(path.name for path in out.iterdir()) == ["network.json", "report.html", "result.json"]


def test_no_metric_helps_where_a_failure_leaves_one_path():
    result = survplan.tune(triangle(16), work_limit=20)
    assert (result.utilization.worst, result.bound) == pytest.approx((1.6, 1.6), rel=1e-3)
    assert (result.status, result.igp.changes) == ("optimal", ())


def test_tune_keeps_the_limits_of_its_flags_and_of_a_plan():
    """The way over C would halve the load, but takes 6 ms."""
    network = triangle(16, direct=20, detour=20).change_links({e: {"delay_ms": 3} for e in ("AB", "AC", "CB")})
    plan = survplan.plan(network, max_delay_ms=5, evaluate=False, **QUICK).plan
    assert survplan.tune(network, max_delay_ms=5, **QUICK).igp.changes == ()
    assert survplan.tune(plan, work_limit=20).igp.changes == ()
    assert survplan.tune(plan, max_delay_ms=6, work_limit=20).utilization.worst == pytest.approx(0.4)


def test_a_search_that_flatters_its_metrics_is_not_believed(monkeypatch):
    from survplan.planning.igp import tuning

    real = tuning.tune_metrics

    def flattering(problem, options):
        return replace(real(problem, options), metrics={"AB": (99, 99), "AC": (1, 1), "CB": (1, 1)}, worst=0.1)

    monkeypatch.setattr(tuning, "tune_metrics", flattering)
    result = survplan.tune(triangle(16, detour=5), **QUICK)
    assert (result.utilization.worst, result.igp.changes) == (pytest.approx(1.6), ())


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (triangle(16, 0, 0), {}, "no link has installed capacity"),
        (triangle(16).change_demands({"AB": {"routes": (Route(links=("AB",), flow=16),)}}), {}, "--free-routes"),
        (triangle(16), {"failures": "groups"}, "selects no failure"),
        (triangle(16), {"s_min": 1}, "s_min"),
        (triangle(16), {"format": "pdf"}, "needs a folder"),
    ],
)
def test_what_cannot_be_tuned_is_refused(network, options, words):
    with pytest.raises(InputError, match=words):
        survplan.tune(network, **options)


def test_the_ladder_prices_each_routing(tmp_path, capsys):
    """35 units on 10 direct and 25 round: today 25 are missing, a tie lacks 7.5, and pinned paths fit."""
    survplan.convert(triangle(35, detour=25), source := tmp_path / "in.json")
    flags = ("--failures", "none", "--work-limit", 80, "--no-markov", "-o", tmp_path / "out")
    done = run(capsys, "plan", source, *flags)
    rungs = json.loads((tmp_path / "out" / "result.json").read_text())["ladder"]["rungs"]
    assert [(rung["routing"], rung["cost"]) for rung in rungs] == [("kept", 250), ("tuned", 80), ("pinned", 0)]
    assert [rung["cut_short"] for rung in rungs] == [False, rungs[1]["bound"] < 80, False]
    assert re.search(r"Today's metrics \(this plan\) +optimal +250", done.out)
    assert "The price ladder" in (tmp_path / "out" / "report.html").read_text()


def test_a_tuned_plan_lists_its_changes_and_a_bare_one_has_no_ladder(tmp_path):
    network = triangle(35, detour=25)
    result = survplan.plan(network, metrics="tune", evaluate=False, output=tmp_path, **QUICK)
    assert (result.cost, result.ladder) == (80, None)
    assert result.igp.changes
    assert (tmp_path / "config" / "ospf-junos.txt").exists()
    survplan.plan(network, scheme="path", evaluate=False, output=tmp_path, **QUICK)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.json", "result.json"]


def test_a_rung_that_breaks_down_costs_the_run_nothing(monkeypatch):
    network = triangle(35, detour=25)
    result = survplan.plan(network, evaluate=False, **QUICK)
    monkeypatch.setattr(ladder, "run_request", lambda *_: 1 / 0)
    rungs = ladder.with_ladder(plan_request(network, **QUICK), result).ladder.rungs
    assert [(rung.status, rung.cost) for rung in rungs] == [("optimal", 250), ("error", None), ("error", None)]


def test_a_rung_is_not_begun_if_its_first_plan_would_overrun_the_limit(monkeypatch):
    request = plan_request(triangle(35, detour=25), time_limit=100)
    result = survplan.plan(request.network, evaluate=False, work_limit=20)
    with_both = ladder.kept_for_ladder(request)
    monkeypatch.setitem(ladder._LEAST_PER_PAIR, "tuned", 50.0)
    assert ladder.kept_for_ladder(request) == pytest.approx(with_both * 0.1 / 0.35)
    _, tuned, pinned = ladder.with_ladder(request, result).ladder.rungs
    assert (tuned.status, tuned.reason) == ("no-plan", "Too little time was left; raise --time-limit.")
    assert pinned.cost == result.cost


def changes(network, metrics):
    problem = Problem(network=network, scheme="igp")
    found = IgpMetrics.of(Design(problem=problem, modules={}, failures=(), records=Records(), metrics=metrics))
    return [(change.link, change.router, change.old, change.new) for change in found.changes]


def test_changes_are_on_the_scale_that_the_routers_have():
    """A router that kept 100,000 beside a new 2 would not route as the plan does."""
    network, tie = triangle(16, metric=100_000), {"AB": (2, 1), "AC": (1, 1), "CB": (1, 1)}
    assert changes(network, dict.fromkeys(("AB", "AC", "CB"), (1, 1))) == []
    assert changes(network, tie) == [("AB", "A", 100_000, 200_000)]
    assert len(changes(triangle(16, metric=10_000_000), tie)) == 6
    assert len(changes(triangle(16, metric=0.1), tie)) == 6
    plan = survplan.plan(triangle(10, metric=100_000), evaluate=False, **QUICK).plan
    tuned = survplan.tune(plan, max_metric_changes=1, work_limit=20)
    assert [(change.old, change.new) for change in tuned.igp.changes] == [(100_000, 200_000)]
    assert [link.igp_metric for link in tuned.network.links] == [200_000, 100_000, 100_000]
    assert "200000" not in config_text(
        [MetricChange(link="e", router="A", towards="B", old=1, new=200_000)], "ospf-frr"
    )


def test_each_period_changes_the_metrics_that_the_one_before_has_set():
    network = triangle(35, detour=25, metric=100_000)
    first = survplan.plan(network, metrics="tune", periods=2, growth="10%", evaluate=False, **QUICK)
    on_routers = {(link.id, link.source): link.igp_metric for link in first.later[0].plan.network.links}
    forward = [change for change in first.igp.changes if (change.link, change.router) in on_routers]
    assert forward
    assert all(on_routers[change.link, change.router] == change.new for change in forward)


def test_a_drained_link_stays_drained_and_is_no_change():
    network = triangle(16)
    drained = replace(network.links[0], id="spare", igp_metric=2**24 - 2)
    tuned = survplan.tune(replace(network, links=(*network.links, drained)), max_metric_changes=1, **QUICK)
    assert (tuned.utilization.worst, tuned.igp.changed_links) == (pytest.approx(0.8), 1)
    assert sorted(link.igp_metric for link in tuned.network.links) == [10, 10, 20, 2**24 - 2]


def test_a_change_is_listed_on_the_router_that_sends():
    found = changes(triangle(16), {"AB": (10, 12), "AC": (10, 10)})
    assert found == [("AB", "B", 10, 12), ("CB", "B", 10, None), ("CB", "C", 10, None)]


def across_a_lan(metric=10, out=1):
    """As a dump is read: A, B and C each have ``metric`` on their interface to L. AB has twice that."""
    network = small_network("AL BL CL AB", {"AB": 16}, module=(1, 10), link_model="bidirected")
    ways = {"installed": 10, "igp_metric": metric - out, "igp_metric_reverse": out}
    links = dict.fromkeys(("AL", "BL", "CL"), ways) | {"AB": {"installed": 10, "igp_metric": 2 * metric}}
    return network.change_links(links).change_nodes({"L": {"igp_lan": True}})


def test_a_routers_metric_to_a_lan_is_the_way_in_and_out_together():
    metrics = {"AL": (19, 1), "BL": (9, 1), "CL": (9, 1), "AB": (20, 20)}
    assert changes(across_a_lan(), metrics) == [("AL", "A", 10, 20)]
    scaled = changes(across_a_lan(1, 0.5), {"AL": (15, 5), "BL": (5, 5), "AB": (20, 20)})
    assert [change for change in scaled if change[0] != "AB"] == [
        ("AL", "A", 1, 20),
        ("BL", "B", 1, 10),
        ("CL", "C", 1, None),
    ]
    with pytest.raises(InputError, match="differ at L"):
        survplan.tune(across_a_lan().change_links({"AL": {"igp_metric_reverse": 2}}))


def test_no_tuning_changes_the_way_out_of_a_lan():
    """Traffic from A and from C fills the way out to B. Raising that one metric would be the smallest change."""
    network = across_a_lan().change_links({"BL": {"installed": 4}})
    shortcut = replace(network.links[-1], id="CB", source="C")
    demands = tuple(replace(network.demands[0], id=v, source=v, volume=8) for v in "AC")
    network = replace(network, links=(*network.links, shortcut), demands=demands)
    tuned = survplan.tune(network, **QUICK)
    plan = survplan.plan(network, metrics="tune", evaluate=False, **QUICK).plan
    assert (tuned.utilization.worst, plan.cost) == (pytest.approx(0.8), 0)
    for metrics in (tuned.igp.metrics, plan.metrics):
        assert {metrics[link][1] for link in ("AL", "BL", "CL")} == {1}
    verdict = survplan.verify(replace(plan, metrics={**plan.metrics, "BL": (9, 50)}))
    assert 'out of the LAN "L"' in verdict.violations[0]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_no_id_adds_a_word_to_the_configuration(dialect):
    def lines(name):
        return config_text([MetricChange(link=name, router=name, towards=name, old=1, new=7)], dialect)

    odd = lines('x> metric 1; "y" {0}\u2028\r\nshutdown ? Zürich')
    assert [len(line.split()) for line in odd.splitlines()] == [len(line.split()) for line in lines("x").splitlines()]
    assert odd.isascii()
    assert not set('?"{') & set(odd)
