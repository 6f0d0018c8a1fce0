"""A search's lessons as part of a job's outcome, so that they reach any worker, and outlast a stop."""

import base64
import zlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from survplan.model.arrays import Floats
from survplan.model.problem import Problem, Targets, targets_of
from survplan.planning.posing.lessons import Lesson


def lessons_to_outcome(lessons: Iterable[Lesson], asked: Problem) -> list[dict[str, Any]]:
    """Of each problem only the targets are kept, so a lesson from one that differs in more is left out."""
    entries = []
    for lesson in lessons:
        if lesson.problem == _aiming_at(asked, targets_of(targets := lesson.problem.targets.by_name())):
            bound = repr(float(lesson.bound))  # JSON has no infinity.
            entry = {"targets": targets, "bound": bound, "pairs": lesson.pairs, "columns": lesson.columns}
            entries.append(entry | {name: _packed(getattr(lesson, name)) for name in ("cuts", "rows", "facts")})
    return entries


def lessons_of(entries: Iterable[dict[str, Any]], asked: Problem) -> list[Lesson]:
    """Back from an outcome of a job that was ``asked`` this."""
    return [
        Lesson(
            problem=_aiming_at(asked, targets_of(entry["targets"])),
            pairs=entry["pairs"],
            columns=entry["columns"],
            bound=float(entry["bound"]),
            cuts=_unpacked(entry["cuts"]),
            rows=_unpacked(entry["rows"]),
            facts=_unpacked(entry["facts"]),
        )
        for entry in entries
    ]


def _aiming_at(asked: Problem, targets: Targets) -> Problem:
    return replace(asked, targets=targets, budget=None, maximize=None)


def _packed(table: Floats) -> list[Any]:
    return [table.shape[1], base64.b64encode(zlib.compress(table.astype("<f8").tobytes(), 1)).decode()]


def _unpacked(packed: list[Any]) -> Floats:
    width, text = packed
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f8").astype(np.float64).reshape(-1, width)
