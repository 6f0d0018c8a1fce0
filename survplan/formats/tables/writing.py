"""A network as tables that read back to the same network."""

import json
import re
from collections.abc import Iterator
from typing import Any

from survplan.formats.network_json import network_to_dict
from survplan.formats.tables.csv_text import csv_text
from survplan.formats.tables.headings import REQUIRED, SYNONYMS
from survplan.formats.tables.workbook import workbook_bytes
from survplan.model.network import RARE_SECTIONS, SECTIONS, Network

Rows = list[list[Any]]
_BLANK_COLUMNS = {"links": ["igp_metric", "igp_metric_reverse", "fibres"], "demands": ["growth"]}
_BLANK_TABLES: dict[str, Rows] = {
    "fibres": [["id", "source", "target", "length_km", "pairs", "pair_cost", "max_pairs", "srlg"]],
    "modes": [["id", "capacity", "width_ghz", "reach_km", "cost", "regenerator_cost"]],
    "lightpaths": [["link", "mode", "regenerators", "start_ghz"]],
    "forecast": [["demand", "year", "volume"]],
}


def write_folder(network: Network) -> dict[str, str]:
    """The text of each CSV file, by its name."""
    return _as_files(tables_of(network))


def write_workbook(network: Network) -> bytes:
    """An xlsx file."""
    return workbook_bytes(_without_rare_blanks(tables_of(network)))


def template(network: Network, *, as_workbook: bool) -> bytes | dict[str, str]:
    """The network's tables, with blank columns and tables to fill in for metrics, fibres and forecasts."""
    tables = _without_rare_blanks(tables_of(network)) | _BLANK_TABLES
    for name, more in _BLANK_COLUMNS.items():
        header, *rows = tables[name]
        tables[name] = [header + more, *(row + [""] * len(more) for row in rows)]
    return workbook_bytes(tables) if as_workbook else _as_files(tables)


def _as_files(tables: dict[str, Rows]) -> dict[str, str]:
    return {f"{name}.csv": csv_text(rows) for name, rows in tables.items()}


def _without_rare_blanks(tables: dict[str, Rows]) -> dict[str, Rows]:
    return {name: rows for name, rows in tables.items() if name not in RARE_SECTIONS or rows[1:]}


def tables_of(network: Network) -> dict[str, Rows]:
    """All the tables, each with its header first. Columns that would be empty are left out."""
    data = network_to_dict(network)
    listed = ("links", "demands", "nodes", "risk_groups", "standby", "fibres", "modes", "lightpaths")
    tables = {section: _rows(section, data.pop(section, [])) for section in listed}
    for section, key in (("matrices", "matrix"), ("periods", "period")):
        tables[section] = [[key, "demand", "volume"]] + [
            [entry["id"], *volume]
            for entry in data.pop(section, [])
            for volume in entry["volumes"].items() or [("", "")]
        ]
    sentences = data.pop("assumptions", [])
    header = [[key, _cell(key, value)] for key, value in data.items() if key != "format"]
    return tables | {"network": [["key", "value"], *header, *(["assumptions", text] for text in sentences)]}


def _rows(section: str, entries: list[dict[str, Any]]) -> Rows:
    rows = [dict(_cells(entry)) for entry in entries]
    keys = dict.fromkeys(
        ["link" if section == "lightpaths" else "id", *REQUIRED[section], *(key for row in rows for key in row)]
    )
    if section == "risk_groups":
        keys["links"] = None
    order = list(SYNONYMS[section])
    headings = sorted(keys, key=lambda key: order.index("module_cost" if key.startswith("module_") else key))
    return [headings, *([row.get(key, "") for key in headings] for row in rows)]


def _cells(entry: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        if key != "modules":
            yield key, _cell(key, value)
            continue
        for m, module in enumerate(value, 1):
            yield from ((f"module_{part}{f'_{m}' * (m > 1)}", amount) for part, amount in module.items())


def _cell(key: str, value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if key == "growth" and value > 1:
        return f"{100 * value:.15g}%"  # Bare, it could be a factor or per cent.
    if not isinstance(value, list):
        return value
    plain = key in SECTIONS and not any(re.search(r"[;\[]", part) for part in value)
    return "; ".join(value) if plain else json.dumps(value, ensure_ascii=False)
