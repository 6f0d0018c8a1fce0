"""From keywords and flags to settings, and starting from an earlier plan."""

import pickle
from dataclasses import replace

import pytest

import survplan
from survplan.planning.posing.task import HeadStart
from survplan.runs.plan_request import IGNORED, NO_TARGET, plan_request
from survplan.runs.planning import run_request
from tests.support import INSTANCES, ROOT, random_network, run, small_network

QUICK = {"gap": 0, "threads": 1, "work_limit": 400, "evaluate": False}
TRIANGLE = small_network("AB BC CA", {"AB": 10})
GOLD = replace(TRIANGLE, demands=(replace(TRIANGLE.demands[0], service_class="gold"),))
SNDLIB = ROOT / "tests" / "formats" / "samples" / "ring.txt"


def test_targets_in_every_spelling():
    texts = ["D-min=90%", " P.s_min = 0.5", "gold.S.b_avg=1", "AB.b=0.25", "mean=99.99%", "tail0.5=0.9"]
    wanted = {"d_min": 0.9, "P.s_min": 0.5, "gold.b_avg": 1, "AB.B": 0.25, "mean": 0.9999, "tail0.5": 0.9}
    for target in (texts, wanted):
        assert plan_request(GOLD, target=target, d_min=0.9).problem.targets.by_name() == wanted


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"target": "s_min"}, "write NAME=VALUE"),
        ({"target": 0.5}, "write NAME=VALUE"),
        ({"target": "s_mni=1"}, 'Did you mean "s_min"'),
        ({"target": "P.s_min=90"}, "P.s_min is 90; give a share"),
        ({"target": "mean=high"}, '--target mean is "high"'),
        ({"target": "silver.s_min=1"}, 'no class "silver"; the classes are gold'),
        ({"target": "XY.A=1"}, 'no demand "XY"'),
        ({"target": "tail=0.9"}, "needs a percentage"),
        ({"target": "tail200=0.9"}, "needs a percentage"),
        ({"target": ["tail1=0.9", "tail5=0.9"]}, "one tail target"),
        ({"target": "s_min=0.5", "s_min": 0.6}, "given twice"),
        ({"scheme": "path,silver=1+1"}, 'no class "silver"'),
        ({"scheme": "spam"}, 'Did you mean "span"'),
        ({"budget": 100}, "go together"),
        ({"maximize": "d_min"}, "go together"),
        ({"budget": -1, "maximize": "d_min"}, "--budget is -1"),
        ({"budget": 100, "maximize": "cost"}, "--maximize is 'cost'"),
        ({"budget": 100, "maximize": "silver.d_min"}, 'no class "silver"'),
        ({"budget": 100, "maximize": "d_min", "target": "mean=0.9"}, "does not go with"),
        ({"failure_set": "AB+BD"}, 'no link "BD"'),
        ({"failure_set": "AB+C"}, "node:NAME"),
        ({"failure_set": [""]}, "no link"),
        ({"failure_set": 3}, "--failure-set is 3"),
        ({"start": 3}, "Cannot start from"),
        ({"max_utilisation": 0.5}, 'Did you mean "max_utilization"'),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(survplan.InputError, match=cause):
        survplan.plan(GOLD, **options)


@pytest.mark.parametrize(
    ("options", "targets", "best_effort", "said"),
    [
        ({}, {"s_min": 1}, True, (NO_TARGET,)),
        ({"s_min": 0}, {"s_min": 0}, False, ()),
        ({"budget": 1, "maximize": "d-min"}, {}, False, ()),
        ({"target": "mean=0.5"}, {"mean": 0.5}, False, ()),
        ({"scheme": "none"}, {}, True, ()),
        ({"scheme": "none", "s_min": 1}, {}, False, (IGNORED,)),
    ],
)
def test_the_default_target(options, targets, best_effort, said):
    request = plan_request(TRIANGLE, **options)
    assert (request.problem.targets.by_name(), request.problem.best_effort) == (targets, best_effort)
    assert request.assumptions == said


def test_a_floor_on_a_demand_is_a_target():
    network = replace(TRIANGLE, demands=(replace(TRIANGLE.demands[0], b_min=0.5),))
    assert not plan_request(network).problem.targets


