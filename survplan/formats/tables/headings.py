"""Column headings: the names that people use for each field, and the units that they write beside them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from survplan.formats.draft import Draft
from survplan.formats.tables.grid import Grid
from survplan.formats.tables.units import is_unit
from survplan.model.rules import shown

HEADER_WITHIN = 50
"""Rows; those above the header are titles."""

_ENDS = {
    "source": "from src origin node_a a_end site_a from_node source_node start ingress node_1 "
    "source_id from_site source_site origin_node start_node a",
    "target": "to dst dest destination node_z node_b z_end b_end site_b site_z "
    "to_node target_node end egress node_2 "
    "target_id destination_id to_site target_site destination_site destination_node end_node b z",
}
_FAILURE = {
    "failure_probability": "probability failure_prob p_fail",
    "mtbf_hours": "mtbf mttf mttf_hours",
    "mttr_hours": "mttr",
}
SYNONYMS: dict[str, dict[str, str]] = {
    "nodes": {
        "id": "node_id node name node_name site site_id label city",
        "lon": "longitude long lng",
        "lat": "latitude",
        "x": "",
        "y": "",
        "subscribers": "population",
        "switching_capacity": "switch_capacity",
        "module_capacity": "module_size",
        "module_cost": "module_price",
        **_FAILURE,
    },
    "links": {
        "id": "link_id link name link_name label",
        **_ENDS,
        "length_km": "length distance dist link_length",
        "installed": "installed_capacity existing_capacity existing capacity bandwidth link_capacity",
        "installed_cost": "",
        "module_capacity": "module_size",
        "module_cost": "module_price",
        "max_modules": "",
        "max_capacity": "",
        "candidate": "",
        "setup_cost": "fixed_cost",
        "routing_cost": "",
        "igp_metric": "metric igp ospf_cost",
        "risk_groups": "risk_group srlg srlgs",
        **_FAILURE,
    },
    "demands": {
        "id": "demand_id name label",
        **_ENDS,
        "volume": "traffic bandwidth demand value rate amount bw traffic_volume demand_volume demand_value",
        "revenue": "",
        "class": "service_class",
        "protected": "",
        "max_hops": "hop_limit",
        "max_km": "max_length max_distance",
        "routing_unit": "",
        "a_min": "",
        "b_min": "",
        "routes": "route path",
        "admissible": "admissible_paths",
    },
    "risk_groups": {
        "id": "group_id risk_group group srlg srlg_id name",
        "links": "link link_id link_ids members",
        "nodes": "node node_id node_ids",
        "weight": "",
        **_FAILURE,
    },
    "standby": {
        "id": "name ring",
        "links": "link_ids",
        "amount": "capacity reserved",
        "protects": "",
        "straddles": "",
    },
    "matrices": {
        "matrix": "scenario",
        "demand": "demand_id id",
        "volume": "traffic bandwidth value rate amount",
    },
}
"""Per table, each key and its other names. Where two columns could be one key, the earlier name wins."""

REQUIRED = {
    "nodes": ("id",),
    "links": ("source", "target"),
    "demands": ("source", "target", "volume"),
    "risk_groups": ("id",),
    "standby": ("id", "links", "amount"),
    "matrices": ("demand", "volume"),
}
_LAST_RANK = 99
_BARE_UNITS = {("links", "length"): "length_km", ("demands", "traffic"): "volume", ("matrices", "traffic"): "volume"}


def squeezed(text: Any) -> str:
    """Without case, spaces and punctuation, so that "Length km" is length_km."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(text)[:200]).casefold())


_NAMES = {
    table: {
        squeezed(name): (key, rank) for key, names in keys.items() for rank, name in enumerate([key, *names.split()])
    }
    for table, keys in SYNONYMS.items()
}


