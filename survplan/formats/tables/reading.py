"""Which file, sheet or frame is which table."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tables import cells
from survplan.formats.tables.csv_text import csv_grid
from survplan.formats.tables.finding import Grids
from survplan.formats.tables.grid import CellGrid, frame_grid
from survplan.formats.tables.growth import GrowthColumn
from survplan.formats.tables.header import find_header
from survplan.formats.tables.headings import column_of, duct_word_in, split_unit, squeezed
from survplan.formats.tables.items import add_tables
from survplan.formats.tables.layout import sentence
from survplan.formats.tables.numbers import typed_number
from survplan.formats.tables.units import FACTORS, is_unit
from survplan.formats.tables.years import split_year
from survplan.model.errors import InputError, shown
from survplan.model.network import Network, fields_of

SUFFIXES = (".csv", ".tsv", ".txt")
_FIBRE_TITLES = "map spans cables links routes segments plant"
_TITLES = {
    "network": "network",
    "nodes": "nodes node sites",
    "links": "links link edges iplinks",
    "demands": "demands demand traffic trafficmatrix demandmatrix",
    "risk_groups": "riskgroups riskgroup srlgs srlg "
    "ducts duct ductlist ductregister ductinventory sharedducts fibreducts fiberducts conduits conduit trenches trench",
    "standby": "standby",
    "matrices": "matrices",
    "periods": "periods",
    "forecast": "forecast forecasts trafficforecast demandforecast growth trafficgrowth",
    "fibres": "fibres fibers fibre fiber cables spans "
    + " ".join(f"{word}{what}" for word in ("fibre", "fiber") for what in _FIBRE_TITLES.split()),
    "modes": "modes transponders transceivers transpondermodes transmissionmodes opticalmodes",
    "lightpaths": "lightpaths wavelengths waves lambdas existinglightpaths existingwavelengths opticalchannels",
}
_TABLE_OF = {title: table for table, titles in _TITLES.items() for title in titles.split()}
_LEGENDS = {"notes", "note", "readme", "legend", "key", "units", "info", "about", "cover", "assumptions"}


def read(source: Source, options: ReadOptions) -> Draft:
    """A folder, a workbook, or one CSV file of links or fibres."""
    path = source.path.resolve()
    draft = Draft(str(source.path), path.name if source.is_folder else path.stem)
    is_of_fibres = not source.is_folder and not source.is_workbook and _table_of(path.stem) == "fibres"
    return add_all(draft, grids_of(source, "fibres" if is_of_fibres else "links", draft, options), options)


def grids_to_join(source: Source, draft: Draft, options: ReadOptions) -> Grids:
    """All the tables in a folder or a file. A lone one is what its name says, else what its header suits."""
    if source.is_folder or (source.is_workbook and sum(bool(grid.rows) for grid in source.sheets.values()) > 1):
        return grids_of(source, "", draft, options)
    grid = grids_of(source, "links", draft, options)["links"][0]
    table = _table_of(grid.title) or _table_of(source.path.stem)
    return {table or ("nodes" if find_header("links", grid).missing else "links"): [grid]}


def from_frames(frames: Mapping[str, Any], options: ReadOptions) -> Draft:
    """pandas frames, by the names of their tables."""
    draft = Draft("the frames")
    grids = frame_grids(frames, draft)
    if not {"links", "fibres"} & grids.keys():
        raise InputError(
            'Give a pandas frame for "links" or "fibres", and optionally for "demands", "nodes" and others.'
        )
    return add_all(draft, grids, options)


def frame_grids(frames: Mapping[str, Any], draft: Draft) -> Grids:
    """Those of the frames whose names are the names of tables."""
    titles = _names_by_table({str(title): str(title) for title in frames}, "frames", draft)
    for title in (title for own in titles.values() for title in own):
        if not hasattr(frames.get(title), "itertuples"):
            raise InputError(f"Give a pandas frame for {shown(title)}; found {shown(frames.get(title))}.")
    return {table: [frame_grid(title, frames[title]) for title in own] for table, own in titles.items()}


def add_all(draft: Draft, grids: Grids, options: ReadOptions) -> Draft:
    """Demands that a second file replaces are not read."""
    as_written, growth = False, None
    for grid in grids.get("network", ()):
        growth = _add_header(draft, grid)
        as_written = [cells[0] for _, cells in grid.rows[:3]] == ["key", "name", "link_model"]
    replaced = ("demands", "forecast") if options.demands is not None else ()
    wanted = {table: own for table, own in grids.items() if table not in replaced}
    draft.ignore("the forecast of the replaced demands", (g.label for g in grids.get("forecast", ()) if replaced))
    rows = (cells for grid in grids.get("network", ()) for _, cells in grid.rows)
    if stated := tuple(sentence(row).replace("_", " ") for row in rows if _names_a_unit(row)):
        wanted = {table: [replace(grid, legend=grid.legend + stated) for grid in own] for table, own in wanted.items()}
    add_tables(draft, wanted, options, as_written=as_written, growth=growth)
    return draft


def grids_of(source: Source, wanted: str, draft: Draft, options: ReadOptions) -> Grids:
    """The tables in a folder or a file, among them the wanted one. A lone sheet or CSV file is taken for that.

    Fibres do in place of links.
    """
    if source.is_folder:
        grids = _folder(source, draft, options)
        lack = f"the folder has no {wanted}.csv."
    elif not source.is_workbook:
        return {wanted: [csv_grid(source, wanted)]}
    elif len(filled := [grid for grid in source.sheets.values() if grid.rows]) == 1:
        return {"fibres" if wanted == "links" and _table_of(filled[0].title) == "fibres" else wanted: filled}
    else:
        titles = _names_by_table({title: title for title, grid in source.sheets.items() if grid.rows}, "sheets", draft)
        notes = (row for title, grid in source.sheets.items() if squeezed(title) in _LEGENDS for row in grid.rows[:200])
        legend = tuple(sentence(cells) for _, cells in notes)
        grids = {
            table: [replace(source.sheets[title], legend=legend) for title in own] for table, own in titles.items()
        }
        lack = f'there is no sheet "{wanted}"; found {", ".join(map(shown, source.sheets))}.'
    if wanted and wanted not in grids and not (wanted == "links" and "fibres" in grids):
        raise source.error(lack)
    if not grids:
        raise source.error("it has no table with a known name, such as links, nodes or demands.")
    return grids


def _folder(source: Source, draft: Draft, options: ReadOptions) -> dict[str, list[CellGrid]]:
    try:
        paths = sorted(path for path in source.path.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise source.error(f"{error.strerror or error}.") from None
    stems = {path.name: path.stem for path in paths if path.suffix.lower() in SUFFIXES}
    grids: dict[str, list[CellGrid]] = {}
    for table, names in _names_by_table(stems, "files", draft).items():
        for file in (Source(Path(source.path, name), options.encoding) for name in names):
            grids.setdefault(table, []).append(csv_grid(file, table))
            draft.assumptions += file.notes
    unread = [
        path.name
        for path in paths
        if path.suffix and path.name not in stems and _table_of(path.stem) not in (None, *grids)
    ]
    draft.ignore("files that are not CSV", [name for name in unread if name != "network.json"])
    return grids


def _table_of(title: str) -> str | None:
    """A title may add a year and a unit, as in "Traffic 2026 (Gbps)". A year alone is that year's demands."""
    rest, year = split_year(title)
    name, unit = split_unit(rest)
    words = [word for word in re.split("[ _-]+", name) if len(word) < 2 or not is_unit(word)]
    plain = squeezed("".join(words))
    if unit and not is_unit(unit):
        return None
    if _TABLE_OF.get(plain) == "forecast" and year:
        return "forecast" if re.search("[-–]20", year) or "growth" in plain else "demands"
    return _TABLE_OF.get(squeezed(title)) or _TABLE_OF.get(plain) or ("demands" if year and not plain else None)


