"""What survplan shares with its surroundings: HiGHS's scheduler, a worker's pipes, a cluster, and stored jobs."""

import math
import os
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import highspy
import pytest

import survplan
from survplan.model.problem import SearchOptions
from survplan.runtime.clock import Deadline, catching_interrupts, interrupted, search_deadline
from survplan.runtime.source_hash import source_hash
from survplan.runtime.workers import jobs as workers_jobs
from survplan.runtime.workers.local import Processes
from survplan.solver.highs import Solver
from survplan.studies import store
from tests.support import small_network


def own_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    highs.run()
    return highs.getModelStatus()


def small_mip():
    solver = Solver(presolve="off")
    solver.add_columns([1.0, 1.0])
    solver.add_rows([[2.0, 3.0]], lower=7)
    solver.set_integer([0, 1])
    return solver


def test_the_callers_own_highs_solves_on_any_threads_afterwards():
    def in_turn():
        return [(small_mip().solve().objective, own_solve(threads)) for threads in (2, 3, 1)]

    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(in_turn).result() == [(pytest.approx(3), highspy.HighsModelStatus.kOptimal)] * 3


def test_a_solve_within_a_callback_leaves_the_outer_one_whole():
    inner = []
    outer = small_mip().solve(on_incumbent=lambda _: inner.append(small_mip().solve().objective))
    assert inner and [outer.objective, *inner] == pytest.approx([3] * (1 + len(inner)))


def test_the_hash_of_the_source_goes_by_content_alone(tmp_path):
    (tmp_path / "one" / "deep").mkdir(parents=True)
    (tmp_path / "one" / "deep" / "module.py").write_bytes(b"A = 1\n")
    for name, text in (("moved", b"A = 1\r\n"), ("edited", b"A = 2\n")):
        (shutil.copytree(tmp_path / "one", tmp_path / name) / "deep" / "module.py").write_bytes(text)
    assert source_hash(tmp_path / "one") == source_hash(tmp_path / "moved") != source_hash(tmp_path / "edited")


def test_a_study_reuses_nothing_that_other_source_made(tmp_path, monkeypatch):
    def jobs():
        network = small_network("AB BC CA", {"AB": 10})
        return survplan.run(network, [], work_limit=2, evaluate=False, output=tmp_path).about["jobs"]

    assert [jobs(), jobs()] == [{"run": 1, "reused": 0}, {"run": 0, "reused": 1}]
    monkeypatch.setattr(store, "source_hash", lambda: "edited")
    assert jobs() == {"run": 1, "reused": 0}


def test_a_worker_with_other_source_is_refused(monkeypatch):
    job = workers_jobs.packed(abs, (-1,))
    monkeypatch.setattr(workers_jobs, "source_hash", lambda: "edited")
    with pytest.raises(survplan.SurvplanError, match="install the same"):
        workers_jobs.unpacked(workers_jobs.perform(*job))


THREADS_AT_IMPORT = threading.active_count()


def surroundings():
    """In a worker: whether its pipe was being read as this module loaded, its standard input, and a signal's effect."""
    with catching_interrupts():
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGTERM)
        return THREADS_AT_IMPORT, os.path.samestat(os.fstat(0), Path(os.devnull).stat()), interrupted()


@pytest.mark.skipif(sys.platform == "win32", reason="the null device has no identity there")
def test_a_worker_leaves_standard_input_to_libraries_and_signals_to_its_parent():
    with closing(Processes(1, 1)) as pool:
        assert pool.submit(surroundings).result() == (1, True, False)


def searching(folder):
    """In a worker: as a search that has no plan when it is stopped."""
    deadline = Deadline(600).within()
    (folder / "started").touch()
    with ThreadPoolExecutor(1) as thread:
        while not thread.submit(lambda: deadline.expired).result():
            time.sleep(0.01)
    (folder / "stopped").write_text(str(interrupted()))
    raise KeyboardInterrupt


def wait_for(condition):
    give_up = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


def test_leaving_a_cluster_stops_the_running_task_and_drops_the_waiting_one(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from survplan.runtime.workers.cluster import Cluster

    monkeypatch.setattr("survplan.runtime.workers.jobs._WORKING", threading.Event())
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", local_directory=tmp_path, **local
    ) as cluster:
        with closing(Cluster(cluster.scheduler_address, 1)) as pool:
            pool.submit(searching, tmp_path)
            wait_for((tmp_path / "started").exists)
            pool.submit(Path.touch, tmp_path / "waiting")
        with closing(Cluster(cluster.scheduler_address, 1)) as pool:
            assert pool.submit(interrupted).result(timeout=120) is False
    assert ((tmp_path / "stopped").read_text(), (tmp_path / "waiting").exists()) == ("True", False)


def test_evaluate_refuses_too_many_made_up_demands_before_it_makes_them(monkeypatch):
    monkeypatch.setattr("survplan.api.evaluating.MOST_PAIRS", 8)
    with pytest.raises(survplan.InputError, match=r"Cannot make up demands.* 3 failures by 3 demands"):
        survplan.evaluate(small_network("AB BC CA", {}, installed=10), demands="uniform")


def test_a_work_limit_takes_the_place_of_the_clock():
    timed, counted = SearchOptions(time_limit=1e-9), SearchOptions(time_limit=1e-9, work_limit=5)
    assert (search_deadline(timed).expired, search_deadline(timed, math.inf).expired) == (True, False)
    assert search_deadline(counted).remaining == search_deadline(counted, 0).remaining == math.inf
    assert search_deadline(counted, within=Deadline(0)).expired
