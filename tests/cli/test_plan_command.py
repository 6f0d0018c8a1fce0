"""``survplan plan`` and ``survplan.plan`` as users meet them."""

import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

import survplan
from tests.planning.finish.least_km import shortest_km, working_km
from tests.support import INSTANCES, ROOT, random_network, run, small_network

TINY, BACKBONE = INSTANCES / "tiny.json", INSTANCES / "backbone.json"


def test_the_main_job_writes_three_files_that_agree(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run(capsys, "plan", TINY, "--d-min", "90%", "--json")
    folder = tmp_path / "tiny-plan"
    assert outcome.code == 0
    assert sorted(path.name for path in folder.iterdir()) == ["plan.json", "report.html", "result.json"]
    result = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    assert outcome.json == result
    assert result["measures"]["S"]["d_min"] >= 0.9 - 1e-6
    assert {"status", "cost", "bound", "gap", "seconds", "survivability", "markov"} <= result.keys()
    assert run(capsys, "verify", folder / "plan.json", "--json").json["cost"] == pytest.approx(result["cost"])


def test_a_plan_with_a_module_taken_away_fails_verify(capsys, tmp_path):
    run(capsys, "plan", TINY, "--gap", 0, "--no-evaluate", "-o", tmp_path)
    plan = json.loads((tmp_path / "plan.json").read_text(encoding="utf-8"))
    link, purchases = next(iter(plan["modules"].items()))
    purchases[0]["count"] -= 1
    (tmp_path / "plan.json").write_text(json.dumps(plan), encoding="utf-8")
    outcome = run(capsys, "verify", tmp_path / "plan.json")
    assert outcome.code == 1
    assert f'Link "{link}" has a capacity of' in outcome.out


def test_a_rerun_removes_its_own_stale_report_and_nothing_else(capsys, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    run(capsys, "plan", TINY, "-o", tmp_path)
    run(capsys, "plan", TINY, "-o", tmp_path, "--no-evaluate")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes.txt", "plan.json", "result.json"]
    (tmp_path / "report.html").write_text("also mine")
    run(capsys, "plan", TINY, "-o", tmp_path, "--no-evaluate")
    assert (tmp_path / "report.html").read_text() == "also mine"


def test_a_result_file_given_for_a_plan_points_to_the_plan(capsys, tmp_path):
    run(capsys, "plan", TINY, "-o", tmp_path, "--no-evaluate")
    outcome = run(capsys, "evaluate", tmp_path / "result.json")
    assert outcome.code == 2
    assert "plan.json beside it" in outcome.err


def test_an_input_is_never_overwritten(capsys, tmp_path):
    source = shutil.copy(TINY, tmp_path / "plan.json")
    outcome = run(capsys, "plan", source, "-o", tmp_path)
    assert (outcome.code, source.read_bytes()) == (2, TINY.read_bytes())
    assert "an input of this run" in outcome.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--s-min", "90"], "--s-min is 90;"),
        (["--d-min", "nan"], "--d-min is nan"),
        (["--gap", "-1"], "--gap is -1;"),
        (["--time-limit", "0"], "--time-limit is 0;"),
        (["--threads", "0"], "--threads is 0"),
        (["--failures", "link"], 'Did you mean "links"'),
        (["--failures", "groups"], "--risk-groups"),
        (["--scheme", "pth"], 'Did you mean "path"'),
        (["--method", "magic"], "auto or pyomo"),
        (["--policy", "hope"], "hope"),
        (["-o", TINY / "below"], "is a file"),
    ],
)
def test_bad_flags_exit_2_before_anything_is_written(capsys, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    outcome = run(capsys, "plan", TINY, *flags)
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.err


@pytest.mark.parametrize(
    ("network", "flag"),
    [(small_network("AB", {"AB": 0}), "--demands"), (small_network("AB", {"AB": 1}, module=None), "--module")],
)
def test_a_network_with_nothing_to_plan_names_the_flag_that_fills_it(network, flag):
    with pytest.raises(survplan.InputError, match=flag):
        survplan.plan(network)


@pytest.mark.parametrize("flags", [["--s-min", "most"], ["--no-such-flag"], ["--s-min", "2"]])
def test_with_json_a_usage_error_is_one_object_too(capsys, flags):
    outcome = run(capsys, "plan", TINY, "--json", *flags)
    assert (outcome.code, outcome.json["status"]) == (2, "error")


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(survplan.InputError, match='Did you mean "time_limit"'):
        survplan.plan(TINY, timelimit=5)


def test_the_shortest_time_limit_still_gives_a_verified_plan():
    result = survplan.plan(BACKBONE, b_avg=0.8, time_limit=1e-6, evaluate=False)
    assert result.status == "feasible"
    assert survplan.verify(result).ok


def scaled(network, factor):
    links = [
        replace(
            e,
            installed=e.installed * factor,
            modules=tuple(replace(m, capacity=m.capacity * factor) for m in e.modules),
        )
        for e in network.links
    ]
    return replace(
        network, links=tuple(links), demands=tuple(replace(d, volume=d.volume * factor) for d in network.demands)
    )


def stretch(plan):
    return working_km(plan) / shortest_km(plan.network)


@pytest.mark.parametrize("target", [{"s_min": 1}, {"b_avg": 0.8}])
@pytest.mark.long
def test_a_work_limit_gives_the_same_plan_in_any_unit(target):
    network = random_network(3, nodes=12, chords=8, demands=30)
    plans = [survplan.plan(scaled(network, f), work_limit=40, evaluate=False, **target).plan for f in (1, 1, 1e9, 1e-3)]
    assert plans[0].records == plans[1].records
    for plan in plans:
        assert (plan.cost, plan.bound) == (plans[0].cost, plans[0].bound)
        assert [[b.count for b in bought] for bought in plan.modules.values()] == [
            [b.count for b in bought] for bought in plans[0].modules.values()
        ]
        assert stretch(plan) == pytest.approx(stretch(plans[0]), rel=0.02)  # Shortening breaks its ties by rounding.


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.long(keep=1)
def test_any_number_of_threads_reaches_the_optimum(threads):
    network = random_network(5, nodes=10, chords=7, demands=25)
    usual, other = (survplan.plan(network, s_min=1, gap=0, threads=n, evaluate=False) for n in (2, threads))
    assert (other.status, other.cost) == ("optimal", usual.cost)


def test_pyomo_on_a_few_paths_gives_a_bound_that_holds_for_all(monkeypatch, caplog):
    from survplan.planning.search import pyomo_method

    network = random_network(2, nodes=6, chords=4, demands=5)
    true = survplan.plan(network, s_min=1, gap=0, evaluate=False).cost
    monkeypatch.setattr(pyomo_method, "MOST_COLUMNS", 0)
    monkeypatch.setattr(pyomo_method, "FEW_PATHS", 1)
    result = survplan.plan(network, s_min=1, method="pyomo", evaluate=False)
    assert 0 < result.bound <= true < result.cost
    assert result.status == "feasible"
    assert "too many paths" in caplog.text


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_writes_the_best_verified_plan(tmp_path):
    command = [
        sys.executable,
        "-m",
        "survplan",
        "plan",
        BACKBONE,
        "--b-avg",
        "0.7",
        "--time-limit",
        "600",
        "-o",
        tmp_path,
    ]
    with subprocess.Popen(
        [*command, "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=ROOT
    ) as job:
        try:
            next(line for line in job.stderr if line.startswith("cost "))
            job.send_signal(signal.SIGINT)
            out, _ = job.communicate(timeout=300)
        finally:
            job.kill()
    assert (job.returncode, json.loads(out)["interrupted"]) == (130, True)
    assert survplan.verify(tmp_path / "plan.json").ok


def test_a_script_with_no_main_guard_writes_utf8_in_an_ascii_locale(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import dataclasses, survplan\n"
        "print('started')\n"
        f"network = dataclasses.replace(survplan.read({str(TINY)!r}), name='Łódź')\n"
        "survplan.plan(network, output='out')\n",
        encoding="utf-8",
    )
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=os.environ | ascii_only, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, "started\n")
    assert "Łódź" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert survplan.read(tmp_path / "out" / "plan.json").name == "Łódź"
