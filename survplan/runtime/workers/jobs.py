"""A job on its way to a worker and back.

A job is a top-level function and its arguments. It travels as bytes, so a worker needs no disk of ours.
"""

import logging
import pickle
import threading
import traceback
from collections.abc import Callable
from typing import Any

from survplan import __version__
from survplan.model.errors import SurvplanError
from survplan.runtime.progress import NOTICES, notice
from survplan.runtime.source_hash import source_hash

_WORKING = threading.Event()


def is_worker() -> bool:
    """Whether this process has been given a job, and so shares the machine's cores with other workers."""
    return _WORKING.is_set()


def packed(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, bytes]:
    """The arguments of ``perform``."""
    return _release(), pickle.dumps((function, arguments))


def perform(version: str, job: bytes) -> bytes:
    """In a worker: run a job, and pack its value or its error with the notices that it gave."""
    heard, value, problem = _Notices(), None, None
    NOTICES.addHandler(heard)
    try:
        if version != _release():
            raise SurvplanError(f"A worker has survplan {_release()}, not {version}; install the same on all.")
        _WORKING.set()
        function, arguments = pickle.loads(job)
        value = function(*arguments)
    except Exception as error:
        problem = described(error)
    finally:
        NOTICES.removeHandler(heard)
    return pickle.dumps((value, problem, heard.sentences))


def unpacked(answer: bytes) -> Any:
    """The value that ``perform`` packed. Its notices are given again here, and its error is raised."""
    value, problem, sentences = pickle.loads(answer)
    for sentence in sentences:
        notice(sentence)
    if problem is not None:
        raise SurvplanError(problem)
    return value


def described(error: BaseException) -> str:
    """Our own errors speak for themselves. Any other is named with the place that raised it."""
    if isinstance(error, SurvplanError):
        return str(error)
    places = [f" (in {frame.name}, line {frame.lineno})" for frame in traceback.extract_tb(error.__traceback__)]
    return f"{type(error).__name__}: {error}{''.join(places[-1:])}"


def _release() -> str:
    """A job's outcome is stored under the hash of the source, so a worker must have that very source."""
    return f"{__version__} (source {source_hash()[:12]})"


class _Notices(logging.Handler):
    """Collects this thread's notices: a cluster's worker may run other jobs on other threads."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._thread = threading.get_ident()
        self.sentences: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.sentences.append(record.getMessage())
