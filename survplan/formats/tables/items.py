"""From the rows of tables to the items of a network."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

from survplan.formats.draft import Draft, UniqueIds, as_text, is_local
from survplan.formats.network_json import item_from_dict
from survplan.formats.options import ReadOptions
from survplan.formats.tables import cells
from survplan.formats.tables.derived import availability_as_times, modules_as_installed, multiply_by_quantity
from survplan.formats.tables.fibre_names import FibreNames, join_opposite_fibres, spare_pairs_as_limit
from survplan.formats.tables.finding import Grids, find_tables, links_of
from survplan.formats.tables.forecast import Forecast
from survplan.formats.tables.grid import CellGrid
from survplan.formats.tables.group_columns import MEMBER_ENDS
from survplan.formats.tables.group_names import GroupNames
from survplan.formats.tables.groups import (
    ends_as_link,
    leave_out_empty_ducts,
    merged_groups,
    refuse_unnamed_parallels,
)
from survplan.formats.tables.growth import GrowthColumn
from survplan.formats.tables.headings import ENDS, SPANS, KeyedColumn, duct_word, duct_word_in, squeezed, with_key
from survplan.formats.tables.joining import join_links, join_nodes
from survplan.formats.tables.layout import ItemTable, names_in
from survplan.formats.tables.lightpaths import add_lightpaths
from survplan.formats.tables.link_names import LinkNames
from survplan.formats.tables.node_names import (
    footnoted,
    look_of,
    note_stray_nodes,
    refuse_false_nodes,
)
from survplan.formats.tables.optical_cells import OpticalCells
from survplan.formats.tables.periods import Entries, Entry, by_year, matched, refuse_links_by_year
from survplan.formats.tables.promises import DELAYS, PromiseCells
from survplan.formats.tables.units import KINDS
from survplan.model.errors import shown
from survplan.model.network import RARE_SECTIONS, RULES, SECTIONS, is_name
from survplan.runtime.progress import notice

_STAND_IN = 1.0
"""For a cell whose fault is reported already, so that the checks do not report it again."""
_VOLUMES_OF = {"matrices": "matrix", "periods": "period"}
_ORDER = ("nodes", "fibres", "links", "modes", "lightpaths", "demands", "risk_groups", "standby", *_VOLUMES_OF)
"""Each table names only what those before it hold."""


def add_tables(
    draft: Draft,
    grids: Grids,
    options: ReadOptions,
    matrix_name: str = "matrix",
    *,
    as_written: bool = False,
    growth: Any = None,
) -> None:
    """Add the items of some or all of the sections. ``matrix_name`` is for rows of volumes that name no matrix.

    ``growth`` is for the demands that have none. If the draft has nodes already,
    rows of nodes and links join those that it has.
    """
    tables = find_tables(draft, grids, as_written)
    if not all(tables.get(section, True) for section in ("nodes", *SPANS)):
        draft.stop_on_problems()
    refuse_links_by_year(tables.get("links", []), draft)
    reader = _Reader(draft, options, tables, as_written)
    names_nodes = not draft.nodes and "nodes" not in tables
    for section in (section for section in _ORDER if tables.get(section)):
        if section in _VOLUMES_OF:
            reader.add_volumes(section, tables[section], matrix_name)
        else:
            getattr(reader, f"add_{section}")(tables[section])
    if growth is not None:
        draft.demands = [replace(k, growth=growth) if k.growth is None else k for k in draft.demands]
    reader.finish(tables.get("forecast", []))
    leave_out_empty_ducts(tables.get("risk_groups", []), draft)
    if names_nodes:
        note_stray_nodes(draft)


class _Reader:
    def __init__(
        self, draft: Draft, options: ReadOptions, tables: Mapping[str, list[ItemTable]], as_written: bool
    ) -> None:
        self._draft = draft
        self._as_written = as_written
        self._quantities = cells.Quantities(draft, options)
        self._promises = PromiseCells(self._quantities, draft, as_written)
        self._optical = OpticalCells(self._quantities, draft)
        self._forecast = Forecast(draft)
        self._joins = bool(draft.nodes)
        self._memberships: dict[str, list[tuple[Any, Any, str]]] = {section: [] for section in SPANS}
        self._fibres = FibreNames(draft.fibres, {})
        self._growth: dict[int, GrowthColumn] = {}
        self._ids: dict[str, set[str]] = {}
        self._links = LinkNames(())
        self._nodes_by_look: dict[str, str] = {}
        self._nodes_by_case: dict[str, str] = {}
        spans = [table for section in SPANS for table in tables.get(section, ())]
        self._groups = GroupNames(names_in(tables.get("risk_groups", ()), "id"), names_in(spans, "risk_groups"), draft)
        listed = names_in(tables.get("nodes", ()), "id") | draft.ids("nodes")
        used = names_in([*spans, *tables.get("demands", ())], *ENDS)
        self._unmarked = footnoted(listed, used, draft)
        # Demands first, then links: theirs is the unit to prefer.
        for section in ("demands", "links", "nodes", "risk_groups", "forecast", *RARE_SECTIONS):
            for table in tables.get(section, ()):
                for column in (column for column in table.columns if column.key in KINDS):
                    values = (row[column.position] for _, row in table.rows)
                    self._quantities.survey(table.grid, column.key, column.unit, values)
        self._quantities.settle()

    def add_nodes(self, tables: list[ItemTable]) -> None:
        entries = self._entries("nodes", tables)
        if self._joins:
            join_nodes([(entry | {"id": self._node(entry.get("id"))}, place) for entry, place in entries], self._draft)
        else:
            self._add_entries("nodes", entries)

    def add_fibres(self, tables: list[ItemTable]) -> None:
        draft = self._draft
        self._add_entries("fibres", self._entries("fibres", tables))
        aliases = join_opposite_fibres(draft, as_written=self._as_written)
        self._memberships["fibres"] = [(g, aliases.get(f, f), place) for g, f, place in self._memberships["fibres"]]
        self._fibres = FibreNames(draft.fibres, aliases)
        if self._joins:
            draft.add_fibre_sites()
        else:
            self._add_ends_as_nodes()

    def add_links(self, tables: list[ItemTable]) -> None:
        if self._joins and self._draft.links:
            columns = self._draft.columns
            self._memberships["links"] += join_links(self._entries("links", tables), self._draft)
            self._draft.columns = columns  # The network, and not this table, says which way its links run.
        else:
            self._add_entries("links", self._entries("links", tables))
            self._add_ends_as_nodes()

    def _add_ends_as_nodes(self) -> None:
        if not self._draft.nodes:
            self._draft.add_link_ends()
            refuse_false_nodes(self._draft)

    def add_modes(self, tables: list[ItemTable]) -> None:
        self._add_entries("modes", self._entries("modes", tables))

    def add_lightpaths(self, tables: list[ItemTable]) -> None:
        add_lightpaths(self._entries("lightpaths", tables), self._fibres, self._draft)

    def add_standby(self, tables: list[ItemTable]) -> None:
        self._add_entries("standby", self._entries("standby", tables))

    def finish(self, forecasts: list[ItemTable]) -> None:
        """Add the later years, and put links and fibres into the groups that their rows name."""
        for label, own in groupby(forecasts, lambda table: table.grid.label):
            self._forecast.add_rows(self._forecast_rows(list(own)), label)
        self._forecast.finish()
        for key, memberships in self._memberships.items():
            self._draft.add_to_groups(memberships, key)

    def _forecast_rows(self, tables: list[ItemTable]) -> dict[str, Entries]:
        if with_key(tables[0].columns, *ENDS):
            years = {year: self._entries("forecast", own) for year, own in by_year(tables, self._draft).items()}
            return {year: self._between_nodes(own) if tables[0].is_matrix else own for year, own in years.items()}
        rows: dict[str, Entries] = {}
        for table in tables:
            naming = with_key(table.columns, "demand", "period")
            for column in with_key(table.columns, "volume", "growth"):
                for entry, place in self._entries("forecast", [replace(table, columns=[*naming, column])]):
                    year = str(entry.get("period") or column.year or table.year * (column.key == "volume"))
                    rows.setdefault(year, []).append((entry, place))
        return rows

    def add_risk_groups(self, tables: list[ItemTable]) -> None:
        self._links = LinkNames(links_of(self._draft))
        groups: Entries = []
        for _, own in groupby(tables, lambda table: table.grid.label):
            entries = self._entries("risk_groups", sheet := list(own))
            if duct_word_in(sheet[0].grid.title):
                refuse_unnamed_parallels(entries, self._draft)
            groups += merged_groups(entries, groups, self._links, self._draft)
        fibres = self._draft.ids("fibres") - self._draft.ids("links")
        for entry, _ in groups if fibres else ():
            members = entry.get("links", [])
            entry["fibres"] = entry.get("fibres", []) + [name for name in members if str(name) in fibres]
            entry["links"] = [name for name in members if str(name) not in fibres]
        self._add_entries("risk_groups", groups)

    def add_demands(self, tables: list[ItemTable]) -> None:
        draft = self._draft
        years = {year: self._entries("demands", own) for year, own in by_year(tables, draft).items()}
        if any(table.is_matrix for table in tables):
            draft.square_demands = True
            years = {year: self._between_nodes(entries) for year, entries in years.items()}
        entries, later = matched(years, draft) if years else ([], {})
        self._add_entries("demands", entries)
        if first := next(iter(years), ""):
            draft.header["first_period"] = first
        for year, volumes in later.items():
            listed = {str(entry["id"]): volume for (entry, _), volume in zip(entries, volumes, strict=True)}
            self._forecast.add_year(year, listed, tables[0].grid.label)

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
            if "id" not in entry and section in (*SPANS, "demands"):
                entry["id"] = unique(entry.get("source", ""), entry.get("target", ""))
            elif "id" not in entry and section == "modes":
                entry["id"] = unique(as_text(entry.get("capacity", "mode")))
            for group in entry.pop("risk_groups", ()):
                self._memberships[section].append((group, entry["id"], place))
            self._draft.add(item_from_dict(SECTIONS[section], entry, self._draft, place), place)

    def _entries(self, section: str, tables: list[ItemTable]) -> Entries:
        draft = self._draft
        self._ids = {key: draft.ids(key) for key in ("nodes", "links")}
        self._nodes_by_look = {look_of(node): node for node in self._ids["nodes"]}
        cases = Counter(node.casefold() for node in self._ids["nodes"])
        self._nodes_by_case = {node.casefold(): node for node in self._ids["nodes"] if cases[node.casefold()] == 1}
        for table in (table for table in tables if not table.is_matrix and section not in _VOLUMES_OF):
            draft.columns = {(section, column.key): column.heading for column in table.columns} | draft.columns
        entries: Entries = []
        for table in tables:
            for column in with_key(table.columns, "growth"):
                written = (row[column.position] for _, row in table.rows)
                self._growth[column.position] = GrowthColumn(f"{column.heading} {column.unit}", written)
            entries += [(self._entry(section, table, count, row), table.grid.place(count)) for count, row in table.rows]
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
                needs_one = column.key in KINDS and not column.key.endswith(("_failed", "max_pairs"))
                value = _STAND_IN if needs_one and section != "lightpaths" else None
            if value is None or column.key == "year":
                continue
            if column.key.startswith("module_"):
                modules.setdefault(column.part, {})[column.key.removeprefix("module_")] = value
            elif column.key in ("risk_groups", "links"):
                entry[column.key] = entry.get(column.key, []) + value
            elif column.key == "delay_ms" and type(value) is type(other_way := entry.get("delay_ms")) is float:
                self._draft.assume("Where a link has a delay for each direction, the larger is kept.")
                entry[column.key] = max(value, other_way)
            elif isinstance(value, dict):
                entry |= value
            else:
                entry[column.key] = value
        if modules:
            entry["modules"] = [modules[m] for m in sorted(modules)]
        try:
            multiply_by_quantity(entry)
            if section == "risk_groups":
                ends_as_link(entry, self._links)
            modules_as_installed(entry)
            spare_pairs_as_limit(entry)
            if section == "links" and "fibres" in entry:
                entry["fibres"] = self._fibres.route(entry.pop("fibres"), entry.get("source"), entry.get("target"))
            if section not in ("demands", "forecast"):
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
        if key == "growth":
            return self._growth[column.position].share(cell)
        if key == "igp_metric" and isinstance(cell, str) and (both := re.fullmatch("([0-9]+) ?/ ?([0-9]+)", cell)):
            return {"igp_metric": float(both[1]), "igp_metric_reverse": float(both[2])}
        if key in OpticalCells.KEYS:
            return self._optical.value(grid, column, cell)
        if key in KINDS:
            return self._quantities.value(grid, key, column.unit, cell)
        if key in (*ENDS, *MEMBER_ENDS):
            return self._node(cells.name(cell))
        if key in ("id", "matrix", "period", "demand", "link"):
            return cells.name(cell)
        says_none = isinstance(cell, str) and cell.lower() in cells.NO_VALUE and cell not in self._ids["links"]
        says_none = says_none and not (cell == "NA" and key in ("risk_groups", "class"))
        if key == "year" or (says_none and not self._as_written and cell not in self._ids["nodes"]):
            return None
        if key in ("protected", "candidate", "straddles", "igp_overload", "igp_lan"):
            return cells.flag(cell)
        if key in ("class", "protects"):
            return cells.name(cell)
        if cell != "" and key == "regenerators":
            return [] if as_text(cell).lower() in ("0", "no") else self._fibres.sites(cell)
        if cell != "" and key == "fibres":
            return self._fibres.listed(cell) if section == "risk_groups" else cells.checked(cell)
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
