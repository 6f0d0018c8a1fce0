"""xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from typing import Any

from survplan.formats.tables.cell_formats import as_shown
from survplan.formats.tables.grid import CellGrid, spreadsheet_error
from survplan.formats.tables.numbers import Measured
from survplan.model.errors import InputError

LARGEST_UNPACKED = 512 * 2**20
MOST_CELLS = 30_000_000
MOST_ROWS = 1_048_576
UNCALCULATED = "a formula with no stored value: open the workbook and save it"
NEVER_CALCULATED = (
    "a formula that was never calculated, with 0 stored for it: open the workbook, recalculate and save it"
)
_FORMULA = re.compile(rb"<(\w{1,10}:)?f[ >]")
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)"|calc(OnSave|Completed)="(0|false)"')
_MERGED = re.compile(rb'mergeCell\s+ref="([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})"')
_RAISED = re.compile(rb'(vertAlign val="superscript".{0,500}?<(?:\w{1,10}:)?t(?: [^>]{0,50})?>)[0-9a-z,() ]{1,5}<')

Cells = list[list[Any]]


class WorkbookError(Exception):
    """Why a workbook cannot be read, as the end of a sentence."""


def read_sheets(data: bytes) -> dict[str, CellGrid]:
    """Every sheet, by title."""
    try:
        parts = _parts(data)
        if any(_RAISED.search(part) for part in parts.values()):
            data = _with_footnotes_as_stars(parts)
        with warnings.catch_warnings(action="ignore"):
            sheets, paths = _cells(data, stored=True)
            if any(_FORMULA.search(parts[path]) for path in paths.values()):
                stale = _STALE.search(parts.get("xl/workbook.xml", b"")) is not None
                _mark_uncalculated(sheets, _cells(data, stored=False)[0], stale=stale)
        return {title: _grid(title, rows, _MERGED.findall(parts[paths[title]])) for title, rows in sheets.items()}
    except WorkbookError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged part.
        raise WorkbookError(f"it is not an xlsx workbook, or is damaged ({str(error)[:100]}).") from None


def _parts(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
            raise WorkbookError(f"it unpacks to more than the limit of {LARGEST_UNPACKED // 2**20} MiB.")
        return {name: archive.read(name) for name in archive.namelist()}


def _with_footnotes_as_stars(parts: Mapping[str, bytes]) -> bytes:
    """openpyxl joins the pieces of a cell's text, and would make 401 of 40 with a raised 1."""
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part if name.endswith("styles.xml") else _RAISED.sub(rb"\1*<", part))
    return out.getvalue()


def _cells(data: bytes, *, stored: bool) -> tuple[dict[str, Cells], dict[str, str]]:
    """Each sheet's cells, and its path in the archive: openpyxl's quick reader leaves merged ranges to its caller."""
    import openpyxl

    sheets: dict[str, Cells] = {}
    count = 0
    with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows = sheets[sheet.title] = []
            for row in sheet.iter_rows():
                count += len(row) + 1
                if count > MOST_CELLS or len(rows) >= MOST_ROWS:
                    raise WorkbookError(f"it has over {MOST_CELLS:,} cells, or over {MOST_ROWS:,} rows in a sheet.")
                rows.append(list(_values(row)) if stored else [cell.data_type == "f" for cell in row])
        return sheets, {sheet.title: sheet._worksheet_path for sheet in book.worksheets}


def _values(row: Sequence[Any]) -> Iterator[Any]:
    """A formula whose result is empty text is blank."""
    for cell in row:
        if type(cell.value) in (int, float):
            yield as_shown(cell.value, cell.number_format or "")
        elif isinstance(cell.value, timedelta):
            yield Measured.of(cell.value / timedelta(hours=1), "h")
        elif cell.data_type == "e" and cell.value:
            yield spreadsheet_error(cell.value)
        else:
            yield "" if cell.value is None and cell.data_type == "str" else cell.value


def _mark_uncalculated(sheets: Mapping[str, Cells], is_formula: Mapping[str, Cells], *, stale: bool) -> None:
    """Programs that write formulas store nothing for them, or store 0 and mark the workbook as ``stale``."""
    for title, rows in sheets.items():
        for row, flags in zip(rows, is_formula[title], strict=True):
            for c in (c for c, flag in enumerate(flags) if flag):
                if row[c] is None:
                    row[c] = ValueError(UNCALCULATED)
                elif stale and row[c] == 0:
                    row[c] = ValueError(NEVER_CALCULATED)


def _grid(title: str, rows: Cells, merged: Sequence[bytes]) -> CellGrid:
    """A merged cell holds for its whole range, but makes no row of its own."""
    from openpyxl.utils import range_boundaries

    grid = CellGrid.of(f'sheet "{title}"', enumerate(rows, 1))
    by_count, width = dict(grid.rows), max(map(len, rows), default=0)
    copies: dict[int, set[int]] = {}
    across: dict[int, set[int]] = {}
    size = 0
    for left, top, right, bottom in (range_boundaries(text.decode()) for text in merged):
        value = next(iter(by_count.get(top, [])[left - 1 :]), "")
        columns, counts = range(left - 1, min(right, width)), range(top, min(bottom, len(rows)) + 1)
        if (size := size + (len(columns) + 1) * len(counts)) > MOST_CELLS:
            raise WorkbookError(f"it has over {MOST_CELLS:,} merged cells.")
        for count in (count for count in counts if count in by_count and value != ""):
            cells = by_count[count]
            cells += [""] * (columns.stop - len(cells))
            cells[columns.start : columns.stop] = [value] * len(columns)
            copies.setdefault(count, set()).update(columns[count == top :])
            across.setdefault(count, set()).update(columns[1:])
    return replace(grid, copies=copies, across=across, title=title)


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
