"""Demands and risk groups that come from a file of their own."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from survplan.formats import network_json
from survplan.formats.draft import Draft, Place, scaled, spelt
from survplan.formats.options import ReadOptions
from survplan.formats.registry import format_of, read_draft
from survplan.formats.source import Source, as_path
from survplan.formats.tables.grid import frame_grid
from survplan.formats.tables.items import add_tables
from survplan.formats.tables.reading import grids_of
from survplan.formats.tables.units import RATES, rate_name
from survplan.formats.tools import net2plan, repetita
from survplan.model.network import RULES, SECTIONS, Demand


def add_second_file(draft: Draft, section: str, given: Any, options: ReadOptions) -> None:
    """Add one section from a table, a frame, a list, or a network file in any format."""
    what, before = section.replace("_", " "), len(getattr(draft, section))
    origin = "the caller"
    if hasattr(given, "itertuples"):
        add_tables(draft, {section: [frame_grid(section, given)]}, options)
    elif isinstance(given, list | tuple):
        plain = [network_json.item_to_dict(v) if isinstance(v, SECTIONS[section]) else v for v in given]
        network_json.add_section(draft, section, plain)
    else:
        source = Source(as_path(given, what), options.encoding)
        _add_file(draft, section, source, options)
        draft.assumptions += source.notes
        origin = source.path.name
    count = len(getattr(draft, section)) - before
    if not count and not draft.problems:
        draft.problem(origin, f"there are no {what} in it.")
    draft.assume(f"{count} {what} come from {origin}.")


def _add_file(draft: Draft, section: str, source: Source, options: ReadOptions) -> None:
    plain = ReadOptions(encoding=options.encoding, decimal=options.decimal)
    name = format_of(source, plain)
    if name == "tables":
        add_tables(draft, {section: grids_of(source, section, draft, options)[section]}, options)
    elif name == "repetita" and section == "demands":
        repetita.add_demands(source, draft, _factor(draft, repetita.UNIT, source))
    elif name == "json":
        data = source.json if isinstance(source.json, Mapping) else {section: source.json}
        other = Draft(str(source.path))
        other.header["unit"] = data.get("unit")
        locate = network_json.locator(source, depth=int(data is source.json))
        for part in (section, "periods") if section == "demands" else (section,):
            network_json.add_section(other, part, data.get(part), locate)
        _take_over(draft, section, other, source)
    elif name == "net2plan" and section == "demands":
        _take_over(draft, section, net2plan.read_traffic(source, draft), source)
    else:
        _take_over(draft, section, read_draft(source, plain), source)


def _take_over(draft: Draft, section: str, other: Draft, source: Source) -> None:
    draft.problems += [f"{source.path.name}, {problem}" for problem in other.problems]
    on_section = [text for text in other.assumptions if section.replace("_", " ") in text]
    draft.assumptions += [f"{source.path.name}: {text}" for text in on_section if "keep their routes" not in text]
    factor = _factor(draft, other.header.get("unit"), source) if section == "demands" else 1.0
    for item, place in other.take(section):
        draft.add(item if factor == 1 else _times(item, factor), partial(_in_file, source, place))
    for period, place in other.take("periods") if section == "demands" else ():
        if RULES["volumes"].allows(period.volumes):
            period = replace(period, volumes=tuple((name, scaled(volume, factor)) for name, volume in period.volumes))
        draft.add(period, partial(_in_file, source, place))


def _in_file(source: Source, place: Place) -> str:
    return f"{source.path.name}, {spelt(place)}".rstrip(", ")


def _factor(draft: Draft, theirs: Any, source: Source) -> float:
    """From the second file's unit to the network's."""
    ours = draft.header.get("unit")
    if theirs and not ours:
        draft.header["unit"] = theirs
        draft.assume(f"Capacities are taken to be in {theirs}, as the demands are.")
    if not theirs or not ours or theirs == ours:
        return 1.0
    old, new = rate_name(str(theirs)), rate_name(str(ours))
    if not old or not new:
        raise source.error(f"its unit is {theirs}, which does not convert to the network's {ours}.")
    draft.assume(f"Demands in {theirs} are converted to {ours}.")
    return RATES[old] / RATES[new]


def _times(demand: Demand, factor: float) -> Demand:
    routes = demand.routes
    if isinstance(routes, tuple):
        routes = tuple(replace(r, flow=scaled(r.flow, factor)) if hasattr(r, "flow") else r for r in routes)
    unit = demand.routing_unit if demand.routing_unit == 1 else scaled(demand.routing_unit, factor)
    return replace(demand, volume=scaled(demand.volume, factor), routes=routes, routing_unit=unit)
