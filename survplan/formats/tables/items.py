"""From the rows of tables to nodes, links, demands and risk groups."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from survplan.formats.draft import Draft, UniqueIds, as_text, is_local
from survplan.formats.network_json import item_from_dict
from survplan.formats.options import ReadOptions
from survplan.formats.tables import cells
from survplan.formats.tables.derived import availability_as_times, modules_as_installed, multiply_by_quantity
from survplan.formats.tables.grid import CellGrid
from survplan.formats.tables.group_columns import MEMBER_ENDS, with_groups_in_rows
from survplan.formats.tables.group_names import GroupNames
from survplan.formats.tables.groups import (
    ends_as_link,
    leave_out_empty_ducts,
    merged_groups,
    refuse_ducts_that_may_be_owners,
    refuse_unnamed_parallels,
    with_an_id_on_each_row,
)
from survplan.formats.tables.header import lacks_ends
from survplan.formats.tables.headings import ENDS, KeyedColumn, duct_word, duct_word_in, squeezed
from survplan.formats.tables.layout import Context, ItemTable, list_tables, names_in
from survplan.formats.tables.link_names import LinkNames
from survplan.formats.tables.matrix import matrix_tables
from survplan.formats.tables.node_names import (
    footnoted,
    look_of,
    note_stray_nodes,
    refuse_false_nodes,
    texts_in,
)
from survplan.formats.tables.periods import Entries, Entry, by_year, matched, refuse_links_by_year
from survplan.formats.tables.promises import DELAYS, PromiseCells
from survplan.formats.tables.units import KINDS
from survplan.formats.tables.years import is_year
from survplan.model.errors import shown
from survplan.model.network import RARE_SECTIONS, RULES, SECTIONS, Period, is_name
from survplan.runtime.progress import notice

Grids = Mapping[str, Sequence[CellGrid]]
"""By section. Demands may have a sheet for each year, and risk groups one of ducts beside their own."""

_STAND_IN = 1.0
"""For a cell whose fault is reported already, so that the checks do not report it again."""
_VOLUMES_OF = {"matrices": "matrix", "periods": "period"}


def add_tables(
    draft: Draft, grids: Grids, options: ReadOptions, matrix_name: str = "matrix", *, as_written: bool = False
) -> None:
    """Add the items of some or all of the sections. ``matrix_name`` is for rows of volumes that name no matrix."""
    tables = _tables(draft, grids, as_written)
    if not all(tables.get(section, True) for section in ("nodes", "links")):
        draft.stop_on_problems()
    refuse_links_by_year(tables.get("links", []), draft)
    reader = _Reader(draft, options, tables, as_written)
    for section in (section for section in SECTIONS if tables.get(section)):
        if section in _VOLUMES_OF:
            reader.add_volumes(section, tables[section], matrix_name)
        elif section == "demands":
            reader.add_demands(tables[section])
        elif section == "risk_groups":
            reader.add_groups(tables[section])
        else:
            reader.add(section, tables[section])
    draft.add_to_groups(reader.memberships)
    leave_out_empty_ducts(tables.get("risk_groups", []), draft)
    if "links" in tables and "nodes" not in tables:
        note_stray_nodes(draft)


def _tables(draft: Draft, grids: Grids, as_written: bool) -> dict[str, list[ItemTable]]:
    """Each table is told what the others call the nodes, which shows its own columns of names and its notes."""
    tables: dict[str, list[ItemTable]] = {}

    def find(section: str, names: set[str]) -> None:
        for grid in grids.get(section, ()):
            square = matrix_tables(grid, names, draft) if section == "demands" else []
            beside_others = len(grids[section]) > 1 and is_year(grid.title)
            if beside_others and not square and lacks_ends(grid):
                draft.assume(f"Ignored {grid.label}, which has no demands.")
                continue
            tables.setdefault(section, []).extend(
                square or list_tables(section, grid, Context(draft, names, as_written))
            )

    if "links" in grids:
        find("links", texts_in(grids.get("nodes") or grids.get("demands", ())))
    ends = names_in(tables.get("links", ()), *ENDS)
    find("nodes", ends)
    find("demands", ends | names_in(tables.get("nodes", ()), "id") | draft.ids("nodes"))
    demands = names_in(tables.get("demands", ()), "id") | draft.ids("demands")
    for section in RARE_SECTIONS:
        find(section, demands if section in _VOLUMES_OF else set())
    if "risk_groups" in grids:
        tables["risk_groups"] = _group_tables(grids["risk_groups"], tables.get("links", []), draft, as_written)
    refuse_ducts_that_may_be_owners(tables.get("links", []), tables.get("risk_groups", []), draft)
    draft.tabled_demands |= "demands" in grids
    return tables


def _group_tables(
    grids: Sequence[CellGrid], link_tables: list[ItemTable], draft: Draft, as_written: bool
) -> list[ItemTable]:
    """They are told the links, which shows their layout, and the groups that the links name, which shows their ids."""
    rows = ({c.key: as_text(row[c.position]) for c in t.columns} for t in link_tables for _, row in t.rows)
    links = LinkNames([*_links_of(draft), *((row.get("id", ""), row["source"], row["target"]) for row in rows)])
    named = {name for cell in names_in(link_tables, "risk_groups") for name in (cell, *re.split(" ?[;,|] ?", cell))}
    context = Context(draft, named, as_written, links)
    tables = [t for grid in grids for t in list_tables("risk_groups", with_groups_in_rows(grid, links), context)]
    return [with_an_id_on_each_row(table, link_tables, draft) for table in tables]


def _links_of(draft: Draft) -> list[tuple[str, str, str]]:
    return [(str(link.id), str(link.source), str(link.target)) for link in draft.links]


class _Reader:
    def __init__(
        self, draft: Draft, options: ReadOptions, tables: Mapping[str, list[ItemTable]], as_written: bool
    ) -> None:
        self._draft = draft
        self._as_written = as_written
        self._quantities = cells.Quantities(draft, options)
        self._promises = PromiseCells(self._quantities, draft, as_written)
        self.memberships: list[tuple[Any, Any, str]] = []
        self._ids: dict[str, set[str]] = {}
        self._links = LinkNames(())
        self._nodes_by_look: dict[str, str] = {}
        self._nodes_by_case: dict[str, str] = {}
        self._groups = GroupNames(
            names_in(tables.get("risk_groups", ()), "id"), names_in(tables.get("links", ()), "risk_groups"), draft
        )
        listed = names_in(tables.get("nodes", ()), "id") | draft.ids("nodes")
        used = names_in([*tables.get("links", ()), *tables.get("demands", ())], *ENDS)
        self._unmarked = footnoted(listed, used, draft)
        # Demands first, then links: theirs is the unit to prefer.
        for section in ("demands", "links", "nodes", "risk_groups", *RARE_SECTIONS):
            for table in tables.get(section, ()):
                for column in (column for column in table.columns if column.key in KINDS):
                    values = (row[column.position] for _, row in table.rows)
                    self._quantities.survey(table.grid, column.key, column.unit, values)
        self._quantities.settle()

    def add(self, section: str, tables: list[ItemTable]) -> None:
        self._add_entries(section, self._entries(section, tables))
        if section == "links" and not self._draft.nodes:
            self._draft.add_link_ends()
            refuse_false_nodes(self._draft)

    def add_groups(self, tables: list[ItemTable]) -> None:
        self._links = LinkNames(_links_of(self._draft))
        groups: Entries = []
        for _, own in groupby(tables, lambda table: table.grid.label):
            entries = self._entries("risk_groups", sheet := list(own))
            if duct_word_in(sheet[0].grid.title):
                refuse_unnamed_parallels(entries, self._draft)
            groups += merged_groups(entries, groups, self._links, self._draft)
        self._add_entries("risk_groups", groups)

    def add_demands(self, tables: list[ItemTable]) -> None:
        draft = self._draft
        years = {year: self._entries("demands", own) for year, own in by_year(tables, draft).items()}
        if any(table.is_matrix for table in tables):
            draft.square_demands = True
            years = {year: self._between_nodes(entries) for year, entries in years.items()}
        entries, later = matched(years, draft) if years else ([], {})
        self._add_entries("demands", entries)
        for year, volumes in later.items():
            listed = tuple((entry["id"], volume) for (entry, _), volume in zip(entries, volumes, strict=True))
            draft.add(Period(id=year, volumes=listed), tables[0].grid.label)

    def _between_nodes(self, entries: Entries) -> Entries:
        """A square's cells with traffic. That from a node to itself, which squares often hold, needs no link."""
        filled = [(e, place, is_local(*map(e.get, (*ENDS, "volume")))) for e, place in entries if e.get("volume")]
        self._draft.ignore("traffic from a node to itself", [entry["source"] for entry, _, local in filled if local])
        return [(entry, place) for entry, place, local in filled if not local]

    def add_volumes(self, section: str, tables: list[ItemTable], usual_name: str) -> None:
        """A row is one demand's volume in one matrix or period."""
        volumes: dict[str, list[tuple[Any, Any]]] = {}
        for entry, place in self._entries(section, tables):
            name = str(entry.get(_VOLUMES_OF[section], usual_name))
            demand, volume = entry.get("demand"), entry.get("volume")
            if section == "periods" and "period" not in entry:
                self._draft.problem(place, "give the period.")
            elif demand is None and volume is None:
                volumes.setdefault(name, [])
            elif demand is None or volume is None:
                self._draft.problem(place, "give both a demand and its volume.")
            elif not RULES["volume"].allows(volume):
                self._draft.problem(place, f"found {shown(volume)}; give {RULES['volume'].wanted}.")
            else:
                volumes.setdefault(name, []).append((str(demand), volume))
        spelt: dict[str, str] = {}
        label = tables[0].grid.label
        for name, listed in volumes.items():
            if (twin := spelt.setdefault(squeezed(name), name)) != name:
                notice(f"{label}: {shown(name)} and {shown(twin)} look alike, and are read as two {section}.")
            self._draft.add(SECTIONS[section](id=name, volumes=tuple(listed)), label)

    def _add_entries(self, section: str, entries: Entries) -> None:
        unique = UniqueIds(entry["id"] for entry, _ in entries if is_name(entry.get("id")))
        for entry, place in entries:
            if "id" not in entry and section in ("links", "demands"):
                entry["id"] = unique(entry.get("source", ""), entry.get("target", ""))
            self.memberships += [(group, entry["id"], place) for group in entry.pop("risk_groups", ())]
            self._draft.add(item_from_dict(SECTIONS[section], entry, self._draft, place), place)

    def _entries(self, section: str, tables: list[ItemTable]) -> Entries:
        draft = self._draft
        self._ids = {key: draft.ids(key) for key in ("nodes", "links")}
        self._nodes_by_look = {look_of(node): node for node in self._ids["nodes"]}
        cases = Counter(node.casefold() for node in self._ids["nodes"])
        self._nodes_by_case = {node.casefold(): node for node in self._ids["nodes"] if cases[node.casefold()] == 1}
        for table in (table for table in tables if not table.is_matrix and section not in _VOLUMES_OF):
            draft.columns = {(section, column.key): column.heading for column in table.columns} | draft.columns
        entries = [(self._entry(section, t, count, row), t.grid.place(count)) for t in tables for count, row in t.rows]
        for entry, _ in entries if section == "nodes" else ():
            if isinstance(entry.get("id"), str):
                entry["id"] = self._unmarked.get(entry["id"], entry["id"])
        return entries

    def _entry(self, section: str, table: ItemTable, count: int, row: list[Any]) -> Entry:
        entry: Entry = {}
        modules: dict[int, Entry] = {}
        for column in table.columns:
            try:
                value = self._value(section, table.grid, column, row[column.position])
            except cells.CellError as error:
                where = f"column {shown(row[1] if table.is_matrix else column.heading)}"
                self._draft.problem(f"{table.grid.place(count)}, {where}", str(error))
                value = _STAND_IN if column.key in KINDS and not column.key.endswith("_failed") else None
            if value is None or column.key == "year":
                continue
            if column.key.startswith("module_"):
                modules.setdefault(column.part, {})[column.key.removeprefix("module_")] = value
            elif column.key in ("risk_groups", "links"):
                entry[column.key] = entry.get(column.key, []) + value
            elif column.key == "delay_ms" and type(value) is type(other_way := entry.get("delay_ms")) is float:
                self._draft.assume("Where a link has a delay for each direction, the larger is kept.")
                entry[column.key] = max(value, other_way)
            else:
                entry[column.key] = value
        if modules:
            entry["modules"] = [modules[m] for m in sorted(modules)]
        try:
            multiply_by_quantity(entry)
            if section == "risk_groups":
                ends_as_link(entry, self._links)
            modules_as_installed(entry)
            if section != "demands":
                availability_as_times(entry, self._draft)
        except cells.CellError as error:
            self._draft.problem(table.grid.place(count), str(error))
        return entry

    def _value(self, section: str, grid: CellGrid, column: KeyedColumn, cell: Any) -> Any:
        key = column.key
        if key in DELAYS:
            return self._promises.delay(grid, column, cell)
        if key == "availability":
            return self._promises.availability(grid, column, cell, promised=section == "demands")
        if key in KINDS:
            return self._quantities.value(grid, key, column.unit, cell)
        if key in (*ENDS, *MEMBER_ENDS):
            return self._node(cells.name(cell))
        if key in ("id", "matrix", "period", "demand"):
            return cells.name(cell)
        says_none = isinstance(cell, str) and cell.lower() in cells.NO_VALUE and cell not in self._ids["links"]
        says_none = says_none and not (cell == "NA" and key in ("risk_groups", "class"))
        if key == "year" or (says_none and not self._as_written and cell not in self._ids["nodes"]):
            return None
        if key in ("protected", "candidate", "straddles"):
            return cells.flag(cell)
        if key in ("class", "protects"):
            return cells.name(cell)
        if key == "admissible":
            return cells.paths(cell, self._ids["links"])
        if key == "risk_groups":
            return self._groups.in_cell(cell, duct_word(column))
        if (section, key) == ("risk_groups", "links"):
            return self._links.in_cell(cell) or None
        parts = cells.listed(cell, self._ids["nodes" if key == "nodes" else "links"])
        if parts is not None and not isinstance(parts, list):
            raise cells.CellError(f"found {shown(cell)}; give ids with semicolons between them.")
        return [{"links": parts}] if key == "routes" and parts and not isinstance(parts[0], dict) else parts

    def _node(self, name: Any) -> Any:
        if not isinstance(name, str) or name in self._ids["nodes"]:
            return name
        name = self._unmarked.get(name, name)
        if look_of(name) not in self._nodes_by_look and (node := self._nodes_by_case.get(name.casefold())):
            self._draft.assume("Names that differ from a node's only in case are read as that node.")
            return node
        return self._nodes_by_look.setdefault(look_of(name), name)
