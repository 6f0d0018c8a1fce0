"""xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from datetime import timedelta
from functools import lru_cache
from typing import Any

from survplan.formats.tables.grid import Grid
from survplan.formats.tables.numbers import Measured
from survplan.formats.tables.units import is_unit
from survplan.model.errors import InputError

LARGEST_UNPACKED = 512 * 2**20
MOST_CELLS = 30_000_000
MOST_ROWS = 1_048_576
UNCALCULATED = "a formula with no stored value: open the workbook and save it"
_FORMULA = re.compile(rb"<(\w{1,10}:)?f[ >]")


class WorkbookError(Exception):
    """Why a workbook cannot be read, as the end of a sentence."""


def read_sheets(data: bytes) -> dict[str, Grid]:
    """Every sheet, by title."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
                raise WorkbookError(f"it unpacks to more than the limit of {LARGEST_UNPACKED // 2**20} MiB.")
            parts = [name for name in archive.namelist() if "worksheets/" in name]
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts)
        with warnings.catch_warnings(action="ignore"):
            sheets = _cells(data, stored=True)
            if has_formulas:
                _mark_uncalculated(sheets, _cells(data, stored=False))
    except WorkbookError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged part.
        raise WorkbookError(f"it is not an xlsx workbook, or is damaged ({str(error)[:100]}).") from None
    return {title: Grid.of(f'sheet "{title}"', enumerate(rows, 1)) for title, rows in sheets.items()}


def _cells(data: bytes, *, stored: bool) -> dict[str, list[list[Any]]]:
    import openpyxl

    sheets: dict[str, list[list[Any]]] = {}
    count = 0
    with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows = sheets[sheet.title] = []
            for row in sheet.iter_rows():
                count += len(row) + 1
                if count > MOST_CELLS or len(rows) >= MOST_ROWS:
                    raise WorkbookError(f"it has over {MOST_CELLS:,} cells, or over {MOST_ROWS:,} rows in a sheet.")
                rows.append(list(_values(row)))
    return sheets


def _values(row: Sequence[Any]) -> Iterator[Any]:
    """7 in the format "000" is the name 007, and a formula whose result is empty text is blank."""
    for cell in row:
        if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
            yield str(cell.value).zfill(len(cell.number_format))
        elif type(cell.value) in (int, float) and (unit := _unit_shown(cell.number_format or "")):
            yield Measured.of(cell.value, unit)
        elif isinstance(cell.value, timedelta):
            yield Measured.of(cell.value / timedelta(hours=1), "h")
        else:
            yield "" if cell.value is None and cell.data_type == "str" else cell.value


@lru_cache(maxsize=256)
def _unit_shown(number_format: str) -> str:
    """The unit in a format such as 0.0% or 0" Mb/s". A format that scales or has conditions gives none."""
    found = re.fullmatch(r'[#0,.]*[#0]((?:"[^"]*"|\\.|[ %])+)', number_format.partition(";")[0])
    if not found:
        return ""
    if found[1].replace("\\ ", "").strip() == "%":
        return "%"
    unit = re.sub(r'["\\]', "", found[1]).strip()
    if unit == "%":  # As text, the sign scales nothing: 0.7 shows as 0.7%.
        return "percent"
    return unit if len(unit) > 1 and any(is_unit(unit, kind) for kind in ("traffic", "length", "time")) else ""


def _mark_uncalculated(sheets: dict[str, list[list[Any]]], formulas: dict[str, list[list[Any]]]) -> None:
    for title, rows in sheets.items():
        for row, written in zip(rows, formulas[title], strict=True):
            for c, cell in enumerate(written):
                if row[c] is None and cell not in (None, ""):
                    row[c] = ValueError(UNCALCULATED)


def workbook_bytes(tables: Mapping[str, Sequence[Sequence[Any]]]) -> bytes:
    """One sheet per table. Text stays text, and so does a number that needs more than a cell's 16 digits."""
    import xlsxwriter

    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for title, rows in tables.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(rows[0]) - 1, 18)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    if cell != "" and _write(sheet, r, c, cell, bold if r == 0 else None):
                        raise InputError(f"The {title} do not fit in a workbook; write a folder of CSV files instead.")
    return out.getvalue()


def _write(sheet: Any, r: int, c: int, cell: Any, style: Any) -> int:
    if not isinstance(cell, str) and float(f"{cell:.16g}") == cell:
        return int(sheet.write_number(r, c, cell))
    return write_text(sheet, r, c, str(cell), style)


def write_text(sheet: Any, r: int, c: int, text: str, style: Any) -> int:
    """Never as a formula, a link or markup: xlsxwriter passes text between <r> and </r> on as XML, unless in pieces."""
    if text.startswith("<r>") and text.endswith("</r>"):
        return int(sheet.write_rich_string(r, c, text[0], text[1], text[2:], *filter(None, [style])))
    return int(sheet.write_string(r, c, text, style))