@dataclass(slots=True)
class Column:
    """A heading that means ``key``. ``rank`` is its place among that key's names, and the lowest wins.

    ``module`` tells the columns of a link's second module from those of its first.
    """

    position: int
    heading: str
    key: str
    rank: int = 0
    unit: str = ""
    module: int = 0


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as ``volume (Gb/s)``."""
    found = re.fullmatch(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]] *", heading)
    return (found[1], found[2].strip()) if found else (heading, "")


def column_of(table: str, position: int, cell: Any) -> Column | None:
    """What a heading means in one of the tables, if anything."""
    heading = str(cell)[:200]
    name, unit = split_unit(heading)
    readings = [(name, unit)]
    if not unit and (last := re.fullmatch(r"(.*?)(?:[ _]in)?[ _,]+([^ _,]+)", heading)) and is_unit(last[2]):
        readings.append((last[1], last[2]))
    for name, unit in readings:
        plain, module = squeezed(name), 0
        if plain.startswith("module") and (digits := re.search("[0-9]{1,4}", plain)):
            plain, module = plain.replace(digits[0], "", 1), int(digits[0])
        if plain in _NAMES[table]:
            key, rank = _NAMES[table][plain]
            return Column(position, heading, key, rank, unit, module)
    bare = (key for (where, kind), key in _BARE_UNITS.items() if where == table and is_unit(heading, kind))
    return next((Column(position, heading, key, _LAST_RANK, heading) for key in bare if len(heading) > 1), None)


def is_heading(cell: Any) -> bool:
    """Whether any table has such a column. Single letters are too often the names of nodes."""
    return len(squeezed(cell)) > 1 and any(column_of(table, 0, str(cell).strip(' "')) for table in SYNONYMS)


def find_header(table: str, grid: Grid) -> tuple[int, list[Column], list[str]]:
    """The position in ``grid.rows`` of the row that is most like a header, its columns, and the keys it lacks."""
    best: tuple[int, list[Column], list[str]] = (0, [], list(REQUIRED[table]))
    for r, (_, cells) in enumerate(grid.rows[:HEADER_WITHIN]):
        columns = [column for c, cell in enumerate(cells[:5000]) if (column := column_of(table, c, cell))]
        missing = [key for key in REQUIRED[table] if all(column.key != key for column in columns)]
        only_letters = all(len(column.heading) == 1 for column in columns)
        if (missing and only_letters) or _has_nodes_for_headings(table, grid, r, columns):
            continue
        if (len(missing), -len(columns)) < (len(best[2]), -len(best[1])):
            best = (r, columns, missing)
            if not missing and len(columns) > 1:
                break
    return best


def _has_nodes_for_headings(table: str, grid: Grid, r: int, columns: list[Column]) -> bool:
    """A and B head the ends of links, unless other rows have them as nodes: then this row is data, or tops a matrix."""
    ends = [column for column in columns if column.key in ("source", "target")]
    letters = {c.heading for c in ends if len(c.heading) == 1 and all(c.key != o.key for o in ends if o is not c)}
    positions = [column.position for column in columns if column.key in REQUIRED[table]]
    others = (cells for k, (_, cells) in enumerate(grid.rows) if k != r)
    return bool(letters) and any(str(cells[c]) in letters for cells in others for c in positions if c < len(cells))


def choose_columns(
    table: str, place: str, label: str, cells: list[Any], columns: list[Column], draft: Draft
) -> list[Column]:
    """One column per key. Says which are ignored, and refuses those that could mean two things."""
    chosen: dict[tuple[str, int], Column] = {}
    if table == "demands":
        columns = _with_demand_as_id(columns)
    for column in sorted(columns, key=lambda column: column.rank):
        first = chosen.setdefault((column.key, column.module), column)
        if first is not column and (first.rank == column.rank or (column.key == "volume" and first.rank)):
            draft.problem(
                place, f"{shown(first.heading)} and {shown(column.heading)} both give {column.key}; keep one."
            )
    columns = list(chosen.values())
    if table == "links":
        _settle_prices(cells, columns, place, draft)
    draft.ignore(f"columns of {label}", _unused_headings(table, cells, columns))
    return sorted(columns, key=lambda column: column.position)


def _unused_headings(table: str, cells: list[Any], columns: list[Column]) -> list[str]:
    """The headings that give no column, the first 20 with the key that each may have meant."""
    used = {column.position for column in columns}
    unused = [str(cell)[:40] for c, cell in enumerate(cells) if c not in used and cell != ""]
    absent = set(SYNONYMS[table]) - {column.key for column in columns}
    for n, name in enumerate(unused[:20]):
        if near := get_close_matches(name.lower(), absent, n=1):
            unused[n] = f'{name} (is it "{near[0]}"?)'
    return unused


def _with_demand_as_id(columns: list[Column]) -> list[Column]:
    """As the first column, with volumes in a later one, "Demand" numbers the rows."""
    if squeezed(columns[0].heading) != "demand" or all(column.key != "volume" for column in columns[1:]):
        return columns
    return [replace(columns[0], key="id", rank=_LAST_RANK), *columns[1:]]


def _settle_prices(cells: list[Any], columns: list[Column], place: str, draft: Draft) -> None:
    """A bare "capacity" or "cost" is a module's only beside the module's other column."""
    keys = {column.key for column in columns}
    for c, cell in enumerate(cells):
        name, unit = split_unit(str(cell)[:200])
        if squeezed(name) not in ("cost", "price") or "module_cost" in keys:
            continue
        if "module_capacity" in keys:
            columns.append(Column(c, str(cell), "module_cost", unit=unit))
            keys.add("module_cost")
            draft.assume(f"The column {shown(cell)} is read as module_cost.")
        else:
            choices = "module_cost (beside module_capacity), installed_cost, setup_cost or igp_metric"
            draft.problem(place, f"the column {shown(cell)} could mean several things; call it {choices}.")
    for column in columns:
        if column.key == "installed" and squeezed(column.heading).startswith(("capacity", "bandwidth", "link")):
            if "module_cost" in keys and "module_capacity" not in keys:
                column.key = "module_capacity"
            draft.assume(f"The column {shown(column.heading)} is read as {column.key}.")
