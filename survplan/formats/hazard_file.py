"""Hazard files, in JSON or TOML: a list of independent hazards, each with its ``kind``."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields
from os import PathLike
from typing import Any

from survplan.formats.source import Source, as_path
from survplan.model.errors import InputError, did_you_mean
from survplan.model.evaluation.hazards import HAZARD_KINDS, Event, Hazard, Independent
from survplan.model.network import Network

FORMAT = "survplan-hazard/1"
_KEYS = ("format", "name", "share_of_time", "hazards")


class _ShapeError(Exception):
    """An entry that cannot even be built."""


def read_hazard(path: str | PathLike[str], network: Network) -> Hazard:
    """Read a hazard and check it against the network."""
    return hazard_from_dict(hazard_content(path), network, f"Cannot use the hazard in {as_path(path, 'a hazard')}")


def hazard_content(path: str | PathLike[str]) -> Any:
    """What a hazard file holds, unchecked."""
    source = Source(as_path(path, "a hazard"))
    return source.toml if source.path.suffix.lower() == ".toml" else source.json


def hazard_from_dict(data: Any, network: Network, heading: str = "Cannot use this hazard") -> Hazard:
    """The content of a hazard file, with all its problems raised at once."""
    if not isinstance(data, Mapping) or not isinstance(data.get("hazards"), list | tuple) or not data["hazards"]:
        raise InputError(f'{heading}: give an object whose "hazards" lists at least one hazard.')
    problems, parts = list(_header_problems(data)), []
    for number, entry in enumerate(data["hazards"], 1):
        kind = entry.get("kind") if isinstance(entry, Mapping) else None
        if not isinstance(kind, str) or kind not in HAZARD_KINDS:
            problems.append(
                f'hazard {number}: "kind" is {kind!r}; choose from {", ".join(HAZARD_KINDS)}.'
                + did_you_mean(str(kind), HAZARD_KINDS)
            )
            continue
        place = f"hazard {number} ({kind}" + (f' "{entry["id"]}"' if "id" in entry else "") + ")"
        try:
            parts.append(_build(HAZARD_KINDS[kind], {key: value for key, value in entry.items() if key != "kind"}))
            problems += [f"{place}: {problem}" for problem in parts[-1].problems(network)]
        except _ShapeError as error:
            problems.append(f"{place}: {error}")
    if problems:
        raise InputError.listing(heading, problems)
    return Hazard(parts=tuple(parts), name=data.get("name"), share_of_time=data.get("share_of_time", False))


def _header_problems(data: Mapping[str, Any]) -> Iterator[str]:
    yield from (f'there is no key "{key}".' + did_you_mean(str(key), _KEYS) for key in data if key not in _KEYS)
    if data.get("format", FORMAT) != FORMAT:
        yield f'"format" is {data["format"]!r}; this version reads "{FORMAT}".'
    if not isinstance(data.get("name", ""), str):
        yield f'"name" is {data["name"]!r}; give text.'
    if not isinstance(data.get("share_of_time", False), bool):
        yield f'"share_of_time" is {data["share_of_time"]!r}; give true or false.'


def _build(kind: Any, entry: Any) -> Any:
    """Check keys and shapes. Numbers and ids are left to the part's own ``problems``."""
    if not isinstance(entry, Mapping):
        raise _ShapeError(f"found {entry!r}; give an object.")
    keys = {field.name: field.default is MISSING for field in fields(kind)}
    for key in entry:
        if key not in keys:
            raise _ShapeError(f'there is no key "{key}"; it takes {", ".join(keys) or "none"}.')
    for key, required in keys.items():
        if required and key not in entry:
            raise _ShapeError(f'"{key}" is missing.')
    return kind(**{key: value if kind is Independent else _field(key, value) for key, value in entry.items()})


def _field(key: str, value: Any) -> Any:
    if key == "id":
        return _name(key, value)
    if key not in ("links", "nodes", "states"):
        return value
    if not isinstance(value, list | tuple):
        raise _ShapeError(f'"{key}" is {value!r}; give a list.')
    return tuple(_state(number, item) if key == "states" else _name(key, item) for number, item in enumerate(value, 1))


def _state(number: int, entry: Any) -> Event:
    try:
        return _build(Event, entry)
    except _ShapeError as error:
        raise _ShapeError(f"state {number}: {error}") from None


def _name(key: str, value: Any) -> str:
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise _ShapeError(f'"{key}" has {value!r}; an id is text.')
    return str(value)
