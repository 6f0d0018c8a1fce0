"""Traffic by year. The first year is the network's own, and later years are periods: years are never added up."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.grid import Row
from survplan.formats.tables.headings import ENDS, KeyedColumn, positions_of, with_key
from survplan.formats.tables.layout import ItemTable
from survplan.formats.tables.years import in_order, year_after
from survplan.model.errors import shown, some_of

Entry = dict[str, Any]
"""An item as it would stand in a JSON network."""
Entries = list[tuple[Entry, str]]
"""Items with their places."""


def by_year(tables: list[ItemTable], draft: Draft) -> dict[str, list[ItemTable]]:
    """Tables with one column of volumes each, by year, earliest first. Traffic with no year is that of the year ""."""
    years: dict[str, list[ItemTable]] = {}
    for table in _with_later_blocks_dated(tables, draft):
        for part in _by_rows(table, draft):
            for single in _by_columns(part):
                years.setdefault(single.year, []).append(single)
    return {year: years[year] for year in in_order(years)}


def _rows_as_keys(table: ItemTable) -> set[tuple[str, ...]]:
    positions = positions_of(table.columns, "id", *ENDS, "class", "year")
    return {tuple(as_text(cells[c]) for c in positions) for _, cells in table.rows}


def _with_later_blocks_dated(tables: list[ItemTable], draft: Draft) -> Iterator[ItemTable]:
    """A header or a note may stand within a list. Over the same demands again, it starts a year, or a question."""
    year = ""
    seen: dict[tuple[str, ...], set[tuple[str, ...]]] = defaultdict(set)
    for n, table in enumerate(tables):
        keys = _rows_as_keys(table) if len(tables) > 1 else set()
        in_columns = tuple(column.year for column in table.columns if column.key == "volume" and column.year)
        if table.year or n == 0 or table.grid.label != tables[n - 1].grid.label:
            year = table.year
        if 2 * len(keys & seen[in_columns or (year,)]) > len(keys):
            place = table.grid.place(table.rows[0][0])
            if year and not (table.year or in_columns or table.has_titles):
                year = year_after(year)
                draft.assume(f"{place}: the demands come again with no year named, and are read as those of {year}.")
            else:
                advice = "name the year of each part, or make one list of them to add them up"
                draft.problem(place, f"the demands come again from here on; {advice}.")
        seen[in_columns or (year,)] |= keys
        yield replace(table, year=year)


def _by_rows(table: ItemTable, draft: Draft) -> Iterator[ItemTable]:
    column = next((column for column in table.columns if column.key == "year"), None)
    if column is None or all(cells[column.position] == "" for _, cells in table.rows):
        yield table
        return
    rows: dict[str, list[Row]] = defaultdict(list)
    year = ""
    for count, cells in table.rows:
        cell, where = cells[column.position], f"{table.grid.place(count)}, column {shown(column.heading)}"
        if cell == "" and year and count - 1 == rows[year][-1][0]:
            draft.assume(f"In {table.grid.label}, a row with no year has that of the row above.")
        elif cell == "" or isinstance(cell, Exception):
            draft.problem(where, f"found {cell}." if cell else "it is missing; give each row its year.")
            continue
        else:
            year = cell.isoformat()[:10] if hasattr(cell, "isoformat") else as_text(cell)
        rows[year].append((count, cells))
    yield from (replace(table, rows=own, year=year) for year, own in rows.items())


def _by_columns(table: ItemTable) -> Iterator[ItemTable]:
    """A column of traffic from target to source makes a table of its own, with the ends exchanged."""
    volumes, counts = (with_key(table.columns, key) for key in ("volume", "quantity"))
    rest = [column for column in table.columns if column.key not in ("volume", "quantity", "year")]
    years = list(dict.fromkeys(column.year for column in (*volumes, *counts) if column.year))
    if any(not column.year for column in volumes) and not any(column.year for column in counts):
        years.append("")
    for year in years:
        count = [c for c in counts if c.year == year] or [c for c in counts if not c.year]
        for volume in [c for c in volumes if c.year == year] or [c for c in volumes if not c.year]:
            columns = [*(_way_back(rest) if volume.part < 0 else rest), volume, *count]
            yield replace(table, columns=columns, year=year or (table.year if len(years) == 1 else ""))


def _way_back(columns: list[KeyedColumn]) -> list[KeyedColumn]:
    other = {"source": "target", "target": "source"}
    return [replace(c, key=other.get(c.key, c.key)) for c in columns if c.key not in ("id", "routes", "admissible")]


def matched(years: Mapping[str, Entries], draft: Draft) -> tuple[Entries, dict[str, list[float]]]:
    """All the demands, with their first year's volumes, and each later year's volumes in the same order."""
    (first, demands), *later = years.items()
    if not later:
        return demands, {}
    demands = list(demands)
    blanks = Counter({first: sum("volume" not in entry for entry, _ in demands)})
    volumes: dict[str, dict[int, Any]] = {}
    for year, entries in later:
        found = volumes[year] = {}
        for (entry, place), n in zip(entries, _positions(demands, entries), strict=True):
            if n is None:
                n = len(demands)
                demands.append(({key: v for key, v in entry.items() if key not in ("volume", "routes")}, place))
                blanks[first] += 1
            if "volume" in entry:
                found[n] = entry["volume"]
    blanks.update({year: len(demands) - len(found) for year, found in volumes.items()})
    draft.assume(
        f"The demands have the volumes {f'of {first}' if first else 'with no year'}. "
        f"Later periods: {some_of(list(volumes))}."
    )
    if lacking := [f"{count} in {year or 'the first period'}" for year, count in blanks.items() if count]:
        draft.assume(f"Demands with no volume in a year have no traffic then: {some_of(lacking)}.")
    whole = [({"volume": 0.0} | entry, place) for entry, place in demands]
    return whole, {year: [found.get(n, 0.0) for n in range(len(demands))] for year, found in volumes.items()}


def _positions(demands: Entries, entries: Entries) -> list[int | None]:
    """An entry is the demand with its id and ends, else the next one with its ends and class."""

    def ends(entry: Entry) -> tuple[str, ...]:
        return tuple(str(entry.get(key)) for key in ("source", "target", "class"))

    by_id = {(str(entry["id"]), ends(entry)[:2]): n for n, (entry, _) in enumerate(demands) if "id" in entry}
    positions = [by_id.pop((str(entry.get("id")), ends(entry)[:2]), None) for entry, _ in entries]
    free, taken = defaultdict(list), set(positions)
    for n in reversed(range(len(demands))):
        if n not in taken:
            free[ends(demands[n][0])].append(n)
    return [
        free[ends(entry)].pop() if n is None and free[ends(entry)] else n
        for (entry, _), n in zip(entries, positions, strict=True)
    ]


def refuse_links_by_year(tables: list[ItemTable], draft: Draft) -> None:
    """A link that is listed for each year would become that many parallel links."""
    years: dict[tuple[str, ...], str] = {}
    for table in tables:
        ends = positions_of(table.columns, "id", *ENDS)
        column = next((column for column in table.columns if column.key == "year"), None)
        if column:
            draft.ignore(f"columns of {table.grid.label}", [column.heading])
        for count, cells in table.rows if column or len(tables) > 1 else ():
            year = as_text(cells[column.position]) if column else table.year
            if (first := years.setdefault(tuple(as_text(cells[c]) for c in ends), year)) != year:
                text = f"the link is listed for {shown(first)} and for {shown(year)}"
                draft.problem(
                    table.grid.place(count), f"{text}; keep one year's links, or give parallel links their own ids."
                )
