"""Jobs on a Dask cluster. Its scheduler gives the jobs of a worker that dies to the others."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from survplan.model.errors import InputError, SurvplanError
from survplan.runtime.clock import interrupted_when
from survplan.runtime.progress import notice
from survplan.runtime.workers.jobs import packed, perform, unpacked

CONNECTING_SECONDS = 10


class Cluster:
    """Workers may come and go, so the scheduler gets far more jobs than it can run, and queues them."""

    slots = 1000

    def __init__(self, address: str, threads: int) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask; install it with: pip install "survplan[cluster]"') from None
        if not isinstance(address, str) or not address.strip():  # With no address, Dask would start a cluster.
            raise InputError(f"--scheduler is {address!r}; give an address such as tcp://127.0.0.1:8786.")
        try:
            self._client = Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
        self.threads: int | None = threads
        self._running: set[Any] = set()
        if not self._client.nthreads():
            notice(f"The scheduler at {address} has no worker yet. The cases wait for one.")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()

        def fail(error: BaseException) -> None:
            future.set_exception(SurvplanError(f"The cluster could not run it: {type(error).__name__}: {error}"))

        def fetch(remote: Any) -> None:
            try:
                future.set_result(unpacked(remote.result()))
            except SurvplanError as error:
                future.set_exception(error)
            except BaseException as error:  # Dask cancels with an error that is no Exception.
                fail(error)
            self._running.discard(remote)

        try:
            remote = self._client.submit(perform_unless_cancelled, *packed(function, arguments), pure=False)
        except Exception as error:  # The scheduler is gone.
            fail(error)
        else:
            self._running.add(remote)  # Dask drops a job that nobody holds.
            remote.add_done_callback(fetch)
        return future

    def close(self) -> None:
        """The scheduler cancels the tasks of a client that leaves."""
        self._client.close()


def perform_unless_cancelled(version: str, job: bytes) -> bytes:
    """In a worker. Dask only marks a running task as cancelled, so the job takes that mark as its Ctrl-C."""
    from distributed import get_worker

    worker = get_worker()
    task, seen = worker.state.tasks[worker.get_current_task()], threading.Event()

    def cancelled() -> bool:
        if task.state == "cancelled":
            seen.set()  # Dask can take the mark back, but the job has been cut short by then.
        return seen.is_set()

    with interrupted_when(cancelled), suppress(KeyboardInterrupt):  # That would end the whole worker.
        answer = perform(version, job)
        if not seen.is_set():
            return answer
    raise SurvplanError("It was cancelled.")
