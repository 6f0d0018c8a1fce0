"""A run replaces its own earlier results and nothing else, and what it has found is on the disk whatever comes next."""

import errno
import json
import os
import shutil
import signal
import stat
import subprocess
import sys
from dataclasses import replace

import pytest

import survplan
from survplan.reporting import html
from survplan.runs import evaluating, planning
from survplan.runtime import holding
from survplan.runtime.files import write_atomic
from survplan.studies.folder import StudyFolder
from tests.support import ROOT, run, small_network

NETWORK = small_network("AB BC CA", {"AB": 10}, installed=10)
SEARCH = ["--work-limit", 2, "--threads", 1]
QUICK = [*SEARCH, "--no-evaluate"]
EVALUATION = ["--max-failures", 1, "--no-markov"]
RUNS = {
    "plan": ["plan", "net.json", *QUICK],
    "evaluate": ["evaluate", "net.json", "--threads", 1, *EVALUATION],
    "sweep": ["sweep", "net.json", "--vary", "s-min=0,1", *QUICK],
    "run": ["run", "study.toml", *QUICK],
    "compare": ["compare", "net.json", "--schemes", "none,path", *QUICK],
}
EVALUATED = {name: [*RUNS[name][:-1], *EVALUATION] for name in ("plan", "sweep")}
posix = pytest.mark.skipif(sys.platform == "win32", reason="modes, symlinks and signals are POSIX's")


def write_inputs(folder):
    survplan.convert(NETWORK, folder / "net.json")
    (folder / "study.toml").write_text('network = "net.json"\n[[what_if]]\nname = "more"\nscale_demand = 2')


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A folder of each kind, under its command's name."""
    from survplan.cli import main

    folder = tmp_path_factory.mktemp("results")
    write_inputs(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, command in RUNS.items():
            with pytest.raises(SystemExit, match="0"):
                main([*map(str, command), "-o", name])
    return folder


@pytest.fixture
def here(results, tmp_path, monkeypatch):
    shutil.copytree(results, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(holding, "PATIENCE", 0)
    return tmp_path


@pytest.fixture
def refused(here, capsys, monkeypatch):
    """Run a command that must exit 2 before any solving and change no file, and return its message."""

    def attempt(*command):
        before = files_in(here)
        with monkeypatch.context() as patch:
            patch.setattr(planning, "_solved", None)
            patch.setattr(evaluating, "run_evaluation", None)
            done = run(capsys, *command)
        assert (done.code, files_in(here)) == (2, before)
        return done.err

    return attempt


def files_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def before_each_call(monkeypatch, owner, name, action):
    usual = getattr(owner, name)

    def preceded(*arguments, **keywords):
        action()
        return usual(*arguments, **keywords)

    monkeypatch.setattr(owner, name, preceded)


@pytest.mark.parametrize("second", RUNS)
def test_a_run_replaces_only_results_of_its_own_kind(refused, capsys, second):
    for first in RUNS.keys() - {second}:
        assert "whose results would be replaced" in refused(*RUNS[second], "-o", first)
    assert run(capsys, *RUNS[second], "-o", second).code == 0


def test_a_stopped_study_and_a_case_keep_their_folders(here, refused, capsys):
    assert "a case of a study" in refused(*RUNS["plan"], "-o", "run/cases/base")
    assert "a case of a study" in refused(*RUNS["sweep"], "-o", "run/cases/base")
    assert run(capsys, "report", "run/cases/base").code == 0
    for name in ("result.json", "frontier.csv"):
        (here / "sweep" / name).unlink()
    assert "a sweep" in refused(*RUNS["run"], "-o", "sweep")
    (here / "sweep" / "store" / "kind.txt").unlink()
    assert "a study that was stopped" in refused(*RUNS["plan"], "-o", "sweep")
    assert run(capsys, *RUNS["sweep"], "-o", "sweep", "--json").json["jobs"]["run"] == 0


def test_a_study_keeps_off_a_plan_that_lies_where_a_case_would(here, refused):
    shutil.copytree(here / "plan", here / "new" / "cases" / "base")
    assert "not those of a case" in refused(*RUNS["run"], "-o", "new")


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("plan.json", RUNS["plan"]),
        ("result.json", RUNS["evaluate"]),
        ("cases.csv", RUNS["run"]),
        ("markov.csv", ["markov", "switch"]),
    ],
)
def test_a_file_of_the_users_is_not_taken_for_an_earlier_result(here, refused, name, command):
    (here / name).write_text('{"mine": 1}')
    assert f"{name} is in the way" in refused(*command, "-o", ".")


def test_a_rerun_mends_its_own_damaged_result(here, capsys):
    result = here / "plan" / "result.json"
    for size in (100, 0):
        result.write_bytes(result.read_bytes()[:size])
        assert run(capsys, *RUNS["plan"], "-o", "plan").code == 0


