"""SNDlib's models, which say how to understand a network file: as letters (U-U-M-N-C-A-N-S) or as a model file."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from survplan.formats.source import Source, as_path
from survplan.model.errors import shown
from survplan.model.validation import refuse

DEFAULT_MODEL = "U-U-M-N-C-A-N"


class Letter(NamedTuple):
    """One letter. ``settings`` are the options of ``plan`` that it implies."""

    name: str
    settings: Mapping[str, Any] = {}


LETTERS: dict[str, dict[str, Letter]] = {
    "DEMAND_MODEL": {"U": Letter("UNDIRECTED"), "D": Letter("DIRECTED")},
    "LINK_MODEL": {"U": Letter("UNDIRECTED"), "B": Letter("BIDIRECTED"), "D": Letter("DIRECTED")},
    "LINK_CAPACITY_MODEL": {
        "M": Letter("MODULAR_LINK_CAPACITIES"),
        "E": Letter("EXPLICIT_LINK_CAPACITIES"),
        "L": Letter("LINEAR_LINK_CAPACITIES", {"fractional_modules": True}),
        "S": Letter("SINGLE_MODULAR_CAPACITIES"),
    },
    "FIXED_CHARGE_MODEL": {"N": Letter("NO"), "Y": Letter("YES")},
    "ROUTING_MODEL": {
        "C": Letter("CONTINUOUS"),
        "I": Letter("INTEGER", {"routing": "integer"}),
        "S": Letter("SINGLE_PATH", {"routing": "single"}),
    },
    "ADMISSIBLE_PATH_MODEL": {"A": Letter("ALL_PATHS"), "E": Letter("EXPLICIT_LIST")},
    "HOP_LIMIT_MODEL": {"N": Letter("IGNORE_HOP_LIMITS"), "Y": Letter("INDIVIDUAL_HOP_LIMITS")},
    "SURVIVABILITY_MODEL": {
        "S": Letter("SHARED_PATH_PROTECTION", {"scheme": "path", "s_min": 1.0}),
        "N": Letter("NO_SURVIVABILITY", {"scheme": "none"}),
        "P": Letter("ONE_PLUS_ONE_PROTECTION", {"scheme": "1+1", "s_min": 1.0}),
        "U": Letter("UNRESTRICTED_FLOW_RECONFIGURATION", {"scheme": "reroute", "s_min": 1.0}),
    },
}
_CONSTANTS = {"NODE_MODEL": "NO_NODE_HARDWARE", "OBJECTIVE_MODEL": "MINIMIZE_TOTAL_COST"}


class SndlibModel(NamedTuple):
    """A letter for each key of ``LETTERS``; the last may be absent."""

    letters: Mapping[str, str]

    def __str__(self) -> str:
        return "-".join(self.letters.values())

    def choice(self, key: str) -> str:
        """The chosen value, as model files spell it."""
        return LETTERS[key][self.letters[key]].name

    @property
    def settings(self) -> dict[str, Any]:
        """The options of ``plan`` that the model implies, for use where the caller gives none."""
        return {k: v for key, letter in self.letters.items() for k, v in LETTERS[key][letter].settings.items()}


def sndlib_model(given: Any) -> SndlibModel:
    """The model that ``--sndlib-model`` names, if survplan can honour all of it."""
    if isinstance(given, str) and re.fullmatch(r"\w(-\w)+", given):
        letters, problems = _from_letters(given.upper().split("-"))
    else:
        letters, problems = _from_file(Source(as_path(given, "an SNDlib model")))
    if letters.get("DEMAND_MODEL") == "U" and letters.get("LINK_MODEL", "U") != "U":
        problems.append("UNDIRECTED demands need UNDIRECTED links; start the model with D.")
    refuse(f"Cannot use --sndlib-model {given}", problems)
    return SndlibModel(letters)


def _from_letters(given: list[str]) -> tuple[dict[str, str], list[str]]:
    if len(given) not in (7, 8):
        return {}, [f"give 7 or 8 letters, such as {DEFAULT_MODEL}-S, or a model file."]
    pairs = list(zip(LETTERS, given, strict=False))
    problems = [
        f"{key} has no letter {letter}; choose from {', '.join(LETTERS[key])}."
        for key, letter in pairs
        if letter not in LETTERS[key]
    ]
    return {key: letter for key, letter in pairs if letter in LETTERS[key]}, problems


def _from_file(source: Source) -> tuple[dict[str, str], list[str]]:
    entries = _entries(source)
    letters, problems = {}, []
    for key, choices in LETTERS.items():
        by_name = {choice.name: letter for letter, choice in choices.items()}
        if entries.get(key) in by_name:
            letters[key] = by_name[entries[key]]
        else:
            found = shown(entries[key]) if key in entries else "missing"
            problems.append(f"{key} is {found}; choose from {', '.join(by_name)}.")
    problems += [
        f"{shown(key)} = {shown(value)} is not part of an SNDlib model."
        for key, value in entries.items()
        if key not in LETTERS and _CONSTANTS.get(key) != value
    ]
    return letters, problems


def _entries(source: Source) -> dict[str, str]:
    if source.text.lstrip().startswith("<"):
        from survplan.formats.xml_tree import parse_xml

        return {re.sub("(?=[A-Z])", "_", child.tag).upper(): child.text for child in parse_xml(source).children}
    lines = (line.partition("#")[0].partition("=") for line in source.text.split("\n") if not line.startswith("?"))
    return {key.strip(): value.strip() for key, _, value in lines if key.strip()}
