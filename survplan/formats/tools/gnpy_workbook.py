"""GNPy's workbooks, whose sheets Nodes and Links list the amplifier sites too, and a row for each span."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from survplan.formats.arcs import rename_links
from survplan.formats.draft import Draft, UniqueIds, as_text
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tables.grid import CellGrid
from survplan.formats.tables.headings import HEADER_WITHIN
from survplan.formats.tables.items import add_tables
from survplan.model.errors import some_of
from survplan.model.network import Link

BLANK_KM = 80.0


def is_gnpy_workbook(source: Source) -> bool:
    """Its sheet Links has "Node Z", and either a distance for each direction or GNPy's heading for the way east."""
    rows = source.sheets["Links"].rows[:HEADER_WITHIN] if {"Nodes", "Links"} <= set(source.sheets) else []
    east = any(str(cell).startswith(("east cable", "lineic att")) or cell == "east" for _, row in rows for cell in row)
    return any("Node Z" in cells and (east or cells.count("Distance (km)") > 1) for _, cells in rows)


def read(source: Source, options: ReadOptions) -> Draft:
    """One row is both directions. The columns for the way back repeat the headings, and are left out."""
    if not {"Nodes", "Links"} <= set(source.sheets):
        raise source.error("a GNPy workbook needs the sheets Nodes and Links.")
    draft = Draft.for_file(source)
    draft.header["link_model"] = "bidirected"
    draft.assume("Each row of Links is one bidirected span, with the length of its way east.")
    draft.ignore("sheets", (title for title in source.sheets if title not in ("Nodes", "Links")))
    nodes, roadms = _without_types(_from_header(source.sheets["Nodes"], "City"))
    add_tables(draft, {"nodes": [nodes], "links": [_from_header(source.sheets["Links"], "Node Z")]}, options)
    if blank := sum(link.length_km is None for link in draft.links):
        draft.links = [replace(link, length_km=BLANK_KM) if link.length_km is None else link for link in draft.links]
        draft.assume(f"{blank} spans have no distance, which means {BLANK_KM:g} km in GNPy.")
    draft.build()  # A fault in a span is reported before the span is joined to others.
    _join_spans(draft, roadms)
    return draft


def _from_header(grid: CellGrid, heading: str) -> CellGrid:
    """The table from the row with that heading down, with repeated headings blank."""
    top = next((r for r, (_, cells) in enumerate(grid.rows) if heading in cells), None)
    if top is None:
        return grid
    count, headings = grid.rows[top]
    single = [name if headings.index(name) == c else "" for c, name in enumerate(headings)]
    return CellGrid(grid.label, [(count, single), *grid.rows[top + 1 :]])


def _without_types(nodes: CellGrid) -> tuple[CellGrid, set[str]]:
    """The table without its column Type, and the cities that this calls ROADM."""
    headings = nodes.rows[0][1] if nodes.rows else []
    if "City" not in headings or "Type" not in headings:
        return nodes, set()
    rows: list[dict[Any, Any]] = [dict(zip(headings, cells, strict=False)) for _, cells in nodes.rows[1:]]
    roadms = {as_text(row.get("City")) for row in rows if str(row.get("Type")).upper() == "ROADM"}
    c = headings.index("Type")
    return CellGrid(nodes.label, [(count, cells[:c] + cells[c + 1 :]) for count, cells in nodes.rows]), roadms


def _join_spans(draft: Draft, roadms: set[str]) -> None:
    """As in GNPy, a site with two spans is an amplifier or a splice unless it is called a ROADM."""
    spans: dict[str, list[Link]] = defaultdict(list)
    for link in draft.links:
        spans[link.source].append(link)
        spans[link.target].append(link)
    in_line = {site for site, own in spans.items() if len(own) == 2 and site not in roadms}
    unique, passed = UniqueIds(link.id for link in draft.links), []
    joined: dict[str, Link] = {}
    for start, first in ((site, link) for site, own in spans.items() if site not in in_line for link in own):
        chain, at = [first], first.target if first.source == start else first.source
        while at in in_line and first.id not in joined:
            passed.append(at)
            chain.append(next(link for link in spans[at] if link is not chain[-1]))
            at = chain[-1].target if chain[-1].source == at else chain[-1].source
        if len(chain) > 1:
            km, installed = sum(link.length_km or 0.0 for link in chain), min(link.installed for link in chain)
            whole = replace(first, id=unique(start, at), source=start, target=at, length_km=km, installed=installed)
            joined |= dict.fromkeys((link.id for link in chain), whole)
    for link, place in {joined.get(span.id, span): row for span, row in draft.take("links")}.items():
        draft.add(link, place)
    rename_links(draft, {name: link.id for name, link in joined.items()})
    gone = set(passed)
    draft.remove("nodes", lambda node: node.id in gone)
    if passed:
        draft.assume(
            f"Amplifier and splice sites are not nodes, and the spans through them are joined: {some_of(passed)}."
        )
