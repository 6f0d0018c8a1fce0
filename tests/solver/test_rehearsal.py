"""The second process of a first run."""

import os
import subprocess
import sys

import pytest

from survplan.planning.igp import flow_kernel
from survplan.planning.routers.pinned import pricing
from survplan.runs import rehearsal
from survplan.runs.plan_request import plan_request
from survplan.solver.kernel_cache import ON_COMPILING
from tests.support import ROOT

PRICING = pricing._price_works.__name__


@pytest.fixture
def started(monkeypatch):
    """The processes that were started, on two cores. Each waits for ever in place of rehearsing."""
    processes, popen = [], subprocess.Popen

    def idle(_command, **options):
        processes.append(popen([sys.executable, "-c", "import time; time.sleep(600)"], **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", idle)
    monkeypatch.setattr(rehearsal, "available_cores", lambda: 2)
    monkeypatch.setattr(rehearsal, "is_worker", lambda: False)
    return processes


def compiling(*kernels):
    for kernel in kernels:
        for listener in tuple(ON_COMPILING):
            listener(kernel)


def test_one_process_starts_with_the_first_compile_and_ends_with_the_run(started):
    with pytest.raises(KeyboardInterrupt), rehearsal.rehearsing(plan_request("example")):
        compiling("grow_tree", "route_all")
        assert not started
        compiling(PRICING, PRICING)
        assert [process.poll() for process in started] == [None]
        raise KeyboardInterrupt
    assert len(started) == 1 and started[0].poll() is not None and not ON_COMPILING


def test_a_search_for_metrics_starts_one_sooner_and_the_runs_within_it_start_no_other(started):
    with rehearsal.rehearsing(plan_request("example", scheme="igp", metrics="tune")):
        compiling(flow_kernel.route_all.__name__)
        assert len(started) == 1
        with rehearsal.rehearsing(plan_request("example")):
            compiling(PRICING)
    assert len(started) == 1


@pytest.mark.parametrize(("cores", "threads", "worker"), [(1, None, False), (2, 1, False), (4, 2, True)])
def test_none_starts_without_a_core_to_spare(started, monkeypatch, cores, threads, worker):
    monkeypatch.setattr(rehearsal, "available_cores", lambda: cores)
    monkeypatch.setattr(rehearsal, "is_worker", lambda: worker)
    with rehearsal.rehearsing(plan_request("example", threads=threads)):
        compiling(PRICING)
    assert not started


def test_a_process_that_cannot_start_is_not_missed(monkeypatch, tmp_path):
    monkeypatch.setattr(rehearsal, "available_cores", lambda: 2)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    with rehearsal.rehearsing(plan_request("example")):
        compiling(PRICING)
    assert not ON_COMPILING


def test_it_runs_the_later_kernels_and_leaves_the_routers_to_the_first_process():
    code = """
from survplan.planning.capacity import branching, partition_search, rounding
from survplan.planning.routers.pinned import pricing
from survplan.planning.igp import search_kernel
from survplan.graph.rerouting import most_flow
from survplan.runs.rehearsal import rehearse
rehearse(True, True)
later = branching.explore, partition_search.walk_all, rounding._find_deepest, most_flow._solve_from
print(*(len(kernel.signatures) for kernel in (*later, search_kernel.anneal, pricing._price_works)))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert (done.stdout.split(), done.stderr) == ([b"1"] * 5 + [b"0"], b"")
