"""The folder that ``sweep``, ``run`` or ``compare`` writes: a summary, tables, a folder per case, and the store."""

import json
import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from survplan.api.plan_folder import PLAN, RESULT, check_folder
from survplan.api.report_files import clear_reports
from survplan.formats.plan_json import write_plan
from survplan.formats.source import as_path
from survplan.formats.tables.csv_text import csv_text
from survplan.model.errors import InputError
from survplan.model.plan import Plan
from survplan.model.study import EARLIER_COST, Case, Kind, Study
from survplan.runtime.files import json_text, safe_name, write_atomic

CASES, STORE, LINKS = "cases", "store", "link-differences.csv"
TABLES: dict[Kind, str] = {"sweep": "frontier.csv", "study": "cases.csv", "comparison": "comparison.csv"}


class StudyFolder:
    """A case is written the moment that it is whole, and the summary last. Nothing is written on making this."""

    def __init__(self, output: object, kind: Kind, names: Iterable[str], inputs: Sequence[Path]) -> None:
        """Refuses a folder that cannot be written, or in which an input or a plan's results would be replaced."""
        self.path, self._kind = as_path(output, "an output folder"), kind
        self._folders = dict(_folder_names(names))
        check_folder(output, inputs)
        own = [self.path / name for name in (CASES, STORE, *_tables_of(self._kind))]
        for path in own:
            if path.exists() and path.is_dir() != (path.name in (CASES, STORE)):
                self._refuse(f"{path} is in the way")
        for file in inputs:
            if any(file.resolve().is_relative_to(path.resolve()) for path in own):
                self._refuse(f"{file} is an input of this run, and could be replaced")
        if (self.path / PLAN).exists():
            self._refuse(f"it holds a plan, whose {RESULT} would be replaced")

    def begin(self) -> None:
        """Remove the summary of an earlier run, which must not outlive its cases."""
        clear_reports(self.path)
        earlier = str(_content(self.path / RESULT).get("format"))
        for kind in TABLES:
            if earlier == f"survplan-{kind}/1":
                for name in (*_tables_of(kind), RESULT):
                    _remove(self.path / name)

    def keep(self, case: Case) -> Case:
        """The case with its ``folder``. An unchanged one is left as it is, with any report that was made of it."""
        folder = self.path / CASES / self._folders[case.name]
        if case.plan is None:
            return case
        content = {**case.result, "case": case.name}
        if EARLIER_COST in case.marks:
            content[EARLIER_COST] = case.marks[EARLIER_COST]
        write_plan(case.plan, folder / PLAN)
        if _content(folder / RESULT) != content:
            clear_reports(folder)
            write_atomic(folder / RESULT, json_text(content))
        return case.marked(folder=f"{CASES}/{folder.name}")

    def finish(self, study: Study) -> None:
        """Remove the cases that only an earlier run had, and write the tables and the summary."""
        current = {self._folders[name] for name, case in study.cases.items() if case.plan is not None}
        for folder in sorted((self.path / CASES).glob("*")):
            if folder.name not in current and not folder.is_symlink() and "case" in _content(folder / RESULT):
                clear_reports(folder)
                _remove(folder / PLAN)
                _remove(folder / RESULT)
                with suppress(OSError):
                    folder.rmdir()
        rows, links = study.rows(), study.links()
        write_atomic(self.path / TABLES[self._kind], csv_text([list(rows[0]), *(row.values() for row in rows)]))
        if LINKS in _tables_of(self._kind):
            header = ["link", *(name for name, case in study.cases.items() if case.plan is not None)]
            write_atomic(self.path / LINKS, csv_text([header, *([link, *row.values()] for link, row in links.items())]))
        write_atomic(self.path / RESULT, json_text(study.to_dict()))

    def _refuse(self, cause: str) -> None:
        raise InputError(f"Cannot write to {self.path}: {cause}. Choose another folder with -o.")


def earlier_cost(path: Path, plan: Plan) -> float:
    """What a case's inherited capacity cost, by the result beside its plan. It is 0 for any other plan."""
    result = _content(path / RESULT if path.is_dir() else path.with_name(RESULT))
    earlier = result.get(EARLIER_COST)
    if result.get("cost") == plan.cost and isinstance(earlier, float) and 0 < earlier < math.inf:
        return earlier
    return 0.0


def _tables_of(kind: Kind) -> list[str]:
    return [TABLES[kind]] if kind == "sweep" else [TABLES[kind], LINKS]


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


def _content(path: Path) -> dict[str, object]:
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot replace {path}: {error.strerror}.") from error
