"""pyNTM's model files: tab-separated tables, each under a title such as INTERFACES_TABLE."""

import re
from typing import Any

from survplan.formats.arcs import join_opposites
from survplan.formats.draft import Draft, UniqueIds, number
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tool_draft import ToolDraft
from survplan.model.network import Demand, Link, Node

Record = tuple[dict[str, Any], str]
_COLUMNS = {
    "INTERFACES_TABLE": ("node_object_name", "remote_node_object_name", "name", "cost", "capacity", "circuit_id"),
    "NODES_TABLE": ("name", "lon", "lat"),
    "DEMANDS_TABLE": ("source", "dest", "traffic", "name"),
}


def read(source: Source, options: ReadOptions) -> Draft:
    """Two opposite interfaces make a link. Nodes may be named by interfaces alone."""
    draft = ToolDraft.for_file(source)
    tables = _tables(source.text, draft)
    interfaces = _without_repeats(tables["INTERFACES_TABLE"], ("node_object_name", "name"), "interfaces", draft)
    for row, place in tables["NODES_TABLE"]:
        draft.add(Node(id=row["name"], x=number(row["lon"]), y=number(row["lat"])), place)
    draft.points_as_degrees()
    unique = UniqueIds()
    for row, place in interfaces:
        ends = {"source": row["node_object_name"], "target": row["remote_node_object_name"]}
        name = unique(row["name"]) if row["name"] else unique(*ends.values())
        draft.add(Link(id=name, **ends, installed=number(row["capacity"]), igp_metric=number(row["cost"])), place)
    draft.add_link_ends()
    unique = UniqueIds()
    for row, place in _without_repeats(tables["DEMANDS_TABLE"], ("source", "dest", "name"), "demands", draft):
        name = unique(row["name"]) if row["name"] else unique(row["source"], row["dest"])
        draft.add(Demand(id=name, source=row["source"], target=row["dest"], volume=number(row["traffic"])), place)
    draft.drop_local_demands()
    return join_opposites(draft, options, [row["circuit_id"] for row, _ in interfaces])


def _without_repeats(records: list[Record], key: tuple[str, ...], what: str, draft: Draft) -> list[Record]:
    """Of the rows with one key, pyNTM keeps the first. An interface with no name has no key."""
    first: dict[Any, Record] = {}
    repeats = []
    for row, place in records:
        own = tuple(row[column] for column in key) if row["name"] or what == "demands" else place
        if first.setdefault(own, (row, place))[0] is not row:
            repeats.append(place)
    draft.ignore(f"{what} that repeat the {', '.join(key)} of another, as pyNTM does", repeats)
    return list(first.values())


def _tables(text: str, draft: Draft) -> dict[str, list[Record]]:
    """Columns go by position, as they do in pyNTM, but for the circuit's, which only some files have."""
    tables: dict[str, list[Record]] = {title: [] for title in _COLUMNS}
    separator = "\t" if "\t" in text else "," if re.search("^node_object_name,", text, re.MULTILINE) else None
    title, columns = "", None
    for count, line in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in line.split(separator)]
        if not any(cells):
            continue
        if re.fullmatch("[A-Z_]+_TABLE", cells[0]):
            title, columns = cells[0], None
            draft.ignore("tables", [title] * (title not in tables))
        elif title in tables and columns is None:
            columns = [name for name in _COLUMNS[title] if name != "circuit_id" or cells[5:6] == [name]]
            draft.ignore(f"columns of {title}", filter(None, cells[len(columns) :]))
        elif title in tables and columns:
            given = {key: cell for key, cell in zip(columns, cells, strict=False) if cell not in ("", "''")}
            tables[title].append((dict.fromkeys(_COLUMNS[title]) | given, f"line {count}"))
    return tables
