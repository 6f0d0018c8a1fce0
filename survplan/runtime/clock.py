"""Deadlines that leave out compile time and end early on Ctrl-C, or on SIGTERM, which counts as the same."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

from survplan.model.problem import SearchOptions


class _Pauses:
    """Wall time spent compiling or loading code. A compile stalls every thread, so one account serves the process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0

    def begin(self) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.monotonic()
            self._depth += 1

    def end(self) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._total += time.monotonic() - self._since

    @contextmanager
    def stopped(self) -> Iterator[None]:
        self.begin()
        try:
            yield
        finally:
            self.end()

    def now(self) -> float:
        with self._lock:
            return (self._since if self._depth else time.monotonic()) - self._total


PAUSES = _Pauses()
ECHO_SECONDS = 0.5
"""``timeout`` and other supervisors send SIGTERM to a process and then to its group. That is one request to stop."""
_interrupts: list[float] = []
"""When each one came. A list takes no lock, which a signal that arrives inside its own handler would wait for."""
_called_off: ContextVar[Callable[[], bool]] = ContextVar("called_off", default=lambda: False)


def interrupted() -> bool:
    """Whether Ctrl-C was pressed inside the current ``catching_interrupts`` block, or this job was called off."""
    return bool(_interrupts) or _called_off.get()()


@contextmanager
def catching_interrupts() -> Iterator[None]:
    """Let the first Ctrl-C expire every Deadline, so that work ends with what it has. A second one raises.

    Blocks may nest. Off the main thread, where Python takes no signals, this does nothing.
    """
    if not _on_main_thread() or signal.getsignal(signal.SIGINT) in (_on_interrupt, _deaf, None):
        yield
        return
    try:
        with _handled(signal.SIGINT, _on_interrupt), _terminating_by(_on_interrupt):
            yield
    finally:
        _interrupts.clear()


@contextmanager
def terminating_like_ctrl_c() -> Iterator[None]:
    """For a whole command: outside ``catching_interrupts`` too, SIGTERM raises KeyboardInterrupt."""
    with _terminating_by(signal.default_int_handler):
        yield


def ignore_interrupts() -> None:
    """For a worker process. Signals reach a whole group of processes, and are for its parent to answer."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _deaf)


@contextmanager
def interrupted_when(condition: Callable[[], bool]) -> Iterator[None]:
    """The condition acts as Ctrl-C on this thread and on the deadlines that it makes, and on no other job."""
    token = _called_off.set(condition)
    try:
        yield
    finally:
        _called_off.reset(token)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def _handled(number: int, handler: Any) -> Iterator[None]:
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)


@contextmanager
def _terminating_by(handler: Any) -> Iterator[None]:
    """A program that has its own answer to SIGTERM keeps it."""
    if _on_main_thread() and signal.getsignal(signal.SIGTERM) in (signal.SIG_DFL, signal.default_int_handler):
        with _handled(signal.SIGTERM, handler):
            yield
    else:
        yield


def _on_interrupt(number: int, _frame: FrameType | None) -> None:
    _interrupts.append(time.monotonic())
    if len(_interrupts) > 1 and (number != signal.SIGTERM or _interrupts[-1] - _interrupts[0] > ECHO_SECONDS):
        raise KeyboardInterrupt


def _deaf(_number: int, _frame: FrameType | None) -> None:
    pass


class Deadline:
    """A time budget that starts when it is made. With ``interruptible=False`` it outlasts a Ctrl-C."""

    def __init__(self, seconds: float = math.inf, *, interruptible: bool = True) -> None:
        self._start = PAUSES.now()
        self._seconds = seconds
        self._interruptible = interruptible
        self._called_off = _called_off.get()
        self._parent: Deadline | None = None

    @property
    def elapsed(self) -> float:
        """Seconds used so far."""
        return PAUSES.now() - self._start

    @property
    def remaining(self) -> float:
        """Seconds left; 0 once cancelled or interrupted."""
        if self._interruptible and (_interrupts or self._called_off()):
            return 0.0
        own = max(0.0, self._seconds - self.elapsed)
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def expired(self) -> bool:
        """Whether to stop now."""
        return self.remaining <= 0

    def within(self, seconds: float = math.inf) -> "Deadline":
        """A budget for one step, which also ends when this one does."""
        step = Deadline(seconds, interruptible=self._interruptible)
        step._parent = self
        return step

    def cancel(self) -> None:
        """End this budget now, with all its steps."""
        self._seconds = 0.0


def search_deadline(
    options: SearchOptions, seconds: float | None = None, *, within: Deadline | None = None
) -> Deadline:
    """The time for a search or for a step of one: these ``seconds``, or else the whole time limit.

    A run with a work limit must repeat exactly, so it gets no clock. It still ends on Ctrl-C, and with ``within``.
    """
    if options.work_limit:
        seconds = math.inf
    elif seconds is None:
        seconds = options.time_limit
    return Deadline(seconds) if within is None else within.within(seconds)


def available_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
