"""Hazard files, in JSON or TOML: a list of independent hazards, each with its ``kind``."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal

from survplan.formats.source import Source, as_path
from survplan.model.errors import InputError, did_you_mean
from survplan.model.evaluation.hazards import HAZARD_KINDS, Hazard
from survplan.model.network import Network
from survplan.model.validation import attempt, refuse


@dataclass(frozen=True)
class _Header:
    format: Literal["survplan-hazard/1"] = "survplan-hazard/1"
    name: str | None = None
    share_of_time: bool = False
    hazards: tuple[Any, ...] = ()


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
    header, problems = attempt(_Header, data)
    parts = []
    for number, entry in enumerate(data["hazards"], 1):
        kind = entry.get("kind") if isinstance(entry, Mapping) else None
        if not isinstance(kind, str) or kind not in HAZARD_KINDS:
            problems.append(
                f'hazard {number}: "kind" is {kind!r}; choose from {", ".join(HAZARD_KINDS)}.'
                + did_you_mean(str(kind), HAZARD_KINDS)
            )
            continue
        place = f"hazard {number} ({kind}" + (f' "{entry["id"]}"' if "id" in entry else "") + ")"
        part, faults = attempt(HAZARD_KINDS[kind], {key: value for key, value in entry.items() if key != "kind"})
        problems += [f"{place}: {problem}" for problem in faults or part.problems(network)]
        parts.append(part)
    refuse(heading, problems)
    return Hazard(parts=tuple(parts), name=header.name, share_of_time=header.share_of_time)
