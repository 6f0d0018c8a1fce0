"""Parts of a network that come from a file of their own."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from survplan.formats import network_json
from survplan.formats.draft import Draft, Place, scaled, spelt
from survplan.formats.modes import without_defaults
from survplan.formats.options import ReadOptions
from survplan.formats.registry import format_of, read_draft
from survplan.formats.source import Source, as_path
from survplan.formats.tables.grid import frame_grid
from survplan.formats.tables.items import add_tables
from survplan.formats.tables.reading import add_all, frame_grids, grids_of, grids_to_join
from survplan.formats.tables.units import RATES, rate_name
from survplan.formats.tools import gnpy_equipment, net2plan, repetita
from survplan.model.network import RULES, SECTIONS, Demand, Mode


def join_tables(draft: Draft, given: Any, options: ReadOptions) -> None:
    """Join a workbook, a folder, a CSV file or frames to a network. Their demands and modes replace its own."""
    if hasattr(given, "itertuples") or isinstance(given, Mapping):
        grids = frame_grids(given if isinstance(given, Mapping) else {"links": given}, draft)
    else:
        source = Source(as_path(given, "tables"), options.encoding)
        grids = grids_to_join(source, draft, options)
        draft.assumptions += source.notes
    if "demands" in grids:
        leave_out_demands(draft)
    filled = {table for table, own in grids.items() if any(len(grid.rows) > 1 for grid in own)}
    if "modes" in filled:
        leave_out_modes(draft)
    if filled & {"forecast", "periods"} and (replaced := draft.take("periods")):
        draft.assume(f"The network's own {len(replaced)} later periods are replaced.")
    add_all(draft, grids, options)


def leave_out_modes(draft: Draft) -> None:
    """Make room for other modes."""
    if replaced := draft.take("modes"):
        draft.assume(f"The network's own {len(replaced)} modes are replaced.")
    if RULES["assumptions"].allows(stored := draft.header.get("assumptions", ())):
        draft.header["assumptions"] = without_defaults(stored)


def leave_out_demands(draft: Draft) -> None:
    """Make room for other demands."""
    if replaced := draft.take("demands"):
        draft.assume(f"The network's own {len(replaced)} demands are replaced.")
        draft.header.pop("first_period", None)
    for section, what in (("matrices", "further matrices"), ("periods", "later periods")):
        if replaced := draft.take(section):
            draft.assume(f"The network's {len(replaced)} {what} are left out, with the demands that they vary.")


def add_second_file(
    draft: Draft, section: str, given: Any, options: ReadOptions, *, with_forecast: bool = True
) -> None:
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
        _add_file(draft, section, source, options, with_forecast)
        draft.assumptions += source.notes
        origin = source.path.name
    if section == "fibres":
        draft.add_fibre_sites()
    count = len(getattr(draft, section)) - before
    if not count and not draft.problems:
        draft.problem(origin, f"there are no {what} in it.")
    draft.assume(f"{count} {what} come from {origin}.")


def _add_file(draft: Draft, section: str, source: Source, options: ReadOptions, with_forecast: bool) -> None:
    plain = ReadOptions(encoding=options.encoding, decimal=options.decimal)
    name = format_of(source, plain)
    if name == "tables":
        grids = grids_of(source, section, draft, options)
        wanted = (section, "forecast") if section == "demands" and with_forecast else (section,)
        add_tables(draft, {table: grids[table] for table in wanted if table in grids}, options)
    elif name == "json" and section == "modes" and gnpy_equipment.is_equipment(source.json):
        gnpy_equipment.add_modes(source, draft)
    elif name == "repetita" and section == "demands":
        repetita.add_demands(source, draft, _factor(draft, repetita.UNIT, source, section))
    elif name == "json":
        data = source.json if isinstance(source.json, Mapping) else {section: source.json}
        other = Draft(str(source.path))
        other.header |= {"unit": data.get("unit"), "first_period": network_json.as_id(data.get("first_period"))}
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
    factor = _factor(draft, other.header.get("unit"), source, section) if section in ("demands", "modes") else 1.0
    if section == "demands" and other.header.get("first_period"):
        draft.header["first_period"] = other.header["first_period"]
    for item, place in other.take(section):
        draft.add(item if factor == 1 else _times(item, factor), partial(_in_file, source, place))
    for period, place in other.take("periods") if section == "demands" else ():
        if RULES["volumes"].allows(period.volumes):
            period = replace(period, volumes=tuple((name, scaled(volume, factor)) for name, volume in period.volumes))
        draft.add(period, partial(_in_file, source, place))


def _in_file(source: Source, place: Place) -> str:
    return f"{source.path.name}, {spelt(place)}".rstrip(", ")


def _factor(draft: Draft, theirs: Any, source: Source, section: str) -> float:
    """From the second file's unit to the network's."""
    ours = draft.header.get("unit")
    if theirs and not ours:
        draft.header["unit"] = theirs
        draft.assume(f"Capacities are taken to be in {theirs}, as the {section} are.")
    if not theirs or not ours or theirs == ours:
        return 1.0
    old, new = rate_name(str(theirs)), rate_name(str(ours))
    if not old or not new:
        raise source.error(f"its unit is {theirs}, which does not convert to the network's {ours}.")
    draft.assume(f"{section.title()} in {theirs} are converted to {ours}.")
    return RATES[old] / RATES[new]


def _times(item: Demand | Mode, factor: float) -> Demand | Mode:
    if isinstance(item, Mode):
        return replace(item, capacity=scaled(item.capacity, factor))
    routes = item.routes
    if isinstance(routes, tuple):
        routes = tuple(replace(r, flow=scaled(r.flow, factor)) if hasattr(r, "flow") else r for r in routes)
    unit = item.routing_unit if item.routing_unit == 1 else scaled(item.routing_unit, factor)
    return replace(item, volume=scaled(item.volume, factor), routes=routes, routing_unit=unit)