def _names_by_table(titles: Mapping[str, str], what: str, draft: Draft) -> dict[str, list[str]]:
    """For each table, the names whose titles stand for it. Demands may have one for each year, and ducts their own."""
    by_table: dict[str, dict[str, str]] = {}
    for name, title in sorted(titles.items(), key=lambda pair: squeezed(pair[1]) not in _TABLE_OF):
        if not (table := _table_of(title)):
            continue
        own = by_table.setdefault(table, {})
        first = own.setdefault(split_year(title)[1] if table == "demands" else duct_word_in(title), name)
        if first != name and (squeezed(title) in _TABLE_OF or squeezed(titles[first]) not in _TABLE_OF):
            draft.problem("", f"{shown(first)} and {shown(name)} both hold the {table}; keep one.")
    names = {table: list(own.values()) for table, own in by_table.items()}
    draft.ignore(what, [name for name in titles if not any(name in own for own in names.values())])
    return names


def _add_header(draft: Draft, grid: CellGrid) -> Any:
    """The table "network" has a key and its value on each row. Returns the growth of all traffic, if it has one."""
    known = {squeezed(field.key): field for field in fields_of(Network)}
    known |= dict.fromkeys(("baseyear", "firstyear"), known["firstperiod"]) | {"spectrum": known["spectrumghz"]}
    unknown, growth = [], None
    for count, row in grid.rows:
        key, value, *_ = [*(cell for cell in row if cell != ""), ""]
        field = known.get(squeezed(key))
        try:
            if (column := column_of("periods", 0, key)) and column.key == "growth":
                growth = GrowthColumn(column.heading, [value]).share(value)
            elif field is None:
                unknown += [key] * (squeezed(value) != "value" and not _names_a_unit(row))
            elif field.item:
                draft.header[field.name] = (*draft.header.get(field.name, ()), str(value))
            elif value != "":
                draft.header[field.name] = _header_value(field.kind, value, grid)
        except cells.CellError as error:
            draft.problem(grid.place(count), str(error))
    draft.ignore(f"keys of {grid.label}", unknown)
    return growth


def _names_a_unit(row: list[Any]) -> bool:
    """As "length unit, miles" does."""
    return re.search("(?i)[ _]units?$", str(row[0])) is not None and any(is_unit(str(cell)) for cell in row[1:2])


def _header_value(kind: Any, cell: Any, grid: CellGrid) -> Any:
    if kind is bool:
        return cells.flag(cell)
    if kind is float:
        typed = typed_number(cell) if isinstance(cell, str) else None
        if typed and is_unit(typed.unit, "frequency") and not typed.doubtful:
            return cells.rounded(typed.value * FACTORS["frequency"][typed.unit.lower()])
        clear = typed and not typed.unit and (not typed.doubtful or (typed.doubtful, grid.separator) == (".", ","))
        return typed.value if typed and clear else cells.checked(cell)
    return str(cells.name(cell)) if kind is str else str(cell).lower()
