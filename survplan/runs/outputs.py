"""Whether a run may write where it is told to. Whatever writes asks here first, and holds the folder until it is done.

A run replaces its own earlier results. It does not replace a file that it reads, the results of another kind of run,
or anything in a folder that a running command holds.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from survplan.formats.source import as_path
from survplan.model.errors import InputError
from survplan.model.results.periods import PERIODS
from survplan.runs.inputs import existing_paths, files_read, holds_plan
from survplan.runs.metric_files import METRIC_FILES
from survplan.runs.report_files import HTML, own_reports
from survplan.runtime.files import is_stream, write_together, writing
from survplan.runtime.holding import HeldFolder, holding, refuse_if_held

PLAN, RESULT, CASES, STORE, LINKS = "plan.json", "result.json", "cases", "store", "link-differences.csv"
NETWORK = "network.json"
KIND = f"{STORE}/kind.txt"
"""Says which kind of study a folder is for, as one that was stopped has no result.json."""
MARKOV_JSON, MARKOV_CSV, MARKOV_PNG = "markov.json", "markov.csv", "markov.png"
FILES = {
    "result": (PLAN, RESULT, HTML, *METRIC_FILES),
    "tuning": (NETWORK, RESULT, HTML, *METRIC_FILES),
    "evaluation": (PLAN, RESULT, HTML),
    "sweep": ("frontier.csv", RESULT, HTML),
    "study": ("cases.csv", LINKS, RESULT, HTML),
    "comparison": ("comparison.csv", LINKS, RESULT, HTML),
    "markov": (MARKOV_JSON, MARKOV_CSV, MARKOV_PNG),
}
"""What each kind of run writes. A kind is named as in the ``format`` of its result."""
STUDIES = ("sweep", "study", "comparison")
_SOME_STUDY, CASE = "some study", "case"
_CALLED = {
    "result": "a plan",
    "evaluation": "an evaluation",
    "tuning": "tuned metrics",
    "sweep": "a sweep",
    "study": "a study of what-ifs",
    "comparison": "a comparison",
    "markov": "a Markov model's results",
    _SOME_STUDY: "a study that was stopped",
    CASE: "a case of a study",
}
_OTHER_FOLDER, _OTHER_NAME = "Choose another folder with -o.", "Give another name."
_FORMAT = re.compile(rb'\s*\{\s*"format":\s*"(survplan-[a-z]+/\d+)"')
_STORED_JOB = f"*-{'[0-9a-f]' * 32}.json"


@contextmanager
def results_folder(
    output: object, kind: str, inputs: Sequence[Path], cases: Iterable[str] = ()
) -> Iterator[HeldFolder | None]:
    """Hold the folder for a run of this kind, if there is one. ``cases`` name the folders of a study's cases."""
    if output is None:
        yield None
        return
    with _held(output) as folder:
        path = folder.path
        targets = [path / name for name in FILES[kind]]
        with writing(path):
            targets += path.glob(f"{PERIODS}/*/{PLAN}") if kind == "result" else ()
            # A folder of tables is left out: of its files, only those that an earlier run wrote can be replaced.
            if taken := _first_input(targets, [one for one in inputs if not one.is_dir() or holds_plan(one)]):
                raise InputError(f"Cannot write {taken}: it is an input of this run. {_OTHER_FOLDER}")
            cause = _other_results(path, kind) or (kind in STUDIES and _in_the_way_of_cases(path, cases, inputs))
        if cause:
            raise InputError(f"Cannot write to {path}: {cause}. {_OTHER_FOLDER}")
        yield folder


@contextmanager
def report_folder(output: object, source: Path | None) -> Iterator[HeldFolder]:
    """Hold the folder for a report. ``source`` is that of the results, if they are in one."""
    with _held(output) as folder:
        if source is not None and not _same(source, folder.path):
            refuse_report_beside_results(folder.path)
        yield folder


def refuse_report_beside_results(folder: Path) -> None:
    """For a report that is not on the results in this folder, if it has any."""
    if kind := kind_in(folder):
        raise InputError(f"Cannot write the report to {folder}: it holds {_CALLED[kind]} of its own. {_OTHER_FOLDER}")


