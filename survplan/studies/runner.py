"""Hands jobs to the workers, but only those that the store does not hold.

A study is a script that follows from the outcomes of its jobs. To resume, it simply runs again.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from survplan.model.errors import some_of
from survplan.runtime.clock import interrupted
from survplan.runtime.progress import NOTICES, PROGRESS, status
from survplan.runtime.workers.choice import Workers
from survplan.runtime.workers.jobs import described
from survplan.studies.store import Outcome, Store

PENDING: Outcome = {"status": "pending", "reason": "Interrupted; the same command goes on from here."}
_TICK_SECONDS = 0.2


@dataclass(frozen=True)
class Job:
    """``function(*arguments)`` returns an Outcome. Jobs with one key run once."""

    label: str
    key: str
    function: Callable[..., Outcome]
    arguments: tuple[Any, ...]


class Runner:
    """Every job gets an outcome: its own, an ``error``, or after Ctrl-C ``pending``. Only its own is stored."""

    def __init__(self, workers: Workers, store: Store) -> None:
        self._workers, self._store = workers, store
        self._queue: deque[tuple[Job, Callable[[Outcome], None]]] = deque()
        self._given: deque[tuple[Outcome, Callable[[Outcome], None]]] = deque()
        self._running: dict[Future[Outcome], Job] = {}
        self._waiting: dict[str, list[Callable[[Outcome], None]]] = {}
        self._in_hand = ""
        self.slots = workers.slots
        self.finished = 0
        """How many jobs the workers have done."""

    def add(self, job: Job, then: Callable[[Outcome], None], *, first: bool = False) -> None:
        """``then`` is called by ``drain``, and may add more jobs."""
        (self._queue.appendleft if first else self._queue.append)((job, then))

    def give(self, outcome: Outcome, then: Callable[[Outcome], None]) -> None:
        """As ``add``, for an outcome that takes no job."""
        self._given.append((outcome, then))

    def knows(self, job: Job) -> bool:
        """Whether its outcome is there already."""
        return self._store.get(job.key) is not None

    def drain(self) -> None:
        """Run until no job is left."""
        while self._given or self._queue or self._running:
            if self._given:
                outcome, then = self._given.popleft()
                then(outcome)
                continue
            if self._queue and len(self._running) < self._workers.slots:
                self._begin(*self._queue.popleft())
                continue
            labels = [job.label for job in self._running.values()]
            status(f"{len(self._queue) + len(labels):,} to do: {some_of(labels, 3)}")
            done, _ = wait(self._running, _TICK_SECONDS, FIRST_COMPLETED)
            for future in [future for future in self._running if future in done or interrupted()]:
                self._end(future)

    @contextmanager
    def speaking(self) -> Iterator[None]:
        """Give each notice once, whichever examples a case puts in its brackets, and name the case on the live line."""
        said: set[str] = set()

        def new(record: logging.LogRecord) -> bool:
            before = len(said)
            said.add(record.getMessage().partition(" (")[0])
            return len(said) > before and not interrupted()

        def named(record: logging.LogRecord) -> bool:
            record.msg = f"{self._in_hand}{record.msg}"
            return True

        NOTICES.addFilter(new)
        PROGRESS.addFilter(named)
        try:
            yield
        finally:
            NOTICES.removeFilter(new)
            PROGRESS.removeFilter(named)

    def _begin(self, job: Job, then: Callable[[Outcome], None]) -> None:
        if job.key in self._waiting:
            self._waiting[job.key].append(then)
        elif (known := self._store.get(job.key)) is not None:
            then(known)
        else:
            self._waiting[job.key] = [then]
            future = Future[Outcome]() if interrupted() else self._submit(job)
            self._running[future] = job
            if future.done() or interrupted():
                self._end(future)

    def _submit(self, job: Job) -> Future[Outcome]:
        self._in_hand = f"{job.label} ({len(self._queue)} waiting): "
        try:
            return self._workers.submit(job.function, *job.arguments)
        except KeyboardInterrupt:  # A search in this process that Ctrl-C leaves with no plan.
            if not interrupted():
                raise
            return Future()
        finally:
            self._in_hand = ""

    def _end(self, future: Future[Outcome]) -> None:
        job = self._running.pop(future)
        if interrupted():  # Whatever it returned may be the work of less time than it was given.
            outcome = PENDING
        elif (error := future.exception()) is not None:
            self._store.put(job.key, outcome := {"status": "error", "reason": described(error)}, lasting=False)
        else:
            self._store.put(job.key, outcome := future.result())
            self.finished += 1
        for then in self._waiting.pop(job.key):
            then(outcome)
