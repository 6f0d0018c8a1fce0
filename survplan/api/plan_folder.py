"""The folder that ``plan`` or ``evaluate`` writes: ``plan.json``, ``result.json`` and ``report.html``."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from survplan.api.report_files import HTML, clear_reports
from survplan.formats.plan_json import write_plan
from survplan.formats.result_json import EVALUATION
from survplan.formats.source import as_path
from survplan.model.errors import InputError
from survplan.model.evaluation import Evaluation
from survplan.model.plan import Plan
from survplan.model.result import Result
from survplan.runtime.files import json_text, write_atomic
from survplan.runtime.garbage import few_full_collections

PLAN, RESULT, REPORT = FILES = "plan.json", "result.json", HTML


def check_folder(output: object, inputs: Iterable[object]) -> None:
    """Refuse, before any solving, a folder that cannot be written or in which an input would be replaced."""
    folder = as_path(output, "an output folder")
    named = [one for given in inputs for one in (given if isinstance(given, list | tuple) else [given])]
    sources = [Path(given) for given in named if isinstance(given, str | os.PathLike) and os.path.isfile(given)]  # noqa: PTH113
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            cause = "is read-only" if nearest.is_dir() else "is a file"
            raise InputError(f"Cannot write to {folder}: {nearest} {cause}. Choose another folder with -o.")
        for path in (folder / name for name in FILES):
            if path.is_dir() or (path.exists() and any(path.samefile(source) for source in sources)):
                cause = "a folder" if path.is_dir() else "an input of this run"
                raise InputError(f"Cannot write {path}: it is {cause}. Choose another folder with -o.")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from error


@few_full_collections()
def write_folder(folder: Path, result: Result) -> None:
    write_results(folder, result.plan, result.to_dict())


def write_results(folder: Path, plan: Plan, content: Mapping[str, Any]) -> None:
    """The plan goes first, as it cost the most to make. No report of an earlier run stays beside it."""
    write_plan(plan, folder / PLAN)
    clear_reports(folder)
    write_atomic(folder / RESULT, json_text(content))
    if "survivability" in content:
        from survplan.reporting.html import report_html

        write_atomic(folder / REPORT, report_html(plan, content))


def evaluation_content(evaluation: Evaluation) -> dict[str, Any]:
    """The ``result.json`` of an evaluation."""
    origin = {"provenance": evaluation.provenance.to_dict()} if evaluation.provenance else {}
    return {"format": EVALUATION, **evaluation.to_dict(), **origin}
