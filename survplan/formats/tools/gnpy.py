"""GNPy's topologies, as JSON or as a workbook. They have fibres, but no traffic, capacities or prices."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from survplan.formats.arcs import join_opposites
from survplan.formats.draft import Draft, Place, UniqueIds, number, typed_name
from survplan.formats.network_json import locator, objects
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tool_draft import ToolDraft
from survplan.formats.tools import gnpy_equipment, gnpy_workbook
from survplan.model.errors import shown
from survplan.model.network import RULES, Fibre, KnownIds, Link, Node

Elements = dict[str, tuple[Mapping[str, Any], Place]]
_PER_KM = {"km": 1, "m": 1000}


def topology_in(data: Any, depth: int = 0) -> tuple[Mapping[str, Any], int] | None:
    """The object with the connections, and how deep it lies. YANG wraps it in keys such as "module:topology"."""
    if not isinstance(data, Mapping) or depth > 2:
        return None
    if "connections" in data:
        return data, depth
    wrapped = (topology_in(inner, depth + 1) for key, inner in data.items() if ":" in key or key == "topology")
    return next(filter(None, wrapped), None)


def read(source: Source, options: ReadOptions) -> Draft:
    """Each line between two ROADMs is a fibre with a link on it. With ``--module``, it is only the link."""
    draft = gnpy_workbook.read(source, options) if source.is_workbook else _read_json(source, options)
    if options.modules or "directed" in (options.link_model, draft.header["link_model"]):
        return draft
    for link, place in draft.take("links"):
        if link.source != link.target:
            failures = {key: getattr(link, key) for key in ("failure_probability", "mtbf_hours", "mttr_hours")}
            ends = {"source": link.source, "target": link.target}
            draft.add(Fibre(id=link.id, **ends, length_km=link.length_km, **failures), place)
            link = replace(link, fibres=(link.id,), **dict.fromkeys(failures))
        draft.add(link, place)
    draft.assume("Each line between two sites is a fibre with one pair, and has a link of the same name on it.")
    equipment = source.path.with_name(gnpy_equipment.USUAL_NAME)
    if options.modes is None and equipment.is_file():
        gnpy_equipment.add_modes(Source(equipment, options.encoding), draft)
    return draft


def _read_json(source: Source, options: ReadOptions) -> Draft:
    """A link is a chain of fibres and amplifiers from one ROADM to the next."""
    draft = ToolDraft.for_file(source)
    data, depth = topology_in(source.json) or ({}, 0)
    elements: Elements = {}
    locate = locator(source, depth + 1)
    for element, place in objects(data.get("elements"), "elements", draft, locate):
        if elements.setdefault(str(element.get("uid")), (element, place))[0] is not element:
            draft.problem(place, f"the uid {shown(element.get('uid'))} is repeated.")
    onward, uids = defaultdict(list), KnownIds("element", elements)
    for connection, place in objects(data.get("connections"), "connections", draft, locate):
        ends = [str(connection.get(key)) for key in ("from_node", "to_node")]
        for _, text in uids.faults("", ends):
            draft.problem(place, text)
        onward[ends[0]].append(ends[1])
    draft.stop_on_problems()
    _add_links(elements, onward, _add_nodes(elements, onward, draft), draft)
    draft.assume("Of the optical elements, only the sites and the lengths of the fibres are read.")
    return join_opposites(draft, options)


def _type(element: Mapping[str, Any]) -> str:
    """YANG may put its module's name first."""
    return str(element.get("type")).rpartition(":")[2]


def _part(element: Mapping[str, Any], *keys: str) -> Mapping[str, Any]:
    for key in keys:
        inner = element.get(key)
        element = inner if isinstance(inner, Mapping) else {}
    return element


def _add_nodes(elements: Elements, onward: Mapping[str, list[str]], draft: Draft) -> dict[str, str]:
    """ROADMs, and transceivers that are on none, named after their city where it has only one."""
    roadms = {uid for uid, (element, _) in elements.items() if _type(element) == "Roadm"}
    attached = {end for uid, ends in onward.items() for other in ends for end in (uid, other) if roadms & {uid, other}}
    sites = {
        uid: _part(element, "metadata", "location")
        for uid, (element, _) in elements.items()
        if uid in roadms or (_type(element) == "Transceiver" and uid not in attached)
    }
    cities = Counter(str(where.get("city")) for where in sites.values())
    unique, names = UniqueIds(), {}
    for uid, where in sites.items():
        city = where.get("city")
        names[uid] = unique(typed_name(city if city and cities[str(city)] == 1 else uid))
        x, y = number(where.get("longitude")), number(where.get("latitude"))
        draft.add(Node(id=names[uid], x=x, y=y), elements[uid][1])
    draft.points_as_degrees(stated=True)
    return names


def _add_links(elements: Elements, onward: Mapping[str, list[str]], sites: dict[str, str], draft: Draft) -> None:
    unique, passed, loose = UniqueIds(), set(), []
    for start, first in ((uid, other) for uid in sites for other in onward.get(uid, ())):
        at, km = first, 0.0
        while at not in sites and at not in passed and _type(elements[at][0]) != "Transceiver":
            passed.add(at)
            km += _length_km(*elements[at], draft)
            at = onward[at][0] if len(onward.get(at, ())) == 1 else at
        if at in sites:
            source, target = sites[start], sites[at]
            draft.add(Link(id=unique(source, target), source=source, target=target, length_km=km), elements[first][1])
        elif _type(elements[first][0]) != "Transceiver":
            loose.append(first)
    draft.ignore("lines that branch or reach no site", loose)


def _length_km(element: Mapping[str, Any], place: Place, draft: Draft) -> float:
    params = _part(element, "params")
    if not _type(element).endswith("Fiber") and "length" not in params:
        return 0.0
    length, unit = number(params.get("length")), str(params.get("length_units", "km")).rpartition(":")[2]
    if RULES["length_km"].allows(length) and unit in _PER_KM:
        return float(length / _PER_KM[unit])
    draft.problem(place, f"the fibre's length is {shown(length)} {shown(unit)}; give a number from 0, in km or m.")
    return 0.0
