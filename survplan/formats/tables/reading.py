"""Which file, sheet or frame is which table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tables import cells
from survplan.formats.tables.csv_text import csv_grid
from survplan.formats.tables.grid import Grid, frame_grid
from survplan.formats.tables.headings import squeezed
from survplan.formats.tables.items import add_tables
from survplan.formats.tables.numbers import typed_number
from survplan.model.errors import InputError
from survplan.model.network import Network
from survplan.model.rules import fields_of, shown

SUFFIXES = (".csv", ".tsv", ".txt")
_TITLES = {
    "network": "network",
    "nodes": "nodes node sites",
    "links": "links link edges",
    "demands": "demands demand traffic trafficmatrix demandmatrix",
    "risk_groups": "riskgroups riskgroup srlgs srlg",
    "standby": "standby",
    "matrices": "matrices",
}
_TABLE_OF = {title: table for table, titles in _TITLES.items() for title in titles.split()}


def read(source: Source, options: ReadOptions) -> Draft:
    """A folder, a workbook, or one CSV file of links."""
    path = source.path.resolve()
    draft = Draft(str(source.path), path.name if source.is_folder else path.stem)
    return add_grids(draft, grids_of(source, "links", draft, options), options)


def from_frames(frames: Mapping[str, Any], options: ReadOptions) -> Draft:
    """pandas frames, by the names of their tables."""
    draft = Draft("the frames")
    titles = _names_by_table({str(title): str(title) for title in frames}, "frames", draft)
    if "links" not in titles or not all(hasattr(frames.get(title), "itertuples") for title in titles.values()):
        raise InputError('Give a pandas frame for "links", and optionally for "demands", "nodes" and "risk_groups".')
    return add_grids(draft, {table: frame_grid(title, frames[title]) for table, title in titles.items()}, options)


def add_grids(draft: Draft, grids: Mapping[str, Grid], options: ReadOptions) -> Draft:
    """Fill a draft from its tables. Demands that a second file replaces are not read."""
    if "network" in grids:
        _add_header(draft, grids["network"])
    add_tables(draft, {t: grid for t, grid in grids.items() if t != "demands" or options.demands is None}, options)
    return draft


def grids_of(source: Source, wanted: str, draft: Draft, options: ReadOptions) -> dict[str, Grid]:
    """The tables in a folder or a file, among them the wanted one. A lone sheet or CSV file is taken for that."""
    if source.is_folder:
        grids = _folder(source, draft, options)
        lack = f"the folder has no {wanted}.csv."
    elif not source.is_workbook:
        return {wanted: csv_grid(source)}
    elif len(filled := [grid for grid in source.sheets.values() if grid.rows]) == 1:
        return {wanted: filled[0]}
    else:
        titles = _names_by_table({title: title for title, grid in source.sheets.items() if grid.rows}, "sheets", draft)
        grids = {table: source.sheets[title] for table, title in titles.items()}
        lack = f'there is no sheet "{wanted}"; found {", ".join(map(shown, source.sheets))}.'
    if wanted not in grids:
        raise source.error(lack)
    return grids


def _folder(source: Source, draft: Draft, options: ReadOptions) -> dict[str, Grid]:
    try:
        paths = sorted(path for path in source.path.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise source.error(f"{error.strerror or error}.") from None
    stems = {path.name: path.stem for path in paths if path.suffix.lower() in SUFFIXES}
    grids = {}
    for table, name in _names_by_table(stems, "files", draft).items():
        file = Source(Path(source.path, name), options.encoding)
        grids[table] = csv_grid(file)
        draft.assumptions += file.notes
    unread = [path.name for path in paths if path.suffix and _TABLE_OF.get(squeezed(path.stem)) not in (None, *grids)]
    draft.ignore("files that are not CSV", [name for name in unread if name != "network.json"])
    return grids


def _names_by_table(titles: Mapping[str, str], what: str, draft: Draft) -> dict[str, str]:
    """For each table, the name whose title stands for it."""
    names: dict[str, str] = {}
    for name, title in titles.items():
        table = _TABLE_OF.get(squeezed(title))
        if table and names.setdefault(table, name) != name:
            draft.problem("", f"{shown(names[table])} and {shown(name)} both hold the {table}; keep one.")
    draft.ignore(what, [name for name, title in titles.items() if squeezed(title) not in _TABLE_OF])
    return names


def _add_header(draft: Draft, grid: Grid) -> None:
    """The table "network" has a key and its value on each row."""
    known = {squeezed(field.key): field for field in fields_of(Network)}
    unknown = []
    for count, row in grid.rows:
        key, value, *_ = [*(cell for cell in row if cell != ""), ""]
        field = known.get(squeezed(key))
        try:
            if field is None:
                unknown += [key] * (squeezed(value) != "value")
            elif field.rule.kind == "list":
                draft.header[field.name] = (*draft.header.get(field.name, ()), str(value))
            elif value != "":
                draft.header[field.name] = _header_value(field.rule.kind, value, grid)
        except cells.CellError as error:
            draft.problem(grid.place(count), str(error))
    draft.ignore(f"keys of {grid.label}", unknown)


def _header_value(kind: str, cell: Any, grid: Grid) -> Any:
    if kind == "flag":
        return cells.flag(cell)
    if kind == "number":
        typed = typed_number(cell) if isinstance(cell, str) else None
        clear = typed and not typed.unit and (not typed.doubtful or (typed.doubtful, grid.separator) == (".", ","))
        return typed.value if typed and clear else cells.checked(cell)
    return str(cell).lower() if kind == "choice" else str(cells.name(cell))
