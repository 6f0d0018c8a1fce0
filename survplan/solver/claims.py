"""Processes that share a cache claim each kernel that they compile, so that the others wait for it and then load it.

A claim is a lock on one byte of an empty file. It is the operating system's, so a process that dies lets go of it.
"""

import errno
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from survplan.runtime.clock import interrupted

LONGEST_WAIT = 60.0
"""Seconds. After that the process with the claim must be stuck, and the one that waits compiles for itself."""


@contextmanager
def claimed(folder: Path, name: str) -> Iterator[None]:
    """Raises OSError if the folder cannot be written. Nobody waits after Ctrl-C, or where there are no locks."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "claims").open("ab") as file:
        give_up = time.monotonic() + LONGEST_WAIT
        place = zlib.crc32(name.encode()) // 2
        while _is_taken(file.fileno(), place) and time.monotonic() < give_up and not interrupted():
            time.sleep(0.005)
        yield


def _is_taken(file: int, place: int) -> bool:
    """If it is not, this process takes it."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, place)
    except OSError as error:
        return error.errno in (errno.EACCES, errno.EAGAIN)
    return False
