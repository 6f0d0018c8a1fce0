"""A file as bytes, text, JSON or sheets, within the limits that keep a refusal quick."""

import os
import re
import tomllib
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import chardet

from survplan.formats.json_text import parse_json
from survplan.model.errors import InputError, did_you_mean, shown

if TYPE_CHECKING:
    from survplan.formats.tables.grid import CellGrid

LARGEST_FILE = 512 * 2**20
DEEPEST_NESTING = 100
_PIECE = 2**20
_MARKED = ("utf-8-sig", "utf-16")
"""A byte order mark goes before ``--encoding``, which is for all the files of a command."""
_ENCODINGS = (*_MARKED, "ascii", "utf-8", "utf-16-le", "utf-16-be", "cp1252")
_COPIED = {
    r"\A\s*```": "The file starts with a Markdown code fence; remove the lines with ```.",
    "\xa0": "The file has no-break spaces, which do not count as spaces.",
}


def as_path(value: Any, what: str = "a network") -> Path:
    """The path that a user named."""
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise InputError(f"Cannot read {shown(value)} as {what}; give the path of a file.")
    return Path(os.path.expanduser(value))  # noqa: PTH111  # Path.expanduser raises on "~$book.xlsx".


class Source:
    """One input file or folder. Its views are made on first use, and ``notes`` says what decoding assumed."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.notes: list[str] = []
        self._encoding = encoding

    def error(self, problem: str) -> InputError:
        """The error for a fault that ends the reading of this file."""
        return InputError(f"Cannot read {self.path}: {problem}", [f"{self.path}: {problem}"])

    def syntax_error(self, problem: str) -> InputError:
        """As ``error``, naming what text that was copied from a page may have brought along."""
        found = (hint for pattern, hint in _COPIED.items() if re.search(pattern, self.text))
        return self.error(" ".join([problem, *found]))

    @property
    def is_folder(self) -> bool:
        return os.path.isdir(self.path)  # noqa: PTH112  # Path.is_dir raises on a name that is too long.

    @cached_property
    def data(self) -> bytes:
        try:
            too_large = self.path.stat().st_size > LARGEST_FILE
            with self.path.open("rb") as file:
                # In pieces: a pipe has no size, and one read up to the limit would allocate all of it.
                pieces = islice(iter(lambda: file.read(_PIECE), b""), 0 if too_large else LARGEST_FILE // _PIECE + 1)
                data = b"".join(pieces)
        except FileNotFoundError:
            raise self.error(f"there is no such file.{self._near_name()}") from None
        except OSError as error:
            raise self.error(f"{error.strerror or error}.") from None
        if too_large or len(data) > LARGEST_FILE:
            raise self.error(f"it is larger than the limit of {LARGEST_FILE // 2**20} MiB.")
        if not data:
            raise self.error("the file is empty.")
        return data

    @cached_property
    def text(self) -> str:
        """With every line end as a newline, and no byte order mark."""
        text = self._decoded().lstrip("\ufeff").rstrip("\x1a")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise self.error(f"line {line} has a NUL byte, so it is neither text nor an xlsx workbook.")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def json(self) -> Any:
        text = self.text
        try:
            return parse_json(text)
        except ValueError as error:
            raise self.syntax_error(str(error)) from None

    @cached_property
    def toml(self) -> dict[str, Any]:
        text = self.text
        try:
            return tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise self.syntax_error(f"it is not valid TOML ({error}).") from None

    @property
    def is_workbook(self) -> bool:
        if self.data.startswith(b"\xd0\xcf\x11\xe0"):
            raise self.error("it is an old .xls workbook, or has a password; save it as .xlsx with none.")
        return self.data.startswith(b"PK\x03\x04")

    @cached_property
    def sheets(self) -> "dict[str, CellGrid]":
        """A workbook's sheets, by title."""
        from survplan.formats.tables.workbook import WorkbookError, read_sheets

        try:
            return read_sheets(self.data)
        except WorkbookError as error:
            raise self.error(str(error)) from None

    def _decoded(self) -> str:
        data = self.data
        found = chardet.detect(data, max_bytes=len(data), include_encodings=_ENCODINGS, compat_names=False)
        named = None if found["encoding"] in _MARKED else self._encoding
        encoding = named or found["encoding"] or "utf-8"
        if encoding == "cp1252" and not named:
            self.notes.append(
                f"{self.path.name} is not UTF-8 and is read as Windows-1252; if names look wrong, give --encoding."
            )
        try:
            return data.decode(encoding)
        except LookupError:
            raise self.error(f'there is no text encoding "{encoding}"; try --encoding utf-8 or cp1252.') from None
        except ValueError:
            tried = named or "UTF-8, UTF-16 or Windows-1252"
            raise self.error(f"it is not {tried} text; name its encoding with --encoding.") from None

    def _near_name(self) -> str:
        try:
            return did_you_mean(self.path.name, [entry.name for entry in self.path.parent.iterdir()][:2000])
        except OSError:
            return ""
