"""GNPy's topologies, as JSON or as a workbook. They have lengths, but no traffic, capacities or prices."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from survplan.formats.arcs import join_opposites
from survplan.formats.draft import Draft, Place, UniqueIds, number
from survplan.formats.network_json import locator
from survplan.formats.node_link import objects
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tables.grid import Grid
from survplan.formats.tables.headings import HEADER_WITHIN
from survplan.formats.tables.reading import add_grids
from survplan.model.checks import Names
from survplan.model.network import Link, Node
from survplan.model.rules import RULES, shown

Elements = dict[str, tuple[Mapping[str, Any], Place]]
_PER_KM = {"km": 1, "m": 1000}


def is_gnpy_workbook(source: Source) -> bool:
    """Its sheet Links repeats "Distance (km)", once for each direction."""
    rows = source.sheets["Links"].rows[:HEADER_WITHIN] if {"Nodes", "Links"} <= set(source.sheets) else ()
    return any("Node Z" in cells and cells.count("Distance (km)") > 1 for _, cells in rows)


def read(source: Source, options: ReadOptions) -> Draft:
    """In JSON, a link is a chain of fibres and amplifiers from one ROADM to the next."""
    draft = Draft.for_file(source)
    if source.is_workbook:
        return _from_workbook(source, draft, options)
    data = source.json if isinstance(source.json, Mapping) else {}
    elements: Elements = {}
    locate = locator(source)
    for element, place in objects(data, "elements", draft, locate):
        if elements.setdefault(str(element.get("uid")), (element, place))[0] is not element:
            draft.problem(place, f"the uid {shown(element.get('uid'))} is repeated.")
    onward, uids = defaultdict(list), Names("element", elements)
    for connection, place in objects(data, "connections", draft, locate):
        ends = [str(connection.get(key)) for key in ("from_node", "to_node")]
        for _, text in uids.faults("", ends):
            draft.problem(place, text)
        onward[ends[0]].append(ends[1])
    draft.stop_on_problems()
    _add_links(elements, onward, _add_nodes(elements, onward, draft), draft)
    draft.assume("Of the optical elements, only the sites and the lengths of the fibres are read.")
    return join_opposites(draft, options)


def _part(element: Mapping[str, Any], *keys: str) -> Mapping[str, Any]:
    for key in keys:
        inner = element.get(key)
        element = inner if isinstance(inner, Mapping) else {}
    return element


def _add_nodes(elements: Elements, onward: Mapping[str, list[str]], draft: Draft) -> dict[str, str]:
    """ROADMs, and transceivers that are on none, named after their city where it has only one."""
    roadms = {uid for uid, (element, _) in elements.items() if element.get("type") == "Roadm"}
    attached = {end for uid, ends in onward.items() for other in ends for end in (uid, other) if roadms & {uid, other}}
    sites = {
        uid: _part(element, "metadata", "location")
        for uid, (element, _) in elements.items()
        if uid in roadms or (element.get("type") == "Transceiver" and uid not in attached)
    }
    cities = Counter(str(where.get("city")) for where in sites.values())
    unique, names = UniqueIds(), {}
    for uid, where in sites.items():
        city = where.get("city")
        names[uid] = unique(city if city and cities[str(city)] == 1 else uid)
        x, y = number(where.get("longitude")), number(where.get("latitude"))
        draft.add(Node(id=names[uid], x=x, y=y), elements[uid][1])
    draft.points_as_degrees(stated=True)
    return names


def _add_links(elements: Elements, onward: Mapping[str, list[str]], sites: dict[str, str], draft: Draft) -> None:
    unique, passed, loose = UniqueIds(), set(), []
    for start, first in ((uid, other) for uid in sites for other in onward.get(uid, ())):
        at, km = first, 0.0
        while at not in sites and at not in passed and elements[at][0].get("type") != "Transceiver":
            passed.add(at)
            km += _length_km(*elements[at], draft)
            at = onward[at][0] if len(onward.get(at, ())) == 1 else at
        if at in sites:
            source, target = sites[start], sites[at]
            draft.add(Link(id=unique(source, target), source=source, target=target, length_km=km), elements[first][1])
        elif elements[first][0].get("type") != "Transceiver":
            loose.append(first)
    draft.ignore("lines that branch or reach no site", loose)


def _length_km(element: Mapping[str, Any], place: Place, draft: Draft) -> float:
    params = _part(element, "params")
    if not str(element.get("type")).endswith("Fiber") and "length" not in params:
        return 0.0
    length, unit = number(params.get("length")), str(params.get("length_units", "km"))
    if RULES["length_km"].allows(length) and unit in _PER_KM:
        return float(length / _PER_KM[unit])
    draft.problem(place, f"the fibre's length is {shown(length)} {shown(unit)}; give a number from 0, in km or m.")
    return 0.0


def _from_workbook(source: Source, draft: Draft, options: ReadOptions) -> Draft:
    """One row is both directions. The columns for the way back repeat the headings, and are left out."""
    if not {"Nodes", "Links"} <= set(source.sheets):
        raise source.error("a GNPy workbook needs the sheets Nodes and Links.")
    links = source.sheets["Links"]
    rows = [(count, _without_repeats(cells) if "Node Z" in cells else cells) for count, cells in links.rows]
    draft.header["link_model"] = "bidirected"
    draft.assume("Each row of Links is one bidirected link, with the length of its way east.")
    draft.ignore("sheets", (title for title in source.sheets if title not in ("Nodes", "Links")))
    return add_grids(draft, {"nodes": source.sheets["Nodes"], "links": Grid(links.label, rows)}, options)


def _without_repeats(headings: list[Any]) -> list[Any]:
    first = {heading: c for c, heading in reversed(list(enumerate(headings)))}
    return [heading if first[heading] == c else "" for c, heading in enumerate(headings)]
