"""The page of each case of a study, in the case's own folder, and the links between those and the study's page."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from survplan.api.stored import stored
from survplan.model.errors import SurvplanError
from survplan.model.results.stored import StoredRun
from survplan.model.results.stored_study import StoredStudy
from survplan.reporting.document import Block, Document, Explorer, Grid, Hyperlink, Picture
from survplan.runs.outputs import CASE, CASES, kind_in
from survplan.runs.report_files import HTML
from survplan.runtime.clock import interrupted
from survplan.runtime.holding import HeldFolder
from survplan.runtime.progress import notice, status

MOST_WHOLE_PAGES = 12
"""Charts take most of a page's time and size, so the cases of a larger study get pages with none."""
_BRIEF_ROWS = 25
_BRIEF = "This page has no charts, and only the first rows of its tables. For all, run: survplan report cases/NAME"
_BACK = Hyperlink("Back to the study", f"../../{HTML}")


def case_pages(held: HeldFolder, study: StoredStudy) -> dict[str, str]:
    """Write the pages that are missing from the study's own folder. Returns the URL of each page, by its case's name.

    A run removes the page of a case whose result changes, so one that is there is up to date.
    """
    folders = {case.name: folder for case in study.all if (folder := _folder_of(held.path, case.folder))}
    for count, (name, folder) in enumerate(folders.items(), 1):
        if not (folder / HTML).exists() and not interrupted():
            status(f"Making the page of case {count:,} of {len(folders):,}")
            try:
                held.write({folder / HTML: _page(folder, whole=len(folders) <= MOST_WHOLE_PAGES)})
            except SurvplanError as error:
                notice(f'Case "{name}" gets no page. {error}')
    return {name: f"{CASES}/{quote(path.name)}/{HTML}" for name, path in folders.items() if (path / HTML).is_file()}


def way_back(folder: Path) -> Hyperlink | None:
    """For the page of the results in this folder, if they are a case of a study that has a page."""
    return _BACK if kind_in(folder) == CASE and (folder.resolve().parents[1] / HTML).is_file() else None


def _folder_of(study: Path, written: str | None) -> Path | None:
    """A result file may say anything, so only a real folder among the study's cases counts."""
    if not written or not written.isprintable():
        return None
    folder = study / written
    inside = folder.resolve().parent == study.resolve() / CASES and written == f"{CASES}/{folder.name}"
    return folder if inside and kind_in(folder) == CASE else None


def _page(folder: Path, *, whole: bool) -> str:
    from survplan.reporting.html import html_page
    from survplan.reporting.plan_report import plan_document

    results = stored(folder)
    assert results.plan is not None
    assert isinstance(results.result, StoredRun)
    document = plan_document(results.plan, results.result)
    document = replace(document, title=f"{document.title}: {results.content['case']}", back=_BACK)
    return html_page(document if whole else _brief(document))


def _brief(document: Document) -> Document:
    def kept(blocks: list[Block]) -> list[Block]:
        plain = (block for block in blocks if not isinstance(block, Picture | Explorer))
        return [block.first(_BRIEF_ROWS) if isinstance(block, Grid) else block for block in plain]

    sections = [replace(section, blocks=kept(list(section.blocks))) for section in document.on("page").sections]
    return replace(document, sections=sections, footer=_BRIEF)
