"""Worker processes on this machine, each a fresh interpreter that is fed through a pipe.

They are not forked, as HiGHS hangs in a forked child. Unlike those of ``multiprocessing``, they do not run the user's
script again, one that dies takes only its own job with it, and all of them end when their parent is killed.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from survplan.model.errors import SurvplanError
from survplan.runtime.clock import ignore_interrupts
from survplan.runtime.garbage import few_full_collections
from survplan.runtime.workers.jobs import packed, perform, unpacked

_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[2:]; "
    f"from {__name__} import serve; serve(sys.argv[1])"
)
"""Ctrl-C reaches every process of a terminal, and is for the parent to answer."""
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_TRIES = 2
Process = subprocess.Popen[bytes]


class Processes:
    """All workers start with the first job, so that they have loaded by the time that there is one for each."""

    def __init__(self, count: int, threads: int) -> None:
        self.slots = count
        self.threads: int | None = threads
        self._feeders = ThreadPoolExecutor(count, "survplan-worker")
        self._started: list[Process] = []
        self._idle: queue.SimpleQueue[Process] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        for _ in range(self.slots - len(self._started)):
            self._idle.put(self._start(function.__module__))
        return self._feeders.submit(self._run, function.__module__, packed(function, arguments))

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._started:
                process.kill()
        self._feeders.shutdown(cancel_futures=True)
        for process in self._started:
            _reap(process)

    def _run(self, module: str, job: tuple[str, bytes]) -> Any:
        process = self._idle.get()
        try:
            for _ in range(_TRIES):
                process = process if process.poll() is None else self._start(module)
                assert process.stdin is not None and process.stdout is not None
                try:
                    pickle.dump(job, process.stdin)
                    process.stdin.flush()
                    answer = pickle.load(process.stdout)
                except (OSError, EOFError, pickle.UnpicklingError):
                    _reap(process)
                else:
                    return unpacked(answer)
        finally:
            self._idle.put(process)
        raise SurvplanError(f"Its worker died twice, with code {process.returncode}. If memory ran out, use fewer.")

    def _start(self, module: str) -> Process:
        with self._lock:
            if self._closed:
                raise SurvplanError("The workers were stopped.")
            process = subprocess.Popen(
                [sys.executable, "-c", _START, module, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_THREAD_LIMITS, str(self.threads)),
            )
            self._started.append(process)
            return process


def _reap(process: Process) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


@few_full_collections()
def serve(module: str) -> None:
    """A worker's whole life. Whatever a job prints goes to standard error, as standard output carries the answers.

    Jobs are read from a copy of standard input. On Windows a library that loads looks at the original, and would wait
    for a read that is under way there.
    """
    ignore_interrupts()
    orders = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(orders))
        finally:
            os._exit(0)  # The parent is gone, and nobody wants the job in hand.

    import_module(module)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(perform(*jobs.get()), answers)
        answers.flush()
