"""The flags for path limits, in every command that takes them."""

import json
from dataclasses import replace

import pytest

import survplan
from survplan.evaluation.latency import latency_promises
from survplan.formats.plan_json import plan_from_dict, plan_to_dict
from survplan.model.problem import DemandLimits
from survplan.runs.plan_request import plan_request
from tests.support import run, small_network
from tests.verifier.hand_plans import triangle, with_items

EXACT = {"gap": 0, "time_limit": 60, "threads": 1, "evaluate": False}


def three_ways(**changes):
    """From A to B: 100 km for 300 a module, 200 km for 200, or 400 km for 100. That is 0.5, 1 and 2 ms."""
    network = small_network("AB1 AB2 AB3", {"AB": 10})
    links = [
        replace(link, length_km=km, modules=(survplan.Module(capacity=10, cost=cost),), **changes)
        for link, km, cost in zip(network.links, (100, 200, 400), (300, 200, 100), strict=True)
    ]
    return replace(network, links=tuple(links))


def costs(study):
    return [case.cost for case in study.cases.values()]


@pytest.fixture
def file(tmp_path):
    survplan.convert(three_ways(), tmp_path / "net.json")
    return tmp_path / "net.json"


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("", 300),
        ("--max-delay-ms 1", 500),
        ("--max-delay-seconds 0.001", 500),
        ("--max-delay-ms 0.5 --max-delay-ms-failed 2", 400),
        ("--max-delay-ms 0.5 --free-backups", 400),
        ("--max-km-failed 200", 500),
        ("--max-stretch 1", 400),
    ],
)
def test_plan_keeps_each_flag_and_stores_it(capsys, file, flags, cost):
    out = file.parent / "out"
    usual = "--s-min 1 --gap 0 --threads 1 --no-evaluate --json"
    assert run(capsys, "plan", file, "-o", out, *f"{usual} {flags}".split()).json["cost"] == cost
    assert json.loads((out / "plan.json").read_text())["format"] == "survplan-plan/2"
    assert survplan.verify(out / "plan.json").ok


@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({"max_delay_seconds": 0.0041}, 4.1),
        ({"markov": survplan.MarkovSettings(max_delay_seconds=0.004)}, 4),
        ({"max_delay_seconds": 0.004, "max_delay_ms": 3}, 3),
        ({"max_delay_seconds": 0.004, "max_delay_ms": 5}, 4),
        ({"max_delay_seconds": 0.004, "propagation_us_per_km": 10}, 2),
        ({"max_delay_seconds": 0.004, "propagation_us_per_km": 0}, None),
    ],
)
def test_the_markov_limit_on_delay_binds_the_paths(options, most):
    assert plan_request(three_ways(), **options).problem.max_delay_ms == most


def test_a_links_own_delay_does_not_follow_the_speed_of_light():
    request = plan_request(three_ways(delay_ms=1), max_delay_seconds=0.004, propagation_us_per_km=10)
    assert request.problem.max_delay_ms == 4


@pytest.mark.parametrize("call", [survplan.plan, survplan.build_model, survplan.evaluate])
def test_contradictions_are_refused_by_name(call):
    network = three_ways()
    with pytest.raises(survplan.InputError, match=r"--free-backups .* --max-hops-failed"):
        call(network, free_backups=True, max_hops_failed=3)
    with pytest.raises(survplan.InputError, match=r"--max-delay-ms-failed is 1, .* --max-delay-ms, 2"):
        call(network, max_delay_ms=2, max_delay_ms_failed=1)
    with pytest.raises(survplan.InputError, match='max_km_failed of demand "AB"'):
        call(replace(network, demands=(replace(network.demands[0], max_km_failed=500),)), free_backups=True)


def test_evaluate_takes_limits_for_a_bare_network_only(capsys, tmp_path):
    survplan.convert(three_ways(installed=10), tmp_path / "net.json")

    def mean(flags):
        usual = "--link-probability 0.5 --policy reroute --no-markov --json"
        return run(capsys, "evaluate", tmp_path / "net.json", *f"{usual} {flags}".split()).json["survivability"]["mean"]

    limits = ("", "--max-delay-ms 1", "--max-delay-ms 0.5", "--max-delay-ms 0.5 --free-backups")
    assert list(map(mean, limits)) == pytest.approx([7 / 8, 3 / 4, 1 / 2, 7 / 8])
    with pytest.raises(survplan.InputError, match="bare network: --max-stretch"):
        survplan.evaluate(triangle(), max_stretch=2)


def test_the_model_keeps_the_limits(capsys, file):
    assert survplan.build_model(file, s_min=1, max_delay_ms=1, **EXACT).solve().cost == 500
    sizes = [
        run(capsys, "export", file, file.with_suffix(".lp"), "--json", *flags).json["variables"]
        for flags in ([], ["--max-delay-ms", "1"])
    ]
    assert sizes[1] < sizes[0]


