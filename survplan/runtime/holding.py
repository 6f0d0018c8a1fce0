"""A folder that one run at a time writes to.

The lock is the operating system's, so a process that is killed lets go of it. The file that it leaves blocks nobody.
"""

import errno
import os
import stat
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from survplan.model.errors import InputError
from survplan.runtime.files import NO_ROOM, write_together, writing
from survplan.runtime.progress import notice

LOCK = ".survplan.lock"
PATIENCE = 2.0
"""Seconds to wait for a folder. A command that only writes a file or two is done by then."""


class HeldFolder:
    """A file that is removed as out of date, and written again later in the run, gets back its mode or its symlink."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._modes: dict[Path, int] = {}
        self._links: dict[Path, Path] = {}

    def write(self, files: Mapping[Path, str | bytes]) -> None:
        """All of the files, or none if there is no room."""
        for path in files:
            if path in self._links:
                with writing(path):
                    path.parent.mkdir(exist_ok=True)
                    path.symlink_to(self._links.pop(path))
        write_together(files, self._modes)

    def remove(self, path: Path) -> None:
        """Of a symlink, only the link goes."""
        with writing(path), suppress(FileNotFoundError):
            if path.is_symlink():
                self._links[path] = path.readlink()
            else:
                self._modes[path] = stat.S_IMODE(path.stat().st_mode)
            path.unlink()


@contextmanager
def holding(folder: Path) -> Iterator[HeldFolder]:
    """Refuses a folder that another run holds. One that is made here, and stays empty, is removed again."""
    with ExitStack() as undo:
        with writing(folder):
            missing = list(takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
            for path in reversed(missing):
                path.mkdir(exist_ok=True)
                undo.callback(_remove_if_empty, path)
            undo.enter_context(_locked(folder))
        yield HeldFolder(folder)


def refuse_if_held(folder: Path) -> None:
    if os.path.lexists(folder / LOCK):
        with holding(folder):
            pass


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    path = folder.absolute() / LOCK
    lock = FileLock(path, fallback_to_soft=False)  # A soft lock would outlive a killed process.
    try:
        lock.acquire(PATIENCE)
    except Timeout:
        raise InputError(
            f"Cannot write to {folder}: another survplan command is writing there. Wait for it to end, or choose "
            "another folder."
        ) from None
    except OSError as error:
        if error.errno in (*NO_ROOM, errno.EROFS):
            raise
        if os.access(folder, os.W_OK):
            notice(f"{folder} cannot be locked ({error.strerror}), so run no other command on it meanwhile.")
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()  # While it is still held: filelock tries again if the file that it has locked is gone.
        lock.release()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
