"""The folders ``periods/ID``, each with an ordinary plan and its result. A result's key ``period`` marks it as one."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from survplan.formats.plan_json import plan_text
from survplan.model.errors import InputError
from survplan.model.results.periods import PERIODS
from survplan.model.results.result import Result
from survplan.runs.metric_files import clear_metric_files, metric_files
from survplan.runs.outputs import PLAN, RESULT, content_of
from survplan.runs.report_files import clear_reports
from survplan.runtime.files import json_text
from survplan.runtime.holding import HeldFolder, refuse_if_held

_MARK = "period"


def refuse_what_is_in_the_way(folder: Path, plans: Iterable[str]) -> None:
    """Before a search whose plans will go to these paths. Only an earlier run's periods may be replaced."""
    for own in _own_periods(folder):
        refuse_if_held(own)
    for target in ((folder / path).parent for path in plans if path != PLAN):
        taken = [path for path in (target.parent, target) if os.path.lexists(path) and not path.is_dir()]
        if target.is_dir() and not _is_period(target):
            taken += [target / name for name in (PLAN, RESULT) if os.path.lexists(target / name)]
        if taken:
            raise InputError(
                f"Cannot write to {folder}: {taken[0]} is in the way, and is not from an earlier plan over periods. "
                "Choose another folder with -o."
            )


def period_files(folder: Path, result: Result, *, plans: bool = True) -> dict[Path, str]:
    """What the periods of a result write into its folder, with or without their ``plans``."""
    if not result.later:
        return {}
    first = replace(result, periods=(), horizon=None, candidates=(), later=(), ladder=None, provenance=None)
    files = {}
    for figures, own in zip(result.periods, (first, *result.later), strict=True):
        path = folder / figures.plan
        files[path.with_name(RESULT)] = json_text(own.to_dict() | {_MARK: figures.id})
        if plans:
            files |= {path: plan_text(own.plan), **metric_files(path.parent, own.igp)}
    return files


def clear_periods(held: HeldFolder, folder: Path, written: Iterable[Path] = ()) -> None:
    """Remove what an earlier run's periods left, but for the files just ``written``. The user's own files stay."""
    fresh = set(written)
    for own in _own_periods(folder):
        clear_reports(held, own)
        if not any(path.parent == own and path.name not in (PLAN, RESULT) for path in fresh):
            clear_metric_files(held, own)
        if own / RESULT not in fresh:
            held.remove(own / PLAN)
            held.remove(own / RESULT)
            with suppress(OSError):
                own.rmdir()
                own.parent.rmdir()


def _own_periods(folder: Path) -> list[Path]:
    return [path for path in sorted((folder / PERIODS).glob("*")) if _is_period(path)]


def _is_period(folder: Path) -> bool:
    return _MARK in content_of(folder / RESULT)