def test_studies_take_the_limits(file):
    study = file.with_suffix(".toml")
    study.write_text(
        'network = "net.json"\n[plan]\ns_min = 1\nmax_delay_ms = 1\n'
        '[[what_if]]\nname = "free"\nfree_backups = true\n'
        '[[what_if]]\nname = "none"\nmax_delay_ms = false\n'
        '[[what_if]]\nname = "short"\nmax_delay_ms = false\nmax_stretch = 1\n'
    )
    assert costs(survplan.run(study, **EXACT)) == [500, 300, 300, 400]
    assert costs(survplan.compare(file, schemes="none,path,1+1", s_min=1, max_delay_ms=1, **EXACT)) == [200, 500, 500]


@pytest.mark.parametrize(
    ("vary", "expected"),
    [
        ("max-stretch=1,2,4", [400, 300, 300]),
        ("max-delay-ms=0.5,1,2", [None, 500, 300]),
        ("max-delay-ms-failed=1,2", [500, 300]),
        ("max-km-failed=200,400", [500, 300]),
        ("max-hops-failed=1:2:1", [300, 300]),
    ],
)
def test_a_limit_can_be_swept(vary, expected):
    assert costs(survplan.sweep(three_ways(), vary, s_min=1, **EXACT)) == expected


def test_no_bound_is_passed_to_a_point_that_exempts_more():
    """Within 0.5 ms there is no second path, so best effort buys none."""
    study = survplan.sweep(three_ways(), "max-delay-ms=0.1,0.5,1,2", **EXACT)
    assert costs(study) == list(study.table["bound"]) == [0, 300, 500, 300]


def test_no_bound_is_passed_from_a_point_at_which_a_demand_loses_its_looser_limit():
    """Its own 1 ms is the tighter limit at 1.5, and then holds in a failure too."""
    network = three_ways()
    network = replace(network, demands=(replace(network.demands[0], max_delay_ms=1),))
    study = survplan.sweep(network, "max-delay-ms=1,1.5", s_min=1, max_delay_ms_failed=2, **EXACT)
    assert costs(study) == list(study.table["bound"]) == [300, 500]


def test_a_plan_of_format_1_keeps_the_rule_that_it_was_made_under():
    limited = plan_to_dict(with_items(triangle(), "demands", "AB", max_hops=1))
    assert not survplan.verify(plan_from_dict(limited)).ok
    old = plan_from_dict(limited | {"format": "survplan-plan/1"})
    assert old.problem.free_backups and survplan.verify(old).ok
    assert plan_from_dict(plan_to_dict(old)) == old
    plain = plan_to_dict(triangle())
    assert plan_from_dict(plain | {"format": "survplan-plan/1"}) == plan_from_dict(plain)


def test_a_start_with_free_backups_does_not_lend_them():
    start = survplan.plan(three_ways(), s_min=1, max_delay_ms=1, free_backups=True, **EXACT)
    assert (start.cost, survplan.plan(three_ways(), s_min=1, max_delay_ms=1, start=start, **EXACT).cost) == (300, 500)


@pytest.mark.parametrize(("flags", "most"), [({"max_delay_ms": 10}, 2), ({"max_delay_ms": 2}, 20), ({}, 20)])
def test_a_loose_limit_for_all_does_not_lift_a_demands_own(flags, most):
    network = three_ways().change_demands({"AB": {"max_delay_ms": 2}})
    problem = plan_request(network, max_delay_ms_failed=20, **flags).problem
    assert DemandLimits(problem).in_failure(network.demands[0]).bounds == (("max_delay_ms", most),)


@pytest.mark.parametrize(("normal", "planned"), [(None, 4), (3, 3)])
def test_the_markov_limit_on_delay_binds_in_failures_too(normal, planned):
    problem = plan_request(three_ways(), max_delay_seconds=0.004, max_delay_ms=normal, max_delay_ms_failed=9).problem
    assert (problem.max_delay_ms, problem.max_delay_ms_failed) == (planned, 4)


@pytest.mark.parametrize(("free_routes", "link"), [(False, "AB3"), (True, "AB1")])
def test_stretch_leaves_a_given_route_alone(free_routes, link):
    network = three_ways()
    routed = replace(network.demands[0], routes=(survplan.Route(links=("AB3",), flow=10),))
    plan = survplan.plan(replace(network, demands=(routed,)), max_stretch=1.1, free_routes=free_routes, **EXACT).plan
    assert [work.links for work in plan.records.works] == [(link,)]


def test_latency_on_guessed_lengths_is_not_known():
    result = survplan.plan(small_network("AB BC CA", {"AB": 10}), s_min=1, max_delay_ms=5, **EXACT)
    assert any("300 km (a default)" in sentence for sentence in result.assumptions)
    assert [promise.verdict for promise in latency_promises(result.plan)] == ["not known"]
