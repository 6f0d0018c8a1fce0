"""Where jobs run: in this process, in local worker processes, or on a cluster."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

from survplan.model.errors import InputError
from survplan.runtime.clock import available_cores
from survplan.runtime.progress import notice


class Workers(Protocol):
    """``slots`` is how many jobs to hand over at a time, and ``threads`` the cores of each; None means all."""

    slots: int
    threads: int | None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def close(self) -> None:
        """Stop at once, giving up what still runs."""


def open_workers(workers: int | None, scheduler: str | None, threads: int | None) -> Workers:
    """Never more threads in all than this machine has cores."""
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"--workers is {workers!r}; give a whole number from 1.")
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers starts local processes, and --scheduler uses a cluster's; give one of them.")
        from survplan.runtime.workers.cluster import Cluster

        return Cluster(scheduler, threads or 1)
    cores = available_cores()
    if (workers or 1) > cores:
        notice(f"--workers {workers} is lowered to {cores}, the number of cores here.")
    count = min(workers or 1, cores)
    if count == 1:
        return InProcess(threads)
    if (threads or 1) * count > cores:
        notice(f"--threads {threads} is lowered to {cores // count}, as {count} workers share {cores} cores.")
    from survplan.runtime.workers.local import Processes

    return Processes(count, min(threads or cores, cores // count))


class InProcess:
    """Runs each job as it is submitted."""

    slots = 1

    def __init__(self, threads: int | None) -> None:
        self.threads = threads

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        """Nothing is running."""