def test_no_run_replaces_what_it_reads(here, refused):
    for plan in ("plan", "plan/plan.json"):
        assert "an input of this run" in refused(*RUNS["plan"], "--start", plan, "-o", "plan")
        assert "an input of this run" in refused("evaluate", plan, "-o", "plan")
    assert "an input of this run" in refused("compare", "compare/cases/path", "plan", "-o", "compare")
    (here / "markov.json").write_text("{}")
    assert "an input of this run" in refused("markov", "recovery", "--set", "queues=markov.json", "-o", ".")
    with pytest.raises(survplan.InputError, match="an input of this run"):
        survplan.plan(NETWORK, start="plan", output="plan")


def test_a_start_from_the_default_folder_goes_to_the_next(here, capsys):
    run(capsys, *RUNS["plan"])
    first = files_in(here / "net-plan")
    assert "Written to net-plan-2:" in run(capsys, *RUNS["plan"], "--start", "net-plan").out
    assert "Written to net-plan-3:" in run(capsys, *RUNS["plan"], "--start", "net-plan-2/plan.json").out
    assert files_in(here / "net-plan") == first


def test_a_network_or_a_model_replaces_no_result(here, refused, capsys):
    shutil.copy(here / "plan" / "plan.json", here / "kept.json")
    (here / "model.lp").symlink_to(here / "kept.json")
    for target in ("kept.json", "sweep/result.json", "evaluate/report.html", "run/cases/base/plan.json"):
        assert "a result of another run" in refused("convert", "net.json", target, "--to", "json")
    assert "a result of another run" in refused("export", "net.json", "model.lp")
    assert [run(capsys, "convert", "net.json", "plan/net.json").code for _ in range(2)] == [0, 0]


def test_a_report_goes_beside_no_other_results(here, refused):
    assert "an evaluation of its own" in refused("report", "plan", "-o", "evaluate")
    result = survplan.plan(NETWORK, work_limit=2, evaluate=False, output="mine")
    study = survplan.sweep(NETWORK, "s-min=0,1", work_limit=2, evaluate=False, output="curve")
    assert survplan.report(result, format="csv", output="mine") and survplan.report(study, format="csv", output="curve")
    with pytest.raises(survplan.InputError, match="of its own"):
        survplan.report(result, output="curve")


def test_a_model_keeps_to_the_same_rules(here, monkeypatch):
    model = survplan.build_model(NETWORK, start="plan", threads=1)
    for step in (model.solve, model.accept):
        for folder, cause in (("plan", "an input of this run"), ("sweep", "holds a sweep")):
            with pytest.raises(survplan.InputError, match=cause):
                step(output=folder)
    before_each_call(monkeypatch, evaluating, "run_evaluation", lambda: 1 / 0)
    with pytest.raises(survplan.SurvplanError, match="is written to new"):
        model.solve(output="new")
    assert survplan.verify("new").ok
    monkeypatch.setattr(model.pyomo, "write", no_room)
    with pytest.raises(survplan.InputError, match="No space left"):
        model.write("model.lp")


def test_nothing_writes_to_a_held_folder(here, refused):
    for name, command in RUNS.items():
        with holding.holding(here / name):
            assert "another survplan command" in refused(*command, "-o", name)
    with holding.holding(here / "run"):
        for command in (
            ["report", "run"],
            ["report", "run/cases/base"],
            ["convert", "net.json", "run/net.json"],
            ["export", "net.json", "run/model.lp"],
            ["init", "run"],
            ["markov", "switch", "-o", "run"],
        ):
            assert "another survplan command" in refused(*command)


@pytest.mark.parametrize("name", ["plan", "sweep"])
def test_a_run_holds_its_folder_while_it_searches(here, capsys, monkeypatch, name):
    refusals = []

    def second_command():
        with pytest.raises(survplan.InputError, match="another survplan command") as refusal:
            survplan.convert(NETWORK, "new/net.json")
        refusals.append(refusal)

    before_each_call(monkeypatch, planning, "_solved", second_command)
    assert run(capsys, *RUNS[name], "-o", "new").code == 0
    assert refusals and not list(here.glob("new/.*"))


def test_a_killed_command_leaves_no_lock_that_blocks(here, refused, capsys):
    code = "import pathlib, sys; from survplan.runtime.holding import holding\n"
    code += "with holding(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, here / "plan"], cwd=ROOT, **pipes) as holder:
        holder.stdout.readline()
        assert "another survplan command" in refused(*RUNS["plan"], "-o", "plan")
        holder.kill()
    assert run(capsys, *RUNS["plan"], "-o", "plan").code == 0


@pytest.mark.parametrize(("name", "plans"), [("plan", "new/plan.json"), ("sweep", "new/cases/*/plan.json")])
def test_a_plan_is_written_before_its_evaluation_and_outlives_it(here, capsys, monkeypatch, name, plans):
    seen = []

    def breaking():
        seen.extend(survplan.verify(path).ok and path.with_name("result.json").exists() for path in here.glob(plans))
        raise MemoryError

    before_each_call(monkeypatch, evaluating, "run_evaluation", breaking)
    done = run(capsys, *EVALUATED[name], "-o", "new")
    assert (done.code, "MemoryError" in done.err, set(seen)) == (1, True, {True})
    assert all(survplan.report(path.parent, format="csv") for path in here.glob(plans))