def check_files(targets: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse now what ``write_files`` would refuse."""
    with _files_held(targets, inputs):
        pass


def write_files(files: Mapping[Path, str | bytes], inputs: Sequence[Path], *, replacing: bool = True) -> None:
    """Write files of one folder that are no run's results, such as a network or a model."""
    with _files_held(list(files), inputs):
        if not replacing and (taken := existing_paths(files)):
            raise InputError(f"Cannot write {taken[0]}: it exists already. {_OTHER_NAME}")
        write_together(files)


def kind_in(folder: Path) -> str | None:
    """The kind of run whose results a folder holds, in whole or in part."""
    if _study_above(folder) and "case" in content_of(folder / RESULT):
        return CASE
    if (kind := _kind_of(folder / RESULT)) in FILES:
        return kind
    with suppress(OSError, ValueError):
        if (kind := (folder / KIND).read_text(encoding="utf-8").strip()) in STUDIES:
            return kind
    if any((folder / STORE).glob(_STORED_JOB)):
        return _SOME_STUDY
    return "result" if _kind_of(folder / PLAN) == "plan" else None


def content_of(path: Path) -> dict[str, Any]:
    """The JSON object in a file. It is empty if there is none."""
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


@contextmanager
def _held(output: object) -> Iterator[HeldFolder]:
    path = as_path(output, "an output folder")
    with writing(path):
        nearest = next(one for one in (path, *path.absolute().parents) if one.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        cause = "is read-only" if nearest.is_dir() else "is a file"
        raise InputError(f"Cannot write to {path}: {nearest} {cause}. {_OTHER_FOLDER}")
    if study := _study_above(path):
        refuse_if_held(study)
    with holding(path) as folder:
        yield folder


@contextmanager
def _files_held(targets: Sequence[Path], inputs: Sequence[Path]) -> Iterator[None]:
    if taken := _first_input(targets, inputs):
        raise InputError(f"Cannot write {taken}: it is the input. {_OTHER_NAME}")
    if all(map(is_stream, targets)):
        yield
        return
    with holding(targets[0].parent):
        for target in existing_paths(targets):
            if target.is_dir() or _is_a_result(target.resolve()):
                cause = "a folder" if target.is_dir() else "a result of another run"
                raise InputError(f"Cannot write {target}: it is {cause}. {_OTHER_NAME}")
        yield


def _first_input(targets: Iterable[Path], inputs: Iterable[Path]) -> Path | None:
    """A target that is an input under any name, or a file that an input folder stands for."""
    read = [file for path in inputs for file in (path, *files_read(path))]
    return next((target for target in targets if any(_same(target, file) for file in read)), None)


def _other_results(folder: Path, kind: str) -> str | None:
    """What a run of this kind would replace, and may not. ``report.html`` is replaced whoever wrote it."""
    there = _markov_in(folder) if kind == "markov" else kind_in(folder)
    if there == _SOME_STUDY and kind in STUDIES:
        there = kind
    if there not in (None, kind):
        return f"it holds {_CALLED[there]}, whose results would be replaced"
    for path in existing_paths(folder / name for name in FILES[kind]):
        if path.is_dir():
            return f"{path} is a folder"
        if path.name == HTML or not path.stat().st_size:
            continue
        if there is None or (path.name in (PLAN, RESULT) and _kind_of(path) not in ("plan", kind)):
            return f"{path} is in the way, and is not from an earlier run of this kind"
    return None


def _in_the_way_of_cases(folder: Path, cases: Iterable[str], inputs: Iterable[Path]) -> str | None:
    own = [folder / CASES, folder / STORE]
    for file in inputs:
        if any(file.resolve().is_relative_to(path.resolve()) for path in own):
            return f"{file} is an input of this run, and could be replaced"
    for path in existing_paths([*own, *(folder / CASES / name for name in cases)]):
        if not path.is_dir():
            return f"{path} is in the way"
        refuse_if_held(path)
        if path not in own and (result := content_of(path / RESULT)) and "case" not in result:
            return f"{path} holds results that are not those of a case"
    return None


def _is_a_result(file: Path) -> bool:
    folder = file.parent
    return (
        _kind_of(file) in ("plan", "store", *FILES)
        or file.name in FILES.get(kind_in(folder) or "", ())
        or file.name in FILES.get(_markov_in(folder) or "", ())
        or file in (*own_reports(folder), *own_reports(folder.parent))
    )


def _study_above(folder: Path) -> Path | None:
    """The study's folder, if this is where it keeps a case."""
    cases = Path(os.path.realpath(folder)).parent
    return cases.parent if cases.name == CASES and kind_in(cases.parent) in (*STUDIES, _SOME_STUDY) else None


def _markov_in(folder: Path) -> str | None:
    keys = content_of(folder / MARKOV_JSON).keys()
    return "markov" if keys >= {"model", "parameters", "assumptions"} or keys >= {"varied", "points"} else None


def _kind_of(file: Path) -> str | None:
    """By the file's ``format``, of any version. It is read from the first bytes, so a file may be cut short."""
    try:
        if not file.is_file():
            return None
        with file.open("rb") as opened:
            head = opened.read(200)
    except OSError:
        return None
    if found := _FORMAT.match(head):
        name = found[1].decode()
    else:
        name = str(content_of(file).get("format")) if b"{" in head else ""
    return name.partition("/")[0].removeprefix("survplan-") if name.startswith("survplan-") else None


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False
