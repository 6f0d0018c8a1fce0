"""The folder that ``plan`` or ``evaluate`` writes: ``plan.json``, ``result.json`` and ``report.html``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from survplan.formats.plan_json import plan_text
from survplan.formats.result_json import EVALUATION
from survplan.model.design import Plan
from survplan.model.results.evaluation import Evaluation
from survplan.model.results.igp import IgpMetrics
from survplan.model.results.result import Result
from survplan.runs.metric_files import clear_metric_files, metric_files
from survplan.runs.outputs import PLAN, RESULT
from survplan.runs.period_folder import clear_periods, period_files
from survplan.runs.report_files import HTML, clear_reports
from survplan.runtime.files import json_text
from survplan.runtime.garbage import few_full_collections
from survplan.runtime.holding import HeldFolder


def write_result(folder: HeldFolder, result: Result) -> None:
    """With the folders of its periods."""
    write_results(folder, result.plan, result.to_dict(), period_files(folder.path, result))


@few_full_collections()
def write_results(
    folder: HeldFolder, plan: Plan, content: Mapping[str, Any] | None, periods: Mapping[Path, str] | None = None
) -> None:
    """The plan and its result are replaced together. Nothing of an earlier run stays beside them."""
    planned = content is None or content["format"] != EVALUATION
    changes = metric_files(folder.path, IgpMetrics.of(plan)) if planned else {}
    files = {folder.path / PLAN: plan_text(plan), **changes, **(periods or {})}
    if content is None:
        folder.write(files)
        folder.remove(folder.path / RESULT)
    else:
        folder.write(files | {folder.path / RESULT: json_text(content)})
    if planned and not changes:
        clear_metric_files(folder, folder.path)
    clear_reports(folder)
    clear_periods(folder, folder.path, files)
    _write_report(folder, plan, content or {})


@few_full_collections()
def add_evaluation(folder: HeldFolder, result: Result) -> None:
    """For a plan that is in the folder already."""
    content = result.to_dict()
    folder.write({folder.path / RESULT: json_text(content), **period_files(folder.path, result, plans=False)})
    _write_report(folder, result.plan, content)


def evaluation_content(evaluation: Evaluation) -> dict[str, Any]:
    """The ``result.json`` of an evaluation."""
    origin = {"provenance": evaluation.provenance.to_dict()} if evaluation.provenance else {}
    return {"format": EVALUATION, **evaluation.to_dict(), **origin}


def _write_report(folder: HeldFolder, plan: Plan, content: Mapping[str, Any]) -> None:
    if "survivability" in content:
        from survplan.reporting.html import report_html

        folder.write({folder.path / HTML: report_html(plan, content)})
