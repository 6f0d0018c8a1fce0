"""No work is lost: to Ctrl-C, to a killed process, to a worker that dies, or to a case that fails."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest

import survplan
from survplan.runs.planning import run_request
from survplan.runtime.workers import choice as workers
from survplan.runtime.workers.local import Processes
from tests.support import random_network, run

NETWORK = random_network(4, 6, 3, 6)
REPEATABLE = {"s_min": 0.7, "work_limit": 3, "evaluate": False}


def growth(*factors):
    return [{"name": f"x{factor}", "scale_demand": factor} for factor in factors]


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("store/*.json")}


@contextmanager
def started(*arguments):
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition, process):
    give_up = time.monotonic() + 600
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < give_up
        time.sleep(0.002)


def with_planning(monkeypatch, before):
    """Call ``before(request)`` ahead of each search."""

    def planning(request, head_start):
        before(request)
        return run_request(request, head_start)

    monkeypatch.setattr("survplan.studies.jobs.run_request", planning)


def test_a_changed_input_reruns_only_what_it_touches(tmp_path):
    def jobs(what_ifs, **more):
        options = {"s_min": 0.7, "work_limit": 2, "max_failures": 1, "markov": False} | more
        return survplan.run(NETWORK, what_ifs, output=tmp_path, **options).about["jobs"]

    assert jobs(growth(2, 3)) == {"run": 6, "reused": 0}
    assert jobs(growth(2, 4)) == {"run": 2, "reused": 4}
    assert sorted(path.name for path in (tmp_path / "cases").iterdir()) == ["base", "x2", "x4"]
    assert jobs(growth(2, 4), rho=0.1) == {"run": 3, "reused": 3}
    for path in tmp_path.glob("store/plan-*"):
        path.write_text(path.read_text().replace('"cost": ', '"cost": 1', 1))
    assert jobs(growth(2, 4), rho=0.1) == {"run": 3, "reused": 3}


def test_ctrl_c_keeps_what_is_finished_and_the_same_command_goes_on(capsys, monkeypatch, tmp_path):
    survplan.convert(NETWORK, tmp_path / "net.json")
    command = ["sweep", tmp_path / "net.json", "--vary", "s-min=0:1:0.25", "--work-limit", 6, "--no-evaluate", "--json"]
    whole = run(capsys, *command, "-o", tmp_path / "whole").json
    with monkeypatch.context() as patch:
        with_planning(
            patch, lambda request: request.problem.targets.s_min == 0.5 and signal.raise_signal(signal.SIGINT)
        )
        cut = run(capsys, *command, "-o", tmp_path / "out")
    assert (cut.code, cut.json["interrupted"], cut.json["jobs"]["run"]) == (130, True, 2)
    resumed = run(capsys, *command, "-o", tmp_path / "out").json
    assert (resumed["jobs"]["reused"], resumed["table"]) == (2, whole["table"])


def test_a_case_that_fails_is_reported_and_tried_again(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        with_planning(patch, lambda request: 1 / (request.network.demands[0].volume != 2 * NETWORK.demands[0].volume))
        study = survplan.run(NETWORK, growth(2, 3), output=tmp_path, **REPEATABLE)
    assert [case.status == "error" for case in study.cases.values()] == [False, True, False]
    assert "ZeroDivisionError" in study.cases["x2"]["reason"]
    assert survplan.run(NETWORK, growth(2, 3), output=tmp_path, **REPEATABLE).about["jobs"] == {"run": 1, "reused": 2}


def test_a_killed_study_goes_on_and_solves_no_finished_case_twice(tmp_path):
    survplan.convert(NETWORK, tmp_path / "net.json")
    study, out = tmp_path / "study.toml", tmp_path / "out"
    grid = '[[what_if]]\nname = "x"\ngrid = {scale_demand = "2:9:1"}'
    study.write_text(f'network = "net.json"\n[plan]\ns_min = 0.7\nwork_limit = 3\nno_evaluate = true\n{grid}')
    with started("-m", "survplan", "run", study, "-o", out) as process:
        wait_for(lambda: len(list(out.glob("cases/*/result.json"))) >= 3, process)
    before = stored(out)
    resumed = survplan.run(study, output=out)
    assert resumed.about["jobs"] == {"run": 9 - len(before), "reused": len(before)}
    assert before.items() <= stored(out).items()
    assert all(survplan.verify(case.plan).ok for case in resumed.cases.values())


@pytest.mark.long
def test_a_sweep_repeats_exactly_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr(workers, "available_cores", lambda: 2)
    one, two = (survplan.sweep(NETWORK, "s-min=0:1:0.25", work_limit=6, markov=False, workers=n) for n in (1, 2))
    assert one.rows() == two.rows()
    assert [case.plan for case in one.cases.values()] == [case.plan for case in two.cases.values()]


@pytest.mark.parametrize(("asked", "threads", "given"), [(3, None, (3, 2)), (20, None, (8, 1)), (2, 8, (2, 4))])
def test_workers_never_take_more_threads_than_there_are_cores(monkeypatch, asked, threads, given):
    monkeypatch.setattr(workers, "available_cores", lambda: 8)
    with closing(workers.open_workers(asked, None, threads)) as pool:
        assert (pool.slots, pool.threads) == given


def test_a_worker_that_dies_takes_only_its_own_job():
    with closing(Processes(1, 1)) as pool:
        with pytest.raises(survplan.SurvplanError, match="code 9"):
            pool.submit(os._exit, 9).result()
        assert pool.submit(abs, -3).result() == 3


def compilations():
    """In a worker: run a kernel, and say how often it had to be compiled."""
    import numpy as np

    from survplan.graph.arcs import graph_of
    from survplan.graph.shortest import trace_lanes

    trace_lanes(graph_of(NETWORK), np.full(6, -1, np.int32), 0, np.zeros(6, np.int32))
    return os.getpid(), sum(trace_lanes.stats.cache_misses.values())


@pytest.mark.skipif(sys.platform == "win32", reason="there, each worker compiles")
def test_workers_compile_a_kernel_once_between_them(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with closing(Processes(2, 1)) as pool:
        jobs = [pool.submit(compilations) for _ in range(2)]
        assert sorted(dict(job.result() for job in jobs).values()) == [0, 1]


@pytest.mark.long
def test_a_cluster_gives_every_case_though_a_worker_ends_in_mid_study(tmp_path):
    distributed = pytest.importorskip("distributed")
    meeting, out = tmp_path / "scheduler.json", tmp_path / "out"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started("-m", "distributed.cli.dask_scheduler", *local, "--port", 0, "--scheduler-file", meeting)
        )
        wait_for(lambda: meeting.exists() and meeting.read_text().endswith("}"), scheduler)
        address = json.loads(meeting.read_text())["address"]
        worker = ["-m", "distributed.cli.dask_worker", address, *local, "--nthreads", 1, "--no-nanny"]
        pair = [stack.enter_context(started(*worker, "--local-directory", tmp_path / name)) for name in "ab"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=600)
        pids = client.run(os.getpid)
        ended = []

        def end_a_busy_worker():
            wait_for(lambda: len(stored(out)) >= 2, scheduler)
            busy = max((processing := client.processing()), key=lambda name: len(processing[name]))
            ended.extend(process for process in pair if process.pid == pids[busy])
            ended[0].kill()

        with ThreadPoolExecutor(1) as beside:
            ending = beside.submit(end_a_busy_worker)
            study = survplan.run(NETWORK, growth(*range(2, 8)), output=out, scheduler=address, **REPEATABLE)
            ending.result()
        assert ended[0].wait() != 0
    assert study.rows() == survplan.run(NETWORK, growth(*range(2, 8)), **REPEATABLE).rows()
