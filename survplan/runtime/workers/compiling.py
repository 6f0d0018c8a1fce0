"""Workers on one machine take turns at the compiler, so that one compiles a kernel and the others load it."""

import sys
import threading
import time
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event

from survplan.runtime.clock import PAUSES

LONGEST_WAIT = 300.0
"""Seconds. After that the worker whose turn it is must be stuck, and the one that waits compiles for itself."""


@cache
def take_turns_compiling() -> None:
    """numba looks in its cache while it holds its compiler's lock, so it is enough to widen that lock."""
    if sys.platform != "win32":
        event.register("numba:compiler_lock", _Turn())


def is_worker() -> bool:
    """Whether this process has been given a job, and so shares the machine's cores with other workers."""
    return take_turns_compiling.cache_info().currsize > 0


class _Turn(event.Listener):
    """The lock is on this very file: every worker of an installation can open it, and one that dies lets go of it."""

    def __init__(self) -> None:
        self._file = Path(__file__).open("rb")  # noqa: SIM115  # For the life of the process.
        self._lock = threading.Lock()
        self._depth = 0

    def on_start(self, happening: Any) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                with PAUSES.stopped():
                    give_up = time.monotonic() + LONGEST_WAIT
                    while not self._set(held=True) and time.monotonic() < give_up:
                        time.sleep(0.005)

    def on_end(self, happening: Any) -> None:
        with self._lock:
            self._depth = max(self._depth - 1, 0)
            if not self._depth:
                self._set(held=False)

    def _set(self, *, held: bool) -> bool:
        """False while another process has its turn. On a file system with no locks, nobody waits."""
        import fcntl

        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True
