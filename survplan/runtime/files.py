"""Writing that never leaves half a file, under names that every system accepts."""

import errno
import hashlib
import json
import math
import os
import re
import secrets
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from survplan.model.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""A full disk, a quota that is used up, and a limit on the size of a file."""
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]+')
_DEVICES = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_LONGEST_NAME = 60  # Characters: at four bytes each, still inside the usual limit of 255 bytes.


def safe_name(text: str) -> str:
    """A file name for a user's text that Windows accepts, and that cannot leave its folder."""
    name = _FORBIDDEN.sub("_", text)[:_LONGEST_NAME].strip(" .") or "network"
    return f"_{name}" if _DEVICES.match(name) else name


def encoded(content: str | bytes) -> bytes:
    """Text as UTF-8, whatever it holds."""
    return content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content


def checksum(content: str | bytes) -> str:
    """SHA-256, in hexadecimal."""
    return hashlib.sha256(encoded(content)).hexdigest()


@contextmanager
def writing(place: object) -> Iterator[None]:
    """Turn a fault of the disk, such as that it is full, into a message that names the place."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {place}: {error.strerror or error}.") from error


def write_atomic(path: Path, content: str | bytes) -> None:
    """Replace ``path`` in one step, making its folder if needed. Text is written as UTF-8."""
    write_together({path: content})


def write_together(files: Mapping[Path, str | bytes], modes: Mapping[Path, int] | None = None) -> None:
    """Replace no file until all are on the disk. Each keeps its mode, and a symlink goes on pointing to its file.

    ``modes`` are for files that are not there.
    """
    staged: list[tuple[Path, Path, Path]] = []
    try:
        for path, content in files.items():
            with writing(path):
                if is_stream(path):
                    path.write_bytes(encoded(content))
                    continue
                real = Path(os.path.realpath(path))
                real.parent.mkdir(parents=True, exist_ok=True)
                scratch = real.parent / f".survplan-{secrets.token_hex(6)}.tmp"
                staged.append((path, scratch, real))
                with scratch.open("xb") as file:
                    _take_permissions(scratch, real, (modes or {}).get(path))
                    file.write(encoded(content))
                    file.flush()
                    os.fsync(file.fileno())
        for path, scratch, real in staged:
            with writing(path):
                scratch.replace(real)
    finally:
        for _, scratch, _ in staged:
            with suppress(OSError):
                scratch.unlink()


def is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device, which is written to and never replaced."""
    with suppress(OSError):
        return path.is_fifo() or path.is_char_device()
    return False


def _take_permissions(new: Path, old: Path, mode: int | None) -> None:
    """As far as the system lets us: not everyone may give a file away, and not every disk has modes."""
    with suppress(OSError):
        before = old.stat()
        mode = stat.S_IMODE(before.st_mode)
        if hasattr(os, "chown"):
            os.chown(new, -1, before.st_gid)
            os.chown(new, before.st_uid, -1)
    if mode is not None:
        with suppress(OSError):
            new.chmod(mode)


def json_text(data: Any, *, ascii_only: bool = False) -> str:
    """Strict JSON: NaN and infinity become null, and numpy numbers plain ones."""
    return json.dumps(_plain(data), ensure_ascii=ascii_only, allow_nan=False, indent=1) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return _plain(value.tolist()) if hasattr(value, "tolist") else value