def test_the_error_of_an_evaluation_has_the_plan(monkeypatch):
    before_each_call(monkeypatch, evaluating, "run_evaluation", lambda: 1 / 0)
    with pytest.raises(survplan.SurvplanError, match="evaluation failed: ZeroDivisionError") as failure:
        survplan.plan(NETWORK, work_limit=2)
    assert survplan.verify(failure.value.result).ok


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("command", "owner", "step"),
    [
        (RUNS["plan"], planning, "_solved"),
        (RUNS["plan"], os, "fsync"),
        (EVALUATED["plan"], evaluating, "run_evaluation"),
        (EVALUATED["plan"], html, "report_html"),
        (RUNS["evaluate"], os, "fsync"),
        (RUNS["sweep"], StudyFolder, "finish"),
        (EVALUATED["sweep"], html, "html_page"),
    ],
)
@pytest.mark.long(keep=5)
def test_a_signal_at_any_step_exits_130_with_the_results_written(
    here, capsys, monkeypatch, number, command, owner, step
):
    signals = [number]
    before_each_call(monkeypatch, owner, step, lambda: signals and signal.raise_signal(signals.pop()))
    assert run(capsys, *command, "-o", "new").code == 130
    assert json.loads((here / "new" / "result.json").read_bytes())
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@posix
def test_sigterm_ends_a_command_that_has_nothing_to_keep(here, capsys, monkeypatch):
    before = files_in(here)
    before_each_call(monkeypatch, os, "fsync", lambda: signal.raise_signal(signal.SIGTERM))
    assert (run(capsys, "report", "plan", "--format", "csv").code, set(files_in(here)) - set(before)) == (
        130,
        {here / "plan" / "tables"},
    )


@posix
def test_sigterm_sent_to_a_process_and_to_its_group_is_one_ctrl_c(monkeypatch):
    monkeypatch.setattr("survplan.runtime.clock.ECHO_SECONDS", 1e6)
    before_each_call(monkeypatch, planning, "_solved", lambda: [signal.raise_signal(signal.SIGTERM) for _ in "12"])
    assert survplan.plan(NETWORK, work_limit=2, evaluate=False).interrupted


@posix
@pytest.mark.parametrize("name", EVALUATED)
@pytest.mark.parametrize("linked", [False, True])
def test_a_replaced_file_keeps_its_mode_and_its_symlink(here, capsys, name, linked):
    run(capsys, *EVALUATED[name], "-o", name)
    files = [path for path in (here / name).rglob("*.*") if path.is_file() and path.parent.name != "store"]
    for number, path in enumerate(files):
        path.chmod(0o640)
        if linked:
            path.symlink_to(path.rename(here / f"elsewhere-{number}"))
    result = (here / name / "result.json").read_bytes()
    assert run(capsys, *EVALUATED[name], "--rho", 0.1, "-o", name).code == 0
    assert {(path.is_symlink(), stat.S_IMODE(path.stat().st_mode)) for path in files} == {(linked, 0o640)}
    assert (here / name / "result.json").read_bytes() != result


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomic(pipe, "text")
        assert (reader.read(), pipe.is_fifo()) == (b"text", True)


def no_room(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize(
    "command",
    [
        *([*command, "-o", name] for name, command in RUNS.items()),
        ["report", "plan"],
        ["convert", "net.json", "other.json"],
        ["export", "net.json", "model.lp"],
        ["init", "new"],
        ["markov", "routers", "-o", "new"],
    ],
)
def test_a_full_disk_is_a_message_and_damages_nothing(here, capsys, monkeypatch, command):
    before = files_in(here)
    monkeypatch.setattr(os, "fsync", no_room)
    done = run(capsys, *command, "--json")
    assert (done.code, "No space left" in done.json["error"], files_in(here)) == (2, True, before)


def test_a_plan_is_not_replaced_if_its_result_has_no_room(here, monkeypatch):
    before, writes = files_in(here), [no_room, lambda: None]
    before_each_call(monkeypatch, os, "fsync", lambda: writes.pop()())
    with pytest.raises(survplan.InputError, match=r"result\.json: No space left"):
        survplan.plan(replace(NETWORK, name="other"), work_limit=2, evaluate=False, output="plan")
    assert files_in(here) == before


@posix
@pytest.mark.parametrize("command", [["--version"], ["verify", "--help"], ["verify", "missing.json", "--json"]])
def test_a_full_standard_output_is_a_message(tmp_path, command):
    code = "import resource; from survplan.cli import main; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); main()"
    with (tmp_path / "out").open("wb") as out:
        done = subprocess.run([sys.executable, "-Bc", code, *command], stdout=out, stderr=subprocess.PIPE, cwd=ROOT)
    assert (done.returncode, done.stderr[:7], done.stderr.count(b"\n")) == (2, b"Error: ", 1)
