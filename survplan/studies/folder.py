"""The folder that ``sweep``, ``run`` or ``compare`` writes: a summary, tables, a folder per case, and the store."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from survplan.formats.plan_json import plan_text
from survplan.formats.tables.csv_text import csv_text
from survplan.model.design import Plan
from survplan.model.results.igp import IgpMetrics
from survplan.model.results.study import EARLIER_COST, Case, Kind, Study
from survplan.runs.metric_files import clear_metric_files, metric_files
from survplan.runs.outputs import CASES, FILES, KIND, LINKS, PLAN, RESULT, content_of, results_folder
from survplan.runs.report_files import HTML, clear_reports
from survplan.runtime.files import json_text, safe_name
from survplan.runtime.holding import HeldFolder


class StudyFolder:
    """A case is written as soon as it has a plan, again when that is evaluated, and the summary last."""

    def __init__(self, held: HeldFolder, kind: Kind, folders: dict[str, str]) -> None:
        self.held, self.path, self._kind, self._folders = held, held.path, kind, folders

    def begin(self) -> None:
        """Remove the summary of an earlier run, which must not outlive its cases."""
        self.held.write({self.path / KIND: f"{self._kind}\n"})
        clear_reports(self.held)
        for name in FILES[self._kind]:
            if name != HTML:
                self.held.remove(self.path / name)

    def keep(self, case: Case) -> Case:
        """The case with its ``folder``. An unchanged one is left as it is, with any report that was made of it."""
        folder = self.path / CASES / self._folders[case.name]
        if case.plan is None:
            return case
        content = {**case.result, "case": case.name}
        if EARLIER_COST in case.marks:
            content[EARLIER_COST] = case.marks[EARLIER_COST]
        files = {folder / PLAN: plan_text(case.plan)}
        periods = zip(content.get("periods", ()), (case.plan, *case.later), strict=False)
        files |= {folder / period["plan"]: plan_text(plan) for period, plan in periods}
        files |= metric_files(folder, IgpMetrics.of(case.plan))
        if content_of(folder / RESULT) != content:
            self._clear(folder)
            files[folder / RESULT] = json_text(content)
        self.held.write(files)
        return case.marked(folder=f"{CASES}/{folder.name}")

    def _clear(self, folder: Path) -> None:
        """Remove all that follows from a case's earlier result."""
        clear_reports(self.held, folder)
        clear_metric_files(self.held, folder)
        if "periods" in content_of(folder / RESULT):
            for file in folder.glob(f"periods/*/{PLAN}"):
                self.held.remove(file)
                with suppress(OSError):
                    file.parent.rmdir()
                    file.parent.parent.rmdir()

    def finish(self, study: Study) -> None:
        """Remove the cases that only an earlier run had, and write the tables and the summary."""
        current = {self._folders[name] for name, case in study.cases.items() if case.plan is not None}
        for folder in sorted((self.path / CASES).glob("*")):
            if folder.name not in current and not folder.is_symlink() and "case" in content_of(folder / RESULT):
                self._clear(folder)
                self.held.remove(folder / PLAN)
                self.held.remove(folder / RESULT)
                with suppress(OSError):
                    folder.rmdir()
        rows, table = study.rows(), FILES[self._kind][0]
        files = {table: csv_text([list(rows[0]), *(row.values() for row in rows)])}
        if LINKS in FILES[self._kind]:
            header = ["link", *(name for name, case in study.cases.items() if case.plan is not None)]
            files[LINKS] = csv_text([header, *([link, *row.values()] for link, row in study.links().items())])
        files[RESULT] = json_text(study.to_dict())
        self.held.write({self.path / name: content for name, content in files.items()})


@contextmanager
def study_folder(
    output: object, kind: Kind, names: Iterable[str], inputs: Sequence[Path]
) -> Iterator[StudyFolder | None]:
    """The folder for the cases of these names, checked and held, or None if there is no ``output``."""
    folders = dict(_folder_names(names))
    with results_folder(output, kind, inputs, folders.values()) as held:
        yield None if held is None else StudyFolder(held, kind, folders)


def result_beside(path: Path) -> dict[str, Any]:
    """For a plan's file or its folder."""
    return content_of(path / RESULT if path.is_dir() else path.with_name(RESULT))


def earlier_cost(path: Path, plan: Plan) -> float:
    """What a case's inherited capacity cost, by the result beside its plan. It is 0 for any other plan."""
    result = result_beside(path)
    earlier = result.get(EARLIER_COST)
    if result.get("cost") == plan.cost and isinstance(earlier, float) and 0 < earlier < math.inf:
        return earlier
    return 0.0


def _folder_names(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each is one safe name, and differs from the others even where letter case and accents' encoding do not count."""
    taken: set[str] = set()
    for name in names:
        folder = stem = safe_name("_".join(name.split()))
        count = 1
        while (plain := unicodedata.normalize("NFD", folder).casefold()) in taken:
            count += 1
            folder = f"{stem}-{count}"
        taken.add(plain)
        yield name, folder