@pytest.mark.parametrize(
    ("letters", "options", "implied"),
    [
        ("U-U-M-N-C-A-N-P", {}, ("1+1", "split", {"s_min": 1})),
        ("U-U-M-N-S-A-N-N", {}, ("none", "single", {})),
        ("U-U-M-N-S-A-N-U", {"scheme": "path", "routing": "split", "d_min": 0.9}, ("path", "split", {"d_min": 0.9})),
        ("U-U-M-N-C-A-N-S", {"budget": 1, "maximize": "d_min"}, ("path", "split", {})),
    ],
)
def test_flags_win_over_an_sndlib_model(letters, options, implied):
    problem = plan_request(SNDLIB, sndlib_model=letters, **options).problem
    assert (problem.scheme, problem.routing, problem.targets.by_name()) == implied


def test_failure_sets_from_text_lists_and_files(tmp_path):
    network = small_network("AB BC CA AB+", {"AB": 10})
    (tmp_path / "sets.txt").write_text("# ducts\n\nBC + AB\nAB++link:CA\n", encoding="utf-8")
    given = ["AB+BC", ["node:C", "AB"], str(tmp_path / "sets.txt")]
    found = plan_request(network, failure_set=given).problem.listed_failures
    assert [(f.links, f.nodes) for f in found] == [(("AB", "BC"), ()), (("AB",), ("C",)), (("AB+", "CA"), ())]
    (tmp_path / "sets.txt").write_text("AB\nAB+XY\n", encoding="utf-8")
    with pytest.raises(survplan.InputError, match=r"sets\.txt, line 2"):
        plan_request(network, failure_set=tmp_path / "sets.txt")


def test_only_the_listed_failures_are_planned_for():
    """Of three parallel links, two fail together, so the third carries everything from the start."""
    result = survplan.plan(
        small_network("AB1 AB2 AB3", {"AB": 10}), failures="", failure_set="AB1+AB2", s_min=1, **QUICK
    )
    assert (list(result.plan.modules), [f.id for f in result.plan.failures]) == (["AB3"], ["set:AB1+AB2"])


def test_a_request_travels_without_its_files(tmp_path):
    hazard = tmp_path / "hazard.toml"
    hazard.write_text('[[hazards]]\nkind = "independent"\nlinks = 0.1\n', encoding="utf-8")
    request = plan_request(TRIANGLE, hazard=hazard, markov=False, **QUICK | {"evaluate": True})
    hazard.unlink()
    assert run_request(pickle.loads(pickle.dumps(request))).survivability.mean == pytest.approx(0.981)


def test_every_flag_reaches_the_plan(capsys, tmp_path):
    flags = "--scheme path,aps --aps 1:2 --target P.d_min=60% --fractional-modules --max-utilization 70%"
    flags += " --max-utilization-failed 0.9 --failure-set AB+BC --best-effort --method pyomo --no-evaluate --json"
    done = run(capsys, "plan", INSTANCES / "tiny.json", *flags.split(), "-o", tmp_path)
    problem = survplan.read_plan(tmp_path).problem
    assert (done.json["targets"], problem.aps, problem.fractional_modules) == ({"P.d_min": 0.6}, "1:2", True)
    assert (problem.max_utilization, problem.max_utilization_failed, len(problem.listed_failures)) == (0.7, 0.9, 1)


def test_a_start_is_never_bettered_by_a_dearer_plan(tmp_path):
    """The start is for a higher target, more failures and half the prices."""
    network = random_network(2, nodes=6, chords=3, demands=6)
    start = survplan.plan(network, s_min=1, failures="links,nodes", output=tmp_path, **QUICK)
    links = tuple(replace(e, modules=tuple(replace(m, cost=2 * m.cost) for m in e.modules)) for e in network.links)
    for given in (start, start.plan, tmp_path, tmp_path / "plan.json"):
        result = survplan.plan(replace(network, links=links), s_min=0.99, start=given, time_limit=1e-6, evaluate=False)
        assert result.cost <= 2 * start.cost


def test_a_start_that_misses_the_target_is_only_a_hint():
    start = survplan.plan(TRIANGLE, s_min=0, **QUICK)
    assert (start.cost, survplan.plan(TRIANGLE, s_min=1, start=start, **QUICK).cost) == (100, 300)


def test_a_known_bound_enters_the_result():
    network = random_network(2, nodes=6, chords=3, demands=6)
    best = survplan.plan(network, s_min=1, **QUICK)
    again = run_request(plan_request(network, s_min=1, time_limit=1e-6, evaluate=False), HeadStart(bound=best.bound))
    assert again.bound >= best.bound
