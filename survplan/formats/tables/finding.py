"""The tables in a set of grids. Each is told what the others call things, which shows its own names and its notes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from survplan.formats.draft import Draft, as_text
from survplan.formats.tables.grid import CellGrid
from survplan.formats.tables.group_columns import with_groups_in_rows
from survplan.formats.tables.groups import refuse_ducts_that_may_be_owners, with_an_id_on_each_row
from survplan.formats.tables.header import find_header, lacks_ends
from survplan.formats.tables.headings import ENDS, with_key
from survplan.formats.tables.layout import Context, ItemTable, list_tables, names_in
from survplan.formats.tables.link_names import LinkNames
from survplan.formats.tables.matrix import matrix_tables
from survplan.formats.tables.node_names import texts_in
from survplan.formats.tables.years import is_year, split_year

Grids = Mapping[str, Sequence[CellGrid]]
"""By section, or "forecast". Demands may have a sheet for each year, and risk groups one of ducts beside their own."""


def find_tables(draft: Draft, grids: Grids, as_written: bool) -> dict[str, list[ItemTable]]:
    """By section, and under "forecast" those that give later years for the demands."""
    tables: dict[str, list[ItemTable]] = {}
    grids = _in_use(grids, draft)
    has_fibres = bool(draft.fibres or grids.get("fibres"))

    def find(section: str, names: set[str]) -> None:
        for grid in grids.get(section, ()):
            square = matrix_tables(grid, names, draft) if section == "demands" else []
            beside_others = section == "demands" and len(grids[section]) > 1 and split_year(grid.title)[1]
            if beside_others and not square and lacks_ends(grid) and _is_by_id(grid):
                forecasts.append(grid)
            elif beside_others and is_year(grid.title) and not square and lacks_ends(grid):
                draft.assume(f"Ignored {grid.label}, which has no demands.")
            else:
                context = Context(draft, names, as_written, has_fibres=has_fibres)
                tables.setdefault(section, []).extend(square or list_tables(section, grid, context))

    forecasts = list(grids.get("forecast", ()))
    if "links" in grids or "fibres" in grids:
        texts = texts_in(grids.get("nodes") or grids.get("demands", ())) | draft.ids("nodes")
        find("fibres", texts)
        find("links", texts | names_in(tables.get("fibres", ()), *ENDS))
    spans = [*tables.get("links", ()), *tables.get("fibres", ())]
    ends = names_in(spans, *ENDS) | draft.ids("nodes")
    find("nodes", ends)
    nodes = ends | names_in(tables.get("nodes", ()), "id")
    find("demands", nodes)
    demands = names_in(tables.get("demands", ()), "id") | draft.ids("demands")
    links = names_in(tables.get("links", ()), "id") | draft.ids("links")
    known = {"matrices": demands, "periods": demands, "lightpaths": nodes | links}
    for section in ("standby", "matrices", "periods", "modes", "lightpaths"):
        find(section, known.get(section, set()))
    later = (table for grid in forecasts for table in _forecast_tables(grid, nodes, demands, draft))
    tables["forecast"] = [_in_the_unit_of(tables.get("demands", ()), table) for table in later]
    if "risk_groups" in grids:
        tables["risk_groups"] = _group_tables(grids["risk_groups"], tables, draft, as_written, has_fibres)
    refuse_ducts_that_may_be_owners(spans, tables.get("risk_groups", []), draft)
    draft.tabled_demands |= "demands" in grids
    return tables


def _in_use(grids: Grids, draft: Draft) -> Grids:
    """Without blank tables of the optional kinds, and those whose titles mean something else in this workbook."""
    kept = {table: list(own) for table, own in grids.items()}
    for table in ("fibres", "modes", "lightpaths", "forecast"):
        kept[table] = [grid for grid in kept.get(table, ()) if len(grid.rows) > 1 or _stands_alone(table, grids)]
    if kept.get("links") and (endless := [grid for grid in kept["fibres"] if lacks_ends(grid)]):
        draft.assume(f"Ignored {endless[0].label}, which has no columns for the ends of fibres.")
        kept["fibres"] = []
    if not kept["fibres"] and not draft.fibres:
        unused = [*kept.pop("modes"), *kept.pop("lightpaths")]
        draft.ignore("tables that need a table of fibres", (grid.label for grid in unused))
    in_rows = {"period", "demand", "volume"}
    for grid in list(kept.get("periods", ())):
        if not in_rows <= {column.key for column in find_header("periods", grid).columns}:
            kept["forecast"].append(grid)
            kept["periods"].remove(grid)
    if not kept.get("demands") and not draft.demands:
        kept["demands"], kept["forecast"] = kept["forecast"], []
    return {table: own for table, own in kept.items() if own}


def _stands_alone(table: str, grids: Grids) -> bool:
    return set(grids) == {table}


def _is_by_id(grid: CellGrid) -> bool:
    return {"demand", "volume"} <= {column.key for column in find_header("periods", grid).columns}


def _forecast_tables(grid: CellGrid, nodes: set[str], demands: set[str], draft: Draft) -> list[ItemTable]:
    """Rows name their demands by their ends or by their ids. A growth may be for all."""
    if square := matrix_tables(grid, nodes, draft):
        return square
    if not find_header("demands", grid).missing:
        return list_tables("demands", grid, Context(draft, nodes))
    columns = find_header("periods", grid).columns
    if _is_by_id(grid) or (with_key(columns, "growth") and with_key(columns, "demand", "period") and lacks_ends(grid)):
        return list_tables("periods", grid, Context(draft, demands))
    draft.assume(f"Ignored {grid.label}: a forecast needs the demands' ids or ends, and years with volumes or growth.")
    return []


def _in_the_unit_of(demands: Sequence[ItemTable], forecast: ItemTable) -> ItemTable:
    """Bare numbers of a forecast are in the unit of the demands' own volumes."""
    unit = next((column.unit for table in demands for column in with_key(table.columns, "volume")), "")
    return replace(
        forecast, columns=[replace(c, unit=c.unit or unit) if c.key == "volume" else c for c in forecast.columns]
    )


def _group_tables(
    grids: Sequence[CellGrid], others: Mapping[str, list[ItemTable]], draft: Draft, as_written: bool, has_fibres: bool
) -> list[ItemTable]:
    """They are told the links, which shows their layout, and the groups that rows name, which shows their ids."""
    link_tables = others.get("links", [])
    spans = [*link_tables, *others.get("fibres", ())]
    rows = ({c.key: as_text(row[c.position]) for c in t.columns} for t in link_tables for _, row in t.rows)
    links = LinkNames([*links_of(draft), *((row.get("id", ""), row["source"], row["target"]) for row in rows)])
    named = {name for cell in names_in(spans, "risk_groups") for name in (cell, *re.split(" ?[;,|] ?", cell))}
    context = Context(draft, named, as_written, links, has_fibres)
    tables = [t for grid in grids for t in list_tables("risk_groups", with_groups_in_rows(grid, links), context)]
    return [with_an_id_on_each_row(table, spans, draft) for table in tables]


def links_of(draft: Draft) -> list[tuple[str, str, str]]:
    """The id and the ends of each link."""
    return [(str(link.id), str(link.source), str(link.target)) for link in draft.links]
