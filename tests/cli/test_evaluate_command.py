"""``survplan evaluate`` and its options."""

import pytest

from survplan.api.evaluating import evaluate, evaluation_request
from survplan.model.errors import InputError
from tests.support import INSTANCES, run, write_plan
from tests.verifier.hand_plans import triangle, with_records, with_settings, work


@pytest.fixture
def plan_file(tmp_path):
    write_plan(triangle(), tmp_path / "plan.json")
    return tmp_path / "plan.json"


def test_json_has_measures_function_and_markov(capsys, plan_file):
    result = run(capsys, "evaluate", plan_file, "--link-probability", "10%", "--json").json
    found, up = result["survivability"], 0.9 + 0.1 * 0.81
    assert result["measures"]["S"]["s_min"] == 1 and "AB" in result["markov"]["links"]
    assert (found["policy"], found["goodness"], found["exact"], found["states"]) == ("restore", "traffic", True, 8)
    assert found["function"] == [[0, pytest.approx(1 - up)], [1, pytest.approx(up)]]
    assert found["mean_bounds"] == [found["mean"]] * 2 and found["percentiles"] == {"1": None, "5": 0, "10": 0}
    assert "markov" not in run(capsys, "evaluate", plan_file, "--no-markov", "--json").json


def test_text_names_the_policy_the_hazard_and_what_is_unvisited(capsys):
    flags = "--policy none --link-probability 0.04 --max-failures 2 --service-level 1:90% --no-markov"
    done = run(capsys, "evaluate", INSTANCES / "liew-lu.json", *flags.split())
    assert done.code == 0
    for text in (
        "policy none",
        "probability 0.04",
        "352 states settled",
        "unvisited",
        "link 6-7",
        "Promises of service level: 11 broken",
    ):
        assert text in done.out
    assert "minutes a year" not in done.out


@pytest.mark.parametrize(
    ("scheme", "policy"), [("path", "restore"), ("reroute", "reroute"), ("diversity", "none"), ("aps,path", "restore")]
)
def test_the_policy_follows_the_scheme(scheme, policy):
    assert evaluate(with_settings(triangle(), scheme=scheme), markov=False).survivability.policy == policy


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--link-probability 1.5", "--link-probability"),
        ("--rho nan", "--rho"),
        ("--cuts -1", "--cuts"),
        ("--mean-cuts inf", "--mean-cuts"),
        ("--policy restor", 'Did you mean "restore"'),
        ("--goodness connected:Z", 'no node "Z"'),
        ("--goodness connected", "connected:NODE"),
        ("--goodness revenue", "needs a revenue"),
        ("--goodness subscribers:A", 'needs "subscribers"'),
        ("--eval-time 0", "--eval-time"),
        ("--tolerance 2", "--tolerance"),
        ("--max-failures -1", "--max-failures"),
        ("--service-level 0.9", "--service-level"),
        ("--threads 0", "--threads"),
        ("--hazard absent.json", "absent.json"),
        ("--no-stub-release", "bare network"),
    ],
)
def test_bad_options_exit_2_with_their_name(capsys, plan_file, flags, message):
    done = run(capsys, "evaluate", plan_file, *flags.split())
    assert done.code == 2 and message in done.err


def test_options_are_checked_with_no_plan():
    evaluation_request(triangle().network, rho=0.1, eval_time=15, markov=False, mttr_hours=4)
    with pytest.raises(InputError, match='Did you mean "policy"'):
        evaluation_request(triangle().network, polcy="none")


def test_a_plan_whose_paths_make_no_sense_is_refused():
    with pytest.raises(InputError, match="does not lead on"):
        evaluate(with_records(triangle(), works=[work("AB", "BC", 10)]))


def test_text_gives_the_markov_totals_and_the_verdict_on_limits(capsys, plan_file):
    down = evaluate(plan_file).markov.network["unavailability"]
    text = run(capsys, "evaluate", plan_file, "--max-delay-seconds", "1e-9").out
    assert (
        f"Unavailability of the traffic: {down:.4g}" in text and "Promises of packet loss and delay: 1 broken" in text
    )
    assert "Limits" not in run(capsys, "evaluate", plan_file).out
    assert "Markov" not in run(capsys, "evaluate", plan_file, "--no-markov").out
