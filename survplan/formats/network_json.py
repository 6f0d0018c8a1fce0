"""survplan's own network format."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import is_dataclass
from functools import cache, partial
from typing import Any, Literal, get_args, get_origin

from survplan.formats.draft import Draft, Place, number, whole
from survplan.formats.json_text import laid_out, object_lines, plain_number
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.model.errors import MOST_PROBLEMS_SHOWN, InputError, did_you_mean, shown
from survplan.model.network import (
    RARE_SECTIONS,
    SECTIONS,
    Demand,
    FibreSection,
    Field,
    Module,
    Network,
    Route,
    fields_of,
)

FORMAT = "survplan-network/1"
REMARKS = ("$schema", "comment", "description")
"""Keys that any object may have, and that mean nothing to survplan."""


def read(source: Source, options: ReadOptions) -> Draft:
    """A network file."""
    return draft_of(source.json, Draft.for_file(source), locator(source))


def network_to_dict(network: Network) -> dict[str, Any]:
    """The content of a network file. Fields at their defaults are left out."""
    header = {"format": FORMAT, "name": network.name, "link_model": network.link_model, **item_to_dict(network)}
    sections = {section: [item_to_dict(item) for item in getattr(network, section)] for section in SECTIONS}
    return header | {section: items for section, items in sections.items() if items or section not in RARE_SECTIONS}


def write(network: Network) -> str:
    """The text of a network file, with one item per line."""
    return laid_out(network_to_dict(network), depth=2)


def item_to_dict(item: Any) -> dict[str, Any]:
    """One item of a section, or a module or route."""
    return {
        field.key: _written(value, field.key)
        for field in fields_of(type(item))  # type: ignore[arg-type]
        if (value := getattr(item, field.name)) != field.default
    }


def _written(value: Any, key: str = "") -> Any:
    if key == "volumes":
        return {demand: plain_number(volume) for demand, volume in value}
    if isinstance(value, tuple | list):
        return [_written(part) for part in value]
    if isinstance(value, str | bool):
        return value
    return item_to_dict(value) if is_dataclass(value) else plain_number(value)


Locator = Callable[[str, int], str]
"""The place of a section's n-th object."""


def locator(source: Source, depth: int = 1) -> Locator:
    """Finds lines in a JSON file, which is scanned for them only if a message needs one."""
    lines = cache(lambda: object_lines(source.text, depth))

    def locate(section: str, n: int) -> str:
        found = lines()[section if depth else ""]
        return f"line {found[n]}" if n < len(found) else by_position(section, n)

    return locate


def by_position(section: str, n: int) -> str:
    return f"{section}[{n}]"


def draft_of(data: Any, draft: Draft, locate: Locator = by_position) -> Draft:
    """Fill a draft from the content of a network file. With no ``nodes``, they are the ends of links and fibres."""
    if not isinstance(data, Mapping):
        raise InputError(f'Cannot read {draft.origin}: found {shown(data)}; give an object with "links" and "demands".')
    if str(data.get("format")).startswith("survplan-result/"):
        raise InputError(f"Cannot read {draft.origin}: it holds results; give the plan.json beside it.")
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(f'Cannot read {draft.origin}: its format is {shown(data["format"])}; give "{FORMAT}".')
    if data.get("type") == "FeatureCollection":
        raise InputError(f"Cannot read {draft.origin}: GeoJSON is only written, for maps; give the network itself.")
    if "Transceiver" in data:
        raise InputError(
            f"Cannot read {draft.origin}: it is GNPy's equipment; give the topology, and this with --modes."
        )
    own = {key: value for key, value in data.items() if key not in SECTIONS and key != "format"}
    draft.header |= _values(Network, own, draft, "")
    for section in SECTIONS:
        add_section(draft, section, data.get(section), locate)
    if not draft.nodes:
        draft.add_link_ends()
    return draft


def add_section(draft: Draft, section: str, entries: Any, locate: Locator = by_position) -> None:
    """Add a list of objects, such as the value of ``demands``."""
    draft.expect(section, len(entries) if isinstance(entries, list | tuple) else 0)
    for entry, place in () if entries is None else objects(entries, section, draft, locate):
        draft.add(item_from_dict(SECTIONS[section], entry, draft, place), place)


def objects(entries: Any, key: str, draft: Draft, locate: Locator) -> Iterator[tuple[Mapping[str, Any], Place]]:
    """The objects in the list that stands under a key, with their places. Anything else is a problem."""
    if not isinstance(entries, list | tuple):
        draft.problem(key, f"found {shown(entries)}; give a list of objects.")
        return
    for n, entry in enumerate(entries):
        if not isinstance(entry, Mapping):
            draft.problem(f"{key}[{n}]", f"found {shown(entry)}; give an object.")
    for n, entry in enumerate(entry for entry in entries if isinstance(entry, Mapping)):
        yield entry, partial(locate, key, n)


def item_from_dict(kind: type, entry: Mapping[str, Any], draft: Draft, place: Place) -> Any:
    """An unchecked item. What is required and absent is None."""
    values = dict.fromkeys(_required(kind)) | _values(kind, entry, draft, place)
    routes = values.get("routes") if kind is Demand else None
    if isinstance(routes, tuple) and len(routes) == 1 and isinstance(routes[0], Route) and routes[0].flow is None:
        values["routes"] = (Route(links=routes[0].links, flow=values["volume"]),)
    return kind(**values)


@cache
def _required(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields_of(kind) if field.required)


@cache
def _by_key(kind: type) -> dict[str, Field]:
    return {field.key: field for field in fields_of(kind)}


def _values(kind: type, entry: Mapping[str, Any], draft: Draft, place: Place) -> dict[str, Any]:
    known = _by_key(kind)
    values = {}
    for key, value in entry.items():
        if key in known:
            if value is not None:
                values[known[key].name] = _value(value, known[key].kind, draft, place)
        elif key not in REMARKS:
            keys = [*known, *SECTIONS] if kind is Network else list(known)
            hint = did_you_mean(str(key)[:80].lower(), keys) if len(draft.problems) < MOST_PROBLEMS_SHOWN else ""
            draft.problem(place, f"there is no key {shown(key)}.{hint or ' Choose from ' + ', '.join(keys) + '.'}")
    return values


def _value(value: Any, kind: Any, draft: Draft, place: Place) -> Any:
    """As near to the type ``kind`` as it will go. The checks report what is left."""
    if kind is str:
        return as_id(value)
    if isinstance(value, str):
        return value.strip().lower() if get_origin(kind) is Literal else value
    if kind in (float, int):
        return number(value) if kind is float else whole(value)
    if kind == tuple[tuple[str, float], ...]:
        is_by_id = isinstance(value, Mapping)
        return tuple((as_id(k), _value(v, float, draft, place)) for k, v in value.items()) if is_by_id else value
    if isinstance(value, list | tuple) and get_origin(kind) is tuple:
        return tuple(_value(part, get_args(kind)[0], draft, place) for part in value)
    return (
        item_from_dict(kind, value, draft, place)
        if isinstance(value, Mapping) and kind in (Module, Route, FibreSection)
        else value
    )


def as_id(value: Any) -> Any:
    """Whole numbers serve as ids too. Anything else that is not text is left for the checks."""
    if isinstance(value, str):
        return value.strip()
    return str(value) if type(value) is int and abs(value) < 1e30 else value
