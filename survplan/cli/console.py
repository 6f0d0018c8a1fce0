"""What the commands share: results on standard output; notices, errors and the live line on standard error."""

import logging
import math
import os
import shutil
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from survplan.model.errors import InputError, NoPlanError, SurvplanError, UnreachableError
from survplan.model.flags import share_of
from survplan.runtime.files import json_text, safe_name
from survplan.runtime.progress import NOTICES, PROGRESS

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")]
INTERRUPTED = 130
SECONDS_BETWEEN_LOGGED_LINES = 5.0


class _Terminal(logging.Handler):
    """On a terminal the live line redraws in place. In a file or pipe it is a plain line every few seconds.

    A notice that several steps of one command give is shown once.
    """

    def __init__(self) -> None:
        super().__init__()
        self._width = 0
        self._logged_at = -math.inf
        self.noted: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.name != PROGRESS.name:
            if text not in self.noted:
                self.noted.add(text)
                self.erase()
                _say(f"Note: {text}")
        elif sys.stderr.isatty():
            text = text[: shutil.get_terminal_size().columns - 1]
            _say(f"\r{text:<{self._width}}", end="")
            self._width = len(text)
        elif time.monotonic() - self._logged_at >= SECONDS_BETWEEN_LOGGED_LINES:
            self._logged_at = time.monotonic()
            _say(text)

    def erase(self) -> None:
        if self._width:
            _say("\r" + " " * self._width + "\r", end="")
            self._width = 0


_TERMINAL = _Terminal()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Send notices and the live line to standard error."""
    level = NOTICES.level
    _TERMINAL.noted.clear()
    NOTICES.addHandler(_TERMINAL)
    NOTICES.setLevel(logging.INFO)
    try:
        yield
    finally:
        _TERMINAL.erase()
        NOTICES.removeHandler(_TERMINAL)
        NOTICES.setLevel(level)


def show(text: str) -> None:
    """Print a result for people."""
    _TERMINAL.erase()
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise  # The reader has seen enough, and Typer ends quietly.
    except OSError as error:
        give_up(sys.stdout)
        raise InputError(f"Cannot write to standard output: {error.strerror}.") from error


def give_up(stream: TextIO) -> None:
    """Send what a stream could not take to nowhere. Python would try it again as it exits, and change the exit code."""
    with suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _say(text: str, end: str = "\n") -> None:
    """A log that is full or closed does not end the run."""
    try:
        print(text, end=end, file=sys.stderr, flush=True)
    except OSError:
        give_up(sys.stderr)


def show_json(result: Mapping[str, Any]) -> None:
    """Print a result for scripts. It is ASCII, so it is right in any code page."""
    show(json_text(result, ascii_only=True).rstrip())


def fail(error: SurvplanError, *, as_json: bool) -> None:
    """Report an error. With ``--json``, standard output still gets its one object."""
    _say(f"Error: {error}")
    if not as_json:
        return
    details: dict[str, Any] = {"status": "no-plan" if isinstance(error, NoPlanError) else "error"}
    if isinstance(error, InputError):
        details["problems"] = error.problems
    if isinstance(error, UnreachableError):
        details.update(status="unreachable", links=error.links, demands=error.demands, reachable=error.reachable)
    with suppress(InputError, BrokenPipeError):
        show_json({**details, "error": str(error)})


def parse_share(text: str | float) -> float:
    """Read 0.9 or 90%, as the ``parser`` of an option."""
    share = share_of(text)
    if isinstance(share, str):
        raise typer.BadParameter(f"{text!r} is not a share; write 0.9 or 90%.")
    return float(share)


def table_lines(table: Sequence[Sequence[str]], names: int) -> Iterator[str]:
    """The first columns hold ``names``, and the others figures."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        aligned = (c.ljust(w) if i < names else c.rjust(w) for i, (c, w) in enumerate(zip(cells, widths, strict=True)))
        yield "  ".join(["", *aligned]).rstrip()


def written_line(folder: Path) -> str:
    return f"Written to {folder}: " + ", ".join(sorted(path.name for path in folder.iterdir() if path.name[0] != "."))


def default_folder(source: str | Path, command: str) -> Path:
    """Where a command writes with no ``-o``: ``./NAME-COMMAND``, after its source."""
    return Path(f"{safe_name(Path(source).absolute().stem)}-{command}")
