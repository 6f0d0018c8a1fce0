"""``report`` and ``figure``: stored results as a page, a PDF, a workbook, tables or plots, with no new solve."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from survplan.api.case_pages import case_pages, way_back
from survplan.api.stored import Stored, stored
from survplan.formats.plan_json import plan_text
from survplan.formats.source import as_path
from survplan.formats.tables.csv_text import csv_text
from survplan.model.errors import InputError, did_you_mean
from survplan.model.results.stored_study import StoredStudy
from survplan.model.results.tuning import StoredTuning
from survplan.model.validation import plain_data
from survplan.model.values import one_or_several
from survplan.reporting.document import Document, Grid, Picture
from survplan.runs import report_files
from survplan.runs.inputs import existing_paths
from survplan.runs.outputs import PLAN, RESULT, content_of, refuse_report_beside_results, report_folder
from survplan.runtime.files import checksum, encoded
from survplan.runtime.holding import HeldFolder
from survplan.runtime.progress import status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Files = Iterator[tuple[str, str | bytes]]


def report(
    source: Any, *, format: str | Iterable[str] = "html", output: str | PathLike[str] | None = None
) -> list[Path]:
    """Write the report on a plan, an evaluation, a sweep, a study or a comparison. Returns the files written.

    ``source`` is a folder of results, or what ``plan``, ``evaluate``, ``sweep``, ``run`` or ``compare`` returned.
    ``format`` is any of html, pdf, xlsx and csv, as a list or with commas. The files go to the folder ``output``,
    by default that of the results. Raises ``InputError``, before it replaces anything, if the results are damaged.
    """
    chosen = _formats(format)
    if not isinstance(source, str | PathLike):
        return _report_elsewhere(stored(source), chosen, output)
    path = as_path(source, "a folder of results")
    home = path.parent if path.name in (PLAN, RESULT) else path
    if not existing_paths([home / RESULT]):
        return _report_elsewhere(stored(source), chosen, output)
    with report_folder(home if output is None else output, home) as folder:
        return write_report(folder, stored(source), chosen)  # Read while held, so that no run replaces them first.


def write_report(folder: HeldFolder, results: Stored, formats: Iterable[str]) -> list[Path]:
    """All formats are rendered before the first file is replaced."""
    formats, pages, back = list(formats), {}, None
    if "html" in formats and isinstance(results.result, StoredStudy) and _are_in(folder.path, results):
        pages = case_pages(folder, results.result)
    elif "case" in results.content:
        back = way_back(folder.path)
    document, files = replace(_document(results, pages), back=back), dict[str, bytes]()
    for name in formats:
        status(f"Making the report as {name}")
        files |= {path: encoded(content) for path, content in _FORMATS[name](document)}
    return report_files.write_reports(folder, files)


def formats_for(format: Any, output: object) -> list[str]:
    """The reports that a run is to write beside its page. They are checked before it starts."""
    if format is not None and output is None:
        raise InputError("--format needs a folder to write to; name one with -o, or output= in Python.")
    return [] if format is None else [name for name in _formats(format) if name != "html"]


def add_reports(folder: HeldFolder | None, result: object, formats: list[str]) -> None:
    """For the results that a run has just written to its folder."""
    if folder is not None and formats:
        write_report(folder, stored(result), formats)


def _report_elsewhere(results: Stored, formats: list[str], output: object) -> list[Path]:
    """Results that come from no folder may still be reported in the one that they were written to."""
    if output is None:
        raise InputError("These results are not a folder, so name one for the report with -o, or output= in Python.")
    with report_folder(output, None) as folder:
        if not _are_in(folder.path, results):
            refuse_report_beside_results(folder.path)
        return write_report(folder, results, formats)


def _are_in(folder: Path, results: Stored) -> bool:
    if results.plan is not None:
        return content_of(folder / PLAN) == json.loads(plan_text(results.plan))
    there = content_of(folder / RESULT)
    return all(there.get(key) == plain_data(results.content.get(key)) for key in ("format", "table", "igp"))


def figure(source: Any, name: str) -> "Figure":
    """One figure of the report on ``source``, which is anything that ``report`` takes, as a new matplotlib figure.

    The error for an unknown ``name`` lists the figures that these results have.
    """
    pictures = {picture.id: picture for picture in _document(stored(source)).every(Picture)}
    if not isinstance(name, str) or name not in pictures:
        known = f"choose from {', '.join(pictures)}." if pictures else "they have none."
        raise InputError(f'These results have no figure "{name}"; {known}{did_you_mean(str(name), pictures)}')
    return pictures[name].draw()


def notebook_html(result: object) -> str:
    """What ``Displayed`` shows."""
    from survplan.reporting.notebook import opening_html

    return opening_html(_document(stored(result)))


def _document(results: Stored, pages: Mapping[str, str] | None = None) -> Document:
    if isinstance(results.result, StoredStudy):
        from survplan.reporting.studies import study_document

        return study_document(results.result, pages or {})
    if isinstance(results.result, StoredTuning):
        from survplan.reporting.tuning import tuning_document

        return tuning_document(results.result)
    from survplan.reporting.plan_report import plan_document

    assert results.plan is not None
    return plan_document(results.plan, results.result)


def _html(document: Document) -> Files:
    from survplan.reporting.html import html_page

    yield report_files.HTML, html_page(document)


def _pdf(document: Document) -> Files:
    from survplan.reporting.pdf import pdf_bytes

    yield report_files.PDF, pdf_bytes(document)


def _xlsx(document: Document) -> Files:
    from survplan.reporting.sheets import workbook_of

    yield report_files.WORKBOOK, workbook_of(document)


def _csv(document: Document) -> Files:
    from survplan.reporting.sheets import grid_csv

    contents: list[list[Any]] = [report_files.CONTENTS_HEADER]
    for grid in document.on("data").every(Grid):
        name, content = f"{grid.id}.csv", encoded(grid_csv(grid))
        contents.append([name, grid.title, len(grid.rows), grid.note, checksum(content)])
        yield f"{report_files.TABLES}/{name}", content
    yield report_files.CONTENTS, csv_text(contents)


_FORMATS: dict[str, Callable[[Document], Files]] = {"html": _html, "pdf": _pdf, "xlsx": _xlsx, "csv": _csv}


def _formats(given: Any) -> list[str]:
    names = [name for entry in one_or_several(given) for name in re.findall(r"[^,\s]+", str(entry).lower())]
    for name in names or [""]:
        if name not in _FORMATS:
            hint = did_you_mean(name, _FORMATS)
            raise InputError(f'--format has no kind "{name}"; choose from {", ".join(_FORMATS)}.{hint}')
    return list(dict.fromkeys(names))
