"""CSV as spreadsheets save it, with any of the usual separators."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from survplan.formats.source import Source
from survplan.formats.tables.grid import ERROR_TEXT, CellGrid, spreadsheet_error
from survplan.formats.tables.headings import HEADER_WITHIN, column_of, is_heading
from survplan.model.network import MOST_ITEMS

SEPARATORS = "\t;,|"
_CELL_START, _FORMULA = r"(?:^|(?<=[;\t\n]))", rf"(?=\s*[=+\-@']|{ERROR_TEXT}$)"
"""A spreadsheet that expects another separator starts a new cell within ours."""
_NEEDS_GUARD, _GUARD = re.compile(_CELL_START + _FORMULA), re.compile(f"{_CELL_START}'{_FORMULA}")
_ERROR = re.compile(ERROR_TEXT)
_EMPTY_LINE = re.compile(r'\n[\t;,| "]*(?=\n|\Z)')


def csv_grid(source: Source, table: str = "") -> CellGrid:
    """Rows keep the numbers of the lines that they start on. Too many for ``table`` are refused before parsing."""
    text = source.text
    most = MOST_ITEMS[table] if table in ("nodes", "links", "demands") else math.inf
    if (count := text.count("\n")) > most and (count := count - len(_EMPTY_LINE.findall(text))) > most:
        raise source.error(f"it has {count:,} rows, and the limit is {most:,} {table}.")
    if text.startswith("```"):  # Copied from a page with its code fence, whose first line passes for a title.
        text = text.rstrip().removesuffix("```")
    stated = re.match(r'"?sep=([\t;,|])"?[;,]*$', text[:20].partition("\n")[0], re.IGNORECASE)
    if stated:
        text = text[stated.end() :]
    separator = stated[1] if stated else _separator(text[:50_000])
    return replace(CellGrid.of(source.path.name, _rows(source, text, separator), separator), title=source.path.stem)


def _separator(sample: str) -> str:
    """A table of one column, such as a list of nodes, has no separator to find."""
    best = max(SEPARATORS, key=lambda candidate: _fit(sample, candidate))
    first = sample.partition("\n")[0]
    one_column = best not in first and (column := column_of("nodes", 0, first.strip(' "'))) and column.key == "id"
    return "," if one_column and not _fit(sample, best)[0] else best


def _fit(sample: str, separator: str) -> tuple[int, int]:
    """The right separator yields known headings or, in a matrix, rows of one width."""
    rows = [line.split(separator) for line in islice(filter(None, sample.split("\n")), HEADER_WITHIN)]
    known = max((sum(is_heading(c) or c == "key" for c in row[:100]) for row in rows if len(row) > 1), default=0)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return known if known > 1 else 0, max(widths.values(), default=0)


def _rows(source: Source, text: str, separator: str) -> Iterator[tuple[int, list[Any]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line, plain = 1, not any(sign in text for sign in ("'", "#", "Err:"))
    try:
        for cells in reader:
            yield line, cells if plain else [_cell(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"line {line}: not CSV ({error}); look for a stray quotation mark.") from None


def _cell(text: str) -> Any:
    return spreadsheet_error(text.strip()) if _ERROR.fullmatch(text.strip()) else _GUARD.sub("", text)


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """With a byte order mark for Excel, and an apostrophe before text that it would take for a formula or an error."""
    out = io.StringIO()
    csv.writer(out).writerows(map(_guarded, row) for row in rows)
    return "\ufeff" + out.getvalue()


def _guarded(cell: Any) -> Any:
    """NaN and infinity are blank: a spreadsheet takes -inf for a formula too."""
    if isinstance(cell, str):
        return _NEEDS_GUARD.sub("'", cell)
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
