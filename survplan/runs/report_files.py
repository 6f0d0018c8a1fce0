"""The report files of a folder, and which of them are survplan's own to replace or remove.

A page, a PDF or a workbook names its maker inside. CSV files cannot, so their list of contents has their checksums.
"""

import csv
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from survplan.model.errors import InputError
from survplan.runtime.files import checksum
from survplan.runtime.holding import HeldFolder
from survplan.runtime.progress import notice

HTML, PDF, WORKBOOK, TABLES = "report.html", "report.pdf", "report.xlsx", "tables"
CONTENTS = f"{TABLES}/contents.csv"
CONTENTS_HEADER = ["File", "Table", "Rows", "Note", "SHA-256"]
_MARKS = {
    HTML: b'name="generator" content="survplan',
    PDF: b"/Creator (survplan",
    WORKBOOK: b"<cp:lastModifiedBy>survplan",  # A spreadsheet that saves the file puts its user here.
}


def clear_reports(held: HeldFolder, within: Path | None = None) -> None:
    """Remove the reports of an earlier run, from the held folder or from one ``within`` it."""
    folder = within or held.path
    own = own_reports(folder)
    for path in own:
        _remove(held, path)
    if folder / CONTENTS in own:
        with suppress(OSError):
            (folder / TABLES).rmdir()
    for path in (folder / PDF, folder / WORKBOOK):
        if os.path.isfile(path):  # noqa: PTH113
            notice(f"{path} is kept, as survplan did not write it or it was edited. It does not describe this run.")


def write_reports(held: HeldFolder, files: Mapping[str, bytes]) -> list[Path]:
    """Write all the files, by their paths within the folder, or none."""
    own, paths = own_reports(held.path), [held.path / name for name in files]
    problems = [problem for path in paths if path not in own and (problem := _in_the_way(path))]
    if problems:
        raise InputError.listing(f"Cannot write the report to {held.path}", problems)
    held.write(dict(zip(paths, files.values(), strict=True)))
    if CONTENTS in files:
        for path in own:
            if path.suffix == ".csv" and path not in paths:
                _remove(held, path)
    return paths


def _in_the_way(path: Path) -> str | None:
    """``report.html`` is replaced whoever wrote it, as ``plan`` does."""
    if os.path.isfile(path.parent):  # noqa: PTH113
        return f"{path.parent} is a file. Move it, or choose another folder with -o."
    if os.path.isdir(path):  # noqa: PTH112
        return f"{path} is a folder. Move it, or choose another folder with -o."
    if path.name != HTML and os.path.lexists(path):
        return f"survplan did not write {path}, or it was edited. Move it, or choose another folder with -o."
    return None


def own_reports(folder: Path) -> list[Path]:
    """The report files that survplan wrote, and nobody has edited."""
    marked = [folder / name for name, mark in _MARKS.items() if mark in _where_marked(folder / name)]
    return [*marked, *_own_tables(folder)]


def _where_marked(path: Path) -> bytes:
    if path.name != WORKBOOK:
        return _content(path)
    try:
        with zipfile.ZipFile(path) as book, book.open("docProps/core.xml") as properties:
            return properties.read(2**16)
    except Exception:  # Whatever is wrong with the archive, it is not one of ours.
        return b""


def _own_tables(folder: Path) -> list[Path]:
    """The list of contents comes last, so that a removal that is cut short can be finished later."""
    try:
        header, *rows = csv.reader(_content(folder / CONTENTS).decode("utf-8-sig").splitlines(keepends=True))
    except (ValueError, csv.Error):
        return []
    if header != CONTENTS_HEADER:
        return []
    checksums = {row[0]: row[-1] for row in rows if row}
    listed = (path for path in sorted((folder / TABLES).glob("*.csv")) if path.name in checksums)
    unchanged = [path for path in listed if checksum(_content(path)) == checksums[path.name]]
    return [*unchanged, folder / CONTENTS]


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError:
        return b""


def _remove(held: HeldFolder, path: Path) -> None:
    try:
        held.remove(path)
    except InputError as error:
        notice(f"{error} It stays, and does not describe this run.")
